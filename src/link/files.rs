//! The names of source files, as a person is to read them.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::stage_data::listing::SourceFile;
use crate::text::{from_path, without_dots};

/// Where different files have one name, puts before each as much of its folder as they do not share.
pub fn tell_apart(files: &mut [SourceFile]) {
    let mut by_name = FxHashMap::<String, Vec<(usize, PathBuf)>>::default();
    for (at, file) in files.iter().enumerate().filter(|(_, file)| Path::new(&file.directory).is_absolute()) {
        by_name
            .entry(file.name.clone())
            .or_default()
            .push((at, without_dots(&Path::new(&file.directory).join(&file.name))));
    }
    for same in by_name.into_values().filter(|same| same.iter().any(|(_, path)| *path != same[0].1)) {
        let shared = same[0].1.ancestors().find(|folder| same.iter().all(|(_, path)| path.starts_with(folder)));
        let shared = shared.unwrap_or(Path::new(""));
        for (at, path) in &same {
            files[*at] =
                SourceFile { name: from_path(path.strip_prefix(shared).unwrap_or(path)), directory: from_path(shared) };
        }
    }
}
