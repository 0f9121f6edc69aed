//! Writes each of the program's constraints as [`Step`]s. This is where a shift is recognised as a member, an index, a
//! `container_of` or a cast, and a load with a store as a copy.

use rustc_hash::{FxHashMap, FxHashSet};

use super::result::reach::{Layouts, OWN, Place};
use super::result::views::{Block, Lane};
use super::shown::{Shown, is_by_bytes};
use super::steps::{Change, Exit, Step, Steps};
use crate::ir::constraints::{Callee, Constraint, Constraints, Form, Move, Origin, Role, Shift, UNSIZED, ValueId};
use crate::ir::types::{LeafId, TypeId, Types};

/// As the size of a copy: a loop over bytes, of unknown length.
const BY_BYTES: u32 = UNSIZED - 1;

struct Lowering<'c> {
    constraints: &'c Constraints,
    types: &'c Types,
    shown: Shown,
    steps: Steps,
    /// The addresses of functions.
    functions: FxHashSet<ValueId>,
    /// The results of `&p->member`, where the member is no struct.
    selected: FxHashSet<ValueId>,
    /// The results of `(char *)p + n`.
    by_offset: FxHashSet<ValueId>,
    /// For a pointer that is cast to a struct, as before `p[i]`: the size of that struct.
    indexed: FxHashMap<ValueId, u32>,
    /// The values that `shown_members` has made, by their leaves.
    member_sets: FxHashMap<Vec<LeafId>, ValueId>,
    /// `prepare` splits a small `memcpy` into words. For the pointer to one word: the pointer that the copy starts at,
    /// and the word's offset.
    pieces: FxHashMap<ValueId, (ValueId, u32)>,
    /// For each loaded value that may be part of a copy, which is the bytes of a `memcpy` or a single byte: the pointer
    /// that it is loaded through.
    sources: FxHashMap<ValueId, ValueId>,
    /// By its target and its source, the size of each copy.
    copies: FxHashMap<(ValueId, ValueId), u32>,
}

pub fn lower(constraints: &Constraints, types: &Types) -> Steps {
    let steps = Steps { values: constraints.values.len(), ..Steps::default() };
    let (functions, selected, by_offset, indexed, member_sets, pieces, sources, copies) = Default::default();
    let mut lowering = Lowering {
        constraints,
        types,
        shown: Shown::new(constraints, types),
        steps,
        functions,
        selected,
        by_offset,
        indexed,
        member_sets,
        pieces,
        sources,
        copies,
    };
    let holds = |constraint: &&Constraint| constraint.role.always_holds();
    let is_function = constraints.functions();
    for constraint in constraints.all.iter().filter(holds) {
        match constraint.form {
            Form::Address { to, object } if is_function[object].is_some() => lowering.functions.extend([to]),
            Form::Copy { to, from, shift } => lowering.note_shift(to, from, shift),
            Form::Load { to, pointer, size } if constraints.values[to].block || size == 1 => {
                lowering.sources.extend([(to, pointer)])
            }
            _ => {}
        }
    }
    constraints.all.iter().filter(holds).for_each(|constraint| lowering.constraint(constraint));
    let mut copies = Vec::from_iter(std::mem::take(&mut lowering.copies));
    copies.sort_unstable();
    copies.into_iter().for_each(|((to, from), size)| lowering.copy(to, from, size));
    lowering.puns();
    Steps { places: lowering.shown.places, ..lowering.steps }
}

/// The member that `&p->member` is a view of. None for a struct that is the first member of another: its address is
/// that of the outer struct, so it keeps the views of `p`.
pub fn selected_member(types: &Types, ty: TypeId, offset: u32) -> Option<LeafId> {
    types.member_at(ty, offset).filter(|&member| offset != 0 || types.name(types.owner(member).1.ty).is_none())
}

