//! The ids of processes, their groups and their sessions.

use std::ffi::{c_int, c_long};

use crate::shim::clock::id_of;
use crate::sim::processes::{self, Record};
use crate::sim::threads::stacks::FIRST_ID;
use crate::sim::threads::threads;
use crate::sim::world::progress;
use crate::sim::{Process, current_process};
use crate::sys::Answer;
use crate::sys::channel::refuse;

/// The number of the thread or process with this id. libc counts from a fixed id, and the program from
/// a random one.
pub fn number(id: c_int) -> Option<u32> {
    let from = |first: c_int| u32::try_from(id.wrapping_sub(first)).ok().filter(|&it| it < threads().created);
    from(FIRST_ID).or_else(|| from(progress().process_id?))
}

fn process(id: c_int) -> Result<Process, c_int> {
    let number = if id == 0 { Some(current_process()) } else { number(id) };
    number.filter(|&process| processes::read(process, |_| ()).is_some()).ok_or(libc::ESRCH)
}

fn tell(id: c_int, which: fn(&Record) -> Process) -> Answer {
    Ok(id_of(processes::read(process(id)?, which).ok_or(libc::ESRCH)?) as usize)
}

pub fn group(id: c_int) -> Answer {
    tell(id, |record| record.group)
}

pub fn session(id: c_int) -> Answer {
    tell(id, |record| record.session)
}

pub fn parent() -> Answer {
    Ok(processes::read(current_process(), |record| record.parent).flatten().map_or(1, id_of) as usize)
}

pub fn set_group(id: c_int, group: c_int) -> Answer {
    let member = process(id)?;
    let group = if group == 0 { member } else { number(group).ok_or(libc::EPERM)? };
    if group != member && processes::matching(|_, record| record.group == group).next().is_none() {
        return Err(libc::EPERM);
    }
    processes::change(member, |record| record.group = group);
    Ok(0)
}

pub fn begin_session() -> Answer {
    let own = current_process();
    if processes::matching(|_, record| record.group == own).next().is_some() {
        return Err(libc::EPERM);
    }
    processes::change(own, |record| (record.group, record.session) = (own, own));
    Ok(id_of(own) as usize)
}

/// Which processes the id in a call of `kill` or `waitpid` stands for.
pub fn selection(id: c_int) -> impl Fn(Process, &Record) -> bool + Copy {
    let own_group = processes::read(current_process(), |record| record.group);
    let number = number(id.wrapping_abs());
    move |process, record| match id {
        1.. => Some(process) == number,
        0 => Some(record.group) == own_group,
        -1 => true,
        _ => Some(record.group) == number,
    }
}

/// A run has one user and one group, the worker's, and may ask only to stay so. `ask` makes a real call.
pub fn keep_user(call: c_long, arguments: [usize; 6], ask: impl Fn(c_long) -> Answer) -> Answer {
    let (own, count) = match call {
        libc::SYS_setgroups => return if ask(libc::SYS_geteuid)? == 0 { Ok(0) } else { Err(libc::EPERM) },
        libc::SYS_setuid => (libc::SYS_geteuid, 1),
        libc::SYS_setreuid => (libc::SYS_geteuid, 2),
        libc::SYS_setresuid => (libc::SYS_geteuid, 3),
        libc::SYS_setgid => (libc::SYS_getegid, 1),
        libc::SYS_setregid => (libc::SYS_getegid, 2),
        _ => (libc::SYS_getegid, 3),
    };
    let own = ask(own)? as u32;
    match arguments[..count].iter().all(|&id| [own, u32::MAX].contains(&(id as u32))) {
        true => Ok(0),
        false if ask(libc::SYS_geteuid)? != 0 => Err(libc::EPERM),
        false => refuse("changes its user or group (setuid or setgid)"),
    }
}
