//! x86, with 32 or 64 bits.

use std::cell::RefCell;

use iced_x86::{Decoder, DecoderOptions, FlowControl, InstructionInfoFactory, Mnemonic, OpAccess, OpKind, Register};

use super::elf::Code;
use super::ops::{Instruction, Op, Reg, SP, TEMP, To, ZERO};

pub const FRAME_POINTER: Reg = 5;
/// A loop that touches each page of a large frame is no longer than this.
const LONGEST_PROBE: u64 = 32;

thread_local!(static INFO: RefCell<InstructionInfoFactory> = RefCell::new(InstructionInfoFactory::new()));

fn number(register: Register) -> Option<Reg> {
    match register.full_register() {
        Register::RSP => Some(SP),
        full => full.is_gpr().then(|| full.number() as Reg),
    }
}

struct Lowering<'a> {
    code: &'a Code<'a>,
    bits: u32,
    own: iced_x86::Instruction,
    into: &'a mut Instruction,
}

pub fn decode(code: &Code<'_>, bits: u32, at: u64, bytes: &[u8], into: &mut Instruction) -> Option<()> {
    let mut decoder = Decoder::with_ip(bits, bytes, at, DecoderOptions::NONE);
    let own = Some(decoder.decode()).filter(|it| !it.is_invalid())?;
    into.length = own.len() as u64;
    let mut lowering = Lowering { code, bits, own, into };
    if own.mnemonic() == Mnemonic::Cmp
        && lowering.register(0) == Some(SP)
        && let Some(end) = lowering.register(1)
    {
        let branch = decoder.decode();
        if branch.mnemonic() == Mnemonic::Jne && at.wrapping_sub(branch.near_branch_target()) <= LONGEST_PROBE {
            into.length += branch.len() as u64;
            into.add(Op::Offset(SP, end, 0));
            return Some(());
        }
    }
    lowering.instruction();
    Some(())
}

