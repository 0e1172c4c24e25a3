//! Arithmetic, functions and summaries of a run.

use super::{Parsed, Parser, Place, STORED};
use crate::query::lexer::Token;
use crate::query::{Arithmetic, Bound, Formula, Function, Operator, Statistic, Summary};

/// The most operators and operands in one expression; a chain of them is as deep as it is long.
const MAX_PARTS: usize = 1_000;

const SUMMARIES: [&str; 9] =
    ["mean", "avg", "min", "max", "count", "final", "integral", "time_to", "spectral_distance"];

fn combine(left: Arithmetic, operator: Operator, right: Arithmetic) -> Arithmetic {
    Arithmetic::Combine(Box::new(left), operator, Box::new(right))
}

pub fn misplaced(name: &str, place: &str) -> String {
    format!("`{name}` sums up a whole run, so it cannot stand within {place}")
}

impl Parser<'_> {
    pub(super) fn sum(&mut self) -> Parsed<Arithmetic> {
        self.chain(&[Operator::Add, Operator::Subtract], |parser| {
            parser.chain(&[Operator::Multiply, Operator::Divide, Operator::Remainder], Self::factor)
        })
    }

    fn chain(
        &mut self,
        operators: &[Operator],
        operand: fn(&mut Self) -> Parsed<Arithmetic>,
    ) -> Parsed<Arithmetic> {
        let start = self.at;
        let mut chain = operand(self)?;
        while let Token::Operator(operator) = self.peek()
            && operators.contains(&operator)
        {
            self.at += 1;
            chain = self.within_limit(start, |parser| Ok(combine(chain, operator, operand(parser)?)))?;
        }
        Ok(chain)
    }

    fn within_limit(
        &mut self,
        start: usize,
        parse: impl FnOnce(&mut Self) -> Parsed<Arithmetic>,
    ) -> Parsed<Arithmetic> {
        let arithmetic = parse(self)?;
        if arithmetic.parts().len() > MAX_PARTS {
            return self.fail(start, format!("the expression is too large: the limit is {MAX_PARTS} parts"));
        }
        Ok(arithmetic)
    }

    fn factor(&mut self) -> Parsed<Arithmetic> {
        if self.eat(&Token::Operator(Operator::Subtract)) {
            return Ok(Arithmetic::Apply(Function::Negate, Box::new(self.descend(Self::factor)?)));
        }
        self.eat(&Token::Operator(Operator::Add));
        let base = self.primary()?;
        if self.eat(&Token::Operator(Operator::Power)) {
            return Ok(combine(base, Operator::Power, self.descend(Self::factor)?));
        }
        Ok(base)
    }

    fn primary(&mut self) -> Parsed<Arithmetic> {
        let primary = match self.rest() {
            [Token::Number(..), ..] => return self.plain_number("a number").map(Arithmetic::Number),
            [Token::Open('('), ..] => return self.enclosed(Self::sum),
            [Token::Word(name), ..] if self.is_summary_at(self.at) => return self.summary(name),
            [Token::Word(name), Token::Open('('), ..] => return self.call(name),
            [Token::Word("time"), ..] if self.place == Place::Score => Arithmetic::Time,
            [Token::Word(name), ..] => Arithmetic::Variable((*name).to_owned()),
            [Token::Quoted(name), ..] => Arithmetic::Variable(name.clone()),
            [Token::Constant(value), ..] => Arithmetic::Number(f64::from(u8::from(*value))),
            _ => return self.expected("a number or a variable"),
        };
        self.at += 1;
        Ok(primary)
    }

    fn call(&mut self, name: &str) -> Parsed<Arithmetic> {
        let start = self.at;
        let function =
            Function::NAMED.iter().find(|named| named.0 == name || (name, named.0) == ("ln", "log"));
        let operator = match name {
            "min" => Operator::Min,
            "max" => Operator::Max,
            "pow" => Operator::Power,
            "mod" => Operator::Remainder,
            _ if let Some(&(_, function)) = function => {
                self.at += 1;
                return Ok(Arithmetic::Apply(function, Box::new(self.enclosed(Self::sum)?)));
            }
            _ => {
                let known = "abs, sqrt, exp, log, floor, ceil, pow, mod, min, max, mean, count, final, integral, time_to and \
                     spectral_distance";
                return self
                    .fail(start, format!("`{name}` is not one of the functions {known}, nor X, F or G"));
            }
        };
        self.at += 1;
        self.enclosed(|parser| {
            let mut result = parser.sum()?;
            loop {
                parser.comma()?;
                result = parser.within_limit(start, |parser| Ok(combine(result, operator, parser.sum()?)))?;
                if parser.peek() != Token::Comma || !matches!(operator, Operator::Min | Operator::Max) {
                    return Ok(result);
                }
            }
        })
    }

    pub(super) fn comma(&mut self) -> Parsed<()> {
        if self.eat(&Token::Comma) { Ok(()) } else { self.expected("`,` and another argument") }
    }

    /// Whether a summary begins at this token. With several arguments `min` and `max` are functions.
    pub(super) fn is_summary_at(&self, at: usize) -> bool {
        match &self.tokens[at..self.end] {
            [Token::Word("uniform"), Token::Open('('), ..] => self.limits == STORED,
            [Token::Word(name), ..] if !SUMMARIES.contains(name) => false,
            [Token::Word("min" | "max"), Token::Open('('), ..] => {
                let (mut inside, end) = (at + 2, self.after_group(at + 1));
                while inside < end && self.tokens[inside] != Token::Comma {
                    let is_group = matches!(self.tokens[inside], Token::Open(_));
                    inside = if is_group { self.after_group(inside) } else { inside + 1 };
                }
                inside >= end
            }
            [Token::Word(_), Token::Open('('), ..]
            | [Token::Word(_), Token::Relation(_), Token::Number(..), Token::Open('('), ..] => true,
            [Token::Word(_), ..] => self.is_range_at(at + 1),
            _ => false,
        }
    }

    /// Whether the rest of the brackets just opened holds more than arithmetic.
    fn is_condition_ahead(&self) -> bool {
        let is_logic = |token: &Token<'_>| {
            matches!(
                token,
                Token::Relation(_) | Token::Not | Token::And | Token::Or | Token::Implies | Token::Iff
            )
        };
        self.tokens[self.at..self.after_group(self.at - 1)].iter().any(is_logic)
    }

    /// A formula about one event.
    pub(super) fn condition(&mut self) -> Parsed<Formula> {
        let start = self.at;
        match self.implication()? {
            condition if condition.is_plain() => Ok(condition),
            _ => self.fail(start, "only a condition on one event can stand here, such as `done` or `x>3`"),
        }
    }

    /// The same, without summaries.
    pub(super) fn state_condition(&mut self) -> Parsed<Formula> {
        self.place = Place::Summary;
        let condition = self.condition();
        self.place = Place::Formula;
        condition
    }

    fn summary(&mut self, name: &str) -> Parsed<Arithmetic> {
        let start = self.at;
        match self.place {
            Place::Score => return self.fail(start, misplaced(name, "a score")),
            Place::Summary => return self.fail(start, misplaced(name, "another summary")),
            Place::Formula => {}
        }
        self.at += 1;
        let (from, bound) = self.window()?;
        if bound == Bound::Events(0) {
            return self.fail(start, "a summary needs at least one event");
        }
        let arguments = |parser: &mut Self| {
            let is_condition = matches!(name, "count" | "time_to") || parser.is_condition_ahead();
            let of =
                if is_condition { Arithmetic::Truth(Box::new(parser.condition()?)) } else { parser.sum()? };
            let statistic = match name {
                "min" => Statistic::Min,
                "max" => Statistic::Max,
                "mean" | "avg" => Statistic::Mean,
                "count" => Statistic::Count,
                "final" => Statistic::Final,
                "integral" => Statistic::Integral,
                "time_to" => Statistic::TimeTo,
                "uniform" => Statistic::Uniform,
                _ => {
                    parser.comma()?;
                    let other = parser.sum()?;
                    parser.comma()?;
                    Statistic::SpectralDistance(other, parser.frequency()?)
                }
            };
            Ok(Arithmetic::Summary(Box::new(Summary { statistic, from, bound, of })))
        };
        self.place = Place::Summary;
        let summary = self.enclosed(arguments);
        self.place = Place::Formula;
        summary
    }
}
