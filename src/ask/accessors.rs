//! The instructions that may touch some memory.

use rustc_hash::FxHashMap;

use super::bits;
use super::call_accesses::{Further, callees, passed_by_value};
use super::names::{Named, ValueNames};
use super::reach::Reach;
use super::solved::Solved;
use crate::ir::constraints::{Form, Origin, UNSIZED, ValueId};
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::model::Access;
use crate::solve::solution;
use crate::solve::solution::effects::{CallGraph, library_accesses, own_access};
use crate::support::collections::graph::{self, Groups};
use crate::support::collections::ids::IdVec;
use crate::support::error::Result;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    /// A load or store that spells the variable or member out.
    ByName,
    /// One through some pointer, or a library call.
    Direct,
    /// The same, but under `typed-memory` only by a cast, an offset or a pointer from unseen code.
    ByCast,
    /// A call of a function that leads to one of those.
    Leads,
}

pub struct Accessors {
    /// What is written or read.
    pub memory: Named,
    pub writes: bool,
    pub has_escaped: bool,
    /// The closest first; then the likeliest.
    pub all: Vec<(SiteId, Closeness)>,
    /// How many more instructions would, but lie in functions that nothing can call.
    pub never_run: usize,
    /// Those that share the word of a bit-field, but are for its other bits.
    pub same_word: Vec<SiteId>,
}

