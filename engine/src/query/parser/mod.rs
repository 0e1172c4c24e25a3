//! A recursive-descent parser for properties and scores.

mod formulas;
mod numbers;
mod quantities;
mod terms;

pub(super) use numbers::in_seconds;

use std::ops::Range;

use super::lexer::{self, ParseError, Token};
use super::{Arithmetic, Formula, Monitor, Property, Query, Relation, Statistic, Summary};
use crate::Names;

#[derive(Clone, Copy, PartialEq)]
pub struct Limits {
    bytes: usize,
    depth: usize,
}

/// The limits for what a user types.
pub const TYPED: Limits = Limits { bytes: 10_000, depth: 100 };
/// Printing a formula adds parentheses and spells out `W`, so its stored text gets more room.
pub const STORED: Limits = Limits { bytes: 1_000_000, depth: 500 };

/// The most operators and atoms, counting twice those that `<->` and `W` repeat.
const MAX_SIZE: usize = 5_000;

type Parsed<T> = Result<T, ParseError>;

/// The property, and whether other tools would group its operators differently.
pub fn property(text: &str) -> Parsed<(Property, bool)> {
    let mut parser = Parser::new(text, TYPED)?;
    let property = if let Some(property) = parser.quantity_query()? {
        property
    } else if parser.skip_estimate_query() {
        Property { query: Query::Estimate, formula: parser.bracketed()? }
    } else {
        Property::asking(parser.implication()?)
    };
    parser.finish()?;
    parser.check(&property)?;
    Ok((property, parser.ambiguous))
}

pub fn formula(text: &str, limits: Limits) -> Parsed<Formula> {
    let mut parser = Parser::new(text, limits)?;
    let formula = parser.implication()?;
    parser.finish()?;
    parser.check(&Property::asking(formula.clone()))?;
    Ok(formula)
}

pub fn score(text: &str, limits: Limits) -> Parsed<Arithmetic> {
    let mut parser = Parser::new(text, limits)?;
    parser.place = Place::Score;
    let score = parser.sum()?;
    parser.finish()?;
    Ok(score)
}

fn size(formula: &Formula) -> usize {
    let operands = formula.operands().into_iter().map(size).fold(0, usize::saturating_add);
    match formula {
        Formula::Not(_) | Formula::From(..) => operands,
        Formula::Iff(..) => operands.saturating_mul(2),
        _ => operands.saturating_add(1),
    }
}

fn too_large() -> String {
    format!(
        "the formula is too large: the limit is {MAX_SIZE} operators and atoms; check its parts one by one"
    )
}

