//! Stored files: JSON that names its format and version, and is replaced whole or not at all.

pub mod model;
pub mod trace;

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Error};

/// A struct that is a file of its own. It must have no field called `format` or `version`.
pub trait Stored {
    /// Such as `fcssc-witness`.
    const FORMAT: &'static str;
    /// Raised when older releases would misread the file. Every earlier version must still open.
    const VERSION: u32 = 1;
}

/// The fields with which every stored file begins.
#[derive(Debug, Serialize, Deserialize)]
pub struct Header {
    pub format: String,
    pub version: u32,
}

impl Header {
    pub fn of<T: Stored>() -> Self {
        Self { format: T::FORMAT.to_owned(), version: T::VERSION }
    }

    /// Refuses the file at `path`, which has this header, unless it holds a `T` that we can read.
    pub fn check<T: Stored>(&self, path: &Path) -> Result<(), Error> {
        let problem = if self.format != T::FORMAT {
            format!("has the format {:?}, but an {} file is needed here", self.format, T::FORMAT)
        } else if self.version > T::VERSION {
            let (found, known) = (self.version, T::VERSION);
            format!("has format version {found}, newer than the {known} that this fcssc reads; upgrade fcssc")
        } else {
            return Ok(());
        };
        Err(Error::new(format!("{} {problem}", path.display())))
    }
}

/// `value` with the header of its format before its own fields.
pub fn with_header<T: Stored + Serialize>(value: &T) -> impl Serialize {
    #[derive(Serialize)]
    struct Whole<'a, T> {
        #[serde(flatten)]
        header: Header,
        #[serde(flatten)]
        value: &'a T,
    }
    Whole { header: Header::of::<T>(), value }
}

pub fn write<T: Stored + Serialize>(path: &Path, value: &T) -> Result<(), Error> {
    write_with(path, |file| {
        serde_json::to_writer_pretty(&mut *file, &with_header(value))?;
        writeln!(file)
    })
}

/// Whether the file at `path` has the format of `T`.
pub fn holds<T: Stored>(path: &Path) -> bool {
    let header = fs::read(path).ok().and_then(|bytes| serde_json::from_slice::<Header>(&bytes).ok());
    header.is_some_and(|header| header.format == T::FORMAT)
}

pub fn read<T: Stored + DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let name = path.display();
    let bytes = fs::read(path).context(|| format!("cannot read {name}"))?;
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let header: Header = serde_json::from_slice(text)
        .context(|| format!("{name} is damaged, or not an {} file", T::FORMAT))?;
    header.check::<T>(path)?;
    serde_json::from_slice(text).context(|| format!("{name} is damaged"))
}

/// Writes any file so that a crash or a full disk leaves what was there before.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    replace(path, fill).context(|| format!("cannot write {}", path.display()))
}

/// Removes what a process left behind when it was killed while writing `path`.
pub fn remove_partials(path: &Path) {
    let prefix = partial_prefix(path);
    for entry in path.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(&prefix) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn partial_prefix(path: &Path) -> String {
    format!(".{:.50}.fcssc-partial-", path.file_name().unwrap_or_default().to_string_lossy())
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let fill = |file: &File| {
        let mut buffered = BufWriter::new(file);
        fill(&mut buffered)?;
        buffered.flush()
    };
    // Renaming would put a file in the place of a pipe, or of a device such as /dev/stdout.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fill(&File::create(path)?);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let partial = tempfile::Builder::new()
        .prefix(&partial_prefix(&path))
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(&path))?;
    fill(partial.as_file())?;
    partial.as_file().sync_data()?;
    partial.persist(&path)?;
    Ok(())
}

/// Keeps a spreadsheet from taking a CSV field for a formula.
pub fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Note {
        seed: u64,
    }

    impl Stored for Note {
        const FORMAT: &'static str = "fcssc-note";
    }

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("note.json");
        write(&path, &Note { seed: u64::MAX }).unwrap();
        let full = write_with(&path, |file| file.write_all(b"{").and(Err(io::ErrorKind::StorageFull.into())));
        assert!(full.is_err());
        assert_eq!(read(&path), Ok(Note { seed: u64::MAX }));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn newer_foreign_and_damaged_files_are_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (text, advice) in [
            (r#"{"format":"fcssc-note","version":2}"#, "upgrade fcssc"),
            (r#"{"format":"fcssc-model","version":1}"#, "fcssc-note file is needed"),
            (r#"{"format":"fcssc-note","version":1}"#, "is damaged"),
            (r#"{"format":"fcssc-no"#, "is damaged"),
        ] {
            fs::write(&file, text).unwrap();
            assert!(read::<Note>(file.path()).unwrap_err().to_string().contains(advice), "{text}");
        }
    }
}
