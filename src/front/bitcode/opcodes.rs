//! The numbers of the operations that instructions and constant expressions have in common.

use super::fault::{Result, unknown};
use super::types::{Shape, Type, Types};
use crate::ir::opcode::Opcode::{self, *};

/// How many bits of flags the decoder knows: on arithmetic, comparisons and casts, where they are promises about numbers;
/// and on a GEP, where the lowest is `inbounds`.
pub const ARITHMETIC_FLAGS: u32 = 8;
pub const GEP_FLAGS: u32 = 3;

#[inline]
fn is_float(ty: Type, types: &Types) -> bool {
    matches!(types.shape(types.element(ty).unwrap_or(ty)), Shape::Float { .. })
}

#[inline]
pub fn binary(number: u64, ty: Type, types: &Types) -> Result<Opcode> {
    const ON_INTEGERS: [Opcode; 13] = [Add, Sub, Mul, UDiv, SDiv, URem, SRem, Shl, LShr, AShr, And, Or, Xor];
    let found = match number {
        _ if !is_float(ty, types) => usize::try_from(number).ok().and_then(|at| ON_INTEGERS.get(at)).copied(),
        0 => Some(FAdd),
        1 => Some(FSub),
        2 => Some(FMul),
        4 => Some(FDiv),
        6 => Some(FRem),
        _ => None,
    };
    found.ok_or_else(|| unknown("an operation", number))
}

pub fn unary(number: u64) -> Result<Opcode> {
    if number == 0 { Ok(FNeg) } else { Err(unknown("an operation", number)) }
}

#[inline]
pub fn cast(number: u64) -> Result<Opcode> {
    #[rustfmt::skip]
    const ALL: [Opcode; 14] = [
        Trunc, ZExt, SExt, FPToUI, FPToSI, UIToFP, SIToFP, FPTrunc, FPExt, PtrToInt, IntToPtr, BitCast, AddrSpaceCast,
        PtrToAddr,
    ];
    usize::try_from(number).ok().and_then(|at| ALL.get(at)).copied().ok_or_else(|| unknown("a cast", number))
}

/// `ty` is that of the operands.
#[inline]
pub fn comparison(ty: Type, types: &Types) -> Opcode {
    if is_float(ty, types) { FCmp } else { ICmp }
}
