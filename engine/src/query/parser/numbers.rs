//! Numbers with a meaning of their own: bounds, thresholds and frequencies.

use super::{Parsed, Parser};
use crate::query::lexer::Token;
use crate::query::{Bound, Frequency, Operator, Relation, Threshold};

/// Counts up to this are exact as floats, also after an event's index is added.
const MAX_EVENTS: f64 = 1e15;

/// A strict time bound is shortened by this factor, which outweighs the slack of time limits.
const JUST_BELOW: f64 = 1.0 - 1e-9;

/// What `>0s` waits for, in seconds.
const INSTANT: f64 = 1e-12;

pub fn in_seconds(value: f64, unit: &str) -> Option<f64> {
    Some(match unit {
        "ns" => value / 1e9,
        "us" | "µs" | "μs" => value / 1e6,
        "ms" => value / 1e3,
        "s" | "sec" | "secs" | "second" | "seconds" => value,
        "min" | "mins" | "minute" | "minutes" => value * 60.0,
        "h" | "hour" | "hours" => value * 3600.0,
        "d" | "day" | "days" => value * 86400.0,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    /// A number and the letters attached to it.
    pub(super) fn number(&mut self, what: &str) -> Parsed<(f64, &'a str)> {
        let Token::Number(digits, unit) = self.peek() else { return self.expected(what) };
        match digits.replace('_', "").parse::<f64>() {
            Ok(value) if value.is_finite() => {
                self.at += 1;
                Ok((value, unit))
            }
            Ok(_) => self.fail(self.at, format!("`{digits}` is too large")),
            Err(_) => self.fail(self.at, format!("`{digits}` is not a number")),
        }
    }

    /// The lower and the upper bound of an operator, if it has them: `<=30`, `<=#30`, `<31`, `>=2s`,
    /// `=5` or `[1s,2s]`. A lower bound of 0 is none.
    pub(super) fn window(&mut self) -> Parsed<(Bound, Bound)> {
        let start = self.at;
        let (from, to) = match self.rest() {
            [Token::Relation(relation), ..] => {
                let relation = *relation;
                self.at += 1;
                self.eat(&Token::Hash);
                match (relation, self.length(false)?) {
                    (Relation::AtMost, to) => (Bound::None, to),
                    (Relation::AtLeast, from) => (from, Bound::None),
                    (Relation::Equal, at) => (at, at),
                    (Relation::Unequal, _) => {
                        return self.fail(start, "a bound is a range, as in `F<=30`, `F>=2s` or `F[1s,2s]`");
                    }
                    (Relation::Above, Bound::Events(events)) => (Bound::Events(events + 1), Bound::None),
                    (Relation::Above, from) => {
                        (Bound::Seconds((from.length() / JUST_BELOW).max(INSTANT)), Bound::None)
                    }
                    (_, to) if to.length() == 0.0 => {
                        return self.fail(start, "nothing comes before 0; use `<=`");
                    }
                    (_, Bound::Events(events)) => (Bound::None, Bound::Events(events - 1)),
                    (_, to) => (Bound::None, Bound::Seconds(to.length() * JUST_BELOW)),
                }
            }
            _ if self.is_range_at(self.at) => self.enclosed(|parser| {
                let from = parser.length(true)?;
                parser.comma()?;
                Ok((from, parser.length(true)?))
            })?,
            _ => (Bound::None, Bound::None),
        };
        match (from, to) {
            _ if from == Bound::None || from.length() == 0.0 => Ok((Bound::None, to)),
            (_, Bound::None) => Ok((from, to)),
            _ if from.is_timed() != to.is_timed() => {
                self.fail(start, "one end counts events and the other time; give both a unit, or neither")
            }
            _ if from.length() > to.length() => {
                self.fail(start, "this range is empty; put the lower end first")
            }
            _ => Ok((from, to)),
        }
    }

    /// Whether bounds such as `[1s,2s]` begin at this token.
    pub(super) fn is_range_at(&self, at: usize) -> bool {
        matches!(
            &self.tokens[at..self.end],
            [Token::Open('['), Token::Number(..), Token::Comma, ..]
                | [Token::Open('['), Token::Number(..), Token::Word(_), Token::Comma, ..]
        )
    }

    /// Outside a range, a word after a space is a unit only if an operand follows it.
    fn length(&mut self, in_range: bool) -> Parsed<Bound> {
        let start = self.at;
        let (value, mut unit) = self.number("a bound such as `30` (events) or `2s` (time)")?;
        if let [Token::Word(word), next, ..] = self.rest()
            && unit.is_empty()
            && (in_range
                || in_seconds(value, word).is_some()
                    && next.begins_formula()
                    && !(*word == "min" && matches!(next, Token::Open(_))))
        {
            unit = word;
            self.at += 1;
        }
        let text = self.text_since(start);
        match in_seconds(value, unit) {
            Some(seconds) if seconds < 1e300 => Ok(Bound::Seconds(seconds)),
            None if !unit.is_empty() => {
                self.fail(start, format!("`{unit}` is not a unit of time; use us, ms, s, min or h"))
            }
            None if value.fract() != 0.0 => self.fail(
                start,
                format!(
                    "a bound without a unit counts events, so it must be whole; for time write `{text}s`"
                ),
            ),
            None if value <= MAX_EVENTS => Ok(Bound::Events(value as u64)),
            _ => self.fail(start, format!("`{text}` is too large for a bound; leave the bound out")),
        }
    }

    /// What follows a `P`: `>=0.99`, `>=99%`, `>=1-1e-9` or `<1/3`.
    pub(super) fn threshold(&mut self) -> Parsed<Threshold> {
        let start = self.at;
        let relation = match self.rest() {
            [Token::Relation(Relation::Equal), Token::Question, ..] | [Token::Open(_), ..] => {
                return self
                    .fail(start - 1, "an estimate must be the whole property; give this `P` a threshold");
            }
            [Token::Relation(Relation::Equal | Relation::Unequal), ..] => {
                return self
                    .fail(start, "runs cannot show an equality; use `P>=`, `P<=`, or `P=?` to estimate");
            }
            [Token::Relation(relation), ..] => *relation,
            _ => return self.expected("a threshold such as `>=0.99`"),
        };
        self.at += 1;
        Ok(Threshold { relation, probability: self.probability()? })
    }

    pub(super) fn probability(&mut self) -> Parsed<f64> {
        let start = self.at;
        let mut probability = self.plain_number("a probability")?;
        if self.eat(&Token::Operator(Operator::Remainder)) {
            probability /= 100.0;
        } else if self.eat(&Token::Operator(Operator::Subtract)) {
            probability -= self.plain_number("a probability")?;
        } else if self.eat(&Token::Operator(Operator::Divide)) {
            probability /= self.plain_number("a number")?;
        }
        if !(0.0..=1.0).contains(&probability) {
            return self.fail(start, "a probability lies between 0 and 1");
        }
        Ok(probability)
    }

    pub(super) fn plain_number(&mut self, what: &str) -> Parsed<f64> {
        let start = self.at;
        match self.number(what)? {
            (value, "") => Ok(value),
            _ => {
                let text = self.text_since(start);
                let advice = "only bounds have units, products need `*`, and such a name needs quotes";
                self.fail(start, format!("`{text}` is not a number; {advice}"))
            }
        }
    }

    pub(super) fn frequency(&mut self) -> Parsed<Frequency> {
        let start = self.at;
        let (value, mut unit) = self.number("a frequency such as `100Hz`")?;
        if let (Token::Word(word), "") = (self.peek(), unit) {
            unit = word;
            self.at += 1;
        }
        match unit {
            _ if !(1e-300..1e300).contains(&value) => self.fail(start, "the frequency must be above 0"),
            "Hz" | "hz" => Ok(Frequency::Hertz(value)),
            "kHz" | "khz" => Ok(Frequency::Hertz(value * 1e3)),
            "MHz" => Ok(Frequency::Hertz(value * 1e6)),
            "" if value <= 0.5 => Ok(Frequency::PerEvent(value)),
            _ => self.fail(start, "give the frequency in Hz, kHz or MHz, or as at most 0.5 cycles per event"),
        }
    }
}
