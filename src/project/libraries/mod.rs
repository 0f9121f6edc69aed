//! Libraries without bitcode. Only their symbol tables are read: what they define, and what they can name.

pub mod objects;
pub mod script;
pub mod search;
pub mod symbols;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use crate::ir::libraries::{Finder, Libraries, Library};
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::text::from_path;
use search::Folders;
use symbols::Content;

/// The C and C++ run-time libraries, which need no flag. Each is read only while a symbol is still missing.
const RUN_TIME: [&str; 13] =
    ["c", "m", "gcc", ":libgcc_s.so.1", "crypt", "atomic", "stdc++", "c++", "resolv", "dl", "pthread", "rt", "util"];
/// The further names of newlib and its parts.
const NEWLIB: [&str; 9] =
    ["c_nano", "g", "g_nano", "nosys", "rdimon", "rdimon_nano", "stdc++_nano", "supc++", "supc++_nano"];

/// Reads libraries one by one, each with all that it needs.
pub struct Reader {
    pub found: Libraries,
    folders: Folders,
    seen: FxHashSet<PathBuf>,
}

/// Whether a file has the name of a run-time library.
pub fn is_run_time(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.split('.').next().unwrap_or_default().trim_start_matches("lib");
    let is_part = ["gcc_s", "gcc_eh", "c_nonshared", "mvec", "c++abi", "gomp", "omp"].contains(&stem)
        || ["asan", "hwasan", "lsan", "tsan", "ubsan", "gcov", "clang_rt"].contains(&stem)
        || NEWLIB.contains(&stem)
        || ["ld-", "m-2"].iter().any(|it| stem.starts_with(it));
    RUN_TIME.contains(&stem) || is_part
}

impl Reader {
    pub fn new(folders: Folders) -> Self {
        Self { found: Libraries::default(), folders, seen: FxHashSet::default() }
    }

    /// As `-l` does.
    fn add_named(&mut self, name: &str) -> Result<()> {
        let missing = || Error::usage(format_args!("-l {name}: no such library was found; name its folder with -L"));
        self.add(&self.folders.find(name.as_ref(), false).ok_or_else(missing)?)
    }

    /// Adds a library or a linker script, and all that it needs.
    pub fn add(&mut self, path: &Path) -> Result<()> {
        let mut work = vec![path.to_owned()];
        while let Some(path) = work.pop() {
            if !self.seen.insert(path.canonicalize().in_file(from_path(&path))?) {
                continue;
            }
            let is_run_time = is_run_time(&path) && self.folders.is_system(&path);
            match symbols::read(&path, is_run_time).in_file(from_path(&path))? {
                Content::Script(names) => {
                    work.extend(self.folders.of_script(&path, &names).in_file(from_path(&path))?.into_iter().rev())
                }
                Content::Symbols(symbols) => {
                    for needed in &symbols.needed {
                        match self.folders.find_needed(needed, &path, &symbols.run_path) {
                            // Those are read if the program itself lacks a symbol.
                            _ if self::is_run_time(needed) => {}
                            Some(found) => work.push(found),
                            None => self.found.missing.push(format!(
                                "{} (which {} needs)",
                                from_path(needed),
                                file_name(&path)
                            )),
                        }
                    }
                    self.found.all.push(Library { name: file_name(&path), path, is_run_time, symbols });
                }
            }
        }
        Ok(())
    }

    /// Adds the run-time libraries that define any of `wanted`.
    fn add_run_time(&mut self, mut wanted: Vec<&str>) {
        let serves_others = self.found.all.iter().any(|library| !library.is_run_time);
        for name in RUN_TIME {
            wanted.retain(|symbol| self.found.definer(symbol).is_none());
            // Another library may call any function of the C library, and so reach the program through it.
            let is_needed = name == "c" && serves_others;
            let Some(path) =
                self.folders.system().find(name.as_ref(), false).filter(|_| is_needed || !wanted.is_empty())
            else {
                continue;
            };
            let before = self.found.all.len();
            if let Err(error) = self.add(&path) {
                tracing::warn!("{error}");
            }
            let added = self.found.all.split_off(before);
            let defines_any = |library: &Library| wanted.iter().any(|symbol| library.symbols.defines.contains(*symbol));
            self.found.all.extend(
                added
                    .into_iter()
                    .filter(|library| defines_any(library) || (is_needed && library.name.starts_with("libc.so"))),
            );
        }
    }
}

/// The libraries on this machine, as the options say where to look.
pub struct Installed<'a>(pub &'a Options);

impl Finder for Installed<'_> {
    fn read(&self, triple: &str, linked: &[PathBuf], undefined: Vec<&str>) -> Result<Libraries> {
        let mut reader = Reader::new(Folders::new(&self.0.library_folders, triple));
        linked.iter().try_for_each(|path| reader.add(path))?;
        self.0.libraries.iter().try_for_each(|name| reader.add_named(name))?;
        // Whoever compiles one file does not know what it will be linked with.
        if !self.0.one_file {
            reader.add_run_time(undefined);
        }
        Ok(reader.found)
    }

    fn suggest(&self, triple: &str, mut wanted: Vec<&str>) -> Option<Vec<String>> {
        let mut offers: Vec<(String, Vec<&str>)> =
            (Folders::new(&self.0.library_folders, triple).offered().into_iter())
                .map(|(name, path)| (name, symbols::defined_among(&path, &wanted)))
                .collect();
        let mut names = Vec::new();
        while !wanted.is_empty() {
            offers.iter_mut().for_each(|(_, defined)| defined.retain(|symbol| wanted.contains(symbol)));
            let (name, defined) = offers
                .iter()
                .filter(|offer| !offer.1.is_empty())
                .min_by_key(|(name, defined)| (usize::MAX - defined.len(), name.len()))?;
            wanted.retain(|symbol| !defined.contains(symbol));
            names.push(name.clone());
        }
        Some(names)
    }
}

pub fn file_name(path: &Path) -> String {
    from_path(path.file_name().unwrap_or(path.as_os_str()).as_ref())
}
