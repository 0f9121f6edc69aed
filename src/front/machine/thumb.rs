//! Thumb and Thumb-2, as Cortex-M processors run them.

use super::arm::{LR, PC, clobber, coprocessor_access, jump_to, load_multiple, register, transfer};
use super::elf::Code;
use super::ops::{Guards, Instruction, Op, SP, TEMP, To, ZERO, bit, bits, signed, up_or_down};

pub fn decode(code: &Code<'_>, at: u64, bytes: &[u8], into: &mut Instruction) -> Option<()> {
    let half = |at: usize| Some(u32::from(u16::from_le_bytes(bytes.get(at..at + 2)?.try_into().ok()?)));
    let (first, mut thumb) = (half(0)?, Thumb { code, pc: at + 4, into });
    let (shifted, count) = ((first & 7) as u8, bits(first, 6, 5));
    if first >> 11 == 1 && count > 0 && half(2) == Some(count << 6 | (first & 7) << 3 | first & 7) {
        // Down and up again, which is how Thumb-1 rounds.
        thumb.into.length = 4;
        thumb.add(Op::And(shifted, bits(first, 3, 3) as u8, -1 << count));
    } else if first >> 11 < 0b11101 {
        thumb.into.length = 2;
        thumb.narrow(first);
    } else {
        thumb.into.length = 4;
        thumb.wide(first, half(2)?);
    }
    Some(())
}

struct Thumb<'a> {
    code: &'a Code<'a>,
    /// What the program counter reads as.
    pc: u64,
    into: &'a mut Instruction,
}

/// The constant of a data-processing instruction, from its twelve bits.
fn expand(field: u32) -> i64 {
    let byte = field & 0xff;
    let value = match field >> 8 {
        0 => byte,
        1 => byte * 0x0001_0001,
        2 => byte * 0x0100_0100,
        3 => byte * 0x0101_0101,
        _ => (byte | 0x80).rotate_right(field >> 7),
    };
    (value as i32).into()
}

