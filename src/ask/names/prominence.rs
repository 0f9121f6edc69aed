//! Which objects tell a reader most about a set: variables that much code uses, then allocation sites; literals last.

use std::cmp::Reverse;

use crate::ir::constraints::{Form, ObjectId};
use crate::ir::listing::Linkage;
use crate::ir::program::{ObjectKind, Program};
use crate::solve::shared::points_to::Member;
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Prominence {
    /// By object: how much its kind tells, and how often the program names it.
    scores: IdVec<ObjectId, (u8, u32)>,
}

impl Prominence {
    pub fn new(program: &Program) -> Self {
        let constraints = &program.constraints;
        let mut named = id_vec![None::<ObjectId>; constraints.values.len()];
        for constraint in &constraints.all {
            match constraint.form {
                Form::Address { to, object } => named[to] = named[to].or(Some(object)),
                // A member of a global is a constant of its own.
                Form::Copy { to, from, .. } if constraints.values[to].shared && constraints.values[from].shared => {
                    named[to] = named[to].or(named[from])
                }
                _ => {}
            }
        }
        let kind = |object: ObjectId| {
            let name = program.objects[object].name.map_or("", |name| &program.names[name]);
            match program.objects[object].kind {
                ObjectKind::Literal => 0,
                ObjectKind::Stack | ObjectKind::Global
                    if name.is_empty() || name.starts_with('.') || name.starts_with("__const.") =>
                {
                    1
                }
                ObjectKind::Varargs | ObjectKind::UnknownProvenance => 1,
                ObjectKind::Function => 2,
                ObjectKind::Library | ObjectKind::External => 3,
                ObjectKind::Stack | ObjectKind::Global | ObjectKind::Heap | ObjectKind::Handle => 4,
            }
        };
        let mut scores: IdVec<ObjectId, (u8, u32)> =
            (0..program.objects.len()).map(|at| (kind(ObjectId::new(at)), 0)).collect();
        // `stderr` and its kin are the library's.
        let foreign = program.symbols.iter().filter(|linked| linked.symbol.linkage == Linkage::Undefined);
        foreign.filter_map(|linked| linked.object).for_each(|object| scores[object].0 = scores[object].0.min(3));
        let arguments = program.calls.iter().flat_map(|call| constraints.lists[call.arguments].iter().copied());
        let uses = program.sites.iter().filter(|site| !site.opcode.is_call()).map(|site| site.operand).chain(arguments);
        uses.filter_map(|value| named[value]).for_each(|object| scores[object].1 += 1);
        Self { scores }
    }

    /// The `most` members that tell most, in that order. If there is room, an allocation site is among them.
    pub fn pick(&self, program: &Program, members: &[Member], most: usize) -> Vec<Member> {
        let mut ordered = members.to_vec();
        if members.len() <= most {
            ordered.sort_by_key(|member| self.scores[member.object].0 < 3);
            return ordered;
        }
        let key = |member: &Member| (Reverse(self.scores[member.object]), *member);
        ordered.select_nth_unstable_by_key(most, key);
        let (first, rest) = ordered.split_at_mut(most);
        first.sort_unstable_by_key(key);
        let is_block = |member: &&Member| program.objects[member.object].kind == ObjectKind::Heap;
        if let Some(&block) = rest.iter().filter(is_block).min_by_key(|member| key(member))
            && most > 2
            && !first.iter().any(|member| is_block(&member))
        {
            first[most - 1] = block;
        }
        ordered.truncate(most);
        ordered
    }

    /// The same, in that order however few they are.
    pub fn ranked(&self, program: &Program, members: &[Member], most: usize) -> Vec<Member> {
        let mut picked = self.pick(program, members, most);
        picked.sort_by_key(|member| Reverse(self.scores[member.object]));
        picked
    }
}
