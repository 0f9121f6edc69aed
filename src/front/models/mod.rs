//! The model files: the built-in ones, and how they and the user's are read. `docs/models.md` has the format.

mod parse;

use std::path::PathBuf;

use crate::ir::model::Models;
use crate::support::error::{Error, Result};
use crate::support::{files, text};

const BUILT_IN: [(&str, &str); 9] = [
    ("c.models", include_str!("c.models")),
    ("posix.models", include_str!("posix.models")),
    ("glibc.models", include_str!("glibc.models")),
    ("newlib.models", include_str!("newlib.models")),
    ("openmp.models", include_str!("openmp.models")),
    ("runtime.models", include_str!("runtime.models")),
    ("llvm.models", include_str!("llvm.models")),
    ("calls.models", include_str!("calls.models")),
    ("lifetimes.models", include_str!("lifetimes.models")),
];

/// The built-in table, then each file; a later entry replaces an earlier one.
pub fn load(user_files: &[PathBuf]) -> Result<Models> {
    let mut models = Models::default();
    for (name, text) in BUILT_IN {
        add(&mut models, name, text)?;
    }
    models.end_built_in();
    for file in user_files {
        add(&mut models, &text::from_path(file), &text::from_bytes(&files::read_file(file)?))?;
    }
    Ok(models)
}

pub fn add(models: &mut Models, file: &str, text: &str) -> Result<()> {
    let first = models.next_id();
    let at_line = |(line, cause): (usize, String)| Error::input(format_args!("{file}:{line}: {cause}"));
    for (line, model) in parse::file(text).map_err(at_line)? {
        if let Some((name, _)) = models.insert(model).iter().find(|(_, earlier)| *earlier >= first) {
            return Err(at_line((line, format!("`{name}` already has a model in this file"))));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_finds_the_same_model() {
        let models = load(&[]).unwrap();
        for (spelling, usual) in [
            ("\x01_fopen$DARWIN_EXTSN", "fopen"),
            ("fopen64", "fopen"),
            ("__isoc99_sscanf", "sscanf"),
            ("__isoc23_strtoll", "strtoll"),
            ("llvm.memcpy.p0.p0.i64", "llvm.memcpy.inline.p0.p0.i32"),
        ] {
            assert!(models.function(usual).is_some());
            assert_eq!(models.function(spelling), models.function(usual), "{spelling}");
        }
        assert_eq!([models.function("llvm.memcpyx.p0"), models.function("puts$to")], [None, None]);
    }

    #[test]
    fn no_built_in_file_replaces_an_entry_of_another() {
        let mut models = Models::default();
        for (_, model) in BUILT_IN.iter().flat_map(|(_, text)| parse::file(text).unwrap()) {
            assert_eq!(models.insert(model), []);
        }
    }
}
