//! What the program prints: kept for a replay, turned into events, or dropped.

use std::cell::RefMut;

use fcssc_engine::Symbol;
use fcssc_engine::system::launch::{Launch, read_line};
use regex_lite::Regex;

use super::PerRun;
use crate::sim::names::names;
use crate::sim::run;
use crate::sim::threads::scheduler;
use crate::sim::world::variables;
use crate::sys::Global;
use crate::sys::channel::give_up;

/// The most output that is kept between two events, and the most of a line that is read.
const MOST_KEPT: usize = 16 << 20;
const LONGEST_LINE: usize = 1 << 20;

/// Lines on standard error are events only if a pattern matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Output,
    Errors,
}

#[derive(Default)]
pub struct Output {
    every_line: bool,
    patterns: Vec<(String, Regex)>,
    keep: bool,
    kept: Vec<u8>,
    /// What was printed before the root, and so belongs to every run.
    of_setup: Vec<u8>,
}

static OUTPUT: Global<Output> = Global::new();
/// What has been printed to each stream since its last newline.
static UNFINISHED: PerRun<[Vec<u8>; 2]> = PerRun::new();

#[track_caller]
pub fn output() -> RefMut<'static, Output> {
    OUTPUT.get_mut()
}

impl Output {
    pub fn new(launch: &Launch) -> Self {
        let compile = |(symbol, pattern): &(String, String)| match Regex::new(pattern) {
            Ok(regex) => (symbol.clone(), regex),
            Err(error) => give_up(format!("the expression of --event {symbol} is not valid: {error}")),
        };
        Self {
            every_line: launch.line_events,
            patterns: launch.line_patterns.iter().map(compile).collect(),
            keep: launch.keep_output,
            ..Self::default()
        }
    }

    pub fn end_setup(&mut self) {
        self.of_setup.append(&mut self.kept);
    }

    pub fn begin_run(&mut self) {
        self.kept.clone_from(&self.of_setup);
    }

    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.kept)
    }

    pub fn put_back(&mut self, taken: Vec<u8>) {
        self.kept = taken;
    }

    pub fn is_kept(&self) -> bool {
        self.keep
    }

    pub fn keep(&mut self, bytes: &[u8]) {
        if self.keep && self.kept.len() < MOST_KEPT {
            self.kept.extend_from_slice(bytes);
        }
    }

    /// Sets the variables of a line that is an event, and returns its symbol.
    fn read(&self, stream: Stream, line: &[u8]) -> Option<Symbol> {
        let line = String::from_utf8_lossy(line);
        let line = line.trim_end_matches(['\n', '\r']);
        let matched = self.patterns.iter().find(|(_, regex)| regex.is_match(line));
        if matched.is_none() && !(self.every_line && stream == Stream::Output) {
            return None;
        }
        let set = |name: &str, value| variables().set(names().variable_named(name), value);
        let own_symbol = read_line(line, set);
        let Some((symbol, regex)) = matched else { return Some(names().symbol_named(own_symbol)) };
        for name in regex.capture_names().flatten() {
            let number = || regex.captures(line)?.name(name)?.as_str().trim().parse().ok();
            number().into_iter().for_each(|value| set(name, value));
        }
        Some(names().symbol_named(symbol))
    }
}

/// Takes what the program writes to a standard stream.
pub fn print(stream: Stream, bytes: &[u8]) {
    if !(output().every_line && stream == Stream::Output) && output().patterns.is_empty() {
        return output().keep(bytes);
    }
    for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
        output().keep(piece);
        let (complete, begun) = (piece.ends_with(b"\n"), UNFINISHED.get()[stream as usize].len());
        if complete && begun == 0 {
            let symbol = output().read(stream, piece);
            symbol.into_iter().for_each(run::emit);
            continue;
        } else if begun < LONGEST_LINE {
            UNFINISHED.get_mut()[stream as usize].extend_from_slice(piece);
        }
        if complete {
            finish(stream);
        }
    }
    scheduler::preempt();
}

pub fn finish_line() {
    finish(Stream::Output);
    finish(Stream::Errors);
}

fn finish(stream: Stream) {
    if !UNFINISHED.get()[stream as usize].is_empty() {
        let symbol = output().read(stream, &std::mem::take(&mut UNFINISHED.get_mut()[stream as usize]));
        symbol.into_iter().for_each(run::emit);
    }
}
