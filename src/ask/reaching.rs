//! Reaching definitions: the stores and library calls that may have written what a load reads.
//!
//! It walks back from the load, into callees and out to callers, and stops where a store certainly covers the memory.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::bits::{self, Bits, Written};
use super::call_accesses::Further;
use super::reach::Reach;
use super::solved::Solved;
use super::{accessors, call_accesses};
use crate::ir::constraints::{ObjectId, UNSIZED, ValueId};
use crate::ir::control::Term;
use crate::ir::listing::{Site, SiteId, SymbolId};
use crate::ir::model::{self, Property};
use crate::ir::opcode::Opcode;
use crate::ir::program::{CallSite, FunctionId, Meaning, ObjectKind, Program, Target};
use crate::solve::flow::{ContextId, Flow};
use crate::solve::shared::points_to::{Member, Place};
use crate::solve::solution::Access;
use crate::solve::solution::effects::library_accesses;
use crate::support::collections::graph::Groups;
use crate::support::error::{Error, Result};
use crate::support::options::Algorithm;

pub struct Load {
    /// A load, a call of a library function, or one that passes a struct by value.
    pub site: SiteId,
    /// Nothing, for the memory that a library function gets to through further pointers.
    pub pointer: ValueId,
    pub definitions: BTreeSet<SiteId>,
    /// It may read what the memory held at first: an initializer, or nothing.
    pub may_be_first: bool,
    /// The memory may change at any time, so every writer counts.
    pub is_unordered: bool,
}

pub fn check(analysis: Algorithm) -> Result<()> {
    let refusal = || Error::usage("--reaching needs the order of statements, which only --analysis flow knows");
    (analysis == Algorithm::Flow).then_some(()).ok_or_else(refusal)
}

pub fn find(solved: &Solved, place: &str) -> Result<Vec<Load>> {
    let Solved { program, solution, .. } = solved;
    check(solution.gave_up.unwrap_or(solution.algorithm))?;
    let flow =
        solution.flow().ok_or_else(|| Error::usage("--reaching: flow reached the time limit; raise --time-limit"))?;
    let (sites, mut seen) = (program.sites_at(place)?, FxHashSet::default());
    let mut reads: Vec<(SiteId, Access)> =
        sites.iter().flat_map(|&site| reads_at(solved, site).into_iter().map(move |read| (site, read))).collect();
    reads.retain(|&(site, access)| seen.insert((site, access.pointer, access.size)));
    let models = Further::new(solved);
    let calls = sites.iter().filter_map(|&site| program.call_at(site));
    let further: Vec<Load> = calls.flat_map(|call| further_reads(solved, &models, call)).collect();
    if reads.is_empty() && further.is_empty() {
        return Err(Error::unknown_name(format_args!("{place}: nothing is loaded there")));
    }
    let mut callers = Callers::default();
    for context in flow.contexts() {
        for call in program.calls_of(flow.function_of(context)) {
            flow.entered(program, context, call.site)
                .0
                .into_iter()
                .for_each(|it| callers.entry(it).or_default().push((context, call.site)));
        }
    }
    Ok(reads
        .into_iter()
        .map(|(site, access)| load(solved, &models, flow, &callers, site, access))
        .chain(further)
        .collect())
}

