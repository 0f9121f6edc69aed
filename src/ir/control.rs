//! A function's control flow, and the operands that steer it. It is read only for `flow`, and to tell bit-fields apart.
//!
//! Instructions and blocks are counted from the start of the function.

use std::ops::Range;

use borsh::{BorshDeserialize, BorshSerialize};

use super::listing::SymbolId;
use crate::support::collections::graph::Groups;

/// Whether a function of this name returns twice. Under `-fno-builtin` and `-ffreestanding` no attribute says so.
pub fn returns_twice(name: &str) -> bool {
    const NAMES: [&str; 9] =
        ["setjmp", "sigsetjmp", "setjmp3", "setjmpex", "setjmp_syscall", "qsetjmp", "savectx", "vfork", "getcontext"];
    NAMES.contains(&name.trim_start_matches(['\x01', '_'])) || name.starts_with("llvm.eh.sjlj.setjmp")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Term {
    Parameter(u32),
    Instruction(u32),
    /// Null is 0.
    Number(i32),
    /// An integer beyond 32 bits, or the constant of an `fcmp`, by a hash of it.
    Wide(u32),
    /// The address of a function or of a global, plus so many bytes.
    Address(SymbolId, i32),
    Unknown,
}

/// In the order of LLVM's predicates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Above,
    AboveOrEqual,
    Below,
    BelowOrEqual,
    Greater,
    GreaterOrEqual,
    Less,
    LessOrEqual,
}

impl Comparison {
    pub fn numbered(number: i32) -> Option<Self> {
        use Comparison::*;
        let all =
            [Equal, NotEqual, Above, AboveOrEqual, Below, BelowOrEqual, Greater, GreaterOrEqual, Less, LessOrEqual];
        all.get(usize::try_from(number).ok()?).copied()
    }
}

#[derive(Clone, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct Control {
    /// The first instruction of each block, and then the number of all.
    pub blocks: Vec<u32>,
    /// Each block's successors, in LLVM's order.
    pub edges: Vec<(u32, u32)>,
    /// The calls that may return a second time, as `setjmp` does.
    pub second_returns: Vec<u32>,
    /// The GEPs that select a union. Sorted.
    pub unions: Vec<u32>,
    /// By instruction, where its terms end.
    pub ends: Vec<u32>,
    pub terms: Vec<Term>,
    /// By instruction, where there are terms: it is a local whose address is never taken.
    pub not_taken: Vec<bool>,
}

impl Control {
    pub fn block_count(&self) -> usize {
        self.blocks.len().saturating_sub(1)
    }

    pub fn block(&self, block: u32) -> Range<u32> {
        self.blocks[block as usize]..self.blocks[block as usize + 1]
    }

    pub fn block_of(&self, instruction: u32) -> u32 {
        self.blocks.partition_point(|&start| start <= instruction) as u32 - 1
    }

    pub fn successors(&self) -> Groups<u32> {
        Groups::new(self.block_count(), self.edges.iter().copied())
    }

    pub fn predecessors(&self) -> Groups<u32> {
        Groups::new(self.block_count(), self.edges.iter().map(|&(from, to)| (to, from)))
    }

    /// The same with the symbols of a linked program.
    pub fn with_symbols(&self, linked: impl Fn(SymbolId) -> Option<SymbolId>) -> Self {
        let mut control = self.clone();
        for term in &mut control.terms {
            if let Term::Address(symbol, offset) = *term {
                *term = linked(symbol).map_or(Term::Unknown, |symbol| Term::Address(symbol, offset));
            }
        }
        control
    }

    /// An instruction's operands; of a call, its arguments. A comparison's end in its number; a branch has its
    /// condition; a switch its value and each case; a phi each value and its block. A GEP has its base, the bytes of its
    /// constant indices, and each other index with its scale. `extractvalue` and `insertvalue` end in their index.
    pub fn terms(&self, instruction: u32) -> &[Term] {
        let start = instruction.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.terms[start as usize..self.ends[instruction as usize] as usize]
    }
}
