//! The answer in words.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use fcssc_engine::analysis::{Conclusion, Estimate, Guarantee, Method, Status};
use fcssc_engine::query::Query;
use fcssc_engine::system::launch::Fate;

use super::quantity::signed_figures;
use super::{Answer, Coverage, OnlyRun, proviso};
use crate::{numbers, terminal};

/// Below this, a probability is easier to grasp as "1 run in so many", and its complement as `1 − p`.
const SMALL: f64 = 0.01;

/// A probability and its interval, each as text.
fn figures(direct: Estimate, complement: Option<Estimate>) -> [String; 3] {
    match complement.filter(|complement| complement.interval[1] < SMALL) {
        None if direct.interval[0] < 0.0 || direct.interval[1] > 1.0 => {
            signed_figures(direct.estimate, direct.interval)
        }
        None => numbers::estimate(direct.estimate, direct.interval),
        Some(Estimate { estimate, interval }) => {
            let [middle, low, high] = numbers::estimate(estimate, interval);
            [middle, high, low].map(|text| if text == "0" { "1".to_owned() } else { format!("1 − {text}") })
        }
    }
}

/// For the progress line.
pub fn so_far(conclusion: &Conclusion) -> String {
    let Conclusion { estimate, interval, complement, method, .. } = *conclusion;
    let [middle, low, high] = figures(Estimate { estimate, interval }, complement);
    format!("{}: {middle} in [{low}, {high}]", method_name(method))
}

pub fn method_name(method: Method) -> &'static str {
    match method {
        Method::Auto | Method::Mc => "plain Monte Carlo",
        Method::Split => "splitting",
        Method::Subset => "subset simulation",
        Method::Ams => "adaptive multilevel splitting",
        Method::Fixed => "fixed-level splitting",
        Method::Ce => "cross-entropy importance sampling",
        Method::Chernoff => "Chernoff bound",
        Method::Bayes => "Bayesian method",
        Method::Sprt => "Wald's sequential test",
        Method::Ssp => "single sampling plan",
    }
}

impl Answer {
    /// The probability and the two ends of its interval, each as text, if anything was sampled.
    pub fn figures(&self) -> Option<[String; 3]> {
        let (estimate, interval) = self.estimate.zip(self.interval).filter(|_| self.runs > 0)?;
        if self.query.is_quantity() && self.complement.is_none() {
            return Some(signed_figures(estimate, interval));
        }
        Some(figures(Estimate { estimate, interval }, self.complement))
    }

    /// For a test: whether it holds.
    pub fn verdict_line(&self) -> Option<String> {
        let verdict = match self.verdict {
            Some(true) => "true",
            Some(false) => "false",
            None => "undecided",
        };
        (!self.query.is_estimate() && self.shard.is_none()).then(|| format!("{}: {verdict}", self.property))
    }

    /// The probability with its interval.
    pub fn headline(&self) -> String {
        if self.query.is_quantity() {
            return self.quantity_headline();
        }
        let formula = &self.formula;
        let Some((estimate, interval)) = self.estimate.zip(self.interval) else {
            return match self.deterministic {
                Some(OnlyRun { satisfied: Some(true), .. }) => {
                    format!("deterministic program: its one run satisfies {formula}")
                }
                Some(OnlyRun { satisfied: Some(false), .. }) => {
                    format!("deterministic program: its one run violates {formula}")
                }
                Some(_) => format!("deterministic program: its one run leaves {formula} undecided"),
                None => format!("P({formula}) is unknown: work stopped before the first sample"),
            };
        };
        let [middle, low, high] = figures(Estimate { estimate, interval }, self.complement);
        let confidence = numbers::percent(self.confidence);
        let (rare, what) =
            self.complement.map_or((estimate, ""), |complement| (complement.estimate, " violates it"));
        // Learning may have reached the event, but its runs are no samples.
        let found = if self.witness.is_some() { "only steered runs" } else { "no run" };
        if rare == 0.0 && self.complement.is_none() {
            return format!("P({formula}) ≤ {high}   with {confidence} confidence     {found} satisfied it");
        } else if rare == 0.0 {
            return format!("P({formula}) ≥ {low}   with {confidence} confidence     {found} violated it");
        }
        let kind = if self.guarantee == Guarantee::Bayesian { "credible interval" } else { "interval" };
        let odds =
            (rare < SMALL).then(|| format!("     about 1 run in {}{what}", numbers::roughly(1.0 / rare)));
        format!("P({formula}) = {middle}   {confidence} {kind} [{low}, {high}]{}", odds.unwrap_or_default())
    }

