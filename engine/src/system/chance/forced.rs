//! The draws of a run whose values did not come from its stream.

use std::rc::Rc;

/// The value of the run's draw with some index.
pub type Forced = (u64, u64);

/// Most steered runs force nearly every draw, and an allocation for each would cost as much as the draw.
const DRAWS_PER_LINK: usize = 6;

#[derive(Debug)]
struct Link {
    draws: [Forced; DRAWS_PER_LINK],
    earlier: ForcedDraws,
}

impl Drop for Link {
    /// Unlinks in a loop; the default would recurse as deep as the list is long.
    fn drop(&mut self) {
        while let Some(mut link) = self.earlier.last.take().and_then(Rc::into_inner) {
            self.earlier = std::mem::take(&mut link.earlier);
        }
    }
}

/// Those that a run has had. Copies share their common past, so copying takes constant time.
#[derive(Clone, Debug, Default)]
pub struct ForcedDraws {
    last: Option<Rc<Link>>,
    /// How many of the last link's draws belong to this list; at least one if there is a link.
    used: usize,
}

impl ForcedDraws {
    #[inline]
    pub(super) fn push(&mut self, forced: Forced) {
        if let Some(free) = self.last.as_mut().and_then(|link| Rc::get_mut(link)?.draws.get_mut(self.used)) {
            (*free, self.used) = (forced, self.used + 1);
        } else {
            let link = Link { draws: [forced; DRAWS_PER_LINK], earlier: std::mem::take(self) };
            *self = Self { last: Some(Rc::new(link)), used: 1 };
        }
    }

    pub(super) fn pop_if(&mut self, index: u64) -> Option<u64> {
        let link = self.last.as_ref()?;
        let (last_index, value) = link.draws[self.used - 1];
        if last_index != index {
            return None;
        }
        self.used -= 1;
        if self.used == 0 {
            *self = link.earlier.clone();
        }
        Some(value)
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.last.is_none()
    }

    /// The earliest first.
    pub fn to_vec(&self) -> Vec<Forced> {
        let (mut all, mut rest) = (Vec::new(), self);
        while let Some(link) = &rest.last {
            all.extend(link.draws[..rest.used].iter().rev());
            rest = &link.earlier;
        }
        all.reverse();
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    #[test]
    fn copies_behave_as_separate_vectors() {
        let (mut rng, mut lists) = (Rng::new(1), vec![(ForcedDraws::default(), Vec::new())]);
        for index in 0..5000 {
            let (place, has_room) = (rng.below(lists.len()), lists.len() < 4);
            let (list, expected) = &mut lists[place];
            match rng.below(10) {
                0 if has_room => lists.push(lists[place].clone()),
                0 => _ = lists.swap_remove(place),
                1..=3 => {
                    assert_eq!(list.pop_if(index), None);
                    let last = expected.pop();
                    assert_eq!(list.pop_if(last.map_or(0, |(index, _)| index)), last.map(|(_, value)| value));
                }
                _ => {
                    list.push((index, !index));
                    expected.push((index, !index));
                }
            }
            for (list, expected) in &lists {
                assert_eq!((&list.to_vec(), list.is_empty()), (expected, expected.is_empty()));
            }
        }
    }

    #[test]
    fn a_long_list_is_dropped_without_recursion() {
        let mut list = ForcedDraws::default();
        (0..3_000_000).for_each(|index| list.push((index, 0)));
        assert_eq!(list.pop_if(2_999_999), Some(0));
    }
}
