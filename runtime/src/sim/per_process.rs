//! State of which each simulated process has its own, and which a child inherits.

use std::cell::{Cell, Ref, RefMut};
use std::collections::BTreeMap;
use std::rc::Rc;

use super::PerRun;
use crate::sys::{Global, Shared};

/// A process of the run, known by the number of its first thread.
pub type Process = u32;

/// The program under test, with whose end the run ends.
pub const PRINCIPAL: Process = 0;

/// Follows the running thread.
pub(super) static CURRENT: Shared<Cell<Process>> = Shared::new();

#[inline(always)]
pub fn current_process() -> Process {
    CURRENT.get()
}

#[derive(Clone, Default)]
struct Values<T> {
    changed: BTreeMap<Process, Rc<T>>,
    initial: Rc<T>,
}

pub struct PerProcess<T>(PerRun<Values<T>>);

impl<T: Clone + Default + 'static> PerProcess<T> {
    pub const fn new() -> Self {
        Self(PerRun::new())
    }

    #[inline]
    #[track_caller]
    pub fn get(&self) -> Ref<'_, T> {
        self.of(current_process())
    }

    #[inline]
    #[track_caller]
    pub fn of(&self, process: Process) -> Ref<'_, T> {
        Ref::map(self.0.get(), |values| &**values.changed.get(&process).unwrap_or(&values.initial))
    }

    #[track_caller]
    pub fn get_mut(&'static self) -> RefMut<'static, T> {
        if !ALL.get().iter().any(|&part| std::ptr::addr_eq(part, self)) {
            ALL.get_mut().push(self);
        }
        RefMut::map(self.0.get_mut(), |values| {
            Rc::make_mut(values.changed.entry(current_process()).or_default())
        })
    }
}

trait Part {
    /// Without `from`, `to` is left with the initial value.
    fn copy(&'static self, from: Option<Process>, to: Process);
}

impl<T: Clone + Default + 'static> Part for PerProcess<T> {
    fn copy(&'static self, from: Option<Process>, to: Process) {
        let changed = &mut self.0.get_mut().changed;
        match from.and_then(|from| changed.get(&from)).cloned() {
            Some(value) => changed.insert(to, value),
            None => changed.remove(&to),
        };
    }
}

/// The parts that any run has changed.
static ALL: Global<Vec<&'static dyn Part>> = Global::new();

pub fn inherit(parent: Process, child: Process) {
    ALL.get().iter().for_each(|part| part.copy(Some(parent), child));
}

pub fn forget(process: Process) {
    ALL.get().iter().for_each(|part| part.copy(None, process));
}
