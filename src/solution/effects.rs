//! What instructions and calls may read and write.

use rustc_hash::FxHashMap;

use super::{CalleeSetId, ClassId, Solution};
use crate::form::constraints::{Callee, Origin, Rule, ValueId};
use crate::form::listing::{SiteId, SymbolId};
use crate::form::opcode::Opcode;
use crate::form::program::{CallSite, FunctionId, Meaning, ObjectKind, Program, Target};
use crate::models::Access;
use crate::util::graph::{self, Groups};

/// A function that touches more classes than this counts as touching anything.
const MAX_CLASSES: usize = 256;

fn own_access(opcode: Opcode) -> Option<Access> {
    match opcode {
        Opcode::Load => Some(Access::Read),
        Opcode::Store => Some(Access::Write),
        _ => opcode.is_access().then_some(Access::ReadWrite),
    }
}

/// A function's part in a call, beyond what its body in the program does.
fn library_accesses(program: &Program, call: &CallSite, callee: SymbolId) -> impl Iterator<Item = (ValueId, Access)> {
    let model = if let Meaning::Modelled(model) = program.symbols[callee].meaning {
        Some(program.models.get(model))
    } else {
        None
    };
    let arguments = program.constraints.lists[call.arguments]
        .iter()
        .enumerate()
        .filter(|&(_, &value)| program.constraints.values[value].pointer);
    arguments.filter_map(move |(position, &value)| {
        Some((value, model?.access(position))).filter(|(_, access)| *access != Access::None)
    })
}

/// A graph over functions and sets of callees, which keeps calls with many targets from multiplying its edges.
struct CallGraph<'a> {
    program: &'a Program,
    solution: &'a Solution,
    sets: FxHashMap<CalleeSetId, u32>,
    edges: Vec<(u32, u32)>,
    /// For each call: the nodes that it enters.
    entered: Vec<(SiteId, u32)>,
}

impl<'a> CallGraph<'a> {
    /// Nodes are the symbols, then unseen code, then the sets.
    fn new(program: &'a Program, solution: &'a Solution) -> Self {
        let mut graph = Self { program, solution, sets: FxHashMap::default(), edges: Vec::new(), entered: Vec::new() };
        let unseen = graph.unseen();
        for (id, function) in FunctionId::enumerate(&program.functions) {
            for call in program.calls_of(id) {
                let mut nodes = vec![match call.target {
                    Target::Symbol(symbol) => symbol.0,
                    Target::Pointer(callee) => graph.set(callee),
                    Target::Assembly => unseen,
                }];
                for callback in &program.constraints.calls[call.callbacks] {
                    nodes.push(match callback.callee {
                        Callee::Direct(signature) => program.function_with(signature).symbol.0,
                        Callee::Indirect(callee) => graph.set(callee),
                    });
                }
                graph.edges.extend(nodes.iter().map(|&node| (function.symbol.0, node)));
                graph.entered.extend(nodes.iter().map(|&node| (call.site, node)));
            }
        }
        for (symbol, linked) in SymbolId::enumerate(&program.symbols) {
            if matches!(linked.meaning, Meaning::Unknown | Meaning::Replaceable) {
                graph.edges.push((symbol.0, unseen));
            }
            let escapes = |object| {
                solution.layers().all(|layer| layer.regions.get(object).iter().any(|&region| layer.escaped[region]))
            };
            if linked.body.is_some() && linked.object.is_some_and(|object| escapes(object.0)) {
                graph.edges.push((unseen, symbol.0));
            }
        }
        graph
    }

    fn unseen(&self) -> u32 {
        self.program.symbols.len() as u32
    }

    fn nodes(&self) -> usize {
        self.program.symbols.len() + 1 + self.sets.len()
    }

    fn set(&mut self, callee: ValueId) -> u32 {
        let ((id, set), next, unseen) = (self.solution.callees(callee), self.nodes() as u32, self.unseen());
        *self.sets.entry(id).or_insert_with(|| {
            // With no known target, it may be anything.
            let beyond = (set.unseen || set.functions.is_empty()).then_some(unseen);
            self.edges.extend(set.functions.iter().map(|symbol| symbol.0).chain(beyond).map(|node| (next, node)));
            next
        })
    }
}

