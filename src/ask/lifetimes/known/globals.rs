//! The globals that are used by their names alone: a flag that nothing writes, or a stream that nothing closes.
//!
//! Only the program's own code counts. Unseen code may set an exported flag, but a finding must not rest on that.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::calls::Calls;
use super::captures::{self, Capture};

use crate::ask::lifetimes::path::ranges::Range;
use crate::ir::constraints::{Form, Origin};
use crate::ir::control::Term;
use crate::ir::listing::{Initial, SymbolId};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, Program};
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Globals<'a> {
    program: &'a Program,
    /// Its address is used for more than plain loads and stores.
    is_taken: IdVec<SymbolId, bool>,
    /// The offset and the size of each store.
    stores: FxHashMap<SymbolId, Vec<(i64, i64)>>,
    /// The functions that name it; and, once that is asked, whether one may take what it users.
    users: FxHashMap<SymbolId, (Vec<FunctionId>, OnceLock<bool>)>,
}

impl<'a> Globals<'a> {
    pub fn new(program: &'a Program) -> Self {
        let (mut is_taken, mut stores) = (id_vec![false; program.symbols.len()], FxHashMap::<_, Vec<_>>::default());
        let mut users = FxHashMap::<_, (Vec<_>, _)>::default();
        for function in program.function_ids() {
            for ((_, site), at) in program.sites_of(function).zip(0..) {
                for (position, &term) in program.functions[function].control.terms(at).iter().enumerate() {
                    if let Term::Address(symbol, _) = term {
                        let functions = &mut users.entry(symbol).or_default().0;
                        functions.extend((functions.last() != Some(&function)).then_some(function));
                    }
                    match (term, site.opcode, position) {
                        (Term::Address(..), Opcode::Load, _) if !site.ordered => {}
                        (Term::Address(symbol, offset), Opcode::Store, 1) => {
                            stores.entry(symbol).or_default().push((offset.into(), site.size.into()))
                        }
                        (Term::Address(symbol, _), ..) => is_taken[symbol] = true,
                        _ => {}
                    }
                }
            }
        }
        // An address in an initializer, or in a constant that is no plain member's address.
        let mut bases = FxHashMap::default();
        for constraint in &program.constraints.all {
            match (constraint.form, constraint.origin) {
                (Form::Copy { to, from, .. }, Origin::Constant) => {
                    let base = program.symbol_at(from).or_else(|| bases.get(&from).copied());
                    bases.extend(base.map(|base| (to, base)));
                    base.into_iter().for_each(|it| is_taken[it] |= program.symbol_at(from).is_none());
                }
                (Form::Store { from, .. }, Origin::Symbol(_)) => {
                    let symbol = program.symbol_at(from).or_else(|| bases.get(&from).copied());
                    symbol.into_iter().for_each(|symbol| is_taken[symbol] = true);
                }
                _ => {}
            }
        }
        Self { program, is_taken, stores, users }
    }

    /// Whether only its name leads to it, and only in the program's own code.
    pub fn is_plain(&self, calls: &Calls<'_>, id: SymbolId) -> bool {
        !self.is_taken[id] && self.program.symbols[id].object.is_some_and(|it| !calls.solved.solution.has_escaped(it))
    }

    pub fn users(&self, id: SymbolId) -> &[FunctionId] {
        self.users.get(&id).map_or(&[], |it| &it.0)
    }

    /// Whether what is put there is never freed, nor taken elsewhere.
    pub fn is_dead_end(&self, calls: &Calls<'_>, all: &[Capture], id: SymbolId) -> bool {
        let takes = |&function: &FunctionId| captures::takes_from(calls, all, function, id);
        self.is_plain(calls, id) && !self.users.get(&id).is_some_and(|it| *it.1.get_or_init(|| it.0.iter().any(takes)))
    }

    /// What a load from a global gives at any time.
    pub fn range(&self, id: SymbolId, offset: i32, size: u32) -> Range {
        let (symbol, (offset, size)) = (&self.program.symbols[id].symbol, (i64::from(offset), i64::from(size)));
        let is_stored =
            || self.stores.get(&id).into_iter().flatten().any(|it| it.0 < offset + size && offset < it.0 + it.1);
        let bytes = if offset >= 0 && offset + size <= 32 { (((1u64 << size) - 1) << offset) as u32 } else { 0 };
        match symbol.initial {
            _ if !symbol.read_only && (self.is_taken[id] || symbol.placed || is_stored()) => Range::ALL,
            Initial::Number(number) if (offset, size) == (0, symbol.size.into()) => Range::only(number.into()),
            Initial::Zeros => Range::only(0),
            Initial::Bytes { zero, .. } if bytes != 0 && zero & bytes == bytes => Range::only(0),
            Initial::Bytes { set, .. } if set & bytes != 0 => Range::NONZERO,
            _ => Range::ALL,
        }
    }
}
