//! Follows the stack pointer along every way through one routine.
//!
//! Two things are not known for sure, and one fact settles both: compiled code has one stack pointer at each instruction,
//! however it gets there, unless `alloca` has handed out the bytes in between.
//!
//! - *Whether a call returns.* If the code after it is also reached with another stack pointer, the call does not.
//! - *Where a `switch` or an exception leads.* All of the routine's code that nothing else reaches is an *orphan*, and
//!   starts with the stack of the deepest such jump, or else of the deepest call. So no instruction is left out.
//!
//! Assembly may return to an address of its own making, or with bytes still on the stack. So the return address is
//! followed too, through registers and the stack, for as long as the stack pointer is known exactly.

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::elf::{Code, Machine};
use super::ops::{Guards, Instruction, Op, Reg, SP, TEMP, To};
use super::values::{Registers, SOME_RETURN, Value, address};
use super::{aarch64, arm, riscv, thumb, x86};
use crate::ir::machine::Doubt;

/// The bytes below the stack pointer that x86-64 code may use.
const RED_ZONE: u64 = 128;
/// If the stack gets deeper at one instruction this often, a loop makes it grow.
const MOST_DEEPENINGS: u8 = 16;
/// A routine is walked again for at most this many calls that do not return. After that they are taken to.
const MOST_RESTARTS: usize = 64;
/// A routine that takes more steps than this counts as unreadable. The largest real ones take a tenth.
const MOST_STEPS: u32 = 1 << 23;
/// These call or jump to the address in a register, by ways that hide it.
const THUNKS: [&str; 4] = ["__x86_indirect_", "__llvm_retpoline_", "__llvm_external_retpoline_", "_call_via_"];
/// clang moves repeated code into these, and keeps the return address in a register that they leave alone.
const OUTLINED: &str = "OUTLINED_FUNCTION_";
/// These return to a case of the caller's `switch`.
const CASE_HELPERS: &str = "__gnu_thumb1_case_";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    Address(u64),
    Slot(u64),
    Pointer,
    Jump,
}

#[derive(Default)]
pub struct Walked {
    pub frame: u64,
    /// Each with the bytes that stay in use.
    pub exits: BTreeSet<(Goal, u64)>,
    pub mentions: BTreeSet<Goal>,
    pub doubt: Option<Doubt>,
}

#[derive(Clone, Default)]
struct State {
    registers: Registers,
    /// The lowest stack pointer, of those still in use, that has been in another register too.
    shared: i64,
    guards: Guards,
}

/// A place that a jump or a return leads to.
struct Leader {
    state: State,
    /// So far only the return from a call leads there, with no sign of `alloca` above this stack pointer.
    only_returned: Option<i64>,
    deepenings: u8,
}

struct Walk<'a> {
    code: &'a Code<'a>,
    start: u64,
    ranges: Vec<Range<u64>>,
    /// The places after calls that do not return.
    dead: &'a mut FxHashSet<u64>,
    leaders: FxHashMap<u64, Leader>,
    work: BTreeSet<u64>,
    /// For each instruction, its length, its stack pointer, and which of the orphans reached it first.
    seen: FxHashMap<u64, (u64, Option<i64>, u32)>,
    orphan: u32,
    /// The deepest at a jump through a register or a table, and at a call.
    at_jump: Option<State>,
    at_call: Option<State>,
    /// The deepest at a jump to another routine that may come back.
    at_detour: Option<State>,
    /// The first such jump, and the last instruction that deepens the stack by a number in a register.
    first_jump: u64,
    last_computed: u64,
    uses_red_zone: bool,
    shares_stack: bool,
    /// The depth of the lowest store, which may lie below the stack pointer.
    deepest_store: u64,
    may_return_lower: bool,
    steps: u32,
    must_restart: bool,
    found: Walked,
}

pub fn routine(code: &Code<'_>, start: u64) -> Walked {
    let mut dead = FxHashSet::default();
    loop {
        let mut walk = Walk::new(code, start, &mut dead);
        walk.run();
        walk.orphans();
        if !walk.must_restart {
            return walk.finish();
        }
    }
}

