//! Finds the places where a pool hands out memory, so that `typed-memory` can take it for new memory of no type yet.
//!
//! ```c
//! void *get(struct pool *pool, size_t size) {
//!   void *block = pool->free;
//!   if (block) { pool->free = *(void **)block; return block; }      /* a free list */
//!   block = pool->next; pool->next += size; return block;           /* a cursor */
//! }
//! ```
//!
//! Each function is judged by its own constraints. A pool that is not found only mixes the types of its blocks. For one
//! that is, soundness rests on the user's promise that a new block is written before it is read; `docs/assumptions.md`
//! states it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::constraints::{
    Constraint, Constraints, Form, Lifetime, Move, Role, Shift, Signature, ValueId, ValueKind, weight,
};
use crate::ir::types::{Scalar, TypeId, Types};
use crate::solve::limits;

/// Where a pool keeps its cursor or the head of its free list. All pools of one struct type have the same cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Member(TypeId, i32),
    /// A variable, an array, or what a parameter points to.
    At(ValueId),
}

struct Body<'c> {
    constraints: &'c Constraints,
    types: &'c Types,
    signature: Signature,
    definitions: FxHashMap<ValueId, Vec<Constraint>>,
}

/// Whether a constraint is part of the function's data flow, with its locals followed value by value.
fn holds(constraint: &&Constraint) -> bool {
    !matches!(constraint.role, Role::Slot | Role::Length | Role::Binding | Role::Jump | Role::Dormant)
}

/// The *cuts*: the constraints at which a pointer is taken to point to new memory, of no type yet.
#[derive(Default)]
pub struct Pools {
    /// The copies and loads whose result is a block that a pool hands out.
    handed: FxHashSet<Form>,
    /// The constraints that select or store the link of a block which is put on a free list. The block counts as new
    /// memory there, so that the link does not mix with the type that the block had.
    links: FxHashSet<Form>,
}

impl Pools {
    pub fn find(constraints: &Constraints) -> Self {
        let (mut pools, mut lists) = (Self::default(), FxHashSet::default());
        let Some(types) = &constraints.types else { return pools };
        let small = constraints
            .signatures
            .iter()
            .filter(|it| weight(&constraints.all[it.body]) <= limits::LARGEST_POOL_FUNCTION);
        let stores = |signature: &&Signature| {
            constraints.all[signature.body].iter().filter(holds).any(|it| matches!(it.form, Form::Store { .. }))
        };
        let bodies = || small.clone().filter(stores).map(|&signature| Body::new(constraints, types, signature));
        // By cursor: the functions that move it, each with whether it can fill the pool anew and with what it hands
        // out.
        let mut cursors = FxHashMap::<Cell, Vec<(bool, Vec<Form>)>>::default();
        for body in bodies() {
            let moved = body.cursors();
            for &cursor in &moved {
                cursors.entry(cursor).or_default().push((body.refills(cursor), body.handed_out(cursor)));
            }
            if body.may_return_new() || moved.iter().any(|&cursor| !body.handed_out(cursor).is_empty()) {
                lists.extend(body.popped_lists());
            }
        }
        // A cursor counts only if one function alone moves it: two would be the push and pop of a stack, whose memory
        // keeps its contents. If there are several cursors, it must also be one that is refilled, since another may
        // just read what the first has handed out.
        cursors.retain(|_, movers| movers.iter().any(|mover| !mover.1.is_empty()));
        for movers in cursors.values() {
            if let [(refills, handed)] = movers.as_slice()
                && (*refills || cursors.len() == 1)
            {
                pools.handed.extend(handed);
            }
        }
        if !lists.is_empty() {
            bodies().for_each(|body| body.uses_of_lists(&lists, &mut pools.handed, &mut pools.links));
        }
        tracing::debug!(free_lists = lists.len(), places = pools.handed.len(), "pools");
        pools
    }

    pub fn is_cut(&self, form: Form) -> bool {
        !self.handed.is_empty() && (self.handed.contains(&form) || self.links.contains(&form))
    }

