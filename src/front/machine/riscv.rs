//! RISC-V, with 32 or 64 bits and the compressed instructions.

use super::ops::{Instruction, Op, Reg, SP, TEMP, To, ZERO, bit, bits, signed};

pub const RETURN_ADDRESS: Reg = 1;

fn register(field: u32) -> Reg {
    match field {
        0 => ZERO,
        2 => SP,
        _ => field as Reg,
    }
}

/// A constant whose bits lie all over an instruction. Each part has its first bit there, its count, and its first bit here.
fn gather(w: u32, parts: &[(u32, u32, u32)]) -> u32 {
    parts.iter().map(|&(first, count, to)| bits(w, first, count) << to).sum()
}

pub fn decode(width: u32, at: u64, bytes: &[u8], into: &mut Instruction) -> Option<()> {
    let half = |at: usize| Some(u32::from(u16::from_le_bytes(bytes.get(at..at + 2)?.try_into().ok()?)));
    let target = |offset: i64| at.wrapping_add_signed(offset) & (u64::MAX >> (64 - width));
    let first = half(0)?;
    if first & 3 != 3 {
        (into.length, into.is_padding) = (2, first == 1);
        into.ops.extend(compressed(first, width, &target));
        return Some(());
    }
    let w = first | half(2)? << 16;
    (into.length, into.is_padding) = (4, w == 0x13);
    let ([to, a, b], constant) = ([7, 15, 20].map(|first| register(bits(w, first, 5))), signed(w >> 20, 12));
    let upper = signed(w & 0xffff_f000, 32);
    let op = match (w & 0x7f, bits(w, 12, 3)) {
        // `la sp, top`: the two halves make one address, of a new stack.
        (0x37 | 0x17, _) if to == SP => {
            into.length += match (half(4), half(6)) {
                (Some(0x0113), Some(rest)) if rest & 0xf == 1 => 4,
                _ => 0,
            };
            Op::Number(SP, 0)
        }
        (0x37, _) => Op::Number(to, upper),
        (0x17, _) => Op::Number(to, target(upper) as i64),
        (0x6f, _) => {
            let offset = signed(gather(w, &[(31, 1, 20), (21, 10, 1), (20, 1, 11), (12, 8, 12)]), 21);
            link(To::Address(target(offset)), to, target(4), into)
        }
        (0x67, _) if to == ZERO && a == RETURN_ADDRESS && constant == 0 => Op::Return(a),
        (0x67, _) => {
            into.add(Op::Offset(TEMP, a, constant));
            link(To::Register(TEMP), to, target(4), into)
        }
        (0x63, _) => Op::Branch(target(signed(gather(w, &[(31, 1, 12), (25, 6, 5), (8, 4, 1), (7, 1, 11)]), 13))),
        (0x03, 2 | 3) => Op::Load(to, a, constant),
        // `addi sp, gp, top`
        (0x13, 0) if to == SP && a == 3 => Op::Number(SP, 0),
        (0x13 | 0x1b, 0) => Op::Offset(to, a, constant),
        (0x13, 1) if w >> 26 == 0 => Op::ShiftLeft(to, a, bits(w, 20, 6)),
        (0x13, 7) => Op::And(to, a, constant),
        (0x33, 0) if w >> 25 == 0 => Op::Add(to, a, b),
        (0x33, 0) if w >> 25 == 0x20 => Op::Subtract(to, a, b),
        (0x73, 0) if matches!(w, 0x3020_0073 | 0x1020_0073) => Op::Resume,
        (0x73, 0) => Op::Clobber(10),
        (0x53, _) if matches!(w >> 27, 0x14 | 0x18 | 0x1c) => Op::Clobber(to),
        (0x57, 2 | 7) if to != SP => Op::Clobber(to),
        (0x03 | 0x13 | 0x1b | 0x2f | 0x33 | 0x3b | 0x73, _) => Op::Clobber(to),
        (kind @ 0x23, size) | (kind @ 0x27, size @ 1..=4) => {
            let from = if kind == 0x23 && 8 << size == width { b } else { ZERO };
            Op::Store(from, a, signed(gather(w, &[(25, 7, 5), (7, 5, 0)]), 12))
        }
        // Fences, floating point and vectors.
        (0x07 | 0x0f | 0x27 | 0x43 | 0x47 | 0x4b | 0x4f | 0x53 | 0x57, _) => return Some(()),
        _ => return None,
    };
    into.add(op);
    Some(())
}

