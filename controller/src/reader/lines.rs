//! A file's bytes as lines of text, whatever its encoding and line ends.

use std::fmt::Display;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use fcssc_engine::Warning;

use super::GUESSED_ENCODING;
use crate::error::{Context, Error};

/// The longest line, in bytes.
pub const MAX_LINE: usize = 16 << 20;

const CHUNK: usize = 64 << 10;

/// The first bytes of files that people mistake for text, and what to do about each.
const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"\x1f\x8b", "is compressed; unpack it, or pipe it in through `zcat`"),
    (b"\x28\xb5\x2f\xfd", "is compressed; unpack it, or pipe it in through `zstdcat`"),
    (b"PK\x03\x04", "is a spreadsheet or an archive; save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "is a spreadsheet; save it as CSV"),
    (b"\x7fELF", "is a program; use `fcssc run`, or record it with `fcssc trace`"),
    (b"\xff\xfe\0\0", "is in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "is in UTF-32; save it as UTF-8"),
];

/// A file that can be read more than once.
pub struct Source {
    pub path: PathBuf,
    file: File,
    /// Missing for UTF-8, and for the unknown code page of lines that turn out not to be.
    encoding: Option<&'static Encoding>,
}

impl Source {
    pub fn open(path: &Path, declared: Option<&'static Encoding>) -> Result<Self, Error> {
        let is_stdin = path == Path::new("-");
        let path = if is_stdin { Path::new("standard input") } else { path };
        let spool = |input: &mut dyn io::Read| {
            let mut copy = tempfile::tempfile()?;
            io::copy(input, &mut copy).map(|_| copy)
        };
        let open = || match File::open(path)? {
            file if std::os::unix::fs::FileTypeExt::is_fifo(&file.metadata()?.file_type()) => {
                spool(&mut &file)
            }
            file => Ok(file),
        };
        let mut start = [0; 256];
        let file = if is_stdin { spool(&mut io::stdin()) } else { open() };
        let opened = file.and_then(|file| Ok((file.read_at(&mut start, 0)?, file)));
        let (length, file) = opened.context(|| format!("cannot read {}", path.display()))?;
        let start = &start[..length];
        if let Some((_, advice)) = NOT_TEXT.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(Error::new(format!("{} {advice}", path.display())));
        }
        let zeros = |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let encoding = match (Encoding::for_bom(start), zeros(0), zeros(1)) {
            (Some((marked, _)), ..) => Some(marked),
            (None, even, odd) if odd > length / 8 + 4 * even => Some(UTF_16LE),
            (None, even, odd) if even > length / 8 + 4 * odd => Some(UTF_16BE),
            _ => declared,
        };
        Ok(Self { path: path.to_owned(), file, encoding: encoding.filter(|&encoding| encoding != UTF_8) })
    }

    pub fn lines(&self) -> Lines<'_> {
        let decoder = self.encoding.map(Encoding::new_decoder_without_bom_handling);
        let (buffer, line) = Default::default();
        Lines { source: self, decoder, offset: 0, buffer, start: 0, line, number: 0, first_guess: None }
    }

    pub fn error(&self, line: u64, cause: impl Display) -> Error {
        Error::new(format!("{}, line {line}: {cause}", self.path.display()))
    }
}

/// A piece of a file for a message: short, and on one line.
pub fn excerpt(text: &str) -> String {
    let shown: String = text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(40).is_some() { "..." } else { "" })
}

pub struct Lines<'a> {
    pub source: &'a Source,
    decoder: Option<Decoder>,
    offset: u64,
    buffer: Vec<u8>,
    /// Where the next line begins in the buffer.
    start: usize,
    line: String,
    number: u64,
    /// The first line that was not UTF-8.
    first_guess: Option<u64>,
}

impl Lines<'_> {
    /// The next line and its number, which counts from 1.
    pub fn next(&mut self) -> Result<Option<(u64, &str)>, Error> {
        let mut length = 0;
        loop {
            let unseen = &self.buffer[self.start + length..];
            let found = unseen.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            length += found.unwrap_or(unseen.len());
            if length > MAX_LINE {
                let cause = format!("the line is too long: the limit is {} MiB", MAX_LINE >> 20);
                return Err(self.source.error(self.number + 1, cause));
            }
            // One byte more must be in sight, in case it is the second half of CR LF.
            if self.start + length + 1 < self.buffer.len() || !self.fill()? {
                break;
            }
        }
        if self.start == self.buffer.len() {
            return Ok(None);
        }
        self.number += 1;
        let (bytes, rest) = self.buffer[self.start..].split_at(length);
        self.start += length
            + match rest {
                [0, ..] => return Err(self.source.error(self.number, "this is binary data, not text")),
                [b'\r', b'\n', ..] => 2,
                _ => rest.len().min(1),
            };
        let line = str::from_utf8(bytes).unwrap_or_else(|_| {
            self.first_guess.get_or_insert(self.number);
            self.line.clear();
            for piece in bytes.utf8_chunks() {
                self.line.push_str(piece.valid());
                self.line.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0);
            }
            &self.line
        });
        Ok(Some((self.number, line.trim_start_matches('\u{feff}').trim_end_matches('\x1a'))))
    }

    /// Reads more of the file, and tells whether there was any.
    fn fill(&mut self) -> Result<bool, Error> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let mut chunk = vec![0; CHUNK];
        let read = self.source.file.read_at(&mut chunk, self.offset);
        chunk.truncate(read.context(|| format!("cannot read {}", self.source.path.display()))?);
        self.offset += chunk.len() as u64;
        if let Some(decoder) = &mut self.decoder {
            let mut text = String::with_capacity(4 * CHUNK);
            let (_, _, malformed) = decoder.decode_to_string(&chunk, &mut text, false);
            if malformed {
                let before = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
                let line = self.number + 1 + before.matches('\n').count() as u64;
                let cause =
                    format!("this is not valid {}; save the file as UTF-8", decoder.encoding().name());
                return Err(self.source.error(line, cause));
            }
            self.buffer.extend(text.as_bytes());
        } else {
            self.buffer.extend(&chunk);
        }
        Ok(!chunk.is_empty())
    }

    pub fn warning(&self) -> Option<Warning> {
        let cause =
            "the text is not UTF-8, and is read as windows-1252; name another code page with --encoding";
        Some(Warning::new(GUESSED_ENCODING, self.source.error(self.first_guess?, cause).to_string()))
    }
}
