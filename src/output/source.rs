//! The source files that debug info names, where they can still be found.

use std::path::Path;

use crate::form::listing::SourceFile;
use crate::util::text;

const MAX_SOURCE: u64 = 64 << 20;

/// Looks where the compiler ran, then from the working folder.
pub fn read(file: &SourceFile) -> Option<String> {
    let paths = [Path::new(&file.directory).join(&file.name), file.name.clone().into()];
    let path = paths
        .iter()
        .find(|path| path.metadata().is_ok_and(|data| data.is_file() && (1..=MAX_SOURCE).contains(&data.len())))?;
    Some(text::from_bytes(&text::read_file(path).ok()?).into_owned())
}
