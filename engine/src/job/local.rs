use super::{Fold, Halt, Workers, wire};
use crate::{Facts, System};

/// Runs batches one after another on a system in this process.
pub struct Local<S> {
    system: S,
    /// The budget, in events.
    limit: u64,
    events: u64,
    facts: Facts,
}

impl<S: System> Local<S> {
    /// Work halts with [`Halt::Budget`] once `limit` events are spent.
    pub fn new(system: S, limit: u64) -> Self {
        Self { system, limit, events: 0, facts: Facts::default() }
    }
}

impl<S: System> Workers for Local<S> {
    fn dispatch(
        &mut self,
        order: &wire::Order,
        batches: &mut dyn Iterator<Item = u64>,
        fold: &mut Fold<'_>,
    ) -> Result<(), Halt> {
        let task = order.open_as([])?;
        for batch in batches {
            if self.events >= self.limit {
                return Err(Halt::Budget);
            }
            let reply = task.run(&mut self.system, batch)?;
            self.events += reply.events;
            self.facts.merge(reply.facts);
            if fold(&reply.answer).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn events(&self) -> u64 {
        self.events
    }

    fn facts(&self) -> &Facts {
        &self.facts
    }
}
