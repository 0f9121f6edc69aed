//! Symbols and constants.

use llvm_ir::function::{CallingConvention, Function, FunctionAttribute};
use llvm_ir::module::Linkage as L;
use llvm_ir::{Constant as C, ConstantRef, Type};

use super::{Convert, text, yields};
use crate::front::bitcode::attributes::INTERRUPT;
use crate::front::read::{INTERRUPT_CONVENTIONS, MAX_NESTING, Takeover, is_placed, too_deep, touches};
use crate::ir::constraints::{Shift, UNSIZED};
use crate::ir::listing::{Initial, Linkage, Loc, Symbol, SymbolId, SymbolKind, Touches, Yields};
use crate::ir::module::{Constant, ConstantId, MAX_LITERAL, Operand, literal_text, marks_lifetime};
use crate::ir::opcode::Opcode;
use crate::ir::prototype::Prototype;
use crate::ir::types::TypeId;
use crate::llvm;
use crate::support::collections::ids::Span;
use crate::support::text::from_bytes;

fn linkage(linkage: L) -> Linkage {
    match linkage {
        L::Internal | L::Private | L::Appending => Linkage::Local,
        L::AvailableExternally => Linkage::Copied,
        L::External => Linkage::Strong,
        L::Common => Linkage::Common,
        _ => Linkage::Weak,
    }
}

fn is_interrupt(function: &Function) -> bool {
    use CallingConvention::*;
    let is_named = |attribute: &FunctionAttribute| matches!(attribute, FunctionAttribute::StringAttribute { kind, .. } if INTERRUPT.contains(&kind.as_str()));
    match function.calling_convention {
        MSP430_INTR | X86_Intr | AVR_Intr | AVR_Signal => true,
        Numbered(number) if INTERRUPT_CONVENTIONS.contains(&number) => true,
        _ => function.function_attributes.iter().any(is_named),
    }
}

fn string(constant: &C) -> Option<Vec<u8>> {
    if let C::AggregateZero(ty) = constant
        && matches!(&**ty, Type::ArrayType { element_type, num_elements: 1 } if **element_type == Type::IntegerType { bits: 8 })
    {
        return Some(vec![0]);
    }
    let C::Array { elements, .. } = constant else { return None };
    let byte = |element: &ConstantRef| if let C::Int { bits: 8, value } = **element { Some(value as u8) } else { None };
    (elements.len() <= MAX_LITERAL + 1).then(|| elements.iter().map(byte).collect()).flatten()
}

impl<'a> Convert<'a> {
    pub(super) fn symbols(&mut self) {
        let source = self.source;
        let mut definitions = Vec::new();
        for function in &source.functions {
            let id = self.symbol(&function.name, SymbolKind::Function, function.linkage, true);
            self.module.symbols[id].loc = self.loc(&function.debugloc);
            self.module.symbols[id].is_interrupt = is_interrupt(function);
            self.module.symbols[id].has_section = function.section.as_ref().is_some_and(|it| !it.is_empty());
            self.module.symbols[id].placed =
                function.section.as_ref().is_some_and(|section| is_placed(SymbolKind::Function, section.as_bytes()));
        }
        for function in &source.func_declarations {
            let id = self.symbol(&function.name, SymbolKind::Function, function.linkage, false);
            let mut types = function.parameters.iter().map(|parameter| &parameter.ty).chain([&function.return_type]);
            let only_numbers = !function.is_var_arg
                && types.all(|ty| matches!(**ty, Type::VoidType | Type::IntegerType { .. } | Type::FPType(_)));
            let name = function.name.as_bytes();
            self.module.symbols[id].touches =
                touches(name, yields(&function.return_type), only_numbers, || llvm::intrinsic_touches(name));
        }
        for variable in &source.global_vars {
            let id = self.symbol(
                text(&variable.name),
                SymbolKind::Variable,
                variable.linkage,
                variable.initializer.is_some(),
            );
            let linkage = self.module.symbols[id].linkage;
            let bytes = variable
                .initializer
                .as_deref()
                .filter(|_| variable.is_constant && linkage == Linkage::Local)
                .and_then(string);
            let symbol = &mut self.module.symbols[id];
            symbol.literal =
                bytes.as_deref().and_then(literal_text).map(|text| self.module.names.add(&from_bytes(text)));
            symbol.read_only = variable.is_constant;
            symbol.placed =
                variable.section.as_ref().is_some_and(|section| is_placed(SymbolKind::Variable, section.as_bytes()));
            definitions.extend(variable.initializer.as_ref().map(|initializer| (id, initializer)));
        }
        for alias in &source.global_aliases {
            definitions.push((self.symbol(text(&alias.name), SymbolKind::Alias, alias.linkage, true), &alias.aliasee));
        }
        for ifunc in &source.global_ifuncs {
            definitions
                .push((self.symbol(text(&ifunc.name), SymbolKind::IFunc, ifunc.linkage, true), &ifunc.resolver_fn));
        }
        for (id, definition) in definitions {
            let operand = self.constant(definition);
            self.module.definitions.push((id, operand));
        }
    }

