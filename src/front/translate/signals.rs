//! What a signal handler gets beyond its arguments: frames on the program's signal stack, and the registers of the code
//! that it interrupted.

use super::Builder;
use crate::ir::addresses::{self, AddressUse};
use crate::ir::constraints::{Callee, Form, Origin, Role, Shift, UNSIZED, ValueId, ValueKind};
use crate::ir::plain_flow::PlainFlow;
use crate::ir::program::{Function, FunctionId, ObjectKind, Registers, Target};
use crate::support::collections::graph;
use crate::support::collections::ids::IdVec;

/// The registers lie in the context, or on some systems behind a pointer in it.
const LOADS_TO_REGISTERS: usize = 2;

impl Builder {
    pub(super) fn signal_handlers(&mut self) {
        self.origin = Origin::World;
        if self.program.state.iter().any(|(name, _)| name == "signal_context") {
            self.registers();
            if self.by_name.contains_key("sigaltstack") {
                self.frames();
            }
        }
    }

    /// Which of its parameters are pointers, if its address is taken.
    fn shape(&self, function: &Function) -> Option<Vec<bool>> {
        let is_pointer = |&(_, value): &(_, ValueId)| self.program.constraints.values[value].pointer;
        self.is_used(self.program.symbols[function.symbol].value)
            .then(|| function.parameters.iter().map(is_pointer).collect())
    }

    /// The locals of a handler, and of all that it calls, may lie in the signal stack.
    fn frames(&mut self) {
        let (program, constraints) = (&self.program, &self.program.constraints);
        let shapes: Vec<_> = program.functions.iter().map(|function| self.shape(function)).collect();
        let with_shape = |wanted: fn(&[bool]) -> bool| {
            (0..).zip(&shapes).filter(move |(_, shape)| shape.as_deref().is_some_and(wanted)).map(|(id, _)| id)
        };
        // The last node stands for any call through a pointer.
        let anywhere = program.functions.len() as u32;
        let handlers = with_shape(|shape| matches!(shape, [] | [false] | [false, true] | [false, true, true]));
        let runs = IdVec::from(graph::reachable(anywhere as usize + 1, handlers, |node| {
            match program.functions.get(node as usize) {
                None => with_shape(|_| true).collect::<Vec<u32>>(),
                Some(function) => (constraints.all[constraints.signatures[function.signature].body].iter())
                    .filter_map(|constraint| {
                        if let Form::Call { call } = constraint.form {
                            Some(constraints.calls[call].callee)
                        } else {
                            None
                        }
                    })
                    .map(|callee| if let Callee::Direct(signature) = callee { signature.0 } else { anywhere })
                    .collect(),
            }
        }));
        let uses = addresses::uses(constraints);
        let taken = constraints.all.iter().filter_map(|constraint| {
            let Form::Address { to, object } = constraint.form else { return None };
            let function =
                program.objects[object].function.filter(|_| program.objects[object].kind == ObjectKind::Stack)?;
            (runs[function] && uses[to] != AddressUse::NotTaken).then_some(to)
        });
        let taken: Vec<ValueId> = taken.collect();
        let (pointer, from) = (self.state("signal_stack"), self.value(ValueKind::SHARED));
        self.add(Form::Load { to: from, pointer, size: UNSIZED });
        for to in taken {
            // Every calling context is to see it.
            self.program.constraints.values[to].shared = true;
            self.add(Form::Copy { to, from, shift: Shift::ANY });
        }
    }

    /// Finds what is read from a handler's context. A register may be read as a number, as a pointer, or by `memcpy`.
    fn registers(&mut self) {
        let (program, constraints) = (&self.program, &self.program.constraints);
        let has_context = |function: &&Function| self.shape(function).is_some_and(|shape| shape == [false, true, true]);
        let mut handlers = program.functions.iter().filter(has_context).peekable();
        if handlers.peek().is_none() {
            return;
        }
        // A handler is put into an action by an initializer, by name, or in a function that calls `sigaction`.
        let installs = |function: FunctionId| {
            program
                .calls_of(function)
                .iter()
                .any(|call| matches!(call.target, Target::Symbol(symbol) if program.symbol_name(symbol) == "sigaction"))
        };
        let installers: IdVec<FunctionId, bool> =
            (0..program.functions.len()).map(FunctionId::new).map(installs).collect();
        let stored: Vec<ValueId> = (constraints.all.iter())
            .filter_map(|constraint| match (constraint.form, constraint.origin) {
                (Form::Store { from, .. }, Origin::Instruction(site)) if installers[program.function_of(site)] => {
                    Some(from)
                }
                (Form::Store { from, .. }, _)
                    if constraint.role == Role::Initializer || self.program.symbol_at(from).is_some() =>
                {
                    Some(from)
                }
                _ => None,
            })
            .collect();
        let flow = PlainFlow::new(constraints);
        let is_installed = |function: &&Function| {
            let reached = flow.reach([program.symbols[function.symbol].value]);
            stored.iter().any(|&value| reached[value])
        };
        let contexts: Vec<ValueId> = handlers.filter(is_installed).map(|function| function.parameters[2].1).collect();
        let mut reached = flow.reach(contexts.iter().copied());
        let mut words = Vec::new();
        for _ in 0..LOADS_TO_REGISTERS {
            let loads = constraints.all.iter().filter_map(|constraint| match constraint.form {
                Form::Load { to, pointer, .. } if reached[pointer] => Some(to),
                _ => None,
            });
            let loaded: Vec<ValueId> = loads.collect();
            reached = flow.reach(loaded.iter().copied().filter(|&to| constraints.values[to].pointer));
            words.extend(loaded);
        }
        self.program.registers = Registers { contexts, words };
    }
}
