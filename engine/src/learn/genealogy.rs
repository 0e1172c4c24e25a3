//! The record of steered runs that a score is learned from.
//!
//! A node is a state that some run was in. Whatever chose that state, each step out of it is a fair
//! sample of the program's behaviour there, so every kind of steering gives usable data.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::estimate::path::Path;
use crate::features::{Feature, FeatureSet, SYMBOL_SLOTS, tame};
use crate::query::Outcome;
use crate::settings::genealogy::*;
use crate::{Rng, Symbol, System, Variable};

/// The node that stands for the moment before the first event.
pub(super) const START: u32 = 0;
/// The factor within which rough estimates may be of the same route to the goal.
pub(super) const SAME_ROUTE: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Node {
    /// Always an earlier node.
    pub parent: u32,
    /// How many of the parent's stretches it stands for. Those without a node or a hit are misses.
    pub copies: f64,
    /// The likelihood ratio of the stretch that led here.
    pub ratio: f64,
    /// Places in [`Genealogy::symbols`].
    pub symbols: [u32; SYMBOL_SLOTS],
    /// The monitor's discrete state.
    pub shape: u64,
    /// The probability that its stretches stand for together.
    pub weight: f64,
    /// The factor by which a guided pilot favoured its bin, or 0. Its flow may be underrated as much.
    pub lift: f64,
    /// Stretches of run that left this node, and how many of them ended in a hit.
    pub stretches: u32,
    pub hits: u32,
    /// The sum of the likelihood ratios of those that hit.
    pub hit_ratios: f64,
    /// What those stretches took.
    pub events: u64,
    pub effort: u64,
}

impl Node {
    pub fn mean_hit_ratio(&self) -> f64 {
        self.hit_ratios / f64::from(self.hits.max(1))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Genealogy {
    /// About how many independent runs it has at each stage of the way.
    pub worth: f64,
    /// Its own estimate of the answer; 0 if it has no hit.
    pub probability: f64,
    /// No score steered it, so it may be the only record of a route.
    pub unguided: bool,
    pub inputs: Vec<Feature>,
    pub symbols: Vec<String>,
    pub nodes: Vec<Node>,
    /// For each node in turn, its value of each feature.
    pub rows: Vec<f64>,
}

impl Genealogy {
    /// The factor by which its flow may be underrated beside a rough `answer`. An unguided pilot that seems far
    /// less likely than another may just have been unlucky, and its route must be learned all the same.
    pub fn lift(&self, answer: f64) -> f64 {
        if self.unguided && self.probability > 0.0 {
            (answer / self.probability).clamp(1.0, MAX_LIFT)
        } else {
            1.0
        }
    }

    /// A feature's place in the rows; `None` for a variable that this genealogy never saw.
    pub fn column(&self, feature: &Feature) -> Option<usize> {
        self.inputs.iter().position(|known| known == feature)
    }

    #[inline]
    pub fn value(&self, node: usize, column: Option<usize>) -> f64 {
        column.map_or(0.0, |column| self.rows[node * self.inputs.len() + column])
    }

    /// Drops the features that `keeps` does not pick.
    pub fn retain_inputs(&mut self, keeps: impl Fn(&Feature) -> bool) {
        let kept: Vec<bool> = self.inputs.iter().map(&keeps).collect();
        let mut columns = kept.iter().cycle();
        self.rows.retain(|_| columns.next() == Some(&true));
        self.inputs.retain(keeps);
    }

    /// Keeps each node with its own chance, as long as its parent is kept, and lets it stand for
    /// those that were not. `chance` gets the node's place, and how many nodes it now stands for.
    pub fn thin(&mut self, chance: impl Fn(usize, f64) -> f64, rng: &mut Rng) {
        // For each node that is kept, its new place and the factor on its weight.
        let mut kept = vec![None; self.nodes.len()];
        kept[START as usize] = Some((START, 1.0));
        let (width, mut count) = (self.inputs.len(), 1);
        for place in 1..self.nodes.len() {
            let node = self.nodes[place];
            let Some((parent, factor)) = kept[node.parent as usize] else { continue };
            let chance = chance(place, factor).min(1.0);
            if rng.uniform() < chance {
                self.nodes[count] = Node {
                    parent,
                    copies: node.copies / chance,
                    weight: node.weight * factor / chance,
                    ..node
                };
                self.rows.copy_within(place * width..(place + 1) * width, count * width);
                kept[place] = Some((count as u32, factor / chance));
                count += 1;
            }
        }
        self.nodes.truncate(count);
        self.rows.truncate(count * width);
    }
}

/// The answer as the genealogies with a hit see it; there is at least one.
pub(super) fn typical_probability<'a>(genealogies: impl IntoIterator<Item = &'a Genealogy>) -> f64 {
    let mut estimates: Vec<f64> = genealogies
        .into_iter()
        .map(|genealogy| genealogy.probability)
        .filter(|&estimate| estimate > 0.0)
        .collect();
    estimates.sort_by(f64::total_cmp);
    // Those far below the best took an unlikely route. Of the rest, most are still too low.
    let alike = &estimates
        [estimates.partition_point(|&estimate| estimate < estimates[estimates.len() - 1] / SAME_ROUTE)..];
    alike[alike.len() * 2 / 3]
}

/// Writes a genealogy, following one run at a time.
pub(super) struct Recorder {
    genealogy: Genealogy,
    bound: Vec<Feature<Variable>>,
    /// The variables at each node, by this worker's numbers; later rows may be longer.
    values: Vec<f64>,
    /// The variables that are recorded, in order. So are all from `named` on, which were not known yet.
    recorded: Vec<Variable>,
    named: usize,
    ends: Vec<usize>,
    current: u32,
    /// The system's counts of events and effort when the present stretch began.
    began: (u64, u64),
    /// The likelihood ratio of the present stretch.
    ratio: f64,
}

impl Recorder {
    pub fn new(features: &FeatureSet, start: &Path, system: &mut dyn System) -> Self {
        let inputs = features.inputs(&start.judge);
        let bound = inputs.iter().map(|feature| feature.bind(system.names())).collect();
        let rows = vec![0.0; inputs.len()];
        let genealogy = Genealogy {
            worth: 0.0,
            probability: 0.0,
            unguided: false,
            inputs,
            symbols: Vec::new(),
            nodes: vec![Node::default()],
            rows,
        };
        let variables = &system.names().variables;
        let named = variables.count();
        let recorded = (0..named as u32).map(Variable).filter(|id| !variables.is_hidden(*id)).collect();
        Self {
            genealogy,
            bound,
            values: Vec::new(),
            recorded,
            named,
            ends: vec![0],
            current: START,
            began: (0, 0),
            ratio: 1.0,
        }
    }

