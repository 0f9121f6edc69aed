//! Unification with fields, after Steensgaard's "Points-to Analysis by Type Inference of Programs with Structures and
//! Unions" (1996).
//!
//! ```c
//! s.a = &x; s.b = &y;    /* two fields of one node, so `x` and `y` stay apart */
//! p = c ? &s.a : &s.b;   /* `p` is `s` at offset 0, with stride 8 */
//! *p = &z;               /* only now is `s` folded, and its two fields become one */
//! ```
//!
//! Objects that meet in one value are unified into a *node*, laid over each other so that the two addresses agree. A
//! value points to one node, at an offset plus any multiple of a stride. A node's fields are byte ranges, and those
//! that overlap are one, so casts and unions need no types to be sound. Pointer arithmetic only widens the value's
//! stride; the node is folded by that stride when an address is actually read or written through it. A stride only ever
//! shrinks to a divisor, so each value changes a few times at most, and the whole stays near-linear.

mod calls;

use std::collections::BTreeMap;

use num_integer::gcd;
use rustc_hash::FxHashMap;

use super::limits;
use super::shared::deadline::Deadline;
use super::shared::demand::{self, Engine, View};
use super::shared::jumps::Locations;
use super::shared::lists::{List, Lists};
use super::shared::positions::Positions;
use super::shared::solver_sets::{SolverSets, Stored};
use super::shared::survey::Survey;
use crate::ir::constraints::{
    CallId, Callee, ConstraintId, Constraints, Form, ObjectId, Shift, SignatureId, UNSIZED, ValueId,
};
use crate::solve::shared::points_to::{Place, RegionId};
use crate::support::collections::ids::{IdVec, id_vec};
use calls::FilteredCalls;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Pointer {
    node: u32,
    offset: i64,
    stride: u64,
}

#[derive(Clone, Copy)]
struct Field {
    end: i64,
    /// Stands for what the field holds.
    value: ValueId,
    /// Some load reads it.
    read: bool,
}

#[derive(Default)]
struct Node {
    /// With a stride, offsets count modulo it; 1 is a collapsed node.
    stride: u64,
    /// By their first byte.
    fields: BTreeMap<i64, Field>,
    any_read: bool,
    /// The parameters and the result.
    signature: Option<Box<(Positions<ValueId>, ValueId)>>,
    /// The number of objects in it.
    weight: u32,
}

/// What is to be done again when a value changes.
#[derive(Clone, Copy)]
enum Use {
    Flow { from: ValueId, to: ValueId, shift: Shift },
    Load { pointer: ValueId, to: ValueId, size: u32 },
    Store { pointer: ValueId, from: ValueId, size: u32 },
    Call(CallId),
}

struct Refined<'c> {
    constraints: &'c Constraints,
    /// For each node, its parent and the offset at which it starts in the parent. The `union-find` crate has no
    /// offsets, so it is not used here.
    parents: Vec<(u32, i64)>,
    nodes: Vec<Node>,
    /// Where each value points, and its list in `uses`.
    values: IdVec<ValueId, (Option<Pointer>, List)>,
    uses: Lists<Use>,
    work: Vec<Use>,
    /// The stores of numbers that wait for a load, each with its pointer and size.
    held: Vec<(ConstraintId, ValueId, u32)>,
    filtered: FilteredCalls,
    releases: u32,
    deadline: Deadline,
    steps: u32,
    /// The deadline has passed, so all further work is skipped.
    late: bool,
}

pub fn solve(constraints: &Constraints, deadline: Deadline) -> Option<SolverSets> {
    let objects = constraints.objects.len();
    let mut solver = Refined {
        constraints,
        parents: (0..objects as u32).map(|node| (node, 0)).collect(),
        nodes: (0..objects).map(|_| Node { weight: 1, ..Node::default() }).collect(),
        values: id_vec![(None, List::default()); constraints.values.len()],
        uses: Lists::with_capacity(2 * constraints.all.len()),
        work: Vec::new(),
        held: Vec::new(),
        filtered: FilteredCalls::new(constraints),
        releases: 0,
        deadline,
        steps: 0,
        late: false,
    };
    demand::run(&Survey::new(constraints, View::ValueByValue), &mut solver);
    (!solver.late).then(|| solver.finish())
}

