//! The HTML report: one file with inline CSS and SVG, and no script.
//!
//! `html`, `scale`, `plot`, `chart` and `page` are the building blocks. Each other module adds one
//! section, or nothing if the job gave it nothing to show.

mod chart;
mod history;
mod html;
mod landscape;
mod lead;
mod levels;
mod model;
pub mod page;
pub mod plan;
mod plot;
mod runs;
mod scale;
pub mod sweep;
mod tilts;
mod timeline;
mod witness;

use fcssc_engine::analysis::{Insight, Question};
use fcssc_engine::job::Workers;

pub use lead::{Reading, standing, verdict};
pub use scale::figure;

use crate::answer::Answer;
use crate::error::Error;
use crate::folder::Folder;
use crate::witness::Witness;
use page::Page;
use runs::Runs;

/// What a report is about.
pub struct Subject<'a> {
    pub answer: &'a Answer,
    pub question: &'a Question,
    pub insight: &'a Insight,
    pub witness: Option<&'a Witness>,
}

/// Writes `folder::REPORT`. The `workers` have a short budget for the runs that the report shows;
/// `fcssc merge` has none, and after Ctrl-C they halt at once.
pub fn write(folder: &Folder, subject: &Subject<'_>, workers: Option<&mut dyn Workers>) -> Result<(), Error> {
    let Subject { answer, question, insight, witness } = *subject;
    let runs = witness.map(|witness| Runs::make(witness, question, workers));

    let mut page = Page::new(&lead::of(answer));
    history::add(&mut page, answer, &insight.history);
    if let Some(profile) = &insight.profile {
        levels::add(&mut page, profile);
    }
    if let Some(model) = &insight.model {
        model::add(&mut page, model);
    }
    if let Some(landscape) = &insight.landscape {
        let path = runs.as_ref().and_then(|runs| runs.as_ref().ok()).map(|runs| &runs.witness);
        landscape::add(&mut page, landscape, path);
    }
    if let Some(runs) = &runs {
        witness::add(&mut page, answer, question, runs.as_ref().map_err(String::as_str));
    }
    tilts::add(&mut page, &insight.tilts);
    page.commands(Some(answer.seed), answer.witness.as_deref());
    page.write(folder)
}