/// The instructions that may write (or else read) some memory, each with whether it does so itself and not through a
/// function that it calls. `touches` says whether a pointer may lead there, and `escaped` whether unseen code can.
pub fn accessors(
    program: &Program,
    solution: &Solution,
    writes: bool,
    touches: impl Fn(ValueId) -> bool,
    escaped: bool,
) -> Vec<(SiteId, bool)> {
    let counts = |(pointer, access): (ValueId, Access)| {
        access != if writes { Access::Read } else { Access::Write } && pointer != ValueId::NOTHING && touches(pointer)
    };
    let mut direct: Vec<bool> = program
        .sites
        .iter()
        .map(|site| own_access(site.opcode).is_some_and(|access| counts((site.operand, access))))
        .collect();
    // What a model does through pointers that it loads, or keeps.
    for statement in &program.constraints.statements {
        if let Origin::Instruction(site) = statement.origin
            && program.sites[site].opcode.is_call()
        {
            direct[site] |= match statement.rule {
                Rule::Load { pointer, .. } => counts((pointer, Access::Read)),
                Rule::Store { pointer, .. } => counts((pointer, Access::Write)),
                _ => false,
            };
        }
    }
    for call in &program.calls {
        let callees = match &call.target {
            Target::Symbol(symbol) if is_marker(program, *symbol) => &[],
            Target::Symbol(symbol) => std::slice::from_ref(symbol),
            Target::Pointer(callee) => solution.callees(*callee).1.functions.as_slice(),
            Target::Assembly => &[],
        };
        direct[call.site] |= callees.iter().any(|&callee| library_accesses(program, call, callee).any(counts));
    }
    let graph = CallGraph::new(program, solution);
    let callers = Groups::new(graph.nodes(), graph.edges.iter().map(|&(from, to)| (to, from)));
    let roots = program
        .functions
        .iter()
        .filter(|function| direct[function.sites].contains(&true))
        .map(|function| function.symbol.0);
    let reaches = graph::reachable(graph.nodes(), roots.chain(escaped.then(|| graph.unseen())), |node| {
        callers.get(node).iter().copied()
    });
    let mut found: Vec<(SiteId, bool)> = graph
        .entered
        .iter()
        .filter(|&&(site, node)| reaches[node as usize] && !direct[site])
        .map(|&(site, _)| (site, false))
        .collect();
    found.extend(SiteId::enumerate(&direct).filter(|(_, direct)| **direct).map(|(site, _)| (site, true)));
    found.sort_unstable();
    found.dedup();
    found
}

fn is_marker(program: &Program, symbol: SymbolId) -> bool {
    program.symbol_name(symbol).starts_with("llvm.lifetime.")
}

/// The classes that a call reads and writes, sorted.
#[derive(Clone, Default)]
pub struct Footprint {
    pub reads: Vec<ClassId>,
    pub writes: Vec<ClassId>,
}

impl Footprint {
    fn add(&mut self, class: ClassId, access: Access) {
        self.reads.extend((access != Access::Write).then_some(class));
        self.writes.extend((access != Access::Read).then_some(class));
    }

    fn merge(&mut self, other: &Self) {
        self.reads.extend(&other.reads);
        self.writes.extend(&other.writes);
    }

    fn tidy(mut self) -> Option<Self> {
        for classes in [&mut self.reads, &mut self.writes] {
            classes.sort_unstable();
            classes.dedup();
        }
        (self.reads.len() + self.writes.len() <= MAX_CLASSES).then_some(self)
    }
}

/// For an optimiser: the footprint of each call that has one. A call that may synchronise with another thread, jump
/// away, or enter unseen code has none, since memory that it does not touch can still change or be looked at.
pub struct Footprints {
    of_site: FxHashMap<SiteId, u32>,
    all: Vec<Option<Footprint>>,
}

