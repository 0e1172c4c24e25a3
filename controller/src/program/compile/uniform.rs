//! `--uniform`: replaces a program's own generator function by `smc_uniform`.
//!
//! The linker's `--wrap` misses every call within the file that defines the function, which is the
//! usual case. So we compile without inlining, and then overwrite the start of the linked function
//! with a jump. That catches all its callers, whether it is static, a method or called by pointer.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use fcssc_engine::Warning;
use fcssc_engine::system::launch::Scalar;

use super::invocation::{Invocation, contains};
use crate::error::{Context, Error};
use crate::program::args::Typed;
use crate::program::elf::{Elf, Kind, Symbol, Type};
use crate::terminal;

/// The functions of `smc_replace.c`.
const AS_DOUBLE: &str = "smc_replace_double";
const AS_FLOAT: &str = "smc_replace_float";
const AS_LONG_DOUBLE: &str = "smc_replace_long_double";

const NO_INLINING: &str = "-fno-inline";

/// Flags under which callers hold no copy of the function and assume nothing about what it does.
pub(super) fn compiler_flags(clang: bool) -> Vec<&'static str> {
    let mut flags = vec!["-g", "-fno-lto", NO_INLINING, "-frecord-gcc-switches"];
    if !clang {
        flags.extend([
            "-fno-ipa-cp",
            "-fno-ipa-sra",
            "-fno-ipa-icf",
            "-fno-ipa-pure-const",
            "-fno-partial-inlining",
        ]);
    }
    flags
}

pub(super) fn linker_flag() -> String {
    format!("-Wl,-u,{AS_DOUBLE}")
}

pub(in crate::program) fn has_replaced_generator(elf: &Elf<'_>) -> bool {
    elf.mentions(AS_DOUBLE)
}

/// Changes whenever the file is written.
pub(super) fn stamp(path: &Path) -> Option<[i64; 2]> {
    fs::metadata(path).ok().map(|file| [file.ctime(), file.ctime_nsec()])
}

/// Patches the linked program, whose path had the stamp `before`. On failure it is removed, so that
/// no build goes on with it.
pub(super) fn replace(
    functions: &[Typed],
    invocation: &Invocation,
    before: Option<[i64; 2]>,
) -> Result<(), Error> {
    let output = &invocation.output;
    if functions.is_empty() || output.exists() && !output.is_file() {
        return Ok(());
    } else if stamp(output).is_none_or(|after| Some(after) == before) {
        let message =
            format!("--uniform: the compiler wrote no {}; name the program with -o", output.display());
        return if invocation.is_auxiliary { Ok(()) } else { Err(Error::new(message)) };
    }
    patch(functions, invocation).inspect_err(|_| drop(fs::remove_file(output)))?;
    for function in functions {
        for object in invocation.prebuilt.iter().filter(|object| may_hide_copies(object, function)) {
            let message = format!(
                "{} was compiled without --uniform, so any copy of `{}` inlined within it is not replaced; \
                 compile it with `fcssc cc --uniform {function}` too",
                object.display(),
                function.name
            );
            terminal::warn(&Warning::new("inlined-generator", message));
        }
    }
    Ok(())
}

fn patch(functions: &[Typed], invocation: &Invocation) -> Result<(), Error> {
    let output = &invocation.output;
    let original = fs::read(output).context(|| format!("cannot read {}", output.display()))?;
    let elf = Elf::parse(&original).ok_or_else(|| Error::new("--uniform works only on x86-64 programs"))?;
    let mut patched = original.clone();
    let is_defined =
        |function: &&Typed| elf.named(&function.name).iter().any(|symbol| symbol.kind == Kind::Function);
    for function in functions.iter().filter(|function| !invocation.is_auxiliary || is_defined(function)) {
        let jumps =
            jumps(&elf, function).map_err(|reason| Error::new(format!("--uniform {function}: {reason}")))?;
        for (offset, jump) in jumps {
            patched[offset..][..jump.len()].copy_from_slice(&jump);
        }
    }
    fs::write(output, patched).context(|| format!("cannot write {}", output.display()))
}

