//! What an inquiry's samples allow to be said, and what must be said beside it.

use super::inquiry::Inquiry;
use super::sampler::Sampler;
use super::target::{CONTRADICTION, HEAVY_TAIL, MAX_VARIANCE_OF_VARIANCE, Samples, Standing, Target};
use super::{Conclusion, Estimate, Method, Question, Status};
use crate::Warning;
use crate::estimate::Tally;
use crate::job::Halt;
use crate::learn::Coverage;
use crate::settings::learner::SLIGHT;
use crate::stats::normal_quantile;
use crate::system::context::is_context;

/// With weighted samples worth fewer equal hits than this, only plain runs can give an upper bound.
const FEWEST_EFFECTIVE_HITS: f64 = 30.0;
const GO_ON: &str = "raise --budget, or let the program set the variables that lead to the target";

/// Why a result cannot be trusted, and what may help.
struct Flaw {
    cause: String,
    advice: &'static str,
}

impl Flaw {
    /// That of samples which are too few or too uneven.
    fn of(tally: &Tally) -> Self {
        let cause = if tally.variance_of_variance() > MAX_VARIANCE_OF_VARIANCE {
            format!(
                "a few samples carry the sum (the largest is {:.0}% of it)",
                100.0 * tally.largest_share()
            )
        } else {
            format!("its {} samples are worth only {:.0} hits", tally.samples(), tally.effective_hits())
        };
        Self { cause, advice: GO_ON }
    }
}

impl Inquiry {
    pub fn conclusion(&self, question: &Question, halt: Option<&Halt>) -> Conclusion {
        let (confidence, target) = (question.precision.confidence, self.target(question));
        let failed = self.failure(confidence).is_some();
        let met = !failed && self.standing(&target) == Standing::Met;
        let steered = self.samples != Samples::Plain;
        // The survey stands in until the sampler knows more than it does.
        let surveyed = if steered {
            self.tally.hits() == 0
        } else {
            !met && self.tally.samples() < self.survey.samples()
        };
        let (tally, samples) =
            if surveyed { (&self.survey, Samples::Plain) } else { (&self.tally, self.samples) };

        let mut warnings = [self.warnings.clone(), question.goal().caveats()].concat();
        let estimate = if surveyed { tally.mean() } else { target.estimate(tally) };
        let mut sampled = Estimate { estimate, interval: samples.interval(tally, confidence) };
        if samples != Samples::Plain {
            warnings.extend(self.doubt(&mut sampled, &target, confidence));
        }
        if let Some(Sampler::CrossEntropy(sampler)) = &self.sampler {
            warnings.extend(sampler.warning(&self.tally));
        }
        if !met && tally.tail_shape() > HEAVY_TAIL && self.method == Method::Split {
            let message = "single steps carry runs far toward the target, and splitting converges slowly on that; emit \
                           events within long steps, or try `--method subset`";
            warnings.push(Warning::new("heavy-tail", message));
        }
        if tally.open() > 0 {
            let message = format!(
                "runs of probability {:.1e} were undecided when they were given up, and widen the interval; bound the \
                 property, raise --max-events, or use --stop-probability",
                tally.undecided()
            );
            warnings.push(Warning::new("undecided-runs", message));
        }
        let status = match halt {
            _ if met => Status::Converged,
            Some(Halt::Interrupted) => Status::Interrupted,
            _ if tally.hits() == 0 && tally.samples() > 0 => Status::Unobserved,
            _ => Status::Budget,
        };
        let [low, high] = sampled.interval;
        let spread =
            ((high - low) / 2.0 / normal_quantile(0.5 + confidence / 2.0) / sampled.estimate).powi(2);
        let mut conclusion = Conclusion {
            status,
            estimate: if self.complement { 1.0 - sampled.estimate } else { sampled.estimate },
            interval: target.translate(sampled.interval),
            complement: self
                .complement
                .then(|| Estimate { interval: question.goal().negated().widen(sampled.interval), ..sampled }),
            confidence,
            guarantee: Target::new(question, samples, self.complement, self.shard.count).guarantee(tally),
            verdict: target.verdict(&self.tally).filter(|_| !failed),
            method: if self.method == Method::Auto { Method::Mc } else { self.method },
            score: self.score.clone(),
            runs: tally.samples(),
            events: self.learning_events + self.events,
            undecided: tally.undecided(),
            plain_runs: (samples != Samples::Plain)
                .then(|| (1.0 - sampled.estimate) / sampled.estimate / spread),
            witness: [self.tally.witness(), self.witness.as_ref(), self.survey.witness()]
                .into_iter()
                .flatten()
                .next()
                .cloned(),
            progress: target.progress(&self.tally),
            routes: self.routes.routes(),
            coverage: self.coverage.clone(),
            warnings,
        };
        self.apply_rule(&mut conclusion);
        conclusion
    }

