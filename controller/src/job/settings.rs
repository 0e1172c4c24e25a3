//! The options of `fcssc run` that decide the numbers. They are stored with a job's state.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use fcssc_engine::analysis::{FilterChoice, Method, Precision, Question, ScoreChoice, Strength};
use fcssc_engine::query::Expression;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::error::{Context, Error};
use crate::options::{self, count, fraction, positive};

const PRECISION: &str = "Precision of an estimate";
const TESTS: &str = "Strength of a test";
const METHOD: &str = "Method";

/// The options that `--resume` may change, since they only say when to stop.
const STOPPING: [&str; 3] = ["rel_error", "abs_error", "confidence"];

const METHODS: [(&str, &str); 11] = [
    ("auto", "Plain runs if they are enough, and otherwise whatever reaches the event"),
    ("mc", "Plain runs, with a Clopper-Pearson interval"),
    ("split", "Weight-window splitting"),
    ("subset", "Subset simulation, which moves the draws of whole runs"),
    ("ams", "Adaptive multilevel splitting"),
    ("fixed", "Splitting at fixed levels"),
    ("ce", "Cross-entropy importance sampling over the named draws"),
    ("chernoff", "A number of plain runs fixed by --abs-error"),
    ("bayes", "A Bayesian interval, or a Bayes factor test"),
    ("sprt", "Wald's sequential test"),
    ("ssp", "The smallest single sampling plan"),
];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Filter {
    Auto,
    Exact,
    Particle,
}

/// Each field is called like its option, and is `None` unless that was given.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct Settings {
    /// What to estimate, such as 'F<=2s eat' or 'E [ max(queue) ]', or to test, such as 'P>=0.99 [ G !lost ]'
    #[arg(long, short, value_name = "PROPERTY", alias = "property", allow_hyphen_values = true)]
    pub prop: String,
    /// Leave a run undecided after this many events
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_events: Option<u64>,
    /// For unbounded properties of programs that never end: give a run up with this probability at each event
    #[arg(long, value_name = "P", value_parser = fraction)]
    pub stop_probability: Option<f64>,
    /// The most events, on average, of the runs that settle such a property; it bounds what giving up loses
    #[arg(long, value_name = "N", value_parser = count, requires = "stop_probability")]
    pub stop_horizon: Option<u64>,
    /// Give a run up only where samples of its future show next to no chance of settling the property
    #[arg(long, requires = "stop_probability")]
    pub precheck: bool,
    /// The chance that any nested `P` operator is judged wrongly within one run [default: 1e-6]
    #[arg(long, value_name = "E", value_parser = fraction)]
    pub nested_error: Option<f64>,

    /// Stop when the interval's half-width is this part of the estimate [default: 0.1]
    #[arg(long, value_name = "E", value_parser = fraction, help_heading = PRECISION)]
    pub rel_error: Option<f64>,
    /// Stop when the interval's half-width is this small
    #[arg(long, value_name = "E", value_parser = positive, help_heading = PRECISION)]
    pub abs_error: Option<f64>,
    /// The confidence of the interval [default: 0.95]
    #[arg(long, value_name = "C", value_parser = fraction, help_heading = PRECISION)]
    pub confidence: Option<f64>,

    /// The greatest chance of answering "false" wrongly [default: 0.01]
    #[arg(long, value_name = "A", value_parser = fraction, help_heading = TESTS)]
    pub alpha: Option<f64>,
    /// The greatest chance of answering "true" wrongly [default: 0.01]
    #[arg(long, value_name = "B", value_parser = fraction, help_heading = TESTS)]
    pub beta: Option<f64>,
    /// The half-width of the region around the threshold in which either verdict will do
    #[arg(long, value_name = "D", value_parser = fraction, help_heading = TESTS)]
    pub indifference: Option<f64>,
    /// Inside that region, answer "undecided" instead of a verdict that may be wrong
    #[arg(long, help_heading = TESTS)]
    pub two_sided: bool,
    /// The Bayes factor at which `--method bayes` decides [default: 1000]
    #[arg(long, value_name = "T", value_parser = bayes_factor, help_heading = TESTS)]
    pub bayes_factor: Option<f64>,

    /// How to estimate or test [default: auto]
    #[arg(long, value_parser = method(), help_heading = METHOD)]
    pub method: Option<Method>,
    /// The prior of `--method bayes`: uniform, jeffreys, 'beta(A,B)' or '0.1*beta(1,1)+0.9*beta(90,10)' [default: uniform]
    #[arg(long, help_heading = METHOD)]
    pub prior: Option<String>,
    /// What steers splitting: auto (learned), hmm, distance, or an expression such as 'q1 + 2*q2' [default: auto]
    #[arg(long, allow_hyphen_values = true, help_heading = METHOD)]
    pub score: Option<String>,
    /// How the hidden state is tracked [default: auto]
    #[arg(long, help_heading = METHOD)]
    pub filter: Option<Filter>,
    /// The rising scores at which `--method fixed` splits [default: from a pilot]
    #[arg(long, value_name = "L1,L2,...", value_delimiter = ',', allow_hyphen_values = true, help_heading = METHOD)]
    pub levels: Option<Vec<f64>>,
}

