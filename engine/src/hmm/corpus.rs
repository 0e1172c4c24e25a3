//! Training sequences, laid out so that one vector instruction serves several of them.

use std::cmp::Reverse;

use crate::lanes::{LANES, Lanes};

/// Longer sequences are cut into pieces, which bounds the memory of the backward pass and spreads
/// even a single sequence over all lanes and cores. Each cut loses one transition.
const PIECE: usize = 4096;

/// Up to [`LANES`] pieces of much the same length.
#[derive(Clone)]
pub(super) struct Block {
    /// The symbols at each step. A lane whose piece has ended holds the size of the alphabet.
    pub steps: Vec<[u32; LANES]>,
    /// How many times each lane's piece occurs.
    pub copies: Lanes,
    /// Whether each lane's piece begins its sequence.
    pub opens: [bool; LANES],
}

pub(super) struct Corpus {
    pub blocks: Vec<Block>,
    /// How often each symbol occurs.
    pub frequencies: Vec<f64>,
}

impl Corpus {
    pub fn new(alphabet: usize, sequences: &[Vec<u32>]) -> Self {
        let mut frequencies = vec![0.0; alphabet];
        sequences.iter().flatten().for_each(|&symbol| frequencies[symbol as usize] += 1.0);

        let mut pieces: Vec<(&[u32], bool)> = sequences
            .iter()
            .flat_map(|sequence| sequence.chunks(PIECE).enumerate().map(|(index, piece)| (piece, index == 0)))
            .collect();
        pieces.sort_unstable_by_key(|&(piece, opens)| (Reverse(piece.len()), piece, opens));
        let distinct: Vec<_> = pieces.chunk_by(|a, b| a == b).collect();

        let blocks = distinct.chunks(LANES).map(|lanes| {
            let steps = vec![[alphabet as u32; LANES]; lanes[0][0].0.len()];
            let mut block = Block { steps, copies: Lanes::all(0.0), opens: [false; LANES] };
            for (lane, equal) in lanes.iter().enumerate() {
                let (piece, opens) = equal[0];
                (block.copies.0[lane], block.opens[lane]) = (equal.len() as f64, opens);
                block.steps.iter_mut().zip(piece).for_each(|(step, &symbol)| step[lane] = symbol);
            }
            block
        });
        Self { blocks: blocks.collect(), frequencies }
    }

    /// The number of symbols.
    pub fn length(&self) -> f64 {
        self.frequencies.iter().sum()
    }

    /// Evenly spaced blocks with about `symbols` symbols in all.
    pub fn sample(&self, symbols: usize) -> Vec<Block> {
        let stride = (steps(&self.blocks) * LANES).div_ceil(symbols).max(1);
        self.blocks.iter().step_by(stride).cloned().collect()
    }
}

/// The work of one pass over `blocks`.
pub(super) fn steps(blocks: &[Block]) -> usize {
    blocks.iter().map(|block| block.steps.len()).sum()
}
