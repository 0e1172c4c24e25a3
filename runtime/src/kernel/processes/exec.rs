//! `exec`.
//!
//! The new program is loaded beside all others, by a new copy of the system's loader that runs as a thread
//! of the process. It so gets its own libc and libraries, and the [`interposer`] leads it to the runtime.

use std::ffi::c_int;

use super::loader::{self, File};
use super::{LENDER, descriptors, end_other_threads, interposer, release_thread};
use crate::fd;
use crate::kernel::divert_libc;
use crate::shim::{locals, stdio};
use crate::sim::run::TURNS;
use crate::sim::signals::{handlers, timers};
use crate::sim::threads::{Slot, scheduler, stacks, threads};
use crate::sim::{PerProcess, current_process, processes};
use crate::sys::channel::refuse;
use crate::sys::machine::ThreadBlock;
use crate::sys::{Answer, Pointer, own_libc};

/// Linux follows so many scripts to their interpreters.
const MOST_SCRIPTS: usize = 5;

#[derive(Clone)]
pub struct Command {
    pub path: Vec<u8>,
    pub arguments: Vec<Vec<u8>>,
    pub environment: Vec<Vec<u8>>,
}

/// What is left to do once the loader has finished.
#[derive(Clone, Copy, Default)]
struct Start {
    interposer: usize,
    waits_for_turn: bool,
}

static START: PerProcess<Start> = PerProcess::new();

fn entries(array: Pointer) -> impl Iterator<Item = Pointer> {
    let places = (0..).map(move |index| array.offset(index * size_of::<Pointer>()));
    places.take_while(move |place| !array.is_null() && !place.read::<Pointer>().is_null())
}

pub fn execute(path: Pointer, arguments: Pointer, environment: Pointer) -> Answer {
    let strings = |array| entries(array).map(|place| place.read::<Pointer>().string()).collect();
    let path = own_executable(path).unwrap_or_else(|| path.string());
    load(Command { path, arguments: strings(arguments), environment: strings(environment) }, false)?;
    release_thread()
}

/// Where `/proc/self/exe` leads, if that is the path and the answer is not the worker's.
pub fn own_executable(path: Pointer) -> Option<Vec<u8>> {
    let is_meant = own_libc::is_guest() && path.string() == b"/proc/self/exe";
    processes::read(current_process(), |record| record.program.to_vec()).filter(|_| is_meant)
}

impl Command {
    /// Replaces a script by its interpreter, and gives the absolute path of the executable.
    fn resolve(&mut self) -> Result<Vec<u8>, c_int> {
        for _ in 0..MOST_SCRIPTS {
            let file = File::open_executable(&self.path)?;
            let Some(script) = file.head().strip_prefix(b"#!") else {
                return loader::admit(&file, &self.path).and_then(|()| file.absolute_path());
            };
            let line = script.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
            let words = line.splitn(2, u8::is_ascii_whitespace).map(|word| word.trim_ascii().to_vec());
            let mut arguments: Vec<_> = words.chain([self.path.clone()]).collect();
            arguments.extend(self.arguments.drain(..).skip(1));
            (self.path, self.arguments) = (arguments[0].clone(), arguments);
        }
        Err(libc::ELOOP)
    }
}

/// Gives the running process a new program and a thread to load it, whose slot is returned. The running
/// thread is all that is left of the old one.
pub(super) fn load(mut command: Command, waits_for_turn: bool) -> Result<Slot, c_int> {
    let program = command.resolve()?;
    end_other_threads();
    for descriptor in (0..fd::bound()).filter(|&descriptor| fd::closes_on_exec(descriptor) == Ok(true)) {
        descriptors::close(descriptor)?;
    }
    handlers::forget_all();
    timers::delete_all(false);
    locals::forget_all();
    processes::change(current_process(), |record| {
        (record.program, record.is_loading) = (program[..].into(), true)
    });
    // Nothing is known of what its code does.
    TURNS.float_modes.set(true);

    let interposer = interposer::open(loaded)?;
    *START.get_mut() = Start { interposer, waits_for_turn };
    let name = command.arguments.first().cloned().unwrap_or_default();
    let preload = format!("/proc/self/fd/{interposer}").into_bytes();
    let options = [b"ld.so".into(), b"--preload".into(), preload, b"--argv0".into(), name, program];
    let arguments: Vec<_> = options.into_iter().chain(command.arguments.into_iter().skip(1)).collect();
    // Lazy binding would be undone by every restore, and paid for in every run.
    command.environment.push(b"LD_BIND_NOW=1".into());
    let slot = loader::start(&arguments, &command.environment)?;
    if LENDER.get().is_none() && !waits_for_turn {
        crate::sim::signals::hand_over(slot);
    }
    Ok(slot)
}

/// The loader has done its work, and calls this before any constructor.
extern "C" fn loaded(
    _count: c_int,
    _arguments: Pointer,
    environment: Pointer,
    imports: &interposer::Imports,
) {
    let Some(distance) = imports.distance() else {
        refuse("starts a program that brings another C library (exec)")
    };
    threads().running().libc = distance;
    stacks::adopt(threads().running().context());
    let Start { interposer, waits_for_turn } = *START.get();
    let _ = descriptors::close(interposer);
    entries(environment).last().into_iter().for_each(|ours| ours.write(Pointer::NULL));
    divert_libc();
    stdio::buffer_by_lines();
    stacks::survey_guest();
    expect_threads();
    processes::change(current_process(), |record| record.is_loading = false);
    if waits_for_turn {
        scheduler::stand_by();
    }
}

/// libc and the C++ library take no locks until they have seen a real thread.
fn expect_threads() {
    // SAFETY: the block is the running thread's, the variable is libc's, and so is the function.
    unsafe {
        (*ThreadBlock::current()).expect_threads();
        if let Some(flag) = own_libc::look_up(None, c"__libc_single_threaded") {
            Pointer::new(flag).write(0u8);
        }
        if let Some(enable) = own_libc::look_up(None, c"_IO_enable_locks") {
            std::mem::transmute::<usize, extern "C" fn()>(enable)();
        }
    }
}

/// `arch_prctl`, by which the loader gives the first thread its block.
pub fn set_thread_block(operation: c_int, block: usize) -> Answer {
    const ARCH_SET_FS: c_int = 0x1002;
    match operation {
        ARCH_SET_FS if processes::is_loading() => {
            threads().running().block = block;
            stacks::adopt(threads().running().context());
            Ok(0)
        }
        ARCH_SET_FS => refuse("sets its own thread pointer (arch_prctl)"),
        _ => Err(libc::EINVAL),
    }
}
