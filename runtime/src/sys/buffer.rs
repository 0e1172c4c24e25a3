//! The program's memory for one transfer: a single stretch, or the pieces of an `iovec` array.

use std::ffi::c_int;

use super::Pointer;

const MOST_PIECES: usize = 1024;

#[derive(Clone, Copy)]
pub struct Buffer {
    start: Pointer,
    /// How many pieces the array at `start` has, if it is an array.
    pieces: Option<usize>,
    skipped: usize,
    length: usize,
}

impl Buffer {
    pub fn single(start: Pointer, length: usize) -> Self {
        Self { start, pieces: None, skipped: 0, length }
    }

    pub fn vector(start: Pointer, pieces: usize) -> Result<Self, c_int> {
        if pieces > MOST_PIECES {
            return Err(libc::EINVAL);
        }
        let whole = Self { start, pieces: Some(pieces), skipped: 0, length: usize::MAX };
        let length = whole.pieces().map(|(_, length)| length).sum();
        if length > isize::MAX as usize { Err(libc::EINVAL) } else { Ok(Self { length, ..whole }) }
    }

    pub fn length(self) -> usize {
        self.length
    }

    /// All but the first `count` bytes.
    pub fn after(self, count: usize) -> Self {
        Self { skipped: self.skipped + count, length: self.length - count, ..self }
    }

    /// At most the first `count` bytes.
    pub fn first(self, count: usize) -> Self {
        Self { length: self.length.min(count), ..self }
    }

    pub fn pieces(self) -> impl Iterator<Item = (Pointer, usize)> {
        let (mut skip, mut left) = (self.skipped, self.length);
        (0..self.pieces.unwrap_or(1)).map(move |index| {
            let entry = self.start.offset(index * size_of::<libc::iovec>());
            let (start, length): (Pointer, usize) = match self.pieces {
                Some(_) => (entry.read(), entry.offset(8).read()),
                None => (self.start, usize::MAX),
            };
            let skipped = skip.min(length);
            let length = (length - skipped).min(left);
            (skip, left) = (skip - skipped, left - length);
            (start.offset(skipped), length)
        })
    }

    /// A copy of the content.
    pub fn gather(self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.length);
        // SAFETY: the program does not run meanwhile.
        self.pieces().for_each(|(start, length)| bytes.extend_from_slice(unsafe { start.bytes(length) }));
        bytes
    }

    /// Stores as many of the bytes as fit, and says how many that is.
    pub fn scatter(self, mut bytes: &[u8]) -> usize {
        let used = self.first(bytes.len());
        for (start, length) in used.pieces() {
            start.write_bytes(&bytes[..length]);
            bytes = &bytes[length..];
        }
        used.length
    }
}
