//! The user's program: finding it, compiling it, inspecting it and starting it.

mod admission;
mod args;
pub mod cache;
mod companions;
pub mod compile;
mod elf;
mod faults;
mod generators;
mod globals;
mod input;
mod python;
mod source;
mod target;

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

pub use args::{Checkpoint, Observation, ProgramArgs};
use fcssc_engine::Warning;
use fcssc_engine::system::launch::{Launch, Takeover};
use fcssc_engine::system::lens::{Label, Sighting};
pub use source::{Place, Source};
pub use target::{Probes, Target};

use crate::error::Error;
use compile::Instrumentation;
use elf::Elf;
use input::Input;
use python::Python;

const NATIVE_TIMEOUT: Duration = Duration::from_secs(10);
/// The default memory for an interpreter's checkpoints, which are large, and slow to make again.
const SCRIPT_CHECKPOINTS: u64 = 320 << 20;

/// A program that is ready to run.
#[derive(Clone, Debug)]
pub struct Program {
    target: Target,
    executable: PathBuf,
    python: Option<Python>,
    launch: Launch,
    generators: Vec<&'static str>,
    makes_raw_system_calls: bool,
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
        let built = Built::new(&path, args.python.as_deref(), &args.observation, &args.instrumentation)?;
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
            companions: args
                .observation
                .with
                .iter()
                .map(|command| companions::find(command))
                .collect::<Result<_, _>>()?,
            input: Input::read(args.stdin.as_deref(), elf.as_ref(), &mut warnings)?,
            python: built.python.as_ref().map(|python| python.interpreter.clone()),
            observation: args.observation.clone(),
            instrumentation: args.instrumentation.clone(),
            checkpoint: args.checkpoint,
            checkpoint_memory: args.checkpoint_memory,
            probes: Probes { generators: true, atomics: false },
        };
        Self::inspect(target, &built, elf.as_ref(), warnings)?.accompanied(false)
    }

    /// Opens a program that an earlier command described.
    pub fn reopen(target: &Target, allow_changed: bool) -> Result<Self, Error> {
        let python = target.python.as_deref().filter(|interpreter| interpreter.exists());
        let built = Built::new(
            &admission::locate(&target.path)?,
            python,
            &target.observation,
            &target.instrumentation,
        )?;
        let sha256 = cache::sha256(&built.image);
        if sha256 != target.sha256 && !allow_changed {
            let path = target.path.display();
            return Err(Error::new(format!("{path} has changed since this job began; start the job again")));
        }
        let elf = built.admit(&target.observation)?;
        Self::inspect(Target { sha256, ..target.clone() }, &built, elf.as_ref(), Vec::new())?
            .accompanied(allow_changed)
    }

    /// The same program with other probes and, if `guide`, built with `--guide`.
    pub fn with(&self, probes: Probes, guide: bool) -> Result<Self, Error> {
        let mut target = Target { probes, ..self.target.clone() };
        target.instrumentation.guide |= guide && self.is_source();
        if target == self.target {
            return Ok(self.clone());
        }
        Ok(Self { warnings: self.warnings.clone(), ..Self::reopen(&target, true)? })
    }

    fn inspect(
        target: Target,
        built: &Built,
        elf: Option<&Elf<'_>>,
        mut warnings: Vec<Warning>,
    ) -> Result<Self, Error> {
        let Observation { stdout, events, watch, .. } = &target.observation;
        let mut launch = Launch {
            mechanism: target.checkpoint.mechanism(),
            checkpoint_memory: target.checkpoint_memory.or(built.python.as_ref().map(|_| SCRIPT_CHECKPOINTS)),
            injections: faults::injections(&target.observation.faults)?,
            line_events: *stdout,
            line_patterns: events.clone(),
            input: target.input.bytes().to_vec(),
            atomics: target.probes.atomics,
            interpreted: built.python.is_some(),
            is_rust: elf.is_some_and(Elf::is_rust),
            undated_files: target.is_of_first_release(),
            ..Launch::default()
        };
        let mut generators = Vec::new();
        if let Some(elf) = elf {
            for wanted in watch {
                launch.watched.push(globals::watched(elf, wanted, &mut warnings)?);
            }
            launch.reseeded = target
                .observation
                .reseeded_globals()
                .map(|name| globals::reseeded(elf, name))
                .collect::<Result<_, _>>()?;
            let remedied = !launch.reseeded.is_empty()
                || compile::has_replaced_generator(elf)
                || elf.calls("smc_on_clone");
            if !remedied {
                generators = generators::recognise(elf);
            }
            if target.observation.reseeds_all() {
                launch.takeover = Takeover::All;
            } else if target.probes.generators && !remedied {
                launch.takeover = Takeover::Seeded;
            }
        }
        let makes_raw_system_calls = elf.is_some_and(|elf| elf.mentions("syscall"));
        Ok(Self {
            target,
            executable: built.executable.clone(),
            python: built.python.clone(),
            launch,
            generators,
            makes_raw_system_calls,
            warnings,
        })
    }

    fn accompanied(mut self, allow_changed: bool) -> Result<Self, Error> {
        for (command, found) in self.target.observation.with.iter().zip(&self.target.companions) {
            self.launch.companions.push(companions::open(command, found, allow_changed)?);
        }
        Ok(self)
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

    pub fn is_rust(&self) -> bool {
        self.launch.is_rust
    }

    pub fn is_script(&self) -> bool {
        self.python.is_some()
    }

    /// Starts a worker, once it is given its channel and, unless native, the runtime.
    pub fn command(&self) -> Command {
        let mut command;
        if self.is_native() {
            command = Command::new("/proc/self/exe");
            let timeout = self.target.observation.native_timeout.unwrap_or(NATIVE_TIMEOUT).as_secs_f64();
            command.arg0("fcssc").args(["native-worker", &timeout.to_string(), "--"]).arg(&self.executable);
        } else {
            command = Command::new(&self.executable);
            command.arg0(self.invoked_as());
        }
        if let Some(python) = &self.python {
            python.host(&self.target.path, self.is_native(), &mut command);
        }
        command.args(&self.target.args);
        if self.target.directory.is_dir() {
            command.current_dir(&self.target.directory);
        }
        command
    }

    /// The program's `argv[0]`, by which it may find the files beside it. A source file is taken to be built in its
    /// folder. Where it can be, the path is relative, so that moving a project changes no run.
    fn invoked_as(&self) -> PathBuf {
        let Target { path, directory, .. } = &self.target;
        let path = if compile::is_source(path) { path.with_extension("") } else { self.executable.clone() };
        match path.strip_prefix(directory) {
            Ok(inside) if directory.is_dir() => Path::new(".").join(inside),
            _ => path,
        }
    }

    /// A well-known generator that the program seems to carry, unless a remedy is already in use. If
    /// the runtime has `probed` some, it is one of a kind that the runtime cannot have met.
    pub fn own_generator(&self, probed: bool) -> Option<&'static str> {
        self.generators.iter().copied().find(|kind| !probed || generators::escapes_probes(kind))
    }

    pub fn is_source(&self) -> bool {
        compile::is_source(&self.target.path)
    }

    /// Locks that wait on futexes do, since libc has no function for that.
    pub fn makes_raw_system_calls(&self) -> bool {
        self.makes_raw_system_calls
    }

    /// What had to be assumed about the program.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// What the source of `executable` calls a word of its memory.
