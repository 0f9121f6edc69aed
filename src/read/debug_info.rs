//! The source names of variables, and the expressions made of them. `llvm-ir` drops them, so both readers get them here.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expressions::Speller;
use crate::collections::names::{NameId, Names};
use crate::llvm::{DebugVariable, IrModule, Kind, Value};
use crate::stage_data::listing::{Binding, FileId, Loc, SymbolId, Variable};
use crate::stage_data::module::{Module, Operand};
use crate::stage_data::types::Declaration;
use crate::text::from_bytes;

/// Names and files have ids of their own here, so that this can be read beside the rest of the module.
#[derive(Default)]
pub struct DebugInfo {
    names: Names,
    files: Vec<(String, String)>,
    globals: Vec<(SymbolId, NameId, Loc)>,
    bodies: Vec<Vec<Variable<Operand>>>,
    expressions: Vec<Vec<(u32, NameId)>>,
    declarations: Option<Vec<Declaration>>,
}

/// LLVM keeps one copy of each text, so its address tells texts apart.
#[derive(Default)]
struct Seen {
    names: FxHashMap<*const u8, NameId>,
    files: FxHashMap<(*const u8, *const u8), FileId>,
}

impl DebugInfo {
    pub fn read(module: IrModule<'_>, with_expressions: bool) -> Self {
        let mut speller = with_expressions.then(|| Speller::new(module));
        let (mut info, mut seen) = (Self::default(), Seen::default());
        let symbols: FxHashMap<Value<'_>, SymbolId> = module.symbols().zip((0..).map(SymbolId)).collect();
        for (symbol, id) in module.symbols().zip(0..).filter(|(symbol, _)| symbol.kind() == Kind::Variable) {
            for found in symbol.debug_variables() {
                let global = (SymbolId(id), info.name(&mut seen, found.name), info.loc(&mut seen, &found));
                info.globals.push(global);
                speller.iter_mut().for_each(|speller| speller.add_global(symbol, &found));
            }
        }
        for function in module.bodies() {
            let found = function.debug_variables();
            let variables = info.variables(&mut seen, function, &found, &symbols);
            info.bodies.push(variables);
            let spelled = speller.iter_mut().flat_map(|speller| speller.function(function, &found));
            info.expressions.push(spelled.map(|(index, text)| (index, info.names.add(&text))).collect());
        }
        Self { declarations: with_expressions.then(|| module.declarations()), ..info }
    }

    fn variables<'m>(
        &mut self,
        seen: &mut Seen,
        function: Value<'m>,
        found: &[DebugVariable<'m>],
        symbols: &FxHashMap<Value<'m>, SymbolId>,
    ) -> Vec<Variable<Operand>> {
        let mut locals: FxHashMap<Value<'m>, u32> = found.iter().filter_map(|found| Some((found.value?, 0))).collect();
        if !locals.is_empty() {
            for (value, index) in function.parameters().chain(function.instructions()).zip(0..) {
                if let Some(local) = locals.get_mut(&value) {
                    *local = index;
                }
            }
        }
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
            let (scope, name) = (self.name(seen, found.scope), self.name(seen, found.name));
            if distinct.insert((scope, name, binding, value)) {
                variables.push(Variable { scope, name, loc: self.loc(seen, found), binding, value });
            }
        }
        variables
    }

    fn name(&mut self, seen: &mut Seen, text: &[u8]) -> NameId {
        *seen.names.entry(text.as_ptr()).or_insert_with(|| self.names.add(&from_bytes(text)))
    }

    fn loc(&mut self, seen: &mut Seen, found: &DebugVariable<'_>) -> Loc {
        let file = seen.files.entry((found.file.as_ptr(), found.directory.as_ptr())).or_insert_with(|| {
            FileId::push(
                &mut self.files,
                (from_bytes(found.file).into_owned(), from_bytes(found.directory).into_owned()),
            )
        });
        Loc { file: *file, line: found.line, column: 0 }
    }

    pub fn add_to(self, module: &mut Module) {
        if let Some(declarations) = self.declarations {
            module.types.declarations = declarations;
        }
        let base = module.names.append(&self.names);
        let files: Vec<FileId> = self.files.iter().map(|(name, directory)| module.file(name, directory)).collect();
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
