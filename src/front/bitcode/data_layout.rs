//! The target's sizes and alignments, from the module's "data layout" text. The LangRef has its grammar and defaults.

use std::collections::BTreeMap;

use super::fault::{Result, damaged, unknown};
use crate::support::text::from_bytes;

/// Alignments are in bytes, and the keys are widths in bits.
pub struct DataLayout {
    /// By address space: the width in bits, and the alignment.
    pointers: BTreeMap<u64, (u64, u64)>,
    integers: BTreeMap<u64, u64>,
    floats: BTreeMap<u64, u64>,
    vectors: BTreeMap<u64, u64>,
    pub aggregates: u64,
    /// The address spaces of locals and of functions.
    pub stack_space: u64,
    pub program_space: u64,
}

impl DataLayout {
    pub fn parse(text: &[u8]) -> Result<Self> {
        let mut layout = Self {
            pointers: [(0, (64, 8))].into(),
            integers: [(1, 1), (8, 1), (16, 2), (32, 4), (64, 4)].into(),
            floats: [(16, 2), (32, 4), (64, 8), (128, 16)].into(),
            vectors: [(64, 8), (128, 16)].into(),
            aggregates: 1,
            stack_space: 0,
            program_space: 0,
        };
        from_bytes(text).split('-').filter(|part| !part.is_empty()).try_for_each(|part| layout.take(part))?;
        Ok(layout)
    }

    fn take(&mut self, part: &str) -> Result<()> {
        let (letters, numbers) = part.split_at(part.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(part.len()));
        let bad = || damaged("the data layout is malformed");
        let number = |at: usize| match numbers.split(':').nth(at) {
            Some("") if at == 0 => Ok(0),
            text => text.and_then(|text| text.parse::<u32>().ok()).map(u64::from).ok_or_else(bad),
        };
        let alignment = |at: usize| {
            Some((number(at)? / 8).max(1)).filter(|&bytes| bytes.is_power_of_two() && bytes <= 1 << 16).ok_or_else(bad)
        };
        match letters {
            // The further letters say what else is in such a pointer, which leaves its size as stated.
            "p" | "pu" | "pe" | "pue" | "peu" => {
                let width = Some(number(1)?).filter(|width| (8..=1024).contains(width)).ok_or_else(bad)?;
                self.pointers.insert(number(0)?, (width, alignment(2)?));
            }
            "i" => drop(self.integers.insert(number(0)?, alignment(1)?)),
            "f" => drop(self.floats.insert(number(0)?, alignment(1)?)),
            "v" => drop(self.vectors.insert(number(0)?, alignment(1)?)),
            "a" => self.aggregates = alignment(1)?,
            "A" => self.stack_space = number(0)?,
            "P" => self.program_space = number(0)?,
            // Byte order, names, registers, and the alignment of stacks and of functions: no size depends on them.
            "e" | "E" | "m" | "n" | "ni" | "s" | "S" | "G" | "Fi" | "Fn" => {}
            _ => return Err(unknown("a part of the data layout", part.chars().take(16).collect::<String>())),
        }
        Ok(())
    }

    /// The width in bits, and the alignment.
    pub fn pointer(&self, space: u64) -> (u64, u64) {
        *self.pointers.get(&space).unwrap_or(&self.pointers[&0])
    }

    /// That of the next wider integer which is listed, or else of the widest.
    pub fn integer_alignment(&self, bits: u64) -> u64 {
        self.integers.range(bits..).next().or(self.integers.last_key_value()).map_or(1, |(_, &alignment)| alignment)
    }

    pub fn float_alignment(&self, bits: u64) -> u64 {
        self.floats.get(&bits).copied().unwrap_or(natural(bits))
    }

    pub fn vector_alignment(&self, bits: u64) -> u64 {
        self.vectors.get(&bits).copied().unwrap_or(natural(bits))
    }
}

fn natural(bits: u64) -> u64 {
    bits.div_ceil(8).next_power_of_two()
}
