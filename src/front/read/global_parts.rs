//! The parts of a module's variables, by its debug info: where a struct lies in them, and what some bytes are called.

use rustc_hash::FxHashMap;

use super::member_paths::{DEEPEST, MOST_MEMBERS};
use crate::front::bitcode::debug::{SourceType, SourceTypes, TypeKind};
use crate::front::bitcode::{Body, Outline, Result, View};
use crate::ir::listing::SymbolId;
use crate::ir::member_path::{GlobalPart, RecordUses, Root, Step};
use crate::support::text::from_bytes;

/// By the index of its symbol.
fn globals(view: View<'_>) -> impl Iterator<Item = (usize, SourceType)> {
    view.addresses().filter_map(move |(id, address)| Some((id.index(), view.global_variable(address)?.ty)))
}

pub fn uses_of(outline: &Outline<'_>, tag: &str) -> Result<RecordUses> {
    let (mut body, mut left, mut variables) = (Body::outside(outline), MOST_MEMBERS, Vec::new());
    let view = View { outline, body: &body };
    for (symbol, ty) in globals(view) {
        let found = ways_from(view.source_types(), ty, tag, &mut left);
        variables.extend(found.into_iter().map(|steps| (Root::Global { symbol }, steps)));
    }
    let is_cast =
        |ty: SourceType| ways_from(view.source_types(), ty, tag, &mut left).iter().any(|it| it.contains(&Step::Follow));
    let has_cast = view.source_types().of_casts().into_iter().any(is_cast);
    let mut known = FxHashMap::<SourceType, Vec<Vec<Step>>>::default();
    for symbol in 0..outline.body_count() {
        body.read(outline, SymbolId::new(symbol))?;
        let view = View { outline, body: &body };
        known.retain(|ty, _| !view.source_types().nodes.is_local(ty.node));
        for local in view.local_variables()? {
            let root = || Root::Local { symbol, name: from_bytes(local.name).into_owned(), line: local.line };
            let found =
                known.entry(local.ty).or_insert_with(|| ways_from(view.source_types(), local.ty, tag, &mut left));
            variables.extend(found.iter().map(|steps| (root(), steps.clone())));
        }
    }
    Ok(RecordUses { variables, has_cast })
}

/// The ways within a variable or, if that is a pointer, within what it points to.
fn ways_from(types: SourceTypes<'_>, ty: SourceType, tag: &str, left: &mut usize) -> Vec<Vec<Step>> {
    let TypeKind::Pointer(inner) = types.facts(ty).kind else { return ways(types, ty, tag, DEEPEST, left) };
    ways(types, inner, tag, DEEPEST, left).into_iter().map(|rest| [vec![Step::Follow], rest].concat()).collect()
}

fn ways(types: SourceTypes<'_>, ty: SourceType, tag: &str, depth: u32, left: &mut usize) -> Vec<Vec<Step>> {
    let facts = types.facts(ty);
    let inner: Vec<(Option<Step>, SourceType)> = match facts.kind {
        TypeKind::Struct if facts.name == tag.as_bytes() => return vec![Vec::new()],
        TypeKind::Array(_) | TypeKind::Struct | TypeKind::Union if depth == 0 || *left == 0 => {
            return vec![vec![Step::Somewhere]];
        }
        TypeKind::Array(element) => {
            vec![(Some(Step::Element { size: types.facts(element).size, index: None }), element)]
        }
        TypeKind::Struct | TypeKind::Union => {
            let record =
                format!("struct.{}", if facts.name.is_empty() { "anon".into() } else { from_bytes(facts.name) });
            let step = |offset: u64| Step::Member { record: record.clone(), size: facts.size, offset };
            types
                .members(ty)
                .iter()
                .map(|it| ((facts.kind == TypeKind::Struct).then(|| step(it.offset)), it.ty))
                .collect()
        }
        _ => Vec::new(),
    };
    *left = left.saturating_sub(inner.len());
    let behind = |(step, ty): (Option<Step>, SourceType)| {
        ways(types, ty, tag, depth - 1, left).into_iter().map(move |rest| step.iter().cloned().chain(rest).collect())
    };
    inner.into_iter().flat_map(behind).collect()
}

pub fn spell(outline: &Outline<'_>, parts: &[GlobalPart]) -> Vec<String> {
    let body = Body::outside(outline);
    let view = View { outline, body: &body };
    let all: FxHashMap<usize, SourceType> = globals(view).collect();
    parts
        .iter()
        .map(|part| all.get(&part.symbol).map(|&ty| name(view.source_types(), ty, part)).unwrap_or_default())
        .collect()
}

fn name(types: SourceTypes<'_>, mut ty: SourceType, &GlobalPart { mut offset, size, .. }: &GlobalPart) -> String {
    let mut text = String::new();
    for _ in 0..DEEPEST {
        let holds = |start: u64, ty: SourceType| start <= offset && offset - start + size <= types.facts(ty).size;
        let (suffix, start, inner) = match types.facts(ty).kind {
            TypeKind::Array(element) => {
                let Some(index) = offset.checked_div(types.facts(element).size) else { break };
                (format!("[{index}]"), index * types.facts(element).size, element)
            }
            TypeKind::Struct => {
                let members = types.members(ty);
                let Some(member) = members.iter().find(|it| it.bit_field.is_none() && holds(it.offset, it.ty)) else {
                    break;
                };
                let name = from_bytes(types.nodes.text(member.name));
                (if name.is_empty() { String::new() } else { format!(".{name}") }, member.offset, member.ty)
            }
            _ => break,
        };
        if !holds(start, inner) {
            break;
        }
        text += &suffix;
        (offset, ty) = (offset - start, inner);
    }
    text
}
