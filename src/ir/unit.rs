//! The translation of one module: constraints in its own numbering, waiting to be linked.
//!
//! Its first values are fixed: nothing, the external value, the address of unknown provenance, then the address of each symbol.
//! Calls are still open, since only the linker knows whether a callee is defined, modelled or unknown.

use borsh::{BorshDeserialize, BorshSerialize};

use super::constraints::{CallId, Constraint, ObjectId, ValueId, ValueKind};
use super::control::Control;
use super::listing::{Amendments, FileId, Label, Site, SiteId, SourceFile, Symbol, SymbolId, Variable};
use super::packed;
use super::prototype::Prototype;
use super::types::{Declaration, Type, TypeId};
use crate::support::collections::ids::{IdVec, Span};
use crate::support::collections::names::{NameId, Names};

pub const EXTERNAL: ValueId = ValueId(1);
pub const UNKNOWN_PROVENANCE: ValueId = ValueId(2);
const FIRST_SYMBOL: u32 = 3;

pub fn symbol_value(symbol: SymbolId) -> ValueId {
    ValueId(FIRST_SYMBOL + symbol.0)
}

#[derive(Clone, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct Unit {
    pub names: Names,
    pub files: IdVec<FileId, SourceFile>,
    pub pointer_size: u32,
    pub triple: String,
    pub symbols: IdVec<SymbolId, Symbol>,
    /// Each alias that is plainly another symbol.
    pub aliases: Vec<(SymbolId, SymbolId)>,
    #[borsh(serialize_with = "packed::write", deserialize_with = "packed::read")]
    pub values: IdVec<ValueId, ValueKind>,
    pub objects: IdVec<ObjectId, StackObject>,
    #[borsh(serialize_with = "packed::write", deserialize_with = "packed::read")]
    pub constraints: Vec<Constraint>,
    /// The constraints of constant expressions.
    pub constants: Vec<Span>,
    /// The constraints that define each variable, alias and ifunc.
    pub definitions: Vec<(SymbolId, Span)>,
    /// The bodies of the first symbols.
    pub functions: IdVec<SymbolId, UnitFunction>,
    #[borsh(serialize_with = "packed::write", deserialize_with = "packed::read")]
    pub sites: IdVec<SiteId, Site>,
    pub calls: IdVec<CallId, OpenCall>,
    pub arguments: Vec<Argument>,
    /// The words in assembly text, any of which may name a symbol.
    pub assembly_words: Vec<String>,
    pub has_module_assembly: bool,
    /// Some assembly inside a function may call or jump to other code.
    pub assembly_may_call: bool,
    pub types: IdVec<TypeId, Type>,
    pub declarations: Vec<Declaration>,
    pub is_optimised: bool,
    /// Only in a later piece of a module.
    pub amendments: Amendments,
}

impl Unit {
    /// The name that a linker sees. A leading \x01 tells LLVM to take the rest as it is.
    pub fn link_name(&self, symbol: &Symbol) -> &str {
        self.names[symbol.name].trim_start_matches('\x01')
    }

    /// The symbol whose address `value` is.
    pub fn symbol_of(&self, value: ValueId) -> Option<SymbolId> {
        value.0.checked_sub(FIRST_SYMBOL).filter(|&index| (index as usize) < self.symbols.len()).map(SymbolId)
    }
}

/// An alloca, or the copy of a `byval` parameter.
#[derive(Clone, Copy, Debug, BorshSerialize, BorshDeserialize)]
pub struct StackObject {
    pub address: ValueId,
    pub label: Label,
    pub size: u32,
    pub ty: TypeId,
}

#[derive(Clone, Debug, BorshSerialize, BorshDeserialize)]
pub struct UnitFunction {
    /// What callers pass.
    pub parameters: Vec<ValueId>,
    /// The parameters as the body sees them; these differ for `byval`.
    pub locals: Vec<(Label, ValueId)>,
    pub rest: Option<ValueId>,
    pub result: ValueId,
    pub sites: Span,
    pub constraints: Span,
    pub variables: Vec<Variable<ValueId>>,
    pub expressions: Vec<(u32, NameId)>,
    pub control: Control,
}

#[derive(Clone, Copy, Debug, BorshSerialize, BorshDeserialize)]
pub struct OpenCall {
    pub callee: ValueId,
    pub arguments: Span,
    pub result: ValueId,
    pub prototype: Prototype,
}

#[derive(Clone, Copy, Debug, BorshSerialize, BorshDeserialize)]
pub struct Argument {
    pub value: ValueId,
    /// Its value, if it is a constant that could be a size; else `UNSIZED`.
    pub number: u32,
}
