//! Walks LLVM's own symbols, constants and bodies. It drops nothing, and knows sizes and offsets.

use inkwell::attributes::Attribute;
use rustc_hash::FxHashMap;

use super::layouts::{Layouts, prototype};
use super::{INTERRUPT_ATTRIBUTES, INTERRUPT_CONVENTIONS, MAX_NESTING, Wanted, is_placed, too_deep, touches};
use crate::ir::constraints::{Shift, UNSIZED};
use crate::ir::listing::{FileId, Linkage, Loc, SiteId, Symbol, SymbolId, SymbolKind, Touches, Yields};
use crate::ir::module::{Body, Constant, ConstantId, Module, NewInstruction, Operand, Parameter, literal_text};
use crate::ir::opcode::Opcode;
use crate::ir::prototype::Prototype;
use crate::ir::types::TypeId;
use crate::llvm::{Block, Facts, IrModule, Kind, Shape, Type, Value};
use crate::support::collections::ids::Span;
use crate::support::text::from_bytes;

/// The operand bundles whose operands, by the LangRef, go nowhere.
const INERT_BUNDLES: [&[u8]; 11] = [
    b"deopt",
    b"funclet",
    b"gc-transition",
    b"cfguardtarget",
    b"preallocated",
    b"gc-live",
    b"clang.arc.attachedcall",
    b"ptrauth",
    b"kcfi",
    b"convergencectrl",
    b"align",
];

/// Fills one piece of a module.
pub struct Walk<'a, 'm> {
    pub module: Module,
    symbols: &'a FxHashMap<Value<'m>, SymbolId>,
    /// The constants read so far.
    constants: FxHashMap<Value<'m>, Operand>,
    /// The parameters and then the instructions of the latest body.
    pub locals: FxHashMap<Value<'m>, u32>,
    /// Operands that name an instruction further on.
    forward: Vec<(usize, Value<'m>)>,
    layouts: Layouts<'m>,
    /// Empty between GEPs.
    shifts: Vec<Shift>,
    last_file: Option<((*const u8, *const u8), FileId)>,
    nesting: u32,
    too_deep: bool,

    wanted: Wanted,
    byval: u32,
    returns_twice: u32,
    naked: u32,
}

fn narrow(size: u64) -> u32 {
    u32::try_from(size).unwrap_or(UNSIZED)
}

impl<'a, 'm> Walk<'a, 'm> {
    pub fn new(source: IrModule<'m>, symbols: &'a FxHashMap<Value<'m>, SymbolId>, wanted: Wanted) -> Self {
        Self {
            module: Module::new(source.pointer_size()),
            symbols,
            constants: FxHashMap::default(),
            locals: FxHashMap::default(),
            forward: Vec::new(),
            layouts: Layouts::new(source, wanted.types),
            shifts: Vec::new(),
            last_file: None,
            nesting: 0,
            too_deep: false,
            wanted,
            byval: Attribute::get_named_enum_kind_id("byval"),
            naked: Attribute::get_named_enum_kind_id("naked"),
            returns_twice: Attribute::get_named_enum_kind_id("returns_twice"),
        }
    }

    pub fn finish(mut self) -> Result<Module, String> {
        self.module.types = self.layouts.types.unwrap_or_default();
        if self.too_deep { Err(too_deep()) } else { Ok(self.module) }
    }

    pub fn definition(&mut self, id: SymbolId, symbol: Value<'m>) {
        let definition = self.operand(symbol.operand(0));
        self.module.definitions.push((id, definition));
    }

