//! Properties and their monitors.
