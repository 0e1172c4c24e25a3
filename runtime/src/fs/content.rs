//! A file as one run sees it: the real one, with the blocks that the run has written laid over it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::disk::Original;

const BLOCK: usize = 4096;

#[derive(Clone, Default)]
pub struct Content {
    original: Option<Original>,
    /// How much of the original has not been cut off.
    inherited: usize,
    length: usize,
    /// Shared with checkpoints.
    blocks: BTreeMap<usize, Rc<[u8; BLOCK]>>,
}

impl Content {
    pub fn new(original: Original) -> Self {
        let length = original.length;
        Self { original: Some(original), inherited: length, length, blocks: BTreeMap::new() }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// The real file, if this is still the same.
    pub fn unchanged(&self) -> Option<Original> {
        let same = |original: &Original| [self.inherited, self.length] == [original.length; 2];
        self.original.filter(|original| same(original) && self.blocks.is_empty())
    }

    fn read_inherited(&self, offset: usize, buffer: &mut [u8]) {
        let wanted = self.inherited.saturating_sub(offset).min(buffer.len());
        let found = self.original.map_or(0, |original| original.read(offset, &mut buffer[..wanted]));
        buffer[found..].fill(0);
    }

    pub fn read(&self, offset: usize, buffer: &mut [u8]) -> usize {
        let count = self.length.saturating_sub(offset).min(buffer.len());
        if count == 0 {
            return 0;
        }
        self.read_inherited(offset, &mut buffer[..count]);
        for (&index, block) in self.blocks.range(offset / BLOCK..(offset + count).div_ceil(BLOCK)) {
            let (start, end) = (offset.max(index * BLOCK), (offset + count).min((index + 1) * BLOCK));
            buffer[start - offset..end - offset].copy_from_slice(&block[start % BLOCK..][..end - start]);
        }
        count
    }

    pub fn write(&mut self, mut offset: usize, mut bytes: &[u8]) {
        while let Some(piece) =
            bytes.split_off(..bytes.len().min(BLOCK - offset % BLOCK)).filter(|piece| !piece.is_empty())
        {
            let index = offset / BLOCK;
            let mut block = self.blocks.remove(&index).unwrap_or_else(|| {
                let mut block = [0; BLOCK];
                self.read_inherited(index * BLOCK, &mut block);
                Rc::new(block)
            });
            Rc::make_mut(&mut block)[offset % BLOCK..][..piece.len()].copy_from_slice(piece);
            self.blocks.insert(index, block);
            offset += piece.len();
            self.length = self.length.max(offset);
        }
    }

    pub fn clear(&mut self, range: Range<usize>) {
        range.clone().step_by(BLOCK).for_each(|at| self.write(at, &[0; BLOCK][..BLOCK.min(range.end - at)]));
    }

    pub fn resize(&mut self, length: usize) {
        self.blocks.split_off(&length.div_ceil(BLOCK));
        if let Some(last) = self.blocks.get_mut(&(length / BLOCK)) {
            Rc::make_mut(last)[length % BLOCK..].fill(0);
        }
        (self.inherited, self.length) = (self.inherited.min(length), length);
    }
}