    pub fn symbol(&mut self, value: Value<'m>) {
        let kind = match value.kind() {
            Kind::Function => SymbolKind::Function,
            Kind::Variable => SymbolKind::Variable,
            Kind::Alias => SymbolKind::Alias,
            _ => SymbolKind::IFunc,
        };
        let (is_variable, linkage) = (kind == SymbolKind::Variable, value.linkage());
        let read_only = is_variable && value.is_read_only_variable();
        let literal = (read_only && linkage == Linkage::Local)
            .then(|| value.operand(0).string())
            .flatten()
            .and_then(literal_text);
        let has_body = kind == SymbolKind::Function && linkage != Linkage::Undefined;
        let symbol = Symbol {
            name: self.module.names.add(&from_bytes(value.name())),
            source_name: None,
            literal: literal.map(|text| self.module.names.add(&from_bytes(text))),
            kind,
            linkage,
            read_only,
            placed: (is_variable || has_body) && (is_placed(kind, value.section()) || value.has_section_by_pragma()),
            interposable: linkage == Linkage::Strong && value.is_interposable(),
            not_builtin: kind == SymbolKind::Function && linkage <= Linkage::Copied && value.is_not_builtin(),
            optional: value.is_weak_reference(),
            equivalent: value.has_one_definition_rule(),
            is_interrupt: has_body
                && (INTERRUPT_CONVENTIONS.contains(&value.calling_convention())
                    || INTERRUPT_ATTRIBUTES.iter().any(|name| value.has_named_attribute(name))),
            touches: if kind == SymbolKind::Function && !has_body { Self::touches(value) } else { Touches::Anything },
            size: if is_variable { narrow(self.layouts.size(value.value_type())) } else { UNSIZED },
            ty: if is_variable { self.layouts.declared(value.value_type(), true) } else { TypeId::NONE },
            prototype: if kind == SymbolKind::Function {
                let declared = prototype(value.value_type(), value.parameters(), false);
                if has_body { declared.defined(None) } else { declared }
            } else {
                Prototype::ANY
            },
            loc: Loc::default(),
        };
        self.module.symbols.push(symbol);
    }

