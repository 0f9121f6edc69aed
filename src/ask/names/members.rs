//! Names of members and elements: `server.owner`, `own:c->owner`, `main:table[2].next`, each with `&` or not.
//!
//! The program need not compute such an expression anywhere. So it gets *probes*: shifts and loads of its own, which
//! the solution then gives sets as it has for any other pointer.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::directory::{global_name, unqualified, variable_name};
use super::{Directory, Named, Part, records};
use crate::ir::constraints::{Form, Move, Origin, Role, Shift, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{Binding, SymbolId, SymbolKind};
use crate::ir::member_path::{DebugInfo, Outcome, Path, Root, Selector, Step};
use crate::ir::program::{FunctionId, Program};
use crate::ir::types::TypeId;
use crate::solve::solution::Solution;
use crate::support::error::{Error, Result};

/// The most members and indices in one name.
const MOST_SELECTORS: usize = 64;

/// A variable at which a name starts.
#[derive(Clone, Copy)]
struct Start {
    function: Option<FunctionId>,
    value: ValueId,
    /// The value is its address, and not what it holds.
    is_storage: bool,
}

/// The variable of a name, and what follows it.
pub(super) fn split(name: &str) -> Option<(&str, &str)> {
    let from = name.rfind(':').map_or(0, |colon| colon + 1);
    Some(name.split_at(from + name[from..].find(['.', '-', '['])?))
}

pub fn is_member(directory: &Directory, program: &Program, text: &str) -> bool {
    let name = text.strip_prefix('&').unwrap_or(text);
    split(name).is_some_and(|(variable, _)| directory.variable(variable).is_some())
        && directory.find(program, name).is_err()
}

fn selectors(mut rest: &str) -> Result<Vec<Selector>, String> {
    let mut found = Vec::new();
    while !rest.is_empty() {
        if let Some((index, after)) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            // Any index but a number stands for all of the elements.
            found.push(Selector::Index(index.trim().parse().ok()));
            rest = after;
            continue;
        }
        let after = rest.strip_prefix('.').or(rest.strip_prefix("->")).unwrap_or_default();
        let (name, after) = after.split_at(after.find(['.', '-', '[']).unwrap_or(after.len()));
        if name.is_empty() {
            return Err(format!("expected .member, ->member or [index] at {rest}"));
        }
        found.push(Selector::Member(name.to_owned()));
        rest = after;
    }
    if found.len() > MOST_SELECTORS {
        Err(format!("has more than the limit of {MOST_SELECTORS} members"))
    } else {
        Ok(found)
    }
}

/// By module.
fn starts(program: &Program, name: &str) -> BTreeMap<usize, Vec<(Start, Root)>> {
    let mut found = BTreeMap::<usize, Vec<(Start, Root)>>::new();
    let mut add = |symbol: SymbolId, start: &dyn Fn(usize) -> (Start, Root)| {
        let module = program.symbols[symbol].module as usize;
        found
            .entry(module)
            .or_default()
            .extend(program.modules[module].iter().position(|&own| own == symbol).map(start));
    };
    for (id, function) in FunctionId::enumerate(&program.functions) {
        let is_meant = |variable: &&_| name == variable_name(program, variable);
        for variable in
            program.variables[function.variables].iter().filter(is_meant).filter(|it| it.binding != Binding::Lost)
        {
            let start =
                Start { function: Some(id), value: variable.value, is_storage: variable.binding == Binding::Storage };
            let (name, line) = (&program.names[variable.name], variable.loc.line);
            add(function.symbol, &|symbol| (start, Root::Local { symbol, name: name.to_owned(), line }));
        }
    }
    for (id, linked) in SymbolId::enumerate(&program.symbols).filter(|(_, it)| it.symbol.kind == SymbolKind::Variable) {
        if global_name(program, id).is_some_and(|own| own == name) {
            add(id, &|symbol| {
                (Start { function: None, value: linked.value, is_storage: true }, Root::Global { symbol })
            });
        }
    }
    found
}

/// The paths of an outcome. A struct that a module only declares is looked up in all that define one of that name.
fn paths(
    debug_info: &dyn DebugInfo,
    outcome: Outcome,
    selectors: &[Selector],
    refusal: &mut String,
) -> Result<Vec<Path>> {
    let (tag, steps, used) = match outcome {
        Outcome::Found(path) => return Ok(vec![path]),
        Outcome::Refused(cause) => {
            *refusal = cause;
            return Ok(Vec::new());
        }
        Outcome::Opaque { tag, steps, used } => (tag, steps, used),
    };
    let (mut found, root) = (Vec::new(), Root::Record(tag.clone()));
    *refusal = format!("no debug info has the members of {tag}");
    for module in debug_info.may_define(&tag) {
        for outcome in debug_info.resolve(module, &[&root], &selectors[used..])? {
            if !matches!(outcome, Outcome::Opaque { used: 0, .. }) {
                for rest in paths(debug_info, outcome, &selectors[used..], refusal)? {
                    let path = Path { steps: [steps.clone(), rest.steps].concat(), ..rest };
                    found.extend((!found.contains(&path)).then_some(path));
                }
            }
        }
    }
    Ok(found)
}

