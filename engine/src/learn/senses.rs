//! What a learned score may look at: the variables, the monitor, and a small memory of the symbols.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::hmm::{Filter, FilterKind, Hmm};
use crate::logic::Judge;
use crate::{Names, Symbol, Variable};

/// How many symbols are counted along a run.
pub(super) const MAX_COUNTED: usize = 4;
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
    /// The events that remain until this many have come.
    Rest(u64),
    /// What remains of one bound of the property.
    Gauge(usize),
    /// The filter's belief in one hidden state.
    Belief(usize),
    /// How many events in a row had the latest symbol.
    Streak,
    /// How often one counted symbol came.
    Count(usize),
    /// How often it has just come in a row.
    Run(usize),
    /// A count that one symbol raises and another lowers, down to 0. With `arrive` and `depart`, it
    /// is a queue's length.
    Lead(usize, usize),
}

impl Input {
    pub(super) fn bind(&self, names: &mut Names) -> Input<Variable> {
        match *self {
            Self::Variable(ref name) => Input::Variable(names.variables.intern(name)),
            Self::Distance => Input::Distance,
            Self::Index => Input::Index,
            Self::Time => Input::Time,
            Self::Rest(horizon) => Input::Rest(horizon),
            Self::Gauge(gauge) => Input::Gauge(gauge),
            Self::Belief(state) => Input::Belief(state),
            Self::Streak => Input::Streak,
            Self::Count(symbol) => Input::Count(symbol),
            Self::Run(symbol) => Input::Run(symbol),
            Self::Lead(ahead, behind) => Input::Lead(ahead, behind),
        }
    }
}

/// What is remembered of a run, and what is read off it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Senses {
    pub(super) model: Option<Hmm>,
    pub(super) filter: FilterKind,
    /// Symbols so frequent that they say nothing of how far a run has come.
    pub(super) common: Vec<String>,
    pub(super) counted: Vec<String>,
    /// Those of the [`Self::counts`] that are recorded.
    pub(super) chosen: Vec<Input>,
    /// The number of events at which the program tends to stop by itself, if there is one.
    pub(super) horizon: Option<u64>,
}

impl Senses {
    /// The inputs made of counts of symbols. They are many, and mostly mislead, so a score takes only
    /// those along which a climb has reached the goal.
    pub(super) fn counts(&self) -> impl Iterator<Item = Input> {
        let count = self.counted.len();
        let pairs = (0..count).flat_map(move |ahead| (0..count).map(move |behind| (ahead, behind)));
        let leads = pairs.map(
            |(ahead, behind)| if ahead == behind { Input::Count(ahead) } else { Input::Lead(ahead, behind) },
        );
        (0..count).map(Input::Run).chain(leads)
    }

    /// The inputs that every score may take, apart from the variables.
    pub(super) fn inputs(&self, judge: &Judge) -> Vec<Input> {
        let mut inputs = vec![Input::Distance, Input::Index, Input::Time, Input::Streak];
        inputs.extend((0..judge.monitor().gauge_count().min(MAX_GAUGES)).map(Input::Gauge));
        inputs.extend((1..self.model.as_ref().map_or(0, Hmm::states)).map(Input::Belief));
        inputs.extend(self.horizon.map(Input::Rest));
        inputs.extend(self.chosen.iter().cloned());
        inputs
    }

    /// An input in the user's words.
    pub(super) fn describe(&self, input: &Input) -> String {
        match *input {
            Input::Variable(ref name) => name.clone(),
            Input::Distance => "distance to the target".to_owned(),
            Input::Index => "events".to_owned(),
            Input::Time => "time".to_owned(),
            Input::Rest(_) => "events left".to_owned(),
            Input::Gauge(gauge) => format!("rest of bound {}", gauge + 1),
            Input::Belief(state) => format!("belief in hidden state {state}"),
            Input::Streak => "repeats of the latest symbol".to_owned(),
            Input::Count(symbol) => format!("count of {}", self.counted[symbol]),
            Input::Run(symbol) => format!("repeats of {}", self.counted[symbol]),
            Input::Lead(ahead, behind) => {
                format!("lead of {} over {}", self.counted[ahead], self.counted[behind])
            }
        }
    }
}

