//! The units of all modules become one program. Constraints are linked, never IR.

pub mod audit;
mod code_in_data;
mod files;
mod firmware;
mod inline;
mod loading;
mod members;
mod outside;
mod placements;
pub mod programs;
mod rivals;
mod symbols;
mod world;
mod wrap;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::translate::{Builder, has_operating_system};
use crate::ir::constraints::{Constraints, Form, Origin, Role, Shift, Signature, SignatureId, ValueId, ValueKind};
use crate::ir::gaps::Fillings;
use crate::ir::libraries::Finder;
use crate::ir::link_line::{Built, LinkLine, Native};
use crate::ir::listing::{Binding, FileId, Label, Loc, Site, SiteId, SourceFile, SymbolId, SymbolKind, Variable};
use crate::ir::model::Models;
use crate::ir::program::{Function, FunctionId, Meaning, ObjectKind, Program, Registers, Source, WorldChoice};
use crate::ir::types::{TypeId, Types};
use crate::ir::unit::{Argument, EXTERNAL, StackObject, Unit, UnitFunction, symbol_value};
use crate::support::collections::ids::{IdVec, Span};
use crate::support::collections::names::{NameId, Names};
use crate::support::error::{Error, Result};
use crate::support::options::{Assumption, Options};
use crate::support::text::{Plain, cut_list};
use members::Member;
use symbols::Table;

const FILES_IN_A_NOTE: usize = 3;

#[derive(Clone, Default)]
pub struct LinkInput {
    pub name: String,
    pub archive: Option<String>,
    /// Modules with the same one are builds of one source file, so any of them may be the one that is linked.
    pub twins: Option<PathBuf>,
    pub built: Option<Built>,
    /// Which link of the plan it is part of: 0 for the program's own, and then those of its shared libraries.
    pub link: usize,
    /// Its definitions neither beat those of other modules nor lose to them, since it is not known which are linked.
    pub stands_apart: bool,
    /// See [`audit`].
    pub is_doubted: bool,
    pub unit: Unit,
}

/// What is known of the link, besides the modules.
#[derive(Default)]
pub struct Setting {
    /// The inputs that had no bitcode.
    pub unseen_files: Vec<String>,
    /// Those of them whose symbols are known.
    pub natives: Vec<Native>,
    pub findings: audit::Findings,
    /// The archives come from a folder, so their order means nothing.
    pub unordered: bool,
    /// The modules were picked from those of several programs, so some may not belong.
    pub is_guess: bool,
    /// For a program whose link was recorded.
    pub line: Option<LinkLine>,
}

impl Setting {
    /// Whether a look-up at run time may find this symbol of the program.
    fn may_export(&self, name: &str) -> bool {
        self.line.as_ref().is_none_or(|line| line.exports_all || line.exports.contains(name))
    }
}

fn field_based_for(inputs: &[LinkInput]) -> Vec<Member<'_>> {
    let runs = inputs.chunk_by(|a, b| a.archive.is_some() && a.archive == b.archive).enumerate();
    runs.flat_map(|(place, run)| run.iter().map(move |input| Member::of(&input.unit, input.archive.is_none(), place)))
        .collect()
}

/// Turns the ids of one unit into the program's.
struct Renumbering {
    /// For the unit's first values: the fixed ones and its symbols.
    first_values: Vec<ValueId>,
    /// To be added to the rest.
    value_base: u32,
    name_base: u32,
    files: IdVec<FileId, FileId>,
    types: IdVec<TypeId, TypeId>,
    /// For each body and each definition of the unit, the symbol that keeps it.
    bodies: Vec<Option<SymbolId>>,
    definitions: Vec<Option<SymbolId>>,
}

impl Renumbering {
    #[inline]
    fn value(&self, value: ValueId) -> ValueId {
        self.first_values.get(value.index()).copied().unwrap_or(ValueId(value.0.wrapping_add(self.value_base)))
    }

    fn name(&self, name: NameId) -> NameId {
        NameId(name.0 + self.name_base)
    }

    fn label(&self, label: Label) -> Label {
        label.name().map_or(label, |name| Label::named(self.name(name)))
    }

    fn loc(&self, loc: Loc) -> Loc {
        loc.known().map_or(Loc::default(), |loc| Loc { file: self.files[loc.file], ..loc })
    }
}

