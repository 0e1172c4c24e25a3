//! The HTML report: one file with inline CSS and SVG, and no script.
//!
//! `html`, `scale`, `plot`, `chart` and `page` are the building blocks. Each other module adds one
//! section, or nothing if the job gave it nothing to show.

mod cause;
mod chart;
pub mod comparison;
mod history;
mod html;
mod landscape;
mod lead;
mod levels;
mod model;
pub mod page;
pub mod plan;
mod plot;
mod prospects;
mod runs;
mod scale;
mod sequence;
pub mod sweep;
mod tilts;
mod timeline;
mod witness;

use fcssc_engine::analysis::{Analysis, Question};
use fcssc_engine::job::Workers;

use crate::answer::Answer;
use crate::cause::Cause;
use crate::error::Error;
use crate::folder::Folder;
use crate::job::Witness;
use page::Page;
use runs::Runs;

/// What a report is about.
pub struct Subject<'a> {
    pub answer: &'a Answer,
    pub question: &'a Question,
    pub analysis: &'a Analysis,
    pub witness: Option<&'a Witness>,
    pub cause: &'a Cause,
}

/// Writes `folder::REPORT`. The `workers` have a short budget for the runs that the report shows;
/// `fcssc merge` has none, and after Ctrl-C they halt at once.
pub fn write(
    folder: &Folder,
    subject: &Subject<'_>,
    mut workers: Option<&mut dyn Workers>,
) -> Result<(), Error> {
    let Subject { answer, question, analysis, witness, cause } = *subject;
    let insight = analysis.insight();
    let runs = witness
        .map(|witness| Runs::make(witness, question, workers.as_mut().map(|workers| &mut **workers as _)));

    let mut page = Page::new(&lead::of(answer));
    cause::add(&mut page, cause);
    if let (Some(witness), Some(workers)) = (witness, workers) {
        let lens = analysis.lens();
        prospects::add(
            &mut page,
            answer,
            lens,
            &prospects::measure(witness, analysis.score(), lens, workers),
        );
    }
    if let Some(runs) = &runs {
        witness::add(&mut page, answer, question, cause, runs.as_ref().map_err(String::as_str));
    }
    history::add(&mut page, answer, &insight.history);
    if let Some(profile) = &insight.profile {
        levels::add(&mut page, profile, answer.sampled());
    }
    if let Some(model) = &insight.model {
        model::add(&mut page, model);
    }
    if let Some(landscape) = &insight.landscape {
        let path = runs.as_ref().and_then(|runs| runs.as_ref().ok()).map(|runs| &runs.witness);
        landscape::add(&mut page, landscape, path);
    }
    tilts::add(&mut page, &insight.tilts);
    page.commands(Some(answer.seed), answer.witness.as_deref());
    page.write(folder)
}
