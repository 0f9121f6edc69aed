//! One LLVM module in a compact form of our own. The readers fill it; the translator gives it meaning.
//!
//! Symbols come in a fixed order, so that a second look at the module finds them again: defined functions, declared
//! functions, variables, aliases, ifuncs. The first `bodies.len()` symbols own the bodies.
//!
//! A large module comes in *pieces*, each with a run of the bodies. Only the first has the symbols and definitions.

use rustc_hash::{FxHashMap, FxHashSet};

use super::constraints::{Shift, ValueId};
use super::control::Control;
use super::listing::{Amendments, FileId, Label, Loc, Site, SiteId, SourceFile, Symbol, SymbolId, Variable, Yields};
use super::opcode::Opcode;
use super::prototype::Prototype;
use super::types::Types;
use crate::support::collections::ids::{IdVec, Span, define_id};
use crate::support::collections::names::{NameId, Names};

define_id!(ConstantId);

/// Longer string literals are kept as plain data.
pub const MAX_LITERAL: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// A constant without an address in it: a float, `undef`, a label, metadata.
    Data,
    /// An integer, saturated; null is 0.
    Number(i32),
    /// The function's parameters, then its instructions, counted from 0.
    Local(u32),
    Symbol(SymbolId),
    Constant(ConstantId),
    /// The callee of inline assembly.
    Assembly,
}

impl Operand {
    pub fn number(value: i64) -> Self {
        Self::Number(value.clamp(i32::MIN.into(), i32::MAX.into()) as i32)
    }
}

/// A constant made of others, which come before it.
#[derive(Clone, Debug)]
pub enum Constant {
    /// The members that may hold an address, each with its place.
    Aggregate(Vec<(Shift, Operand)>),
    Expression {
        opcode: Opcode,
        yields: Yields,
        operands: Span,
        shift: Shift,
    },
}

/// The part of an instruction that only the translator needs; its `Site` has the same index.
#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    /// In LLVM's order, but without blocks, and with a callee before its arguments.
    pub operands: Span,
    /// How far a GEP moves, or an addition of a constant that is as wide as a pointer. For an alloca, a cast to its type.
    pub shift: Shift,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub yields: Yields,
    pub label: Label,
    /// For `byval`, the size of the callee's own copy.
    pub by_value: Option<u32>,
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    pub parameters: Vec<Parameter>,
    pub variadic: bool,
    pub sites: Span,
    /// The index, in the function, of each block's first instruction.
    pub blocks: Vec<u32>,
    /// Control flow as (from, to) blocks. It is read only for the sharper analyses.
    pub edges: Vec<(u32, u32)>,
    /// It calls something like `setjmp`, so there is control flow that `edges` does not show.
    pub returns_twice: bool,
    /// It is all assembly, which finds the arguments and leaves the result where the calling convention puts them.
    pub naked: bool,
    /// Operands handed to a run time that we cannot see: the personality, and those of unknown operand bundles.
    pub hidden_uses: Vec<Operand>,
    pub variables: Vec<Variable<Operand>>,
    /// By the index of a load, a store or an indirect call: what it goes through, as the source would spell it.
    pub expressions: Vec<(u32, NameId)>,
    pub control: Control,
    next_slot: u32,
}