    fn touches(function: Value<'m>) -> Touches {
        let (ty, is_number) =
            (function.value_type(), |ty: Type<'m>| ty.shape() == Shape::Scalar && ty.yields() != Yields::Pointer);
        let parameters = function.parameters().map(Value::ty);
        let only_numbers = ty.fixed_parameters().is_none() && parameters.chain([ty.result()]).all(is_number);
        touches(function.name(), ty.result().yields(), only_numbers)
    }

    fn loc(&mut self, value: Value<'m>) -> Loc {
        let Some((name, directory, line, column)) = value.debug_loc() else { return Loc::default() };
        let key = (name.as_ptr(), directory.as_ptr());
        let file = match self.last_file {
            Some((last, file)) if last == key => file,
            _ => self.module.file(&from_bytes(name), &from_bytes(directory)),
        };
        self.last_file = Some((key, file));
        Loc { file, line, column }
    }

    /// Any operand but a local one.
    fn operand(&mut self, value: Value<'m>) -> Operand {
        let kind = value.kind();
        match kind {
            Kind::Integer => return value.integer().map_or(Operand::Data, Operand::number),
            Kind::Null => return Operand::Number(0),
            Kind::Data | Kind::Block | Kind::Local => return Operand::Data,
            Kind::Function | Kind::Variable | Kind::Alias | Kind::IFunc => {
                return Operand::Symbol(self.symbols[&value]);
            }
            _ => {}
        }
        if let Some(&known) = self.constants.get(&value) {
            return known;
        }
        if self.nesting == MAX_NESTING {
            self.too_deep = true;
            return Operand::Data;
        }
        self.nesting += 1;
        let operand = match kind {
            Kind::Aggregate => self.aggregate(value),
            Kind::Expression => self.expression(value),
            Kind::Assembly => {
                self.module.inline_assembly.push(from_bytes(value.assembly_text()).into_owned());
                Operand::Assembly
            }
            _ => self.operand(value.operand(0)),
        };
        self.nesting -= 1;
        self.constants.insert(value, operand);
        operand
    }

    fn aggregate(&mut self, value: Value<'m>) -> Operand {
        let ty = value.ty();
        let mut members = Vec::new();
        for (member, index) in value.operands().zip(0..) {
            if let operand @ (Operand::Symbol(_) | Operand::Constant(_)) = self.operand(member) {
                members.push((self.layouts.place_in(ty, index), operand));
            }
        }
        if members.is_empty() {
            return Operand::Data;
        }
        Operand::Constant(ConstantId::push(&mut self.module.constants, Constant::Aggregate(members)))
    }

    fn expression(&mut self, value: Value<'m>) -> Operand {
        let opcode = value.expression_opcode();
        let operands: Vec<Operand> = value.operands().map(|operand| self.operand(operand)).collect();
        let operands = Span::extend(&mut self.module.operands, operands);
        let shift = self.shift(opcode, value, operands.start as usize);
        let constant = Constant::Expression { opcode, yields: value.ty().yields(), operands, shift };
        Operand::Constant(ConstantId::push(&mut self.module.constants, constant))
    }

    /// How the instruction or expression with this first operand moves a pointer.
    fn shift(&mut self, opcode: Opcode, value: Value<'m>, first_operand: usize) -> Shift {
        match opcode {
            Opcode::GetElementPtr => {
                self.layouts.gep(value, &mut self.shifts);
                let last = self.shifts.pop().unwrap_or(Shift::NONE);
                if !self.shifts.is_empty() {
                    self.module.leading_shifts.insert(first_operand as u32, std::mem::take(&mut self.shifts));
                }
                last
            }
            Opcode::Alloca => Shift::cast(self.layouts.declared(value.allocated_type(), false)),
            Opcode::Add | Opcode::Sub if self.layouts.size(value.ty()) == u64::from(self.module.pointer_size) => {
                let bytes = self.number(value.operand(1));
                bytes.map_or(Shift::ANY, |bytes| {
                    Shift::new(if opcode == Opcode::Add { bytes } else { bytes.wrapping_neg() }, 0)
                })
            }
            _ => Shift::ANY,
        }
    }

    /// A constant integer, or `offsetof` as old headers spell it.
    fn number(&mut self, value: Value<'m>) -> Option<i64> {
        let operand_of = |value: Value<'m>, opcode: Opcode| {
            (value.kind() == Kind::Expression && value.expression_opcode() == opcode).then(|| value.operand(0))
        };
        let Some(gep) = operand_of(value, Opcode::PtrToInt) else { return value.integer() };
        operand_of(gep, Opcode::GetElementPtr).filter(|base| base.kind() == Kind::Null)?;
        let mut shifts = Vec::new();
        self.layouts.gep(gep, &mut shifts);
        shifts.iter().map(|shift: &Shift| (shift.exact_stride() == 0).then_some(i64::from(shift.offset))).sum()
    }

    pub fn body(&mut self, id: SymbolId, function: Value<'m>) {
        let loc = self.loc(function);
        self.module.amendments.locs.extend(loc.known().map(|loc| (id, loc)));
        self.module.amendments.old_style.extend(function.is_old_style().map(|it| (id, it)));
        let mut body = self.module.begin_body(function.value_type().fixed_parameters().is_some());
        body.naked = function.function_has_attribute(self.naked);
        // A new map, since clearing a large one for each small function would be quadratic.
        self.locals = FxHashMap::with_capacity_and_hasher(function.local_count(), Default::default());
        for (parameter, index) in function.parameters().zip(0..) {
            let by_value = function.parameter_type_attribute(index, self.byval).map(|ty| narrow(self.layouts.size(ty)));
            let label = self.module.label(&mut body, &from_bytes(parameter.name()));
            body.parameters.push(Parameter { yields: parameter.ty().yields(), label, by_value });
            self.locals.insert(parameter, index);
        }
        let mut hidden = Vec::from_iter(function.personality());
        let blocks: FxHashMap<Block<'m>, u32> =
            if self.wanted.edges { function.blocks().zip(0..).collect() } else { FxHashMap::default() };
        for (block, index) in function.blocks().zip(0..) {
            self.module.begin_block(&mut body, block.is_named());
            block.instructions().for_each(|instruction| self.instruction(&mut body, instruction, &mut hidden));
            if self.wanted.edges {
                body.edges.extend(block.successors().map(|next| (index, blocks[&next])));
            }
        }
        for (at, value) in self.forward.drain(..) {
            self.module.operands[at] = Operand::Local(self.locals[&value]);
        }
        for value in hidden {
            let local = self.locals.get(&value).copied();
            body.hidden_uses.push(local.map_or_else(|| self.operand(value), Operand::Local));
        }
        if self.wanted.control {
            body.control = super::control::read(function, &body, &self.locals, &blocks, self.returns_twice);
        }
        self.module.bodies.push(body);
    }