    /// The method and what it cost.
    pub fn cost_line(&self) -> String {
        let mut parts = vec![method_name(self.method).to_owned()];
        parts.extend(self.score.iter().map(|score| format!("{score} score")));
        if self.score.is_none() {
            parts.push(numbers::counted(self.runs, "run"));
        }
        parts.push(numbers::counted(self.events, "event"));
        parts.push(numbers::time(Duration::try_from_secs_f64(self.seconds).unwrap_or_default()));
        let gain = self.plain_runs.filter(|&runs| runs.is_finite() && runs > 2.0 * self.runs as f64);
        let gain =
            gain.map(|runs| format!("; plain runs would need about {} runs", numbers::significant(runs, 2)));
        parts.join(", ") + &gain.unwrap_or_default()
    }

    /// How far single draws were searched for routes, if they were.
    pub fn searched(&self) -> Option<String> {
        let Coverage { sites, skipped, rarest, steps } = self.coverage?;
        let rest = if skipped > 0 { format!(", with no time for {skipped} more") } else { String::new() };
        let steps =
            steps.map(|steps| format!("; learned from a run's first {}", numbers::counted(steps, "step")));
        let sites = numbers::counted(sites as u64, "site");
        Some(format!("single draws down to {rarest:.0e} at {sites}{rest}{}", steps.unwrap_or_default()))
    }

    pub fn replay_line(&self) -> Option<String> {
        let kind = if self.complement.is_some() { "counterexample" } else { "witness" };
        Some(format!("{kind}: fcssc replay {}", terminal::quoted(Path::new(self.witness.as_ref()?))))
    }

    /// What was selected for the score to see, if anything.
    pub fn steering(&self) -> Option<String> {
        let labels: Vec<_> =
            self.steered_by.iter().map(|label| terminal::one_line(&label.to_string())).collect();
        (!labels.is_empty()).then(|| labels.join("; "))
    }

    /// The program's own generators whose numbers were replaced by draws, if any.
    pub fn taken_over(&self) -> Option<String> {
        let taken = self.generators.iter().filter(|generator| generator.fate == Fate::TakenOver);
        let kinds: Vec<_> = taken.map(|generator| generator.kind.as_str()).collect();
        (!kinds.is_empty()).then(|| kinds.join("; "))
    }

    /// What makes this less than the answer that was asked for, apart from the warnings.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if self.undecided > 0.0 {
            let share = numbers::significant(self.undecided, 2);
            caveats
                .push(format!("a run is undecided with probability {share}, which the interval allows for"));
        }
        if let Some(shard) = self.shard {
            caveats.push(format!("this is shard {shard} alone; combine the shards with `fcssc merge`"));
        }
        match self.status {
            // The warning says whether more time would help.
            Status::Budget if self.is_untrusted() => {}
            Status::Budget
                if self.query.is_quantity()
                    && self.interval.is_some_and(|[low, high]| low < 0.0 && 0.0 < high) =>
            {
                caveats
                    .push("it may be 0, to which no relative error can be met; give --abs-error".to_owned())
            }
            Status::Budget => {
                caveats.push("not yet as precise as asked; raise --budget, or go on with --resume".to_owned())
            }
            Status::Interrupted => {
                caveats.push("interrupted: this is the result so far; go on with --resume".to_owned())
            }
            Status::Unobserved if self.witness.is_some() && self.deterministic.is_none() => {
                caveats.push("it can happen, but there is no estimate yet; raise --budget".to_owned())
            }
            Status::Converged | Status::Unobserved => {}
        }
        caveats
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::from_iter(self.verdict_line());
        if self.query != Query::Combination || self.deterministic.is_some() || lines.is_empty() {
            lines.push(self.headline());
        }
        lines[0].push_str(&proviso(&self.warnings));
        lines.extend(self.error_bound.map(|bound| {
            format!("the test errs with probability at most {bound:.1e}, on average over the prior")
        }));
        lines.extend(self.caveats());
        lines.extend(self.why.iter().map(|why| format!("why: {why}")));
        lines.extend(self.averaging_line());
        if self.deterministic.is_none() {
            lines.push(self.cost_line());
            lines.extend(self.searched().map(|searched| format!("searched {searched}")));
            lines.extend(self.steering().map(|labels| format!("steered by {labels}")));
        }
        lines
            .extend(self.taken_over().map(|kinds| format!("took over the program's own generator: {kinds}")));
        lines.push(format!("{}, seed {}", self.model(), self.seed));
        lines.extend(self.replay_line());
        out.write_str(&lines.join("\n  "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_complement_keeps_its_digits_and_swaps_its_ends() {
        let direct = Estimate { estimate: 1.0, interval: [1.0, 1.0] };
        let tiny = Estimate { estimate: 3.1e-29, interval: [2.8e-29, 3.4e-29] };
        assert_eq!(figures(direct, Some(tiny)), ["1 − 3.1e-29", "1 − 3.4e-29", "1 − 2.8e-29"]);
    }
}
