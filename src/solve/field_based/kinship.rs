//! The bonds: which members of two structs are the same memory, if one block is used as both. That goes by their
//! layouts and declarations alone.
//!
//! ```c
//! struct shape  { int kind; void (*draw)(void); };
//! struct circle { int kind; void (*draw)(void); double r; };    /* a common header: two pairs of leaves are linked */
//! ```

use rustc_hash::FxHashMap;

use crate::ir::types::{Declared, Leaf, LeafId, Scalar, Target, TypeId, Types};
use crate::support::collections::ids::IdVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bond {
    /// What is stored as one may be read as the other.
    Link,
    /// A link between two members of one union. Unlike the link of a common header, it carries every function.
    Union,
    /// A link between leaves that meet through a pointer from unseen code. Unseen code knows all that either holds, so
    /// a load of either just gets its view.
    Unseen,
    /// The two leaves are one cell. This is the only bond that is transitive.
    Merge,
}

pub type Bonds = Vec<(LeafId, LeafId, Bond)>;

pub struct Kinship<'c> {
    types: &'c Types,
    word: u32,
    /// All leaves of each type, those of nested structs included, by offset.
    leaves: IdVec<TypeId, Vec<Leaf>>,
    /// The unions that have the type as a member according to debug info, as indices into `Types::declarations`.
    unions: IdVec<TypeId, Vec<u32>>,
    /// What each leaf points to according to debug info.
    targets: IdVec<LeafId, Option<Target>>,
}

impl<'c> Kinship<'c> {
    pub fn new(types: &'c Types, word: u32) -> Self {
        let mut unions = FxHashMap::<(&str, u32), Vec<u32>>::default();
        for (declaration, id) in types.declarations.iter().zip(0..) {
            for Declared { record: (name, size), target, .. } in &declaration.members {
                let is_member = declaration.name.starts_with("union.") && *target == Target::NoPointer;
                unions.entry((name, *size)).or_default().extend(is_member.then_some(id));
            }
        }
        let ids = || (0..types.all.len()).map(TypeId::new);
        let key = |ty: TypeId| Some((types.name(ty).filter(|name| !name.is_empty())?, types.size(ty)));
        let target = |leaf: u32| types.declared(LeafId(leaf)).map(|member| member.target);
        Self {
            types,
            word,
            leaves: ids().map(|ty| types.all_leaves(ty)).collect(),
            unions: ids().map(|ty| key(ty).and_then(|key| unions.get(&key).cloned()).unwrap_or_default()).collect(),
            targets: [None].into_iter().chain((1..types.leaf_count).map(target)).collect(),
        }
    }

    /// Visits `ty`, and every struct that is nested in it.
    pub fn nested(&self, ty: TypeId, visit: &mut impl FnMut(TypeId)) {
        visit(ty);
        let parts = self.types.members(ty).iter().filter(|member| self.types.scalar(member.1).is_none());
        parts.for_each(|member| self.nested(self.types.element(member.1), visit));
    }

    /// The rule *meet*: adds the bonds for an `a` and a `b` that start at the same address. If one is nested at the
    /// start of the other, they share their leaves already.
    pub fn meet(&self, a: TypeId, b: TypeId, bonds: &mut Bonds) {
        let types = self.types;
        match [a, b].map(|ty| types.is_literal(ty)) {
            [true, false] if self.initializes(a, b, bonds) => {}
            [false, true] if self.initializes(b, a, bonds) => {}
            _ if types.nests(a, 0, b) || types.nests(b, 0, a) => {}
            _ => {
                self.in_one_union(a, b)
                    .into_iter()
                    .for_each(|(ours, theirs)| self.overlay(ours, 0, theirs, Bond::Union, bonds));
                self.common_header(a, 0, b, bonds);
            }
        }
    }

    /// The rule *meet member*: adds the bonds for a member whose address is used as a pointer to `inner`.
    pub fn meet_member(&self, member: LeafId, inner: TypeId, bonds: &mut Bonds) {
        let types = self.types;
        let (owner, part) = types.owner(member);
        if types.nests(owner, part.start, inner) {
            return;
        } else if types.scalar(part.ty).is_none() {
            self.meet(types.element(part.ty), inner, bonds);
        }
        let first = bonds.len();
        if types.is_literal(owner) && self.fills(owner, part.start, inner) {
            self.overlay(owner, part.start, inner, Bond::Link, bonds);
        } else if types.is_array(part.ty) && types.scalar(part.ty) == Some(Scalar::Number) {
            // The member is only a buffer that holds the struct, so there is nothing to link.
        } else if !self.common_header(owner, part.start, inner, bonds) && part.start != 0 {
            // In the middle of a struct, the links count only if all of `inner` matches.
            bonds.truncate(first);
        }
    }

