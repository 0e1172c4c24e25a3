//! The program's threads: who can run, and who waits for what and until when.
//!
//! Every operation takes constant time in the number of threads, or logarithmic for timers, and no
//! order depends on an address.

pub mod scheduler;
pub mod spin;
pub mod stacks;
mod timers;

use std::ffi::c_void;

use crate::names::QuickMap;
use crate::time::Time;
use timers::Timers;

/// A thread's place in the table and among the stacks. It is used again once the thread has been joined.
pub type Slot = u32;

pub const MAIN: Slot = 0;

/// The kind of thing that a thread waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    Sleep,
    Mutex,
    Condition,
    ReadWriteLock,
    SpinLock,
    Barrier,
    Semaphore,
    Futex,
    Join,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Ready,
    Waiting(Wait),
    Finished,
    Vacant,
}

pub type Start = extern "C" fn(*mut c_void) -> *mut c_void;

#[derive(Clone, Copy, Default)]
pub struct Thread {
    pub stack_pointer: usize,
    pub stack_size: usize,
    /// How deep its stack was when `swapcontext` last left it for a coroutine's.
    pub left_at: usize,
    /// Counts in the order of creation.
    pub number: u32,
    pub state: State,
    /// The address of what it waits for, or 0.
    pub object: usize,
    /// Its index among the ready threads, or among the waiters for `object`.
    pub place: u32,
    pub timed_out: bool,
    pub detached: bool,
    pub cancelled: bool,
    pub cancel_disabled: bool,
    pub start: Option<Start>,
    /// The argument of `start`, and later its result.
    pub value: usize,
    /// The innermost buffer of `pthread_cleanup_push`.
    pub cleanup: usize,
    pub blocked_signals: u64,
}

pub struct Threads {
    pub current: Slot,
    created: u32,
    /// How many have not finished.
    pub alive: u32,
    pub all: Vec<Thread>,
    /// Includes the current thread, unless that has just begun to wait.
    pub ready: Vec<Slot>,
    vacant: Vec<Slot>,
    waiters: QuickMap<usize, Vec<Slot>>,
    timers: Timers,
}

impl Default for Threads {
    fn default() -> Self {
        Self {
            current: MAIN,
            created: 1,
            alive: 1,
            all: vec![Thread::default()],
            ready: vec![MAIN],
            vacant: Vec::new(),
            waiters: QuickMap::default(),
            timers: Timers::default(),
        }
    }
}

impl Clone for Threads {
    fn clone(&self) -> Self {
        Self {
            all: self.all.clone(),
            ready: self.ready.clone(),
            vacant: self.vacant.clone(),
            waiters: self.waiters.clone(),
            timers: self.timers.clone(),
            ..*self
        }
    }

    /// Reuses the vectors, which a derived `clone_from` would not.
    fn clone_from(&mut self, source: &Self) {
        let Self { current, created, alive, all, ready, vacant, waiters, timers } = source;
        (self.current, self.created, self.alive) = (*current, *created, *alive);
        self.all.clone_from(all);
        self.ready.clone_from(ready);
        self.vacant.clone_from(vacant);
        self.waiters.clone_from(waiters);
        self.timers.copy_from(timers);
    }
}

/// Takes the thread at `place` out of a list, and fills the gap with the last one.
fn remove(list: &mut Vec<Slot>, place: u32, all: &mut [Thread]) {
    list.swap_remove(place as usize);
    if let Some(&moved) = list.get(place as usize) {
        all[moved as usize].place = place;
    }
}

impl Threads {
    #[inline(always)]
    pub fn running(&mut self) -> &mut Thread {
        &mut self.all[self.current as usize]
    }

    /// The slot that `add` will use.
    pub fn next_slot(&self) -> Slot {
        self.vacant.last().copied().unwrap_or(self.all.len() as Slot)
    }

    pub fn add(&mut self, thread: Thread) {
        let (slot, thread) = (self.next_slot(), Thread { number: self.created, ..thread });
        match self.vacant.pop() {
            Some(_) => self.all[slot as usize] = thread,
            None => self.all.push(thread),
        }
        self.created += 1;
        self.alive += 1;
        self.make_ready(slot);
    }

    pub fn finish_current(&mut self) {
        let place = self.running().place;
        remove(&mut self.ready, place, &mut self.all);
        self.running().state = State::Finished;
        self.alive -= 1;
    }

    /// Forgets a finished thread.
    pub fn vacate(&mut self, slot: Slot) {
        self.all[slot as usize].state = State::Vacant;
        if slot != MAIN {
            self.vacant.push(slot);
        }
    }

    fn make_ready(&mut self, slot: Slot) {
        let thread = &mut self.all[slot as usize];
        (thread.state, thread.place) = (State::Ready, self.ready.len() as u32);
        self.ready.push(slot);
    }

    fn suspend_current(&mut self, wait: Wait, object: usize, until: Time) {
        let (slot, place) = (self.current, self.running().place);
        remove(&mut self.ready, place, &mut self.all);
        let thread = &mut self.all[slot as usize];
        (thread.state, thread.object, thread.timed_out) = (State::Waiting(wait), object, false);
        if object != 0 {
            let waiters = self.waiters.entry(object).or_default();
            thread.place = waiters.len() as u32;
            waiters.push(slot);
        }
        if until < Time::NEVER {
            self.timers.set(slot, until);
        }
    }

    /// Ends the wait of a waiting thread.
    pub fn wake(&mut self, slot: Slot) {
        let Thread { object, place, .. } = self.all[slot as usize];
        if object != 0 {
            let waiters = self.waiters.get_mut(&object).expect("a waiting thread is listed");
            remove(waiters, place, &mut self.all);
            if waiters.is_empty() {
                self.waiters.remove(&object);
            }
        }
        self.timers.cancel(slot);
        self.make_ready(slot);
    }

    #[inline]
    fn waiters(&self, object: usize) -> &[Slot] {
        self.waiters.get(&object).map_or(&[], Vec::as_slice)
    }

    /// Ends the waits that last until `now`.
    fn expire(&mut self, now: Time) {
        while let Some((_, slot)) = self.timers.first().filter(|&(time, _)| time <= now) {
            self.all[slot as usize].timed_out = true;
            self.wake(slot);
        }
        // Among many threads, the stack of the next to wake has long left the cache.
        if let Some((_, next)) = self.timers.first() {
            crate::machine::prefetch_stack(self.all[next as usize].stack_pointer);
        }
    }
}