fn reads_at(Solved { program, solution, .. }: &Solved, site: SiteId) -> Vec<Access> {
    let Some(call) = program.call_at(site) else {
        let Site { opcode, operand: pointer, size, .. } = program.sites[site];
        return Vec::from_iter((opcode.is_access() && opcode != Opcode::Store).then_some(Access { pointer, size }));
    };
    let mut reads: Vec<Access> = call_accesses::passed_by_value(program, solution, call).map(|it| it.0).collect();
    let control = &program.functions[program.function_of(site)].control;
    for &callee in call_accesses::callees(program, solution, call) {
        let size = match *control.terms(program.index_of(site)) {
            [_, _, Term::Number(size), ..] if fills(program, callee) => u32::try_from(size).unwrap_or(UNSIZED),
            _ => UNSIZED,
        };
        let modelled = library_accesses(program, call, callee).filter(|it| it.1 != model::Access::Write).map(|it| it.0);
        let arguments = program.constraints.lists[call.arguments].iter().copied();
        let unseen = arguments.filter(|&it| {
            program.symbols[callee].meaning == Meaning::Unknown && program.constraints.values[it].pointer
        });
        reads.extend(modelled.chain(unseen).map(|pointer| Access { pointer, size }));
    }
    // Nothing writes a literal or a function.
    let is_constant = |read: &Access| {
        let members = Reach::of_access(*read, solution).members();
        read.size == UNSIZED
            && members.is_some_and(|all| all.iter().all(|it| program.constraints.objects[it.object].read_only))
    };
    reads.retain(|read| read.pointer != ValueId::NOTHING && !is_constant(read));
    reads
}

/// What a library function reads through the pointers that it loads, as `writev` does. The program has no value for
/// those, so every writer counts.
fn further_reads(
    solved @ Solved { program, solution, .. }: &Solved,
    further: &Further<'_>,
    call: &CallSite,
) -> Option<Load> {
    let mut definitions = BTreeSet::new();
    for &callee in call_accesses::callees(program, solution, call) {
        let places = further.at(call, callee).into_iter().chain(further.inside(callee));
        for (place, _) in places.filter(|(place, access)| access.has(false) && !place.is_argument()) {
            let reach = Reach::of_sets(solution, |layer| further.sets(Some((call, callee)), place, layer));
            let is_own = |it: &Member| {
                !matches!(
                    program.objects[it.object].kind,
                    ObjectKind::Library | ObjectKind::Handle | ObjectKind::External
                )
            };
            if reach.members().is_some_and(|members| members.iter().any(is_own)) {
                let writers = accessors::sites(solved, further, true, &reach);
                definitions.extend(writers.into_iter().filter(|it| it.1).map(|it| it.0));
            }
        }
    }
    let (site, pointer) = (call.site, ValueId::NOTHING);
    (!definitions.is_empty()).then_some(Load { site, pointer, definitions, may_be_first: true, is_unordered: true })
}

type Callers = FxHashMap<ContextId, Vec<(ContextId, SiteId)>>;

fn load(
    solved @ Solved { program, solution, .. }: &Solved,
    further: &Further<'_>,
    flow: &Flow,
    callers: &Callers,
    site: SiteId,
    access: Access,
) -> Load {
    let reach = Reach::of_access(access, solution);
    let writers: FxHashMap<SiteId, bool> = accessors::sites(solved, further, true, &reach).into_iter().collect();
    let mut load =
        Load { site, pointer: access.pointer, definitions: BTreeSet::new(), may_be_first: false, is_unordered: false };
    // By the memory that is read; none for all that `andersen` allows.
    let mut starts = BTreeMap::<Option<Place>, Vec<ContextId>>::new();
    for context in flow.contexts_of(program.function_of(site)) {
        match flow.places_in(context, access.pointer) {
            Some(places) => places.iter().for_each(|&place| starts.entry(Some(place)).or_default().push(context)),
            None => starts.entry(None).or_default().push(context),
        }
    }
    for (memory, contexts) in starts {
        let is_orderly = match memory {
            Some(place) if !reach.may_be(place.region.object()) => continue,
            Some(place) => flow.is_orderly(place.region.object()),
            None => reach.members().is_some_and(|members| members.iter().all(|it| flow.is_orderly(it.object))),
        };
        let (work, seen, waiting, passed, predecessors) = Default::default();
        let mut walk = Walk {
            program,
            flow,
            callers,
            writers: &writers,
            memory,
            size: access.size,
            bits: bits::read(program, site),
            load: &mut load,
            work,
            seen,
            waiting,
            passed,
            predecessors,
        };
        if is_orderly {
            walk.work = contexts
                .into_iter()
                .map(|context| Point { context, before: program.index_of(site), goes_up: true })
                .collect();
            walk.run();
        } else {
            (load.is_unordered, load.may_be_first) = (true, true);
        }
    }
    if load.is_unordered {
        let is_unseen = |site: SiteId| match program.call_at(site).map(|call| call.target) {
            Some(Target::Symbol(symbol)) => {
                matches!(program.symbols[symbol].meaning, Meaning::Unknown | Meaning::Replaceable)
            }
            Some(Target::Pointer(callee)) => solution.callees(callee).1.unseen,
            _ => true,
        };
        let libraries = accessors::libraries(solved, further, true, &reach);
        let is_inside = |site: SiteId| {
            let callees = program.call_at(site).map(|call| call_accesses::callees(program, solution, call));
            callees.is_some_and(|callees| callees.iter().any(|callee| libraries.contains(callee)))
        };
        let counts = |&(&site, &is_direct): &(&SiteId, &bool)| {
            is_direct || is_inside(site) || (is_unseen(site) && reach.may_have_escaped())
        };
        load.definitions.extend(writers.iter().filter(counts).map(|(site, _)| site));
    }
    load
}

