//! Bytes that have been written and not yet read. Copies of a queue share their content.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::sim::threads::spin;
use crate::sys::Buffer;

/// The content of the program's buffer, for a queue.
pub fn take_in(buffer: Buffer) -> Rc<[u8]> {
    spin::note_transfer(buffer.length());
    buffer.gather().into()
}

/// The pieces as they were written, each with a label.
#[derive(Clone)]
pub struct Queue<Label = ()> {
    pieces: VecDeque<(Rc<[u8]>, Label)>,
    /// How much of the first piece has been read.
    offset: usize,
    length: usize,
}

impl<Label> Default for Queue<Label> {
    fn default() -> Self {
        Self { pieces: VecDeque::new(), offset: 0, length: 0 }
    }
}

impl<Label> Queue<Label> {
    pub fn length(&self) -> usize {
        self.length
    }

    pub fn count(&self) -> usize {
        self.pieces.len()
    }

    pub fn push(&mut self, bytes: Rc<[u8]>, label: Label) {
        self.length += bytes.len();
        self.pieces.push_back((bytes, label));
    }

    /// What is left of each piece.
    pub fn pieces(&self) -> impl Iterator<Item = (&[u8], &Label)> {
        let offsets = std::iter::once(self.offset).chain(std::iter::repeat(0));
        self.pieces.iter().zip(offsets).map(|((bytes, label), offset)| (&bytes[offset..], label))
    }

    pub fn labels(&mut self) -> impl Iterator<Item = &mut Label> {
        self.pieces.iter_mut().map(|(_, label)| label)
    }

    /// Copies out as much as fits, and leaves it in the queue.
    pub fn peek(&self, buffer: Buffer) -> usize {
        let mut done = 0;
        for (bytes, _) in self.pieces() {
            done += buffer.after(done).scatter(bytes);
            if done == buffer.length() {
                break;
            }
        }
        done
    }

    pub fn discard(&mut self, mut count: usize) {
        spin::note_transfer(0);
        while self.pieces.front().is_some_and(|(bytes, _)| bytes.len() - self.offset <= count) {
            count -= self.pieces[0].0.len() - self.offset;
            self.pop();
        }
        (self.offset, self.length) = (self.offset + count, self.length - count);
    }

    /// Removes what is left of the first piece.
    pub fn pop(&mut self) -> Option<Label> {
        spin::note_transfer(0);
        let (bytes, label) = self.pieces.pop_front()?;
        self.length -= bytes.len() - std::mem::take(&mut self.offset);
        Some(label)
    }
}
