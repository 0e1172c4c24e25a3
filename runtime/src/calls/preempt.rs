//! Scheduling points at memory accesses; see `smc_preempt.c`.

use std::ffi::c_int;

use crate::host::{host, world};
use crate::run::{self, LIGHT};
use crate::threads::spin;

extern "C" fn access(address: usize, writes: c_int) {
    if world().threads.alive > 1 {
        spin::note_access(address, writes != 0);
    }
    run::point(LIGHT);
}

export! {
    fn fcssc_preempt_v1() -> extern "C" fn(usize, c_int) {
        host().preemptive = true;
        access
    }
}
