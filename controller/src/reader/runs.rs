//! Sorts the rows of one file into runs, and makes events of them.

use std::cell::OnceCell;
use std::collections::HashMap;

use fcssc_engine::{Event, Names, Symbol, Variable, Warning};

use super::calendar::Calendar;
use super::columns::Role;
use super::layout::Layout;
use super::lines::excerpt;
use super::stragglers::{EPOCH, Stragglers};
use super::time::{Starts, Time};
use super::{Item, Record, Row, TraceSource};
use crate::error::Error;

/// The most different symbols; beyond that they are surely messages rather than names.
const MAX_NAMES: usize = 100_000;

/// The symbol of a row that has none.
const UNNAMED: &str = "event";

struct Run {
    /// The latest event.
    event: Event,
    values: Vec<f64>,
    /// The time that counts as 0, unless 0 does.
    origin: Option<Time>,
    /// The latest event is an `exit`, `crash` or `deadlock`, and is held back: it is the run's last
    /// if no other follows.
    held: bool,
    epoch: u64,
}

pub struct Runs<'a> {
    file: TraceSource<'a>,
    names: &'a mut Names,
    visit: &'a mut dyn FnMut(Record<'_>) -> Result<(), Error>,
    needed: Vec<Variable>,
    /// Which of them the file has set.
    set: Vec<bool>,
    slots: Vec<Run>,
    free: Vec<usize>,
    /// The slots of the runs that may go on, by name.
    open: HashMap<String, usize>,
    /// Open runs that have been silent for long, and are known to go on.
    waiting: HashMap<String, usize>,
    stragglers: Option<Stragglers>,
    rows: u64,
    segment: u64,
    starts: Starts,
    /// Known once a date has needed it.
    calendar: OnceCell<Calendar>,
    /// The first of each kind.
    doubts: Vec<Warning>,
}

