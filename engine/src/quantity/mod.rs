//! Questions whose answer is a number other than a probability: means, quantiles and long-run shares.
//!
//! Plain runs answer for what is common. For what is rare, each question is turned into
//! probabilities of formulas (`probe`), so whatever can estimate those serves here too. A [`Study`] is
//! all the state that there is, and resumes to the numbers of an unbroken run.

mod band;
mod long_run;
mod mean;
mod measure;
mod probe;
mod quantile;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use long_run::Averaging;

use crate::analysis::{Analysis, Conclusion, Estimate, Guarantee, Method, Question, Status};
use crate::job::wire::Kind;
use crate::job::{Halt, Workers};
use crate::query::Query;
use crate::{Fault, Recipe, Warning};
use long_run::LongRun;
use mean::Mean;
use quantile::Quantile;

pub(crate) const JOBS: &[Kind] =
    &[Kind::of::<measure::Measure>(), Kind::of::<measure::Revisit>(), Kind::of::<long_run::Stretch>()];

const DEFAULT_REL_ERROR: f64 = 0.1;

/// Is told of each state from which work could resume. Making that state takes a copy, so it is
/// made only on demand.
pub type Watch<'a, T> = dyn FnMut(&dyn Fn() -> T) + 'a;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Estimator {
    Mean(Mean),
    Quantile(Quantile),
    LongRun(Box<LongRun>),
    /// The value in the one run of a deterministic program.
    Only(f64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Study(Estimator);

/// What an estimator knows so far. An end of the interval that nothing bounds is infinite.
#[derive(Default)]
struct Finding {
    estimate: f64,
    interval: [f64; 2],
    /// One minus a share that is nearly 1.
    complement: Option<Estimate>,
    is_met: bool,
    /// Nothing but zeros has been seen.
    is_blank: bool,
    runs: u64,
    events: u64,
    /// The conclusion of a probe on which the answer rests.
    probe: Option<Conclusion>,
    warnings: Vec<Warning>,
}

impl Study {
    /// `None` if the question is about a probability.
    pub fn new(question: &Question) -> Result<Option<Self>, Fault> {
        let estimator = match question.property.query {
            Query::Mean => Estimator::Mean(Mean::default()),
            Query::Quantile(_) => Estimator::Quantile(Quantile::default()),
            Query::LongRun => Estimator::LongRun(Box::default()),
            Query::Estimate | Query::Test(_) | Query::Combination => return Ok(None),
        };
        let refuse =
            |option| Err(Fault(format!("{option} applies to probabilities, not to `E`, `Q` or `S`")));
        match question.method {
            Method::Chernoff | Method::Bayes | Method::Sprt | Method::Ssp => refuse("this --method"),
            _ if question.stop_probability.is_some() => refuse("--stop-probability"),
            _ => Ok(Some(Self(estimator))),
        }
    }

    /// The finished study of a program that has only one run.
    pub fn of_only_run(question: &Question, workers: &mut dyn Workers) -> Result<Self, Halt> {
        Ok(Self(Estimator::Only(match question.property.query {
            Query::LongRun => long_run::of_only_run(question, workers)?,
            _ => measure::value_of(Recipe::default(), question, workers)?,
        })))
    }

    /// Works until the question is answered.
    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        match &mut self.0 {
            Estimator::Only(_) => Ok(()),
            Estimator::Mean(mean) => {
                mean.pursue(question, workers, &mut |now| watch(&|| Self(Estimator::Mean(now()))))
            }
            Estimator::Quantile(quantile) => {
                quantile.pursue(question, workers, &mut |now| watch(&|| Self(Estimator::Quantile(now()))))
            }
            Estimator::LongRun(share) => share
                .pursue(question, workers, &mut |now| watch(&|| Self(Estimator::LongRun(Box::new(now()))))),
        }
    }

    /// The answer so far. `halt` is why the work ended early, if it did. An end of the interval that
    /// nothing bounds yet is infinite.
    pub fn conclusion(&self, question: &Question, halt: Option<&Halt>) -> Conclusion {
        let finding = match &self.0 {
            Estimator::Mean(mean) => mean.finding(question, halt),
            Estimator::Quantile(quantile) => quantile.finding(question),
            Estimator::LongRun(share) => share.finding(question),
            &Estimator::Only(value) => {
                let estimate = measure::restored(value);
                Finding { estimate, interval: [estimate; 2], runs: 1, ..Finding::default() }
            }
        };
        let status = match halt {
            _ if finding.is_met => Status::Converged,
            Some(Halt::Interrupted) => Status::Interrupted,
            _ if finding.is_blank && finding.runs > 0 => Status::Unobserved,
            _ => Status::Budget,
        };
        let plain = Question { method: Method::Mc, ..question.clone() };
        let blank = || Analysis::new(&plain).expect("the question was admitted").conclusion(&plain, None);
        let Finding { estimate, interval, complement, runs, events, warnings, probe, .. } = finding;
        let (method, score) = probe.map_or((Method::Mc, None), |probe| (probe.method, probe.score));
        let guarantee = Guarantee::Asymptotic;
        Conclusion {
            status,
            estimate,
            interval,
            complement,
            runs,
            events,
            warnings,
            method,
            score,
            guarantee,
            progress: None,
            ..blank()
        }
    }

    /// How a long-run share was freed from the start of the runs.
    pub fn averaging(&self, question: &Question) -> Option<Averaging> {
        if let Estimator::LongRun(share) = &self.0 { share.averaging(question) } else { None }
    }
}

/// The half-width that is asked for around `estimate`.
fn tolerance(question: &Question, estimate: f64) -> f64 {
    let precision = question.precision;
    let relative = precision.rel_error.or(precision.abs_error.is_none().then_some(DEFAULT_REL_ERROR));
    (relative.unwrap_or(0.0) * estimate.abs()).max(precision.abs_error.unwrap_or(0.0))
}

/// Whether runs may be steered toward what is rare.
fn may_steer(question: &Question) -> bool {
    question.method != Method::Mc && !question.identical_clones
}

fn flow(is_done: bool) -> std::ops::ControlFlow<()> {
    if is_done { std::ops::ControlFlow::Break(()) } else { std::ops::ControlFlow::Continue(()) }
}
