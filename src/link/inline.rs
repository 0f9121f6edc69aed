//! The inline definitions of C. A call may run its module's own copy, or the external definition:
//!
//! ```c
//! inline int *pick(void) { return &a; }    /* one.c */
//! int *pick(void) { return &b; }           /* two.c */
//! ```
//!
//! Nearly always both come from one header, and then the copy can be dropped.

use crate::stage_data::constraints::{Rule, ValueId};
use crate::stage_data::listing::SymbolId;
use crate::stage_data::unit::Unit;

/// A function with a body, in its module.
pub type Body<'a> = (&'a Unit, SymbolId);

/// Whether two bodies have the same instructions, on the same lines, and name the same symbols.
pub fn is_same(a: Body<'_>, b: Body<'_>) -> bool {
    let instructions = |(unit, symbol): Body<'_>| {
        let sites = &unit.sites[unit.functions.get(symbol.index())?.sites];
        Some(sites.iter().map(|site| (site.opcode, site.size, site.loc.line, site.loc.column)).collect::<Vec<_>>())
    };
    instructions(a).is_some_and(|first| Some(first) == instructions(b)) && names(a) == names(b)
}

/// The symbols that a body names, also within its constants, in order.
fn names((unit, symbol): Body<'_>) -> Vec<&str> {
    let mut values: Vec<ValueId> = Vec::new();
    for statement in &unit.statements[unit.functions[symbol].statements] {
        if let Rule::Call { call } = statement.rule {
            values.push(unit.calls[call].callee);
            values.extend(unit.arguments[unit.calls[call].arguments].iter().map(|argument| argument.value));
        }
        statement.rule.map_values(|value| {
            values.push(value);
            value
        });
    }
    let mut found = Vec::new();
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some(value) = values.pop() {
        if let Some(symbol) = unit.symbol_of(value) {
            found.push(&unit.symbols[symbol]);
        } else if unit.values[value].shared && seen.insert(value) {
            let constants = unit.constants.iter().flat_map(|&span| &unit.statements[span]);
            values.extend(constants.filter_map(|statement| match statement.rule {
                Rule::Copy { to, from, .. } if to == value => Some(from),
                _ => None,
            }));
        }
    }
    // Each module numbers its string literals in its own way.
    found.into_iter().map(|it| it.literal.map_or_else(|| unit.link_name(it), |text| &unit.names[text])).collect()
}
