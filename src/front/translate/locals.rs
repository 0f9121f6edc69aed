//! Locals whose address is never taken: only loads and stores name them, so their values can be followed.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Translator;
use crate::ir::constraints::{Form, Origin, Role, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{Site, SiteId};
use crate::ir::module::{Body, Module, Operand};
use crate::ir::opcode::Opcode;
use crate::support::collections::graph::Groups;

/// How many joins of control flow, for each instruction, are followed before a local is taken as one value.
const JOINS_PER_INSTRUCTION: usize = 16;

/// Instructions are counted from the start of the function here.
pub struct Locals<'m> {
    module: &'m Module,
    body: &'m Body,
    opcodes: Vec<Opcode>,
    /// It is a local whose address is never taken.
    pub not_taken: Vec<bool>,
    /// The same, and no access of it is volatile or atomic.
    private: Vec<bool>,
    /// Private, and always accessed whole.
    followed: Vec<bool>,
    /// For each alloca, the stores to it.
    stores: Groups<u32>,
    /// For each block, those that lead to it.
    before: Groups<u32>,
}

impl<'m> Locals<'m> {
    pub fn new(module: &'m Module, body: &'m Body, sites: &[Site], follow: bool) -> Self {
        let private: Vec<bool> = sites.iter().map(|site| site.opcode == Opcode::Alloca).collect();
        let opcodes = sites.iter().map(|site| site.opcode).collect();
        let before = Groups::new(body.blocks.len(), body.edges.iter().map(|&(from, to)| (to, from)));
        let mut locals = Self {
            module,
            body,
            opcodes,
            not_taken: private.clone(),
            followed: private.clone(),
            private,
            stores: Groups::default(),
            before,
        };
        let mut stores = Vec::new();
        for (site, at) in sites.iter().zip(0..) {
            let operands = locals.operands(at);
            let is_lifetime = site.opcode == Opcode::Call
                && matches!(operands[0], Operand::Symbol(callee) if module.lifetime_markers.binary_search(&callee).is_ok());
            for (position, &operand) in operands.iter().enumerate() {
                let Some(slot) = locals.instruction(operand).filter(|_| !is_lifetime) else { continue };
                let is_pointer = matches!((site.opcode, position), (Opcode::Load, 0) | (Opcode::Store, 1));
                let accesses = is_pointer && !site.ordered;
                locals.not_taken[slot as usize] &= is_pointer;
                locals.private[slot as usize] &= accesses;
                locals.followed[slot as usize] &=
                    accesses && site.size == sites[slot as usize].size && site.size != UNSIZED;
                if accesses && site.opcode == Opcode::Store {
                    stores.push((slot, at));
                }
            }
        }
        if !follow || body.returns_twice || body.hidden_uses.iter().any(|operand| matches!(operand, Operand::Local(_)))
        {
            locals.followed.fill(false);
        }
        locals.stores = Groups::new(sites.len(), stores.iter().copied());
        locals
    }

    pub fn instruction(&self, operand: Operand) -> Option<u32> {
        let Operand::Local(local) = operand else { return None };
        local.checked_sub(self.body.parameters.len() as u32)
    }

    pub fn opcode(&self, at: u32) -> Opcode {
        self.opcodes[at as usize]
    }

    pub fn block_of(&self, at: u32) -> u32 {
        self.body.blocks.partition_point(|&start| start <= at) as u32 - 1
    }

    pub fn block(&self, block: u32) -> Range<u32> {
        let end = self.body.blocks.get(block as usize + 1);
        self.body.blocks[block as usize]..end.map_or(self.opcodes.len() as u32, |&end| end)
    }

    pub fn before(&self, block: u32) -> &[u32] {
        self.before.get(block)
    }

    pub fn operands(&self, at: u32) -> &'m [Operand] {
        &self.module.operands[self.module.instructions[SiteId(self.body.sites.start + at)].operands]
    }

    pub fn is_followed(&self, pointer: Operand) -> bool {
        self.instruction(pointer).is_some_and(|slot| self.followed[slot as usize])
    }

    /// The opcode and the operands of the instruction that gives this value.
    pub fn definition(&self, operand: Operand) -> Option<(Opcode, &'m [Operand])> {
        self.instruction(operand).map(|at| (self.opcodes[at as usize], self.operands(at)))
    }

    /// All that is ever stored at `pointer`, if that is a local whose address is never taken.
    pub fn stored_at(&self, pointer: Operand) -> Option<impl Iterator<Item = Operand>> {
        let slot = self.instruction(pointer).filter(|&slot| self.private[slot as usize])?;
        Some(self.stores.get(slot).iter().map(|&store| self.operands(store)[0]))
    }

    /// Adds, for each load of a followed local, copies from the stores that reach it, as SSA form would.
    pub(super) fn follow(&self, translator: &mut Translator<'_>) {
        let mut flow = Flow {
            locals: self,
            translator,
            at_end: FxHashMap::default(),
            at_start: FxHashMap::default(),
            open: Vec::new(),
        };
        let mut block = 0;
        for (&opcode, at) in self.opcodes.iter().zip(0..) {
            while self.body.blocks.get(block as usize + 1).is_some_and(|&start| start <= at) {
                block += 1;
            }
            let (site, operands) = (SiteId(self.body.sites.start + at), self.operands(at));
            let pointer = if opcode == Opcode::Load || opcode == Opcode::Store { operands.last() } else { None };
            let Some(slot) =
                pointer.and_then(|&pointer| self.instruction(pointer)).filter(|&slot| self.followed[slot as usize])
            else {
                continue;
            };
            flow.translator.origin = Origin::Instruction(site);
            if opcode == Opcode::Store {
                let stored = flow.translator.operand_again(operands[0]);
                flow.at_end.insert((block, slot), stored);
            } else {
                let form = Form::copy(flow.translator.sites[site].result, flow.latest(block, slot));
                flow.translator.add_as(Role::Flow, form);
            }
        }
        while let Some((block, slot, to)) = flow.open.pop() {
            for &earlier in self.before(block) {
                let from = flow.latest(earlier, slot);
                flow.translator.add_as(Role::Flow, Form::copy(to, from));
            }
        }
    }
}

struct Flow<'a, 'm, 't> {
    locals: &'a Locals<'m>,
    translator: &'a mut Translator<'t>,
    /// By block and local: the last value stored there so far.
    at_end: FxHashMap<(u32, u32), ValueId>,
    at_start: FxHashMap<(u32, u32), ValueId>,
    /// Values at the start of a block that still need the copies from the blocks before.
    open: Vec<(u32, u32, ValueId)>,
}

impl Flow<'_, '_, '_> {
    fn latest(&mut self, block: u32, slot: u32) -> ValueId {
        const EVERYWHERE: u32 = u32::MAX;
        if let Some(&value) = self.at_end.get(&(block, slot)).or_else(|| self.at_start.get(&(block, slot))) {
            return value;
        }
        let stores = self.locals.stores.get(slot);
        let as_one = stores.len() <= 1 || self.at_start.len() > JOINS_PER_INSTRUCTION * self.locals.opcodes.len();
        *self.at_start.entry((if as_one { EVERYWHERE } else { block }, slot)).or_insert_with(|| {
            let to = self.translator.value(ValueKind::DATA);
            if as_one {
                for &store in stores {
                    let from = self.translator.operand_again(self.locals.operands(store)[0]);
                    self.translator.add_as(Role::Flow, Form::copy(to, from));
                }
            } else {
                self.open.push((block, slot, to));
            }
            to
        })
    }
}
