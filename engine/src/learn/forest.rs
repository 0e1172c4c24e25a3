//! The record of steered runs that a score is learned from.
//!
//! A node is a state that some run was in. Whatever chose that state, each step out of it is a fair
//! sample of the program's behaviour there, so every kind of steering gives usable data.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::path::Path;
use super::senses::{Input, SYMBOL_SLOTS, Senses, tame};
use crate::logic::Outcome;
use crate::{Symbol, System, Variable};

/// The node that stands for the moment before the first event.
pub(super) const START: u32 = 0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Node {
    /// Always an earlier node.
    pub parent: u32,
    /// Places in [`Forest::symbols`].
    pub symbols: [u32; SYMBOL_SLOTS],
    /// The monitor's discrete state.
    pub shape: u64,
    /// The probability that its stretches stand for together.
    pub weight: f64,
    /// Stretches of run that left this node, and how many of them ended in a hit.
    pub stretches: u32,
    pub hits: u32,
    /// What those stretches took.
    pub events: u64,
    pub effort: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Forest {
    /// About how many independent runs it has at each stage of the way.
    pub worth: f64,
    /// Its own estimate of the answer; 0 if it has no hit.
    pub probability: f64,
    pub inputs: Vec<Input>,
    pub symbols: Vec<String>,
    pub nodes: Vec<Node>,
    /// For each node in turn, its value of each input.
    pub rows: Vec<f64>,
}

impl Forest {
    /// An input's place in the rows; `None` for a variable that this forest never saw.
    pub fn column(&self, input: &Input) -> Option<usize> {
        self.inputs.iter().position(|known| known == input)
    }

    #[inline]
    pub fn value(&self, node: usize, column: Option<usize>) -> f64 {
        column.map_or(0.0, |column| self.rows[node * self.inputs.len() + column])
    }

    /// Keeps the nodes that `matters` picks, and their ancestors. The stretches that led to the
    /// others count as misses from then on.
    pub fn prune(&mut self, matters: impl Fn(usize, &Node) -> bool) {
        let mut kept: Vec<bool> = (self.nodes.iter().enumerate()).map(|(place, node)| place == START as usize || matters(place, node)).collect();
        for (place, node) in self.nodes.iter().enumerate().rev() {
            kept[node.parent as usize] |= kept[place];
        }
        let (width, mut places, mut count) = (self.inputs.len(), vec![START; kept.len()], 0);
        for place in (0..kept.len()).filter(|&place| kept[place]) {
            places[place] = count as u32;
            self.nodes[count] = Node { parent: places[self.nodes[place].parent as usize], ..self.nodes[place] };
            self.rows.copy_within(place * width..(place + 1) * width, count * width);
            count += 1;
        }
        self.nodes.truncate(count);
        self.rows.truncate(count * width);
    }
}

/// The answer as the forests with a hit see it; there is at least one.
pub(super) fn typical_probability<'a>(forests: impl IntoIterator<Item = &'a Forest>) -> f64 {
    let mut estimates: Vec<f64> = forests.into_iter().map(|forest| forest.probability).filter(|&estimate| estimate > 0.0).collect();
    estimates.sort_by(f64::total_cmp);
    // Most estimates of a skewed quantity are too low.
    estimates[estimates.len() * 2 / 3]
}

/// Writes a forest, following one run at a time.
pub(super) struct Recorder {
    forest: Forest,
    bound: Vec<Input<Variable>>,
    /// The variables at each node, by this worker's numbers; later rows may be longer.
    values: Vec<f64>,
    ends: Vec<usize>,
    current: u32,
    /// The system's counts of events and effort when the present stretch began.
    began: (u64, u64),
}

impl Recorder {
    pub fn new(senses: &Senses, start: &Path, system: &mut dyn System) -> Self {
        let inputs = senses.inputs(&start.judge);
        let bound = inputs.iter().map(|input| input.bind(system.names())).collect();
        let rows = vec![0.0; inputs.len()];
        let forest = Forest { worth: 0.0, probability: 0.0, inputs, symbols: Vec::new(), nodes: vec![Node::default()], rows };
        Self { forest, bound, values: Vec::new(), ends: vec![0], current: START, began: (0, 0) }
    }

    pub fn len(&self) -> usize {
        self.forest.nodes.len()
    }

    /// The next stretch leaves `node`.
    pub fn resume(&mut self, node: u32, system: &dyn System) {
        self.current = node;
        self.began = (system.executed(), system.effort());
    }

    /// The events of the present stretch.
    pub fn stretch(&self, system: &dyn System) -> u64 {
        system.executed() - self.began.0
    }

    /// Ends the present stretch in a new node, from which the next one leaves.
    pub fn note(&mut self, path: &Path, system: &dyn System) -> u32 {
        self.close(system);
        let sight = path.sight(system);
        self.forest.rows.extend(self.bound.iter().map(|&input| sight.read(input)));
        self.values.extend(sight.values.iter().copied().map(tame));
        self.ends.push(self.values.len());
        self.forest.nodes.push(Node {
            parent: self.current,
            symbols: sight.symbols().map(u32::from),
            shape: sight.judge.monitor().shape(),
            ..Node::default()
        });
        self.resume(self.len() as u32 - 1, system);
        self.current
    }

    /// Ends the present stretch with the run.
    pub fn end(&mut self, outcome: Outcome, system: &dyn System) {
        self.close(system).hits += u32::from(outcome == Outcome::Hit);
    }

    fn close(&mut self, system: &dyn System) -> &mut Node {
        let node = &mut self.forest.nodes[self.current as usize];
        node.stretches += 1;
        node.events += system.executed() - self.began.0;
        node.effort += system.effort() - self.began.1;
        node
    }

    pub fn weigh(&mut self, node: u32, weight: f64) {
        self.forest.nodes[node as usize].weight = weight;
    }

    /// The forest, with nothing left in it that depends on this worker's numbering of names.
    pub fn finish(mut self, worth: f64, probability: f64, system: &mut dyn System) -> Forest {
        let names = system.names();
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let values: Vec<&[f64]> =
            starts.zip(&self.ends).map(|(start, &end)| &self.values[start..end]).collect();
        let mut variables: Vec<_> = names.variables.shown().collect();
        variables.retain(|(_, variable)| values.iter().any(|row| variable.read(row) != 0.0));

        let mut rows = Vec::with_capacity(self.forest.rows.len() + values.len() * variables.len());
        for (row, values) in self.forest.rows.chunks(self.bound.len()).zip(values) {
            rows.extend(row);
            rows.extend(variables.iter().map(|(_, variable)| variable.read(values)));
        }
        let Forest { inputs, symbols, nodes, .. } = &mut self.forest;
        inputs.extend(variables.iter().map(|(name, _)| Input::Variable((*name).to_owned())));
        let mut places = BTreeMap::new();
        for symbol in nodes.iter_mut().flat_map(|node| &mut node.symbols) {
            *symbol = *places.entry(*symbol).or_insert_with(|| {
                symbols.push(names.symbols.name(Symbol(*symbol)).to_owned());
                symbols.len() as u32 - 1
            });
        }
        Forest { rows, worth, probability, ..self.forest }
    }
}