impl Lowering<'_> {
    fn add(&mut self, op: Op) {
        self.into.add(op);
    }

    /// An operand that is a whole register.
    fn register(&self, operand: u32) -> Option<Reg> {
        let is_register = operand < self.own.op_count() && self.own.op_kind(operand) == OpKind::Register;
        is_register
            .then(|| self.own.op_register(operand))
            .filter(|it| it.size() as u32 * 8 == self.bits)
            .and_then(number)
    }

    fn displacement(&self) -> i64 {
        if self.bits == 32 {
            (self.own.memory_displacement32() as i32).into()
        } else {
            self.own.memory_displacement64() as i64
        }
    }

    /// Puts the address of the memory operand into a register.
    fn address(&mut self, to: Reg) {
        let (base, index) = (self.own.memory_base(), self.own.memory_index());
        let is_plain = !matches!(self.own.segment_prefix(), Register::FS | Register::GS)
            && [base, index].iter().all(|it| *it == Register::None || it.size() as u32 * 8 == self.bits);
        if !is_plain {
            return self.add(Op::Clobber(to));
        }
        let is_stub = self.bits == 32 && base == Register::EBX && self.code.is_in_stubs(self.own.ip());
        let displacement = self.displacement() + if is_stub { self.code.slots_start as i64 } else { 0 };
        let base = number(base).filter(|_| !is_stub).unwrap_or(ZERO);
        if index == Register::None {
            return self.add(Op::Offset(to, base, displacement));
        }
        self.add(Op::Offset(TEMP, base, displacement));
        match number(index).filter(|_| self.own.memory_index_scale() == 1) {
            Some(index) => self.add(Op::Add(to, TEMP, index)),
            None => self.add(Op::Index(to, TEMP)),
        }
    }

    fn target(&mut self) -> To {
        match self.own.op0_kind() {
            OpKind::NearBranch16 | OpKind::NearBranch32 | OpKind::NearBranch64 => {
                return To::Address(self.own.near_branch_target());
            }
            OpKind::Memory => {
                self.address(TEMP);
                self.add(Op::Load(TEMP, TEMP, 0));
            }
            _ => self.add(self.register(0).map_or(Op::Clobber(TEMP), |from| Op::Offset(TEMP, from, 0))),
        }
        To::Register(TEMP)
    }

    fn instruction(&mut self) {
        let (own, word) = (self.own, i64::from(self.bits / 8));
        if own.mnemonic() != Mnemonic::Nop && own.op_kinds().any(|kind| kind == OpKind::Memory) {
            self.into
                .ops
                .extend(number(own.memory_base()).map(|base| Op::Touch(base, own.memory_displacement64() as i64)));
        }
        self.store();
        let op = match (own.flow_control(), own.mnemonic()) {
            (_, Mnemonic::Nop | Mnemonic::Int3) => return self.into.is_padding = true,
            (_, Mnemonic::Lea | Mnemonic::Mov | Mnemonic::Xchg) if self.is_idle() => {
                return self.into.is_padding = true;
            }
            // Code that only wants its own address.
            (FlowControl::Call, Mnemonic::Call) if own.near_branch_target() == own.next_ip() && self.bits == 32 => {
                Op::Offset(SP, SP, -word)
            }
            (_, Mnemonic::Call) => Op::Call(self.target()),
            // The compiler marks the jump of a `switch` so.
            (FlowControl::IndirectBranch, _)
                if own.segment_prefix() == Register::DS && own.op0_kind() == OpKind::Register =>
            {
                Op::Table
            }
            (FlowControl::UnconditionalBranch | FlowControl::IndirectBranch, _) => Op::Jump(self.target()),
            (FlowControl::ConditionalBranch, _) | (_, Mnemonic::Xbegin) => {
                self.clobber_written();
                Op::Branch(own.near_branch_target())
            }
            (_, Mnemonic::Ret) => {
                self.into.ops.extend([Op::Pop(TEMP, SP, 0), Op::Offset(SP, SP, word)]);
                Op::Return(TEMP)
            }
            (FlowControl::Return, _) => Op::Resume,
            (_, Mnemonic::Push) if own.stack_pointer_increment() == -word as i32 => {
                match (self.register(0), own.try_immediate(0)) {
                    (Some(from), _) => self.add(Op::Offset(TEMP, from, 0)),
                    (_, Ok(number)) => self.add(Op::Number(TEMP, number as i64)),
                    _ => self.add(Op::Clobber(TEMP)),
                }
                self.add(Op::Offset(SP, SP, -word));
                Op::Store(TEMP, SP, 0)
            }
            (_, Mnemonic::Pop) if self.register(0).is_some_and(|to| to != SP) => {
                self.into.ops.extend(self.register(0).map(|to| Op::Load(to, SP, 0)));
                Op::Offset(SP, SP, word)
            }
            (FlowControl::Exception, _) => Op::Trap,
            (FlowControl::Call | FlowControl::Interrupt, _) => {
                return [0, 1, 11].into_iter().for_each(|it| self.add(Op::Clobber(it)));
            }
            (_, Mnemonic::Leave) => {
                self.add(Op::Offset(SP, FRAME_POINTER, word));
                Op::Clobber(FRAME_POINTER)
            }
            _ => return self.computation().unwrap_or_else(|| self.clobber_written()),
        };
        self.add(op);
    }

    /// An instruction that has memory as its first operand writes it, but for these few. Adding 0 is a fence or a probe.
    fn store(&mut self) {
        use Mnemonic::*;
        let own = self.own;
        let only_reads = matches!(own.mnemonic(), Nop | Cmp | Test | Bt | Push | Call | Jmp | Mul | Imul | Div | Idiv);
        if own.op_count() > 0 && own.op0_kind() == OpKind::Memory && own.memory_index() == Register::None && !only_reads
        {
            let Some(base) = number(own.memory_base()) else { return };
            let from = match own.mnemonic() {
                Or | Add | Shl if own.try_immediate(1).is_ok_and(|it| it == 0) => {
                    self.add(Op::Load(TEMP, base, self.displacement()));
                    TEMP
                }
                Mov => self.register(1).unwrap_or(ZERO),
                _ => ZERO,
            };
            self.add(Op::Store(from, base, self.displacement()));
        }
    }

    /// The padding of 32-bit code.
    fn is_idle(&self) -> bool {
        let own = self.own;
        match own.mnemonic() {
            Mnemonic::Lea => {
                self.register(0).is_some()
                    && own.op0_register() == own.memory_base()
                    && own.memory_index() == Register::None
                    && self.displacement() == 0
            }
            _ => self.register(0).is_some() && self.register(0) == self.register(1),
        }
    }

    fn computation(&mut self) -> Option<()> {
        let (own, is_second_memory) = (self.own, self.own.op_count() == 2 && self.own.op1_kind() == OpKind::Memory);
        let constant = (own.op_count() == 2).then(|| own.try_immediate(1).ok()).flatten().map(|it| it as i64);
        // Writing the lower half of a register clears the upper one.
        if let (Mnemonic::Mov, OpKind::Register, Some(constant)) = (own.mnemonic(), own.op0_kind(), constant) {
            let to = number(own.op0_register()).filter(|_| own.op0_register().size() >= 4)?;
            self.add(Op::Number(to, constant));
            return Some(());
        }
        let op = match (own.mnemonic(), self.register(0)?, self.register(1), constant) {
            (Mnemonic::Mov, to, Some(from), _) => Op::Offset(to, from, 0),
            (Mnemonic::Mov, to, ..) if is_second_memory => {
                self.address(TEMP);
                Op::Load(to, TEMP, 0)
            }
            (Mnemonic::Lea, to, ..) => return Some(()).inspect(|()| self.address(to)),
            (Mnemonic::Add, to, _, Some(amount)) => Op::Offset(to, to, amount),
            (Mnemonic::Sub, to, _, Some(amount)) => Op::Offset(to, to, amount.wrapping_neg()),
            (Mnemonic::And, to, _, Some(mask)) => Op::And(to, to, mask),
            (Mnemonic::Add, to, Some(other), _) => Op::Add(to, to, other),
            (Mnemonic::Add, to, ..) if is_second_memory && to != SP => Op::Index(to, to),
            // Only `alloca` does this, and the number may be another on a way that a `switch` takes.
            (Mnemonic::Sub, SP, ..) => {
                self.add(Op::Clobber(TEMP));
                Op::Subtract(SP, SP, TEMP)
            }
            _ => return None,
        };
        self.add(op);
        Some(())
    }

    fn clobber_written(&mut self) {
        let pushed = self.own.stack_pointer_increment();
        let names_sp = self.own.op_count() > 0
            && self.own.op0_kind() == OpKind::Register
            && number(self.own.op0_register()) == Some(SP);
        self.into.ops.extend((pushed != 0).then_some(Op::Offset(SP, SP, pushed.into())));
        INFO.with_borrow_mut(|factory| {
            let used =
                factory.info_options(&self.own, iced_x86::InstructionInfoOptions::NO_MEMORY_USAGE).used_registers();
            let written =
                used.iter().filter(|it| !matches!(it.access(), OpAccess::None | OpAccess::Read | OpAccess::CondRead));
            let is_counted = |register: &Reg| *register != SP || pushed == 0 || (pushed > 0 && names_sp);
            self.into.ops.extend(written.filter_map(|it| number(it.register())).filter(is_counted).map(Op::Clobber));
        });
    }
}
