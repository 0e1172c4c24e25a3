//! Numbers with a meaning of their own: bounds, thresholds and frequencies.

use super::{Parsed, Parser};
use crate::logic::lexer::Token;
use crate::logic::{Bound, Frequency, Operator, Relation, Threshold};

/// Counts up to this are exact as floats, also after an event's index is added.
const MAX_EVENTS: f64 = 1e15;

/// A strict time bound is shortened by this factor, which outweighs the slack of time limits.
const JUST_BELOW: f64 = 1.0 - 1e-9;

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

    /// The bound of an operator, if it has one: `<=30`, `<=#30`, `<31`, `<=2s` or `[0,2s]`.
    pub(super) fn bound(&mut self) -> Parsed<Bound> {
        let start = self.at;
        match self.rest() {
            [Token::Relation(relation @ (Relation::AtMost | Relation::Below)), ..] => {
                let strict = *relation == Relation::Below;
                self.at += 1;
                self.eat(&Token::Hash);
                match self.length()? {
                    bound if !strict => Ok(bound),
                    Bound::Events(events) if events > 0 => Ok(Bound::Events(events - 1)),
                    Bound::Seconds(seconds) if seconds > 0.0 => Ok(Bound::Seconds(seconds * JUST_BELOW)),
                    _ => self.fail(start, "nothing comes before 0; use `<=`"),
                }
            }
            [Token::Open('['), Token::Number(..), Token::Comma, ..] => self.enclosed(|parser| {
                if parser.number("0")?.0 != 0.0 {
                    return parser.fail(start + 1, "a bound must start at 0, as in `F<=30` or `F[0,30]`");
                }
                parser.at += 1;
                parser.length()
            }),
            [Token::Relation(_), ..] => {
                self.fail(start, "a bound is an upper limit, as in `F<=30` or `F<=2s`")
            }
            _ => Ok(Bound::None),
        }
    }

    fn length(&mut self) -> Parsed<Bound> {
        let start = self.at;
        let (value, mut unit) = self.number("a bound such as `30` (events) or `2s` (time)")?;
        if let [Token::Word(word), next, ..] = self.rest()
            && unit.is_empty()
            && in_seconds(value, word).is_some()
            && next.begins_formula()
            && !(*word == "min" && matches!(next, Token::Open(_)))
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
        let mut probability = self.plain_number("a probability")?;
        if self.eat(&Token::Operator(Operator::Remainder)) {
            probability /= 100.0;
        } else if self.eat(&Token::Operator(Operator::Subtract)) {
            probability -= self.plain_number("a probability")?;
        } else if self.eat(&Token::Operator(Operator::Divide)) {
            probability /= self.plain_number("a number")?;
        }
        if !(0.0..=1.0).contains(&probability) {
            return self.fail(start + 1, "a probability lies between 0 and 1");
        }
        Ok(Threshold { relation, probability })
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
