//! Turns the `.name`, `->name` and `[index]` after a variable into offsets, by a module's debug info.

use rustc_hash::FxHashSet;

use crate::front::bitcode::debug::{Ref, SourceMember, SourceType, SourceTypes, TypeKind};
use crate::front::bitcode::{Body, Outline, Result, View};
use crate::ir::bit_field::BitField;
use crate::ir::listing::SymbolId;
use crate::ir::member_path::{Outcome, Path, Root, Selector, Step};
use crate::support::text::{cut_list, from_bytes};

/// How deep structs without a name, or base classes, are searched.
pub(super) const DEEPEST: u32 = 16;
/// How many members, those of nested structs included, are looked at for one question.
pub(super) const MOST_MEMBERS: usize = 1 << 20;

/// One outcome for each root.
pub fn resolve(outline: &Outline<'_>, roots: &[&Root], selectors: &[Selector]) -> Result<Vec<Outcome>> {
    let one = |root: &&Root| {
        let (mut body, no_debug_info) =
            (Body::outside(outline), "the variable has no debug info; compile its file with -g");
        let found = match **root {
            Root::Record(ref tag) => return in_record(outline, tag, selectors),
            Root::Global { symbol } => {
                let view = View { outline, body: &body };
                let address = view.addresses().find(|(id, _)| id.index() == symbol);
                Vec::from_iter(address.and_then(|(_, address)| view.global_variable(address)))
            }
            Root::Local { symbol, .. } if symbol >= outline.body_count() => Vec::new(),
            Root::Local { symbol, ref name, line } => {
                body.read(outline, SymbolId::new(symbol))?;
                let found = View { outline, body: &body }.local_variables()?;
                found.into_iter().filter(|it| from_bytes(it.name) == **name && it.line == line).collect()
            }
        };
        let (types, is_exact) =
            (View { outline, body: &body }.source_types(), found.iter().all(|it| it.is_plain || it.value.is_none()));
        Ok(found.first().map_or(Outcome::Refused(no_debug_info.into()), |it| follow(types, it.ty, selectors, is_exact)))
    };
    roots.iter().map(one).collect()
}

/// Follows the selectors from a struct of this name: one that a function's variables lead to, or else the globals.
fn in_record(outline: &Outline<'_>, tag: &str, selectors: &[Selector]) -> Result<Outcome> {
    let (mut body, mut seen) = (Body::default(), FxHashSet::default());
    let mut search = |types: SourceTypes<'_>, start: Vec<SourceType>| {
        find_record(types, tag, start, &mut seen).map(|ty| follow(types, ty, selectors, true))
    };
    for function in (0..outline.body_count()).rev().map(SymbolId::new) {
        body.read(outline, function)?;
        let view = View { outline, body: &body };
        if let Some(found) = search(view.source_types(), view.local_variables()?.iter().map(|it| it.ty).collect()) {
            return Ok(found);
        }
    }
    let body = Body::outside(outline);
    let types = View { outline, body: &body }.source_types();
    Ok(search(types, types.of_module()).unwrap_or(Outcome::Opaque { tag: tag.into(), steps: Vec::new(), used: 0 }))
}

/// `seen` has the module's types that earlier searches have passed.
fn find_record(
    types: SourceTypes<'_>,
    tag: &str,
    mut work: Vec<SourceType>,
    seen: &mut FxHashSet<SourceType>,
) -> Option<SourceType> {
    let mut seen_here = FxHashSet::default();
    while let Some(ty) = work.pop() {
        let (facts, seen) = (types.facts(ty), if types.nodes.is_local(ty.node) { &mut seen_here } else { &mut *seen });
        match facts.kind {
            _ if !seen.insert(ty) => {}
            TypeKind::Pointer(inner) | TypeKind::Array(inner) => work.push(inner),
            TypeKind::Struct | TypeKind::Union if facts.name == tag.as_bytes() => return Some(ty),
            TypeKind::Struct | TypeKind::Union => work.extend(types.members(ty).iter().map(|member| member.ty)),
            _ => {}
        }
    }
    None
}