impl<'a> Runs<'a> {
    pub fn new(
        file: TraceSource<'a>,
        names: &'a mut Names,
        visit: &'a mut dyn FnMut(Record<'_>) -> Result<(), Error>,
    ) -> Self {
        let needed: Vec<_> = file.needs.variables.iter().map(|name| names.variables.intern(name)).collect();
        let (slots, free, open, waiting, stragglers, starts) = Default::default();
        let set = vec![false; needed.len()];
        Self {
            file,
            names,
            visit,
            needed,
            set,
            slots,
            free,
            open,
            waiting,
            stragglers,
            rows: 0,
            segment: 0,
            starts,
            calendar: OnceCell::new(),
            doubts: Vec::new(),
        }
    }

    pub fn take(&mut self, item: Item<'_>) -> Result<(), Error> {
        match item {
            Item::Row(row) => self.row(&row),
            Item::Boundary => self.close_all(),
            Item::Doubt(line, code, cause) => {
                if self.doubts.iter().all(|doubt| doubt.code != code) {
                    self.doubts.push(Warning::new(code, self.file.source.error(line, cause).to_string()));
                }
                Ok(())
            }
            Item::Variable(name) => {
                if self.names.variables.count() < MAX_NAMES {
                    self.names.variables.show(name);
                }
                Ok(())
            }
        }
    }

    /// Ends the runs that are still open, and returns what is doubtful about the file.
    pub fn finish(mut self) -> Result<Vec<Warning>, Error> {
        self.close_all()?;
        let path = self.file.source.path.display();
        if self.rows == 0 {
            return Err(Error::new(format!("{path} holds no events")));
        }
        let mut warnings = self.doubts;
        let mut warn = |code, cause: &str| warnings.push(Warning::new(code, format!("{path} {cause}")));
        let is_alone = self.file.args.files.len() == 1;
        for (name, set) in self.file.needs.variables.iter().zip(self.set) {
            if set {
                self.names.variables.show(name);
            } else if !is_alone && name != "exit_code" {
                warn("missing-variable", &format!("never sets `{name}`, so there it counts as 0"));
            }
        }
        if is_alone && matches!(self.file.layout, Layout::Table(table) if !table.has(Role::Run)) {
            warn("single-run", "has no `run` column, so it is read as one run; see --run-column");
        }
        if self.starts.suggest_shared_clock() {
            let cause = "has runs that begin long after time 0, from which time bounds count; if the runs share \
                         one clock, use --relative-time, and have a spreadsheet write dates as dates";
            warn("shared-clock", cause);
        }
        if self.file.needs.time && !self.file.args.relative_time && self.starts.suggest_stopwatch() {
            let cause = "has runs that all begin within hour 0; its times are read as times of day, and count from each \
                         run's first event. If so, say --relative-time; if they count from 00:00:00, call the column `elapsed`";
            warn("guessed-time", cause);
        }
        if self.file.needs.time && self.calendar.get().is_some_and(|calendar| calendar.assumes_year_first) {
            let cause = "has dates that are read with the year first, since otherwise they lie years apart; write years \
                         with four digits";
            warn("guessed-time", cause);
        }
        Ok(warnings)
    }

    fn row(&mut self, row: &Row<'_>) -> Result<(), Error> {
        if self.rows.is_multiple_of(EPOCH) {
            self.close_silent()?;
        }
        let epoch = self.rows / EPOCH;
        self.rows += 1;
        let source = self.file.source;
        let slot = match self.open.get(row.run) {
            Some(&slot) => slot,
            None => self.reopen_or_begin(row).map_err(|cause| source.error(row.line, cause))?,
        };
        let time = self.time(row, &self.slots[slot]).map_err(|cause| source.error(row.line, cause))?;
        let symbol =
            self.names.symbols.show(row.symbol.filter(|symbol| !symbol.is_empty()).unwrap_or(UNNAMED));
        if self.names.symbols.count() > MAX_NAMES {
            let cause = format!("too many different symbols: the limit is {MAX_NAMES}; see --symbol-column");
            return Err(source.error(row.line, cause));
        }
        self.release(slot, false)?;
        let run = &mut self.slots[slot];
        for &(variable, value) in row.values {
            run.values[self.needed[variable].index()] = value;
            self.set[variable] = true;
        }
        let last = row.last == Some(true);
        self.starts.observe(run.event, time);
        run.event = Event { symbol, index: run.event.index + 1, time, thread: row.thread, last };
        run.held = row.last.is_none() && [Symbol::EXIT, Symbol::CRASH, Symbol::DEADLOCK].contains(&symbol);
        run.epoch = epoch;
        if !run.held {
            (self.visit)(Record::Event { run: slot, event: run.event, values: &run.values })?;
        }
        if last {
            self.open.remove(row.run);
            self.close(vec![slot])?;
        }
        Ok(())
    }

    fn reopen_or_begin(&mut self, row: &Row<'_>) -> Result<usize, String> {
        let slot = match self.waiting.remove(row.run) {
            Some(slot) => slot,
            None => self.begin(row.time)?,
        };
        self.open.insert(row.run.to_owned(), slot);
        Ok(slot)
    }

    fn begin(&mut self, time: Option<Time>) -> Result<usize, String> {
        // Where times only put the events in order, neither their unit nor their origin matters.
        let is_relative = !self.file.needs.time || time.map(Time::is_absolute).transpose()? == Some(true);
        time.inspect(|&time| self.starts.begin(time));
        let origin = time.filter(|_| is_relative || self.file.args.relative_time);
        let event = Event { symbol: Symbol::EXIT, index: 0, time: 0.0, thread: 0, last: false };
        let values = vec![0.0; self.needed.iter().map(|variable| variable.index() + 1).max().unwrap_or(0)];
        let run = Run { event, values, origin, held: false, epoch: 0 };
        let Some(slot) = self.free.pop() else {
            self.slots.push(run);
            return Ok(self.slots.len() - 1);
        };
        self.slots[slot] = run;
        Ok(slot)
    }

    fn time(&self, row: &Row<'_>, run: &Run) -> Result<f64, String> {
        let time = match row.time {
            Some(time) => time.since(run.origin, |start, end| {
                let calendar = || self.calendar.get_or_init(|| Calendar::of(self.file));
                Calendar::OPEN.between(start, end).or_else(|_| calendar().between(start, end))
            })?,
            None if self.file.needs.time => {
                return Err(
                    "this event has no time, but the property has a time bound; bound it by events, as \
                            in `F<=30`, or see --time-column"
                        .to_owned(),
                );
            }
            None => run.event.time,
        };
        match row.run {
            _ if time >= run.event.time => Ok(time),
            _ if run.event.index == 0 => Err("a run begins before time 0; use --relative-time".to_owned()),
            _ if matches!(row.time, Some(Time::Clock(_))) && run.event.time - time > 12.0 * 3600.0 => {
                Err("the time of day goes backward; if midnight has passed, add a `date` column".to_owned())
            }
            "" => {
                Err("time goes backward; sort the rows by time, or tell runs apart with --run-column"
                    .to_owned())
            }
            name => Err(format!("time goes backward within run {}; sort the rows by time", excerpt(name))),
        }
    }

    /// Hands over an event that was held back.
    fn release(&mut self, slot: usize, last: bool) -> Result<(), Error> {
        let run = &mut self.slots[slot];
        if std::mem::take(&mut run.held) {
            run.event.last = last;
            (self.visit)(Record::Event { run: slot, event: run.event, values: &run.values })?;
        }
        Ok(())
    }

    fn close_silent(&mut self) -> Result<(), Error> {
        let epoch = self.rows / EPOCH;
        let mut over = Vec::new();
        for (name, slot) in self.open.extract_if(|_, slot| self.slots[*slot].epoch + 1 < epoch) {
            if self
                .stragglers
                .get_or_insert_with(|| Stragglers::find(self.file))
                .contains(self.segment, &name)
            {
                self.waiting.insert(name, slot);
            } else {
                over.push(slot);
            }
        }
        self.close(over)
    }

    fn close_all(&mut self) -> Result<(), Error> {
        self.segment += 1;
        let all = self.open.drain().chain(self.waiting.drain()).map(|(_, slot)| slot).collect();
        self.close(all)
    }

    fn close(&mut self, mut slots: Vec<usize>) -> Result<(), Error> {
        slots.sort_unstable();
        for slot in slots {
            self.release(slot, true)?;
            let Run { event, values, .. } = &self.slots[slot];
            (self.visit)(Record::End { run: slot, event: *event, values })?;
            self.free.push(slot);
        }
        Ok(())
    }
}
