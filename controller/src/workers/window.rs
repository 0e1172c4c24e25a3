//! Puts answers that come in any order back into the order of their batches.

use std::collections::{BTreeSet, VecDeque};
use std::iter::Peekable;

use fcssc_engine::job::wire::FromWorker;

/// A batch's place in the work of a pool. No two dispatches share a ticket, so an answer to an
/// earlier one is known by its ticket and dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    pub dispatch: u64,
    place: usize,
}

struct Slot {
    batch: u64,
    answer: Option<FromWorker>,
    /// How many workers died while running it.
    deaths: u32,
}

/// The batches of one dispatch that are handed out but not yet folded.
pub struct Window<'a> {
    dispatch: u64,
    batches: Peekable<&'a mut dyn Iterator<Item = u64>>,
    /// How far work may run ahead of a slow batch.
    width: usize,
    folded: usize,
    slots: VecDeque<Slot>,
    /// The places of batches that lost their worker.
    orphans: BTreeSet<usize>,
}

impl<'a> Window<'a> {
    pub fn new(dispatch: u64, batches: &'a mut dyn Iterator<Item = u64>, width: usize) -> Self {
        let (batches, slots, orphans) = (batches.peekable(), VecDeque::new(), BTreeSet::new());
        Self { dispatch, batches, width, folded: 0, slots, orphans }
    }

    pub fn is_finished(&mut self) -> bool {
        self.slots.is_empty() && self.batches.peek().is_none()
    }

    /// The most urgent batch that no worker has.
    pub fn take(&mut self) -> Option<(Ticket, u64)> {
        let place = match self.orphans.pop_first() {
            Some(place) => place,
            None if self.slots.len() >= self.width => return None,
            None => {
                self.slots.push_back(Slot { batch: self.batches.next()?, answer: None, deaths: 0 });
                self.folded + self.slots.len() - 1
            }
        };
        Some((Ticket { dispatch: self.dispatch, place }, self.slots[place - self.folded].batch))
    }

    /// Has a batch handed out again.
    pub fn give_back(&mut self, ticket: Ticket) {
        if self.slot(ticket).is_some() {
            self.orphans.insert(ticket.place);
        }
    }

    /// Counts a worker's death against a batch, and returns how many it has seen.
    pub fn blame(&mut self, ticket: Ticket) -> u32 {
        self.slot(ticket).map_or(0, |slot| {
            slot.deaths += 1;
            slot.deaths
        })
    }

    pub fn answer(&mut self, ticket: Ticket, answer: FromWorker) {
        if let Some(slot) = self.slot(ticket) {
            slot.answer = Some(answer);
            self.orphans.remove(&ticket.place);
        }
    }

    /// The batch whose turn it is, if its answer has come.
    pub fn next_answer(&mut self) -> Option<(u64, FromWorker)> {
        let slot = self.slots.pop_front_if(|slot| slot.answer.is_some())?;
        self.folded += 1;
        Some((slot.batch, slot.answer?))
    }

    fn slot(&mut self, ticket: Ticket) -> Option<&mut Slot> {
        let index = ticket.place.checked_sub(self.folded).filter(|_| ticket.dispatch == self.dispatch)?;
        self.slots.get_mut(index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fcssc_engine::Rng;
    use fcssc_engine::job::wire::Reply;

    #[test]
    fn answers_come_out_in_order_whatever_is_late_lost_or_stale() {
        let mut rng = Rng::new(1);
        let mut batches = (0..2000).map(|index| 3 * index + 1);
        let mut window = Window::new(1, &mut batches, 8);
        let (mut running, mut folded) = (Vec::new(), Vec::new());
        while !window.is_finished() {
            running.extend(std::iter::from_fn(|| window.take()));
            assert!(running.len() <= 8);
            let (ticket, batch) = running.swap_remove(rng.below(running.len()));
            match rng.below(3) {
                0 => window.give_back(ticket),
                _ => window.answer(ticket, Ok(Reply { events: batch, ..Reply::default() })),
            }
            window.answer(Ticket { dispatch: 0, ..ticket }, Ok(Reply::default()));
            folded
                .extend(std::iter::from_fn(|| window.next_answer()).map(|(_, reply)| reply.unwrap().events));
        }
        assert_eq!(folded, (0..2000).map(|index| 3 * index + 1).collect::<Vec<_>>());
    }
}