fn follow(types: SourceTypes<'_>, mut ty: SourceType, selectors: &[Selector], mut is_exact: bool) -> Outcome {
    let (text, mut left) = (|name: Ref| from_bytes(types.nodes.text(name)), MOST_MEMBERS);
    let (mut steps, mut bit_field) = (Vec::from_iter((!is_exact).then_some(Step::Somewhere)), None);
    for (used, selector) in selectors.iter().enumerate() {
        let before = || match used.checked_sub(1).map(|at| &selectors[at]) {
            Some(Selector::Member(name)) => name.clone(),
            Some(Selector::Index(_)) => "the element".into(),
            None => "the variable".into(),
        };
        let index = if let Selector::Index(index) = selector { *index } else { Some(0) };
        match (types.facts(ty).kind, selector) {
            (kind @ (TypeKind::Pointer(element) | TypeKind::Array(element)), _) => {
                if matches!(kind, TypeKind::Pointer(_)) {
                    steps.push(Step::Follow);
                    steps.extend((!std::mem::replace(&mut is_exact, true)).then_some(Step::Somewhere));
                }
                steps.push(Step::Element { size: types.facts(element).size, index });
                ty = element;
            }
            (_, Selector::Index(_)) => return Outcome::Refused(format!("{} is no array and no pointer", before())),
            _ => {}
        }
        let (Selector::Member(name), facts) = (selector, types.facts(ty)) else { continue };
        match facts.kind {
            TypeKind::Struct | TypeKind::Union => {}
            TypeKind::Declared => return Outcome::Opaque { tag: from_bytes(facts.name).into_owned(), steps, used },
            _ => return Outcome::Refused(format!("{} is no struct or union, and points to none", before())),
        }
        let members = named_members(types, ty, DEEPEST, &mut left);
        let Some((member, way)) = members.iter().find(|(member, _)| text(member.name) == **name) else {
            let mut known: Vec<String> = members.iter().map(|(it, _)| text(it.name).into_owned()).collect();
            known.sort_by_key(|known| (!known.contains(name.as_str()), strsim::damerau_levenshtein(known, name)));
            let record = Some(from_bytes(facts.name).into_owned()).filter(|name| !name.is_empty());
            let (record, known) = (record.unwrap_or_else(before), cut_list(known.iter(), 5));
            return Outcome::Refused(format!("{record} has no member {name}; it has {known}"));
        };
        steps.extend_from_slice(way);
        (ty, bit_field) = (member.ty, member.bit_field);
    }
    let size = bit_field.map_or(types.facts(ty).size, BitField::bytes);
    Outcome::Found(Path {
        steps,
        size: u32::try_from(size).unwrap_or(0),
        holds_pointer: holds_pointer(types, ty, DEEPEST, &mut left),
        bit_field,
    })
}

/// The members that can be named in a struct, each with the steps to it. A class's own come before those of its bases,
/// which they hide.
fn named_members(
    types: SourceTypes<'_>,
    record: SourceType,
    depth: u32,
    left: &mut usize,
) -> Vec<(SourceMember, Vec<Step>)> {
    let (facts, mut members, mut found) = (types.facts(record), types.members(record), Vec::new());
    let tag = if facts.name.is_empty() { "anon".into() } else { from_bytes(facts.name) };
    *left = left.saturating_sub(members.len());
    members.sort_by_key(|member| types.nodes.text(member.name).is_empty());
    for member in members {
        let step = || Step::Member { record: format!("struct.{tag}"), size: facts.size, offset: member.offset };
        let inner = match types.nodes.text(member.name) {
            b"" if depth > 0 && *left > 0 => named_members(types, member.ty, depth - 1, left),
            _ => vec![(member, Vec::new())],
        };
        let with_step = |rest: Vec<Step>| (facts.kind == TypeKind::Struct).then(step).into_iter().chain(rest).collect();
        found.extend(inner.into_iter().map(|(member, rest)| (member, with_step(rest))));
    }
    found
}

fn holds_pointer(types: SourceTypes<'_>, ty: SourceType, depth: u32, left: &mut usize) -> bool {
    *left = left.saturating_sub(1);
    match types.facts(ty).kind {
        _ if depth == 0 || *left == 0 => true,
        TypeKind::Array(element) => holds_pointer(types, element, depth - 1, left),
        TypeKind::Struct | TypeKind::Union => {
            types.members(ty).iter().any(|member| holds_pointer(types, member.ty, depth - 1, left))
        }
        kind => kind != TypeKind::Other,
    }
}
