//! `epoll`.
//!
//! As in Linux, a change to an object only puts its entry in a queue of candidates. Waiting asks each
//! candidate how it stands, and puts those that are level-triggered back at the end.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ffi::c_int;

use super::readiness::{self, Events, FAILED, HUNG_UP, READABLE, when};
use super::{Id, Kind, Objects, Open, OpenId, Target};
use crate::sim::PerRun;
use crate::sim::time::Time;
use crate::sim::world::now;
use crate::sys::{Answer, Pointer};

const EDGE: Events = libc::EPOLLET as Events;
const ONE_SHOT: Events = libc::EPOLLONESHOT as Events;
const EXCLUSIVE: Events = libc::EPOLLEXCLUSIVE as Events;

/// An entry belongs to an open file and the descriptor by which it was added.
type Key = (OpenId, u32);

#[derive(Clone, Copy)]
struct Entry {
    target: Target,
    events: Events,
    data: u64,
    is_candidate: bool,
}

#[derive(Clone, Default)]
struct Set {
    entries: BTreeMap<Key, Entry>,
    candidates: VecDeque<Key>,
}

static SETS: Objects<Set> = Objects::new();
/// For each object, the sets and entries that are about it.
static INTERESTS: PerRun<BTreeSet<(Id, Id, Key)>> = PerRun::new();

struct SetKind;

impl Entry {
    fn ready(self) -> Events {
        readiness::of(self.target) & self.events
    }
}

impl Set {
    /// Returns whether the entry cares for these events.
    fn nominate(&mut self, key: Key, events: Events) -> bool {
        let Some(entry) = self.entries.get_mut(&key).filter(|entry| entry.events & events != 0) else {
            return false;
        };
        if !std::mem::replace(&mut entry.is_candidate, true) {
            self.candidates.push_back(key);
        }
        true
    }
}

/// The interests in an object. They may change between one and the next.
fn interests(object: Id) -> impl Iterator<Item = (Id, Key)> {
    let from = move |set, key| {
        let interests = INTERESTS.get();
        interests.range((object, set, key)..(object + 1, 0, (0, 0))).next().map(|&(_, set, key)| (set, key))
    };
    std::iter::successors(from(0, (0, 0)), move |&(set, (open, number))| from(set, (open, number + 1)))
}

pub(super) fn notify(object: Id, events: Events) {
    for (set, key) in interests(object) {
        if SETS.get_mut(set).is_ok_and(|mut set| set.nominate(key, events)) {
            readiness::notify(set, READABLE);
        }
    }
}

/// An open file leaves all sets with its last descriptor.
pub(super) fn forget(object: Id, open: OpenId) {
    interests(object).filter(|(_, key)| key.0 == open).for_each(|(set, key)| remove(set, key));
}

fn remove(id: Id, key: Key) {
    let Ok(mut set) = SETS.get_mut(id) else { return };
    let Some(entry) = set.entries.remove(&key) else { return };
    if entry.is_candidate {
        set.candidates.retain(|&other| other != key);
    }
    if let Target::Special(special) = entry.target {
        INTERESTS.get_mut().remove(&(special.id, id, key));
    }
}

/// Whether `inner` is the set `outer`, or within it at any depth.
fn is_within(inner: Id, outer: Id) -> bool {
    inner == outer || interests(inner).any(|(set, _)| is_within(set, outer))
}

pub fn create(flags: c_int) -> Answer {
    if flags & !libc::O_CLOEXEC != 0 {
        return Err(libc::EINVAL);
    }
    super::open_special(&SetKind, SETS.add(Set::default()), flags | libc::O_RDWR)
}