    /// A method with a rule of its own has the last word on the numbers.
    fn apply_rule(&self, conclusion: &mut Conclusion) {
        let Some(rule) = &self.rule else { return };
        let finding = rule.finding();
        (conclusion.estimate, conclusion.interval) = (finding.estimate, finding.interval);
        (conclusion.verdict, conclusion.guarantee) = (finding.verdict, finding.guarantee);
        conclusion.warnings.extend(finding.warnings);
        conclusion.progress =
            self.planned_runs().map(|runs| self.tally.samples() as f64 / runs.max(1) as f64);
    }

    /// Whether the steering has plainly failed, however even its samples look: a route is left out, trees were cut
    /// back, or other runs found far more.
    fn failure(&self, confidence: f64) -> Option<Flaw> {
        if self.samples == Samples::Plain || self.tally.hits() == 0 {
            return None;
        }
        let least = Samples::Plain.interval(&self.survey, CONTRADICTION)[0].max(self.least);
        let Coverage { unsampled, masked, .. } = self.coverage.clone().unwrap_or_default();
        let (cause, advice) = if self.coincidences > SLIGHT * self.tally.mean() {
            let chance = self.coincidences;
            (
                format!("two draws that agree open a route of about {chance:.0e} that could not be sampled"),
                "let one draw decide whether they agree, as with smc_bernoulli",
            )
        } else if let Some(site) = unsampled {
            let name = if is_context(&site) { String::new() } else { format!(" of `{site}`") };
            (
                format!("a rare draw{name} opens a route that could not be sampled"),
                "let the program set the variables that lead to the target",
            )
        } else if masked {
            (
                "some runs reach the target with no sign of coming close, by a route that could not be sampled".to_owned(),
                "set each quantity that leads there as a variable; if the property's is the least or greatest of several, \
                 bring those to a like scale",
            )
        } else if self.rival_route > SLIGHT * self.tally.mean() {
            (
                "events that are drawn ahead of time lead toward the target beside another route, and no one method has followed both".to_owned(),
                "ask about each way to the target by itself, and add up the answers",
            )
        } else if self.pruned > 0 {
            (format!("{} splitting trees grew so large that they were cut back", self.pruned), GO_ON)
        } else if self.tally.interval(confidence)[1] < least {
            (format!("earlier runs showed at least {least:.1e}"), GO_ON)
        } else if self.effort < self.least_effort {
            ("earlier runs met a route that these have had too little time to meet".to_owned(), GO_ON)
        } else {
            return None;
        };
        Some(Flaw { cause, advice })
    }

    /// Why weighted samples cannot be believed, if so. They then say little about the upper end,
    /// since what is missing from a heavy tail is always on the high side.
    fn doubt(&self, sampled: &mut Estimate, target: &Target, confidence: f64) -> Option<Warning> {
        let (tally, failure) = (&self.tally, self.failure(confidence));
        if target.is_sound(tally) && failure.is_none() {
            return None;
        }
        let is_uneven =
            tally.variance_of_variance() > MAX_VARIANCE_OF_VARIANCE || tally.tail_shape() > HEAVY_TAIL;
        let baseless = failure.is_some() || is_uneven || tally.effective_hits() < FEWEST_EFFECTIVE_HITS;
        if baseless {
            sampled.interval[1] =
                sampled.interval[1].max(Samples::Plain.interval(&self.survey, confidence)[1]);
        }
        let Flaw { cause, advice } = failure.unwrap_or_else(|| Flaw::of(tally));
        let effect = if baseless {
            "only the plain runs bound it from above"
        } else {
            "the truth may lie above the interval"
        };
        let message = format!("this result cannot be trusted: {cause}, so {effect}; {advice}");
        Some(Warning::new("untrusted", message))
    }
}
