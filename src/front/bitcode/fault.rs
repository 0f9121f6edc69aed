//! Why the decoder stopped.

use std::fmt::Display;

/// Boxed, so that the results of the inner loops stay small.
pub type Result<T> = std::result::Result<T, Box<Fault>>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// No LLVM writes this.
    Damaged(&'static str),
    /// Some LLVM may write this, and the decoder does not know what it means.
    Unknown(String),
    /// The decoder knows it, but the LLVM of this build would read it as other instructions.
    Outdated(String),
    /// Its pointers have types, as those of LLVM 14 do. Only LLVM reads them.
    TypedPointers,
    /// The file holds more than one module.
    SeveralModules,
    /// It is beyond one of our limits.
    TooLarge(String),
}

#[cold]
pub fn damaged(what: &'static str) -> Box<Fault> {
    Box::new(Fault::Damaged(what))
}

/// `what` has its article, and `number` says which: "an attribute", 200.
#[cold]
pub fn unknown(what: &str, number: impl Display) -> Box<Fault> {
    Box::new(Fault::Unknown(format!("{what} that the decoder does not know ({number})")))
}

#[cold]
pub fn too_large(what: impl Display) -> Box<Fault> {
    Box::new(Fault::TooLarge(what.to_string()))
}

#[inline]
pub fn ensure(holds: bool, what: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(what)) }
}

/// How much more may be made of a module. In bitcode one long name or list can be used any number of times, so without
/// this a small file could take memory that grows with the square of its size.
pub struct Allowance {
    left: u64,
    /// What is counted, as a plural.
    what: &'static str,
}

impl Allowance {
    /// Any module has this much, and so many more for each of its bytes.
    const BASE: u64 = 1 << 22;
    const PER_BYTE: u64 = 16;

    pub fn new(module_bytes: usize, what: &'static str) -> Self {
        Self { left: Self::BASE + Self::PER_BYTE * module_bytes as u64, what }
    }

    pub fn spend(&mut self, amount: usize) -> Result<()> {
        self.left = self.left.checked_sub(amount as u64).ok_or_else(|| {
            let (base, more) = (Self::BASE, Self::PER_BYTE);
            too_large(format_args!("more {} than the limit of {base} and {more} for each of its bytes", self.what))
        })?;
        Ok(())
    }
}
