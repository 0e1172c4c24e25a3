//! The answer to `fcssc plan`: the object of `--json` and `result.json`, and its text.

use std::fmt::{self, Display, Formatter};
use std::path::Path;
use std::time::Duration;

use fcssc_engine::Warning;
use fcssc_engine::analysis::{Guarantee, Status};
use fcssc_engine::job::Halt;
use fcssc_engine::plan::{Attack, Ending, Method, Plan, Problem};
use fcssc_engine::stats::clopper_pearson;
use serde::Serialize;

use super::Outcome;
use crate::error::Exit;
use crate::format::Stored;
use crate::program::Target;
use crate::report::page::{Lead, Tone};
use crate::{numbers, terminal};

/// Scripts rely on these fields; `docs/planning.md` describes them.
#[derive(Clone, Debug, Serialize)]
pub struct Answer {
    status: Status,
    reached: bool,
    /// The least along the plan; `None` if it was never a number.
    cost: Option<f64>,
    steps: usize,
    levels: Vec<f64>,
    #[serde(flatten)]
    success: Option<Success>,
    variable: String,
    below: f64,
    method: Method,
    attack: Option<Attack>,
    pub events: u64,
    pub seconds: f64,
    pub seed: u64,
    pub witness: Option<String>,
    pub csv: Option<String>,
    pub miss: Option<String>,
    pub warnings: Vec<Warning>,
    program: String,
    args: Vec<String>,
    #[serde(skip)]
    ending: Ending,
}

/// What `--trials` adds.
#[derive(Clone, Debug, Serialize)]
struct Success {
    trials: u64,
    successes: u64,
    /// `None` before the first trial is done.
    estimate: Option<f64>,
    interval: [f64; 2],
    confidence: f64,
    guarantee: Guarantee,
    mean_steps: Option<f64>,
}

impl Stored for Answer {
    const FORMAT: &'static str = "fcssc-plan";
}

impl Answer {
    /// The work done and the paths are filled in later.
    pub fn new(problem: &Problem, outcome: &Outcome, program: &Target, confidence: f64) -> Self {
        let plan = outcome.plan.clone().unwrap_or_default();
        let ratio = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
        let success = outcome.trials.as_ref().map(|trials| Success {
            trials: trials.count,
            successes: trials.successes,
            estimate: ratio(trials.successes, trials.count),
            interval: clopper_pearson(trials.successes, trials.count, confidence),
            confidence,
            guarantee: Guarantee::Exact,
            mean_steps: ratio(trials.steps, trials.successes),
        });
        Self {
            status: match outcome.halt {
                Some(Halt::Interrupted) => Status::Interrupted,
                Some(_) => Status::Budget,
                None if plan.is_reached() || success.is_some() => Status::Converged,
                None => Status::Unobserved,
            },
            reached: plan.is_reached(),
            cost: Some(plan.lowest_cost()).filter(|&cost| cost < f64::INFINITY),
            steps: plan.moves.len(),
            levels: plan.moves.iter().filter(|step| step.is_level).map(|step| step.cost()).collect(),
            success,
            variable: problem.cost.clone(),
            below: problem.threshold,
            method: problem.method,
            attack: (!problem.attacker.is_empty()).then_some(problem.attack),
            events: 0,
            seconds: 0.0,
            seed: 0,
            witness: None,
            csv: None,
            miss: None,
            warnings: outcome.warnings.iter().cloned().chain(caveat(problem, outcome, &plan)).collect(),
            program: program.path.to_string_lossy().into_owned(),
            args: program.args.clone(),
            ending: plan.ending,
        }
    }

    pub fn exit(&self) -> Exit {
        match self.status {
            Status::Interrupted => Exit::Interrupted,
            Status::Converged => Exit::Answered,
            // The time ran out while a plan that reaches the goal was being shortened.
            _ if self.reached && self.success.is_none() => Exit::Answered,
            _ => Exit::Inconclusive,
        }
    }

    /// The top of the report.
    pub fn lead(&self, program: String) -> Lead {
        let (answer, tone) = match &self.success {
            Some(Success { successes, trials, .. }) => {
                (format!("{successes} of {trials} trials"), Tone::Doubtful)
            }
            None if self.reached => ("Goal reached".to_owned(), Tone::Good),
            None => ("Goal missed".to_owned(), Tone::Bad),
        };
        let status = match self.status {
            Status::Converged | Status::Unobserved => "finished",
            Status::Budget => "out of time",
            Status::Interrupted => "interrupted",
        };
        Lead {
            program,
            question: format!("Bring {} down to {}", self.variable, self.below),
            answer,
            status: status.to_owned(),
            tone: if self.status == Status::Converged { Tone::Good } else { tone },
            details: self.headline().split("   ").map(|part| part.trim().to_owned()).collect(),
            caveats: self.reason_for_stopping().map(str::to_owned).into_iter().collect(),
            warnings: self.warnings.clone(),
            facts: vec![("Search", self.account())],
        }
    }

