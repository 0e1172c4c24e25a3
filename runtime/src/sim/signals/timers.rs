//! The timers that send signals: that of `alarm` and `setitimer`, and those of `timer_create`.

use std::collections::BTreeMap;
use std::ffi::c_int;

use super::{Info, PENDING, Recipient, send};
use crate::sim::agenda::{self, Countdown, Setting};
use crate::sim::post_mortem::signal_name;
use crate::sim::time::Time;
use crate::sim::traffic;
use crate::sim::{PerRun, Process, current_process};
use crate::sys::Answer;

/// The id of the timer that every process has.
pub const ALARM: c_int = -1;

#[derive(Clone, Copy)]
struct Timer {
    clock: libc::clockid_t,
    signal: Option<(Recipient, Info)>,
    countdown: Countdown,
    overruns: u32,
}

type Key = (Process, c_int);

static TIMERS: PerRun<BTreeMap<Key, Timer>> = PerRun::new();

fn find(id: c_int) -> Result<Timer, c_int> {
    let process = current_process();
    let alarm = || Timer {
        clock: libc::CLOCK_MONOTONIC,
        signal: Some((Recipient { process, thread: None }, Info::new(libc::SIGALRM, libc::SI_KERNEL))),
        countdown: Countdown::default(),
        overruns: 0,
    };
    TIMERS.get().get(&(process, id)).copied().or((id == ALARM).then(alarm)).ok_or(libc::EINVAL)
}

/// `signal` says, given the timer's id, whom it is to send which signal with which value.
pub fn create(
    clock: libc::clockid_t,
    signal: impl FnOnce(c_int) -> Option<(Recipient, c_int, usize)>,
) -> c_int {
    let (process, mut timers) = (current_process(), TIMERS.get_mut());
    let id = timers.range((process, 0)..(process + 1, ALARM)).next_back().map_or(0, |(key, _)| key.1 + 1);
    let info = |signal, value| Info { signal, code: libc::SI_TIMER, origin: [id as u32, 0], value };
    let signal = signal(id).map(|(to, signal, value)| (to, info(signal, value)));
    timers.insert((process, id), Timer { clock, signal, countdown: Countdown::default(), overruns: 0 });
    id
}

pub fn clock(id: c_int) -> Result<libc::clockid_t, c_int> {
    find(id).map(|timer| timer.clock)
}

pub fn reading(id: c_int) -> Result<[Time; 2], c_int> {
    find(id).map(|timer| timer.countdown.reading())
}

pub fn overruns(id: c_int) -> Answer {
    find(id).map(|timer| timer.overruns as usize)
}

/// Returns the former reading.
pub fn set(id: c_int, setting: Setting) -> Result<[Time; 2], c_int> {
    let (key, mut timer) = ((current_process(), id), find(id)?);
    let before = timer.countdown.reading();
    withdraw(key);
    timer.countdown.set(setting, move || expire(key));
    TIMERS.get_mut().insert(key, timer);
    agenda::catch_up();
    Ok(before)
}

pub fn delete(id: c_int) -> Answer {
    find(id)?.countdown.stop();
    withdraw((current_process(), id));
    TIMERS.get_mut().remove(&(current_process(), id));
    Ok(0)
}

/// For a process that ends, or without `alarm_too` for one that begins another program.
pub fn delete_all(alarm_too: bool) {
    let (process, first) = (current_process(), if alarm_too { ALARM } else { 0 });
    let ids: Vec<_> =
        TIMERS.get().range((process, first)..(process + 1, ALARM)).map(|(key, _)| key.1).collect();
    ids.into_iter().for_each(|id| _ = delete(id));
}

/// Takes back the signal of a timer that is changed or deleted.
fn withdraw((process, id): Key) {
    let sent = |(to, info): &(Recipient, Info)| to.process == process && timer_of(*info) == Some(id);
    if id != ALARM && PENDING.get().iter().any(sent) {
        PENDING.get_mut().retain(|pending| !sent(pending));
    }
}

fn timer_of(info: Info) -> Option<c_int> {
    (info.code == libc::SI_TIMER).then_some(info.origin[0] as c_int)
}

fn expire(key: Key) {
    let signal = TIMERS.get()[&key].signal;
    if let Some((_, info)) = signal {
        traffic::note(key.0, || format!("a timer sends {}", signal_name(info.signal)));
    }
    if signal.is_some_and(|(to, info)| !send(to, info)) {
        restart(key);
    }
}

/// Returns the overruns.
fn restart(key: Key) -> Option<u32> {
    TIMERS.get().get(&key)?;
    let mut timers = TIMERS.get_mut();
    let timer = timers.get_mut(&key)?;
    let missed = timer.countdown.collect(move || expire(key)).saturating_sub(1);
    timer.overruns = missed.min(c_int::MAX as u64) as u32;
    Some(timer.overruns)
}

/// Lets the timer go on whose signal the running process has just taken.
pub(super) fn acknowledge(mut info: Info) -> Info {
    if let Some(id) = timer_of(info) {
        info.origin[1] = restart((current_process(), id)).unwrap_or(0);
    } else if info.signal == libc::SIGALRM {
        restart((current_process(), ALARM));
    }
    info
}
