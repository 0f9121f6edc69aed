//! Capture summaries: what a call may do with its arguments on any path.
//!
//! ```c
//! void put(struct list *l, char *name) { l->name = name; }    /* takes `name` */
//! void clear(struct list *l) { free(l->name); }               /* takes a pointer out of `l` */
//! char *skip(char *s) { return s + 1; }                       /* returns `s` */
//! ```
//!
//! They are a least fixpoint over the call graph. They stand in where a callee's paths are not known, as in a recursion.
//! An error in them hands a block on too early, and so never invents a leak.

use super::calls::{Callee, Calls};
use super::library::{self, Library, Mention};
use crate::ir::control::{Control, Term};
use crate::ir::listing::{SiteId, Symbol, SymbolId, Yields};
use crate::ir::model::{Access, Property};
use crate::ir::module::MAX_LITERAL;
use crate::ir::opcode::Opcode;
use crate::ir::program::{CallSite, FunctionId, Program};
use crate::support::collections::graph::{self, Groups};

/// The parameters that are told apart. Any later one counts as taken.
const WIDTH: u32 = 21;
const LAST: usize = WIDTH as usize - 1;
const LANE: u64 = (1 << WIDTH) - 1;

/// A set of parameters, of the pointers that are loaded through them, and of the numbers.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Mask(u64);

#[derive(Clone, Copy)]
pub enum Lane {
    Itself,
    Pointers,
    Numbers,
}

impl Mask {
    const ALL: Self = Self(u64::MAX >> 1);

    fn of(lane: Lane, position: usize) -> Self {
        Self(if position < WIDTH as usize { 1 << (lane as u32 * WIDTH + position as u32) } else { 0 })
    }

    pub fn lane(self, lane: Lane) -> u32 {
        (self.0 >> (lane as u32 * WIDTH) & LANE | !LANE) as u32
    }

    pub fn has(self, lane: Lane, position: usize) -> bool {
        position >= WIDTH as usize || self.0 & Self::of(lane, position).0 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// What a load through these gives.
    fn loaded(self, lane: Lane) -> Self {
        Self(((self.0 | self.0 >> WIDTH) & LANE) << (lane as u32 * WIDTH))
    }

    /// What these, of a callee, are to a caller that passes `argument`.
    fn for_caller(self, position: usize, argument: Self) -> Self {
        let part = |lane: Lane, mask: Self| if self.has(lane, position) { mask } else { Self(0) };
        part(Lane::Itself, argument)
            | part(Lane::Pointers, argument.loaded(Lane::Pointers))
            | part(Lane::Numbers, argument.loaded(Lane::Numbers))
    }
}

impl std::ops::BitOr for Mask {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::ops::BitOrAssign for Mask {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Capture {
    /// It frees or stores them.
    pub takes: Mask,
    /// Those of them that it stores.
    keeps: Mask,
    /// It gives them to unseen code, such as to the function `blame`.
    pub shows: Mask,
    pub blame: Option<SymbolId>,
    pub returns: Mask,
    /// It reads or writes through them.
    pub uses: Mask,
    /// With a bit for the globals that it loads. Many share a bit.
    globals: u64,
    /// Another thread, a handler or a callback of the library may run meanwhile.
    pub lets_others_run: bool,
    pub may_return: bool,
    /// It changes memory, or two calls may give different results.
    pub has_effects: bool,
}

impl Capture {
    /// Whether it frees an argument only to give another block for it, as one that appends to a text does.
    pub fn moves(self, position: usize) -> bool {
        let has = |mask: Mask| mask.has(Lane::Itself, position);
        has(self.takes) && has(self.returns) && !has(self.keeps | self.shows)
    }

    pub fn may_load(self, global: SymbolId) -> bool {
        self.globals >> (global.0 % u64::BITS) & 1 == 1
    }

    fn unseen(blame: Option<SymbolId>) -> Self {
        Self {
            shows: Mask::ALL,
            blame,
            uses: Mask::ALL,
            globals: u64::MAX,
            may_return: true,
            has_effects: true,
            ..Self::default()
        }
    }

