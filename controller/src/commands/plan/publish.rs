//! The files of a plan.

use std::path::Path;

use fcssc_engine::plan::{Plan, Problem};

use super::answer::Answer;
use super::{Args, Outcome, table};
use crate::error::Error;
use crate::folder::{self, Folder};
use crate::job::Witness;
use crate::options::OutputArgs;
use crate::program::Program;
use crate::report::page::Page;
use crate::{format, report, terminal};

const TABLE: &str = "plan.csv";
const POLICY: &str = "policy.csv";
/// The witness of the first trial that missed the goal.
const MISS: &str = "miss.json";

pub struct Subject<'a> {
    pub problem: &'a Problem,
    pub program: &'a Program,
    pub outcome: &'a Outcome,
}

/// Fails before the work, not after it, if someone else's file is in the way.
pub fn take_folder(output: &OutputArgs, job: &str) -> Result<Folder, Error> {
    let folder = Folder::for_new_job(output, job)?;
    for name in [TABLE, POLICY, MISS].into_iter().filter(|name| folder.is_foreign(name)) {
        folder.reserve(name)?;
    }
    Ok(folder)
}

/// Writes the files, and notes their paths in `answer`.
pub fn store(subject: &Subject<'_>, answer: &mut Answer, folder: &Folder) -> Result<(), Error> {
    let Subject { problem, program, outcome } = *subject;
    let shown = |path: &Path| Some(path.to_string_lossy().into_owned());
    let witness = |name, plan: &Plan| {
        let goal = plan.goal(&problem.cost, problem.threshold).to_string();
        folder.write(name, &Witness::new(program, &goal, plan.recipe()))
    };
    if let Some(plan) = outcome.plan.as_ref().filter(|plan| plan.recipe().events > 0) {
        answer.witness = shown(&witness(folder::WITNESS, plan)?);
        let path = folder.reserve(TABLE)?;
        format::write_with(&path, |out| table::write(plan, problem, out))?;
        answer.csv = shown(&path);
    }
    if let Some(plan) = outcome.trials.as_ref().and_then(|trials| trials.first_miss.as_ref()) {
        answer.miss = shown(&witness(MISS, plan)?);
    }
    let mut policy = outcome.trials.as_ref().map(|trials| trials.policy.clone()).unwrap_or_default();
    outcome.plan.iter().for_each(|plan| policy.add(plan));
    if !policy.rules().is_empty() {
        let path = folder.reserve(POLICY)?;
        format::write_with(&path, |out| table::write_policy(&policy, problem, out))?;
    }
    folder.write(folder::RESULT, answer)?;
    report(subject, answer).write(folder)
}

fn report(&Subject { problem, program, outcome }: &Subject<'_>, answer: &Answer) -> Page {
    let mut page = Page::new(&answer.lead(program.target().name()));
    if let Some(plan) = &outcome.plan {
        let whose = match outcome.trials {
            None => "the plan",
            Some(_) if plan.is_reached() => "the first trial that reached the goal",
            Some(_) => "the trial that came nearest to the goal",
        };
        report::plan::show(&mut page, problem, plan, whose);
    }
    page.commands(Some(answer.seed), answer.witness.as_deref());
    page
}

pub fn csv_is_printed(args: &Args) -> bool {
    args.csv.as_deref() == Some(Path::new("-"))
}

pub fn check_csv(args: &Args, program: &Program) -> Result<(), Error> {
    let path = args.csv.as_ref().and_then(|path| path.canonicalize().ok());
    if csv_is_printed(args) && args.output.json {
        Err(Error::new("--csv - and --json both want standard output; give --csv a file"))
    } else if path.is_some() && path == program.target().path.canonicalize().ok() {
        Err(Error::new("--csv names the program itself; choose another file for the plan"))
    } else {
        Ok(())
    }
}

/// Writes the plan where `--csv` says.
pub fn copy_csv(args: &Args, subject: &Subject<'_>) -> Result<(), Error> {
    let (Some(path), Some(plan)) = (&args.csv, &subject.outcome.plan) else { return Ok(()) };
    if csv_is_printed(args) {
        terminal::print_with(|out| table::write(plan, subject.problem, out))
    } else {
        format::write_with(path, |out| table::write(plan, subject.problem, out))
    }
}
