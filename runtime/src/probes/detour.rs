//! Puts calls into the middle of machine code.
//!
//! A few instructions are overwritten with a jump to a copy of them, which has the call in it and jumps
//! back (Hunt and Brubacher's Detours, 1999). No signal is involved, so a debugger notices nothing.

use std::ops::Range;

use iced_x86::{ConditionCode, Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic};

use super::listing::{Listing, falls_through};
use crate::memory;
use crate::sys::machine::{self, PAGE};

const JUMP: usize = 5;
/// The copies go in the first free place, in steps of this size, below the object.
const STEP: usize = 1 << 20;
const MAX_STEPS: usize = 1024;

/// Code to be run just before or after the instruction with this index.
pub struct Insertion {
    pub index: usize,
    pub is_after: bool,
    pub code: Vec<u8>,
}

/// Instructions that are entered only at the first, and what is to be inserted among them.
pub struct Detour {
    instructions: Vec<Instruction>,
    original: Vec<u8>,
    insertions: Vec<Insertion>,
}

/// The detours for one function's insertions, which are in order. One that has no room for a jump is dropped.
pub fn plan(listing: &Listing<'_>, function: &[Instruction], insertions: Vec<Insertion>) -> Vec<Detour> {
    let (mut detours, mut latest) = (Vec::<Detour>::new(), 0..0);
    for insertion in insertions {
        if !latest.contains(&insertion.index) {
            let Some(window) = window(listing, function, insertion.index, latest.end) else { continue };
            let instructions = function[window.clone()].to_vec();
            let code = listing.object.bytes_from(instructions[0].ip() as usize).unwrap_or_default();
            let original = code[..instructions.iter().map(Instruction::len).sum()].to_vec();
            detours.push(Detour { instructions, original, insertions: Vec::new() });
            latest = window;
        }
        let detour = detours.last_mut().expect("the one for `latest`");
        detour.insertions.push(Insertion { index: insertion.index - latest.start, ..insertion });
    }
    detours
}

/// Enough instructions around `index`, and none before `first`, to make room for a jump.
fn window(
    listing: &Listing<'_>,
    function: &[Instruction],
    index: usize,
    first: usize,
) -> Option<Range<usize>> {
    let joins = |later: usize| {
        function
            .get(later)
            .is_some_and(|instruction| can_move(instruction) && !listing.is_target(instruction))
            && can_move(&function[later - 1])
            && falls_through(&function[later - 1])
    };
    let mut window = index..index + 1;
    while function[window.clone()].iter().map(Instruction::len).sum::<usize>() < JUMP {
        if joins(window.end) {
            window.end += 1;
        } else if window.start > first && joins(window.start) {
            window.start -= 1;
        } else {
            return None;
        }
    }
    Some(window)
}

/// A call must stay where the unwinding tables expect it, and padding may come before a landing pad.
fn can_move(instruction: &Instruction) -> bool {
    match instruction.flow_control() {
        FlowControl::Next => instruction.mnemonic() != Mnemonic::Nop,
        FlowControl::Return => true,
        _ => instruction.is_jcc_short_or_near() || instruction.is_jmp_short_or_near(),
    }
}

/// Writes the copies near the object, and the jumps to them. Without room, the code stays as it is.
pub fn install<'a>(listing: &Listing<'_>, detours: impl Iterator<Item = &'a Detour> + Clone) {
    let lowest = listing.object.segments().map(|(range, _)| range.start).min().unwrap_or(0);
    let size = detours.clone().map(|detour| detour.copy(lowest).len()).sum::<usize>().next_multiple_of(PAGE);
    let mut places = (1..MAX_STEPS)
        .take_while(|_| size > 0)
        .map_while(|step| (lowest & !(PAGE - 1)).checked_sub(size + step * STEP));
    let Some(start) =
        places.find(|&start| memory::map(start..start + size, libc::PROT_READ, libc::MAP_PRIVATE))
    else {
        return;
    };
    let (mut copies, mut jumps) = (Vec::new(), Vec::new());
    for detour in detours {
        let (from, to) = (detour.start(), start + copies.len());
        copies.extend(detour.copy(to));
        jumps.push((from, branch(&[0xe9], from, to as u64)));
    }
    if write_code(start, &copies) {
        jumps.iter().for_each(|(from, jump)| _ = write_code(*from, jump));
    }
}

impl Detour {
    fn start(&self) -> usize {
        self.instructions[0].ip() as usize
    }

    /// Puts the original code back. The copy stays, for whoever is in the middle of it.
    pub fn remove(&self) {
        write_code(self.start(), &self.original);
    }

    /// The instructions and insertions, as they must read at `address`.
    fn copy(&self, address: usize) -> Vec<u8> {
        let mut code = Vec::new();
        let mut decoder = Decoder::with_ip(64, &self.original, self.start() as u64, DecoderOptions::NONE);
        for index in 0..self.instructions.len() {
            let inserted = |is_after| {
                let here =
                    self.insertions.iter().filter(move |one| (one.index, one.is_after) == (index, is_after));
                here.flat_map(|insertion| &insertion.code)
            };
            code.extend(inserted(false));
            let (instruction, here) = (decoder.decode(), address + code.len());
            if instruction.is_jcc_short_or_near() {
                let condition = instruction.condition_code() as u8 - ConditionCode::o as u8;
                code.extend(branch(&[0x0f, 0x80 + condition], here, instruction.near_branch_target()));
            } else if instruction.is_jmp_short_or_near() {
                code.extend(branch(&[0xe9], here, instruction.near_branch_target()));
            } else {
                let mut bytes =
                    self.original[instruction.ip() as usize - self.start()..][..instruction.len()].to_vec();
                if instruction.is_ip_rel_memory_operand() {
                    let at = decoder.get_constant_offsets(&instruction).displacement_offset();
                    let distance = distance(here + bytes.len(), instruction.ip_rel_memory_address());
                    bytes[at..at + 4].copy_from_slice(&distance);
                }
                code.extend(bytes);
            }
            code.extend(inserted(true));
        }
        code.extend(branch(&[0xe9], address + code.len(), decoder.ip()));
        code
    }
}

fn distance(from: usize, to: u64) -> [u8; 4] {
    (to.wrapping_sub(from as u64) as u32).to_le_bytes()
}

fn branch(opcode: &[u8], from: usize, to: u64) -> Vec<u8> {
    [opcode, &distance(from + opcode.len() + 4, to)].concat()
}

fn write_code(address: usize, code: &[u8]) -> bool {
    // SAFETY: callers write whole instructions that do what the old ones did, and none is being executed.
    unsafe { machine::patch(address, code) }
}
