//! State that belongs to a run, and is shared with checkpoints until it changes.
//!
//! Any module may declare such a part, and is then saved and restored without further ado. While no part
//! changes, that takes one comparison however many there are.

use std::any::Any;
use std::cell::{Ref, RefMut};
use std::rc::Rc;

use crate::sys::Global;

#[derive(Default)]
struct Place<T> {
    value: Rc<T>,
    listed: bool,
}

pub struct PerRun<T>(Global<Place<T>>);

impl<T: Clone + Default + 'static> PerRun<T> {
    pub const fn new() -> Self {
        Self(Global::new())
    }

    #[inline]
    #[track_caller]
    pub fn get(&self) -> Ref<'_, T> {
        Ref::map(self.0.get(), |place| &*place.value)
    }

    #[track_caller]
    pub fn get_mut(&'static self) -> RefMut<'static, T> {
        let (mut place, mut all) = (self.0.get_mut(), ALL.get_mut());
        if !std::mem::replace(&mut place.listed, true) {
            all.parts.push(self);
        }
        all.same_as = None;
        RefMut::map(place, |place| Rc::make_mut(&mut place.value))
    }
}

trait Part {
    fn save(&self) -> Rc<dyn Any>;
    /// `None` stands for a time before the part first changed.
    fn restore(&self, saved: Option<&Rc<dyn Any>>);
}

impl<T: Default + 'static> Part for PerRun<T> {
    fn save(&self) -> Rc<dyn Any> {
        self.0.get().value.clone()
    }

    fn restore(&self, saved: Option<&Rc<dyn Any>>) {
        let own = |saved: &Rc<dyn Any>| saved.clone().downcast().expect("parts keep their order");
        self.0.get_mut().value = saved.map_or_else(Rc::default, own);
    }
}

#[derive(Default)]
struct All {
    /// In the order of their first change.
    parts: Vec<&'static dyn Part>,
    same_as: Option<Parts>,
}

static ALL: Global<All> = Global::new();

/// All parts as they were at one moment.
#[derive(Clone)]
pub struct Parts(Rc<[Rc<dyn Any>]>);

impl Parts {
    pub fn save() -> Self {
        let All { parts, same_as } = &mut *ALL.get_mut();
        same_as.get_or_insert_with(|| Self(parts.iter().map(|part| part.save()).collect())).clone()
    }

    #[inline]
    pub fn restore(&self) {
        let All { parts, same_as } = &mut *ALL.get_mut();
        if !same_as.as_ref().is_some_and(|present| Rc::ptr_eq(&present.0, &self.0)) {
            parts.iter().enumerate().for_each(|(index, part)| part.restore(self.0.get(index)));
            *same_as = Some(self.clone());
        }
    }
}
