//! The 32-bit instructions of ARM, and what Thumb shares with them.

use super::elf::Code;
use super::ops::{Instruction, Op, Reg, SP, TEMP, To, ZERO, bit, bits, signed, up_or_down};

pub const LR: Reg = 14;
pub const PC: Reg = 15;
/// `mov lr, pc`, without its condition. Before ARMv5, it makes a call of the jump that follows.
const SETS_RETURN_ADDRESS: u64 = 0x01a0_e00f;

pub fn register(field: u32) -> Reg {
    if field == 13 { SP } else { field as Reg }
}

/// In a field for a result, 15 means that there is none.
pub fn clobber(into: &mut Instruction, registers: impl IntoIterator<Item = Reg>) {
    into.ops.extend(registers.into_iter().filter(|&it| it != PC).map(Op::Clobber));
}

pub fn jump_to(register: Reg) -> Op {
    if register == LR { Op::Return(LR) } else { Op::Jump(To::Register(register)) }
}

/// Words from one place on. Of what is loaded so, only the return address matters.
pub fn transfer(
    into: &mut Instruction,
    registers: impl Iterator<Item = Reg> + Clone,
    base: Reg,
    first: i64,
    is_load: bool,
) {
    let placed = registers.clone().zip((first..).step_by(4));
    into.ops.extend(placed.filter_map(|(register, offset)| match register {
        _ if !is_load => Some(Op::Store(register, base, offset)),
        LR => Some(Op::Load(LR, base, offset)),
        _ => None,
    }));
    clobber(into, registers.filter(|&it| is_load && it != LR));
}

/// `ldm` and `stm`, and so `pop` and `push`. `form` has the five bits above the base: before, up, any, write back, load.
pub fn load_multiple(into: &mut Instruction, base: Reg, list: u32, form: u32) {
    let [is_load, writes_back, is_up, is_before] = [0, 1, 3, 4].map(|at| bit(form, at));
    let moved = up_or_down(is_up, list.count_ones() * 4);
    let first = moved.min(0) + if is_before == is_up { 4 } else { 0 };
    // The old calling convention restores the stack pointer too, from the frame.
    let (jumps, returns) = (is_load && bit(list, 15), base == SP || bit(list, 13));
    into.add(if jumps && returns { Op::Pop(TEMP, base, first + moved.abs() - 4) } else { Op::Clobber(TEMP) });
    transfer(into, (0..16).filter(|&it| bit(list, it)).map(register), base, first, is_load);
    into.ops.extend(writes_back.then_some(Op::Offset(base, base, moved)));
    into.ops.extend(jumps.then_some(if returns { Op::Return(TEMP) } else { Op::Jump(To::Register(TEMP)) }));
}

/// The loads and stores of a coprocessor, which are those of floating point. `form` is as for [`load_multiple`].
pub fn coprocessor_access(into: &mut Instruction, base: Reg, words: u32, form: u32) {
    let offset = up_or_down(bit(form, 3), words * 4);
    into.ops.extend((!bit(form, 0)).then_some(Op::Store(ZERO, base, if bit(form, 4) { offset } else { 0 })));
    into.ops.extend(bit(form, 1).then_some(Op::Offset(base, base, offset)));
}

pub fn decode(code: &Code<'_>, at: u64, bytes: &[u8], into: &mut Instruction) -> Option<()> {
    let w = u32::from_le_bytes(bytes.get(..4)?.try_into().ok()?);
    (into.length, into.condition) = (4, (w >> 28 < 14).then_some((w >> 28) as u8));
    into.is_padding = matches!(w, 0 | 0xe1a0_0000 | 0xe320_f000);
    let [mut base, result] = [16, 12].map(|first| register(bits(w, first, 4)));
    let far = u64::from((at + 8).wrapping_add_signed(signed(w & 0xff_ffff, 24) * 4) as u32);
    let is_coprocessor = bits(w, 26, 2) == 3;
    if base == PC && !is_coprocessor {
        into.add(Op::Number(TEMP, at as i64 + 8));
        base = TEMP;
    }
    match bits(w, 25, 3) {
        5 if w >> 28 == 15 => into.add(Op::Call(To::Address((far + u64::from(bits(w, 24, 1) * 2)) | 1))),
        4 if w >> 28 == 15 => {
            into.add(if bit(w, 20) { Op::Resume } else { Op::Offset(SP, SP, if bit(w, 21) { -8 } else { 0 }) })
        }
        2 if w >> 24 == 0xf4 && !bit(w, 20) && w & 0xf != 15 => clobber(into, [base]),
        _ if w >> 28 == 15 => {}
        0 | 1 => computation(w, base, result, into),
        3 if w & 0x0ff0_00f0 == 0x07f0_00f0 => into.add(Op::Trap),
        3 if w & 0x0fe0_0fff == 0x07c0_001f => into.add(Op::And(result, result, -2 << bits(w, 16, 5))),
        3 if bit(w, 4) => {
            clobber(into, [result].into_iter().chain((bits(w, 23, 2) == 2 && base != SP).then_some(base)))
        }
        2 | 3 => single_access(code, at, w, base, result, into),
        4 => load_multiple(into, base, w & 0xffff, w >> 20),
        5 => into.add(if bit(w, 24) { Op::Call(To::Address(far)) } else { Op::Jump(To::Address(far)) }),
        6 if bits(w, 21, 4) == 2 => clobber(into, [base, result].into_iter().filter(|_| bit(w, 20))),
        6 => coprocessor_access(into, base, w & 0xff, w >> 20),
        7 if bit(w, 24) => clobber(into, 0..4),
        7 if bit(w, 20) && bit(w, 4) => clobber(into, [result]),
        _ => {}
    }
    let is_call =
        at.checked_sub(4).and_then(|it| code.word(it)).is_some_and(|it| it & 0x0fff_ffff == SETS_RETURN_ADDRESS);
    if let (true, Some(last @ &mut Op::Jump(to))) = (is_call, into.ops.last_mut()) {
        *last = Op::Call(to);
    }
    Some(())
}

