//! Notes of who sent what, what was lost and which timer fired, for the runs that people look at.

use std::cell::Cell;
use std::collections::VecDeque;

use fcssc_engine::system::traffic::{Note, Passage};

use super::time::Time;
use super::world::progress;
use super::{PerRun, Process, current_process, processes};
use crate::sys::Shared;
use crate::sys::phase::{Stage, stage};

/// Of a longer run, only the latest are kept.
const MOST_NOTES: usize = 10_000;

#[derive(Clone, Default)]
struct Log {
    notes: VecDeque<Note>,
    has_packets: bool,
    /// The name under which each process appears. Namesakes are told apart by a number.
    names: Vec<(Process, String, String)>,
}

static LOG: PerRun<Log> = PerRun::new();
static WANTED: Shared<Cell<bool>> = Shared::new();

pub fn record() {
    WANTED.set(true);
}

/// The set-up is part of every run, so it is always recorded.
#[inline]
pub fn is_recorded() -> bool {
    WANTED.get() || stage() != Stage::Running
}

pub fn take() -> Vec<Note> {
    WANTED.set(false);
    let log = LOG.get();
    log.notes.iter().filter(|_| log.has_packets).cloned().collect()
}

pub fn name(process: Process) -> String {
    let (plain, names) = (processes::name(process), &mut LOG.get_mut().names);
    if let Some((.., shown)) =
        names.iter().rfind(|(known, name, _)| *known == process && (*name == plain || plain.is_empty()))
    {
        return shown.clone();
    }
    let shown = match names.iter().filter(|(_, name, _)| *name == plain).count() {
        0 => plain.clone(),
        others => format!("{plain} #{}", others + 1),
    };
    names.push((process, plain, shown.clone()));
    shown
}

fn add(process: String, what: String, passage: Option<Passage>) {
    let (progress, mut log) = (progress(), LOG.get_mut());
    log.has_packets |= passage.is_some();
    if log.notes.len() == MOST_NOTES {
        log.notes.pop_front();
    }
    log.notes.push_back(Note { after: progress.events, time: progress.seconds, process, what, passage });
}

#[inline]
pub fn note(process: Process, what: impl FnOnce() -> String) {
    if is_recorded() {
        add(name(process), what(), None);
    }
}

/// The running process sends a packet, which `describe` gives the receiver and the content of.
#[inline]
pub fn note_packet(arrival: Option<Time>, describe: impl FnOnce() -> (String, String)) {
    if is_recorded() {
        let (from, (to, what)) = (name(current_process()), describe());
        let arrival = arrival.map(|time| (time - progress().origin).seconds());
        add(from, what, Some(Passage { to, arrival }));
    }
}

/// Some bytes in a few words: their number, and their beginning if that is text.
pub fn summary(bytes: &[u8]) -> String {
    const SHOWN: usize = 24;
    let (start, plural) = (&bytes[..bytes.len().min(SHOWN)], if bytes.len() == 1 { "" } else { "s" });
    let is_text =
        !start.is_empty() && start.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    match (is_text, if bytes.len() > SHOWN { "..." } else { "" }) {
        (true, more) => format!("{} byte{plural} \"{}\"{more}", bytes.len(), start.escape_ascii()),
        (false, _) => format!("{} byte{plural}", bytes.len()),
    }
}
