//! One job at several values of a constant. Each value is a job of its own in a subfolder.

use fcssc_engine::analysis::Status;

use super::Parse;
use super::pattern::Pattern;
use super::values::Value;
use crate::answer::{Answer, Curve, Point, Search};
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::job::{Request, State, SweepState};
use crate::program::Program;
use crate::run::{self, Published, RunArgs};
use crate::terminal::{self, one_line};
use crate::workers::interrupt;
use crate::{format, options, report};

/// The command line of a series.
pub struct Plan<'a> {
    /// As they are at the first value, but with the name still in the property.
    pub args: &'a RunArgs,
    pub name: &'a str,
    pub pattern: Pattern,
    pub parse: Parse,
}

impl Plan<'_> {
    fn args_at(&self, value: &Value) -> Result<RunArgs, Error> {
        options::property(&value.property)?;
        let mut args = (self.parse)(self.pattern.fill(&value.argument))?;
        args.settings.prop.clone_from(&value.property);
        if args.output.out != self.args.output.out {
            return Err(Error::new("--out is the same for all values, and each gets a subfolder of it"));
        }
        Ok(args)
    }

    fn blame(&self, value: &Value) -> impl Fn(Error) -> Error {
        move |error| Error::new(format!("with {} = {}: {error}", self.name, value.label))
    }
}

pub struct Series<'a> {
    plan: Plan<'a>,
    /// That of the first value.
    program: Program,
    folder: Folder,
    state: SweepState,
    pub curve: Curve,
    stored: Result<(), Error>,
}

impl<'a> Series<'a> {
    /// Checks the job at all `values`, of which there is at least one, and takes the folder.
    pub fn begin(plan: Plan<'a>, values: &[Value], unit: String) -> Result<Self, Error> {
        let (program, request) = plan.args_at(&values[0]).map_err(plan.blame(&values[0]))?.open()?;
        for value in values {
            let check = |args: RunArgs| match args.resume {
                true => Ok(()),
                false => {
                    args.slurm.check(&State::new(Request { settings: args.settings, ..request.clone() })?)
                }
            };
            plan.args_at(value).and_then(check).map_err(plan.blame(value))?;
        }
        let (name, property) = (plan.name.to_owned(), plan.args.settings.prop.trim().to_owned());
        let asked = SweepState { unfinished: false, name, property, places: plan.pattern.places(), request };
        let (folder, state) = take_folder(plan.args, asked)?;
        folder.write(folder::STATE, &state)?;
        let curve =
            Curve::new(&state.name, unit, &state.property, state.request.seed, values.len(), &folder)?;
        Ok(Self { plan, program, folder, state, curve, stored: Ok(()) })
    }

    /// Answers the job at one value, after `adjust` has had its say. Follow it with [`Self::store`].
    pub fn add(&mut self, value: &Value, adjust: impl Fn(&mut Request)) -> Result<&Answer, Error> {
        let name = format!("{}={}", self.plan.name, value.label);
        let Published { answer, stored } = self.answer(value, &name, adjust).map_err(|error| {
            if !self.curve.points.is_empty() {
                terminal::note(format_args!("note: the values so far are in {}", self.curve.csv));
            }
            self.plan.blame(value)(error)
        })?;
        self.stored = self.stored.clone().and(stored);
        self.curve.push(Point { value: value.number, label: value.label.clone(), folder: name, answer });
        Ok(&self.curve.points[self.curve.points.len() - 1].answer)
    }

    fn answer(&self, value: &Value, name: &str, adjust: impl Fn(&mut Request)) -> Result<Published, Error> {
        let (mut args, place) = (self.plan.args_at(value)?, self.folder.subfolder(name));
        args.resume &= place.path(folder::STATE).exists();
        let mut request = self.state.request.clone();
        let mut program = self.program.clone();
        if !self.state.places.is_empty() {
            program = Program::open(&args.program)?;
            request.program = program.target().clone();
        }
        if args.settings.given() != self.plan.args.settings.given() {
            request.settings = args.settings.clone();
        }
        request.settings.prop.clone_from(&value.property);
        adjust(&mut request);
        run::answer(&args, &program, request, &place)
    }

    /// Writes the files as they now stand. Returns whether work may go on.
    pub fn store(&mut self, search: Option<&Search>) -> bool {
        if let Some(search) = search {
            self.curve.follow(search);
        }
        self.state.unfinished = self.curve.points.len() < self.curve.planned;
        self.stored = (self.stored.clone())
            .and(self.curve.store(&self.folder))
            .and(report::sweep::write(&self.folder, &self.curve))
            .and(self.folder.write(folder::STATE, &self.state).map(drop));
        !(interrupt::requested() && self.curve.status == Status::Interrupted)
    }

    pub fn print(self) -> Result<Exit, Error> {
        let RunArgs { output, strictness, .. } = self.plan.args;
        self.curve.print(output.json)?;
        self.stored.map(|()| strictness.judge(self.curve.exit(), &self.curve.warnings))
    }
}

/// Takes the folder of `--out`. With `--resume`, what was left out of `asked` comes from the sweep
/// in there, so that values which it had not reached get the same seed and options.
fn take_folder(args: &RunArgs, mut asked: SweepState) -> Result<(Folder, SweepState), Error> {
    let job = format!(
        "sweep of {} in {} on {}",
        asked.name,
        one_line(&asked.property),
        asked.request.program.name()
    );
    if !args.resume {
        return Ok((Folder::for_new_job(&args.output, &job)?, asked));
    }
    let folder = Folder::for_resuming(&args.output, &job)?;
    let path = folder.path(folder::STATE);
    if !path.exists() {
        terminal::note(format_args!("note: there is no {}, so the sweep starts anew", path.display()));
        return Ok((folder, asked));
    }
    let refusal = |difference: String| {
        let advice = "drop --resume to start anew, or choose another --out";
        Error::new(format!("cannot resume: the job in {} has {difference}; {advice}", path.display()))
    };
    if format::holds::<State>(&path) {
        return Err(refusal("no --sweep".to_owned()));
    }
    let mut known: SweepState = format::read(&path)?;
    if (&known.name, one_line(&known.property)) != (&asked.name, one_line(&asked.property)) {
        return Err(refusal(format!(
            "a different property or constant ({} in {})",
            known.name,
            one_line(&known.property)
        )));
    }
    if known.places != asked.places {
        return Err(refusal(format!("{{{}}} in different places", known.name)));
    } else if !known.places.is_empty() {
        // The first value may be another one now. Each value's own state is checked when it comes.
        let sha256 = std::mem::take(&mut known.request.program.sha256);
        let is_same_file = known.request.program.path == asked.request.program.path;
        known.request.program = asked.request.program.clone();
        if is_same_file {
            known.request.program.sha256 = sha256;
        }
    }
    asked.request.seed = args.work.seed.unwrap_or(known.request.seed);
    known.request.settings.prop.clone_from(&asked.request.settings.prop);
    if let Some(difference) = asked.request.difference_from(&known.request)? {
        return Err(refusal(difference));
    }
    known.request.settings.tighten(&asked.request.settings);
    known.request.program = asked.request.program;
    folder.adopt(folder::STATE)?;
    Ok((folder, known))
}
