//! Reads just enough of a compiler's command line to know what to add to it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::response;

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
    "-Xassembler",
    "-Xpreprocessor",
    "-Xclang",
    "--param",
    "--sysroot",
    "-target",
    "-isystem-after",
    "-iprefix",
    "-iwithprefix",
    "-iwithprefixbefore",
    "-imultilib",
    "-aux-info",
    "-dumpbase",
    "-dumpbase-ext",
    "-dumpdir",
    "-specs",
    "-wrapper",
    "-mllvm",
    "-MJ",
    "--include",
    "--include-directory",
    "--library-directory",
    "--define-macro",
    "--undefine-macro",
];

const STOP_BEFORE_LINKING: &[&str] = &[
    "-c",
    "-S",
    "-E",
    "-M",
    "-MM",
    "-r",
    "-fsyntax-only",
    "-###",
    "--compile",
    "--assemble",
    "--preprocess",
    "--dependencies",
    "--user-dependencies",
    "--version",
];

/// A header among the inputs is precompiled, and gives nothing to link.
const HEADERS: &[&str] = &["h", "hh", "hpp", "hxx", "h++", "H"];

/// What autoconf, CMake and Meson call the programs with which they try a compiler out.
const PROBES: &[&str] = &["conftest", "cmTC_", "CompilerId.", "meson-private", "sanitycheck"];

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
    /// It makes a library or a build system's probe, which need not have the program's functions.
    pub(super) is_auxiliary: bool,
}

impl Invocation {
    pub(super) fn read(args: &[OsString]) -> Self {
        let (mut sources, mut prebuilt, mut output) = (Vec::new(), Vec::new(), PathBuf::from("a.out"));
        let (mut forced, mut stops, mut is_auxiliary, mut for_linker) = (None, false, false, Vec::new());
        let args = response::expand(args);
        let mut args = args.iter().map(OsString::as_os_str);
        while let Some(arg) = args.next() {
            let (text, path) = (arg.to_str().unwrap_or_default(), Path::new(arg));
            if let Some(value) = value_of(["--output", "-o"], arg, &mut args) {
                output = value.into();
            } else if let Some(value) = value_of(["--language", "-x"], arg, &mut args) {
                forced = value.to_str().filter(|language| *language != "none");
            } else if let Some(list) = arg.as_bytes().strip_prefix(b"-Wl,") {
                for_linker.extend(list.split(|&byte| byte == b',').map(OsStr::from_bytes));
            } else if text == "-Xlinker" {
                for_linker.extend(args.next());
            } else if WITH_VALUE.contains(&text) {
                args.next();
            } else if arg.as_bytes().starts_with(b"-") && text != "-" {
                stops |= STOP_BEFORE_LINKING.contains(&text);
                is_auxiliary |= text == "-shared";
            } else {
                is_auxiliary |= is_probe(path);
                let is_header =
                    path.extension().is_some_and(|found| HEADERS.iter().any(|known| found == *known));
                match (forced, Language::of(path)) {
                    (Some("c"), _) => sources.push(Language::C),
                    (Some("c++"), _) => sources.push(Language::Cxx),
                    (Some(other), _) if other.ends_with("header") => {}
                    (None, Some(language)) => sources.push(language),
                    (None, None) if is_header => {}
                    _ => prebuilt.push(path.to_owned()),
                }
            }
        }
        // The linker obeys the last `-o`, and gets the driver's first.
        let mut for_linker = for_linker.into_iter();
        while let Some(arg) = for_linker.next() {
            let is_other = arg.as_bytes().starts_with(b"-of") || arg.as_bytes().starts_with(b"-or");
            output = value_of(["--output", "-o"], arg, &mut for_linker)
                .filter(|_| !is_other)
                .map_or(output, PathBuf::from);
        }
        let links = !stops && sources.len() + prebuilt.len() > 0;
        Self { is_auxiliary: is_auxiliary || is_probe(&output), sources, prebuilt, output, links }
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

/// The value of an option, which is attached to `arg` or else the next of the `rest`.
fn value_of<'a>(
    [long, short]: [&str; 2],
    arg: &'a OsStr,
    rest: &mut impl Iterator<Item = &'a OsStr>,
) -> Option<&'a OsStr> {
    if arg == long || arg == short {
        return rest.next();
    }
    let after = |start: &str| arg.as_bytes().strip_prefix(start.as_bytes());
    after(&format!("{long}=")).or_else(|| after(short)).map(OsStr::from_bytes)
}

fn is_probe(path: &Path) -> bool {
    PROBES.iter().any(|name| contains(path.as_os_str().as_bytes(), name.as_bytes()))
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
            is_auxiliary: false,
        };
        assert_eq!(invocation, expected);
    }

    #[test]
    fn only_a_command_with_inputs_and_no_stop_links() {
        assert!(
            ["-c a.c", "-E a.c", "--version", "-v", "a.h", "-x c++-header a", "--compile a.c"]
                .iter()
                .all(|line| !read(line).links)
        );
        assert!(["a.o", "-MD a.c", "-xc -"].iter().all(|line| read(line).links));
    }

    #[test]
    fn the_output_is_found_however_it_is_spelt() {
        for option in
            ["-osim", "--output sim", "--output=sim", "-Wl,-O1,-o,sim -o other", "-Xlinker -o -Xlinker sim"]
        {
            assert_eq!(read(&format!("a.c {option}")).output, Path::new("sim"), "{option}");
        }
    }

    #[test]
    fn a_forced_language_outranks_the_extension() {
        assert_eq!(read("-x c++ a.c -x none b.c").sources, [Language::Cxx, Language::C]);
    }
}
