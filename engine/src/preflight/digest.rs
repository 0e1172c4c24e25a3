//! A hash of what a run shows. It goes by names, so that those of different workers compare.

use crate::{Event, System, Variable, derive_seed};

#[derive(Default)]
pub(super) struct Digest {
    pub hash: u64,
    /// The variables at the event before.
    values: Vec<f64>,
}

impl Digest {
    /// Adds an event's thread, its symbol and the variables that it changed, but not its time.
    /// Only the names that `counts` accepts go in.
    pub fn absorb(&mut self, system: &mut dyn System, event: &Event, counts: impl Fn(&str) -> bool) {
        let hash = |name: &str, value: f64| {
            if counts(name) { name.bytes().map(u64::from).fold(value.to_bits() ^ 1, derive_seed) } else { 0 }
        };
        let mut sum = hash(system.names().symbols.name(event.symbol), 0.0);
        self.values.resize(self.values.len().max(system.values().len()), 0.0);
        for (index, known) in (0..).zip(&mut self.values) {
            let value = Variable(index).read(system.values());
            if std::mem::replace(known, value).to_bits() != value.to_bits() {
                sum = sum.wrapping_add(hash(system.names().variables.name(Variable(index)), value));
            }
        }
        self.add(sum);
        self.add(event.thread.into());
    }

    pub fn add(&mut self, word: u64) {
        self.hash = derive_seed(self.hash, word);
    }
}
