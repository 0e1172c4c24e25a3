//! What counts as a hit, and how far the count of hits may stray from the formula's probability.

use serde::{Deserialize, Serialize};

use super::plan::{Kind, Plan};
use super::{Bound, Formula};
use crate::system::lens::Lens;
use crate::{Fault, Names, Warning};

/// A formula, and all else that decides the outcome of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub formula: Formula,
    /// A run that this many events do not settle is undecided.
    pub max_events: u64,
    /// The chance, after each event, that the operators without a bound are given up on: a pending
    /// `F` or `U` then fails, and a pending `G` holds.
    pub stop_probability: Option<f64>,
    /// The user's word that the runs which do settle such an operator take at most this many events
    /// on average. It bounds what stopping can lose.
    pub stop_horizon: Option<u64>,
    /// A run is given up only where a nested test finds next to no chance of settling the operator.
    #[serde(default)]
    pub precheck: bool,
    /// The chance that any nested test within one run errs.
    pub nested_error: f64,
    /// Nested tests may go either way where their probability is this close to their threshold.
    pub nested_indifference: f64,
    /// What steering may see of the runs. It changes no outcome.
    #[serde(default)]
    pub lens: Lens,
    /// A run that so many events and hidden steps do not settle is a miss. Only learning sets it.
    #[serde(default)]
    pub horizon: Option<u64>,
}

impl Goal {
    /// The limit on events, unless the formula's own bounds need more.
    pub const MAX_EVENTS: u64 = 1_000_000;

    pub fn new(formula: Formula) -> Self {
        Self {
            max_events: Self::MAX_EVENTS.max(events_needed(&formula).saturating_add(1)),
            formula,
            stop_probability: None,
            stop_horizon: None,
            precheck: false,
            nested_error: 1e-6,
            nested_indifference: 0.01,
            lens: Lens::default(),
            horizon: None,
        }
    }

    /// The goal whose hits are this one's misses.
    pub fn negated(&self) -> Self {
        Self { formula: self.formula.negated(), ..self.clone() }
    }

    /// Whether a run must last for some time, as under `G<=2s`. How long it did then says how close it came.
    pub(crate) fn must_last(&self) -> bool {
        let plan = Plan::new(&self.formula, false, &mut Names::default());
        plan.temporals.iter().any(|temporal| temporal.kind == Kind::Release && temporal.bound.is_timed())
    }

    /// Refuses settings under which hits would say nothing about the formula.
    pub fn validate(&self) -> Result<(), Fault> {
        let Some(stop) = self.stop_probability else { return Ok(()) };
        let refuse = |message: &str| Err(Fault(message.to_owned()));
        match self.stoppable() {
            _ if !(stop > 0.0 && stop < 1.0) => refuse("the stopping probability must lie between 0 and 1"),
            [true, true] => refuse(
                "a stopping probability implies no bound on a formula with both an unbounded `F` or `U` and \
                 an unbounded `G`; give one of them a bound",
            ),
            _ => Ok(()),
        }
    }

    /// Turns an interval for the chance of a hit into one for the probability of the formula.
    pub fn widen(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        let error = self.run_error();
        let [low, high] = [(low - error) / (1.0 - error), high / (1.0 - error)];
        let unstopped = |p: f64| {
            if self.survival() > 0.0 { (p / self.survival()).min(p + self.most_lost()) } else { 1.0 }
        };
        let widened = match self.stopped() {
            [true, _] => [low, unstopped(high)],
            [_, true] => [1.0 - unstopped(1.0 - low), high],
            _ => [low, high],
        };
        widened.map(|end| end.clamp(0.0, 1.0))
    }

    /// Turns the indifference region of a test of the formula into the one for a test of the hits:
    /// their chance is at most the first number if the probability is at most `low`, and at least
    /// the second if it is at least `high`.
    ///
    /// With a stopping probability but no horizon, nothing can be narrowed. Then only one verdict
    /// carries over from the hits to the formula; [`Self::caveats`] says which.
    pub fn narrow(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        let share = if self.stop_horizon.is_some() { self.survival() } else { 1.0 };
        let kept = |p: f64| (p * share).max(p - self.most_lost());
        let [low, high] = match self.stopped() {
            [true, _] => [low, kept(high)],
            [_, true] => [1.0 - kept(1.0 - low), high],
            _ => [low, high],
        };
        let error = self.run_error();
        [low + error * (1.0 - low), high * (1.0 - error)]
    }

