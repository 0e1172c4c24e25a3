//! What a learned score may look at: the variables, the monitor, and a small memory of the symbols.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::hmm::{Filter, FilterKind, Hmm};
use crate::logic::Judge;
use crate::{Names, Symbol, Variable};

/// How many symbols are counted along a run.
pub(super) const MAX_COUNTED: usize = 3;
/// How many of the monitor's gauges are looked at.
const MAX_GAUGES: usize = 4;
/// How many of a state's traits are names instead of numbers: see [`Sight::symbols`].
pub(super) const SYMBOL_SLOTS: usize = 3;

/// A number that can be read off a run at any event. `V` is a variable's name, or its number
/// within one worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Input<V = String> {
    Variable(V),
    /// The monitor's distance from acceptance.
    Distance,
    Index,
    Time,
    /// What remains of one bound of the property.
    Gauge(usize),
    /// The filter's belief in one hidden state.
    Belief(usize),
    /// How many events in a row had the latest symbol.
    Streak,
    /// How often one counted symbol came.
    Count(usize),
    /// How much more often than another. With `arrive` and `depart`, it is a queue's length.
    Lead(usize, usize),
}

impl Input {
    pub(super) fn bind(&self, names: &mut Names) -> Input<Variable> {
        match *self {
            Self::Variable(ref name) => Input::Variable(names.variables.intern(name)),
            Self::Distance => Input::Distance,
            Self::Index => Input::Index,
            Self::Time => Input::Time,
            Self::Gauge(gauge) => Input::Gauge(gauge),
            Self::Belief(state) => Input::Belief(state),
            Self::Streak => Input::Streak,
            Self::Count(symbol) => Input::Count(symbol),
            Self::Lead(ahead, behind) => Input::Lead(ahead, behind),
        }
    }
}

/// What is remembered of a run's symbols. Plain runs decide it, once.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Senses {
    pub(super) model: Option<Hmm>,
    pub(super) filter: FilterKind,
    /// Symbols so frequent that they say nothing of how far a run has come.
    pub(super) common: Vec<String>,
    /// The first so many of them are counted.
    pub(super) counted: usize,
}

impl Senses {
    /// The inputs made of counts of symbols.
    pub(super) fn counts(&self) -> impl Iterator<Item = Input> {
        let leads =
            (0..self.counted).flat_map(|ahead| (0..ahead).map(move |behind| Input::Lead(ahead, behind)));
        leads.chain((0..self.counted).map(Input::Count))
    }

    /// Every input apart from the variables.
    pub(super) fn inputs(&self, judge: &Judge) -> Vec<Input> {
        let mut inputs = vec![Input::Distance, Input::Index, Input::Time, Input::Streak];
        inputs.extend((0..judge.monitor().gauge_count().min(MAX_GAUGES)).map(Input::Gauge));
        inputs.extend((1..self.model.as_ref().map_or(0, Hmm::states)).map(Input::Belief));
        inputs.extend(self.counts());
        inputs
    }

    /// An input in the user's words.
    pub(super) fn describe(&self, input: &Input) -> String {
        match *input {
            Input::Variable(ref name) => name.clone(),
            Input::Distance => "distance to the target".to_owned(),
            Input::Index => "events".to_owned(),
            Input::Time => "time".to_owned(),
            Input::Gauge(gauge) => format!("rest of bound {}", gauge + 1),
            Input::Belief(state) => format!("belief in hidden state {state}"),
            Input::Streak => "repeats of the latest symbol".to_owned(),
            Input::Count(symbol) => format!("count of {}", self.common[symbol]),
            Input::Lead(ahead, behind) => {
                format!("count of {} less count of {}", self.common[ahead], self.common[behind])
            }
        }
    }
}

/// One run's memory of its symbols.
#[derive(Clone)]
pub(super) struct Memory {
    /// For each symbol by number, its place among the common ones.
    places: Rc<[Option<u8>]>,
    filter: Option<Filter>,
    symbols: [Symbol; SYMBOL_SLOTS],
    streak: u32,
    counts: [u32; MAX_COUNTED],
}

impl Memory {
    pub fn new(senses: &Senses, names: &mut Names) -> Self {
        let common: Vec<_> = senses.common.iter().map(|name| names.symbols.intern(name)).collect();
        let mut places = vec![None; names.symbols.count()];
        (0..).zip(common).for_each(|(place, symbol)| places[symbol.index()] = Some(place));
        Self {
            places: places.into(),
            filter: senses.model.as_ref().map(|model| Filter::new(model, senses.filter, names)),
            // Nothing follows an exit, so it can stand for "none yet".
            symbols: [Symbol::EXIT; SYMBOL_SLOTS],
            streak: 0,
            counts: [0; MAX_COUNTED],
        }
    }

    #[inline]
    pub fn observe(&mut self, symbol: Symbol) {
        let [latest, previous, landmark] = &mut self.symbols;
        if symbol != *latest {
            (*previous, *latest, self.streak) = (*latest, symbol, 0);
        }
        self.streak = self.streak.saturating_add(1);
        match self.places.get(symbol.index()).copied().flatten() {
            Some(place) => {
                if let Some(count) = self.counts.get_mut(usize::from(place)) {
                    *count = count.saturating_add(1);
                }
            }
            None => *landmark = symbol,
        }
        if let Some(filter) = &mut self.filter {
            filter.observe(symbol);
        }
    }
}

/// All that can be seen of a run at its latest event.
#[derive(Clone, Copy)]
pub(super) struct Sight<'a> {
    pub judge: &'a Judge,
    pub memory: &'a Memory,
    pub values: &'a [f64],
}

impl Sight<'_> {
    /// Always a finite number whose square is finite too, whatever the program sets.
    #[inline]
    pub fn read(&self, input: Input<Variable>) -> f64 {
        let Self { judge, memory, values } = *self;
        let reading = match input {
            Input::Variable(variable) => variable.read(values),
            Input::Distance => judge.monitor().distance(judge.event(), values),
            Input::Index => judge.event().index as f64,
            Input::Time => judge.event().time,
            Input::Gauge(gauge) => {
                let mut gauges = [0.0; MAX_GAUGES];
                judge.monitor().gauges(judge.event(), &mut gauges);
                gauges[gauge]
            }
            Input::Belief(state) => memory.filter.as_ref().map_or(0.0, |filter| filter.belief()[state]),
            Input::Streak => memory.streak.into(),
            Input::Count(symbol) => memory.counts[symbol].into(),
            Input::Lead(ahead, behind) => f64::from(memory.counts[ahead]) - f64::from(memory.counts[behind]),
        };
        tame(reading)
    }

    /// The latest symbol, the last different one before it, and the latest that is not common.
    pub fn symbols(&self) -> [Symbol; SYMBOL_SLOTS] {
        self.memory.symbols
    }
}

/// A number that is safe to take sums of squares of.
#[inline]
pub(super) fn tame(reading: f64) -> f64 {
    if reading.abs() < 1e100 { reading } else { 0.0 }
}
