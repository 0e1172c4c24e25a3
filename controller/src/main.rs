use std::process::ExitCode;

use fcssc::commands::Cli;
use fcssc::terminal;

/// Fitting frees and takes large arrays again and again. Left alone, malloc gives each back to the kernel, and a
/// quarter of the fit's time goes to page faults.
fn keep_freed_memory() {
    for option in [libc::M_MMAP_THRESHOLD, libc::M_TRIM_THRESHOLD] {
        // SAFETY: it only sets a number, and no other thread runs yet.
        unsafe { libc::mallopt(option, 32 << 20) };
    }
}

fn main() -> ExitCode {
    keep_freed_memory();
    match Cli::from_command_line().and_then(Cli::execute) {
        Ok(exit) => exit.into(),
        Err(error) => {
            terminal::note(format_args!("error: {error}"));
            error.exit().into()
        }
    }
}