pub fn link(
    mut inputs: Vec<LinkInput>,
    setting: Setting,
    models: Models,
    finder: &dyn Finder,
    options: &Options,
) -> Result<Program> {
    let (_span, start) = (tracing::info_span!("link").entered(), Instant::now());
    let redirected = wrap::redirect(&mut inputs, setting.line.as_ref());
    let table = Table::join(&inputs, &rivals::choose(&inputs, &setting, options)?, &redirected, &models);
    let mut exposed = exposed_symbols(&inputs, &table, &options.entries)?;
    let has_main = table.by_name.get("main").is_some_and(|&main| table.symbols[main].meaning == Meaning::Defined);
    let has_assembly = inputs.iter().any(|input| input.unit.has_module_assembly);
    let total = |size: fn(&Unit) -> usize| inputs.iter().map(|input| size(&input.unit)).sum::<usize>();
    let mut program = Program {
        constraints: Constraints::new(inputs.iter().map(|input| input.unit.pointer_size).max().unwrap_or(8).max(1)),
        names: Names::default(),
        files: IdVec::new(),
        symbols: IdVec::new(),
        modules: Vec::new(),
        sources: inputs
            .iter()
            .map(|input| Source {
                name: input.name.clone(),
                assembly_may_call: input.unit.assembly_may_call,
                is_stripped: input.built.as_ref().is_some_and(|built| built.is_stripped),
            })
            .collect(),
        functions: IdVec::new(),
        sites: IdVec::new(),
        calls: Vec::with_capacity(total(|unit| unit.calls.len())),
        objects: IdVec::new(),
        variables: Vec::new(),
        expressions: Vec::new(),
        freed: Vec::new(),
        input_buffers: Vec::new(),
        input_values: Vec::new(),
        shared_memory: Vec::new(),
        state: Vec::new(),
        registers: Registers::default(),
        models,
        layouts: None,
        world: WorldChoice::default(),
        triple: inputs.first().map(|input| input.unit.triple.clone()).unwrap_or_default(),
        is_bare: !inputs.iter().all(|input| has_operating_system(&input.unit.triple)),
        libraries: Vec::new(),
        surroundings: outside::surroundings(&table.by_name, &setting),
        unseen_files: setting
            .unseen_files
            .iter()
            .chain(setting.findings.doubts.iter().map(|(name, _)| name))
            .cloned()
            .collect(),
        notes: notes(&inputs, &setting.findings.doubts),
        has_other_compiler: inputs.iter().any(|input| input.built.as_ref().is_some_and(|built| !built.by_clang)),
        times: Vec::new(),
    };
    program.constraints.all.reserve(total(|unit| {
        unit.constraints.len() + unit.arguments.len() + unit.calls.len() + 4 * unit.symbols.len()
    }));
    let objects = total(|unit| unit.objects.len() + unit.symbols.len() + unit.calls.len() / 8);
    program.objects.reserve(objects);
    program.constraints.objects.reserve(objects);
    program.constraints.calls.reserve(total(|unit| unit.calls.len()));
    program.constraints.lists.reserve(total(|unit| unit.arguments.len() + 4 * unit.functions.len()));
    program.constraints.values.reserve(total(|unit| unit.values.len() + unit.arguments.len()));
    program.constraints.values.resize(symbol_value(SymbolId::new(table.symbols.len())).index(), ValueKind::SHARED);
    let (mut files, mut types) = (FxHashMap::default(), Types::default());
    let numberings: Vec<Renumbering> = inputs
        .iter()
        .zip(0..)
        .map(|(input, module)| renumber(&mut program, &table, &input.unit, module, &mut files, &mut types))
        .collect();
    let mut seen = FxHashSet::default();
    let declarations = inputs.iter_mut().flat_map(|input| std::mem::take(&mut input.unit.declarations));
    types.declare(declarations.filter(|declaration| seen.insert(declaration.clone())).collect());
    let fillings = Fillings::new(types.declarations.iter().filter(|_| !options.without_expressions));
    let are_shown = (options.needs_types() || options.names_a_type) && inputs.iter().all(|it| !it.unit.is_optimised);
    program.layouts = are_shown.then(|| Arc::new(types));
    program.constraints.types = program.layouts.clone().filter(|_| options.needs_types());
    program.constraints.types.take_if(|_| has_data_in_code(&inputs));
    warn_if_optimised(&inputs, options);
    files::tell_apart(&mut program.files);
    (program.symbols, program.modules) = (table.symbols, table.modules);
    for linked in &mut program.symbols {
        let (map, symbol) = (&numberings[linked.module as usize], &mut linked.symbol);
        (symbol.name, symbol.loc, symbol.ty) = (map.name(symbol.name), map.loc(symbol.loc), map.types[symbol.ty]);
        (symbol.source_name, symbol.literal) =
            (symbol.source_name.map(|name| map.name(name)), symbol.literal.map(|name| map.name(name)));
    }
    if options.one_file {
        world::drop_models(&mut program, |symbol, reserved| symbol.not_builtin || !reserved);
    }
    let libraries = outside::join(&mut program, &table.by_name, &setting, finder, options)?;
    let look_ups = loading::close(&mut program, &table.by_name, &inputs, &setting, options);
    let signs = world::Signs {
        known_modules: look_ups.as_ref().map(|it| it.may_search_all),
        has_main,
        has_assembly,
        doubted: setting.findings.doubts.len(),
    };
    program.world = world::choose(
        &program,
        options.world,
        &signs,
        &setting,
        Some((&libraries, finder)).filter(|_| !options.one_file),
    );
    if program.world.open {
        world::open(&mut program);
    }
    exposed.extend(outside::share_with_objects(&mut program, &table.by_name, &inputs, &setting));
    exposed.extend(setting.line.iter().flat_map(|line| placements::pick(&mut program, &line.placements)));
    exposed.extend(outside::reached(&program, &table.by_name, &setting, options));
    inputs.iter().zip(&numberings).for_each(|(input, map)| declare_functions(&mut program, &input.unit, map));

    let site_count = inputs.iter().map(|input| input.unit.sites.len()).sum();
    let mut builder = Builder::new(program, table.by_name);
    builder.program.constraints.executable_data =
        options.executable_data || setting.line.as_ref().is_some_and(|line| line.executable_data);
    builder.typed_calls = options.assumes(Assumption::TypedCalls);
    builder.look_ups = look_ups;
    builder.variables();
    for (mut input, map) in inputs.into_iter().zip(&numberings) {
        move_sites(&mut builder.program.sites, site_count, &mut input.unit, map);
        let (unit, is_doubted) = (&input.unit, input.is_doubted);
        Copier { builder: &mut builder, unit, is_doubted, map, site_base: 0, names: FxHashMap::default() }.all();
    }
    builder.surround(&exposed);
    let types = builder.program.constraints.types.clone().filter(|_| firmware::is_linked(&builder.program, &setting));
    builder.program.constraints.executable_data |=
        builder.program.is_bare && types.is_none_or(|types| code_in_data::has_cast(&builder.program, &types));
    let Program { expressions, names, .. } = &mut builder.program;
    expressions.retain_mut(|(_, text)| {
        !Fillings::is_needed(&names[*text])
            || fillings.fill(&names[*text]).map(|whole| *text = names.add(&whole)).is_some()
    });
    builder.program.times.push(("link", start.elapsed()));
    Ok(builder.program)
}

