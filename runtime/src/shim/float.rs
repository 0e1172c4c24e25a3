//! Notices a program that changes the floating-point modes or looks at the flags. Few do, and switching the
//! environment with the fibers would double the cost of an event for all the others.

use std::ffi::c_int;
use std::sync::OnceLock;

use crate::memory::code;
use crate::memory::objects::{self, Object};
use crate::sim::run::TURNS;
use crate::sys::float::Environment;

/// The functions to which the flags of earlier operations matter, so that a call comes too late to notice.
const READERS: [&str; 5] = ["fetestexcept", "fegetexceptflag", "fegetenv", "feholdexcept", "feenableexcept"];

/// Looks through the loaded objects. `initial` is what their constructors have left.
pub fn survey(initial: Environment) {
    let objects = objects::all();
    let touches = |object: &Object| {
        READERS.iter().any(|name| object.mentions(name)) || code::of(object).any(has_sse_access)
    };
    let touched = objects.iter().filter(|object| !object.is_system()).any(touches)
        || code::of(&objects[0]).any(has_x87_load);
    TURNS.float_modes.set(TURNS.float_modes.get() || touched || !initial.has_default_modes());
}

/// The extension of the opcode in an instruction's operand byte, if the operand is in memory.
fn extension(code: &[u8], offset: usize) -> Option<u8> {
    code.get(offset).filter(|&&mode| mode < 0xc0).map(|mode| mode >> 3 & 7)
}

/// `ldmxcsr` or `stmxcsr`, in either encoding.
fn has_sse_access(code: &[u8]) -> bool {
    [[0x0f, 0xae], [0xf8, 0xae]].iter().any(|opcode| {
        code::occurrences(code, opcode).any(|offset| matches!(extension(code, offset + 2), Some(2 | 3)))
    })
}

/// `fldcw`.
fn has_x87_load(code: &[u8]) -> bool {
    code::occurrences(code, &[0xd9])
        .any(|offset| extension(code, offset + 1) == Some(5) && code::is_opcode(code, offset) != Some(false))
}

macro_rules! noticed {
    ($($name:ident $text:literal),*) => {$(
        export! {
            fn $name(argument: usize) -> c_int {
                static REAL: OnceLock<usize> = OnceLock::new();
                TURNS.float_modes.set(true);
                let real = *REAL.get_or_init(|| objects::hidden($text).expect("libm is loaded"));
                // SAFETY: each of them takes one word, and returns an `int`.
                unsafe { std::mem::transmute::<usize, extern "C" fn(usize) -> c_int>(real)(argument) }
            }
        }
    )*};
}

noticed! {
    fesetround c"fesetround",
    feenableexcept c"feenableexcept",
    fesetenv c"fesetenv",
    fesetmode c"fesetmode"
}