    /// If a constraint is a cut, adds it with a copy of kind [`Move::Anew`] on the new pointer. Gives whether it is
    /// one.
    pub fn add_cut(&self, constraints: &mut Constraints, constraint: Constraint) -> bool {
        let (form, shift) = (constraint.form, Shift { kind: Move::Anew, ..Shift::NONE });
        let forms = match form {
            _ if !self.is_cut(form) => return false,
            Form::Copy { to, from, .. } if self.handed.contains(&form) => {
                vec![Form::Copy { to, from, shift: Shift { stride: 1, ..shift } }]
            }
            Form::Load { to, pointer, size } if self.handed.contains(&form) => {
                let from = constraints.value(ValueKind::POINTER);
                vec![Form::Load { to: from, pointer, size }, Form::Copy { to, from, shift }]
            }
            Form::Copy { from: pointer, .. } | Form::Store { pointer, .. } if self.links.contains(&form) => {
                let to = constraints.value(ValueKind::POINTER);
                let anew = form.map_values(|value| if value == pointer { to } else { value });
                vec![Form::Copy { to, from: pointer, shift }, anew]
            }
            _ => return false,
        };
        constraints.all.extend(forms.into_iter().map(|form| Constraint { form, ..constraint }));
        true
    }
}

impl<'c> Body<'c> {
    fn new(constraints: &'c Constraints, types: &'c Types, signature: Signature) -> Self {
        let mut definitions = FxHashMap::<ValueId, Vec<Constraint>>::default();
        for &constraint in constraints.all[signature.body].iter().filter(holds) {
            let to = match constraint.form {
                Form::Copy { to, .. } | Form::Load { to, .. } | Form::Address { to, .. } => to,
                Form::Call { call } => constraints.calls[call].result,
                Form::Store { .. } | Form::Function { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => continue,
            };
            definitions.entry(to).or_default().push(constraint);
        }
        Self { constraints, types, signature, definitions }
    }

    fn definitions(&self, value: ValueId) -> &[Constraint] {
        self.definitions.get(&value).filter(|_| !self.constraints.values[value].shared).map_or(&[], Vec::as_slice)
    }

    /// The value, and all that it is made of by copies whose shifts pass `follows`.
    fn sources(&self, value: ValueId, follows: impl Fn(Shift) -> bool) -> Vec<ValueId> {
        let (mut found, mut next) = (vec![value], 0);
        while let Some(&value) = found.get(next) {
            for constraint in self.definitions(value) {
                if let Form::Copy { from, shift, .. } = constraint.form
                    && follows(shift)
                    && !found.contains(&from)
                {
                    found.push(from);
                }
            }
            next += 1;
        }
        found
    }

    /// The values that this one is made of, by copies or by arithmetic.
    fn parts(&self, value: ValueId) -> Vec<ValueId> {
        self.sources(value, |shift| shift.ty == TypeId::NONE || shift.kind == Move::Cast)
    }

    fn copies(&self, value: ValueId) -> Vec<ValueId> {
        self.sources(value, |shift| shift.is_plain() || shift.kind == Move::Cast)
    }

    /// The cell that a pointer is the address of, if a chain of single copies shows that.
    fn cell(&self, pointer: ValueId) -> Option<Cell> {
        let mut pointer = pointer;
        for _ in 0..self.definitions.len().max(1) {
            let mut copies = self.definitions(pointer).iter().filter(|constraint| constraint.role != Role::Index);
            match (copies.next().map(|it| it.form), copies.next()) {
                (None, _) => return Some(Cell::At(pointer)),
                (Some(Form::Copy { shift, .. }), None) if shift.kind == Move::Member => {
                    return Some(Cell::Member(shift.ty, shift.offset));
                }
                (Some(Form::Copy { from, .. }), None) => pointer = from,
                _ => return None,
            }
        }
        None
    }

    /// The pointers through which a value is loaded.
    fn loads(&self, value: ValueId) -> impl Iterator<Item = ValueId> {
        self.definitions(value)
            .iter()
            .filter_map(|it| if let Form::Load { pointer, .. } = it.form { Some(pointer) } else { None })
    }

    fn is_loaded_from(&self, value: ValueId, cell: Cell) -> bool {
        self.loads(value).any(|pointer| self.cell(pointer) == Some(cell))
    }

    /// Whether a value may be a new block: it is the address of a heap object, or the result of any call.
    fn is_new(&self, value: ValueId) -> bool {
        self.definitions(value).iter().any(|constraint| match constraint.form {
            Form::Address { object, .. } => self.constraints.objects[object].lifetime == Lifetime::Heap,
            form => matches!(form, Form::Call { .. }),
        })
    }

    fn may_return_new(&self) -> bool {
        self.parts(self.signature.result).into_iter().any(|part| self.is_new(part))
    }

    fn stores(&self) -> impl Iterator<Item = (Form, ValueId, ValueId)> {
        self.constraints.all[self.signature.body].iter().filter(holds).filter_map(|it| match it.form {
            Form::Store { pointer, from, .. } => Some((it.form, pointer, from)),
            _ => None,
        })
    }

    /// The cells that the function loads, advances by an integer parameter, and stores back, as in
    /// `pool->next += size`.
    fn cursors(&self) -> Vec<Cell> {
        let Self { constraints, signature, .. } = self;
        let is_size = |value: &ValueId| {
            constraints.lists[signature.parameters].contains(value) && !constraints.values[*value].pointer
        };
        let mut cursors = Vec::new();
        for (cell, parts) in
            self.stores().filter_map(|(_, pointer, from)| Some((self.cell(pointer)?, self.parts(from))))
        {
            let is_moved = parts.iter().any(is_size) && parts.iter().any(|&part| self.is_loaded_from(part, cell));
            cursors.extend((is_moved && !cursors.contains(&cell)).then_some(cell));
        }
        cursors
    }

    /// Whether the function may set the cursor to new memory, or return new memory instead.
    fn refills(&self, cursor: Cell) -> bool {
        let starts = self.stores().filter(|&(_, pointer, _)| self.cell(pointer) == Some(cursor)).map(|store| store.2);
        let mut parts = starts.chain([self.signature.result]).flat_map(|value| self.parts(value));
        parts.any(|part| self.constraints.values[part].pointer && self.is_new(part))
    }

    /// The copies on the way to the result that pass on an address which was read from the cursor.
    fn handed_out(&self, cursor: Cell) -> Vec<Form> {
        let signature = self.signature;
        let is_before_cursor =
            |value: ValueId| self.parts(value).into_iter().any(|part| self.is_loaded_from(part, cursor));
        let is_passed_on = |value: ValueId| {
            self.definitions(value).iter().all(|it| matches!(it.form, Form::Copy { shift, .. } if shift.is_plain()))
        };
        let way = self.sources(signature.result, Shift::is_plain);
        let copies = way.into_iter().flat_map(|value| self.definitions(value)).map(|constraint| constraint.form);
        copies.filter(|form| matches!(*form, Form::Copy { from, shift, .. } if shift.is_plain() && !is_passed_on(from) && is_before_cursor(from))).collect()
    }

    /// If a pointer is that of the link in a free block: the block, and the constraint that selects the link. The link
    /// is the block's first word, in a struct with no other member or in none.
    fn link(&self, pointer: ValueId) -> Option<(ValueId, Option<Form>)> {
        match *self.definitions(pointer) {
            [Constraint { form: form @ Form::Copy { from, shift, .. }, .. }] if shift.kind == Move::Member => {
                let leaves = self.types.all_leaves(shift.ty);
                let is_link = leaves.len() == 1 || leaves.iter().all(|leaf| leaf.scalar == Scalar::Word);
                (shift.offset == 0 && is_link).then_some((from, Some(form)))
            }
            _ => Some((pointer, None)),
        }
    }

    /// The lists whose first block the function unlinks and returns.
    fn popped_lists(&self) -> Vec<Cell> {
        let returned = self.copies(self.signature.result);
        let pops = |cell: Cell, next: ValueId| {
            let is_head = |value: ValueId| self.copies(value).into_iter().any(|it| self.is_loaded_from(it, cell));
            let mut links = self.copies(next).into_iter().flat_map(|value| self.loads(value).collect::<Vec<_>>());
            returned.iter().any(|&it| self.is_loaded_from(it, cell))
                && links.any(|it| self.link(it).is_some_and(|link| is_head(link.0)))
        };
        self.stores().filter_map(|(_, pointer, from)| self.cell(pointer).filter(|&cell| pops(cell, from))).collect()
    }

    /// Adds the cuts for the free `lists`: to `handed` each load of a list's head, and to `links` each place where a
    /// head is stored as the link of a block.
    fn uses_of_lists(&self, lists: &FxHashSet<Cell>, handed: &mut FxHashSet<Form>, links: &mut FxHashSet<Form>) {
        let is_list = |pointer: ValueId| self.cell(pointer).is_some_and(|cell| lists.contains(&cell));
        let forms = self.constraints.all[self.signature.body].iter().filter(holds).map(|constraint| constraint.form);
        handed.extend(forms.filter(|form| matches!(*form, Form::Load { to, pointer, .. } if self.constraints.values[to].pointer && is_list(pointer))));
        for (store, pointer, from) in self.stores() {
            if self.copies(from).into_iter().any(|value| self.loads(value).any(is_list)) && !is_list(pointer) {
                links.extend(self.link(pointer).map(|link| link.1.unwrap_or(store)));
            }
        }
    }
}
