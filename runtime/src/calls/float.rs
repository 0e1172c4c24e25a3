//! Notices a program that changes the floating-point modes. Few do, and switching the modes with the
//! fibers would slow all the others down.

use std::ffi::c_int;
use std::sync::OnceLock;

use crate::host::host;
use crate::memory::objects;

macro_rules! noticed {
    ($($name:ident $text:literal),*) => {$(
        export! {
            fn $name(argument: usize) -> c_int {
                static REAL: OnceLock<usize> = OnceLock::new();
                host().float_modes = true;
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
