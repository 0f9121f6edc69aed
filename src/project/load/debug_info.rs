//! Reads a module's debug info again, for a question about a member.

use super::workers::with_parsed;
use crate::front::read::member_paths;
use crate::ir::member_path::{DebugInfo, Outcome, Root, Selector};
use crate::project::input::Inputs;
use crate::support::error::Result;

impl DebugInfo for Inputs {
    fn resolve(&self, module: usize, roots: &[&Root], selectors: &[Selector]) -> Result<Vec<Outcome>> {
        with_parsed(&self.sources[module], |module| member_paths::resolve(module, roots, selectors))
    }

    fn may_define(&self, tag: &str) -> Vec<usize> {
        let lacks = |bytes: &[u8]| memchr::memmem::find(bytes, tag.as_bytes()).is_none();
        (0..self.sources.len()).filter(|&at| !self.sources[at].bytes().is_ok_and(|bytes| lacks(&bytes))).collect()
    }
}