pub fn label(executable: &Path, word: Sighting) -> Label {
    let image = fs::read(executable).unwrap_or_default();
    Elf::parse(&image).map(|elf| elf.label(word)).unwrap_or_default()
}

/// An executable and its contents, or an interpreter and the contents of its script.
struct Built {
    executable: PathBuf,
    python: Option<Python>,
    image: Vec<u8>,
}

impl Built {
    fn new(
        path: &Path,
        python: Option<&Path>,
        observation: &Observation,
        instrumentation: &Instrumentation,
    ) -> Result<Self, Error> {
        let read = |file: &Path| {
            fs::read(file).map_err(|error| Error::new(format!("cannot read {}: {error}", file.display())))
        };
        if python::is_script(path, observation) {
            if *instrumentation != Instrumentation::default() {
                return Err(Error::new(format!(
                    "{} is a Python script, so the options for compiling do not apply; drop them",
                    path.display()
                )));
            }
            let python = Python::find(python, observation)?;
            return Ok(Self {
                executable: python.interpreter.clone(),
                python: Some(python),
                image: read(path)?,
            });
        }
        let executable = if compile::is_source(path) {
            let keep_globals =
                !observation.watch.is_empty() || observation.reseeded_globals().next().is_some();
            compile::source_file(path, instrumentation, keep_globals)?
        } else if *instrumentation == Instrumentation::default() {
            admission::require_executable(path)?;
            path.to_owned()
        } else {
            return Err(Error::new(format!(
                "--uniform, --preempt and --guide change how a program is compiled; \
                 pass them to `fcssc cc` when you build {}",
                path.display()
            )));
        };
        Ok(Self { image: read(&executable)?, executable, python: None })
    }

    /// `None` for a script, and for native runs, which take anything.
    fn admit(&self, observation: &Observation) -> Result<Option<Elf<'_>>, Error> {
        (!observation.native && self.python.is_none())
            .then(|| admission::admit(&self.executable, &self.image))
            .transpose()
    }
}
