//! What is kept of the source and the IR for people to read: instructions, places and variables.

use borsh::{BorshDeserialize, BorshSerialize};

use super::constraints::ValueId;
use super::opcode::Opcode;
use super::prototype::Prototype;
use super::types::TypeId;
use crate::support::collections::ids::{IdVec, define_id};
use crate::support::collections::names::{NameId, Names};

define_id!(FileId);
define_id!(
    /// An instruction.
    SiteId
);
define_id!(SymbolId);

#[derive(Clone, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub struct SourceFile {
    pub name: String,
    /// Where the compiler ran.
    pub directory: String,
}

/// A place in the source. Line 0 means that it is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Loc {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

impl Loc {
    pub fn known(self) -> Option<Self> {
        (self.line != 0).then_some(self)
    }
}

/// What follows `%` in the IR: a name or a number, told apart by the top bit.
#[derive(Clone, Copy, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct Label(pub(super) u32);

impl Label {
    const NAMED: u32 = 1 << 31;

    pub fn numbered(slot: u32) -> Self {
        Self(slot)
    }

    pub fn named(name: NameId) -> Self {
        Self(name.0 | Self::NAMED)
    }

    pub fn name(self) -> Option<NameId> {
        (self.0 >= Self::NAMED).then_some(NameId(self.0 & !Self::NAMED))
    }

    pub fn show(self, names: &Names) -> String {
        self.name().map_or_else(|| format!("%{}", self.0), |name| format!("%{}", &names[name]))
    }
}

/// The type of a result, as far as it matters here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Yields {
    Nothing,
    /// Anything but a pointer. It may still hold the bits of one.
    Data,
    /// A pointer, or a vector of them.
    Pointer,
}

/// One instruction. A reader fills in all but `result` and `operand`, which are the translator's.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub opcode: Opcode,
    pub yields: Yields,
    /// Volatile or atomic: other threads, or a device, take part.
    pub ordered: bool,
    pub label: Label,
    pub loc: Loc,
    /// The bytes accessed or allocated.
    pub size: u32,
    pub result: ValueId,
    /// The pointer of an access, the base of a GEP, or what a call calls.
    pub operand: ValueId,
}

impl Site {
    /// Whether reports show it.
    pub fn is_listed(&self) -> bool {
        self.yields == Yields::Pointer || self.opcode.is_call() || self.opcode.is_access()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum SymbolKind {
    Function,
    Variable,
    Alias,
    IFunc,
}

/// Ordered by strength: of two symbols with one name, the later kind wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub enum Linkage {
    Undefined,
    /// `available_externally`: a copy, for inlining, of a definition that lives elsewhere.
    Copied,
    /// Weak and linkonce.
    Weak,
    Common,
    Strong,
    /// Never joined by name: internal, private, and appending lists.
    Local,
}

/// A function or global variable.
#[derive(Clone, Copy, Debug, BorshSerialize, BorshDeserialize)]
pub struct Symbol {
    pub name: NameId,
    /// Its name in the source, where debug info gives one.
    pub source_name: Option<NameId>,
    /// The text of a string literal.
    pub literal: Option<NameId>,
    pub kind: SymbolKind,
    pub linkage: Linkage,
    pub read_only: bool,
    /// It lies in a section of the programmer's choosing, and so can be reached without its name.
    pub placed: bool,
    /// A function in such a section, even one that only sorts code. A linker script may put that where the hardware
    /// jumps to.
    pub has_section: bool,
    /// The loader may put another definition in its place (`-fsemantic-interposition`).
    pub interposable: bool,
    /// The compiler was told that the name need not mean the library's function (`-ffreestanding`, `-fno-builtin`).
    pub not_builtin: bool,
    /// A declaration that may stay undefined, and so takes no member from an archive.
    pub optional: bool,
    /// A weak definition that is the same wherever it stands, such as an inline function of C++.
    pub equivalent: bool,
    /// A function that is declared as the handler of an interrupt.
    pub is_interrupt: bool,
    pub touches: Touches,
    /// Read only with the control flow.
    pub initial: Initial,
    pub size: u32,
    /// For the assumptions: a variable's struct type, and a function's type.
    pub ty: TypeId,
    pub prototype: Prototype,
    pub loc: Loc,
}

/// What a variable holds at the start, as far as that may decide a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Initial {
    Unknown,
    Number(i32),
    Zeros,
    /// With a bit for each of its first bytes: those that are zero, and those where another number or an address starts.
    Bytes {
        zero: u32,
        set: u32,
    },
}

/// What bodies show of the symbols. Read piece by piece, a module's symbols come before its bodies.
#[derive(Clone, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct Amendments {
    pub locs: Vec<(SymbolId, Loc)>,
    pub not_builtin: Vec<SymbolId>,
    /// Whether a definition is without a prototype, where debug info says.
    pub old_style: Vec<(SymbolId, bool)>,
}

impl Amendments {
    pub fn apply(self, symbols: &mut IdVec<SymbolId, Symbol>, moved: impl Fn(Loc) -> Loc) {
        self.locs.into_iter().for_each(|(symbol, loc)| symbols[symbol].loc = moved(loc));
        self.not_builtin.into_iter().for_each(|symbol| symbols[symbol].not_builtin = true);
        for (symbol, is_old_style) in self.old_style {
            symbols[symbol].prototype = symbols[symbol].prototype.defined(Some(is_old_style));
        }
    }
}

/// The memory that an intrinsic may touch, by LLVM's attributes. The numbers are those of `shim.cpp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[repr(u8)]
pub enum Touches {
    /// Also for a symbol that is no intrinsic, and for one that returns a pointer, which may come from anywhere.
    Anything,
    Nothing,
    ReadsArguments,
    UsesArguments,
    /// No intrinsic, but a function that takes and gives plain numbers only.
    Numbers,
}

/// How a source variable relates to a value of the IR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Binding {
    /// The value is the variable's address.
    Storage,
    /// The variable holds the value, for a time.
    Value,
    /// For a time the variable holds something that the optimiser did not keep track of.
    Lost,
}

/// A local variable of the source, from debug info.
#[derive(Clone, Copy, Debug, BorshSerialize, BorshDeserialize)]
pub struct Variable<V> {
    /// The source function; after inlining, not always the function that holds the value.
    pub scope: NameId,
    pub name: NameId,
    pub loc: Loc,
    pub binding: Binding,
    pub value: V,
}

impl<V> Variable<V> {
    pub fn with_value<W>(&self, value: W) -> Variable<W> {
        Variable { scope: self.scope, name: self.name, loc: self.loc, binding: self.binding, value }
    }
}