impl Engine for Refined<'_> {
    fn apply(&mut self, _: ConstraintId, form: Form) {
        match form {
            Form::Address { to, object } => self.point(to, Pointer { node: object.0, offset: 0, stride: 0 }),
            Form::Copy { to, from, shift } => self.watch(from, Use::Flow { from, to, shift }),
            Form::Load { to, pointer, size } => self.watch(pointer, Use::Load { pointer, to, size }),
            Form::Store { pointer, from, size } => {
                [pointer, from].into_iter().for_each(|value| self.watch(value, Use::Store { pointer, from, size }))
            }
            Form::Function { signature, .. } => self.function(signature),
            Form::Call { call } => self.call(call),
            Form::Sum { .. } | Form::BlockCopy { .. } => {}
        }
        self.settle();
    }

    fn mix(&mut self, distance: ValueId) {
        if let Some(pointer) = self.pointer(distance) {
            self.fold(pointer.node, 1);
            self.settle();
        }
    }

    fn hold(&mut self, id: ConstraintId, pointer: ValueId, size: u32) {
        self.held.push((id, pointer, size));
    }

    fn release(&mut self, ready: &mut Vec<ConstraintId>) {
        self.bind_filtered_calls();
        self.releases += 1;
        for held @ (id, pointer, size) in std::mem::take(&mut self.held) {
            if self.releases > limits::RELEASE_ROUNDS || self.is_read(pointer, size) {
                ready.push(id)
            } else {
                self.held.push(held)
            }
        }
    }
}

impl Locations for Refined<'_> {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        self.pointer(value).map(|pointer| pointer.node).into_iter()
    }

    fn location_of(&mut self, object: ObjectId) -> u32 {
        self.resolve(Pointer { node: object.0, offset: 0, stride: 0 }).node
    }
}

/// Values.
impl Refined<'_> {
    fn fresh(&mut self) -> ValueId {
        ValueId::push(&mut self.values, (None, List::default()))
    }

    fn settle(&mut self) {
        while let Some(next) = self.work.pop() {
            self.steps = self.steps.wrapping_add(1);
            self.late |= self.steps.is_multiple_of(4096) && self.deadline.check().is_none();
            if !self.late {
                self.perform(next);
            }
        }
    }

    fn watch(&mut self, value: ValueId, action: Use) {
        let (pointer, uses) = &mut self.values[value];
        *uses = self.uses.push(*uses, action);
        if pointer.is_some() {
            self.work.push(action);
        }
    }

    fn flow(&mut self, from: ValueId, to: ValueId) {
        if from != ValueId::NOTHING && to != ValueId::NOTHING && from != to {
            self.watch(from, Use::Flow { from, to, shift: Shift::NONE });
        }
    }

    fn same(&mut self, a: ValueId, b: ValueId) {
        self.flow(a, b);
        self.flow(b, a);
    }

    /// Where a value points, in terms of a root node.
    fn pointer(&mut self, value: ValueId) -> Option<Pointer> {
        self.values[value].0.map(|pointer| self.resolve(pointer))
    }

    fn resolve(&mut self, Pointer { mut node, mut offset, stride }: Pointer) -> Pointer {
        while let (parent, start) = self.parents[node as usize]
            && parent != node
        {
            let (above, parent_start) = self.parents[parent as usize];
            self.parents[node as usize] = (above, start + parent_start);
            (node, offset) = (above, offset + start + parent_start);
        }
        Pointer { node, offset, stride: gcd(stride, self.nodes[node as usize].stride) }
    }

    /// Adds `new` to what `to` may point to. That unifies the two nodes, and shrinks the stride until it covers both
    /// offsets.
    fn point(&mut self, to: ValueId, new: Pointer) {
        let mut new = self.resolve(new);
        if let Some(mut old) = self.pointer(to) {
            if old.node != new.node {
                self.unify(old, new);
                (old, new) = (self.resolve(old), self.resolve(new));
            }
            new.stride = gcd(gcd(old.stride, new.stride), old.offset.abs_diff(new.offset));
            if new.stride == old.stride {
                return;
            }
        }
        self.values[to].0 = Some(new);
        self.work.extend(self.uses.iter(self.values[to].1));
    }

    fn perform(&mut self, action: Use) -> Option<()> {
        match action {
            Use::Flow { from, to, shift } => {
                let from = self.pointer(from)?;
                self.point(
                    to,
                    Pointer {
                        offset: from.offset + i64::from(shift.offset),
                        stride: gcd(from.stride, shift.exact_stride().into()),
                        ..from
                    },
                );
            }
            Use::Load { pointer, to, size } => {
                let field = self.access(pointer, size, true)?;
                self.flow(field, to);
            }
            Use::Store { pointer, from, size } => {
                self.values[from].0?;
                let field = self.access(pointer, size, false)?;
                self.flow(from, field);
            }
            Use::Call(call) => {
                let (constraints, call) = (self.constraints, self.constraints.calls[call]);
                let Callee::Indirect(callee) = call.callee else { return None };
                let node = self.pointer(callee)?.node as usize;
                let mut signature =
                    self.nodes[node].signature.take().unwrap_or_else(|| Box::new((Positions::default(), self.fresh())));
                signature.0.grow(call.arguments.len(), || self.fresh());
                constraints.lists[call.arguments]
                    .iter()
                    .zip(signature.0.iter())
                    .for_each(|(&argument, position)| self.flow(argument, position));
                self.flow(signature.1, call.result);
                self.nodes[node].signature = Some(signature);
            }
        }
        Some(())
    }

    fn function(&mut self, signature: SignatureId) {
        let (constraints, definition) = (self.constraints, self.constraints.signatures[signature]);
        let Some(object) = definition.object else { return };
        // Unseen code is not only called: it also calls every function that it meets.
        let is_unseen = constraints.external.is_some_and(|(_, external)| external == object);
        let result = if is_unseen { definition.result } else { self.fresh() };
        self.flow(definition.result, result);
        let mut position = |parameter: ValueId| {
            let position = if is_unseen { parameter } else { self.fresh() };
            self.flow(position, parameter);
            position
        };
        let parameters =
            constraints.lists[definition.parameters].iter().map(|&parameter| position(parameter)).collect();
        let positions = Positions { parameters, rest: definition.rest.map(position) };
        let node = self.location_of(object);
        self.add_signature(node, Box::new((positions, result)));
    }
}

