//! The folder of `--out`. It holds the files of one job, one process at a time has it, and only
//! files that fcssc wrote there are ever replaced or removed.

mod ledger;

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::error::{Context, Error};
use crate::options::OutputArgs;
use crate::stored::{self, Stored};
use crate::terminal;
use ledger::Ledger;

pub const RESULT: &str = "result.json";
pub const REPORT: &str = "report.html";
pub const WITNESS: &str = "witness.json";
pub const STATE: &str = "state.json";
pub const MODEL: &str = "model.json";

/// The folder stays locked until this and all its subfolders are dropped.
pub struct Folder {
    root: PathBuf,
    /// Empty, or the path of a subfolder with a slash at its end.
    prefix: String,
    ledger: Rc<RefCell<Ledger>>,
}

impl Folder {
    /// Takes the folder for a new job, which `job` describes in a few words, and clears it of the
    /// job before. If another process has the default folder, takes one beside it.
    pub fn for_new_job(output: &OutputArgs, job: &str) -> Result<Self, Error> {
        let wanted = output.folder();
        let folder = match Self::lock(&wanted)? {
            Some(folder) => folder,
            None if output.out.is_some() => return Err(busy(&wanted)),
            None => Self::lock_beside(&wanted)?,
        };
        folder.begin(job)?;
        Ok(folder)
    }

    /// Takes the folder as it is, to go on with the job in it. The caller checks that its state is
    /// that of `job`; files of another job that has no state are cleared.
    pub fn for_resuming(output: &OutputArgs, job: &str) -> Result<Self, Error> {
        let root = output.folder();
        let folder = Self::lock(&root)?.ok_or_else(|| busy(&root))?;
        let known = folder.ledger.borrow().job().map(|known| known == job);
        match (known, folder.path(STATE).exists()) {
            (None, true) => folder.restart(job)?,
            (None | Some(false), false) => folder.begin(job)?,
            _ => {}
        }
        Ok(folder)
    }

