//! Answers questions about the values that one function can name, whether the module defines them or the function.

use super::body::{Body, Instruction, NO_VALUE};
use super::debug::{Nodes, SourceTypes};
use super::outline::Outline;
use super::symbols::Symbol;
use super::types::{Type, Types};
use super::values::{Definition, Kind, Value, Values};
use crate::ir::listing::{SymbolId, Yields};
use crate::ir::opcode::Opcode;

/// For the module alone, take [`Body::outside`].
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub outline: &'a Outline<'a>,
    pub body: &'a Body,
}

/// What an instruction and a constant expression have in common.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    pub opcode: Opcode,
    pub result: Option<Type>,
    /// As in [`Instruction`].
    pub inner: Type,
    pub is_marked: bool,
    pub operands: &'a [Value],
}

impl Body {
    /// What stands in for a body outside of all functions.
    pub fn outside(outline: &Outline<'_>) -> Self {
        let mut body = Self::default();
        body.values.restart(outline.values.end());
        body
    }
}

impl<'a> View<'a> {
    #[inline]
    pub fn types(self) -> &'a Types {
        &self.outline.types
    }

    #[inline]
    pub fn nodes(self) -> Nodes<'a> {
        Nodes { module: &self.outline.metadata, local: &self.body.metadata }
    }

    pub fn source_types(self) -> SourceTypes<'a> {
        SourceTypes { nodes: self.nodes(), values: &self.outline.values }
    }

    /// Whether its number means something else in another function.
    #[inline]
    pub fn is_own(self, value: Value) -> bool {
        value.0 >= self.body.values.first
    }

    #[inline]
    fn owner(self, value: Value) -> &'a Values {
        if self.is_own(value) { &self.body.values } else { &self.outline.values }
    }

    /// None for [`NO_VALUE`].
    #[inline]
    fn definition(self, value: Value) -> Option<&'a Definition> {
        let values = self.owner(value);
        let found = values.all.get((value.0 - values.first) as usize);
        debug_assert!(found.is_some() || value == NO_VALUE);
        found
    }

    #[inline]
    pub fn kind(self, value: Value) -> Kind {
        match self.definition(value) {
            // Only calls may use an intrinsic of debug info, and those are gone.
            Some(&Definition { kind: Kind::Symbol(id), .. }) if id.index() >= self.outline.symbols.len() => Kind::Data,
            Some(definition) => definition.kind,
            None => Kind::Data,
        }
    }

    #[inline]
    pub fn ty(self, value: Value) -> Option<Type> {
        self.definition(value).map(|definition| definition.ty)
    }

    #[inline]
    pub fn yields(self, value: Value) -> Yields {
        self.ty(value).map_or(Yields::Data, |ty| self.types().yields(ty))
    }

    /// Of an operation's result.
    #[inline]
    pub fn result_yields(self, result: Option<Type>) -> Yields {
        result.map_or(Yields::Nothing, |ty| self.types().yields(ty))
    }

    #[inline]
    pub fn integer(self, value: Value) -> Option<i64> {
        if let Kind::Integer(number) = self.definition(value)?.kind { Some(number) } else { None }
    }

    #[inline]
    pub fn symbol(self, value: Value) -> Option<&'a Symbol<'a>> {
        if let Kind::Symbol(id) = self.kind(value) { Some(&self.outline.symbols[id]) } else { None }
    }

    /// Of a short string, or of inline assembly.
    pub fn bytes(self, value: Value) -> Option<&'a [u8]> {
        let (Kind::Bytes(bytes) | Kind::Assembly(bytes)) = self.kind(value) else { return None };
        Some(&self.owner(value).bytes[bytes])
    }

    /// Of an aggregate, a constant expression or an instruction.
    pub fn operands(self, value: Value) -> &'a [Value] {
        match self.kind(value) {
            Kind::Aggregate(members) => &self.owner(value).lists[members],
            _ => self.operation(value).map_or(&[], |operation| operation.operands),
        }
    }

    pub fn operation(self, value: Value) -> Option<Operation<'a>> {
        match self.kind(value) {
            Kind::Local(local) => {
                Some(self.of_instruction(&self.body.instructions[(local as usize).checked_sub(self.body.parameters)?]))
            }
            Kind::Expression { opcode, is_in_bounds, source, operands } => Some(Operation {
                opcode,
                result: self.ty(value),
                inner: source,
                is_marked: is_in_bounds,
                operands: &self.owner(value).lists[operands],
            }),
            _ => None,
        }
    }

    #[inline]
    pub fn of_instruction(self, instruction: &Instruction) -> Operation<'a> {
        let Instruction { opcode, result, inner, is_marked, operands, .. } = *instruction;
        Operation { opcode, result, inner, is_marked, operands: &self.body.operands[operands] }
    }

    /// Each of the module's symbols with its address, in the order of those.
    pub fn addresses(self) -> impl Iterator<Item = (SymbolId, Value)> {
        let values = (0..self.outline.symbols.len() + self.outline.debug_intrinsics.len()).map(Value::new);
        values.filter_map(move |value| if let Kind::Symbol(id) = self.kind(value) { Some((id, value)) } else { None })
    }
}
