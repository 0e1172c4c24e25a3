//! A recipe whose copies share their common past, so that copying one takes constant time.

use std::rc::Rc;

use fcssc_engine::{Change, Recipe};

struct Link {
    after: u64,
    change: Change,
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

#[derive(Clone, Default)]
pub struct History {
    seed: u64,
    latest: Option<Rc<Link>>,
}

impl History {
    pub fn new(seed: u64) -> Self {
        Self { seed, latest: None }
    }

    pub fn push(&mut self, after: u64, change: Change) {
        self.latest = Some(Rc::new(Link { after, change, earlier: self.latest.take() }));
    }

    pub fn recipe(&self, events: u64) -> Recipe {
        let links = std::iter::successors(self.latest.as_deref(), |link| link.earlier.as_deref());
        let mut changes: Vec<_> = links.map(|link| (link.after, link.change.clone())).collect();
        changes.reverse();
        Recipe { seed: self.seed, changes, events }
    }
}