/// The import that a stub of the linker's jumps to.
pub fn stub(code: &Code<'_>, start: u64) -> Option<Goal> {
    let mut dead = FxHashSet::default();
    let mut walk = Walk::new(code, start, &mut dead);
    walk.run();
    walk.found
        .exits
        .first()
        .map(|exit| exit.0)
        .filter(|goal| matches!(goal, Goal::Slot(_)) && walk.found.exits.len() == 1)
}

fn decode(code: &Code<'_>, at: u64, into: &mut Instruction) -> Option<()> {
    let (bytes, mut ops) = (code.bytes(at)?, std::mem::take(&mut into.ops));
    ops.clear();
    *into = Instruction { ops, ..Instruction::default() };
    match code.machine {
        Machine::X86 { bits } => x86::decode(code, bits, at, bytes, into),
        Machine::Arm if at & 1 == 1 => thumb::decode(code, at - 1, bytes, into),
        Machine::Arm => arm::decode(code, at, bytes, into),
        Machine::Aarch64 => aarch64::decode(code, at, bytes, into),
        Machine::RiscV { bits } => riscv::decode(bits, at, bytes, into),
    }
}

/// Whether a call leaves a register alone.
fn is_preserved(machine: Machine, register: Reg) -> bool {
    match machine {
        Machine::X86 { bits } => matches!(register, 3 | 5 | 12..=15) || (bits == 32 && matches!(register, 6 | 7)),
        Machine::Arm => matches!(register, 4..=11),
        Machine::Aarch64 => matches!(register, 19..=29),
        Machine::RiscV { .. } => matches!(register, 8 | 9 | 18..=27),
    }
}

/// Where a call puts the return address, if not on the stack.
fn link_register(machine: Machine) -> Option<Reg> {
    match machine {
        Machine::X86 { .. } => None,
        Machine::Arm => Some(arm::LR),
        Machine::Aarch64 => Some(aarch64::LR),
        Machine::RiscV { .. } => Some(riscv::RETURN_ADDRESS),
    }
}

fn keep_deeper(known: &mut Option<State>, state: &State) {
    if known.as_ref().is_none_or(|known| state.registers.sp() < known.registers.sp()) {
        *known = Some(state.clone());
    }
}

impl<'a> Walk<'a> {
    fn new(code: &'a Code<'a>, start: u64, dead: &'a mut FxHashSet<u64>) -> Self {
        let (leaders, work, seen, at_jump, at_call, found) = Default::default();
        let mut walk = Self {
            code,
            start,
            ranges: code.ranges(start),
            dead,
            leaders,
            work,
            seen,
            orphan: 0,
            at_jump,
            at_call,
            at_detour: None,
            first_jump: u64::MAX,
            last_computed: 0,
            uses_red_zone: false,
            shares_stack: false,
            deepest_store: 0,
            may_return_lower: false,
            steps: 0,
            must_restart: false,
            found,
        };
        let mut state = State::default();
        state.registers.set(SP, Some(Value::Stack(0)));
        state.registers.is_rough = code.name(start).starts_with(CASE_HELPERS);
        let back = Some(Value::Return(code.pushed_by_call() as i64));
        match link_register(code.machine) {
            Some(register) => state.registers.set(register, back),
            None => state.registers.store(0, back, code),
        }
        walk.found.frame = code.pushed_by_call();
        walk.arrive(start, state, false);
        walk
    }

    fn depth(&self, sp: i64) -> u64 {
        self.code.pushed_by_call().saturating_add_signed(sp.saturating_neg())
    }

    fn doubt(&mut self, doubt: Doubt) {
        self.found.doubt = self.found.doubt.max(Some(doubt));
    }

    fn is_own(&self, at: u64) -> bool {
        self.ranges.iter().any(|range| range.contains(&at))
    }

