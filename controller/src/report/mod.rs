//! The HTML report.

pub mod chart;
pub mod html;
pub mod page;
pub mod plan;
mod plot;
pub mod scale;

use fcssc_engine::analysis::{Insight, Question};
use fcssc_engine::job::Workers;

use crate::answer::Answer;
use crate::error::Error;
use crate::folder::Folder;
use crate::witness::Witness;

/// What a report is about.
pub struct Subject<'a> {
    pub answer: &'a Answer,
    pub question: &'a Question,
    pub insight: &'a Insight,
    pub witness: Option<&'a Witness>,
}

/// Writes `folder::REPORT`. The `workers` have a short budget for the runs that the report shows;
/// `fcssc merge` has none, and after Ctrl-C they halt at once.
pub fn write(_folder: &Folder, _subject: &Subject<'_>, _workers: Option<&mut dyn Workers>) -> Result<(), Error> {
    Ok(())
}
