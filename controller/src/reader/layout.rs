//! Tells from a file's first lines how it is laid out.

use super::cells::{Cells, Separator, trim};
use super::columns::Columns;
use super::lines::Source;
use super::number::is_number;
use super::table::Table;
use super::{Needs, TraceArgs};
use crate::error::Error;

/// How much of a file is looked at, and how far down its header may stand.
const SAMPLE_LINES: usize = 2000;
const SAMPLE_BYTES: usize = 256 << 10;
const HEADER_LINES: usize = 50;

pub enum Layout {
    Json,
    Table(Box<Table>),
    Text,
}

pub fn is_comment(line: &str) -> bool {
    ["#", "//", "```"].iter().any(|mark| line.starts_with(mark))
}

impl Layout {
    pub fn detect(source: &Source, args: &TraceArgs, needs: &Needs) -> Result<Self, Error> {
        let (mut lines, mut sample, mut bytes) = (source.lines(), Vec::new(), 0);
        while sample.len() < SAMPLE_LINES
            && bytes < SAMPLE_BYTES
            && let Some((number, line)) = lines.next()?
        {
            if !trim(line).is_empty() {
                let line = &line[..line.floor_char_boundary(SAMPLE_BYTES)];
                bytes += line.len();
                sample.push((number, line.to_owned()));
            }
        }
        let extension = source.path.extension().unwrap_or_default().to_ascii_lowercase();
        let named_table = extension == "csv" || extension == "tsv";
        let is_json = |(_, line): &(u64, String)| {
            let inside = trim(line).strip_prefix(['{', '[']);
            inside
                .is_some_and(|inside| inside.is_empty() || inside.trim_start().starts_with(['"', '{', '\'']))
        };
        if sample.iter().take(HEADER_LINES).any(is_json) && !named_table
            || sample.first().is_some_and(is_json)
        {
            return Ok(Self::Json);
        }
        let marks = [',', ';', '\t', '|'].map(Separator::Mark);
        let candidates = (0..sample.len().min(HEADER_LINES)).flat_map(|at| {
            marks.into_iter().chain([Separator::Spaces]).map(move |separator| (at, separator))
        });
        let headers = candidates.filter_map(|(at, separator)| {
            let cells = Cells::of(sample[at].1.trim_start_matches('#'), separator);
            let columns = Columns::new(cells.iter().map(str::to_owned).collect(), args, needs);
            let below = sample[at + 1..].iter().find(|(_, line)| !is_comment(line));
            let below = Cells::of(below.map_or("", |(_, line)| line), separator);
            let numbers = below.iter().filter(|cell| is_number(cell)).count();
            let is_header = !cells.iter().any(is_number)
                && match (columns.main_roles(), separator) {
                    (0, _) => {
                        at == 0
                            && numbers == cells.count()
                            && numbers == below.count()
                            && (named_table || !needs.variables.is_empty())
                    }
                    (roles, Separator::Spaces) => roles > 1 && numbers > 0 && below.count() == cells.count(),
                    (1, _) => named_table || numbers > 0 && cells.count() > 1,
                    _ => true,
                };
            is_header.then_some((at, separator, columns))
        });
        let best = headers.min_by_key(|(at, _, columns)| (std::cmp::Reverse(columns.main_roles()), *at));
        let Some((at, separator, columns)) = best else { return Ok(Self::Text) };
        if let Some(problem) = columns.problem(args) {
            return Err(source.error(sample[at].0, problem));
        }
        Ok(Self::Table(Box::new(Table::new(columns, separator, &sample[at..]))))
    }
}
