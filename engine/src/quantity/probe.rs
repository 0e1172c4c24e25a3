//! The probability of one formula, as a step toward a quantity.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use super::Watch;
use crate::analysis::{Analysis, Conclusion, Precision, Question, Status};
use crate::job::{Fold, Halt, Workers, wire};
use crate::query::{Formula, Property, Query};
use crate::system::lens::{Label, Sighting};
use crate::{Facts, Fault, derive_seed};

/// The effort of a search for something that may well be impossible.
pub const SEARCH_EFFORT: u64 = if cfg!(test) { 3_000_000 } else { 15_000_000 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Probe {
    formula: Formula,
    seed: u64,
    pub rel_error: f64,
    confidence: f64,
    /// The events after which it is given up.
    allowance: Option<u64>,
    is_spent: bool,
    /// Those of attempts that were given up before they had learned anything.
    lost_events: u64,
    analysis: Analysis,
}

impl Probe {
    /// The `index`th probe of a study.
    pub fn new(question: &Question, index: u64, formula: Formula, rel_error: f64) -> Result<Self, Fault> {
        let (seed, confidence) = (derive_seed(question.seed, 1 + index), question.precision.confidence);
        let analysis = Analysis::new(&Question { property: estimating(&formula), ..question.clone() })?;
        Ok(Self {
            formula,
            seed,
            rel_error,
            confidence,
            allowance: None,
            is_spent: false,
            lost_events: 0,
            analysis,
        })
    }

    pub fn at_confidence(self, confidence: f64) -> Self {
        Self { confidence, ..self }
    }

    pub fn allowance(&self) -> Option<u64> {
        self.allowance
    }

    /// Lets it go on until it has taken so many events, or for ever.
    pub fn allow(&mut self, events: Option<u64>) {
        if self.is_spent && !self.analysis.is_prepared() {
            self.lost_events += self.allowance.unwrap_or(0);
        }
        (self.allowance, self.is_spent) = (events, false);
    }

    /// Whether it is as precise as asked, or was given up.
    pub fn is_over(&self, question: &Question) -> bool {
        self.is_spent || self.conclusion(question).status == Status::Converged
    }

    pub fn conclusion(&self, question: &Question) -> Conclusion {
        let conclusion = self.analysis.conclusion(&self.question(question), None);
        Conclusion { events: conclusion.events + self.lost_events, ..conclusion }
    }

    /// Works until it [is over](Self::is_over).
    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        let (question, mut analysis) = (self.question(question), self.analysis.clone());
        let allowance = self.allowance.unwrap_or(u64::MAX);
        let used = |analysis: &Analysis| analysis.conclusion(&question, None).events;
        let left = allowance.saturating_sub(if analysis.is_prepared() { used(&analysis) } else { 0 });
        let is_spent = Cell::new(false);
        let mut rationed =
            Rationed { limit: workers.events().saturating_add(left), workers, is_spent: &is_spent };
        let ended = analysis.pursue(&question, &mut rationed, &mut |analysis| {
            is_spent.set(self.allowance.is_some() && used(analysis) >= allowance);
            watch(&|| Self { analysis: analysis.clone(), ..self.clone() });
        });
        self.analysis = analysis;
        match ended {
            Err(Halt::Budget) if is_spent.get() => self.is_spent = true,
            // An analysis also ends when undecided runs put its precision out of reach.
            Ok(()) => self.is_spent = self.analysis.conclusion(&question, None).status != Status::Converged,
            Err(halt) => return Err(halt),
        }
        Ok(())
    }

    fn question(&self, whole: &Question) -> Question {
        let precision =
            Precision { rel_error: Some(self.rel_error), abs_error: None, confidence: self.confidence };
        Question { property: estimating(&self.formula), precision, seed: self.seed, ..whole.clone() }
    }
}

fn estimating(formula: &Formula) -> Property {
    Property { query: Query::Estimate, formula: formula.clone() }
}

/// Workers with a budget in events, which unlike one in time gives the same result on every machine.
struct Rationed<'a> {
    workers: &'a mut dyn Workers,
    limit: u64,
    /// Setting this ends the present order too.
    is_spent: &'a Cell<bool>,
}

impl Workers for Rationed<'_> {
    fn dispatch(
        &mut self,
        order: &wire::Order,
        batches: &mut dyn Iterator<Item = u64>,
        fold: &mut Fold<'_>,
    ) -> Result<(), Halt> {
        self.is_spent.set(self.is_spent.get() || self.workers.events() >= self.limit);
        if !self.is_spent.get() {
            self.workers.dispatch(order, batches, &mut |answer| {
                fold(answer)?;
                super::flow(self.is_spent.get())
            })?;
        }
        if self.is_spent.get() { Err(Halt::Budget) } else { Ok(()) }
    }

    fn events(&self) -> u64 {
        self.workers.events()
    }

    fn facts(&self) -> &Facts {
        self.workers.facts()
    }

    fn label(&self, word: Sighting) -> Label {
        self.workers.label(word)
    }

    fn announce(&mut self, activity: &str) {
        self.workers.announce(activity);
    }
}
