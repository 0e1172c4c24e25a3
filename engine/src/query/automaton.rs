//! A timed automaton for a formula, built one edge at a time as runs need it.
//!
//! A state is a set of obligations with the deadlines left out; those live in the monitor's
//! registers. Common formulas have a handful of states however large their bounds, so after the
//! first few events a step is one look-up. The edges are only a cache, which is emptied when it
//! grows large: a formula with very many states is slower, but needs no more memory.

use std::collections::{BTreeSet, HashMap};
use std::hash::{BuildHasherDefault, DefaultHasher, Hasher};
use std::rc::Rc;

use super::Bound;
use super::obligations::{Clause, Clauses, FRESH, Instance, TooLarge};
use super::plan::{MAX_CONDITIONS, Plan};
use crate::derive_seed;

/// The cache is emptied when it holds about this many instances.
const CACHE_WEIGHT: usize = 200_000;

#[derive(Debug)]
pub struct State {
    id: u64,
    pub clauses: Vec<Clause>,
    /// The instances that have a deadline, in order; one register belongs to each.
    pub registers: Vec<Instance>,
    pub verdict: Option<bool>,
    /// The obligations became too large to keep. No edge leaves this state.
    pub overflowed: bool,
    /// A hash of the clauses without their ranks.
    pub shape: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Input {
    /// An event, as the truth values of the conditions.
    Event(u64),
    /// The same, for an event that repeats for ever.
    Last(u64),
    /// The deadline in this register has passed.
    Expire(usize),
    /// This register holds the same deadline as the one before it.
    Merge(usize),
    /// All operators without a bound are given up on.
    Stop,
}

/// Where the deadline in a register comes from.
#[derive(Clone, Copy, Debug)]
pub struct Source {
    /// The register of the previous state, unless the deadline is new.
    pub register: Option<usize>,
    pub bound: Bound,
    pub is_lower: bool,
}

impl Source {
    /// The deadline of an instance that starts at this index and time.
    #[inline]
    pub fn limit(&self, index: u64, time: f64) -> f64 {
        if self.is_lower { self.bound.lower_limit(index, time) } else { self.bound.limit(index, time) }
    }
}

#[derive(Debug)]
pub struct Edge {
    pub target: Rc<State>,
    pub sources: Vec<Source>,
    /// Neither the state nor any register changes.
    pub idle: bool,
}

#[derive(Debug, Default)]
pub struct Automaton {
    edges: HashMap<(u64, u64), Edge, BuildHasherDefault<WordHasher>>,
    /// Random keys would be counted in the program's thread-local memory, and enlarge its checkpoints.
    states: HashMap<Option<Vec<Clause>>, Rc<State>, BuildHasherDefault<DefaultHasher>>,
    states_made: u64,
    weight: usize,
}

impl Automaton {
    /// The edge into the state before the first event.
    pub fn entry(&mut self, plan: &Plan) -> Edge {
        let fits = plan.conditions.len().max(plan.tests.len()) <= MAX_CONDITIONS;
        self.edge_to(plan, if fits { plan.initial() } else { Err(TooLarge) }, &[])
    }

    #[inline]
    pub fn follow<T>(
        &mut self,
        plan: &Plan,
        state: &State,
        input: Input,
        take: impl FnOnce(&Edge) -> T,
    ) -> T {
        let (kind, detail) = match input {
            Input::Event(letter) => (0, letter),
            Input::Last(letter) => (1, letter),
            Input::Expire(register) => (2, register as u64),
            Input::Merge(register) => (3, register as u64),
            Input::Stop => (4, 0),
        };
        let key = (state.id << 3 | kind, detail);
        take(match self.edges.get(&key) {
            Some(edge) => edge,
            None => self.add_edge(plan, state, input, key),
        })
    }

    #[cold]
    fn add_edge(&mut self, plan: &Plan, state: &State, input: Input, key: (u64, u64)) -> &Edge {
        if self.weight > CACHE_WEIGHT {
            *self = Self { states_made: self.states_made, ..Self::default() };
        }
        let clauses = &state.clauses;
        let successor = match input {
            _ if state.overflowed => Err(TooLarge),
            Input::Event(letter) => plan.progress(clauses, letter),
            Input::Last(letter) => Ok(plan.conclude(clauses, letter)),
            Input::Expire(register) => plan.expire(clauses, |instance| instance == state.registers[register]),
            Input::Merge(register) => plan.merge(clauses, state.registers[register]),
            Input::Stop => plan.expire(clauses, |instance| plan.is_stoppable(instance.operator)),
        };
        let mut edge = self.edge_to(plan, successor, &state.registers);
        edge.idle = edge.target.id == state.id && edge.sources.iter().all(|source| source.register.is_some());
        self.weight += 4 + edge.sources.len();
        self.edges.entry(key).or_insert(edge)
    }

    /// Ranks the surviving deadlines anew, so that equal obligations are one state.
    fn edge_to(&mut self, plan: &Plan, clauses: Clauses, old_registers: &[Instance]) -> Edge {
        let mut clauses = clauses.ok();
        let bound = |instance: &Instance| plan.temporals[instance.operator].bound;
        let bounded = clauses.iter().flatten().flatten().filter(|instance| bound(instance) != Bound::None);
        let survivors: Vec<_> = bounded.copied().collect::<BTreeSet<_>>().into_iter().collect();
        let reranked = |instance: Instance| {
            let first = survivors.partition_point(|other| other.operator < instance.operator);
            Instance {
                rank: (survivors.partition_point(|other| *other < instance) - first) as u32,
                ..instance
            }
        };
        if let Some(clauses) = &mut clauses {
            clauses.iter_mut().flatten().for_each(|instance| *instance = reranked(*instance));
            clauses.sort_unstable();
        }
        let source = |instance: &Instance| Source {
            register: (instance.rank != FRESH).then(|| old_registers.partition_point(|old| old < instance)),
            bound: bound(instance),
            is_lower: plan.temporals[instance.operator].then.is_some(),
        };
        let target = self.states.entry(clauses).or_insert_with_key(|clauses| {
            self.states_made += 1;
            self.weight += clauses.iter().flatten().map(|clause| 2 + clause.len()).sum::<usize>();
            let registers = survivors.iter().map(|&instance| reranked(instance)).collect();
            Rc::new(State::new(self.states_made, clauses.as_deref(), registers))
        });
        Edge { target: Rc::clone(target), sources: survivors.iter().map(source).collect(), idle: false }
    }
}

impl State {
    fn new(id: u64, clauses: Option<&[Clause]>, registers: Vec<Instance>) -> Self {
        let verdict = match clauses {
            Some([]) => Some(false),
            Some([only]) if only.is_empty() => Some(true),
            _ => None,
        };
        let hash = |clause: &Clause| {
            clause.iter().fold(0, |hash, instance| derive_seed(hash, instance.operator as u64))
        };
        let shapes: BTreeSet<_> = clauses.into_iter().flatten().map(hash).collect();
        Self {
            id,
            clauses: clauses.unwrap_or_default().to_vec(),
            registers,
            verdict,
            overflowed: clauses.is_none(),
            shape: shapes.into_iter().fold(0, derive_seed),
        }
    }
}

/// Hashes the two words of an edge's key with a multiplication each.
#[derive(Default)]
struct WordHasher(u64);

impl Hasher for WordHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
