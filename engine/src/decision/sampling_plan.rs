//! The smallest single sampling plan: a number of runs, and how many hits count as "high".

use serde::{Deserialize, Serialize};

use crate::stats::Beta;
use crate::stats::search::least_count;

/// Larger plans take long to find, and far longer to carry out.
pub const MAX_RUNS: u64 = 100_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SamplingPlan {
    pub runs: u64,
    /// More hits than this mean "high".
    pub cutoff: u64,
}

/// The chances of at most `hits` hits in `runs`, and of more.
fn binomial_tails(hits: u64, runs: u64, p: f64) -> [f64; 2] {
    if hits >= runs {
        return [1.0, 0.0];
    }
    let [more, at_most] = Beta { a: hits as f64 + 1.0, b: (runs - hits) as f64 }.log_tails(p);
    [at_most, more].map(libm::exp)
}

impl SamplingPlan {
    /// The plan with the fewest runs that says "high" at the low end of `region`, and "low" at the
    /// high end, at most as often as the two `errors` allow; none if it exceeds [`MAX_RUNS`].
    pub fn smallest([low, high]: [f64; 2], errors: [f64; 2]) -> Option<Self> {
        if low + high > 1.0 {
            // The search steps through cutoffs, so let it count the rarer outcome.
            let mirror = Self::smallest([1.0 - high, 1.0 - low], [errors[1], errors[0]])?;
            return Some(Self { runs: mirror.runs, cutoff: mirror.runs - 1 - mirror.cutoff });
        }
        let [false_high, false_low] = errors.map(|error| error * (1.0 + 1e-12));
        let cutoff_for =
            |runs, from| least_count(from, |cutoff| binomial_tails(cutoff, runs, low)[1] <= false_high);

        // That n runs suffice does not mean that n + 1 do. It does for the best test that may toss a
        // coin at the cutoff, and no plan is smaller than that one.
        let coin_suffices = |runs| {
            let cutoff = cutoff_for(runs, 0);
            let tails_before =
                |p| cutoff.checked_sub(1).map_or([0.0, 1.0], |hits| binomial_tails(hits, runs, p));
            let (beyond, reaching) = (binomial_tails(cutoff, runs, low)[1], tails_before(low)[1]);
            let coin = (false_high - beyond) / (reaching - beyond);
            coin * tails_before(high)[0] + (1.0 - coin) * binomial_tails(cutoff, runs, high)[0] <= false_low
        };
        let mut plan =
            Self { runs: least_count(1, |runs| runs > MAX_RUNS || coin_suffices(runs)), cutoff: 0 };

        // More runs need a higher cutoff, which needs more runs: raise each until both errors are met.
        while plan.runs <= MAX_RUNS {
            plan.cutoff = cutoff_for(plan.runs, plan.cutoff);
            let runs = least_count(plan.runs, |runs| binomial_tails(plan.cutoff, runs, high)[0] <= false_low);
            if runs == plan.runs {
                return Some(plan);
            }
            plan.runs = runs;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tries every number of runs and every cutoff, with the binomial law from Pascal's rule.
    fn by_exhaustion(region: [f64; 2], errors: [f64; 2]) -> u64 {
        let mut laws = [vec![1.0], vec![1.0]];
        let suffices = |_: &u64| {
            for (law, p) in laws.iter_mut().zip(region) {
                law.push(0.0);
                (0..law.len())
                    .rev()
                    .for_each(|k| law[k] = law[k] * (1.0 - p) + if k > 0 { law[k - 1] * p } else { 0.0 });
            }
            let mut at_most = [0.0; 2];
            (0..laws[0].len()).any(|cutoff| {
                at_most = [0, 1].map(|end| at_most[end] + laws[end][cutoff]);
                1.0 - at_most[0] <= errors[0] && at_most[1] <= errors[1]
            })
        };
        (1..).find(suffices).unwrap()
    }

    #[test]
    fn no_smaller_plan_meets_both_errors() {
        for region in
            [[0.3, 0.5], [0.47, 0.53], [0.0, 0.02], [0.97, 1.0], [0.85, 0.95], [0.01, 0.03], [0.0, 1.0]]
        {
            for errors in [[0.1, 0.2], [0.01, 0.01], [0.05, 0.001]] {
                let plan = SamplingPlan::smallest(region, errors).unwrap();
                assert_eq!(plan.runs, by_exhaustion(region, errors), "{region:?} {errors:?}");
                assert!(binomial_tails(plan.cutoff, plan.runs, region[0])[1] <= errors[0]);
                assert!(binomial_tails(plan.cutoff, plan.runs, region[1])[0] <= errors[1]);
            }
        }
    }

    #[test]
    fn huge_plans_are_found_or_refused() {
        let narrow = SamplingPlan::smallest([0.4999, 0.5001], [0.01, 0.01]).unwrap();
        assert!((narrow.runs as f64 / (2.326_348f64 * 0.5 / 1e-4).powi(2) - 1.0).abs() < 1e-3);
        assert!(SamplingPlan::smallest([1.0 - 2e-9, 1.0 - 1e-9], [0.01, 0.01]).is_some());
        assert_eq!(SamplingPlan::smallest([1e-13, 2e-13], [0.01, 0.01]), None);
    }
}
