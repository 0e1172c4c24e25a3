//! The folder of `--out`. It holds the files of one job, one process at a time has it, and only
//! files that fcssc wrote there are ever replaced or removed.

mod earlier;
mod ledger;

use std::cell::{RefCell, RefMut};
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde::Serialize;

use crate::error::{Context, Error};
use crate::format::{self, Stored};
use crate::options::OutputArgs;
use crate::terminal;
use earlier::Earlier;
use ledger::Ledger;

pub const RESULT: &str = "result.json";
pub const REPORT: &str = "report.html";
pub const WITNESS: &str = "witness.json";
pub const STATE: &str = "state.json";
pub const JOURNAL: &str = "fcssc-journal.bin";
pub const MODEL: &str = "model.json";

/// The folder stays locked until this and all its subfolders are dropped.
pub struct Folder {
    root: PathBuf,
    /// Empty, or the path of a subfolder with a slash at its end.
    prefix: String,
    held: Rc<RefCell<Held>>,
}

struct Held {
    ledger: Ledger,
    /// The job before, until this one has a result.
    earlier: Option<Earlier>,
}

impl Drop for Held {
    fn drop(&mut self) {
        if let Some(earlier) = self.earlier.take() {
            earlier.restore(&mut self.ledger);
        }
    }
}

impl Folder {
    /// Takes the folder for a new job, which `job` describes in a few words, and clears it of the
    /// job before, which comes back if the new one ends without a result. If another process has
    /// the default folder, takes one beside it.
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
        let known = folder.ledger().job().map(|known| known == job);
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
        Self { root: self.root.clone(), prefix, held: Rc::clone(&self.held) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(&self.prefix).join(name)
    }

    /// Whether a file of this name is there that fcssc did not write.
    pub fn is_foreign(&self, name: &str) -> bool {
        let ours = self.ledger().names().contains(&format!("{}{name}", self.prefix));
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
        let listed = self.ledger().add(&format!("{}{name}", self.prefix));
        listed
            .and_then(|()| fs::create_dir_all(self.path("")))
            .context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    pub fn write<T: Stored + Serialize>(&self, name: &str, value: &T) -> Result<PathBuf, Error> {
        let path = self.reserve(name)?;
        format::write(&path, value)?;
        if name == RESULT {
            let Held { ledger, earlier } = &mut *self.held.borrow_mut();
            earlier.take().inspect(Earlier::give_up);
            earlier::discard(&self.root, ledger)?;
        }
        Ok(path)
    }

    fn ledger(&self) -> RefMut<'_, Ledger> {
        RefMut::map(self.held.borrow_mut(), |held| &mut held.ledger)
    }

    fn lock(root: &Path) -> Result<Option<Self>, Error> {
        let unusable = || format!("cannot make the folder {} (choose another with --out)", root.display());
        fs::create_dir_all(root).context(unusable)?;
        let held = |ledger| Self {
            root: root.to_owned(),
            prefix: String::new(),
            held: Rc::new(RefCell::new(Held { ledger, earlier: None })),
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
        let Held { ledger, earlier } = &mut *self.held.borrow_mut();
        *earlier = Earlier::make_way(&self.root, ledger, job)?;
        Ok(())
    }

    fn restart(&self, job: &str) -> Result<(), Error> {
        self.ledger().restart(job).context(|| format!("cannot write to {}", self.root.display()))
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
}

fn busy(folder: &Path) -> Error {
    Error::new(format!(
        "another fcssc is using {}; wait for it, or choose another folder with --out",
        folder.display()
    ))
}
