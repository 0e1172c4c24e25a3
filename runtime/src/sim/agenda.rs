//! What is to happen at a later time without any thread's doing: timers expire, and packets arrive.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::rc::Rc;

use super::PerRun;
use super::run::HEAVY;
use super::time::Time;
use super::world::{now, progress};

/// When an action is due. Those of one instant happen in the order in which they were scheduled.
type Ticket = (Time, u64);

#[derive(Clone, Default)]
struct Agenda {
    actions: BTreeMap<Ticket, Rc<dyn Fn()>>,
    scheduled: u64,
}

static AGENDA: PerRun<Agenda> = PerRun::new();

/// The action runs on whichever thread moves the clock, so it must not wait, draw or emit.
fn schedule(time: Time, action: impl Fn() + 'static) -> Ticket {
    let mut agenda = AGENDA.get_mut();
    agenda.scheduled += 1;
    let ticket = (time, agenda.scheduled);
    if time < Time::NEVER {
        agenda.actions.insert(ticket, Rc::new(action));
    }
    ticket
}

/// Does something at `time`, or at once if that has come. The action must not wait, draw or emit.
pub fn at(time: Time, action: impl Fn() + 'static) {
    if time <= now() { action() } else { _ = schedule(time, action) }
}

#[inline]
pub fn next() -> Option<Time> {
    AGENDA.get().actions.first_key_value().map(|(&(time, _), _)| time)
}

/// Carries out all that is due.
pub fn catch_up() {
    while next().is_some_and(|time| time <= now()) {
        progress().work += 8 * HEAVY;
        let first = AGENDA.get_mut().actions.pop_first();
        first.into_iter().for_each(|(_, action)| action());
    }
}

/// When a timer expires next, and how often from then on.
#[derive(Clone, Copy, Default)]
pub struct Setting {
    /// `None` stops the timer.
    pub due: Option<Time>,
    pub interval: Time,
}

impl Setting {
    /// Reads the interval and the first expiry, as in an `itimerspec`. `place` puts that on the clock.
    pub fn new(
        [interval, value]: [libc::timespec; 2],
        place: impl FnOnce(&libc::timespec) -> Result<Time, c_int>,
    ) -> Result<Self, c_int> {
        let valid = |time: libc::timespec| Time::from_timespec(&time).filter(|_| time.tv_sec >= 0);
        let (interval, first) = valid(interval).zip(valid(value)).ok_or(libc::EINVAL)?;
        Ok(Self { due: (first != Time::ZERO).then(|| place(&value)).transpose()?, interval })
    }
}

/// A timer. Like Linux's, a periodic one is started again only when its expiries are collected, so one
/// that nobody heeds costs nothing and hides no deadlock.
#[derive(Clone, Copy, Default)]
pub struct Countdown {
    ticket: Option<Ticket>,
    interval: Time,
}

impl Countdown {
    /// For a time that has passed, the caller must [`catch_up`].
    pub fn set(&mut self, setting: Setting, expire: impl Fn() + 'static) {
        self.stop();
        *self = Self { ticket: setting.due.map(|due| schedule(due, expire)), interval: setting.interval };
    }

    pub fn stop(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            AGENDA.get_mut().actions.remove(&ticket);
        }
    }

    /// The expiries that have not been collected, and the time of the one after them.
    fn count(&self) -> (u64, Option<Time>) {
        match self.ticket.map(|(due, _)| due) {
            Some(due) if due <= now() && self.interval == Time::ZERO => (1, None),
            Some(due) if due <= now() => {
                let count = (now() - due).nanos() / self.interval.nanos() + 1;
                (count as u64, Some(due + Time::from_many_nanos(count * self.interval.nanos())))
            }
            due => (0, due),
        }
    }

    pub fn has_expired(&self) -> bool {
        self.ticket.is_some_and(|(due, _)| due <= now())
    }

    /// How often it has expired since the last call.
    pub fn collect(&mut self, expire: impl Fn() + 'static) -> u64 {
        let (count, due) = self.count();
        if count > 0 {
            self.set(Setting { due, interval: self.interval }, expire);
        }
        count
    }

    /// The interval and the time left, as in an `itimerspec`.
    pub fn reading(&self) -> [Time; 2] {
        [self.interval, self.count().1.map_or(Time::ZERO, |due| due - now())]
    }
}
