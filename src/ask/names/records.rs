//! Every object of a struct type, for a name such as `struct dev.count`.
//!
//! C has no list of those. An object is one if it is declared so, alone or within another; if a variable that points to
//! it is; if the program selects a member through a pointer to it; or if such a struct is assigned to it.

use rustc_hash::FxHashMap;

use crate::ir::constraints::{Form, Move, Origin, Role, ValueId};
use crate::ir::listing::{Binding, Linkage, Symbol, SymbolKind};
use crate::ir::member_path::{DebugInfo, Root, Step};
use crate::ir::program::{FunctionId, Program};
use crate::ir::types::{Layout, TypeId, Types};
use crate::ir::unit::UNKNOWN_PROVENANCE;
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
    // A global may have its initializer's type in place of its own, and a union has that of one member.
    let (mut casting, held) = (Vec::new(), held_by_locals(program));
    for module in debug_info.may_define(tag) {
        let uses = debug_info.uses_of(module, tag)?;
        casting.extend(uses.has_cast.then_some(module));
        for (root, steps) in uses.variables {
            for address in addresses(program, module, &root) {
                match (held.get(&address), steps.split_first()) {
                    (Some(held), Some((Step::Follow, rest))) => {
                        found.extend(held.iter().map(|&it| (it, rest.to_vec())))
                    }
                    _ => found.push((address, steps.clone())),
                }
            }
        }
    }
    let sizes = types.declarations.iter().filter(|it| it.name.rsplit('.').next() == Some(tag)).map(|it| it.size);
    found.extend(
        cast_constants(program, sizes.min().unwrap_or(0), &casting).map(|address| (address, vec![Step::Somewhere])),
    );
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

/// By its address: what is stored in each local that the sharper analyses follow value by value, and not through memory.
fn held_by_locals(program: &Program) -> FxHashMap<ValueId, Vec<ValueId>> {
    let mut held = FxHashMap::<ValueId, Vec<ValueId>>::default();
    for constraint in program.constraints.all.iter().filter(|it| it.role == Role::Slot) {
        if let Form::Store { pointer, from, .. } = constraint.form {
            held.entry(pointer).or_default().push(from);
        }
    }
    held
}

fn addresses(program: &Program, module: usize, root: &Root) -> Vec<ValueId> {
    let linked = |symbol: usize| &program.symbols[program.modules[module][symbol]];
    match *root {
        Root::Global { symbol } => vec![linked(symbol).value],
        Root::Local { symbol, ref name, line } => {
            let all =
                linked(symbol).body.into_iter().flat_map(|it| &program.variables[program.functions[it].variables]);
            let named = all
                .filter(|it| it.binding == Binding::Storage && it.loc.line == line && program.names[it.name] == **name);
            named.map(|it| it.value).collect()
        }
        Root::Record(_) => Vec::new(),
    }
}

/// `((struct header *)buffer)->first` and `((struct uart *)0x4000)->data` are constants, which show no type. So these are
/// the fixed addresses, and the variables other than structs with room for one, that the modules with such a cast touch.
fn cast_constants(program: &Program, size: u32, modules: &[usize]) -> impl Iterator<Item = ValueId> {
    let constraints = &program.constraints;
    let outer: FxHashMap<ValueId, ValueId> = (constraints.all.iter())
        .filter_map(|it| match it.form {
            Form::Copy { to, from, .. } if it.origin == Origin::Constant => Some((to, from)),
            _ => None,
        })
        .collect();
    let base = move |constant: ValueId| {
        std::iter::successors(Some(constant), |it| outer.get(it).copied()).take(MOST_WAYS).last()
    };
    let is_buffer = move |it: &Symbol| {
        it.kind == SymbolKind::Variable
            && it.ty == TypeId::NONE
            && (it.size >= size || it.linkage == Linkage::Undefined)
    };
    let is_in = |&function: &FunctionId| {
        modules.contains(&(program.symbols[program.functions[function].symbol].module as usize))
    };
    let sites = program.function_ids().filter(is_in).flat_map(|function| program.sites_of(function));
    let accesses = sites.filter(|(_, site)| site.opcode.is_access() && constraints.values[site.operand].shared);
    accesses.filter_map(move |(_, site)| base(site.operand)).filter(move |&base| {
        base == UNKNOWN_PROVENANCE || program.symbol_at(base).is_some_and(|it| is_buffer(&program.symbols[it].symbol))
    })
}

/// The copies that may be assignments of the struct, or of what holds it: the source, the target, and the steps to it.
pub fn assignments(program: &Program, types: &Types, tag: &str) -> Vec<(ValueId, ValueId, Vec<Step>)> {
    let mut by_size = FxHashMap::<u32, Vec<Vec<Step>>>::default();
    ways(types, tag).into_iter().for_each(|(ty, ways)| by_size.entry(types.size(ty)).or_default().extend(ways));
    let copies = program.constraints.all.iter().filter_map(|constraint| match constraint.form {
        Form::BlockCopy { target, source, size, .. } => Some((source, target, by_size.get(&size)?)),
        _ => None,
    });
    copies.flat_map(|(source, target, ways)| ways.iter().map(move |steps| (source, target, steps.clone()))).collect()
}
