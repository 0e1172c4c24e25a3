//! The program's descriptors.
//!
//! They exist only here, as part of the run: so each clone has its own offsets and its own view of what
//! has been written, and nothing that the program writes reaches the disk.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::path::PathBuf;
use std::rc::Rc;

use super::content::Content;
use super::disk::Original;
use super::mappings::Mapping;
use super::{Answer, Pointer, real};
use crate::calls::{output, random};
use crate::channel::refuse;
use crate::host::{host, world};

const MOST_DESCRIPTORS: usize = 1 << 16;
const LARGEST_FILE: usize = 1 << 60;

/// What a descriptor or a path leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// An index into the contents.
    File(usize),
    /// An index into the directories.
    Directory(usize),
    Output,
    Errors,
    Null,
    Zero,
    Random,
    /// Opened before the runtime took over.
    Foreign,
}

#[derive(Clone, Copy)]
pub struct Open {
    pub target: Target,
    pub offset: usize,
    flags: c_int,
    /// The same for duplicates, which share their offset.
    serial: u64,
}

#[derive(Clone, Default)]
pub struct Files {
    descriptors: Vec<Option<Open>>,
    opened: u64,
    pub(super) contents: Vec<Rc<Content>>,
    pub(super) directories: Vec<PathBuf>,
    /// The absolute paths that the run has opened or changed; `None` for one that it has removed.
    pub(super) paths: BTreeMap<PathBuf, Option<Target>>,
    pub(super) working_directory: PathBuf,
    pub(super) mappings: BTreeMap<usize, Mapping>,
}

impl Files {
    pub fn add_content(&mut self, content: Content) -> Target {
        self.contents.push(Rc::new(content));
        Target::File(self.contents.len() - 1)
    }

    pub fn content_mut(&mut self, index: usize) -> &mut Content {
        Rc::make_mut(&mut self.contents[index])
    }

    pub fn open(&mut self, target: Target, flags: c_int) -> Answer {
        self.opened += 1;
        self.place(self.lowest_free(0), Open { target, offset: 0, flags, serial: self.opened })
    }

    fn lowest_free(&self, from: usize) -> usize {
        from + self.descriptors.iter().skip(from).take_while(|open| open.is_some()).count()
    }

    fn place(&mut self, descriptor: usize, open: Open) -> Answer {
        if descriptor >= MOST_DESCRIPTORS {
            return Err(libc::EMFILE);
        }
        self.descriptors.resize(self.descriptors.len().max(descriptor + 1), None);
        self.descriptors[descriptor] = Some(open);
        Ok(descriptor)
    }

    pub fn update(&mut self, open: Open) {
        self.descriptors
            .iter_mut()
            .flatten()
            .filter(|other| other.serial == open.serial)
            .for_each(|other| *other = open);
    }
}

pub fn set_up(input: &[u8]) {
    let files = world().files_mut();
    for entry in std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten() {
        // What fcssc has passed to the worker has no place in the file system.
        let on_disk =
            std::fs::read_link(entry.path()).is_ok_and(|path| path.exists() && !path.starts_with("/proc"));
        if let Some(descriptor @ 3..) =
            entry.file_name().to_str().and_then(|name| name.parse().ok()).filter(|_| on_disk)
        {
            let _ = files.place(
                descriptor,
                Open { target: Target::Foreign, offset: 0, flags: libc::O_RDWR, serial: 0 },
            );
        }
    }
    let input = files.add_content(Content::new(Original::holding(input)));
    for (target, flags) in
        [(input, libc::O_RDONLY), (Target::Output, libc::O_WRONLY), (Target::Errors, libc::O_WRONLY)]
    {
        files.open(target, flags).expect("the first descriptors are free");
    }
    files.working_directory = std::env::current_dir().unwrap_or_else(|_| "/".into());

    // Every file that any run opens stays open.
    let mut limit = [0usize; 2];
    let _ = real(libc::SYS_getrlimit, &[libc::RLIMIT_NOFILE as usize, &raw mut limit as usize]);
    limit[0] = limit[1];
    let _ = real(libc::SYS_setrlimit, &[libc::RLIMIT_NOFILE as usize, &raw const limit as usize]);
}

pub fn find(descriptor: usize) -> Result<Open, c_int> {
    match world().files.descriptors.get(descriptor as u32 as usize).copied().flatten() {
        Some(Open { target: Target::Foreign, .. }) => {
            refuse("uses a file that it inherited, or that a library opened before main")
        }
        open => open.ok_or(libc::EBADF),
    }
}

/// A descriptor whose access mode is not `wrong`.
fn find_unless(descriptor: usize, wrong: c_int) -> Result<Open, c_int> {
    find(descriptor)
        .and_then(|open| if open.flags & libc::O_ACCMODE == wrong { Err(libc::EBADF) } else { Ok(open) })
}

