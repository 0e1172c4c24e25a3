//! An option that would have no effect is refused, so that nobody believes that it had one.

use fcssc_engine::analysis::Method::{self, Ams, Auto, Bayes, Ce, Fixed, Mc, Split, Sprt, Ssp, Subset};
use fcssc_engine::analysis::{Question, ScoreChoice};

use super::settings::{Settings, flag};
use crate::error::Error;

/// The methods that use the option of a field, for a test or for an estimate. `None` is all.
fn users(field: &str, is_test: bool) -> Option<&'static [Method]> {
    Some(match (field, is_test) {
        ("rel_error", false) => &[Auto, Mc, Split, Subset, Ams, Fixed, Ce, Bayes],
        ("rel_error" | "abs_error" | "confidence", true) => &[Auto, Mc, Split, Subset, Ams, Fixed, Ce],
        ("alpha" | "beta" | "indifference", true) => &[Auto, Sprt, Ssp],
        ("two_sided", true) => &[Auto, Sprt],
        ("bayes_factor", true) | ("prior", _) => &[Bayes],
        ("alpha" | "beta" | "indifference" | "two_sided" | "bayes_factor", false) => &[],
        ("score" | "model" | "filter", _) => &[Auto, Split, Subset, Ams, Fixed, Ce],
        ("levels", _) => &[Fixed],
        _ => return None,
    })
}

/// The options that concern the hidden Markov model.
const OF_THE_MODEL: [&str; 2] = ["model", "filter"];

/// `question` is what `settings` ask.
pub fn check(settings: &Settings, question: &Question, has_model: bool, native: bool) -> Result<(), Error> {
    let is_test = !question.property.query.is_estimate();
    let method = name(question.method);
    let refuse = |problem: String| Err(Error::new(problem));
    if native && [Split, Subset, Ams, Fixed, Ce].contains(&question.method) {
        return refuse(format!(
            "--native makes plain runs only, so --method {method} cannot be used with it"
        ));
    }

    let (given, is_nested) = (settings.given(), question.precheck || question.property.formula.is_nested());
    for field in given.keys().map(String::as_str).chain(has_model.then_some("model")) {
        let option = flag(field);
        match users(field, is_test) {
            _ if is_nested && field == "indifference" => {}
            _ if !is_nested && field == "nested_error" => {
                return refuse(format!(
                    "{option} applies only to a property with a nested `P` operator, and to --precheck"
                ));
            }
            Some([]) => return refuse(format!("{option} applies only to a test, such as 'P>=0.9 [ ... ]'")),
            Some(users) if !users.contains(&question.method) => {
                let users: Vec<String> = users.iter().copied().map(name).collect();
                let (kind, users) = (if is_test { "a test by " } else { "" }, users.join(", "));
                return refuse(format!(
                    "{option} does not apply to {kind}--method {method}, only to: {users}"
                ));
            }
            _ => {}
        }
        let of_the_model = OF_THE_MODEL.contains(&field);
        if native && (of_the_model || field == "score") {
            return refuse(format!("{option} does not apply to --native, which makes plain runs only"));
        }
        if of_the_model && !uses_model(question) {
            return refuse(format!(
                "{option} does not apply here, since the score uses no model; try --score hmm"
            ));
        }
    }
    Ok(())
}

fn uses_model(question: &Question) -> bool {
    match question.score {
        ScoreChoice::Hmm => true,
        // These two go by the distance instead of learning a score.
        ScoreChoice::Auto => question.method != Ce && question.levels.is_empty(),
        ScoreChoice::Distance | ScoreChoice::Expression(_) => false,
    }
}

fn name(method: Method) -> String {
    format!("{method:?}").to_lowercase()
}
