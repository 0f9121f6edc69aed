//! Constants, and the definitions made of them: initializers, aliases and ifuncs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Translator;
use crate::ir::constraints::{CallId, Form, Move, Origin, Role, Shift, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{SymbolKind, Yields};
use crate::ir::module::{Constant, Instruction, Operand};
use crate::ir::prototype::Prototype;
use crate::ir::types::TypeId;
use crate::ir::unit::{Argument, EXTERNAL, OpenCall, symbol_value};
use crate::support::collections::ids::Span;

/// A place in a constant: that of the innermost struct with a type, and then the place in that.
type Spot = [Shift; 2];

impl Translator<'_> {
    pub(super) fn constant_expressions(&mut self) {
        let module = self.module;
        for constant in &module.constants {
            let mut value = ValueId::NOTHING;
            if let Constant::Expression { opcode, yields, operands, shift } = *constant {
                let before = self.unit.constraints.len();
                let to = self.value(ValueKind { pointer: yields == Yields::Pointer, ..ValueKind::SHARED });
                self.operation(opcode, to, Instruction { operands, shift }, None);
                if self.unit.constraints.len() > before {
                    value = to;
                }
            }
            self.constants.push(value);
        }
        self.unit.constants = vec![self.constraints_since(0)];
    }

    #[inline]
    pub(super) fn operand(&mut self, operand: Operand) -> ValueId {
        match operand {
            Operand::Local(index) => ValueId(self.first_local + index),
            Operand::Data | Operand::Number(_) => ValueId::NOTHING,
            Operand::Symbol(symbol) => symbol_value(symbol),
            Operand::Assembly => EXTERNAL,
            Operand::Constant(id) if matches!(self.module.constants[id], Constant::Expression { .. }) => {
                self.constants[id]
            }
            Operand::Constant(_) => self.aggregate(operand),
        }
    }

    /// The same for an operand that is looked at again, after its instruction. The copies into an aggregate then belong
    /// to no instruction, since those that do must stay in their instructions' order.
    pub(super) fn operand_again(&mut self, operand: Operand) -> ValueId {
        let origin = std::mem::replace(&mut self.origin, Origin::Constant);
        let value = self.operand(operand);
        self.origin = origin;
        value
    }

    /// An aggregate in a register is one value.
    fn aggregate(&mut self, constant: Operand) -> ValueId {
        let to = self.value(ValueKind::DATA);
        for (_, from) in self.leaves(constant) {
            self.add(Form::copy(to, from));
        }
        to
    }

    /// The addresses in a constant, each with its place in it.
    fn leaves(&mut self, constant: Operand) -> Vec<(Spot, ValueId)> {
        let module = self.module;
        let (mut leaves, mut seen) = (Vec::new(), FxHashSet::default());
        let mut work = vec![([Shift::NONE; 2], constant)];
        while let Some(([outer, within], operand)) = work.pop() {
            if let Operand::Constant(id) = operand
                && let Constant::Aggregate(members) = &module.constants[id]
            {
                for &(inner, member) in members.iter().rev() {
                    let in_new_struct = [outer.then(within), inner];
                    let in_this_one = [outer, Shift { kind: within.kind, ty: within.ty, ..within.then(inner) }];
                    let spots = match (inner.ty, inner.kind) {
                        (TypeId::NONE, _) => &[in_this_one][..],
                        (_, Move::Member) => &[in_new_struct],
                        _ => &[in_this_one, in_new_struct],
                    };
                    work.extend(spots.iter().map(|&spot| (spot, member)).filter(|&member| seen.insert(member)));
                }
            } else {
                leaves.push(([outer, within], self.operand(operand)));
            }
        }
        leaves.retain(|&(_, value)| value != ValueId::NOTHING);
        leaves
    }

    pub(super) fn definitions(&mut self) {
        for &(symbol, definition) in &self.module.definitions {
            let (start, address) = (self.unit.constraints.len(), symbol_value(symbol));
            self.origin = Origin::Symbol(symbol);
            match self.module.symbols[symbol].kind {
                SymbolKind::Variable | SymbolKind::Function => self.initialize(address, definition),
                SymbolKind::Alias => {
                    let from = self.operand(definition);
                    self.add(Form::copy(address, from));
                    if let Operand::Symbol(target) = definition {
                        self.unit.aliases.push((symbol, target));
                    }
                }
                // The loader calls the resolver, on some targets with the hardware's capabilities.
                SymbolKind::IFunc => {
                    let callee = self.operand(definition);
                    let arguments =
                        Span::extend(&mut self.unit.arguments, [Argument { value: EXTERNAL, number: UNSIZED }; 2]);
                    let call = CallId::push(
                        &mut self.unit.calls,
                        OpenCall { callee, arguments, result: address, prototype: Prototype::ANY },
                    );
                    self.add(Form::Call { call });
                }
            }
            if self.unit.constraints.len() > start {
                self.unit.definitions.push((symbol, self.constraints_since(start)));
            }
        }
    }

    fn initialize(&mut self, address: ValueId, initializer: Operand) {
        let mut places = FxHashMap::default();
        for (spot, from) in self.leaves(initializer) {
            let pointer = spot.into_iter().filter(|shift| !shift.is_plain()).fold(address, |from, shift| {
                *places.entry((from, shift)).or_insert_with(|| {
                    let to = self.value(ValueKind::SHARED);
                    self.add(Form::Copy { to, from, shift });
                    to
                })
            });
            self.add_as(Role::Initializer, Form::Store { pointer, from, size: self.module.pointer_size });
        }
    }
}
