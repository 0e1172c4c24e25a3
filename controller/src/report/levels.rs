//! The probability of reaching each level, and the step at which most of it is lost.

use fcssc_engine::estimate::{Level, Profile};

use super::chart::{Chart, Ink};
use super::html::clip;
use super::page::Page;
use super::scale::{Axis, rounded};
use crate::numbers;

/// A step stands out if it loses this many times the powers of ten of the median step.
const STANDS_OUT: f64 = 1.5;

pub fn add(page: &mut Page, Profile { quantity, levels }: &Profile) {
    let numbers = numeric_places(levels);
    let x = match &numbers {
        Some(values) if values.iter().all(|value| value.fract() == 0.0) => Axis::whole(quantity),
        Some(_) => Axis::linear(quantity),
        None => Axis::named(quantity, levels.iter().map(|level| level.label.clone()).collect()),
    };
    let named_end = levels.last().filter(|level| numbers.is_some() && number(level).is_none());
    let places = numbers.unwrap_or_else(|| (0..levels.len()).map(|at| at as f64).collect());
    let Some((step, stands_out)) = bottleneck(levels, &places) else { return };

    let points = || places.iter().zip(levels).map(|(&x, level)| [x, level.probability]);
    let reached = || points().filter(|[_, probability]| *probability > 0.0);
    let mut chart = Chart::new(x, Axis::log("Probability of getting this far"))
        .stretch(Ink::Alert, "bottleneck", [places[step], places[step + 1]])
        .line(Ink::Main, "", reached())
        .dots(Ink::Main, "", reached())
        .line(Ink::Alert, "", points().skip(step).take(2))
        .dots(Ink::Alert, "", points().skip(step).take(2));

    if let Some(end) = named_end {
        chart = chart.note(Ink::Main, &clip(&end.label, 20), [places[levels.len() - 1], end.probability]);
    }

    let (from, to) = (&levels[step], &levels[step + 1]);
    let way =
        format!("`{}` from `{}` to `{}`", clip(quantity, 60), clip(&from.label, 40), clip(&to.label, 40));
    let odds = match to.probability / from.probability {
        0.0 => "no run made it".to_owned(),
        share @ ..0.1 => format!("about 1 run in {} makes it", numbers::roughly(1.0 / share)),
        share => format!("about {}% of the runs make it", rounded(100.0 * share, 2)),
    };
    let finding = if stands_out { "The bottleneck is" } else { "No step stands out. The steepest is" };
    let summary = format!("{finding} {way}: {odds}. These figures are rough, and no part of the answer.");
    page.section(
        "Probability against level",
        &summary,
        chart.render("The probability of reaching each level"),
    );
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

/// The level after which the curve is steepest, and whether that stands out from the others.
fn bottleneck(levels: &[Level], places: &[f64]) -> Option<(usize, bool)> {
    let slope = |at: usize| {
        let lost = levels[at].probability.ln() - levels[at + 1].probability.ln();
        (at, lost / (places[at + 1] - places[at]).abs())
    };
    let mut slopes: Vec<_> =
        (0..levels.len().saturating_sub(1)).map(slope).filter(|(_, slope)| *slope >= 0.0).collect();
    slopes.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (step, steepest) = *slopes.last()?;
    Some((step, slopes.len() == 1 || steepest > STANDS_OUT * slopes[(slopes.len() - 1) / 2].1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(probabilities: &[f64], places: &[f64]) -> Option<(usize, bool)> {
        let level = |&probability| Level { label: String::new(), probability };
        bottleneck(&probabilities.iter().map(level).collect::<Vec<_>>(), places)
    }

    #[test]
    fn the_bottleneck_is_the_steepest_step() {
        let even = [0.0, 1.0, 2.0, 3.0];
        assert_eq!(find(&[1.0, 0.5, 1e-100, 1e-101], &even), Some((1, true)));
        assert_eq!(find(&[1.0, 0.1, 0.009, 0.001], &even), Some((1, false)));
        assert_eq!(find(&[1.0, 0.1, 0.01, 0.001], &[0.0, 5.0, 10.0, 11.0]), Some((2, true)));
        assert_eq!(find(&[1.0, 1e-9, 0.0, 0.0], &even), Some((1, true)));
        assert_eq!(find(&[1.0], &[0.0]), None);
    }
}
