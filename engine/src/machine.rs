//! A [`System`] made of a Rust closure, on which the engine is tested without the runtime.

use std::rc::Rc;

use crate::chance::Chance;
use crate::{Change, Checkpoint, Event, Fault, Names, Recipe, Site, Step, Symbol, System};

/// What one step of a [`Machine`] can do; the counterpart of the C API.
pub struct Context<'a> {
    pub chance: &'a mut Chance,
    pub time: &'a mut f64,
    values: &'a mut Vec<f64>,
    names: &'a mut Names,
}

impl Context<'_> {
    pub fn uniform(&mut self) -> f64 {
        self.chance.rng.uniform()
    }

    pub fn site(&mut self, name: &str) -> Site {
        self.names.sites.show(name)
    }

    pub fn set(&mut self, name: &str, value: f64) {
        let index = self.names.variables.show(name).index();
        if self.values.len() <= index {
            self.values.resize(index + 1, 0.0);
        }
        self.values[index] = value;
    }

    /// What a step returns to emit `name`. To exit, it returns `None`.
    pub fn emit(&mut self, name: &str) -> Option<Symbol> {
        Some(self.names.symbols.show(name))
    }
}

#[derive(Clone)]
struct State<P> {
    program: P,
    chance: Chance,
    time: f64,
    values: Vec<f64>,
    recipe: Recipe,
    /// An event made but not yet shown: it lies beyond a deadline, or it is the last and repeats.
    held: Option<Option<Symbol>>,
}

/// Each call of the closure is one event; what the closure captures is the program's state.
pub struct Machine<P> {
    initial: State<P>,
    state: State<P>,
    names: Names,
    executed: u64,
}

impl<P: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static> Machine<P> {
    pub fn new(program: P) -> Self {
        let (chance, recipe) = (Chance::new(0), Recipe::default());
        let initial = State { program, chance, time: 0.0, values: Vec::new(), recipe, held: None };
        Self { state: initial.clone(), initial, names: Names::default(), executed: 0 }
    }
}

impl<P: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static> System for Machine<P> {
    fn start(&mut self, seed: u64) -> Result<(), Fault> {
        self.state = self.initial.clone();
        self.state.chance = Chance::new(seed);
        self.state.recipe.seed = seed;
        Ok(())
    }

    fn advance(&mut self, deadline: f64) -> Result<Step, Fault> {
        let State { program, chance, time, values, recipe, held } = &mut self.state;
        let names = &mut self.names;
        let symbol = *held.get_or_insert_with(|| program(&mut Context { chance, time, values, names }));
        if *time > deadline {
            return Ok(Step::Deadline);
        }
        held.take_if(|symbol| symbol.is_some());
        recipe.events += 1;
        self.executed += 1;
        let (last, symbol) = (symbol.is_none(), symbol.unwrap_or(Symbol::EXIT));
        Ok(Step::Event(Event { symbol, index: recipe.events, time: *time, thread: 0, last }))
    }

    fn values(&self) -> &[f64] {
        &self.state.values
    }

    fn apply(&mut self, change: &Change) -> Result<(), Fault> {
        self.state.chance.apply(change, &mut self.names);
        self.state.recipe.changes.push((self.state.recipe.events, change.clone()));
        Ok(())
    }

    fn save(&mut self) -> Result<Checkpoint, Fault> {
        Ok(Rc::new(self.state.clone()))
    }

    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Fault> {
        self.state = checkpoint.downcast_ref::<State<P>>().expect("a checkpoint of this machine").clone();
        Ok(())
    }

    fn recipe(&self) -> Recipe {
        self.state.recipe.clone()
    }

    fn chance(&self) -> &Chance {
        &self.state.chance
    }

    fn names(&mut self) -> &mut Names {
        &mut self.names
    }

    fn executed(&self) -> u64 {
        self.executed
    }
}
