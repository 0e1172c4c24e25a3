//! The executable's symbol table, which unlike the loader's also has its static names.

use std::ffi::CStr;
use std::ops::Range;

use super::objects;
use crate::sys::Shared;

pub struct Symbols(Vec<(Range<usize>, String)>);

/// Read when first used.
pub static SYMBOLS: Shared<Symbols> = Shared::new();

impl Default for Symbols {
    fn default() -> Self {
        Self(std::fs::read("/proc/self/exe").ok().and_then(|file| Self::parse(&file)).unwrap_or_default())
    }
}

impl Symbols {
    fn parse(file: &[u8]) -> Option<Vec<(Range<usize>, String)>> {
        const SYMBOL_TABLE: usize = 2;
        let number = |at: usize, bytes: usize| {
            Some(file.get(at..at + bytes)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
        };
        let (sections, count) = (number(0x28, 8)?, number(0x3c, 2)?);
        let table = (0..count)
            .map(|index| sections + 64 * index)
            .find(|at| number(at + 4, 4) == Some(SYMBOL_TABLE))?;
        let (start, size) = (number(table + 24, 8)?, number(table + 32, 8)?);
        let strings = number(sections + 64 * number(table + 40, 4)? + 24, 8)?;
        let base = objects::executable().base;
        let symbol = |at: usize| {
            let name = CStr::from_bytes_until_nul(file.get(strings + number(at, 4)?..)?).ok()?;
            let address = base.checked_add(number(at + 8, 8)?)?;
            Some((address..address + number(at + 16, 8)?, name.to_string_lossy().into_owned()))
        };
        Some((start..start + size).step_by(24).filter_map(symbol).collect())
    }

    /// Where the thing with this name lies.
    pub fn named(&self, wanted: &str) -> Option<Range<usize>> {
        self.0
            .iter()
            .find(|(range, name)| name == wanted && !range.is_empty())
            .map(|(range, _)| range.clone())
    }

    /// The name of the thing that holds an address, and how far into it that is.
    pub fn find(&self, address: usize) -> Option<(String, usize)> {
        let (range, name) = self.0.iter().find(|(range, _)| range.contains(&address))?;
        Some((name.clone(), address - range.start))
    }
}
