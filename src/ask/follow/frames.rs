//! Which locals live and die within one call of a function, so that its caller cannot see what happens to them.

use super::graph::{Direction, Edge, Graph, Node, Way};
use super::roots::{self, RootKind};
use crate::ir::constraints::ObjectId;
use crate::ir::program::{Object, ObjectKind};
use crate::solve::shared::points_to::RegionId;
use crate::support::collections::ids::IdVec;

pub struct Frames(IdVec<ObjectId, bool>);

/// What holds for the whole program.
pub struct Sharing {
    /// There are threads or handlers, or unseen code may call in.
    is_concurrent: bool,
    is_published: IdVec<RegionId, bool>,
}

impl Sharing {
    pub fn new(graph: &Graph<'_>) -> Self {
        let (program, layer) = (&graph.solved.program, graph.solved.solution.sharpest());
        let is_concurrent = roots::in_every_way(graph)
            .iter()
            .any(|root| !matches!(root.kind, RootKind::Main | RootKind::Constructor | RootKind::AtExit));
        // Another thread can only get to what the globals, the threads' own arguments or unseen code lead to.
        let threads = graph.started.iter().filter_map(|root| graph.body(root.node));
        let arguments = threads.flat_map(|function| program.functions[function].parameters.iter().map(|it| it.1));
        let starts =
            program.symbols.iter().map(|it| it.value).chain(program.state.iter().map(|it| it.1)).chain(arguments);
        Self { is_concurrent, is_published: layer.reach(starts.filter_map(|value| layer.set(value)), true) }
    }
}

impl Frames {
    /// `is_in` has the nodes that the calls `entering` can reach. A local of one of those may still be that of another
    /// call: one further up the stack, or one in a thread or in code that was interrupted.
    pub fn new(graph: &Graph<'_>, sharing: &Sharing, entering: &[Edge], is_in: &[bool]) -> Self {
        let (program, solution) = (&graph.solved.program, &graph.solved.solution);
        let above = |follows: &dyn Fn(&Edge) -> bool| {
            let callers: Vec<Node> = entering.iter().filter(|edge| follows(edge)).map(|edge| edge.from).collect();
            graph.reach(&callers, Direction::Callers, follows)
        };
        let (seen_above, any_above) = (above(&|edge| edge.way != Way::Unseen), above(&|_| true));
        let is_own = |(id, object): (ObjectId, &Object)| {
            let Some(function) =
                object.function.filter(|_| matches!(object.kind, ObjectKind::Stack | ObjectKind::Varargs))
            else {
                return false;
            };
            let (node, regions) = (program.functions[function].symbol.index(), solution.sharpest().regions.get(id.0));
            let is_published = || solution.has_escaped(id) || regions.iter().any(|&it| sharing.is_published[it]);
            is_in[node] && !seen_above[node] && !((sharing.is_concurrent || any_above[node]) && is_published())
        };
        Self(ObjectId::enumerate(&program.objects).map(is_own).collect())
    }

    pub fn is_own(&self, object: ObjectId) -> bool {
        self.0[object]
    }
}
