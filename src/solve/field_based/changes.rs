//! What pointer arithmetic does to a set of views: the rules *flow* and *leave*. It moves 64 views at a time, from one
//! lane to another.

use super::Solver;
use super::result::views::{Block, Lane, Space};
use super::steps::{Change, Exit};
use super::types_seen::Sight;
use crate::ir::constraints::{Constraints, ObjectId, Shift};
use crate::ir::types::{LeafId, Scalar, TypeId, Types};
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::sets::{Bits, Mask};

/// Masks that select the views of certain objects, in every lane.
#[derive(Default)]
pub struct Masks {
    /// The program's own functions.
    pub functions: Mask,
    /// The functions, and unseen code.
    pub callable: Mask,
    /// The functions, unseen code and the difference objects. Pointer arithmetic leaves their views in their lane.
    pub fixed: Mask,
    pub read_only: Mask,
}

impl Masks {
    pub fn new(constraints: &Constraints, space: Space, first_distance: ObjectId) -> Self {
        let (mut masks, functions) = (Self::default(), constraints.functions());
        for (object, extent) in ObjectId::enumerate(&constraints.objects) {
            let is_unseen = constraints.external.is_some_and(|(_, unseen)| object == unseen);
            let is_callable = functions[object].is_some();
            let parts = [
                (&mut masks.functions, is_callable && !is_unseen),
                (&mut masks.callable, is_callable),
                (&mut masks.fixed, is_callable || is_unseen || object >= first_distance),
                (&mut masks.read_only, extent.read_only),
            ];
            parts.into_iter().filter(|part| part.1).for_each(|(mask, _)| {
                Lane::ALL.into_iter().for_each(|lane| mask.insert(space.bit(Block::Object(object), lane)))
            });
        }
        masks
    }
}

impl Exit {
    /// The exit for `(char *)p + n`.
    pub fn by_bytes(shift: Shift) -> Self {
        match shift.offset {
            _ if shift.exact_stride() != 0 => Self::Anywhere,
            ..0 => Self::Back,
            offset => Self::Past(offset.unsigned_abs()),
        }
    }

    /// The struct around `member`, if this exit leads out of that member.
    pub fn from(self, types: &Types, member: LeafId) -> Option<TypeId> {
        let (owner, part) = types.owner(member);
        let leaves = match self {
            Self::Back => true,
            Self::Anywhere => types.scalar(part.ty) != Some(Scalar::Number) || !types.is_array(part.ty),
            Self::Past(bytes) => !types.is_array(part.ty) && part.start.saturating_add(bytes) >= types.size(owner),
        };
        leaves.then_some(owner)
    }
}

impl Solver<'_> {
    pub(super) fn change(&mut self, set: Bits, change: Change) -> Bits {
        let (space, masks, store) = (self.space, &self.masks, &mut self.store);
        *self.memo.changes.entry((set, change)).or_insert_with(|| {
            for at in 0..store.words(set).len() {
                let (index, bits) = store.words(set)[at];
                let ((lane, within), functions) = (space.split(index), bits & masks.functions.word(index));
                if change == Change::OnlyMoved && lane != Lane::Moved {
                    store.add_word((index, bits & masks.callable.word(index) & !functions));
                    continue;
                }
                let is_of_slices = (space.first_slice..space.first_object).contains(&(64 * within));
                let data_to = match (change, lane) {
                    (Change::Sliced, _) => (!is_of_slices).then_some(Lane::Sliced),
                    (Change::Bytes | Change::Elements, Lane::Start) => Some(Lane::Moved),
                    _ => Some(lane),
                };
                let fixed = bits & masks.fixed.word(index);
                data_to.into_iter().for_each(|lane| store.add_word((space.join(lane, within), bits & !fixed)));
                store.add_word((
                    index,
                    if matches!(change, Change::Elements | Change::Data) { fixed & !functions } else { fixed },
                ));
            }
            store.finish()
        })
    }

    /// The rule *leave*: a hub with the blocks around those members in `set` that `exit` leads out of.
    pub(super) fn leave(&mut self, set: Bits, exit: Exit) -> Option<NodeId> {
        let space = self.space;
        let is_of_members = |(lane, within): (Lane, u32)| lane != Lane::Sliced && 64 * within < space.first_slice;
        let members = || self.store.filter(set, |index| if is_of_members(space.split(index)) { !0 } else { 0 });
        let set = *self.memo.members.entry(set).or_insert_with(members);
        if let Some(&hub) = self.memo.exits.get(&(set, exit)) {
            return hub;
        }
        let members = self.members_in(set);
        let mut owners: Vec<TypeId> = members.filter_map(|member| exit.from(self.layouts.types, member)).collect();
        owners.sort_unstable();
        owners.dedup();
        let around = owners.into_iter().map(|ty| self.around(ty)).collect();
        let hub = self.graph.hub(around, true);
        *self.memo.exits.entry((set, exit)).or_insert(hub)
    }

    /// A node with a moved view of each block that is used as a `ty`. Where such a block is itself a member, the node
    /// also has the blocks around that, and so on outwards.
    fn around(&mut self, ty: TypeId) -> NodeId {
        self.seen.around[ty].unwrap_or_else(|| {
            let (node, blocks) = (self.graph.add_node(), self.blocks_used_as(Sight::Whole, ty));
            self.seen.around[ty] = Some(node);
            self.flow(blocks, node, Change::Bytes);
            self.watch(node, super::Use::Leave(Exit::Back, node));
            node
        })
    }
}