impl Footprints {
    pub fn new(program: &Program, solution: &Solution) -> Self {
        let graph = CallGraph::new(program, solution);
        let callees = Groups::new(graph.nodes(), graph.edges.iter().copied());
        let cycles = graph::components(graph.nodes(), |node| callees.get(node));
        let is_errno = |&(_, object): &(_, &crate::form::program::Object)| {
            object.kind == ObjectKind::Library && object.name.is_some_and(|name| &program.names[name] == "errno")
        };
        let errno = crate::form::constraints::ObjectId::enumerate(&program.objects)
            .find(is_errno)
            .and_then(|(object, _)| solution.class_of_object(object));
        let external = program.constraints.external.and_then(|(value, _)| solution.class(value));
        let own = Own { program, solution, errno: errno.or(external) };
        let mut all: Vec<Option<Footprint>> = Vec::new();
        for cycle in 0..cycles.members.keys() as u32 {
            let summary = cycles.members.get(cycle).iter().try_fold(Footprint::default(), |mut sum, &node| {
                if node <= graph.unseen() {
                    sum.merge(&own.of(program.symbols.get(node as usize).map(|_| SymbolId(node))?)?);
                } else if callees.get(node).iter().any(|&callee| {
                    program.symbols.get(callee as usize).is_none_or(|linked| linked.meaning != Meaning::Defined)
                }) {
                    // What a library function touches depends on the call.
                    return None;
                }
                for other in
                    callees.get(node).iter().map(|&callee| cycles.of[callee as usize]).filter(|&other| other != cycle)
                {
                    sum.merge(all[other as usize].as_ref()?);
                    sum = sum.tidy()?;
                }
                sum.tidy()
            });
            all.push(summary);
        }
        let is_own_code = |site: SiteId| !matches!(program.call_at(site).map(|call| call.target), Some(Target::Symbol(symbol)) if program.symbols[symbol].meaning != Meaning::Defined);
        let mut of_site: FxHashMap<SiteId, u32> = graph
            .entered
            .iter()
            .filter(|&&(site, _)| is_own_code(site))
            .map(|&(site, node)| (site, cycles.of[node as usize]))
            .collect();
        // A call that passes a struct to `...` reads it itself.
        for statement in &program.constraints.statements {
            if let (Rule::Load { .. }, Origin::Instruction(site)) = (statement.rule, statement.origin) {
                of_site.remove(&site);
            }
        }
        Self { of_site, all }
    }

    pub fn of(&self, call: SiteId) -> Option<&Footprint> {
        self.all[*self.of_site.get(&call)? as usize].as_ref()
    }
}

struct Own<'a> {
    program: &'a Program,
    solution: &'a Solution,
    errno: Option<ClassId>,
}

impl Own<'_> {
    /// What a function does apart from calling others of the program.
    fn of(&self, symbol: SymbolId) -> Option<Footprint> {
        let (program, linked) = (self.program, &self.program.symbols[symbol]);
        let mut sum = Footprint::default();
        match linked.meaning {
            Meaning::Defined => {}
            Meaning::Modelled(model) if program.models.get(model).local => {
                let sets_errno = !program.symbol_name(symbol).starts_with("llvm.");
                self.errno.filter(|_| sets_errno).into_iter().for_each(|errno| sum.add(errno, Access::Write));
            }
            _ => return None,
        }
        let Some(function) = linked.body else { return Some(sum) };
        let mut touch =
            |(pointer, access): (ValueId, Access)| self.solution.class(pointer).map(|class| sum.add(class, access));
        for (_, site) in program.sites_of(function) {
            match site.opcode {
                Opcode::Load | Opcode::Store if !site.ordered => touch((site.operand, own_access(site.opcode)?))?,
                Opcode::Fence | Opcode::Resume | Opcode::Unknown => return None,
                opcode if opcode.is_access() => return None,
                _ => {}
            }
        }
        // The copies for `byval`, and what models do.
        for statement in
            &program.constraints.statements[program.constraints.signatures[program.functions[function].signature].body]
        {
            match statement.rule {
                Rule::Load { pointer, .. } => touch((pointer, Access::Read))?,
                Rule::Store { pointer, .. } => touch((pointer, Access::Write))?,
                _ => {}
            }
        }
        for call in program.calls_of(function) {
            if let Target::Symbol(callee) = call.target {
                library_accesses(program, call, callee).try_for_each(&mut touch)?;
            }
        }
        Some(sum)
    }
}