    fn instruction(&mut self, body: &mut Body, value: Value<'m>, hidden: &mut Vec<Value<'m>>) {
        let opcode = value.opcode();
        let first_operand = if opcode.is_call() {
            self.push_operands(|| [value.callee()].into_iter().chain(value.arguments()))
        } else if opcode.only_steers() {
            self.module.operands.len()
        } else {
            self.push_operands(|| value.operands())
        };
        if opcode.is_call() {
            self.call_details(body, value, first_operand, hidden);
        }
        let Facts { ty, name, yields, is_ordered, has_loc } = value.facts();
        let size = match opcode {
            Opcode::Load | Opcode::AtomicRmw => self.layouts.store_size(ty),
            Opcode::Store => self.layouts.store_size(value.operand(0).ty()),
            Opcode::CmpXchg => self.layouts.store_size(value.operand(1).ty()),
            Opcode::Alloca => {
                let count = value.operand(0).integer().map_or(u64::MAX, |count| count as u64);
                self.layouts.size(value.allocated_type()).saturating_mul(count)
            }
            _ => u64::MAX,
        };
        let shift = self.shift(opcode, value, first_operand);
        self.locals.insert(value, (body.parameters.len() + body.sites.len()) as u32);
        let (name, loc) = (&from_bytes(name), if has_loc { self.loc(value) } else { Loc::default() });
        let new = NewInstruction { opcode, yields, name, loc, first_operand, shift, size: narrow(size) };
        self.module.push(body, new).ordered = is_ordered;
    }

    /// Adds the operands as one run, and gives where it starts.
    fn push_operands<I: Iterator<Item = Value<'m>>>(&mut self, values: impl Fn() -> I) -> usize {
        loop {
            let (start, forward) = (self.module.operands.len(), self.forward.len());
            let mut whole = true;
            for value in values() {
                let before = self.module.operands.len();
                let known = self.locals.get(&value).map(|&local| Operand::Local(local));
                let operand = match known.or_else(|| value.integer().map(Operand::number)) {
                    Some(operand) => operand,
                    None if value.kind() == Kind::Local => {
                        self.forward.push((before, value));
                        Operand::Data
                    }
                    None => self.operand(value),
                };
                whole &= self.module.operands.len() == before;
                self.module.operands.push(operand);
            }
            if whole {
                return start;
            }
            // A new constant expression put its own operands in between. It is known now, so once more will do.
            self.forward.truncate(forward);
        }
    }

    fn call_details(&mut self, body: &mut Body, call: Value<'m>, first_operand: usize, hidden: &mut Vec<Value<'m>>) {
        body.returns_twice |= call.returns_twice(self.returns_twice);
        if call.callee().kind() == Kind::Local {
            let called = prototype(call.called_type(), call.arguments(), !call.is_used());
            self.module.prototypes.insert(SiteId::new(self.module.sites.len()), called);
        }
        if let Some(fixed) = call.called_type().fixed_parameters() {
            let arguments = (self.module.operands.len() - first_operand - 1) as u32;
            let by_value = (fixed..arguments).filter(|&index| call.call_has_attribute(Some(index), self.byval));
            self.module.variadic_by_value.extend(by_value.map(|index| first_operand as u32 + 1 + index));
            if call.is_tail_call() {
                self.module.variadic_tail_calls.insert(SiteId::new(self.module.sites.len()));
            }
        }
        for (tag, operands) in call.bundles() {
            if !INERT_BUNDLES.contains(&tag.as_slice()) && call.callee().name() != b"llvm.assume" {
                hidden.extend(operands);
            }
        }
    }
}
