//! The answer to `E`, `Q` or `S` in words.

use fcssc_engine::quantity::Averaging;

use super::{Answer, OnlyRun};
use crate::numbers;

/// An estimate and the ends of its interval as text, whatever their signs.
pub fn signed_figures(estimate: f64, [low, high]: [f64; 2]) -> [String; 3] {
    let is_whole = |value: f64| value.fract() == 0.0 && value.abs() < 1e6;
    if low == high || [estimate, low, high].into_iter().all(is_whole) {
        [estimate, low, high].map(|value| numbers::rounded(value, 6))
    } else if low >= 0.0 && high.is_finite() {
        numbers::estimate(estimate, [low, high])
    } else if high < 0.0 && low.is_finite() {
        let [middle, high, low] = numbers::estimate(-estimate, [-high, -low]);
        [middle, low, high].map(|text| format!("-{text}"))
    } else {
        [estimate, low, high].map(|value| numbers::significant(value, 3))
    }
}

impl Answer {
    pub(super) fn quantity_headline(&self) -> String {
        let (property, confidence) = (&self.property, numbers::percent(self.confidence));
        if let Some(OnlyRun { value: Some(value), .. }) = self.deterministic {
            return format!(
                "deterministic program: its one run gives {property} = {}",
                numbers::rounded(value, 6)
            );
        }
        let bound = |sign, end| {
            format!("{property} {sign} {}   with {confidence} confidence", numbers::rounded(end, 3))
        };
        match (self.figures(), self.bounds) {
            (Some([middle, low, high]), _) => {
                format!("{property} = {middle}   {confidence} interval [{low}, {high}]")
            }
            _ if self.estimate.is_none() => {
                format!("{property} is unknown: work stopped before the first sample")
            }
            (None, [low, _]) if low.is_finite() => bound("≥", low) + "     nothing bounds it from above yet",
            (None, [_, high]) if high.is_finite() => {
                bound("≤", high) + "     nothing bounds it from below yet"
            }
            _ if self.estimate == Some(0.0) => {
                format!("{property} is unknown: it was 0 in every run that was found")
            }
            _ => format!("{property} is unknown: nothing bounds it yet"),
        }
    }

    /// How a long-run share was freed from the start of the runs.
    pub fn averaging_line(&self) -> Option<String> {
        let after = |warm_up, dropped| {
            let found = if warm_up == 0 { "none".to_owned() } else { numbers::counted(warm_up, "event") };
            format!(
                "after the first {} of each run (warm-up detected: {found})",
                numbers::counted(dropped, "event")
            )
        };
        Some(match self.averaging? {
            Averaging::Regeneration => {
                "regeneration: whole cycles between returns to the first state".to_owned()
            }
            Averaging::BatchMeans { warm_up, dropped } => format!("batch means, {}", after(warm_up, dropped)),
            Averaging::RandomMoment { warm_up, dropped } => {
                format!(
                    "batch means would see too little; taken at a random moment {}",
                    after(warm_up, dropped)
                )
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_their_signs() {
        assert_eq!(signed_figures(-2.345, [-2.51, -2.18]), ["-2.35", "-2.51", "-2.18"]);
        assert_eq!(signed_figures(22.0, [22.0, 23.0]), ["22", "22", "23"]);
        assert_eq!(signed_figures(0.01, [-0.0312, 0.0512]), ["0.0100", "-0.0312", "0.0512"]);
    }
}
