//! The source files of a program: their order, and their names as a person is to read them.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::ir::listing::{FileId, SourceFile};
use crate::ir::unit::Unit;
use crate::support::collections::ids::{IdVec, id_vec};
use crate::support::text::{from_path, without_dots};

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

/// The program's id for each file of a unit. Readers meet files in different orders, so those of the symbols come
/// first here, and then the rest by name.
pub fn number(
    unit: &Unit,
    ids: &mut FxHashMap<SourceFile, FileId>,
    files: &mut IdVec<FileId, SourceFile>,
) -> IdVec<FileId, FileId> {
    let mut first_symbol = id_vec![usize::MAX; unit.files.len()];
    for (at, symbol) in unit.symbols.iter().enumerate().rev().filter(|(_, symbol)| symbol.loc.known().is_some()) {
        first_symbol[symbol.loc.file] = at;
    }
    let mut order: Vec<usize> = (0..unit.files.len()).collect();
    order.sort_by_key(|&at| (first_symbol[at], &unit.files[at].name, &unit.files[at].directory));
    let mut numbers = id_vec![FileId(0); unit.files.len()];
    for at in order {
        numbers[at] = *ids.entry(unit.files[at].clone()).or_insert_with_key(|file| FileId::push(files, file.clone()));
    }
    numbers
}
