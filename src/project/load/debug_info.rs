//! Reads a module's debug info again, for a question about a member.

use crate::front::bitcode::{Outline, Producer};
use crate::front::read::{member_paths, refusals};
use crate::ir::member_path::{DebugInfo, Outcome, Root, Selector};
use crate::project::input::Inputs;
use crate::support::error::{InFile, Result};

impl DebugInfo for Inputs {
    fn resolve(&self, module: usize, roots: &[&Root], selectors: &[Selector]) -> Result<Vec<Outcome>> {
        let source = &self.sources[module];
        let bytes = match source.is_rewritten {
            #[cfg(llvm)]
            true => super::workers::rewrite(source).in_file(&source.name)?.into(),
            _ => source.bytes().in_file(&source.name)?,
        };
        let outcomes =
            Outline::read(&bytes, None).and_then(|outline| member_paths::resolve(&outline, roots, selectors));
        outcomes.map_err(|fault| refusals::of_bitcode(&Producer::of(&bytes), &fault)).in_file(&source.name)
    }

    fn may_define(&self, tag: &str) -> Vec<usize> {
        let lacks = |bytes: &[u8]| memchr::memmem::find(bytes, tag.as_bytes()).is_none();
        (0..self.sources.len()).filter(|&at| !self.sources[at].bytes().is_ok_and(|bytes| lacks(&bytes))).collect()
    }
}
