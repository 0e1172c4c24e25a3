//! What a learned score may look at: the variables, the monitor, and a small memory of the symbols.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::hmm::{Filter, FilterKind, Hmm};
use crate::kalman::{Kalman, LinearGaussian};
use crate::query::{Goal, Judge};
use crate::settings::inputs::RECENCY;
use crate::system::lens::Statistic;
use crate::system::steering::MAX_MARKS;
use crate::{Event, Names, Symbol, Variable};

/// How many symbols are counted along a run.
pub(crate) const MAX_COUNTED: usize = 4;
/// How many of the monitor's gauges are looked at.
const MAX_GAUGES: usize = 4;
/// How many of a state's traits are names instead of numbers: see [`View::symbols`].
pub(crate) const SYMBOL_SLOTS: usize = 3;

/// A number that can be read off a run at any event. `V` is a variable's name, or its number
/// within one worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Feature<V = String> {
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
    /// One Kalman filter's forecast of its variable.
    Forecast(usize),
    /// How far one variable lies above its moving average.
    Trend(usize),
    /// The log of how many draws the latest step took.
    Draws,
    /// How many events in a row had the latest symbol.
    Streak,
    /// How often one counted symbol came.
    Count(usize),
    /// How often it has just come in a row.
    Run(usize),
    /// A count that one symbol raises and another lowers, down to 0. With `arrive` and `depart`, it
    /// is a queue's length.
    Lead(usize, usize),
    /// How rare the rarest draw was, of those that one mark of the proposal stands for.
    Mark(usize),
    /// One figure for all the variables of a [`Family`].
    Family(usize, Statistic),
}

/// Variables whose names differ only in their numbers, as the elements of an array do. Any of them may be
/// the one that leads to the goal.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Family {
    /// Their name, with `*` for each number.
    pub pattern: String,
    pub members: Vec<String>,
    /// Its statistics have led to the goal, so a score need not tell the members apart.
    pub suffices: bool,
}

impl Feature {
    pub(crate) fn bind(&self, names: &mut Names) -> Feature<Variable> {
        match *self {
            Self::Variable(ref name) => Feature::Variable(names.variables.intern(name)),
            Self::Distance => Feature::Distance,
            Self::Index => Feature::Index,
            Self::Time => Feature::Time,
            Self::Rest(horizon) => Feature::Rest(horizon),
            Self::Gauge(gauge) => Feature::Gauge(gauge),
            Self::Belief(state) => Feature::Belief(state),
            Self::Forecast(filter) => Feature::Forecast(filter),
            Self::Trend(place) => Feature::Trend(place),
            Self::Draws => Feature::Draws,
            Self::Streak => Feature::Streak,
            Self::Count(symbol) => Feature::Count(symbol),
            Self::Run(symbol) => Feature::Run(symbol),
            Self::Lead(ahead, behind) => Feature::Lead(ahead, behind),
            Self::Mark(mark) => Feature::Mark(mark),
            Self::Family(family, statistic) => Feature::Family(family, statistic),
        }
    }
}

/// What is remembered of a run, and what is read off it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FeatureSet {
    pub(crate) model: Option<Hmm>,
    pub(crate) filter: FilterKind,
    /// Symbols so frequent that they say nothing of how far a run has come.
    pub(crate) common: Vec<String>,
    pub(crate) counted: Vec<String>,
    /// Those of the [`Self::counts`] that are recorded.
    pub(crate) chosen: Vec<Feature>,
    /// The number of events at which the program tends to stop by itself, if there is one.
    pub(crate) horizon: Option<u64>,
    /// How many marks the stratum has.
    pub(crate) marks: usize,
    /// Events are far apart, so two that come close together say something.
    pub(crate) counts_draws: bool,
    pub(crate) families: Vec<Family>,
    /// The variables whose past says more than their latest value.
    pub(crate) gaussians: Vec<(String, LinearGaussian)>,
    /// The variables of which a score may ask how recently they have come to their values.
    #[serde(default)]
    pub(crate) trends: Vec<String>,
    /// If the score is to hold at any moment of a long run: the variables that tell the time.
    pub(crate) clocks: Option<Vec<Feature>>,
}

