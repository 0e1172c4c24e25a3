//! The name of a draw that has none: its calling context.
//!
//! It is made of return addresses relative to their objects, so it is the same in every worker.

use std::fmt::Write;

/// The site of all the scheduler's picks.
pub const SCHEDULER: &str = "@";

/// The name for these calls, the innermost first: each is an object's number and an offset in it. The
/// executable has number 0.
pub fn name(calls: impl IntoIterator<Item = (usize, usize)>) -> String {
    calls.into_iter().fold("@".to_owned(), |mut name, (object, offset)| {
        let _ = if object == 0 { write!(name, " {offset:x}") } else { write!(name, " {object}:{offset:x}") };
        name
    })
}

/// The name for a line of a script, where `key` stands for the calls around it.
pub fn of_script(file: &str, line: u32, key: u64) -> String {
    format!("@ #{key:x} {file}:{line}")
}

/// The file and the line, if the context is a script's.
pub fn script_line(name: &str) -> Option<(&str, u32)> {
    let (file, line) = name.strip_prefix("@ #")?.split_once(' ')?.1.rsplit_once(':')?;
    Some((file, line.parse().ok()?))
}

pub fn is_context(name: &str) -> bool {
    name == SCHEDULER || name.starts_with("@ ")
}

/// The offsets of a context's calls from the executable.
pub fn addresses(name: &str) -> Vec<u64> {
    let calls = name.strip_prefix("@ ").unwrap_or_default().split(' ');
    calls.filter_map(|call| u64::from_str_radix(call, 16).ok()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_back_the_calls_from_the_executable() {
        let name = name([(2, 0x99), (0, 0x11af), (0, 0x1200)]);
        assert!(is_context(&name) && !is_context("@home"));
        assert_eq!((addresses(&name), addresses("face")), (vec![0x11af, 0x1200], vec![]));
    }

    #[test]
    fn a_name_gives_back_the_line_of_a_script() {
        let name = of_script("my model: 2.py", 7, 0xbeef);
        assert!(is_context(&name));
        assert_eq!((script_line(&name), script_line("@ 1:11af")), (Some(("my model: 2.py", 7)), None));
    }
}
