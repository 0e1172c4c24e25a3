//! One long run, summed up over octaves: stretches that each end at twice the events of the one before.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::job::Job;
use crate::query::{Arithmetic, Bound, Formula, Meter, Operator, Quantity, Statistic};
use crate::{Change, Event, Fault, Recipe, Symbol, System, derive_seed};

/// The first octave has at least this many events.
const SHORTEST: u64 = 16;
/// Larger values count as this, which leaves room for their sixth powers.
const LARGEST: f64 = 1e40;
/// A run regenerates if it comes back to its first state this often in its second half.
const FEWEST_RETURNS: u64 = 8;

/// A batch is one run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stretch {
    pub condition: Formula,
    /// All runs go on from the last event of this one at which the condition holds; without it, they are new.
    pub origin: Option<Recipe>,
    pub events: u64,
    pub seed: u64,
}

/// How long the condition held, and out of how long.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Occupancy {
    pub seconds: [f64; 2],
    pub events: [u64; 2],
    /// How often it changed.
    pub changes: u64,
}

/// What a run's stationarity is judged by.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Signal {
    Condition,
    /// The difference of the sides of one of the condition's comparisons.
    Comparison(String),
    Variable(String),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Course {
    /// The mean and the mean square over the events of each octave.
    pub octaves: Vec<[f64; 2]>,
    /// Whether it ever rose, and whether it ever fell.
    pub moves: [bool; 2],
    /// Whether it changed in the last octave.
    pub is_lively: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    pub signals: BTreeMap<Signal, Course>,
    /// The seconds from the first event to the end of each octave.
    pub elapsed: Vec<f64>,
    /// Over the last two octaves.
    pub late: Occupancy,
    /// From the first event to a return to its state, if the run regenerates.
    pub cycles: Option<Occupancy>,
    pub events: u64,
}

/// The events at which the octaves of a run of this length end.
pub fn octave_ends(events: u64) -> Vec<u64> {
    let mut ends: Vec<u64> =
        std::iter::successors(Some(events), |end| Some(end / 2)).take_while(|&end| end >= SHORTEST).collect();
    ends.reverse();
    ends
}

impl Occupancy {
    /// The part and the whole: of time, or of the events if the clock stood still.
    pub fn lengths(&self) -> [f64; 2] {
        if self.seconds[1] > 0.0 { self.seconds } else { self.events.map(|events| events as f64) }
    }

    pub fn share(&self) -> f64 {
        self.lengths()[0] / self.lengths()[1]
    }

    fn add(&mut self, held: bool, seconds: f64, holds: bool) {
        let part = u64::from(held);
        self.seconds = [self.seconds[0] + part as f64 * seconds, self.seconds[1] + seconds];
        self.events = [self.events[0] + part, self.events[1] + 1];
        self.changes += u64::from(held != holds);
    }
}

/// One signal, as it is being followed.
#[derive(Clone, Default)]
struct Track {
    course: Course,
    sums: [f64; 2],
    latest: Option<f64>,
    has_changed: bool,
}

impl Track {
    #[inline]
    fn add(&mut self, value: f64) {
        let value = if value.is_nan() { 0.0 } else { value.clamp(-LARGEST, LARGEST) };
        let before = self.latest.replace(value).unwrap_or(value);
        self.sums = [self.sums[0] + value, self.sums[1] + value * value];
        self.course.moves =
            [self.course.moves[0] | (value > before), self.course.moves[1] | (value < before)];
        self.has_changed |= value != before;
    }

    /// Ends the `octave`th octave. A variable that is new was 0 in those before.
    fn close(&mut self, octave: usize, events: u64) {
        self.course.octaves.resize(octave, [0.0; 2]);
        self.course.octaves.push(std::mem::take(&mut self.sums).map(|sum| sum / events as f64));
        self.course.is_lively = std::mem::take(&mut self.has_changed);
    }
}

impl Stretch {
    /// The condition first, then its comparisons.
    fn meters(&self, system: &mut dyn System) -> Vec<(Signal, Meter)> {
        let comparisons = self.condition.parts().into_iter().filter_map(|part| {
            let Formula::Compare(left, _, right) = part else { return None };
            let gap =
                Arithmetic::Combine(Box::new(left.clone()), Operator::Subtract, Box::new(right.clone()));
            Some((
                Signal::Comparison(if let Arithmetic::Number(_) = right { left } else { &gap }.to_string()),
                gap,
            ))
        });
        let truth = (Signal::Condition, Arithmetic::Truth(Box::new(self.condition.clone())));
        let meter = |(signal, of)| {
            (signal, Quantity::summary(Statistic::Final, [Bound::None; 2], of).meter(system.names()))
        };
        std::iter::once(truth).chain(comparisons).map(meter).collect()
    }

