//! The program's threads: who can run, and who waits for what and until when.
//!
//! Every operation takes constant time in the number of threads, or logarithmic for timers, and no
//! order depends on an address.

pub mod floors;
pub mod image;
pub mod scheduler;
pub mod spaces;
pub mod spin;
pub mod stacks;
mod timers;
pub mod view;

use std::cell::RefMut;
use std::ffi::c_void;

use crate::sim::Process;
use crate::sim::time::Time;
use crate::sys::Global;
use crate::sys::float::Environment;
use crate::sys::hash::QuickMap;
use spaces::Space;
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
    FileLock,
    Join,
    Descriptor,
    Signal,
    Child,
    /// For the programs of `--with` to be loaded or to start.
    Turn,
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
    pub cancel_asynchronous: bool,
    /// It was cancellation that ended its wait.
    pub woken_to_cancel: bool,
    /// Another thread is waiting to join it.
    pub awaited: bool,
    pub start: Option<Start>,
    /// The argument of `start`, and later its result.
    pub value: usize,
    /// The innermost buffer of `pthread_cleanup_push`.
    pub cleanup: usize,
    pub process: Process,
    pub space: Space,
    /// The slot that holds its stack: its own, unless it came from `fork`.
    pub stack: Slot,
    /// Another process has a stack at the same addresses, so the slot is never used again.
    pub has_forked: bool,
    /// See [`Context`].
    pub block: usize,
    pub libc: usize,
    /// A signal may have come that it has yet to act on.
    pub signalled: bool,
    /// It was that which ended its wait.
    pub interrupted: bool,
    /// The start and the size.
    pub alternate_stack: [usize; 2],
    /// Those that it is waiting for in `sigwait`.
    pub awaited_signals: u64,
    pub blocked_signals: u64,
    /// What it inherits from its creator.
    pub float: Environment,
}

/// What changes along with the running thread. The default is the engine's.
#[derive(Clone, Copy, Default)]
pub struct Context {
    /// Its `pthread_t`. 0 stands for the first thread of the worker, and then the rest is the default too.
    pub block: usize,
    /// How far its libc lies from the worker's.
    pub libc: usize,
    pub process: Process,
}

impl Thread {
    #[inline(always)]
    pub fn context(&self) -> Context {
        Context { block: self.block, libc: self.libc, process: self.process }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled && !self.cancel_disabled
    }

    pub fn is_alive(&self) -> bool {
        matches!(self.state, State::Ready | State::Waiting(_))
    }
}

pub struct Threads {
    pub current: Slot,
    pub created: u32,
    /// How many have not finished.
    pub alive: u32,
    pub all: Vec<Thread>,
    /// Includes the current thread, unless that has just begun to wait.
    pub ready: Vec<Slot>,
    vacant: Vec<Slot>,
    waiters: QuickMap<usize, Vec<Slot>>,
    /// An empty list, whose memory the next one takes.
    spare: Vec<Slot>,
    /// Waiters that have left their objects to run a signal handler, and have not been woken meanwhile.
    absent: Vec<(usize, Slot)>,
    timers: Timers,
}

static THREADS: Global<Threads> = Global::new();

#[inline(always)]
#[track_caller]
pub fn threads() -> RefMut<'static, Threads> {
    THREADS.get_mut()
}

