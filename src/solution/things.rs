//! Finds what a user names: `function:variable`, `global`, `file.c:LINE[:COL]`, `function:%value`, each with `&` or not.

use std::path::Path;

use super::Solution;
use crate::error::{Error, Result};
pub use crate::solve::explain::Pointer;
use crate::stage_data::constraints::{ObjectId, Origin, Role, Rule, Statement, UNSIZED, ValueId};
use crate::stage_data::listing::{Binding, Loc, SymbolId, SymbolKind, Variable, Yields};
use crate::stage_data::opcode::Opcode;
use crate::stage_data::points_to::{PointsTo, SetId};
use crate::stage_data::program::{FunctionId, Linked, Program};

/// The pointers that one name stands for.
#[derive(Clone, Debug, Default)]
pub struct Thing {
    pub name: String,
    pub pointers: Vec<Pointer>,
    /// What is stored into it, if it is a local that the sharper analyses follow value by value.
    pub stored: Vec<ValueId>,
    /// The optimiser did not keep track of all that it holds.
    pub partial: bool,
}

impl Thing {
    /// Its sets in one analysis. None where it has no known object.
    pub fn sets(&self, layer: &PointsTo) -> Vec<SetId> {
        let mut sets: Vec<SetId> = self.stored.iter().filter_map(|&value| layer.set(value)).collect();
        for &pointer in &self.pointers {
            match pointer {
                Pointer::Value(value) => sets.extend(layer.set(value)),
                Pointer::ContentsOf(address) => {
                    let regions = layer.set(address).into_iter().flat_map(|set| layer.regions_in(set));
                    sets.extend(regions.filter_map(|region| layer.contents[region].known()));
                }
            }
        }
        sets.sort_unstable();
        sets.dedup();
        sets
    }
}

/// A thing's sets in each analysis, to be held against many others.
pub struct Reach<'a>(Vec<(&'a PointsTo, Vec<SetId>)>);

impl<'a> Reach<'a> {
    pub fn of(thing: &Thing, solution: &'a Solution) -> Self {
        Self(solution.layers().map(|layer| (layer, thing.sets(layer))).collect())
    }

    /// The sharpest analysis that knows an object for it.
    pub fn best(&self) -> Option<(&'a PointsTo, &[SetId])> {
        self.0.iter().find(|(_, sets)| !sets.is_empty()).map(|(layer, sets)| (*layer, sets.as_slice()))
    }

    fn meets(layer: &PointsTo, ours: &[SetId], theirs: &[SetId]) -> bool {
        ours.is_empty()
            || theirs.is_empty()
            || ours.iter().any(|&a| theirs.iter().any(|&b| layer.overlap(a, UNSIZED, b, UNSIZED)))
    }

    /// Whether the two may point into one object.
    pub fn may_alias(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|((layer, ours), (_, theirs))| Self::meets(layer, ours, theirs))
    }

    pub fn may_be(&self, object: ObjectId) -> bool {
        self.0.iter().all(|(layer, sets)| sets.is_empty() || sets.iter().any(|&set| layer.has_object(set, object)))
    }

    pub fn may_alias_value(&self, value: ValueId) -> bool {
        self.0.iter().all(|(layer, ours)| Self::meets(layer, ours, layer.set(value).as_slice()))
    }

    /// Whether it may share an object with the sets that each analysis has for something. No set is no object here.
    pub fn is_among(&self, sets: impl Fn(&PointsTo) -> Vec<SetId>) -> bool {
        self.0.iter().all(|(layer, ours)| {
            Some(sets(layer)).is_some_and(|theirs| !theirs.is_empty() && Self::meets(layer, ours, &theirs))
        })
    }

    pub fn may_have_escaped(&self) -> bool {
        self.0.iter().all(|(layer, sets)| sets.is_empty() || sets.iter().any(|&set| layer.sets[set].escaped))
    }
}

fn global_pointer(linked: &Linked) -> Pointer {
    if linked.symbol.kind == SymbolKind::Function {
        Pointer::Value(linked.value)
    } else {
        Pointer::ContentsOf(linked.value)
    }
}

