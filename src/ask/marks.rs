//! What the page says about each pointer and each call: numbered sets of objects and of functions.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::calls::{self, NoTarget};
use super::names::Named;
use super::reach::Reach;
use super::solved::Solved;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::Target;
use crate::solve::shared::points_to::{Member, SetId};
use crate::solve::solution::{Access, ClassId};

/// A set keeps this many of its objects.
const OBJECTS_KEPT: usize = 60;
const FEW_STRUCTS: usize = 8;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ObjectSet {
    /// The most telling first.
    pub first: Vec<Member>,
    pub size: usize,
    pub class: Option<ClassId>,
    pub has_escaped: bool,
    /// Under `typed-memory`, where it may point into only a few kinds of struct.
    pub structs: Vec<String>,
}

pub struct Marks<'a> {
    solved: &'a Solved,
    pub sets: Vec<ObjectSet>,
    /// The functions, whether unseen code is among them, and why there is none.
    pub targets: Vec<(Vec<SymbolId>, bool, Option<NoTarget>)>,
    by_key: FxHashMap<Vec<[u32; 5]>, Option<u32>>,
    /// Without their structs.
    by_sets: FxHashMap<Vec<Vec<SetId>>, Option<ObjectSet>>,
    by_content: FxHashMap<ObjectSet, u32>,
    by_target: FxHashMap<(Result<SymbolId, u32>, Option<NoTarget>), u32>,
}

impl<'a> Marks<'a> {
    pub fn new(solved: &'a Solved) -> Self {
        let (sets, targets, by_key, by_sets, by_content, by_target) = Default::default();
        Self { solved, sets, targets, by_key, by_sets, by_content, by_target }
    }

    /// What any of these values may point to, if anything is known.
    pub fn set(&mut self, values: &[ValueId]) -> Option<u32> {
        let Solved { program, solution, .. } = self.solved;
        let mut key: Vec<_> = values.iter().map(|&pointer| solution.key(Access { pointer, size: 1 })).collect();
        key.sort_unstable();
        key.dedup();
        *self.by_key.entry(key).or_insert_with(|| {
            let reach = Reach::of(&Named::of_values("", values.iter().copied()), solution);
            let set = self.by_sets.entry(reach.key()).or_insert_with(|| {
                let members = reach.members().filter(|members| !members.is_empty())?;
                Some(ObjectSet {
                    first: self.solved.prominence().ranked(program, &members, OBJECTS_KEPT),
                    size: members.len(),
                    class: values.iter().find_map(|&value| solution.class(value)),
                    has_escaped: reach.may_have_escaped(),
                    structs: Vec::new(),
                })
            });
            let structs: BTreeSet<&str> = values.iter().flat_map(|&value| solution.structs(value)).collect();
            let structs =
                structs.iter().filter(|_| structs.len() <= FEW_STRUCTS).map(|name| name.replacen('.', " ", 1));
            let set = ObjectSet { structs: structs.collect(), ..set.clone()? };
            Some(*self.by_content.entry(set).or_insert_with_key(|set| {
                self.sets.push(set.clone());
                self.sets.len() as u32 - 1
            }))
        })
    }

    pub fn target(&mut self, site: SiteId) -> Option<u32> {
        let (target, cause) = (self.solved.program.call_at(site)?.target, NoTarget::of(self.solved, site));
        let key = match target {
            Target::Symbol(symbol) if !self.solved.program.symbol_name(symbol).starts_with("llvm.") => Ok(symbol),
            Target::Pointer(callee) => Err(self.solved.solution.callees(callee).0.0),
            _ => return None,
        };
        Some(*self.by_target.entry((key, cause)).or_insert_with(|| {
            let (functions, unseen) = calls::functions(self.solved, &target);
            self.targets.push((functions.to_vec(), unseen, cause));
            self.targets.len() as u32 - 1
        }))
    }
}
