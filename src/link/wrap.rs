//! `ld --wrap=NAME`: uses of NAME go to `__wrap_NAME`, and uses of `__real_NAME` go to NAME.

use std::collections::BTreeSet;

use super::LinkInput;
use crate::form::listing::Linkage;

/// Points each `__real_NAME` at NAME, and gives the names that may be wrapped: all that have a wrapper.
pub fn unwrap_real(inputs: &mut [LinkInput]) -> BTreeSet<String> {
    let names = |prefix: &str, wanted: fn(Linkage) -> bool| -> BTreeSet<String> {
        let units = inputs.iter().map(|input| &input.unit);
        let symbols = units.flat_map(|unit| {
            unit.symbols.iter().filter(|symbol| wanted(symbol.linkage)).map(|symbol| unit.link_name(symbol))
        });
        symbols.filter_map(|name| name.strip_prefix(prefix)).map(str::to_owned).collect()
    };
    let wrapped = names("__wrap_", |linkage| linkage != Linkage::Local);
    if wrapped.is_empty() {
        return wrapped;
    }
    let own = names("__real_", |linkage| linkage > Linkage::Copied);
    for LinkInput { unit, .. } in inputs {
        for symbol in &mut unit.symbols {
            let real = unit.names[symbol.name].strip_prefix("__real_").filter(|name| !own.contains(*name));
            if let Some(name) = real.and_then(|name| wrapped.get(name)) {
                symbol.name = unit.names.add(name);
            }
        }
    }
    wrapped
}