    pub fn len(&self) -> usize {
        self.genealogy.nodes.len()
    }

    /// The next stretch leaves `node`.
    pub fn resume(&mut self, node: u32, system: &dyn System) {
        (self.current, self.ratio) = (node, 1.0);
        self.began = (system.executed(), system.effort());
    }

    /// Takes in the likelihood ratio of the latest draws, and returns it.
    #[inline]
    pub fn take_ratio(&mut self, path: &mut Path) -> f64 {
        let ratio = path.take_ratio();
        self.ratio *= ratio;
        ratio
    }

    /// The events of the present stretch.
    pub fn stretch(&self, system: &dyn System) -> u64 {
        system.executed() - self.began.0
    }

    /// Ends the present stretch in a new node, from which the next one leaves.
    pub fn note(&mut self, path: &Path, system: &dyn System, copies: f64) -> u32 {
        self.close(system);
        let view = path.view(system);
        self.genealogy.rows.extend(self.bound.iter().map(|&feature| view.read(feature)));
        self.values.extend(self.recorded.iter().map(|variable| tame(variable.read(view.values))));
        self.values.extend(view.values.iter().skip(self.named).copied().map(tame));
        self.ends.push(self.values.len());
        self.genealogy.nodes.push(Node {
            parent: self.current,
            copies,
            ratio: self.ratio,
            symbols: view.symbols().map(u32::from),
            shape: view.judge.monitor().shape(),
            ..Node::default()
        });
        self.resume(self.len() as u32 - 1, system);
        self.current
    }

    /// Ends the present stretch with the run.
    pub fn end(&mut self, outcome: Outcome, system: &dyn System) {
        let (ratio, node) = (self.ratio, self.close(system));
        if outcome == Outcome::Hit {
            (node.hits, node.hit_ratios) = (node.hits + 1, node.hit_ratios + ratio);
        }
    }

    fn close(&mut self, system: &dyn System) -> &mut Node {
        let node = &mut self.genealogy.nodes[self.current as usize];
        node.stretches += 1;
        node.events += system.executed() - self.began.0;
        node.effort += system.effort() - self.began.1;
        node
    }

    pub fn weigh(&mut self, node: u32, weight: f64) {
        self.genealogy.nodes[node as usize].weight = weight;
    }

    /// Weighs the nodes from `first` on, given the weight with which runs left the earlier ones.
    pub fn weigh_from(&mut self, first: usize, weight: f64) {
        let nodes = &mut self.genealogy.nodes;
        for place in first..nodes.len() {
            let Node { parent, ratio, copies, .. } = nodes[place];
            let before = if (parent as usize) < first { weight } else { nodes[parent as usize].weight };
            nodes[place].weight = before * ratio * copies;
        }
    }

    pub fn lift(&mut self, node: u32, lift: f64) {
        self.genealogy.nodes[node as usize].lift = lift;
    }

    /// The genealogy, with nothing left in it that depends on this worker's numbering of names.
    pub fn finish(mut self, worth: f64, probability: f64, system: &mut dyn System) -> Genealogy {
        let names = system.names();
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let values: Vec<&[f64]> =
            starts.zip(&self.ends).map(|(start, &end)| &self.values[start..end]).collect();
        let column = |id: Variable| {
            let later = |count| count + id.index() - self.named;
            Variable(self.recorded.binary_search(&id).unwrap_or_else(later) as u32)
        };
        let mut variables: Vec<_> = names.variables.shown().map(|(name, id)| (name, column(id))).collect();
        variables.retain(|(_, variable)| values.iter().any(|row| variable.read(row) != 0.0));

        let mut rows = Vec::with_capacity(self.genealogy.rows.len() + values.len() * variables.len());
        for (row, values) in self.genealogy.rows.chunks(self.bound.len()).zip(values) {
            rows.extend(row);
            rows.extend(variables.iter().map(|(_, variable)| variable.read(values)));
        }
        let Genealogy { inputs, symbols, nodes, .. } = &mut self.genealogy;
        inputs.extend(variables.iter().map(|(name, _)| Feature::Variable((*name).to_owned())));
        let mut places = BTreeMap::new();
        for symbol in nodes.iter_mut().flat_map(|node| &mut node.symbols) {
            *symbol = *places.entry(*symbol).or_insert_with(|| {
                symbols.push(names.symbols.name(Symbol(*symbol)).to_owned());
                symbols.len() as u32 - 1
            });
        }
        Genealogy { rows, worth, probability, ..self.genealogy }
    }
}
