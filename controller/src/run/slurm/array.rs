//! The tasks of one job array: their files, and seeing each through to its end.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fcssc_engine::analysis::Status;
use fcssc_engine::job::Halt;

use super::queue::{Queue, Submitted};
use crate::error::{Context, Error};
use crate::folder::Folder;
use crate::job::State;
use crate::job::shards::Shard;
use crate::options::WorkArgs;
use crate::terminal::Progress;
use crate::workers::interrupt;
use crate::{format, terminal};

const SCRIPT: &str = "task.sh";

/// The queue is polled at a tenth of the time waited so far, within these limits.
const SHORTEST_POLL: Duration = Duration::from_millis(250);
const LONGEST_POLL: Duration = Duration::from_secs(30);
/// How long Slurm may fail to answer, as it does while its controller restarts.
const LONGEST_SILENCE: Duration = Duration::from_secs(300);
/// How long a job that `sbatch` got no answer about may take to show in the queue.
const LATEST_ARRIVAL: Duration = Duration::from_secs(10);
/// How long cancelled tasks get to save their state.
const LONGEST_FAREWELL: Duration = Duration::from_secs(5);
/// How often in a row a task may end without having done anything.
const MAX_FRUITLESS: u32 = 4;

#[derive(Clone, Default)]
struct Task {
    done: bool,
    /// The part of its work that is done.
    progress: f64,
    events: u64,
    /// Its events when it was last submitted.
    submitted_at: Option<u64>,
    fruitless: u32,
}

pub struct Array<'a> {
    queue: &'a mut Queue,
    folder: Folder,
    progress: &'a Progress,
    tasks: Vec<Task>,
    cores: u64,
    /// When `sbatch` last got no answer, and what it said.
    unanswered: Option<(Instant, Error)>,
}

impl<'a> Array<'a> {
    pub fn new(queue: &'a mut Queue, folder: Folder, progress: &'a Progress) -> Self {
        Self { queue, folder, progress, tasks: Vec::new(), cores: 1, unanswered: None }
    }

    /// Writes the script, and the state of each shard of `whole`. Shards that are there from an
    /// earlier attempt keep their work, and take on the precision that is asked now.
    pub fn lay_out(&mut self, whole: &State, count: u64, work: &WorkArgs) -> Result<(), Halt> {
        if self.folder.path(SCRIPT).exists() {
            // An fcssc that was killed leaves its tasks running.
            self.cancel()?;
        }
        for index in 0..count {
            let path = self.folder.reserve(&format!("{index}.json"))?;
            self.folder.reserve(&self.queue.log(index))?;
            let mut part = if path.exists() { format::read(&path)? } else { shard_of(whole, index, count)? };
            part.request.settings.clone_from(&whole.request.settings);
            part.request.program.clone_from(&whole.request.program);
            format::write(&path, &State { status: None, failure: None, ..part })?;
        }
        self.tasks = vec![Task::default(); count as usize];
        self.cores = work.jobs.unwrap_or(1);

        let fcssc = terminal::quoted(&std::env::current_exe().context(|| "cannot find fcssc's own file")?);
        let (folder, cores) = (terminal::quoted(&self.place()?), self.cores);
        let budget = work.budget().as_secs_f64();
        let script = format!(
            "#!/bin/sh\nexec {fcssc} task --jobs {cores} --budget {budget} {folder}/$((${{1:-0}} + SLURM_ARRAY_TASK_ID)).json\n"
        );
        Ok(format::write_with(&self.folder.reserve(SCRIPT)?, |file| file.write_all(script.as_bytes()))?)
    }

    /// Submits every task, and again whenever one leaves the queue unfinished.
    pub fn see_through(&mut self, options: &[String]) -> Result<(), Halt> {
        let options = [&[format!("--cpus-per-task={}", self.cores)], options].concat();
        let (start, mut answered) = (Instant::now(), Instant::now());
        while !interrupt::requested() {
            match self.queue.active() {
                Ok(active) => {
                    answered = Instant::now();
                    // The files are read after the queue, so a task that has left it has had its say.
                    self.read_states()?;
                    let unfinished =
                        (0..).zip(&self.tasks).filter(|(_, task)| !task.done).map(|(index, _)| index);
                    let idle: Vec<u64> = unfinished.filter(|index| !active.contains(index)).collect();
                    if self.tasks.iter().all(|task| task.done) {
                        return Ok(());
                    }
                    let arrays = idle.chunk_by(|a, b| self.queue.first_of(*a) == self.queue.first_of(*b));
                    for array in arrays.collect::<Vec<_>>() {
                        let is_awaited = |(when, _): &(Instant, Error)| when.elapsed() < LATEST_ARRIVAL;
                        let is_new = self.tasks[array[0] as usize].submitted_at.is_none();
                        if is_new || !self.unanswered.as_ref().is_some_and(is_awaited) {
                            self.submit(array, &options)?;
                        }
                    }
                }
                Err(error) if answered.elapsed() > LONGEST_SILENCE => return Err(error.into()),
                Err(error) => self.progress.show(error.to_string(), None),
            }
            interrupt::sleep((start.elapsed() / 10).clamp(SHORTEST_POLL, LONGEST_POLL));
        }
        Err(Halt::Interrupted)
    }

