//! The options that say what to plan for, and how.

use clap::ValueEnum;
use clap::builder::NonEmptyStringValueParser;
use fcssc_engine::plan::{self, Problem};

use crate::error::Error;
use crate::options;

const GAMES: &str = "Games";
const LIMITS: &str = "Limits of the search";

#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// The variable to bring down
    #[arg(long, value_name = "VARIABLE", value_parser = NonEmptyStringValueParser::new())]
    cost: String,
    /// The goal is an event at which the cost is at most this
    #[arg(long, value_name = "X", value_parser = finite, allow_hyphen_values = true)]
    below: f64,
    /// How to choose the actions [default: ares, or ampc in a game]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// Plan from this many random starts, and give the probability of success
    #[arg(long, value_name = "N", value_parser = options::count)]
    pub trials: Option<u64>,
    /// The confidence of the interval of --trials
    #[arg(long, value_name = "C", default_value = "0.95", value_parser = options::fraction, requires = "trials")]
    pub confidence: f64,

    /// Give the actions of this name to an attacker; * stands for any text
    #[arg(long, value_name = "NAME", help_heading = GAMES)]
    attacker: Vec<String>,
    /// How the attacker plays [default: random]
    #[arg(long, value_enum, requires = "attacker", help_heading = GAMES)]
    attack: Option<Attack>,

    /// The most steps in a plan [default: 1000 for ares, 200 for ampc]
    #[arg(long, value_name = "N", value_parser = size::<1_000_000>, alias = "max-steps", help_heading = LIMITS)]
    steps: Option<usize>,
    /// The most steps to look ahead [default: 5, or more while there are few actions]
    #[arg(long, value_name = "N", value_parser = size::<1_000_000>, help_heading = LIMITS)]
    horizon: Option<usize>,
    /// How many swarms search side by side [default: 8 for ares, 2 for ampc]
    #[arg(long, value_name = "N", value_parser = size::<4096>, help_heading = LIMITS)]
    clones: Option<usize>,
    /// The size of a swarm before it grows [default: 10]
    #[arg(long, value_name = "N", value_parser = size::<100_000>, help_heading = LIMITS)]
    particles: Option<usize>,
    /// Give up a run that has this many events in one step [default: 100000]
    #[arg(long, value_name = "N", value_parser = options::count, help_heading = LIMITS)]
    max_events: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Method {
    /// Plan the whole run, knowing all its draws
    Ares,
    /// Choose one step at a time, not knowing the draws to come
    Ampc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Attack {
    /// Uniformly within each action's bounds
    Random,
    /// With a look-ahead of its own, to raise the cost
    Ampc,
}

impl Settings {
    pub fn problem(&self) -> Result<Problem, Error> {
        let method = match (self.method, self.attacker.is_empty()) {
            (None | Some(Method::Ares), true) => plan::Method::Ares,
            (None, false) | (Some(Method::Ampc), _) => plan::Method::Ampc,
            (Some(Method::Ares), false) => {
                return Err(Error::new(
                    "ARES would know the attacker's moves in advance; use --method ampc for a game",
                ));
            }
        };
        let usual = Problem::new(&self.cost, self.below, method);
        Ok(Problem {
            attacker: self.attacker.clone(),
            attack: if self.attack == Some(Attack::Ampc) { plan::Attack::Ampc } else { plan::Attack::Random },
            max_steps: self.steps.unwrap_or(usual.max_steps),
            max_horizon: self.horizon,
            max_events: self.max_events.unwrap_or(usual.max_events),
            clones: self.clones.unwrap_or(usual.clones),
            particles: self.particles.unwrap_or(usual.particles),
            ..usual
        })
    }
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "expected a finite number".to_owned())
}

fn size<const MOST: u64>(text: &str) -> Result<usize, String> {
    let valid = options::count(text).ok().filter(|&count| count <= MOST);
    valid.map(|count| count as usize).ok_or_else(|| format!("expected a whole number from 1 to {MOST}"))
}
