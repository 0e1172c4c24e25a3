//! Baum-Welch with restarts, and the choice of the number of states.
//!
//! Algorithm 1 of Kalajdzic and others (2014) climbs from one random start. Here several starts
//! climb for a few iterations on a sample of the data, and only the best goes on to the top. Sizes
//! are compared on all the data by the Bayesian information criterion, counting only the
//! parameters in use. Steps lengthen while they succeed (Salakhutdinov and Roweis, 2003), which
//! carries a climb over the plateaus on which plain EM would stop.

use super::corpus::{Block, Corpus};
use super::expectation::{Counts, expect};
use super::{Hmm, MAX_STATES, normalise};
use crate::{Rng, derive_seed};

/// The iterations after which starts are compared.
const TRIAL_ITERATIONS: usize = 6;

/// The iterations on all the data after which sizes are compared.
const SETTLING_ITERATIONS: usize = 2;

/// A climb ends after this many iterations in a row that gain too little.
const IDLE_ITERATIONS: usize = 3;

/// The longest step, in steps of plain EM.
const MAX_STRIDE: f64 = 32.0;

/// The search ends after this many sizes in a row that are no better.
const PATIENCE: usize = 2;

#[derive(Clone, Debug)]
pub struct Options {
    /// The number of states, or `None` to choose it.
    pub states: Option<usize>,
    /// The most states that may be chosen.
    pub max_states: usize,
    /// How many starts are tried for each number of states.
    pub restarts: usize,
    /// About how many symbols the search for the best start looks at.
    pub sample: usize,
    /// The most iterations of one climb.
    pub iterations: usize,
    /// A gain in log-likelihood of less than this for each symbol is too little to go on for.
    pub tolerance: f64,
    /// Added to every expected count, so that nothing unseen becomes impossible.
    pub pseudocount: f64,
    /// The factor by which each successful step lengthens the next; 1 is plain EM.
    pub acceleration: f64,
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            states: None,
            max_states: 12,
            restarts: 4,
            sample: 24_000,
            iterations: 40,
            tolerance: 1e-5,
            pseudocount: 1e-3,
            acceleration: 1.6,
            seed: 0,
        }
    }
}

/// A model, and how well it explains the sequences from which it was learned.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    pub hmm: Hmm,
    pub log_likelihood: f64,
    /// How many steps the last climb tried.
    pub iterations: usize,
    /// How many free parameters the sequences bear on.
    parameters: usize,
    /// The state that leaves most about its symbols and successors unexplained.
    vaguest: usize,
}

impl Fit {
    fn new(hmm: Hmm, counts: &Counts, iterations: usize) -> Self {
        let states = hmm.states();
        let emissions = &counts.emission[..states * hmm.symbols.len()];
        let cells = counts.initial.iter().chain(&counts.transition).chain(emissions);
        // Each row loses one degree of freedom to its sum, but even an unused state has a price.
        let parameters = cells.filter(|&&count| count > 0.5).count().max(2 * states) - states;
        let surprise = |state: usize| -> f64 {
            let chances = hmm.transition[state].iter().chain(&hmm.emission[state]);
            let entropy: f64 =
                chances.map(|&chance| -chance * libm::log(chance.max(f64::MIN_POSITIVE))).sum();
            entropy * emissions.iter().skip(state).step_by(states).sum::<f64>()
        };
        let vaguest = (0..states).max_by(|&a, &b| surprise(a).total_cmp(&surprise(b))).unwrap_or(0);
        Self { hmm, log_likelihood: counts.log_likelihood, iterations, parameters, vaguest }
    }
}

impl Hmm {
    /// Learns a model of `sequences`, whose entries are places in `alphabet`, which is not empty.
    pub fn learn(alphabet: &[String], sequences: &[Vec<u32>], options: &Options) -> Fit {
        let corpus = Corpus::new(alphabet.len(), sequences);
        let search = Search { alphabet, sample: corpus.sample(options.sample), corpus, options };
        match options.states {
            Some(states) => search.finish(search.fit(states.clamp(1, MAX_STATES), None)),
            None => search.choose_states(),
        }
    }

    /// Climbs from this model alone. The entries of `sequences` are places among its symbols.
    pub fn refine(self, sequences: &[Vec<u32>], options: &Options) -> Fit {
        let corpus = Corpus::new(self.symbols.len(), sequences);
        climb(self, &corpus.blocks, options.iterations, options)
    }

