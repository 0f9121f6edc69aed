//! A preprocessor reads the source of a precompiled header in its place. This tells whether that is all the same.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::listing::Listing;
use super::{Original, inner_command};
use crate::support::text::from_bytes;

/// With this flag, gcc's preprocessor takes a precompiled header as its compiler does, and writes a pragma in its place.
pub const WITH_GCC_HEADER: &str = "-fpch-preprocess";
const PRAGMA: &[u8] = b"#pragma GCC pch_preprocess \"";

/// The precompiled header that an output under that flag names.
pub fn gcc_header(out: &[u8]) -> Option<String> {
    let name = &out[memchr::memmem::find(out, PRAGMA)? + PRAGMA.len()..];
    Some(from_bytes(&name[..memchr::memchr(b'"', name)?]).into_owned())
}

impl Original<'_> {
    /// Whether gcc's precompiled `header` gives the same macros as its sources, and is no older than they are. `outs` are
    /// the preprocessor's outputs for these `arguments`, with it and without.
    pub fn is_like_its_source(&self, header: &str, arguments: &[OsString], outs: [&[u8]; 2]) -> bool {
        let macros = |flag: Option<&str>| {
            let arguments = arguments.iter().filter(|it| *it != "-fdirectives-only" && *it != "-dI");
            let (out, _) = self.run(self.process().args(flag).arg("-dM").args(arguments)).ok()?;
            Some(
                from_bytes(&out)
                    .lines()
                    .filter(|it| it.starts_with("#define "))
                    .map(str::to_owned)
                    .collect::<BTreeSet<_>>(),
            )
        };
        let [with, without] =
            outs.map(|out| Listing::parse(out).iter().flat_map(Listing::files).cloned().collect::<BTreeSet<_>>());
        let changed = |path: &Path| self.folder.join(path).metadata().and_then(|about| about.modified()).ok();
        without.difference(&with).all(|source| changed(source) <= changed(header.as_ref()))
            && macros(None).is_some_and(|plain| Some(plain) == macros(Some(WITH_GCC_HEADER)))
    }

    /// Gives clang's precompiled header, if it was made with a macro or a file that the run with this `log` and these
    /// `files` did not have.
    pub(super) fn richer_header(&self, log: &str, files: &[PathBuf]) -> Option<String> {
        let command = inner_command(log)?;
        let header = &command.windows(2).find(|pair| pair[0] == "-include-pch")?[1];
        let real = |path: &Path| self.folder.join(path).canonicalize().ok();
        let read: Vec<PathBuf> = files.iter().filter_map(|file| real(file)).collect();
        let is_known = |line: &str| match (line.strip_prefix("      -D"), line.strip_prefix("  Input file: ")) {
            (Some(name), _) => command.iter().any(|word| word.strip_prefix("-D").unwrap_or(word) == name),
            (_, Some(file)) => {
                real(file.trim_end_matches(" [System]").as_ref()).is_some_and(|file| read.contains(&file))
            }
            _ => true,
        };
        let contents = self.run(self.process().args(["-module-file-info", header]));
        let contents = contents.map(|(out, _)| from_bytes(&out).into_owned()).unwrap_or_default();
        (!contents.contains("Input file: ") || !contents.lines().all(is_known)).then(|| header.clone())
    }
}
