//! What a compiler says about itself: its target, its own header folders, and its defaults.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use borsh::{BorshDeserialize, BorshSerialize};

use crate::support::text::without_dots;

/// The predefined macros that are kept.
const TELLING: [&str; 7] = [
    "__clang__",
    "__GNUC__",
    "__STDC_VERSION__",
    "__cplusplus",
    "__CHAR_UNSIGNED__",
    "__ARM_SIZEOF_MINIMAL_ENUM",
    "_OPENMP",
];

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Toolchain {
    target: Option<String>,
    /// Where it looks for `<...>` when no flag names a folder, in order; each with whether it holds the compiler's own
    /// headers, such as `stdarg.h` and the intrinsics, and not a library's.
    folders: Vec<(String, bool)>,
    macros: BTreeMap<String, u64>,
}

/// A header in one of the toolchain's folders.
pub struct Header {
    /// From that folder on.
    pub name: PathBuf,
    pub path: PathBuf,
    pub is_compilers: bool,
    /// No earlier folder of a library has one of that name.
    pub is_first: bool,
}

impl Toolchain {
    /// From the two outputs of `-E -dM -v`, run in `folder`.
    pub fn parse(macros: &str, log: &str, folder: &Path) -> Option<Self> {
        let list = log.split_once("#include <...> search starts here:\n")?.1.split_once("End of search list.")?.0;
        let entry = |line: &str| {
            let path = without_dots(&folder.join(line.trim_start()));
            let is_compilers =
                path.ends_with("include-fixed") || (path.join("stdarg.h").exists() && !path.join("stdio.h").exists());
            Some((path.to_str()?.to_owned(), is_compilers))
        };
        let number = |line: &str| {
            let (name, value) =
                line.strip_prefix("#define ")?.split_once(' ').filter(|(name, _)| TELLING.contains(name))?;
            Some((name.to_owned(), value.trim_end_matches('L').parse().ok()?))
        };
        Some(Self {
            target: log.lines().find_map(|line| line.strip_prefix("Target: ")).map(str::to_owned),
            folders: list.lines().map(entry).collect::<Option<_>>()?,
            macros: macros.lines().filter_map(number).collect(),
        })
    }

    pub fn value(&self, name: &str) -> Option<u64> {
        self.macros.get(name).copied()
    }

    pub fn is_clang(&self) -> bool {
        self.value("__clang__").is_some()
    }

    /// None for a header of the project. `path` is absolute.
    pub fn header(&self, path: &Path) -> Option<Header> {
        let path = without_dots(path);
        let found = self.folders.iter().enumerate().filter_map(|(at, it)| Some((at, path.strip_prefix(&it.0).ok()?)));
        let (at, name) = found.min_by_key(|(_, name)| name.as_os_str().len())?;
        let mut earlier = self.folders[..at].iter().filter(|(_, is_compilers)| !is_compilers);
        let is_first = !earlier.any(|(folder, _)| Path::new(folder).join(name).exists());
        Some(Header { name: name.to_owned(), is_compilers: self.folders[at].1, is_first, path })
    }

    /// The flags that give clang the same target, defaults and libraries. The build's own flags go after them.
    pub fn flags(&self) -> Vec<OsString> {
        let standard = match (self.value("__cplusplus"), self.value("__STDC_VERSION__")) {
            (Some(..=201402), _) => Some("-std=gnu++14"),
            (Some(202002..), _) => Some("-std=gnu++20"),
            (None, None) => Some("-std=gnu89"),
            (None, Some(202000..)) => Some("-std=gnu2x"),
            _ => None,
        };
        let characters = self.value("__CHAR_UNSIGNED__").map(|_| "-funsigned-char");
        let enums = (self.value("__ARM_SIZEOF_MINIMAL_ENUM") == Some(1)).then_some("-fshort-enums");
        let mut flags: Vec<OsString> =
            [Some("-nostdlibinc"), standard, characters, enums].into_iter().flatten().map(Into::into).collect();
        flags.extend(self.target.iter().map(|target| format!("--target={target}").into()));
        // Clang's own headers take the place of the compiler's.
        let own = self.folders.iter().position(|(_, is_compilers)| *is_compilers).unwrap_or(0);
        for (at, (folder, _)) in self.folders.iter().enumerate().filter(|(_, (_, is_compilers))| !is_compilers) {
            flags.extend([if at < own { "-isystem" } else { "-idirafter" }.into(), folder.into()]);
        }
        flags
    }
}
