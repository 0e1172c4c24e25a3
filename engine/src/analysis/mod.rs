//! From a question to its answer: the choice of method, the sampling, and the conclusion.
//!
//! An [`Analysis`] is all the state that there is. Stored after any batch, it resumes to the numbers
//! of an unbroken run; and those of disjoint shards merge.

mod conclusion;
mod frozen;
mod inquiry;
mod learning;
mod lens;
mod prepare;
mod question;
mod race;
mod relearning;
mod sampler;
mod steer;
mod summary;
mod target;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use conclusion::{Conclusion, Estimate, Insight, Moment, Status};
pub use question::{FilterChoice, Method, Precision, Question, ScoreChoice, Strength};

pub use crate::estimate::Route;
pub use crate::learn::Coverage;
pub use crate::stats::Guarantee;

use crate::Fault;
use crate::estimate::Split;
use crate::estimate::guide::Guide;
use crate::job::{Halt, Workers};
use crate::score::Score;
use inquiry::Inquiry;

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[crate::job::wire::Kind::of::<sampler::Sampler>()];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Analysis {
    /// One, or one for each test of a Boolean combination.
    parts: Vec<Inquiry>,
    /// The part that was worked on last.
    current: usize,
}

impl Analysis {
    pub fn new(question: &Question) -> Result<Self, Fault> {
        let parts = question.parts().iter().map(Inquiry::new).collect::<Result<_, _>>()?;
        Ok(Self { parts, current: 0 })
    }

    pub fn is_prepared(&self) -> bool {
        self.parts[self.current].is_prepared()
    }

    /// Chooses the method, learns what it needs and freezes it. If that is cut short, the plain
    /// runs made so far are the answer.
    pub fn prepare(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<(), Halt> {
        self.parts[self.current].prepare(&question.parts()[self.current], workers)
    }

    /// Confines the sampling to the `index`th of `count` disjoint parts of the work.
    pub fn shard(&mut self, index: u64, count: u64) -> Result<(), Fault> {
        match &mut self.parts[..] {
            [part] => part.shard(index, count),
            _ => Err(Fault("a combination of tests cannot be sharded; run each test alone".to_owned())),
        }
    }

    /// Samples until the question is answered. `on_batch` sees each state from which it could resume.
    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        on_batch: &mut dyn FnMut(&Self),
    ) -> Result<(), Halt> {
        let parts = question.parts();
        loop {
            let mut inquiry = self.parts[self.current].clone();
            let outcome = inquiry.pursue(&parts[self.current], workers, &mut |inquiry| {
                std::mem::swap(&mut self.parts[self.current], inquiry);
                on_batch(self);
                std::mem::swap(&mut self.parts[self.current], inquiry);
            });
            self.parts[self.current] = inquiry;
            outcome?;
            if self.current + 1 == parts.len() || self.verdict(question).is_some() {
                return Ok(());
            }
            self.current += 1;
        }
    }

    /// The analysis of all the shards' work together. They are of one question, and all different.
    pub fn merge(shards: &[Self]) -> Result<Self, Fault> {
        let parts: Vec<&Inquiry> = shards.iter().flat_map(|shard| &shard.parts).collect();
        Ok(Self { parts: vec![Inquiry::merge(&parts)?], current: 0 })
    }

    /// The answer so far. `halt` is why the work ended early, if it did.
    pub fn conclusion(&self, question: &Question, halt: Option<&Halt>) -> Conclusion {
        let mut conclusions = self.conclusions(question, halt);
        let mut whole = conclusions.pop().expect("there is a current part");
        if self.parts.len() > 1 {
            whole.verdict = self.verdict(question);
            if whole.verdict.is_none() && whole.status == Status::Converged {
                whole.status =
                    if halt == Some(&Halt::Interrupted) { Status::Interrupted } else { Status::Budget };
            }
            let note = format!(
                "the estimate and the interval are those of `{}`",
                question.parts()[self.current].property
            );
            whole.warnings.push(crate::Warning::new("combination", note));
        }
        for earlier in conclusions {
            whole.runs += earlier.runs;
            whole.events += earlier.events;
            whole.witness = None;
            if earlier.guarantee != Guarantee::Exact {
                whole.guarantee = earlier.guarantee;
            }
            let fresh = earlier.warnings.into_iter().filter(|warning| !whole.warnings.contains(warning));
            whole.warnings.extend(fresh.collect::<Vec<_>>());
        }
        whole
    }

    /// The learned score by which runs are split, if they are.
    pub fn score(&self) -> Option<Score> {
        let Some(sampler::Sampler::Split(Split { guide: Guide::Learned(score), .. })) =
            &self.parts[self.current].sampler
        else {
            return None;
        };
        Some(Score::Learned(score.clone()))
    }

    /// What the score sees of the program.
    pub fn lens(&self) -> &crate::system::lens::Lens {
        &self.parts[self.current].lens
    }

    pub fn insight(&self) -> &Insight {
        &self.parts[self.current].insight
    }

    fn conclusions(&self, question: &Question, halt: Option<&Halt>) -> Vec<Conclusion> {
        let begun = self.parts[..=self.current].iter().zip(question.parts());
        begun.map(|(inquiry, question)| inquiry.conclusion(&question, halt)).collect()
    }

    fn verdict(&self, question: &Question) -> Option<bool> {
        let verdicts: Vec<_> = self.conclusions(question, None).iter().map(|part| part.verdict).collect();
        question.property.combine(&verdicts)
    }
}