    /// The rule *union*: merges the words of the union at this offset of `outer` with the leaves of `inner`, if that
    /// fits in the union.
    pub fn member_of_union(&self, outer: TypeId, offset: u32, inner: TypeId, bonds: &mut Bonds) {
        if self.union_size(outer, offset) >= self.types.size(inner) && !self.types.nests(outer, offset, inner) {
            self.overlay(outer, offset, inner, Bond::Merge, bonds);
        }
    }

    /// The rule *pun*: one pointer is used as both structs, so they may be members of one union. It is skipped if both
    /// have debug info, since [`Self::meet`] then finds the union.
    pub fn pun(&self, a: TypeId, b: TypeId, bonds: &mut Bonds) {
        if [a, b].iter().any(|&ty| self.types.declaration(ty).is_none())
            && ![a, b].iter().any(|&ty| self.types.is_literal(ty))
        {
            self.overlay(a, 0, b, Bond::Union, bonds);
        }
    }

    /// Whether the part of an initializer's unnamed type that starts at `offset` may be a `named`: it is large enough,
    /// and each of its leaves agrees with the leaf of `named` at the same place.
    fn fills(&self, literal: TypeId, offset: u32, named: TypeId) -> bool {
        let (types, end) = (self.types, offset.saturating_add(self.types.size(named)));
        let last = if offset == 0 { u32::MAX } else { end };
        let fits = |leaf: &Leaf| {
            let theirs = types.leaf_at(named, leaf.offset - offset);
            let is_own = types.is_literal(types.owner(leaf.id).0);
            theirs.is_none_or(|theirs| match (leaf.scalar, theirs.scalar) {
                (_, Scalar::Word) => true,
                // Zeros and padding come as arrays of bytes.
                (Scalar::Number, _) if leaf.size > leaf.width => is_own || theirs.id == leaf.id,
                (ours, scalar) => theirs.id == leaf.id || (is_own && ours == scalar),
            })
        };
        end <= types.size(literal)
            && self.leaves[literal].iter().filter(|leaf| (offset..last).contains(&leaf.offset)).all(fits)
    }

    /// Links `named` to an initializer's unnamed type if that may stand for it, or else to the outermost unnamed types
    /// in it that may. Gives whether there is any.
    pub fn initializes(&self, literal: TypeId, named: TypeId, bonds: &mut Bonds) -> bool {
        let types = self.types;
        if !types.is_literal(literal) {
            return false;
        }
        let is_flexible = types.members(named).last().is_some_and(|last| types.is_open(last.1));
        if (types.size(literal) == types.size(named) || is_flexible) && self.fills(literal, 0, named) {
            self.overlay(literal, 0, named, Bond::Link, bonds);
            return true;
        }
        let mut parts: Vec<TypeId> = types.members(literal).iter().map(|member| types.element(member.1)).collect();
        parts.dedup();
        parts.into_iter().filter(|&part| self.initializes(part, named, bonds)).count() > 0
    }

    /// The size of the run of union words that starts at this offset of `ty`; 0 if there is none.
    fn union_size(&self, ty: TypeId, offset: u32) -> u32 {
        let words = self.leaves_from(ty, offset).iter().take_while(|leaf| leaf.scalar == Scalar::Word);
        words.last().map_or(0, |last| last.end().saturating_sub(offset))
    }

    fn leaves_from(&self, ty: TypeId, offset: u32) -> &[Leaf] {
        &self.leaves[ty][self.leaves[ty].partition_point(|leaf| leaf.offset < offset)..]
    }

    /// A struct at the start of `a` and one at the start of `b` that are members of one union, according to debug info.
    /// They may be `a` and `b` themselves.
    fn in_one_union(&self, a: TypeId, b: TypeId) -> Option<(TypeId, TypeId)> {
        let starting = |ty: TypeId| self.types.around(ty, 0).map(|it| it.0).filter(|&it| !self.unions[it].is_empty());
        let mut pairs = starting(a).flat_map(|ours| starting(b).map(move |theirs| (ours, theirs)));
        pairs.find(|&(ours, theirs)| self.unions[ours].iter().any(|union| self.unions[theirs].contains(union)))
    }

