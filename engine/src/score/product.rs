//! The Markov chain of a model and a formula's automaton together, and its reachability analysis.
//!
//! Kalajdzic and others (2014) rank its states by the expected number of steps to acceptance. That
//! is infinite wherever acceptance can be missed, as it can in any program that ends. So states
//! are ranked by what their section 5 offers as the finer level: the probability of acceptance.

use super::automaton::Automaton;
use crate::Fault;
use crate::hmm::Hmm;
use crate::query::{Bound, Formula};

/// The most states of a product.
const MAX_STATES: usize = 20_000;

/// The most multiplications that an exact answer may take.
const MAX_EXACT_WORK: usize = 1_000_000_000;

/// The probability of acceptance at `automaton_state * hmm.states() + hidden_state`.
pub(super) type Values = Vec<f64>;

pub(super) struct Product<'a> {
    hmm: &'a Hmm,
    pub automaton: Automaton,
    /// For each letter, the chance that each hidden state emits it.
    emissions: Vec<Vec<f64>>,
}

impl<'a> Product<'a> {
    /// The model knows nothing of variables, so each comparison holds as a fair coin falls. A symbol
    /// of the formula that the model lacks has the probability `unseen`.
    pub fn new(hmm: &'a Hmm, formula: &Formula, rate: f64, unseen: f64) -> Result<Self, Fault> {
        let automaton = Automaton::new(formula, rate, MAX_STATES / hmm.states())?;
        let mut classes = vec![vec![0.0; hmm.states()]; automaton.symbols.len() + 1];
        for (symbol, name) in hmm.symbols().iter().enumerate() {
            let chances = hmm.emission().iter().map(|row| row[symbol]);
            classes[automaton.class_of(name)]
                .iter_mut()
                .zip(chances)
                .for_each(|(sum, chance)| *sum += chance);
        }
        for name in
            formula.symbols().into_iter().filter(|name| !hmm.symbols().iter().any(|known| known == name))
        {
            classes[automaton.class_of(name)].fill(unseen);
        }
        let truths = 1 << automaton.comparisons.len();
        let shared =
            |class: &Vec<f64>| vec![class.iter().map(|chance| chance / truths as f64).collect(); truths];
        Ok(Self { hmm, emissions: classes.iter().flat_map(shared).collect(), automaton })
    }

    /// How many steps so many multiplications pay for.
    pub fn steps_within(&self, work: usize) -> usize {
        let states = self.hmm.states();
        (work / (self.automaton.states.len() * states * (states + self.automaton.letters()))).max(1)
    }

    /// The values as the horizon passes, or at any time if there is none, looking at most `steps`
    /// events ahead; and whether looking further would change them.
    pub fn at_horizon(&self, steps: usize) -> (Values, bool) {
        let (states, width) = (&self.automaton.states, self.hmm.states());
        let expire = |values: &Values| -> Values {
            states
                .iter()
                .flat_map(|state| &values[state.expired as usize * width..][..width])
                .copied()
                .collect()
        };
        let mut values =
            states.iter().flat_map(|state| vec![f64::from(state.verdict == Some(true)); width]).collect();
        let mut expired = expire(&values);
        for _ in 0..steps {
            values = self.one_event_earlier(&values);
            let before = std::mem::replace(&mut expired, expire(&values));
            if expired.iter().zip(before).all(|(new, old)| new - old <= 1e-15 * new) {
                return (expired, false);
            }
        }
        (expired, true)
    }

    pub fn one_event_earlier(&self, values: &Values) -> Values {
        let (mut earlier, mut entered) = (values.clone(), vec![0.0; self.hmm.states()]);
        for (state, row) in self.automaton.states.iter().zip(earlier.chunks_mut(self.hmm.states())) {
            if state.verdict.is_none() {
                self.before_emitting(&state.next, values, &mut entered);
                for (value, moves) in row.iter_mut().zip(self.hmm.transition()) {
                    *value = moves.iter().zip(&entered).map(|(chance, value)| chance * value).sum();
                }
            }
        }
        earlier
    }

    /// The value of each hidden state that is about to emit, where letters lead to `next`.
    fn before_emitting(&self, next: &[u32], values: &Values, entered: &mut [f64]) {
        entered.fill(0.0);
        for (&successor, chances) in next.iter().zip(&self.emissions) {
            let successors = &values[successor as usize * entered.len()..];
            for ((sum, chance), value) in entered.iter_mut().zip(chances).zip(successors) {
                *sum += chance * value;
            }
        }
    }
}

/// The probability that a run of the model, not of the program, satisfies the formula.
pub fn probability_in_model(hmm: &Hmm, formula: &Formula) -> Result<f64, Fault> {
    if formula.is_timed() || formula.parts().iter().any(|part| matches!(part, Formula::Compare(..))) {
        let advice =
            "a model has no clock and no variables; use symbols, and bounds in events such as `F<=30`";
        return Err(Fault(advice.to_owned()));
    }
    let product = Product::new(hmm, formula, 1.0, 0.0)?;
    let (steps, states) = (product.steps_within(MAX_EXACT_WORK), &product.automaton.states);
    let (start, events) = match product.automaton.horizon {
        Bound::Events(0) => (states[0].expired as usize, 0),
        Bound::Events(events) => (0, events),
        _ => (0, 0),
    };
    let (values, unsettled) = product.at_horizon(steps);
    if unsettled || events > steps as u64 {
        return Err(Fault(
            "the model takes too long to settle this property; give it a short bound".to_owned(),
        ));
    }
    let values = (1..events).fold(values, |values, _| product.one_event_earlier(&values));
    if let Some(holds) = states[start].verdict {
        return Ok(holds.into());
    }
    let mut entered = vec![0.0; hmm.states()];
    product.before_emitting(&states[start].next, &values, &mut entered);
    Ok(hmm.initial().iter().zip(entered).map(|(chance, value)| chance * value).sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hmm::testing::channel;

    fn solve(hmm: &Hmm, text: &str) -> Result<f64, Fault> {
        probability_in_model(hmm, &Formula::parse(text).unwrap())
    }

    #[test]
    fn matches_the_exact_answers_for_the_channel() {
        for (text, exact) in [("F<=1000 G<=5 lost", 3.127130e-1), ("F<=1000 G<=35 lost", 1.042721e-10)] {
            assert!((solve(&channel(), text).unwrap() / exact - 1.0).abs() < 1e-6, "{text}");
        }
    }

    #[test]
    fn matches_closed_forms_for_independent_symbols() {
        let symbols = ["a", "b", "exit"].map(str::to_owned).to_vec();
        let hmm = Hmm::new(symbols, vec![1.0], vec![vec![1.0]], vec![vec![0.7, 0.2, 0.1]]).unwrap();
        let cases = [
            ("F b", 2.0 / 3.0),
            ("G !b", 1.0 / 3.0),
            ("G<=3 a", 0.343),
            ("a U<=2 b", 0.2 + 0.14),
            ("X X b", 0.81 * 0.2),
            ("F<=1 a & F<=2 b", 0.14),
            ("F<=0 a", 0.0),
            ("F unknown", 0.0),
        ];
        for (text, exact) in cases {
            assert!((solve(&hmm, text).unwrap() - exact).abs() < 1e-12, "{text}");
        }
    }

    #[test]
    fn refuses_what_it_cannot_solve() {
        assert!(solve(&channel(), "F G<=100000 lost").unwrap_err().0.contains("too large"));
        assert!(solve(&channel(), "F x>1").unwrap_err().0.contains("no variables"));
    }
}