/// `epoll_ctl`.
pub fn control(set: usize, operation: c_int, descriptor: usize, event: Pointer) -> Answer {
    let open @ Open { target, .. } = super::find(descriptor)?;
    let ((id, _), key) = (SETS.behind(set, libc::EINVAL)?, (open.id, descriptor as u32));
    let object = open.special().map(|special| special.id);
    if object.is_none() && !matches!(target, Target::Output | Target::Errors) {
        return Err(libc::EPERM);
    }
    let old = SETS.get(id)?.entries.get(&key).copied();
    match (operation, old) {
        _ if object == Some(id) => return Err(libc::EINVAL),
        (libc::EPOLL_CTL_ADD | libc::EPOLL_CTL_MOD, _) if event.is_null() => return Err(libc::EFAULT),
        (libc::EPOLL_CTL_ADD, Some(_)) => return Err(libc::EEXIST),
        (libc::EPOLL_CTL_ADD, None) if object.is_some_and(|it| is_within(id, it)) => return Err(libc::ELOOP),
        (libc::EPOLL_CTL_ADD, None) => INTERESTS.get_mut().extend(object.map(|object| (object, id, key))),
        (libc::EPOLL_CTL_MOD | libc::EPOLL_CTL_DEL, None) => return Err(libc::ENOENT),
        (libc::EPOLL_CTL_MOD, Some(old)) if (old.events | event.read::<Events>()) & EXCLUSIVE == 0 => {}
        (libc::EPOLL_CTL_DEL, Some(_)) => {
            remove(id, key);
            return Ok(0);
        }
        _ => return Err(libc::EINVAL),
    }
    let entry = Entry {
        target,
        events: event.read::<Events>() | FAILED | HUNG_UP,
        data: event.offset(size_of::<Events>()).read(),
        is_candidate: old.is_some_and(|old| old.is_candidate),
    };
    let ready = entry.ready();
    SETS.get_mut(id)?.entries.insert(key, entry);
    if SETS.get_mut(id)?.nominate(key, ready) {
        readiness::notify(id, READABLE);
    }
    Ok(0)
}

/// `epoll_wait`.
pub fn wait(set: usize, events: Pointer, most: c_int, until: Time) -> Answer {
    let (id, _) = SETS.behind(set, libc::EINVAL)?;
    let most = usize::try_from(most).ok().filter(|&most| most > 0).ok_or(libc::EINVAL)?;
    let answer = readiness::wait(until, false, || {
        let count = harvest(id, events, most)?;
        if count == 0 && until > now() {
            readiness::watch(id);
        }
        if count == 0 { Err(libc::EAGAIN) } else { Ok(count) }
    });
    if answer == Err(libc::EAGAIN) { Ok(0) } else { answer }
}

fn harvest(id: Id, events: Pointer, most: usize) -> Answer {
    let (mut count, candidates) = (0, SETS.get(id)?.candidates.len());
    for _ in 0..candidates {
        let key = SETS.get_mut(id)?.candidates.pop_front().expect("they were counted");
        let mut entry = SETS.get(id)?.entries[&key];
        let ready = entry.ready();
        entry.is_candidate = ready != 0 && entry.events & (EDGE | ONE_SHOT) == 0;
        if ready != 0 {
            let event = libc::epoll_event { events: ready, u64: entry.data };
            events.offset(count * size_of_val(&event)).write(event);
            entry.events = when(entry.events & ONE_SHOT == 0, entry.events);
            count += 1;
        }
        let mut set = SETS.get_mut(id)?;
        set.entries.insert(key, entry);
        set.candidates.extend(entry.is_candidate.then_some(key));
        if count == most {
            break;
        }
    }
    Ok(count)
}

impl Kind for SetKind {
    fn readiness(&self, id: Id) -> Events {
        let has_events =
            SETS.get(id).is_ok_and(|set| set.candidates.iter().any(|key| set.entries[key].ready() != 0));
        when(has_events, READABLE)
    }

    fn close(&self, id: Id) {
        for (key, entry) in SETS.remove(id).into_iter().flat_map(|set| set.entries) {
            if let Target::Special(special) = entry.target {
                INTERESTS.get_mut().remove(&(special.id, id, key));
            }
        }
    }
}
