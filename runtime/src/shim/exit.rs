//! The end of the program.
//!
//! libc's `exit` writes to several pages even when it has nothing to do, and every checkpoint would
//! then hold them. So it is called only if there is a handler, a destructor or output to flush.

use std::ffi::c_int;
use std::sync::{LazyLock, OnceLock};

use super::{locals, stdio};
use crate::memory::objects;
use crate::sim::run;
use crate::sim::world::progress;
use crate::sys::own_libc;
use crate::sys::phase::{Stage, stage};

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

const DT_FINI_ARRAY: usize = 26;
const DT_FINI_ARRAYSZ: usize = 28;

/// The loader's function that calls the destructors of all objects, and writes to pages of each.
pub static LOADER: OnceLock<Option<extern "C" fn()>> = OnceLock::new();

/// The executable's own.
static DESTRUCTORS: LazyLock<&[extern "C" fn()]> = LazyLock::new(|| {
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
    // The compiler adds one to every object, which only calls the handlers.
    let has_own = |object: &objects::Object| object.dynamic(DT_FINI_ARRAYSZ) > Some(size_of::<usize>());
    progress().exit_handlers |= DESTRUCTORS.len() > 1;
    progress().library_destructors = objects::all()[1..].iter().any(has_own);
}

/// What libc is to call after the handlers.
pub extern "C" fn destroy_objects() {
    let libraries = progress().library_destructors;
    match LOADER.wait() {
        Some(destroy_all) if libraries => destroy_all(),
        _ => DESTRUCTORS.iter().rev().for_each(|destructor| destructor()),
    }
}

export! {
    fn exit(status: c_int) -> ! {
        if stage() != Stage::Loading && !own_libc::is_guest() {
            locals::destroy_objects();
            if !progress().exit_handlers && !progress().library_destructors && !stdio::has_unwritten_output() {
                run::exit(status);
            }
        }
        // SAFETY: it is a function of libc.
        (unsafe { own_libc::function(LIBC.exit) })(status)
    }

    fn __cxa_atexit(handler: usize, argument: usize, module: usize) -> c_int {
        progress().exit_handlers = true;
        (LIBC.at_exit)(handler, argument, module)
    }

    fn on_exit(handler: usize, argument: usize) -> c_int {
        progress().exit_handlers = true;
        (LIBC.on_exit)(handler, argument)
    }
}
