//! Capture summaries: what a call may do with a block that it is given. Also whether it may return, and whether it
//! allocates.
//!
//! ```c
//! void put(struct list *l, char *name) { l->name = name; }    /* keeps `name` */
//! char *skip(char *s) { return s + 1; }                       /* returns `s` */
//! ```
//!
//! A library function's summary comes from its model, and unseen code keeps everything. The others are a least fixpoint
//! over the call graph. A summary says "may", on any path, so an error ends the search for a leak too early and never
//! invents one.

use crate::ask::calls;
use crate::ask::solved::Solved;
use crate::ir::control::Term;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::model::{Effect, Expr, Model, Property};
use crate::ir::opcode::Opcode;
use crate::ir::program::{CallSite, FunctionId, Meaning, Program, Target};
use crate::support::collections::graph;
use crate::support::collections::ids::{IdVec, id_vec};

/// Summaries are made anew at most this often. After that, every function is taken to keep all that it gets.
const MOST_ROUNDS: usize = 64;

/// What a function may do with an argument. `T` is a `bool` for one argument, or a mask with a bit for each parameter.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct CaptureSummary<T> {
    pub frees: T,
    /// It stores the pointer, or hands it to code that may.
    pub keeps: T,
    /// The result may point into the block.
    pub returns: T,
}

pub struct Captures<'a> {
    pub solved: &'a Solved,
    /// With a bit for each parameter. Those after the 64th count as kept.
    summaries: IdVec<FunctionId, CaptureSummary<u64>>,
    may_return: IdVec<FunctionId, bool>,
    /// `Some` for each wrapper of an allocator, with whether its results are streams.
    pub allocators: IdVec<FunctionId, Option<bool>>,
}

/// Whether the result is made of the operands, so that it may still lead to their block.
pub fn passes_on(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(
        opcode,
        GetElementPtr
            | BitCast
            | AddrSpaceCast
            | PtrToInt
            | IntToPtr
            | Freeze
            | Phi
            | Select
            | Add
            | Sub
            | And
            | Or
            | Xor
            | InsertValue
            | ExtractValue
            | InsertElement
            | ExtractElement
            | ShuffleVector
    )
}

/// What a library function does with the argument at `position`, according to its model.
fn by_model(program: &Program, model: &Model, position: usize) -> CaptureSummary<bool> {
    fn is_it(model: &Model, value: &Expr, position: usize) -> bool {
        match value {
            Expr::Parameter(index) => usize::from(*index) == position,
            Expr::Extra => position >= model.parameters.len(),
            Expr::Arguments => true,
            Expr::Inside(inner) => is_it(model, inner, position),
            _ => false,
        }
    }
    let is_it = |value: &Expr| is_it(model, value, position);
    let is_passed = |value: &Expr| matches!(value, Expr::Call { arguments, .. } if arguments.iter().any(is_it));
    let mut capture = CaptureSummary::default();
    for (effect, _) in &model.effects {
        match effect {
            Effect::Free(value) => capture.frees |= is_it(value),
            Effect::Store { pointer: Expr::State(name), .. }
                if program.state.iter().all(|(known, _)| known != name) => {}
            Effect::Store { value, .. } | Effect::Escape(value) => {
                capture.keeps |= !model.local && (is_it(value) || is_passed(value))
            }
            Effect::Return(value) => capture.returns |= is_it(value),
            // `qsort` passes pointers into its array, and is done when it returns. A callback that gets the pointer
            // itself may run later.
            Effect::Evaluate(value @ Expr::Call { arguments, .. }) => {
                capture.keeps |= is_passed(value) && !arguments.iter().any(|it| matches!(it, Expr::Inside(_)))
            }
            _ => {}
        }
    }
    capture
}

impl<'a> Captures<'a> {
    pub fn new(solved: &'a Solved) -> Self {
        let count = solved.program.functions.len();
        let mut captures = Self {
            solved,
            summaries: id_vec![CaptureSummary::default(); count],
            may_return: id_vec![false; count],
            allocators: id_vec![None; count],
        };
        for round in 0..MOST_ROUNDS {
            let mut has_changed = false;
            let ids = (0..count).map(|at| FunctionId::new(if round % 2 == 0 { at } else { count - 1 - at }));
            for function in ids {
                let new =
                    (captures.summary(function), captures.may_return[function] || captures.gets_to_return(function));
                has_changed |= new != (captures.summaries[function], captures.may_return[function]);
                (captures.summaries[function], captures.may_return[function]) = new;
            }
            if !has_changed {
                return captures;
            }
        }
        Self {
            summaries: id_vec![CaptureSummary { frees: !0, keeps: !0, returns: !0 }; count],
            may_return: id_vec![true; count],
            ..captures
        }
    }

