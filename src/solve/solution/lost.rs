//! Finds the calls whose pointer may have come from outside the program's memory, where no analysis follows it:
//!
//! ```c
//! write(fd[1], &handle, sizeof handle);
//! read(fd[0], &h, sizeof h);
//! h->callback();
//! ```
//!
//! Such a call is one of unseen code. A value is *lost* if it is loaded from an input buffer, loaded through a lost
//! pointer, or copied from a lost value.
//!
//! The solver's sets alone cannot say what is loaded from a buffer, since a pool or a large class mixes buffers with
//! all other memory. So there are two searches. One counts every load whose set meets a buffer's, but marks only values
//! that have no known object (`Fact::Lost`). The other marks any value (`Fact::PlainlyLost`), but counts a load only if
//! its pointer is a copy of the buffer's address, or if the buffer's set is too small to be mixed.

use rustc_hash::FxHashMap;

use super::ways::{Step, Ways};
use crate::ir::constraints::{Callee, UNSIZED, ValueId};
use crate::ir::program::{InputBuffer, Program};
use crate::ir::unit::UNKNOWN_PROVENANCE;
use crate::solve::limits;
use crate::solve::shared::points_to::{PointsTo, SetId};

/// The size for a buffer of unknown size. Unlike `UNSIZED`, it does not cover the bytes before the buffer's start.
const TO_THE_END: u32 = i32::MAX as u32;

/// What the search knows of a node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fact {
    /// A buffer's address is copied from this node.
    Source,
    /// A buffer is a member or an element of what this node points to. The whole then counts as a buffer only if it is
    /// a variable, since a heap block with a buffer in it holds much else.
    Around,
    /// Like `Around`, for a buffer of a few pointers (a *message*). Here a heap block counts too.
    AroundMessage,
    /// The node is a buffer's address, or is derived from one by copies and offsets.
    PointsToBuffer,
    /// Lost, by the search that marks any value.
    PlainlyLost,
    /// Lost, by the search that marks only values with no known object.
    Lost,
}

struct Search<'a> {
    program: &'a Program,
    sets: &'a PointsTo,
    ways: &'a Ways<'a>,
    /// By node, a bit for each fact.
    facts: Vec<u8>,
    work: Vec<(u32, Fact)>,
    buffers: Buffers,
    /// The buffers that hold whole pointers, and whose sets have few objects.
    plain_buffers: Buffers,
    /// An address is stored through a lost pointer, and so may be anywhere.
    has_lost_store: bool,
}

/// Where input lies.
#[derive(Default)]
struct Buffers {
    /// Each with its size.
    all: Vec<(SetId, u32)>,
    /// By the set and the size of a load: how many of the buffers it is known to miss, or none if it meets one.
    missed: FxHashMap<(SetId, u32), Option<usize>>,
}

impl Buffers {
    /// Whether a load of `size` bytes through `pointer` may read one of the buffers, going by the sets.
    fn meet(&mut self, sets: &PointsTo, pointer: u32, size: u32) -> bool {
        let Some(set) = sets.set(ValueId(pointer)).filter(|_| !self.all.is_empty()) else { return false };
        let missed = self.missed.entry((set, size)).or_insert(Some(0));
        let meets = |&(buffer, length): &(SetId, u32)| sets.overlap(set, size, buffer, length);
        *missed = missed.filter(|&first| !self.all[first..].iter().any(meets)).map(|_| self.all.len());
        missed.is_none()
    }
}

