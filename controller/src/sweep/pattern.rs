//! A command line with `{NAME}` in it. A value is put in before the options are parsed, so the name
//! can stand in the program's arguments and in any option, whatever that option accepts.

use std::ffi::OsString;

use super::values::{Range, Sweep};

const PROPERTY_OPTIONS: [&str; 3] = ["--prop", "--property", "-p"];

#[derive(Clone, Debug)]
pub struct Pattern {
    words: Vec<OsString>,
    /// `{NAME}`.
    mark: String,
}

impl Pattern {
    /// In the property, which has its own rules for values, `{NAME}` is the same as `NAME`.
    pub fn new(words: impl IntoIterator<Item = OsString>, name: &str) -> Self {
        let (mut words, mark) = (Vec::from_iter(words), format!("{{{name}}}"));
        if let Some((at, _)) = option(&words, &PROPERTY_OPTIONS) {
            words[at] = replaced(&words[at], &mark, name);
        }
        Self { words, mark }
    }

    /// The words in which the name stands.
    pub fn places(&self) -> Vec<String> {
        let texts = self.words.iter().filter_map(|word| word.to_str());
        texts.filter(|text| text.contains(&self.mark)).map(str::to_owned).collect()
    }

    pub fn fill(&self, value: &str) -> Vec<OsString> {
        self.words.iter().map(|word| replaced(word, &self.mark, value)).collect()
    }
}

/// The command line at the first value of its `--sweep` or `--solve`, if it has one that is valid.
pub fn at_first_value(words: Vec<OsString>) -> Vec<OsString> {
    let swept = || option(&words, &["--sweep"])?.1.parse::<Sweep>().ok();
    let solved = || option(&words, &["--solve"])?.1.parse::<Range>().ok().map(|range| range.at(range.least));
    match swept().or_else(solved).filter(|_| words.get(1).is_some_and(|command| command == "run")) {
        Some(sweep) => Pattern::new(words, &sweep.name).fill(&sweep.first_argument()),
        None => words,
    }
}

/// The value of one of fcssc's own options, with the place of the word that holds it.
fn option<'a>(words: &'a [OsString], names: &[&str]) -> Option<(usize, &'a str)> {
    words.iter().take_while(|word| *word != "--").enumerate().find_map(|(at, word)| {
        let word = word.to_str()?;
        match word.split_once('=') {
            Some((name, value)) => names.contains(&name).then_some((at, value)),
            None if names.contains(&word) => Some((at + 1, words.get(at + 1)?.to_str()?)),
            None => None,
        }
    })
}

fn replaced(word: &OsString, mark: &str, value: &str) -> OsString {
    word.to_str().map_or_else(|| word.clone(), |text| text.replace(mark, value).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_written_as_a_program_would_read_it() {
        for (line, filled) in [
            ("--sweep N=1e7,2 -- -n{N} {M}", "--sweep N=1e7,2 -- -n10000000 {M}"),
            ("--fault loss={P} --sweep=P=1e-9", "--fault loss=1e-9 --sweep=P=1e-9"),
            ("--solve N=8..64 -p F<={N}a --with s,{N}", "--solve N=8..64 -p F<=Na --with s,8"),
            ("--sweep T=5,10ms --fault delay={T}", "--sweep T=5,10ms --fault delay=5ms"),
            ("-- --sweep N=1 {N}", "-- --sweep N=1 {N}"),
        ] {
            let words =
                |line: &str| Vec::from_iter(format!("fcssc run {line}").split(' ').map(OsString::from));
            assert_eq!(at_first_value(words(line)), words(filled));
        }
    }
}
