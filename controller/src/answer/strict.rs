//! What warnings do to an answer: to its first line and, with `--strict`, to the exit status.

use fcssc_engine::Warning;

use crate::error::Exit;
use crate::terminal;

/// The warnings that leave an answer as good as it says. All others put it in doubt, so a new code
/// is safe until it is listed here. `docs/warnings.md` has the same list.
const HARMLESS: &[&str] = &[
    "combination",
    "missing-shards",
    "nested-tests",
    "repeated-snapshot",
    "small-stack",
    "undecided-runs",
    "unknown-score-name",
    "worker-died",
];

/// The warnings after which an answer may say nothing at all. Each message begins with the fact,
/// up to a comma or a semicolon.
const VOIDING: [&str; 2] = ["fails-at-start", "unknown-name"];

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Strictness {
    /// Exit with 3 after any warning that puts the answer in doubt
    #[arg(long)]
    strict: bool,
    /// Let --strict pass the warnings with these codes
    #[arg(long, value_name = "CODE,...", value_delimiter = ',', requires = "strict")]
    allow: Vec<String>,
}

impl Strictness {
    /// The exit status of an answer that has these warnings. Says so if they change it.
    pub fn judge(&self, exit: Exit, warnings: &[Warning]) -> Exit {
        let codes = warnings.iter().map(|warning| &warning.code);
        let mut doubts: Vec<&str> = codes
            .filter(|code| !HARMLESS.contains(&code.as_str()) && !self.allow.contains(code))
            .map(String::as_str)
            .collect();
        if !self.strict || doubts.is_empty() || !matches!(exit, Exit::Answered | Exit::TestFailed) {
            return exit;
        }
        doubts.dedup();
        terminal::note(format_args!("note: inconclusive under --strict, because of {}", doubts.join(", ")));
        Exit::Inconclusive
    }
}

/// What the first line of an answer must add, since many read no further. Mostly empty.
pub fn proviso(warnings: &[Warning]) -> String {
    let facts = VOIDING.iter().flat_map(|code| warnings.iter().filter(move |warning| warning.code == *code));
    let facts: Vec<&str> = facts.map(|warning| first_clause(&warning.message)).collect();
    if facts.is_empty() { String::new() } else { format!("   (but {})", facts.join(", and ")) }
}

fn first_clause(message: &str) -> &str {
    // A series of jobs says first where the warning arose.
    let message =
        message.split_once(": ").filter(|(place, _)| !place.contains('`')).map_or(message, |(_, rest)| rest);
    let mut quoted = false;
    let ends = |c: char| {
        quoted ^= c == '`';
        !quoted && [',', ';'].contains(&c)
    };
    message.split(ends).next().unwrap_or(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_marks_the_same_codes_as_harmless() {
        let rows = include_str!("../../../docs/warnings.md").lines().filter(|row| row.contains("| passes |"));
        let mut marked: Vec<&str> = rows.filter_map(|row| row.split('`').nth(1)).collect();
        marked.sort_unstable();
        assert_eq!(marked, HARMLESS);
    }

    #[test]
    fn a_code_that_is_not_listed_is_a_doubt() {
        let strict = Strictness { strict: true, allow: vec!["stuck".to_owned()] };
        for (code, exit) in [
            ("unheard-of", Exit::Inconclusive),
            ("combination", Exit::TestFailed),
            ("stuck", Exit::TestFailed),
        ] {
            assert_eq!(strict.judge(Exit::TestFailed, &[Warning::new(code, "")]), exit);
        }
    }
}