    /// Whether a jump there leaves for another routine.
    fn is_other(&self, at: u64) -> bool {
        let is_entry =
            self.code.entries.contains_key(&at) && !self.code.is_part(at) && (at == self.start || !self.is_own(at));
        is_entry || (self.code.is_in_stubs(at) && !self.code.is_in_stubs(self.start))
    }

    fn arrive(&mut self, at: u64, mut state: State, is_return: bool) {
        if let Some(&(_, Some(sp), orphan)) = self.seen.get(&at)
            && orphan != self.orphan
            && state.shared >= sp
        {
            state.registers.is_rough |= state.registers.sp() != Some(sp);
            state.registers.set(SP, Some(Value::Stack(sp)));
        }
        let only_returned = is_return.then_some(state.shared);
        let Some(leader) = self.leaders.get_mut(&at) else {
            self.leaders.insert(at, Leader { state, only_returned, deepenings: 0 });
            self.work.insert(at);
            return;
        };
        if let (Some(known), Some(new)) = (leader.state.registers.sp(), state.registers.sp())
            && known != new
        {
            if is_return && leader.only_returned.is_none() && state.shared >= known {
                return;
            } else if !is_return
                && leader.only_returned.is_some_and(|shared| shared >= new)
                && self.dead.len() < MOST_RESTARTS
            {
                self.must_restart |= self.dead.insert(at);
            }
            leader.deepenings = leader.deepenings.saturating_add((new < known).into());
        }
        leader.only_returned = leader.only_returned.filter(|_| is_return);
        if leader.deepenings > MOST_DEEPENINGS {
            return self.doubt(Doubt::Variable);
        }
        let is_lower = state.shared < leader.state.shared;
        leader.state.shared = leader.state.shared.min(state.shared);
        if leader.state.registers.join(&state.registers) || is_lower {
            self.work.insert(at);
        }
    }

    fn run(&mut self) {
        let mut instruction = Instruction::default();
        while let Some(mut at) = self.work.pop_first().filter(|_| !self.must_restart) {
            let mut state = self.leaders[&at].state.clone();
            // The registers if the last instruction was not skipped. In `popne {lr}; bxne lr`, the second runs only then.
            let mut taken: Option<(u8, Registers)> = None;
            loop {
                self.steps += 1;
                if self.steps > MOST_STEPS || decode(self.code, at, &mut instruction).is_none() {
                    self.doubt(Doubt::Unreadable);
                    break;
                }
                self.seen.entry(at).or_insert((instruction.length, state.registers.sp(), self.orphan));
                let next = at.wrapping_add(instruction.length);
                let condition = state.guards.condition().or(instruction.condition);
                let skipped = condition.map(|_| state.registers.clone());
                if let Some((_, registers)) = taken.take().filter(|it| Some(it.0) == condition) {
                    state.registers = registers;
                }
                state.guards = instruction.guards.condition().map_or(state.guards.rest(), |_| instruction.guards);
                let goes_on = instruction.ops.iter().all(|&op| self.step(op, at, next, &mut state));
                taken = condition.filter(|_| goes_on).map(|it| (it, state.registers.clone()));
                match skipped {
                    Some(registers) if goes_on => drop(state.registers.join(&registers)),
                    Some(registers) => state.registers = registers,
                    None if goes_on => {}
                    None => break,
                }
                if !self.falls_to(at, next, &state) {
                    break;
                }
                at = next;
            }
        }
    }

    /// Gives whether the walk goes straight on. Assembly may run on into the next function; compiled code only seems to,
    /// where it has a way that is never taken.
    fn falls_to(&mut self, at: u64, next: u64, state: &State) -> bool {
        let is_at_end = self.is_own(at) && !self.is_own(next);
        if self.code.bytes(next).is_none()
            || (is_at_end
                && state.registers.sp() != Some(0)
                && self.code.has_size(self.start)
                && self.is_other_soon(next))
        {
            false
        } else if self.is_other(next) {
            self.leave(Goal::Address(next), state, true);
            false
        } else if self.leaders.contains_key(&next) || self.seen.get(&next).is_some_and(|seen| seen.2 != self.orphan) {
            self.arrive(next, state.clone(), false);
            false
        } else {
            true
        }
    }