    fn symbol(&mut self, name: &'a str, kind: SymbolKind, theirs: L, is_defined: bool) -> SymbolId {
        let symbol = Symbol {
            name: self.module.names.add(name),
            source_name: None,
            ty: TypeId::NONE,
            prototype: Prototype::ANY,
            literal: None,
            kind,
            linkage: if is_defined { linkage(theirs) } else { Linkage::Undefined },
            optional: theirs == L::ExternalWeak,
            equivalent: matches!(theirs, L::WeakODR | L::LinkOnceODR),
            read_only: false,
            placed: false,
            has_section: false,
            interposable: false,
            not_builtin: false,
            is_interrupt: false,
            touches: Touches::Anything,
            initial: Initial::Unknown,
            size: UNSIZED,
            loc: Loc::default(),
        };
        let id = SymbolId::push(&mut self.module.symbols, symbol);
        self.module.lifetime_markers.extend(marks_lifetime(name.as_bytes()).then_some(id));
        if name.is_empty() || self.symbols.insert(name, id).is_some() {
            self.shortfall = Some(Takeover::Drops("which symbol is which, where one has no name of its own".into()));
        }
        id
    }

    pub(super) fn constant(&mut self, constant: &'a C) -> Operand {
        match constant {
            C::Int { bits: bits @ 1..=64, value } => {
                return Operand::number((*value as i64) << (64 - bits) >> (64 - bits));
            }
            C::Null(_) => return Operand::Number(0),
            C::GlobalReference { name, .. } => {
                return self.symbols.get(text(name)).map_or(Operand::Data, |&id| Operand::Symbol(id));
            }
            _ => {}
        }
        if let Some(&known) = self.constants.get(&std::ptr::from_ref(constant)) {
            return known;
        }
        if self.nesting == MAX_NESTING {
            self.shortfall = Some(Takeover::Fails(too_deep()));
            return Operand::Data;
        }
        self.nesting += 1;
        let operand = self.compound(constant);
        self.nesting -= 1;
        self.constants.insert(constant, operand);
        operand
    }

    fn compound(&mut self, constant: &'a C) -> Operand {
        let (opcode, operands): (Opcode, Vec<&ConstantRef>) = match constant {
            C::Struct { values: members, .. } | C::Array { elements: members, .. } | C::Vector(members) => {
                return self.aggregate(members);
            }
            C::PtrAuth { ptr, .. } => return self.constant(ptr),
            C::Add(c) => (Opcode::Add, vec![&c.operand0, &c.operand1]),
            C::Sub(c) => (Opcode::Sub, vec![&c.operand0, &c.operand1]),
            C::Mul(c) => (Opcode::Mul, vec![&c.operand0, &c.operand1]),
            C::Xor(c) => (Opcode::Xor, vec![&c.operand0, &c.operand1]),
            C::ExtractElement(c) => (Opcode::ExtractElement, vec![&c.vector, &c.index]),
            C::InsertElement(c) => (Opcode::InsertElement, vec![&c.vector, &c.element, &c.index]),
            C::ShuffleVector(c) => (Opcode::ShuffleVector, vec![&c.operand0, &c.operand1]),
            C::GetElementPtr(c) => (Opcode::GetElementPtr, [&c.address].into_iter().chain(&c.indices).collect()),
            C::Trunc(c) => (Opcode::Trunc, vec![&c.operand]),
            C::PtrToInt(c) => (Opcode::PtrToInt, vec![&c.operand]),
            C::IntToPtr(c) => (Opcode::IntToPtr, vec![&c.operand]),
            C::BitCast(c) => (Opcode::BitCast, vec![&c.operand]),
            C::AddrSpaceCast(c) => (Opcode::AddrSpaceCast, vec![&c.operand]),
            C::Int { .. } | C::Null(_) | C::GlobalReference { .. } | C::Float(_) | C::AggregateZero(_) => {
                return Operand::Data;
            }
            C::Undef(_) | C::Poison(_) | C::BlockAddress | C::TokenNone => return Operand::Data,
        };
        let operands: Vec<Operand> = operands.into_iter().map(|operand| self.constant(operand)).collect();
        let yields = match opcode {
            Opcode::GetElementPtr => Yields::Pointer,
            // Not by `type_of`, which would walk a nest of these once for each level.
            Opcode::Add | Opcode::Sub | Opcode::Mul | Opcode::Xor => Yields::Data,
            _ => yields(&self.source.type_of(constant)),
        };
        let operands = Span::extend(&mut self.module.operands, operands);
        let expression = Constant::Expression { opcode, yields, operands, shift: Shift::ANY };
        Operand::Constant(ConstantId::push(&mut self.module.constants, expression))
    }

    fn aggregate(&mut self, members: &'a [ConstantRef]) -> Operand {
        let members: Vec<(Shift, Operand)> = members
            .iter()
            .map(|member| (Shift::ANY, self.constant(member)))
            .filter(|(_, operand)| matches!(operand, Operand::Symbol(_) | Operand::Constant(_)))
            .collect();
        if members.is_empty() {
            return Operand::Data;
        }
        Operand::Constant(ConstantId::push(&mut self.module.constants, Constant::Aggregate(members)))
    }
}
