//! The source files that debug info names, where they can still be found.

use std::path::Path;

use crate::stage_data::listing::SourceFile;
use crate::text;

const MAX_SOURCE: u64 = 64 << 20;

pub fn read(file: &SourceFile) -> Option<String> {
    bytes(file).map(|bytes| text::from_bytes(&bytes).into_owned())
}

/// Looks where the compiler ran or, if that folder is gone, from the working folder.
pub fn bytes(file: &SourceFile) -> Option<Vec<u8>> {
    let folder = Some(Path::new(&file.directory)).filter(|folder| folder.is_dir());
    let path = folder.unwrap_or(Path::new("")).join(&file.name);
    path.metadata().ok().filter(|data| data.is_file() && (1..=MAX_SOURCE).contains(&data.len()))?;
    crate::files::read_file(&path).ok()
}
