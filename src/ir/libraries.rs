//! What linking knows of libraries without bitcode: their symbol tables.

use std::path::PathBuf;

use rustc_hash::FxHashSet;

use crate::support::error::Result;

/// The run times of the sanitizers and of coverage, which the compiler brings along.
const INSTRUMENTS: [&str; 13] = [
    "__asan_",
    "__hwasan_",
    "__lsan_",
    "__msan_",
    "__tsan_",
    "__ubsan_",
    "__dfsan_",
    "__sanitizer_",
    "__sancov_",
    "__llvm_profile_",
    "__gcov_",
    "llvm_gcda_",
    "llvm_gcov_",
];

/// Finds and reads libraries, which takes files.
pub trait Finder {
    /// Those of a link line and of the options, and the run-time libraries that define any of `undefined`.
    fn read(&self, triple: &str, linked: &[PathBuf], undefined: Vec<&str>) -> Result<Libraries>;

    /// The `-l` names of installed libraries that together define all of `wanted`, if there are such.
    fn suggest(&self, triple: &str, wanted: Vec<&str>) -> Option<Vec<String>>;
}

#[derive(Default)]
pub struct Libraries {
    pub all: Vec<Library>,
    /// The libraries that some other needs, and that were not found.
    pub missing: Vec<String>,
}

pub struct Library {
    /// Its file's name.
    pub name: String,
    pub path: PathBuf,
    /// It is part of the C or C++ implementation.
    pub is_run_time: bool,
    pub symbols: Symbols,
}

#[derive(Default)]
pub struct Symbols {
    /// What a program can link to.
    pub defines: FxHashSet<String>,
    /// What it takes from others.
    pub needs: FxHashSet<String>,
    /// Its own symbols that a program's definition would replace, also for its own uses.
    pub yields: FxHashSet<String>,
    /// The shared libraries that it needs, and where it says to look for them.
    pub needed: Vec<PathBuf>,
    pub run_path: String,
}

pub fn is_instrument(symbol: &str) -> bool {
    INSTRUMENTS.iter().any(|prefix| symbol.starts_with(prefix))
}

/// Whether a compiler may call this function where the source has an operator, or nothing at all.
pub fn is_compiler_helper(symbol: &str) -> bool {
    const FAMILIES: &str =
        "aeabi_ gnu_ atomic_ sync_ riscv_ aarch64_ stack_chk_fail cyg_profile_func_ emutls_ tls_get_addr";
    const OPERATIONS: &str = "add sub mul div udiv mod umod neg abs ash lshr cmp ucmp eq ne lt le gt ge unord extend trunc \
        fix float pow clz ctz clrsb ffs popcount parity bswap";
    const MODES: &str = "qi hi si di ti hf bf sf df xf tf sc dc xc tc";
    symbol.strip_prefix("__").is_some_and(|name| {
        let starts = |list: &str| list.split(' ').any(|start| name.starts_with(start));
        let stem = name.trim_end_matches(['2', '3', '4']);
        starts(FAMILIES) || (starts(OPERATIONS) && MODES.split(' ').any(|mode| stem.ends_with(mode)))
    })
}

impl Libraries {
    pub fn definer(&self, symbol: &str) -> Option<usize> {
        self.all.iter().position(|library| library.symbols.defines.contains(symbol))
    }
}