    /// A part of this folder, for a part of its job.
    pub fn subfolder(&self, name: &str) -> Self {
        let prefix = format!("{}{name}/", self.prefix);
        Self { root: self.root.clone(), prefix, ledger: Rc::clone(&self.ledger) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(&self.prefix).join(name)
    }

    /// Whether a file of this name is there that fcssc did not write.
    pub fn is_foreign(&self, name: &str) -> bool {
        let ours = self.ledger.borrow().names().contains(&format!("{}{name}", self.prefix));
        !ours && self.path(name).symlink_metadata().is_ok()
    }

    /// The path of a file that is about to be written. Refuses to replace someone else's.
    pub fn reserve(&self, name: &str) -> Result<PathBuf, Error> {
        self.require_ours(name)?;
        self.adopt(name)
    }

    /// Counts a file as ours, whoever put it there, and returns its path.
    pub fn adopt(&self, name: &str) -> Result<PathBuf, Error> {
        let path = self.path(name);
        let listed = self.ledger.borrow_mut().add(&format!("{}{name}", self.prefix));
        listed
            .and_then(|()| fs::create_dir_all(self.path("")))
            .context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    pub fn write<T: Stored + Serialize>(&self, name: &str, value: &T) -> Result<PathBuf, Error> {
        let path = self.reserve(name)?;
        stored::write(&path, value)?;
        Ok(path)
    }

    fn lock(root: &Path) -> Result<Option<Self>, Error> {
        let unusable = || format!("cannot make the folder {} (choose another with --out)", root.display());
        fs::create_dir_all(root).context(unusable)?;
        let held = |ledger| Self {
            root: root.to_owned(),
            prefix: String::new(),
            ledger: Rc::new(RefCell::new(ledger)),
        };
        Ok(Ledger::lock(root)?.map(held))
    }

    fn lock_beside(busy: &Path) -> Result<Self, Error> {
        let free = (2u32..)
            .find_map(|number| Self::lock(Path::new(&format!("{}-{number}", busy.display()))).transpose());
        let folder = free.expect("there are fewer processes than numbers")?;
        let (busy, free) = (busy.display(), folder.root.display());
        terminal::note(format_args!("note: another fcssc is using {busy}, so this one writes to {free}"));
        Ok(folder)
    }

    fn begin(&self, job: &str) -> Result<(), Error> {
        [RESULT, REPORT, WITNESS, STATE].into_iter().try_for_each(|name| self.require_ours(name))?;
        self.clear()?;
        self.restart(job)
    }

    fn restart(&self, job: &str) -> Result<(), Error> {
        self.ledger.borrow_mut().restart(job).context(|| format!("cannot write to {}", self.root.display()))
    }

    fn require_ours(&self, name: &str) -> Result<(), Error> {
        if self.is_foreign(name) {
            let path = self.path(name);
            let advice = "move it away, or choose another folder with --out";
            return Err(Error::new(format!(
                "{} is in the way, and fcssc did not put it there; {advice}",
                path.display()
            )));
        }
        Ok(())
    }

    /// Removes the files of the earlier job or, if work would be lost with them, moves them aside.
    fn clear(&self) -> Result<(), Error> {
        let ledger = self.ledger.borrow();
        let names: Vec<&Path> =
            ledger.names().iter().map(Path::new).filter(|name| self.encloses(name)).collect();
        let (job, root) = (ledger.job().unwrap_or_default(), self.root.display());
        if names.iter().any(|name| name.ends_with(STATE) && is_unfinished(&self.root.join(name))) {
            let aside = self
                .move_aside(&names)
                .context(|| format!("cannot move the unfinished job in {root} aside"))?;
            let aside = terminal::quoted(&aside);
            terminal::note(format_args!(
                "note: moved the unfinished job in {root} ({job}) aside; to go on with it, use --resume --out {aside}"
            ));
        } else if names.iter().any(|name| self.root.join(name).exists()) {
            terminal::note(format_args!("note: replacing the earlier results in {root} ({job})"));
        }
        for name in names {
            remove(&self.root.join(name))?;
            // Only empty folders go.
            let folders = name.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
            let _ = folders.map(|folder| self.root.join(folder)).try_for_each(fs::remove_dir);
        }
        Ok(())
    }

    /// Whether a listed name leads to a place inside the folder, whatever was done to either.
    fn encloses(&self, name: &Path) -> bool {
        let parent = self.root.join(name).parent().and_then(|parent| parent.canonicalize().ok());
        name.is_relative()
            && parent
                .zip(self.root.canonicalize().ok())
                .is_some_and(|(parent, root)| parent.starts_with(root))
    }

    fn move_aside(&self, names: &[&Path]) -> std::io::Result<PathBuf> {
        let mut candidates = (1u32..).map(|number| self.root.join(format!("unfinished-{number}")));
        let aside = candidates.find(|path| !path.exists()).expect("there are fewer folders than numbers");
        fs::create_dir(&aside)?;
        fs::copy(self.root.join(ledger::NAME), aside.join(ledger::NAME))?;
        for name in names.iter().filter(|name| self.root.join(name).exists()) {
            fs::create_dir_all(aside.join(name).parent().unwrap_or(&aside))?;
            fs::rename(self.root.join(name), aside.join(name))?;
        }
        Ok(aside)
    }
}

fn busy(folder: &Path) -> Error {
    Error::new(format!(
        "another fcssc is using {}; wait for it, or choose another folder with --out",
        folder.display()
    ))
}

fn remove(path: &Path) -> Result<(), Error> {
    stored::remove_partials(path);
    match fs::remove_file(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
        removed => removed.context(|| format!("cannot remove {}", path.display())),
    }
}

/// Whether a state file holds work that someone may want to go on with. In doubt, it does.
fn is_unfinished(state: &Path) -> bool {
    #[derive(Deserialize)]
    struct Flag {
        unfinished: bool,
    }
    fs::read(state)
        .is_ok_and(|bytes| serde_json::from_slice(&bytes).map_or(true, |flag: Flag| flag.unfinished))
}
