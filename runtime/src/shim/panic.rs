//! A Rust panic is a crash, in whichever thread or task it happens.
//!
//! Left alone, it would end one thread quietly, or the program with an ordinary exit. Every panic that unwinds
//! passes through the unwinder's entry point, once its message is printed; the others abort.

use std::arch::naked_asm;
use std::sync::LazyLock;

use crate::memory::objects;
use crate::sim::post_mortem::Crash;
use crate::sim::run;

static UNWINDER: LazyLock<usize> =
    LazyLock::new(|| objects::hidden(c"_Unwind_RaiseException").expect("the runtime links the unwinder"));

/// Asks the loader now, so that the first run does not differ from the others.
pub fn prepare() {
    LazyLock::force(&UNWINDER);
}

/// Where to go on with an exception of this class. Releases of Rust differ in its byte order.
extern "C" fn route(class: &[u8; 8]) -> usize {
    if class == b"MOZ\0RUST" || class == b"TSUR\0ZOM" {
        run::crash(Crash::Panic);
    }
    *UNWINDER
}

/// Leaves no frame of its own, which could not be unwound.
#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn _Unwind_RaiseException() {
    naked_asm!(
        ".cfi_startproc",
        "push rdi",
        ".cfi_adjust_cfa_offset 8",
        "call {route}",
        "pop rdi",
        ".cfi_adjust_cfa_offset -8",
        "jmp rax",
        ".cfi_endproc",
        route = sym route
    )
}
