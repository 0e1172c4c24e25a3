//! `signalfd`.

use std::ffi::c_int;

use super::readiness::{self, Events, READABLE, notify, when};
use super::{Id, Kind, Objects, patience};
use crate::sim::signals::{self, Info, Set, bit};
use crate::sys::{Answer, Buffer};

const RECORD: usize = size_of::<libc::signalfd_siginfo>();

static MASKS: Objects<Set> = Objects::new();

struct SignalKind;

/// Creates one if the descriptor is -1, and otherwise changes its mask.
pub fn set(descriptor: usize, mask: Set, flags: c_int) -> Answer {
    let (flags, mask) = (super::usual_flags(flags)?, mask & !bit(libc::SIGKILL) & !bit(libc::SIGSTOP));
    signals::LISTENER.set(Some(|| MASKS.ids().into_iter().for_each(|id| notify(id, READABLE))));
    if descriptor as c_int == -1 {
        return super::open_special(&SignalKind, MASKS.add(mask), flags);
    }
    let (id, _) = MASKS.behind(descriptor, libc::EINVAL)?;
    *MASKS.get_mut(id)? = mask;
    notify(id, READABLE);
    Ok(descriptor as u32 as usize)
}

/// As a `signalfd_siginfo`.
fn record(info: Info) -> [[u8; 4]; RECORD / 4] {
    const SENDER: [usize; 2] = [3, 4];
    const TIMER: [usize; 2] = [6, 8];
    const STATUS: usize = 10;
    let mut words = [0; RECORD / 4];
    (words[0], words[2]) = (info.signal as u32, info.code as u32);
    let [first, second] = if info.code == libc::SI_TIMER { TIMER } else { SENDER };
    [words[first], words[second]] = info.origin;
    if info.signal == libc::SIGCHLD && info.code > 0 {
        words[STATUS] = info.value as u32;
    } else {
        words[STATUS + 1..][..3]
            .copy_from_slice(&[info.value, info.value, info.value >> 32].map(|it| it as u32));
    }
    words.map(u32::to_ne_bytes)
}

impl Kind for SignalKind {
    fn readiness(&self, id: Id) -> Events {
        when(MASKS.get(id).is_ok_and(|mask| *mask & signals::pending() != 0), READABLE)
    }

    fn read(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        if buffer.length() < RECORD {
            return Err(libc::EINVAL);
        }
        readiness::retry(id, patience(blocking), || {
            let mask = *MASKS.get(id)?;
            let taken = std::iter::from_fn(|| signals::take(mask)).take(buffer.length() / RECORD);
            match taken.fold(0, |done, info| done + buffer.after(done).scatter(record(info).as_flattened())) {
                0 => Err(libc::EAGAIN),
                done => Ok(done),
            }
        })
    }

    fn close(&self, id: Id) {
        MASKS.remove(id);
    }
}