    fn or(self, other: Self) -> Self {
        Self {
            takes: self.takes | other.takes,
            keeps: self.keeps | other.keeps,
            shows: self.shows | other.shows,
            blame: self.blame.or(other.blame),
            returns: self.returns | other.returns,
            uses: self.uses | other.uses,
            globals: self.globals | other.globals,
            lets_others_run: self.lets_others_run || other.lets_others_run,
            may_return: self.may_return || other.may_return,
            has_effects: self.has_effects || other.has_effects,
        }
    }

    fn of_library(library: &Library<'_>) -> Self {
        let mut capture = Self { may_return: true, has_effects: !library.is_pure(), ..Self::default() };
        capture.lets_others_run = library.lets_others_run();
        let count = if library.model.extra.is_some() { WIDTH as usize } else { library.model.parameters.len() };
        for position in 0..count {
            let (itself, [is_taken, is_opened]) = (Mask::of(Lane::Itself, position), library.takes(position));
            let contents = itself.loaded(Lane::Pointers) | itself.loaded(Lane::Numbers);
            let part = |is: bool, mask: Mask| if is { mask } else { Mask(0) };
            capture.takes |= part(is_taken, itself) | part(is_opened, contents);
            capture.keeps |= part(is_taken && library.releases != Some(position), itself);
            capture.returns |= part(library.opens.is_some() && library.releases == Some(position), itself);
            capture.returns |=
                library.returns(position).map_or(Mask(0), |it| if it == Mention::Contents { contents } else { itself });
            let is_named = position < library.model.parameters.len();
            capture.uses |= part(is_named && library.model.access(position) != Access::None, itself);
        }
        capture
    }
}

/// By node.
pub fn find(calls: &Calls<'_>, order: &[u32]) -> Vec<Capture> {
    let count = calls.nodes.len();
    let edges = (0..count as u32).flat_map(|node| calls.callees.get(node).iter().map(move |&callee| (callee, node)));
    let (callers, mut all, mut is_due) =
        (Groups::new(count, edges), vec![Capture::default(); count], vec![true; count]);
    while is_due.contains(&true) {
        for &node in order {
            if !std::mem::take(&mut is_due[node as usize]) {
                continue;
            }
            let old = all[node as usize];
            let new = old.or(match &calls.nodes[node as usize] {
                Callee::Body(function) => of_body(calls, &all, *function, old, None),
                Callee::Library(library) => Capture::of_library(library),
                Callee::Inert => Capture { may_return: true, ..Capture::default() },
                Callee::Unseen => Capture::unseen(Some(SymbolId(node))),
                Callee::Among(functions, false) if functions.is_empty() => Capture {
                    takes: Mask::ALL,
                    keeps: Mask::ALL,
                    shows: Mask(0),
                    uses: Mask(0),
                    ..Capture::unseen(None)
                },
                Callee::Among(functions, unseen) => {
                    let first = if *unseen { Capture::unseen(None) } else { Capture::default() };
                    functions.iter().fold(first, |sum, it| sum.or(all[it.index()]))
                }
            });
            if new != old {
                all[node as usize] = new;
                callers.get(node).iter().for_each(|&caller| is_due[caller as usize] = true);
            }
        }
    }
    all
}

/// The summary for one call. A function of the program may keep all that goes to its `...`, unless it gets a format of
/// `printf` that accounts for them.
pub fn of_call(calls: &Calls<'_>, node: u32, mut capture: Capture, arguments: &[Term]) -> Capture {
    for (position, _) in conversions(calls, node, arguments) {
        let others = !Mask::of(Lane::Itself, position).0;
        (capture.takes.0, capture.keeps.0) = (capture.takes.0 & others, capture.keeps.0 & others);
    }
    capture
}

/// The positions of the arguments that such a format has a `%s` for.
pub fn printed_texts(calls: &Calls<'_>, node: u32, arguments: &[Term]) -> impl Iterator<Item = usize> {
    conversions(calls, node, arguments).filter(|it| it.1 == b's').map(|it| it.0)
}

/// Each position among the `...` of a function of the program, with its letter in the format.
fn conversions(calls: &Calls<'_>, node: u32, arguments: &[Term]) -> impl Iterator<Item = (usize, u8)> + use<> {
    let program = &calls.solved.program;
    let named = if let Callee::Body(function) = calls.nodes[node as usize] {
        program.functions[function].parameters.len()
    } else {
        0
    };
    let format = arguments.get(named.wrapping_sub(1)).filter(|_| arguments.len() > named);
    let letters = format.and_then(|&format| match format {
        // The text of so long a format is not kept.
        Term::Address(it, 0) if is_long_text(&program.symbols[it].symbol) => Some(vec![b'?'; arguments.len() - named]),
        _ => library::conversions(program, format).filter(|it| it.len() == arguments.len() - named),
    });
    (named..).zip(letters.unwrap_or_default())
}

fn is_long_text(symbol: &Symbol) -> bool {
    symbol.read_only && symbol.source_name.is_none() && symbol.size as usize > MAX_LITERAL
}

/// Whether the result is made of the operands, so that it may still lead to their block.
fn passes_on(opcode: Opcode) -> bool {
    use Opcode::*;
    let is_cast = matches!(opcode, BitCast | AddrSpaceCast | PtrToInt | IntToPtr | Freeze | Trunc | ZExt | SExt);
    let is_part = matches!(opcode, InsertValue | ExtractValue | InsertElement | ExtractElement | ShuffleVector);
    is_cast || is_part || matches!(opcode, Phi | Select | Add | Sub | And | Or | Xor | Shl | LShr | AShr)
}

/// By basic block: whether it has a call that never returns.
pub fn dead_ends(calls: &Calls<'_>, all: &[Capture], function: FunctionId) -> Vec<bool> {
    let program = &calls.solved.program;
    let (control, first) = (&program.functions[function].control, program.functions[function].sites.start);
    let mut is_dead_end = vec![false; control.block_count()];
    let is_end = |call: &&CallSite| match (&calls.nodes[calls.node(call) as usize], control.terms(call.site.0 - first))
    {
        (Callee::Library(library), &[Term::Number(status), ..]) => {
            status != 0 && library.has(Property::ExitsUnlessZero)
        }
        _ => !all[calls.node(call) as usize].may_return,
    };
    for call in program.calls_of(function).iter().filter(is_end) {
        is_dead_end[control.block_of(call.site.0 - first) as usize] = true;
    }
    is_dead_end
}

fn gets_to_return(calls: &Calls<'_>, all: &[Capture], function: FunctionId) -> bool {
    let program = &calls.solved.program;
    let (control, first) = (&program.functions[function].control, program.functions[function].sites.start);
    let (successors, is_dead_end) = (control.successors(), dead_ends(calls, all, function));
    let next = |block: u32| if is_dead_end[block as usize] { &[] } else { successors.get(block) }.iter().copied();
    let returns = |block: u32| program.sites[SiteId(first + control.block(block).end - 1)].opcode == Opcode::Ret;
    let reached = graph::reachable(successors.keys(), [0], next);
    (0..).zip(reached).any(|(block, is_reached)| is_reached && !is_dead_end[block as usize] && returns(block))
}

fn is_own_memory(program: &Program, control: &Control, first: u32, mut address: Term) -> bool {
    for _ in 0..8 {
        let Term::Instruction(at) = address else { break };
        match program.sites[SiteId(first + at)].opcode {
            Opcode::GetElementPtr => address = control.terms(at)[0],
            opcode => return opcode == Opcode::Alloca,
        }
    }
    false
}

/// Whether a function may free, store, return or show what it loads from a global.
pub fn takes_from(calls: &Calls<'_>, all: &[Capture], function: FunctionId, global: SymbolId) -> bool {
    let capture = of_body(calls, all, function, Capture::default(), Some(global));
    let taken = capture.takes | capture.shows | capture.returns;
    taken.has(Lane::Pointers, LAST) || taken.has(Lane::Numbers, LAST)
}

/// The address of `global` counts as the last parameter.
fn of_body(
    calls: &Calls<'_>,
    all: &[Capture],
    id: FunctionId,
    mut capture: Capture,
    global: Option<SymbolId>,
) -> Capture {
    let (program, word) = (&calls.solved.program, calls.solved.program.constraints.pointer_size);
    let (function, control) = (&program.functions[id], &program.functions[id].control);
    let is_slot = &control.not_taken;
    capture.may_return = capture.may_return || gets_to_return(calls, all, id);
    if program.constraints.signatures[function.signature].rest.is_some() {
        (function.parameters.len()..WIDTH as usize)
            .map(|position| Mask::of(Lane::Itself, position))
            .for_each(|it| (capture.takes, capture.keeps) = (capture.takes | it, capture.keeps | it));
    }
    // By instruction: what its result may be. For a local whose address is never taken: what it may hold.
    let (mut masks, mut goes_on) = (vec![Mask(0); is_slot.len()], true);
    // By instruction: whether it has been read in this round, so that a change calls for another.
    let mut is_read = vec![false; masks.len()];
    while std::mem::take(&mut goes_on) {
        is_read.fill(false);
        let mut made = program.calls_of(id).iter();
        for ((_, site), at) in program.sites_of(id).zip(0..) {
            let mut mask = |term: &Term| match *term {
                Term::Parameter(index) => Mask::of(Lane::Itself, index as usize),
                Term::Instruction(index) => {
                    is_read[index as usize] = true;
                    masks[index as usize]
                }
                Term::Address(symbol, _) if Some(symbol) == global => Mask::of(Lane::Itself, LAST),
                _ => Mask(0),
            };
            let (terms, mut to, mut new) = (control.terms(at), at, Mask(0));
            for term in terms {
                match *term {
                    // The library may call it back.
                    Term::Address(symbol, _) if program.symbols[symbol].body.is_some() => capture.globals = u64::MAX,
                    Term::Address(symbol, _) if site.opcode == Opcode::Load => {
                        capture.globals |= 1 << (symbol.0 % u64::BITS)
                    }
                    _ => {}
                }
            }
            match (site.opcode, terms) {
                (Opcode::Load, [slot @ Term::Instruction(index)]) if is_slot[*index as usize] => new = mask(slot),
                (Opcode::Store, [value, Term::Instruction(slot)]) if is_slot[*slot as usize] => {
                    (to, new) = (*slot, mask(value))
                }
                (Opcode::Load, [address]) => {
                    let address = mask(address);
                    let may_be_pointer = site.yields == Yields::Pointer || site.size > word || site.ordered;
                    new |= if may_be_pointer { address.loaded(Lane::Pointers) } else { new };
                    new |=
                        if site.yields == Yields::Data && site.size >= 4 { address.loaded(Lane::Numbers) } else { new };
                    (capture.uses, capture.has_effects) = (capture.uses | address, capture.has_effects || site.ordered);
                }
                (Opcode::Store, [value, address]) => {
                    (capture.takes, capture.uses) = (capture.takes | mask(value), capture.uses | mask(address));
                    capture.keeps |= mask(value);
                    capture.has_effects =
                        capture.has_effects || !is_own_memory(program, control, function.sites.start, *address);
                }
                (Opcode::CmpXchg | Opcode::AtomicRmw, [address, .., value]) => {
                    (capture.takes, capture.has_effects) = (capture.takes | mask(value), true);
                    capture.keeps |= mask(value);
                    new = mask(address).loaded(Lane::Pointers);
                }
                (Opcode::Ret, [value]) => capture.returns |= mask(value),
                (Opcode::GetElementPtr, [base, ..]) => new = mask(base),
                (Opcode::Sub, [a, b]) => new = Mask(mask(a).0 & !mask(b).0),
                (opcode, _) if passes_on(opcode) => terms.iter().for_each(|term| new |= mask(term)),
                (opcode, _) if opcode.is_call() => {
                    let call: &CallSite = made.next().expect("each call is listed");
                    let node = calls.node(call);
                    let theirs = of_call(calls, node, all[node as usize], terms);
                    capture.has_effects |= theirs.has_effects;
                    capture.globals |= theirs.globals;
                    capture.lets_others_run |= theirs.lets_others_run;
                    for (position, argument) in terms.iter().map(&mut mask).enumerate().filter(|it| !it.1.is_empty()) {
                        let shown = theirs.shows.for_caller(position, argument);
                        capture.blame = capture.blame.or(theirs.blame.filter(|_| !shown.is_empty()));
                        capture.shows |= shown;
                        capture.takes |= theirs.takes.for_caller(position, argument);
                        capture.keeps |= theirs.keeps.for_caller(position, argument);
                        capture.uses |= if theirs.uses.has(Lane::Itself, position) { argument } else { Mask(0) };
                        new |= theirs.returns.for_caller(position, argument);
                    }
                }
                _ => {}
            }
            goes_on |= is_read[to as usize] && masks[to as usize] | new != masks[to as usize];
            masks[to as usize] |= new;
        }
    }
    capture.uses.0 &= LANE;
    capture
}