/// The ends of a name's paths.
#[derive(Default)]
struct Ends {
    storage: Vec<ValueId>,
    contents: Vec<ValueId>,
    paths: Vec<Path>,
}

impl Ends {
    fn add(&mut self, program: &mut Program, start: &Start, path: Path) {
        let (address, held) = Probe::run(program, start, &path);
        self.storage.extend(address);
        self.contents.push(held);
        self.paths.push(path);
    }

    fn named(self, name: &str, partial: bool) -> [Named; 2] {
        let Self { storage, contents, paths } = self;
        let size = paths.iter().map(|path| if path.size == 0 { UNSIZED } else { path.size }).max();
        let holds_pointer = paths.iter().any(|path| path.holds_pointer);
        let bit_field = paths[0].bit_field.filter(|_| paths.iter().all(|path| path.bit_field == paths[0].bit_field));
        let named = |name: &str, values: Vec<ValueId>, size: Option<u32>| Named {
            partial,
            part: Some(Part { size, holds_pointer, bit_field }),
            ..Named::of_values(name, values)
        };
        [named(&format!("&{name}"), storage, size), named(name, contents, None)]
    }
}

/// Adds the constraints for a name that [`is_member`]. It gives the member's storage, and what that holds.
pub fn add(program: &mut Program, debug_info: &dyn DebugInfo, directory: &Directory, text: &str) -> Result<[Named; 2]> {
    let refuse = |cause: String| Error::unknown_name(format_args!("{text}: {cause}"));
    let name = text.strip_prefix('&').unwrap_or(text);
    let (variable, rest) = split(name).unwrap_or_default();
    let (selectors, whole) = (selectors(rest).map_err(refuse)?, directory.find(program, variable)?);
    let (mut ends, mut refusal) =
        (Ends::default(), format!("{variable} is no variable with debug info; compile with -g -O0"));
    for (module, starts) in starts(program, unqualified(variable)) {
        let roots: Vec<&Root> = starts.iter().map(|(_, root)| root).collect();
        let outcomes = debug_info.resolve(module, &roots, &selectors)?;
        for ((start, _), outcome) in starts.iter().zip(outcomes) {
            paths(debug_info, outcome, &selectors, &mut refusal)?
                .into_iter()
                .for_each(|path| ends.add(program, start, path));
        }
    }
    if ends.contents.is_empty() {
        return Err(refuse(refusal));
    } else if ends.storage.is_empty() && name != text {
        return Err(refuse(format!(
            "{variable} has no storage of its own; an optimiser keeps it in registers, so try -O0"
        )));
    }
    Ok(ends.named(name, whole.partial))
}

/// The same for `struct tag.member`. It gives the probes to the solution as it goes.
pub fn add_for_type(
    program: &mut Program,
    solution: &mut Solution,
    debug_info: &dyn DebugInfo,
    text: &str,
) -> Result<[Named; 2]> {
    let refuse = |cause: &str| Error::unknown_name(format_args!("{text}: {cause}"));
    let (tag, rest) = records::split(text).unwrap_or_default();
    let (selectors, mut refusal) = (selectors(rest).map_err(|cause| refuse(&cause))?, String::new());
    let Some(Selector::Member(_)) = selectors.first() else {
        return Err(refuse(&format!("name a member, as in 'struct {tag}.count'")));
    };
    let whole = Outcome::Opaque { tag: tag.into(), steps: Vec::new(), used: 0 };
    let paths = paths(debug_info, whole, &selectors, &mut refusal)?;
    let bit_field = match (paths.first(), selectors.last()) {
        (None, _) => return Err(refuse(&refusal)),
        (Some(path), Some(Selector::Member(name))) => path.bit_field.map(|_| name.as_str()),
        _ => None,
    };
    let types = program
        .layouts
        .clone()
        .ok_or_else(|| refuse("optimised code does not show which objects have a type; use -O0 or `capture`"))?;
    let (mut ends, mut seen) = (Ends::default(), FxHashSet::default());
    let mut places = records::places(program, &types, debug_info, tag, bit_field)?;
    let (mut assignments, mut objects) = (records::assignments(program, &types, tag), FxHashSet::default());
    while !places.is_empty() {
        let known = ends.storage.len();
        // Pointers with the same key need only one probe, and one with none points nowhere.
        places.retain(|(value, steps)| solution.key_of(*value).is_some_and(|key| seen.insert((key, steps.clone()))));
        for ((value, steps), path) in places.iter().flat_map(|place| paths.iter().map(move |path| (place, path))) {
            let path = Path { steps: [&steps[..], &path.steps].concat(), ..path.clone() };
            ends.add(program, &Start { function: None, value: *value, is_storage: true }, path);
        }
        solution.add_probes(&program.constraints);
        let layer = solution.sharpest();
        let regions = |pointer: ValueId| layer.set(pointer).into_iter().flat_map(|set| layer.regions_in(set));
        objects.extend(ends.storage[known..].iter().flat_map(|&pointer| regions(pointer)));
        let is_of_one = |(source, ..): &mut (ValueId, _, _)| {
            layer.set(*source).is_none_or(|set| layer.sets[set].external)
                || regions(*source).any(|it| objects.contains(&it))
        };
        places = assignments.extract_if(.., is_of_one).map(|(_, target, steps)| (target, steps)).collect();
    }
    // A pointer variable that nothing sets leads to no object.
    let is_set = |value: &ValueId| solution.key_of(*value).is_some();
    let (storage, contents) = (ends.storage.iter().copied().zip(ends.contents)).filter(|it| is_set(&it.0)).unzip();
    let ends = Ends { storage, contents, paths: ends.paths };
    match ends.contents.len() {
        0 => {
            Err(refuse("no object of that type is known: nothing makes one, or only code that nothing calls uses one"))
        }
        _ => Ok(ends.named(text.strip_prefix('&').unwrap_or(text), false)),
    }
}

