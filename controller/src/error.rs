//! How a command ends: with an exit status, or with an error for the user.

use std::fmt::Display;
use std::ops::Range;
use std::process::ExitCode;

use fcssc_engine::Fault;
use fcssc_engine::job::Halt;

/// The exit statuses, on which scripts rely.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The question is answered, or the test holds.
    Answered = 0,
    TestFailed = 1,
    Error = 2,
    Inconclusive = 3,
    Interrupted = 130,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a command could not do its work: one line that names the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    exit: Exit,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit: Exit::Error }
    }

    /// A mistake in the bytes `span` of what the user typed, shown below the message with a caret.
    pub fn at(text: &str, span: Range<usize>, message: impl Display) -> Self {
        const MARGIN: usize = 60;
        let shown = |part: &str| -> Vec<char> {
            part.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
        };
        let start = text.floor_char_boundary(span.start);
        let (before, rest) = (shown(&text[..start]), shown(&text[start..]));
        let before = &before[before.len().saturating_sub(MARGIN)..];
        let line: String = before.iter().chain(rest.iter().take(MARGIN)).collect();
        let width = text.get(span).map_or(1, |part| part.chars().count().clamp(1, MARGIN));
        Self::new(format!("{message}\n  {line}\n  {}{}", " ".repeat(before.len()), "^".repeat(width)))
    }

    pub fn exit(&self) -> Exit {
        self.exit
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::new(fault.0)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self(error.message)
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Fault(error.into())
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        let exit = match halt {
            Halt::Budget | Halt::Blind => Exit::Inconclusive,
            Halt::Interrupted => Exit::Interrupted,
            Halt::Fault(_) => Exit::Error,
        };
        Self { message: halt.to_string(), exit }
    }
}

/// Says what was being done when something failed.
pub trait Context<T> {
    /// Turns a failure into `WHAT: CAUSE`, as in `cannot read x.csv: Permission denied`.
    fn context<D: Display>(self, what: impl FnOnce() -> D) -> Result<T, Error>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context<D: Display>(self, what: impl FnOnce() -> D) -> Result<T, Error> {
        self.map_err(|cause| {
            let cause = cause.to_string();
            let cause = cause.split_once(" (os error ").map_or(cause.as_str(), |(text, _)| text);
            Error::new(format!("{}: {cause}", what()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_caret_counts_characters_not_bytes() {
        assert_eq!(Error::at("F≤3 ?? a", 6..8, "no").to_string(), "no\n  F≤3 ?? a\n      ^^");
        assert_eq!(Error::at("F", 1..1, "no").to_string(), "no\n  F\n   ^");
    }
}