impl Settings {
    /// The question that these options ask, with neither a model nor findings about the program.
    pub fn question(&self, seed: u64) -> Result<Question, Error> {
        let mut question = Question::new(options::property(&self.prop)?, seed);
        let Self { rel_error, abs_error, alpha, beta, indifference, bayes_factor, two_sided, .. } = *self;
        if abs_error >= Some(1.0) && question.property.quantity().is_none() {
            return Err(Error::new("--abs-error of a probability must lie between 0 and 1"));
        }
        let confidence = self.confidence.unwrap_or(question.precision.confidence);
        question.precision = Precision { rel_error, abs_error, confidence };
        question.strength = Strength { alpha, beta, indifference, bayes_factor, two_sided };
        question.method = self.method.unwrap_or_default();
        question.prior = self.prior.as_deref().map(str::parse).transpose().context(|| "--prior")?;
        question.score = match self.score.as_deref() {
            None | Some("auto") => ScoreChoice::Auto,
            Some("hmm") => ScoreChoice::Hmm,
            Some("distance") => ScoreChoice::Distance,
            Some(text) => ScoreChoice::Expression(
                Expression::parse(text)
                    .map_err(|error| Error::at(text, error.span, format!("--score: {}", error.message)))?,
            ),
        };
        question.filter = match self.filter {
            None | Some(Filter::Auto) => FilterChoice::Auto,
            Some(Filter::Exact) => FilterChoice::Exact,
            Some(Filter::Particle) => FilterChoice::Particle,
        };
        question.levels = self.levels.clone().unwrap_or_default();
        if !question.levels.iter().all(|level| level.is_finite())
            || !question.levels.is_sorted_by(|a, b| a < b)
        {
            return Err(Error::new("--levels must be finite numbers, each above the one before"));
        }
        (question.max_events, question.stop_probability) = (self.max_events, self.stop_probability);
        (question.stop_horizon, question.nested_error) = (self.stop_horizon, self.nested_error);
        question.precheck = self.precheck;
        question.goal().validate()?;
        Ok(question)
    }

    /// The options that were given beside `--prop`, by their field names, with their values.
    pub fn given(&self) -> Map<String, Value> {
        let Ok(Value::Object(mut fields)) = serde_json::to_value(self) else {
            unreachable!("a struct is an object")
        };
        fields.retain(|name, value| name != "prop" && !matches!(value, Value::Null | Value::Bool(false)));
        fields
    }

    /// The first option given here that `other` lacks or gives differently, apart from those that
    /// only say when to stop.
    pub fn conflict_with(&self, other: &Self) -> Option<String> {
        let theirs = other.given();
        let differs =
            |name: &str, value: &Value| theirs.get(name).map_or(value != "auto", |their| their != value);
        let mut given = self.given().into_iter().filter(|(name, _)| !STOPPING.contains(&name.as_str()));
        given.find(|(name, value)| differs(name, value)).map(|(name, _)| flag(&name))
    }

    /// Takes over whatever `newer` says about when to stop.
    pub fn tighten(&mut self, newer: &Self) {
        if newer.rel_error.or(newer.abs_error).is_some() {
            (self.rel_error, self.abs_error) = (newer.rel_error, newer.abs_error);
        }
        self.confidence = newer.confidence.or(self.confidence);
    }
}

/// The option of a field: `--rel-error` for `rel_error`.
pub fn flag(field: &str) -> String {
    format!("--{}", field.replace('_', "-"))
}

/// Parses a method by the name that it has in stored files.
fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(METHODS.map(|(name, help)| PossibleValue::new(name).help(help)))
        .try_map(|name| serde_json::from_value(Value::String(name)))
}

fn bayes_factor(text: &str) -> Result<f64, &'static str> {
    positive(text).ok().filter(|factor| *factor > 1.0).ok_or("expected a number above 1")
}
