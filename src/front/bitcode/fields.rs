//! Takes a record's fields from the front, for the records whose later fields depend on the earlier ones.

use super::fault::{Result, damaged, unknown};

pub struct Fields<'r>(pub &'r [u64]);

impl<'r> Fields<'r> {
    #[inline(always)]
    pub fn next(&mut self) -> Result<u64> {
        self.optional().ok_or_else(|| damaged("a record is too short"))
    }

    #[inline(always)]
    pub fn optional(&mut self) -> Option<u64> {
        self.0.split_off_first().copied()
    }

    #[inline(always)]
    pub fn take(&mut self, count: u64) -> Result<&'r [u64]> {
        let taken = usize::try_from(count).ok().and_then(|count| self.0.split_off(..count));
        taken.ok_or_else(|| damaged("a record is too short"))
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A field of flags, of which the decoder knows the lowest `bits`.
    #[inline(always)]
    pub fn flags(&mut self, bits: u32) -> Result<u64> {
        let flags = self.next()?;
        if flags >> bits == 0 { Ok(flags) } else { Err(unknown("a flag", format_args!("{flags:#x}"))) }
    }

    /// The same for a last field, which LLVM leaves out where no flag is set.
    #[inline(always)]
    pub fn optional_flags(&mut self, bits: u32) -> Result<u64> {
        if self.is_empty() { Ok(0) } else { self.flags(bits) }
    }

    /// Passes a range of integers, which starts with their width.
    pub fn pass_range(&mut self, width: u64) -> Result<()> {
        let words = if width > 64 { self.next().map(|counts| (counts & 0xFFFF_FFFF) + (counts >> 32))? } else { 2 };
        self.take(words).map(drop)
    }

    /// All that the decoder knows of has been taken.
    #[inline(always)]
    pub fn finish(&self) -> Result<()> {
        self.0.first().map_or(Ok(()), |more| Err(unknown("an operand", more)))
    }
}