/// What a reader is to know of the ways in which the modules may differ from what was built.
fn notes(inputs: &[LinkInput], doubts: &[(String, String)]) -> Vec<String> {
    let mut by_cause = BTreeMap::<String, Vec<&str>>::new();
    for (name, cause) in doubts {
        by_cause.entry(format!("counts as unseen code too: {cause}")).or_default().push(name);
    }
    for input in inputs {
        if let Some(cause) = input.built.as_ref().and_then(|built| built.unasked.as_ref()) {
            by_cause.entry(format!("has clang's own branches of #if, since {cause}")).or_default().push(&input.name);
        }
    }
    let note = |(text, names): (String, Vec<&str>)| {
        format!("{}{} {text}", if names.len() > 1 { "each of " } else { "" }, cut_list(names.iter(), FILES_IN_A_NOTE))
    };
    by_cause.into_iter().map(note).collect()
}

/// To the field-based analysis, a function holds nothing. So `typed-memory` cannot be used if one does.
fn has_data_in_code(inputs: &[LinkInput]) -> bool {
    let has_data = |LinkInput { unit, .. }: &&LinkInput| {
        unit.definitions.iter().any(|&(symbol, _)| unit.symbols[symbol].kind == SymbolKind::Function)
    };
    let warn = |input: &&LinkInput| {
        tracing::warn!("{}: has addresses in the code of a function, so typed-memory has no effect", Plain(&input.name))
    };
    inputs.iter().find(has_data).inspect(warn).is_some()
}

fn warn_if_optimised(inputs: &[LinkInput], options: &Options) {
    if let Some(input) = inputs.iter().find(|input| input.unit.is_optimised).filter(|_| options.needs_types()) {
        tracing::warn!(
            "{}: is optimised, which hides the members of structs, so typed-memory has no effect; use -O0 or `capture`",
            Plain(&input.name)
        );
    }
}

