//! The state that the engine's side and the program's side of a worker have in common.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use fcssc_engine::Warning;

use crate::calls::globals::Globals;
use crate::calls::output::Output;
use crate::checkpoint::fork::Family;
use crate::kernel::disk::Disk;
use crate::memory::pages::Pages;
use crate::memory::symbols::Symbols;
use crate::names::NameTable;
use crate::run::Pause;
use crate::threads::stacks::Layout;
use crate::world::World;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    /// The constructors of shared libraries are running, and there is no engine yet.
    #[default]
    Loading,
    /// The program has done nothing so far in which runs could differ.
    Setup,
    /// One run is being made to find `smc_snapshot`.
    Probe,
    Running,
}

/// What the set-up took from chance, and every run therefore has in common.
#[derive(Default)]
pub struct SetupUses {
    pub chance: bool,
    pub clock: bool,
}

#[derive(Default)]
pub struct Host {
    /// The present run. Nothing else here is part of a checkpoint, or may influence a run.
    pub world: World,
    pub stage: Stage,
    /// The engine is running, and so calls of libc and the kernel are our own.
    pub in_engine: bool,
    pub engine_stack: usize,
    pub pause: Pause,
    pub deadline: f64,
    /// How often the engine has resumed the program.
    pub resumptions: u64,
    pub trap_at: Option<u64>,
    pub names: NameTable,
    pub pages: Pages,
    pub layout: Layout,
    pub globals: Globals,
    pub output: Output,
    pub disk: Disk,
    pub symbols: Option<Rc<Symbols>>,
    pub family: Family,
    pub expects_snapshot: bool,
    pub setup_uses: SetupUses,
    /// The program changes the floating-point modes, which must then be switched with the fibers.
    pub float_modes: bool,
    /// The program's memory that the kernel may change at any moment.
    pub written_by_kernel: Range<usize>,
    pub threaded: bool,
    pub preemptive: bool,
    pub warnings: BTreeSet<Warning>,
}

impl Host {
    /// Warns once for each code.
    #[cold]
    pub fn warn(&mut self, code: &str, message: &str) {
        if self.warnings.iter().all(|warning| warning.code != code) {
            self.warnings.insert(Warning::new(code, message));
        }
    }
}

static HOST: AtomicPtr<Host> = AtomicPtr::new(std::ptr::null_mut());

/// The result must not be kept across anything that may switch fibers: by the time this fiber goes on,
/// others have run, and the world may have been replaced by a checkpoint's. Nor may a fiber own memory
/// of the runtime's heap at such a moment, since every copy of its stack would free it.
#[inline(always)]
pub fn host() -> &'static mut Host {
    #[cold]
    #[inline(never)]
    fn create() -> &'static mut Host {
        let host = Box::leak(Box::default());
        HOST.store(host, Relaxed);
        host
    }
    existing_host().unwrap_or_else(create)
}

/// `None` only until the first call into the runtime, which may come before any constructor has run.
#[inline(always)]
pub fn existing_host() -> Option<&'static mut Host> {
    // SAFETY: only one fiber runs at a time, and callers keep to the rule of `host`.
    unsafe { HOST.load(Relaxed).as_mut() }
}

/// The same rule holds as for [`host`].
#[inline(always)]
pub fn world() -> &'static mut World {
    &mut host().world
}
