//! The variables at which addresses start: `&s.table[i]` is within `s`, whatever else shares its class.

use crate::ask::solved::Solved;
use crate::ir::constraints::{ConstraintId, Constraints, Form, ObjectId, Role, ValueId};
use crate::ir::program::ObjectKind;
use crate::ir::unit::UNKNOWN_PROVENANCE;
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Bases(IdVec<ValueId, Base>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Base {
    Undefined,
    Object(ObjectId),
    Within(ValueId),
    Several,
}

impl Bases {
    pub fn new(Solved { program, .. }: &Solved) -> Self {
        let (constraints, mut bases) =
            (&program.constraints, id_vec![Base::Undefined; program.constraints.values.len()]);
        let mut define = |value: ValueId, base: Base| {
            bases[value] = if bases[value] == Base::Undefined { base } else { Base::Several };
        };
        for constraint in &constraints.all {
            match constraint.form {
                Form::Address { to, object } => match program.objects[object].kind {
                    ObjectKind::Global | ObjectKind::Stack | ObjectKind::Literal | ObjectKind::Library => {
                        define(to, Base::Object(object))
                    }
                    _ => define(to, Base::Several),
                },
                _ if constraint.role == Role::Index => {}
                Form::Copy { to, from, .. } if constraint.role == Role::Plain => define(to, Base::Within(from)),
                Form::Copy { to, .. } | Form::Load { to, .. } | Form::Function { to, .. } => define(to, Base::Several),
                Form::Call { call } => define(constraints.calls[call].result, Base::Several),
                _ => {}
            }
        }
        program
            .functions
            .iter()
            .flat_map(|it| &constraints.lists[constraints.signatures[it.signature].parameters])
            .for_each(|&it| define(it, Base::Several));
        Self(bases)
    }

    /// Takes in the indices that may lead to another object, as in `x[y - x]`.
    pub fn forget(&mut self, constraints: &Constraints, indices: &[ConstraintId]) {
        for &index in indices {
            if let Form::Copy { to, .. } = constraints.all[index].form {
                self.0[to] = Base::Several;
            }
        }
    }

    pub fn of(&self, pointer: ValueId) -> Option<ObjectId> {
        if let Base::Object(object) = self.0[self.start(pointer)] { Some(object) } else { None }
    }

    /// Whether it is a number that the source gives, such as the address of a device's register.
    pub fn is_fixed(&self, pointer: ValueId) -> bool {
        self.start(pointer) == UNKNOWN_PROVENANCE
    }

    fn start(&self, mut pointer: ValueId) -> ValueId {
        // A chain of selections is short; a longer one may be a cycle.
        for _ in 0..64 {
            match self.0[pointer] {
                Base::Within(outer) if pointer != UNKNOWN_PROVENANCE => pointer = outer,
                _ => break,
            }
        }
        pointer
    }
}