/// The instructions that may write (or else read) what a pointer points to. A member that is no pointer means itself.
pub fn find(solved: &Solved, pointer: &str, writes: bool) -> Result<Accessors> {
    let Solved { program, solution, .. } = solved;
    let mut memory = solved.find(pointer)?;
    if memory.part.is_some_and(|part| !part.holds_pointer && part.size.is_none()) {
        memory = solved.find(&format!("&{pointer}"))?;
    }
    let (reach, names) = (Reach::of(&memory, solution), ValueNames::new(program));
    let (storage, word) = (memory.name.starts_with('&'), last_word(&memory.name));
    let is_by_name = |site: SiteId| {
        let text = program.expression_at(site).map_or_else(|| names.memory(program.sites[site].operand), str::to_owned);
        let is_whole = storage && memory.part.is_some();
        let has = |text: &str| text.split(|c| !is_letter(c)).any(|part| part == word);
        program.sites[site].opcode.is_access() && if is_whole { last_word(&text) == word } else { has(&text) }
    };
    let (layer, mut widths) = (solution.sharpest(), FxHashMap::default());
    let mut width = |site: SiteId| {
        let Some(set) = layer.set(program.sites[site].operand).filter(|_| program.sites[site].opcode.is_access())
        else {
            return usize::MAX;
        };
        *widths.entry(set).or_insert_with(|| match layer.sets[set].external {
            true => usize::MAX - 1,
            false => layer.regions_in(set).map(|region| layer.members.get(region.0).len()).sum(),
        })
    };
    let further = Further::new(solved);
    let plain = reach.without_casts().map(|reach| touching(solved, &further, writes, &reach));
    let closeness = |(site, direct): (SiteId, bool)| match direct {
        true if is_by_name(site) => (site, Closeness::ByName),
        true if plain.as_ref().is_some_and(|plain| !plain[site]) => (site, Closeness::ByCast),
        true => (site, Closeness::Direct),
        false => (site, Closeness::Leads),
    };
    let (mut direct, mut same_word) = (touching(solved, &further, writes, &reach), Vec::new());
    let field = memory.part.filter(|part| part.size.is_some()).and_then(|part| part.bit_field);
    if let (Some(field), Some(layer), false) = (field, solution.sharper(), memory.pointers.is_empty()) {
        let is_apart = |site: SiteId| {
            memory.pointers.iter().all(|it| bits::is_for_neighbour(program, layer, site, it.value(), field))
        };
        same_word.extend(
            SiteId::enumerate(&direct).filter(|&(site, &is_direct)| is_direct && is_apart(site)).map(|it| it.0),
        );
        same_word.iter().for_each(|&site| direct[site] = false);
    }
    let mut all: Vec<_> = with_calls(solved, &direct, &libraries(solved, &further, writes, &reach), &reach)
        .into_iter()
        .map(closeness)
        .collect();
    let (runs, found) = (solved.may_run(), all.len());
    // With nothing to start from, the user means the code that is there.
    if program.functions.iter().any(|function| runs[function.symbol]) {
        all.retain(|&(site, _)| runs[program.functions[program.function_of(site)].symbol]);
    }
    let never_run = found - all.len();
    // A plain `*p` of the right size is a likelier way to a member than `other->member` is.
    let size = memory.part.and_then(|part| part.size);
    let doubt = |site: SiteId| {
        let is_other = |text: &str| !text.starts_with('*');
        (
            size.is_some() && program.expression_at(site).is_some_and(is_other),
            size.is_some_and(|it| it != program.sites[site].size),
        )
    };
    all.sort_by_cached_key(|&(site, closeness)| {
        (closeness, matches!(closeness, Closeness::Direct | Closeness::ByCast).then(|| (doubt(site), width(site))))
    });
    let has_escaped = program.constraints.external.is_some() && reach.is_known() && reach.may_have_escaped();
    Ok(Accessors { memory, writes, has_escaped, all, never_run, same_word })
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

/// `next`, of `table[2].next[i]`.
fn last_word(text: &str) -> &str {
    let mut text = text;
    while let Some((before, _)) = text.strip_suffix(']').and_then(|rest| rest.rsplit_once('[')) {
        text = before;
    }
    text.rsplit(|c| !is_letter(c)).next().unwrap_or(text)
}

/// By instruction: whether it touches the memory itself, and not through a function that it calls.
fn touching(solved: &Solved, further: &Further<'_>, writes: bool, memory: &Reach<'_>) -> IdVec<SiteId, bool> {
    let (Solved { program, solution, .. }, is_wanted) = (solved, |access: Access| access.has(writes));
    let counts = |pointer: ValueId, size: u32, access: Access| {
        is_wanted(access) && pointer != ValueId::NOTHING && memory.may_be_touched(solution::Access { pointer, size })
    };
    let mut direct: IdVec<SiteId, bool> = program
        .sites
        .iter()
        .map(|site| own_access(site.opcode).is_some_and(|access| counts(site.operand, site.size, access)))
        .collect();
    // What a model does through pointers that it loads, or keeps.
    for constraint in &program.constraints.all {
        if let Origin::Instruction(site) = constraint.origin
            && program.sites[site].opcode.is_call()
        {
            direct[site] |= match constraint.form {
                Form::Load { pointer, size, .. } => counts(pointer, size, Access::Read),
                Form::Store { pointer, size, .. } => counts(pointer, size, Access::Write),
                _ => false,
            };
        }
    }
    for call in &program.calls {
        let callees = callees(program, solution, call);
        direct[call.site] |= passed_by_value(program, solution, call)
            .any(|(argument, copy)| if writes { memory.may_be(copy) } else { memory.may_be_touched(argument) });
        direct[call.site] |= callees.iter().any(|&callee| {
            let mut places = further.at(call, callee).into_iter().filter(|&(_, access)| is_wanted(access));
            library_accesses(program, call, callee).any(|(pointer, access)| counts(pointer, UNSIZED, access))
                || places.any(|(place, _)| memory.is_among(|layer| further.sets(Some((call, callee)), place, layer)))
        });
    }
    direct
}

/// The functions of the C library that may touch the memory although they are not handed it.
pub fn libraries(solved: &Solved, further: &Further<'_>, writes: bool, memory: &Reach<'_>) -> Vec<SymbolId> {
    let touches = |&callee: &SymbolId| {
        let mut places = further.inside(callee).filter(|(_, access)| access.has(writes));
        places.any(|(place, _)| memory.is_among(|layer| further.sets(None, place, layer)))
    };
    (0..solved.program.symbols.len()).map(SymbolId::new).filter(touches).collect()
}

/// The instructions that touch the memory or lead to one that does, each with whether it is of the first kind.
pub fn sites(solved: &Solved, further: &Further<'_>, writes: bool, memory: &Reach<'_>) -> Vec<(SiteId, bool)> {
    let (direct, inside) = (touching(solved, further, writes, memory), libraries(solved, further, writes, memory));
    with_calls(solved, &direct, &inside, memory)
}

fn with_calls(
    Solved { program, solution, .. }: &Solved,
    direct: &IdVec<SiteId, bool>,
    libraries: &[SymbolId],
    memory: &Reach<'_>,
) -> Vec<(SiteId, bool)> {
    let graph = CallGraph::new(program, solution);
    let callers = Groups::new(graph.nodes(), graph.edges.iter().map(|&(from, to)| (to, from)));
    let roots = program
        .functions
        .iter()
        .filter(|function| direct[function.sites].contains(&true))
        .map(|function| function.symbol.0)
        .chain(libraries.iter().map(|symbol| symbol.0));
    let reaches =
        graph::reachable(graph.nodes(), roots.chain(memory.may_have_escaped().then(|| graph.unseen())), |node| {
            callers.get(node).iter().copied()
        });
    let mut found: Vec<(SiteId, bool)> = graph
        .entered
        .iter()
        .filter(|&&(site, node)| reaches[node as usize] && !direct[site])
        .map(|&(site, _)| (site, false))
        .collect();
    found.extend(SiteId::enumerate(direct).filter(|(_, direct)| **direct).map(|(site, _)| (site, true)));
    found.sort_unstable();
    found.dedup();
    found
}