/// Just before an instruction.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Point {
    context: ContextId,
    before: u32,
    /// From the function's start the walk goes on to every caller, and not just to the calls that it came from.
    goes_up: bool,
}

struct Walk<'a> {
    program: &'a Program,
    flow: &'a Flow,
    callers: &'a Callers,
    /// Each with whether it writes itself, and does not just lead there.
    writers: &'a FxHashMap<SiteId, bool>,
    memory: Option<Place>,
    size: u32,
    /// Those of the memory that the load is for.
    bits: Option<Bits>,
    load: &'a mut Load,
    work: Vec<Point>,
    seen: FxHashSet<Point>,
    /// By callee: where to go on once some way through it leaves the memory alone; and those for which one does.
    waiting: FxHashMap<ContextId, Vec<Point>>,
    passed: FxHashSet<ContextId>,
    predecessors: FxHashMap<FunctionId, Groups<u32>>,
}

impl Walk<'_> {
    fn object(&self) -> Option<ObjectId> {
        self.memory.map(|place| place.region.object())
    }

    fn run(&mut self) {
        while let Some(point) = self.work.pop() {
            let id = self.flow.function_of(point.context);
            let (function, is_new) = (&self.program.functions[id], self.seen.insert(point));
            let block = function.control.block_of(point.before);
            let goes_on = |at: u32| self.passes(Point { before: at, ..point }, SiteId(function.sites.start + at));
            if !is_new || !(function.control.block(block).start..point.before).rev().all(goes_on) {
                continue;
            }
            let before =
                self.predecessors.entry(id).or_insert_with(|| function.control.predecessors()).get(block).to_vec();
            for last in before.into_iter().map(|block| function.control.block(block).end - 1) {
                let point = Point { before: last, ..point };
                if self.passes(point, SiteId(function.sites.start + last)) {
                    self.work.push(point);
                }
            }
            if block == 0 {
                self.leave(point, id);
            }
        }
    }

    fn leave(&mut self, point: Point, function: FunctionId) {
        let is_owner = |object: ObjectId| {
            let is_alone = self.flow.is_singleton(object) || self.flow.is_private(object);
            is_alone
                && self.program.objects[object].kind == ObjectKind::Stack
                && self.program.objects[object].function == Some(function)
        };
        let callers = self.callers.get(&point.context).map_or(&[][..], Vec::as_slice);
        // A call fills the callee's copy of a struct.
        let is_copy =
            self.program.copied_parameters(function).any(|(_, copy)| self.object().is_none_or(|it| it == copy));
        if is_copy {
            self.load
                .definitions
                .extend(callers.iter().map(|&(_, call)| call).filter(|it| self.writers.get(it) == Some(&true)));
        }
        if self.object().is_some_and(is_owner) {
            self.load.may_be_first |= !is_copy || callers.is_empty() || self.flow.starts_any_time(point.context);
        } else if point.goes_up {
            self.load.may_be_first |= callers.is_empty() || self.program.function_name(function) == "main";
            self.load.is_unordered |= self.flow.starts_any_time(point.context);
            self.work.extend(callers.iter().map(|&(context, site)| Point {
                context,
                before: self.program.index_of(site),
                goes_up: true,
            }));
        } else {
            self.passed.insert(point.context);
            self.work.extend(self.waiting.remove(&point.context).into_iter().flatten());
        }
    }

    /// Takes in the instruction that follows a point, and gives whether the walk goes straight on.
    fn passes(&mut self, point: Point, site: SiteId) -> bool {
        let (program, instruction) = (self.program, &self.program.sites[site]);
        let control = &program.functions[self.flow.function_of(point.context)].control;
        // A jump may come here from anywhere.
        if instruction.opcode == Opcode::Invoke || control.second_returns.contains(&point.before) {
            self.load
                .definitions
                .extend(self.writers.iter().filter(|(_, is_direct)| **is_direct).map(|(site, _)| site));
            return true;
        }
        let Some(&is_direct) = self.writers.get(&site) else { return true };
        let (pointer, size) = match (program.call_at(site), control.terms(point.before)) {
            (None, _) => (instruction.operand, Some(instruction.size).filter(|_| instruction.opcode == Opcode::Store)),
            (Some(call), &[_, _, Term::Number(size), ..]) if matches!(call.target, Target::Symbol(symbol) if fills(program, symbol)) => {
                (program.constraints.lists[call.arguments][0], u32::try_from(size).ok())
            }
            _ => {
                self.load.definitions.extend(is_direct.then_some(site));
                return self.object().is_some_and(|object| self.flow.is_private(object)) || self.enter(point, site);
            }
        };
        let (Some(memory), Some(places), Some(size)) = (self.memory, self.flow.places_in(point.context, pointer), size)
        else {
            self.load.definitions.insert(site);
            return true;
        };
        let address = self.flow.address_in(point.context, pointer);
        let may_overlap = |load: &Site| {
            let theirs = self.flow.places_in(point.context, load.operand);
            theirs.is_none_or(|theirs| {
                theirs.iter().any(|it| it.region == memory.region && it.overlaps(load.size, memory, self.size))
            })
        };
        let replaces = match (bits::written(program, site, may_overlap), self.bits) {
            (Written::All, _) => true,
            (Written::Only(written), Some(read)) if places == [memory] && memory.stride == 0 && size == self.size => {
                if written & read == 0 {
                    return true;
                }
                read & !written == 0
            }
            _ => false,
        };
        if places.iter().any(|place| place.region == memory.region && place.overlaps(size, memory, self.size)) {
            self.load.definitions.insert(site);
        }
        let covers = |place: Place| {
            let (start, ours) = (i64::from(place.offset), i64::from(memory.offset));
            let (ours, length) = match memory.stride {
                0 if self.size != UNSIZED => (ours, self.size),
                _ => (0, program.constraints.objects[memory.region.object()].size),
            };
            place.region == memory.region && start <= ours && ours + i64::from(length) <= start + i64::from(size)
        };
        !(replaces && address.is_some_and(covers))
    }

    fn enter(&mut self, point: Point, call: SiteId) -> bool {
        let (callees, has_others) = self.flow.entered(self.program, point.context, call);
        let mut passes = has_others || callees.is_empty();
        for context in callees {
            passes |= self.passed.contains(&context);
            self.waiting.entry(context).or_default().push(point);
            let returns = self
                .program
                .sites_of(self.flow.function_of(context))
                .zip(0..)
                .filter(|((_, site), _)| site.opcode == Opcode::Ret);
            self.work.extend(returns.map(|(_, before)| Point { context, before, goes_up: false }));
        }
        passes
    }
}

/// Whether it is the library's function that writes as many bytes to its first argument as its third says.
fn fills(program: &Program, symbol: SymbolId) -> bool {
    program.model_of(symbol).is_some()
        && [Property::CopiesBytes, Property::FillsBytes].iter().any(|&it| program.has(symbol, it))
}
