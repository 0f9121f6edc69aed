//! The deepest stack below a function.
//!
//! The frames and the direct calls are those of the machine code, so they allow for all that the compiler did. The
//! targets of calls through pointers are those of the analysis. [`net`] joins the two, and [`bound`] finds the longest way.

mod bound;
mod names;
mod net;
mod twins;

use super::graph::{Direction, Graph, Node};
use super::hint;
use super::roots::{self, RootKind};
use crate::ir::machine::Binary;
use crate::support::collections::Numbered;
use crate::support::error::{Error, Result};
use bound::Bounds;
use names::Names;
use net::{Key, Net};

/// For a table of all roots, which would else grow with the square of the program.
const MOST_UNKNOWNS: usize = 20;

/// Why there is no bound.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cause {
    Recursion,
    /// `alloca`, or an array of variable length.
    Variable,
    /// A call through a pointer may enter unseen code.
    UnseenTarget,
    /// A call through a pointer, in code without source.
    Pointer,
    NoCode,
    Unreadable,
}

pub struct Frame {
    pub function: String,
    /// Where it differs, as for a clone.
    pub symbol: Option<String>,
    pub bytes: u64,
    /// The frame before it calls it through a pointer.
    pub is_indirect: bool,
    pub is_modelled: bool,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Unknown {
    pub function: String,
    pub cause: Cause,
    /// For a function without source: the one within it that has the cause, if it is another and has a name.
    pub inside: Option<String>,
}

pub struct Depth {
    pub name: String,
    pub kind: Option<RootKind>,
    /// The sum of the frames on the path. Without a bound, the part that is known.
    pub bytes: u64,
    pub path: Vec<Frame>,
    /// Empty if there is a bound.
    pub unknown: Vec<Unknown>,
    pub more_unknown: usize,
}

pub struct Stacks {
    pub roots: Vec<Depth>,
    pub hint: Option<String>,
}

impl Depth {
    pub fn exceeds(&self, limit: u64) -> bool {
        !self.unknown.is_empty() || self.bytes > limit
    }
}

struct Start {
    name: String,
    kind: Option<RootKind>,
    keys: Vec<Key>,
    nodes: Vec<Node>,
}

fn named(graph: &Graph<'_>, names: &Names<'_>, name: &String) -> Result<Start> {
    let nodes = graph.named("--root", std::slice::from_ref(name));
    let own = nodes.iter().flatten().filter(|&&node| graph.body(node).is_some()).filter_map(|&node| graph.symbol(node));
    let mut keys: Vec<Key> = own.flat_map(|symbol| Key::of_function(names, symbol)).collect();
    if keys.is_empty() {
        keys.extend(names.routines_named(name).flat_map(|place| Key::all_of(names, place)));
    }
    match nodes {
        Err(unknown) if keys.is_empty() => Err(unknown),
        _ if keys.is_empty() => Err(Error::unknown_name(format_args!(
            "--root: the linked program has no code of its own for {name}: it was inlined, or dropped as unused, or is a shared library's"
        ))),
        _ => Ok(Start { name: name.clone(), kind: None, keys, nodes: nodes.unwrap_or_default() }),
    }
}

/// With the handlers that only start-up assembly has.
fn all_roots(graph: &Graph<'_>, names: &Names<'_>) -> Vec<Start> {
    let own = roots::all(graph).into_iter().filter_map(|root| {
        let keys = Key::of_function(names, graph.symbol(root.node)?);
        Some(Start { name: graph.label(root.node).to_owned(), kind: Some(root.kind), keys, nodes: vec![root.node] })
    });
    let mut starts: Vec<Start> = own.filter(|start| !start.keys.is_empty()).collect();
    let program = &graph.solved.program;
    for name in program.surroundings.iter().filter(|_| program.is_bare).flat_map(|known| &known.in_tables) {
        let is_new = |&place: &_| {
            !starts.iter().flat_map(|it| &it.keys).any(|key| matches!(*key, Key::Routine(it, _) if it == place))
        };
        let Some(routine) = names.routines_named(name).find(is_new) else { continue };
        let kind = if names.leads_to_main(routine) { RootKind::Main } else { RootKind::Interrupt };
        let name = names.routine(routine).names[0].symbol.clone();
        starts.push(Start { name, kind: Some(kind), keys: Key::all_of(names, routine), nodes: Vec::new() });
    }
    starts.sort_by_key(|start| start.kind);
    starts
}

/// Without `asked`, for all roots.
pub fn find(graph: &Graph<'_>, binaries: &[Binary], asked: &[String]) -> Result<Stacks> {
    let names = &Names::new(graph.solved, binaries);
    let mut starts = asked.iter().map(|name| named(graph, names, name)).collect::<Result<Vec<_>>>()?;
    if asked.is_empty() {
        starts = all_roots(graph, names);
    }
    let net = Net::new(graph, names, starts.iter().flat_map(|start| start.keys.iter().copied()));
    let bounds = Bounds::new(&net);
    let nodes: Vec<Node> = starts.iter().flat_map(|start| start.nodes.iter().copied()).collect();
    let depth = |Start { name, kind, keys, .. }: Start| {
        let places: Vec<u32> = keys.iter().map(|key| net.place(key)).collect();
        let (path, all) = (bounds.path(&places), bounds.unknowns(&places));
        let shown = if asked.is_empty() { all.len().min(MOST_UNKNOWNS) } else { all.len() };
        // A function and its clones have one name.
        let unknown = Numbered::from_iter(all[..shown].iter().map(|&at| bounds.unknown(at))).into_iter().collect();
        let bytes = path.iter().fold(0, |sum: u64, frame| sum.saturating_add(frame.bytes));
        Depth { name, kind, bytes, path, unknown, more_unknown: all.len() - shown }
    };
    let roots: Vec<Depth> = starts.into_iter().map(depth).collect();
    let rests_on_pointers = roots.iter().any(|root| {
        root.path.iter().any(|frame| frame.is_indirect)
            || root.unknown.iter().any(|it| matches!(it.cause, Cause::Recursion | Cause::UnseenTarget))
    });
    let hint = rests_on_pointers.then(|| hint::about_region(graph, &graph.reach(&nodes, Direction::Callees, |_| true)));
    Ok(Stacks { roots, hint: hint.flatten() })
}
