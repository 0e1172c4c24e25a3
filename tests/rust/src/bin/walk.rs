//! A walk from 1 that steps up with probability 0.3, until 0. It reaches n with probability (r - 1) / (r^n - 1),
//! where r = 7/3.

use rand::{RngExt, SeedableRng};

fn main() {
    smc_emit::emit("set_up");
    smc_emit::snapshot();
    let mut rng = smc_emit::SmcRng::seed_from_u64(42);
    let mut height = 1;
    while height > 0 {
        height += if rng.random_bool(0.3) { 1 } else { -1 };
        smc_emit::set("height", height);
        smc_emit::emit("step");
    }
}
