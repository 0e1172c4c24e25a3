//! The threads that fit models while the workers wait.
//!
//! Work is cut into shares whose size is fixed, and their results are combined in order, so the number of
//! threads changes no bit.

use std::sync::Once;

use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

/// The points in one share of a fit.
pub(crate) const SHARE: usize = 2048;
/// More would spend their time waiting for each other.
const MAX_THREADS: usize = 8;

/// Lets fits use so many threads, the calling one included. The first call holds for the life of the process.
pub fn use_threads(count: usize) -> Result<(), ThreadPoolBuildError> {
    static STARTED: Once = Once::new();
    let mut result = Ok(());
    STARTED.call_once(|| {
        result = ThreadPoolBuilder::new()
            .num_threads(count.clamp(1, MAX_THREADS))
            .use_current_thread()
            .build_global();
    });
    result
}

/// What `work` gives with so many threads.
#[cfg(test)]
pub(crate) fn with_threads<R: Send>(count: usize, work: impl FnOnce() -> R + Send) -> R {
    ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(work)
}
