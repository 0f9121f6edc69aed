//! The rule for each instruction and terminator.
//!
//! Every type is taken to carry addresses, since C moves them through integers, doubles and single bytes. The solver
//! then leaves out the values that never become a pointer again (see `solve::demand`).

use super::integers::keeps_provenance;
use super::locals::Locals;
use super::{Translator, lengths};
use crate::ir::constraints::{CallId, Form, Move, ObjectId, Origin, Role, Shift, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{Label, SiteId, SymbolId, Yields};
use crate::ir::module::{Body, Constant, Instruction, Operand};
use crate::ir::opcode::Opcode;
use crate::ir::types::TypeId;
use crate::ir::unit::{Argument, EXTERNAL, OpenCall, StackObject, UNKNOWN_PROVENANCE, UnitFunction};
use crate::support::collections::graph::Edges;
use crate::support::collections::ids::Span;

struct Frame<'a> {
    locals: Option<Locals<'a>>,
    result: ValueId,
    rest: Option<ValueId>,
    /// How many more instructions `lengths::steps` may look at.
    budget: usize,
}

/// The budget of a function, for each of its instructions.
const STEPS_PER_INSTRUCTION: usize = 32;

fn kind_of(yields: Yields) -> ValueKind {
    if yields == Yields::Pointer { ValueKind::POINTER } else { ValueKind { number: true, ..ValueKind::DATA } }
}

impl<'m> Translator<'m> {
    pub(super) fn function(&mut self, symbol: SymbolId, body: &'m Body, follow_locals: bool) {
        let (start, first_argument) = (self.unit.constraints.len(), self.unit.arguments.len());
        (self.origin, self.body) = (Origin::Symbol(symbol), Some(body));
        self.first_local = self.unit.values.len() as u32;
        let yields = body
            .parameters
            .iter()
            .map(|parameter| parameter.yields)
            .chain(self.sites[body.sites].iter().map(|site| site.yields));
        self.unit.values.extend(yields.map(kind_of));
        let locals: Vec<(Label, ValueId)> =
            body.parameters.iter().zip(self.first_local..).map(|(p, value)| (p.label, ValueId(value))).collect();
        let parameters: Vec<ValueId> =
            body.parameters.iter().zip(&locals).map(|(p, &local)| self.parameter(local, p.by_value)).collect();
        let looks_at_locals =
            follow_locals || self.sites[body.sites].iter().any(|site| site.opcode == Opcode::IntToPtr);
        let mut frame = Frame {
            locals: looks_at_locals.then(|| Locals::new(self.module, body, &self.sites[body.sites], follow_locals)),
            result: self.value(ValueKind::DATA),
            rest: (body.variadic || body.naked).then(|| self.value(ValueKind::DATA)),
            budget: if follow_locals { STEPS_PER_INSTRUCTION * body.sites.len() } else { 0 },
        };
        if body.naked {
            parameters.iter().chain(&frame.rest).for_each(|&from| self.add(Form::copy(EXTERNAL, from)));
            self.add(Form::copy(frame.result, EXTERNAL));
        }
        for &operand in &body.hidden_uses {
            self.escape(&[operand]);
        }
        for (site, to) in body.sites.range().zip(self.first_local + body.parameters.len() as u32..) {
            self.instruction(SiteId::new(site), ValueId(to), &mut frame);
        }
        let mut control = body.control.clone();
        if let Some(locals) = frame.locals.filter(|_| follow_locals) {
            locals.follow(self);
            if !control.ends.is_empty() {
                control.not_taken = locals.not_taken;
            }
        }
        self.drop_dead_ends(start, first_argument, frame.result);
        let variables =
            body.variables.iter().map(|variable| variable.with_value(self.operand_again(variable.value))).collect();
        let constraints = self.constraints_since(start);
        self.unit.functions.push(UnitFunction {
            parameters,
            locals,
            rest: frame.rest,
            result: frame.result,
            sites: body.sites,
            constraints,
            variables,
            expressions: body.expressions.clone(),
            control,
        });
    }

