//! The probability of reaching each level, and the step at which most of it is lost.

use fcssc_engine::estimate::{Level, Profile};

use super::chart::{Chart, Ink};
use super::html::clip;
use super::page::Page;
use super::scale::Axis;
use crate::numbers;

/// A step stands out if it is this many times as steep as the median step.
const STANDS_OUT: f64 = 2.0;
/// The levels are not to be trusted within this factor.
const ROUGHNESS: f64 = 10.0;

/// `estimate` is the job's own figure for the last level.
pub fn add(page: &mut Page, profile: &Profile, estimate: Option<f64>) {
    let Profile { quantity, levels } = profile;
    let numbers = numeric_places(levels);
    let x = match &numbers {
        Some(values) if values.iter().all(|value| value.fract() == 0.0) => Axis::whole(quantity),
        Some(_) => Axis::linear(quantity),
        None => Axis::named(quantity, levels.iter().map(|level| level.label.clone()).collect()),
    };
    let named_end = levels.last().filter(|level| numbers.is_some() && number(level).is_none());
    let places = numbers.unwrap_or_else(|| (0..levels.len()).map(|at| at as f64).collect());
    if levels.len() < 2 {
        return;
    }
    // Levels that end far from the answer have missed a route, or most of one.
    let agrees = |estimate: f64| (profile.probability() / estimate).ln().abs() < ROUGHNESS.ln();
    let is_sound = estimate.is_none_or(|estimate| estimate == 0.0 || agrees(estimate));
    let step = bottleneck(levels, &places).filter(|_| is_sound);

    let points = || places.iter().zip(levels).map(|(&x, level)| [x, level.probability]);
    let reached = || points().filter(|[_, probability]| *probability > 0.0);
    let mut chart = Chart::new(x, Axis::log("Probability of getting this far"))
        .line(Ink::Main, "", reached())
        .dots(Ink::Main, "", reached());
    if let Some(step) = step {
        chart = chart
            .stretch(Ink::Alert, "bottleneck", [places[step], places[step + 1]])
            .line(Ink::Alert, "", points().skip(step).take(2))
            .dots(Ink::Alert, "", points().skip(step).take(2));
    }
    if let Some(end) = named_end {
        chart = chart.note(Ink::Main, &clip(&end.label, 20), [places[levels.len() - 1], end.probability]);
    }

    let finding = match step {
        Some(step) => describe(quantity, &levels[step], &levels[step + 1]),
        None if is_sound => "No step stands out".to_owned(),
        None => {
            "The levels end far from the answer, so they do not show where the probability is lost".to_owned()
        }
    };
    let summary = format!("{finding}. These figures are rough, and no part of the answer.");
    page.section(
        "Probability against level",
        &summary,
        chart.render("The probability of reaching each level"),
    );
}

fn describe(quantity: &str, from: &Level, to: &Level) -> String {
    let odds = match to.probability / from.probability {
        0.0 => "no run made it".to_owned(),
        share => format!("about 1 run in {} makes it", numbers::roughly(1.0 / share)),
    };
    let [from, to] = [from, to].map(|level| clip(&level.label, 40));
    format!("The bottleneck is `{}` from `{from}` to `{to}`: {odds}", clip(quantity, 60))
}

fn number(level: &Level) -> Option<f64> {
    level.label.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The levels' own values, if they rise or fall throughout. The last level may have a name instead,
/// and then lies an average step beyond the others.
fn numeric_places(levels: &[Level]) -> Option<Vec<f64>> {
    let (end, way) = levels.split_last()?;
    let mut places = way.iter().map(number).collect::<Option<Vec<f64>>>()?;
    let [first, .., last] = places[..] else { return None };
    let step = (last - first) / (places.len() - 1) as f64;
    let is_whole = places.iter().all(|place| place.fract() == 0.0);
    places.push(number(end).unwrap_or(last + if is_whole { step.round() } else { step }));
    (places.is_sorted_by(|a, b| a < b) || places.is_sorted_by(|a, b| a > b)).then_some(places)
}

/// The level after which the curve is steepest, if that stands out from the others.
fn bottleneck(levels: &[Level], places: &[f64]) -> Option<usize> {
    let slope = |at: usize| {
        let lost = levels[at].probability.ln() - levels[at + 1].probability.ln();
        (at, lost / (places[at + 1] - places[at]).abs())
    };
    let mut slopes: Vec<_> =
        (0..levels.len().saturating_sub(1)).map(slope).filter(|(_, slope)| *slope >= 0.0).collect();
    slopes.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (step, steepest) = *slopes.last()?;
    let median = slopes[(slopes.len() - 1) / 2].1;
    let excess = (steepest - median) * (places[step + 1] - places[step]).abs();
    (steepest > STANDS_OUT * median && excess > ROUGHNESS.ln()).then_some(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(probabilities: &[f64], places: &[f64]) -> Option<usize> {
        let level = |&probability| Level { label: String::new(), probability };
        bottleneck(&probabilities.iter().map(level).collect::<Vec<_>>(), places)
    }

    #[test]
    fn a_bottleneck_is_a_step_far_steeper_than_the_others() {
        let even = [0.0, 1.0, 2.0, 3.0];
        assert_eq!(find(&[1.0, 0.5, 1e-100, 1e-101], &even), Some(1));
        assert_eq!(find(&[1.0, 0.1, 0.009, 0.001], &even), None);
        assert_eq!(find(&[1.0, 0.1, 0.01, 0.001], &[0.0, 5.0, 10.0, 11.0]), None);
        assert_eq!(find(&[1.0, 0.1, 0.01, 0.0001], &[0.0, 5.0, 10.0, 11.0]), Some(2));
        assert_eq!(find(&[1.0, 0.9, 0.3, 0.27], &even), None);
        assert_eq!(find(&[1.0, 1e-9, 0.0, 0.0], &even), Some(1));
        assert_eq!(find(&[1.0], &[0.0]), None);
    }
}
