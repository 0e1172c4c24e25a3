//! Cuts a property into tokens, and folds the many spellings of each operator into one.

use std::ops::Range;

use super::{Operator, Relation};

/// What is wrong with a text, and in which of its bytes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParseError {
    pub span: Range<usize>,
    pub message: String,
}

impl ParseError {
    pub(super) fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    Word(&'a str),
    Quoted(String),
    /// Its digits, and the letters attached to them.
    Number(&'a str, &'a str),
    Constant(bool),
    Relation(Relation),
    Operator(Operator),
    /// One or more of `X`, `F` and `G`.
    Prefix(&'a str),
    /// `U`, `W` or `R`.
    Infix(&'a str),
    Probability,
    Not,
    And,
    Or,
    Implies,
    Iff,
    Open(char),
    Close(char),
    Comma,
    Question,
    Hash,
    End,
}

/// Where one spelling begins another, the longer comes first.
const SIGNS: &[(&[&str], Token<'static>)] = &[
    (&["<->", "<=>", "↔", "⇔"], Token::Iff),
    (&["->", "=>", "==>", "→", "⇒"], Token::Implies),
    (&["<>", "◇", "◊", "♦"], Token::Prefix("F")),
    (&["[]", "□"], Token::Prefix("G")),
    (&["○", "◯"], Token::Prefix("X")),
    (&["<=", "=<", "≤", "⩽"], Token::Relation(Relation::AtMost)),
    (&[">=", "≥", "⩾"], Token::Relation(Relation::AtLeast)),
    (&["!=", "≠"], Token::Relation(Relation::Unequal)),
    (&["==", "="], Token::Relation(Relation::Equal)),
    (&["<"], Token::Relation(Relation::Below)),
    (&[">"], Token::Relation(Relation::Above)),
    (&["&&", "&", "/\\", "∧"], Token::And),
    (&["||", "|", "\\/", "∨"], Token::Or),
    (&["!", "~", "¬"], Token::Not),
    (&["^", "**"], Token::Operator(Operator::Power)),
    (&["+"], Token::Operator(Operator::Add)),
    (&["-", "−"], Token::Operator(Operator::Subtract)),
    (&["*", "×", "·"], Token::Operator(Operator::Multiply)),
    (&["/"], Token::Operator(Operator::Divide)),
    (&["%"], Token::Operator(Operator::Remainder)),
    (&["("], Token::Open('(')),
    (&["["], Token::Open('[')),
    (&["{"], Token::Open('{')),
    (&[")"], Token::Close('(')),
    (&["]"], Token::Close('[')),
    (&["}"], Token::Close('{')),
    (&[","], Token::Comma),
    (&["?"], Token::Question),
    (&["#"], Token::Hash),
];

impl Token<'_> {
    pub fn begins_formula(&self) -> bool {
        use Token::{Constant, Not, Number, Open, Prefix, Probability, Quoted, Word};
        matches!(
            self,
            Word(_) | Quoted(_) | Number(..) | Constant(_) | Prefix(_) | Probability | Not | Open(_)
        )
    }

    fn ends_formula(&self) -> bool {
        matches!(
            self,
            Self::Word(_) | Self::Quoted(_) | Self::Number(..) | Self::Constant(_) | Self::Close(_)
        )
    }
}

/// The tokens of `text`, the last of which is [`Token::End`], and the bytes of each.
pub fn tokens(text: &str) -> Result<(Vec<Token<'_>>, Vec<Range<usize>>), ParseError> {
    let (mut tokens, mut spans) = (Vec::new(), Vec::new());
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let (token, length) =
            first_token(rest).map_err(|(length, message)| ParseError::new(start..start + length, message))?;
        tokens.push(token);
        spans.push(start..start + length);
        rest = rest[length..].trim_start();
    }
    tokens.push(Token::End);
    spans.push(text.trim_end().len()..text.trim_end().len());
    for at in 0..tokens.len() {
        if let Token::Word(word) = tokens[at]
            && let Some(keyword) = keyword(word, &tokens[..at], &tokens[at + 1..])
        {
            tokens[at] = keyword;
        }
    }
    Ok((tokens, spans))
}

/// Whether a name can be written without quotes wherever it stands.
pub fn is_plain_name(name: &str) -> bool {
    const RESERVED: [&str; 9] = ["U", "W", "R", "P", "Pr", "and", "or", "not", "implies"];
    matches!(first_token(name), Ok((Token::Word(word), _)) if word == name)
        && !is_prefix(name)
        && !RESERVED.contains(&name)
}

fn is_prefix(word: &str) -> bool {
    word.chars().all(|letter| "XFG".contains(letter))
}

/// The operator that a word is in this place. Programs do have variables called `X` or `P`, so a
/// word is an operator only where it can be one.
fn keyword<'a>(word: &'a str, before: &[Token<'a>], after: &[Token<'a>]) -> Option<Token<'a>> {
    use Token::{Hash, Number, Open, Question, Word};
    if matches!(before.last(), Some(Token::Relation(_) | Token::Operator(_))) {
        return None;
    }
    let is_bound = |rest: &[Token<'_>]| {
        matches!(rest, [.., Token::Prefix(_) | Token::Infix(_), Token::Relation(_), Number(..)])
            || matches!(
                rest,
                [
                    ..,
                    Token::Prefix(_) | Token::Infix(_),
                    Open('['),
                    Number(..),
                    Token::Comma,
                    Number(..),
                    Token::Close(_)
                ]
            )
    };
    let follows_operand = before.last().is_some_and(Token::ends_formula) && !is_bound(before);
    match (word, after) {
        ("U" | "W" | "R", _) if follows_operand => Some(Token::Infix(word)),
        ("and" | "AND", _) if follows_operand => Some(Token::And),
        ("or" | "OR", _) if follows_operand => Some(Token::Or),
        ("implies", _) if follows_operand => Some(Token::Implies),
        ("not" | "NOT", [next, ..]) if next.begins_formula() => Some(Token::Not),
        (
            "P" | "Pr" | "Pmin" | "Pmax",
            [Open(_), ..]
            | [Token::Relation(_), Question, ..]
            | [Token::Relation(_), Number(..) | Word(_), Open(_), ..]
            | [Token::Relation(_), Number(..), Token::Operator(Operator::Remainder), Open('['), ..]
            | [Token::Relation(_), Number(..), Token::Operator(_), Number(..), Open(_), ..],
        ) => Some(Token::Probability),
        _ if !is_prefix(word) => None,
        (_, [Token::Relation(_), Hash, ..]) => Some(Token::Prefix(word)),
        (_, [Token::Relation(Relation::AtMost | Relation::Below), ..]) if !word.ends_with('X') => {
            let is_variable = matches!(before.last(), Some(Token::Prefix(_))) || is_bound(before);
            let has_operand = after.get(2).is_some_and(|next| next.begins_formula() || is_minus(next));
            (has_operand || !is_variable).then_some(Token::Prefix(word))
        }
        (_, [Token::Relation(_), Number(..), Word("U" | "W" | "R" | "and" | "or" | "implies"), ..]) => None,
        (_, [Token::Relation(_), Number(..), next, ..]) if next.begins_formula() => Some(Token::Prefix(word)),
        (_, [next, ..]) if next.begins_formula() => Some(Token::Prefix(word)),
        ("F" | "G", [next, ..]) if is_minus(next) => Some(Token::Prefix(word)),
        ("F" | "G" | "X", [Token::End, ..]) if before.is_empty() => Some(Token::Prefix(word)),
        _ => None,
    }
}

