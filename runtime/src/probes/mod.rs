//! Calls into the runtime from places where the program makes none: its own generators, and its atomic
//! instructions. The machine code is changed in memory only, before any of the executable has run.

mod atomics;
pub mod constants;
mod detour;
mod evidence;
pub mod generators;
mod listing;
mod recognise;
mod recurrence;
mod registers;

use std::ops::Range;

use fcssc_engine::system::launch::{Launch, Takeover};
use iced_x86::Instruction;

use crate::memory::objects::{self, Object};
use crate::sys::Global;
use detour::{Detour, Insertion};
use listing::Listing;
use recognise::Role;
use registers::Registers;

static PROBES: Global<Probes> = Global::new();

#[derive(Default)]
struct Probes {
    /// The instruction of each, and whether it is an atomic one.
    all: Vec<(Instruction, bool)>,
    /// For each function that has any: their numbers, and its detours.
    functions: Vec<(Range<usize>, Vec<Detour>)>,
}

pub fn set_up(launch: &Launch) {
    generators::set_policy(launch.takeover);
    for (index, object) in objects::all().iter().enumerate() {
        let has_generators = index == 0 && launch.takeover != Takeover::Never;
        let has_atomics = launch.atomics && atomics::concern(object);
        if has_generators || has_atomics {
            PROBES.get_mut().insert(object, has_generators, has_atomics);
        }
    }
}

/// Gives a function its speed back once none of its probes has anything left to do.
pub fn remove_idle() {
    let Probes { all, functions } = &*PROBES.get();
    let is_idle = |probe: usize| !all[probe].1 && !generators::is_needed(probe);
    let idle = functions.iter().filter(|(probes, _)| probes.clone().all(is_idle));
    idle.flat_map(|(_, detours)| detours).for_each(Detour::remove);
}

impl Probes {
    fn insert(&mut self, object: &Object, has_generators: bool, has_atomics: bool) {
        let (listing, known) = (Listing::of(object), self.functions.len());
        for function in listing.functions() {
            let suspects = if has_generators { recognise::suspects(&listing, &function) } else { Vec::new() };
            let (first, mut insertions) = (self.all.len(), Vec::new());
            for (index, instruction) in function.iter().enumerate() {
                let suspect = suspects.iter().find(|suspect| suspect.index == index);
                if suspect.is_some() || has_atomics && atomics::is_point(instruction) {
                    let probe = self.all.len();
                    suspect.into_iter().for_each(|suspect| generators::watch(probe, *suspect));
                    self.all.push((*instruction, suspect.is_none()));
                    let is_after = suspect.is_some_and(|suspect| suspect.role != Role::Load);
                    let code = registers::call_sequence(probe as u32, &listing, &function);
                    insertions.push(Insertion { index, is_after, code });
                }
            }
            if !insertions.is_empty() {
                self.functions.push((first..self.all.len(), detour::plan(&listing, &function, insertions)));
            }
        }
        detour::install(&listing, self.functions[known..].iter().flat_map(|(_, detours)| detours));
    }
}

/// Every probe leads here, on the program's stack.
extern "C" fn arrive(registers: &mut Registers) {
    let (instruction, is_atomic) = PROBES.get().all[registers.probe];
    registers.next_instruction = instruction.next_ip();
    if is_atomic {
        atomics::visit(registers, &instruction);
    } else {
        generators::visit(registers, &instruction);
    }
}
