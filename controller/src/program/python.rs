//! Python scripts: the interpreter that runs one, and the package that puts it under the runtime.

use std::ffi::{CStr, OsStr, c_char};
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, str};

use super::{Observation, admission, cache};
use crate::error::{Context, Error};

macro_rules! sources {
    ($($path:literal),*) => { &[$(($path, include_bytes!(concat!("../../../python/", $path)))),*] };
}

/// The binary carries its own copy of the package, so scripts run where that is absent or of another version.
const SOURCES: &[(&str, &[u8])] = sources![
    "__main__.py",
    "fcssc/__init__.py",
    "fcssc/_alone.py",
    "fcssc/_client.py",
    "fcssc/_command.py",
    "fcssc/_result.py",
    "fcssc/_host/__init__.py",
    "fcssc/_host/clocks.py",
    "fcssc/_host/imports.py",
    "fcssc/_host/margins.py",
    "fcssc/_host/numpy_random.py",
    "fcssc/_host/script.py",
    "fcssc/_host/seeds.py",
    "fcssc/_host/stdlib_random.py",
    "fcssc/_host/variates.py"
];
const BRIDGE: (&str, &[u8]) = ("bridge.so", include_bytes!(env!("FCSSC_PYTHON_BRIDGE")));

/// Unless the user has set them. Workers must order sets of strings alike, and a pool of threads that is
/// started by an import would end the set-up.
const ENVIRONMENT: [(&str, &str); 5] = [
    ("PYTHONHASHSEED", "0"),
    ("OPENBLAS_NUM_THREADS", "1"),
    ("OMP_NUM_THREADS", "1"),
    ("MKL_NUM_THREADS", "1"),
    ("MPLBACKEND", "agg"),
];

/// Prints the interpreter's real path, since what is on `PATH` is often a wrapper script, if the bridge fits it.
const PROBE: &str = "import sys
if sys.version_info >= (3, 9) and sys.implementation.name == 'cpython' and 't' not in sys.abiflags:
    print(sys.executable)";

/// An interpreter that can run scripts.
#[derive(Clone, Debug)]
pub(super) struct Python {
    pub interpreter: PathBuf,
    package: PathBuf,
}

/// Whether fcssc starts an interpreter for the file. Natively, an executable script is a program like any other.
pub(super) fn is_script(path: &Path, observation: &Observation) -> bool {
    let mut head = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(256).read_to_end(&mut head));
    let shebang = head.strip_prefix(b"#!").and_then(|rest| rest.split(|&byte| byte == b'\n').next());
    if observation.native && shebang.is_some() && admission::require_executable(path).is_ok() {
        return false;
    }
    shebang.is_some_and(|line| String::from_utf8_lossy(line).contains("python"))
        || path.extension() == Some("py".as_ref()) && !head.starts_with(b"\x7fELF")
}

impl Python {
    /// The interpreter that the user has named, or else that of the active environment.
    pub(super) fn find(named: Option<&Path>, observation: &Observation) -> Result<Self, Error> {
        if !observation.watch.is_empty() || !observation.reseed.is_empty() {
            return Err(Error::new(
                "--watch and --reseed name the globals of a compiled program; in a Python script, \
                 show a variable with fcssc.emit, and draw from `random` or `numpy.random`",
            ));
        }
        let candidate = named.map_or_else(active_interpreter, Path::to_owned);
        let shown = candidate.display();
        let probed = Command::new(&candidate).args(["-c", PROBE]).stdin(Stdio::null()).output();
        let printed = probed
            .context(|| format!("name a Python with --python, since {shown} cannot be started"))?
            .stdout;
        let last_line = str::from_utf8(&printed).ok().and_then(|text| text.lines().last());
        let Some(interpreter) = last_line.map(PathBuf::from).filter(|path| path.is_file()) else {
            return Err(Error::new(format!(
                "{shown} is not CPython 3.9 or later with its global lock; name another with --python"
            )));
        };
        if !observation.native {
            let image =
                fs::read(&interpreter).context(|| format!("cannot read {}", interpreter.display()))?;
            admission::admit(&interpreter, &image)?;
        }
        Ok(Self { interpreter, package: package()? })
    }

    /// Adds what comes between the interpreter and the script's own arguments.
    pub(super) fn host(&self, script: &Path, native: bool, command: &mut Command) {
        if !native {
            command.arg0(&self.interpreter).arg("-B");
            command.envs(ENVIRONMENT.into_iter().filter(|(name, _)| env::var_os(name).is_none()));
        }
        command.arg(&self.package).arg(if native { "native" } else { "controlled" }).arg(script);
    }
}

fn active_interpreter() -> PathBuf {
    let environments = env::var_os("VIRTUAL_ENV").map(PathBuf::from).into_iter().chain(own_environment());
    let mut interpreters = environments.map(|folder| folder.join("bin/python"));
    interpreters.find(|path| path.is_file()).unwrap_or_else(|| "python3".into())
}

/// The virtual environment of `.venv/bin/fcssc`. Links are not followed: pipx makes one, to an environment that
/// holds nothing else.
fn own_environment() -> Option<PathBuf> {
    // SAFETY: the kernel gives every process this entry, a string that lives as long as the process does.
    let started_as = unsafe { CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as *const c_char) };
    let started_as = path::absolute(OsStr::from_bytes(started_as.to_bytes())).ok()?;
    started_as.ancestors().nth(2).filter(|folder| folder.join("pyvenv.cfg").exists()).map(Path::to_owned)
}

fn package() -> Result<PathBuf, Error> {
    let files = || SOURCES.iter().chain([&BRIDGE]);
    let key: String = files().map(|(name, contents)| format!("{name}{}", cache::sha256(contents))).collect();
    cache::entry(&key, |folder| {
        fs::create_dir_all(folder.join("fcssc/_host")).map_err(cache::unwritable)?;
        files()
            .try_for_each(|(name, contents)| fs::write(folder.join(name), contents))
            .map_err(cache::unwritable)
    })
}