/// The name that a user would give a global; a static local is `function:name`.
fn global_name(program: &Program, symbol: SymbolId) -> Option<String> {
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
        (Some((function, _)), Some(source)) if function != source => Some(format!("{function}:{source}")),
        (Some((function, rest)), None) if info.kind == SymbolKind::Variable && !rest.starts_with(char::is_numeric) => {
            Some(format!("{function}:{rest}"))
        }
        _ => Some(source.unwrap_or(name).to_owned()),
    }
}

fn variable_name(program: &Program, variable: &Variable<ValueId>) -> String {
    format!("{}:{}", &program.names[variable.scope], &program.names[variable.name])
}

/// Every variable and function that has a name in the source, sorted by it.
pub fn named(program: &Program) -> Vec<Thing> {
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
    let slot_store = |statement: &Statement| match statement.rule {
        Rule::Store { pointer, from, .. } if statement.role == Role::Slot => Some((pointer, from)),
        _ => None,
    };
    let mut stores: Vec<(ValueId, ValueId)> = program.constraints.statements.iter().filter_map(slot_store).collect();
    stores.sort_unstable();
    let stored_in = |pointer: &Pointer| {
        let address = if let Pointer::ContentsOf(address) = *pointer { address } else { ValueId::NOTHING };
        stores[stores.partition_point(|store| store.0 < address)..]
            .iter()
            .take_while(move |store| store.0 == address)
            .map(|store| store.1)
    };
    let thing = |run: &[(String, Option<Pointer>)]| {
        let pointers: Vec<Pointer> = run.iter().filter_map(|entry| entry.1).collect();
        Thing {
            name: run[0].0.clone(),
            stored: pointers.iter().flat_map(stored_in).collect(),
            partial: pointers.len() < run.len(),
            pointers,
        }
    };
    all.chunk_by(|a, b| a.0 == b.0).map(thing).collect()
}

/// `named` is the result of [`named`].
pub fn find(program: &Program, named: &[Thing], text: &str) -> Result<Thing> {
    let (wants_address, name) = text.strip_prefix('&').map_or((false, text), |name| (true, name));
    let is_global = |name: &str| {
        SymbolId::enumerate(&program.symbols)
            .find(|&(symbol, _)| program.symbol_name(symbol) == name)
            .map(|(_, linked)| vec![global_pointer(linked)])
    };
    let mut thing = match named.binary_search_by_key(&name, |thing| &thing.name) {
        Ok(at) => named[at].clone(),
        Err(_) => match ir_value(program, name)
            .or_else(|| at_line(program, name))
            .or_else(|| is_global(name.trim_start_matches('@')).map(Ok))
        {
            Some(pointers) => Thing {
                pointers: pointers.map_err(|cause| Error::new(format_args!("{text}: {cause}")))?,
                ..Thing::default()
            },
            None => return Err(unknown(program, named, name)),
        },
    };
    if wants_address {
        let is_function = |value: ValueId| program.symbols.iter().any(|linked| linked.value == value);
        let address = |pointer: &Pointer| match *pointer {
            Pointer::ContentsOf(address) => Some(Pointer::Value(address)),
            Pointer::Value(value) => (!name.contains(':') && is_function(value)).then_some(*pointer),
        };
        thing = Thing { pointers: thing.pointers.iter().filter_map(address).collect(), ..Thing::default() };
        if thing.pointers.is_empty() {
            return Err(Error::new(format_args!(
                "{text}: {name} has no storage of its own; an optimiser keeps a variable in registers, so try -O0"
            )));
        }
    }
    Ok(Thing { name: text.to_owned(), ..thing })
}

