//! The source names of variables, and the expressions made of them. `llvm-ir` drops them, so both readers get them here.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Wanted;
use super::expressions::Speller;
use crate::front::bitcode::debug::DebugVariable;
use crate::front::bitcode::{Allowance, Kind, Outline, Result, View};
use crate::ir::listing::{Binding, FileId, Loc, SymbolId, SymbolKind, Variable};
use crate::ir::module::{Module, Operand};
use crate::support::collections::ids::IdVec;
use crate::support::collections::names::{NameId, Names};
use crate::support::text::from_bytes;

/// Names and files have ids of their own here, so that this can be read beside the rest of the module.
pub struct DebugInfo<'a> {
    names: Names,
    files: IdVec<FileId, (String, String)>,
    globals: Vec<(SymbolId, NameId, Loc)>,
    bodies: Vec<Vec<Variable<Operand>>>,
    expressions: Vec<Vec<(u32, NameId)>>,
    /// Bitcode has one copy of each text, so its address tells texts apart.
    seen_names: FxHashMap<usize, NameId>,
    seen_files: FxHashMap<[usize; 2], FileId>,
    speller: Option<&'a mut Speller>,
    allowance: Allowance,
}

impl<'a> DebugInfo<'a> {
    /// None where there is none, or none is wanted.
    pub fn new(outline: &Outline<'_>, wanted: Wanted, speller: &'a mut Speller) -> Option<Self> {
        (wanted.variables && outline.metadata.has_debug_info()).then(|| Self {
            names: Names::default(),
            files: IdVec::new(),
            globals: Vec::new(),
            bodies: Vec::new(),
            expressions: Vec::new(),
            seen_names: FxHashMap::default(),
            seen_files: FxHashMap::default(),
            speller: wanted.expressions.then_some(speller),
            allowance: Allowance::new(outline.size(), "bytes of file names"),
        })
    }

    pub fn globals(&mut self, view: View<'_>) -> Result<()> {
        let is_variable = |&(id, _): &(SymbolId, _)| view.outline.symbols[id].kind == SymbolKind::Variable;
        let variables = view.addresses().filter(is_variable);
        for (id, found) in variables.filter_map(|(id, address)| Some((id, view.global_variable(address)?))) {
            let global = (id, self.name(found.name), self.loc(&found)?);
            self.globals.push(global);
        }
        Ok(())
    }

    /// For each body in turn.
    pub fn body(&mut self, view: View<'_>) -> Result<()> {
        let found = view.local_variables()?;
        let spelled = self.speller.iter_mut().flat_map(|speller| speller.function(view, &found));
        self.expressions.push(spelled.map(|(index, text)| (index, self.names.add(&text))).collect());
        let mut distinct = FxHashSet::with_capacity_and_hasher(found.len(), Default::default());
        let mut variables = Vec::new();
        for found in found.iter().filter(|found| !found.name.is_empty()) {
            let value = match found.value.map(|value| view.kind(value)) {
                Some(Kind::Local(local)) => Operand::Local(local),
                Some(Kind::Symbol(symbol)) => Operand::Symbol(symbol),
                _ => Operand::Data,
            };
            let binding = match found.value {
                None => Binding::Lost,
                Some(_) if found.is_storage => Binding::Storage,
                Some(_) => Binding::Value,
            };
            let (scope, name) = (self.name(found.scope), self.name(found.name));
            if distinct.insert((scope, name, binding, value)) {
                variables.push(Variable { scope, name, loc: self.loc(found)?, binding, value });
            }
        }
        self.bodies.push(variables);
        Ok(())
    }

    fn name(&mut self, text: &[u8]) -> NameId {
        *self.seen_names.entry(text.as_ptr().addr()).or_insert_with(|| self.names.add(&from_bytes(text)))
    }

    fn loc(&mut self, &DebugVariable { file: (name, directory), line, .. }: &DebugVariable<'_>) -> Result<Loc> {
        let next = FileId::new(self.files.len());
        let file = *self.seen_files.entry([name, directory].map(|text| text.as_ptr().addr())).or_insert(next);
        if file == next {
            self.allowance.spend(name.len() + directory.len())?;
            self.files.push((from_bytes(name).into_owned(), from_bytes(directory).into_owned()));
        }
        Ok(Loc { file, line, column: 0 })
    }

    pub fn add_to(self, module: &mut Module) {
        let base = module.names.append(&self.names);
        let files: IdVec<FileId, FileId> =
            self.files.iter().map(|(name, directory)| module.file(name, directory)).collect();
        let moved_loc = |loc: Loc| Loc { file: files[loc.file], ..loc };
        let moved_name = |name: NameId| NameId(name.0 + base);
        for (symbol, name, loc) in self.globals {
            module.symbols[symbol].source_name = (!self.names[name].is_empty()).then(|| moved_name(name));
            module.symbols[symbol].loc = moved_loc(loc);
        }
        for (body, mut variables) in module.bodies.iter_mut().zip(self.bodies) {
            for variable in &mut variables {
                (variable.scope, variable.name) = (moved_name(variable.scope), moved_name(variable.name));
                variable.loc = moved_loc(variable.loc);
            }
            body.variables = variables;
        }
        for (body, expressions) in module.bodies.iter_mut().zip(self.expressions) {
            body.expressions = expressions.into_iter().map(|(index, text)| (index, moved_name(text))).collect();
        }
    }
}
