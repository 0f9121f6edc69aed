//! Which members of two structs are the same memory, once a pointer to one is used as a pointer to the other.

use std::cmp::Ordering;

use rustc_hash::{FxHashMap, FxHashSet};

use super::FEW_TYPES;
use super::code::Code;
use crate::stage_data::types::{Declared, Leaf, LeafId, Scalar, Target, TypeId, Types};

/// How sure it is that the types in a set really meet there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Evidence {
    /// It has many, as anything that has been through a pool or a `void *` may.
    Faint,
    /// It has few.
    Clear,
    /// It has one or two.
    Sure,
    /// One value is used as both.
    Shown,
}

impl Evidence {
    pub fn of(types: usize) -> Self {
        match types {
            0..=2 => Self::Sure,
            3..=FEW_TYPES => Self::Clear,
            _ => Self::Faint,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Bond {
    /// What is stored as one may be read as the other.
    Link,
    /// The two are one, and so is all else that is merged with either.
    Merge,
}

pub struct Kinship<'c> {
    types: &'c Types,
    code: &'c Code,
    /// By type.
    leaves: Vec<Vec<Leaf>>,
    unions: Vec<Vec<u32>>,

    met: FxHashSet<(TypeId, u32, TypeId, Evidence)>,
    /// SolverSets since the solver last looked.
    pub bonds: Vec<(LeafId, LeafId, Bond)>,
}

impl<'c> Kinship<'c> {
    pub fn new(types: &'c Types, code: &'c Code) -> Self {
        let mut unions = FxHashMap::<(&str, u32), Vec<u32>>::default();
        for (declaration, id) in types.declarations.iter().zip(0..) {
            for Declared { record: (name, size), .. } in &declaration.members {
                unions.entry((name, *size)).or_default().extend(declaration.name.starts_with("union.").then_some(id));
            }
        }
        let ids = || (0..types.all.len()).map(TypeId::new);
        let key = |ty: TypeId| Some((types.name(ty).filter(|name| !name.is_empty())?, types.size(ty)));
        Self {
            types,
            code,
            leaves: ids().map(|ty| types.all_leaves(ty)).collect(),
            unions: ids().map(|ty| key(ty).and_then(|key| unions.get(&key).cloned()).unwrap_or_default()).collect(),
            met: FxHashSet::default(),
            bonds: Vec::new(),
        }
    }

    pub fn leaves(&self, ty: TypeId) -> &[Leaf] {
        &self.leaves[ty]
    }

    /// A pointer to this offset of `outer` is used as one to `inner`.
    pub fn meet(&mut self, outer: TypeId, offset: u32, inner: TypeId, evidence: Evidence) {
        let types = self.types;
        if !self.met.insert((outer, offset, inner, evidence)) || types.nests(outer, offset, inner) {
            return;
        }
        if types.is_literal(outer) != types.is_literal(inner) {
            let (literal, offset, named) =
                if types.is_literal(outer) { (outer, offset, inner) } else { (inner, 0, outer) };
            if !self.initializes(literal, named) && evidence >= Evidence::Clear {
                self.overlay(literal, offset, named, Bond::Link);
            }
            return;
        }
        if offset == 0 && types.nests(inner, 0, outer) {
            return;
        }
        let first = self.bonds.len();
        let in_union = if evidence == Evidence::Faint { Bond::Link } else { Bond::Merge };
        let is_undeclared = types.declaration(outer).is_none() || types.declaration(inner).is_none();
        if self.union_size(outer, offset) >= types.size(inner) {
            self.overlay(outer, offset, inner, in_union);
        } else if offset == 0 && self.union_size(inner, 0) >= types.size(outer) {
            self.overlay(inner, 0, outer, in_union);
        } else if let Some((ours, theirs)) = self.in_one_union(outer, offset, inner) {
            return self.overlay(ours, 0, theirs, Bond::Link);
        } else if evidence == Evidence::Shown && is_undeclared {
            self.overlay(outer, offset, inner, Bond::Link);
        } else {
            self.common_header(outer, offset, inner, evidence);
        }
        if evidence < Evidence::Sure {
            let new = self.bonds.split_off(first);
            let is_same = |a: LeafId, b: LeafId| evidence == Evidence::Clear || self.code.only[a] == self.code.only[b];
            self.bonds.extend(new.into_iter().filter(|&(a, b, _)| self.code.agree(a, b) && is_same(a, b)));
        }
    }

    /// Links `named` with the outermost parts of an initializer that may stand for it. Gives whether there are any.
    pub fn initializes(&mut self, literal: TypeId, named: TypeId) -> bool {
        let types = self.types;
        if !types.is_literal(literal) || types.size(literal) < types.size(named) {
            return false;
        }
        let is_flexible = types.members(named).last().is_some_and(|last| types.is_open(last.1));
        let fits = |leaf: &Leaf| {
            let ((owner, offset), Some(theirs)) = (types.owner(leaf.id), types.leaf_at(named, leaf.offset)) else {
                return leaf.scalar != Scalar::Pointer || is_flexible;
            };
            // Zeros and padding come as arrays of bytes.
            let is_filler = leaf.scalar == Scalar::Number
                && types.part_at(owner, offset).is_some_and(|part| types.is_array(part.ty));
            theirs.scalar == Scalar::Word
                || theirs.id == leaf.id
                || (types.is_literal(owner) && (is_filler || theirs.scalar == leaf.scalar))
        };
        if (types.size(literal) == types.size(named) || is_flexible) && self.leaves[literal].iter().all(fits) {
            self.overlay(literal, 0, named, Bond::Link);
            return true;
        }
        let mut parts: Vec<TypeId> = types.members(literal).iter().map(|member| types.element(member.1)).collect();
        parts.dedup();
        parts.into_iter().filter(|&part| self.initializes(part, named)).count() > 0
    }

    /// How many bytes from here on are those of a union.
    fn union_size(&self, ty: TypeId, offset: u32) -> u32 {
        let Some(first) = self.types.leaf_at(ty, offset).filter(|leaf| leaf.scalar == Scalar::Word) else { return 0 };
        let words = self.leaves[ty].iter().skip_while(|leaf| leaf.offset < first.offset);
        let last = words.take_while(|leaf| leaf.scalar == Scalar::Word).last().unwrap_or(&first);
        last.offset + last.size - first.offset
    }

    /// The structs that start at the two places and that debug info has as members of one union.
    fn in_one_union(&self, outer: TypeId, offset: u32, inner: TypeId) -> Option<(TypeId, TypeId)> {
        let starting = |ty: TypeId, offset: u32| self.types.around(ty, offset).filter(|it| it.1 == 0).map(|it| it.0);
        let mut pairs = starting(outer, offset).flat_map(|ours| starting(inner, 0).map(move |theirs| (ours, theirs)));
        pairs.find(|&(ours, theirs)| self.unions[ours].iter().any(|union| self.unions[theirs].contains(union)))
    }

    /// Bonds all leaves that share a byte.
    pub fn overlay(&mut self, outer: TypeId, offset: u32, inner: TypeId, bond: Bond) {
        let mut pairs = Vec::new();
        overlapping(self.types, (outer, offset), (inner, 0), u32::MAX, &mut pairs);
        self.bonds.extend(pairs.into_iter().map(|(ours, theirs)| (ours, theirs, bond)));
    }

    /// Links the leading members, as far as they are alike.
    fn common_header(&mut self, outer: TypeId, offset: u32, inner: TypeId, evidence: Evidence) {
        let start = self.types.leaf_at(outer, offset).map_or(u32::MAX, |leaf| leaf.offset);
        let (ours, theirs) = (&self.leaves[outer], &self.leaves[inner]);
        let ours = &ours[ours.partition_point(|leaf| leaf.offset < start)..];
        let is_alike = |a: &Leaf, b: &Leaf| match (a.scalar, b.scalar) {
            (Scalar::Word, _) | (_, Scalar::Word) | (Scalar::Pointer, Scalar::Pointer) => true,
            // More bit-fields make a wider number, and more elements a longer array.
            (Scalar::Number, Scalar::Number) if a.size != b.size && evidence != Evidence::Faint => {
                let declared = self.types.declared(a.id).zip(self.types.declared(b.id));
                declared.map_or(a.size.min(b.size) < 4, |(a, b)| a.name == b.name)
            }
            _ => (a.scalar, a.size) == (b.scalar, b.size),
        };
        let (mut pairs, mut rest) = (Vec::<(&Leaf, &Leaf)>::new(), (ours, &theirs[..]));
        while let ([a, more_ours @ ..], [b, more_theirs @ ..]) = rest {
            // One of the two may have small members where the other has padding.
            let is_extra = |leaf: &Leaf| leaf.scalar == Scalar::Number && leaf.size < 8 && evidence != Evidence::Faint;
            rest = match (a.offset - start).cmp(&b.offset) {
                Ordering::Equal if is_alike(a, b) => {
                    pairs.push((a, b));
                    (more_ours, more_theirs)
                }
                Ordering::Less if is_extra(a) => (more_ours, rest.1),
                Ordering::Greater if is_extra(b) => (rest.0, more_theirs),
                _ => break,
            };
        }
        let is_whole = rest.1.is_empty() || (offset == 0 && rest.0.is_empty());
        if evidence == Evidence::Faint && offset != 0 && !is_whole {
            return;
        }
        // Any two pointers look alike, so faint evidence needs more: a name, a target, or a list to be in.
        let agrees = |(a, b): &&(&Leaf, &Leaf)| {
            let (only, is_first) = ([a, b].map(|leaf| self.code.only[leaf.id]), offset == 0);
            match self.types.declared(a.id).zip(self.types.declared(b.id)) {
                Some((ours, theirs)) if only == [false; 2] && evidence == Evidence::Faint => {
                    let is_link = |leaf: &Leaf, member: &Declared| {
                        self.types.name(self.types.owner(leaf.id).0) == Some(&member.record.0)
                    };
                    ours.target != Target::Data
                        || theirs.target != Target::Data
                        || ours.name == theirs.name
                        || ours.record == theirs.record
                        || is_link(a, ours)
                        || is_link(b, theirs)
                }
                _ if only == [false; 2] => true,
                Some((a, b)) if evidence == Evidence::Faint => is_first && a.name == b.name,
                Some((a, b)) => a.target != Target::Data && b.target != Target::Data,
                None => evidence != Evidence::Faint || (is_first && is_whole && only == [true; 2]),
            }
        };
        let header: Vec<_> = pairs.iter().take_while(agrees).map(|(a, b)| (a.id, b.id, Bond::Link)).collect();
        self.bonds.extend(header);
    }
}

/// The pairs of different leaves that share a byte, if `size` bytes at these two places are laid over each other.
pub fn overlapping(types: &Types, a: (TypeId, u32), b: (TypeId, u32), size: u32, pairs: &mut Vec<(LeafId, LeafId)>) {
    // An array of structs has the leaves of one element, so each of the two gets its turn to be walked.
    for (is_first, (ours, from), (theirs, to)) in [(true, a, b), (false, b, a)] {
        let from = types.leaf_at(ours, from).map_or(from, |leaf| leaf.offset.max(from.min(leaf.offset + leaf.size)));
        types.leaves(ours, from, from.saturating_add(size), &mut |leaf| {
            let start = to.saturating_add(leaf.offset.saturating_sub(from));
            types.leaves(theirs, start, start.saturating_add(leaf.size.max(1)), &mut |other| {
                let pair = if is_first { (leaf.id, other.id) } else { (other.id, leaf.id) };
                pairs.extend((leaf.id != other.id).then_some(pair));
            });
        });
    }
}
