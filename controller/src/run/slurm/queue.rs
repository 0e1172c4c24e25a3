//! The commands of Slurm that we use. A job is known to them by a random name of its own, which is
//! stored before anything is submitted: so nothing of ours is ever lost track of, and nothing of
//! anyone else's is cancelled.
//!
//! Slurm limits the indices of an array. Tasks beyond that limit go into further arrays, each named
//! after the number of its first task.

use std::collections::BTreeSet;
use std::env;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::error::{Context, Error};
use crate::job::Submission;

/// Slurm's default for `MaxArraySize`.
const USUAL_ARRAY_SIZE: u64 = 1001;

/// The user's defaults that could hide a task, spare it from cancelling, or make a command wait.
const UNWANTED_VARIABLES: [&str; 3] = ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT"];

/// What `sbatch` says when it got no answer. The job may have been submitted all the same.
const UNANSWERED: [&str; 4] = ["timed out", "unable to contact", "zero bytes", "communication"];

pub enum Submitted {
    /// With the job's id.
    Yes(String),
    /// With the complaint of `sbatch`.
    Perhaps(Error),
}

pub struct Queue(pub Submission);

impl Queue {
    /// The number of the first task in the array of `task`.
    pub fn first_of(&self, task: u64) -> u64 {
        task - task % self.array_size()
    }

    /// The name of a task's log.
    pub fn log(&self, task: u64) -> String {
        let first = self.first_of(task);
        format!("{}{}.log", log_prefix(first), task - first)
    }

    /// Submits `tasks`, which rise and belong to one array. `script` gets the number of that array's
    /// first task as its argument, and logs into `folder`.
    pub fn submit(
        &mut self,
        tasks: &[u64],
        options: &[String],
        script: &Path,
        folder: &Path,
    ) -> Result<Submitted, Error> {
        let first = self.first_of(tasks[0]);
        let indices: Vec<u64> = tasks.iter().map(|task| task - first).collect();
        let logs = format!("{}/{}%a.log", folder.to_string_lossy().replace('%', "%%"), log_prefix(first));
        let mut sbatch = command("sbatch", None);
        sbatch.args(options).args(["--parsable", "--open-mode=append", "--job-name", &self.name(first)]);
        sbatch.arg(format!("--array={}", ranges(&indices))).args(["--output", &logs]).arg(script);
        let is_unanswered =
            |error: &Error| UNANSWERED.iter().any(|sign| error.to_string().to_lowercase().contains(sign));
        let printed = match call(sbatch.args((first > 0).then(|| first.to_string()))) {
            Err(error) if is_unanswered(&error) => return Ok(Submitted::Perhaps(error)),
            printed => printed?,
        };
        let line = printed.trim().lines().last().unwrap_or_default();
        let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
        self.0.clusters.extend((!cluster.is_empty()).then(|| cluster.to_owned()));
        Ok(Submitted::Yes(id.to_owned()))
    }

    /// The tasks that are waiting, running or being cleaned up.
    pub fn active(&self) -> Result<BTreeSet<u64>, Error> {
        let mut active = BTreeSet::new();
        for (cluster, first) in self.arrays() {
            let options = ["--all", "--noheader", "--array", "--format=%K", "--name", &self.name(first)];
            let printed = call(command("squeue", cluster).args(options))?;
            // With `--clusters` there is a heading, even so.
            active.extend(printed.lines().filter_map(|line| Some(first + line.trim().parse::<u64>().ok()?)));
        }
        Ok(active)
    }