    fn body(&self, symbol: SymbolId) -> Option<FunctionId> {
        let linked = &self.solved.program.symbols[symbol];
        linked.body.filter(|_| linked.meaning == Meaning::Defined && linked.stand_in.is_none())
    }

    fn model(&self, symbol: SymbolId) -> Option<&'a Model> {
        self.solved.program.model_of(symbol).or(self.solved.program.stand_in(symbol))
    }

    /// What a call, with any of its targets, may do with the argument at `position`.
    pub fn of(&self, call: &CallSite, position: usize) -> CaptureSummary<bool> {
        let (program, (functions, unseen)) = (&self.solved.program, calls::functions(self.solved, &call.target));
        let mut all = CaptureSummary { keeps: unseen || functions.is_empty(), ..CaptureSummary::default() };
        for &symbol in functions {
            let capture = match (self.body(symbol), self.model(symbol)) {
                (Some(function), _) => {
                    // An argument to `...` has no bit, and so counts as kept.
                    let named = program.constraints.signatures[program.functions[function].signature].parameters.len();
                    let bit = 1u64.checked_shl(position as u32).filter(|_| position < named).unwrap_or(0);
                    let summary = self.summaries[function];
                    CaptureSummary {
                        frees: summary.frees & bit != 0,
                        keeps: summary.keeps & bit != 0 || bit == 0,
                        returns: summary.returns & bit != 0,
                    }
                }
                (_, Some(model)) => by_model(program, model, position),
                _ => CaptureSummary {
                    keeps: !matches!(program.symbols[symbol].meaning, Meaning::Assertion(_)),
                    ..CaptureSummary::default()
                },
            };
            all = CaptureSummary {
                frees: all.frees || capture.frees,
                keeps: all.keeps || capture.keeps,
                returns: all.returns || capture.returns,
            };
            if all.keeps {
                break;
            }
        }
        all
    }

    /// Whether the call is one of `realloc` or the like: it either gives a new block in place of the argument at
    /// `position`, or gives null and leaves that argument's block alone.
    pub fn reallocates(&self, call: &CallSite, position: usize) -> bool {
        let Target::Symbol(symbol) = call.target else { return false };
        let capture = self.of(call, position);
        self.solved.program.model_of(symbol).is_some()
            && capture.frees
            && capture.returns
            && !self.solved.program.has(symbol, Property::AlwaysFrees)
    }

    pub fn may_return(&self, call: &CallSite) -> bool {
        let Target::Symbol(symbol) = call.target else { return true };
        self.body(symbol).is_none_or(|function| self.may_return[function])
    }

    /// `Some` if every target of the call allocates, with whether the result is a stream.
    pub fn allocates(&self, call: &CallSite) -> Option<bool> {
        let (program, (functions, unseen)) = (&self.solved.program, calls::functions(self.solved, &call.target));
        let one = |&symbol: &SymbolId| match (self.body(symbol), self.model(symbol)) {
            (Some(function), _) => self.allocators[function],
            (_, Some(_)) if program.has(symbol, Property::OpensStream) => Some(true),
            (_, Some(model)) => {
                // `getcwd` and its kin allocate only when they are given no buffer.
                let function = &program.functions[program.function_of(call.site)];
                let is_null = |at: u8| {
                    function.control.terms(program.index_of(call.site)).get(usize::from(at)) == Some(&Term::Number(0))
                };
                let is_new = model.fresh.is_some_and(|it| it.heap && it.through.is_none())
                    && model.own_buffer().is_none_or(is_null);
                is_new.then_some(false)
            }
            _ => None,
        };
        let found = functions.iter().map(one).reduce(|a, b| a.and(b)).flatten().filter(|_| !unseen)?;
        // To reallocate a block to the size 0 is to free it.
        let terms = program.functions[program.function_of(call.site)].control.terms(program.index_of(call.site));
        let frees =
            terms.last() == Some(&Term::Number(0)) && (0..terms.len()).any(|position| self.of(call, position).frees);
        (!frees).then_some(found)
    }

    /// Whether a function returns only null, or blocks that it has allocated itself.
    pub fn returns_only_new(&self, function: FunctionId) -> bool {
        let program = &self.solved.program;
        let (control, first) = (&program.functions[function].control, program.functions[function].sites.start);
        let is_slot = &control.not_taken;
        let with = |opcode: Opcode| {
            program
                .sites_of(function)
                .zip(0..)
                .filter(move |((_, site), _)| site.opcode == opcode)
                .map(|(_, at)| control.terms(at))
        };
        let (mut work, mut seen) =
            (with(Opcode::Ret).flatten().copied().collect::<Vec<Term>>(), vec![false; is_slot.len()]);
        while let Some(term) = work.pop() {
            let at = match term {
                Term::Number(_) => continue,
                Term::Instruction(at) if std::mem::replace(&mut seen[at as usize], true) => continue,
                Term::Instruction(at) => at,
                _ => return false,
            };
            match (program.sites[SiteId(first + at)].opcode, control.terms(at)) {
                (Opcode::Load, &[Term::Instruction(slot)]) if is_slot[slot as usize] => {
                    work.push(Term::Instruction(slot))
                }
                (Opcode::Alloca, _) if is_slot[at as usize] => {
                    work.extend(with(Opcode::Store).filter(|it| it[1] == term).map(|it| it[0]))
                }
                (Opcode::Phi, terms) => work.extend(terms),
                (Opcode::Select, terms) => work.extend(&terms[1..]),
                (Opcode::GetElementPtr | Opcode::BitCast, terms) => work.push(terms[0]),
                _ if program.call_at(SiteId(first + at)).is_some_and(|call| self.allocates(call).is_some()) => {}
                _ => return false,
            }
        }
        true
    }

    /// Whether some path reaches a `return` without a call that never returns.
    fn gets_to_return(&self, function: FunctionId) -> bool {
        let program = &self.solved.program;
        let (control, first) = (&program.functions[function].control, program.functions[function].sites.start);
        let (successors, mut is_dead_end) = (control.successors(), vec![false; control.block_count()]);
        for call in program.calls_of(function).iter().filter(|call| !self.may_return(call)) {
            is_dead_end[control.block_of(call.site.0 - first) as usize] = true;
        }
        let next = |block: u32| if is_dead_end[block as usize] { &[] } else { successors.get(block) }.iter().copied();
        let ends_in_return =
            |block: u32| program.sites[SiteId(first + control.block(block).end - 1)].opcode == Opcode::Ret;
        let reached = graph::reachable(successors.keys(), [0], next);
        (0..)
            .zip(reached)
            .any(|(block, is_reached)| is_reached && !is_dead_end[block as usize] && ends_in_return(block))
    }

    /// One function's summary, from those of its callees. It ignores order: a parameter counts as freed or kept if it
    /// is on any path.
    fn summary(&self, function: FunctionId) -> CaptureSummary<u64> {
        let (program, control) = (&self.solved.program, &self.solved.program.functions[function].control);
        let is_slot = &control.not_taken;
        // By instruction: the parameters that its result may lead to. For a local whose address is never taken: those
        // that it may hold.
        let (mut masks, mut capture, mut has_changed) = (vec![0u64; is_slot.len()], self.summaries[function], true);
        while std::mem::take(&mut has_changed) {
            let mut calls = program.calls_of(function).iter();
            for ((_, site), at) in program.sites_of(function).zip(0..) {
                let mask = |term: &Term| match *term {
                    Term::Parameter(index) => 1u64.checked_shl(index).unwrap_or(0),
                    Term::Instruction(index) => masks[index as usize],
                    _ => 0,
                };
                let (terms, mut to, mut new) = (control.terms(at), at, 0);
                match (site.opcode, terms) {
                    (Opcode::Load, [slot @ Term::Instruction(index)]) if is_slot[*index as usize] => new = mask(slot),
                    (Opcode::Store, [value, Term::Instruction(slot)]) if is_slot[*slot as usize] => {
                        (to, new) = (*slot, mask(value))
                    }
                    (Opcode::Store, [value, _]) | (Opcode::CmpXchg | Opcode::AtomicRmw, [.., value]) => {
                        capture.keeps |= mask(value)
                    }
                    (Opcode::Ret, [value]) => capture.returns |= mask(value),
                    (Opcode::GetElementPtr, [base, ..]) => new = mask(base),
                    (Opcode::Sub, [a, b]) => new = mask(a) & !mask(b),
                    (opcode, _) if passes_on(opcode) => new = terms.iter().map(mask).fold(0, |all, it| all | it),
                    (opcode, _) if opcode.is_call() => {
                        let call = calls.next().expect("each call is listed");
                        for (position, mask) in terms.iter().map(mask).enumerate().filter(|(_, mask)| *mask != 0) {
                            let (theirs, part) = (self.of(call, position), |is: bool| if is { mask } else { 0 });
                            (capture.frees, capture.keeps) =
                                (capture.frees | part(theirs.frees), capture.keeps | part(theirs.keeps));
                            new |= part(theirs.returns);
                        }
                    }
                    _ => {}
                }
                has_changed |= new & !masks[to as usize] != 0;
                masks[to as usize] |= new;
            }
        }
        capture
    }
}