    fn headline(&self) -> String {
        let (variable, below) = (self.variable.escape_debug(), self.below);
        let steps = numbers::counted(self.steps as u64, "step");
        let cost = self.cost.map(|cost| numbers::significant(cost, 3));
        match (&self.success, cost) {
            (Some(Success { estimate: Some(estimate), interval, confidence, successes, trials, .. }), _) => {
                let [estimate, low, high] = numbers::estimate(*estimate, *interval);
                let (confidence, trials) =
                    (numbers::percent(*confidence), numbers::counted(*trials, "trial"));
                format!(
                    "P(reach {variable} <= {below}) = {estimate}   {confidence} interval [{low}, {high}]     {} of {trials}",
                    numbers::count(*successes)
                )
            }
            (Some(_), _) => "no trial was finished".to_owned(),
            (None, Some(cost)) if self.reached => {
                format!("reached {variable} = {cost} <= {below} in {steps}")
            }
            (None, Some(cost)) => format!("missed {variable} <= {below}: the least in {steps} is {cost}"),
            (None, None) => format!("missed {variable} <= {below}: no plan gave it a value"),
        }
    }

    /// How the answer was found.
    fn account(&self) -> String {
        let method = match (self.method, self.attack) {
            (Method::Ares, _) => "ARES",
            (Method::Ampc, None) => "AMPC",
            (Method::Ampc, Some(Attack::Random)) => "AMPC against a random attacker",
            (Method::Ampc, Some(Attack::Ampc)) => "AMPC against an AMPC attacker",
        };
        let extent = match &self.success {
            None => format!("{}, ", numbers::counted(self.levels.len() as u64, "level")),
            Some(Success { mean_steps: Some(steps), .. }) => format!("{steps:.1} steps to a success, "),
            Some(_) => String::new(),
        };
        let (events, time) = (numbers::counted(self.events, "event"), Duration::from_secs_f64(self.seconds));
        format!("{method}, {extent}{events}, {}, seed {}", numbers::time(time), self.seed)
    }

    fn reason_for_stopping(&self) -> Option<&'static str> {
        match (self.status, self.ending) {
            (Status::Interrupted, _) => Some("interrupted"),
            (Status::Budget, _) => Some("the time budget ran out; raise --budget"),
            (Status::Converged, _) | (_, Ending::Open | Ending::Reached) => None,
            (_, Ending::Exit) => Some("the program exited"),
            (_, Ending::Crash) => Some("the program crashed"),
            (_, Ending::Deadlock) => Some("the program deadlocked"),
            (_, Ending::Idle) => Some("the program went on without asking for an action; see --max-events"),
        }
    }
}

fn caveat(problem: &Problem, outcome: &Outcome, plan: &Plan) -> Option<Warning> {
    if plan.is_reached() && plan.moves.is_empty() {
        let message = format!(
            "`{}` is at the goal before the first action; if that is only its initial value, leave it unset \
             until it means something",
            problem.cost.escape_debug()
        );
        return Some(Warning::new("goal-at-start", message));
    }
    let who = match &outcome.trials {
        Some(trials) if trials.out_of_steps > 0 => numbers::counted(trials.out_of_steps, "trial"),
        None if plan.is_out_of_steps(problem) => "the plan".to_owned(),
        _ => return None,
    };
    let message = format!("{who} missed the goal within the limit of --steps {}", problem.max_steps);
    Some(Warning::new("out-of-steps", message))
}

impl Display for Answer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  {}", self.headline(), self.account())?;
        if let Some(reason) = self.reason_for_stopping() {
            write!(f, "\n  {reason}")?;
        }
        let quoted = |path: &String| terminal::quoted(Path::new(path));
        if let (Some(witness), Some(csv)) = (&self.witness, &self.csv) {
            write!(f, "\n  plan: {}\n  witness: fcssc replay {}", quoted(csv), quoted(witness))?;
        }
        self.miss.iter().try_for_each(|miss| write!(f, "\n  a miss: fcssc replay {}", quoted(miss)))
    }
}
