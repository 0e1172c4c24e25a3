//! Reads just enough of a compiler's command line to know what to add to it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

/// Options whose value is the next argument.
const WITH_VALUE: &[&str] = &[
    "-I",
    "-L",
    "-l",
    "-D",
    "-U",
    "-B",
    "-T",
    "-u",
    "-z",
    "-e",
    "-MF",
    "-MT",
    "-MQ",
    "-include",
    "-imacros",
    "-isystem",
    "-iquote",
    "-idirafter",
    "-isysroot",
    "-Xlinker",
    "-Xassembler",
    "-Xpreprocessor",
    "-Xclang",
    "--param",
    "--sysroot",
    "-target",
];

const STOP_BEFORE_LINKING: &[&str] = &["-c", "-S", "-E", "-M", "-MM", "-r", "-fsyntax-only"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Language {
    C,
    Cxx,
}

impl Language {
    pub(super) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "c" | "i" => Some(Self::C),
            "cc" | "cpp" | "cxx" | "c++" | "cp" | "C" | "CPP" | "ii" => Some(Self::Cxx),
            _ => None,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(super) struct Invocation {
    sources: Vec<Language>,
    /// Objects, archives and whatever else is not a source file.
    pub(super) prebuilt: Vec<PathBuf>,
    pub(super) output: PathBuf,
    pub(super) links: bool,
}

impl Invocation {
    pub(super) fn read(args: &[OsString]) -> Self {
        let (mut sources, mut prebuilt, mut output) = (Vec::new(), Vec::new(), PathBuf::from("a.out"));
        let (mut forced, mut stops) = (None, false);
        let mut args = args.iter().map(OsString::as_os_str);
        while let Some(arg) = args.next() {
            let text = arg.to_str().unwrap_or_default();
            let mut value =
                || if text.len() > 2 { OsStr::new(&text[2..]) } else { args.next().unwrap_or_default() };
            if text.starts_with("-o") {
                output = value().into();
            } else if text.starts_with("-x") {
                forced = match value().to_str() {
                    Some("c") => Some(Language::C),
                    Some("c++") => Some(Language::Cxx),
                    _ => None,
                };
            } else if WITH_VALUE.contains(&text) {
                args.next();
            } else if text.starts_with('-') && text != "-" {
                stops |= STOP_BEFORE_LINKING.contains(&text);
            } else if let Some(language) = forced.or(Language::of(Path::new(arg))) {
                sources.push(language);
            } else {
                prebuilt.push(PathBuf::from(arg));
            }
        }
        let links = !stops && sources.len() + prebuilt.len() > 0;
        Self { sources, prebuilt, output, links }
    }

    pub(super) fn has_c_source(&self) -> bool {
        self.sources.contains(&Language::C)
    }

    /// Whether any input is C++. An object is, if it has a mangled name.
    pub(super) fn has_cxx(&self) -> bool {
        let mangled = |path: &PathBuf| {
            let is_object = path.extension().is_some_and(|extension| extension == "o" || extension == "a");
            is_object
                && fs::read(path).is_ok_and(|bytes| contains(&bytes, b"\0_Z") || contains(&bytes, b"__gxx_"))
        };
        self.sources.contains(&Language::Cxx) || self.prebuilt.iter().any(mangled)
    }
}

pub(super) fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Invocation {
        Invocation::read(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn values_of_options_are_not_inputs() {
        let invocation = read("-O2 -include x.cpp -I dir -o sim.cc main.c util.o -l m");
        let expected = Invocation {
            sources: vec![Language::C],
            prebuilt: vec!["util.o".into()],
            output: "sim.cc".into(),
            links: true,
        };
        assert_eq!(invocation, expected);
    }

    #[test]
    fn only_a_command_with_inputs_and_no_stop_links() {
        assert!(["-c a.c", "-E a.c", "--version", "-v"].iter().all(|line| !read(line).links));
        assert!(["a.o", "-MD a.c", "-xc -"].iter().all(|line| read(line).links));
    }

    #[test]
    fn a_forced_language_outranks_the_extension() {
        assert_eq!(read("-x c++ a.c -x none b.c").sources, [Language::Cxx, Language::C]);
    }
}
