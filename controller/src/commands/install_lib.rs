//! `fcssc install-lib`.

use std::fs;
use std::path::{self, PathBuf};

use crate::error::{Context, Error, Exit};
use crate::program::compile::library;
use crate::{format, terminal};

/// Its number changes only when a program linked with an earlier library would break.
const SONAME: &str = "libsmc_emit.so.1";

/// Files for build systems. They find the library from where they lie, so a prefix can be moved.
const BUILD_FILES: [(&str, &str); 3] = [
    ("lib/pkgconfig/smc_emit.pc", include_str!("../../../instrument-c/smc_emit.pc.in")),
    ("lib/cmake/smc_emit/smc_emitConfig.cmake", include_str!("../../../instrument-c/smc_emitConfig.cmake")),
    (
        "lib/cmake/smc_emit/smc_emitConfigVersion.cmake",
        include_str!("../../../instrument-c/smc_emitConfigVersion.cmake.in"),
    ),
];

const AFTER_HELP: &str = "\
Examples:
  fcssc install-lib ~/.local
  cc sim.c -I ~/.local/include -L ~/.local/lib -Wl,-rpath,$HOME/.local/lib -lsmc_emit
  cc sim.c $(PKG_CONFIG_PATH=~/.local/lib/pkgconfig pkg-config --cflags --libs smc_emit)
  find_package(smc_emit REQUIRED)  and  target_link_libraries(sim smc_emit::smc_emit)";

/// Install the C header and library, with pkg-config and CMake files, for your own build system
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The folder that gets include/ and lib/, such as /usr/local
    prefix: PathBuf,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let prefix = path::absolute(&args.prefix).context(|| "cannot use that prefix")?;
    let install = |name: &str, contents: &[u8]| {
        let path = prefix.join(name);
        let folder = path.parent().unwrap_or(&prefix);
        fs::create_dir_all(folder).context(|| format!("cannot create {}", folder.display()))?;
        format::write_with(&path, |file| file.write_all(contents))
    };

    let built = [
        (format!("include/{}", library::HEADER), library::sources()?.join(library::HEADER)),
        ("lib/libsmc_emit.a".to_owned(), library::archive(library::EMIT)?.join("libsmc_emit.a")),
        (format!("lib/{SONAME}"), library::shared(SONAME)?),
    ];
    for (name, source) in built {
        install(&name, &fs::read(&source).context(|| format!("cannot read {}", source.display()))?)?;
    }
    for (name, text) in BUILD_FILES {
        install(name, text.replace("@VERSION@", env!("CARGO_PKG_VERSION")).as_bytes())?;
    }
    let link = prefix.join("lib/libsmc_emit.so");
    let _ = fs::remove_file(&link);
    std::os::unix::fs::symlink(SONAME, &link).context(|| format!("cannot create {}", link.display()))?;

    terminal::note(format_args!("installed smc_emit.h and libsmc_emit under {}", prefix.display()));
    Ok(Exit::Answered)
}