fn computation(w: u32, base: Reg, result: Reg, into: &mut Instruction) {
    let (other, opcode, half) = (register(w & 0xf), bits(w, 21, 4), bits(w, 16, 4) << 12 | w & 0xfff);
    let constant = bit(w, 25).then(|| i64::from((w & 0xff).rotate_right(bits(w, 8, 4) * 2) as i32));
    let is_plain = constant.is_none() && w & 0xff0 == 0 && other != PC;
    let op = match (opcode, constant) {
        _ if w & 0x0fff_fff0 == 0x012f_ff10 => jump_to(other),
        _ if w & 0x0fff_fff0 == 0x012f_ff30 => Op::Call(To::Register(other)),
        // Multiplications and exclusive accesses; then the loads and stores of halves and pairs.
        (_, None) if w & 0xf0 == 0x90 => return clobber(into, [base, result].into_iter().filter(|&it| it != SP)),
        (_, None) if w & 0x90 == 0x90 => {
            let offset = up_or_down(bit(w, 23), bits(w, 8, 4) << 4 | w & 0xf);
            let written_back = if bit(w, 22) { Op::Offset(base, base, offset) } else { Op::Clobber(base) };
            let (is_pair, first) = (!bit(w, 20) && bit(w, 6), if bit(w, 24) && bit(w, 22) { offset } else { 0 });
            match (is_pair, bit(w, 20)) {
                (true, _) => transfer(into, [result, result + 1].into_iter(), base, first, !bit(w, 5)),
                (false, true) => clobber(into, [result]),
                (false, false) => into.add(Op::Store(ZERO, base, first)),
            }
            return into.ops.extend((!bit(w, 24) || bit(w, 21)).then_some(written_back));
        }
        (8, Some(_)) if !bit(w, 20) => Op::Number(result, half.into()),
        (10, Some(_)) if !bit(w, 20) => Op::Insert(result, half as u16, 16),
        (8..=11, None) if !bit(w, 20) => return clobber(into, [base, result].into_iter().filter(|&it| it != SP)),
        (8..=11, _) => return,
        (13, None) if result == PC && bit(w, 20) => Op::Resume,
        (13, None) if result == PC && is_plain => jump_to(other),
        (2, Some(_)) if result == PC && base == LR => Op::Resume,
        (4, None) if result == PC && base == TEMP && !is_plain => Op::Table,
        _ if result == PC => {
            into.add(if opcode == 4 && is_plain { Op::Add(TEMP, base, other) } else { Op::Clobber(TEMP) });
            Op::Jump(To::Register(TEMP))
        }
        (0, Some(mask)) => Op::And(result, base, mask),
        (14, Some(mask)) => Op::And(result, base, !mask),
        (2, Some(amount)) => Op::Offset(result, base, -amount),
        (4, Some(amount)) => Op::Offset(result, base, amount),
        (13, Some(number)) => Op::Number(result, number),
        (15, Some(number)) => Op::Number(result, !number),
        (2, None) if is_plain => Op::Subtract(result, base, other),
        (4, None) if is_plain => Op::Add(result, base, other),
        (4, None) => Op::Index(result, base),
        (13, None) if is_plain => Op::Offset(result, other, 0),
        _ => Op::Clobber(result),
    };
    into.add(op);
}

fn single_access(code: &Code<'_>, at: u64, w: u32, base: Reg, loaded: Reg, into: &mut Instruction) {
    let (offset, is_indexed) = (up_or_down(bit(w, 23), w & 0xfff), bit(w, 25));
    let (is_word, to) = (bit(w, 20) && !bit(w, 22), if loaded == PC { TEMP } else { loaded });
    let writes_back = (!bit(w, 24) || bit(w, 21)) && base != TEMP;
    let (first, returns) = (if bit(w, 24) { offset } else { 0 }, loaded == PC && base == SP && writes_back);
    match (is_word, is_indexed) {
        (true, false) if base == TEMP => into.add(
            code.word((at + 8).wrapping_add_signed(offset)).map_or(Op::Clobber(to), |word| Op::Number(to, word as i64)),
        ),
        (true, false) if returns => into.add(Op::Pop(to, base, first)),
        (true, false) => into.add(Op::Load(to, base, first)),
        (false, false) if !bit(w, 20) => into.add(Op::Store(if bit(w, 22) { ZERO } else { loaded }, base, first)),
        (true, true) => into.ops.extend([Op::Index(TEMP, base), Op::Load(to, TEMP, 0)]),
        _ => clobber(into, bit(w, 20).then_some(loaded)),
    }
    into.ops.extend(writes_back.then_some(if is_indexed { Op::Clobber(base) } else { Op::Offset(base, base, offset) }));
    if is_word && loaded == PC {
        into.add(if returns { Op::Return(TEMP) } else { Op::Jump(To::Register(TEMP)) });
    }
}
