//! The layouts of a program's structs, for `typed-memory`. Equal types of different modules are one.
//!
//! A *leaf* is a member that is no struct: a number, a pointer, an array of those, or a word of a union. It belongs to
//! the innermost struct around it, so a nested struct has the same leaves wherever it lies.

use borsh::{BorshDeserialize, BorshSerialize};
use rustc_hash::FxHashMap;

use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(TypeId);
define_id!(LeafId);

/// The size of a flexible array.
const FLEXIBLE: u32 = 1 << 30;

impl TypeId {
    pub const NONE: Self = Self(0);
}

impl LeafId {
    /// All that is no member, such as plain variables and arrays.
    pub const RAW: Self = Self(0);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub struct Type {
    pub size: u32,
    pub layout: Layout,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Layout {
    Scalar(Scalar),
    Array(TypeId),
    /// The members come with their offsets, in order. An initializer's own stand-in for a struct has no name.
    Struct {
        name: String,
        members: Vec<(u32, TypeId)>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Scalar {
    Number,
    Pointer,
    /// Part of a union.
    Word,
}

/// What debug info says of a struct or union.
#[derive(Clone, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub struct Declaration {
    /// As LLVM names the type.
    pub name: String,
    pub size: u32,
    pub members: Vec<Declared>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub struct Declared {
    pub offset: u32,
    pub name: String,
    pub target: Target,
    pub is_bit_field: bool,
    /// The name and the size of the struct or union that it is, or that it points to; else empty.
    pub record: (String, u32),
}

/// What a member, or each element of it, points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Target {
    NoPointer,
    Void,
    Function,
    Data,
}

#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    pub id: LeafId,
    /// Within the type that was asked about; in an array of structs, that of the first element.
    pub offset: u32,
    pub size: u32,
    /// The size of one element.
    pub width: u32,
    pub scalar: Scalar,
}

impl Leaf {
    pub fn end(self) -> u32 {
        self.offset.saturating_add(self.size.max(1))
    }
}

/// One of a struct's own members.
#[derive(Clone, Copy)]
pub struct Part {
    pub start: u32,
    pub ty: TypeId,
}

#[derive(Clone, Debug)]
pub struct Types {
    /// Each comes after its members.
    pub all: IdVec<TypeId, Type>,
    pub declarations: Vec<Declaration>,
    /// By type, an index into those.
    declared: Vec<Option<usize>>,
    ids: FxHashMap<Type, TypeId>,
    first_leaf: IdVec<TypeId, u32>,
    pub leaf_count: u32,
}

impl Default for Types {
    fn default() -> Self {
        let none = Type { size: 0, layout: Layout::Scalar(Scalar::Number) };
        Self {
            all: id_vec![none],
            declarations: Vec::new(),
            declared: Vec::new(),
            ids: FxHashMap::default(),
            first_leaf: id_vec![0],
            leaf_count: 1,
        }
    }
}

impl Types {
    pub fn add(&mut self, ty: Type) -> TypeId {
        *self.ids.entry(ty).or_insert_with_key(|ty| {
            self.first_leaf.push(self.leaf_count);
            if let Layout::Struct { members, .. } = &ty.layout {
                self.leaf_count += members.len() as u32;
            }
            TypeId::push(&mut self.all, ty.clone())
        })
    }

    /// Adds the types of a module, and gives the id here of each.
    pub fn join(&mut self, types: &[Type]) -> IdVec<TypeId, TypeId> {
        let mut ids = id_vec![TypeId::NONE];
        for mut ty in types.iter().skip(1).cloned() {
            match &mut ty.layout {
                Layout::Scalar(_) => {}
                Layout::Array(element) => *element = ids[*element],
                Layout::Struct { members, .. } => members.iter_mut().for_each(|member| member.1 = ids[member.1]),
            }
            ids.push(self.add(ty));
        }
        ids
    }

    /// Comes after the last type has been added.
    pub fn declare(&mut self, declarations: Vec<Declaration>) {
        let mut by_name = FxHashMap::default();
        for (at, declaration) in declarations.iter().enumerate() {
            // Of two with one name, we cannot tell which is which.
            by_name
                .entry((declaration.name.as_str(), declaration.size))
                .and_modify(|it| *it = None)
                .or_insert(Some(at));
        }
        let ids = (0..self.all.len()).map(TypeId::new);
        self.declared = ids.map(|ty| *by_name.get(&(self.name(ty)?, self.size(ty)))?).collect();
        self.declarations = declarations;
    }

    pub fn declaration(&self, ty: TypeId) -> Option<&Declaration> {
        Some(&self.declarations[(*self.declared.get(ty.index())?)?])
    }

    pub fn declared(&self, leaf: LeafId) -> Option<&Declared> {
        let (owner, part) = self.owner(leaf);
        self.declaration(owner)?.members.iter().find(|member| member.offset == part.start)
    }

    pub fn size(&self, ty: TypeId) -> u32 {
        self.all[ty].size
    }

    pub fn name(&self, ty: TypeId) -> Option<&str> {
        if let Layout::Struct { name, .. } = &self.all[ty].layout { Some(name) } else { None }
    }

    pub fn members(&self, ty: TypeId) -> &[(u32, TypeId)] {
        if let Layout::Struct { members, .. } = &self.all[ty].layout { members } else { &[] }
    }

    pub fn is_array(&self, ty: TypeId) -> bool {
        matches!(self.all[ty].layout, Layout::Array(_))
    }

    /// The type itself, or the innermost elements of an array.
    pub fn element(&self, mut ty: TypeId) -> TypeId {
        while let Layout::Array(element) = self.all[ty].layout {
            ty = element;
        }
        ty
    }

    pub fn scalar(&self, ty: TypeId) -> Option<Scalar> {
        if let Layout::Scalar(scalar) = self.all[self.element(ty)].layout { Some(scalar) } else { None }
    }

    /// Whether it is an array that stands for more than it declares: `[]`, `[0]` or `[1]`.
    pub fn is_open(&self, ty: TypeId) -> bool {
        matches!(self.all[ty].layout, Layout::Array(element) if self.size(ty) <= self.size(element))
    }

    pub fn member(&self, ty: TypeId, index: usize) -> Part {
        let (start, ty) = self.members(ty)[index];
        Part { start, ty }
    }

    /// The index of the last member that starts at or before `offset`, but an open array rather than the padding after it.
    fn index_at(&self, ty: TypeId, offset: u32) -> Option<usize> {
        let members = self.members(ty);
        let at = members.partition_point(|member| member.0 <= offset).checked_sub(1)?;
        let is_padding =
            at > 0 && members[at - 1].0 == members[at].0 && self.is_array(members[at].1) && at + 1 == members.len();
        Some(at - usize::from(is_padding && self.is_open(members[at - 1].1)))
    }

    pub fn part_at(&self, ty: TypeId, offset: u32) -> Option<Part> {
        Some(self.member(ty, self.index_at(ty, offset)?))
    }

    /// The outermost member that starts at an offset, or else the leaf that has it. A member that is a struct has an id
    /// like a leaf's.
    pub fn member_at(&self, ty: TypeId, offset: u32) -> Option<LeafId> {
        let at = self.index_at(ty, offset)?;
        let (part, own) = (self.member(ty, at), LeafId(self.first_leaf[ty] + at as u32));
        let element = self.element(part.ty);
        match (offset - part.start) % self.size(element).max(1) {
            inner if inner != 0 && self.scalar(element).is_none() => self.member_at(element, inner),
            _ => Some(own),
        }
    }

    /// The members beside a leaf that are of its own kind and size, with no other between.
    pub fn run_around(&self, leaf: LeafId) -> impl Iterator<Item = LeafId> {
        let (owner, part) = self.owner(leaf);
        let (members, first, is_word) =
            (self.members(owner), self.first_leaf[owner], self.scalar(part.ty) == Some(Scalar::Word));
        let is_alike = |member: &&(u32, TypeId)| {
            self.element(member.1) == self.element(part.ty) || (is_word && self.scalar(member.1) == Some(Scalar::Word))
        };
        let (before, after) = members.split_at((leaf.0 - first) as usize);
        let counts = [before.iter().rev().take_while(is_alike).count(), after.iter().take_while(is_alike).count()];
        (leaf.0 - counts[0] as u32..leaf.0 + counts[1] as u32).map(LeafId)
    }

    /// `ty`, and each struct in it that has the byte at `offset`; with the offset of that byte in each.
    pub fn around(&self, ty: TypeId, offset: u32) -> impl Iterator<Item = (TypeId, u32)> {
        std::iter::successors(Some((ty, offset)), |&(ty, offset)| {
            let part = self.part_at(ty, offset).filter(|part| self.scalar(part.ty).is_none())?;
            let element = self.element(part.ty);
            Some((element, (offset - part.start) % self.size(element).max(1)))
        })
    }

    /// Whether an `inner` starts at this offset of `outer`.
    pub fn nests(&self, outer: TypeId, offset: u32, inner: TypeId) -> bool {
        self.around(outer, offset).any(|found| found == (inner, 0))
    }

    /// Whether it is an initializer's stand-in for a struct.
    pub fn is_literal(&self, ty: TypeId) -> bool {
        self.name(ty) == Some("")
    }

    pub fn leaf_at(&self, ty: TypeId, offset: u32) -> Option<Leaf> {
        let mut first = None;
        self.leaves(ty, offset, offset.saturating_add(1), &mut |leaf| first = first.or(Some(leaf)));
        first
    }

    /// The leaves that the bytes `from..to` of a struct touch, in order.
    pub fn leaves(&self, ty: TypeId, from: u32, to: u32, visit: &mut impl FnMut(Leaf)) {
        self.leaves_at(ty, 0, from, to, visit);
    }

    pub fn all_leaves(&self, ty: TypeId) -> Vec<Leaf> {
        let mut leaves = Vec::new();
        self.leaves(ty, 0, u32::MAX, &mut |leaf| leaves.push(leaf));
        leaves
    }

    fn leaves_at(&self, ty: TypeId, base: u32, from: u32, to: u32, visit: &mut impl FnMut(Leaf)) {
        let members = self.members(ty);
        let first = members.partition_point(|member| member.0 < from).saturating_sub(1);
        for (at, &(start, member)) in members.iter().enumerate().skip(first).take_while(|(_, member)| member.0 < to) {
            let (size, is_open) = (self.size(member), self.is_open(member));
            let is_flexible =
                is_open && (at + 1 == members.len() || (at + 2 == members.len() && self.is_array(members[at + 1].1)));
            if start.saturating_add(size) <= from && !is_flexible {
                continue;
            }
            let (offset, element) = (base.saturating_add(start), self.element(member));
            if let Some(scalar) = self.scalar(member) {
                let (id, size) = (LeafId(self.first_leaf[ty] + at as u32), if is_flexible { FLEXIBLE } else { size });
                visit(Leaf { id, offset, size, width: self.size(element), scalar });
                continue;
            }
            let (step, skipped) = (self.size(element).max(1), from.saturating_sub(start));
            let (from, to) = (skipped % step, to - start - skipped / step * step);
            self.leaves_at(element, offset, if to > step && element != member { 0 } else { from }, to, visit);
        }
    }

    pub fn is_union_word(&self, leaf: LeafId) -> bool {
        self.scalar(self.owner(leaf).1.ty) == Some(Scalar::Word)
    }

    /// The struct that a member belongs to, and its place there.
    pub fn owner(&self, member: LeafId) -> (TypeId, Part) {
        let ty = TypeId::new(self.first_leaf.partition_point(|&first| first <= member.0) - 1);
        (ty, self.member(ty, (member.0 - self.first_leaf[ty]) as usize))
    }
}
