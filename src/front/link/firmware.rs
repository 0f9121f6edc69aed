//! What lets the world of a firmware close. It is linked whole and loads nothing, so symbol tables show all that its
//! start-up code, its linker script and its C library can name.

use super::Setting;
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::ir::program::Program;

/// Where the hardware starts a program, unless a linker script or a flag says otherwise.
const DEFAULT_ENTRIES: [&str; 2] = ["_start", "start"];

/// Whether the program is a firmware whose link was recorded. One that exports symbols has a loader.
pub fn is_linked(program: &Program, setting: &Setting) -> bool {
    program.is_bare && setting.line.as_ref().is_some_and(|line| line.exports.is_empty())
}

/// Whether an undefined symbol is one of those that linker scripts define, where no link was recorded. C reserves the
/// names that start with an underscore for such tools.
pub fn is_script_symbol(program: &Program, symbol: SymbolId) -> bool {
    let name = program.symbol_name(symbol);
    program.is_bare
        && program.symbols[symbol].symbol.kind == SymbolKind::Variable
        && (name.starts_with('_') || ["end", "edata", "etext"].contains(&name))
}

/// The inputs without bitcode whose symbols do not say all that they can name.
pub fn opaque_files<'a>(program: &Program, setting: &'a Setting) -> Vec<&'a String> {
    let is_known = |name: &String| {
        let mut same = setting.natives.iter().filter(|native| native.name == *name).peekable();
        is_linked(program, setting) && same.peek().is_some() && same.all(|native| native.has_symbols())
    };
    setting.unseen_files.iter().filter(|name| !is_known(name)).collect()
}

/// The names that such inputs may use besides their undefined symbols: a weak handler that start-up code has in its
/// own vector table, and the entry.
pub fn further_names(setting: &Setting) -> impl Iterator<Item = &str> {
    setting.natives.iter().flat_map(|native| &native.defines).map(String::as_str).chain(DEFAULT_ENTRIES)
}
