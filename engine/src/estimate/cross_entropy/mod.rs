//! Importance sampling over the named draws, with tilts found by the cross-entropy method
//! (Jegourel, Legay and Sedwards, 2012; Zuliani, Baier and Clarke, 2012).
//!
//! The papers start from a tilt that already reaches the goal, and end with one constant tilt.
//! Here `search` climbs level by level from no tilt at all, a tilt may depend on its draw's context
//! (`fit`), and each distinct route to the goal has tilts of its own (`routes`). A share of all
//! runs tries random tilts (`scout`): they find the way when the score is flat, and show up a
//! route that was missed as a heavy weight instead of a silent bias.

mod census;
mod fit;
mod routes;
mod sampler;
mod scout;
mod search;
mod summary;
mod trial;

use serde::{Deserialize, Serialize};

pub use search::GaveUp;
pub use summary::LearnedTilt;

use super::{Profile, Tally};
use crate::job::wire::Kind;
use crate::job::{Halt, Job, Workers, batch_effort};
use crate::query::{Goal, Judge, Outcome};
use crate::score::Score;
use crate::{Fault, Rng, System, Warning, derive_seed};
use sampler::{Mixture, Sampler};

pub(crate) const JOBS: &[Kind] =
    &[Kind::of::<CrossEntropy>(), Kind::of::<trial::Trial>(), Kind::of::<trial::Study>()];

/// With fewer effective hits than this, the weights have degenerated.
const FEWEST_EFFECTIVE_HITS: f64 = 30.0;

/// So they have if a few of them carry the variance to this degree.
const MAX_VARIANCE_OF_VARIANCE: f64 = 0.3;

/// A run whose weight is below this part of the probability can be left to Russian roulette.
const NEGLIGIBLE: f64 = 1e-3;

/// Each sample of the tally is one weighted run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CrossEntropy {
    goal: Goal,
    sampler: Sampler,
    /// The search's rough estimate.
    probability: f64,
    /// The events of the longest run that the search needed.
    longest: u64,
    profile: Profile,
    seed: u64,
}

impl CrossEntropy {
    /// Searches for tilts, with `score` telling how far a run got. The number of runs is bounded.
    pub fn prepare(
        workers: &mut dyn Workers,
        goal: &Goal,
        score: &Score,
        seed: u64,
    ) -> Result<Result<Self, GaveUp>, Halt> {
        search::search(workers, goal, score, seed)
    }

    /// How the probability fell during the search.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn tilts(&self) -> Vec<LearnedTilt> {
        summary::summarise(&self.sampler)
    }

    /// Says so if a few runs carry the estimate.
    pub fn warning(&self, tally: &Tally) -> Option<Warning> {
        let (hits, effective) = (tally.hits(), tally.effective_hits());
        let is_uneven = effective < 0.5 * hits as f64;
        (is_uneven && (effective < FEWEST_EFFECTIVE_HITS || tally.variance_of_variance() > MAX_VARIANCE_OF_VARIANCE)).then(|| {
            let message = format!(
                "the weights have degenerated: {hits} runs hit, but they are worth {effective:.0} equal ones, and \
                 one carries {:.0}% of the estimate, which may be too low; raise --budget, give draws that play \
                 different parts different names, or use --method split",
                100.0 * tally.largest_share()
            );
            Warning::new("degenerate-weights", message)
        })
    }

    /// Judges the run that has just been started, and gives its outcome and weight. A tilt may lead
    /// away from every verdict, so an overlong run of no weight survives each doubling of its
    /// length with probability one half, and doubles its weight if it does.
    fn finish(
        &self,
        mixture: &Mixture,
        judge: &mut Judge,
        system: &mut dyn System,
        rng: &mut Rng,
    ) -> Result<(Outcome, f64), Fault> {
        let (mut factor, mut next_game) = (1.0, 2 * self.longest.max(1));
        let weight = |system: &dyn System| libm::exp(mixture.log_weight(system));
        loop {
            match judge.step(system)? {
                Some(Outcome::Miss) => return Ok((Outcome::Miss, 0.0)),
                Some(outcome) => return Ok((outcome, factor * weight(system))),
                None if judge.event().index == next_game => next_game *= 2,
                None => continue,
            }
            if factor * weight(system) < NEGLIGIBLE * self.probability {
                if rng.uniform() < 0.5 {
                    return Ok((Outcome::Miss, 0.0));
                }
                factor *= 2.0;
            }
        }
    }
}

impl Job for CrossEntropy {
    const KIND: &'static str = "cross-entropy";
    type Answer = Tally;

    /// Runs that share a scout are not independent, but each has the right mean whatever the scout.
    /// So they are uncorrelated, which is all that the variance needs.
    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Tally, Fault> {
        let (fresh, before) = (Judge::new(&self.goal, system)?, system.effort());
        let (mut judge, mut tally) = (fresh.clone(), Tally::default());
        let mut rng = Rng::new(derive_seed(self.seed, batch));
        loop {
            let mixture = self.sampler.mixture(rng.next_u64(), false);
            for _ in 0..Mixture::RUNS {
                mixture.start(system, rng.next_u64())?;
                judge.clone_from(&fresh);
                let (outcome, weight) = self.finish(&mixture, &mut judge, system, &mut rng)?;
                if outcome == Outcome::Hit {
                    tally.add(weight, 0.0);
                    tally.offer_witness(|| sampler::trimmed(system.recipe()));
                } else {
                    tally.add(0.0, weight);
                }
                if (system.effort() - before).max(tally.samples()) >= batch_effort(batch) {
                    return Ok(tally);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