    /// Drops the function's constraints about integers that are never stored, passed, returned or made a pointer. The
    /// solver would pass them over too; here all threads share that work, and there is less to link.
    fn drop_dead_ends(&mut self, start: usize, first_argument: usize, result: ValueId) {
        let (unit, first) = (&mut self.unit, self.first_local);
        let local = |value: ValueId| value.0.checked_sub(first);
        let integer_defined = |form: Form| match form {
            Form::Copy { to, .. } | Form::Load { to, .. } | Form::Sum { to, .. } if !unit.values[to].pointer => {
                local(to)
            }
            _ => None,
        };
        let forms = unit.constraints[start..].iter().map(|constraint| constraint.form);
        let source =
            |form: Form| if let Form::Copy { from, .. } | Form::Store { from, .. } = form { local(from) } else { None };
        let sources = forms.clone().filter_map(|form| integer_defined(form).zip(source(form)));
        let passed =
            unit.arguments[first_argument..].iter().map(|argument| argument.value).chain([result]).filter_map(local);
        let roots = forms.filter(|&form| integer_defined(form).is_none()).filter_map(source).chain(passed);
        let used = Edges::new(unit.values.len() - first as usize, sources).reach(roots);
        let mut kept = start;
        for at in start..unit.constraints.len() {
            unit.constraints[kept] = unit.constraints[at];
            kept += usize::from(integer_defined(unit.constraints[at].form).is_none_or(|value| used[value as usize]));
        }
        unit.constraints.truncate(kept);
    }

    /// The value that callers pass. With `byval`, the body works on a copy of what that points to.
    fn parameter(&mut self, (label, local): (Label, ValueId), by_value: Option<u32>) -> ValueId {
        let Some(size) = by_value else { return local };
        let (original, bytes) =
            (self.value(ValueKind::POINTER), self.value(ValueKind { block: true, ..ValueKind::POINTER }));
        self.allocate(StackObject { address: local, label, size, ty: TypeId::NONE });
        Form::block_copy(local, original, bytes, size).into_iter().for_each(|form| self.add(form));
        original
    }

    fn allocate(&mut self, object: StackObject) {
        let id = ObjectId::push(&mut self.unit.objects, object);
        self.add(Form::Address { to: object.address, object: id });
    }

    fn instruction(&mut self, id: SiteId, value: ValueId, frame: &mut Frame<'_>) {
        let (site, instruction) = (self.sites[id], self.module.instructions[id]);
        let (operands, size) = (&self.module.operands[instruction.operands], site.size);
        let to = if site.yields == Yields::Nothing { ValueId::NOTHING } else { value };
        self.origin = Origin::Instruction(id);
        let main_operand = match site.opcode {
            Opcode::Store => Some(operands[1]),
            opcode if opcode.is_access() || opcode.is_call() || opcode == Opcode::GetElementPtr => Some(operands[0]),
            _ => None,
        };
        let pointer = match main_operand {
            Some(operand) if site.opcode.is_access() && self.is_address_zero(operand, frame.locals.as_ref()) => {
                UNKNOWN_PROVENANCE
            }
            _ => main_operand.map_or(ValueId::NOTHING, |operand| self.operand(operand)),
        };
        (self.sites[id].result, self.sites[id].operand) = (to, pointer);
        let role = || {
            if frame.locals.as_ref().zip(main_operand).is_some_and(|(locals, slot)| locals.is_followed(slot)) {
                Role::Slot
            } else {
                Role::Plain
            }
        };
        match site.opcode {
            Opcode::Alloca => {
                self.allocate(StackObject { address: to, label: site.label, size, ty: instruction.shift.ty })
            }
            Opcode::Load => self.add_as(role(), Form::Load { to, pointer, size }),
            Opcode::Store => {
                let from = self.operand(operands[0]);
                self.add_as(role(), Form::Store { pointer, from, size });
            }
            Opcode::CmpXchg => {
                let from = self.operand(operands[2]);
                self.add(Form::Load { to, pointer, size });
                self.add(Form::Store { pointer, from, size });
            }
            Opcode::AtomicRmw => {
                let mut from = self.operand(operands[1]);
                self.add(Form::Load { to, pointer, size });
                // Only `xchg` takes a pointer; any other kind may compute with the old contents.
                if site.yields != Yields::Pointer {
                    let computed = self.value(ValueKind::DATA);
                    self.add(Form::Copy { to: computed, from, shift: Shift::ANY });
                    self.add(Form::Copy { to: computed, from: to, shift: Shift::ANY });
                    from = computed;
                }
                self.add(Form::Store { pointer, from, size });
            }
            Opcode::VaArg => {
                let area = self.value(ValueKind::POINTER);
                self.add(Form::Load { to: area, pointer, size: UNSIZED });
                self.add(Form::Load { to, pointer: area, size: UNSIZED });
            }
            Opcode::Call | Opcode::Invoke | Opcode::CallBr => self.call(id, pointer, to, frame),
            Opcode::Sub => self.subtraction(id, to, frame),
            Opcode::Ret => self.copy_all(frame.result, operands, Shift::NONE),
            opcode => self.operation(opcode, to, instruction, frame.locals.as_ref()),
        }
    }

