//! A task of exponential length outlasts a timeout of a second with probability 1/e, give or take tokio's millisecond.

use std::time::Duration;

use tokio::time::{sleep, timeout};

#[tokio::main(worker_threads = 2)]
async fn main() {
    let task = tokio::spawn(sleep(Duration::from_secs_f64(smc_emit::exponential("work", 1.0))));
    if timeout(Duration::from_secs(1), task).await.is_err() {
        smc_emit::emit("late");
    }
}
