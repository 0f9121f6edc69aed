//! Finds what a user names: `function:variable`, `global`, or a place; each with `&` or not.

use super::places::{at_line, ir_value};
use super::{Named, Pointer};
use crate::ir::constraints::{Constraint, Form, Role, ValueId};
use crate::ir::listing::{Binding, SymbolId, SymbolKind, Variable};
use crate::ir::program::{Linked, Program};
use crate::support::error::{Error, Result};
use crate::support::text::demangled;

/// Every variable and function that has a name in the source.
pub struct Directory {
    /// Sorted by name.
    pub all: Vec<Named>,
}

fn global_pointer(linked: &Linked) -> Pointer {
    if linked.symbol.kind == SymbolKind::Function {
        Pointer::Value(linked.value)
    } else {
        Pointer::ContentsOf(linked.value)
    }
}

/// The name that a user would give a global; a static local is `function:name`.
pub(super) fn global_name(program: &Program, symbol: SymbolId) -> Option<String> {
    let (info, name) = (program.symbols[symbol].symbol, program.symbol_name(symbol));
    let source = info.source_name.map(|source| &program.names[source]);
    match (name.split_once('.'), source) {
        _ if name.starts_with(['.', '\x01'])
            || name.starts_with("llvm.")
            || name.starts_with("__const.")
            || name.is_empty() =>
        {
            None
        }
        // A static local of C++.
        _ if name.starts_with("_ZZ") => demangled(name, false).and_then(|name| {
            let (function, variable) = name.rsplit_once("::")?;
            Some(format!("{}:{variable}", function.split('(').next()?.rsplit("::").next()?))
        }),
        (Some((function, _)), Some(source)) if function != source => Some(format!("{function}:{source}")),
        (Some((function, rest)), None) if info.kind == SymbolKind::Variable && !rest.starts_with(char::is_numeric) => {
            Some(format!("{function}:{rest}"))
        }
        _ => Some(source.unwrap_or(name).to_owned()),
    }
}

pub(super) fn variable_name(program: &Program, variable: &Variable<ValueId>) -> String {
    format!("{}:{}", &program.names[variable.scope], &program.names[variable.name])
}

fn named(program: &Program) -> Vec<Named> {
    let local = |variable: &Variable<ValueId>| match variable.binding {
        Binding::Storage => Some(Pointer::ContentsOf(variable.value)),
        Binding::Value => Some(Pointer::Value(variable.value)),
        Binding::Lost => None,
    };
    let locals = program.variables.iter().map(|variable| (variable_name(program, variable), local(variable)));
    let globals = SymbolId::enumerate(&program.symbols)
        .filter_map(|(symbol, linked)| Some((global_name(program, symbol)?, Some(global_pointer(linked)))));
    let mut all: Vec<(String, Option<Pointer>)> = locals.chain(globals).collect();
    all.sort_by(|a, b| a.0.cmp(&b.0));
    let slot_store = |constraint: &Constraint| match constraint.form {
        Form::Store { pointer, from, .. } if constraint.role == Role::Slot => Some((pointer, from)),
        _ => None,
    };
    let mut stores: Vec<(ValueId, ValueId)> = program.constraints.all.iter().filter_map(slot_store).collect();
    stores.sort_unstable();
    let stored_in = |pointer: &Pointer| {
        let address = if let Pointer::ContentsOf(address) = *pointer { address } else { ValueId::NOTHING };
        stores[stores.partition_point(|store| store.0 < address)..]
            .iter()
            .take_while(move |store| store.0 == address)
            .map(|store| store.1)
    };
    let found = |run: &[(String, Option<Pointer>)]| {
        let pointers: Vec<Pointer> = run.iter().filter_map(|entry| entry.1).collect();
        Named {
            name: run[0].0.clone(),
            stored: pointers.iter().flat_map(stored_in).collect(),
            partial: pointers.len() < run.len(),
            part: None,
            pointers,
        }
    };
    all.chunk_by(|a, b| a.0 == b.0).map(found).collect()
}

