//! Spells what a load, a store or an indirect call goes through as the source would: `c->cmd->proc`.
//!
//! The IR has offsets, and debug info has the members at them. Where the two do not agree there is no expression.
//! A module need not have the debug info of a struct that it only gets from others; its members are left as gaps.

use rustc_hash::FxHashMap;

use super::bit_fields;
use super::member_paths::DEEPEST;
use crate::front::bitcode::debug::{DebugVariable, SourceMember, SourceType, SourceTypes, TypeFacts, TypeKind};
use crate::front::bitcode::types::{NO_SIZE, Type, Types};
use crate::front::bitcode::{Kind, Operation, Symbol, Value, View};
use crate::ir::bit_field::{BitField, in_memory};
use crate::ir::gaps;
use crate::ir::listing::{SymbolKind, Yields};
use crate::ir::opcode::Opcode;
use crate::support::text::from_bytes;

/// An expression of more instructions, or of more bytes, would not help.
const MOST_INSTRUCTIONS: u32 = 24;
const MOST_BYTES: usize = 160;
/// How many members of nested unions are tried for one expression.
const MOST_TRIES: u32 = 4096;

/// It serves the functions of one module.
#[derive(Default)]
pub struct Speller {
    /// Of the module's types, and of those of the function at hand.
    members: [FxHashMap<SourceType, Vec<SourceMember>>; 2],
}

/// The same within one function.
struct Spelling<'a> {
    view: View<'a>,
    ir: &'a Types,
    source: SourceTypes<'a>,
    members: &'a mut [FxHashMap<SourceType, Vec<SourceMember>>; 2],
    /// Each with whether the value is its address.
    locals: FxHashMap<Value, (&'a [u8], SourceType, bool)>,
    /// How many more instructions the expression at hand may have, and how many more members may be tried for it.
    budget: u32,
    tries: u32,
}

/// Some bytes into an object of a known type.
#[derive(Clone)]
struct Memory {
    text: String,
    /// The text is a pointer to it.
    is_behind: bool,
    ty: Known,
    offset: u64,
}

#[derive(Clone, Copy)]
enum Known {
    Source(SourceType),
    /// Only LLVM's type.
    Ir(Type),
    Nothing,
}

/// The part of an object that an instruction is after.
#[derive(Clone, Copy)]
enum Goal {
    Record(Type),
    Array { element: u64 },
    Scalar { size: u64, is_pointer: bool },
    BitField(BitField),
    Callee,
}

impl Memory {
    fn whole(&self) -> String {
        if self.is_behind { format!("*{}", self.text) } else { self.text.clone() }
    }

    fn then(&self, suffix: &str, ty: Known, offset: u64) -> Self {
        let text = if self.text.starts_with('*') {
            format!("({}){suffix}", self.text)
        } else {
            format!("{}{suffix}", self.text)
        };
        Self { text, is_behind: false, ty, offset }
    }

    /// The one that starts at `start`.
    fn member(&self, name: &str, ty: Known, start: u64) -> Self {
        match name {
            "" => Self { ty, offset: self.offset - start, ..self.clone() },
            name => self.then(&format!("{}{name}", if self.is_behind { "->" } else { "." }), ty, self.offset - start),
        }
    }

    fn element(&self, index: &str, ty: Known, offset: u64) -> Self {
        Self { text: self.whole(), ..*self }.then(&format!("[{index}]"), ty, offset)
    }
}

impl Speller {
    /// Each with the index of its instruction. A variable that is read or written whole needs none.
    pub fn function(&mut self, view: View<'_>, variables: &[DebugVariable<'_>]) -> Vec<(u32, String)> {
        let mut locals = FxHashMap::default();
        for variable in variables.iter().filter(|variable| variable.is_plain && !variable.name.is_empty()) {
            if let Some(value) = variable.value.filter(|&value| matches!(view.kind(value), Kind::Local(_))) {
                locals.entry(value).or_insert((variable.name, variable.ty, variable.is_storage));
            }
        }
        self.members[1] = FxHashMap::default();
        let (ir, source, members) = (view.types(), view.source_types(), &mut self.members);
        let mut spelling = Spelling { view, ir, source, members, locals, budget: 0, tries: 0 };
        let operations = view.body.instructions.iter().map(|instruction| view.of_instruction(instruction));
        operations
            .zip(0..)
            .filter_map(|(operation, index)| Some((index, spelling.instruction(operation, index as usize)?)))
            .collect()
    }
}

