//! The instructions `rdrand` and `rdseed`, which become draws.
//!
//! No processor can be told to trap them, so each is overwritten by an invalid one with the same operand.

use std::ffi::c_int;

use super::faults;
use crate::memory::{code, objects};
use crate::sim::chance;
use crate::sim::facts::warn;
use crate::sys::machine::{self, Interrupted};
use crate::sys::{Pointer, instruction};

const OPCODE: [u8; 2] = [0x0f, 0xc7];
/// `ud1`.
const INVALID: [u8; 2] = [0x0f, 0xb9];
/// The least operand byte of the two, which names a register.
const OPERAND: u8 = 0xf0;

pub fn take_over() {
    for (index, object) in objects::all().iter().enumerate().filter(|(_, object)| !object.is_system()) {
        let mut places = Vec::new();
        for code in code::of(object) {
            // With this prefix, the same bytes are `rdpid` and `senduipi`.
            let other = |offset: usize| matches!(code[..offset], [.., 0xf3] | [.., 0xf3, 0x40..0x50]);
            for offset in code::occurrences(code, &OPCODE).filter(|&at| code.get(at + 2) >= Some(&OPERAND)) {
                match code::is_opcode(code, offset) {
                    Some(true) if !other(offset) => places.push(code.as_ptr() as usize + offset),
                    None if index == 0 => warn_of_escape(),
                    _ => {}
                }
            }
        }
        // SAFETY: the new instruction has the length of the old, and its handler comes next.
        if !places.into_iter().all(|place| unsafe { machine::patch(place, &INVALID) }) {
            warn_of_escape();
        }
    }
    // On the thread's own stack, so that it can be paused in the middle of a draw.
    faults::handle(libc::SIGILL, emulate, 0);
}

fn warn_of_escape() {
    warn(
        "processor-randomness",
        "the program seems to use RDRAND or RDSEED in code that fcssc cannot rewrite, so runs may share those \
         values; build it with unwinding tables (-fasynchronous-unwind-tables), or use --native",
    );
}

extern "C" fn emulate(signal: c_int, information: &libc::siginfo_t, context: &mut libc::ucontext_t) {
    let mut registers = Interrupted::new(context);
    // SAFETY: the code that was running.
    let start = unsafe { Pointer::new(registers.instruction()) };
    let found = instruction::decode(|index| Some(start.offset(index).read()));
    let ours = found.filter(|found| start.offset(found.prefixes).read::<[u8; 2]>() == INVALID);
    match ours.map(|found| (start.offset(found.prefixes + 2).read::<u8>(), found)) {
        Some((operand @ OPERAND.., found)) => {
            let register = usize::from(operand & 7) + 8 * usize::from(found.high_register);
            registers.give_random(register, found.operand_bytes, chance::bits(64, 0), found.length);
        }
        _ => faults::fault(signal, information, context),
    }
}
