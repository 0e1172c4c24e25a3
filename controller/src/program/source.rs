//! From addresses in an executable to lines of its source.

use std::path::{Path, PathBuf};
use std::{fmt, fs};

use gimli::{EndianSlice, LittleEndian};

use super::Program;
use super::elf::{Elf, Kind, Symbol};

/// Code from these folders is not the user's own: the system's, Rust's and our C library's.
const FOREIGN: [&str; 5] = ["/usr/include/", "/usr/lib/", "/usr/local/include/", "/rustc/", "fcssc/"];
/// Nor is the code that the linker adds, or that of our C library.
const FOREIGN_FUNCTIONS: [&str; 3] = ["_start", "smc_", "std::"];
const LARGEST_FILE: u64 = 16 << 20;

/// A place in the user's own code. Without debugging information, only its function is known.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub function: String,
    pub line: Option<(PathBuf, u32)>,
}

impl Place {
    /// As `file:line`.
    pub fn location(&self) -> Option<String> {
        let (file, line) = self.line.as_ref()?;
        Some(format!("{}:{line}", file.file_name()?.display()))
    }
}

/// With its preposition, as in "at ring.c:14".
impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.location() {
            Some(location) => write!(out, "at {location}"),
            None => write!(out, "in `{}`", self.function),
        }
    }
}

/// The debugging information of one executable.
pub struct Source<'data> {
    elf: Elf<'data>,
    lines: Option<addr2line::Context<EndianSlice<'data, LittleEndian>>>,
    program: &'data Program,
}

impl<'data> Source<'data> {
    /// `image` is the content of the program's executable.
    pub fn new(program: &'data Program, image: &'data [u8]) -> Option<Self> {
        let elf = Elf::parse(image)?;
        let section =
            |id: gimli::SectionId| EndianSlice::new(elf.section(id.name()).unwrap_or(&[]), LittleEndian);
        let dwarf = gimli::Dwarf::load(|id| Ok::<_, ()>(section(id))).ok()?;
        Some(Self { elf, lines: addr2line::Context::from_dwarf(dwarf).ok(), program })
    }

    /// The calls that these return addresses belong to, inlined ones included, in the same order.
    pub fn calls(&self, stack: &[u64]) -> Vec<Place> {
        let is_own = |place: &Place| {
            let file = place.line.as_ref().map(|(file, _)| file.strip_prefix(".").unwrap_or(file));
            !file.is_some_and(|file| FOREIGN.iter().any(|folder| file.starts_with(folder)))
                && !FOREIGN_FUNCTIONS.iter().any(|prefix| place.function.starts_with(prefix))
        };
        stack.iter().flat_map(|address| self.places(address.saturating_sub(1))).filter(is_own).collect()
    }

    fn places(&self, address: u64) -> Vec<Place> {
        let mut places = Vec::new();
        let mut frames =
            self.lines.as_ref().and_then(|lines| lines.find_frames(address).skip_all_loads().ok());
        while let Some(frame) = frames.as_mut().and_then(|frames| frames.next().ok()?) {
            let name =
                frame.function.as_ref().and_then(|function| function.raw_name().ok()).unwrap_or_default();
            let function = Symbol { name: &name, kind: Kind::Function, address, size: 0 }.source_name();
            let line = frame.location.and_then(|found| Some((found.file?.into(), found.line?)));
            places.push(Place { function, line });
        }
        if places.is_empty() {
            let holds = |symbol: &&Symbol<'_>| {
                symbol.kind == Kind::Function
                    && address.checked_sub(symbol.address).is_some_and(|at| at < symbol.size)
            };
            let function = self.elf.symbols().iter().find(holds).map(Symbol::source_name);
            places.extend(function.map(|function| Place { function, line: None }));
        }
        places
    }

    /// What the line says, unless its file is gone or newer than the executable.
    pub fn text(&self, place: &Place) -> Option<String> {
        let ((file, line), given) = (place.line.as_ref()?, &self.program.target().path);
        let file = given.parent()?.join(file);
        let modified = |path: &Path| fs::metadata(path).and_then(|found| found.modified()).ok();
        let is_current = given != self.program.executable() || modified(&file)? <= modified(given)?;
        fs::metadata(&file)
            .ok()
            .filter(|found| is_current && found.is_file() && found.len() <= LARGEST_FILE)?;
        let content = fs::read(&file).ok()?;
        let text = content.split(|&byte| byte == b'\n').nth((*line as usize).checked_sub(1)?)?;
        Some(String::from_utf8_lossy(text).trim().to_owned())
    }
}