impl Lowering<'_> {
    /// Records what kind of pointer a shift gives, before any constraint is lowered.
    fn note_shift(&mut self, to: ValueId, from: ValueId, shift: Shift) {
        let (types, offset) = (self.types, shift.offset.unsigned_abs());
        match shift.kind {
            Move::Piece => self.pieces.extend([(to, (from, offset))]),
            Move::Anew => {}
            Move::Cast => self.indexed.extend([(to, types.size(shift.ty))]),
            _ if shift.selects() => {
                self.selected.extend(types.part_at(shift.ty, offset).and_then(|part| types.scalar(part.ty)).map(|_| to))
            }
            _ => self.by_offset.extend(is_by_bytes(shift).then_some(to)),
        }
    }

    fn add(&mut self, step: Step) {
        self.steps.all.push(step);
    }

    fn flow(&mut self, to: ValueId, from: ValueId, change: Change) {
        self.add(Step::Flow { to, from, change });
    }

    fn member(&mut self, to: ValueId, member: LeafId) {
        self.add(Step::View { to, block: Block::Member(member), lane: Lane::Start });
    }

    /// Undoes the splitting of a copy. For an access of one word of it, gives the pointer that the copy starts at, and
    /// the size up to the end of that word. The size is then always above a pointer's, which marks it as a copy. Any
    /// other access stays as it is.
    fn whole(&self, pointer: ValueId, size: u32) -> (ValueId, u32) {
        self.pieces
            .get(&pointer)
            .map_or((pointer, size), |&(block, offset)| (block, (offset + size).max(self.constraints.pointer_size + 1)))
    }

    fn constraint(&mut self, constraint: &Constraint) {
        let (values, word) = (&self.constraints.values, self.constraints.pointer_size);
        match constraint.form {
            // The solver has its own rules for what unseen code does.
            Form::Load { to: a, pointer: b, .. } | Form::Store { pointer: a, from: b, .. }
                if self.constraints.is_unseen(a) && self.constraints.is_unseen(b) => {}
            Form::Address { to, object } if self.constraints.external == Some((to, object)) => {}
            Form::Address { to, object } => {
                self.add(Step::View { to, block: Block::Object(object), lane: Lane::Start })
            }
            Form::Copy { to, from, .. } if self.constraints.is_unseen(to) => {
                self.flow(to, from, Change::None);
                if self.functions.contains(&from) && matches!(constraint.origin, Origin::Instruction(_)) {
                    self.add(Step::Hand(from));
                }
            }
            Form::Copy { to, from, shift } => self.shift(to, from, shift),
            Form::Load { to, pointer, size } => match self.whole(pointer, size) {
                (pointer, size) if values[to].block && size > word => self.add(Step::Load { to, pointer, size: OWN }),
                (pointer, size) => self.load(to, pointer, size.max(1)),
            },
            Form::Store { pointer, from, size } => {
                self.store_or_copy(pointer, from, size, constraint.role == Role::Initializer)
            }
            Form::Call { call } if matches!(self.constraints.calls[call].callee, Callee::Indirect(_)) => {
                self.add(Step::Call(call))
            }
            Form::Call { .. } | Form::Function { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
        }
    }

    /// Lowers a store, and records it in `copies` if it is the second half of a copy. It is one if it stores the bytes
    /// of a `memcpy`, or a byte that was loaded, where neither pointer is `&p->member`.
    ///
    /// ```c
    /// memcpy(to, from, n);
    /// while (n--) to[n] = from[n];
    /// ```
    fn store_or_copy(&mut self, pointer: ValueId, from: ValueId, size: u32, initializes: bool) {
        let (is_block, word) = (self.constraints.values[from].block, self.constraints.pointer_size);
        let (pointer, size) = self.whole(pointer, size);
        let source = self.sources.get(&from).map(|&it| self.whole(it, 0).0);
        let is_named = |source: ValueId| [pointer, source].iter().any(|it| self.selected.contains(it));
        if let Some(source) = source.filter(|&source| if is_block { size >= word } else { !is_named(source) }) {
            let size = if is_block { size } else { BY_BYTES };
            self.copies.entry((pointer, source)).and_modify(|known| *known = size.max(*known)).or_insert(size);
        }
        let Some(source) = source.filter(|_| is_block && size > word) else {
            return self.store(pointer, from, size.max(1), initializes);
        };
        self.add(Step::Store { pointer, from, size: OWN, initializes });
        // The copy may also be of a single pointer member that an offset has led to, as in
        // `memcpy((char *)p + offset, &q, size)`. So it also loads and stores one pointer through the moved views.
        if size == UNSIZED || [pointer, source].iter().any(|it| self.by_offset.contains(it)) {
            let [target, source] = [pointer, source].map(|pointer| {
                let moved = self.steps.value();
                self.flow(moved, pointer, Change::OnlyMoved);
                moved
            });
            self.add(Step::Load { to: from, pointer: source, size: word });
            self.add(Step::Store { pointer: target, from, size: word, initializes });
        }
    }

    /// Lowers `to = from + shift`.
    fn shift(&mut self, to: ValueId, from: ValueId, shift: Shift) {
        let (types, word) = (self.types, self.constraints.pointer_size);
        if shift.ty != TypeId::NONE {
            self.add(Step::Use { pointer: from, ty: shift.ty });
        }
        let declared = self.shown.declared.get(&from).copied().filter(|_| shift.stride == 0 && shift.offset > 0);
        match (shift.kind, declared) {
            _ if shift.selects() => self.select(to, from, shift.ty, shift.offset.unsigned_abs()),
            (Move::Anew, _) => {
                // What looks like a pool's cursor may only be walking through existing structs. So its slice counts as
                // moved, and reaches every leaf of the types that the pool is used as.
                let (slice, by_cursor) = (self.steps.value(), shift.stride != 0);
                let lane = if by_cursor { Lane::Moved } else { Lane::Start };
                self.add(Step::View { to: slice, block: Block::Slice(self.steps.slices), lane });
                self.steps.slices += 1;
                self.add(Step::Cut { slice, pool: from, by_cursor });
                self.flow(to, slice, Change::None);
                self.flow(to, from, Change::Sliced);
            }
            (Move::Piece, _) => self.flow(to, from, Change::None),
            _ if shift.is_still() => self.flow(to, from, Change::None),
            // A constant expression writes `&global.member` as the variable's address plus an offset.
            (_, Some(ty)) => {
                self.add(Step::Use { pointer: from, ty });
                match types
                    .member_at(ty, shift.offset.unsigned_abs() % types.size(ty).max(1))
                    .filter(|_| !shift.offset.unsigned_abs().is_multiple_of(types.size(ty)))
                {
                    Some(member) => self.member(to, member),
                    None => self.flow(to, from, Change::Data),
                }
            }
            // `&p[n]` is the start of another struct of the same type.
            (Move::Bytes, _) if shift.offset == 0 && self.indexed.get(&from) == Some(&shift.stride.into()) => {
                self.flow(to, from, Change::Data)
            }
            _ if is_by_bytes(shift) => self.by_bytes(to, from, shift),
            // `header + 1` may be the next member of a larger struct.
            (Move::Step, _) if shift.offset > 0 && u32::from(shift.stride) > word => {
                self.flow(to, from, Change::Bytes);
                self.add(Step::Leave { to, from, exit: Exit::Past(shift.offset.unsigned_abs()) });
            }
            (kind, _) => {
                self.flow(to, from, Change::Elements);
                if kind == Move::Step {
                    let exit = if shift.offset < 0 { Exit::Back } else { Exit::Past(shift.offset.unsigned_abs()) };
                    self.add(Step::Leave { to, from, exit });
                }
            }
        }
    }

    /// `&from->member`
    fn select(&mut self, to: ValueId, from: ValueId, ty: TypeId, offset: u32) {
        match selected_member(self.types, ty, offset) {
            Some(member) => self.member(to, member),
            None => self.flow(to, from, Change::None),
        }
    }

    /// `(char *)from + n`
    fn by_bytes(&mut self, to: ValueId, from: ValueId, shift: Shift) {
        self.flow(to, from, Change::Bytes);
        self.add(Step::Leave { to, from, exit: Exit::by_bytes(shift) });
    }

    /// A value with a view of each leaf that an access lands on, in the structs that the code shows `pointer` to point
    /// to. None if there is no such leaf.
    fn shown_members(&mut self, pointer: ValueId, size: u32) -> Option<ValueId> {
        let (layouts, mut leaves) =
            (Layouts { types: self.types, word: self.constraints.pointer_size, bytes_fit: false }, Vec::new());
        // A narrower access moves a pointer only as part of a copy, and `&p->member` has its member's view already.
        if size < layouts.word || self.selected.contains(&pointer) {
            return None;
        }
        self.shown
            .places
            .get(pointer.0)
            .iter()
            .for_each(|&place| layouts.in_place(place, size, &mut |leaf| leaves.push(leaf)));
        leaves.sort_unstable();
        leaves.dedup();
        leaves.first()?;
        let members = *self.member_sets.entry(leaves).or_insert_with_key(|leaves| {
            let to = self.steps.value();
            self.steps.all.extend(leaves.iter().map(|&leaf| Step::View {
                to,
                block: Block::Member(leaf),
                lane: Lane::Start,
            }));
            to
        });
        Some(members)
    }

    fn load(&mut self, to: ValueId, pointer: ValueId, size: u32) {
        for pointer in [pointer].into_iter().chain(self.shown_members(pointer, size)) {
            self.add(Step::Load { to, pointer, size });
        }
    }

    fn store(&mut self, pointer: ValueId, from: ValueId, size: u32, initializes: bool) {
        for pointer in [pointer].into_iter().chain(self.shown_members(pointer, size)) {
            self.add(Step::Store { pointer, from, size, initializes });
        }
    }

    /// Adds the rules *alike* and *overlay* for a copy of `size` bytes. `store_or_copy` has copied the objects' own
    /// cells. Between structs of one type the leaves need no copy, since source and target share them.
    fn copy(&mut self, to: ValueId, from: ValueId, size: u32) {
        self.add(Step::Alike { to, from });
        self.add(Step::Alike { to: from, from: to });
        // A loop copies the structs that it walks through from their start.
        let start = |&place: &Place| if let Place::Within(ty) = place { Place::In(ty, 0) } else { place };
        let [targets, sources] =
            [to, from].map(|pointer| Vec::from_iter(self.shown.places.get(pointer.0).iter().map(start)));
        for (&target, &source) in targets.iter().flat_map(|target| sources.iter().map(move |source| (target, source))) {
            if let (Place::In(ours, at), Place::In(theirs, start)) = (target, source)
                && target != source
            {
                self.add(Step::Overlay { to: (ours, at), from: (theirs, start), size });
            }
        }

        if size <= self.constraints.pointer_size || size == BY_BYTES {
            return;
        }
        // What is copied into or out of a member that holds pointers is loaded or stored like a pointer.
        let room = |places: &[Place]| {
            places
                .iter()
                .filter_map(|&it| if let Place::Pointers(room) = it { Some(room.min(size)) } else { None })
                .max()
        };
        for sizes in
            [room(&sources).map(|size| [OWN, size]), room(&targets).map(|size| [size, OWN])].into_iter().flatten()
        {
            let bytes = self.steps.value();
            self.add(Step::Load { to: bytes, pointer: from, size: sizes[0].min(UNSIZED - 1) });
            self.add(Step::Store { pointer: to, from: bytes, size: sizes[1].min(UNSIZED - 1), initializes: false });
        }
    }

    /// Adds the steps for the rules *union* and *pun*.
    fn puns(&mut self) {
        self.steps.all.extend(self.shown.in_unions.iter().map(|&(outer, offset, inner)| Step::Union {
            outer,
            offset,
            inner,
        }));
        let mut seen = FxHashSet::default();
        for value in (0..self.constraints.values.len()).filter(|&value| !self.shown.is_from_union[value]) {
            let types = self.shown.used_as.get(value as u32);
            let pairs =
                types.iter().enumerate().flat_map(|(at, &a)| types[..at].iter().map(move |&b| (a.min(b), a.max(b))));
            self.steps.all.extend(pairs.filter(|&pair| seen.insert(pair)).map(|(a, b)| Step::Pun(a, b)));
        }
    }
}
