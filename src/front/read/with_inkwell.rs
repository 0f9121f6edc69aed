//! The reader on LLVM's own module. Where it can, it streams: it loads one body, walks it, and drops it again.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Wanted;
use super::debug_info::DebugInfo;
use super::expressions::Speller;
use super::walk::Walk;
use crate::ir::listing::{Linkage, SymbolId};
use crate::ir::module::{Module, Operand};
use crate::llvm::{IrModule, Kind, TypeFinder, Value};
use crate::support::collections::ids::IdVec;
use crate::support::text::from_bytes;

/// Reads the pieces of one module, in any order but with piece 0, if at all, first.
pub struct Pieces<'m> {
    source: IrModule<'m>,
    wanted: Wanted,
    /// Its bodies are loaded on demand.
    is_lazy: bool,
    count: usize,
    /// Those with a body come first.
    symbols: IdVec<SymbolId, Value<'m>>,
    bodies: usize,
    ids: FxHashMap<Value<'m>, SymbolId>,
    outline: Option<Arc<Module>>,
    speller: Option<Speller<'m>>,
    finder: Option<TypeFinder<'m>>,
}

/// Fills the program form from a module that is all in memory.
pub fn whole(source: IrModule<'_>, wanted: Wanted) -> Result<Module, String> {
    Pieces::new(source, wanted, false, 1).read(0)
}

impl<'m> Pieces<'m> {
    pub fn new(source: IrModule<'m>, wanted: Wanted, is_lazy: bool, count: usize) -> Self {
        let symbols: IdVec<SymbolId, Value<'m>> = source.symbols().collect();
        let has_debug_info = source.has_debug_info();
        let wanted = Wanted { variables: wanted.variables && has_debug_info, ..wanted };
        Self {
            source,
            wanted,
            is_lazy,
            count,
            bodies: symbols.partition_point(|symbol| symbol.kind() == Kind::Function && !symbol.is_declaration()),
            ids: symbols.iter().copied().zip((0..).map(SymbolId)).collect(),
            symbols,
            outline: None,
            speller: (wanted.variables && wanted.expressions).then(|| Speller::new(source)),
            finder: (has_debug_info && wanted.declarations()).then(|| TypeFinder::new(source)),
        }
    }

    /// The last piece has the declarations of the bodies that were read here.
    pub fn read(&mut self, piece: usize) -> Result<Module, String> {
        let (mut walk, mut info) = (Walk::new(self.source, &self.ids, self.wanted), DebugInfo::default());
        let numbered = || self.symbols.iter().copied().zip((0..).map(SymbolId));
        if self.outline.is_none() {
            self.symbols.iter().for_each(|&symbol| walk.symbol(symbol));
            for (symbol, id) in
                numbered().filter(|(symbol, _)| self.wanted.variables && symbol.kind() == Kind::Variable)
            {
                info.global(id, symbol, self.speller.as_mut());
            }
            self.outline = (self.count > 1).then(|| {
                let mut outline = Module::default();
                (outline.names, outline.symbols) = (walk.module.names.clone(), walk.module.symbols.clone());
                Arc::new(outline)
            });
        }
        if piece == 0 {
            for (symbol, id) in
                numbered().filter(|(symbol, _)| symbol.kind() != Kind::Function && !symbol.is_declaration())
            {
                walk.definition(id, symbol);
            }
            walk.module.triple = from_bytes(self.source.triple()).into_owned();
            walk.module.module_assembly = from_bytes(self.source.assembly()).into_owned();
            walk.module.is_optimised =
                self.wanted.types && self.symbols.iter().any(|symbol| symbol.has_local_unnamed_address());
        } else {
            (walk, info) = (Walk::new(self.source, &self.ids, self.wanted), DebugInfo::default());
            walk.module.outline = self.outline.clone();
        }
        let [start, end] = [piece, piece + 1].map(|piece| self.bodies * piece / self.count);
        walk.module.first_body = start as u32;
        walk.module.make_room(end - start);
        for (&function, id) in self.symbols[start..end].iter().zip((start as u32..).map(SymbolId)) {
            if self.is_lazy && !function.load_body() {
                return Err("has a function that cannot be read on its own".into());
            }
            let first_operand = walk.module.operands.len();
            walk.body(id, function);
            if self.wanted.variables {
                info.body(function, &walk.locals, &self.ids, self.speller.as_mut());
            }
            if self.is_lazy {
                self.finder.iter_mut().for_each(|finder| finder.add(function));
                let denied = self.denied_builtins(&walk.module, first_operand);
                walk.module.amendments.not_builtin.extend(denied);
                // SAFETY: the walk and the speller forget a body's values before they look at the next.
                unsafe { function.drop_body() };
            }
        }
        let mut module = walk.finish()?;
        info.add_to(&mut module);
        if piece == 0 {
            std::mem::take(&mut module.amendments).apply(&mut module.symbols, |loc| loc);
        }
        if let Some(finder) = self.finder.take_if(|_| piece + 1 == self.count) {
            module.types.declarations = finder.declarations();
        }
        Ok(module)
    }

    /// The functions among the operands of the loaded body that it does not take to be the library's.
    fn denied_builtins(&self, module: &Module, first_operand: usize) -> Vec<SymbolId> {
        let symbol = |operand: &Operand| if let Operand::Symbol(id) = *operand { Some(id) } else { None };
        let is_foreign = |id: &SymbolId| module.head().symbols[*id].linkage <= Linkage::Copied;
        let mut used: Vec<SymbolId> =
            module.operands[first_operand..].iter().filter_map(symbol).filter(is_foreign).collect();
        used.sort_unstable();
        used.dedup();
        used.retain(|&id| self.symbols[id].kind() == Kind::Function && self.symbols[id].is_not_builtin());
        used
    }
}
