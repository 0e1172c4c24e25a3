//! The processes of a run: whose children they are, and how they ended.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::c_int;
use std::rc::Rc;

use super::{PRINCIPAL, PerRun, Process, current_process};
use crate::sys::Shared;

#[derive(Clone, Default)]
pub struct Record {
    /// `None` if nothing in the run will wait for it.
    pub parent: Option<Process>,
    pub group: Process,
    pub session: Process,
    /// As `wait` gives it, once the process has ended.
    pub status: Option<c_int>,
    /// The path of its executable.
    pub program: Rc<[u8]>,
    /// It was started by `--with`.
    pub is_companion: bool,
    /// Its loader is at work, which neither takes time nor meets injected faults.
    pub is_loading: bool,
}

static RECORDS: PerRun<BTreeMap<Process, Record>> = PerRun::new();

type Ending = fn(c_int) -> !;

/// Ends the running process with a status as `wait` gives it. Set before there is a second process.
pub static END: Shared<Cell<Option<Ending>>> = Shared::new();

/// Returns only in the principal process, whose end is the run's.
#[inline]
pub fn end_unless_principal(status: c_int) {
    if current_process() != PRINCIPAL {
        END.get().expect("it has been started")(status)
    }
}

pub fn add(process: Process, record: Record) {
    RECORDS.get_mut().insert(process, record);
}

pub fn remove(process: Process) {
    RECORDS.get_mut().remove(&process);
}

/// Looks at a process that is running, or has not been waited for.
pub fn read<T>(process: Process, look: impl FnOnce(&Record) -> T) -> Option<T> {
    RECORDS.get().get(&process).map(look)
}

pub fn change(process: Process, edit: impl FnOnce(&mut Record)) {
    RECORDS.get_mut().get_mut(&process).map(edit);
}

pub fn is_loading() -> bool {
    read(current_process(), |record| record.is_loading) == Some(true)
}

/// The processes that pass a test. The table may change between one and the next.
pub fn matching(test: impl Fn(Process, &Record) -> bool) -> impl Iterator<Item = Process> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let found = *RECORDS.get().range(from..).find(|(process, record)| test(**process, record))?.0;
        from = found + 1;
        Some(found)
    })
}

/// The last part of the path of its executable.
pub fn name(process: Process) -> String {
    let path = read(process, |record| String::from_utf8_lossy(&record.program).into_owned());
    path.unwrap_or_default().rsplit('/').next().unwrap_or_default().to_owned()
}
