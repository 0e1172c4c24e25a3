//! Models of one thread with its neighbours, which carry over from few threads to many.
//!
//! From its first event on, a thread sees its own events and those of the threads whose numbers are
//! near its own. All threads share one model of that view, and each has its own filter.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::{Filter, Hmm};
use crate::{Names, Symbol};

/// The farthest that a neighbour's number may be from a thread's own.
pub const MAX_RADIUS: u32 = 4;

/// What `symbol` is called when it comes from the thread whose number is greater by `offset`.
fn label(symbol: &str, offset: i64) -> String {
    if offset == 0 { symbol.to_owned() } else { format!("{offset:+}:{symbol}") }
}

fn offset(emitter: u32, viewer: u32) -> i64 {
    i64::from(emitter) - i64::from(viewer)
}

fn near(thread: u32, radius: u32) -> std::ops::RangeInclusive<u32> {
    thread.saturating_sub(radius)..=thread.saturating_add(radius)
}

/// What each thread saw of a run, whose events are given as symbols with their threads.
pub fn views(run: &[(Symbol, u32)], radius: u32, names: &mut Names) -> Vec<Vec<Symbol>> {
    let (mut views, mut labels) = (BTreeMap::<u32, Vec<Symbol>>::new(), BTreeMap::new());
    for &(symbol, thread) in run {
        views.entry(thread).or_default();
        for (&viewer, view) in views.range_mut(near(thread, radius)) {
            let offset = offset(thread, viewer);
            view.push(*labels.entry((symbol, offset)).or_insert_with(|| {
                let label = label(names.symbols.name(symbol), offset);
                names.symbols.intern(&label)
            }));
        }
    }
    views.into_values().collect()
}

/// The filters of all threads of one run.
#[derive(Clone)]
pub(super) struct Bank {
    radius: u32,
    /// The model's symbol for that of an event at some offset.
    labels: Rc<BTreeMap<(Symbol, i64), Symbol>>,
    fresh: Rc<Filter>,
    filters: BTreeMap<u32, Filter>,
    /// The sum of their beliefs.
    total: Vec<f64>,
}

impl Bank {
    pub fn new(hmm: &Hmm, fresh: Filter, names: &mut Names) -> Self {
        let (radius, mut labels) = (hmm.neighbours, BTreeMap::new());
        for name in &hmm.symbols {
            let mut offsets = (1..=i64::from(radius)).flat_map(|distance| [-distance, distance]);
            let seen = offsets.find_map(|offset| Some((name.strip_prefix(&label("", offset))?, offset)));
            let (symbol, offset) = seen.unwrap_or((name, 0));
            labels.insert((names.symbols.intern(symbol), offset), names.symbols.intern(name));
        }
        let total = vec![0.0; hmm.states()];
        Self { radius, labels: Rc::new(labels), fresh: Rc::new(fresh), filters: BTreeMap::new(), total }
    }

    /// Sets `shares` to the expected share of the threads in each hidden state.
    pub fn observe(&mut self, symbol: Symbol, thread: u32, shares: &mut [f64]) {
        let total = &mut self.total;
        let mut add = |sign: f64, filter: &Filter| {
            total.iter_mut().zip(filter.belief()).for_each(|(total, belief)| *total += sign * belief);
        };
        self.filters.entry(thread).or_insert_with(|| {
            add(1.0, &self.fresh);
            Filter::clone(&self.fresh)
        });
        for (&viewer, filter) in self.filters.range_mut(near(thread, self.radius)) {
            add(-1.0, filter);
            filter.advance(self.labels.get(&(symbol, offset(thread, viewer))).copied());
            add(1.0, filter);
        }
        let threads = self.filters.len() as f64;
        shares.iter_mut().zip(&self.total).for_each(|(share, total)| *share = total.max(0.0) / threads);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hmm::FilterKind;

    #[test]
    fn a_thread_sees_its_neighbours_from_its_first_event_on() {
        let mut names = Names::default();
        let [a, b] = ["a", "b"].map(|name| names.symbols.show(name));
        let views = views(&[(a, 1), (a, 2), (b, 4), (b, 1), (b, 3)], 1, &mut names);
        let text =
            |view: &Vec<Symbol>| Vec::from_iter(view.iter().map(|&seen| names.symbols.name(seen))).join(" ");
        assert_eq!(Vec::from_iter(views.iter().map(text)), ["a +1:a b", "a -1:b +1:b", "b", "b -1:b"]);
    }

    #[test]
    fn the_belief_is_the_share_of_the_threads_in_each_state() {
        // A thread is in state 1 exactly if the last that it saw was its next neighbour eating.
        let (symbols, even) = (["eat", "+1:eat"].map(str::to_owned).to_vec(), vec![0.5, 0.5]);
        let hmm = Hmm::new(symbols, even.clone(), vec![even; 2], vec![vec![1.0, 0.0], vec![0.0, 1.0]]);
        let mut names = Names::default();
        let mut filter = Filter::new(&hmm.unwrap().of_threads(1).unwrap(), FilterKind::Exact, &mut names);
        for thread in [10, 20, 30, 11] {
            filter.observe(names.symbols.show("eat"), thread);
        }
        assert_eq!(filter.belief(), [0.75, 0.25]);
    }
}
