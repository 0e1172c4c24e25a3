//! The job that a new one finds in its folder.
//!
//! Its files move into a subfolder, so that they are never taken for the new job's. They come back
//! if the new job is refused, and are removed once it has a result, unless they hold unfinished work.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::STATE;
use super::ledger::{self, Ledger};
use crate::error::{Context, Error};
use crate::{format, terminal};

/// Where a finished job waits. The new job's ledger lists its files, so a kill leaves no litter.
const REPLACED: &str = "fcssc-replaced";

pub struct Earlier {
    root: PathBuf,
    job: String,
    names: Vec<String>,
    /// The subfolder that they are in.
    aside: PathBuf,
}

impl Earlier {
    /// Moves the job in `root` aside, if there is one, and starts the ledger again for `new_job`.
    pub fn make_way(root: &Path, ledger: &mut Ledger, new_job: &str) -> Result<Option<Self>, Error> {
        discard(root, ledger)?;
        let (job, names) = (ledger.job().unwrap_or_default().to_owned(), files(root, ledger));
        let is_unfinished = holds_work(root, &names);
        let mut places = (1u32..).map(|number| root.join(format!("unfinished-{number}")));
        let aside = match is_unfinished {
            true => places.find(|path| !path.exists()).expect("there are fewer folders than numbers"),
            false => root.join(REPLACED),
        };
        let earlier = Self { root: root.to_owned(), job, names, aside };
        let moved = earlier.move_aside(ledger, new_job, is_unfinished);
        moved.context(|| format!("cannot move the earlier job in {} aside", root.display()))?;
        if is_unfinished {
            let (root, job, aside) = (root.display(), &earlier.job, terminal::quoted(&earlier.aside));
            terminal::note(format_args!(
                "note: moved the unfinished job in {root} ({job}) aside; to go on with it, use --resume --out {aside}"
            ));
        }
        Ok(Some(earlier).filter(|earlier| !earlier.names.is_empty()))
    }

    fn move_aside(&self, ledger: &mut Ledger, new_job: &str, is_unfinished: bool) -> io::Result<()> {
        let mut waiting: Vec<_> = self.names.iter().map(|name| format!("{REPLACED}/{name}")).collect();
        if is_unfinished {
            waiting.clear();
            fs::create_dir(&self.aside)?;
            fs::copy(self.root.join(ledger::NAME), self.aside.join(ledger::NAME))?;
        }
        waiting.iter().try_for_each(|name| ledger.add(name))?;
        relocate(&self.names, &self.root, &self.aside)?;
        ledger.restart(new_job)?;
        waiting.iter().try_for_each(|name| ledger.add(name))
    }

    /// The new job has a result.
    pub fn give_up(&self) {
        if self.aside.ends_with(REPLACED) {
            let (root, job) = (self.root.display(), &self.job);
            terminal::note(format_args!("note: replacing the earlier results in {root} ({job})"));
        }
    }

    /// The new job has ended without a result. It keeps the folder only if it has work to lose.
    pub fn restore(self, ledger: &mut Ledger) {
        let mut newer = files(&self.root, ledger);
        newer.retain(|name| !Path::new(name).starts_with(REPLACED));
        let place = match holds_work(&self.root, &newer) || self.move_back(ledger, &newer).is_err() {
            true => &self.aside,
            false => &self.root,
        };
        terminal::note(format_args!("note: the earlier job ({}) is kept in {}", self.job, place.display()));
    }

    fn move_back(&self, ledger: &mut Ledger, newer: &[String]) -> io::Result<()> {
        newer.iter().try_for_each(|name| remove(&self.root, name))?;
        ledger.restart(&self.job)?;
        self.names.iter().try_for_each(|name| ledger.add(name))?;
        relocate(&self.names, &self.aside, &self.root)?;
        remove(&self.aside, ledger::NAME)?;
        let _ = fs::remove_dir(&self.aside);
        Ok(())
    }
}

/// Removes the files of a finished job that was moved aside.
pub fn discard(root: &Path, ledger: &Ledger) -> Result<(), Error> {
    let listed = ledger.names().iter().filter(|name| Path::new(name).starts_with(REPLACED));
    listed.filter(|name| encloses(root, Path::new(name))).try_for_each(|name| {
        remove(root, name).context(|| format!("cannot remove {}", root.join(name).display()))
    })
}

/// The listed files that exist, cleared of what a kill left of their next versions.
fn files(root: &Path, ledger: &Ledger) -> Vec<String> {
    let listed = ledger.names().iter().filter(|name| encloses(root, Path::new(name)));
    let tidied = listed.inspect(|name| format::remove_partials(&root.join(name)));
    tidied.filter(|name| root.join(name).symlink_metadata().is_ok()).cloned().collect()
}

/// Whether a listed name leads to a place inside the folder, whatever was done to either.
fn encloses(root: &Path, name: &Path) -> bool {
    let parent = root.join(name).parent().and_then(|parent| parent.canonicalize().ok());
    name.is_relative()
        && parent.zip(root.canonicalize().ok()).is_some_and(|(parent, root)| parent.starts_with(root))
}

fn relocate(names: &[String], from: &Path, to: &Path) -> io::Result<()> {
    for name in names {
        fs::create_dir_all(to.join(name).parent().unwrap_or(to))?;
        fs::rename(from.join(name), to.join(name))?;
        remove(from, name)?;
    }
    Ok(())
}

/// Removes a file if it is there, and the subfolders that this leaves empty.
fn remove(root: &Path, name: &str) -> io::Result<()> {
    match fs::remove_file(root.join(name)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let folders = Path::new(name).ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
    let _ = folders.map(|folder| root.join(folder)).try_for_each(fs::remove_dir);
    Ok(())
}

/// Whether a state among these files holds work that someone may want to go on with. In doubt, it does.
fn holds_work(root: &Path, names: &[String]) -> bool {
    #[derive(Deserialize)]
    struct Flag {
        unfinished: bool,
    }
    let states = names.iter().filter(|name| Path::new(name).ends_with(STATE));
    let mut contents = states.filter_map(|name| fs::read(root.join(name)).ok());
    contents.any(|bytes| serde_json::from_slice(&bytes).map_or(true, |flag: Flag| flag.unfinished))
}
