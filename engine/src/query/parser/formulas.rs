//! Connectives, temporal operators and atoms.
//!
//! Tools disagree on grouping. PRISM reads `F x=3 & y=2` as `F (x=3 & y=2)`; textbooks read
//! `F a & G b` as `(F a) & (G b)`. Each is what its writer means, so both hold here: a temporal
//! operator takes in the connectives beside it for as long as their operands are plain, that is,
//! speak of one event only.

use super::{MAX_SIZE, Parsed, Parser, size, too_large};
use crate::query::lexer::Token;
use crate::query::{Arithmetic, Bound, Formula, Operator, Relation};

impl Parser<'_> {
    pub(super) fn implication(&mut self) -> Parsed<Formula> {
        let start = self.at;
        let left =
            self.joined(&Token::Or, Formula::Or, |p| p.joined(&Token::And, Formula::And, Self::until))?;
        let connect = match self.peek() {
            Token::Implies => Formula::Implies,
            Token::Iff => Formula::Iff,
            _ => return Ok(left),
        };
        self.ambiguous |= matches!(self.tokens[start], Token::Prefix(_));
        self.at += 1;
        Ok(connect(Box::new(left), Box::new(self.descend(Self::implication)?)))
    }

    pub(super) fn bracketed(&mut self) -> Parsed<Formula> {
        self.enclosed(Self::implication)
    }

    fn joined(
        &mut self,
        connective: &Token<'_>,
        join: fn(Vec<Formula>) -> Formula,
        operand: fn(&mut Self) -> Parsed<Formula>,
    ) -> Parsed<Formula> {
        let mut operands = vec![operand(self)?];
        while self.eat(connective) {
            operands.push(operand(self)?);
        }
        Ok(if operands.len() == 1 { operands.remove(0) } else { join(operands) })
    }

    fn until(&mut self) -> Parsed<Formula> {
        let start = self.at;
        let end = self.plain_end(false);
        let left = if self.is_infix_at(end) { self.operand(end)? } else { self.unary()? };
        self.until_from(start, left)
    }

    fn until_from(&mut self, start: usize, left: Formula) -> Parsed<Formula> {
        let Token::Infix(letter) = self.peek() else { return Ok(left) };
        self.at += 1;
        let (from, bound) = self.window()?;
        let right = self.descend(|parser| {
            let start = parser.at;
            let right = parser.operand(parser.plain_end(false))?;
            parser.until_from(start, right)
        })?;
        let until = |left, right| Formula::Until(Box::new(left), bound, Box::new(right)).starting(from);
        let formula = match letter {
            "U" => until(left, right),
            "R" => until(left.negated(), right.negated()).negated(),
            _ if from == Bound::None => {
                until(right.negated(), Formula::Or(vec![left, right]).negated()).negated()
            }
            _ => Formula::Or(vec![until(left.clone(), right), Formula::Globally(bound, Box::new(left))]),
        };
        if size(&formula) > MAX_SIZE { self.fail(start, too_large()) } else { Ok(formula) }
    }

    fn is_infix_at(&self, at: usize) -> bool {
        at < self.end && matches!(self.tokens[at], Token::Infix(_))
    }

    /// The end of the longest stretch of plain operands and connectives that begins here.
    fn plain_end(&self, with_arrows: bool) -> usize {
        let (mut end, mut depth, mut skip_to) = (self.at, 0, 0);
        for at in self.at..self.end {
            match self.tokens[at] {
                _ if at < skip_to => {}
                // A test speaks of one state, whatever is within its brackets.
                Token::Probability => {
                    let open = (at..self.end).find(|&at| matches!(self.tokens[at], Token::Open(_)));
                    skip_to = open.map_or(self.end, |open| self.after_group(open));
                }
                Token::Close(_) | Token::Infix(_) if depth == 0 => return at,
                Token::Implies | Token::Iff if depth == 0 && !with_arrows => return at,
                Token::And | Token::Or | Token::Implies | Token::Iff if depth == 0 => end = at,
                Token::Prefix(_) | Token::Infix(_) => return end,
                Token::Open(_) => depth += 1,
                Token::Close(_) => depth -= 1,
                _ if depth == 0 && end > self.at && self.is_summary_at(at) => return end,
                _ => {}
            }
        }
        self.end
    }

    /// The operand of a temporal operator: the plain stretch up to `end`, if there is one.
    fn operand(&mut self, end: usize) -> Parsed<Formula> {
        if end == self.at {
            return self.unary();
        }
        let (start, outer) = (self.at, std::mem::replace(&mut self.end, end));
        let operand = self.implication()?;
        self.end = outer;
        let mut at = start;
        while at < self.at {
            self.ambiguous |= matches!(self.tokens[at], Token::And | Token::Or | Token::Implies | Token::Iff);
            at = if matches!(self.tokens[at], Token::Open(_)) { self.after_group(at) } else { at + 1 };
        }
        Ok(operand)
    }

    fn unary(&mut self) -> Parsed<Formula> {
        match self.peek() {
            Token::Not => {
                self.at += 1;
                Ok(Formula::Not(Box::new(self.descend(Self::unary)?)))
            }
            Token::Prefix(letters) => {
                self.at += 1;
                self.prefixed(letters)
            }
            Token::Probability => {
                self.at += 1;
                let threshold = self.threshold()?;
                Ok(Formula::Probability(threshold, Box::new(self.bracketed()?)))
            }
            Token::Open(_) if !self.is_arithmetic_at(self.after_group(self.at)) => self.bracketed(),
            Token::Constant(value) if !self.is_arithmetic_at(self.at + 1) => {
                self.at += 1;
                Ok(Formula::Constant(value))
            }
            token if token.begins_formula() || token == Token::Operator(Operator::Subtract) => self.atom(),
            _ => self.expected("a symbol such as `done` or a comparison such as `x>3`"),
        }
    }

    /// What follows the letters of one or more prefix operators. A bound belongs to the last.
    fn prefixed(&mut self, letters: &str) -> Parsed<Formula> {
        let (letter, more) = letters.split_at(1);
        let start = self.at;
        let (from, bound) = if more.is_empty() { self.window()? } else { (Bound::None, Bound::None) };
        if letter == "X" && self.at > start {
            return self
                .fail(start, "`X` takes no bound; write `X X a` for two events ahead, or use `F<=2 a`");
        }
        let operand = Box::new(self.descend(|parser| {
            let end = parser.plain_end(true);
            match more {
                "" if parser.is_infix_at(end) => parser.unary(),
                "" => parser.operand(end),
                _ => parser.prefixed(more),
            }
        })?);
        Ok(match letter {
            "X" => Formula::Next(operand),
            "F" => Formula::Finally(bound, operand).starting(from),
            _ => Formula::Globally(bound, operand).starting(from),
        })
    }

    fn is_arithmetic_at(&self, at: usize) -> bool {
        at < self.end && matches!(self.tokens[at], Token::Relation(_) | Token::Operator(_))
    }

    fn atom(&mut self) -> Parsed<Formula> {
        let start = self.at;
        let left = self.sum()?;
        if let Token::Relation(relation) = self.peek() {
            self.at += 1;
            if relation == Relation::Equal && self.peek() == Token::Question {
                return self.fail(start, "only `P=? [ ... ]` can be asked for; rewards are not supported");
            }
            return Ok(Formula::Compare(left, relation, self.sum()?));
        }
        let text = self.text_since(start);
        match left {
            Arithmetic::Variable(name) => Ok(Formula::Symbol(name)),
            Arithmetic::Summary(_) => {
                self.fail(start, format!("`{text}` is a number; compare it, as in `{text}>0`"))
            }
            _ if self.peek() == Token::Implies && self.text_since(self.at) == "=>" => {
                self.fail(self.at, "`=>` means `implies`; `at least` is written `>=`")
            }
            Arithmetic::Number(_) if start > 0 && self.tokens[start - 1] == Token::Implies => {
                self.fail(start, "a number cannot be implied; `at least` is written `>=`")
            }
            Arithmetic::Number(_) if self.peek().begins_formula() => {
                self.fail(start, format!("a bound needs its sign, as in `F<={text} done`"))
            }
            _ => self.fail(
                start,
                format!("`{text}` is a number; compare it, as in `{text}>0`, or quote a symbol: \"{text}\""),
            ),
        }
    }
}
