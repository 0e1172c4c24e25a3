//! The score of section 6 of Kalajdzic and others (2014): the levels of the product's states,
//! weighted by the filter's belief, and lowered as time runs out.
//!
//! The paper leaves the factor for time open. Here each level is the probability of acceptance
//! within the events that remain. Under a bound in seconds their number is Poisson, at the rate of
//! the training runs.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::automaton::{Automaton, events};
use super::product::{Product, Values};
use super::training::Runs;
use crate::hmm::{Filter, FilterKind, Hmm, Options};
use crate::job::{Halt, Workers};
use crate::query::{Bound, BoundExpression, Formula, Goal, Judge, Relation};
use crate::{Event, Fault, Names, Symbol, derive_seed};

/// The multiplications that each half of the analysis may take. A horizon that needs more is
/// treated as the longest that they pay for.
const MAX_WORK: usize = 50_000_000;

/// The probability given to a symbol of the property that the model has never seen.
const UNSEEN: f64 = 1e-9;

/// Levels are tabled for eight amounts of what remains in each doubling, and for so many doublings.
const RUNGS_PER_DOUBLING: usize = 8;
const DOUBLINGS: usize = 20;

/// With more events expected than this, their number is taken as certain.
const MAX_POISSON_MEAN: f64 = 32.0;
const MAX_POISSON_EVENTS: usize = 128;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HmmScore {
    hmm: Hmm,
    filter: FilterKind,
    formula: Formula,
    /// Events a second.
    rate: f64,
    /// How many events ahead an operator without a bound looks.
    patience: usize,
    /// Far larger than what it follows from, so each worker works it out for itself, once.
    #[serde(skip)]
    levels: OnceLock<Result<Arc<Levels>, Fault>>,
}

impl HmmScore {
    /// Times some plain runs, and learns a model from them unless one is given.
    pub fn prepare(
        workers: &mut dyn Workers,
        goal: &Goal,
        model: Option<Hmm>,
        filter: FilterKind,
        seed: u64,
    ) -> Result<Self, Halt> {
        workers.announce("learning a hidden Markov model");
        let runs = Runs::collect(workers, goal, derive_seed(seed, 0))?;
        let options = Options { max_states: 16, seed: derive_seed(seed, 1), ..Options::default() };
        let score = Self {
            hmm: model.unwrap_or_else(|| Hmm::learn(&runs.alphabet, &runs.sequences, &options).hmm),
            filter,
            formula: goal.formula.clone(),
            rate: (runs.events().max(1) as f64 / runs.seconds).min(1e100),
            patience: runs.sequences.iter().map(Vec::len).max().unwrap_or(0),
            levels: OnceLock::new(),
        };
        score.levels()?;
        Ok(score)
    }

    pub fn hmm(&self) -> &Hmm {
        &self.hmm
    }

    pub(super) fn bind(&self, names: &mut Names) -> Result<Tracker, Fault> {
        let levels = self.levels()?;
        let Automaton { symbols, comparisons, .. } = &levels.automaton;
        let ids: Vec<_> = symbols.iter().map(|name| names.symbols.intern(name)).collect();
        let mut classes = vec![symbols.len(); names.symbols.count()];
        ids.iter().enumerate().for_each(|(class, id)| classes[id.index()] = class);
        let comparisons = comparisons
            .iter()
            .map(|(left, relation, right)| (left.bind(names), *relation, right.bind(names)))
            .collect();
        let filter = RefCell::new(LazyFilter {
            filter: Filter::new(&self.hmm, self.filter, names),
            backlog: Vec::new(),
        });
        Ok(Tracker { guide: Rc::new(Guide { levels, classes, comparisons }), filter, state: 0 })
    }

    fn levels(&self) -> Result<Arc<Levels>, Fault> {
        self.levels.get_or_init(|| Levels::new(self).map(Arc::new)).clone()
    }
}

#[derive(Debug)]
struct Levels {
    automaton: Automaton,
    rate: f64,
    /// The most events that are looked ahead.
    reach: f64,
    /// For ever fewer events that remain; see [`rung`].
    rungs: Vec<Rung>,
}

#[derive(Debug)]
struct Rung {
    values: Values,
    /// For each state of the automaton, the highest score that any belief gives.
    ceilings: Vec<f64>,
}

#[inline]
fn score_of(level: f64) -> f64 {
    libm::log(level.max(f64::MIN_POSITIVE))
}

/// The place in the table of `remaining` events, from the leading bits of the two numbers.
#[inline]
fn rung(reach: f64, remaining: f64) -> usize {
    let leading = |events: f64| (events.to_bits() >> (52 - RUNGS_PER_DOUBLING.ilog2())) as usize;
    leading(reach).saturating_sub(leading(remaining)).min(RUNGS_PER_DOUBLING * DOUBLINGS)
}

/// The most events that belong on a rung.
fn events_on(reach: f64, rung: usize) -> f64 {
    let shift = 52 - RUNGS_PER_DOUBLING.ilog2();
    f64::from_bits(((reach.to_bits() >> shift) + 1 - rung as u64) << shift).next_down().min(reach)
}

