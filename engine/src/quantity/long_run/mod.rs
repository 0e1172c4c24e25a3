//! The long-run share of time in which a condition holds.
//!
//! Independent long runs give one share each, and are made longer until their warm-up is a small part
//! of them. If they seldom see the condition change, the share is instead the probability that it
//! holds at a random moment after the warm-up, which a probe estimates. Runs that go on from the
//! probe's witness then show whether the rare states are forgotten as quickly as the start is.

mod ensemble;
mod recovery;
mod stretch;
mod warm_up;

use serde::{Deserialize, Serialize};

pub(super) use stretch::Stretch;

use super::probe::Probe;
use super::{Finding, Watch, flow, may_steer, tolerance};
use crate::analysis::{Estimate, Question, Status};
use crate::job::{Halt, Workers};
use crate::query::{Arithmetic, Bound, Formula, Quantity, Side, Statistic};
use crate::stats::clopper_pearson;
use crate::{Fault, Warning, derive_seed};
use ensemble::Ensemble;
use recovery::Usual;
use stretch::Signal;

/// The fewest runs of one length, their first length, and its growth.
const RUNS: u64 = 32;
const FIRST_LENGTH: u64 = 1 << 15;
const GROWTH: u64 = 4;
/// The condition is rare if it changes less often than this in all, and holds or fails for a smaller
/// share than this.
const FEW_CHANGES: u64 = 200;
const RARE: f64 = 1e-3;
/// The random moment comes after this many times the warm-up, and after at least this many events.
const SAFETY: u64 = 4;
const LEAST_HORIZON: u64 = 240;
/// The relative error that will do until that is confirmed.
const ROUGH: f64 = 0.5;
/// A bias below this part of the error allowed is none.
const NEGLIGIBLE: f64 = 0.2;

