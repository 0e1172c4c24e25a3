//! The end of the program.
//!
//! libc's `exit` writes to several pages even when it has nothing to do, and every checkpoint would
//! then hold them. So it is called only if there is a handler, a destructor or output to flush.

use std::ffi::c_int;
use std::sync::LazyLock;

use libc::FILE;

use super::locals;
use crate::host::{Stage, host, world};
use crate::memory::objects;
use crate::run;

unsafe extern "C" {
    fn _IO_iter_begin() -> usize;
    fn _IO_iter_next(place: usize) -> usize;
    fn _IO_iter_end() -> usize;
    fn _IO_iter_file(place: usize) -> *mut FILE;
    fn __fpending(stream: *mut FILE) -> usize;
}

type Exit = extern "C" fn(c_int) -> !;
type AtExit = extern "C" fn(usize, usize, usize) -> c_int;
type OnExit = extern "C" fn(usize, usize) -> c_int;

struct Originals {
    exit: Exit,
    at_exit: AtExit,
    on_exit: OnExit,
}

static LIBC: LazyLock<Originals> = LazyLock::new(|| {
    let find = |name| objects::hidden(name).expect("libc is loaded");
    // SAFETY: the functions have these signatures.
    unsafe {
        Originals {
            exit: std::mem::transmute::<usize, Exit>(find(c"exit")),
            at_exit: std::mem::transmute::<usize, AtExit>(find(c"__cxa_atexit")),
            on_exit: std::mem::transmute::<usize, OnExit>(find(c"on_exit")),
        }
    }
});

/// The executable's own. Those of its libraries could only release what a restore releases anyway.
static DESTRUCTORS: LazyLock<&[extern "C" fn()]> = LazyLock::new(|| {
    const DT_FINI_ARRAY: usize = 26;
    const DT_FINI_ARRAYSZ: usize = 28;
    let executable = objects::executable();
    let (Some(start), Some(bytes)) = (executable.dynamic(DT_FINI_ARRAY), executable.dynamic(DT_FINI_ARRAYSZ))
    else {
        return &[];
    };
    // SAFETY: the dynamic section describes a loaded array of functions.
    unsafe { std::slice::from_raw_parts((executable.base + start) as *const _, bytes / size_of::<usize>()) }
});

/// Asks the loader now, so that the first run does not differ from the others.
pub fn prepare() {
    LazyLock::force(&LIBC);
    // The compiler adds one to every program, which only calls the handlers.
    world().progress.exit_handlers |= DESTRUCTORS.len() > 1;
}

/// What libc is to call after the handlers.
pub extern "C" fn destroy_executable() {
    DESTRUCTORS.iter().rev().for_each(|destructor| destructor());
}

fn has_unwritten_output() -> bool {
    // SAFETY: walks libc's list of open streams, which no other thread can change meanwhile.
    unsafe {
        let mut place = _IO_iter_begin();
        while place != _IO_iter_end() && __fpending(_IO_iter_file(place)) == 0 {
            place = _IO_iter_next(place);
        }
        place != _IO_iter_end()
    }
}

export! {
    fn exit(status: c_int) -> ! {
        if host().stage != Stage::Loading {
            locals::destroy_objects();
            if !world().progress.exit_handlers && !has_unwritten_output() {
                run::exit(status);
            }
        }
        (LIBC.exit)(status)
    }

    fn __cxa_atexit(handler: usize, argument: usize, module: usize) -> c_int {
        world().progress.exit_handlers = true;
        (LIBC.at_exit)(handler, argument, module)
    }

    fn on_exit(handler: usize, argument: usize) -> c_int {
        world().progress.exit_handlers = true;
        (LIBC.on_exit)(handler, argument)
    }
}
