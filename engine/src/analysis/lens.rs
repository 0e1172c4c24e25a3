//! When to choose what the learned score sees.

use super::Question;
use super::inquiry::Inquiry;
use super::prepare::Stream;
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::select::{Depth, Selection, select};
use crate::system::lens::Lens;

impl Inquiry {
    /// The goal with a lens that suits a score. Once there is one, it stays.
    pub fn with_lens(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Goal, Halt> {
        if self.lens == Lens::default() {
            self.adopt_lens(select(workers, goal, Depth::AsNeeded, Stream::Selection.seed(question))?);
        }
        Ok(Goal { lens: self.lens.clone(), ..goal.clone() })
    }

    /// For when the program's events show too little. Returns whether its memory shows more.
    pub fn look_into_memory(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        depth: Depth,
    ) -> Result<bool, Halt> {
        if !self.lens.hidden_steps {
            let selection = select(workers, goal, depth, Stream::Selection.seed(question))?;
            if selection.lens.hidden_steps {
                self.adopt_lens(selection);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn adopt_lens(&mut self, selection: Selection) {
        (self.lens, self.insight.steering) = (selection.lens, selection.labels);
    }
}