/// The entry points that the user names, and the symbols that assembly does.
fn exposed_symbols(inputs: &[LinkInput], table: &Table, entries: &[String]) -> Result<Vec<SymbolId>> {
    let missing = |name: &String| Error::usage(format_args!("--entry {name}: the program exports no such symbol"));
    let mut exposed = entries
        .iter()
        .map(|name| table.by_name.get(name.as_str()).copied().ok_or_else(|| missing(name)))
        .collect::<Result<Vec<_>>>()?;
    for (LinkInput { unit, .. }, own) in
        inputs.iter().zip(&table.modules).filter(|(input, _)| !input.unit.assembly_words.is_empty())
    {
        let words: FxHashSet<&str> = unit.assembly_words.iter().map(String::as_str).collect();
        exposed.extend(
            unit.symbols.iter().zip(own).filter(|(symbol, _)| words.contains(unit.link_name(symbol))).map(|(_, id)| id),
        );
        exposed.extend(words.iter().filter_map(|word| table.by_name.get(*word)));
    }
    exposed.sort_unstable();
    exposed.dedup();
    Ok(exposed)
}

fn renumber(
    program: &mut Program,
    table: &Table,
    unit: &Unit,
    module: u32,
    files: &mut FxHashMap<SourceFile, FileId>,
    types: &mut Types,
) -> Renumbering {
    let fixed = (0..symbol_value(SymbolId(0)).0).map(ValueId);
    let first_values: Vec<ValueId> =
        fixed.chain(table.modules[module as usize].iter().map(|&symbol| symbol_value(symbol))).collect();
    let values = Span::extend(&mut program.constraints.values, unit.values[first_values.len()..].iter().copied());
    Renumbering {
        value_base: values.start.wrapping_sub(first_values.len() as u32),
        first_values,
        types: types.join(&unit.types),
        name_base: program.names.append(&unit.names),
        files: files::number(unit, files, &mut program.files),
        bodies: (0..unit.functions.len()).map(|own| table.kept(module, SymbolId::new(own))).collect(),
        definitions: unit.definitions.iter().map(|&(own, _)| table.kept(module, own)).collect(),
    }
}

/// All signatures come before any body, since a call may precede its callee.
fn declare_functions(program: &mut Program, unit: &Unit, map: &Renumbering) {
    for (function, &symbol) in unit.functions.iter().zip(&map.bodies) {
        let Some(symbol) = symbol else { continue };
        let signature = Signature {
            parameters: Span::extend(
                &mut program.constraints.lists,
                function.parameters.iter().map(|&value| map.value(value)),
            ),
            rest: function.rest.map(|value| map.value(value)),
            result: map.value(function.result),
            object: None,
            body: Span::default(),
            prototype: program.symbols[symbol].symbol.prototype,
        };
        let start = program.functions.last().map_or(0, |last| last.sites.end as usize);
        let function = Function {
            symbol,
            signature: SignatureId::push(&mut program.constraints.signatures, signature),
            parameters: function.locals.iter().map(|&(label, value)| (map.label(label), map.value(value))).collect(),
            sites: Span::new(start, start + function.sites.len()),
            variables: Span::default(),
            control: function.control.with_symbols(|it| program.symbol_at(map.value(symbol_value(it)))),
        };
        program.symbols[symbol].body = Some(FunctionId::push(&mut program.functions, function));
    }
}

/// Moves the sites of the kept functions to the end of `all`, which will have about `total`.
fn move_sites(all: &mut IdVec<SiteId, Site>, total: usize, unit: &mut Unit, map: &Renumbering) {
    let (mut sites, mut kept) = (std::mem::take(&mut unit.sites), 0);
    for (function, _) in unit.functions.iter().zip(&map.bodies).filter(|(_, symbol)| symbol.is_some()) {
        for at in function.sites.range() {
            let site = sites[at];
            let (result, operand) = (map.value(site.result), map.value(site.operand));
            sites[kept] = Site { label: map.label(site.label), loc: map.loc(site.loc), result, operand, ..site };
            kept += 1;
        }
    }
    sites.truncate(kept);
    if all.is_empty() {
        *all = sites;
        all.reserve_exact(total - kept);
    } else {
        all.append(&mut sites);
    }
}

