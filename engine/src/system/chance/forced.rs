//! The draws of a run whose values did not come from its stream.

use std::rc::Rc;

/// The value of the run's draw with some index.
pub type Forced = (u64, u64);

#[derive(Debug)]
struct Link {
    forced: Forced,
    earlier: Option<Rc<Link>>,
}

impl Drop for Link {
    /// Unlinks in a loop; the default would recurse as deep as the list is long.
    fn drop(&mut self) {
        while let Some(mut link) = self.earlier.take().and_then(Rc::into_inner) {
            self.earlier = link.earlier.take();
        }
    }
}

/// Those that a run has had. Copies share their common past, so copying takes constant time.
#[derive(Clone, Debug, Default)]
pub struct ForcedDraws(Option<Rc<Link>>);

impl ForcedDraws {
    pub(super) fn push(&mut self, forced: Forced) {
        self.0 = Some(Rc::new(Link { forced, earlier: self.0.take() }));
    }

    pub(super) fn pop_if(&mut self, index: u64) -> Option<u64> {
        let link = self.0.take_if(|link| link.forced.0 == index)?;
        self.0.clone_from(&link.earlier);
        Some(link.forced.1)
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The earliest first.
    pub fn to_vec(&self) -> Vec<Forced> {
        let links = std::iter::successors(self.0.as_deref(), |link| link.earlier.as_deref());
        let mut all: Vec<_> = links.map(|link| link.forced).collect();
        all.reverse();
        all
    }
}
