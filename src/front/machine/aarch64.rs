//! The 64-bit instructions of ARM. Register 31 is the stack pointer in some fields, and zero in the others.

use super::elf::Code;
use super::ops::{Instruction, Op, Reg, SP, TEMP, To, ZERO, bit, bits, signed, up_or_down};

pub const LR: Reg = 30;
/// A loop that touches each page of a large frame has no more instructions before its branch than this.
const LONGEST_PROBE: i64 = 4;

fn or_sp(w: u32, first: u32) -> Reg {
    if bits(w, first, 5) == 31 { SP } else { bits(w, first, 5) as Reg }
}

fn or_zero(w: u32, first: u32) -> Reg {
    if bits(w, first, 5) == 31 { ZERO } else { bits(w, first, 5) as Reg }
}

pub fn decode(code: &Code<'_>, at: u64, bytes: &[u8], into: &mut Instruction) -> Option<()> {
    let word = |at: usize| Some(u32::from_le_bytes(bytes.get(at..at + 4)?.try_into().ok()?));
    let w = word(0)?;
    (into.length, into.is_padding) = (4, w == 0xd503_201f);
    let target = |first: u32, count: u32| at.wrapping_add_signed(signed(bits(w, first, count), count) * 4);
    let loops_back =
        |next: u32| next & 0xff00_001f == 0x5400_0001 && (-LONGEST_PROBE..0).contains(&signed(bits(next, 5, 19), 19));
    let op = match w {
        // `cmp sp, end; b.ne`
        _ if w & 0xffe0_ffff == 0xeb20_63ff && word(4).is_some_and(loops_back) => {
            into.length = 8;
            Op::Offset(SP, or_zero(w, 16), 0)
        }
        _ if w >> 26 == 0b000101 => Op::Jump(To::Address(target(0, 26))),
        _ if w >> 26 == 0b100101 => Op::Call(To::Address(target(0, 26))),
        _ if w >> 24 == 0x54 || bits(w, 25, 6) == 0b011010 => Op::Branch(target(5, 19)),
        _ if bits(w, 25, 6) == 0b011011 => Op::Branch(target(5, 14)),
        _ if w >> 25 == 0b1101011 => match bits(w, 21, 3) {
            0 => Op::Jump(To::Register(or_zero(w, 5))),
            1 => Op::Call(To::Register(or_zero(w, 5))),
            2 => Op::Return(if bit(w, 11) { LR } else { or_zero(w, 5) }),
            _ => Op::Resume,
        },
        _ if w >> 16 == 0 || w & 0xffe0_001f == 0xd420_0000 => Op::Trap,
        _ if w >> 24 == 0xd4 => Op::Clobber(0),
        _ if w & 0x0a00_0000 == 0x0800_0000 => return Some(()).inspect(|()| access(code, w, target(5, 19), into)),
        _ if bits(w, 24, 5) == 0b10000 => {
            let offset = signed(bits(w, 5, 19) << 2 | bits(w, 29, 2), 21);
            Op::Number(
                or_zero(w, 0),
                if bit(w, 31) {
                    (at as i64 & !0xfff).wrapping_add(offset << 12)
                } else {
                    (at as i64).wrapping_add(offset)
                },
            )
        }
        // `addvl` and `addpl` count in vectors, whose size is the processor's.
        _ if w & 0xffa0_f000 == 0x0420_5000 && or_sp(w, 0) == SP => {
            into.add(Op::Clobber(TEMP));
            Op::Add(SP, SP, TEMP)
        }
        _ => computation(w),
    };
    into.add(op);
    Some(())
}

