//! A [`System`] made of a Rust closure, on which the engine is tested without the runtime.

use std::panic::Location;
use std::rc::Rc;

use crate::system::chance::{Chance, Gate};
use crate::system::steering::Steering;
use crate::{Change, Checkpoint, Event, Fault, Names, Recipe, Site, Step, Symbol, System};

/// What one step of a [`Machine`] can do; the counterpart of the C API.
pub struct Context<'a> {
    pub chance: Gate<'a>,
    pub time: &'a mut f64,
    values: &'a mut Vec<f64>,
    names: &'a mut Names,
    places: &'a mut Places,
}

/// The site of each place in the closure that has drawn.
#[derive(Default)]
struct Places(Vec<((u32, u32), Site)>);

impl Places {
    fn site(&mut self, place: &Location<'_>, names: &mut Names) -> Site {
        let key = (place.line(), place.column());
        let known = self.0.iter().find(|(known, _)| *known == key).copied();
        known.unwrap_or_else(|| *self.0.push_mut((key, names.sites.intern(&place.to_string())))).1
    }
}

impl Context<'_> {
    /// Its site is the place of the call.
    #[track_caller]
    pub fn uniform(&mut self) -> f64 {
        let place = Location::caller();
        self.chance.uniform(|| self.places.site(place, self.names))
    }

    /// Like C's `rand`.
    #[track_caller]
    pub fn rand(&mut self) -> u64 {
        let place = Location::caller();
        self.chance.bits(|| self.places.site(place, self.names), 31, 33)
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
    places: Places,
    steering: Steering,
    executed: u64,
}

impl<P: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static> Machine<P> {
    pub fn new(program: P) -> Self {
        let (chance, recipe) = (Chance::new(0), Recipe::default());
        let initial = State { program, chance, time: 0.0, values: Vec::new(), recipe, held: None };
        let (names, places, steering) = Default::default();
        Self { state: initial.clone(), initial, names, places, steering, executed: 0 }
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
        let (chance, names, places) =
            (Gate::new(chance, &mut self.steering), &mut self.names, &mut self.places);
        let symbol =
            *held.get_or_insert_with(|| program(&mut Context { chance, time, values, names, places }));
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
        self.state.recipe.clone().with_forced(self.state.chance.forced())
    }

    fn chance(&self) -> &Chance {
        &self.state.chance
    }

    fn steering(&mut self) -> &mut Steering {
        &mut self.steering
    }

    fn names(&mut self) -> &mut Names {
        &mut self.names
    }

    fn executed(&self) -> u64 {
        self.executed
    }
}
