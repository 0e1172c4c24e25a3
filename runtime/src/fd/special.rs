//! What can be open and is no file: pipes, sockets and the like. Each kind keeps its own objects.

use std::cell::{Ref, RefMut};
use std::collections::BTreeMap;
use std::ffi::c_int;

use super::readiness::{self, Events};
use super::{Open, Target};
use crate::sim::PerRun;
use crate::sim::time::Time;
use crate::sys::{Answer, Buffer};

/// Names an object of any kind. No two in a run have the same.
pub type Id = u64;

/// A kind of object. Its methods may wait only by [`readiness::retry`].
pub trait Kind {
    fn readiness(&self, id: Id) -> Events;

    /// Reads what there is, waiting for something if the call is `blocking`.
    fn read(&self, _id: Id, _buffer: Buffer, _blocking: bool) -> Answer {
        Err(libc::EINVAL)
    }

    fn write(&self, _id: Id, _buffer: Buffer, _blocking: bool) -> Answer {
        Err(libc::EINVAL)
    }

    /// The bytes that a read would give now.
    fn unread(&self, _id: Id) -> Answer {
        Err(libc::ENOTTY)
    }

    /// As `fstat` gives it.
    fn mode(&self) -> libc::mode_t {
        0o600
    }

    /// The last descriptor is gone.
    fn close(&self, id: Id);
}

#[derive(Clone, Copy)]
pub struct Special {
    pub kind: &'static dyn Kind,
    pub id: Id,
}

impl PartialEq for Special {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Special {}

impl Open {
    pub fn special(self) -> Option<Special> {
        if let Target::Special(special) = self.target { Some(special) } else { None }
    }

    pub fn is_blocking(self) -> bool {
        self.flags & libc::O_NONBLOCK == 0
    }
}

/// Gives a new object its first descriptor, or closes it if none is left.
pub fn open_special(kind: &'static dyn Kind, id: Id, flags: c_int) -> Answer {
    super::open(Target::Special(Special { kind, id }), flags).inspect_err(|_| kind.close(id))
}

/// Opens two objects, or neither.
pub fn open_pair(ends: [(&'static dyn Kind, Id, c_int); 2]) -> Result<[c_int; 2], c_int> {
    match ends.map(|(kind, id, flags)| open_special(kind, id, flags)) {
        [Ok(first), Ok(second)] => Ok([first as c_int, second as c_int]),
        [first, _] => first.and_then(super::close).and(Err(libc::EMFILE)),
    }
}

/// The flags for opening an object, if the program has given no others than `O_NONBLOCK` and `O_CLOEXEC`.
pub fn usual_flags(given: c_int) -> Result<c_int, c_int> {
    if given & !(libc::O_NONBLOCK | libc::O_CLOEXEC) == 0 {
        Ok(given | libc::O_RDWR)
    } else {
        Err(libc::EINVAL)
    }
}

/// Until when a call waits that has no timeout of its own.
pub fn patience(blocking: bool) -> Time {
    if blocking { Time::NEVER } else { Time::ZERO }
}

/// Transfers the whole buffer piece by piece, or as much as there is time for.
pub fn transfer_all(
    id: Id,
    buffer: Buffer,
    until: Time,
    mut attempt: impl FnMut(Buffer) -> Answer,
) -> Answer {
    let mut done = 0;
    loop {
        match readiness::retry_if(id, until, done == 0, || attempt(buffer.after(done))) {
            Ok(count) if count > 0 && done + count < buffer.length() => done += count,
            Ok(count) => return Ok(done + count),
            Err(error) => return if done > 0 { Ok(done) } else { Err(error) },
        }
    }
}

/// The objects of one kind.
pub struct Objects<T>(PerRun<BTreeMap<Id, T>>);

impl<T: Clone + 'static> Objects<T> {
    pub const fn new() -> Self {
        Self(PerRun::new())
    }

    pub fn add(&'static self, object: T) -> Id {
        let id = super::new_id();
        self.0.get_mut().insert(id, object);
        id
    }

    pub fn remove(&'static self, id: Id) -> Option<T> {
        self.0.get_mut().remove(&id)
    }

    pub fn ids(&self) -> Vec<Id> {
        self.0.get().keys().copied().collect()
    }

    /// Fails if the object has been closed.
    #[track_caller]
    pub fn get(&self, id: Id) -> Result<Ref<'_, T>, c_int> {
        Ref::filter_map(self.0.get(), |objects| objects.get(&id)).or(Err(libc::EBADF))
    }

    #[track_caller]
    pub fn get_mut(&'static self, id: Id) -> Result<RefMut<'static, T>, c_int> {
        RefMut::filter_map(self.0.get_mut(), |objects| objects.get_mut(&id)).or(Err(libc::EBADF))
    }

    /// The object behind a descriptor; the error is `otherwise` if that is of another kind.
    pub fn behind(&self, descriptor: usize, otherwise: c_int) -> Result<(Id, Open), c_int> {
        let open = super::find(descriptor)?;
        let special = open.special().filter(|special| self.get(special.id).is_ok());
        special.map(|special| (special.id, open)).ok_or(otherwise)
    }
}