fn is_minus(token: &Token<'_>) -> bool {
    *token == Token::Operator(Operator::Subtract)
}

/// The token that `text` begins with and its length, or the length and the cause of an error.
fn first_token(text: &str) -> Result<(Token<'_>, usize), (usize, String)> {
    let Some(first) = text.chars().next() else { return Ok((Token::End, 0)) };
    if first.is_alphabetic() || first == '_' {
        let word = word(text);
        let token = match word {
            "true" | "TRUE" | "True" => Token::Constant(true),
            "false" | "FALSE" | "False" => Token::Constant(false),
            _ => Token::Word(word),
        };
        return Ok((token, word.len()));
    }
    if text.strip_prefix('.').unwrap_or(text).starts_with(|c: char| c.is_ascii_digit()) {
        let digits = number(text);
        let unit = leading(&text[digits.len()..], |c| c.is_alphanumeric() || c == '_');
        return Ok((Token::Number(digits, unit), digits.len() + unit.len()));
    }
    if let Some(close) =
        [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')].iter().find(|pair| pair.0 == first)
    {
        return quoted(text, close.1);
    }
    let sign = SIGNS.iter().find_map(|(spellings, token)| {
        spellings.iter().find(|sign| text.starts_with(**sign)).map(|sign| (token.clone(), sign.len()))
    });
    sign.ok_or_else(|| {
        let first_shown = first.escape_debug();
        (
            first.len_utf8(),
            format!("`{first_shown}` means nothing here; put a name that contains it in quotes"),
        )
    })
}

fn leading(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c| !belongs(c)).unwrap_or(text.len())]
}

/// A name such as `queue.length` or `q[2]`.
fn word(text: &str) -> &str {
    let mut end = 0;
    loop {
        end += leading(&text[end..], |c| c.is_alphanumeric() || c == '_' || c == '.').len();
        let index = text[end..].strip_prefix('[').map_or("", |rest| leading(rest, |c| c.is_ascii_digit()));
        if index.is_empty() || !text[end + 1 + index.len()..].starts_with(']') || is_prefix(&text[..end]) {
            return &text[..end];
        }
        end += index.len() + 2;
    }
}

fn number(text: &str) -> &str {
    let mantissa = leading(text, |c| c.is_ascii_digit() || c == '.' || c == '_');
    let Some(signed) = text[mantissa.len()..].strip_prefix(['e', 'E']) else { return mantissa };
    let unsigned = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    match leading(unsigned, |c| c.is_ascii_digit()).len() {
        0 => mantissa,
        digits => &text[..text.len() - unsigned.len() + digits],
    }
}

fn quoted(text: &str, close: char) -> Result<(Token<'_>, usize), (usize, String)> {
    let mut name = String::new();
    let mut letters = text.char_indices().skip(1);
    while let Some((at, letter)) = letters.next() {
        match letter {
            '\\' => name.extend(letters.next().map(|(_, escaped)| escaped)),
            _ if letter == close => return Ok((Token::Quoted(name), at + close.len_utf8())),
            _ => name.push(letter),
        }
    }
    Err((text.len(), format!("this name has no closing {close}")))
}