/// The slot of the running thread.
#[inline]
pub fn current() -> Slot {
    threads().current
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
            spare: Vec::new(),
            absent: Vec::new(),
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
            spare: Vec::new(),
            absent: self.absent.clone(),
            timers: self.timers.clone(),
            ..*self
        }
    }

    /// Reuses the vectors, which a derived `clone_from` would not.
    fn clone_from(&mut self, source: &Self) {
        let Self { current, created, alive, all, ready, vacant, waiters, spare: _, absent, timers } = source;
        (self.current, self.created, self.alive) = (*current, *created, *alive);
        self.all.clone_from(all);
        self.ready.clone_from(ready);
        self.vacant.clone_from(vacant);
        if !(waiters.is_empty() && self.waiters.is_empty()) {
            self.waiters.clone_from(waiters);
        }
        self.absent.clone_from(absent);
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

    /// Whether the worker's first thread waits for no other to be able to run.
    #[inline]
    fn is_standing_by(&self) -> bool {
        self.all[MAIN as usize].state == State::Waiting(Wait::Turn)
    }

    /// The slot that `add` will use.
    pub fn next_slot(&self) -> Slot {
        self.vacant.last().copied().unwrap_or(self.all.len() as Slot)
    }

    /// Adds a thread to the running process.
    pub fn add(&mut self, thread: Thread) {
        let (stack, Thread { process, space, libc, .. }) = (self.next_slot(), *self.running());
        let (number, block) = (self.created, stacks::top(stack));
        self.created += 1;
        self.insert(Thread { number, process, space, stack, block, libc, ..thread });
    }

    /// Adds a copy of the running thread, as the first of a new process.
    pub fn add_fork(&mut self, space: Space) -> Option<Slot> {
        let (slot, number, parent) = (self.room()?, self.created, *self.running());
        self.all[parent.stack as usize].has_forked = true;
        self.created += 1;
        let block = stacks::block_of(&parent);
        self.insert(Thread {
            number,
            process: number,
            space,
            block,
            has_forked: false,
            signalled: false,
            ..parent
        });
        Some(slot)
    }

    /// Adds the first thread of the running process's next program, whose first stack is at `value`.
    pub fn add_program(&mut self, value: usize, stack_pointer: usize) -> Option<Slot> {
        let (stack, Thread { process, space, blocked_signals, .. }) = (self.room()?, *self.running());
        let (stack_size, block) = (stacks::default_size(), stacks::block_of(&Thread::default()));
        let begun =
            Thread { stack_pointer, stack_size, stack, value, block, signalled: true, ..Thread::default() };
        self.insert(Thread { number: process, process, space, blocked_signals, ..begun });
        Some(stack)
    }

    pub fn room(&self) -> Option<Slot> {
        Some(self.next_slot()).filter(|&slot| (slot as usize) < stacks::MOST_THREADS)
    }

    /// The thread of a process that has this `pthread_t`, unless it has been joined.
    pub fn named(&self, process: Process, block: usize) -> Option<Slot> {
        let is_it = |&slot: &Slot| {
            let known = self.all.get(slot as usize).filter(|thread| thread.state != State::Vacant);
            known.is_some_and(|thread| thread.process == process && stacks::block_of(thread) == block)
        };
        std::iter::once(stacks::slot_of(block)).chain(0..self.all.len() as Slot).find(is_it)
    }

    /// Whether the running thread is the only one of its process that has not finished.
    pub fn is_alone(&mut self) -> bool {
        let process = self.running().process;
        self.all.iter().filter(|thread| thread.is_alive() && thread.process == process).nth(1).is_none()
    }

    /// Ends and forgets a thread, whatever it is doing.
    pub fn remove(&mut self, slot: Slot) {
        match self.all[slot as usize].state {
            State::Vacant => return,
            State::Waiting(_) => self.wake(slot),
            State::Ready | State::Finished => {}
        }
        if self.all[slot as usize].state == State::Ready {
            remove(&mut self.ready, self.all[slot as usize].place, &mut self.all);
            self.alive -= 1;
        }
        self.absent.retain(|&(_, other)| other != slot);
        self.vacate(slot);
    }

    fn insert(&mut self, thread: Thread) {
        let slot = self.next_slot();
        match self.vacant.pop() {
            Some(_) => self.all[slot as usize] = thread,
            None => self.all.push(thread),
        }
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
        if slot != MAIN && !self.all[slot as usize].has_forked {
            self.vacant.push(slot);
        }
    }

    fn make_ready(&mut self, slot: Slot) {
        let thread = &mut self.all[slot as usize];
        (thread.state, thread.place) = (State::Ready, self.ready.len() as u32);
        self.ready.push(slot);
    }

    #[inline(always)]
    fn suspend_current(&mut self, wait: Wait, object: usize, until: Time) {
        let (slot, place) = (self.current, self.running().place);
        remove(&mut self.ready, place, &mut self.all);
        let thread = &mut self.all[slot as usize];
        (thread.state, thread.object, thread.timed_out) = (State::Waiting(wait), object, false);
        if object != 0 {
            let waiters = self.waiters.entry(object).or_insert_with(|| std::mem::take(&mut self.spare));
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
                self.spare = self.waiters.remove(&object).unwrap_or_default();
            }
        }
        self.timers.cancel(slot);
        self.make_ready(slot);
    }

    /// Has a thread look at its signals, even if it is waiting.
    pub fn interrupt(&mut self, slot: Slot) {
        let thread = &mut self.all[slot as usize];
        thread.signalled = true;
        if !matches!(thread.state, State::Ready | State::Waiting(Wait::Turn)) {
            thread.interrupted = true;
            self.absent.push((thread.object, slot));
            self.wake(slot);
        }
    }

    /// Strikes off the first absent waiter that matches, and says whether there was one.
    #[inline]
    fn strike_off(&mut self, object: usize, slot: Option<Slot>) -> bool {
        let matches =
            |&(awaited, absent): &(usize, Slot)| awaited == object && slot.is_none_or(|it| it == absent);
        self.absent.iter().position(matches).map(|place| self.absent.remove(place)).is_some()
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
            crate::sys::machine::prefetch_stack(self.all[next as usize].stack_pointer);
        }
    }
}