/// One run's memory of its symbols.
#[derive(Clone)]
pub(super) struct Memory {
    /// For each symbol by number.
    roles: Rc<[Role]>,
    filter: Option<Filter>,
    symbols: [Symbol; SYMBOL_SLOTS],
    streak: u32,
    /// The place of the latest symbol among those that are counted.
    counted: Option<u8>,
    /// Each counted symbol's lead over each other, and on the diagonal its count.
    leads: [[u32; MAX_COUNTED]; MAX_COUNTED],
}

#[derive(Clone, Copy, Default)]
struct Role {
    common: bool,
    counted: Option<u8>,
}

impl Memory {
    pub fn new(senses: &Senses, names: &mut Names) -> Self {
        let mut numbers = |symbols: &[String]| {
            symbols.iter().map(|name| names.symbols.intern(name).index()).collect::<Vec<_>>()
        };
        let (common, counted) = (numbers(&senses.common), numbers(&senses.counted));
        let mut roles = vec![Role::default(); names.symbols.count()];
        common.into_iter().for_each(|symbol| roles[symbol].common = true);
        (0..).zip(counted).for_each(|(place, symbol)| roles[symbol].counted = Some(place));
        Self {
            roles: roles.into(),
            filter: senses.model.as_ref().map(|model| Filter::new(model, senses.filter, names)),
            // Nothing follows an exit, so it can stand for "none yet".
            symbols: [Symbol::EXIT; SYMBOL_SLOTS],
            streak: 0,
            counted: None,
            leads: Default::default(),
        }
    }

    #[inline]
    pub fn observe(&mut self, symbol: Symbol) {
        let [latest, previous, landmark] = &mut self.symbols;
        if symbol != *latest {
            (*previous, *latest, self.streak) = (*latest, symbol, 0);
        }
        self.streak = self.streak.saturating_add(1);
        let role = self.roles.get(symbol.index()).copied().unwrap_or_default();
        if !role.common {
            *landmark = symbol;
        }
        self.counted = role.counted;
        if let Some(place) = role.counted.map(usize::from) {
            let own = self.leads[place].map(|lead| lead.saturating_add(1));
            self.leads.iter_mut().for_each(|leads| leads[place] = leads[place].saturating_sub(1));
            self.leads[place] = own;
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
    #[inline(always)]
    pub fn read(&self, input: Input<Variable>) -> f64 {
        let Self { judge, memory, values } = *self;
        let reading = match input {
            Input::Variable(variable) => variable.read(values),
            Input::Distance => judge.monitor().distance(judge.event(), values),
            Input::Index => judge.event().index as f64,
            Input::Time => judge.event().time,
            Input::Rest(horizon) => horizon.saturating_sub(judge.event().index + 1) as f64,
            Input::Gauge(gauge) => self.gauges()[gauge],
            Input::Belief(state) => memory.filter.as_ref().map_or(0.0, |filter| filter.belief()[state]),
            Input::Streak => memory.streak.into(),
            Input::Count(symbol) => memory.leads[symbol][symbol].into(),
            Input::Run(symbol) if memory.counted == Some(symbol as u8) => memory.streak.into(),
            Input::Run(_) => 0.0,
            Input::Lead(ahead, behind) => memory.leads[ahead][behind].into(),
        };
        tame(reading)
    }

    #[inline]
    pub fn gauges(&self) -> [f64; MAX_GAUGES] {
        let mut gauges = [0.0; MAX_GAUGES];
        self.judge.monitor().gauges(self.judge.event(), &mut gauges);
        gauges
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