impl Levels {
    fn new(score: &HmmScore) -> Result<Self, Fault> {
        let product = Product::new(&score.hmm, &score.formula, score.rate, UNSEEN)?;
        let (horizon, steps) = (product.automaton.horizon, product.steps_within(MAX_WORK));
        let (last, _) = product.at_horizon(score.patience.max(product.automaton.states.len()).min(steps));
        let reach = events(horizon, score.rate).clamp(1e-30, steps as f64);
        let rungs = match horizon {
            Bound::None => vec![last],
            _ => tabulate(&product, last, reach),
        };
        let rungs = rungs.into_iter().map(|values| {
            let highest =
                values.chunks(score.hmm.states()).map(|row| row.iter().copied().fold(0.0, f64::max));
            Rung { ceilings: highest.map(score_of).collect(), values }
        });
        Ok(Self { automaton: product.automaton, rate: score.rate, reach, rungs: rungs.collect() })
    }

    #[inline]
    fn after(&self, event: &Event) -> &Rung {
        let remaining = match self.automaton.horizon {
            Bound::None => return &self.rungs[0],
            Bound::Events(events) => events.saturating_sub(event.index) as f64,
            Bound::Seconds(seconds) => (seconds - event.time).max(0.0) * self.rate,
        };
        &self.rungs[rung(self.reach, remaining)]
    }
}

/// Each rung's values: those of `values` some events earlier, averaged over how many events it has.
fn tabulate(product: &Product<'_>, mut values: Values, reach: f64) -> Vec<Values> {
    let timed = matches!(product.automaton.horizon, Bound::Seconds(_));
    let means: Vec<_> = (0..=RUNGS_PER_DOUBLING * DOUBLINGS).map(|rung| events_on(reach, rung)).collect();
    let mut rungs = vec![vec![0.0; values.len()]; means.len()];
    for count in 0..=(reach as usize).max(MAX_POISSON_EVENTS) {
        for (&mean, sums) in means.iter().zip(&mut rungs) {
            let chance = match timed && mean <= MAX_POISSON_MEAN {
                true if count > MAX_POISSON_EVENTS => 0.0,
                true => libm::exp(count as f64 * libm::log(mean) - mean - libm::lgamma(count as f64 + 1.0)),
                false => f64::from(count == mean as usize),
            };
            if chance > 0.0 {
                sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += chance * value);
            }
        }
        values = product.one_event_earlier(&values);
    }
    rungs
}

/// The levels, with the automaton's letters in one worker's terms.
struct Guide {
    levels: Arc<Levels>,
    /// By symbol.
    classes: Vec<usize>,
    comparisons: Vec<(BoundExpression, Relation, BoundExpression)>,
}

/// A filter that takes in symbols only when its belief is asked for. Most of a split run passes far
/// below its best score, where no belief could matter.
#[derive(Clone)]
struct LazyFilter {
    filter: Filter,
    backlog: Vec<(Symbol, u32)>,
}

impl LazyFilter {
    const MAX_BACKLOG: usize = 1 << 16;

    #[inline]
    fn observe(&mut self, event: &Event) {
        self.backlog.push((event.symbol, event.thread));
        if self.backlog.len() == Self::MAX_BACKLOG {
            self.belief();
        }
    }

    fn belief(&mut self) -> &[f64] {
        self.backlog.drain(..).for_each(|(symbol, thread)| self.filter.observe(symbol, thread));
        self.filter.belief()
    }
}

#[derive(Clone)]
pub struct Tracker {
    guide: Rc<Guide>,
    filter: RefCell<LazyFilter>,
    state: usize,
}

impl Tracker {
    #[inline]
    pub fn observe(&mut self, event: &Event, values: &[f64]) {
        let Guide { levels, classes, comparisons } = &*self.guide;
        let Automaton { symbols, states, .. } = &levels.automaton;
        self.filter.get_mut().observe(event);
        let class = classes.get(event.symbol.index()).copied().unwrap_or(symbols.len());
        let letter = comparisons.iter().rev().fold(class, |letter, (left, relation, right)| {
            letter << 1
                | usize::from(relation.holds(left.evaluate(event, values), right.evaluate(event, values)))
        });
        // The run is not settled, so a verdict here comes of taking seconds for events, and is ignored.
        if let Some(&next) = states[self.state].next.get(letter)
            && states[next as usize].verdict.is_none()
        {
            self.state = next as usize;
        }
    }

    /// The model is blind to variables, so a property that compares them adds the monitor's distance.
    #[inline]
    pub fn value(&self, judge: &Judge, values: &[f64]) -> f64 {
        let mut filter = self.filter.borrow_mut();
        let belief = filter.belief();
        let levels = &self.guide.levels.after(judge.event()).values[self.state * belief.len()..];
        let level: f64 = belief.iter().zip(levels).map(|(weight, level)| weight * level).sum();
        let distance = if self.guide.comparisons.is_empty() {
            0.0
        } else {
            judge.monitor().distance(judge.event(), values)
        };
        score_of(level) - distance
    }

    /// A cheap upper bound on the value.
    #[inline]
    pub fn ceiling(&self, event: &Event) -> f64 {
        self.guide.levels.after(event).ceilings[self.state]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_amount_lies_on_its_own_rung() {
        for reach in [0.3, 1000.0] {
            assert_eq!(events_on(reach, 0), reach);
            assert!((0..100).all(|place| rung(reach, events_on(reach, place)) == place));
        }
        assert!((0..16).all(|events| events_on(1000.0, rung(1000.0, events as f64)) as usize == events));
    }
}
