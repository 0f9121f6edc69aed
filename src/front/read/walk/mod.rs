//! From what the decoder has read to the program form. It drops nothing, and knows sizes and offsets.

mod bodies;
mod constants;
mod control;
mod layouts;
mod symbols;

use rustc_hash::FxHashMap;

use super::Wanted;
use crate::front::bitcode::debug::Ref;
use crate::front::bitcode::{Allowance, Outline, Position, Result, View};
use crate::ir::constraints::UNSIZED;
use crate::ir::listing::{FileId, Loc};
use crate::ir::module::Module;
use crate::support::text::from_bytes;
use constants::Constants;
use layouts::Layouts;

/// Fills one piece of a module.
pub struct Walk<'a> {
    pub module: Module,
    wanted: Wanted,
    layouts: Layouts<'a>,
    constants: Constants,
    /// By where their names and folders lie in the bitcode.
    files: FxHashMap<[usize; 2], FileId>,
    /// The latest scope of the function at hand, and its file.
    last_scope: Option<(Ref, FileId)>,
    allowance: Allowance,
}

fn narrow(size: u64) -> u32 {
    u32::try_from(size).unwrap_or(UNSIZED)
}

impl<'a> Walk<'a> {
    pub fn new(outline: &'a Outline<'_>, wanted: Wanted) -> Self {
        Self {
            module: Module::new(outline.pointer_size()),
            wanted,
            layouts: Layouts::new(outline, wanted.types),
            constants: Constants::default(),
            files: FxHashMap::default(),
            last_scope: None,
            allowance: Allowance::new(outline.size(), "addresses in constants and bytes of file names"),
        }
    }

    pub fn finish(mut self) -> Module {
        self.module.types = self.layouts.types.unwrap_or_default();
        self.module
    }

    #[inline]
    fn loc(&mut self, view: View<'_>, Position { line, column, scope }: Position) -> Result<Loc> {
        let file = match self.last_scope {
            _ if line == 0 => return Ok(Loc::default()),
            Some((last, file)) if last == scope => file,
            _ => self.file(view, scope)?,
        };
        Ok(Loc { file, line, column })
    }

    fn file(&mut self, view: View<'_>, scope: Ref) -> Result<FileId> {
        let (name, directory) = view.nodes().file(scope);
        let key = [name, directory].map(|text| text.as_ptr().addr());
        let file = match self.files.get(&key) {
            Some(&file) => file,
            None => {
                self.allowance.spend(name.len() + directory.len())?;
                *self.files.entry(key).or_insert(self.module.file(&from_bytes(name), &from_bytes(directory)))
            }
        };
        Ok(self.last_scope.insert((scope, file)).1)
    }
}
