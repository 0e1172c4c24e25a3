//! Scheduling points at memory accesses; see `smc_preempt.c`.

use std::ffi::c_int;

use crate::sim::facts::facts;
use crate::sim::run::{self, LIGHT};
use crate::sim::threads::{spin, threads};

extern "C" fn access(address: usize, writes: c_int) {
    if threads().alive > 1 {
        spin::note_access(address, writes != 0);
    }
    run::point(LIGHT);
}

export! {
    fn fcssc_preempt_v1() -> extern "C" fn(usize, c_int) {
        facts().preemptive = true;
        access
    }
}
