//! Every object of a struct type, for a name such as `struct dev.count`.
//!
//! C has no list of those. An object is one if it is declared so, alone or within another, or if the program selects a
//! member through a pointer to it.

use rustc_hash::FxHashMap;

use crate::ir::constraints::{Form, Move, ValueId};
use crate::ir::listing::SymbolKind;
use crate::ir::member_path::{DebugInfo, Step};
use crate::ir::program::Program;
use crate::ir::types::{Layout, TypeId, Types};
use crate::support::error::Result;

/// Beyond this many places within one type, the struct may lie anywhere in it.
const MOST_WAYS: usize = 64;

/// The tag in a name, and what follows it.
pub fn split(name: &str) -> Option<(&str, &str)> {
    let name = name.strip_prefix('&').unwrap_or(name).strip_prefix("struct ")?.trim_start();
    Some(name.split_at(name.find(['.', '-', '[']).unwrap_or(name.len())))
}

/// For each type that holds the struct, the steps to each place where it does.
fn ways(types: &Types, tag: &str) -> FxHashMap<TypeId, Vec<Vec<Step>>> {
    let mut found = FxHashMap::<TypeId, Vec<Vec<Step>>>::default();
    for (id, ty) in TypeId::enumerate(&types.all) {
        let behind = |step: Step, inner: TypeId| {
            let rests = found.get(&inner).into_iter().flatten();
            rests.map(move |rest| [std::slice::from_ref(&step), rest].concat())
        };
        let own: Vec<Vec<Step>> = match &ty.layout {
            Layout::Struct { name, .. } if name.split('.').nth(1).and_then(|it| it.rsplit(':').next()) == Some(tag) => {
                vec![Vec::new()]
            }
            Layout::Struct { name, members } => {
                let step =
                    |offset: u32| Step::Member { record: name.clone(), size: ty.size.into(), offset: offset.into() };
                members.iter().flat_map(|&(offset, inner)| behind(step(offset), inner)).take(MOST_WAYS + 1).collect()
            }
            &Layout::Array(inner) => {
                behind(Step::Element { size: types.size(inner).into(), index: None }, inner).collect()
            }
            Layout::Scalar(_) => Vec::new(),
        };
        if !own.is_empty() {
            let is_many = own.len() > MOST_WAYS || own.iter().any(|steps| steps.len() > MOST_WAYS);
            found.insert(id, if is_many { vec![vec![Step::Somewhere]] } else { own });
        }
    }
    found
}

/// Pointers, each with the steps from there to a struct. `bit_field` is the name of the member, if it is one.
pub fn places(
    program: &Program,
    types: &Types,
    debug_info: &dyn DebugInfo,
    tag: &str,
    bit_field: Option<&str>,
) -> Result<Vec<(ValueId, Vec<Step>)>> {
    let (ways, mut found, mut selected) = (ways(types, tag), Vec::new(), Vec::new());
    for constraint in &program.constraints.all {
        let (pointer, ty, is_array) = match constraint.form {
            Form::Copy { to, from, shift } => {
                selected.extend((shift.kind == Move::Member && !shift.is_still()).then_some(to));
                (from, shift.ty, false)
            }
            Form::Address { to, object } => {
                let object = program.constraints.objects[object];
                (to, object.ty, object.size != types.size(object.ty))
            }
            _ => continue,
        };
        let element = is_array.then(|| Step::Element { size: types.size(ty).into(), index: None });
        found.extend(
            ways.get(&ty).into_iter().flatten().map(|way| (pointer, element.iter().chain(way).cloned().collect())),
        );
    }
    // A global may have its initializer's type in place of its own, and a constant address needs no type at all.
    for module in debug_info.may_define(tag) {
        let value = |symbol: usize| program.symbols[program.modules[module][symbol]].value;
        found.extend(debug_info.globals_with(module, tag)?.into_iter().map(|(symbol, steps)| (value(symbol), steps)));
    }
    let globals = program.symbols.iter().filter(|it| it.symbol.kind == SymbolKind::Variable);
    let untold =
        globals.filter(|it| it.symbol.source_name.is_none() && !it.symbol.read_only && types.is_literal(it.symbol.ty));
    found.extend(untold.map(|linked| (linked.value, vec![Step::Somewhere])));
    // clang selects no member for a bit-field in the first word of its struct.
    selected.sort_unstable();
    let is_it =
        |text: &str| bit_field.and_then(|name| text.strip_suffix(name)).is_some_and(|it| it.ends_with(['.', '>']));
    let named = program.expressions.iter().filter(|(_, text)| is_it(&program.names[*text]));
    let words =
        named.map(|&(site, _)| program.sites[site].operand).filter(|word| selected.binary_search(word).is_err());
    found.extend(words.map(|word| (word, Vec::new())));
    Ok(found)
}
