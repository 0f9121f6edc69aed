//! What a function or an instruction may read and write, with all that it calls.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::bases::Bases;
use super::frames::{Frames, Sharing};
use super::graph::{Direction, Edge, Graph, Node, Way};
use crate::ask::call_accesses::{Further, callees, passed_by_value};
use crate::ask::calls::NoTarget;
use crate::ask::reach::Reach;
use crate::ask::solved::Solved;
use crate::ir::constraints::{Form, ObjectId, Origin, UNSIZED, ValueId};
use crate::ir::listing::{SiteId, SymbolId, SymbolKind};
use crate::ir::member_path::{DebugInfo, GlobalPart};
use crate::ir::model::{Expr, Property};
use crate::ir::program::{CallSite, FunctionId, Meaning, ObjectKind, Program, Target};
use crate::solve::shared::points_to::{PointsTo, SetId};
use crate::solve::solution;
use crate::solve::solution::effects::{library_accesses, own_access};
use crate::support::error::Result;
use crate::support::threads;

/// The closest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum How {
    /// The function itself names the global.
    Itself,
    /// One that it calls does.
    Callee,
    Pointer,
    /// The C library has kept it, or it is that library's own.
    Library,
    UnseenCode,
}

pub struct Effect {
    pub how: How,
    pub object: ObjectId,
    /// As the source would spell it, if it is not the whole object.
    pub member: Option<String>,
    /// The first instruction that has it.
    pub site: Option<SiteId>,
}

#[derive(Default)]
pub struct Effects {
    /// The closest first, and then by the distance of the function. An object or member is there once, in its closest way.
    pub all: Vec<Effect>,
    /// The accesses through a pointer that has no known object, such as a parameter of a function that nothing calls.
    pub unknown: BTreeSet<SiteId>,
}

pub struct Footprint {
    pub reads: Effects,
    pub writes: Effects,
    /// By node: whether it may run.
    pub is_in: Vec<bool>,
}

/// Whose effects are wanted.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Functions(&'a [Node]),
    /// Without the threads and handlers that they set up, and the signal handlers that they set off.
    Alone(&'a [Node]),
    Instruction(SiteId),
}

/// What all questions about one program's effects share.
pub struct Basis {
    bases: Bases,
    sharing: Sharing,
}

impl Basis {
    pub fn new(graph: &Graph<'_>, is_parallel: bool) -> Self {
        let solved @ Solved { program, solution, .. } = graph.solved;
        let near = || (Bases::new(solved), Sharing::new(graph));
        let ((mut bases, sharing), far) =
            threads::both(is_parallel, near, || solution.far_indices(&program.constraints));
        bases.forget(&program.constraints, &far);
        Self { bases, sharing }
    }
}

/// Where in an object an effect is, before it has its name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part<'a> {
    Whole,
    Spelled(&'a str),
    Bytes { offset: u32, size: u32 },
}

/// The closest way to each, in the order of their finding.
type InOrder<K> = IndexMap<K, (How, Option<SiteId>), FxBuildHasher>;

fn note<K: Eq + Hash>(found: &mut InOrder<K>, key: K, way: (How, Option<SiteId>)) {
    let known = found.entry(key).or_insert(way);
    *known = if way.0 < known.0 { way } else { *known };
}

/// Gathers the reads, or the writes.
struct Gatherer<'a> {
    solved: &'a Solved,
    bases: &'a Bases,
    frames: &'a Frames,
    further: Further<'a>,
    /// The library functions whose insides have been added.
    entered: FxHashSet<SymbolId>,
    writes: bool,
    /// The one instruction to look at. The frame that it runs in outlives it.
    only: Option<SiteId>,
    found: InOrder<(ObjectId, Part<'a>)>,
    unknown: BTreeSet<SiteId>,
    /// The sets whose objects have been added, each with the size of the access.
    done: FxHashSet<(Vec<Vec<SetId>>, u32, How)>,
    /// The same for the accesses through one pointer, which is quicker to look up.
    seen: FxHashSet<[u32; 5]>,
}

impl<'a> Gatherer<'a> {
    fn add(&mut self, object: ObjectId, part: Part<'a>, how: How, site: Option<SiteId>) {
        let program = &self.solved.program;
        let is_memory = program.objects[object].kind != ObjectKind::Function;
        if is_memory && !self.frames.is_own(object) && !(self.writes && program.constraints.objects[object].read_only) {
            note(&mut self.found, (object, part), (how, site));
        }
    }

