//! From the names that people write to the names that the linker keeps.

use cpp_demangle::DemangleOptions;

use super::{Elf, Symbol};

impl Symbol<'_> {
    /// The name as in the source, with its scopes: `sim::clock` for `_ZN3sim5clockE`, and `seed`
    /// for `seed.0`, a static variable within a C function.
    pub fn source_name(&self) -> String {
        let name = self.name.split('.').next().unwrap_or_default();
        let options = DemangleOptions::new().no_params().no_return_type();
        let mangled = name.starts_with("_Z").then(|| cpp_demangle::Symbol::new(name).ok()).flatten();
        match mangled.and_then(|symbol| symbol.demangle_with_options(&options).ok()) {
            Some(full) => without_brackets(&full).trim_start_matches(':').replace("::::", "::"),
            None => name.to_owned(),
        }
    }
}

/// Drops template arguments, parameter lists, ABI tags and "(anonymous namespace)".
fn without_brackets(name: &str) -> String {
    let mut depth = 0usize;
    let outside = name.chars().filter(|character| {
        let before = depth;
        match character {
            '<' | '(' | '[' => depth += 1,
            '>' | ')' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        before == 0 && depth == 0
    });
    outside.collect()
}

impl<'data> Elf<'data> {
    /// The symbols that `name` may mean: those with just this name or, if there are none, those
    /// with this name in some scope.
    pub fn named(&self, name: &str) -> Vec<Symbol<'data>> {
        let last = name.rsplit("::").next().unwrap_or(name);
        let candidates = self.symbols.iter().filter(|symbol| symbol.name.contains(last));
        let candidates: Vec<_> = candidates.map(|symbol| (*symbol, symbol.source_name())).collect();
        let select = |wanted: &dyn Fn(&Symbol<'_>, &str) -> bool| -> Vec<_> {
            let chosen = candidates.iter().filter(|(symbol, source)| wanted(symbol, source));
            chosen.map(|(symbol, _)| *symbol).collect()
        };
        let exact = select(&|symbol, source| symbol.name == name || source == name);
        let scoped = format!("::{name}");
        if exact.is_empty() { select(&|_, source| source.ends_with(&scoped)) } else { exact }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Kind;
    use super::*;

    #[test]
    fn linker_names_read_as_in_the_source() {
        for (name, expected) in [
            ("seed", "seed"),
            ("i", "i"),
            ("seed.0", "seed"),
            ("_ZL4seed", "seed"),
            ("_ZN3sim5clockE", "sim::clock"),
            ("_ZN12_GLOBAL__N_16engineE", "engine"),
            ("_ZN3sim12_GLOBAL__N_16engineE", "sim::engine"),
            ("_ZZ4drawiE6engine", "draw::engine"),
            ("_Z4nameB5cxx11", "name"),
            ("_ZN3Rng7uniformEv", "Rng::uniform"),
            ("_Z7uniformIdET_v", "uniform"),
        ] {
            assert_eq!(Symbol { name, kind: Kind::Variable, address: 0, size: 0 }.source_name(), expected);
        }
    }
}
