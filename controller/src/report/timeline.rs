//! Events as ticks on lanes: the witness by thread, and typical runs below it on the same axis.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use fcssc_engine::trace::{Mark, Outline};

use super::html::Html;
use super::plot::Plot;
use super::runs::Runs;
use super::scale::Axis;

/// The classes `s0` and up in the style sheet. The last is for all other symbols.
const COLOURS: usize = 8;
/// More threads share lanes.
const MAX_LANES: usize = 100;
const TYPICAL_LANES: usize = 6;
/// A witness with fewer events than this need not fill the axis.
const LEGIBLE_EVENTS: f64 = 12.0;
/// In pixels.
const LANE: usize = 22;
const MAX_HEIGHT: usize = 400;
/// The room for labels on the left, in letters.
pub const INDENT: usize = 9;

/// The axis and the colours that all pictures of the runs share.
pub struct Timeline<'a> {
    runs: &'a Runs,
    is_timed: bool,
    /// The symbols that have a colour of their own.
    coloured: Vec<&'a str>,
}

impl<'a> Timeline<'a> {
    /// The symbols that are `judged` by the property get the first colours.
    pub fn new(runs: &'a Runs, judged: &BTreeSet<&str>) -> Self {
        let witness = &runs.witness;
        // Where most events share their time, their order shows more.
        let instants = witness.marks.chunk_by(|a, b| a.time == b.time).count();
        let is_moment = matches!(&witness.marks[..], [only] if only.time > 0.0);
        let is_timed = is_moment || (instants > 1 && 20 * instants > witness.marks.len());
        let last = witness.marks.last().map(|mark| &witness.symbols[mark.symbol].0);
        let mut symbols: Vec<_> = witness.symbols.iter().collect();
        symbols.sort_by_key(|(name, count)| {
            (!judged.contains(name.as_str()), Some(name) != last, Reverse(*count))
        });
        let mut coloured = Vec::new();
        for (name, _) in symbols.into_iter().chain(runs.typical.iter().flat_map(|run| &run.symbols)) {
            if coloured.len() < COLOURS - 1 && !coloured.contains(&name.as_str()) {
                coloured.push(name.as_str());
            }
        }
        Self { runs, is_timed, coloured }
    }

    /// Where an event lies on the axis.
    pub fn place(&self, mark: &Mark) -> f64 {
        if self.is_timed { mark.time } else { mark.index as f64 }
    }

    /// The axis covers the witness, and as much of longer typical runs as leaves the witness legible.
    pub fn end(&self) -> f64 {
        let end = |run: &Outline| run.marks.last().map_or(0.0, |mark| self.place(mark));
        let witness = &self.runs.witness;
        let stretch = (LEGIBLE_EVENTS / witness.events().max(1) as f64).max(1.0);
        self.runs.all().map(end).fold(0.0, f64::max).min(stretch * end(witness))
    }

    pub fn axis(&self) -> Axis {
        let end = self.end();
        let axis = if self.is_timed { Axis::linear("time in seconds") } else { Axis::whole("event") };
        axis.within(if self.is_timed {
            [-0.01 * end, 1.02 * end]
        } else {
            [0.5 - 0.01 * end, 1.02 * end + 0.5]
        })
    }

    pub fn colour(&self, symbol: &str) -> usize {
        self.coloured.iter().position(|&name| name == symbol).unwrap_or(COLOURS - 1)
    }

    pub fn by_thread(&self, title: &str) -> Html {
        let witness = &self.runs.witness;
        let threads = Vec::from_iter(witness.marks.iter().map(|mark| mark.thread).collect::<BTreeSet<_>>());
        let shared = threads.len().div_ceil(MAX_LANES).max(1);
        let lanes = threads.chunks(shared).map(|group| format!("thread {}", group[0])).collect();
        let lane = |mark: &Mark| threads.partition_point(|&thread| thread < mark.thread) / shared;
        let count = threads.len().div_ceil(shared);
        let mut plot = self.draw(title, lanes, witness.marks.iter().map(|mark| (lane(mark), witness, mark)));
        if let Some(last) = witness.marks.last() {
            let height = 1.0 - middle(lane(last), count);
            plot.dot("ring", [self.place(last), height], &witness.symbols[last.symbol].0);
            plot.key("ring", "last event");
        }
        plot.render(title)
    }

    pub fn typical(&self) -> Html {
        let mut runs = Vec::from_iter(&self.runs.typical);
        runs.sort_by_key(|run| Reverse(run.events()));
        let runs: Vec<&Outline> =
            runs.iter().copied().step_by(runs.len().div_ceil(TYPICAL_LANES).max(1)).collect();
        if runs.is_empty() {
            return Html::default();
        }
        let lanes = (1..=runs.len()).map(|number| format!("run {number}")).collect();
        let marks = runs
            .iter()
            .enumerate()
            .flat_map(|(lane, &run)| run.marks.iter().map(move |mark| (lane, run, mark)));
        self.draw("Typical runs, each with all its threads", lanes, marks).render("Typical runs")
    }

    fn draw(
        &self,
        title: &str,
        lanes: Vec<String>,
        marks: impl Iterator<Item = (usize, &'a Outline, &'a Mark)>,
    ) -> Plot {
        let count = lanes.len().max(1);
        let height = (LANE * count).clamp(LANE + 8, MAX_HEIGHT);
        let mut plot = Plot::new(self.axis().fit([], 0.0), Axis::linear(title).fit([], 0.0), height);

        let labelled = lanes.into_iter().enumerate().step_by((LANE * count).div_ceil(height));
        (plot.rows, plot.indent) =
            (labelled.map(|(lane, label)| (1.0 - middle(lane, count), label)).collect(), INDENT);

        let mut ticks: [BTreeSet<(usize, i32)>; COLOURS] = Default::default();
        for (lane, run, mark) in marks {
            let [x, _] = plot.on_grid([self.place(mark), 0.0]);
            if x <= 1000 {
                ticks[self.colour(&run.symbols[mark.symbol].0)].insert((lane, x));
            }
        }
        let length = (if height == MAX_HEIGHT { 900 } else { 640 }) / count;
        // The first colours matter most, so they are drawn last.
        for (colour, ticks) in ticks.iter().enumerate().rev() {
            let tick = |&(lane, x): &(usize, i32)| {
                format!("M{x} {}v{length}", (1000.0 * middle(lane, count)) as usize - length / 2)
            };
            plot.path(&format!("tick s{colour}"), &ticks.iter().map(tick).collect::<String>());
        }
        for colour in (0..COLOURS).filter(|&colour| !ticks[colour].is_empty()) {
            plot.key(&format!("s{colour}"), self.coloured.get(colour).unwrap_or(&"other symbols"));
        }
        plot
    }
}

/// The place of a lane's middle, from the top.
fn middle(lane: usize, count: usize) -> f64 {
    (lane as f64 + 0.5) / count as f64
}