/// How a long-run share was freed from the start of the runs. Lengths are in events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case", tag = "method")]
pub enum Averaging {
    /// Over whole cycles between returns to the first state.
    Regeneration,
    /// Over what is left of each run when its first events are dropped.
    BatchMeans { warm_up: u64, dropped: u64 },
    /// At a random moment of each run, after its first events.
    RandomMoment { warm_up: u64, dropped: u64 },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct LongRun {
    ensemble: Ensemble,
    rare: Option<Rare>,
    /// Those of shorter runs and horizons, and of the runs from witnesses.
    other_events: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Rare {
    /// What is rare is that the condition fails.
    is_negated: bool,
    warm_up: u64,
    horizon: u64,
    probe: Probe,
    /// Runs from its witness have confirmed the horizon.
    is_confirmed: bool,
}

fn condition(question: &Question) -> &Formula {
    question.property.condition().expect("the question is about a long-run share")
}

fn side(question: &Question, is_negated: bool) -> Formula {
    if is_negated { condition(question).negated() } else { condition(question).clone() }
}

fn longest(question: &Question) -> u64 {
    question.goal().max_events.max(4 * LEAST_HORIZON)
}

fn no_steady_state(cause: String) -> Halt {
    Fault(format!("no steady state was found: {cause}; if the program settles later, raise --max-events"))
        .into()
}

/// The share in the one run of a deterministic program, if half of that run shows the same.
pub(super) fn of_only_run(question: &Question, workers: &mut dyn Workers) -> Result<f64, Halt> {
    let mut share = |events| {
        let job = Stretch { condition: condition(question).clone(), origin: None, events, seed: 0 };
        Ok::<_, Halt>(workers.collect(&job, [0])?[0].late.share())
    };
    let length = longest(question);
    let (early, late) = (share(length / 2)?, share(length)?);
    if (early - late).abs() > NEGLIGIBLE * tolerance(question, late) {
        return Err(no_steady_state(format!("the share is still changing after {length} events")));
    }
    Ok(late)
}

impl LongRun {
    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        if self.ensemble.length == 0 {
            self.ensemble = Ensemble::new(FIRST_LENGTH.min(longest(question)));
        }
        while self.rare.is_none() && !self.is_met(question) {
            let Ensemble { length, events, .. } = self.ensemble;
            if self.wants_runs(question) {
                workers.announce("making long runs");
                let job = Stretch {
                    condition: condition(question).clone(),
                    origin: None,
                    events: length,
                    seed: derive_seed(derive_seed(question.seed, 0), length),
                };
                workers.run(&job, self.ensemble.runs().., |record| {
                    self.ensemble.add(record);
                    watch(&|| self.clone());
                    flow(!self.wants_runs(question))
                })?;
            } else if length < longest(question) && (self.is_short(question) || !self.is_rare(question)) {
                self.other_events += events;
                self.ensemble = Ensemble::new((GROWTH * length).min(longest(question)));
            } else if let Some(name) = self.own_drift(question) {
                return Err(no_steady_state(format!("`{name}` is still changing after {length} events")));
            } else {
                self.aim(self.ensemble.warm_up(self.bias(question)), question)?;
            }
        }
        while let Some(mut rare) = self.rare.clone().filter(|_| !self.is_met(question)) {
            rare.probe.rel_error = rare.rel_error(question);
            let before = rare.clone();
            let ended = rare.probe.pursue(question, workers, &mut |now| {
                watch(&|| Self { rare: Some(Rare { probe: now(), ..before.clone() }), ..self.clone() });
            });
            self.rare = Some(rare.clone());
            ended?;
            if rare.probe.conclusion(question).status != Status::Converged {
                break;
            } else if !rare.is_confirmed {
                self.confirm(rare, question, workers)?;
            }
        }
        Ok(())
    }

    /// The change of the share that does not matter.
    fn bias(&self, question: &Question) -> f64 {
        NEGLIGIBLE * tolerance(question, self.ensemble.shares().mean)
    }

    /// Whether the runs are too short: they have not settled, or each is ruled by a few long waits.
    fn is_short(&self, question: &Question) -> bool {
        let (ensemble, bias) = (&self.ensemble, self.bias(question));
        !ensemble.unsettled(bias).is_empty()
            || (ensemble.total.share() - ensemble.shares().mean).abs()
                > bias.max(ensemble.shares().standard_error())
    }

    /// A part of the condition that has not settled.
    fn own_drift(&self, question: &Question) -> Option<String> {
        self.ensemble.unsettled(self.bias(question)).into_iter().find_map(|signal| match signal {
            Signal::Condition => Some(condition(question).to_string()),
            Signal::Comparison(name) => Some(name.clone()),
            Signal::Variable(_) => None,
        })
    }

    fn is_rare(&self, question: &Question) -> bool {
        let share = self.ensemble.total.share();
        let expected =
            self.ensemble.total.changes as f64 * (RUNS * FIRST_LENGTH) as f64 / self.ensemble.events as f64;
        may_steer(question) && expected < FEW_CHANGES as f64 && share.min(1.0 - share) < RARE
    }

    fn is_precise(&self, question: &Question) -> bool {
        let shares = self.ensemble.shares();
        let [low, high] = self.interval(question);
        shares.is_nearly_normal() && (high - low) / 2.0 <= tolerance(question, shares.mean)
    }

    /// Precision comes from longer runs while there are any, since that shrinks the bias too.
    fn wants_runs(&self, question: &Question) -> bool {
        let is_last = self.ensemble.length >= longest(question);
        self.ensemble.runs() < RUNS
            || is_last
                && self.own_drift(question).is_none()
                && !self.is_rare(question)
                && !self.is_precise(question)
    }

    fn is_met(&self, question: &Question) -> bool {
        if let Some(rare) = &self.rare {
            let mut probe = rare.probe.clone();
            probe.rel_error = rare.rel_error(question);
            return rare.is_confirmed && probe.conclusion(question).status == Status::Converged;
        }
        let is_last = self.ensemble.length >= longest(question);
        let is_settled = if is_last { self.own_drift(question).is_none() } else { !self.is_short(question) };
        let is_coarse = question.precision.abs_error.is_some();
        self.ensemble.runs() >= RUNS
            && is_settled
            && self.is_precise(question)
            && (is_coarse || !self.is_rare(question))
    }

    /// Begins to estimate the rare side at a random moment that is safely beyond `warm_up`.
    fn aim(&mut self, warm_up: u64, question: &Question) -> Result<(), Fault> {
        let total = self.ensemble.total;
        let (is_negated, horizon) = (total.share() > 0.5, LEAST_HORIZON.max(SAFETY * warm_up));
        let truth = Arithmetic::Truth(Box::new(side(question, is_negated)));
        let (held, width) = if total.seconds[1] > 0.0 {
            let half = horizon as f64 / 2.0 * total.seconds[1] / total.events[1] as f64;
            (
                Quantity::summary(Statistic::Integral, [2.0 * half, 3.0 * half].map(Bound::Seconds), truth),
                half,
            )
        } else {
            let window = [horizon + 1, horizon + horizon / 2].map(Bound::Events);
            (Quantity::summary(Statistic::Count, window, truth), (horizon / 2) as f64)
        };
        let probe = Probe::new(question, horizon, held.in_band(Side::Upper, 0.0, width), ROUGH)?;
        self.rare = Some(Rare { is_negated, warm_up, horizon, probe, is_confirmed: false });
        Ok(())
    }

    /// If the runs that go on from the witness stay unusual for long, the horizon was too near for the
    /// rare states to have their full share.
    fn confirm(&mut self, rare: Rare, question: &Question, workers: &mut dyn Workers) -> Result<(), Halt> {
        workers.announce("checking the warm-up");
        let conclusion = rare.probe.conclusion(question);
        let job = Stretch {
            condition: side(question, rare.is_negated),
            origin: conclusion.witness.clone(),
            events: rare.horizon,
            seed: derive_seed(derive_seed(question.seed, 0), !rare.horizon),
        };
        let usual =
            Usual { ensemble: &self.ensemble, is_negated: rare.is_negated, share: conclusion.estimate };
        let (memory, events) = usual.recovery(job, longest(question), workers)?;
        self.other_events += events;
        if (SAFETY - 1) * memory <= rare.horizon {
            self.rare = Some(Rare { is_confirmed: true, ..rare });
            return Ok(());
        }
        self.other_events += conclusion.events;
        Ok(self.aim(memory, question)?)
    }

    fn interval(&self, question: &Question) -> [f64; 2] {
        let (shares, confidence) = (self.ensemble.shares(), question.precision.confidence);
        if shares.count < 2 {
            return [0.0, 1.0];
        }
        // Where no run saw a change, all that is known is that most runs do not.
        let error = if self.ensemble.total.changes == 0 && shares.standard_error() == 0.0 {
            clopper_pearson(0, shares.count, confidence)[1]
        } else {
            shares.half_width(confidence)
        };
        [shares.mean - error, shares.mean + error].map(|end| end.clamp(0.0, 1.0))
    }

    pub fn averaging(&self, question: &Question) -> Option<Averaging> {
        match &self.rare {
            Some(rare) => Some(Averaging::RandomMoment { warm_up: rare.warm_up, dropped: rare.horizon }),
            None => (self.ensemble.runs() > 1).then(|| self.ensemble.averaging(self.bias(question))),
        }
    }

    pub fn finding(&self, question: &Question) -> Finding {
        let (is_met, estimate) = (self.is_met(question), self.ensemble.shares().mean);
        let mut finding = Finding {
            estimate,
            interval: self.interval(question),
            is_met,
            is_blank: estimate == 0.0,
            runs: self.ensemble.runs(),
            events: self.ensemble.events + self.other_events,
            ..Finding::default()
        };
        let unsettled = self.ensemble.unsettled(self.bias(question));
        let doubt = match (unsettled.first(), &self.rare) {
            (Some(Signal::Variable(name) | Signal::Comparison(name)), _) => {
                Some(format!("`{name}` is still changing after {} events", self.ensemble.length))
            }
            (Some(Signal::Condition), _) => {
                Some(format!("the share is still changing after {} events", self.ensemble.length))
            }
            (None, Some(rare)) if !rare.is_confirmed => {
                Some("the warm-up of the rare states is not yet checked".to_owned())
            }
            _ => None,
        };
        finding.warnings.extend(doubt.map(|doubt| {
            Warning::new("unsettled", format!("{doubt}, so the runs may not show the steady state"))
        }));
        if let Some(rare) = &self.rare {
            let conclusion = rare.probe.conclusion(question);
            finding.events += conclusion.events;
            if conclusion.estimate > 0.0 || conclusion.runs > 0 && self.ensemble.total.changes == 0 {
                let [low, high] = conclusion.interval;
                (finding.estimate, finding.interval) = if rare.is_negated {
                    (1.0 - conclusion.estimate, [1.0 - high, 1.0 - low])
                } else {
                    (conclusion.estimate, [low, high])
                };
                (finding.runs, finding.is_blank) = (conclusion.runs, conclusion.estimate == 0.0);
                finding.warnings.extend(conclusion.warnings.iter().cloned());
                finding.complement = rare
                    .is_negated
                    .then_some(Estimate { estimate: conclusion.estimate, interval: [low, high] });
                finding.probe = Some(conclusion);
            }
        }
        finding
    }
}

impl Rare {
    /// That of the rare side, as for any probability near 1.
    fn rel_error(&self, question: &Question) -> f64 {
        let estimate = self.probe.conclusion(question).estimate;
        match question.precision.abs_error {
            _ if !self.is_confirmed => ROUGH,
            None => tolerance(question, 1.0),
            Some(_) => (tolerance(question, estimate) / estimate).min(ROUGH),
        }
    }
}