    fn begin(&self, system: &mut dyn System, batch: u64) -> Result<(), Fault> {
        let seed = derive_seed(self.seed, batch);
        let Some(origin) = &self.origin else { return system.start(seed) };
        let ((_, mut truth), mut events) = (self.meters(system).swap_remove(0), origin.events);
        origin.replay(system, |system, event| {
            events = if truth.observe(&event, system.values()) != 0.0 { event.index } else { events };
        })?;
        Recipe { events, ..origin.clone() }.replay(system, |_, _| {})?;
        system.apply(&Change::Reseed(seed))
    }
}

fn next_event(system: &mut dyn System) -> Result<Event, Fault> {
    match system.next_event()? {
        Some(event) if !event.last => Ok(event),
        Some(event) => Err(Fault(format!(
            "there is no steady state, since a run ended ({}) after {} events; let the program run for ever, or ask \
             for a mean over whole runs, as in `E [ integral(x>3) ]`",
            system.names().symbols.name(event.symbol),
            event.index
        ))),
        None => Err(Fault("there is no steady state, since a run keeps busy without an event".to_owned())),
    }
}

/// Whether two lists of values, of which a missing one is 0, are the same.
fn is_same(early: &[f64], late: &[f64]) -> bool {
    late.iter().enumerate().all(|(at, value)| early.get(at).unwrap_or(&0.0) == value)
}

impl Job for Stretch {
    const KIND: &'static str = "stretch";
    type Answer = Record;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Record, Fault> {
        let (before, mut meters) = (system.executed(), self.meters(system));
        self.begin(system, batch)?;
        let first = next_event(system)?;
        let start: (Symbol, Vec<f64>) = (first.symbol, system.values().to_vec());
        let (mut time, mut held) = (first.time, meters[0].1.observe(&first, system.values()) != 0.0);
        let (mut own, mut variables) = (vec![Track::default(); meters.len()], Vec::<Track>::new());
        let (mut whole, mut late, mut returns, mut done) = (Occupancy::default(), Occupancy::default(), 0, 0);

        // Takes one step, and tells whether it led back to the start.
        let mut step = |system: &mut dyn System, own: &mut [Track], occupancies: &mut [&mut Occupancy]| {
            let event = next_event(system)?;
            let values = system.values();
            own.iter_mut()
                .zip(&mut meters)
                .for_each(|(track, (_, meter))| track.add(meter.observe(&event, values)));
            let holds = own[0].latest != Some(0.0);
            occupancies.iter_mut().for_each(|occupancy| occupancy.add(held, event.time - time, holds));
            (time, held) = (event.time, holds);
            Ok::<_, Fault>(event.symbol == start.0 && is_same(&start.1, values))
        };
        let mut elapsed = Vec::new();
        for (octave, end) in octave_ends(self.events).into_iter().enumerate() {
            (late, returns) = (if done <= self.events / 4 { Occupancy::default() } else { late }, 0);
            for _ in done..end {
                returns += u64::from(step(system, &mut own, &mut [&mut whole, &mut late])?);
                variables.resize_with(variables.len().max(system.values().len()), Track::default);
                variables.iter_mut().zip(system.values()).for_each(|(track, &value)| track.add(value));
            }
            own.iter_mut().chain(&mut variables).for_each(|track| track.close(octave, end - done));
            elapsed.push(whole.seconds[1]);
            done = end;
        }
        let courses: Vec<Course> = own.iter().map(|track| track.course.clone()).collect();
        let mut cycles = None;
        for _ in 0..if returns >= FEWEST_RETURNS { self.events } else { 0 } {
            if step(system, &mut own, &mut [&mut whole])? {
                cycles = Some(whole);
                break;
            }
        }

        let mut signals: BTreeMap<_, _> = meters.into_iter().map(|(signal, _)| signal).zip(courses).collect();
        for (name, variable) in system.names().variables.shown() {
            // Which names a worker knows depends on its other runs, so only those that this one used count.
            let course = variables.get(variable.index()).map(|track| &track.course);
            if let Some(course) = course.filter(|course| course.moves != [false; 2]) {
                signals.insert(Signal::Variable(name.to_owned()), course.clone());
            }
        }
        Ok(Record { signals, elapsed, late, cycles, events: system.executed() - before })
    }
}
