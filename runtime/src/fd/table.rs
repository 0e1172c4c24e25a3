//! From a descriptor to its open file, which duplicates share.

use std::collections::BTreeMap;
use std::ffi::c_int;

use super::{Id, Special, epoll};
use crate::sim::{PerProcess, PerRun, limits};
use crate::sys::Answer;
use crate::sys::channel::refuse;

const MOST_DESCRIPTORS: usize = 1 << 16;

/// What a descriptor or a path leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// The number of an inode.
    File(usize),
    Directory(usize),
    Special(Special),
    Output,
    Errors,
    Null,
    Zero,
    Random,
    /// Opened before the runtime took over.
    Foreign,
}

/// Names an open file. No two in a run have the same.
pub type OpenId = u64;

#[derive(Clone, Copy)]
pub struct Open {
    pub id: OpenId,
    pub target: Target,
    pub offset: usize,
    pub flags: c_int,
}

#[derive(Clone, Copy)]
struct Descriptor {
    open: OpenId,
    close_on_exec: bool,
}

#[derive(Clone, Default)]
struct Opens {
    /// Each with the number of descriptors and messages that hold it.
    files: BTreeMap<OpenId, (Open, usize)>,
    /// How often each special object is open. That is once, unless it was opened again by a path.
    specials: BTreeMap<Id, usize>,
    latest_id: u64,
}

static OPENS: PerRun<Opens> = PerRun::new();
static DESCRIPTORS: PerProcess<Vec<Option<Descriptor>>> = PerProcess::new();

/// A descriptor that has been closed.
#[derive(Clone, Copy)]
pub struct Closed {
    pub open: Open,
    /// No other leads to its open file.
    pub last: bool,
}

pub(super) fn new_id() -> u64 {
    let mut opens = OPENS.get_mut();
    opens.latest_id += 1;
    opens.latest_id
}

fn entry(number: usize) -> Result<Descriptor, c_int> {
    DESCRIPTORS.get().get(number as u32 as usize).copied().flatten().ok_or(libc::EBADF)
}

/// Takes the lowest free number from `least` on.
fn place(least: usize, descriptor: Descriptor) -> Answer {
    let mut descriptors = DESCRIPTORS.get_mut();
    let number = least + descriptors.iter().skip(least).take_while(|taken| taken.is_some()).count();
    if number >= limit() {
        return Err(libc::EMFILE);
    } else if number >= descriptors.len() {
        descriptors.resize(number + 1, None);
    }
    descriptors[number] = Some(descriptor);
    Ok(number)
}

fn limit() -> usize {
    MOST_DESCRIPTORS.min(limits::soft(libc::RLIMIT_NOFILE) as usize)
}

/// Fails if no descriptor is free.
pub fn check_room() -> Answer {
    let taken = DESCRIPTORS.get().iter().take_while(|taken| taken.is_some()).count();
    if taken < limit() { Ok(0) } else { Err(libc::EMFILE) }
}

pub fn open(target: Target, flags: c_int) -> Answer {
    open_from(0, target, flags)
}

pub fn open_from(least: usize, target: Target, flags: c_int) -> Answer {
    let id = new_id();
    let number = place(least, Descriptor { open: id, close_on_exec: flags & libc::O_CLOEXEC != 0 })?;
    let mut opens = OPENS.get_mut();
    opens.files.insert(id, (Open { id, target, offset: 0, flags: flags & !libc::O_CLOEXEC }, 1));
    if let Target::Special(special) = target {
        *opens.specials.entry(special.id).or_default() += 1;
    }
    Ok(number)
}

pub fn find(descriptor: usize) -> Result<Open, c_int> {
    let (open, _) = OPENS.get().files[&entry(descriptor)?.open];
    if open.target == Target::Foreign {
        refuse("uses a file that it inherited, or that a library opened before main");
    }
    Ok(open)
}

/// A descriptor whose access mode is not `wrong`.
pub fn find_unless(descriptor: usize, wrong: c_int) -> Result<Open, c_int> {
    find(descriptor)
        .and_then(|open| if open.flags & libc::O_ACCMODE == wrong { Err(libc::EBADF) } else { Ok(open) })
}

/// Stores a new offset or new flags.
pub fn update(open: Open) {
    OPENS.get_mut().files.entry(open.id).and_modify(|(old, _)| *old = open);
}

/// Keeps an open file open until [`release`], whatever becomes of its descriptors.
pub fn hold(id: OpenId) {
    OPENS.get_mut().files.entry(id).and_modify(|(_, count)| *count += 1);
}

/// Holds the open files of the running process once more, for a child that inherits its descriptors.
pub fn hold_all() {
    DESCRIPTORS.get().iter().flatten().for_each(|descriptor| hold(descriptor.open));
}

pub fn release(id: OpenId) -> Closed {
    let mut opens = OPENS.get_mut();
    let (open, count) = opens.files.get_mut(&id).expect("it is held");
    *count -= 1;
    let closed = Closed { open: *open, last: *count == 0 };
    if closed.last {
        opens.files.remove(&id);
    }
    if let Some(special) = closed.open.special().filter(|_| closed.last) {
        let others = opens.specials.remove(&special.id).map_or(0, |count| count - 1);
        opens.specials.extend((others > 0).then_some((special.id, others)));
        drop(opens);
        epoll::forget(special.id, id);
        if others == 0 {
            special.kind.close(special.id);
        }
    }
    closed
}

pub fn close(descriptor: usize) -> Result<Closed, c_int> {
    let id = entry(descriptor)?.open;
    DESCRIPTORS.get_mut()[descriptor as u32 as usize] = None;
    Ok(release(id))
}

/// Gives the open file another descriptor, the lowest free one from `least` on.
pub fn duplicate(descriptor: usize, least: usize, close_on_exec: bool) -> Answer {
    adopt(find(descriptor)?.id, least, close_on_exec)
}

/// Gives a descriptor to an open file that is being held.
pub fn adopt(open: OpenId, least: usize, close_on_exec: bool) -> Answer {
    place(least, Descriptor { open, close_on_exec }).inspect(|_| hold(open))
}

/// One more than the highest descriptor that may be open.
pub fn bound() -> usize {
    DESCRIPTORS.get().len()
}

pub fn closes_on_exec(descriptor: usize) -> Result<bool, c_int> {
    Ok(entry(descriptor)?.close_on_exec)
}

pub fn set_close_on_exec(descriptor: usize, close_on_exec: bool) -> Answer {
    let old = entry(descriptor)?;
    DESCRIPTORS.get_mut()[descriptor as u32 as usize] = Some(Descriptor { close_on_exec, ..old });
    Ok(0)
}