fn computation(w: u32) -> Op {
    let (is_wide, subtracts) = (bit(w, 31), bit(w, 30));
    // Where it sets the flags, its result is never the stack pointer.
    let to = if bit(w, 29) { or_zero(w, 0) } else { or_sp(w, 0) };
    let sum = |to: Reg, base: Reg, is_plain: bool| match (is_wide, is_plain, subtracts) {
        (true, true, false) => Op::Add(to, base, or_zero(w, 16)),
        (true, true, true) => Op::Subtract(to, base, or_zero(w, 16)),
        (true, false, false) => Op::Index(to, base),
        _ => Op::Clobber(to),
    };
    match (bits(w, 23, 6), bits(w, 29, 2)) {
        (0b100010, _) if is_wide => {
            Op::Offset(to, or_sp(w, 5), up_or_down(!subtracts, bits(w, 10, 12) << (12 * bits(w, 22, 1))))
        }
        (0b100100, 0) if is_wide && bit(w, 22) => Op::And(to, or_zero(w, 5), mask(w)),
        (0b100100, 1) if is_wide && bit(w, 22) && or_zero(w, 5) == ZERO => Op::Number(or_sp(w, 0), mask(w)),
        (0b100100, 0..=2) => Op::Clobber(or_sp(w, 0)),
        (0b100010 | 0b100011, _) => Op::Clobber(to),
        (0b100101, opcode) => {
            let (to, first) = (or_zero(w, 0), bits(w, 21, 2) * 16);
            let number = i64::from(bits(w, 5, 16)) << first;
            match opcode {
                0 if is_wide => Op::Number(to, !number),
                2 => Op::Number(to, number),
                3 => Op::Insert(to, bits(w, 5, 16) as u16, first),
                _ => Op::Clobber(to),
            }
        }
        (0b010110 | 0b010111, _) if bit(w, 21) => sum(to, or_sp(w, 5), bits(w, 10, 5) == 0b11000),
        (0b010110 | 0b010111, _) => sum(or_zero(w, 0), or_zero(w, 5), bits(w, 10, 6) == 0),
        _ if w & 0xffe0_ffe0 == 0xaa00_03e0 => Op::Offset(or_zero(w, 0), or_zero(w, 16), 0),
        _ => Op::Clobber(or_zero(w, 0)),
    }
}

/// A constant that is one run of ones in 64 bits.
fn mask(w: u32) -> i64 {
    (u64::MAX >> (63 - bits(w, 10, 6))).rotate_right(bits(w, 16, 6)) as i64
}

fn access(code: &Code<'_>, w: u32, literal: u64, into: &mut Instruction) {
    let (base, loaded, is_vector) = (or_sp(w, 5), or_zero(w, 0), bit(w, 26));
    let is_pair = bits(w, 27, 3) == 0b101;
    // Atomic and exclusive accesses may write any of their registers.
    let is_atomic = bits(w, 24, 6) == 0b001000 || w & 0x3b20_0c00 == 0x3820_0000;
    let is_load = bit(w, 22) || (!is_pair && bit(w, 23)) || bits(w, 27, 3) == 0b011;
    let size: i64 = match (is_pair, is_vector, w >> 30) {
        (true, true, kind) => 4 << kind,
        (true, false, 1) if !bit(w, 22) => 16,
        (true, false, kind) => 4 << (kind / 2),
        (false, true, 0) if bit(w, 23) => 16,
        (false, _, kind) => 1 << kind,
    };
    // The constant, whether it is written back, and whether that happens only after the access.
    let constant = match w {
        _ if is_pair => Some((signed(bits(w, 15, 7), 7) * size, bit(w, 23), bits(w, 23, 2) == 1)),
        _ if w & 0x3b20_0000 == 0x3800_0000 => Some((signed(bits(w, 12, 9), 9), bit(w, 10), bits(w, 10, 2) == 1)),
        _ if w & 0x3b00_0000 == 0x3900_0000 => Some((i64::from(bits(w, 10, 12)) * size, false, false)),
        _ => None,
    };
    let first = constant.map(|(offset, _, is_after)| if is_after { 0 } else { offset });
    let (registers, is_word) = ([loaded, or_zero(w, 10)], size == 8 && !is_vector);
    let registers = &registers[..1 + usize::from(is_pair)];
    match first {
        _ if w & 0xffc0_0000 == 0xf940_0000 => into.add(Op::Load(loaded, base, (bits(w, 10, 12) * 8).into())),
        _ if w >> 24 == 0x58 => {
            into.add(code.word(literal).map_or(Op::Clobber(loaded), |word| Op::Number(loaded, word as i64)))
        }
        _ if is_atomic => into.ops.extend([0, 10, 16].map(|first| Op::Clobber(or_zero(w, first)))),
        Some(first) if !bit(w, 22) && (is_vector || !is_load) => {
            let placed = registers.iter().zip([first, first + size]);
            into.ops.extend(placed.map(|(&from, offset)| Op::Store(if is_word { from } else { ZERO }, base, offset)));
        }
        _ if is_load && !is_vector => {
            // Of what is loaded so, only the return address matters.
            let link = registers.iter().position(|&it| it == LR).zip(first).filter(|_| is_word);
            into.ops.extend(link.map(|(at, first)| Op::Load(LR, base, first + at as i64 * size)));
            into.ops.extend(registers.iter().copied().filter(|&it| it != LR || link.is_none()).map(Op::Clobber));
        }
        _ => {}
    }
    if let Some((offset, true, _)) = constant {
        into.add(Op::Offset(base, base, offset));
    } else if w & 0xbe80_0000 == 0x0c80_0000 || w & 0xff20_0400 == 0xd920_0400 {
        into.add(Op::Clobber(base));
    }
}
