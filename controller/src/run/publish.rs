//! Turns a conclusion into the answer, and into the files of the folder.

use fcssc_engine::Warning;
use fcssc_engine::analysis::{Conclusion, Question, Status};
use fcssc_engine::job::Workers;
use fcssc_engine::query::{Property, Query, unknown_names};

use super::evidence;
use crate::answer::{Answer, Strictness};
use crate::cause::Cause;
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::format::model;
use crate::job::State;
use crate::job::Witness;
use crate::job::preflight;
use crate::program::Program;
use crate::workers::Pool;
use crate::{report, terminal};

/// An answer, which is worth showing even if it could not be stored.
pub struct Published {
    pub answer: Answer,
    pub stored: Result<(), Error>,
}

impl Published {
    pub fn print(self, json: bool, strictness: &Strictness) -> Result<Exit, Error> {
        self.answer.warnings.iter().for_each(terminal::warn);
        if json {
            terminal::print_json(&crate::format::with_header(&self.answer))
        } else {
            terminal::print(&self.answer)
        }?;
        self.stored.map(|()| strictness.judge(self.answer.exit(), &self.answer.warnings))
    }
}

/// With the `program`, the cause has source lines. With a `pool` of its workers, runs are looked into and shown.
pub fn publish(
    state: &State,
    conclusion: &Conclusion,
    folder: &Folder,
    program: Option<&Program>,
    mut pool: Option<&mut Pool>,
) -> Result<Published, Error> {
    let (state, conclusion) = &evidence::weigh(state, conclusion)?;
    let question = state.question()?;
    let mut answer = Answer::new(state, &question, conclusion, warnings(state, &question, conclusion));
    let witness = witness(state, &question, conclusion);
    let cause = Cause::find(conclusion, witness.as_ref(), program, pool.as_deref_mut());
    (answer.routes, answer.why) = (cause.routes.clone(), cause.line());
    let (analysis, insight) = (&state.analysis, state.analysis.insight());
    let store = || {
        if let Some(witness) = &witness {
            answer.witness = Some(folder.write(folder::WITNESS, witness)?.to_string_lossy().into_owned());
        }
        if let Some(model) = insight.model.as_ref().filter(|_| !folder.is_foreign(folder::MODEL)) {
            model::write(&folder.reserve(folder::MODEL)?, model)?;
        }
        folder.write(folder::RESULT, &answer)?;
        let witness = witness.as_ref();
        report::write(
            folder,
            &report::Subject { answer: &answer, question: &question, analysis, witness, cause: &cause },
            pool.map(|pool| pool as &mut dyn Workers),
        )
    };
    let stored = { store }();
    Ok(Published { answer, stored })
}

fn witness(state: &State, question: &Question, conclusion: &Conclusion) -> Option<Witness> {
    let only_run = || state.findings.as_ref()?.witness.clone();
    let recipe = conclusion.witness.clone().or_else(only_run)?;
    let goal = if conclusion.complement.is_some() { question.goal().negated() } else { question.goal() };
    let (property, program) = (goal.formula.to_string(), state.request.program.clone());
    // No single run bears witness to a combination of tests, and a native run cannot be made again.
    (matches!(question.property.query, Query::Estimate | Query::Test(_)) && !program.observation.native)
        .then_some(Witness {
            property,
            goal: Some(goal),
            program,
            draw_order: fcssc_engine::system::chance::DRAW_ORDER,
            recipe,
        })
}

fn warnings(state: &State, question: &Question, conclusion: &Conclusion) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(Property::ambiguity(&state.request.settings.prop));
    warnings.extend(question.property.timelessness());
    warnings.extend(state.findings.iter().flat_map(|findings| findings.warnings.clone()));
    warnings.extend(state.facts.warnings.iter().cloned());
    if conclusion.runs > 0 || state.is_deterministic() {
        warnings.extend(unknown_names(&question.property.formula, &state.facts));
        warnings.extend(evidence::gaps(state, question, conclusion));
        // A property that always held has not met the race that would break it, either.
        if conclusion.status == Status::Unobserved
            || conclusion.estimate == 0.0
            || conclusion.interval[1] == 1.0
        {
            warnings.extend(preflight::no_hit_warning(&state.request.program, &state.facts));
        }
    }
    if !state.is_deterministic() {
        warnings.extend(conclusion.warnings.iter().cloned());
    }
    warnings
}
