//! The answers of a sweep: the object of `--json` and `result.json`, the table, and the CSV file.

use std::io;
use std::path::Path;

use fcssc_engine::Warning;
use fcssc_engine::analysis::Status;
use serde::Serialize;
use serde_json::Value;

use super::{Answer, Reading, Search, method_name, proviso, standing, verdict};
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::format::{self, Stored, inert};
use crate::{numbers, terminal};

const CSV: &str = "sweep.csv";

/// The columns of the CSV file after the first, each with its place in a point's JSON.
const COLUMNS: [(&str, &str); 16] = [
    ("estimate", "/estimate"),
    ("low", "/interval/0"),
    ("high", "/interval/1"),
    ("confidence", "/confidence"),
    ("status", "/status"),
    ("verdict", "/verdict"),
    ("complement", "/complement/estimate"),
    ("complement_low", "/complement/interval/0"),
    ("complement_high", "/complement/interval/1"),
    ("satisfied", "/deterministic/satisfied"),
    ("method", "/method"),
    ("guarantee", "/guarantee"),
    ("runs", "/runs"),
    ("events", "/events"),
    ("seconds", "/seconds"),
    ("property", "/property"),
];

/// Scripts rely on these fields; `docs/design.md` describes them.
#[derive(Debug, Serialize)]
pub struct Curve {
    /// `Interrupted` while values are left; then that of the first point that did not converge.
    pub status: Status,
    #[serde(flatten)]
    pub search: Option<Search>,
    pub name: String,
    /// That of each point's `value`; empty for plain numbers.
    pub unit: String,
    /// With the name still in it.
    pub property: String,
    /// How many values were asked for.
    pub planned: usize,
    pub points: Vec<Point>,
    pub events: u64,
    pub seconds: f64,
    pub seed: u64,
    pub csv: String,
    /// The first of each code among the points' warnings, with the values that have that code.
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    report: String,
}

#[derive(Debug, Serialize)]
pub struct Point {
    pub value: f64,
    /// The value with its unit.
    pub label: String,
    /// The name of the subfolder with its files.
    pub folder: String,
    #[serde(flatten)]
    pub answer: Answer,
}

impl Stored for Curve {
    const FORMAT: &'static str = "fcssc-sweep";
}

impl Curve {
    /// Fails if someone else's file is in the way of the CSV, which is better known before the work.
    pub fn new(
        name: &str,
        unit: String,
        property: &str,
        seed: u64,
        planned: usize,
        folder: &Folder,
    ) -> Result<Self, Error> {
        Ok(Self {
            status: Status::Interrupted,
            search: None,
            name: name.to_owned(),
            unit,
            property: property.to_owned(),
            planned,
            points: Vec::new(),
            events: 0,
            seconds: 0.0,
            seed,
            csv: folder.reserve(CSV)?.to_string_lossy().into_owned(),
            warnings: Vec::new(),
            report: terminal::quoted(&folder.path(folder::REPORT)),
        })
    }

    pub fn push(&mut self, point: Point) {
        self.events += point.answer.events;
        self.seconds = (1e3 * (self.seconds + point.answer.seconds)).round() / 1e3;
        self.points.push(point);
        let statuses = || self.points.iter().map(|point| point.answer.status);
        self.status =
            if self.points.len() < self.planned || statuses().any(|status| status == Status::Interrupted) {
                Status::Interrupted
            } else {
                statuses().find(|&status| status != Status::Converged).unwrap_or(Status::Converged)
            };
        // A name is not misspelt if the runs at any value showed it.
        let is_spelt = self.points.iter().any(|Point { answer, .. }| {
            answer.runs > 0 && answer.warnings.iter().all(|warning| warning.code != "unknown-name")
        });
        let mut warnings: Vec<Warning> = Vec::new();
        for warning in self.points.iter().flat_map(|point| &point.answer.warnings) {
            if !(is_spelt && warning.code == "unknown-name")
                && warnings.iter().all(|known| known.code != warning.code)
            {
                let place =
                    self.place(|answer| answer.warnings.iter().any(|other| other.code == warning.code));
                warnings.push(Warning::new(
                    &warning.code,
                    format!("{}: {}", place.unwrap_or_default(), warning.message),
                ));
            }
        }
        self.warnings = warnings;
    }

    /// Makes this the curve of a search, which has just been told of the latest point.
    pub fn follow(&mut self, search: &Search) {
        self.points.sort_by(|a, b| a.value.total_cmp(&b.value));
        self.planned = self.points.len() + usize::from(search.next_place().is_some());
        let is_interrupted = self.points.iter().any(|point| point.answer.status == Status::Interrupted);
        self.status = match search.is_settled() {
            _ if self.planned > self.points.len() => Status::Interrupted,
            true => Status::Converged,
            false if is_interrupted => Status::Interrupted,
            false => Status::Budget,
        };
        let verdicts = self.points.iter().filter_map(|point| point.answer.verdict);
        let mut verdicts = verdicts.map(|holds| holds != search.is_descending());
        let intervals = Vec::from_iter(self.points.iter().filter_map(|point| point.answer.interval));
        let is_reversed = verdicts.any(|holds| holds) && verdicts.any(|holds| !holds);
        if is_reversed || turns(&intervals) {
            let message = format!(
                "the search takes the test to fail up to some value of {} and to hold from there on, but the \
                 values tried say otherwise; use --sweep to see them all",
                self.name
            );
            self.warnings.push(Warning::new("not-monotone", message));
        }
        self.search = Some(search.clone());
    }