    fn subtraction(&mut self, id: SiteId, to: ValueId, frame: &mut Frame<'_>) {
        let instruction = self.module.instructions[id];
        let steps = (frame.locals.as_ref().zip(self.body))
            .and_then(|(locals, body)| lengths::steps(locals, id.0 - body.sites.start, &mut frame.budget));
        let Some(steps) = steps else { return self.operation(Opcode::Sub, to, instruction, frame.locals.as_ref()) };
        self.copy_as(Role::Length, to, &self.module.operands[instruction.operands], Shift::ANY);
        self.copy_as(Role::Flow, to, &steps, Shift::ANY);
    }

    /// What instructions and constant expressions have in common.
    pub(super) fn operation(
        &mut self,
        opcode: Opcode,
        to: ValueId,
        Instruction { operands: span, shift }: Instruction,
        locals: Option<&Locals<'_>>,
    ) {
        use Opcode::*;
        let (module, operands) = (self.module, &self.module.operands[span]);
        match opcode {
            GetElementPtr if self.is_address_zero(operands[0], locals) => {
                self.copy_all(to, operands, Shift::ANY);
                self.add(Form::copy(to, UNKNOWN_PROVENANCE));
            }
            GetElementPtr => match self.operand(operands[0]) {
                ValueId::NOTHING => self.make_pointer(to, operands, Shift::ANY, locals),
                mut from => {
                    for &shift in module.leading_shifts.get(&span.start).into_iter().flatten() {
                        let to = self.value(self.unit.values[to]);
                        self.add(Form::Copy { to, from: std::mem::replace(&mut from, to), shift });
                    }
                    self.add(Form::Copy { to, from, shift });
                    self.indices(to, operands);
                }
            },
            IntToPtr => self.make_pointer(to, operands, Shift::NONE, locals),
            // These move whole values, so an address keeps its offset.
            PtrToInt | PtrToAddr => self.copy_as(Role::Cast, to, operands, Shift::NONE),
            Phi | Freeze | BitCast | AddrSpaceCast | ExtractValue | InsertValue => {
                self.copy_all(to, operands, Shift::NONE)
            }
            Select => self.copy_all(to, &operands[1..], Shift::NONE),
            ExtractElement => self.copy_all(to, &operands[..1], Shift::NONE),
            InsertElement | ShuffleVector => self.copy_all(to, &operands[..2], Shift::NONE),
            // `container_of`, on an integer.
            Add | Sub if shift.stride == 0 && self.is_cast(operands[0], locals) => {
                self.copy_all(to, &operands[..1], shift)
            }
            // These compute, and what comes out may lead anywhere into any object that went in.
            Add | Sub if operands.iter().all(|&operand| self.operand(operand) != ValueId::NOTHING) => {
                let is_distance = opcode == Sub && operands.iter().all(|&operand| self.is_cast(operand, locals));
                let kind = if is_distance { Move::Distance } else { Move::Bytes };
                self.copy_as(Role::Sum, to, operands, Shift { kind, ..Shift::ANY })
            }
            Add | Sub | Mul | UDiv | SDiv | URem | SRem | Shl | LShr | AShr | And | Or | Xor | FNeg | FAdd | FSub
            | FMul | FDiv | FRem | Trunc | ZExt | SExt | FPTrunc | FPExt | FPToUI | FPToSI | UIToFP | SIToFP => {
                self.copy_all(to, operands, Shift::ANY)
            }
            // A comparison or a jump moves no address.
            ICmp | FCmp | Br | Switch | IndirectBr | Unreachable | Fence | CatchSwitch | CatchRet | CleanupRet => {}
            // Exceptions go through a run time that we do not see. The rest are no constant expressions in any LLVM
            // that we know, and as instructions have their rule above.
            LandingPad | CatchPad | CleanupPad | Resume | Unknown | Alloca | Load | Store | CmpXchg | AtomicRmw
            | VaArg | Call | Invoke | CallBr | Ret => {
                self.escape(operands);
                self.add(Form::copy(to, EXTERNAL));
            }
        }
    }

    fn copy_all(&mut self, to: ValueId, operands: &[Operand], shift: Shift) {
        self.copy_as(Role::Plain, to, operands, shift);
    }

    fn copy_as(&mut self, role: Role, to: ValueId, operands: &[Operand], shift: Shift) {
        if let &[a, b] = operands {
            let [left, right] = [a, b].map(|operand| self.operand(operand));
            [left, right].into_iter().for_each(|from| self.add_as(role, Form::Copy { to, from, shift }));
            if matches!(role, Role::Sum | Role::Length) {
                self.add_as(role, Form::Sum { to, left, right });
            }
            return;
        }
        for &operand in operands {
            let from = self.operand(operand);
            self.add_as(role, Form::Copy { to, from, shift });
        }
    }

