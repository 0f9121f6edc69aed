//! Type-filtered calls: indirect calls that admit only some functions, as under `typed-calls`.
//!
//! An ordinary call is unified with the signature of its callee's node, and so with every function there. These are
//! instead bound to each admitted function of that node, one by one, whenever all else is solved. That is repeated
//! until no node gains a function, so none is missed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Refined, Use};
use crate::ir::constraints::{Among, CallId, Callee, Constraints, SignatureId, ValueId};
use crate::ir::prototype::Prototype;
use crate::solve::limits;
use crate::solve::shared::calls::{RESULT, at_position, positions};
use crate::solve::shared::jumps::Locations;
use crate::support::collections::ids::IdVec;

/// A node, the first of the calls that admit the same functions, and a position.
type Key = (u32, CallId, u32);

pub struct FilteredCalls {
    alike: IdVec<CallId, CallId>,
    /// Each call, its callee, and the node that the callee pointed to in the last round.
    calls: Vec<(CallId, ValueId, Option<u32>)>,
    /// For each key, a value that stands between its calls and their functions; and how many functions the node had in
    /// the last round.
    meetings: FxHashMap<Key, (ValueId, usize)>,
    /// The pairs of a value from `meetings` and a function that have been connected.
    bound: FxHashSet<(ValueId, SignatureId)>,
    rounds: u32,
}

impl FilteredCalls {
    pub fn new(constraints: &Constraints) -> Self {
        let (meetings, bound) = Default::default();
        Self { alike: constraints.alike_calls(), calls: Vec::new(), meetings, bound, rounds: 0 }
    }
}

impl Refined<'_> {
    pub(super) fn call(&mut self, id: CallId) {
        let call = self.constraints.calls[id];
        let Callee::Indirect(callee) = call.callee else { return };
        if (call.prototype, call.among) == (Prototype::ANY, Among::ALL) {
            self.watch(callee, Use::Call(id));
        } else {
            self.filtered.calls.push((id, callee, None));
        }
    }

    pub(super) fn bind_filtered_calls(&mut self) {
        while !self.filtered.calls.is_empty() && self.bind_once() {
            self.filtered.rounds += 1;
            if self.filtered.rounds > limits::FILTERED_CALL_ROUNDS {
                std::mem::take(&mut self.filtered.calls)
                    .into_iter()
                    .for_each(|(id, callee, _)| self.watch(callee, Use::Call(id)));
            }
            self.settle();
        }
    }

    /// Binds each call to the admitted functions that its callee's node has now. Gives whether anything was new.
    fn bind_once(&mut self) -> bool {
        let (constraints, mut calls) = (self.constraints, std::mem::take(&mut self.filtered.calls));
        let mut functions = FxHashMap::<u32, Vec<SignatureId>>::default();
        for (id, signature) in SignatureId::enumerate(&constraints.signatures) {
            signature
                .object
                .into_iter()
                .for_each(|object| functions.entry(self.location_of(object)).or_default().push(id));
        }
        for (call, callee, last) in &mut calls {
            let Some(node) = self.pointer(*callee).map(|pointer| pointer.node) else { continue };
            let (is_new, there) =
                (last.replace(node) != Some(node), functions.get(&node).map_or(&[][..], Vec::as_slice));
            for (position, value) in positions(constraints, constraints.calls[*call]) {
                let key = (node, self.filtered.alike[*call], position);
                let (meeting, known) = self.filtered.meetings.get(&key).copied().unwrap_or_else(|| (self.fresh(), 0));
                self.filtered.meetings.insert(key, (meeting, there.len()));
                if is_new {
                    self.pass(position, value, meeting);
                }
                for &function in there.iter().filter(|&&it| known != there.len() && constraints.admits(*call, it)) {
                    if let Some(inner) = at_position(constraints, function, position)
                        && self.filtered.bound.insert((meeting, function))
                    {
                        self.pass(position, meeting, inner);
                    }
                }
            }
        }
        self.filtered.calls = calls;
        !self.work.is_empty()
    }

    fn pass(&mut self, position: u32, outer: ValueId, inner: ValueId) {
        if position == RESULT { self.flow(inner, outer) } else { self.flow(outer, inner) }
    }
}
