//! The program's own variables and generators: `--watch`, `--reseed` and `smc_on_clone`.

use std::ffi::c_void;
use std::hash::Hasher;

use fcssc_engine::Variable;
use fcssc_engine::system::launch::{Global, Launch, Scalar};

use super::{PerRun, chance};
use crate::memory::objects;
use crate::sim::facts::warn;
use crate::sim::names::names;
use crate::sim::run;
use crate::sim::world::{progress, variables};
use crate::sys;
use crate::sys::Pointer;
use crate::sys::hash::QuickHasher;
use crate::sys::phase::{Stage, stage};

pub type CloneHook = (extern "C" fn(u64, *mut c_void), *mut c_void);

static GLOBALS: sys::Global<Globals> = sys::Global::new();
static CLONE_HOOKS: PerRun<Vec<CloneHook>> = PerRun::new();

#[derive(Default)]
struct Globals {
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

pub fn set_up(launch: &Launch) {
    let base = objects::executable().base;
    // SAFETY: the executable's symbol table puts a variable of the program there.
    let place = |global: &Global| unsafe { Pointer::new(base + global.address as usize) };
    let watched =
        |(global, scalar): &(Global, Scalar)| (names().variable_named(&global.name), place(global), *scalar);
    let reseeded = |(global, mask): &(Global, Vec<u8>)| Generator {
        name: global.name.clone(),
        place: place(global),
        size: global.size as usize,
        mask: mask.clone(),
        seen: None,
        repeats: 0,
    };
    *GLOBALS.get_mut() = Globals {
        watched: launch.watched.iter().map(watched).collect(),
        reseeded: launch.reseeded.iter().map(reseeded).collect(),
    };
    read_watched();
}

pub fn is_watching() -> bool {
    !GLOBALS.get().watched.is_empty()
}

/// Copies the watched globals to their variables, and says whether any had changed.
pub fn read_watched() -> bool {
    let mut changed = false;
    for &(variable, place, scalar) in &GLOBALS.get().watched {
        let value = match scalar {
            Scalar::Int => place.read::<i32>().into(),
            Scalar::Long => place.read::<i64>() as f64,
            Scalar::Float => place.read::<f32>().into(),
            Scalar::Double => place.read::<f64>(),
        };
        changed |= value.to_bits() != variable.read(&variables().values).to_bits();
        variables().set(variable, value);
    }
    changed
}

pub fn report_changes() {
    if read_watched() {
        let symbol = names().symbol_named("watch");
        run::emit(symbol);
    }
}

pub fn add_clone_hook(hook: CloneHook) {
    run::leave_setup();
    if !CLONE_HOOKS.get().iter().any(|known| (known.0 as usize, known.1) == (hook.0 as usize, hook.1)) {
        CLONE_HOOKS.get_mut().push(hook);
    }
    call(hook);
}

fn call((reseed, context): CloneHook) {
    progress().undisturbed += 1;
    reseed(chance::seed(), context);
    progress().undisturbed -= 1;
}

/// Gives the program's own generators fresh seeds. It runs on the program's stack, as it goes on.
#[inline(never)]
pub fn reseed() {
    progress().reseeded = false;
    overwrite();
    let mut called = 0;
    let hook = |index: usize| CLONE_HOOKS.get().get(index).copied();
    while let Some(hook) = hook(called) {
        call(hook);
        called += 1;
    }
}

fn overwrite() {
    for generator in &GLOBALS.get().reseeded {
        chance::reseed(generator.place, generator.size);
        for (index, mask) in generator.mask.iter().enumerate().take(generator.size) {
            let byte = generator.place.offset(index);
            byte.write(byte.read::<u8>() & mask);
        }
    }
}

/// A generator draws without telling us, so runs must start before `main` could use it. Constructors
/// that gave it a fixed seed have run by now.
pub fn at_main() {
    if !GLOBALS.get().reseeded.is_empty() {
        run::leave_setup();
        overwrite();
    }
}

/// The program may have seeded a generator after the start of the run. Then at least the rest of the
/// run should be random, and the user must be told that its beginning was not.
#[cold]
pub fn at_first_event() {
    let mut fixed = None;
    for generator in &mut GLOBALS.get_mut().reseeded {
        let mut hasher = QuickHasher::default();
        // SAFETY: the program does not run meanwhile.
        hasher.write(unsafe { generator.place.bytes(generator.size) });
        let seen = [chance::fingerprint(), hasher.finish()];
        let before = generator.seen.replace(seen);
        if let Some(before) = before.filter(|before| before[0] != seen[0]) {
            generator.repeats = if before[1] == seen[1] { generator.repeats + 1 } else { 0 };
        }
        fixed = fixed.or((generator.repeats == 2).then(|| generator.name.clone()));
    }
    if let Some(name) = fixed.filter(|_| stage() == Stage::Running) {
        let message = format!(
            "the program overwrites `{name}` with a fixed seed, so whatever it draws before its first event is \
             the same in every run, and the result is conditional on that; remove the seeding, or call \
             smc_snapshot just after it"
        );
        warn("fixed-first-draws", &message);
    }
    overwrite();
}