impl FeatureSet {
    /// The features made of counts of symbols. They are many, and mostly mislead, so a score takes only
    /// those along which a pilot has reached the goal.
    pub(crate) fn counts(&self) -> impl Iterator<Item = Feature> {
        let count = self.counted.len();
        let pairs = (0..count).flat_map(move |ahead| (0..count).map(move |behind| (ahead, behind)));
        let leads =
            pairs.map(
                |(ahead, behind)| {
                    if ahead == behind { Feature::Count(ahead) } else { Feature::Lead(ahead, behind) }
                },
            );
        (0..count).map(Feature::Run).chain(leads)
    }

    pub(crate) fn statistics(&self) -> impl Iterator<Item = Feature> {
        (0..self.families.len())
            .flat_map(|family| Statistic::ALL.map(|statistic| Feature::Family(family, statistic)))
    }

    pub(crate) fn family_of(&self, feature: &Feature) -> Option<&Family> {
        let Feature::Variable(name) = feature else { return None };
        self.families.iter().find(|family| family.members.contains(name))
    }

    pub(crate) fn is_needed(&self, feature: &Feature) -> bool {
        let tells_time = |clocks: &Vec<Feature>| {
            use Feature::{Count, Gauge, Index, Rest, Streak, Time};
            matches!(feature, Index | Time | Rest(_) | Gauge(_) | Count(_) | Streak)
                || clocks.contains(feature)
        };
        self.family_of(feature).is_none_or(|family| !family.suffices)
            && !self.clocks.as_ref().is_some_and(tells_time)
    }

    /// The features that every score may take, apart from the variables.
    pub(crate) fn inputs(&self, judge: &Judge) -> Vec<Feature> {
        let mut inputs = vec![Feature::Distance, Feature::Index, Feature::Time, Feature::Streak];
        inputs.extend((0..judge.monitor().gauge_count().min(MAX_GAUGES)).map(Feature::Gauge));
        inputs.extend((1..self.model.as_ref().map_or(0, Hmm::states)).map(Feature::Belief));
        inputs.extend((0..self.gaussians.len()).map(Feature::Forecast));
        inputs.extend((0..self.trends.len()).map(Feature::Trend));
        inputs.extend(self.counts_draws.then_some(Feature::Draws));
        inputs.extend(self.horizon.map(Feature::Rest));
        inputs.extend((0..self.marks).map(Feature::Mark));
        inputs.extend(self.statistics());
        inputs.extend(self.chosen.iter().cloned());
        inputs
    }

    /// A feature in the user's words.
    pub(crate) fn describe(&self, feature: &Feature) -> String {
        match *feature {
            Feature::Variable(ref name) => name.clone(),
            Feature::Distance => "distance to the target".to_owned(),
            Feature::Index => "events".to_owned(),
            Feature::Time => "time".to_owned(),
            Feature::Rest(_) => "events left".to_owned(),
            Feature::Gauge(gauge) => format!("rest of bound {}", gauge + 1),
            Feature::Belief(state) => format!("belief in hidden state {state}"),
            Feature::Forecast(filter) => format!("forecast of {}", self.gaussians[filter].0),
            Feature::Trend(place) => format!("trend of {}", self.trends[place]),
            Feature::Mark(mark) => format!("rarity of hidden draw {}", mark + 1),
            Feature::Family(family, statistic) => {
                format!("{statistic} of {}", self.families[family].pattern)
            }
            Feature::Draws => "draws between the latest events".to_owned(),
            Feature::Streak => "repeats of the latest symbol".to_owned(),
            Feature::Count(symbol) => format!("count of {}", self.counted[symbol]),
            Feature::Run(symbol) => format!("repeats of {}", self.counted[symbol]),
            Feature::Lead(ahead, behind) => {
                format!("lead of {} over {}", self.counted[ahead], self.counted[behind])
            }
        }
    }
}

