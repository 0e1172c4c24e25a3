//! Reads the memory of a program that stands at a hidden step.

use std::ops::Range;

use fcssc_engine::system::lens::{Frame, Memory, Place};

use crate::memory::frames::{Call, Position, Unwinder};
use crate::memory::{PROGRAM, objects};
use crate::sim::threads::{State, stacks, threads};
use crate::sys::Pointer;

/// Only so much of each stretch of memory is scanned, and so many calls and threads.
const MAX_BYTES: usize = 16 << 20;
const MAX_CALLS: usize = 64;
const MAX_THREADS: usize = 64;

pub struct Inspector {
    /// What was added to the executable's addresses, and its writable segments.
    base: usize,
    globals: Vec<Range<usize>>,
    unwinder: Unwinder,
    /// Where the running thread stands, until the walk up its stack has begun.
    position: Option<*const Position>,
    thread: u32,
    /// As far as the walk has come.
    calls: Vec<Call>,
}

impl Inspector {
    pub fn new() -> Self {
        let executable = objects::executable();
        let writable = executable.segments().filter(|(_, flags)| flags & libc::PF_W != 0);
        // Whole words, which stay within the segment's pages.
        let globals = writable.map(|(range, _)| range.start & !7..range.end.next_multiple_of(8)).collect();
        let (unwinder, calls) = (Unwinder::default(), Vec::new());
        Self { base: executable.base, globals, unwinder, position: None, thread: 0, calls }
    }

    /// # Safety
    /// The running thread is paused at `position`, and stays so while the result lives.
    #[inline]
    pub unsafe fn at(&mut self, position: *const Position) -> &mut Self {
        self.position = Some(position);
        self
    }

    /// The innermost call of `function`. Without one, the walk comes to its end.
    fn call(&mut self, function: Option<u64>) -> Option<&Call> {
        if let Some(position) = self.position.take() {
            let mut threads = threads();
            let (slot, thread) = (threads.running().stack, *threads.running());
            let is_own = stacks::holds(slot, position as usize);
            // A coroutine's stack may lie anywhere, and is followed only within the heap.
            let end = match PROGRAM.blocks() {
                _ if is_own => stacks::live_end(thread.stack),
                blocks if blocks.contains(&(position as usize)) => blocks.end,
                _ => position as usize,
            };
            // SAFETY: `at` vouches for the position, and the memory from there to `end` is mapped.
            unsafe { self.unwinder.begin(position, end) };
            self.thread = thread.number;
            self.calls.clear();
        }
        let mut index = 0;
        while index < MAX_CALLS {
            if index == self.calls.len() {
                self.calls.push(self.unwinder.next_call()?);
            }
            if Some(self.calls[index].function) == function {
                return self.calls.get(index);
            }
            index += 1;
        }
        None
    }

    fn frame(&mut self, frame: Frame) -> Option<&Call> {
        let is_running = threads().running().number == frame.thread;
        is_running.then(|| self.call(Some(frame.function))).flatten()
    }

    fn address(&mut self, place: Place) -> Option<usize> {
        let within = |range: &Range<usize>, address: usize| {
            (range.start <= address && address.saturating_add(8) <= range.end).then_some(address)
        };
        match place {
            Place::Register(frame, number) => {
                self.frame(frame)?.registers.get(usize::from(number)).copied().filter(|&address| address != 0)
            }
            Place::Stack(frame, offset) => {
                let stack = &self.frame(frame)?.stack;
                within(stack, stack.end.wrapping_add_signed(offset as isize))
            }
            Place::Global(address) => {
                self.globals.iter().find_map(|range| within(range, self.base.wrapping_add(address as usize)))
            }
            Place::Heap(address) => within(&PROGRAM.blocks(), address as usize),
            Place::PassedOver(_) | Place::HeapInUse => None,
        }
    }
}

/// Each of the first threads' numbers, and whether it could run and does not.
fn passed_over(mut visit: impl FnMut(u32, bool)) {
    let threads = threads();
    for (slot, thread) in (0..).zip(&threads.all).take(MAX_THREADS) {
        visit(thread.number, thread.state == State::Ready && slot != threads.current);
    }
}

impl Memory for Inspector {
    fn read(&mut self, place: Place) -> Option<u64> {
        match place {
            Place::HeapInUse => Some(PROGRAM.in_use() as u64),
            Place::PassedOver(wanted) => {
                let mut waits = false;
                passed_over(|number, is_passed| waits |= is_passed && number == wanted);
                Some(waits.into())
            }
            // SAFETY: `address` gives only the program's readable memory.
            _ => self.address(place).map(|address| unsafe { Pointer::new(address) }.read()),
        }
    }

    fn instruction(&mut self, frame: Frame) -> Option<u64> {
        let next = self.frame(frame)?.instruction;
        Some((next - 1 - self.base) as u64)
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Place, &[u8])) {
        passed_over(|number, is_passed| {
            visit(Place::PassedOver(number), &u64::from(is_passed).to_le_bytes())
        });
        visit(Place::HeapInUse, &PROGRAM.in_use().to_le_bytes());
        let mut show = |place, range: Range<usize>| {
            // SAFETY: the program's readable memory, and the program does not run meanwhile.
            visit(place, unsafe {
                std::slice::from_raw_parts(range.start as *const u8, range.len().min(MAX_BYTES))
            });
        };
        self.globals
            .iter()
            .for_each(|range| show(Place::Global((range.start - self.base) as u64), range.clone()));
        show(Place::Heap(PROGRAM.blocks().start as u64), PROGRAM.blocks());
        self.call(None);
        for (depth, Call { function, stack, registers, .. }) in self.calls.iter().enumerate() {
            if self.calls[..depth].iter().all(|inner| inner.function != *function) {
                let frame = Frame { thread: self.thread, function: *function };
                let saved = (0..).zip(registers).filter(|(_, address)| **address != 0);
                saved.for_each(|(number, &address)| {
                    show(Place::Register(frame, number), address..address + 8)
                });
                show(Place::Stack(frame, -(stack.len() as i32)), stack.clone());
            }
        }
    }
}
