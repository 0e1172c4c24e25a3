//! The runs that show what the program's own generators are used for.

use fcssc_engine::System;

use super::{Spent, Worker};
use crate::probes::{self, generators};
use crate::sim::hidden;
use crate::sim::output::output;
use crate::sim::run::{self, Pause, TURNS};
use crate::sim::world::progress;

/// They are the same for every job, so that a recipe means one run.
const SEEDS: [u64; 3] = [0x7472_6961_6c31, 0x7472_6961_6c32, 0x7472_6961_6c33];
/// A run is cut after so many events and hidden steps.
const MAX_STEPS: u32 = 100_000;

impl Worker {
    pub(super) fn try_generators(&mut self) {
        if !generators::has_suspects() {
            return;
        }
        let trap_at = TURNS.trap_at.take();
        hidden::stop_from(Some(0));
        for seed in SEEDS {
            self.start(seed).expect("a run can always be started");
            generators::begin_trial();
            let _ = (0..MAX_STEPS).find(|_| progress().end.is_some() || run::resume() == Pause::Stalled);
        }
        hidden::stop_from(None);
        TURNS.trap_at.set(trap_at);
        output().take();
        self.spent = Spent::default();
        generators::conclude();
        probes::remove_idle();
    }
}