    fn is_other_soon(&self, at: u64) -> bool {
        let at = self.after_padding(at);
        self.is_other(at) || self.code.is_part(at)
    }

    fn after_padding(&self, mut at: u64) -> u64 {
        let mut instruction = Instruction::default();
        while !self.code.entries.contains_key(&at)
            && decode(self.code, at, &mut instruction).is_some()
            && instruction.is_padding
        {
            at += instruction.length;
        }
        at
    }

    /// Gives whether the next op follows.
    fn step(&mut self, op: Op, at: u64, next: u64, state: &mut State) -> bool {
        if let Some((register, value)) = state.registers.result(op, self.code) {
            self.write(op, at, register, value, state);
            return true;
        }
        match op {
            Op::Touch(base, offset) => {
                if let (Some(Value::Stack(base)), Some(sp)) = (state.registers.get(base), state.registers.sp()) {
                    self.uses_red_zone |= base.saturating_add(offset) < sp;
                }
            }
            Op::Store(from, base, offset) => {
                if let Some(Value::Stack(base)) = state.registers.get(base) {
                    let place = base.saturating_add(offset);
                    self.deepest_store = self.deepest_store.max(self.depth(place));
                    state.registers.store(place, state.registers.get(from), self.code);
                }
            }
            Op::SwitchTask => state.registers.is_rough = true,
            Op::Branch(to) => self.jump(To::Address(to), at, next, state),
            Op::Jump(to) => self.jump(to, at, next, state),
            Op::Return(register) => self.go_back(register, at, next, state),
            Op::Call(to) => self.call(to, at, next, state),
            Op::Table => self.note_jump(at, state),
            Op::Trap if state.registers.sp().is_none() => self.doubt(Doubt::Variable),
            _ => {}
        }
        matches!(op, Op::Touch(..) | Op::Store(..) | Op::SwitchTask | Op::Branch(_))
    }

    fn write(&mut self, op: Op, at: u64, register: Reg, value: Option<Value>, state: &mut State) {
        let before = state.registers.sp();
        let is_own_move =
            matches!(op, Op::Offset(SP, SP, _) | Op::And(SP, SP, _) | Op::Add(SP, SP, _) | Op::Subtract(SP, SP, _));
        state.registers.is_rough |=
            register == SP && (matches!(op, Op::And(..)) || !matches!(value, Some(Value::Stack(_))));
        match (register, value) {
            // The last instructions of a routine may take the stack pointer from memory, and then only pop.
            (SP, _) if before.is_none() && matches!(op, Op::Offset(SP, SP, 0..)) => {}
            (SP, Some(Value::Stack(sp))) if before.is_some() => {
                state.shared = if is_own_move { state.shared.max(sp) } else { sp };
                self.found.frame = self.found.frame.max(self.depth(sp));
                if before > Some(sp) && matches!(op, Op::Add(..) | Op::Subtract(..)) {
                    self.last_computed = self.last_computed.max(at);
                }
                state.registers.set(SP, value);
            }
            // Start-up code begins a new stack.
            (SP, Some(Value::Number(_))) => state.registers.set(SP, Some(Value::Stack(0))),
            (SP, _) if before.is_none() || is_own_move => {
                self.doubt(Doubt::Variable);
                state.registers.set(SP, value.or(before.map(Value::Stack)).filter(|it| matches!(it, Value::Stack(_))));
            }
            (SP, _) => state.registers.set(SP, None),
            _ => {
                match value {
                    Some(Value::Stack(_)) if register == TEMP => {}
                    Some(Value::Stack(_))
                        if matches!(op, Op::Offset(_, SP, _) | Op::Add(_, SP, _) | Op::And(_, SP, _)) =>
                    {
                        state.shared = state.shared.min(before.unwrap_or(0));
                        self.shares_stack |= register != x86::FRAME_POINTER;
                    }
                    Some(Value::Stack(_)) => self.shares_stack = true,
                    Some(Value::Number(number)) if self.code.entries.contains_key(&address(self.code, number)) => {
                        self.found.mentions.insert(Goal::Address(address(self.code, number)));
                    }
                    Some(Value::Slot(slot)) => drop(self.found.mentions.insert(Goal::Slot(slot))),
                    _ => {}
                }
                state.registers.set(register, value);
            }
        }
    }

