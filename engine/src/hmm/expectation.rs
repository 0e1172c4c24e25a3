//! The E-step of Baum-Welch: scaled forward and backward passes (Rabiner, 1989).
//!
//! Each vector lane holds another sequence, so a model of two states fills the vectors as well as
//! one of twenty. No operation is fused or reordered, and partial sums are added in a fixed order:
//! the result is the same, bit for bit, on every processor and for any number of threads.

use rayon::prelude::*;

use super::Hmm;
use super::corpus::{self, Block};
use crate::lanes::{Lanes, each_lane, vectorised};

/// The most shares into which the blocks are divided, whatever the number of threads.
const MAX_SHARES: usize = 64;

/// The fewest steps of a share; less work would not pay for starting a thread.
const MIN_SHARE: usize = 4096;

/// No symbol counts as less likely than this, so that an impossible one divides nothing by zero.
const LEAST_LIKELIHOOD: f64 = 1e-100;

/// How often the model expects each of its parameters to have been used.
pub(super) struct Counts {
    pub log_likelihood: f64,
    pub initial: Vec<f64>,
    /// At `from * states + to`.
    pub transition: Vec<f64>,
    /// At `symbol * states + state`, with one more symbol for the lanes that have ended.
    pub emission: Vec<f64>,
}

impl Counts {
    fn zero(tables: &Tables) -> Self {
        Self {
            log_likelihood: 0.0,
            initial: vec![0.0; tables.initial.len()],
            transition: vec![0.0; tables.transition.len()],
            emission: vec![0.0; tables.emission.len()],
        }
    }

    fn plus(mut self, other: Self) -> Self {
        self.log_likelihood += other.log_likelihood;
        let sums = self.initial.iter_mut().chain(&mut self.transition).chain(&mut self.emission);
        let terms = other.initial.iter().chain(&other.transition).chain(&other.emission);
        sums.zip(terms).for_each(|(sum, term)| *sum += term);
        self
    }
}

/// A model in the layout of [`Counts`]. Every state is sure to emit the symbol of an ended lane.
struct Tables {
    initial: Vec<f64>,
    transition: Vec<f64>,
    emission: Vec<f64>,
    ended: u32,
}

pub(super) fn expect(hmm: &Hmm, blocks: &[Block]) -> Counts {
    let columns = (0..hmm.symbols.len()).flat_map(|symbol| hmm.emission.iter().map(move |row| row[symbol]));
    let tables = &Tables {
        initial: hmm.initial.clone(),
        transition: hmm.transition.concat(),
        emission: columns.chain(vec![1.0; hmm.states()]).collect(),
        ended: hmm.symbols.len() as u32,
    };
    let shares = shares(blocks);
    let portions = shares.par_chunks(shares.len().div_ceil(rayon::current_num_threads()).max(1));
    let counts: Vec<_> = portions.map(|shares| Pass { tables, shares }.run()).collect();
    counts.into_iter().flatten().fold(Counts::zero(tables), Counts::plus)
}

/// Divides `blocks` into runs of about equal work.
fn shares(blocks: &[Block]) -> Vec<&[Block]> {
    let size = corpus::steps(blocks).div_ceil(MAX_SHARES).max(MIN_SHARE);
    let mut steps = 0;
    let shares = blocks.split_inclusive(move |block| {
        steps += block.steps.len();
        let full = steps >= size;
        if full {
            steps = 0;
        }
        full
    });
    shares.collect()
}

struct Pass<'a> {
    tables: &'a Tables,
    shares: &'a [&'a [Block]],
}

