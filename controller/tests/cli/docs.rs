//! The commands of the README and the manual work as written.
//!
//! Each page gets a folder that looks like the repository's root, in which the `$ ` lines of its
//! `console` blocks run in order. A command must succeed, unless it ends in `# exits with N`. A
//! `c`, `cpp` or `python` block whose first line is a comment that begins with a file's name is saved first.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::support::{FCSSC, Sandbox, available, repository};

/// The language and the lines of each fenced block.
fn blocks(page: &str) -> Vec<(&str, Vec<&str>)> {
    let mut lines = page.lines();
    let mut blocks = Vec::new();
    while let Some(language) = lines.find_map(|line| line.strip_prefix("```")) {
        blocks.push((language, lines.by_ref().take_while(|line| !line.starts_with("```")).collect()));
    }
    blocks
}

fn commands(block: &[&str]) -> Vec<String> {
    let joined = block.join("\n").replace("\\\n", "");
    joined.lines().filter_map(|line| line.strip_prefix("$ ")).map(str::to_owned).collect()
}

fn file_name<'a>(source: &[&'a str]) -> Option<&'a str> {
    let comment = ["//", "/*", "#"].iter().find_map(|start| source.first()?.strip_prefix(start))?;
    let name = comment.split_whitespace().next()?.trim_end_matches(':');
    (!name.contains('/') && [".c", ".cpp", ".py"].iter().any(|kind| name.ends_with(kind))).then_some(name)
}

/// Returns how many commands it ran.
fn follow(page: &Path) -> usize {
    let sandbox = Sandbox::new();
    for name in ["docs", "examples-c", "examples-python", "instrument-c", "scripts", "tests"] {
        std::os::unix::fs::symlink(repository(name), sandbox.path(name)).unwrap();
    }
    let ours = Path::new(FCSSC).parent().unwrap().to_owned();
    let path =
        env::join_paths([ours].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap()))).unwrap();

    let mut count = 0;
    for (language, lines) in blocks(&fs::read_to_string(page).unwrap()) {
        if let ("c" | "cpp" | "python", Some(name)) = (language, file_name(&lines)) {
            sandbox.write(name, lines.join("\n") + "\n");
        }
        for command in commands(&lines).iter().filter(|_| language == "console") {
            if command.contains(".py ") && !available("SimPy", "python3 -c 'import simpy'") {
                return count;
            }
            let expected = command.rsplit_once("# exits with ").map_or(0, |(_, code)| code.parse().unwrap());
            let finished = sandbox.command("sh").args(&["-c", command]).env("PATH", &path).finish();
            assert_eq!(
                finished.code,
                Some(expected),
                "{}: {command}\n{}{}",
                page.display(),
                finished.stdout,
                finished.stderr
            );
            count += 1;
        }
    }
    count
}

#[test]
fn the_commands_of_the_readme_work() {
    assert!(follow(Path::new(&repository("README.md"))) > 0);
}

#[test]
fn the_commands_of_the_manual_work() {
    let files = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages: Vec<PathBuf> =
        files.filter(|path| path.extension().is_some_and(|kind| kind == "md")).collect();
    assert!(pages.iter().map(|page| follow(page)).sum::<usize>() > 0);
}
