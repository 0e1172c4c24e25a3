//! The three commands of Slurm that we use. A job is known to them by a random name of its own,
//! which is stored before anything is submitted: so nothing of ours is ever lost track of, and
//! nothing of anyone else's is cancelled.

use std::collections::BTreeSet;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::error::{Context, Error};

pub struct Queue<'a> {
    pub name: &'a str,
}

impl Queue<'_> {
    /// Submits `script` as a job array with the indices `tasks`, and returns the job's id. Each
    /// task logs to `folder/INDEX.log`.
    pub fn submit(
        &self,
        tasks: &[u64],
        options: &[String],
        script: &Path,
        folder: &Path,
    ) -> Result<String, Error> {
        let logs = format!("{}/%a.log", folder.to_string_lossy().replace('%', "%%"));
        let mut sbatch = Command::new("sbatch");
        sbatch.args(options).args(["--parsable", "--open-mode=append", "--job-name", self.name]);
        sbatch.arg(format!("--array={}", ranges(tasks))).args(["--output", &logs]).arg(script);
        let printed = call(&mut sbatch)?;
        Ok(printed.trim().split(';').next().unwrap_or_default().to_owned())
    }

    /// The tasks that are waiting, running or being cleaned up.
    pub fn active(&self) -> Result<BTreeSet<u64>, Error> {
        let mut squeue = Command::new("squeue");
        // The user's defaults could hide a task that runs, or show one that has ended.
        for (variable, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_"))
        {
            squeue.env_remove(variable);
        }
        let printed =
            call(squeue.args(["--all", "--noheader", "--array", "--format=%K", "--name", self.name]))?;
        Ok(printed.lines().filter_map(|line| line.trim().parse().ok()).collect())
    }

    pub fn cancel(&self) -> Result<(), Error> {
        call(Command::new("scancel").args(["--name", self.name])).map(drop)
    }

    /// Fails unless Slurm is here and answers.
    pub fn check(&self) -> Result<(), Error> {
        self.active().map(drop)
    }
}

fn call(command: &mut Command) -> Result<String, Error> {
    let name = command.get_program().to_string_lossy().into_owned();
    // In a group of its own, so that Ctrl-C cannot cut a submission in half.
    let output = command.stdin(Stdio::null()).process_group(0).output();
    let output = output.context(|| format!("--slurm needs Slurm's commands, but cannot run {name}"))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr).lines().collect::<Vec<_>>().join("; ");
        return Err(Error::new(format!("{name} failed: {complaint}")));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Rising indices as Slurm writes them: `0-3,7`.
fn ranges(indices: &[u64]) -> String {
    let text = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(text).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    #[test]
    fn neighbouring_indices_become_ranges() {
        assert_eq!(super::ranges(&[0, 1, 2, 3, 7, 9, 10]), "0-3,7,9-10");
    }
}
