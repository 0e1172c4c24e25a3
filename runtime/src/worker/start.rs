//! Takes the process over just before the executable's constructors would run.

use std::ffi::{c_char, c_int, c_void};
use std::sync::OnceLock;

use fcssc_engine::job::wire::{Reply, ToWorker};
use fcssc_engine::system::launch::{CHANNEL_VARIABLE, Launch};

use super::Worker;
use crate::kernel::processes::companions;
use crate::memory::objects;
use crate::memory::pages::WRITTEN_BY_KERNEL;
use crate::shim::{clock, cpp, exit, float, locals, malloc, panic, stdio};
use crate::sim::output::{Output, output};
use crate::sim::run::TURNS;
use crate::sim::threads::{MAIN, Start, floors, stacks, threads};
use crate::sim::{globals, injection};
use crate::sys::Pointer;
use crate::sys::channel::{self, give_up};
use crate::sys::float::Environment;
use crate::sys::machine::{self, ThreadBlock};
use crate::sys::phase::{Stage, set_in_engine, set_stage};
use crate::{kernel, memory, probes};

const ENGINE_STACK: usize = 64 << 20;

type Main = extern "C" fn(c_int, usize, usize) -> c_int;
type Finish = Option<extern "C" fn()>;
type StartMain = extern "C" fn(Main, c_int, usize, usize, usize, Finish, usize) -> c_int;

struct Entry {
    start_main: StartMain,
    main: Main,
    count: c_int,
    /// The arguments, and what old executables pass for their constructors and destructors.
    rest: [usize; 4],
}

static ENTRY: OnceLock<Entry> = OnceLock::new();

export! {
    fn __libc_start_main(
        main: Main, count: c_int, arguments: usize, init: usize, fini: usize, finish: Finish, stack: usize
    ) -> c_int {
        let start_main = objects::hidden(c"__libc_start_main").expect("libc is loaded");
        // SAFETY: that is the function's signature.
        let start_main = unsafe { std::mem::transmute::<usize, StartMain>(start_main) };
        if channel::descriptor().is_none() {
            return start_main(main, count, arguments, init, fini, finish, stack);
        }
        exit::LOADER.get_or_init(|| finish);
        ENTRY.get_or_init(|| Entry { start_main, main, count, rest: [arguments, init, fini, stack] });
        let stack = Box::leak(Box::<[u8]>::new_uninit_slice(ENGINE_STACK)).as_ptr_range();
        // SAFETY: the stack is new, and a block of that size starts at a page, which becomes its guard.
        unsafe {
            memory::protect(stack.start as usize..stack.start as usize + machine::PAGE, libc::PROT_NONE);
            machine::switch(&mut 0, machine::prepare(stack.end as usize, serve));
        }
        unreachable!("nothing switches back")
    }
}

extern "C" fn serve() -> ! {
    set_in_engine(true);
    let ToWorker::Launch(launch) = channel::receive() else { channel::exit(2) };
    set_stage(Stage::Setup);
    std::panic::set_hook(Box::new(|panic| give_up(format!("internal error: {panic}").replace('\n', " "))));
    take_over(&launch);
    let mut worker = Worker::launch(&launch);
    channel::send(&Ok(Reply { facts: fcssc_engine::System::facts(&worker), ..Reply::default() }));

    let mut task = Err(fcssc_engine::Fault("internal error: a batch came before its job".into()));
    loop {
        match channel::receive() {
            ToWorker::Launch(_) => give_up("internal error: the worker was launched twice".into()),
            ToWorker::Order(order) => task = order.open(),
            ToWorker::Batch(batch) => {
                channel::send(
                    &task.as_ref().map_err(Clone::clone).and_then(|task| task.run(&mut worker, batch)),
                );
            }
        }
    }
}

