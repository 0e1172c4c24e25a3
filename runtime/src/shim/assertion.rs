//! Keeps the text of an assertion that fails, for the post mortem.

use std::ffi::c_uint;

use crate::memory::objects;
use crate::sim::post_mortem::ASSERTION;
use crate::sys::Pointer;

type Fail = extern "C" fn(Pointer, Pointer, c_uint, Pointer) -> !;

export! {
    fn __assert_fail(condition: Pointer, file: Pointer, line: c_uint, function: Pointer) -> ! {
        {
            let text = |string: Pointer| String::from_utf8_lossy(&string.string()).into_owned();
            let (condition, path) = (text(condition), text(file));
            *ASSERTION.get_mut() = format!("`{condition}` at {}:{line}", path.rsplit('/').next().unwrap_or(&path));
        }
        let original = objects::hidden(c"__assert_fail").expect("libc is loaded");
        // SAFETY: the function has this signature.
        let original = unsafe { std::mem::transmute::<usize, Fail>(original) };
        original(condition, file, line, function)
    }
}
