//! Turns a conclusion into the answer, and into the files of the folder.

use fcssc_engine::Warning;
use fcssc_engine::analysis::{Conclusion, Question, Status};
use fcssc_engine::job::Workers;
use fcssc_engine::logic::{Property, Query, unknown_names};

use super::State;
use crate::answer::Answer;
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::witness::Witness;
use crate::{model_file, preflight, report, terminal};

/// An answer, which is worth showing even if it could not be stored.
pub struct Published {
    pub answer: Answer,
    pub stored: Result<(), Error>,
}

impl Published {
    pub fn print(self, json: bool) -> Result<Exit, Error> {
        self.answer.warnings.iter().for_each(terminal::warn);
        if json {
            terminal::print_json(&crate::stored::with_header(&self.answer))
        } else {
            terminal::print(&self.answer)
        }?;
        self.stored.map(|()| self.answer.exit())
    }
}

/// With `workers`, the report can show runs.
pub fn publish(
    state: &State,
    conclusion: &Conclusion,
    folder: &Folder,
    workers: Option<&mut dyn Workers>,
) -> Result<Published, Error> {
    let question = state.question()?;
    let mut answer = Answer::new(state, &question, conclusion, warnings(state, &question, conclusion));
    let witness = witness(state, &question, conclusion);
    let insight = state.analysis.insight();
    let store = || {
        if let Some(witness) = &witness {
            answer.witness = Some(folder.write(folder::WITNESS, witness)?.to_string_lossy().into_owned());
        }
        if let Some(model) = insight.model.as_ref().filter(|_| !folder.is_foreign(folder::MODEL)) {
            model_file::write(&folder.reserve(folder::MODEL)?, model)?;
        }
        folder.write(folder::RESULT, &answer)?;
        let witness = witness.as_ref();
        report::write(
            folder,
            &report::Subject { answer: &answer, question: &question, insight, witness },
            workers,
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
    (question.property.query != Query::Combination && !program.observation.native).then_some(Witness {
        property,
        goal: Some(goal),
        program,
        recipe,
    })
}

fn warnings(state: &State, question: &Question, conclusion: &Conclusion) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(Property::ambiguity(&state.request.settings.prop));
    warnings.extend(state.findings.iter().flat_map(|findings| findings.warnings.clone()));
    warnings.extend(state.facts.warnings.iter().cloned());
    if conclusion.runs > 0 || state.is_deterministic() {
        warnings.extend(unknown_names(&question.property.formula, &state.facts));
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
