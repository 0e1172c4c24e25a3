//! The parts of the C++ library that go round libc.

use super::random;
use crate::memory::objects;
use crate::memory::symbols::SYMBOLS;
use crate::sys::machine;

// `std::random_device`, which would ask the processor.
export! {
    fn _ZNSt13random_device7_M_initERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE() {}
    fn _ZNSt13random_device7_M_initERKSs() {}
    fn _ZNSt13random_device7_M_finiEv() {}
    fn _ZNSt13random_device9_M_getvalEv() -> u32 { device_value() }
    fn _ZNKSt13random_device13_M_getentropyEv() -> f64 { 32.0 }
}

// `std::ios::sync_with_stdio`, which would give `std::cout` a buffer of its own.
export! {
    fn _ZNSt8ios_base15sync_with_stdioEb() -> bool { stay_synchronised() }
}

extern "C" fn device_value() -> u32 {
    random::arc4random()
}

extern "C" fn stay_synchronised() -> bool {
    true
}

/// A copy of the library that is linked into the executable does not look for our functions.
pub fn divert_static_copy() {
    if objects::hidden(c"_ZNSt13random_device9_M_getvalEv").is_some() {
        return;
    }
    for (name, replacement) in [
        ("_ZNSt13random_device9_M_getvalEv", device_value as *const ()),
        ("_ZNSt8ios_base15sync_with_stdioEb", stay_synchronised as *const ()),
    ] {
        if let Some(function) = SYMBOLS.named(name).filter(|function| function.len() >= 16) {
            // SAFETY: the replacement ignores the argument, and the executable has not begun to run.
            unsafe { machine::divert(function.start, replacement as usize) };
        }
    }
}