    fn function(&mut self, function: FunctionId, how: How) {
        let Solved { program, solution, .. } = self.solved;
        let only = self.only;
        let is_wanted = |site: SiteId| only.is_none_or(|only| only == site);
        for (id, site) in program.sites_of(function).filter(|it| is_wanted(it.0)) {
            if own_access(site.opcode).is_some_and(|access| access.has(self.writes)) {
                self.through(site.operand, site.size, id, how);
            }
        }
        let body = program.constraints.signatures[program.functions[function].signature].body;
        for constraint in &program.constraints.all[body] {
            let Origin::Instruction(site) = constraint.origin else { continue };
            match constraint.form {
                _ if !program.sites[site].opcode.is_call() || !is_wanted(site) => {}
                Form::Load { pointer, size, .. } if !self.writes => self.through(pointer, size, site, how),
                Form::Store { pointer, size, .. } if self.writes => self.through(pointer, size, site, how),
                _ => {}
            }
        }
        for call in program.calls_of(function).iter().filter(|call| is_wanted(call.site)) {
            self.unknown
                .extend((NoTarget::of(self.solved, call.site) == Some(NoTarget::DeadCode)).then_some(call.site));
            for (read, _) in passed_by_value(program, solution, call).filter(|_| !self.writes).collect::<Vec<_>>() {
                self.through(read.pointer, read.size, call.site, how);
            }
            for &callee in callees(program, solution, call) {
                for (pointer, access) in library_accesses(program, call, callee) {
                    access.has(self.writes).then(|| self.through(pointer, UNSIZED, call.site, how));
                }
                let (writes, is_new) = (self.writes, self.entered.insert(callee));
                let named = self.further.at(call, callee).into_iter().map(|it| (it, How::Pointer));
                let inside = is_new.then(|| self.further.inside(callee).map(|it| (it, How::Library)));
                let places = named.chain(inside.into_iter().flatten());
                for ((place, _), how) in
                    Vec::from_iter(places.filter(|((it, access), _)| access.has(writes) && !it.is_argument()))
                {
                    self.modelled(call, callee, place, how);
                }
            }
        }
    }

    fn modelled(&mut self, call: &CallSite, callee: SymbolId, place: &Expr, how: How) {
        let Solved { program, solution, .. } = self.solved;
        let state = program.state.iter().find(|(known, _)| matches!(place, Expr::State(name) if name == known));
        if let Some(object) = state.and_then(|&(_, address)| self.bases.of(address)) {
            return self.add(object, Part::Whole, how, Some(call.site));
        }
        let sets = solution.layers().map(|layer| self.further.sets(Some((call, callee)), place, layer));
        self.among(sets.collect(), UNSIZED, call.site, how);
    }

    fn through(&mut self, pointer: ValueId, size: u32, site: SiteId, how: How) {
        let Solved { program, solution, .. } = self.solved;
        match self.bases.of(pointer) {
            _ if pointer == ValueId::NOTHING => {}
            // A function that names a local means the one in its own frame.
            Some(object) if program.objects[object].kind == ObjectKind::Stack && self.only.is_none() => {}
            Some(object) => {
                let spelled = program.expression_at(site).filter(|_| program.sites[site].opcode.is_access());
                self.add(object, spelled.map_or(Part::Whole, Part::Spelled), how, Some(site));
            }
            None => {
                if let Some(fixed) = program.constraints.unknown_provenance.filter(|_| self.bases.is_fixed(pointer)) {
                    self.add(fixed, Part::Whole, how, Some(site));
                }
                let is_unset = solution.layers().all(|layer| layer.of_value[pointer] == SetId::UNKNOWN);
                let is_own = || {
                    program.sites[site].operand == pointer
                        || program
                            .call_at(site)
                            .is_some_and(|call| program.constraints.lists[call.arguments].contains(&pointer))
                };
                self.unknown
                    .extend((is_unset && is_own() && program.constraints.values[pointer].pointer).then_some(site));
                if self.seen.insert(solution.key(solution::Access { pointer, size })) {
                    self.among(
                        solution.layers().map(|layer| vec![layer.of_value[pointer]]).collect(),
                        size,
                        site,
                        How::Pointer,
                    );
                }
            }
        }
    }

