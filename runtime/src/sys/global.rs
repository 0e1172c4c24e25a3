//! State that the engine's side and the program's side of a worker have in common.
//!
//! The values lie on the runtime's heap, which forked clones share, and are made at their first use,
//! which may come before any constructor has run.
//!
//! Two rules hold wherever fibers may switch, or the program's code is called. No [`Global`] may be
//! borrowed: the next fiber to ask for it would panic. And no fiber may own memory of the runtime's heap,
//! since every copy of its stack would free it.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::ops::Deref;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// A value that has been made, by any process of the worker.
struct Entry {
    owner: *const (),
    value: *mut (),
    release: unsafe fn(*mut ()),
    earlier: Option<&'static Entry>,
}

fn latest() -> &'static Cell<Option<&'static Entry>> {
    static LIST: AtomicPtr<Cell<Option<&'static Entry>>> = AtomicPtr::new(null_mut());
    if LIST.load(Relaxed).is_null() {
        LIST.store(Box::leak(Box::default()), Relaxed);
    }
    // SAFETY: the cell is never freed, and only one fiber runs at a time.
    unsafe { &*LIST.load(Relaxed) }
}

fn entries() -> impl Iterator<Item = &'static Entry> {
    std::iter::successors(latest().get(), |entry| entry.earlier)
}

/// A value that never changes, or does so through cells. The program's threads are fibers, so there is
/// only one real thread to use it.
pub struct Shared<T>(AtomicPtr<T>);

impl<T: Default> Shared<T> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()))
    }

    #[inline(always)]
    fn existing(&self) -> Option<&T> {
        // SAFETY: only `make` stores a pointer, and to a value that is never freed.
        unsafe { self.0.load(Relaxed).as_ref() }
    }

    #[cold]
    #[inline(never)]
    fn make(&self, release: unsafe fn(*mut ())) -> &T {
        let owner = std::ptr::from_ref(self).cast();
        let known = entries().find(|entry| entry.owner == owner).map(|entry| entry.value);
        let value = known.unwrap_or_else(|| {
            let value = Box::into_raw(Box::<T>::default()).cast();
            latest().set(Some(Box::leak(Box::new(Entry { owner, value, release, earlier: latest().get() }))));
            value
        });
        self.0.store(value.cast(), Relaxed);
        self.existing().expect("it has just been stored")
    }
}

impl<T: Default> Deref for Shared<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.existing().unwrap_or_else(|| self.make(|_| {}))
    }
}

/// A value whose borrows are checked.
pub struct Global<T>(Shared<RefCell<T>>);

impl<T: Default> Global<T> {
    pub const fn new() -> Self {
        Self(Shared::new())
    }

    #[inline(always)]
    fn cell(&self) -> &RefCell<T> {
        /// # Safety
        /// As for [`abandon_borrows`], and `cell` is a `RefCell<T>`.
        unsafe fn release<T>(cell: *mut ()) {
            let cell = cell.cast::<RefCell<T>>();
            // SAFETY: the value moves into a new cell at the same place.
            unsafe { cell.write(RefCell::new((*cell).as_ptr().read())) }
        }
        self.0.existing().unwrap_or_else(|| self.0.make(release::<T>))
    }

    #[inline(always)]
    #[track_caller]
    pub fn get(&self) -> Ref<'_, T> {
        self.cell().borrow()
    }

    #[inline(always)]
    #[track_caller]
    pub fn get_mut(&self) -> RefMut<'_, T> {
        self.cell().borrow_mut()
    }

    pub fn as_ptr(&self) -> *mut T {
        self.cell().as_ptr()
    }

    /// `None` if the value is borrowed, or has not been made yet.
    #[inline(always)]
    pub fn try_mut(&self) -> Option<RefMut<'_, T>> {
        self.0.existing()?.try_borrow_mut().ok()
    }
}

/// Ends every borrow, after a fault in the middle of a call into the runtime.
///
/// # Safety
/// The code that holds the borrows never goes on.
pub unsafe fn abandon_borrows() {
    // SAFETY: passed on to the caller.
    entries().for_each(|entry| unsafe { (entry.release)(entry.value) });
}
