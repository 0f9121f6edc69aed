//! Functions by name, both ways. Static functions that share a name are told apart as `file.c:name`.

use std::path::Path;

use rustc_hash::FxHashMap;

use crate::ir::listing::{Linkage, SymbolId, SymbolKind};
use crate::ir::program::{Linked, Program};
use crate::support::error::{Error, Result};
use crate::support::text::demangled;

/// The names that need their file.
pub struct FunctionLabels(FxHashMap<SymbolId, String>);

/// The source file that defines a function or, without debug info, its module.
fn file_of(program: &Program, symbol: SymbolId) -> &str {
    let linked = &program.symbols[symbol];
    linked.symbol.loc.known().map_or(&program.sources[linked.module as usize].name, |loc| &program.files[loc.file].name)
}

impl FunctionLabels {
    /// The copies of a static function in a header have one file, and so keep their plain name.
    pub fn new(program: &Program) -> Self {
        let mut by_name = FxHashMap::<&str, Vec<SymbolId>>::default();
        for (symbol, _) in
            SymbolId::enumerate(&program.symbols).filter(|(_, it)| it.symbol.kind == SymbolKind::Function)
        {
            by_name.entry(program.symbol_name(symbol)).or_default().push(symbol);
        }
        let file = |symbol: SymbolId| program.symbols[symbol].body.map(|_| file_of(program, symbol));
        let shared = by_name.into_values().filter(|all| all.iter().any(|&other| file(other) != file(all[0])));
        let label = |symbol: SymbolId| Some((symbol, format!("{}:{}", file(symbol)?, program.symbol_name(symbol))));
        Self(shared.flatten().filter_map(label).collect())
    }

    pub fn of<'a>(&'a self, program: &'a Program, symbol: SymbolId) -> &'a str {
        self.0.get(&symbol).map_or_else(|| program.symbol_name(symbol), String::as_str)
    }
}

/// The functions of this name, defined or not. `file.c:name` picks those that one file defines.
pub fn functions_named(program: &Program, name: &str, must_be_defined: bool) -> Result<Vec<SymbolId>> {
    let is_wanted =
        |linked: &Linked| linked.body.is_some() || (!must_be_defined && linked.symbol.kind == SymbolKind::Function);
    let all = || SymbolId::enumerate(&program.symbols).filter(|(_, linked)| is_wanted(linked)).map(|(id, _)| id);
    let mut found: Vec<SymbolId> = all().filter(|&id| program.symbol_name(id) == name).collect();
    if found.is_empty() {
        found.extend(all().filter(|&id| program.is_named(id, name)));
    }
    if found.is_empty() {
        let aliases = SymbolId::enumerate(&program.symbols).filter(|&(id, _)| program.symbol_name(id) == name);
        found.extend(aliases.flat_map(|(id, _)| program.aliased(id)).filter(|&id| is_wanted(&program.symbols[id])));
    }
    if let (true, Some((file, name))) = (found.is_empty(), name.split_once(':')) {
        let is_in_file = |id: SymbolId| {
            let linked = &program.symbols[id];
            let module =
                (linked.symbol.linkage == Linkage::Local).then(|| &*program.sources[linked.module as usize].name);
            linked.body.is_some()
                && module.into_iter().chain([file_of(program, id)]).any(|it| Path::new(it).ends_with(file))
        };
        found.extend(all().filter(|&id| program.is_named(id, name) && is_in_file(id)));
        if found.iter().any(|&id| file_of(program, id) == file) {
            found.retain(|&id| file_of(program, id) == file);
        }
    }
    if found.is_empty() {
        let labels = FunctionLabels::new(program);
        let names = all().map(|id| labels.of(program, id)).map(|it| demangled(it, false).unwrap_or_else(|| it.into()));
        let nearest = names.min_by_key(|known| strsim::damerau_levenshtein(known, name));
        let hint = nearest.map_or(String::new(), |nearest| format!("; did you mean {nearest}?"));
        let verb = if must_be_defined { "defines" } else { "has" };
        return Err(Error::unknown_name(format_args!("the program {verb} no function {name}{hint}")));
    }
    Ok(found)
}
