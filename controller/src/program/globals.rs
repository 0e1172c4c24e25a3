//! Finds the globals that `--watch` and `--reseed` name.

use fcssc_engine::Warning;
use fcssc_engine::system::launch::{Global, Scalar};

use super::args::Typed;
use super::elf::{Elf, Kind, Symbol, Type};
use super::generators;
use crate::error::Error;

/// How many of a program's globals an error lists.
const LISTED: usize = 12;

const MAX_STATE_BYTES: u64 = 1 << 20;

pub(super) fn watched(
    elf: &Elf<'_>,
    wanted: &Typed,
    warnings: &mut Vec<Warning>,
) -> Result<(Global, Scalar), Error> {
    let name = &wanted.name;
    let refuse = |reason: String| Error::new(format!("--watch {wanted}: {reason}"));
    let symbol = find(elf, name).map_err(refuse)?;
    let declared = elf.declaration(&symbol).map(|declaration| declaration.of);
    let (integer, real) = match symbol.size {
        4 => (Scalar::Int, Scalar::Float),
        8 => (Scalar::Long, Scalar::Double),
        size => {
            return Err(refuse(format!(
                "it has {size} bytes; only an int, long, float or double can be watched"
            )));
        }
    };
    let possible = match declared {
        Some(Type::Integer { size, .. }) if size == symbol.size => vec![integer],
        Some(Type::Real { size }) if size == symbol.size => vec![real],
        _ => vec![integer, real],
    };
    let spelled = |scalar| Typed { name: name.clone(), scalar: Some(scalar) }.to_string();
    let choices = possible.iter().copied().map(spelled).collect::<Vec<_>>().join(" or ");
    let scalar = match wanted.scalar {
        Some(scalar) if possible.contains(&scalar) => scalar,
        Some(_) => return Err(refuse(format!("that is not its type; write {choices}"))),
        None if possible.len() == 1 => possible[0],
        None if integer == Scalar::Int => {
            let message = format!(
                "`{name}` is read as an int, since the program does not give its type; write --watch {choices}"
            );
            warnings.push(Warning::new("assumed-type", message));
            integer
        }
        None => return Err(refuse(format!("the program does not give its type; write {choices}"))),
    };
    Ok((global(name, &symbol), scalar))
}

/// The global, and which of its bits are to be random.
pub(super) fn reseeded(elf: &Elf<'_>, name: &str) -> Result<(Global, Vec<u8>), Error> {
    let refuse = |reason: String| Error::new(format!("--reseed {name}: {reason}"));
    let symbol = find(elf, name).map_err(refuse)?;
    if symbol.size > MAX_STATE_BYTES {
        return Err(refuse(format!("it has {} bytes; name only the state of the generator", symbol.size)));
    }
    match elf.declaration(&symbol).map(|declaration| declaration.of) {
        Some(Type::Pointer | Type::Real { .. }) => Err(refuse(
            "random bytes are no valid pointer or real number; \
             use `fcssc cc --uniform FUNCTION` or smc_on_clone instead"
                .into(),
        )),
        declared => Ok((global(name, &symbol), generators::valid_bits(elf, symbol.size as usize, declared))),
    }
}

/// A property calls the variable by its own name, without its scopes.
fn global(name: &str, symbol: &Symbol<'_>) -> Global {
    let name = name.rsplit("::").next().unwrap_or(name).to_owned();
    Global { name, address: symbol.address, size: symbol.size }
}

fn find<'data>(elf: &Elf<'data>, name: &str) -> Result<Symbol<'data>, String> {
    let named = elf.named(name);
    let variables: Vec<_> = named.iter().filter(|symbol| symbol.kind == Kind::Variable).collect();
    match (variables.as_slice(), named.first().map(|symbol| symbol.kind)) {
        ([only], _) => Ok(**only),
        ([_, _, ..], _) => {
            let names: Vec<_> = variables
                .iter()
                .map(|symbol| format!("{} ({})", symbol.source_name(), symbol.name))
                .collect();
            Err(format!(
                "several variables have this name: {}; name one in full, or rename it",
                names.join(", ")
            ))
        }
        (_, Some(Kind::Function)) => Err("it is a function; name a global variable".into()),
        (_, Some(Kind::Constant)) => Err("it is a constant; name a global variable".into()),
        (_, Some(Kind::ThreadLocal)) => Err("it is thread-local; use smc_set or smc_on_clone for it".into()),
        (_, Some(_)) => Err("it lies in a shared library; link that library statically".into()),
        (_, None) if elf.is_stripped() => {
            Err("the program is stripped of its symbols; build it without -s, and do not strip it".into())
        }
        (_, None) => Err(format!(
            "the program has no such global (locals have no symbol, and the optimiser may remove a static one: \
             make it volatile); it has {}",
            list_variables(elf)
        )),
    }
}

fn list_variables(elf: &Elf<'_>) -> String {
    const FROM_LIBC: [&str; 6] = ["completed", "stdin", "stdout", "stderr", "environ", "optarg"];
    let own = |name: &String| {
        !name.contains(' ')
            && !FROM_LIBC.contains(&name.as_str())
            && !["_", "std::", "smc_", "DW", "{"].iter().any(|prefix| name.starts_with(prefix))
    };
    let variables = elf.symbols().iter().filter(|symbol| symbol.kind == Kind::Variable && symbol.size > 0);
    let mut names: Vec<_> = variables.map(Symbol::source_name).filter(own).take(LISTED + 1).collect();
    if let Some(last) = names.get_mut(LISTED) {
        *last = "...".into();
    }
    if names.is_empty() { "none at all".into() } else { names.join(", ") }
}
