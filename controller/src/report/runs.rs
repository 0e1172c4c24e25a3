//! The few runs that a report makes in order to show them.

use std::ops::ControlFlow;

use fcssc_engine::analysis::Question;
use fcssc_engine::derive_seed;
use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::trace::{Mark, Outline, Sketch};

use crate::job::Witness;

/// Typical runs are made until there are the most, or the fewest and they have cost the effort.
const FEWEST: usize = 2;
const MOST: u64 = 16;
const EFFORT: u64 = 30_000;
/// Keeps their seeds apart from those of the estimate.
const STREAM: u64 = u64::from_be_bytes(*b"typicals");

pub struct Runs {
    pub witness: Outline,
    /// Plain runs, whatever their outcome.
    pub typical: Vec<Outline>,
}

impl Runs {
    /// The error says why there are none; a report is still worth having then.
    pub fn make(
        witness: &Witness,
        question: &Question,
        workers: Option<&mut dyn Workers>,
    ) -> Result<Self, String> {
        let workers = workers.ok_or("merging does not run the program")?;
        workers.announce("writing the report");
        let goal = witness.goal.clone().unwrap_or_else(|| question.goal());
        let sketch =
            Sketch { witness: witness.recipe.clone(), goal, seed: derive_seed(question.seed, STREAM) };
        let mut outlines: Vec<Outline> = Vec::new();
        let ended = workers.run(&sketch, 0..=MOST, |outline| {
            outlines.push(outline);
            let typical = &outlines[1..];
            let is_enough =
                typical.len() >= FEWEST && typical.iter().map(|run| run.effort).sum::<u64>() > EFFORT;
            if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let mut outlines = outlines.into_iter();
        match (outlines.next(), ended) {
            (Some(witness), _) => Ok(Self { witness, typical: outlines.collect() }),
            (None, Err(Halt::Fault(fault))) => Err(fault.0),
            (None, Err(Halt::Interrupted)) => Err("the job was interrupted".to_owned()),
            (None, _) => Err("it takes too long to make again".to_owned()),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &Outline> {
        std::iter::once(&self.witness).chain(&self.typical)
    }
}

/// The value of a variable, or of `time` or `events`, at each mark of a run.
pub fn series(run: &Outline, name: &str) -> Option<Vec<f64>> {
    let each = |value: &dyn Fn(&Mark) -> f64| Some(run.marks.iter().map(value).collect());
    match (run.variables.iter().position(|variable| variable == name), name) {
        (Some(variable), _) => each(&|mark| mark.values[variable]),
        (None, "time") => each(&|mark| mark.time),
        (None, "events") => each(&|mark| mark.index as f64),
        _ => None,
    }
}