    /// `all` has the sets of each layer.
    fn among(&mut self, all: Vec<Vec<SetId>>, size: u32, site: SiteId, how: How) {
        let Solved { program, solution, .. } = self.solved;
        if !self.done.insert((all.clone(), size, how)) {
            return;
        }
        let fixed = program.constraints.unknown_provenance.filter(|_| all.concat().contains(&SetId::FIXED));
        if all.iter().all(|sets| sets.contains(&SetId::WILD)) {
            self.unknown.insert(site);
            (0..program.objects.len()).for_each(|it| self.add(ObjectId::new(it), Part::Whole, how, Some(site)));
        } else if let Some(fixed) = fixed {
            self.add(fixed, Part::Whole, how, Some(site));
        }
        let sets = |layer: &PointsTo| {
            solution.layers().zip(&all).find(|it| std::ptr::eq(it.0, layer)).map_or(Vec::new(), |it| it.1.clone())
        };
        let places = exact_places(solution.sharper(), &sets, size);
        for member in Reach::of_sets(solution, sets).members().unwrap_or_default() {
            let is_global = program.objects[member.object].kind == ObjectKind::Global;
            let whole = vec![Part::Whole];
            let parts = places.get(&member.object).filter(|_| is_global).unwrap_or(&whole);
            parts.iter().for_each(|&part| self.add(member.object, part, how, Some(site)));
        }
    }

    fn unseen_code(&mut self) {
        let Solved { program, solution, .. } = self.solved;
        let escaped = (0..program.objects.len()).map(ObjectId::new).filter(|&object| solution.has_escaped(object));
        escaped.for_each(|object| self.add(object, Part::Whole, How::UnseenCode, None));
    }
}

fn finish(
    program: &Program,
    (parts, unknown): (InOrder<(ObjectId, Part<'_>)>, BTreeSet<SiteId>),
    debug_info: &dyn DebugInfo,
) -> Result<Effects> {
    let (names, mut found) = (spell(program, debug_info, parts.keys().copied())?, InOrder::default());
    for (key @ (object, part), way) in parts {
        let member = if let Part::Spelled(text) = part { Some(text.to_owned()) } else { names.get(&key).cloned() };
        note(&mut found, (object, member.filter(|it| it.contains(['.', '[']))), way);
    }
    let mut all: Vec<Effect> =
        found.into_iter().map(|((object, member), (how, site))| Effect { how, object, member, site }).collect();
    all.sort_by_key(|effect| (effect.how, program.objects[effect.object].kind != ObjectKind::Global));
    Ok(Effects { all, unknown })
}

/// The bytes that an access touches in each object, as far as an analysis with offsets knows.
fn exact_places<'a>(
    layer: Option<&PointsTo>,
    sets: &impl Fn(&PointsTo) -> Vec<SetId>,
    size: u32,
) -> FxHashMap<ObjectId, Vec<Part<'a>>> {
    let mut found = FxHashMap::<ObjectId, Vec<Part<'a>>>::default();
    let Some((layer, sets)) = layer.map(|layer| (layer, layer.union(&sets(layer)))) else { return found };
    if size == UNSIZED || sets.iter().any(|&set| layer.sets[set].external) {
        return found;
    }
    for place in sets.iter().flat_map(|&set| &layer.places[layer.sets[set].places]) {
        let members = layer.members.get(place.region.0);
        let offset = u32::try_from(place.offset).ok().filter(|_| place.stride == 0 && members.len() == 1);
        let part = offset.map_or(Part::Whole, |offset| Part::Bytes { offset, size });
        members.iter().for_each(|member| found.entry(member.object).or_default().push(part));
    }
    found
}

