//! One plan is spread over all workers; each of many trials stays within one.

use std::ops::ControlFlow;

use crate::System;
use crate::job::{Halt, Job, Workers};

pub enum Crew<'a> {
    All(&'a mut dyn Workers),
    Alone(&'a mut dyn System),
}

impl Crew<'_> {
    /// The answers of the first `batches`, up to the first that is `enough`.
    pub fn run<J: Job>(
        &mut self,
        job: &J,
        batches: usize,
        enough: impl Fn(&J::Answer) -> bool,
    ) -> Result<Vec<J::Answer>, Halt> {
        let mut answers = Vec::new();
        let mut fold = |answer| {
            let flow = if enough(&answer) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
            answers.push(answer);
            flow
        };
        match self {
            Self::All(workers) => workers.run(job, 0..batches as u64, fold)?,
            Self::Alone(system) => {
                for batch in 0..batches as u64 {
                    if fold(job.run(*system, batch)?).is_break() {
                        break;
                    }
                }
            }
        }
        Ok(answers)
    }

    /// The answer of a job of one batch.
    pub fn one<J: Job>(&mut self, job: &J) -> Result<J::Answer, Halt> {
        Ok(self.run(job, 1, |_| true)?.pop().expect("a batch has an answer"))
    }

    pub fn announce(&mut self, step: usize, cost: f64) {
        if let Self::All(workers) = self {
            workers.announce(&format!("step {step}, cost {cost:.3e}"));
        }
    }
}
