//! Unseen code under `typed-memory`. It knows all that it can reach, and may call, return and pass back any of that.
//! But into a member it stores only what it was given as an argument, or its own pointers.

use rustc_hash::FxHashMap;

use super::{Change, Pair, Position, Solver, Use, new_pair};
use crate::solve::field_sensitive::graph::{Graph, NodeId};
use crate::solve::field_sensitive::sets::Bits;
use crate::stage_data::constraints::{Constraints, ObjectId, Rule, Signature, SignatureId, Statement, ValueId};
use crate::stage_data::members::View;
use crate::stage_data::types::{Leaf, LeafId, TypeId, Types};

/// The kinds of argument, by what becomes of a function among them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Gift {
    /// It may be stored in any member.
    Callback,
    /// The same; but nothing shows that the argument is meant as a function, or unseen code gets it only by replacing one of the
    /// program's own hooks. Every table of functions that it can reach would then seem to hold every callback, so the
    /// bit for its own functions stands for these.
    Relayed,
}

pub struct Library {
    value: Option<ValueId>,
    pub object: Option<ObjectId>,
    /// Stands for all that it knows, in two bits: its own object, and [`View::Library`].
    pub anything: Pair,
    pub known: Pair,
    pub known_functions: NodeId,

    /// Its arguments, by [`Gift`].
    pub gifts: [Pair; 2],
    /// What it may store in a member.
    pub offered: Pair,
    /// By object.
    pub escaped: Vec<bool>,
    /// By leaf, and by type.
    reached: Vec<bool>,
    reached_types: Vec<bool>,
    callees: FxHashMap<Position, Pair>,
}

impl Library {
    pub(super) fn new(constraints: &Constraints, types: &Types, graph: &mut Graph<Use>) -> Self {
        let (value, object) = constraints.external.unzip();
        let [anything, known, offered] = [(); 3].map(|()| new_pair(graph));
        Self {
            value,
            object,
            anything,
            known,
            known_functions: graph.add_node(),

            gifts: [(); 2].map(|()| new_pair(graph)),
            offered,
            escaped: vec![false; constraints.objects.len()],
            reached: vec![false; types.leaf_count as usize],
            reached_types: vec![false; types.all.len()],
            callees: FxHashMap::default(),
        }
    }

    pub fn is(&self, value: ValueId) -> bool {
        self.value == Some(value)
    }

    /// Whether it is one of the statements that stand for unseen code in the other solvers.
    pub fn is_own(&self, statement: &Statement) -> bool {
        match statement.rule {
            Rule::Address { object, .. } => self.object == Some(object),
            Rule::Load { to: a, pointer: b, .. } | Rule::Store { pointer: a, from: b, .. } => self.is(a) && self.is(b),
            _ => false,
        }
    }
}

impl Solver<'_> {
    /// Unseen code, as a function.
    pub(super) fn unseen(&self) -> Option<View> {
        self.functions[self.library.object?].map(View::Function)
    }

    pub(super) fn start_library(&mut self) {
        let Library {
            value: Some(value), object: Some(object), anything, known, gifts: [given, relayed], offered, ..
        } = self.library
        else {
            return;
        };
        self.store.add_bit(object.0);
        let own = self.store.finish();
        [anything, known, offered].into_iter().for_each(|pair| self.graph.send(pair.objects, own));
        self.send(anything.views, [View::Library]);
        self.send(offered.views, self.unseen().into_iter().chain([View::Moved]));
        self.send(known.views, self.unseen());
        self.flow(anything, self.source(value));
        [given, relayed].into_iter().for_each(|gift| self.flow(gift, known));
        self.flow_as(Change::WithoutFunctions, relayed, given);
        self.flow_as(Change::OnlyFunctions, given, offered);
        self.watch(known.views, Use::Change(Change::OnlyFunctions, self.library.known_functions));
        self.watch(known.views, Use::KnowViews);

        self.watch(known.objects, Use::KnowObjects);
    }

    /// Where a call of something that unseen code gave us leads.
    pub(super) fn known_callees(&mut self, position: Position) -> Pair {
        self.library.callees.get(&position).copied().unwrap_or_else(|| {
            let hub = new_pair(&mut self.graph);
            self.library.callees.insert(position, hub);
            self.watch(self.library.known_functions, Use::Call(position, hub));
            hub
        })
    }

    pub(super) fn know_objects(&mut self, objects: Bits) {
        for object in self.store.iter(objects).map(ObjectId).collect::<Vec<_>>() {
            if !std::mem::replace(&mut self.library.escaped[object], true) {
                let cell = self.object(object);
                self.flow(cell, self.library.known);
                if !self.constraints.objects[object].read_only {
                    self.flow(self.library.anything, cell);
                }
            }
        }
    }

    pub(super) fn know_views(&mut self, views: Bits) {
        let types = self.types;
        for view in self.views_in(views).collect::<Vec<_>>() {
            match view {
                View::Function(function) => self.call_back(function),
                View::Member(ty, offset) => match types.part_at(ty, offset).map(|part| types.element(part.ty)) {
                    Some(inner) if types.scalar(inner).is_none() => self.reach_type(inner),
                    _ => types.leaf_at(ty, offset).into_iter().for_each(|leaf| self.reach_leaf(leaf)),
                },
                View::Struct(ty, _) | View::Within(ty) => self.reach_type(ty),
                _ => {}
            }
        }
    }

    /// A member whose own address is an argument is a place for a result.
    pub(super) fn give_views(&mut self, views: Bits, is_selected: bool) {
        for view in self.views_in(views).collect::<Vec<_>>() {
            if let View::Member(ty, offset) = view
                && self.types.part_at(ty, offset).is_some_and(|part| self.types.scalar(part.ty).is_some())
                && let Some(leaf) = self.types.leaf_at(ty, offset)
                && (is_selected || !self.code.only[leaf.id])
            {
                self.offer(self.library.anything, leaf);
            }
        }
    }

    fn call_back(&mut self, function: SignatureId) {
        let Signature { parameters, rest, result, object, .. } = self.constraints.signatures[function];
        if object.is_none_or(|object| std::mem::replace(&mut self.library.escaped[object], true))
            || object == self.library.object
        {
            return;
        }
        for &parameter in self.constraints.lists[parameters].iter().chain(&rest).filter(|&&it| it != ValueId::NOTHING) {
            self.flow(self.library.anything, self.sink(parameter));
        }
        self.flow(self.source(result), self.library.known);
        // What it allocates through a hook is its own.
        self.graph.add_edge(self.source(result).objects, self.library.offered.objects);
    }

    pub(super) fn reach_type(&mut self, ty: TypeId) {
        if !std::mem::replace(&mut self.library.reached_types[ty], true) {
            self.types.all_leaves(ty).into_iter().for_each(|leaf| self.reach_leaf(leaf));
        }
    }

    fn reach_leaf(&mut self, leaf: Leaf) {
        if leaf.id != LeafId::RAW && !std::mem::replace(&mut self.library.reached[leaf.id], true) {
            let cell = self.leaf(leaf.id, true);
            self.flow(cell, self.library.known);
            self.offer(self.library.offered, leaf);
        }
    }

    fn offer(&mut self, values: Pair, leaf: Leaf) {
        if leaf.id != LeafId::RAW && leaf.size >= self.constraints.pointer_size {
            let cell = self.leaf(leaf.id, false);
            self.flow(values, cell);
        }
    }
}