/// The callee values of the indirect calls that are lost, sorted. `sets` must be the sharpest result.
/// `ways` are from [`Ways::if_needed`], where there was time for that.
pub fn callees(program: &Program, sets: &PointsTo, ways: Option<Ways<'_>>) -> Vec<ValueId> {
    let constraints = &program.constraints;
    let indirect = constraints.calls.iter().filter_map(|call| match call.callee {
        Callee::Indirect(callee) => Some(callee),
        Callee::Direct(_) => None,
    });
    let mut callees: Vec<ValueId> = indirect.collect();
    // What lies in a mapping, at a fixed address or in the registers that a signal handler sees is input too.
    let foreign: Vec<ValueId> =
        program.shared_state().chain(constraints.unknown_provenance.map(|_| UNKNOWN_PROVENANCE)).collect();
    let has_unknown = callees.iter().any(|&callee| sets.set(callee).is_none());
    let has_other_input =
        !foreign.is_empty() || !program.registers.words.is_empty() || !program.input_values.is_empty();
    if callees.is_empty() || (program.input_buffers.is_empty() && !(has_other_input && has_unknown)) {
        return Vec::new();
    }
    let ways = &ways.unwrap_or_else(|| Ways::new(program));
    let mut search = Search::new(program, sets, ways);
    program.input_buffers.iter().for_each(|&buffer| search.add_buffer(buffer));
    for pointer in foreign {
        search.buffers.all.extend(sets.set(pointer).map(|set| (set, UNSIZED)));
    }
    if constraints.unknown_provenance.is_some() {
        // The default analysis has no set for a fixed address alone.
        search.learn(UNKNOWN_PROVENANCE.0, Fact::Lost);
    }
    program.registers.words.iter().chain(&program.input_values).for_each(|word| search.learn(word.0, Fact::Lost));
    search.run();
    if callees.iter().any(|callee| search.is_lost(callee.0)) {
        // That call may enter any function whose address is taken, with arguments that no set shows.
        let entered = constraints.signatures.iter().filter(|signature| signature.object.is_some());
        let parameters = entered.flat_map(|it| constraints.lists[it.parameters].iter().copied().chain(it.rest));
        let results =
            constraints.calls.iter().filter(|call| matches!(call.callee, Callee::Indirect(it) if search.is_lost(it.0)));
        let is_unknown = |value: &ValueId| constraints.values[*value].pointer && search.is_unknown(value.0);
        let unknown: Vec<ValueId> = parameters.chain(results.map(|call| call.result)).filter(is_unknown).collect();
        unknown.into_iter().for_each(|value| search.learn(value.0, Fact::Lost));
        search.run();
    }
    callees.retain(|callee| search.is_lost(callee.0));
    callees.sort_unstable();
    callees.dedup();
    callees
}

impl<'a> Search<'a> {
    fn new(program: &'a Program, sets: &'a PointsTo, ways: &'a Ways<'a>) -> Self {
        Self {
            program,
            sets,
            ways,
            facts: vec![0; 2 * program.constraints.values.len()],
            work: Vec::new(),
            buffers: Buffers::default(),
            plain_buffers: Buffers::default(),
            has_lost_store: false,
        }
    }

    fn knows(&self, node: u32, fact: Fact) -> bool {
        self.facts[node as usize] & 1 << fact as u8 != 0
    }

    fn is_lost(&self, node: u32) -> bool {
        self.knows(node, Fact::Lost) || self.knows(node, Fact::PlainlyLost)
    }

    fn has_few_objects(&self, set: SetId) -> bool {
        let mut objects = self.sets.regions_in(set).flat_map(|region| self.sets.members.get(region.0));
        objects.nth(limits::UNMIXED_OBJECTS).is_none()
    }

    /// Adds a buffer by its set. With `is_plain`, any load that meets the set is lost, provided that the set is small.
    fn add_set(&mut self, set: SetId, size: u32, is_plain: bool) {
        self.buffers.all.push((set, size));
        if is_plain && self.has_few_objects(set) {
            self.plain_buffers.all.push((set, size));
        }
    }

    fn learn(&mut self, node: u32, fact: Fact) {
        if !self.knows(node, fact) {
            self.facts[node as usize] |= 1 << fact as u8;
            self.work.push((node, fact));
        }
    }