    /// The M-step, made `stride` times as long on a logarithmic scale. A row that nothing was
    /// counted for stays as it is.
    fn maximised(&self, counts: &Counts, pseudocount: f64, stride: f64) -> Self {
        let update = |row: &mut [f64], count: &dyn Fn(usize) -> f64| {
            let total: f64 = (0..row.len()).map(count).sum();
            if total > 0.0 {
                for (index, entry) in row.iter_mut().enumerate() {
                    let target = (count(index) + pseudocount) / total;
                    let change = (target / entry.max(f64::MIN_POSITIVE)).clamp(0.5, 2.0);
                    *entry = (target * libm::pow(change, stride - 1.0)).max(pseudocount / total);
                }
                normalise(row);
            }
        };
        let (mut next, states) = (self.clone(), self.states());
        update(&mut next.initial, &|state| counts.initial[state]);
        for state in 0..states {
            update(&mut next.transition[state], &|to| counts.transition[state * states + to]);
            update(&mut next.emission[state], &|symbol| counts.emission[symbol * states + state]);
        }
        next
    }
}

/// Tries at most `limit` steps up from `hmm`.
fn climb(mut hmm: Hmm, blocks: &[Block], limit: usize, options: &Options) -> Fit {
    let mut counts = expect(&hmm, blocks);
    let symbols: f64 = counts.emission[..hmm.states() * hmm.symbols.len()].iter().sum();
    let (mut stride, mut iterations, mut idle) = (1.0, 0, 0);
    while iterations < limit && idle < IDLE_ITERATIONS {
        let next = hmm.maximised(&counts, options.pseudocount, stride);
        let next_counts = expect(&next, blocks);
        let gain = next_counts.log_likelihood - counts.log_likelihood;
        if gain >= 0.0 || stride == 1.0 {
            (hmm, counts, stride) = (next, next_counts, (stride * options.acceleration).min(MAX_STRIDE));
            idle = if gain > options.tolerance * symbols { 0 } else { idle + 1 };
        } else {
            stride = 1.0;
        }
        iterations += 1;
    }
    Fit::new(hmm, &counts, iterations)
}

struct Search<'a> {
    alphabet: &'a [String],
    corpus: Corpus,
    sample: Vec<Block>,
    options: &'a Options,
}

impl Search<'_> {
    fn choose_states(&self) -> Fit {
        let price = 0.5 * libm::log(self.corpus.length().max(2.0));
        let merit = |fit: &Fit| fit.log_likelihood - price * fit.parameters as f64;
        let mut best = self.finish(self.fit(1, None));
        let mut latest = best.clone();
        for states in 2..=self.options.max_states.min(MAX_STATES) {
            let hmm = self.fit(states, Some(&latest));
            latest = climb(hmm, &self.corpus.blocks, SETTLING_ITERATIONS, self.options);
            if merit(&latest) > merit(&best) {
                latest = self.finish(latest.hmm);
                best = latest.clone();
            } else if states >= best.hmm.states() + PATIENCE {
                break;
            }
        }
        best
    }

    fn finish(&self, hmm: Hmm) -> Fit {
        climb(hmm, &self.corpus.blocks, self.options.iterations, self.options)
    }

    /// The best model of the sample with this many states, given the best with one fewer.
    fn fit(&self, states: usize, smaller: Option<&Fit>) -> Hmm {
        let Options { restarts, iterations, seed, .. } = *self.options;
        let mut rng = Rng::new(derive_seed(seed, states as u64));
        let trials = (0..if states == 1 { 1 } else { restarts.max(1) }).map(|trial| {
            let start = match smaller {
                _ if trial == 0 => self.start_by_symbol(states, &mut rng),
                Some(Fit { hmm, vaguest, .. }) if trial == 1 => with_a_twin(hmm, *vaguest, &mut rng),
                Some(Fit { hmm, .. }) if trial % 2 == 1 => {
                    with_a_twin(hmm, rng.below(hmm.states()), &mut rng)
                }
                _ => self.start_at_random(states, trial % 4 < 3, &mut rng),
            };
            climb(start, &self.sample, TRIAL_ITERATIONS.min(iterations), self.options)
        });
        let best = trials.max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood)).expect("one trial");
        climb(best.hmm, &self.sample, iterations, self.options).hmm
    }

    /// `sticky` states tend to last, as the modes of a program do.
    fn start_at_random(&self, states: usize, sticky: bool, rng: &mut Rng) -> Hmm {
        let even = vec![1.0; states];
        let mut transition: Vec<_> = (0..states).map(|_| shaken(&even, rng)).collect();
        if sticky {
            for (state, row) in transition.iter_mut().enumerate() {
                row[state] += 3.0;
                normalise(row);
            }
        }
        let flattened: Vec<_> = self.corpus.frequencies.iter().map(|count| (count + 1.0).sqrt()).collect();
        let emission = (0..states).map(|_| shaken(&flattened, rng)).collect();
        Hmm {
            symbols: self.alphabet.to_vec(),
            initial: shaken(&even, rng),
            transition,
            emission,
            neighbours: 0,
        }
    }

    /// Gives each of the commonest symbols a state of its own, and the other symbols the last state.
    /// This is nearly right wherever the symbols hide little.
    fn start_by_symbol(&self, states: usize, rng: &mut Rng) -> Hmm {
        let mut hmm = self.start_at_random(states, false, rng);
        let mut ranked: Vec<_> = (0..self.alphabet.len()).collect();
        ranked.sort_by(|&a, &b| self.corpus.frequencies[b].total_cmp(&self.corpus.frequencies[a]));
        for rank in 0..states.max(ranked.len()) {
            hmm.emission[rank.min(states - 1)][ranked[rank % ranked.len()]] += 4.0;
        }
        hmm.emission.iter_mut().for_each(|row| normalise(row));
        hmm.transition.iter_mut().for_each(|row| row.fill(1.0 / states as f64));
        hmm
    }
}

