//! The estimate and its interval over the course of the work.

use fcssc_engine::analysis::{Estimate, Moment};
use fcssc_engine::query::Query;

use super::chart::{Chart, Ink};
use super::page::Page;
use super::scale::{Axis, extent};
use crate::answer::Answer;
use crate::numbers::{self, rounded};

pub fn add(page: &mut Page, answer: &Answer, history: &[Moment]) {
    let Some((estimate, interval)) =
        answer.estimate.zip(answer.interval).filter(|_| answer.runs > 0 && !answer.query.is_quantity())
    else {
        return;
    };
    let sampled = answer.complement.unwrap_or(Estimate { estimate, interval });
    // The answer has the last word: it may come from merged shards, or from a method's own rule.
    let latest = history.last().filter(|moment| moment.estimate == sampled.estimate && moment.estimate > 0.0);
    let events = latest.map_or(answer.events, |moment| moment.events);
    let last = Moment { events, estimate: sampled.estimate, interval: sampled.interval };
    let moments: Vec<Moment> =
        history.iter().copied().filter(|moment| moment.events < last.events).chain([last]).collect();
    let at = |moment: &Moment| moment.events as f64;

    let title = if answer.complement.is_some() { "Probability of a violation" } else { "Probability" };
    let threshold = match answer.query {
        Query::Test(test) if answer.complement.is_some() => Some(1.0 - test.probability),
        Query::Test(test) => Some(test.probability),
        _ => None,
    };
    let work = "events executed";
    let x = if at(&last) > 300.0 * at(&moments[0]) && sampled.estimate == 0.0 {
        Axis::log(work)
    } else {
        Axis::whole(work)
    };
    let confidence = format!("{} interval", numbers::percent(answer.confidence));
    let mut chart = Chart::new(x, probability_axis(title, &moments, threshold))
        .band(Ink::Main, &confidence, moments.iter().map(|moment| (at(moment), moment.interval)))
        .bars(Ink::Main, "", (moments.len() == 1).then_some((at(&last), last.interval)));
    if sampled.estimate > 0.0 {
        chart = chart
            .line(Ink::Main, "estimate", moments.iter().map(|moment| [at(moment), moment.estimate]))
            .dots(Ink::Main, "", [[at(&last), last.estimate]]);
    }
    if let Some(threshold) = threshold {
        chart = chart.level(Ink::Alert, &format!("threshold {}", rounded(threshold, 6)), threshold);
    }
    let mut summary = if sampled.estimate == 0.0 {
        "With no hit, more work only lowers the upper bound.".to_owned()
    } else {
        "The interval narrows as samples come in.".to_owned()
    };
    if answer.plain_runs.is_some() && moments.len() > 1 {
        summary +=
            &format!(" Preparation took most of the first {}.", numbers::counted(moments[0].events, "event"));
    }
    page.section(
        "Estimate over time",
        &summary,
        chart.render("The estimate and its interval against the events executed"),
    );
}

/// The first intervals may span a hundred powers of ten, so the axis suits the later ones.
fn probability_axis(title: &str, moments: &[Moment], threshold: Option<f64>) -> Axis {
    let (first, last) = (moments[0], moments[moments.len() - 1]);
    if last.estimate == 0.0 {
        let ends =
            [first.interval[1], last.interval[1]].into_iter().chain(threshold.filter(|&value| value > 0.0));
        let [low, high] = extent(ends).unwrap_or([1.0; 2]);
        return Axis::log(title).within([low / 10.0, high]);
    }
    let settled = first.events + (last.events - first.events) / 8;
    let later = moments.iter().filter(|moment| moment.events >= settled && moment.estimate > 0.0);
    let values: Vec<f64> =
        later.flat_map(|moment| moment.interval).chain(threshold).chain([last.estimate]).collect();
    let [low, high] = extent(values.iter().copied()).unwrap_or([0.0, 1.0]);
    if high > 30.0 * last.estimate || threshold.is_some_and(|value| value > 0.0 && high > 30.0 * value) {
        let [low, high] = extent(values.into_iter().filter(|&value| value > 0.0)).unwrap_or([low, high]);
        return Axis::log(title).within([low / 3.0, (3.0 * high).min(1.0)]);
    }
    let room = 0.15 * (high - low);
    Axis::linear(title).within([(low - room).max(0.0), (high + room).min(1.0)])
}