    fn add_buffer(&mut self, InputBuffer { pointer, loads, size }: InputBuffer) {
        let (sets, word) = (self.sets, self.program.constraints.pointer_size);
        let mut found = Vec::from_iter(sets.set(pointer));
        for _ in 0..loads {
            found =
                found.iter().flat_map(|&set| sets.regions_in(set)).filter_map(|it| sets.contents[it].known()).collect();
            found.sort_unstable();
            found.dedup();
        }
        let is_message = size.is_multiple_of(word) && size / word <= limits::MESSAGE_WORDS;
        found.into_iter().for_each(|set| self.add_set(set, size.min(TO_THE_END), is_message || loads > 0));
        if loads == 0 && pointer != ValueId::NOTHING {
            self.learn(pointer.0, if is_message { Fact::AroundMessage } else { Fact::Source });
        }
    }

    fn is_unknown(&self, node: u32) -> bool {
        self.sets.of_value.get(node as usize).is_none_or(|set| set.known().is_none())
    }

    fn run(&mut self) {
        let mut loads = self.ways.loads.clone();
        let values = &self.program.constraints.values;
        let may_be_address = |&(_, to, _): &(u32, u32, u32)| values[to as usize].pointer || values[to as usize].block;
        let addresses = self.ways.stores.iter().filter(|&&(value, _)| !self.is_unknown(value));
        let stores: Vec<u32> = addresses.map(|&(_, pointer)| pointer).collect();
        // A lost value that is stored makes a new buffer, which the loads so far may meet.
        loop {
            while let Some((node, fact)) = self.work.pop() {
                self.follow(node, fact);
            }
            let had_lost_store = self.has_lost_store;
            loads.retain(|load @ &(pointer, to, size)| {
                let is_plain = (self.knows(pointer, Fact::PointsToBuffer)
                    && self.buffers.meet(self.sets, pointer, size))
                    || (may_be_address(load) && self.plain_buffers.meet(self.sets, pointer, size));
                if is_plain {
                    self.learn(to, Fact::PlainlyLost);
                } else if self.is_unknown(to)
                    && may_be_address(load)
                    && (self.has_lost_store || self.buffers.meet(self.sets, pointer, size))
                {
                    self.learn(to, Fact::Lost);
                }
                !is_plain
            });
            self.has_lost_store |= stores.iter().any(|&pointer| self.is_lost(pointer) && self.is_unknown(pointer));
            if self.work.is_empty() && had_lost_store == self.has_lost_store {
                return;
            }
        }
    }

    fn follow(&mut self, node: u32, fact: Fact) {
        if matches!(fact, Fact::Source | Fact::Around | Fact::AroundMessage) {
            if fact != Fact::Around || self.ways.is_variable(node) {
                self.learn(node, Fact::PointsToBuffer);
            }
            for (from, is_part) in self.ways.copies_to(node) {
                self.learn(from, if fact == Fact::Source && is_part { Fact::Around } else { fact });
            }
            return;
        }
        for (to, step) in self.ways.from(node) {
            match (fact, step) {
                (Fact::PointsToBuffer, Step::Copy | Step::Part) => self.learn(to, fact),
                (Fact::PointsToBuffer, Step::Result)
                    if self.sets.set(ValueId(to)).is_some_and(|it| self.has_few_objects(it)) =>
                {
                    self.learn(to, fact)
                }
                (Fact::PointsToBuffer, _) => {}
                (Fact::PlainlyLost, Step::Store(size)) if self.program.constraints.values[node as usize].block => {
                    self.add_buffer(InputBuffer { pointer: ValueId(to), loads: 0, size })
                }
                (_, Step::Store(size)) => {
                    let is_plain = fact == Fact::PlainlyLost
                        && self.program.constraints.values.get(node as usize).is_some_and(|it| it.pointer);
                    self.sets.set(ValueId(to)).into_iter().for_each(|set| self.add_set(set, size, is_plain));
                }
                (Fact::Lost, _) if !self.is_unknown(to) => {}
                _ => self.learn(to, fact),
            }
        }
    }
}
