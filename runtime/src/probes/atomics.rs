//! Scheduling points at atomic instructions.
//!
//! A lock that is built on atomics and futexes, as Rust's and GLib's are, makes no call while nobody else
//! wants it. Without these points no thread would ever be caught holding one.

use iced_x86::{Instruction, Mnemonic, OpKind};

use super::registers::Registers;
use crate::memory::objects::Object;
use crate::sim::facts::facts;
use crate::sim::run::{self, LIGHT};
use crate::sim::threads::{spin, threads};

/// Whether an object gets the points. The system's locks are simulated, and OpenMP's spin on plain loads.
pub fn concern(object: &Object) -> bool {
    !object.is_system() && !object.file_name().starts_with(b"libgomp.so")
}

/// An exchange is atomic without the prefix. A `pause` marks a loop that waits for another thread.
pub fn is_point(instruction: &Instruction) -> bool {
    let has_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
    instruction.has_lock_prefix()
        || instruction.mnemonic() == Mnemonic::Xchg && has_memory
        || instruction.mnemonic() == Mnemonic::Pause
}

pub fn visit(registers: &Registers, instruction: &Instruction) {
    if threads().alive > 1 {
        facts().switches_at_atomics = true;
        spin::note_access(registers.address(instruction).address(), false);
        run::point(LIGHT);
    }
}