#[derive(Debug, Default)]
pub struct Module {
    /// For a later piece: the number of the symbols, the owner of the first body here, and what the bodies add.
    pub earlier_symbols: usize,
    pub first_body: u32,
    pub amendments: Amendments,
    pub names: Names,
    pub files: IdVec<FileId, SourceFile>,
    pub pointer_size: u32,
    pub triple: String,
    pub symbols: IdVec<SymbolId, Symbol>,
    /// A variable's initializer, an alias's target, an ifunc's resolver, the data in a function's code.
    pub definitions: Vec<(SymbolId, Operand)>,
    pub constants: IdVec<ConstantId, Constant>,
    pub bodies: Vec<Body>,
    pub sites: IdVec<SiteId, Site>,
    pub instructions: IdVec<SiteId, Instruction>,
    pub operands: Vec<Operand>,
    /// Indices into `operands` of the `byval` arguments that go to a `...`.
    pub variadic_by_value: FxHashSet<u32>,
    /// The intrinsics that mark where a local's lifetime starts and ends. Sorted.
    pub lifetime_markers: Vec<SymbolId>,
    /// Tail calls of variadic functions.
    pub variadic_tail_calls: FxHashSet<SiteId>,
    /// The type of each call through a pointer.
    pub prototypes: FxHashMap<SiteId, Prototype>,
    /// Read only for `typed-memory`, like the next two.
    pub types: Types,
    /// By the index of its first operand: the shifts that a GEP makes before its last.
    pub leading_shifts: FxHashMap<u32, Vec<Shift>>,
    pub is_optimised: bool,
    /// The text of each piece of inline assembly.
    pub inline_assembly: Vec<String>,
    pub module_assembly: String,
    file_ids: FxHashMap<SourceFile, FileId>,
}

impl Module {
    pub fn new(pointer_size: u32) -> Self {
        Self { pointer_size, ..Self::default() }
    }

    /// Room for the bodies in this many bytes of bitcode, since growing would copy them. What stays unused is never touched.
    pub fn make_room(&mut self, bytes: usize) {
        // With few different sizes, the allocator gives each piece the memory that the last one has freed.
        let instructions = (bytes / 5).min(1 << 20).next_power_of_two();
        self.sites.reserve(instructions);
        self.instructions.reserve(instructions);
        self.operands.reserve(2 * instructions);
    }

    pub fn file(&mut self, name: &str, directory: &str) -> FileId {
        let file = SourceFile { name: name.to_owned(), directory: directory.to_owned() };
        *self.file_ids.entry(file).or_insert_with_key(|file| FileId::push(&mut self.files, file.clone()))
    }

    /// The label of the next value of `body`. LLVM numbers the unnamed ones in order, blocks among them.
    pub fn label(&mut self, body: &mut Body, name: &str) -> Label {
        if !name.is_empty() {
            return Label::named(self.names.add(name));
        }
        body.next_slot += 1;
        Label::numbered(body.next_slot - 1)
    }

    pub fn begin_body(&self, variadic: bool) -> Body {
        Body { variadic, sites: Span::new(self.sites.len(), self.sites.len()), ..Body::default() }
    }

    pub fn begin_block(&self, body: &mut Body, named: bool) {
        body.blocks.push(body.sites.len() as u32);
        body.next_slot += u32::from(!named);
    }

    /// Adds an instruction whose operands are those from `first_operand` on, and gives its site to be completed.
    pub fn push(&mut self, body: &mut Body, new: NewInstruction<'_>) -> &mut Site {
        let NewInstruction { opcode, yields, name, loc, first_operand, shift, size } = new;
        let label = if yields == Yields::Nothing { Label::default() } else { self.label(body, name) };
        self.instructions.push(Instruction { operands: Span::new(first_operand, self.operands.len()), shift });
        let (result, operand) = (ValueId::NOTHING, ValueId::NOTHING);
        let site = Site { opcode, yields, ordered: false, label, loc, size, result, operand };
        let id = SiteId::push(&mut self.sites, site);
        body.sites.end += 1;
        &mut self.sites[id]
    }
}

pub struct NewInstruction<'a> {
    pub opcode: Opcode,
    pub yields: Yields,
    pub name: &'a str,
    pub loc: Loc,
    pub first_operand: usize,
    pub shift: Shift,
    pub size: u32,
}

pub fn marks_lifetime(name: &[u8]) -> bool {
    name.starts_with(b"llvm.lifetime.")
}

/// The text of `bytes`, if they are a C string.
pub fn literal_text(bytes: &[u8]) -> Option<&[u8]> {
    bytes.strip_suffix(&[0]).filter(|text| text.len() <= MAX_LITERAL && !text.contains(&0))
}
