//! The E-step of Baum-Welch: scaled forward and backward passes (Rabiner, 1989).
//!
//! Each vector lane holds another sequence, so a model of two states fills the vectors as well as
//! one of twenty. No operation is fused or reordered, and partial sums are added in a fixed order:
//! the result is the same, bit for bit, on every processor and for any number of threads.

use std::thread;

use pulp::{Arch, Simd, WithSimd};

use super::Hmm;
use super::corpus::{self, Block, LANES};

/// One number for each sequence of a block.
type Lanes = [f64; LANES];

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

pub(super) fn expect(hmm: &Hmm, blocks: &[Block], threads: usize) -> Counts {
    let columns = (0..hmm.symbols.len()).flat_map(|symbol| hmm.emission.iter().map(move |row| row[symbol]));
    let tables = &Tables {
        initial: hmm.initial.clone(),
        transition: hmm.transition.concat(),
        emission: columns.chain(vec![1.0; hmm.states()]).collect(),
        ended: hmm.symbols.len() as u32,
    };
    let shares = shares(blocks);
    let count = |shares: &[&[Block]]| -> Vec<Counts> {
        shares.iter().map(|blocks| Arch::new().dispatch(Pass { tables, blocks })).collect()
    };
    thread::scope(|scope| {
        let mut portions = shares.chunks(shares.len().div_ceil(threads.max(1)).max(1));
        let own = portions.next().unwrap_or_default();
        let helpers: Vec<_> = portions.map(|portion| scope.spawn(move || count(portion))).collect();
        let others = helpers.into_iter().flat_map(|helper| helper.join().expect("counting does not panic"));
        count(own).into_iter().chain(others).fold(Counts::zero(tables), Counts::plus)
    })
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
    blocks: &'a [Block],
}

