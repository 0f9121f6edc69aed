//! Finds the addresses in numbers that the solver skipped, since the program never turns them back into pointers.
//!
//! ```c
//! s.key = (uintptr_t)&x;    /* nothing loads `s.key`, but a question may */
//! ```
//!
//! It follows the constraints that were not applied, backwards from the question, as far as values and memory that have
//! a class. That is inclusion, so the result may be several classes.

use std::cell::RefCell;

use rustc_hash::FxHashSet;

use super::Found;
use crate::ir::constraints::{ConstraintId, Constraints, Form, ValueId};
use crate::solve::shared::demand::View;
use crate::solve::shared::points_to::PointsTo;
use crate::solve::solution::ClassId;
use crate::support::collections::graph::Groups;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Value(ValueId),
    Memory(ClassId),
}

pub struct Numbers<'c> {
    constraints: &'c Constraints,
    /// The constraints that were not applied: by the value that they define, and by the class that they store to.
    definitions: Groups<ConstraintId>,
    stores: Groups<ConstraintId>,
    followed: RefCell<Vec<ConstraintId>>,
}

impl<'c> Numbers<'c> {
    pub fn new(constraints: &'c Constraints, applied: &[bool], classes: &PointsTo) -> Self {
        let (mut definitions, mut stores) = (Vec::new(), Vec::new());
        for ((id, constraint), applied) in ConstraintId::enumerate(&constraints.all).zip(applied) {
            match constraint.form {
                _ if *applied || !constraint.role.always_holds() || !View::Flat.includes(constraint.role) => {}
                Form::Copy { to, .. } | Form::Load { to, .. } => definitions.push((to.0, id)),
                Form::Store { pointer, .. } => stores.extend(classes.set(pointer).map(|class| (class.0, id))),
                _ => {}
            }
        }
        Self {
            constraints,
            definitions: Groups::new(constraints.values.len(), definitions.into_iter()),
            stores: Groups::new(classes.region_count(), stores.into_iter()),
            followed: RefCell::default(),
        }
    }

    /// The classes that a value may point to.
    pub fn in_value(&self, value: ValueId, classes: &PointsTo) -> Found<ClassId> {
        self.search(vec![Holder::Value(value)], classes)
    }

    /// The classes that the contents of the classes in `memory` may point to.
    pub fn in_memory(&self, memory: &[ClassId], classes: &PointsTo) -> Found<ClassId> {
        self.search(memory.iter().copied().map(Holder::Memory).collect(), classes)
    }

    /// Takes the constraints that the searches so far have gone through.
    pub fn followed(&self) -> Vec<ConstraintId> {
        self.followed.take()
    }

    fn search(&self, mut work: Vec<Holder>, classes: &PointsTo) -> Found<ClassId> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(holder) = work.pop() {
            let (solved, sources) = match holder {
                _ if !seen.insert(holder) => continue,
                Holder::Value(value) if classes.is_wild(value) => return None,
                Holder::Memory(class) if classes.holds_wild(class.region()) => return None,
                Holder::Value(value) => (classes.set(value), self.definitions.get(value.0)),
                Holder::Memory(class) => (classes.contents[class.region()].known(), self.stores.get(class.0)),
            };
            found.extend(solved.map(|set| ClassId(set.0)));
            self.followed.borrow_mut().extend(sources);
            for &id in sources {
                match self.constraints.all[id].form {
                    Form::Load { pointer, .. } if classes.is_wild(pointer) => return None,
                    Form::Load { pointer, .. } => {
                        work.extend(classes.set(pointer).map(|it| Holder::Memory(ClassId(it.0))))
                    }
                    Form::Copy { from, .. } | Form::Store { from, .. } => work.push(Holder::Value(from)),
                    _ => {}
                }
            }
        }
        Some(found)
    }
}