/// The constraints that compute one path from one variable.
struct Probe<'a> {
    program: &'a mut Program,
    kind: ValueKind,
    /// None while the path is within a variable that lives in registers.
    address: Option<ValueId>,
    /// What that variable holds; also for one that the sharper analyses follow value by value.
    held: Vec<(ValueId, Role)>,
}

impl Probe<'_> {
    /// Gives the address at the end of the path, and what lies there.
    fn run(program: &mut Program, start: &Start, path: &Path) -> (Option<ValueId>, ValueId) {
        let signature = start.function.map(|function| program.functions[function].signature);
        let body = signature.map_or(&[][..], |it| &program.constraints.all[program.constraints.signatures[it].body]);
        let stored = body.iter().filter_map(|constraint| match constraint.form {
            Form::Store { pointer, from, .. } if constraint.role == Role::Slot && pointer == start.value => {
                Some((from, Role::Flow))
            }
            _ => None,
        });
        let held = stored.chain((!start.is_storage).then_some((start.value, Role::Plain))).collect();
        let kind = ValueKind { shared: signature.is_none(), ..ValueKind::POINTER };
        let mut probe = Probe { program, kind, address: start.is_storage.then_some(start.value), held };
        path.steps.iter().for_each(|step| probe.step(step));
        let (address, held) = (probe.address, probe.load(if path.size == 0 { UNSIZED } else { path.size }));
        (address, held)
    }

    fn add(&mut self, form: Form, role: Role) {
        self.program.constraints.add(form, role, Origin::Constant);
    }

    fn load(&mut self, size: u32) -> ValueId {
        let to = self.program.constraints.value(self.kind);
        let role = if self.held.is_empty() { Role::Plain } else { Role::Slot };
        self.address.into_iter().for_each(|pointer| self.add(Form::Load { to, pointer, size }, role));
        std::mem::take(&mut self.held).into_iter().for_each(|(from, role)| self.add(Form::copy(to, from), role));
        to
    }

    fn step(&mut self, step: &Step) {
        let shifts = match *step {
            Step::Follow => return self.address = Some(self.load(self.program.constraints.pointer_size)),
            Step::Element { index: Some(0), .. } => return,
            Step::Element { size: 0, .. } | Step::Somewhere => vec![Shift::ANY],
            Step::Element { size, index } => {
                let offset = index.and_then(|index| index.checked_mul(i64::try_from(size).ok()?));
                vec![offset.map_or(Shift::new(0, size), |offset| Shift::by_elements(Move::Index, offset, size))]
            }
            Step::Member { ref record, size, offset } => {
                let types = self.program.constraints.types.iter();
                let mut found: Vec<TypeId> = types
                    .flat_map(|types| {
                        let is_it = |&ty: &TypeId| types.name(ty) == Some(record) && u64::from(types.size(ty)) == size;
                        (0..types.all.len()).map(TypeId::new).filter(is_it)
                    })
                    .collect();
                found.extend(found.is_empty().then_some(TypeId::NONE));
                found.into_iter().map(|ty| Shift { kind: Move::Member, ty, ..Shift::new(offset as i64, 0) }).collect()
            }
        };
        if let Some(from) = self.address {
            let to = self.program.constraints.value(self.kind);
            shifts.into_iter().for_each(|shift| self.add(Form::Copy { to, from, shift }, Role::Plain));
            self.address = Some(to);
        }
    }
}
