//! The questions `E [ X ]`, `Q=0.99 [ X ]` and `S=? [ condition ]`.
//!
//! Their letters stay ordinary names everywhere else, since no formula goes on with a `[` there.

use super::{Parsed, Parser};
use crate::query::lexer::Token;
use crate::query::{Arithmetic, Property, Quantity, Query, Relation};

impl Parser<'_> {
    /// The property, if the text is one of these questions.
    pub(super) fn quantity_query(&mut self) -> Parsed<Option<Property>> {
        let [Token::Word(letter @ ("E" | "Q" | "S")), ..] = *self.rest() else { return Ok(None) };
        let is_head = |token: &&Token<'_>| {
            matches!(token, Token::Relation(_) | Token::Question | Token::Number(..) | Token::Operator(_))
        };
        let length = 1 + self.rest()[1..].iter().take_while(is_head).count();
        if self.rest().get(length) != Some(&Token::Open('[')) {
            return Ok(None);
        }
        let query = match (letter, &self.rest()[1..length]) {
            ("Q", [Token::Relation(Relation::Equal), Token::Number(..), ..]) => {
                self.at = 2;
                Query::Quantile(self.level()?)
            }
            ("Q", _) => return self.fail(0, "a quantile needs its level, as in `Q=0.99 [ max(x) ]`"),
            ("E", [] | [Token::Relation(Relation::Equal), Token::Question]) => Query::Mean,
            ("S", [] | [Token::Relation(Relation::Equal), Token::Question]) => Query::LongRun,
            _ => {
                return self.fail(
                    0,
                    format!("`{letter}` can be estimated but not tested; write `{letter}=? [ ... ]`"),
                );
            }
        };
        self.at = if letter == "Q" { self.at } else { length };
        Ok(Some(match query {
            Query::LongRun => Property::long_run(self.enclosed(Self::state_condition)?),
            _ => Property { query, formula: self.enclosed(Self::quantity)?.into() },
        }))
    }

    fn level(&mut self) -> Parsed<f64> {
        match self.probability()? {
            level if 0.0 < level && level < 1.0 => Ok(level),
            _ => self.fail(self.at - 1, "the level of a quantile lies between 0 and 1, both excluded"),
        }
    }

    fn quantity(&mut self) -> Parsed<Quantity> {
        let start = self.at;
        let quantity = self.sum()?;
        if let Token::Relation(_) = self.peek() {
            return self
                .fail(self.at, "a number is wanted here; for the chance of a comparison, use `P=? [ ... ]`");
        }
        match loose_variable(&quantity) {
            Some(name) => self.fail(
                start,
                format!("`{name}` changes within a run; say which number is meant, as in `final({name})` or `max({name})`"),
            ),
            None => Ok(Quantity(quantity)),
        }
    }
}

/// A variable that stands outside all summaries.
fn loose_variable(arithmetic: &Arithmetic) -> Option<&str> {
    match arithmetic {
        Arithmetic::Variable(name) => Some(name),
        Arithmetic::Apply(_, inner) => loose_variable(inner),
        Arithmetic::Combine(left, _, right) => loose_variable(left).or_else(|| loose_variable(right)),
        _ => None,
    }
}