impl WithSimd for Pass<'_> {
    type Output = Counts;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Counts {
        // With a constant number of states the compiler unrolls the inner loops.
        match self.tables.initial.len() {
            2 => self.count(2),
            3 => self.count(3),
            4 => self.count(4),
            8 => self.count(8),
            states => self.count(states),
        }
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn count(&self, states: usize) -> Counts {
        let mut counts = Counts::zero(self.tables);
        let longest = self.blocks.iter().map(|block| block.steps.len()).max().unwrap_or(0);
        let mut beliefs = vec![[0.0; LANES]; longest * states];
        let mut scales = vec![[0.0; LANES]; longest];
        let mut pairs = vec![[0.0; LANES]; states * states];
        for block in self.blocks {
            counts.log_likelihood += self.forward(states, block, &mut beliefs, &mut scales);
            self.backward(states, block, &beliefs, &scales, &mut pairs, &mut counts);
        }
        for ((count, pair), chance) in counts.transition.iter_mut().zip(&pairs).zip(&self.tables.transition) {
            *count = chance * pair.iter().sum::<f64>();
        }
        counts
    }

    /// The chance that each state emits each lane's symbol, into `chances`.
    #[inline(always)]
    fn emissions(&self, symbols: &[u32; LANES], chances: &mut [Lanes]) {
        let states = chances.len();
        let rows: [&[f64]; LANES] =
            lanes(|lane| &self.tables.emission[symbols[lane] as usize * states..][..states]);
        for (state, chance) in chances.iter_mut().enumerate() {
            *chance = lanes(|lane| rows[lane][state]);
        }
    }

    /// Fills in the belief after each step and the factor that normalised it. Returns the log-likelihood.
    #[inline(always)]
    fn forward(&self, states: usize, block: &Block, beliefs: &mut [Lanes], scales: &mut [Lanes]) -> f64 {
        let transition = &self.tables.transition[..states * states];
        let mut previous: Option<&[Lanes]> = None;
        let (mut likelihood, mut log_likelihood) = ([1.0; LANES], 0.0);
        let logarithm = |likelihood: Lanes| -> f64 {
            likelihood.iter().zip(block.copies).map(|(&factor, copies)| copies * libm::log(factor)).sum()
        };
        for ((symbols, belief), scale) in block.steps.iter().zip(beliefs.chunks_exact_mut(states)).zip(scales)
        {
            self.emissions(symbols, belief);
            let mut total = [0.0; LANES];
            for (to, chance) in belief.iter_mut().enumerate() {
                let mut prior = [0.0; LANES];
                if let Some(previous) = previous {
                    for from in 0..states {
                        prior = add(prior, mul(previous[from], [transition[from * states + to]; LANES]));
                    }
                } else {
                    prior =
                        lanes(
                            |lane| {
                                if block.opens[lane] { self.tables.initial[to] } else { 1.0 / states as f64 }
                            },
                        );
                }
                *chance = mul(*chance, prior);
                total = add(total, *chance);
            }
            total = lanes(|lane| if total[lane] > LEAST_LIKELIHOOD { total[lane] } else { LEAST_LIKELIHOOD });
            *scale = lanes(|lane| 1.0 / total[lane]);
            for chance in belief.iter_mut() {
                *chance = mul(*chance, *scale);
            }
            previous = Some(belief);

            // Logarithms are dear, so they are taken only when the product nears underflow.
            likelihood = mul(likelihood, total);
            if likelihood.iter().fold(false, |low, &factor| low | (factor < 1e-200)) {
                log_likelihood += logarithm(likelihood);
                likelihood = [1.0; LANES];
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
        scales: &[Lanes],
        pairs: &mut [Lanes],
        counts: &mut Counts,
    ) {
        let (transition, pairs) = (&self.tables.transition[..states * states], &mut pairs[..states * states]);
        let mut scratch = vec![block.copies; 2 * states];
        let (futures, arrivals) = scratch.split_at_mut(states);
        let arrivals = &mut arrivals[..states];
        for (step, symbols) in block.steps.iter().enumerate().rev() {
            let belief = &beliefs[step * states..][..states];
            for (lane, &symbol) in symbols.iter().enumerate() {
                let row = &mut counts.emission[symbol as usize * states..][..states];
                for state in 0..states {
                    row[state] += belief[state][lane] * futures[state][lane];
                }
            }
            if step == 0 {
                for (state, count) in counts.initial.iter_mut().enumerate() {
                    let posterior = mul(belief[state], futures[state]);
                    *count +=
                        (0..LANES).filter(|&lane| block.opens[lane]).map(|lane| posterior[lane]).sum::<f64>();
                }
                break;
            }

            self.emissions(symbols, arrivals);
            for state in 0..states {
                arrivals[state] = mul(mul(arrivals[state], scales[step]), futures[state]);
            }
            let running = lanes(|lane| if symbols[lane] == self.tables.ended { 0.0 } else { 1.0 });
            let previous = &beliefs[(step - 1) * states..][..states];
            for from in 0..states {
                let departure = mul(previous[from], running);
                let mut future = [0.0; LANES];
                for (to, &arrival) in arrivals.iter().enumerate() {
                    let pair = from * states + to;
                    pairs[pair] = add(pairs[pair], mul(departure, arrival));
                    future = add(future, mul(arrival, [transition[pair]; LANES]));
                }
                futures[from] = future;
            }
        }
    }
}

/// Like `array::from_fn`, but sure to be inlined, and so compiled for the caller's vector instructions.
#[inline(always)]
fn lanes<T>(lane: impl Fn(usize) -> T) -> [T; LANES] {
    [lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)]
}

#[inline(always)]
fn add(a: Lanes, b: Lanes) -> Lanes {
    lanes(|lane| a[lane] + b[lane])
}

#[inline(always)]
fn mul(a: Lanes, b: Lanes) -> Lanes {
    lanes(|lane| a[lane] * b[lane])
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
            let counts = expect(&hmm, &Corpus::new(3, &sequences).blocks, 1);
            let (log_likelihood, expected) = enumerate(&hmm, &sequences);
            assert!((counts.log_likelihood - log_likelihood).abs() < 1e-10);
            let found = counts.initial.iter().chain(&counts.transition).chain(&counts.emission);
            assert!(found.zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-10));
        }
    }
}