impl<'a> Spelling<'a> {
    fn instruction(
        &mut self,
        Operation { opcode, result, operands, .. }: Operation<'_>,
        index: usize,
    ) -> Option<String> {
        (self.budget, self.tries) = (MOST_INSTRUCTIONS, MOST_TRIES);
        let text = match opcode {
            Opcode::Load => self.access(operands[0], result?, index),
            Opcode::Store => self.access(operands[1], self.view.ty(operands[0])?, index),
            _ if opcode.is_call() && matches!(self.view.kind(operands[0]), Kind::Local(_)) => {
                self.value(operands[0], true).map(|(text, _)| text)
            }
            _ => None,
        };
        text.filter(|text| text.len() <= MOST_BYTES && self.tries > 0)
    }

    fn scalar(&self, ty: Type) -> Goal {
        Goal::Scalar { size: self.ir.store_size(ty), is_pointer: self.ir.yields(ty) == Yields::Pointer }
    }

    fn symbol(&self, value: Value, kind: SymbolKind) -> Option<&'a Symbol<'a>> {
        self.view.symbol(value).filter(|symbol| symbol.kind == kind)
    }

    fn access(&mut self, pointer: Value, ty: Type, index: usize) -> Option<String> {
        let is_scalar = |ty: SourceType| matches!(self.source.facts(ty).kind, TypeKind::Other | TypeKind::Pointer(_));
        let is_whole = self.symbol(pointer, SymbolKind::Variable).is_some_and(|global| self.ir.is_scalar(global.ty));
        (!is_whole && self.variable_at(pointer).is_none_or(|(_, ty)| !is_scalar(ty))).then_some(())?;
        let memory = self.memory(pointer)?;
        let part = self.narrow(&memory, self.scalar(ty), DEEPEST).or_else(|| self.bit_field(&memory, ty, index));
        Some(part.or((memory.offset == 0).then_some(memory))?.whole())
    }

    /// The bit-field in a word that the access at `index` is for.
    fn bit_field(&mut self, word: &Memory, ty: Type, index: usize) -> Option<Memory> {
        let size = u32::try_from(self.ir.store_size(ty)).ok().filter(|size| (1..=8).contains(size))?;
        let bits = in_memory(bit_fields::accessed(self.view, index, size), size, &self.view.outline.triple);
        let (first, width) = (bits.trailing_zeros(), bits.count_ones().into());
        let start = Memory { offset: word.offset.checked_add((first / 8).into())?, ..word.clone() };
        self.narrow(&start, Goal::BitField(BitField { first: (first % 8) as u8, width }), DEEPEST)
    }

    fn variable_at(&self, address: Value) -> Option<(&'a [u8], SourceType)> {
        if self.symbol(address, SymbolKind::Variable).is_none() {
            return self.locals.get(&address).filter(|local| local.2).map(|local| (local.0, local.1));
        }
        let global = self.view.global_variable(address).filter(|global| global.is_plain && !global.name.is_empty())?;
        Some((global.name, global.ty))
    }