/// Copies what is kept of one unit into the program.
struct Copier<'a> {
    builder: &'a mut Builder,
    unit: &'a Unit,
    /// Unseen code shares its locals.
    is_doubted: bool,
    map: &'a Renumbering,
    /// To be added to the sites of the function at hand.
    site_base: u32,
    /// The source variable at each address of that function.
    names: FxHashMap<ValueId, Variable<ValueId>>,
}

impl Copier<'_> {
    fn all(&mut self) {
        self.builder.function = None;
        self.unit.constants.iter().for_each(|&span| self.constraints(span, None));
        for (&(_, list), &symbol) in self.unit.definitions.iter().zip(&self.map.definitions) {
            let Some(symbol) = symbol else { continue };
            let linked = &self.builder.program.symbols[symbol];
            if let Some(target) = linked.target {
                self.builder.origin = Origin::Symbol(symbol);
                self.builder.add(Form::copy(linked.value, symbol_value(target)));
            } else {
                self.constraints(list, Some(symbol));
            }
        }
        for (function, symbol) in self.unit.functions.iter().zip(&self.map.bodies) {
            if let Some(symbol) = *symbol {
                self.function(function, symbol);
            }
        }
    }

    fn function(&mut self, function: &UnitFunction, symbol: SymbolId) {
        let (map, program) = (self.map, &mut self.builder.program);
        let id = program.symbols[symbol].body.expect("it was declared");
        let first = program.functions[id].sites.start;
        self.site_base = first.wrapping_sub(function.sites.start);
        program.expressions.extend(function.expressions.iter().map(|&(at, text)| (SiteId(first + at), map.name(text))));
        program.functions[id].variables =
            Span::new(program.variables.len(), program.variables.len() + function.variables.len());
        self.names = FxHashMap::default();
        for variable in &function.variables {
            let (scope, name, loc) = (map.name(variable.scope), map.name(variable.name), map.loc(variable.loc));
            let linked = Variable { scope, name, loc, binding: variable.binding, value: map.value(variable.value) };
            program.variables.push(linked);
            if variable.binding == Binding::Storage {
                self.names.entry(linked.value).or_insert(linked);
            }
        }
        let start = program.constraints.all.len();
        self.builder.function = Some(id);
        self.constraints(function.constraints, Some(symbol));
        let program = &mut self.builder.program;
        program.constraints.signatures[program.functions[id].signature].body =
            Span::new(start, program.constraints.all.len());
    }

    fn constraints(&mut self, span: Span, owner: Option<SymbolId>) {
        let (unit, map) = (self.unit, self.map);
        let mut arguments = Vec::new();
        for constraint in &unit.constraints[span] {
            self.builder.origin = match constraint.origin {
                Origin::Instruction(site) => Origin::Instruction(SiteId(site.0.wrapping_add(self.site_base))),
                _ => owner.map_or(Origin::Constant, Origin::Symbol),
            };
            let role = match constraint.role {
                Role::Flow if self.is_doubted => continue,
                Role::Slot if self.is_doubted => Role::Plain,
                Role::Length if self.is_doubted => Role::Sum,
                role => role,
            };
            match constraint.form {
                Form::Address { object, .. } => self.stack_object(unit.objects[object]),
                Form::Call { call } => {
                    let call = unit.calls[call];
                    arguments.clear();
                    arguments.extend(
                        unit.arguments[call.arguments]
                            .iter()
                            .map(|argument| Argument { value: map.value(argument.value), ..*argument }),
                    );
                    self.builder.call(map.value(call.callee), &arguments, map.value(call.result), call.prototype);
                }
                Form::Copy { to, from, shift } => {
                    let (to, from, ty) = (map.value(to), map.value(from), map.types[shift.ty]);
                    self.builder.add_as(role, Form::Copy { to, from, shift: Shift { ty, ..shift } });
                }
                form => self.builder.add_as(role, form.map_values(|value| map.value(value))),
            }
        }
    }

    fn stack_object(&mut self, object: StackObject) {
        let address = self.map.value(object.address);
        let variable = self.names.get(&address);
        let id = self.builder.allocate(address, ObjectKind::Stack, variable.map(|variable| variable.name), object.size);
        if self.is_doubted {
            self.builder.add(Form::copy(EXTERNAL, address));
        }
        let program = &mut self.builder.program;
        program.constraints.objects[id].ty = self.map.types[object.ty];
        let made = &mut program.objects[id];
        made.label = self.map.label(object.label);
        // An alloca has no line of its own, but its variable has.
        if let Some(variable) = variable {
            made.loc = variable.loc;
            if let Some(site) = made.site {
                program.sites[site].loc = variable.loc;
            }
        }
    }
}