    /// One false test fails the sweep, and otherwise one inconclusive point makes it inconclusive.
    pub fn exit(&self) -> Exit {
        if self.status == Status::Interrupted {
            return Exit::Interrupted;
        }
        if let Some(search) = &self.search {
            let settled = if search.solution.is_some() { Exit::Answered } else { Exit::TestFailed };
            return if search.is_settled() { settled } else { Exit::Inconclusive };
        }
        let has = |exit: &Exit| self.points.iter().any(|point| point.answer.exit() == *exit);
        [Exit::TestFailed, Exit::Inconclusive].into_iter().find(has).unwrap_or(Exit::Answered)
    }

    pub fn caveats(&self) -> Vec<String> {
        let short = self.place(|answer| answer.status == Status::Budget);
        let open = self.place(|answer| answer.undecided > 0.0);
        let caveats = [
            (self.status == Status::Interrupted).then(|| {
                format!(
                    "interrupted: these are the results so far, for {} of {} values; go on with --resume",
                    self.points.len(),
                    self.planned
                )
            }),
            short.map(|place| {
                format!("{place}: not yet as precise as asked; raise --budget, or go on with --resume")
            }),
            open.map(|place| format!("{place}: some runs are undecided, which the interval allows for")),
        ];
        caveats.into_iter().flatten().collect()
    }

    /// The headings, and a row for each point.
    pub fn table(&self) -> (Vec<String>, Vec<Vec<String>>) {
        let first = &self.points[0].answer;
        let is_test = !first.query.is_estimate();
        let what = if first.query.is_quantity() { "estimate" } else { "probability" };
        let interval = format!("{} interval", numbers::percent(first.confidence));
        let mut headings =
            [&self.name, what, &interval, "status", "method", "events"].map(str::to_owned).to_vec();
        if is_test {
            headings.insert(1, "verdict".to_owned());
        }
        let row = |Point { label, answer, .. }: &Point| {
            let Reading { value, interval } = Reading::of(answer);
            let mut cells = vec![label.clone()];
            cells.extend(is_test.then(|| verdict(answer).to_owned()));
            cells.extend([value, interval, standing(answer).to_owned()]);
            cells.extend([method_name(answer.method).to_owned(), numbers::count(answer.events)]);
            cells
        };
        (headings, self.points.iter().map(row).collect())
    }

    pub fn store(&self, folder: &Folder) -> Result<(), Error> {
        folder.write(folder::RESULT, self)?;
        format::write_with(&folder.reserve(CSV)?, |file| self.write_csv(file))
    }

    pub fn print(&self, json: bool) -> Result<(), Error> {
        self.warnings.iter().for_each(terminal::warn);
        if json {
            return terminal::print_json(&format::with_header(self));
        }
        let (headings, mut rows) = self.table();
        rows.insert(0, headings);
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells: Vec<String> =
                row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
            cells.join("   ").trim_end().to_owned()
        };
        let solution =
            self.search.as_ref().map(|search| format!(": {}", search.words(&self.name).join("   ")));
        let property = terminal::one_line(&self.property);
        let mut lines = vec![property + &solution.unwrap_or_default() + &proviso(&self.warnings)];
        lines.extend(rows.iter().map(line).chain(self.caveats()));
        let first = &self.points[0].answer;
        let model = if self.points.iter().all(|point| point.answer.faults == first.faults) {
            first.model()
        } else {
            format!("{}, faults as swept", first.scheduling)
        };
        lines.push(format!("{model}, seed {}", self.seed));
        lines.push(format!("table: {}, curve: {}", terminal::quoted(Path::new(&self.csv)), self.report));
        terminal::print(lines.join("\n  "))
    }

    /// The values whose answers `have` something, in words, if there are any.
    fn place(&self, have: impl Fn(&Answer) -> bool) -> Option<String> {
        const LISTED: usize = 6;
        let labels: Vec<&str> = self
            .points
            .iter()
            .filter(|point| have(&point.answer))
            .map(|point| point.label.as_str())
            .collect();
        match labels.len() {
            0 => None,
            count @ ..=LISTED => Some(format!("at {} = {}", self.name, labels[..count].join(", "))),
            count => Some(format!(
                "at {} = {} and {} more",
                self.name,
                labels[..LISTED].join(", "),
                count - LISTED
            )),
        }
    }

    fn write_csv(&self, file: &mut dyn io::Write) -> io::Result<()> {
        let mut table = csv::Writer::from_writer(file);
        let headings = COLUMNS.iter().map(|(heading, _)| *heading);
        table.write_record([self.name.as_str(), "unit"].into_iter().chain(headings).chain(["warnings"]))?;
        for point in &self.points {
            let fields = serde_json::to_value(point)?;
            let mut cells = vec![numbers::figure(point.value), self.unit.clone()];
            cells.extend(COLUMNS.iter().map(|(_, place)| match fields.pointer(place) {
                None | Some(Value::Null) => String::new(),
                Some(Value::String(text)) => inert(text),
                Some(other) => other.to_string(),
            }));
            cells.push(
                point
                    .answer
                    .warnings
                    .iter()
                    .map(|warning| warning.code.as_str())
                    .collect::<Vec<_>>()
                    .join(" "),
            );
            table.write_record(cells)?;
        }
        table.flush()
    }
}

/// Whether a sequence of intervals shows both a rise and a fall.
fn turns(intervals: &[[f64; 2]]) -> bool {
    let any_pair = |test: fn(&[f64; 2], &[f64; 2]) -> bool| {
        (0..intervals.len()).any(|at| intervals[at + 1..].iter().any(|later| test(&intervals[at], later)))
    };
    any_pair(|earlier, later| later[0] > earlier[1]) && any_pair(|earlier, later| later[1] < earlier[0])
}