impl Pass<'_> {
    fn run(&self) -> Vec<Counts> {
        // With a constant number of states the compiler unrolls the inner loops.
        vectorised(
            #[inline(always)]
            || match self.tables.initial.len() {
                2 => self.count(2),
                3 => self.count(3),
                4 => self.count(4),
                5 => self.count(5),
                6 => self.count(6),
                7 => self.count(7),
                8 => self.count(8),
                states => self.count(states),
            },
        )
    }

    /// The counts of each share.
    #[inline(always)]
    fn count(&self, states: usize) -> Vec<Counts> {
        let longest = self.shares.iter().copied().flatten().map(|block| block.steps.len()).max().unwrap_or(0);
        let mut beliefs = vec![Lanes::all(0.0); longest * states];
        let mut evidence = beliefs.clone();
        let mut all = Vec::new();
        for share in self.shares {
            let (mut counts, mut pairs) = (Counts::zero(self.tables), vec![Lanes::all(0.0); states * states]);
            for block in *share {
                let cells = block.steps.len() * states;
                let (beliefs, evidence) = (&mut beliefs[..cells], &mut evidence[..cells]);
                counts.log_likelihood += self.forward(states, block, beliefs, evidence);
                self.backward(states, block, beliefs, evidence, &mut pairs, &mut counts);
            }
            let chances = pairs.iter().zip(&self.tables.transition);
            counts.transition = chances.map(|(pair, chance)| chance * pair.sum()).collect();
            all.push(counts);
        }
        all
    }

    /// Fills in each step's belief, and its evidence: the chance that each state emits the step's
    /// symbol, over the chance of that symbol. Returns the log-likelihood.
    #[inline(always)]
    fn forward(&self, states: usize, block: &Block, beliefs: &mut [Lanes], evidence: &mut [Lanes]) -> f64 {
        let Tables { initial, transition, emission, .. } = self.tables;
        let transition = &transition[..states * states];
        let logarithm = |factor: Lanes| (block.copies * Lanes::new(|lane| libm::log(factor.0[lane]))).sum();
        let (mut likelihood, mut log_likelihood) = (Lanes::all(1.0), 0.0);
        let mut previous: Option<&[Lanes]> = None;
        let cells = beliefs.chunks_exact_mut(states).zip(evidence.chunks_exact_mut(states));
        for (symbols, (belief, evidence)) in block.steps.iter().zip(cells) {
            let rows = each_lane(|lane| &emission[symbols[lane] as usize * states..][..states]);
            let mut total = Lanes::all(0.0);
            for to in 0..states {
                belief[to] = match previous {
                    Some(previous) => (1..states)
                        .fold(previous[0] * Lanes::all(transition[to]), |sum, from| {
                            sum + previous[from] * Lanes::all(transition[from * states + to])
                        }),
                    None => {
                        Lanes::new(|lane| if block.opens[lane] { initial[to] } else { 1.0 / states as f64 })
                    }
                };
                evidence[to] = Lanes::new(|lane| rows[lane][to]);
                total += belief[to] * evidence[to];
            }
            total += Lanes::all(LEAST_LIKELIHOOD);
            let scale = Lanes::new(|lane| 1.0 / total.0[lane]);
            for state in 0..states {
                evidence[state] = evidence[state] * scale;
                belief[state] = belief[state] * evidence[state];
            }
            previous = Some(belief);

            // Logarithms are dear, so they are taken only when the product nears underflow.
            likelihood = likelihood * total;
            if likelihood.0.iter().fold(false, |low, &factor| low | (factor < 1e-200)) {
                log_likelihood += logarithm(likelihood);
                likelihood = Lanes::all(1.0);
            }
        }
        log_likelihood + logarithm(likelihood)
    }

    /// Adds the block to `counts`; its transitions go to `pairs`, still without their own probability.
    #[inline(always)]
    fn backward(
        &self,
        states: usize,
        block: &Block,
        beliefs: &[Lanes],
        evidence: &mut [Lanes],
        pairs: &mut [Lanes],
        counts: &mut Counts,
    ) {
        let (transition, pairs) = (&self.tables.transition[..states * states], &mut pairs[..states * states]);
        let mut futures = vec![block.copies; states];
        let futures = &mut futures[..states];
        let cells = beliefs.chunks_exact(states).zip(evidence.chunks_exact_mut(states));
        let mut later: Option<(Lanes, &[Lanes])> = None;
        for (symbols, (belief, evidence)) in block.steps.iter().zip(cells).rev() {
            let rows = each_lane(|lane| symbols[lane] as usize * states);
            for from in 0..states {
                if let Some((running, arrivals)) = later {
                    let departure = belief[from] * running;
                    let mut future = Lanes::all(0.0);
                    for (to, &arrival) in arrivals[..states].iter().enumerate() {
                        let pair = from * states + to;
                        pairs[pair] += departure * arrival;
                        future += arrival * Lanes::all(transition[pair]);
                    }
                    futures[from] = future;
                }
                evidence[from] = evidence[from] * futures[from];
            }
            for (lane, row) in rows.into_iter().enumerate() {
                for (state, count) in counts.emission[row..][..states].iter_mut().enumerate() {
                    *count += belief[state].0[lane] * futures[state].0[lane];
                }
            }
            let running = Lanes::new(|lane| if symbols[lane] == self.tables.ended { 0.0 } else { 1.0 });
            later = Some((running, evidence));
        }
        let opens = Lanes::new(|lane| if block.opens[lane] { 1.0 } else { 0.0 });
        for (state, count) in counts.initial.iter_mut().enumerate() {
            *count += (opens * beliefs[state] * futures[state]).sum();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;
    use crate::hmm::corpus::Corpus;
    use crate::hmm::testing::{random_model, sample};

    /// The counts by their definition: a sum over every path of hidden states.
    fn enumerate(hmm: &Hmm, sequences: &[Vec<u32>]) -> (f64, Vec<f64>) {
        let states = hmm.states();
        let (transitions, emissions) = (states, states + states * states);
        let (mut log_likelihood, mut counts) = (0.0, vec![0.0; emissions + states * hmm.symbols.len()]);
        for sequence in sequences.iter().filter(|sequence| !sequence.is_empty()) {
            let paths = (0..states.pow(sequence.len() as u32)).map(|code| {
                let path: Vec<_> =
                    (0..sequence.len()).map(|at| code / states.pow(at as u32) % states).collect();
                let moves = path.windows(2).map(|pair| hmm.transition[pair[0]][pair[1]]);
                let emits =
                    path.iter().zip(sequence).map(|(&state, &symbol)| hmm.emission[state][symbol as usize]);
                (hmm.initial[path[0]] * moves.chain(emits).product::<f64>(), path)
            });
            let likelihood: f64 = paths.clone().map(|(chance, _)| chance).sum();
            log_likelihood += likelihood.ln();
            for (chance, path) in paths {
                let moves = path.windows(2).map(|pair| transitions + pair[0] * states + pair[1]);
                let emits = path
                    .iter()
                    .zip(sequence)
                    .map(|(state, &symbol)| emissions + symbol as usize * states + state);
                moves.chain(emits).chain([path[0]]).for_each(|cell| counts[cell] += chance / likelihood);
            }
        }
        (log_likelihood, counts)
    }

    #[test]
    fn counts_equal_the_sum_over_all_hidden_paths() {
        let mut rng = Rng::new(1);
        for states in [1, 2, 3, 4, 5, 8] {
            let hmm = random_model(states, 3, &mut rng);
            let sequences: Vec<_> = (0..30).map(|index| sample(&hmm, index % 5, &mut rng)).collect();
            let counts = expect(&hmm, &Corpus::new(3, &sequences).blocks);
            let (log_likelihood, expected) = enumerate(&hmm, &sequences);
            assert!((counts.log_likelihood - log_likelihood).abs() < 1e-10);
            let found = counts.initial.iter().chain(&counts.transition).chain(&counts.emission);
            assert!(found.zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-10));
        }
    }
}
