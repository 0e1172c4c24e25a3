//! The library that fcssc preloads into the program under test.
//!
//! It takes over `__libc_start_main`, and runs the engine and the program's threads as fibers of one
//! kernel thread. The program reaches it by two doors: the functions in [`shim`], which stand in for
//! libc's, and [`kernel`], which traps every system call. So all of a run's state is either in the
//! program's memory or in the [`sim::world::World`], and a [`checkpoint`] is a copy of the two.
//!
//! Each module uses only those that are declared before it.

#[cfg(not(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64")))]
compile_error!("the runtime needs Linux and glibc on x86-64");

/// Defines C functions that the dynamic loader finds before libc's.
///
/// Pointer arguments are declared as references. A bad one makes the program crash, as it would in
/// libc. Whatever another thread can change during the call is behind a `Cell`.
macro_rules! export {
    ($($(#[$attribute:meta])* fn $name:ident($($parameters:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$attribute])*
        #[unsafe(no_mangle)]
        pub extern "C" fn $name($($parameters)*) $(-> $result)? $body
    )*};
}

mod sys;

mod memory;

mod sim;

mod fd;

mod fs;

mod net;

mod shim;

mod kernel;

mod probes;

mod checkpoint;

mod worker;
