//! The calls that every kind of descriptor answers.

use std::ffi::c_int;

use crate::fd::{self, Open, Special, Target};
use crate::fs::files;
use crate::sim::run::{self, HEAVY};
use crate::sys::channel::refuse;
use crate::sys::{Answer, Buffer, Pointer};

/// Other threads can tell what is done to a special object, so they may run first.
fn special(descriptor: usize, wrong_mode: c_int) -> Result<Option<(Special, bool)>, c_int> {
    let Some(special) = fd::find(descriptor).ok().and_then(|open| open.special()) else { return Ok(None) };
    let open = fd::find_unless(descriptor, wrong_mode)?;
    run::point(HEAVY);
    Ok(Some((special, open.is_blocking())))
}

/// Reads at `position`, or else at the descriptor's offset.
pub fn read(descriptor: usize, buffer: Buffer, position: Option<usize>) -> Answer {
    match special(descriptor, libc::O_WRONLY)? {
        Some(_) if position.is_some() => Err(libc::ESPIPE),
        Some((Special { kind, id }, blocking)) => kind.read(id, buffer, blocking),
        None => each_piece(buffer, position, |start, length, at| files::read(descriptor, start, length, at)),
    }
}

pub fn write(descriptor: usize, buffer: Buffer, position: Option<usize>) -> Answer {
    match special(descriptor, libc::O_RDONLY)? {
        Some(_) if position.is_some() => Err(libc::ESPIPE),
        Some((Special { kind, id }, blocking)) => kind.write(id, buffer, blocking),
        None => each_piece(buffer, position, |start, length, at| files::write(descriptor, start, length, at)),
    }
}

/// Reads or writes the pieces of a buffer, until one falls short.
fn each_piece(
    buffer: Buffer,
    position: Option<usize>,
    mut transfer: impl FnMut(Pointer, usize, Option<usize>) -> Answer,
) -> Answer {
    let mut total = 0;
    for (start, length) in buffer.pieces() {
        let done = transfer(start, length, position.map(|position| position + total))?;
        total += done;
        if done < length {
            break;
        }
    }
    Ok(total)
}

pub fn seek(descriptor: usize, distance: isize, whence: c_int) -> Answer {
    match fd::find(descriptor)?.special() {
        Some(_) => Err(libc::ESPIPE),
        None => files::seek(descriptor, distance, whence),
    }
}

/// Whether the descriptor still leads to one of the standard streams that the run began with.
pub fn is_standard(descriptor: usize) -> bool {
    fd::find(descriptor).is_ok_and(|open| {
        let is_input = descriptor as u32 == 0 && open.flags & libc::O_ACCMODE == libc::O_RDONLY;
        matches!(open.target, Target::Output | Target::Errors) || is_input && open.special().is_none()
    })
}

/// Stores the descriptors of a new pipe or pair of sockets.
pub fn pair(result: Pointer, descriptors: [c_int; 2]) -> Answer {
    result.write(descriptors);
    Ok(0)
}

pub fn close_range(first: u32, last: u32, flags: u32) -> Answer {
    if first > last {
        return Err(libc::EINVAL);
    }
    for descriptor in first as usize..fd::bound().min(last as usize + 1) {
        let later = flags & libc::CLOSE_RANGE_CLOEXEC != 0;
        let _ = if later { fd::set_close_on_exec(descriptor, true) } else { close(descriptor) };
    }
    Ok(0)
}

pub fn close(descriptor: usize) -> Answer {
    fd::close(descriptor).map(files::closed).and(Ok(0))
}

pub fn duplicate(descriptor: usize, onto: usize, flags: c_int) -> Answer {
    let onto = onto as u32 as usize;
    fd::find(descriptor)?;
    if descriptor as u32 as usize == onto {
        return Ok(onto);
    }
    let _ = close(onto);
    fd::duplicate(descriptor, onto, flags & libc::O_CLOEXEC != 0).or(Err(libc::EBADF))
}

/// `fcntl`.
pub fn control(descriptor: usize, command: c_int, argument: Pointer) -> Answer {
    let (open, number) = (fd::find(descriptor)?, argument.address() as c_int);
    match command {
        libc::F_DUPFD | libc::F_DUPFD_CLOEXEC => {
            fd::duplicate(descriptor, number as u32 as usize, command == libc::F_DUPFD_CLOEXEC)
        }
        libc::F_GETFD => fd::closes_on_exec(descriptor).map(usize::from),
        libc::F_SETFD => fd::set_close_on_exec(descriptor, number & libc::FD_CLOEXEC != 0),
        libc::F_GETFL => Ok(open.flags as usize),
        libc::F_SETFL if number & libc::O_ASYNC != 0 && open.special().is_some() => refuse_input_signals(),
        libc::F_GETPIPE_SZ | libc::F_SETPIPE_SZ => {
            let wanted = (command == libc::F_SETPIPE_SZ).then_some(number as u32 as usize);
            fd::pipe::capacity(open.special().ok_or(libc::EBADF)?.id, wanted)
        }
        libc::F_SETFL => {
            let settable = libc::O_APPEND | libc::O_NONBLOCK | libc::O_DIRECT | libc::O_NOATIME;
            fd::update(Open { flags: open.flags & !settable | number & settable, ..open });
            Ok(0)
        }
        _ => files::control(open, command, argument),
    }
}

fn refuse_input_signals() -> ! {
    refuse("asks for SIGIO (O_ASYNC)")
}

pub fn ioctl(descriptor: usize, request: u32, argument: Pointer) -> Answer {
    let open = fd::find(descriptor)?;
    match (request.into(), open.target) {
        (libc::FIOCLEX, _) => return fd::set_close_on_exec(descriptor, true),
        (libc::FIONCLEX, _) => return fd::set_close_on_exec(descriptor, false),
        (libc::FIONBIO, _) => {
            let flag = if argument.read::<c_int>() == 0 { 0 } else { libc::O_NONBLOCK };
            fd::update(Open { flags: open.flags & !libc::O_NONBLOCK | flag, ..open });
        }
        (libc::FIOASYNC, Target::Special(_)) if argument.read::<c_int>() != 0 => refuse_input_signals(),
        (libc::FIONREAD, Target::Special(special)) => {
            argument.write(special.kind.unread(special.id)? as c_int)
        }
        (libc::FIONREAD, Target::File(_)) => {
            let end = files::seek(descriptor, 0, libc::SEEK_END)?;
            fd::update(open);
            argument.write(end.saturating_sub(open.offset) as c_int);
        }
        _ => return Err(libc::ENOTTY),
    }
    Ok(0)
}
