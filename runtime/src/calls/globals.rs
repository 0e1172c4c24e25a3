//! The program's own variables and generators: `--watch`, `--reseed` and `smc_on_clone`.

use std::hash::Hasher;

use fcssc_engine::Variable;
use fcssc_engine::launch::{Global, Launch, Scalar};

use super::random;
use crate::host::{Stage, host, world};
use crate::kernel::Pointer;
use crate::memory::objects;
use crate::names::QuickHasher;
use crate::run;
use crate::world::CloneHook;

#[derive(Default)]
pub struct Globals {
    watched: Vec<(Variable, Pointer, Scalar)>,
    reseeded: Vec<Generator>,
}

struct Generator {
    name: String,
    place: Pointer,
    size: usize,
    /// The bits that may be set in a valid state.
    mask: Vec<u8>,
    /// At the first event of the latest run: hashes of the run's stream, and of this generator.
    seen: Option<[u64; 2]>,
    /// How many runs in a row, each with a stream of its own, found it as the one before did.
    repeats: u32,
}

impl Globals {
    pub fn new(launch: &Launch) -> Self {
        let base = objects::executable().base;
        let place = |global: &Global| Pointer(base + global.address as usize);
        let watched = |(global, scalar): &(Global, Scalar)| {
            (host().names.variable_named(&global.name), place(global), *scalar)
        };
        let reseeded = |(global, mask): &(Global, Vec<u8>)| Generator {
            name: global.name.clone(),
            place: place(global),
            size: global.size as usize,
            mask: mask.clone(),
            seen: None,
            repeats: 0,
        };
        Self {
            watched: launch.watched.iter().map(watched).collect(),
            reseeded: launch.reseeded.iter().map(reseeded).collect(),
        }
    }

    pub fn is_watching(&self) -> bool {
        !self.watched.is_empty()
    }
}

/// Copies the watched globals to their variables, and says whether any had changed.
pub fn read_watched() -> bool {
    let mut changed = false;
    for &(variable, place, scalar) in &host().globals.watched {
        let value = match scalar {
            Scalar::Int => place.read::<i32>().into(),
            Scalar::Long => place.read::<i64>() as f64,
            Scalar::Float => place.read::<f32>().into(),
            Scalar::Double => place.read::<f64>(),
        };
        changed |= value.to_bits() != variable.read(&world().values).to_bits();
        world().set(variable, value);
    }
    changed
}

pub fn report_changes() {
    if read_watched() {
        run::emit(host().names.symbol_named("watch"));
    }
}

pub fn add_clone_hook(hook: CloneHook) {
    run::leave_setup();
    let hooks = &mut world().seldom_mut().clone_hooks;
    if !hooks.iter().any(|known| (known.0 as usize, known.1) == (hook.0 as usize, hook.1)) {
        hooks.push(hook);
    }
    call(hook);
}

fn call((reseed, context): CloneHook) {
    world().progress.undisturbed += 1;
    reseed(world().chance.rng.next_u64(), context);
    world().progress.undisturbed -= 1;
}

/// Gives the program's own generators fresh seeds. It runs on the program's stack, as it goes on.
#[inline(never)]
pub fn reseed() {
    world().progress.reseeded = false;
    overwrite();
    let mut called = 0;
    while let Some(&hook) = world().seldom.clone_hooks.get(called) {
        call(hook);
        called += 1;
    }
}

fn overwrite() {
    let shared = host();
    for generator in &shared.globals.reseeded {
        let state = generator.place.bytes(generator.size);
        random::fill(state, &mut shared.world.chance);
        state.iter_mut().zip(&generator.mask).for_each(|(byte, mask)| *byte &= mask);
    }
}

/// A generator draws without telling us, so runs must start before `main` could use it. Constructors
/// that gave it a fixed seed have run by now.
pub fn at_main() {
    if !host().globals.reseeded.is_empty() {
        run::leave_setup();
        overwrite();
    }
}

/// The program may have seeded a generator after the start of the run. Then at least the rest of the
/// run should be random, and the user must be told that its beginning was not.
#[cold]
pub fn at_first_event() {
    let shared = host();
    let mut fixed = None;
    for generator in &mut shared.globals.reseeded {
        let mut hasher = QuickHasher::default();
        hasher.write(generator.place.bytes(generator.size));
        let seen = [shared.world.chance.rng.clone().next_u64(), hasher.finish()];
        let before = generator.seen.replace(seen);
        if let Some(before) = before.filter(|before| before[0] != seen[0]) {
            generator.repeats = if before[1] == seen[1] { generator.repeats + 1 } else { 0 };
        }
        fixed = fixed.or((generator.repeats == 2).then(|| generator.name.clone()));
    }
    if let Some(name) = fixed.filter(|_| shared.stage == Stage::Running) {
        let message = format!(
            "the program overwrites `{name}` with a fixed seed, so whatever it draws before its first event is \
             the same in every run, and the result is conditional on that; remove the seeding, or call \
             smc_snapshot just after it"
        );
        shared.warn("fixed-first-draws", &message);
    }
    overwrite();
}
