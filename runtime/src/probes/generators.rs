//! Takes over the generators that are compiled into the program.
//!
//! Each suspect is first only watched, in a few runs whose seeds are fixed, so that all workers come to one
//! verdict. Where that allows it, the suspect's number is from then on replaced by a draw of the run's.

use std::collections::BTreeMap;

use fcssc_engine::system::launch::{Fate, Generator, Takeover};
use iced_x86::Instruction;

use super::evidence::{self, Trace};
use super::recognise::{Role, Suspect};
use super::recurrence::Recurrence;
use super::registers::{Registers, size};
use crate::sim::chance;
use crate::sim::facts::facts;
use crate::sim::run::{self, Pause};
use crate::sys::Global;
use crate::sys::phase::{Stage, stage};

/// So many numbers of one kind of generator are noted in the set-up, and in each run.
const SETUP_NUMBERS: usize = 1 << 10;
const RUN_NUMBERS: usize = 1 << 16;

static GENERATORS: Global<Generators> = Global::new();

#[derive(Default)]
struct Generators {
    despite_fixed_seed: bool,
    /// By the number of the probe.
    sites: BTreeMap<usize, Site>,
    seen: BTreeMap<Recurrence, Seen>,
}

#[derive(Default)]
struct Seen {
    setup: Trace,
    runs: Vec<Trace>,
}

#[derive(Clone, Copy)]
struct Site {
    suspect: Suspect,
    treatment: Treatment,
}

#[derive(Clone, Copy, PartialEq)]
enum Treatment {
    Watched,
    Left,
    /// By so many random bits, unless it is a Lehmer generator.
    Replaced(u32),
}

pub fn set_policy(takeover: Takeover) {
    GENERATORS.get_mut().despite_fixed_seed = takeover == Takeover::All;
}

pub fn watch(probe: usize, suspect: Suspect) {
    let mut generators = GENERATORS.get_mut();
    generators.sites.insert(probe, Site { suspect, treatment: Treatment::Watched });
    generators.seen.entry(suspect.recurrence).or_default();
}

/// Whether there is anything to watch.
pub fn has_suspects() -> bool {
    !GENERATORS.get().sites.is_empty()
}

/// Begins a run in which suspects are watched. It pauses with [`Pause::Stalled`] once enough has been seen.
pub fn begin_trial() {
    GENERATORS.get_mut().seen.values_mut().for_each(|seen| seen.runs.push(Trace::new()));
}

/// Decides what becomes of each suspect.
pub fn conclude() {
    let Generators { despite_fixed_seed, sites, seen } = &mut *GENERATORS.get_mut();
    for (recurrence, Seen { setup, runs }) in std::mem::take(seen) {
        let verdict = evidence::judge(recurrence, &setup, &runs, *despite_fixed_seed);
        facts().generators.extend(
            verdict.iter().map(|verdict| Generator { kind: recurrence.to_string(), fate: verdict.fate }),
        );
        let verdict = verdict.filter(|verdict| verdict.fate == Fate::TakenOver);
        let bits = match recurrence {
            Recurrence::Xorshift { bits, .. } | Recurrence::Twister { bits } => bits,
            // Products that never overflow may be signed.
            Recurrence::Congruential { multiplier }
                if runs.iter().flatten().all(|seen| seen.1 % multiplier == 0) =>
            {
                63
            }
            _ => 64,
        };
        for (probe, site) in sites.iter_mut().filter(|(_, site)| site.suspect.recurrence == recurrence) {
            let is_taken = verdict
                .as_ref()
                .is_some_and(|verdict| verdict.proven.contains(probe) || !verdict.has_other_uses);
            site.treatment = if is_taken { Treatment::Replaced(bits) } else { Treatment::Left };
        }
    }
}

pub fn is_needed(probe: usize) -> bool {
    GENERATORS.get().sites.get(&probe).is_some_and(|site| site.treatment != Treatment::Left)
}

/// The program has come to a suspect.
pub fn visit(registers: &mut Registers, instruction: &Instruction) {
    let probe = registers.probe;
    if stage() == Stage::Setup && GENERATORS.get().despite_fixed_seed {
        run::leave_setup();
    }
    let Site { suspect, treatment } = GENERATORS.get().sites[&probe];
    let scale = match suspect.recurrence {
        Recurrence::Lehmer { multiplier, .. } if suspect.role == Role::Product => multiplier,
        _ => 1,
    };
    match treatment {
        Treatment::Left => {}
        Treatment::Watched => {
            let number = registers.read(instruction, u32::from(suspect.role == Role::Load)) / scale;
            note(suspect.recurrence, probe, number);
        }
        Treatment::Replaced(bits) => {
            let number = match suspect.recurrence {
                Recurrence::Lehmer { modulus, .. } => 1 + chance::below(modulus as usize - 1) as u64,
                // A state of 0 would stay so.
                Recurrence::Xorshift { .. } => chance::bits(bits, 64 - bits).max(1),
                _ => {
                    let bits = bits.min(8 * size(instruction, 0));
                    chance::bits(bits, 64 - bits)
                }
            };
            match suspect.role {
                Role::Load => registers.write(instruction, 1, number),
                Role::Result | Role::Product => registers.replace_result(instruction, number * scale),
            }
        }
    }
}

fn note(recurrence: Recurrence, probe: usize, number: u64) {
    let mut generators = GENERATORS.get_mut();
    let Generators { despite_fixed_seed, sites, seen } = &mut *generators;
    let Seen { setup, runs } = seen.get_mut(&recurrence).expect("one for each suspect");
    match runs.last_mut() {
        Some(run) if run.len() < RUN_NUMBERS => run.push((probe, number)),
        Some(_) => {
            drop(generators);
            run::pause(Pause::Stalled);
        }
        None if setup.len() < SETUP_NUMBERS => setup.push((probe, number)),
        // A long set-up is not to be slowed down for a verdict that is certain.
        None if !*despite_fixed_seed => {
            let alike = sites.values_mut().filter(|site| site.suspect.recurrence == recurrence);
            alike.for_each(|site| site.treatment = Treatment::Left);
            drop(generators);
            super::remove_idle();
        }
        None => {}
    }
}
