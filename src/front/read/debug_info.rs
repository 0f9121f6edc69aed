//! The source names of variables, and the expressions made of them. `llvm-ir` drops them, so both readers get them here.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expressions::Speller;
use crate::ir::listing::{Binding, FileId, Loc, SymbolId, Variable};
use crate::ir::module::{Module, Operand};
use crate::llvm::{DebugVariable, Kind, Value};
use crate::support::collections::ids::IdVec;
use crate::support::collections::names::{NameId, Names};
use crate::support::text::from_bytes;

/// Names and files have ids of their own here, so that this can be read beside the rest of the module.
#[derive(Default)]
pub struct DebugInfo {
    names: Names,
    files: IdVec<FileId, (String, String)>,
    globals: Vec<(SymbolId, NameId, Loc)>,
    bodies: Vec<Vec<Variable<Operand>>>,
    expressions: Vec<Vec<(u32, NameId)>>,
    seen: Seen,
}

/// LLVM keeps one copy of each text, so its address tells texts apart.
#[derive(Default)]
struct Seen {
    names: FxHashMap<usize, NameId>,
    files: FxHashMap<(usize, usize), FileId>,
}

impl DebugInfo {
    pub fn global<'m>(&mut self, id: SymbolId, symbol: Value<'m>, mut speller: Option<&mut Speller<'m>>) {
        for found in symbol.debug_variables() {
            let global = (id, self.name(found.name), self.loc(&found));
            self.globals.push(global);
            speller.iter_mut().for_each(|speller| speller.add_global(symbol, &found));
        }
    }

    /// For each body in turn. `locals` numbers its parameters and then its instructions.
    pub fn body<'m>(
        &mut self,
        function: Value<'m>,
        locals: &FxHashMap<Value<'m>, u32>,
        symbols: &FxHashMap<Value<'m>, SymbolId>,
        speller: Option<&mut Speller<'m>>,
    ) {
        let found = function.debug_variables();
        let spelled = speller.into_iter().flat_map(|speller| speller.function(function, &found));
        self.expressions.push(spelled.map(|(index, text)| (index, self.names.add(&text))).collect());
        let mut distinct = FxHashSet::default();
        let mut variables = Vec::new();
        for found in found.iter().filter(|found| !found.name.is_empty()) {
            let value = match found.value {
                Some(value) if value.kind() == Kind::Local => Operand::Local(locals[&value]),
                value => value.and_then(|value| symbols.get(&value)).map_or(Operand::Data, |&id| Operand::Symbol(id)),
            };
            let binding = match found.value {
                None => Binding::Lost,
                Some(_) if found.is_storage => Binding::Storage,
                Some(_) => Binding::Value,
            };
            let (scope, name) = (self.name(found.scope), self.name(found.name));
            if distinct.insert((scope, name, binding, value)) {
                variables.push(Variable { scope, name, loc: self.loc(found), binding, value });
            }
        }
        self.bodies.push(variables);
    }

    fn name(&mut self, text: &[u8]) -> NameId {
        *self.seen.names.entry(text.as_ptr().addr()).or_insert_with(|| self.names.add(&from_bytes(text)))
    }

    fn loc(&mut self, found: &DebugVariable<'_>) -> Loc {
        let file =
            self.seen.files.entry((found.file.as_ptr().addr(), found.directory.as_ptr().addr())).or_insert_with(|| {
                FileId::push(
                    &mut self.files,
                    (from_bytes(found.file).into_owned(), from_bytes(found.directory).into_owned()),
                )
            });
        Loc { file: *file, line: found.line, column: 0 }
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
