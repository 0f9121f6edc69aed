//! Where a bit-field lies. Bits are counted in the order of memory, as debug info counts them.

use borsh::{BorshDeserialize, BorshSerialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BitField {
    /// Within its first byte.
    pub first: u8,
    pub width: u64,
}

impl BitField {
    /// How many bytes it touches.
    pub fn bytes(self) -> u64 {
        self.width.saturating_add(self.first.into()).div_ceil(8)
    }

    /// Whether it has any of the `bits` of a word that starts `distance` bytes before its own first byte.
    pub fn meets(self, bits: u64, distance: i64) -> bool {
        let start = distance * 8 + i64::from(self.first);
        (start.max(0)..start.saturating_add_unsigned(self.width).min(64)).any(|bit| bits >> bit & 1 == 1)
    }
}

/// The bits of a number of `size` bytes, from 1 to 8, as they lie in memory on a target.
pub fn in_memory(bits: u64, size: u32, triple: &[u8]) -> u64 {
    const BIG: [&str; 7] = ["s390", "sparc", "m68k", "lanai", "mips", "powerpc", "ppc"];
    let machine = triple.split(|&byte| byte == b'-').next().unwrap_or_default();
    let is_big = (BIG.iter().any(|it| machine.starts_with(it.as_bytes()))
        && !machine.ends_with(b"el")
        && !machine.ends_with(b"le"))
        || machine.ends_with(b"_be")
        || machine.windows(2).any(|it| it == b"eb");
    let bits = bits << (64 - 8 * size);
    if is_big { bits.reverse_bits() } else { bits >> (64 - 8 * size) }
}
