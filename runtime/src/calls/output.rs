//! What the program prints: kept for a replay, turned into events, or dropped.

use std::ffi::{c_char, c_int};

use fcssc_engine::Symbol;
use fcssc_engine::launch::{Launch, read_line};
use libc::FILE;
use regex_lite::Regex;

use super::malloc::malloc;
use crate::channel::give_up;
use crate::host::{host, world};
use crate::memory::objects;
use crate::run;
use crate::threads::scheduler;

/// The most output that is kept between two events, and the most of a line that is read.
const MOST_KEPT: usize = 16 << 20;
const LONGEST_LINE: usize = 1 << 20;

const BUFFER: usize = 1024;

unsafe extern "C" {
    static stdout: *mut FILE;
}

type SetBuffer = extern "C" fn(*mut FILE, *mut c_char, c_int, usize) -> c_int;

#[derive(Default)]
pub struct Output {
    every_line: bool,
    patterns: Vec<(String, Regex)>,
    keep: bool,
    kept: Vec<u8>,
    /// What was printed before the root, and so belongs to every run.
    of_setup: Vec<u8>,
    /// libc's `setvbuf`, once standard output has been given its buffering.
    set_buffer: Option<SetBuffer>,
}

impl Output {
    pub fn new(launch: &Launch) -> Self {
        let compile = |(symbol, pattern): &(String, String)| match Regex::new(pattern) {
            Ok(regex) => (symbol.clone(), regex),
            Err(error) => give_up(format!("the expression of --event {symbol} is not valid: {error}")),
        };
        // Whether or not anyone looks, so that a replay runs exactly as the original did.
        // SAFETY: the stream is libc's.
        real_set_buffer()(unsafe { stdout }, malloc(BUFFER).cast(), libc::_IOLBF, BUFFER);
        Self {
            every_line: launch.line_events,
            patterns: launch.line_patterns.iter().map(compile).collect(),
            keep: launch.keep_output,
            set_buffer: Some(real_set_buffer()),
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

    pub fn keep(&mut self, bytes: &[u8]) {
        if self.keep && self.kept.len() < MOST_KEPT {
            self.kept.extend_from_slice(bytes);
        }
    }

    /// Sets the variables of a line that is an event, and returns its symbol.
    fn read(&self, line: &[u8]) -> Option<Symbol> {
        let line = String::from_utf8_lossy(line);
        let line = line.trim_end_matches(['\n', '\r']);
        let matched = self.patterns.iter().find(|(_, regex)| regex.is_match(line));
        if matched.is_none() && !self.every_line {
            return None;
        }
        let set = |name: &str, value| world().set(host().names.variable_named(name), value);
        let own_symbol = read_line(line, set);
        let Some((symbol, regex)) = matched else { return Some(host().names.symbol_named(own_symbol)) };
        for name in regex.capture_names().flatten() {
            let number = || regex.captures(line)?.name(name)?.as_str().trim().parse().ok();
            number().into_iter().for_each(|value| set(name, value));
        }
        Some(host().names.symbol_named(symbol))
    }
}

/// Takes what the program writes to its standard output.
pub fn print(bytes: &[u8]) {
    let output = &mut host().output;
    if !output.every_line && output.patterns.is_empty() {
        return output.keep(bytes);
    }
    for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
        host().output.keep(piece);
        let (complete, begun) = (piece.ends_with(b"\n"), world().seldom.unfinished_line.len());
        if complete && begun == 0 {
            host().output.read(piece).into_iter().for_each(run::emit);
            continue;
        } else if begun < LONGEST_LINE {
            world().seldom_mut().unfinished_line.extend_from_slice(piece);
        }
        if complete {
            finish_line();
        }
    }
    scheduler::preempt();
}

pub fn finish_line() {
    if !world().seldom.unfinished_line.is_empty() {
        let symbol = host().output.read(&std::mem::take(&mut world().seldom_mut().unfinished_line));
        symbol.into_iter().for_each(run::emit);
    }
}

fn real_set_buffer() -> SetBuffer {
    // SAFETY: that is the function's signature.
    unsafe { std::mem::transmute(objects::hidden(c"setvbuf").expect("libc is loaded")) }
}

// A line must be seen when it is printed, so standard output stays buffered by lines or not at all.
export! {
    fn setvbuf(stream: *mut FILE, buffer: *mut c_char, mode: c_int, size: usize) -> c_int {
        // SAFETY: reads libc's variable.
        if stream == unsafe { stdout } && mode != libc::_IONBF {
            return 0;
        }
        host().output.set_buffer.unwrap_or_else(real_set_buffer)(stream, buffer, mode, size)
    }

    fn setbuffer(stream: *mut FILE, buffer: *mut c_char, size: usize) {
        setvbuf(stream, buffer, if buffer.is_null() { libc::_IONBF } else { libc::_IOFBF }, size);
    }

    fn setbuf(stream: *mut FILE, buffer: *mut c_char) {
        setbuffer(stream, buffer, libc::BUFSIZ as usize);
    }
}
