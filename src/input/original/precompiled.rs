//! A preprocessor reads the source of a precompiled header in its place. This tells whether that is all the same.

use std::path::{Path, PathBuf};

use super::{Original, inner_command};
use crate::text::from_bytes;

impl Original<'_> {
    /// Gives clang's precompiled header, if it was made with a macro or a file that the run with this `log` and these
    /// `files` did not have.
    pub fn richer_header(&self, log: &str, files: &[PathBuf]) -> Option<String> {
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