    /// An index may be the distance to another object, or even its address.
    fn indices(&mut self, to: ValueId, operands: &[Operand]) {
        for &index in &operands[1..] {
            let is_address = matches!(self.definition(index), Some((Opcode::PtrToInt, _)));
            self.copy_as(if is_address { Role::Plain } else { Role::Index }, to, &[index], Shift::ANY);
        }
        // `p - old + fresh` is `p + (fresh - old)`.
        let is_negated =
            |index: Operand| matches!(self.definition(index), Some((Opcode::Sub, [Operand::Number(0), _])));
        if let (Some((Opcode::GetElementPtr, &[_, first @ Operand::Local(_)])), &[_, second @ Operand::Local(_)]) =
            (self.definition(operands[0]), operands)
            && is_negated(first) != is_negated(second)
        {
            let from = self.value(ValueKind::DATA);
            self.copy_as(Role::Sum, from, &[first, second], Shift::ANY);
            self.add_as(Role::Index, Form::Copy { to, from, shift: Shift::ANY });
        }
    }

    /// The opcode and the operands of the instruction that gives this value.
    fn definition(&self, operand: Operand) -> Option<(Opcode, &'m [Operand])> {
        let (Operand::Local(local), Some(body)) = (operand, self.body) else { return None };
        let site = SiteId(body.sites.start + local.checked_sub(body.parameters.len() as u32)?);
        Some((self.sites[site].opcode, &self.module.operands[self.module.instructions[site].operands]))
    }

    /// Whether this integer is a pointer, cast here or wherever its variable is set.
    fn is_cast(&self, integer: Operand, locals: Option<&Locals<'_>>) -> bool {
        let is_cast = |integer: Operand| match integer {
            Operand::Constant(id) => {
                matches!(self.module.constants[id], Constant::Expression { opcode: Opcode::PtrToInt, .. })
            }
            _ => matches!(self.definition(integer), Some((Opcode::PtrToInt, _))),
        };
        match self.definition(integer) {
            Some((Opcode::Load, &[variable])) => {
                locals.and_then(|locals| locals.stored_at(variable)).is_some_and(|mut stored| stored.all(is_cast))
            }
            _ => is_cast(integer),
        }
    }

    /// Whether a pointer that is used is null, or a local that only ever holds null, on a target with memory there.
    fn is_address_zero(&self, pointer: Operand, locals: Option<&Locals<'_>>) -> bool {
        let is_null = |operand: Operand| matches!(operand, Operand::Number(_) | Operand::Data);
        self.is_bare
            && match self.definition(pointer) {
                Some((Opcode::Load, &[variable])) => {
                    locals.and_then(|locals| locals.stored_at(variable)).is_some_and(|mut stored| stored.all(is_null))
                }
                _ => is_null(pointer),
            }
    }

    fn escape(&mut self, operands: &[Operand]) {
        self.copy_all(EXTERNAL, operands, Shift::NONE);
    }

    /// A pointer made from integers points where they did; and, unless they plainly came from a pointer, to whatever
    /// lies at a fixed address.
    fn make_pointer(&mut self, to: ValueId, integers: &[Operand], shift: Shift, locals: Option<&Locals<'_>>) {
        self.copy_all(to, integers, shift);
        if !integers.iter().all(|&integer| keeps_provenance(integer, self.module, locals)) {
            self.add(Form::copy(to, UNKNOWN_PROVENANCE));
        }
    }

    fn call(&mut self, id: SiteId, callee: ValueId, result: ValueId, frame: &Frame<'_>) {
        let module = self.module;
        let start = self.unit.arguments.len();
        for at in module.instructions[id].operands.range().skip(1) {
            let mut value = self.operand(module.operands[at]);
            // A struct passed to `...` is read straight from the argument area.
            if !module.variadic_by_value.is_empty() && module.variadic_by_value.contains(&(at as u32)) {
                let pointer = std::mem::replace(&mut value, self.value(ValueKind::DATA));
                self.add(Form::Load { to: value, pointer, size: UNSIZED });
                self.add(Form::copy(value, pointer));
            }
            let number = match module.operands[at] {
                Operand::Number(number) if (0..i32::MAX).contains(&number) => number as u32,
                _ => UNSIZED,
            };
            self.unit.arguments.push(Argument { value, number });
        }
        // A `musttail` thunk hands on its own `...` without naming it.
        if let Some(value) = frame.rest.filter(|_| module.variadic_tail_calls.contains(&id)) {
            self.unit.arguments.push(Argument { value, number: UNSIZED });
        }
        let arguments = Span::new(start, self.unit.arguments.len());
        let prototype = module.prototypes.get(&id).copied().unwrap_or_default();
        let call = CallId::push(&mut self.unit.calls, OpenCall { callee, arguments, result, prototype });
        self.add(Form::Call { call });
    }
}