    /// Tries every array, whichever fails.
    pub fn cancel(&self) -> Result<(), Error> {
        let cancel = |(cluster, first)| call(command("scancel", cluster).args(["--name", &self.name(first)]));
        let outcomes: Vec<_> = self.arrays().map(cancel).collect();
        outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))
    }

    /// Finds out where `sbatch` may send the tasks with these options, and how many an array can
    /// have there. Fails unless Slurm is here and answers.
    pub fn survey(&mut self, options: &[String]) -> Result<(), Error> {
        let by_default = || ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].iter().find_map(|name| env::var(name).ok());
        let list = clusters_in(options).map(str::to_owned).or_else(by_default).unwrap_or_default();
        self.0.clusters.extend(list.split(',').filter(|name| !name.is_empty()).map(str::to_owned));
        if self.0.array_size.is_none() {
            let configuration = |cluster| call(command("scontrol", cluster).args(["show", "config"])).ok();
            self.0.array_size =
                self.clusters().filter_map(|cluster| array_limit(&configuration(cluster)?)).min();
        }
        if self.0.array_size == Some(0) {
            return Err(Error::new(
                "this Slurm allows no job arrays (MaxArraySize is 0); submit jobs with --shard",
            ));
        }
        self.0.array_size.get_or_insert(USUAL_ARRAY_SIZE);
        self.active().map(drop)
    }

    fn array_size(&self) -> u64 {
        self.0.array_size.unwrap_or(USUAL_ARRAY_SIZE).max(1)
    }

    fn name(&self, first: u64) -> String {
        if first == 0 { self.0.name.clone() } else { format!("{}+{first}", self.0.name) }
    }

    /// `None` is the local one.
    fn clusters(&self) -> impl Iterator<Item = Option<&str>> {
        let named = self.0.clusters.iter().map(|name| Some(name.as_str()));
        named.chain(self.0.clusters.is_empty().then_some(None))
    }

    /// Each cluster with the first task of each array.
    fn arrays(&self) -> impl Iterator<Item = (Option<&str>, u64)> {
        let firsts = (0..self.0.tasks).step_by(self.array_size() as usize);
        self.clusters().flat_map(move |cluster| firsts.clone().map(move |first| (cluster, first)))
    }
}

fn log_prefix(first: u64) -> String {
    if first == 0 { String::new() } else { format!("{first}+") }
}

/// The value of the last `--clusters` among the options of `sbatch`.
fn clusters_in(options: &[String]) -> Option<&str> {
    options.iter().enumerate().rev().find_map(|(at, option)| {
        let rest = ["--clusters", "--cluster", "-M"].iter().find_map(|name| {
            option.strip_prefix(name).filter(|rest| *name == "-M" || rest.is_empty() || rest.starts_with('='))
        })?;
        if rest.is_empty() {
            options.get(at + 1).map(String::as_str)
        } else {
            Some(rest.trim_start_matches('=').trim())
        }
    })
}

/// The most tasks in an array, from the output of `scontrol show config`.
fn array_limit(configuration: &str) -> Option<u64> {
    let value = |name| {
        let rest = configuration.split_once(name)?.1.trim_start_matches([' ', '=']);
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    };
    ["MaxArraySize", "max_array_tasks"].into_iter().filter_map(value).min()
}

fn command(name: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(name);
    for (variable, _) in env::vars_os() {
        let text = variable.to_string_lossy();
        if UNWANTED_VARIABLES.iter().any(|start| text.starts_with(start)) && text != "SBATCH_WAIT_ALL_NODES" {
            command.env_remove(&variable);
        }
    }
    command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
    command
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
    use super::*;

    #[test]
    fn neighbouring_indices_become_ranges() {
        assert_eq!(ranges(&[0, 1, 2, 3, 7, 9, 10]), "0-3,7,9-10");
    }

    #[test]
    fn clusters_are_found_however_they_are_spelt() {
        let clusters = |line: &str| {
            clusters_in(&line.split(' ').map(str::to_owned).collect::<Vec<_>>()).map(str::to_owned)
        };
        for line in ["--clusters=a,b", "-Ma,b", "-M a,b --time=5", "--cluster=c --clusters a,b"] {
            assert_eq!(clusters(line).as_deref(), Some("a,b"), "{line}");
        }
        assert_eq!(clusters("--cluster-constraint=gpu"), None);
    }

    #[test]
    fn the_lower_of_the_two_limits_holds() {
        assert_eq!(
            array_limit("MaxArraySize            = 1001\nSchedulerParameters = a,max_array_tasks=50,b"),
            Some(50)
        );
    }
}