    fn goal(&self, to: To, state: &State) -> Option<Goal> {
        match to {
            To::Address(at) => Some(Goal::Address(at)),
            To::Register(register) => match state.registers.get(register)? {
                Value::Number(number) => Some(Goal::Address(address(self.code, number))),
                Value::Slot(slot) => Some(Goal::Slot(slot)),
                _ => None,
            },
        }
    }

    /// After a tail call, the callee's frame has the routine's own return address.
    fn leave(&mut self, goal: Goal, state: &State, is_tail: bool) {
        let Some(sp) = state.registers.sp() else { return self.doubt(Doubt::Variable) };
        let depth = self.depth(sp).saturating_sub(if is_tail { self.code.pushed_by_call() } else { 0 });
        self.found.exits.insert((goal, depth));
        if matches!(goal, Goal::Address(at) if THUNKS.iter().any(|thunk| self.code.name(at).starts_with(thunk))) {
            self.found.exits.remove(&(goal, depth));
            self.found
                .exits
                .insert((if is_tail { Goal::Jump } else { Goal::Pointer }, depth + self.code.pushed_by_call()));
        }
    }

    fn note_jump(&mut self, at: u64, state: &State) {
        self.first_jump = self.first_jump.min(at);
        self.at_jump.get_or_insert_with(|| state.clone()).registers.join(&state.registers);
    }

    /// A return to anything but the return address is a jump.
    fn go_back(&mut self, register: Reg, at: u64, next: u64, state: &State) {
        let (Some(sp), expected) = (state.registers.sp(), self.code.pushed_by_call() as i64) else { return };
        // A Cortex-M ends a handler by a jump to a number that is no address.
        let is_no_code = matches!(self.goal(To::Register(register), state), Some(Goal::Address(to)) if self.code.bytes(to).is_none());
        if state.registers.is_rough {
            self.may_return_lower |= sp < expected;
        } else if sp <= expected && !is_no_code {
            self.jump(To::Register(register), at, next, state);
        }
    }

    /// A jump to another routine is a call, where it comes with a return address of its own.
    fn detour(&mut self, next: u64, state: &State) {
        let registers = &state.registers;
        let back =
            link_register(self.code.machine).map_or_else(|| registers.word(registers.sp()?), |it| registers.get(it));
        if let Some(Value::Number(back)) = back
            && self.is_other(address(self.code, back))
        {
            self.leave(Goal::Address(address(self.code, back)), state, true);
        } else if !matches!(back, Some(Value::Return(_))) || registers.has(Value::Number(next as i64)) {
            keep_deeper(&mut self.at_detour, state);
        }
    }

    fn jump(&mut self, to: To, at: u64, next: u64, state: &State) {
        let held = if let To::Register(register) = to { state.registers.get(register) } else { None };
        match (self.goal(to, state), held) {
            (Some(Goal::Address(to)), _) if !self.is_other(to) && self.code.bytes(to).is_some() => {
                if to <= at && state.registers.sp().is_none() {
                    self.doubt(Doubt::Variable);
                }
                self.arrive(to, State { guards: Guards::default(), ..state.clone() }, false);
            }
            (Some(goal), _) => {
                self.detour(next, state);
                self.leave(goal, state, true);
            }
            (None, Some(Value::Return(expected))) => {
                if !state.registers.is_rough && state.registers.sp() < Some(expected) {
                    self.doubt(Doubt::Variable);
                }
            }
            (None, Some(Value::Indexed(_) | Value::Label)) => self.note_jump(at, state),
            (None, _) => {
                self.note_jump(at, state);
                self.detour(next, state);
                self.leave(Goal::Jump, state, true);
            }
        }
    }

