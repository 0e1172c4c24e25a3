//! Response files: an argument `@FILE` stands for the words in that file.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

/// Files may name each other. The compiler reports a cycle; we only have to get out of it.
const MAX_FILES: usize = 2000;

/// The arguments as the compiler will see them. One whose file cannot be read stays as it is.
pub(super) fn expand(args: &[OsString]) -> Vec<OsString> {
    let mut pending: Vec<OsString> = args.iter().rev().cloned().collect();
    let (mut expanded, mut files) = (Vec::new(), 0);
    while let Some(arg) = pending.pop() {
        let path = arg.as_bytes().strip_prefix(b"@").map(OsStr::from_bytes).filter(|_| files < MAX_FILES);
        // Reading a pipe would take its words from the compiler.
        let path = path.filter(|path| fs::metadata(path).is_ok_and(|file| file.is_file()));
        match path.and_then(|path| fs::read(path).ok()) {
            Some(text) => {
                files += 1;
                pending.extend(words(&text).into_iter().rev());
            }
            None => expanded.push(arg),
        }
    }
    expanded
}

/// White space separates words, quotes of either kind join them, and a backslash escapes any byte.
fn words(text: &[u8]) -> Vec<OsString> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<Vec<u8>>, None);
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        if quote.is_none() && byte.is_ascii_whitespace() {
            words.extend(word.take());
            continue;
        }
        let word = word.get_or_insert_default();
        match byte {
            b'\\' => word.extend(bytes.next()),
            b'\'' | b'"' if quote.is_none() => quote = Some(byte),
            _ if quote == Some(byte) => quote = None,
            _ => word.push(byte),
        }
    }
    words.into_iter().chain(word).map(OsString::from_vec).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_split_as_gcc_splits_them() {
        let text = b" -o 'my sim'\r\n\t-DA=\"it's\" a\\ b.c '' \"x\\\"y";
        assert_eq!(words(text), ["-o", "my sim", "-DA=it's", "a b.c", "", "x\"y"]);
    }

    #[test]
    fn files_nest_and_a_cycle_ends() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| format!("@{}", folder.path().join(name).display());
        for (name, text) in
            [("outer", format!("a {} d", at("inner"))), ("inner", "b c".into()), ("loop", at("loop"))]
        {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let expanded = expand(&[at("outer").into(), "@missing".into(), at("loop").into()]);
        assert_eq!(expanded, ["a", "b", "c", "d", "@missing", &at("loop")]);
    }
}
