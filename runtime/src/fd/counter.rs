//! `eventfd`.

use std::ffi::c_int;

use super::readiness::{self, Events, READABLE, WRITABLE, notify, when};
use super::{Id, Kind, Objects, patience};
use crate::sim::threads::spin;
use crate::sys::{Answer, Buffer};

const HIGHEST: u64 = u64::MAX - 1;

#[derive(Clone)]
struct Counter {
    value: u64,
    is_semaphore: bool,
}

static COUNTERS: Objects<Counter> = Objects::new();

struct CounterKind;

pub fn create(value: u32, flags: c_int) -> Answer {
    let usual = super::usual_flags(flags & !libc::EFD_SEMAPHORE)?;
    let id = COUNTERS.add(Counter { value: value.into(), is_semaphore: flags & libc::EFD_SEMAPHORE != 0 });
    super::open_special(&CounterKind, id, usual)
}

impl Kind for CounterKind {
    fn readiness(&self, id: Id) -> Events {
        COUNTERS.get(id).map_or(0, |it| when(it.value > 0, READABLE) | when(it.value < HIGHEST, WRITABLE))
    }

    fn read(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        if buffer.length() < size_of::<u64>() {
            return Err(libc::EINVAL);
        }
        readiness::retry(id, patience(blocking), || {
            let mut counter = COUNTERS.get_mut(id)?;
            let taken = match counter.value {
                0 => return Err(libc::EAGAIN),
                _ if counter.is_semaphore => 1,
                all => all,
            };
            counter.value -= taken;
            notify(id, WRITABLE);
            Ok(buffer.scatter(&taken.to_ne_bytes()))
        })
    }

    fn write(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        let added = buffer.first(size_of::<u64>()).gather().try_into().map(u64::from_ne_bytes);
        let added = added.ok().filter(|&added| added <= HIGHEST).ok_or(libc::EINVAL)?;
        readiness::retry(id, patience(blocking), || {
            let mut counter = COUNTERS.get_mut(id)?;
            if added > HIGHEST - counter.value {
                return Err(libc::EAGAIN);
            }
            counter.value += added;
            spin::note_transfer(size_of::<u64>());
            notify(id, READABLE);
            Ok(size_of::<u64>())
        })
    }

    fn close(&self, id: Id) {
        COUNTERS.remove(id);
    }
}