    fn operation(&mut self, value: Value) -> Option<Operation<'a>> {
        self.budget = self.budget.checked_sub(1)?;
        self.view.operation(value)
    }

    fn value(&mut self, value: Value, is_callee: bool) -> Option<(String, Known)> {
        if let Some(&(name, ty, false)) = self.locals.get(&value) {
            return Some((text(name), Known::Source(ty)));
        } else if let Some(number) = self.view.integer(value) {
            return Some((number.to_string(), Known::Nothing));
        }
        let Operation { opcode, result, operands, .. } = self.operation(value)?;
        match opcode {
            Opcode::Load => {
                let (memory, goal) = (self.memory(operands[0])?, self.scalar(result?));
                let function = is_callee.then(|| self.narrow(&memory, Goal::Callee, DEEPEST)).flatten();
                let part = function.or_else(|| self.narrow(&memory, goal, DEEPEST));
                let untyped = || (memory.offset == 0).then(|| (memory.whole(), Known::Nothing));
                part.map(|part| (part.whole(), part.ty)).or_else(untyped)
            }
            Opcode::SExt | Opcode::ZExt | Opcode::Trunc | Opcode::BitCast | Opcode::Freeze | Opcode::IntToPtr => {
                self.value(operands[0], is_callee)
            }
            Opcode::Call => {
                let (callee, arguments) = (self.symbol(operands[0], SymbolKind::Function)?, &operands[1..]);
                Some((text(&callee.name) + if arguments.is_empty() { "()" } else { "(...)" }, Known::Nothing))
            }
            _ => None,
        }
    }

    fn memory(&mut self, pointer: Value) -> Option<Memory> {
        if let Some((name, ty)) = self.variable_at(pointer) {
            return Some(Memory { text: text(name), is_behind: false, ty: Known::Source(ty), offset: 0 });
        } else if let Some(global) = self.symbol(pointer, SymbolKind::Variable) {
            // Another module defines it.
            let text = Some(text(&global.name)).filter(|text| !text.contains('.'))?;
            return Some(Memory { text, is_behind: false, ty: Known::Ir(global.ty), offset: 0 });
        }
        match if self.locals.contains_key(&pointer) { None } else { self.operation(pointer) } {
            Some(gep @ Operation { opcode: Opcode::GetElementPtr, .. }) => self.selected(gep),
            Some(Operation { opcode: Opcode::BitCast | Opcode::AddrSpaceCast, operands, .. }) => {
                self.memory(operands[0])
            }
            _ => {
                let (text, ty) = self.value(pointer, false)?;
                let ty = match if let Known::Source(ty) = ty { self.source.facts(ty).kind } else { TypeKind::Other } {
                    TypeKind::Pointer(target) if self.source.facts(target).kind != TypeKind::Declared => {
                        Known::Source(target)
                    }
                    _ => Known::Nothing,
                };
                Some(Memory { text, is_behind: true, ty, offset: 0 })
            }
        }
    }

    fn size(&self, ty: Known) -> u64 {
        match ty {
            Known::Source(ty) => self.source.facts(ty).size,
            Known::Ir(ty) => self.ir.size(ty),
            Known::Nothing => 0,
        }
    }

    fn element(&self, ty: Known) -> Option<Known> {
        match ty {
            Known::Source(ty) => match self.source.facts(ty).kind {
                TypeKind::Array(element) => Some(Known::Source(element)),
                _ => None,
            },
            Known::Ir(ty) => self.ir.element(ty).map(Known::Ir),
            Known::Nothing => None,
        }
    }

    fn index(&mut self, index: Value) -> String {
        self.value(index, false).map_or_else(|| "?".into(), |(text, _)| text)
    }

    fn selected(&mut self, gep: Operation<'_>) -> Option<Memory> {
        let indices = Some(&gep.operands[1..]).filter(|indices| indices.len() <= MOST_BYTES)?;
        let (mut memory, mut ty, ir) = (self.memory(gep.operands[0])?, gep.inner, self.ir);
        for (position, &index) in indices.iter().enumerate() {
            let number = self.view.integer(index);
            if position > 0 && ir.is_struct(ty) {
                let member = ir.members(ty).get(usize::try_from(number?).ok()?).filter(|_| ir.size(ty) != NO_SIZE)?;
                (memory.offset, ty) = (memory.offset.checked_add(member.offset)?, member.ty);
                continue;
            } else if position > 0 {
                ty = ir.element(ty)?;
            }
            let (size, own, is_named) = (ir.size(ty), self.size(memory.ty), !ir.name(ty).is_empty());
            if position == 0 && is_named && (number == Some(0) || memory.is_behind) {
                memory = self.as_record(memory, ty)?;
            }
            let is_array =
                position == 0 && memory.is_behind && memory.offset == 0 && (own == size || own == 0 || is_named);
            memory = match number {
                Some(0) if position == 0 && (!is_array || indices.len() > 1) => memory,
                _ if is_array => memory.then(&format!("[{}]", self.index(index)), memory.ty, 0),
                Some(count) => {
                    Memory { offset: memory.offset.checked_add_signed(count.checked_mul(size as i64)?)?, ..memory }
                }
                None => {
                    let array = self.narrow(&memory, Goal::Array { element: size }, DEEPEST)?;
                    array.element(&self.index(index), self.element(array.ty)?, 0)
                }
            };
        }
        Some(memory)
    }

    /// The struct that a GEP selects in: a part of the memory, or else what it is cast to.
    fn as_record(&mut self, memory: Memory, ty: Type) -> Option<Memory> {
        self.narrow(&memory, Goal::Record(ty), DEEPEST).or_else(|| {
            let text = match (memory.ty, memory.is_behind) {
                (Known::Nothing, true) => memory.text,
                (_, is_behind) => {
                    format!("(({} *){}{})", text(self.tag(ty)), if is_behind { "" } else { "&" }, memory.text)
                }
            };
            (memory.offset == 0).then_some(Memory { text, is_behind: true, ty: Known::Ir(ty), offset: 0 })
        })
    }

    fn is_goal(&self, ty: Known, goal: Goal) -> bool {
        match (goal, ty) {
            (Goal::Array { element }, _) => self.element(ty).is_some_and(|inner| self.size(inner) == element),
            (Goal::BitField(_), _) => false,
            (Goal::Record(wanted), Known::Ir(ty)) => ty == wanted,
            (_, Known::Ir(ty)) => self.ir.is_scalar(ty) || self.ir.name(ty).starts_with(b"union."),
            (_, Known::Nothing) => false,
            (_, Known::Source(ty)) => match (goal, self.source.facts(ty)) {
                (Goal::Record(wanted), TypeFacts { kind: TypeKind::Struct | TypeKind::Union, size, name }) => {
                    let tag = self.tag(wanted);
                    size == self.ir.size(wanted) && (name.starts_with(tag) || name.is_empty() || tag == b"anon")
                }
                (Goal::Scalar { size: wanted, is_pointer }, TypeFacts { kind: TypeKind::Other, size, .. }) => {
                    !is_pointer && size == wanted
                }
                (Goal::Scalar { is_pointer, .. }, TypeFacts { kind: TypeKind::Pointer(_), .. }) => is_pointer,
                (Goal::Callee, TypeFacts { kind: TypeKind::Pointer(target), .. }) => {
                    self.source.facts(target).kind == TypeKind::Function
                }
                _ => false,
            },
        }
    }

    fn narrow(&mut self, memory: &Memory, goal: Goal, depth: u32) -> Option<Memory> {
        let (depth, source) = (depth.checked_sub(1)?, self.source);
        self.tries = self.tries.checked_sub(1)?;
        if memory.offset == 0 && self.is_goal(memory.ty, goal) {
            return Some(memory.clone());
        } else if let Some(element) = self.element(memory.ty) {
            let size = self.size(element);
            let index = memory.offset.checked_div(size)?.to_string();
            return self.narrow(&memory.element(&index, element, memory.offset % size), goal, depth);
        }
        match memory.ty {
            Known::Source(ty) => {
                let known = &mut self.members[usize::from(source.nodes.is_local(ty.node))];
                let members = known.entry(ty).or_insert_with(|| source.members(ty));
                let before = &members[..members.partition_point(|member| member.offset <= memory.offset)];
                let last = before.iter().rev().take_while(|member| member.offset == before[before.len() - 1].offset);
                let there: Vec<SourceMember> =
                    (last.take(self.tries as usize)).filter(|member| member.offset <= memory.offset).copied().collect();
                let inside = |it: SourceMember| {
                    memory.member(&text(source.nodes.text(it.name)), Known::Source(it.ty), it.offset)
                };
                let mut found = there.into_iter().filter_map(|it| match (it.bit_field, goal) {
                    (None, _) => self.narrow(&inside(it), goal, depth),
                    (Some(bits), Goal::BitField(wanted)) if bits == wanted && it.offset == memory.offset => {
                        Some(inside(it))
                    }
                    _ => None,
                });
                match (found.next(), found.next()) {
                    // Several members of a union fit, and the IR does not say which was written.
                    (Some(_), Some(_)) => (memory.offset == 0 && matches!(goal, Goal::Scalar { .. } | Goal::Callee))
                        .then(|| Memory { ty: Known::Nothing, ..memory.clone() }),
                    (only, _) => only,
                }
            }
            Known::Ir(ty) if self.ir.name(ty).starts_with(b"struct.") => {
                let (members, size) = (self.ir.members(ty), self.ir.size(ty));
                (memory.offset < size && size != NO_SIZE).then_some(())?;
                let member = members[..members.partition_point(|member| member.offset <= memory.offset)].last()?;
                let gap = gaps::gap(&text(self.tag(ty)), size, member.offset);
                self.narrow(&memory.member(&gap, Known::Ir(member.ty), member.offset), goal, depth)
            }
            _ => None,
        }
    }

    /// `node`, of `struct.node.12` and of `class.space::node`.
    fn tag(&self, ty: Type) -> &'a [u8] {
        let name = self.ir.name(ty).split(|&byte| byte == b'.').nth(1).unwrap_or_default();
        name.rsplit(|&byte| byte == b':').next().unwrap_or_default()
    }
}

/// Of a name that is too long for any expression, just enough to show that.
fn text(name: &[u8]) -> String {
    from_bytes(&name[..name.len().min(MOST_BYTES + 1)]).into_owned()
}
