//! A property with a named constant, into which values are put.

use std::ops::Range;

use super::Operator;
use super::lexer::{ParseError, Token, tokens};
use super::parser::in_seconds;

/// The text of a property and the places of one name in it. They are found by tokens, so the name
/// is never taken from inside another name or a quoted symbol.
#[derive(Clone, Debug)]
pub struct Template<'a> {
    text: &'a str,
    places: Vec<Place<'a>>,
}

#[derive(Clone, Debug)]
struct Place<'a> {
    span: Range<usize>,
    /// It is the bound of an operator, with this unit attached: `s` in `F<=Ts`, or none.
    bound: Option<&'a str>,
    /// It is raised to a power, which would bind tighter than a minus sign.
    is_base: bool,
}

impl<'a> Template<'a> {
    pub fn new(text: &'a str, name: &str) -> Result<Self, ParseError> {
        let (tokens, spans) = tokens(text)?;
        let place = |(at, span): (usize, Range<usize>)| {
            let Token::Word(word) = tokens[at] else { return None };
            let unit = word.strip_prefix(name)?;
            let is_bound = follows_operator(&tokens[..at])
                || tokens[at + 1] == Token::Comma && tokens[..at].last() == Some(&Token::Open('['));
            let is_base = tokens[at + 1] == Token::Operator(Operator::Power);
            (unit.is_empty() || (is_bound && Self::seconds_in(unit).is_some())).then_some(Place {
                span,
                bound: is_bound.then_some(unit),
                is_base,
            })
        };
        Ok(Self { text, places: spans.into_iter().enumerate().filter_map(place).collect() })
    }

    /// The length of a unit that a bound may have.
    pub fn seconds_in(unit: &str) -> Option<f64> {
        in_seconds(1.0, unit)
    }

    pub fn has_constant(&self) -> bool {
        !self.places.is_empty()
    }

    /// The unit of time that the text itself attaches to the constant.
    pub fn unit(&self) -> Option<&'a str> {
        self.places.iter().find_map(|place| place.bound.filter(|unit| !unit.is_empty()))
    }

    /// Whether the constant is the bound of an operator anywhere.
    pub fn is_bound(&self) -> bool {
        self.places.iter().any(|place| place.bound.is_some())
    }

    /// The property for one value. A `unit` goes to the bounds, and overrules the text's own.
    /// Comparisons have no units, so there a time is given in seconds.
    pub fn fill(&self, number: &str, unit: &str) -> String {
        let seconds = number.parse().ok().and_then(|value| in_seconds(value, unit));
        let plain = seconds.map_or_else(|| number.to_owned(), |seconds| seconds.to_string());
        let mut filled = self.text.to_owned();
        for place in self.places.iter().rev() {
            let value = match place.bound {
                Some(attached) => format!("{number}{}", if unit.is_empty() { attached } else { unit }),
                None if place.is_base && plain.starts_with('-') => format!("({plain})"),
                None => plain.clone(),
            };
            filled.replace_range(place.span.clone(), &value);
        }
        filled
    }
}

/// Whether a bound comes next. With a name for its bound, the lexer may take `G` for a variable.
fn follows_operator(before: &[Token<'_>]) -> bool {
    let ([rest @ .., operator, Token::Relation(_)]
    | [rest @ .., operator, Token::Open('['), _, Token::Comma]) = before
    else {
        return false;
    };
    match operator {
        Token::Prefix(_) | Token::Infix(_) => true,
        Token::Word("F" | "G") => !matches!(rest.last(), Some(Token::Operator(_))),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_names_are_filled() {
        for (text, number, unit, filled) in [
            ("F<=T eat", "0.5", "s", "F<=0.5s eat"),
            ("F<=Tms (Ts & \"T\" & T2>T & q.T)", "3", "", "F<=3ms (Ts & \"T\" & T2>3 & q.T)"),
            ("F<=Ts a", "20", "ms", "F<=20ms a"),
            ("a U[0,T] G<=T b", "2", "min", "a U[0,2min] G<=2min b"),
            ("F<=9 G<=T time>T", "500", "ms", "F<=9 G<=500ms time>0.5"),
            ("F[Ts,9s] G>=T a", "2", "", "F[2s,9s] G>=2 a"),
            ("F x>T^2-T", "-3", "", "F x>(-3)^2--3"),
            ("P>=T [ F a ]", "0.9", "", "P>=0.9 [ F a ]"),
        ] {
            assert_eq!(Template::new(text, "T").unwrap().fill(number, unit), filled);
        }
        assert!(!Template::new("F 'T' & Tx", "T").unwrap().has_constant());
    }
}
