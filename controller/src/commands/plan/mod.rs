//! `fcssc plan`: the inputs that drive a program to a goal.

mod answer;
mod publish;
mod settings;
mod table;

use std::path::PathBuf;
use std::time::Instant;

use fcssc_engine::Warning;
use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::plan::{Method, Plan, Planner, Problem, Trials};
use fcssc_engine::query::Goal;

use crate::error::{Error, Exit};
use crate::folder::Folder;
use crate::job::preflight;
use crate::options::{self, OutputArgs, WorkArgs};
use crate::program::{Program, ProgramArgs};
use crate::workers::Pool;
use crate::{format, terminal};
use answer::Answer;
use settings::Settings;

const EXAMPLES: &str = "\
Examples:
  Find the inputs that bring the variable J down to 0.001:
    fcssc plan flock.c --cost J --below 1e-3
  Control a noisy program step by step, and see how often that works:
    fcssc plan cart.c --cost miss --below 0.2 --method ampc --trials 100 -- 0.1
  Play against an attacker who looks ahead too:
    fcssc plan flock.c --cost J --below 1e-3 --attacker 'attack.*' --attack ampc -- displace

The program asks for each input with smc_action, and sets the cost with smc_set.

Exit status: 0 the goal is reached or all trials are done, 2 error, 3 the goal is missed or the
budget ran out, 130 interrupted";

const BUDGET_HELP: &str =
    "Stop after this much time, such as 10s or 5min, or `none` [default: 60s for each trial]";

/// Find the inputs that drive a program's cost variable down to a goal
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("budget", |budget| budget.help(BUDGET_HELP)))]
#[command(mut_arg("native", |native| native.hide(true)), mut_arg("native_timeout", |timeout| timeout.hide(true)))]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    work: WorkArgs,
    #[command(flatten)]
    output: OutputArgs,
    /// Write the plan as CSV to this file too; `-` is standard output
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    csv: Option<PathBuf>,
}

/// What the work has brought, even if it was halted.
#[derive(Default)]
struct Outcome {
    /// With trials, the best of theirs.
    plan: Option<Plan>,
    trials: Option<Trials>,
    halt: Option<Halt>,
    warnings: Vec<Warning>,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let problem = args.settings.problem()?;
    if args.program.observation.native {
        return Err(Error::new(
            "planning goes back to saved states, which a native run cannot; drop --native",
        ));
    }
    let program = Program::open(&args.program)?;
    publish::check_csv(&args, &program)?;
    let (seed, began) = (args.work.choose_seed(), Instant::now());
    let trials = u32::try_from(args.settings.trials.unwrap_or(1)).unwrap_or(u32::MAX);
    let budget = args.work.budget.unwrap_or(options::DEFAULT_BUDGET * trials);
    let mut pool = Pool::new(&program, args.work.jobs(), budget)?;

    // A program that cannot be planned for must not cost the results of the job before.
    let planner = prepare(&program, &problem, seed, &mut pool);
    if let Err(Halt::Fault(fault)) = planner {
        return Err(fault.into());
    }
    let job = format!("a plan for {} <= {} in {}", problem.cost, problem.threshold, program.target().name());
    let folder = publish::take_folder(&args.output, &job)?;
    let mut outcome = Outcome::default();
    outcome.halt = planner.and_then(|planner| outcome.pursue(&planner, &args, seed, &mut pool)).err();
    if let Some(Halt::Fault(fault)) = outcome.halt {
        return Err(fault.into());
    }
    outcome.warnings.extend(program.warnings().iter().chain(&pool.facts().warnings).cloned());
    outcome.warnings.extend(foreseen_generator(&program, &problem));
    let mut answer = Answer::new(&problem, &outcome, program.target(), args.settings.confidence);
    (answer.seed, answer.events) = (seed, pool.events());
    answer.seconds = (began.elapsed().as_secs_f64() * 1e3).ceil() / 1e3;
    drop(pool);
    conclude(
        answer,
        &args,
        &folder,
        &publish::Subject { problem: &problem, program: &program, outcome: &outcome },
    )
}

/// The answer is worth showing even if it could not be stored.
fn conclude(
    mut answer: Answer,
    args: &Args,
    folder: &Folder,
    subject: &publish::Subject<'_>,
) -> Result<Exit, Error> {
    let stored = publish::store(subject, &mut answer, folder);
    answer.warnings.iter().for_each(terminal::warn);
    if args.output.json {
        terminal::print_json(&format::with_header(&answer))?;
    } else if publish::csv_is_printed(args) {
        terminal::note(&answer);
    } else {
        terminal::print(&answer)?;
    }
    stored.and(publish::copy_csv(args, subject)).map(|()| answer.exit())
}

fn prepare(program: &Program, problem: &Problem, seed: u64, workers: &mut Pool) -> Result<Planner, Halt> {
    let planner = Planner::new(problem.clone(), seed, workers)?;
    // Of the checks, only that runs repeat matters here; any goal that lets them go on a while will do.
    let goal = Goal::new(options::property("F<=100 crash")?.formula);
    preflight::check(program, &goal, seed, workers)?;
    Ok(planner)
}

fn foreseen_generator(program: &Program, problem: &Problem) -> Option<Warning> {
    let generator = program.own_generator(false).filter(|_| problem.method == Method::Ampc)?;
    let message = format!(
        "the program seems to carry a generator of its own ({generator}), whose numbers the look-ahead sees \
         before the real step gets them; reseed it with smc_on_clone or --reseed"
    );
    Some(Warning::new("identical-clones", message))
}

impl Outcome {
    fn pursue(&mut self, planner: &Planner, args: &Args, seed: u64, pool: &mut Pool) -> Result<(), Halt> {
        if planner.shape.is_noisy && planner.problem.method == Method::Ares {
            let message = "the program draws chance as it runs, and ARES knows those draws in advance, so a plan \
                holds for its own run only; use --method ampc for control that does not know them";
            self.warnings.push(Warning::new("foreseen-noise", message));
        }
        pool.announce("planning");
        let Some(count) = args.settings.trials else {
            return planner.plan(seed, pool, self.plan.insert(Plan::default()));
        };
        let (progress, trials) = (pool.progress(), self.trials.insert(Trials::default()));
        let ended = trials.pursue(planner, count, seed, pool, |so_far| {
            let activity = format!("{} of {} trials reached the goal", so_far.successes, so_far.count);
            progress.show(activity, Some(so_far.count as f64 / count as f64));
        });
        self.plan = trials.best.clone();
        ended
    }
}
