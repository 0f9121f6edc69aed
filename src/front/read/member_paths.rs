//! Turns the `.name`, `->name` and `[index]` after a variable into offsets, by a module's debug info.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::member_path::{Outcome, Path, Root, Selector, Step};
use crate::llvm::{IrModule, SourceMember, SourceType, TypeKind, Value};
use crate::support::text::{cut_list, from_bytes};

/// How deep structs without a name, or base classes, are searched.
pub(super) const DEEPEST: u32 = 16;

/// The structs and unions that these types lead to, by name.
fn records<'m>(mut work: Vec<SourceType<'m>>) -> FxHashMap<&'m [u8], SourceType<'m>> {
    let (mut found, mut seen) = (FxHashMap::default(), FxHashSet::default());
    while let Some(ty) = work.pop() {
        let facts = ty.facts();
        match facts.kind {
            _ if !seen.insert(ty) => {}
            TypeKind::Pointer(inner) | TypeKind::Array(inner) => work.push(inner),
            TypeKind::Struct | TypeKind::Union => {
                found.entry(facts.name).or_insert(ty);
                work.extend(ty.members().iter().map(|member| member.ty));
            }
            _ => {}
        }
    }
    found
}

pub fn resolve(module: IrModule<'_>, roots: &[&Root], selectors: &[Selector]) -> Vec<Outcome> {
    let symbols: Vec<Value<'_>> = module.symbols().collect();
    let one = |root: &&Root| {
        let (symbol, local) = match root {
            Root::Global { symbol } => (*symbol, None),
            Root::Local { symbol, name, line } => (*symbol, Some((name, *line))),
            Root::Record(tag) => {
                let locals = module.bodies().flat_map(Value::debug_variables).map(|variable| variable.ty);
                return match records(module.source_types().into_iter().chain(locals).collect()).get(tag.as_bytes()) {
                    Some(&ty) => follow(ty, selectors, true),
                    None => Outcome::Opaque { tag: tag.clone(), steps: Vec::new(), used: 0 },
                };
            }
        };
        let mut found = symbols[symbol].debug_variables();
        found.retain(|it| local.is_none_or(|(name, line)| from_bytes(it.name) == **name && it.line == line));
        match found.first() {
            Some(variable) => follow(variable.ty, selectors, found.iter().all(|it| it.is_plain || it.value.is_none())),
            None => Outcome::Refused("the variable has no debug info; compile its file with -g".into()),
        }
    };
    roots.iter().map(one).collect()
}

fn follow(mut ty: SourceType<'_>, selectors: &[Selector], mut is_exact: bool) -> Outcome {
    let (mut steps, mut bit_field) = (Vec::from_iter((!is_exact).then_some(Step::Somewhere)), None);
    for (used, selector) in selectors.iter().enumerate() {
        let before = || match used.checked_sub(1).map(|at| &selectors[at]) {
            Some(Selector::Member(name)) => name.clone(),
            Some(Selector::Index(_)) => "the element".into(),
            None => "the variable".into(),
        };
        let index = if let Selector::Index(index) = selector { *index } else { Some(0) };
        match (ty.facts().kind, selector) {
            (kind @ (TypeKind::Pointer(element) | TypeKind::Array(element)), _) => {
                if matches!(kind, TypeKind::Pointer(_)) {
                    steps.push(Step::Follow);
                    steps.extend((!std::mem::replace(&mut is_exact, true)).then_some(Step::Somewhere));
                }
                steps.push(Step::Element { size: element.facts().size, index });
                ty = element;
            }
            (_, Selector::Index(_)) => return Outcome::Refused(format!("{} is no array and no pointer", before())),
            _ => {}
        }
        let (Selector::Member(name), facts) = (selector, ty.facts()) else { continue };
        match facts.kind {
            TypeKind::Struct | TypeKind::Union => {}
            TypeKind::Declared => return Outcome::Opaque { tag: from_bytes(facts.name).into_owned(), steps, used },
            _ => return Outcome::Refused(format!("{} is no struct or union, and points to none", before())),
        }
        let members = named_members(ty, DEEPEST);
        let Some((member, way)) = members.iter().find(|(member, _)| from_bytes(member.name) == **name) else {
            let mut known: Vec<String> = members.iter().map(|(it, _)| from_bytes(it.name).into_owned()).collect();
            known.sort_by_key(|known| (!known.contains(name.as_str()), strsim::damerau_levenshtein(known, name)));
            let record = Some(from_bytes(facts.name).into_owned()).filter(|name| !name.is_empty());
            let (record, known) = (record.unwrap_or_else(before), cut_list(known.iter(), 5));
            return Outcome::Refused(format!("{record} has no member {name}; it has {known}"));
        };
        steps.extend_from_slice(way);
        (ty, bit_field) = (member.ty, member.bit_field);
    }
    let size = bit_field.unwrap_or(ty.facts().size);
    Outcome::Found(Path { steps, size: u32::try_from(size).unwrap_or(0), holds_pointer: holds_pointer(ty, DEEPEST) })
}

/// The members that can be named in a struct, each with the steps to it. A class's own come before those of its bases,
/// which they hide.
fn named_members<'m>(record: SourceType<'m>, depth: u32) -> Vec<(SourceMember<'m>, Vec<Step>)> {
    let (facts, mut members, mut found) = (record.facts(), record.members(), Vec::new());
    let tag = if facts.name.is_empty() { "anon".into() } else { from_bytes(facts.name) };
    members.sort_by_key(|member| member.name.is_empty());
    for member in members {
        let step = || Step::Member { record: format!("struct.{tag}"), size: facts.size, offset: member.offset };
        let inner = match member.name {
            b"" if depth > 0 => named_members(member.ty, depth - 1),
            _ => vec![(member, Vec::new())],
        };
        let with_step = |rest: Vec<Step>| (facts.kind == TypeKind::Struct).then(step).into_iter().chain(rest).collect();
        found.extend(inner.into_iter().map(|(member, rest)| (member, with_step(rest))));
    }
    found
}

fn holds_pointer(ty: SourceType<'_>, depth: u32) -> bool {
    match ty.facts().kind {
        _ if depth == 0 => true,
        TypeKind::Array(element) => holds_pointer(element, depth - 1),
        TypeKind::Struct | TypeKind::Union => ty.members().iter().any(|member| holds_pointer(member.ty, depth - 1)),
        kind => kind != TypeKind::Other,
    }
}