/// Where to write which instruction. A static function in a header has one copy in each file.
fn jumps(elf: &Elf<'_>, function: &Typed) -> Result<Vec<(usize, [u8; 5])>, String> {
    const JMP: u8 = 0xe9;
    const RECOMPILE: &str = "compile every file that defines it with this option too";
    if elf.is_stripped() {
        return Err("the program is stripped of its symbols; link it without -s".into());
    }
    let named = elf.named(&function.name);
    let copies =
        named.iter().filter(|symbol| symbol.kind == Kind::Function && !symbol.name.ends_with(".cold"));
    let copies: Vec<_> = copies.collect();
    if copies.is_empty() {
        return Err(if named.iter().any(|symbol| symbol.kind == Kind::Imported) {
            "it lies in a shared library; link that library statically".into()
        } else {
            format!(
                "the program has no such function; check that it is called, is no macro and is not \
                 always_inline, and {RECOMPILE}"
            )
        });
    }
    if !copies.iter().any(|copy| elf.refers_to(copy.address)) {
        return Err(format!("nothing calls it; if its calls were inlined, {RECOMPILE}"));
    }

    let jump = |copy: &&Symbol<'_>| {
        let declaration = elf.declaration(copy);
        if copy.name.contains('.') || declaration.as_ref().is_some_and(|declaration| declaration.inlined) {
            return Err(format!(
                "the compiler has made copies of it; remove any always_inline, and {RECOMPILE}"
            ));
        }
        let result = match declaration {
            Some(known)
                if known.parameters.iter().any(|parameter| matches!(parameter, Type::Real { .. })) =>
            {
                return Err("it takes a real number, as a distribution would; \
                            name the function beneath it that returns numbers in [0, 1)"
                    .into());
            }
            Some(known) => known.of,
            None => undeclared_result(function, elf.code(copy))?,
        };
        let replacement = match result {
            Type::Real { size: 4 } => AS_FLOAT,
            Type::Real { size: 8 } => AS_DOUBLE,
            Type::Real { size: 16 } => AS_LONG_DOUBLE,
            _ => {
                return Err("it does not return a floating-point number; name the function that returns \
                            numbers in [0, 1), or use `fcssc run --reseed` on the generator's state"
                    .into());
            }
        };
        let distance =
            elf.named(replacement).first().map(|to| to.address.wrapping_sub(copy.address + 5) as i64);
        let operand = distance.and_then(|distance| i32::try_from(distance).ok());
        match (operand.map(i32::to_le_bytes), elf.offset(copy.address)) {
            (Some([a, b, c, d]), Some(offset)) if elf.code(copy).len() >= 5 => {
                Ok((offset, [JMP, a, b, c, d]))
            }
            _ => Err("it is too short to be a generator; name the function that it calls".to_owned()),
        }
    };
    copies.iter().map(jump).collect()
}

/// The result type of a function compiled without `-g`: as the user gives it, or else `double` if
/// its code makes doubles and never a float.
fn undeclared_result(function: &Typed, code: &[u8]) -> Result<Type, String> {
    const ON_DOUBLE: u8 = 0xf2;
    const ON_FLOAT: u8 = 0xf3;
    const ADD_MULTIPLY_SUBTRACT_DIVIDE: [u8; 4] = [0x58, 0x59, 0x5c, 0x5e];
    const CONVERT: u8 = 0x5a;
    let computes = |width| {
        ADD_MULTIPLY_SUBTRACT_DIVIDE.iter().any(|operation| contains(code, &[width, 0x0f, *operation]))
    };
    let only_doubles =
        computes(ON_DOUBLE) && !computes(ON_FLOAT) && !contains(code, &[ON_DOUBLE, 0x0f, CONVERT]);
    match function.scalar {
        Some(Scalar::Float) => Ok(Type::Real { size: 4 }),
        Some(Scalar::Double) => Ok(Type::Real { size: 8 }),
        Some(Scalar::Int | Scalar::Long) => Ok(Type::Other),
        None if only_doubles => Ok(Type::Real { size: 8 }),
        None => Err(format!(
            "its type is unknown; compile it with -g, or write {0}:float or {0}:double",
            function.name
        )),
    }
}

/// Whether an object defines the function, has others that may have inlined it, and was not made by us.
fn may_hide_copies(object: &Path, function: &Typed) -> bool {
    let image = fs::read(object).unwrap_or_default();
    let is_function = |symbol: &Symbol<'_>| symbol.kind == Kind::Function;
    Elf::parse(&image).is_some_and(|elf| {
        let switches = elf.section(".GCC.command.line").unwrap_or_default();
        elf.named(&function.name).iter().any(is_function)
            && elf.symbols().iter().filter(|symbol| is_function(symbol)).count() > 1
            && !contains(switches, NO_INLINING.as_bytes())
    })
}
