//! Finds a program, and refuses one that the runtime cannot control before it is ever started.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};

use nix::unistd::{AccessFlags, access};

use super::elf::{Elf, Kind};
use crate::error::Error;

const OR_NATIVE: &str = "or use --native for plain runs";

/// The absolute path of `program`. A bare name is looked for here first, and then on `PATH`.
pub(super) fn locate(program: &Path) -> Result<PathBuf, Error> {
    let shown = program.display();
    let bare = program.parent() == Some(Path::new("")) && !program.exists();
    let folders = std::env::var_os("PATH").filter(|_| bare).unwrap_or_default();
    let on_path =
        std::env::split_paths(&folders).map(|folder| folder.join(program)).find(|path| path.is_file());
    let path = on_path.as_deref().unwrap_or(program);
    match fs::metadata(path).and_then(|metadata| Ok((metadata, path::absolute(path)?))) {
        Ok((metadata, path)) if metadata.is_file() => Ok(path),
        Ok((metadata, _)) => {
            let what = if metadata.is_dir() { "a folder" } else { "not a regular file" };
            Err(Error::new(format!("{shown} is {what}; name an executable, or a C or C++ source file")))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(Error::new(format!("{shown}: no such file; check the path, or build the program first")))
        }
        Err(error) => Err(Error::new(format!("cannot open {shown}: {error}"))),
    }
}

pub(super) fn require_executable(path: &Path) -> Result<(), Error> {
    access(path, AccessFlags::X_OK).map_err(|_| {
        Error::new(format!(
            "{} is not executable; run `chmod +x` on it, or name a C or C++ source file",
            path.display()
        ))
    })
}

/// The tables of a program that can run under the runtime.
pub(super) fn admit<'data>(path: &Path, image: &'data [u8]) -> Result<Elf<'data>, Error> {
    let privileged = fs::metadata(path).is_ok_and(|metadata| metadata.permissions().mode() & 0o6000 != 0);
    let verdict = match parse(image) {
        Ok(_) if privileged => Err(format!(
            "is setuid or setgid, so nothing can be preloaded; use a copy without the bit, {OR_NATIVE}"
        )),
        Ok(elf) => obstacle(&elf).map_or(Ok(elf), Err),
        refused => refused,
    };
    verdict.map_err(|reason| Error::new(format!("{} {reason}", path.display())))
}

fn parse(image: &[u8]) -> Result<Elf<'_>, String> {
    const ELF_64_BIT: u8 = 2;
    const X86_64: [u8; 2] = [62, 0];
    if image.starts_with(b"#!") {
        Err(format!("is a script; name the binary that it starts, {OR_NATIVE}"))
    } else if !image.starts_with(b"\x7fELF") {
        Err("is not a Linux executable; build it with `fcssc cc`, or name a C or C++ source file".into())
    } else if image.len() >= 20 && (image[4] != ELF_64_BIT || image[18..20] != X86_64) {
        Err(format!("is built for another architecture; rebuild it for x86-64, {OR_NATIVE}"))
    } else {
        Elf::parse(image).ok_or_else(|| "is a damaged or truncated executable; build it again".into())
    }
}

fn obstacle(elf: &Elf<'_>) -> Option<String> {
    let Some(loader) = elf.interpreter() else {
        let starts = elf.is_stripped() || elf.mentions("_start");
        return Some(if starts {
            format!("is statically linked, so nothing can be preloaded; link it without -static, {OR_NATIVE}")
        } else {
            "is a library or an object file, not a program; link it with `fcssc cc`".into()
        });
    };
    if !loader.contains("ld-linux") || !Path::new(&loader).exists() {
        return Some(format!("needs the loader {loader}; rebuild it with this machine's glibc, {OR_NATIVE}"));
    }
    if let Some((name, flag)) = sanitizer(elf) {
        return Some(format!(
            "is a sanitizer build ({name}), which takes over memory and threads; \
             rebuild it without -fsanitize={flag}, {OR_NATIVE}"
        ));
    }
    let go = elf.section(".go.buildinfo");
    go.map(|_| "is a Go program, which schedules its own threads; use --native for plain runs".into())
}

fn sanitizer(elf: &Elf<'_>) -> Option<(&'static str, &'static str)> {
    // `cc --preempt` defines the thread sanitizer's hooks itself, without the sanitizer.
    let real_runtime = elf.symbols().iter().any(|symbol| {
        symbol.name.starts_with("__interceptor_")
            || symbol.name == "__tsan_init" && symbol.kind == Kind::Imported
    });
    [
        (elf.mentions("__asan_init"), "AddressSanitizer", "address"),
        (elf.mentions("__msan_init"), "MemorySanitizer", "memory"),
        (elf.mentions("__lsan_init"), "LeakSanitizer", "leak"),
        (
            elf.mentions("__tsan_init") && real_runtime,
            "ThreadSanitizer",
            "thread (`fcssc cc --preempt` finds races)",
        ),
    ]
    .into_iter()
    .find_map(|(present, name, flag)| present.then_some((name, flag)))
}