/// The names of those parts that are bytes of a global.
fn spell<'a>(
    program: &Program,
    debug_info: &dyn DebugInfo,
    parts: impl Iterator<Item = (ObjectId, Part<'a>)>,
) -> Result<FxHashMap<(ObjectId, Part<'a>), String>> {
    let mut owners = FxHashMap::<ObjectId, (SymbolId, usize, usize)>::default();
    for (module, symbols) in program.modules.iter().enumerate() {
        for (own, &symbol) in symbols.iter().enumerate() {
            let linked = &program.symbols[symbol];
            let is_here = linked.module as usize == module && linked.symbol.kind == SymbolKind::Variable;
            owners.extend(
                linked
                    .object
                    .filter(|_| is_here && linked.meaning == Meaning::Defined)
                    .map(|it| (it, (symbol, module, own))),
            );
        }
    }
    let (mut by_module, mut names) = (BTreeMap::<usize, Vec<_>>::new(), FxHashMap::default());
    for key @ (object, part) in parts {
        if let (Part::Bytes { offset, size }, Some(&(symbol, module, own))) = (part, owners.get(&object)) {
            by_module.entry(module).or_default().push((
                key,
                symbol,
                GlobalPart { symbol: own, offset: offset.into(), size: size.into() },
            ));
        }
    }
    for (module, wanted) in by_module {
        let spelled = debug_info.spell(module, &Vec::from_iter(wanted.iter().map(|it| it.2)))?;
        for (&(key, symbol, _), suffix) in wanted.iter().zip(spelled) {
            let info = program.symbols[symbol].symbol;
            names.insert(key, format!("{}{suffix}", &program.names[info.source_name.unwrap_or(info.name)]));
        }
    }
    Ok(names)
}

pub fn find(
    graph: &Graph<'_>,
    Basis { bases, sharing }: &Basis,
    subject: Subject<'_>,
    debug_info: &dyn DebugInfo,
    is_parallel: bool,
) -> Result<Footprint> {
    let (solved, program) = (graph.solved, &graph.solved.program);
    let (starts, entering, only): (Vec<Node>, Vec<Edge>, _) = match subject {
        Subject::Functions(nodes) | Subject::Alone(nodes) => {
            (nodes.to_vec(), nodes.iter().flat_map(|&it| graph.edges(it, Direction::Callers)).copied().collect(), None)
        }
        Subject::Instruction(site) => {
            let from = program.functions[program.function_of(site)].symbol.0;
            let calls = graph.edges(from, Direction::Callees).iter().filter(|edge| edge.site == Some(site));
            let entering = calls.clone().map(|&edge| Edge { way: Way::Direct, ..edge });
            (calls.map(|edge| edge.to).collect(), entering.collect(), Some(site))
        }
    };
    let only_raises = |edge: &Edge| {
        graph
            .symbol(edge.from)
            .is_some_and(|it| !program.has(it, Property::Exits) && program.has(it, Property::RaisesSignal))
    };
    let follows = |edge: &Edge| match (subject, edge.way) {
        (Subject::Alone(_), Way::Later) => false,
        (Subject::Alone(_), Way::Handler) => !only_raises(edge),
        _ => true,
    };
    let (is_in, order) = (graph.reach(&starts, Direction::Callees, follows), graph.by_distance(&starts, follows));
    let frames = &Frames::new(graph, sharing, &entering, &is_in);
    // Assembly and intrinsics that cannot call may still touch what has escaped.
    let is_unseen = |call: &CallSite| match call.target {
        Target::Symbol(callee) => program.symbols[callee].meaning == Meaning::Unknown,
        target => matches!(target, Target::Assembly),
    };
    let calls = order.iter().filter_map(|&node| graph.body(node)).flat_map(|body| program.calls_of(body));
    let mut calls = calls.chain(only.and_then(|site| program.call_at(site)));
    let has_unseen_code = is_in[graph.unseen() as usize] || calls.any(is_unseen);
    let gather = |writes: bool| {
        let (further, (entered, found, unknown, done, seen)) = (Further::new(solved), Default::default());
        let mut gatherer =
            Gatherer { solved, bases, frames, further, entered, writes, only, found, unknown, done, seen };
        if let Some(site) = only {
            gatherer.function(program.function_of(site), How::Itself);
            gatherer.only = None;
        }
        for (at, &node) in order.iter().enumerate() {
            let how = if at < starts.len() && only.is_none() { How::Itself } else { How::Callee };
            graph.body(node).into_iter().for_each(|function| gatherer.function(function, how));
        }
        has_unseen_code.then(|| gatherer.unseen_code());
        (gatherer.found, gatherer.unknown)
    };
    let (reads, writes) = threads::both(is_parallel, || gather(false), || gather(true));
    Ok(Footprint { reads: finish(program, reads, debug_info)?, writes: finish(program, writes, debug_info)?, is_in })
}
