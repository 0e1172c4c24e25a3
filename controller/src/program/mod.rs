//! The user's program: finding it, compiling it, inspecting it and starting it.

mod admission;
mod args;
pub mod cache;
pub mod compile;
mod elf;
mod generators;
mod globals;
mod input;
mod target;

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

pub use args::{Checkpoint, Observation, ProgramArgs};
use fcssc_engine::Warning;
use fcssc_engine::launch::Launch;
pub use target::Target;

use crate::error::Error;
use compile::Instrumentation;
use elf::Elf;
use input::Input;

const NATIVE_TIMEOUT: Duration = Duration::from_secs(10);

/// A program that is ready to run.
#[derive(Clone, Debug)]
pub struct Program {
    target: Target,
    executable: PathBuf,
    launch: Launch,
    generator: Option<&'static str>,
    warnings: Vec<Warning>,
}

impl Program {
    /// Compiles a source file, and refuses what cannot run.
    pub fn open(args: &ProgramArgs) -> Result<Self, Error> {
        let path = admission::locate(&args.program)?;
        let directory = env::current_dir()
            .map_err(|error| Error::new(format!("cannot find the working directory: {error}")))?;
        if let Some(path) = [&path, &directory].into_iter().find(|path| path.to_str().is_none()) {
            return Err(Error::new(format!("the path {} is not UTF-8; rename it", path.display())));
        }
        let built = Built::new(&path, &args.observation, &args.instrumentation)?;
        let elf = built.admit(&args.observation)?;
        let mut warnings = Vec::new();
        if args.observation.native {
            warnings.extend(Elf::parse(&built.image).and_then(|elf| generators::seeded_from_time(&elf)));
        }
        let target = Target {
            path,
            args: args.args.clone(),
            directory,
            sha256: cache::sha256(&built.image),
            input: Input::read(args.stdin.as_deref(), elf.as_ref(), &mut warnings)?,
            observation: args.observation.clone(),
            instrumentation: args.instrumentation.clone(),
            checkpoint: args.checkpoint,
            checkpoint_memory: args.checkpoint_memory,
        };
        Self::inspect(target, &built.executable, elf.as_ref(), warnings)
    }

    /// Opens a program that an earlier command described.
    pub fn reopen(target: &Target, allow_changed: bool) -> Result<Self, Error> {
        let built =
            Built::new(&admission::locate(&target.path)?, &target.observation, &target.instrumentation)?;
        let sha256 = cache::sha256(&built.image);
        if sha256 != target.sha256 && !allow_changed {
            let path = target.path.display();
            return Err(Error::new(format!("{path} has changed since this job began; start the job again")));
        }
        let elf = built.admit(&target.observation)?;
        Self::inspect(Target { sha256, ..target.clone() }, &built.executable, elf.as_ref(), Vec::new())
    }

    fn inspect(
        target: Target,
        executable: &Path,
        elf: Option<&Elf<'_>>,
        mut warnings: Vec<Warning>,
    ) -> Result<Self, Error> {
        let Observation { stdout, events, watch, reseed, .. } = &target.observation;
        let mut launch = Launch {
            mechanism: target.checkpoint.mechanism(),
            checkpoint_memory: target.checkpoint_memory,
            line_events: *stdout,
            line_patterns: events.clone(),
            input: target.input.bytes().to_vec(),
            ..Launch::default()
        };
        let mut generator = None;
        if let Some(elf) = elf {
            for wanted in watch {
                launch.watched.push(globals::watched(elf, wanted, &mut warnings)?);
            }
            launch.reseeded =
                reseed.iter().map(|name| globals::reseeded(elf, name)).collect::<Result<_, _>>()?;
            let remedied =
                !reseed.is_empty() || compile::has_replaced_generator(elf) || elf.calls("smc_on_clone");
            generator = if remedied { None } else { generators::recognise(elf) };
        }
        Ok(Self { target, executable: executable.to_owned(), launch, generator, warnings })
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn executable(&self) -> &Path {
        &self.executable
    }

    /// The first message for each worker.
    pub fn launch(&self) -> Launch {
        self.launch.clone()
    }

    pub fn is_native(&self) -> bool {
        self.target.observation.native
    }

    /// Starts a worker, once it is given its channel and, unless native, the runtime.
    pub fn command(&self) -> Command {
        let mut command;
        if self.is_native() {
            command = Command::new("/proc/self/exe");
            let timeout = self.target.observation.native_timeout.unwrap_or(NATIVE_TIMEOUT).as_secs_f64();
            command.arg0("fcssc").args(["native-worker", &timeout.to_string(), "--"]).arg(&self.executable);
        } else {
            // The same name wherever the program lies, since a run may depend on it.
            command = Command::new(&self.executable);
            command.arg0(self.executable.file_name().unwrap_or_default());
        }
        command.args(&self.target.args);
        if self.target.directory.is_dir() {
            command.current_dir(&self.target.directory);
        }
        command
    }

    /// A well-known generator that the program carries, unless a remedy is already in use.
    pub fn own_generator(&self) -> Option<&'static str> {
        self.generator
    }

    /// What had to be assumed about the program.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// An executable and its contents.
struct Built {
    executable: PathBuf,
    image: Vec<u8>,
}

impl Built {
    fn new(path: &Path, observation: &Observation, instrumentation: &Instrumentation) -> Result<Self, Error> {
        let executable = if compile::is_source(path) {
            let keep_globals = !observation.watch.is_empty() || !observation.reseed.is_empty();
            compile::source_file(path, instrumentation, keep_globals)?
        } else if *instrumentation == Instrumentation::default() {
            admission::require_executable(path)?;
            path.to_owned()
        } else {
            return Err(Error::new(format!(
                "--uniform and --preempt change how a program is compiled; \
                 pass them to `fcssc cc` when you build {}",
                path.display()
            )));
        };
        let image = fs::read(&executable)
            .map_err(|error| Error::new(format!("cannot read {}: {error}", executable.display())))?;
        Ok(Self { executable, image })
    }

    /// `None` for native runs, which take anything.
    fn admit(&self, observation: &Observation) -> Result<Option<Elf<'_>>, Error> {
        (!observation.native).then(|| admission::admit(&self.executable, &self.image)).transpose()
    }
}
