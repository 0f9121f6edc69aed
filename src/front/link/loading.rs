//! The modules that a program loads at run time. Once all of them are known, `dlopen` runs no unseen code, and `dlsym`
//! gives the address of one of their symbols.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::outside::link_name;
use super::{LinkInput, Setting};
use crate::front::translate::LookUps;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{Linkage, SymbolId};
use crate::ir::program::{Meaning, Program};
use crate::support::options::{Options, World};

/// Each function, and the model that it then has.
const MODELS: [(&str, &str); 2] = [("dlopen", "steens.dlopen"), ("dlsym", "steens.dlsym")];

/// What each call of `dlopen` has as its path, if that is a literal. Null, which is the program itself, is empty.
fn opened(inputs: &[LinkInput]) -> impl Iterator<Item = &str> {
    inputs.iter().flat_map(|LinkInput { unit, .. }| {
        let symbol = |value: ValueId| unit.symbol_of(value).map(|symbol| &unit.symbols[symbol]);
        let calls =
            unit.calls.iter().filter(move |call| symbol(call.callee).is_some_and(|it| unit.link_name(it) == "dlopen"));
        calls.filter_map(move |call| match unit.arguments[call.arguments].first()?.value {
            ValueId::NOTHING => Some(""),
            path => Some(&unit.names[symbol(path)?.literal?]),
        })
    })
}

/// Gives `dlopen` and `dlsym` their models, if `--load` names every module of the build and the program spells out no
/// other, or if the user vouches for it.
pub fn close(
    program: &mut Program,
    by_name: &FxHashMap<Box<str>, SymbolId>,
    inputs: &[LinkInput],
    setting: &Setting,
    options: &Options,
) -> Option<LookUps> {
    let line = setting.line.as_ref().filter(|line| !line.loaded.is_empty())?;
    let is_loaded = |path: &str| path.is_empty() || line.loaded.iter().any(|name| Path::new(path).ends_with(name));
    let is_whole = line.loadable.is_empty() && opened(inputs).all(is_loaded);
    (options.world == World::Closed || (options.world == World::Auto && is_whole)).then_some(())?;
    for symbol in program.unmodelled().collect::<Vec<_>>() {
        let model = MODELS.iter().find(|(name, _)| *name == link_name(program, symbol));
        if let Some(model) = model.and_then(|(_, model)| program.models.function(model)) {
            program.symbols[symbol].meaning = Meaning::Modelled(model);
        }
    }
    let defined = |is_wanted: &dyn Fn(&str) -> bool| {
        let is_defined = |symbol: SymbolId| program.symbols[symbol].symbol.linkage > Linkage::Copied;
        let mut found: Vec<SymbolId> =
            by_name.iter().filter(|it| is_wanted(it.0) && is_defined(*it.1)).map(|it| *it.1).collect();
        found.sort_unstable();
        found
    };
    Some(LookUps {
        of_modules: defined(&|name| line.loaded_exports.contains(name)),
        exported: defined(&|name| setting.may_export(name)),
        may_search_all: opened(inputs).any(str::is_empty) || !setting.natives.is_empty(),
    })
}
