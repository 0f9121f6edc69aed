//! Spells what a load, a store or an indirect call goes through as the source would: `c->cmd->proc`.
//!
//! The IR has offsets, and debug info has the members at them. Where the two do not agree there is no expression.
//! A module need not have the debug info of a struct that it only gets from others; its members are left as gaps.

use rustc_hash::FxHashMap;

use super::member_paths::DEEPEST;
use crate::ir::gaps;
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode;
use crate::llvm::{DebugVariable, IrModule, Kind, Shape, SourceMember, SourceType, Type, TypeFacts, TypeKind, Value};
use crate::support::text::from_bytes;

/// An expression of more instructions, or of more bytes, would not help.
const MOST_INSTRUCTIONS: u32 = 24;
const MOST_BYTES: usize = 160;

pub struct Speller<'m> {
    module: IrModule<'m>,
    members: FxHashMap<SourceType<'m>, Vec<SourceMember<'m>>>,
    /// By their addresses.
    globals: FxHashMap<Value<'m>, (&'m [u8], SourceType<'m>)>,
    /// Each with whether the value is its address.
    locals: FxHashMap<Value<'m>, (&'m [u8], SourceType<'m>, bool)>,
    /// How many more instructions the expression at hand may have.
    budget: u32,
}

/// Some bytes into an object of a known type.
#[derive(Clone)]
struct Memory<'m> {
    text: String,
    /// The text is a pointer to it.
    is_behind: bool,
    ty: Known<'m>,
    offset: u64,
}