impl Thumb<'_> {
    fn add(&mut self, op: Op) {
        self.into.add(op);
    }

    fn target(&self, offset: i64) -> u64 {
        u64::from(self.pc.wrapping_add_signed(offset) as u32) | 1
    }

    fn near(&self, offset: i64) -> i64 {
        (self.pc & !3) as i64 + offset
    }

    fn literal(&mut self, to: u8, offset: i64) {
        self.add(self.code.word(self.near(offset) as u64).map_or(Op::Clobber(to), |word| Op::Number(to, word as i64)));
    }

    fn narrow(&mut self, h: u32) {
        let [low, middle, third, high] = [0, 3, 6, 8].map(|first| bits(h, first, 3) as u8);
        let byte = i64::from(h & 0xff);
        match h >> 11 {
            0 => self.add(Op::ShiftLeft(low, middle, bits(h, 6, 5))),
            3 if bit(h, 10) => self.add(Op::Offset(low, middle, up_or_down(!bit(h, 9), third.into()))),
            3 => self.add(if bit(h, 9) { Op::Subtract(low, middle, third) } else { Op::Add(low, middle, third) }),
            4 => self.add(Op::Number(high, byte)),
            6 | 7 => self.add(Op::Offset(high, high, if bit(h, 11) { -byte } else { byte })),
            8 if bit(h, 10) => self.with_high_registers(h),
            8 => match bits(h, 6, 4) {
                8 | 10 | 11 => {}
                9 => self.add(Op::Subtract(low, ZERO, middle)),
                _ => self.add(Op::Clobber(low)),
            },
            9 => self.literal(high, byte * 4),
            11 if bits(h, 9, 2) == 0 => self.into.ops.extend([Op::Add(TEMP, middle, third), Op::Load(low, TEMP, 0)]),
            10 if bits(h, 9, 2) < 3 => self.into.ops.extend([Op::Add(TEMP, middle, third), Op::Store(ZERO, TEMP, 0)]),
            12 => self.add(Op::Store(low, middle, (bits(h, 6, 5) * 4).into())),
            14 | 16 => self.add(Op::Store(ZERO, middle, (bits(h, 6, 5) << bits(h, 15, 1)).into())),
            13 => self.add(Op::Load(low, middle, (bits(h, 6, 5) * 4).into())),
            1 | 2 | 10 | 11 | 15 | 17 => self.add(Op::Clobber(low)),
            18 => self.add(Op::Store(high, SP, byte * 4)),
            19 => self.add(Op::Load(high, SP, byte * 4)),
            24 => self.into.ops.extend([Op::Store(ZERO, high, 0), Op::Clobber(high)]),
            20 => self.add(Op::Number(high, self.near(byte * 4))),
            21 => self.add(Op::Offset(high, SP, byte * 4)),
            22 | 23 => self.miscellaneous(h),
            25 => self.into.ops.extend((0..8).filter(|&it| bit(h, it.into()) || it == high).map(Op::Clobber)),
            26 | 27 => match bits(h, 8, 4) {
                14 => self.add(Op::Trap),
                15 => self.into.ops.extend((0..4).map(Op::Clobber)),
                _ => self.add(Op::Branch(self.target(signed(h & 0xff, 8) * 2))),
            },
            28 => self.add(Op::Jump(To::Address(self.target(signed(h & 0x7ff, 11) * 2)))),
            _ => {}
        }
        // Linkers fill the gaps between functions with zeros.
        self.into.is_padding |= matches!(h, 0 | 0x46c0 | 0xbf00);
    }

    fn with_high_registers(&mut self, h: u32) {
        let (to, mut from) = (register(h & 7 | bits(h, 7, 1) << 3), register(bits(h, 3, 4)));
        if from == PC {
            self.add(Op::Number(TEMP, self.pc as i64));
            from = TEMP;
        }
        match (bits(h, 8, 2), to) {
            (0, PC) => self.add(Op::Table),
            (0, _) => self.add(Op::Add(to, to, from)),
            (1, _) => {}
            (2, PC) if from == LR => self.add(Op::Return(LR)),
            (2, PC) => self.add(Op::Jump(To::Register(from))),
            (2, _) => self.add(Op::Offset(to, from, 0)),
            _ if bit(h, 7) => self.add(Op::Call(To::Register(from))),
            _ => self.add(jump_to(from)),
        }
    }

    fn miscellaneous(&mut self, h: u32) {
        let listed = i64::from((h & 0x1ff).count_ones()) * 4;
        match bits(h, 8, 4) {
            0 => self.add(Op::Offset(SP, SP, up_or_down(!bit(h, 7), (h & 0x7f) * 4))),
            1 | 3 | 9 | 11 => self.add(Op::Branch(self.target((bits(h, 9, 1) << 6 | bits(h, 3, 5) << 1).into()))),
            2 | 10 => self.add(Op::Clobber((h & 7) as u8)),
            4 | 5 => load_multiple(self.into, SP, h & 0xff | bits(h, 8, 1) << LR, 0b10010),
            12 | 13 => {
                let registers = (0..8).filter(|&it| bit(h, it.into())).chain(bit(h, 8).then_some(TEMP));
                self.into.ops.extend(registers.zip((0..).step_by(4)).map(|(to, offset)| Op::Pop(to, SP, offset)));
                self.add(Op::Offset(SP, SP, listed));
                self.into.ops.extend(bit(h, 8).then_some(Op::Return(TEMP)));
            }
            15 if h & 0xf != 0 => self.into.guards = Guards(h as u8),
            _ => {}
        }
    }

    /// `h` is the first half, and `l` the second.
    fn wide(&mut self, h: u32, l: u32) {
        let [base, loaded, result] = [h & 0xf, l >> 12, bits(l, 8, 4)].map(register);
        let offset = up_or_down(bit(h, 7), (l & 0xff) * 4);
        match h >> 9 {
            0x74 if !bit(h, 6) => match bits(h, 7, 2) {
                1 | 2 => load_multiple(self.into, base, l, h >> 4),
                _ if bit(h, 4) => self.add(Op::Resume),
                _ => self.add(Op::Offset(SP, SP, if bit(h, 5) { -8 } else { 0 })),
            },
            0x74 if h & 0xfff0 == 0xe8d0 && l & 0xffe0 == 0xf000 => self.add(Op::Table),
            0x74 if bit(h, 8) || bit(h, 5) => {
                transfer(self.into, [loaded, result].into_iter(), base, if bit(h, 8) { offset } else { 0 }, bit(h, 4));
                self.into.ops.extend((bit(h, 5) && base != PC).then_some(Op::Offset(base, base, offset)));
            }
            0x74 => clobber(self.into, [loaded, result, register(l & 0xf)].into_iter().filter(|&it| it != SP)),
            0x75 if result != PC => match (bits(h, 5, 4), register(l & 0xf), l & 0x70f0 == 0) {
                (8, other, true) => self.add(Op::Add(result, base, other)),
                (8, ..) => self.add(Op::Index(result, base)),
                (13, other, true) => self.add(Op::Subtract(result, base, other)),
                (2, other, true) if base == PC => self.add(Op::Offset(result, other, 0)),
                // Only the instructions of the vector extension have 13 here, and do not mean the stack pointer.
                (2, ..) if base != PC && result == SP => {}
                _ => self.add(Op::Clobber(result)),
            },
            0x76 | 0x7e if h & 0x1e0 == 0x040 => clobber(self.into, [loaded, base].into_iter().filter(|_| bit(h, 4))),
            0x76 if bit(h, 7) || bit(h, 8) => coprocessor_access(self.into, base, l & 0xff, h >> 4),
            0x77 | 0x7f if !bit(h, 8) && bit(h, 4) && bit(l, 4) && loaded != SP => clobber(self.into, [loaded]),
            0x78..=0x7b if bit(l, 15) => self.control(h, l),
            0x78..=0x7b if result != PC => self.with_constant(h, l),
            0x7c => self.single_access(h, l),
            0x7d => clobber(self.into, [result].into_iter().chain((h & 0xff80 == 0xfb80).then_some(loaded))),
            _ => {}
        }
    }

    fn with_constant(&mut self, h: u32, l: u32) {
        let (from, to) = (register(h & 0xf), register(bits(l, 8, 4)));
        let field = bits(h, 10, 1) << 11 | bits(l, 12, 3) << 8 | l & 0xff;
        let (constant, plain, half) = (expand(field), i64::from(field), (h & 0xf) << 12 | field);
        self.add(match (bit(h, 9), bits(h, 5, 4), from) {
            (false, 0, _) => Op::And(to, from, constant),
            (false, 1, _) => Op::And(to, from, !constant),
            (false, 2, PC) => Op::Number(to, constant),
            (false, 3, PC) => Op::Number(to, !constant),
            (false, 8, _) => Op::Offset(to, from, constant),
            (false, 13, _) => Op::Offset(to, from, -constant),
            (true, 0, PC) => Op::Number(to, self.near(plain)),
            (true, 5, PC) => Op::Number(to, self.near(-plain)),
            (true, 0, _) => Op::Offset(to, from, plain),
            (true, 5, _) => Op::Offset(to, from, -plain),
            (true, 2, _) => Op::Number(to, half.into()),
            (true, 6, _) => Op::Insert(to, half as u16, 16),
            // `bfc`, from bit 0.
            (true, 11, PC) if l & 0x70c0 == 0 => Op::And(to, to, -2 << (l & 0x1f)),
            _ => Op::Clobber(to),
        });
    }

    fn control(&mut self, h: u32, l: u32) {
        let (sign, [first, second]) = (bits(h, 10, 1), [13, 11].map(|at| bits(l, at, 1)));
        let far =
            sign << 24 | (1 ^ first ^ sign) << 23 | (1 ^ second ^ sign) << 22 | (h & 0x3ff) << 12 | (l & 0x7ff) << 1;
        let far = signed(far, 25);
        match (bit(l, 14), bit(l, 12)) {
            (true, true) => self.add(Op::Call(To::Address(self.target(far)))),
            // A loop of Armv8.1-M. Its body and what follows are reached by falling through.
            (true, false) if bit(l, 0) => self.add(Op::Clobber(LR)),
            (true, false) => self.add(Op::Call(To::Address(self.near(far) as u64))),
            (false, true) => self.add(Op::Jump(To::Address(self.target(far)))),
            _ if h & 0x380 != 0x380 => {
                let offset = sign << 20 | second << 19 | first << 18 | (h & 0x3f) << 12 | (l & 0x7ff) << 1;
                self.add(Op::Branch(self.target(signed(offset, 21))));
            }
            // `msr msp`, which begins a new stack.
            _ if h & 0xfff0 == 0xf380 && l == 0x8808 => self.add(Op::Number(SP, 0)),
            // `msr psp`
            _ if h & 0xfff0 == 0xf380 && l == 0x8809 => self.add(Op::SwitchTask),
            _ if h & 0xffe0 == 0xf3e0 => clobber(self.into, [register(bits(l, 8, 4))]),
            _ if h & 0xfff0 == 0xf3d0 => self.add(Op::Resume),
            _ if h & 0xfff0 == 0xf7f0 && bit(l, 13) => self.add(Op::Trap),
            _ => self.into.is_padding = (h, l) == (0xf3af, 0x8000),
        }
    }

    fn single_access(&mut self, h: u32, l: u32) {
        let (base, loaded, is_load) = (register(h & 0xf), register(l >> 12), bit(h, 4));
        if bit(h, 8) && !is_load {
            // A vector's elements, with the base written back unless the last field is 15.
            return clobber(self.into, (l & 0xf != 15).then_some(base));
        }
        let (is_word, to) = (is_load && bits(h, 5, 2) == 2, if loaded == PC { TEMP } else { loaded });
        let offset = match (bit(h, 7), bit(l, 11)) {
            (true, _) => Some((l & 0xfff).into()),
            (false, true) => Some(if bit(l, 10) { up_or_down(bit(l, 9), l & 0xff) } else { 0 }),
            (false, false) => None,
        };
        let returns = loaded == PC && base == SP && !bit(h, 7);
        match (is_word, offset) {
            (true, _) if base == PC => self.literal(to, up_or_down(bit(h, 7), l & 0xfff)),
            (true, Some(offset)) if returns => self.add(Op::Pop(to, base, offset)),
            (true, Some(offset)) => self.add(Op::Load(to, base, offset)),
            (true, None) => self.into.ops.extend([Op::Index(TEMP, base), Op::Load(to, TEMP, 0)]),
            (false, Some(offset)) if !is_load => {
                self.add(Op::Store(if bit(h, 6) { loaded } else { ZERO }, base, offset))
            }
            _ => clobber(self.into, is_load.then_some(loaded)),
        }
        if base != PC && !bit(h, 7) && bit(l, 11) && bit(l, 8) {
            self.add(Op::Offset(base, base, up_or_down(bit(l, 9), l & 0xff)));
        }
        if is_word && loaded == PC {
            self.add(if returns { Op::Return(TEMP) } else { Op::Jump(To::Register(TEMP)) });
        }
    }
}