/// C++'s `Shape::area:p` is `area:p` to debug info, and `space::count` is `count`.
pub(super) fn unqualified(name: &str) -> &str {
    name.rsplit("::").next().unwrap_or(name)
}

impl Directory {
    pub fn new(program: &Program) -> Self {
        Self { all: named(program) }
    }

    pub(super) fn variable(&self, name: &str) -> Option<&Named> {
        let exact = |name: &str| self.all.binary_search_by_key(&name, |named| &named.name).ok();
        exact(name).or_else(|| exact(unqualified(name))).map(|at| &self.all[at])
    }

    pub fn find(&self, program: &Program, text: &str) -> Result<Named> {
        let (wants_address, name) = text.strip_prefix('&').map_or((false, text), |name| (true, name));
        let is_global = |name: &str| {
            let symbols = SymbolId::enumerate(&program.symbols).filter(|&(symbol, _)| program.is_named(symbol, name));
            Some(symbols.map(|(_, linked)| global_pointer(linked)).collect::<Vec<_>>())
                .filter(|found| !found.is_empty())
        };
        // A qualified name picks among the globals that debug info calls alike.
        let qualified = name.contains("::").then(|| is_global(name)).flatten();
        let mut found = match self.variable(name).filter(|_| qualified.is_none()) {
            Some(variable) => variable.clone(),
            None => match ir_value(program, name)
                .or_else(|| at_line(program, name))
                .or_else(|| is_global(name.trim_start_matches('@')).map(Ok))
            {
                Some(pointers) => Named {
                    pointers: pointers.map_err(|cause| Error::unknown_name(format_args!("{text}: {cause}")))?,
                    ..Named::default()
                },
                None => return Err(unknown(program, &self.all, name)),
            },
        };
        if wants_address {
            let is_function = |value: ValueId| program.symbols.iter().any(|linked| linked.value == value);
            let address = |pointer: &Pointer| match *pointer {
                Pointer::ContentsOf(address) => Some(Pointer::Value(address)),
                Pointer::Value(value) => (!unqualified(name).contains(':') && is_function(value)).then_some(*pointer),
            };
            found = Named { pointers: found.pointers.iter().filter_map(address).collect(), ..Named::default() };
            if found.pointers.is_empty() {
                return Err(Error::unknown_name(format_args!(
                    "{text}: {name} has no storage of its own; an optimiser keeps a variable in registers, so try -O0"
                )));
            }
        }
        Ok(Named { name: text.to_owned(), ..found })
    }
}

fn unknown(program: &Program, named: &[Named], text: &str) -> Error {
    // Of a member, it is the variable that is not known.
    let (name, members) = super::members::split(text).filter(|(name, _)| !name.is_empty()).unwrap_or((text, ""));
    let files = program.files.iter().map(|file| format!("{}:LINE", file.name));
    let score = |candidate: &str| {
        if candidate.rsplit(':').next() == Some(name) {
            2.0
        } else {
            strsim::normalized_damerau_levenshtein(name, candidate)
        }
    };
    let mut nearest: Vec<(f64, String)> = named
        .iter()
        .map(|found| (score(&found.name), format!("{}{members}", found.name)))
        .chain(files.map(|candidate| (strsim::normalized_damerau_levenshtein(text, &candidate), candidate)))
        .collect();
    nearest.retain(|&(score, _)| score >= 0.5);
    nearest.sort_by(|a, b| b.0.total_cmp(&a.0));
    let nearest: Vec<&str> = nearest.iter().take(5).map(|(_, candidate)| candidate.as_str()).collect();
    let mut message = format!("nothing is named {text}");
    if !nearest.is_empty() {
        message += &format!("; did you mean {}?", nearest.join(", "));
    }
    if program.files.is_empty() {
        message +=
            " (the input has no debug info: compile with -g to name variables and lines, or use function:%value)";
    }
    Error::unknown_name(message)
}