/// Nodes.
impl Refined<'_> {
    /// Lays two different nodes over each other, so that the two addresses are one.
    fn unify(&mut self, a: Pointer, b: Pointer) {
        debug_assert!(a.node != b.node && [a, b].iter().all(|it| self.parents[it.node as usize].0 == it.node));
        let size = |pointer: Pointer| {
            self.nodes[pointer.node as usize].weight as usize + self.nodes[pointer.node as usize].fields.len()
        };
        let (kept, gone) = if size(a) >= size(b) { (a, b) } else { (b, a) };
        let (node, start) = (std::mem::take(&mut self.nodes[gone.node as usize]), kept.offset - gone.offset);
        self.parents[gone.node as usize] = (kept.node, start);
        self.nodes[kept.node as usize].weight += node.weight;
        self.fold(kept.node, node.stride);
        for (first, field) in node.fields {
            self.add_field(kept.node, first + start, Field { end: field.end + start, ..field });
        }
        if let Some(signature) = node.signature {
            self.add_signature(kept.node, signature);
        }
    }

    fn add_signature(&mut self, node: u32, mut new: Box<(Positions<ValueId>, ValueId)>) {
        if let Some(old) = self.nodes[node as usize].signature.take() {
            self.same(old.1, new.1);
            new.0 = old.0.merge(std::mem::take(&mut new.0), |a, b| self.same(a, b));
        }
        self.nodes[node as usize].signature = Some(new);
    }

    /// Makes all offsets of a node that differ by a multiple of `stride` one.
    fn fold(&mut self, node: u32, stride: u64) {
        let folded = &mut self.nodes[node as usize];
        if gcd(folded.stride, stride) != folded.stride {
            folded.stride = gcd(folded.stride, stride);
            for (first, field) in std::mem::take(&mut folded.fields) {
                self.add_field(node, first, field);
            }
        }
    }

    /// Adds a field, unifies it with all fields that it overlaps, and gives its value. If `new.value` is `NOTHING`, the
    /// field takes the value of those that it overlaps, or else a fresh one.
    fn add_field(&mut self, node: u32, mut first: i64, mut new: Field) -> ValueId {
        let stride = self.nodes[node as usize].stride as i64;
        if stride > 0 {
            let length = new.end - first;
            first = first.rem_euclid(stride);
            new.end = first + length;
            // The field runs into the next element, so it is widened to a whole element.
            if new.end > stride {
                (first, new.end) = (0, stride);
            }
        }
        while let Some((&start, &old)) =
            self.nodes[node as usize].fields.range(..new.end).next_back().filter(|(_, old)| old.end > first)
        {
            if start <= first && new.end <= old.end && new.value == ValueId::NOTHING && (old.read || !new.read) {
                return old.value;
            }
            self.nodes[node as usize].fields.remove(&start);
            self.same(old.value, new.value);
            (first, new) =
                (first.min(start), Field { end: new.end.max(old.end), value: old.value, read: new.read || old.read });
        }
        if new.value == ValueId::NOTHING {
            new.value = self.fresh();
        }
        let node = &mut self.nodes[node as usize];
        node.any_read |= new.read;
        node.fields.insert(first, new);
        new.value
    }

    /// The value of the field that an access touches, if its pointer points anywhere yet.
    fn access(&mut self, pointer: ValueId, size: u32, read: bool) -> Option<ValueId> {
        let pointer = self.pointer(pointer)?;
        self.fold(pointer.node, if size == UNSIZED { 1 } else { pointer.stride });
        Some(self.add_field(
            pointer.node,
            pointer.offset,
            Field { end: pointer.offset + i64::from(size.max(1)), value: ValueId::NOTHING, read },
        ))
    }

    /// Whether some load may read what a store through this pointer writes.
    fn is_read(&mut self, pointer: ValueId, size: u32) -> bool {
        let Some(pointer) = self.pointer(pointer) else { return false };
        let node = &self.nodes[pointer.node as usize];
        let first = if node.stride == 0 { pointer.offset } else { pointer.offset.rem_euclid(node.stride as i64) };
        let end = first + i64::from(size.max(1));
        if size == UNSIZED || pointer.stride != node.stride || (node.stride > 0 && end > node.stride as i64) {
            return node.any_read;
        }
        node.fields.range(..end).rev().take_while(|(_, field)| field.end > first).any(|(_, field)| field.read)
    }

    fn finish(mut self) -> SolverSets {
        let (mut regions, mut roots) = (vec![None; self.nodes.len()], IdVec::new());
        let of_object: IdVec<ObjectId, RegionId> = (0..self.nodes.len() as u32)
            .map(|node| {
                let root = self.resolve(Pointer { node, offset: 0, stride: 0 }).node;
                *regions[root as usize].get_or_insert_with(|| RegionId::push(&mut roots, root))
            })
            .collect();
        let (mut sets, mut known) = (vec![Vec::new()], FxHashMap::default());
        let place = |Pointer { node, offset, stride }: Pointer| {
            Place::new(of_object[node as usize], offset, u32::try_from(stride).unwrap_or(1))
        };
        let of_value: IdVec<ValueId, u32> = (0..self.values.len())
            .map(|value| {
                let Some(place) = self.pointer(ValueId::new(value)).map(place) else { return 0 };
                *known.entry(place).or_insert_with(|| {
                    sets.push(vec![place]);
                    sets.len() as u32 - 1
                })
            })
            .collect();
        let stored = |&node: &u32| {
            let Node { stride, ref fields, .. } = self.nodes[node as usize];
            let stored = |(&offset, field): (&i64, &Field)| Stored {
                place: place(Pointer { node, offset, stride }),
                size: u32::try_from(field.end - offset).unwrap_or(UNSIZED),
                set: Some(of_value[field.value]),
            };
            fields.iter().map(stored).collect()
        };
        let mut contents: IdVec<RegionId, Vec<Stored>> = roots.iter().map(stored).collect();
        for (_, pointer, size) in std::mem::take(&mut self.held) {
            if let Some(place) = self.pointer(pointer).map(place) {
                contents[place.region].push(Stored { place, size, set: None });
            }
        }
        let mut escaped = id_vec![false; roots.len()];
        if let Some((_, object)) = self.constraints.external {
            escaped[of_object[object]] = true;
        }
        SolverSets { joined: 0, of_value, sets, of_object, escaped, contents }
    }
}