/// What the text being parsed is a part of, which decides what may stand in it.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Formula,
    Summary,
    Score,
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    spans: Vec<Range<usize>>,
    at: usize,
    /// Tokens from here on are hidden from the operand being parsed.
    end: usize,
    depth: usize,
    limits: Limits,
    place: Place,
    ambiguous: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, limits: Limits) -> Parsed<Self> {
        if text.len() > limits.bytes {
            let message = format!("the formula is too long: the limit is {} bytes", limits.bytes);
            return Err(ParseError::new(0..text.chars().next().map_or(0, char::len_utf8), message));
        }
        let (tokens, spans) = lexer::tokens(text.trim_end().trim_end_matches(';'))?;
        let end = tokens.len() - 1;
        Ok(Self {
            text,
            tokens,
            spans,
            at: 0,
            end,
            depth: 0,
            limits,
            place: Place::Formula,
            ambiguous: false,
        })
    }

    fn rest(&self) -> &[Token<'a>] {
        &self.tokens[self.at..self.end]
    }

    fn peek(&self) -> Token<'a> {
        self.rest().first().cloned().unwrap_or(Token::End)
    }

    fn eat(&mut self, token: &Token<'_>) -> bool {
        let found = self.rest().first() == Some(token);
        self.at += usize::from(found);
        found
    }

    fn skip_estimate_query(&mut self) -> bool {
        self.at += match self.rest() {
            [Token::Probability, Token::Relation(Relation::Equal), Token::Question, ..] => 3,
            [Token::Probability, Token::Open(_), ..] => 1,
            _ => return false,
        };
        true
    }

    /// The text of the tokens from `start` up to the present one.
    fn text_since(&self, start: usize) -> &'a str {
        &self.text[self.span_since(start)]
    }

    fn span_since(&self, start: usize) -> Range<usize> {
        self.spans[start].start..self.spans[self.at.saturating_sub(1).max(start)].end
    }

    /// An error about the tokens from `start` up to the present one, and at least about `start`.
    fn fail<T>(&self, start: usize, message: impl Into<String>) -> Parsed<T> {
        Err(ParseError::new(self.span_since(start), message))
    }

    fn expected<T>(&self, what: &str) -> Parsed<T> {
        match self.text_since(self.at) {
            "" => self.fail(self.at, format!("expected {what}, but the text ends here")),
            found => self.fail(self.at, format!("expected {what}, but found `{found}`")),
        }
    }

    /// Parses one level further down.
    fn descend<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= self.limits.depth {
            let limit = self.limits.depth;
            return self
                .fail(self.at, format!("the formula is nested too deeply: the depth limit is {limit}"));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// Parses what stands between the present bracket and its partner.
    fn enclosed<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let Token::Open(bracket) = self.peek() else { return self.expected("a bracket") };
        let open = self.at;
        self.at += 1;
        let inner = self.descend(parse)?;
        match self.peek() {
            _ if self.eat(&Token::Close(bracket)) => Ok(inner),
            Token::End | Token::Close(_) => {
                Err(ParseError::new(self.spans[open].clone(), format!("this `{bracket}` is never closed")))
            }
            _ => self.stray(),
        }
    }

    /// The index after the partner of the bracket at `open`.
    fn after_group(&self, open: usize) -> usize {
        let mut depth = 0;
        let close = (open..self.end).find(|&at| {
            depth += i32::from(matches!(self.tokens[at], Token::Open(_)));
            depth -= i32::from(matches!(self.tokens[at], Token::Close(_)));
            depth == 0
        });
        close.map_or(self.end, |close| close + 1)
    }

    fn finish(&self) -> Parsed<()> {
        if self.rest().is_empty() { Ok(()) } else { self.stray() }
    }

    /// Refuses what is well formed but cannot be monitored.
    fn check(&self, property: &Property) -> Parsed<()> {
        let refuse = |message: String| Err(ParseError::new(0..self.text.len(), message));
        for Property { formula, .. } in property.tests() {
            if size(&formula) > MAX_SIZE {
                return refuse(too_large());
            }
            let mut monitored = vec![&formula];
            for part in formula.parts().into_iter().filter(|part| !part.is_connective()) {
                let mut within =
                    part.operands().into_iter().flat_map(Formula::parts).flat_map(Formula::summaries);
                if let Formula::Probability(_, inner) = part {
                    monitored.push(inner);
                    within.next().map_or(Ok(()), |summary| self.misplaced(summary, "a nested `P`"))?;
                }
                let spectrum =
                    within.find(|summary| matches!(summary.statistic, Statistic::SpectralDistance(..)));
                spectrum.map_or(Ok(()), |summary| self.misplaced(summary, "a temporal operator"))?;
            }
            let mut monitors =
                monitored.into_iter().map(|formula| Monitor::new(formula, &mut Names::default()));
            monitors.find_map(|monitor| monitor.overflow()).map_or(Ok(()), |fault| refuse(fault.0))?;
        }
        Ok(())
    }

    fn misplaced(&self, summary: &Summary, place: &str) -> Parsed<()> {
        let name = summary.statistic.name();
        let span = self.text.rfind(name).map_or(0..self.text.len(), |start| start..start + name.len());
        Err(ParseError::new(span, terms::misplaced(name, place)))
    }

    /// The error for a token that follows something complete.
    fn stray<T>(&self) -> Parsed<T> {
        let previous = self.text[self.spans[self.at - 1].clone()].to_lowercase();
        let found = self.text_since(self.at);
        let advice = match (previous.as_str(), self.peek()) {
            (_, Token::Close(_)) => return self.fail(self.at, format!("this `{found}` closes nothing")),
            _ if self.place == Place::Score => "a score is arithmetic, such as `q1 + 2*q2`".to_owned(),
            ("f" | "eventually" | "finally", _) => "`eventually` is written `F`".to_owned(),
            ("g" | "always" | "globally", _) => "`always` is written `G`".to_owned(),
            ("x" | "next", Token::Word(_)) => "`next` is written `X`".to_owned(),
            (_, Token::Word("u" | "until")) => "`until` is written `U`".to_owned(),
            (_, Token::Relation(_)) => "comparisons do not chain; write `1<x & x<5`".to_owned(),
            (_, Token::Comma) => "decimals take a point, and formulas are joined by `&` or `|`".to_owned(),
            (_, Token::Word(word)) if matches!(self.tokens[self.at - 1], Token::Word(_)) => {
                let first = &self.text[self.spans[self.at - 1].clone()];
                format!("a name with spaces needs quotes: \"{first} {word}\"")
            }
            _ => "join formulas by `&`, `|`, `->` or `U`; operators are capitals, as in `F<=30 done`"
                .to_owned(),
        };
        self.fail(self.at, format!("unexpected `{found}`; {advice}"))
    }
}