    /// Bonds all leaves that share a byte.
    fn overlay(&self, outer: TypeId, offset: u32, inner: TypeId, bond: Bond, bonds: &mut Bonds) {
        let pairs = overlapping(self.types, (outer, offset), (inner, 0), u32::MAX);
        bonds.extend(pairs.into_iter().map(|(ours, theirs)| (ours, theirs, bond)));
    }

    /// Whether two leaves at the same offset can belong to a common header.
    fn is_alike(&self, a: &Leaf, b: &Leaf) -> bool {
        match (a.scalar, b.scalar) {
            // A union is like anything that it has room for.
            (Scalar::Word, Scalar::Word) => true,
            (Scalar::Word, _) => a.size >= b.width.min(self.word),
            (_, Scalar::Word) => b.size >= a.width.min(self.word),
            (Scalar::Pointer, Scalar::Pointer) => !matches!(
                (self.targets[a.id], self.targets[b.id]),
                (Some(Target::Function), Some(Target::Data)) | (Some(Target::Data), Some(Target::Function))
            ),
            (Scalar::Number, Scalar::Number) => {
                let narrow = if a.width < b.width { a } else { b };
                a.width == b.width || a.width.max(b.width) < self.word || self.may_grow(narrow)
            }
            _ => false,
        }
    }

    /// Whether a number may be a group of bit-fields. Another struct with the same header may have more bit-fields
    /// there, and so a wider number. Without debug info, the sign is that padding or nothing follows it.
    fn may_grow(&self, leaf: &Leaf) -> bool {
        let (owner, part) = self.types.owner(leaf.id);
        let next = self.types.leaf_at(owner, part.start.saturating_add(leaf.size));
        let is_padding = next.is_none_or(|next| next.size > next.width && next.width == 1);
        self.types.declared(leaf.id).map_or(is_padding, |member| member.is_bit_field)
    }

    /// How many bytes after `start` the first leaf of `ours` lies that is unlike what `theirs` has there; `u32::MAX` if
    /// all are alike.
    fn first_unlike(&self, (ours, start): (TypeId, u32), (theirs, their_start): (TypeId, u32)) -> u32 {
        let is_unlike = |leaf: &&Leaf| {
            let there = their_start.saturating_add(leaf.offset - start);
            match self.types.leaf_at(theirs, there) {
                Some(other) => !self.is_alike(leaf, &other),
                // One of the two may have small numbers where the other has padding.
                None => leaf.scalar != Scalar::Number || leaf.width >= self.word,
            }
        };
        self.leaves_from(ours, start).iter().find(is_unlike).map_or(u32::MAX, |leaf| leaf.offset - start)
    }

    /// Links the leading leaves of `inner` to those of `outer` from `offset` on, as far as they are alike. Gives
    /// whether all of `inner` matched.
    fn common_header(&self, outer: TypeId, offset: u32, inner: TypeId, bonds: &mut Bonds) -> bool {
        let (ours, theirs) =
            (self.first_unlike((outer, offset), (inner, 0)), self.first_unlike((inner, 0), (outer, offset)));
        let pairs = overlapping(self.types, (outer, offset), (inner, 0), ours.min(theirs));
        bonds.extend(pairs.into_iter().map(|(a, b)| (a, b, Bond::Link)));
        theirs == u32::MAX && ours >= self.types.size(inner)
    }
}

/// The pairs of different leaves that share a byte, if `size` bytes at these two places are laid over each other.
pub fn overlapping(types: &Types, a: (TypeId, u32), b: (TypeId, u32), size: u32) -> Vec<(LeafId, LeafId)> {
    let mut pairs = Vec::new();
    // An array of structs lists the leaves of one element only, so a walk over one side would miss pairs. Both sides
    // are walked.
    for (is_first, (ours, from), (theirs, to)) in [(true, a, b), (false, b, a)] {
        types.leaves(ours, from, from.saturating_add(size), &mut |leaf| {
            let start = to.saturating_add(leaf.offset.saturating_sub(from));
            types.leaves(
                theirs,
                start,
                start.saturating_add(leaf.size.max(1)).min(to.saturating_add(size)),
                &mut |other| {
                    let pair = if is_first { (leaf.id, other.id) } else { (other.id, leaf.id) };
                    pairs.extend((leaf.id != other.id).then_some(pair));
                },
            );
        });
    }
    pairs
}
