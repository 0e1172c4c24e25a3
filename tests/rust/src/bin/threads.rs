//! A thread panics if its work, of exponential length, takes over a second: with probability 1/e.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

fn main() {
    let (done, finished) = mpsc::channel();
    thread::spawn(move || {
        let start = Instant::now();
        thread::sleep(Duration::from_secs_f64(smc_emit::exponential("work", 1.0)));
        assert!(start.elapsed() < Duration::from_secs(1), "too slow");
        done.send(()).unwrap();
    });
    let _ = finished.recv();
}
