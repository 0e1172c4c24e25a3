//! The answer and its caveats, at the top of the report.

use std::path::Path;
use std::time::Duration;

use fcssc_engine::analysis::Guarantee;
use fcssc_engine::query::Query;

use super::page::{Lead, Tone};
use crate::answer::{Answer, Reading, method_name, standing, verdict};
use crate::numbers;

pub(super) fn program(answer: &Answer) -> String {
    let name = Path::new(&answer.program).file_name().unwrap_or_default().to_string_lossy();
    answer.args.iter().fold(name.into_owned(), |line, arg| format!("{line} {arg}"))
}

pub(super) fn of(answer: &Answer) -> Lead {
    let Reading { value, interval } = Reading::of(answer);
    let is_test = answer.verdict_line().is_some();
    let kind = if answer.guarantee == Guarantee::Bayesian { "credible interval" } else { "interval" };
    let unbroken = interval.replace(" − ", "\u{a0}−\u{a0}");
    let interval = format!("{} {kind} {unbroken}", numbers::percent(answer.confidence));
    let details = match answer.figures() {
        None => vec![answer.headline()],
        Some(_) if answer.query == Query::Combination => Vec::new(),
        Some(_) if answer.query.is_quantity() => {
            [interval].into_iter().chain(answer.averaging_line()).collect()
        }
        Some(_) if is_test => vec![format!("Probability {value}, {interval}"), odds(answer)],
        Some(_) => vec![interval, odds(answer)],
    };
    let tone = match answer.verdict {
        _ if standing(answer) != "converged" => Tone::Doubtful,
        Some(false) => Tone::Bad,
        None if is_test => Tone::Doubtful,
        _ => Tone::Good,
    };
    let is_probability = !answer.query.is_quantity() && !is_test && answer.deterministic.is_none();
    Lead {
        program: program(answer),
        question: if is_probability { format!("P({})", answer.formula) } else { answer.property.clone() },
        answer: if is_test { verdict(answer).to_owned() } else { value },
        status: standing(answer).to_owned(),
        tone,
        details,
        caveats: answer.caveats(),
        warnings: answer.warnings.clone(),
        facts: facts(answer),
    }
}

/// The probability of what was sampled, as people would say it.
fn odds(answer: &Answer) -> String {
    let (sampled, [verb, plural]) = match answer.complement {
        Some(complement) => (complement.estimate, ["violates", "violate"]),
        None => (answer.estimate.unwrap_or_default(), ["satisfies", "satisfy"]),
    };
    match sampled {
        0.0 => format!("No run was found that {verb} it, so there is only a bound."),
        ..0.1 => format!("About 1 run in {} {verb} it.", numbers::roughly(1.0 / sampled)),
        ..0.995 => format!("About {:.0} runs in 100 {plural} it.", 100.0 * sampled),
        _ => String::new(),
    }
}

fn facts(answer: &Answer) -> Vec<(&'static str, String)> {
    let mut facts = Vec::new();
    if answer.deterministic.is_none() {
        let score = answer.score.as_ref().map(|score| format!(", {score} score")).unwrap_or_default();
        let guarantee = match answer.guarantee {
            Guarantee::Exact => "exact",
            Guarantee::Asymptotic => "asymptotic",
            Guarantee::Bayesian => "Bayesian",
        };
        facts.push(("Method", format!("{}{score}", method_name(answer.method))));
        facts.extend(answer.steering().map(|labels| ("Steered by", labels)));
        facts.extend(answer.taken_over().map(|kinds| ("Generator taken over", kinds)));
        facts.push(("Guarantee", guarantee.to_owned()));
        facts.push(("Samples", numbers::count(answer.runs)));
    }
    facts.extend(answer.searched().map(|searched| ("Searched", searched)));
    facts.extend(cost(answer.events, answer.seconds));
    let plain = answer.plain_runs.filter(|&runs| runs.is_finite() && runs > 2.0 * answer.runs as f64);
    facts.extend(
        plain.map(|runs| ("Plain runs would need", format!("about {} runs", numbers::roughly(runs)))),
    );
    facts.extend(setting(answer));
    facts
}

pub(super) fn cost(events: u64, seconds: f64) -> [(&'static str, String); 2] {
    let time = Duration::try_from_secs_f64(seconds).unwrap_or_default();
    [("Events", numbers::count(events)), ("Time", numbers::time(time))]
}

pub(super) fn setting(answer: &Answer) -> [(&'static str, String); 2] {
    [("Seed", answer.seed.to_string()), ("Relative to", answer.model())]
}