fn ir_value(program: &Program, name: &str) -> Option<Result<Vec<Pointer>, String>> {
    let (function_name, label) = name.rsplit_once(':').filter(|(_, label)| label.starts_with('%'))?;
    let functions: Vec<_> = FunctionId::enumerate(&program.functions)
        .filter(|&(id, _)| program.function_name(id) == function_name)
        .collect();
    let values = functions.iter().flat_map(|&(id, function)| {
        let results = program
            .sites_of(id)
            .filter(|(_, site)| site.yields != Yields::Nothing)
            .map(|(_, site)| (site.label, site.result));
        function.parameters.iter().copied().chain(results)
    });
    let found: Vec<Pointer> = values
        .filter(|(known, _)| known.show(&program.names) == label)
        .map(|(_, value)| Pointer::Value(value))
        .collect();
    (!functions.is_empty())
        .then(|| if found.is_empty() { Err(format!("{function_name} has no value {label}")) } else { Ok(found) })
}

/// The pointers that a line computes, stores or follows; failing those, the variables that it touches.
fn at_line(program: &Program, name: &str) -> Option<Result<Vec<Pointer>, String>> {
    fn split(text: &str) -> Option<(&str, u32)> {
        text.rsplit_once(':').and_then(|(rest, number)| Some((rest, number.parse().ok()?)))
    }
    let (rest, last) = split(name)?;
    let (file, line, column) = split(rest).map_or((rest, last, None), |(file, line)| (file, line, Some(last)));
    let in_file: Vec<bool> = program
        .files
        .iter()
        .map(|source| Path::new(&source.directory).join(&source.name).ends_with(file) || source.name == file)
        .collect();
    if !in_file.contains(&true) {
        return None;
    }
    let on_line = |loc: Loc| loc.line == line && line != 0 && in_file[loc.file];
    let is_here = |loc: Loc| on_line(loc) && column.is_none_or(|column| loc.column == column);
    let sites = || program.sites.iter().filter(|site| is_here(site.loc));
    let is_variable = |value: ValueId| {
        program.symbols.iter().any(|linked| linked.value == value)
            || program.sites.iter().any(|site| site.result == value && site.opcode == Opcode::Alloca)
    };
    let mut values: Vec<ValueId> = sites()
        .filter(|site| site.yields == Yields::Pointer && site.opcode != Opcode::Alloca)
        .map(|site| site.result)
        .collect();
    values
        .extend(sites().filter(|site| site.opcode.is_access() && !is_variable(site.operand)).map(|site| site.operand));
    values.extend(program.constraints.statements.iter().filter_map(|statement| {
        match (statement.rule, statement.origin) {
            (Rule::Store { from, .. }, Origin::Instruction(site))
                if is_here(program.sites[site].loc) && program.constraints.values[from].pointer =>
            {
                Some(from)
            }
            _ => None,
        }
    }));
    if values.is_empty() {
        values.extend(sites().filter(|site| site.opcode.is_access()).map(|site| site.operand));
        values.extend(sites().filter(|site| site.opcode == Opcode::Alloca).map(|site| site.result));
    }
    let mut columns: Vec<u32> = program
        .sites
        .iter()
        .filter(|site| on_line(site.loc) && site.is_listed() && site.loc.column > 0)
        .map(|site| site.loc.column)
        .collect();
    columns.sort_unstable();
    columns.dedup();
    Some(match () {
        () if !values.is_empty() => Ok(values.into_iter().map(Pointer::Value).collect()),
        () if column.is_some() && !columns.is_empty() => {
            Err(format!("no pointer starts at that column; try {}", crate::text::cut_list(columns.iter(), 12)))
        }
        () => Err("no pointer is used on that line".into()),
    })
}

fn unknown(program: &Program, named: &[Thing], name: &str) -> Error {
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
        .map(|thing| thing.name.clone())
        .chain(files)
        .map(|candidate| (score(&candidate), candidate))
        .collect();
    nearest.retain(|&(score, _)| score >= 0.5);
    nearest.sort_by(|a, b| b.0.total_cmp(&a.0));
    let nearest: Vec<&str> = nearest.iter().take(5).map(|(_, candidate)| candidate.as_str()).collect();
    let mut message = format!("nothing is named {name}");
    if !nearest.is_empty() {
        message += &format!("; did you mean {}?", nearest.join(", "));
    }
    if program.files.is_empty() {
        message +=
            " (the input has no debug info: compile with -g to name variables and lines, or use function:%value)";
    }
    Error::new(message)
}
