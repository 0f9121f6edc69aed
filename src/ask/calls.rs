//! The call graph: direct and indirect calls, and the calls that library functions make back.

use std::collections::BTreeSet;

use super::follow::graph::Graph;
use super::follow::outside::{self, Caller};
use super::names::{UNSEEN, functions_named};
use super::solved::Solved;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::{CallSite, FunctionId, Target};
use crate::support::error::{InFile, Result};

/// Which calls are wanted. A call must pass each part that is given.
#[derive(Default)]
pub struct Filter {
    pub only_indirect: bool,
    pub callers: Vec<String>,
    pub callees: Vec<String>,
    /// Calls in these functions, or of them.
    pub around: Vec<String>,
}

pub struct Call {
    pub caller: FunctionId,
    pub site: SiteId,
    pub target: Target,
    pub callbacks: Vec<Target>,
}

#[derive(Default)]
pub struct CallGraph {
    pub calls: Vec<Call>,
    pub is_whole: bool,
    /// The functions that the filter names as callees.
    pub wanted_callees: Vec<SymbolId>,
    /// The same as callers.
    pub wanted_callers: Vec<SymbolId>,
    /// Who else may call the wanted callees.
    pub outside: Vec<(SymbolId, Caller)>,
}

/// Why a call through a pointer has no known function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum NoTarget {
    /// Nothing can call the function that has it.
    DeadCode,
    /// The pointer is only ever null or not initialised.
    NeverSet,
    /// The pointer comes from where the analysis cannot follow it.
    Lost,
    /// Functions get there, but the user's promises rule them all out.
    RuledOut,
}

impl NoTarget {
    /// None for a call that has a known function, or that plainly enters unseen code.
    pub fn of(solved: &Solved, site: SiteId) -> Option<Self> {
        let Solved { program, solution, .. } = solved;
        let Target::Pointer(callee) = program.call_at(site)?.target else { return None };
        let set = solution.callees(callee).1;
        (set.functions.is_empty() && (set.is_lost || !set.unseen)).then(|| {
            match solved.may_run()[program.functions[program.function_of(site)].symbol] {
                false => Self::DeadCode,
                true if set.is_lost => Self::Lost,
                true if set.is_ruled_out => Self::RuledOut,
                true => Self::NeverSet,
            }
        })
    }

    /// For JSON.
    pub fn name(self) -> &'static str {
        ["dead-code", "never-set", "lost", "ruled-out"][self as usize]
    }

    /// In place of a list of targets.
    pub fn text(self) -> &'static str {
        match self {
            Self::DeadCode => "no target (dead code: nothing calls this function)",
            Self::NeverSet => "no target (nothing sets this pointer)",
            Self::Lost => "<unseen code> (the pointer comes from input, so its targets are not known)",
            Self::RuledOut => "no target (the promises rule out every function that gets here)",
        }
    }
}

impl Call {
    pub fn is_indirect(&self) -> bool {
        matches!(self.target, Target::Pointer(_))
    }

    pub fn callback_names<'a>(&self, solved: &'a Solved) -> BTreeSet<&'a str> {
        self.callbacks.iter().flat_map(|&target| names(solved, target)).collect()
    }
}

/// The functions that a call may enter, and whether unseen code is among them.
pub fn functions<'a>(solved: &'a Solved, target: &'a Target) -> (&'a [SymbolId], bool) {
    match target {
        Target::Symbol(symbol) => (std::slice::from_ref(symbol), false),
        Target::Pointer(callee) => {
            let set = solved.solution.callees(*callee).1;
            (&set.functions, set.unseen)
        }
        Target::Assembly => (&[], false),
    }
}

pub fn names(solved: &Solved, target: Target) -> Vec<&str> {
    let (functions, unseen) = functions(solved, &target);
    functions.iter().map(|&symbol| solved.program.symbol_name(symbol)).chain(unseen.then_some(UNSEEN)).collect()
}

/// The same, with the file of each static function that shares its name.
pub fn labels(solved: &Solved, target: Target) -> Vec<&str> {
    let (functions, unseen) = functions(solved, &target);
    functions.iter().map(|&symbol| solved.label(symbol)).chain(unseen.then_some(UNSEEN)).collect()
}

pub fn all(Solved { program, .. }: &Solved) -> impl Iterator<Item = Call> {
    // Calls of intrinsics and inline assembly are no calls in the source.
    let is_in_source = |call: &&CallSite| match call.target {
        Target::Symbol(symbol) => !program.symbol_name(symbol).starts_with("llvm."),
        Target::Pointer(_) => true,
        Target::Assembly => false,
    };
    let calls_in = move |caller: FunctionId| {
        program.calls_of(caller).iter().filter(is_in_source).map(move |call| Call {
            caller,
            site: call.site,
            target: call.target,
            callbacks: program.constraints.calls[call.callbacks]
                .iter()
                .map(|it| program.target_of(it.callee))
                .collect(),
        })
    };
    program.function_ids().flat_map(calls_in)
}

pub fn find(solved: &Solved, filter: &Filter) -> Result<CallGraph> {
    let program = &solved.program;
    let named = |flag: &str, names: &[String], must_be_defined: bool| {
        let found = names.iter().map(|name| functions_named(program, name, must_be_defined).in_file(flag));
        found.collect::<Result<Vec<_>>>().map(|found| found.concat())
    };
    let callers = named("--caller", &filter.callers, true)?;
    let (callees, around) = (named("--callee", &filter.callees, false)?, named("--around", &filter.around, false)?);
    let is_wanted = |call: &Call| {
        let is_in = |wanted: &[SymbolId]| wanted.contains(&program.functions[call.caller].symbol);
        let enters = |wanted: &[SymbolId]| {
            let mut targets = call.callbacks.iter().chain([&call.target]);
            targets.any(|target| wanted.iter().any(|it| functions(solved, target).0.binary_search(it).is_ok()))
        };
        (!filter.only_indirect || call.is_indirect())
            && (callers.is_empty() || is_in(&callers))
            && (callees.is_empty() || enters(&callees))
            && (around.is_empty() || is_in(&around) || enters(&around))
    };
    let calls = all(solved).filter(is_wanted).collect();
    let is_whole = !filter.only_indirect && callers.is_empty() && callees.is_empty() && around.is_empty();
    let wanted_callees = [&callees[..], &around].concat();
    let defined: Vec<SymbolId> =
        wanted_callees.iter().copied().filter(|&it| program.symbols[it].body.is_some()).collect();
    let outside = if defined.is_empty() { Vec::new() } else { outside::callers(&Graph::new(solved, &[]), &defined) };
    Ok(CallGraph { calls, is_whole, wanted_callees, wanted_callers: [callers, around].concat(), outside })
}
