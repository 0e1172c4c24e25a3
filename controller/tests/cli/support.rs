//! Runs `fcssc` as a user would, in a folder of its own.
//!
//! ```ignore
//! let sandbox = Sandbox::new();
//! let result = sandbox.run(&example("tandem"), "F q2>=8").args(&["--seed", "1"]).json();
//! ```

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

pub const FCSSC: &str = env!("CARGO_BIN_EXE_fcssc");

/// The absolute path of a file of the repository.
pub fn repository(path: &str) -> String {
    text(Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path))
}

/// A source file of the repository, compiled by `fcssc cc` once for all tests.
pub fn built(source: &str, flags: &[&str]) -> String {
    static BUILT: LazyLock<Mutex<HashMap<String, Arc<OnceLock<String>>>>> = LazyLock::new(Mutex::default);
    let name = format!("{source}{}", flags.concat()).replace(|c: char| !c.is_alphanumeric(), "-");
    let cell = BUILT.lock().unwrap().entry(name.clone()).or_default().clone();
    let build = || {
        // Other test processes may be running the binary, so it is replaced and never overwritten.
        let (sandbox, binary) = (Sandbox::new(), Path::new(env!("CARGO_TARGET_TMPDIR")).join(&name));
        sandbox.fcssc(&["cc", "-O2", "-o", "built", &repository(source)]).args(flags).succeeds();
        fs::rename(sandbox.path("built"), &binary).unwrap();
        text(binary)
    };
    cell.get_or_init(build).clone()
}

/// The binary of `examples-c/NAME.c`.
pub fn example(name: &str) -> String {
    built(&format!("examples-c/{name}.c"), &[])
}

/// Whether the shell command `probe` succeeds. If not, says that the test is skipped for want of
/// `what`, or fails under CI, which installs everything.
pub fn available(what: &str, probe: &str) -> bool {
    let found = Command::new("sh").args(["-c", probe]).output().is_ok_and(|output| output.status.success());
    if !found {
        assert!(std::env::var_os("FCSSC_TEST_ALL").is_none(), "{what} is not available");
        // Written past the test harness, which would hide it.
        fcssc::terminal::note(format_args!("skipped: a test that needs {what}"));
    }
    found
}

/// Waits for something that another process is about to do.
#[track_caller]
pub fn wait_until(what: &str, mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(start.elapsed() < Duration::from_secs(120), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Asserts that the interval of a JSON result holds the exact answer.
#[track_caller]
pub fn assert_covers(result: &Value, exact: f64) {
    let [low, high] = [0, 1].map(|end| result["interval"][end].as_f64().expect("an interval"));
    assert!(low <= exact && exact <= high, "{exact:e} is outside the interval of {result:#}");
}

/// The half-width of the interval of a JSON result, over its estimate.
pub fn relative_error(result: &Value) -> f64 {
    let [low, high] = [0, 1].map(|end| result["interval"][end].as_f64().unwrap());
    (high - low) / 2.0 / result["estimate"].as_f64().unwrap()
}

/// The codes of a JSON result's warnings.
pub fn warning_codes(result: &Value) -> Vec<&str> {
    let warnings = result["warnings"].as_array().expect("a list of warnings");
    warnings.iter().map(|warning| warning["code"].as_str().expect("a code")).collect()
}

/// The fields of a JSON result that the seed fixes.
pub fn numbers(result: &Value) -> Value {
    let fields =
        ["status", "estimate", "interval", "verdict", "method", "runs", "events", "undecided", "seed"];
    fields.into_iter().map(|field| (field, result[field].clone())).collect()
}

/// The binary of a program that emits `heads` with the probability in its argument, or else 0.3.
pub fn coin() -> String {
    built("tests/command/coin.c", &[])
}

fn text(path: PathBuf) -> String {
    path.into_os_string().into_string().expect("a path in UTF-8")
}

/// A temporary working folder.
pub struct Sandbox(TempDir);

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and returns its absolute path.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        text(path)
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    #[track_caller]
    pub fn read_json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Waits until the job with this state file has sampled for a while, and saved that.
    #[track_caller]
    pub fn wait_for_samples(&self, state: &str) {
        wait_until("samples are saved", || {
            self.path(state).exists() && self.read_json(state)["unfinished"] == true
        });
    }

    /// Any command, run in this folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Call {
        let mut command = Command::new(program);
        command.current_dir(&self.0).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        Call { command, args: Vec::new() }
    }

    pub fn fcssc(&self, args: &[&str]) -> Call {
        self.command(FCSSC).args(args)
    }

    /// `fcssc run PROGRAM --prop PROPERTY`.
    pub fn run(&self, program: &str, property: &str) -> Call {
        self.fcssc(&["run", program, "--prop", property])
    }
}

/// A command that has not started yet.
#[must_use]
pub struct Call {
    command: Command,
    args: Vec<String>,
}

impl Call {
    pub fn args(mut self, args: &[&str]) -> Self {
        self.args.extend(args.iter().map(|&arg| arg.to_owned()));
        self
    }

    /// Adds arguments that are separated by spaces.
    pub fn options(self, words: &str) -> Self {
        self.args(&words.split_whitespace().collect::<Vec<_>>())
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn stdin(mut self, input: impl Into<Stdio>) -> Self {
        self.command.stdin(input);
        self
    }

    pub fn spawn(mut self) -> Running {
        Running(Some(self.command.args(&self.args).spawn().expect("the command starts")))
    }

    pub fn finish(self) -> Finished {
        self.spawn().finish()
    }

    #[track_caller]
    pub fn succeeds(self) -> Finished {
        self.finish().exits(0)
    }

    /// Adds `--json`, and returns the object printed, whatever the verdict and the status.
    #[track_caller]
    pub fn json(mut self) -> Value {
        let end = self.args.iter().position(|arg| arg == "--").unwrap_or(self.args.len());
        self.args.insert(end, "--json".to_owned());
        self.finish().json()
    }

    /// Asserts exit status 2 and an error of one line, which it returns.
    #[track_caller]
    pub fn error(self) -> String {
        let Finished { stdout, stderr, .. } = self.finish().exits(2);
        let error = &stderr[stderr.find("error: ").unwrap_or_else(|| panic!("no error in: {stderr}"))..];
        assert_eq!((stdout.as_str(), error.lines().count()), ("", 1), "{stderr}");
        error.trim_end().to_owned()
    }
}

/// A command under way, which is killed if the test ends first.
pub struct Running(Option<Child>);

impl Running {
    pub fn id(&self) -> u32 {
        self.0.as_ref().expect("a child until it is finished").id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    pub fn finish(mut self) -> Finished {
        let Output { status, stdout, stderr } = self.0.take().unwrap().wait_with_output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Finished { code: status.code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout: {}\nstderr: {}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_str(&self.stdout) {
            Ok(value) => value,
            Err(error) => panic!("{error} in the output of {self:#?}"),
        }
    }
}
