//! How the runtime is to run a program: the first message that a worker gets.

use serde::{Deserialize, Serialize};

use super::injection::Injection;

/// The environment variable that holds the number of the worker's end of its socket.
pub const CHANNEL_VARIABLE: &str = "FCSSC_CHANNEL";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mechanism {
    Snapshot,
    Fork,
    Replay,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scalar {
    Int,
    Long,
    Float,
    Double,
}

/// A global variable of the program, as its symbol table gives it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Global {
    pub name: String,
    /// The address before relocation.
    pub address: u64,
    pub size: u64,
}

/// Which of the generators that are compiled into the program are to draw from the run's stream instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Takeover {
    #[default]
    Never,
    /// Those whose seeds differ from run to run.
    Seeded,
    All,
}

/// One of those generators.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Generator {
    /// In words.
    pub kind: String,
    pub fate: Fate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    TakenOver,
    /// Left alone, since different runs get the same numbers from it.
    FixedSeed,
    /// Left alone, since one run gets the same numbers from it twice.
    Repeated,
}

/// A program that runs beside the one under test.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Companion {
    pub path: String,
    /// Its name and its arguments.
    pub words: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Launch {
    /// `None` leaves the choice to the runtime.
    pub mechanism: Option<Mechanism>,
    /// Bytes that one worker may keep in checkpoints; the others are replayed. `None` is the default cap.
    pub checkpoint_memory: Option<u64>,
    /// Seeds whatever the program draws before `smc_snapshot`.
    pub setup_seed: u64,
    /// The program is an interpreter, which will say when it has started up.
    pub interpreted: bool,
    /// The executable has Rust's standard library.
    pub is_rust: bool,
    /// The times of files do not draw the run's date, as they did not in release 0.1.0.
    pub undated_files: bool,
    /// Each printed line is an event.
    pub line_events: bool,
    /// A printed line that matches the expression (second) is an event with the symbol (first). The
    /// first match wins, and also over the line's own symbol; [`read_line`] still sets the variables.
    pub line_patterns: Vec<(String, String)>,
    pub watched: Vec<(Global, Scalar)>,
    /// Overwritten with random bytes in each run and each clone, under a mask of the global's size.
    pub reseeded: Vec<(Global, Vec<u8>)>,
    pub takeover: Takeover,
    /// Threads may switch at atomic instructions.
    pub atomics: bool,
    pub companions: Vec<Companion>,
    pub injections: Vec<Injection>,
    /// What each run reads from standard input.
    pub input: Vec<u8>,
    /// Keep what the program prints for [`crate::System::take_output`].
    pub keep_output: bool,
    /// Raise `SIGTRAP`, on the program's own stack, at the event with this index.
    pub trap_at: Option<u64>,
}

/// Reads a printed line as an event: gives each variable to `set`, and returns the symbol.
pub fn read_line(line: &str, mut set: impl FnMut(&str, f64)) -> &str {
    let mut symbol = "line";
    for (position, word) in line.split_ascii_whitespace().enumerate() {
        let mut is_data = false;
        if word.contains('=') {
            for (name, value) in word.split([',', ';']).filter_map(|part| part.split_once('=')) {
                let name = name.trim_start_matches(['(', '[', '{']);
                if let Some(value) = number(value).filter(|_| !name.is_empty()) {
                    set(name, value);
                    is_data = true;
                }
            }
        } else if let Some(value) = number(word).filter(|value| value.is_finite()) {
            set("value", value);
            is_data = true;
        }
        if position == 0 && !is_data {
            symbol = word;
        }
    }
    symbol
}

/// A number, which the punctuation of a sentence may follow.
fn number(word: &str) -> Option<f64> {
    word.trim_end_matches([',', ';', '.', ')', ']', '}']).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::read_line;

    #[test]
    fn a_line_gives_a_symbol_and_variables() {
        for (line, expected) in [
            ("arrival q=3 t=1.5e-2", "arrival q:3 t:0.015"),
            ("  -4.5\r", "line value:-4.5"),
            ("x=1, y=2;z=3 done", "line x:1 y:2 z:3"),
            ("served 12 customers (mean=2.5).", "served value:12 mean:2.5"),
            ("state=idle =3", "state=idle"),
            ("infinity 1,234", "infinity"),
            ("", "line"),
        ] {
            let mut variables = String::new();
            let symbol = read_line(line, |name, value| variables += &format!(" {name}:{value}"));
            assert_eq!(format!("{symbol}{variables}"), expected);
        }
    }
}
