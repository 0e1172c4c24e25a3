//! `docs/warnings.md` has a row for each warning code, and for no other.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use regex_lite::Regex;

use crate::support::repository;

/// The Rust and Python files under `path`, without their tests.
fn sources(path: &Path) -> Vec<String> {
    if path.file_stem().is_some_and(|stem| stem == "tests") {
        Vec::new()
    } else if path.is_dir() {
        fs::read_dir(path).unwrap().flat_map(|entry| sources(&entry.unwrap().path())).collect()
    } else if path.extension().is_some_and(|kind| kind == "rs" || kind == "py") {
        let text = fs::read_to_string(path).unwrap();
        vec![text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned()]
    } else {
        Vec::new()
    }
}

fn captured(pattern: &str, text: &str) -> Vec<String> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|found| found[1].to_owned()).collect()
}

/// A code is the first argument of `Warning::new` or `warn`, or a constant that is, or, in a file
/// that passes a variable there, a hyphenated word at the head of a tuple.
fn codes(sources: &[String]) -> BTreeSet<String> {
    const CALL: &str = r"(?:Warning::new|\bwarn)\(\s*";
    let all = sources.concat();
    let mut codes = BTreeSet::from_iter(captured(&format!(r#"{CALL}"([a-z-]+)""#), &all));
    for constant in captured(&format!("{CALL}([A-Z_]+),"), &all) {
        codes.extend(captured(&format!(r#"const {constant}: &str = "([a-z-]+)""#), &all));
    }
    for source in sources.iter().filter(|source| source.contains("Warning::new(code,")) {
        codes.extend(captured(r#"[\s(]\(\s*"([a-z]+-[a-z-]+)","#, source));
    }
    codes
}

#[test]
fn the_manual_lists_exactly_the_codes_of_the_source() {
    let crates = ["engine/src", "runtime/src", "controller/src", "python/fcssc"];
    let sources: Vec<_> = crates.iter().flat_map(|folder| sources(Path::new(&repository(folder)))).collect();
    let page = fs::read_to_string(repository("docs/warnings.md")).unwrap();
    let listed = BTreeSet::from_iter(captured(r"(?m)^\| `([a-z-]+)` \| (?:fails|passes|–) \|", &page));
    let missing: Vec<_> = codes(&sources).into_iter().filter(|code| !listed.contains(code)).collect();
    let is_used = |code: &str| sources.iter().any(|source| source.contains(&format!("\"{code}\"")));
    let stale: Vec<_> = listed.iter().filter(|code| !is_used(code)).collect();
    assert!(
        missing.is_empty() && stale.is_empty(),
        "docs/warnings.md lacks {missing:?}, and has {stale:?} too many"
    );
}