fn take_over(launch: &Launch) {
    machine::detect_features();
    threads().running().float = Environment::default().swap();
    float::survey(threads().running().float);
    malloc::find_replaced_allocator();
    clean_environment();
    prepare_libc();
    if !end_restartable_sequences() {
        let block = ThreadBlock::current() as usize;
        *WRITTEN_BY_KERNEL.get_mut() = block..block + ThreadBlock::ROOM;
    }
    clock::forget_identity();
    cpp::divert_static_copy();
    locals::find_destructor_list();
    exit::prepare();
    panic::prepare();
    TURNS.trap_at.set(launch.trap_at);
    stdio::buffer_by_lines();
    *output() = Output::new(launch);
    globals::set_up(launch);
    injection::set_up(&launch.injections);
    stacks::survey();
    floors::survey();
    threads().running().stack_size = stacks::default_size();
    threads().running().stack_pointer = stacks::prepare(MAIN, stacks::default_size(), start_program);
    companions::set_up(&launch.companions);
    kernel::take_over(&launch.input);
    probes::set_up(launch);
}

fn clean_environment() {
    let preloads = std::env::var("LD_PRELOAD").unwrap_or_default();
    // SAFETY: there is only one thread.
    unsafe {
        for name in [CHANNEL_VARIABLE, "LD_BIND_NOW", "LD_PRELOAD"] {
            std::env::remove_var(name);
        }
        if let Some((_, users)) = preloads.split_once(':') {
            std::env::set_var("LD_PRELOAD", users);
        }
    }
}

/// Gets libc's one-time work out of the way of the runs.
fn prepare_libc() {
    type Create = extern "C" fn(&mut usize, *const c_void, Start, usize) -> c_int;
    type Join = extern "C" fn(usize, usize) -> c_int;
    extern "C" fn nothing(argument: *mut c_void) -> *mut c_void {
        argument
    }
    unsafe extern "C" {
        fn tzset();
        fn __nss_configure_lookup(database: *const c_char, sources: *const c_char) -> c_int;
        fn backtrace(frames: *mut *mut c_char, most: c_int) -> c_int;
    }
    // SAFETY: the functions have these signatures, and the block is the calling thread's.
    unsafe {
        // libc and the C++ library take no locks until they have seen a real thread.
        if let (Some(create), Some(join)) =
            (objects::hidden(c"pthread_create"), objects::hidden(c"pthread_join"))
        {
            let mut thread = 0;
            if std::mem::transmute::<usize, Create>(create)(&mut thread, std::ptr::null(), nothing, 0) == 0 {
                std::mem::transmute::<usize, Join>(join)(thread, 0);
            }
        }
        tzset();
        // Any other source of users and groups is a server, which no run can reach.
        for database in [c"passwd", c"group"] {
            __nss_configure_lookup(database.as_ptr(), c"files".as_ptr());
        }
        backtrace(&mut std::ptr::null_mut(), 1);
        let block = &mut *ThreadBlock::current();
        if block.id as isize != machine::syscall(libc::SYS_gettid, &[]) {
            give_up(
                "this version of glibc lays its threads out in a way that fcssc does not know; use --native"
                    .into(),
            );
        }
        block.id = stacks::FIRST_ID;
    }
    // The standard library keeps the keys of its hash tables in a thread-local variable.
    let _ = std::hash::RandomState::new();
}

/// libc has the kernel note in the thread's block which processor it runs on. Returns whether that has stopped.
fn end_restartable_sequences() -> bool {
    const LENGTH: usize = 32;
    const UNREGISTER: usize = 1;
    const SIGNATURE: usize = 0x5305_3053;
    objects::hidden(c"__rseq_offset").is_some_and(|offset| {
        // SAFETY: a variable of the loader's.
        let area = (ThreadBlock::current() as usize).wrapping_add(unsafe { Pointer::new(offset) }.read());
        // SAFETY: libc and the users of the area see that it is out of use, and do without.
        unsafe { machine::syscall(libc::SYS_rseq, &[area, LENGTH, UNREGISTER, SIGNATURE]) == 0 }
    })
}

extern "C" fn start_program() -> ! {
    extern "C" fn enter_main(count: c_int, arguments: usize, environment: usize) -> c_int {
        globals::at_main();
        exit::exit((ENTRY.wait().main)(count, arguments, environment))
    }
    let Entry { start_main, count, rest: [arguments, init, fini, stack], .. } = *ENTRY.wait();
    companions::start();
    threads().running().float.swap();
    start_main(enter_main, count, arguments, init, fini, Some(exit::destroy_objects), stack);
    unreachable!("`enter_main` exits")
}
