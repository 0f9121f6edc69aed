//! What a later LLVM changes in the bitcode of an earlier one.
//!
//! LLVM turns a constant expression that it has given up into instructions, and may replace the call of an intrinsic by
//! several. `annotate` and the like then see those. So that the report numbers instructions as they do, such a module is
//! left to the build's LLVM. Without one, the decoder reads it as it stands, which is as sound.

use super::fault::{Fault, Result};
use super::symbols::Symbol;
use super::types::{Shape, Type, Types};
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode::{self, *};
use crate::support::text::from_bytes;

/// The intrinsics whose calls stay as they are from LLVM 15 to 22, by the first word after `llvm.`.
const STABLE: &str = "abs assume bitreverse bswap ceil copysign cos ctlz ctpop cttz dbg debugtrap eh exp exp2 expect fabs floor \
    fma fmuladd frameaddress fshl fshr is log log10 log2 maxnum memcpy memmove memset minnum objectsize pow prefetch \
    returnaddress rint round sadd sin smax smin smul sqrt ssub stackrestore stacksave threadlocal trap trunc uadd umax umin umul \
    usub va_copy va_end va_start vector";
/// These got the type of their pointer into their names, in LLVM 18 and 19.
const RENAMED: [&[u8]; 6] =
    [b"llvm.va_start", b"llvm.va_end", b"llvm.va_copy", b"llvm.stacksave", b"llvm.stackrestore", b"llvm.eh.typeid.for"];

/// The LLVM that is at hand, if any.
#[derive(Clone, Copy)]
pub struct Upgrader {
    is_there: bool,
    /// Its number, if it is later than the module's.
    later: Option<u32>,
}

impl Upgrader {
    /// `producer` is None where the module does not say which LLVM it is of.
    pub fn new(llvm: Option<u32>, producer: Option<u32>) -> Self {
        Self { is_there: llvm.is_some(), later: llvm.filter(|&llvm| producer.is_none_or(|producer| producer < llvm)) }
    }

    pub fn check_expression(self, opcode: Opcode) -> Result<()> {
        let stays = |llvm: u32| match opcode {
            Add | Sub | Xor | Trunc | PtrToInt | PtrToAddr | IntToPtr | BitCast | AddrSpaceCast | GetElementPtr => true,
            ExtractElement | InsertElement | ShuffleVector => true,
            _ => opcode == Mul && llvm < 21,
        };
        if self.later.is_none_or(stays) { Ok(()) } else { outdated(format!("a constant `{}`", opcode.spelling())) }
    }

    /// For AVR, clang writes a `bitcast` from one address space to another. Every LLVM reads that as two casts.
    #[inline]
    pub fn check_cast(self, opcode: Opcode, [from, to]: [Type; 2], types: &Types) -> Result<()> {
        let is_odd = opcode == BitCast && from != to && types.yields(from) == Yields::Pointer && self.is_there;
        if is_odd { outdated("a `bitcast` between pointers".into()) } else { Ok(()) }
    }

    pub fn check_function(self, name: &[u8]) -> Result<()> {
        let (Some(llvm), Some(rest)) = (self.later, name.strip_prefix(b"llvm.")) else { return Ok(()) };
        let word = rest.split(|&byte| byte == b'.').next().unwrap_or_default();
        let stays = STABLE.split_whitespace().any(|stable| stable.as_bytes() == word)
            || rest == b"experimental.noalias.scope.decl"
            || (word == b"lifetime" && llvm < 22);
        if stays { Ok(()) } else { outdated(format!("`{}`", from_bytes(&name[..name.len().min(80)]))) }
    }
}

fn outdated(what: String) -> Result<()> {
    Err(Box::new(Fault::Outdated(what)))
}

/// Gives an intrinsic the name that it has today, so that a report does not depend on the clang.
pub fn rename(function: &mut Symbol<'_>, types: &Types) -> Result<()> {
    if RENAMED.contains(&&*function.name) {
        let signature = types.signature(function.ty)?;
        if let Shape::Pointer { space } = types.shape(*signature.parameters.first().unwrap_or(&signature.result)) {
            function.name.to_mut().extend(format!(".p{space}").bytes());
        }
    }
    Ok(())
}
