//! What an instruction does to the stack pointer, to the few values that may get there, and to the flow of control.

/// The processor's own numbers, but for these three.
pub type Reg = u8;
pub const SP: Reg = 32;
/// For a value within one instruction.
pub const TEMP: Reg = 33;
pub const ZERO: Reg = 34;

#[derive(Clone, Copy)]
pub enum To {
    /// On ARM, the lowest bit says that the code is Thumb.
    Address(u64),
    Register(Reg),
}

/// The first register is the one that is written.
#[derive(Clone, Copy)]
pub enum Op {
    Number(Reg, i64),
    /// The second register plus a constant.
    Offset(Reg, Reg, i64),
    Add(Reg, Reg, Reg),
    Subtract(Reg, Reg, Reg),
    /// The second register plus anything.
    Index(Reg, Reg),
    And(Reg, Reg, i64),
    ShiftLeft(Reg, Reg, u32),
    /// Sixteen bits, from this bit on.
    Insert(Reg, u16, u32),
    /// A word, from the second register plus a constant.
    Load(Reg, Reg, i64),
    /// The same, where the word is likely to be a return address.
    Pop(Reg, Reg, i64),
    /// Here the first register is read, and stored at the second plus a constant. [`ZERO`] stands for all but whole words.
    Store(Reg, Reg, i64),
    /// Anything.
    Clobber(Reg),
    /// Memory at a register plus a constant is used. It matters only where there is a red zone.
    Touch(Reg, i64),
    Call(To),
    Jump(To),
    /// A jump that may not be taken.
    Branch(u64),
    /// A jump to some place in the same routine.
    Table,
    /// A jump of the kind that returns, to the address in a register.
    Return(Reg),
    /// The end of an exception's handler.
    Resume,
    /// Another task's stack is made ready, so that a return may go there.
    SwitchTask,
    Trap,
}

/// What is left of a Thumb `it` block, as the processor keeps it: the next condition, and a mask for the others.
#[derive(Clone, Copy, Default)]
pub struct Guards(pub u8);

impl Guards {
    pub fn condition(self) -> Option<u8> {
        (self.0 & 0xf != 0).then_some(self.0 >> 4)
    }

    pub fn rest(self) -> Self {
        Self(self.0 & 0xe0 | self.0 << 1 & 0x1f)
    }
}

#[derive(Default)]
pub struct Instruction {
    pub length: u64,
    pub ops: Vec<Op>,
    /// It is skipped unless the condition with this number holds.
    pub condition: Option<u8>,
    /// The conditions that it sets for those that follow it.
    pub guards: Guards,
    pub is_padding: bool,
}

impl Instruction {
    pub fn add(&mut self, op: Op) {
        self.ops.push(op);
    }
}

/// `count` bits of an instruction, from bit `first`.
pub fn bits(word: u32, first: u32, count: u32) -> u32 {
    word >> first & ((1 << count) - 1)
}

pub fn bit(word: u32, at: u32) -> bool {
    bits(word, at, 1) == 1
}

/// The number whose sign is the highest of `count` bits.
pub fn signed(value: u32, count: u32) -> i64 {
    i64::from(value) << (64 - count) >> (64 - count)
}

/// An offset with a bit that says whether it is added.
pub fn up_or_down(is_up: bool, offset: u32) -> i64 {
    if is_up { offset.into() } else { -i64::from(offset) }
}
