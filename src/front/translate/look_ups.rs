//! What `dlsym` gives, in a program whose modules are all known.

use super::Builder;
use crate::ir::constraints::{Form, ValueId};
use crate::ir::listing::SymbolId;
use crate::ir::unit::{Argument, EXTERNAL};

pub struct LookUps {
    /// What the modules export.
    pub of_modules: Vec<SymbolId>,
    /// The same, with what the program and its libraries do.
    pub exported: Vec<SymbolId>,
    /// A handle may stand for more than a module's bitcode.
    pub may_search_all: bool,
}

impl Builder {
    /// A name that the program computes is taken to be none of a library's, if the handle is a module's.
    pub(super) fn look_up(&mut self, arguments: &[Argument], result: ValueId) {
        let (Some(known), [handle, name, ..]) = (&self.look_ups, arguments) else { return };
        let program = &self.program;
        // `RTLD_DEFAULT` and `RTLD_NEXT` are constants.
        let is_constant = handle.value == ValueId::NOTHING || program.constraints.values[handle.value].shared;
        let searches_all = known.may_search_all || is_constant;
        let literal = program.symbol_at(name.value).and_then(|symbol| program.symbols[symbol].symbol.literal);
        let fits =
            |symbol: &&SymbolId| literal.is_none_or(|text| program.symbol_name(**symbol) == &program.names[text]);
        let is_elsewhere = searches_all || !known.of_modules.iter().any(|symbol| fits(&symbol));
        let found = known.exported.iter().filter(fits).map(|&symbol| program.symbols[symbol].value);
        for address in found.chain(is_elsewhere.then_some(EXTERNAL)).collect::<Vec<_>>() {
            self.add(Form::copy(result, address));
        }
    }
}
