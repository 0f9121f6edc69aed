//! The source files that debug info names, where they can still be found.

use std::path::Path;

use rustc_hash::FxHashMap;

use crate::ir::listing::{FileId, Loc, SourceFile};
use crate::ir::program::Program;
use crate::support::text;

const MAX_SOURCE: u64 = 64 << 20;

pub fn read(file: &SourceFile) -> Option<String> {
    bytes(file).map(|bytes| text::from_bytes(&bytes).into_owned())
}

/// Looks where the compiler ran or, if that folder is gone, from the working folder.
pub fn bytes(file: &SourceFile) -> Option<Vec<u8>> {
    let folder = Some(Path::new(&file.directory)).filter(|folder| folder.is_dir());
    let path = folder.unwrap_or(Path::new("")).join(&file.name);
    path.metadata().ok().filter(|data| data.is_file() && (1..=MAX_SOURCE).contains(&data.len()))?;
    crate::support::files::read_file(&path).ok()
}

/// Single lines, from files that are read once.
pub struct Sources<'p> {
    program: &'p Program,
    files: FxHashMap<FileId, Vec<String>>,
}

impl<'p> Sources<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, files: FxHashMap::default() }
    }

    /// Without its indentation.
    pub fn line(&mut self, loc: Loc) -> Option<&str> {
        let loc = loc.known()?;
        let lines = self.files.entry(loc.file).or_insert_with(|| {
            let text = read(&self.program.files[loc.file]).unwrap_or_default();
            text.lines().map(|line| line.trim().replace('\t', " ")).collect()
        });
        lines.get(loc.line as usize - 1).map(String::as_str)
    }
}