    /// Whether a task may have been submitted twice. Both copies do the same work, so that only wastes time.
    pub fn may_have_strays(&self) -> bool {
        self.unanswered.is_some()
    }

    /// Cancels our tasks, and gives them a moment to save what they have.
    pub fn cancel(&self) -> Result<(), Error> {
        self.progress.show("cancelling the Slurm tasks", None);
        self.queue.cancel()?;
        let start = Instant::now();
        while start.elapsed() < LONGEST_FAREWELL && !self.queue.active()?.is_empty() {
            std::thread::sleep(SHORTEST_POLL);
        }
        Ok(())
    }

    pub fn states(&self) -> Result<Vec<(PathBuf, State)>, Error> {
        let paths = (0..self.tasks.len()).map(|index| self.folder.path(&format!("{index}.json")));
        paths.map(|path| format::read(&path).map(|state| (path, state))).collect()
    }

    fn place(&self) -> Result<PathBuf, Error> {
        let place = self.folder.path("").canonicalize().context(|| "cannot find the folder of the tasks")?;
        // Slurm gives a backslash a meaning in the name of a log.
        if place.to_str().is_none() || place.as_os_str().as_bytes().contains(&b'\\') {
            return Err(Error::new(format!("Slurm cannot log to {}; choose another --out", place.display())));
        }
        Ok(place)
    }

    fn read_states(&mut self) -> Result<(), Error> {
        for (index, task) in self.tasks.iter_mut().enumerate().filter(|(_, task)| !task.done) {
            // On a network file system, a file that was just replaced may fail to read once.
            let Ok(state) = format::read::<State>(&self.folder.path(&format!("{index}.json"))) else {
                continue;
            };
            if let Some(failure) = state.failure {
                return Err(Error::new(format!("Slurm task {index} failed: {failure}")));
            }
            let conclusion = state.analysis.conclusion(&state.question()?, None);
            task.done = state.status.is_some_and(|status| status != Status::Interrupted);
            task.progress = if task.done { 1.0 } else { conclusion.progress.unwrap_or(0.0) };
            task.events = conclusion.events;
        }
        let (done, count) = (self.tasks.iter().filter(|task| task.done).count(), self.tasks.len());
        let fraction = self.tasks.iter().map(|task| task.progress).sum::<f64>() / count as f64;
        self.progress.count_events(0);
        self.progress.show(format!("waiting for Slurm: {done} of {count} tasks finished"), Some(fraction));
        Ok(())
    }

    fn submit(&mut self, indices: &[u64], options: &[String]) -> Result<(), Error> {
        let (place, mut again) = (self.place()?, false);
        for &index in indices {
            let task = &mut self.tasks[index as usize];
            let before = task.submitted_at.replace(task.events);
            again |= before.is_some();
            task.fruitless = if before == Some(task.events) { task.fruitless + 1 } else { 0 };
            if task.fruitless >= MAX_FRUITLESS {
                let log = place.join(self.queue.log(index));
                let complaint = self.unanswered.as_ref().filter(|_| !log.exists());
                return Err(complaint.map_or_else(|| hopeless(index, &log), |(_, error)| error.clone()));
            }
        }
        let id = match self.queue.submit(indices, options, &place.join(SCRIPT), &place)? {
            Submitted::Yes(id) => id,
            Submitted::Perhaps(error) => {
                self.progress.note(format_args!("note: {error}; looking for the job in the queue"));
                self.unanswered = Some((Instant::now(), error));
                return Ok(());
            }
        };
        let (tasks, verb) = (
            crate::numbers::counted(indices.len() as u64, "task"),
            if again { "resubmitted" } else { "submitted" },
        );
        self.progress.note(format_args!("{verb} {tasks} as Slurm job {id}"));
        Ok(())
    }
}

fn shard_of(whole: &State, index: u64, count: u64) -> Result<State, Error> {
    let mut part = State { slurm: None, ..whole.clone() };
    part.request.shard = Some(Shard { index, count });
    part.analysis.shard(index, count)?;
    Ok(part)
}

fn hopeless(index: u64, log: &Path) -> Error {
    Error::new(format!(
        "Slurm task {index} ended {MAX_FRUITLESS} times without doing any work; see {}, and check that every node \
         sees fcssc, the program and --out at the same paths",
        log.display()
    ))
}