    fn call(&mut self, to: To, at: u64, next: u64, state: &State) {
        match self.goal(to, state) {
            // Thumb code makes a long jump so, and assembly a local subroutine.
            Some(Goal::Address(to)) if to != self.start && self.is_own(to) && !self.code.entries.contains_key(&to) => {
                let Some(link) = link_register(self.code.machine) else { return self.doubt(Doubt::Unreadable) };
                let mut inside = state.clone();
                inside.registers.set(link, state.registers.sp().map(Value::Return));
                self.jump(To::Address(to), at, next, &inside);
            }
            goal => self.leave(goal.unwrap_or(Goal::Pointer), state, false),
        }
        let mut after = state.clone();
        let is_outlined = matches!(to, To::Address(to) if self.code.name(to).starts_with(OUTLINED));
        after.registers.retain(|register, value| {
            is_preserved(self.code.machine, register) || (is_outlined && matches!(value, Value::Return(_)))
        });
        link_register(self.code.machine).into_iter().for_each(|link| after.registers.set(link, Some(SOME_RETURN)));
        // There a callee may pop its arguments.
        after.registers.is_rough |= self.code.machine == Machine::X86 { bits: 32 };
        keep_deeper(&mut self.at_call, &after);
        let next = if after.guards.condition().is_some() { next } else { self.after_padding(next) };
        let is_inside = self.is_own(next) || (!self.is_own(at) && !self.code.entries.contains_key(&next));
        if is_inside && self.code.bytes(next).is_some() && !self.dead.contains(&next) {
            self.arrive(next, after, true);
        } else if !self.code.has_size(self.start) && self.is_other(next) {
            // A label in assembly need not start a function.
            self.leave(Goal::Address(next), &after, true);
        }
    }

    fn orphans(&mut self) {
        let mut instruction = Instruction::default();
        for range in self.ranges.clone() {
            let mut at = range.start;
            while at < range.end && !self.must_restart && self.steps <= MOST_STEPS {
                if let Some(&(length, ..)) = self.seen.get(&at) {
                    at += length;
                } else if self.code.bytes(at).is_none() {
                    at = self.code.after_data(at).unwrap_or(range.end);
                } else if decode(self.code, at, &mut instruction).is_none() {
                    return self.doubt(Doubt::Unreadable);
                } else if instruction.is_padding || matches!(instruction.ops[..], [Op::Trap]) {
                    at += instruction.length;
                } else {
                    let mut state = self.at_jump.clone().or_else(|| self.at_call.clone());
                    self.at_detour.iter().for_each(|detour| keep_deeper(&mut state, detour));
                    // Without a jump or a call, nothing leads there.
                    let Some(mut state) = state else { return };
                    state.registers.is_rough |=
                        self.at_jump.is_none() || self.at_call.is_some() || self.at_detour.is_some();
                    state.registers.retain(|_, value| matches!(value, Value::Stack(_) | Value::Return(_)));
                    (state.guards, self.orphan) = (Guards::default(), self.orphan + 1);
                    self.arrive(at, state, false);
                    self.run();
                }
            }
        }
    }

    fn finish(mut self) -> Walked {
        // A `switch` may lead between the load of a number and its use.
        if self.last_computed > self.first_jump {
            self.doubt(Doubt::Variable);
        }
        let is_leaf = self.at_call.is_none();
        // Only calls and orphans make compiled code seem to have two stack pointers at one instruction.
        if self.may_return_lower && is_leaf && self.orphan == 0 {
            self.doubt(Doubt::Variable);
        }
        if self.code.machine == (Machine::X86 { bits: 64 }) && (self.uses_red_zone || (is_leaf && self.shares_stack)) {
            self.found.frame = self.found.frame.saturating_add(RED_ZONE);
        }
        self.found.frame = self.found.frame.max(self.deepest_store);
        // A linker's veneer may push its target, and return to that.
        let name = self.code.name(self.start);
        if name.ends_with("_veneer") || name.contains("Thunk_") {
            self.found.exits.extend(self.found.mentions.iter().map(|&goal| (goal, 0)));
        }
        self.found
    }
}