    /// Whether the finding that hits are common (if `high`) or rare also holds of the formula.
    pub fn supports(&self, high: bool) -> bool {
        self.stop_horizon.is_some() || !self.stopped()[usize::from(high)]
    }

    /// What the result is relative to.
    pub fn caveats(&self) -> Vec<Warning> {
        let mut caveats = Vec::new();
        if self.formula.is_nested() {
            let message = format!(
                "nested `P` operators are decided by sampling: they may go either way in states whose probability \
                 is within {} of the threshold, and elsewhere err in at most {:e} of the runs",
                self.nested_indifference, self.nested_error
            );
            let stopped = match (self.stop_probability, self.stop_horizon) {
                (Some(_), None) => "; without --stop-horizon, they speak of runs that are stopped too",
                _ => "",
            };
            caveats.push(Warning::new("nested-tests", message + stopped));
        }
        if let (Some(stop), [lower, upper]) = (self.stop_probability, self.stopped())
            && (lower || upper)
        {
            let (side, p, found) =
                if lower { ("lower", "p", "estimate") } else { ("upper", "1 - p", "(1 - estimate)") };
            let other_side = match self.stop_horizon {
                Some(events) => format!("the interval assumes N = {events}"),
                None => "give N with --stop-horizon to bound the other side".to_owned(),
            };
            let checked = if self.precheck {
                format!(
                    "; a run is stopped only where its futures show next to no hope, so the estimate is also off \
                     by at most {:e} + {} / (1 - {stop})^N, if N holds from every state on",
                    self.nested_error, self.nested_indifference
                )
            } else {
                String::new()
            };
            let message = format!(
                "runs are stopped with probability {stop} at each event, so the estimate is the {side} bound; if the \
                 runs that settle the formula take N events on average, then {p} <= {found} / (1 - {stop})^N; \
                 {other_side}{checked}"
            );
            caveats.push(Warning::new("stopping-probability", message));
        }
        caveats
    }

    fn run_error(&self) -> f64 {
        if self.formula.is_nested() { self.nested_error } else { 0.0 }
    }

    /// The least share of the runs that would settle the formula which is not stopped first. By
    /// Jensen's inequality their mean length gives such a bound; a count of states does not.
    fn survival(&self) -> f64 {
        match (self.stop_probability, self.stop_horizon) {
            (Some(stop), Some(events)) => libm::exp(events as f64 * libm::log1p(-stop)),
            _ => 0.0,
        }
    }

    /// The most probability that stopping can lose, whatever there is to lose.
    fn most_lost(&self) -> f64 {
        if self.precheck {
            self.nested_error + self.nested_indifference / self.survival()
        } else {
            f64::INFINITY
        }
    }

    /// Whether stopping takes hits away, and whether it adds some.
    pub(super) fn stopped(&self) -> [bool; 2] {
        if self.stop_probability.is_some() { self.stoppable() } else { [false; 2] }
    }

    fn stoppable(&self) -> [bool; 2] {
        let plan = Plan::new(&self.formula, false, &mut Names::default());
        let has = |kind| {
            (0..plan.temporals.len()).any(|at| plan.is_stoppable(at) && plan.temporals[at].kind == kind)
        };
        [has(Kind::Until), has(Kind::Release)]
    }
}

/// How far ahead the bounds in events look, taken together.
fn events_needed(formula: &Formula) -> u64 {
    let summaries = formula.summaries().into_iter().flat_map(|summary| [summary.from, summary.bound]);
    let bounds = match formula {
        Formula::From(from, inner) if inner.bound() == Some(Bound::None) => vec![*from],
        _ => formula.bound().into_iter().chain(summaries).collect(),
    };
    let own =
        bounds.into_iter().map(|bound| if let Bound::Events(events) = bound { events } else { 0 }).max();
    let own = own.unwrap_or(matches!(formula, Formula::Next(_)).into());
    own.saturating_add(formula.operands().into_iter().map(events_needed).max().unwrap_or(0))
}