/// One run's memory of its events.
#[derive(Clone)]
pub(crate) struct History {
    /// For each symbol by number.
    roles: Rc<[Role]>,
    families: Rc<[Vec<Variable>]>,
    filter: Option<Filter>,
    gaussians: Rc<[(Variable, LinearGaussian)]>,
    kalmans: Vec<Kalman>,
    /// Each with its moving average.
    trends: Vec<(Variable, f64)>,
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

impl History {
    pub fn new(features: &FeatureSet, names: &mut Names) -> Self {
        let mut numbers = |symbols: &[String]| {
            symbols.iter().map(|name| names.symbols.intern(name).index()).collect::<Vec<_>>()
        };
        let (common, counted) = (numbers(&features.common), numbers(&features.counted));
        let mut roles = vec![Role::default(); names.symbols.count()];
        common.into_iter().for_each(|symbol| roles[symbol].common = true);
        (0..).zip(counted).for_each(|(place, symbol)| roles[symbol].counted = Some(place));
        let members =
            |family: &Family| family.members.iter().map(|name| names.variables.intern(name)).collect();
        Self {
            roles: roles.into(),
            families: features.families.iter().map(members).collect(),
            filter: features.model.as_ref().map(|model| Filter::new(model, features.filter, names)),
            gaussians: features
                .gaussians
                .iter()
                .map(|(name, model)| (names.variables.intern(name), *model))
                .collect(),
            kalmans: vec![Kalman::default(); features.gaussians.len()],
            trends: features.trends.iter().map(|name| (names.variables.intern(name), 0.0)).collect(),
            // Nothing follows an exit, so it can stand for "none yet".
            symbols: [Symbol::EXIT; SYMBOL_SLOTS],
            streak: 0,
            counted: None,
            leads: Default::default(),
        }
    }

    #[inline]
    pub fn observe(&mut self, event: &Event, values: &[f64]) {
        let symbol = event.symbol;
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
            filter.observe(symbol, event.thread);
        }
        for ((variable, model), kalman) in self.gaussians.iter().zip(&mut self.kalmans) {
            kalman.observe(model, tame(variable.read(values)));
        }
        for (variable, average) in &mut self.trends {
            *average += RECENCY * (tame(variable.read(values)) - *average);
        }
    }
}

/// All that can be seen of a run at its latest event.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub judge: &'a Judge,
    pub history: &'a History,
    pub values: &'a [f64],
    pub marks: &'a [f32; MAX_MARKS],
    /// Those of the latest step.
    pub draws: u64,
}

impl View<'_> {
    /// Always a finite number whose square is finite too, whatever the program sets.
    #[inline(always)]
    pub fn read(&self, feature: Feature<Variable>) -> f64 {
        let Self { judge, history, values, marks, draws } = *self;
        let reading = match feature {
            Feature::Variable(variable) => variable.read(values),
            Feature::Distance => judge.monitor().distance(judge.event(), values),
            Feature::Index => judge.steps() as f64,
            Feature::Time => judge.event().time,
            Feature::Rest(horizon) => horizon.saturating_sub(judge.steps() + 1) as f64,
            Feature::Gauge(gauge) => self.gauges()[gauge],
            Feature::Belief(state) => history.filter.as_ref().map_or(0.0, |filter| filter.belief()[state]),
            Feature::Forecast(filter) => history.kalmans[filter].forecast(),
            Feature::Trend(place) => history.trends[place].0.read(values) - history.trends[place].1,
            Feature::Draws => libm::log(draws.max(1) as f64),
            Feature::Streak => history.streak.into(),
            Feature::Count(symbol) => history.leads[symbol][symbol].into(),
            Feature::Run(symbol) if history.counted == Some(symbol as u8) => history.streak.into(),
            Feature::Run(_) => 0.0,
            Feature::Mark(mark) => marks[mark].into(),
            Feature::Family(family, statistic) => {
                statistic.of(history.families[family].iter().map(|member| member.read(values)))
            }
            Feature::Lead(ahead, behind) => history.leads[ahead][behind].into(),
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
        self.history.symbols
    }
}

/// Whether a variable can say how close a run has come. An exit code only says what happened.
pub(crate) fn is_measure(variable: &str) -> bool {
    variable != "exit_code"
}

/// Whether the goal itself says how close a run has come.
pub(crate) fn has_measure(goal: &Goal) -> bool {
    goal.formula.variables().into_iter().any(is_measure)
}

/// A number that is safe to take sums of squares of.
#[inline]
pub(crate) fn tame(reading: f64) -> f64 {
    if reading.abs() < 1e100 { reading } else { 0.0 }
}
