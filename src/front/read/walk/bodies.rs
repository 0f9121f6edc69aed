//! Functions' bodies.

use fixedbitset::FixedBitSet;

use super::constants::simple_operand;
use super::layouts::prototype;
use super::{Walk, control, narrow};
use crate::front::bitcode::attributes::List;
use crate::front::bitcode::debug::Node;
use crate::front::bitcode::types::NO_SIZE;
use crate::front::bitcode::{Instruction, Kind, Position, Result, Value, View};
use crate::front::read::is_inert_bundle;
use crate::ir::listing::{Linkage, SiteId, SymbolId, SymbolKind};
use crate::ir::module::{Body, NewInstruction, Operand, Parameter};
use crate::ir::opcode::Opcode;
use crate::support::text::from_bytes;

/// The function at hand.
struct Frame<'f> {
    body: Body,
    attributes: &'f List,
    /// Which parameters and instructions are operands; found when a call through a pointer first asks.
    used: Option<FixedBitSet>,
    second_returns: Vec<u32>,
}

impl Walk<'_> {
    /// `view` has the body of the function `id`.
    pub fn body(&mut self, view: View<'_>, id: SymbolId) -> Result<()> {
        let (symbol, source, types) = (&view.outline.symbols[id], view.body, view.types());
        let (signature, attributes) = (types.signature(symbol.ty)?, &view.outline.attributes[symbol.attributes]);
        self.last_scope = None;
        if let Node::Subprogram { line, is_prototyped, .. } = *view.nodes().get(source.subprogram) {
            let loc = self.loc(view, Position { line, column: 0, scope: source.subprogram })?;
            self.module.amendments.locs.extend(loc.known().map(|loc| (id, loc)));
            self.module.amendments.old_style.push((id, !is_prototyped));
        }
        let mut body = self.module.begin_body(signature.is_variadic);
        body.naked = attributes.is_naked;
        for (index, &ty) in signature.parameters.iter().enumerate() {
            let by_value = attributes.by_value(index).map(|ty| narrow(types.size(ty)));
            let label = self.module.label(&mut body, &from_bytes(source.name(index)));
            body.parameters.push(Parameter { yields: types.yields(ty), label, by_value });
        }
        body.blocks.reserve_exact(source.block_ends.len());
        let (mut frame, mut start) = (Frame { body, attributes, used: None, second_returns: Vec::new() }, 0);
        for (block, &end) in source.block_ends.iter().enumerate() {
            self.module.begin_block(&mut frame.body, source.is_named_block(block));
            (std::mem::replace(&mut start, end)..end).try_for_each(|at| self.instruction(view, at, &mut frame))?;
        }
        let Frame { mut body, second_returns, .. } = frame;
        body.returns_twice = !second_returns.is_empty();
        for value in symbol.operand.into_iter().chain(bundled(view)) {
            body.hidden_uses.push(self.operand(view, value)?);
        }
        if self.wanted.edges {
            body.edges.clone_from(&source.edges);
        }
        if self.wanted.control {
            body.control = control::read(view, &body, second_returns);
        }
        self.constants.leave_function();
        self.module.bodies.push(body);
        Ok(())
    }

    #[inline(always)]
    fn instruction(&mut self, view: View<'_>, at: u32, frame: &mut Frame<'_>) -> Result<()> {
        let (instruction, types) = (&view.body.instructions[at as usize], view.types());
        let operation = view.of_instruction(instruction);
        let (opcode, operands) = (operation.opcode, operation.operands);
        let first_operand = self.push_operands(view, if opcode.only_steers() { &[] } else { operands })?;
        if frame.attributes.denies_any() {
            self.deny_builtins(view, first_operand, frame.attributes);
        }
        let stored = |ty| Option::map_or(ty, NO_SIZE, |ty| types.store_size(ty));
        let size = match opcode {
            Opcode::Load | Opcode::AtomicRmw => stored(operation.result),
            Opcode::Store => stored(view.ty(operands[0])),
            Opcode::CmpXchg => stored(view.ty(operands[1])),
            Opcode::Alloca => {
                let count = view.integer(operands[0]).map_or(NO_SIZE, i64::cast_unsigned);
                types.size(operation.inner).saturating_mul(count)
            }
            Opcode::Call | Opcode::Invoke | Opcode::CallBr => {
                self.call(view, at, first_operand, frame).map(|()| NO_SIZE)?
            }
            _ => NO_SIZE,
        };
        let new = NewInstruction {
            opcode,
            yields: view.result_yields(operation.result),
            name: &from_bytes(view.body.name(view.body.parameters + at as usize)),
            shift: self.shift(view, operation, first_operand),
            loc: self.loc(view, instruction.position)?,
            first_operand,
            size: narrow(size),
        };
        self.module.push(&mut frame.body, new).ordered =
            operation.is_marked && matches!(opcode, Opcode::Load | Opcode::Store);
        Ok(())
    }

    /// Adds the operands as one run, and gives where it starts.
    #[inline(always)]
    fn push_operands(&mut self, view: View<'_>, values: &[Value]) -> Result<usize> {
        let start = self.module.operands.len();
        for &value in values {
            let Some(operand) = simple_operand(view.kind(value)) else {
                self.module.operands.truncate(start);
                return self.push_operands_with_parts(view, values);
            };
            self.module.operands.push(operand);
        }
        Ok(start)
    }

    /// A new constant expression adds its own operands, so those come first.
    fn push_operands_with_parts(&mut self, view: View<'_>, values: &[Value]) -> Result<usize> {
        let operands = values.iter().map(|&value| self.operand(view, value)).collect::<Result<Vec<_>>>()?;
        self.module.operands.extend(operands);
        Ok(self.module.operands.len() - values.len())
    }

    /// Notes the functions among the latest operands that the function at hand does not take to be the library's.
    fn deny_builtins(&mut self, view: View<'_>, first_operand: usize, attributes: &List) {
        for at in first_operand..self.module.operands.len() {
            if let Operand::Symbol(id) = self.module.operands[at]
                && attributes.denies(&view.outline.symbols[id].name)
            {
                self.deny(view, id);
            }
        }
    }

    fn deny(&mut self, view: View<'_>, id: SymbolId) {
        let (symbol, denied) = (&view.outline.symbols[id], &mut self.module.amendments.not_builtin);
        if symbol.kind == SymbolKind::Function && symbol.linkage <= Linkage::Copied && denied.last() != Some(&id) {
            denied.push(id);
        }
    }

    fn call(&mut self, view: View<'_>, at: u32, first_operand: usize, frame: &mut Frame<'_>) -> Result<()> {
        let call: &Instruction = &view.body.instructions[at as usize];
        let (operands, attributes) = (&view.body.operands[call.operands], &view.outline.attributes[call.attributes()]);
        let (signature, site) = (view.types().signature(call.inner)?, SiteId::new(self.module.sites.len()));
        let mut returns_twice = attributes.returns_twice;
        match view.kind(operands[0]) {
            Kind::Symbol(id) => {
                let callee = &view.outline.symbols[id];
                let own = &view.outline.attributes[callee.attributes];
                returns_twice |= callee.returns_twice;
                if (attributes.is_not_builtin || own.is_not_builtin) && !attributes.is_builtin && !own.is_builtin {
                    self.deny(view, id);
                }
            }
            Kind::Local(_) => {
                let is_used = frame.used.get_or_insert_with(|| used(view))[view.body.parameters + at as usize];
                let arguments = operands[1..].iter().map(|&argument| view.ty(argument));
                self.module.prototypes.insert(site, prototype(view.types(), signature, arguments, !is_used));
            }
            // A function without a prototype may be called through a cast.
            Kind::Expression { .. } => {
                returns_twice |= view.symbol(view.operands(operands[0])[0]).is_some_and(|callee| callee.returns_twice);
            }
            _ => {}
        }
        if returns_twice {
            frame.second_returns.push(at);
        }
        if signature.is_variadic {
            let further = signature.parameters.len()..operands.len() - 1;
            let by_value = further.filter(|&index| attributes.by_value(index).is_some());
            self.module.variadic_by_value.extend(by_value.map(|index| (first_operand + 1 + index) as u32));
            if call.is_marked {
                self.module.variadic_tail_calls.insert(site);
            }
        }
        Ok(())
    }
}

fn used(view: View<'_>) -> FixedBitSet {
    let mut used = FixedBitSet::with_capacity(view.body.parameters + view.body.instructions.len());
    for &value in view.body.operands.iter().chain(view.body.bundled.iter().map(|bundled| &bundled.2)) {
        if let Kind::Local(local) = view.kind(value) {
            used.insert(local as usize);
        }
    }
    used
}

/// The operands of bundles that may go to a run time.
fn bundled(view: View<'_>) -> impl Iterator<Item = Value> {
    let is_assumption = move |call: u32| {
        let callee = view.of_instruction(&view.body.instructions[call as usize]).operands[0];
        view.symbol(callee).is_some_and(|callee| *callee.name == *b"llvm.assume")
    };
    let all = view.body.bundled.iter().copied();
    all.filter(move |&(call, tag, _)| !is_inert_bundle(&view.outline.bundle_tags[tag]) && !is_assumption(call))
        .map(|it| it.2)
}
