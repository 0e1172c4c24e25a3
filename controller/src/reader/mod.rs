//! The one reader of recorded traces: JSON Lines, tables, and plain text.
//!
//! Bytes become lines (`lines`), the first of which reveal the layout (`layout`). Each layout turns
//! lines into rows (`json`, `table`, `text`), and rows are sorted into runs (`runs`). Nothing is kept
//! of a run but its latest state, and only while it may go on.

mod calendar;
mod cells;
mod columns;
mod json;
mod layout;
mod lines;
mod number;
mod runs;
mod stamp;
mod stragglers;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod timing;
mod values;

use std::path::PathBuf;

use encoding_rs::Encoding;
use fcssc_engine::{Event, Names, Warning};

use crate::error::Error;
use layout::Layout;
use lines::Source;
use runs::Runs;
use time::Time;

/// The code of the warning that a file was not UTF-8, and that its code page is a guess.
pub const GUESSED_ENCODING: &str = "guessed-encoding";

/// Files of recorded traces, and what they do not say about themselves.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct TraceArgs {
    /// JSON Lines, CSV or TSV, or text with one trace of symbols a line; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// The column or field that tells runs apart [default: run, trace, ...]
    #[arg(long, value_name = "NAME", help_heading = "Files")]
    pub run_column: Option<String>,
    /// The column or field with the time [default: time, timestamp, ...]
    #[arg(long, value_name = "NAME", help_heading = "Files")]
    pub time_column: Option<String>,
    /// The column or field with the symbol [default: symbol, event, ...]
    #[arg(long, value_name = "NAME", help_heading = "Files")]
    pub symbol_column: Option<String>,
    /// Count each run's time from its first event, as is always done for dates
    #[arg(long, help_heading = "Files")]
    pub relative_time: bool,
    /// The code page of files that are not Unicode, such as windows-1250 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = "Files")]
    pub encoding: Option<&'static Encoding>,
}

/// What the caller will look at. Anything else in a file may be of any form.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    pub variables: Vec<String>,
    /// Every event must have a time.
    pub time: bool,
}

/// Runs may interleave. `run` is a small number, which a new run may take after this one's `End`.
#[derive(Clone, Copy, Debug)]
pub enum Record<'a> {
    Event {
        run: usize,
        event: Event,
        values: &'a [f64],
    },
    /// Nothing more was recorded after `event`, which was handed over before. Only if that is
    /// marked as the last is the run known to have ended.
    End {
        run: usize,
        event: Event,
        values: &'a [f64],
    },
}

impl TraceArgs {
    /// Hands every event of the files to `visit`, and returns what is doubtful about them.
    pub fn read(
        &self,
        needs: &Needs,
        names: &mut Names,
        mut visit: impl FnMut(Record<'_>) -> Result<(), Error>,
    ) -> Result<Vec<Warning>, Error> {
        let mut warnings = Vec::new();
        for path in &self.files {
            let source = Source::open(path, self.encoding)?;
            let layout = Layout::detect(&source, self, needs)?;
            let file = TraceSource { source: &source, layout: &layout, args: self, needs };
            let mut runs = Runs::new(file, names, &mut visit);
            warnings.extend(file.scan(&mut |item| runs.take(item))?);
            warnings.extend(runs.finish()?);
        }
        Ok(warnings)
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let label =
        label.replace("latin-", "latin").replace("cp932", "shift_jis").replace("mac-roman", "macintosh");
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as windows-1250 or utf-16")
}

/// One file, with all that it takes to read it.
#[derive(Clone, Copy)]
struct TraceSource<'a> {
    source: &'a Source,
    layout: &'a Layout,
    args: &'a TraceArgs,
    needs: &'a Needs,
}

/// What a layout finds in a file.
enum Item<'a> {
    Row(Row<'a>),
    /// The runs so far are over, and their names are free again.
    Boundary,
    /// A variable that the caller does not need, for the sake of hints on spelling.
    Variable(&'a str),
    /// The code and the cause of a warning about a line.
    Doubt(u64, &'static str, &'a str),
}

/// One event as it was written.
#[derive(Default)]
struct Row<'a> {
    line: u64,
    run: &'a str,
    time: Option<Time>,
    thread: u32,
    symbol: Option<&'a str>,
    /// New values, by their index among the needed variables.
    values: &'a [(usize, f64)],
    /// Whether the run ends here, if the file says.
    last: Option<bool>,
}

type Sink<'a> = dyn FnMut(Item<'_>) -> Result<(), Error> + 'a;

impl TraceSource<'_> {
    /// Goes through the file from its start.
    fn scan(self, sink: &mut Sink<'_>) -> Result<Option<Warning>, Error> {
        let mut lines = self.source.lines();
        match self.layout {
            Layout::Json => json::scan(&mut lines, self, sink),
            Layout::Table(table) => table.scan(&mut lines, self.needs, sink),
            Layout::Text => text::scan(&mut lines, self.source, sink),
        }?;
        Ok(lines.warning())
    }
}
