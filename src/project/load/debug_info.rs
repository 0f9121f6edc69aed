//! Reads a module's debug info again, for a question about a member.

use crate::front::bitcode::{self, Outline, Producer};
use crate::front::read::{global_parts, member_paths, refusals};
use crate::ir::member_path::{DebugInfo, GlobalPart, Outcome, RecordUses, Root, Selector};
use crate::project::input::Inputs;
use crate::support::error::{InFile, Result};

impl Inputs {
    fn with_outline<T>(&self, module: usize, ask: impl FnOnce(&Outline<'_>) -> bitcode::Result<T>) -> Result<T> {
        let source = &self.sources[module];
        let bytes = match source.is_rewritten {
            #[cfg(llvm)]
            true => super::workers::rewrite(source).in_file(&source.name)?.into(),
            _ => source.bytes().in_file(&source.name)?,
        };
        let answer = Outline::read(&bytes, None)
            .and_then(|outline| ask(&outline).and_then(|answer| outline.metadata.check().map(|()| answer)));
        answer.map_err(|fault| refusals::of_bitcode(&Producer::of(&bytes), &fault)).in_file(&source.name)
    }
}

impl DebugInfo for Inputs {
    fn resolve(&self, module: usize, roots: &[&Root], selectors: &[Selector]) -> Result<Vec<Outcome>> {
        self.with_outline(module, |outline| member_paths::resolve(outline, roots, selectors))
    }

    fn uses_of(&self, module: usize, tag: &str) -> Result<RecordUses> {
        self.with_outline(module, |outline| global_parts::uses_of(outline, tag))
    }

    fn spell(&self, module: usize, parts: &[GlobalPart]) -> Result<Vec<String>> {
        self.with_outline(module, |outline| Ok(global_parts::spell(outline, parts)))
    }

    fn may_define(&self, tag: &str) -> Vec<usize> {
        let lacks = |bytes: &[u8]| memchr::memmem::find(bytes, tag.as_bytes()).is_none();
        (0..self.sources.len()).filter(|&at| !self.sources[at].bytes().is_ok_and(|bytes| lacks(&bytes))).collect()
    }
}
