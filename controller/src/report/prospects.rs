//! The probability of the event along the witness, and the moment at which it became likely.

use std::ops::ControlFlow;

use fcssc_engine::derive_seed;
use fcssc_engine::explain::{Prospect, Prospects};
use fcssc_engine::job::Workers;
use fcssc_engine::query::Goal;
use fcssc_engine::score::Score;
use fcssc_engine::system::lens::Lens;

use super::chart::{Chart, Ink};
use super::page::Page;
use super::scale::Axis;
use crate::answer::Answer;
use crate::job::Witness;
use crate::numbers;

/// The witness is looked at after so many evenly spaced steps, and at doubling distances from its end.
const EVEN: u64 = 16;
/// No further look starts after so much effort.
const EFFORT: u64 = 600_000;
/// Fewer hits than this say too little of the probability to be drawn.
const FEWEST_HITS: u64 = 3;

/// Looks at a witness from its end backwards. The last prospect is that end.
pub fn measure(
    witness: &Witness,
    score: Option<Score>,
    lens: &Lens,
    workers: &mut dyn Workers,
) -> Vec<Prospect> {
    let Some(goal) = witness.goal.clone().map(|goal| Goal { lens: lens.clone(), ..goal }) else {
        return Vec::new();
    };
    let recipe = witness.recipe.clone();
    let mut job = Prospects {
        seed: derive_seed(recipe.seed, recipe.events),
        witness: recipe,
        goal,
        score,
        steps: vec![u64::MAX],
    };
    let mut prospects = workers.collect(&job, [0]).unwrap_or_default();
    let length = prospects.first().map_or(0, |end| end.step);
    let near_end = (0..u64::BITS).map_while(|power| length.checked_sub(1 << power));
    job.steps = (1..EVEN).map(|part| part * length / EVEN).chain(near_end).filter(|&step| step > 0).collect();
    job.steps.sort_unstable_by(|a, b| b.cmp(a));
    job.steps.dedup();
    let mut effort = 0;
    // The chart shows what there was time for.
    let _ = workers.run(&job, 0..job.steps.len() as u64, |prospect| {
        effort += prospect.effort;
        prospects.insert(0, prospect);
        if effort < EFFORT { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    prospects
}

pub fn add(page: &mut Page, answer: &Answer, lens: &Lens, prospects: &[Prospect]) {
    let Some((&Prospect { step: length, .. }, prospects)) = prospects.split_last() else { return };
    let step = if lens.hidden_steps { "step" } else { "event" };
    let Some(start) = answer.sampled().filter(|&start| start > 0.0 && !prospects.is_empty()) else { return };
    let share = |prospect: &Prospect| prospect.hits as f64 / prospect.clones as f64;
    let is_measured = |prospect: &&Prospect| prospect.hits >= FEWEST_HITS;
    let measured =
        prospects.iter().filter(is_measured).map(|prospect| [prospect.step as f64, share(prospect)]);
    let (first, last) = ([0.0, start], [length as f64, 1.0]);
    let predicted = prospects
        .iter()
        .filter_map(|prospect| Some([prospect.step as f64, prospect.predicted?.max(start / 1e3)]));
    let mut chart = Chart::new(Axis::whole(step), Axis::log("Probability of the event from here on"));
    if predicted.clone().next().is_some() {
        chart = chart.line(
            Ink::Main,
            "by the score, roughly",
            [first].into_iter().chain(predicted).chain([last]),
        );
    }
    chart = chart.dots(Ink::Alert, "measured", [first].into_iter().chain(measured).chain([last]));

    let unlikely = prospects.iter().rev().find(|prospect| prospect.clones > 0 && share(prospect) < 0.5);
    let mut summary = String::new();
    if let Some(unlikely) = unlikely {
        let later = prospects
            .iter()
            .map(|prospect| prospect.step)
            .find(|&later| later > unlikely.step)
            .unwrap_or(length);
        chart = chart.stretch(Ink::Faint, "", [unlikely.step as f64, later as f64]);
        summary = format!(
            "After {step} {} of {}, {} of {} went on to the event; by {step} {} it was more likely than not. ",
            numbers::count(unlikely.step),
            numbers::count(length),
            unlikely.hits,
            numbers::counted(unlikely.clones, "clone"),
            numbers::count(later)
        );
    }
    summary += "A dot is the share of clones, left to chance from there, that got to the event; the first is the answer.";
    page.section(
        "When it became likely",
        &summary,
        chart.render("The probability of the event along the witness"),
    );
}
