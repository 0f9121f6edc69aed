//! Which leaves a load or store reaches. That depends on its view, its size and the declared layouts, and on nothing
//! else.

use super::views::Lane;
use crate::ir::constraints::UNSIZED;
use crate::ir::types::{Leaf, LeafId, Scalar, TypeId, Types};

/// As the size of an access: it reaches only the cell that its view names, and no leaf through the types of its block.
/// Copies longer than a pointer use it.
pub const OWN: u32 = 0;

/// What the code itself shows to lie at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// This offset of a struct.
    In(TypeId, u32),
    /// Somewhere in a struct.
    Within(TypeId),
    /// A member of so many bytes that may hold pointers.
    Pointers(u32),
}

#[derive(Clone, Copy)]
pub struct Layouts<'a> {
    pub types: &'a Types,
    /// The size of a pointer.
    pub word: u32,
    /// Whether an access of one byte reaches leaves of any size. It does for alias queries, but not while solving,
    /// since one byte moves no pointer.
    pub bytes_fit: bool,
}

impl Layouts<'_> {
    /// Whether an access of this size can be meant for the leaf. A union has members of any size.
    fn fits(self, leaf: Leaf, size: u32) -> bool {
        leaf.width == size || leaf.scalar == Scalar::Word || size > self.word || (size == 1 && self.bytes_fit)
    }

    /// Whether the access has the size of the leaf's struct, and so may move that struct in one piece.
    fn is_whole(self, leaf: Leaf, size: u32) -> bool {
        self.types.size(self.types.owner(leaf.id).0) == size
    }

    /// The leaves that an access reaches at a place that the code shows. They need not have the size of the access.
    pub fn in_place(self, place: Place, size: u32, visit: &mut dyn FnMut(LeafId)) {
        match place {
            Place::In(ty, start) => {
                self.types.leaves(ty, start, start.saturating_add(size), &mut |leaf| visit(leaf.id))
            }
            Place::Within(ty) => self.types.leaves(ty, 0, u32::MAX, &mut |leaf| visit(leaf.id)),
            Place::Pointers(_) => {}
        }
    }

    /// The leaves that an access reaches in a block that is used as a `ty`.
    pub fn in_struct(self, ty: TypeId, lane: Lane, size: u32, visit: &mut dyn FnMut(LeafId)) {
        let end = match lane {
            _ if size == OWN => return,
            // `*(int **)p`
            Lane::Start => size,
            // `*(int **)((char *)p + n)`
            Lane::Moved => u32::MAX,
            Lane::Sliced => return,
        };
        self.types.leaves(ty, 0, end, &mut |leaf| {
            if self.fits(leaf, size) || (lane == Lane::Start && leaf.width < size) || self.is_whole(leaf, size) {
                visit(leaf.id);
            }
        });
    }

    /// Whether one of two leaves has no room for a pointer.
    pub fn are_narrow(self, a: LeafId, b: LeafId) -> bool {
        let is_narrow = |ty: TypeId| self.types.size(ty) < self.word && !self.types.is_open(ty);
        [a, b].iter().any(|&leaf| is_narrow(self.types.owner(leaf).1.ty))
    }

    /// Whether a member is an array of pointers.
    pub fn is_list(self, member: LeafId) -> bool {
        let ty = self.types.owner(member).1.ty;
        self.types.is_array(ty) && self.types.scalar(ty) == Some(Scalar::Pointer)
    }

    /// Whether a leaf is the member itself, or another word of the same union.
    pub fn is_named(self, member: LeafId, leaf: LeafId) -> bool {
        let is_union = self.types.scalar(self.types.owner(member).1.ty) == Some(Scalar::Word);
        member == leaf || (is_union && self.types.run_around(member).any(|word| word == leaf))
    }

    /// The leaves that an access reaches from the address of a member. A member that is no struct is always among them.
    pub fn in_member(self, member: LeafId, lane: Lane, size: u32, visit: &mut dyn FnMut(LeafId)) {
        let types = self.types;
        let (owner, part) = types.owner(member);
        let Some(scalar) = types.scalar(part.ty) else {
            return self.in_struct(types.element(part.ty), lane, size, visit);
        };
        visit(member);
        if scalar == Scalar::Word && (lane != Lane::Start || size == OWN || size > self.word) {
            // The words of a union, which may hold an array.
            types.run_around(member).for_each(&mut *visit);
        }
        match lane {
            // An index or a copy that starts in a member array stays in it.
            _ if types.is_array(part.ty) && types.size(part.ty) > 0 => {}
            Lane::Start if size != UNSIZED => {
                types.leaves(owner, part.start, part.start.saturating_add(size), &mut |leaf| visit(leaf.id))
            }
            Lane::Moved => self.in_struct(owner, lane, size, visit),
            _ => {}
        }
    }
}
