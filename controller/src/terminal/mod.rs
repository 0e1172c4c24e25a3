//! Answers go to standard output, and all else to standard error. Unlike `println!`, nothing here
//! panics when a pipe is closed or a disk is full.

mod progress;

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::Path;

use fcssc_engine::Warning;
use serde::Serialize;

pub use progress::Progress;

use crate::error::{Context, Error};

/// Prints a line on standard output.
pub fn print(line: impl Display) -> Result<(), Error> {
    print_with(|out| writeln!(out, "{line}"))
}

/// Lets `fill` write to standard output. A reader that has left, like `head`, is no error.
pub fn print_with(fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    match fill(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context(|| "cannot write to standard output"),
    }
}

/// Prints the one object of `--json`.
pub fn print_json(value: &impl Serialize) -> Result<(), Error> {
    print(serde_json::to_string(value).context(|| "cannot encode the result")?)
}

/// Prints a line on standard error.
pub fn note(line: impl Display) {
    // There is nowhere left to report a failure to.
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn warn(warning: &Warning) {
    note(format_args!("warning: {} [{}]", warning.message, warning.code));
}

/// A path as one word of a shell command.
pub fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.chars().all(|c| c.is_alphanumeric() || "/._-+=,:@".contains(c)) {
        text.into_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// `text` with each stretch of white space, line breaks included, as one space.
pub fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
