//! `ld --wrap=NAME`: uses of NAME go to `__wrap_NAME`, and uses of `__real_NAME` go to NAME. And `NAME = OTHER`,
//! in a script or after `--defsym`: uses of NAME go to OTHER.

use std::collections::BTreeSet;

use super::LinkInput;
use crate::ir::link_line::LinkLine;
use crate::ir::listing::Linkage;

/// Renames the uses whose target is certain. Gives each name whose uses may go to another symbol or not, with that one.
pub fn redirect(inputs: &mut [LinkInput], line: Option<&LinkLine>) -> Vec<(String, String)> {
    let aliases = line.iter().flat_map(|line| line.aliases.clone());
    // A module that defines the name may have tied its own uses to that definition.
    for LinkInput { unit, .. } in inputs.iter_mut().filter(|input| input.link == 0) {
        for symbol in unit.symbols.iter_mut().filter(|symbol| symbol.linkage == Linkage::Undefined) {
            if let Some(other) = line.and_then(|line| line.aliases.get(&unit.names[symbol.name])) {
                symbol.name = unit.names.add(other);
            }
        }
    }
    wrap(inputs, line).into_iter().map(|name| (name.clone(), format!("__wrap_{name}"))).chain(aliases).collect()
}

/// Gives the names whose uses may go to the wrapper or not. Without a link line, those are all that have a wrapper.
fn wrap(inputs: &mut [LinkInput], line: Option<&LinkLine>) -> BTreeSet<String> {
    let names = |prefix: &str, wanted: fn(Linkage) -> bool| -> BTreeSet<String> {
        let units = inputs.iter().map(|input| &input.unit);
        let symbols = units.flat_map(|unit| {
            unit.symbols.iter().filter(|symbol| wanted(symbol.linkage)).map(|symbol| unit.link_name(symbol))
        });
        symbols.filter_map(|name| name.strip_prefix(prefix)).map(str::to_owned).collect()
    };
    let wrapped = line.map_or_else(|| names("__wrap_", |linkage| linkage != Linkage::Local), |line| line.wraps.clone());
    if wrapped.is_empty() {
        return wrapped;
    }
    let (own, is_certain) =
        (names("__real_", |linkage| linkage > Linkage::Copied), line.is_some_and(|line| line.wraps_exactly));
    for LinkInput { unit, .. } in inputs {
        for symbol in unit.symbols.iter_mut().filter(|symbol| symbol.linkage <= Linkage::Copied) {
            let name = &unit.names[symbol.name];
            let real =
                name.strip_prefix("__real_").filter(|name| !own.contains(*name)).and_then(|name| wrapped.get(name));
            let is_wrapped = is_certain && symbol.linkage == Linkage::Undefined && wrapped.contains(name);
            if let Some(name) = real.cloned().or(is_wrapped.then(|| format!("__wrap_{name}"))) {
                symbol.name = unit.names.add(&name);
            }
        }
    }
    if is_certain { BTreeSet::new() } else { wrapped }
}
