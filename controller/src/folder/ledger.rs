//! The list of the files that fcssc wrote into a folder, which is also the folder's lock.
//!
//! It is JSON Lines: a header, then one name on each line. A name is appended before its file is
//! written, so that no crash leaves a file of ours unlisted.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Context, Error};
use crate::format::{self, Header, Stored};

pub const NAME: &str = "fcssc-files.jsonl";

/// A process that was just killed may hold its lock a moment longer.
const LOCK_TRIES: u32 = 20;
const LOCK_PAUSE: Duration = Duration::from_millis(10);

#[derive(Serialize, Deserialize)]
struct Title {
    job: String,
}

impl Stored for Title {
    const FORMAT: &'static str = "fcssc-files";
}

pub struct Ledger {
    file: File,
    /// What the files are about, in words; `None` in a folder that is new to us.
    job: Option<String>,
    names: BTreeSet<String>,
    /// The last line may be cut short, as on a full disk.
    torn: bool,
}

impl Ledger {
    /// `None` while another process has the folder.
    pub fn lock(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join(NAME);
        let unusable = || format!("cannot write to {} (choose another folder with --out)", folder.display());
        let mut file = File::options().read(true).append(true).create(true).open(&path).context(unusable)?;
        // On a file system without locks, going on unlocked is better than not at all.
        let mut tries = 0;
        while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            tries += 1;
            if tries == LOCK_TRIES {
                return Ok(None);
            }
            std::thread::sleep(LOCK_PAUSE);
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).context(unusable)?;
        let text = String::from_utf8_lossy(&bytes);
        let mut ledger = Self { file, job: None, names: BTreeSet::new(), torn: !text.ends_with('\n') };
        if let Some((first, rest)) = text.split_once('\n') {
            let damaged = || format!("{} is damaged (choose another folder with --out)", path.display());
            serde_json::from_str::<Header>(first).context(damaged)?.check::<Title>(&path)?;
            ledger.job = Some(serde_json::from_str::<Title>(first).context(damaged)?.job);
            ledger.names = rest.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        }
        Ok(Some(ledger))
    }

    pub fn job(&self) -> Option<&str> {
        self.job.as_deref()
    }

    pub fn names(&self) -> &BTreeSet<String> {
        &self.names
    }

    /// Forgets all files.
    pub fn restart(&mut self, job: &str) -> io::Result<()> {
        let title = serde_json::to_string(&format::with_header(&Title { job: job.to_owned() }))?;
        self.file.set_len(0)?;
        (self.job, self.names, self.torn) = (Some(job.to_owned()), BTreeSet::new(), false);
        self.append(&title)
    }

    pub fn add(&mut self, name: &str) -> io::Result<()> {
        if !self.names.contains(name) {
            self.append(&serde_json::to_string(name)?)?;
            self.names.insert(name.to_owned());
        }
        Ok(())
    }

    fn append(&mut self, line: &str) -> io::Result<()> {
        let written =
            self.file.write_all(format!("{}{line}\n", if self.torn { "\n" } else { "" }).as_bytes());
        self.torn = written.is_err();
        written
    }
}
