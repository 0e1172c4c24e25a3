//! Beliefs about a probability, as mixtures of Beta distributions.

use std::fmt::{self, Display};
use std::str::FromStr;

use libm::{exp, log};
use serde::{Deserialize, Serialize};

use super::beta::Beta;
use super::search::least_probability;

/// A mixture of Beta distributions, such as `0.01*beta(1,1) + 0.99*beta(1000,172.6)`. The default
/// is uniform.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prior {
    /// Each with the logarithm of its weight; the weights sum to 1.
    parts: Vec<(f64, Beta)>,
}

impl Default for Prior {
    fn default() -> Self {
        Self { parts: vec![(0.0, Beta { a: 1.0, b: 1.0 })] }
    }
}

pub(crate) fn log_sum(logs: impl Iterator<Item = f64>) -> f64 {
    let add =
        |a: f64, b: f64| if a == f64::NEG_INFINITY { b } else { a.max(b) + libm::log1p(exp(-(a - b).abs())) };
    logs.fold(f64::NEG_INFINITY, add)
}

impl Prior {
    fn normalised(mut parts: Vec<(f64, Beta)>) -> Self {
        let total = log_sum(parts.iter().map(|part| part.0));
        parts.iter_mut().for_each(|part| part.0 -= total);
        Self { parts }
    }

    /// The belief after some hits and misses.
    pub(crate) fn after(&self, counts: [u64; 2]) -> Self {
        let [hits, misses] = counts.map(|count| count as f64);
        // Prior over posterior density, at any one point, is how well a part predicted the runs, up
        // to a common factor. Unlike a ratio of gamma functions it stays precise for many runs.
        let point = (hits + 1.0) / (hits + misses + 2.0);
        let parts = self.parts.iter().map(|&(weight, before)| {
            let after = Beta { a: before.a + hits, b: before.b + misses };
            let fit =
                if self.parts.len() > 1 { before.log_density(point) - after.log_density(point) } else { 0.0 };
            (weight + fit, after)
        });
        Self::normalised(parts.collect())
    }

    pub(crate) fn mean(&self) -> f64 {
        self.parts.iter().map(|(weight, Beta { a, b })| exp(*weight) * a / (a + b)).sum()
    }

    fn log_tails(&self, x: f64) -> [f64; 2] {
        self.parts.iter().fold([f64::NEG_INFINITY; 2], |sums, (weight, beta)| {
            let tails = beta.log_tails(x);
            [0, 1].map(|side| log_sum([sums[side], weight + tails[side]].into_iter()))
        })
    }

    /// The probabilities below and above `x`.
    pub(crate) fn tails(&self, x: f64) -> [f64; 2] {
        self.log_tails(x).map(exp)
    }

    /// The logarithm of the odds that the probability lies above `x`.
    pub(crate) fn log_odds(&self, x: f64) -> f64 {
        let [below, above] = self.log_tails(x);
        above - below
    }

    /// The interval that leaves out equal tails.
    pub(crate) fn central_interval(&self, coverage: f64) -> [f64; 2] {
        let tail = (1.0 - coverage) / 2.0;
        [least_probability(|x| self.tails(x)[0] >= tail), least_probability(|x| self.tails(x)[1] <= tail)]
    }
}

impl FromStr for Prior {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.to_lowercase().replace(char::is_whitespace, "").replace("e+", "e");
        let parts = text.split(['+', ';']).map(|part| {
            parse_part(part).ok_or_else(|| {
                format!(
                    "cannot read `{part}`; a prior is `uniform`, `jeffreys`, `beta(A,B)` or a mixture such as \
                     `0.1*beta(1,1)+0.9*beta(90,10)`, with numbers from 1e-12 to 1e12"
                )
            })
        });
        Ok(Self::normalised(parts.collect::<Result<_, _>>()?))
    }
}

fn parse_part(text: &str) -> Option<(f64, Beta)> {
    let number = |text: &str| text.parse().ok().filter(|value| (1e-12..=1e12).contains(value));
    let name_start = ["beta", "uniform", "jeffreys"].iter().find_map(|name| text.find(name));
    let (weight, shape) = text.split_at(name_start.or(text.find(['*', ':']).map(|at| at + 1)).unwrap_or(0));
    let weight = if weight.is_empty() { 1.0 } else { number(weight.trim_end_matches(['*', 'x', ':']))? };
    let (a, b) = match shape {
        "uniform" => ("1", "1"),
        "jeffreys" => ("0.5", "0.5"),
        _ => shape.trim_start_matches("beta").trim_matches(['(', ')', ':']).split_once(',')?,
    };
    Some((log(weight), Beta { a: number(a)?, b: number(b)? }))
}

impl Display for Prior {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (weight, Beta { a, b })) in self.parts.iter().enumerate() {
            if self.parts.len() > 1 {
                write!(f, "{}{}*", if index > 0 { " + " } else { "" }, exp(*weight) as f32)?;
            }
            write!(f, "beta({a},{b})")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn priors_are_read_as_people_write_them() {
        for text in ["beta(2,3)", "2,3", " Beta( 2, 3e+0 ) ", "beta:2,3", "7*beta(2,3)"] {
            assert_eq!(text.parse::<Prior>().unwrap().to_string(), "beta(2,3)", "{text}");
        }
        for text in ["0.25*beta(1,1)+0.75*beta(9,2)", "1 x uniform + 3 x beta(9,2)", "1:1,1;3:9,2"] {
            assert_eq!(text.parse::<Prior>().unwrap().to_string(), "0.25*beta(1,1) + 0.75*beta(9,2)");
        }
        for text in
            ["", "beta(0,1)", "beta(1)", "-1*beta(1,1)", "beta(1,nan)", "normal(0,1)", "1,1+", "1,2,3"]
        {
            assert!(text.parse::<Prior>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_mixture_shifts_its_weight_to_the_part_that_predicted_the_runs() {
        // Two hits have the chance 1/3 under beta(1,1) and 3/5 under beta(3,1).
        let posterior = "beta(1,1)+beta(3,1)".parse::<Prior>().unwrap().after([2, 0]);
        let weights = [5.0 / 14.0, 9.0 / 14.0];
        assert!((posterior.mean() - (weights[0] * 3.0 / 4.0 + weights[1] * 5.0 / 6.0)).abs() < 1e-12);
        assert!((posterior.tails(0.5)[0] - (weights[0] / 8.0 + weights[1] / 32.0)).abs() < 1e-12);
    }
}