/// Reads at `position`, or else at the descriptor's offset.
pub fn read(descriptor: usize, buffer: &mut [u8], position: Option<usize>) -> Answer {
    let open = find_unless(descriptor, libc::O_WRONLY)?;
    match open.target {
        Target::File(index) => {
            let count = world().files.contents[index].read(position.unwrap_or(open.offset), buffer);
            if position.is_none() && count > 0 {
                world().files_mut().update(Open { offset: open.offset + count, ..open });
            }
            Ok(count)
        }
        Target::Random => {
            // Bytes drawn ahead into a buffer would be the same in every clone. A C++ stream asks for this many.
            let count = if buffer.len() == libc::BUFSIZ as usize - 1 { 1 } else { buffer.len() };
            random::fill(&mut buffer[..count], random::draw());
            Ok(count)
        }
        Target::Zero => {
            buffer.fill(0);
            Ok(buffer.len())
        }
        Target::Directory(_) => Err(libc::EISDIR),
        _ => Ok(0),
    }
}

pub fn write(descriptor: usize, bytes: &[u8], position: Option<usize>) -> Answer {
    let open = find_unless(descriptor, libc::O_RDONLY)?;
    // A run that writes without end must stall before it fills the memory.
    world().progress.work += bytes.len() as u64 / 4;
    match open.target {
        Target::File(index) => {
            let files = world().files_mut();
            let content = files.content_mut(index);
            let appends = open.flags & libc::O_APPEND != 0;
            let offset = if appends { content.length() } else { position.unwrap_or(open.offset) };
            if offset > LARGEST_FILE {
                return Err(libc::EFBIG);
            }
            content.write(offset, bytes);
            if position.is_none() {
                files.update(Open { offset: offset + bytes.len(), ..open });
            }
        }
        Target::Output => output::print(bytes),
        Target::Errors => host().output.keep(bytes),
        _ => {}
    }
    Ok(bytes.len())
}

/// Reads or writes the pieces of a vector, until one falls short.
pub fn each_piece(vector: Pointer, count: usize, mut transfer: impl FnMut(&mut [u8]) -> Answer) -> Answer {
    let mut total = 0;
    for index in 0..count {
        let [start, length] = Pointer(vector.0 + index * size_of::<libc::iovec>()).read::<[usize; 2]>();
        let done = transfer(Pointer(start).bytes(length))?;
        total += done;
        if done < length {
            break;
        }
    }
    Ok(total)
}

pub fn seek(descriptor: usize, distance: isize, whence: c_int) -> Answer {
    let open = find(descriptor)?;
    let from = match (open.target, whence) {
        (Target::Output | Target::Errors, _) => return Err(libc::ESPIPE),
        (_, libc::SEEK_SET) => 0,
        (Target::File(index), libc::SEEK_END) => world().files.contents[index].length(),
        (_, libc::SEEK_CUR | libc::SEEK_END) => open.offset,
        _ => return Err(libc::EINVAL),
    };
    let offset =
        from.checked_add_signed(distance).filter(|&offset| offset as isize >= 0).ok_or(libc::EINVAL)?;
    world().files_mut().update(Open { offset, ..open });
    Ok(offset)
}

pub fn resize(descriptor: usize, length: impl FnOnce(usize) -> usize) -> Answer {
    let Target::File(index) = find_unless(descriptor, libc::O_RDONLY)?.target else {
        return Err(libc::EINVAL);
    };
    let content = world().files_mut().content_mut(index);
    content
        .resize(Some(length(content.length())).filter(|&length| length <= LARGEST_FILE).ok_or(libc::EINVAL)?);
    Ok(0)
}

pub fn close(descriptor: usize) -> Answer {
    let place = world().files_mut().descriptors.get_mut(descriptor as u32 as usize);
    place.and_then(Option::take).map(|_| 0).ok_or(libc::EBADF)
}

pub fn duplicate(descriptor: usize, onto: usize) -> Answer {
    world().files_mut().place(onto, find(descriptor)?)
}

pub fn control(descriptor: usize, command: c_int, argument: usize) -> Answer {
    let open = find(descriptor)?;
    match command {
        libc::F_DUPFD | libc::F_DUPFD_CLOEXEC => {
            return duplicate(descriptor, world().files.lowest_free(argument as u32 as usize));
        }
        libc::F_GETFL => return Ok(open.flags as usize),
        libc::F_SETFL => {
            let flags = (open.flags & libc::O_ACCMODE) | (argument as c_int & !libc::O_ACCMODE);
            world().files_mut().update(Open { flags, ..open });
        }
        libc::F_GETLK => Pointer(argument).write(libc::F_UNLCK as i16),
        _ => {}
    }
    Ok(0)
}