/// With another register for the return address, the callee is a part of the caller that saves its registers.
fn link(target: To, register: Reg, next: u64, into: &mut Instruction) -> Op {
    if register == RETURN_ADDRESS {
        return Op::Call(target);
    }
    into.add(Op::Number(register, next as i64));
    Op::Jump(target)
}

fn compressed(h: u32, width: u32, target: &dyn Fn(i64) -> u64) -> Option<Op> {
    let ([to, from], [low, high]) =
        ([7, 2].map(|first| register(bits(h, first, 5))), [2, 7].map(|first| bits(h, first, 3) as Reg + 8));
    let field = bits(h, 12, 1) << 5 | bits(h, 2, 5);
    let small = signed(field, 6);
    let far = gather(h, &[(12, 1, 11), (11, 1, 4), (9, 2, 8), (8, 1, 10), (7, 1, 6), (6, 1, 7), (3, 3, 1), (2, 1, 5)]);
    let far = To::Address(target(signed(far, 12)));
    let whole = |kind: u32, stored: Reg| if kind == 5 + width / 32 { stored } else { ZERO };
    Some(match (h & 3, h >> 13) {
        _ if h == 0 || h == 0x9002 => Op::Trap,
        (0, 0) => Op::Offset(low, SP, gather(h, &[(11, 2, 4), (7, 4, 6), (6, 1, 2), (5, 1, 3)]).into()),
        (0, 2) => Op::Load(low, high, gather(h, &[(10, 3, 3), (6, 1, 2), (5, 1, 6)]).into()),
        (0, 3) if width == 64 => Op::Load(low, high, gather(h, &[(10, 3, 3), (5, 2, 6)]).into()),
        (0, 4) => Op::Clobber(low),
        (0, kind) if kind == 5 || (kind, width) == (7, 64) => {
            Op::Store(whole(kind, low), high, gather(h, &[(10, 3, 3), (5, 2, 6)]).into())
        }
        (0, kind @ 6..) => Op::Store(whole(kind, low), high, gather(h, &[(10, 3, 3), (6, 1, 2), (5, 1, 6)]).into()),
        (1, 1) if width == 32 => Op::Call(far),
        (1, 0 | 1) => Op::Offset(to, to, small),
        (1, 2) => Op::Number(to, small),
        (1, 3) if to == SP => {
            Op::Offset(SP, SP, signed(gather(h, &[(12, 1, 9), (6, 1, 4), (5, 1, 6), (3, 2, 7), (2, 1, 5)]), 10))
        }
        (1, 3) => Op::Number(to, small << 12),
        (1, 4) if bits(h, 10, 2) == 2 => Op::And(high, high, small),
        (1, 4) if h & 0x1c60 == 0x0c00 => Op::Subtract(high, high, low),
        (1, 4) => Op::Clobber(high),
        (1, 5) => Op::Jump(far),
        (1, _) => Op::Branch(target(signed(gather(h, &[(12, 1, 8), (10, 2, 3), (5, 2, 6), (3, 2, 1), (2, 1, 5)]), 9))),
        (2, 0) => Op::ShiftLeft(to, to, field),
        (2, 2) => Op::Load(to, SP, gather(h, &[(12, 1, 5), (4, 3, 2), (2, 2, 6)]).into()),
        (2, 3) if width == 64 => Op::Load(to, SP, gather(h, &[(12, 1, 5), (5, 2, 3), (2, 3, 6)]).into()),
        (2, kind) if kind == 5 || (kind, width) == (7, 64) => {
            Op::Store(whole(kind, from), SP, gather(h, &[(10, 3, 3), (7, 3, 6)]).into())
        }
        (2, kind @ 6..) => Op::Store(whole(kind, from), SP, gather(h, &[(9, 4, 2), (7, 2, 6)]).into()),
        (2, 4) => match (bit(h, 12), from) {
            (false, ZERO) if to == RETURN_ADDRESS => Op::Return(to),
            (false, ZERO) => Op::Jump(To::Register(to)),
            (true, ZERO) => Op::Call(To::Register(to)),
            (false, _) => Op::Offset(to, from, 0),
            (true, _) => Op::Add(to, to, from),
        },
        _ => return None,
    })
}