#[derive(Clone, Copy)]
enum Known<'m> {
    Source(SourceType<'m>),
    /// Only LLVM's type.
    Ir(Type<'m>),
    Nothing,
}

/// The part of an object that an instruction is after.
#[derive(Clone, Copy)]
enum Goal<'m> {
    Record(Type<'m>),
    Array { element: u64 },
    Scalar { size: u64, is_pointer: bool },
    Callee,
}

impl<'m> Memory<'m> {
    fn whole(&self) -> String {
        if self.is_behind { format!("*{}", self.text) } else { self.text.clone() }
    }

    fn then(&self, suffix: &str, ty: Known<'m>, offset: u64) -> Self {
        let text = if self.text.starts_with('*') {
            format!("({}){suffix}", self.text)
        } else {
            format!("{}{suffix}", self.text)
        };
        Self { text, is_behind: false, ty, offset }
    }

    /// The one that starts at `start`.
    fn member(&self, name: &str, ty: Known<'m>, start: u64) -> Self {
        match name {
            "" => Self { ty, offset: self.offset - start, ..self.clone() },
            name => self.then(&format!("{}{name}", if self.is_behind { "->" } else { "." }), ty, self.offset - start),
        }
    }

    fn element(&self, index: &str, ty: Known<'m>, offset: u64) -> Self {
        Self { text: self.whole(), ..*self }.then(&format!("[{index}]"), ty, offset)
    }
}

impl<'m> Speller<'m> {
    pub fn new(module: IrModule<'m>) -> Self {
        let (members, globals, locals) = Default::default();
        Self { module, members, globals, locals, budget: 0 }
    }

    pub fn add_global(&mut self, address: Value<'m>, variable: &DebugVariable<'m>) {
        self.globals.extend(
            (variable.is_plain && !variable.name.is_empty()).then_some((address, (variable.name, variable.ty))),
        );
    }

    /// Each with the index of its instruction. A variable that is read or written whole needs none.
    pub fn function(&mut self, function: Value<'m>, variables: &[DebugVariable<'m>]) -> Vec<(u32, String)> {
        self.locals = FxHashMap::default();
        for variable in variables.iter().filter(|variable| variable.is_plain && !variable.name.is_empty()) {
            if let Some(value) = variable.value.filter(|value| value.kind() == Kind::Local) {
                self.locals.entry(value).or_insert((variable.name, variable.ty, variable.is_storage));
            }
        }
        let spell = |(instruction, index): (Value<'m>, u32)| {
            self.budget = MOST_INSTRUCTIONS;
            let text = match instruction.opcode() {
                Opcode::Load => self.access(instruction.accessed(), instruction.ty()),
                Opcode::Store => self.access(instruction.accessed(), instruction.operand(0).ty()),
                opcode if opcode.is_call() && instruction.callee().kind() == Kind::Local => {
                    self.value(instruction.callee(), true).map(|(text, _)| text)
                }
                _ => None,
            };
            Some((index, text.filter(|text| text.len() <= MOST_BYTES)?))
        };
        function.instructions().zip(0..).filter_map(spell).collect()
    }

    fn scalar(&self, ty: Type<'m>) -> Goal<'m> {
        Goal::Scalar { size: self.module.store_size(ty), is_pointer: ty.yields() == Yields::Pointer }
    }

    fn access(&mut self, pointer: Value<'m>, ty: Type<'m>) -> Option<String> {
        let is_scalar = |ty: SourceType<'_>| matches!(ty.facts().kind, TypeKind::Other | TypeKind::Pointer(_));
        let is_whole = pointer.kind() == Kind::Variable && pointer.value_type().shape() == Shape::Scalar;
        (!is_whole && self.variable_at(pointer).is_none_or(|(_, ty)| !is_scalar(ty))).then_some(())?;
        let memory = self.memory(pointer)?;
        Some(self.narrow(&memory, self.scalar(ty), DEEPEST).or((memory.offset == 0).then_some(memory))?.whole())
    }

    fn variable_at(&self, address: Value<'m>) -> Option<(&'m [u8], SourceType<'m>)> {
        let local = self.locals.get(&address).filter(|local| local.2).map(|local| (local.0, local.1));
        local.or_else(|| self.globals.get(&address).copied())
    }

    fn operation(&mut self, value: Value<'m>) -> Option<Opcode> {
        self.budget = self.budget.checked_sub(1)?;
        match value.kind() {
            Kind::Expression => Some(value.expression_opcode()),
            Kind::Local if value.is_instruction() => Some(value.opcode()),
            _ => None,
        }
    }

    fn value(&mut self, value: Value<'m>, is_callee: bool) -> Option<(String, Known<'m>)> {
        if let Some(&(name, ty, false)) = self.locals.get(&value) {
            return Some((from_bytes(name).into_owned(), Known::Source(ty)));
        } else if let Some(number) = value.integer() {
            return Some((number.to_string(), Known::Nothing));
        }
        match self.operation(value)? {
            Opcode::Load => {
                let (memory, goal) = (self.memory(value.accessed())?, self.scalar(value.ty()));
                let function = is_callee.then(|| self.narrow(&memory, Goal::Callee, DEEPEST)).flatten();
                let part = function.or_else(|| self.narrow(&memory, goal, DEEPEST));
                let untyped = || (memory.offset == 0).then(|| (memory.whole(), Known::Nothing));
                part.map(|part| (part.whole(), part.ty)).or_else(untyped)
            }
            Opcode::SExt | Opcode::ZExt | Opcode::Trunc | Opcode::BitCast | Opcode::Freeze | Opcode::IntToPtr => {
                self.value(value.operand(0), is_callee)
            }
            Opcode::Call if value.callee().kind() == Kind::Function => {
                let arguments = if value.arguments().next().is_some() { "..." } else { "" };
                Some((format!("{}({arguments})", from_bytes(value.callee().name())), Known::Nothing))
            }
            _ => None,
        }
    }

    fn memory(&mut self, pointer: Value<'m>) -> Option<Memory<'m>> {
        if let Some((name, ty)) = self.variable_at(pointer) {
            return Some(Memory {
                text: from_bytes(name).into_owned(),
                is_behind: false,
                ty: Known::Source(ty),
                offset: 0,
            });
        } else if pointer.kind() == Kind::Variable {
            // Another module defines it.
            let text = from_bytes(pointer.name()).into_owned();
            return (!text.contains('.')).then(|| Memory {
                text,
                is_behind: false,
                ty: Known::Ir(pointer.value_type()),
                offset: 0,
            });
        }
        match if self.locals.contains_key(&pointer) { None } else { self.operation(pointer) } {
            Some(Opcode::GetElementPtr) => self.selected(pointer),
            Some(Opcode::BitCast | Opcode::AddrSpaceCast) => self.memory(pointer.operand(0)),
            _ => {
                let (text, ty) = self.value(pointer, false)?;
                let ty = match if let Known::Source(ty) = ty { ty.facts().kind } else { TypeKind::Other } {
                    TypeKind::Pointer(target) if target.facts().kind != TypeKind::Declared => Known::Source(target),
                    _ => Known::Nothing,
                };
                Some(Memory { text, is_behind: true, ty, offset: 0 })
            }
        }
    }

    fn size(&self, ty: Known<'m>) -> u64 {
        match ty {
            Known::Source(ty) => ty.facts().size,
            Known::Ir(ty) => self.module.alloc_size(ty),
            Known::Nothing => 0,
        }
    }

    fn element(ty: Known<'m>) -> Option<Known<'m>> {
        match ty {
            Known::Source(ty) => {
                if let TypeKind::Array(element) = ty.facts().kind {
                    Some(Known::Source(element))
                } else {
                    None
                }
            }
            Known::Ir(ty) => (ty.shape() == Shape::Sequence).then(|| Known::Ir(ty.element())),
            Known::Nothing => None,
        }
    }

    fn index(&mut self, index: Value<'m>) -> String {
        self.value(index, false).map_or_else(|| "?".into(), |(text, _)| text)
    }

    fn selected(&mut self, gep: Value<'m>) -> Option<Memory<'m>> {
        let (mut memory, mut ty) = (self.memory(gep.operand(0))?, gep.gep_source_type());
        for (position, index) in gep.operands().skip(1).enumerate() {
            if position > 0 && ty.shape() == Shape::Struct {
                let member = u32::try_from(index.integer()?).ok()?;
                let inner = ty.member(member).filter(|_| self.module.alloc_size(ty) != u64::MAX)?;
                memory.offset = memory.offset.checked_add(self.module.member_offset(ty, member))?;
                ty = inner;
                continue;
            } else if position > 0 {
                ty = (ty.shape() == Shape::Sequence).then(|| ty.element())?;
            }
            let (size, own) = (self.module.alloc_size(ty), self.size(memory.ty));
            if position == 0 && !ty.name().is_empty() && (index.integer() == Some(0) || memory.is_behind) {
                memory = self.as_record(memory, ty)?;
            }
            let is_array = position == 0
                && memory.is_behind
                && memory.offset == 0
                && (own == size || own == 0 || !ty.name().is_empty());
            memory = match index.integer() {
                Some(0) if position == 0 && (!is_array || gep.operands().count() > 2) => memory,
                _ if is_array => memory.then(&format!("[{}]", self.index(index)), memory.ty, 0),
                Some(count) => {
                    Memory { offset: memory.offset.checked_add_signed(count.checked_mul(size as i64)?)?, ..memory }
                }
                None => {
                    let array = self.narrow(&memory, Goal::Array { element: size }, DEEPEST)?;
                    array.element(&self.index(index), Self::element(array.ty)?, 0)
                }
            };
        }
        Some(memory)
    }

    /// The struct that a GEP selects in: a part of the memory, or else what it is cast to.
    fn as_record(&mut self, memory: Memory<'m>, ty: Type<'m>) -> Option<Memory<'m>> {
        self.narrow(&memory, Goal::Record(ty), DEEPEST).or_else(|| {
            let text = match (memory.ty, memory.is_behind) {
                (Known::Nothing, true) => memory.text,
                (_, is_behind) => {
                    format!("(({} *){}{})", from_bytes(tag(&ty)), if is_behind { "" } else { "&" }, memory.text)
                }
            };
            (memory.offset == 0).then_some(Memory { text, is_behind: true, ty: Known::Ir(ty), offset: 0 })
        })
    }

    fn is_goal(&self, ty: Known<'m>, goal: Goal<'m>) -> bool {
        match (goal, ty) {
            (Goal::Array { element }, _) => Self::element(ty).is_some_and(|inner| self.size(inner) == element),
            (Goal::Record(wanted), Known::Ir(ty)) => ty == wanted,
            (_, Known::Ir(ty)) => {
                !matches!(goal, Goal::Record(_)) && (ty.shape() == Shape::Scalar || ty.name().starts_with(b"union."))
            }
            (_, Known::Nothing) => false,
            (_, Known::Source(ty)) => match (goal, ty.facts()) {
                (Goal::Record(wanted), TypeFacts { kind: TypeKind::Struct | TypeKind::Union, size, name }) => {
                    size == self.module.alloc_size(wanted)
                        && (name.starts_with(tag(&wanted)) || name.is_empty() || tag(&wanted) == b"anon")
                }
                (Goal::Scalar { size: wanted, is_pointer }, TypeFacts { kind: TypeKind::Other, size, .. }) => {
                    !is_pointer && size == wanted
                }
                (Goal::Scalar { is_pointer, .. }, TypeFacts { kind: TypeKind::Pointer(_), .. }) => is_pointer,
                (Goal::Callee, TypeFacts { kind: TypeKind::Pointer(target), .. }) => {
                    target.facts().kind == TypeKind::Function
                }
                _ => false,
            },
        }
    }

    fn narrow(&mut self, memory: &Memory<'m>, goal: Goal<'m>, depth: u32) -> Option<Memory<'m>> {
        let depth = depth.checked_sub(1)?;
        if memory.offset == 0 && self.is_goal(memory.ty, goal) {
            return Some(memory.clone());
        } else if let Some(element) = Self::element(memory.ty) {
            let size = self.size(element);
            let index = memory.offset.checked_div(size)?.to_string();
            return self.narrow(&memory.element(&index, element, memory.offset % size), goal, depth);
        }
        match memory.ty {
            Known::Source(ty) => {
                let members = self.members.entry(ty).or_insert_with(|| ty.members());
                let before = &members[..members.partition_point(|member| member.offset <= memory.offset)];
                let last = before.iter().rev().take_while(|member| member.offset == before[before.len() - 1].offset);
                let there: Vec<SourceMember<'m>> = last
                    .filter(|member| member.bit_field.is_none() && member.offset <= memory.offset)
                    .copied()
                    .collect();
                let inside =
                    |it: SourceMember<'m>| memory.member(&from_bytes(it.name), Known::Source(it.ty), it.offset);
                let mut found = there.into_iter().filter_map(|it| self.narrow(&inside(it), goal, depth));
                match (found.next(), found.next()) {
                    // Several members of a union fit, and the IR does not say which was written.
                    (Some(_), Some(_)) => (memory.offset == 0 && matches!(goal, Goal::Scalar { .. } | Goal::Callee))
                        .then(|| Memory { ty: Known::Nothing, ..memory.clone() }),
                    (only, _) => only,
                }
            }
            Known::Ir(ty)
                if ty.name().starts_with(b"struct.")
                    && ty.member(0).is_some()
                    && memory.offset < self.size(memory.ty)
                    && self.size(memory.ty) != u64::MAX =>
            {
                let index = self.module.member_at(ty, memory.offset);
                let (start, inner) = (self.module.member_offset(ty, index), Known::Ir(ty.member(index)?));
                let gap = gaps::gap(&from_bytes(tag(&ty)), self.size(memory.ty), start);
                self.narrow(&memory.member(&gap, inner, start), goal, depth)
            }
            _ => None,
        }
    }
}

/// `node`, of `struct.node.12` and of `class.space::node`.
fn tag<'a>(ty: &'a Type<'_>) -> &'a [u8] {
    let name = ty.name().split(|&byte| byte == b'.').nth(1).unwrap_or_default();
    name.rsplit(|&byte| byte == b':').next().unwrap_or_default()
}