/// The model in which `state` shares its arrivals with a new, somewhat different twin.
fn with_a_twin(hmm: &Hmm, state: usize, rng: &mut Rng) -> Hmm {
    let mut hmm = hmm.clone();
    hmm.transition.push(shaken(&hmm.transition[state], rng));
    hmm.emission.push(shaken(&hmm.emission[state], rng));
    for row in hmm.transition.iter_mut().chain([&mut hmm.initial]) {
        let moved = row[state] * (0.1 + 0.8 * rng.uniform());
        row[state] -= moved;
        row.push(moved);
    }
    hmm
}

/// A random distribution that is on average in proportion to `weights`.
fn shaken(weights: &[f64], rng: &mut Rng) -> Vec<f64> {
    let mut row: Vec<_> = weights.iter().map(|weight| weight * (0.05 + rng.exponential())).collect();
    normalise(&mut row);
    row
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hmm::testing::{alphabet, channel, random_model, sample};

    fn samples(hmm: &Hmm, count: usize, length: usize) -> Vec<Vec<u32>> {
        let mut rng = Rng::new(1);
        (0..count).map(|_| sample(hmm, length, &mut rng)).collect()
    }

    #[test]
    fn finds_the_two_states_of_a_bursty_channel() {
        let truth = channel();
        for (count, length) in [(100, 1000), (1, 100_000)] {
            let hmm = Hmm::learn(&truth.symbols, &samples(&truth, count, length), &Options::default()).hmm;
            assert_eq!(hmm.states(), 2);
            let bad = usize::from(hmm.emission[1][1] > hmm.emission[0][1]);
            // About 950 bursts with 4,800 events: each tolerance is some four standard errors.
            assert!((hmm.emission[bad][1] - 0.6).abs() < 0.05, "{hmm:?}");
            assert!((hmm.transition[bad][1 - bad] - 0.2).abs() < 0.04, "{hmm:?}");
            assert!((hmm.transition[1 - bad][bad] - 0.01).abs() < 0.002, "{hmm:?}");
        }
    }

    #[test]
    fn gives_a_cycle_one_state_for_each_place() {
        let cycle: Vec<u32> = [0, 1, 0, 2, 3].repeat(40);
        let fit = Hmm::learn(&alphabet(4), &vec![cycle; 20], &Options::default());
        assert_eq!(fit.hmm.states(), 5);
        assert!(fit.log_likelihood > -1.0, "{fit:?}");
    }

    #[test]
    fn independent_symbols_need_one_state() {
        let truth = random_model(1, 4, &mut Rng::new(2));
        assert_eq!(
            Hmm::learn(&truth.symbols, &samples(&truth, 50, 400), &Options::default()).hmm.states(),
            1
        );
    }

    #[test]
    fn degenerate_data_gives_a_valid_model() {
        let mut mostly_constant = vec![vec![0; 5000]; 3];
        mostly_constant[1][77] = 1;
        for sequences in [vec![], vec![vec![]], vec![vec![1]], vec![vec![0; 9000]; 4], mostly_constant] {
            for states in [None, Some(1), Some(6)] {
                let fit = Hmm::learn(&alphabet(3), &sequences, &Options { states, ..Options::default() });
                assert!(fit.log_likelihood.is_finite());
                let Hmm { symbols, initial, transition, emission, .. } = fit.hmm;
                assert!(emission.iter().chain(&transition).flatten().all(|&chance| chance > 0.0));
                Hmm::new(symbols, initial, transition, emission).unwrap();
            }
        }
    }

    #[test]
    fn the_number_of_threads_changes_no_bit() {
        let truth = random_model(3, 4, &mut Rng::new(3));
        let sequences = samples(&truth, 170, 1000);
        let options = Options { states: Some(3), iterations: 5, ..Options::default() };
        let learn = || Hmm::learn(&truth.symbols, &sequences, &options);
        let fits = [1, 2, 5].map(|threads| crate::parallel::with_threads(threads, learn));
        assert!(fits[0] == fits[1] && fits[0] == fits[2]);
    }
}
