//! The report as JSON. It is the largest output, so its instructions and objects are written by hand, as bytes.

use std::hash::Hash;
use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde_json::json;

use super::json::{self, Document};
use crate::ask::calls::NoTarget;
use crate::ask::solved::Solved;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{FileId, Loc, Site, SiteId, SymbolId, SymbolKind, Yields};
use crate::ir::program::{CallSite, FunctionId, Program, Target};
use crate::solve::shared::points_to::{Member, RegionId, SetId};
use crate::solve::solution::{CalleeSetId, ClassId, Solution};
use crate::support::collections::ids::IdVec;
use crate::support::text::readable;

/// Numbers things in the order of their first use.
struct Numbering<T> {
    ids: FxHashMap<T, u32>,
    items: Vec<T>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    fn new() -> Self {
        Self { ids: FxHashMap::default(), items: Vec::new() }
    }

    fn id(&mut self, item: T) -> u32 {
        *self.ids.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Callees {
    One(SymbolId),
    Set(CalleeSetId),
    Assembly,
}

/// What the instructions refer to by number.
struct Tables {
    /// Each file's name as JSON.
    files: IdVec<FileId, String>,
    callees: Numbering<Callees>,
    /// A call that has each set of callees.
    examples: FxHashMap<CalleeSetId, ValueId>,
    no_targets: FxHashMap<SiteId, NoTarget>,
    /// Sets that differ only in their offsets are one here.
    object_sets: Numbering<(Vec<u32>, bool)>,
    of_set: FxHashMap<SetId, u32>,
    groups: Numbering<RegionId>,
}

impl Callees {
    fn of(call: &CallSite, solution: &Solution) -> Self {
        match call.target {
            Target::Symbol(symbol) => Self::One(symbol),
            Target::Assembly => Self::Assembly,
            Target::Pointer(callee) => Self::Set(solution.callees(callee).0),
        }
    }
}

impl Tables {
    fn new(solved @ Solved { program, solution, .. }: &Solved, functions: &[FunctionId]) -> Self {
        let mut tables = Self {
            files: program.files.iter().map(|file| json!(file.name).to_string()).collect(),
            callees: Numbering::new(),
            examples: FxHashMap::default(),
            no_targets: FxHashMap::default(),
            object_sets: Numbering::new(),
            of_set: FxHashMap::default(),
            groups: Numbering::new(),
        };
        for call in functions.iter().flat_map(|&function| program.calls_of(function)) {
            let callees = Callees::of(call, solution);
            if let (Callees::Set(set), Target::Pointer(callee)) = (callees, call.target) {
                tables.examples.insert(set, callee);
                tables.no_targets.extend(NoTarget::of(solved, call.site).map(|cause| (call.site, cause)));
            }
            tables.callees.id(callees);
        }
        let Some(sharper) = solution.sharper() else { return tables };
        for site in functions.iter().flat_map(|&function| &program.sites[program.functions[function].sites]) {
            let pointers = [(site.yields == Yields::Pointer, site.result), (site.opcode.is_access(), site.operand)];
            for set in pointers.into_iter().filter(|pointer| pointer.0).filter_map(|pointer| sharper.set(pointer.1)) {
                tables.of_set.entry(set).or_insert_with(|| {
                    let groups = sharper.regions_in(set).map(|region| tables.groups.id(region)).collect();
                    tables.object_sets.id((groups, sharper.sets[set].external))
                });
            }
        }
        tables
    }
}

struct Writer<'a> {
    program: &'a Program,
    solution: &'a Solution,
    tables: &'a Tables,
    bytes: &'a mut Vec<u8>,
}

pub fn write(solved: &Solved, only: Option<&[FunctionId]>, threads: usize, out: &mut dyn Write) -> io::Result<()> {
    let Solved { program, solution, .. } = solved;
    let mut document = Document::new(out, json::head(solved))?;
    let unmodelled = |functions: bool| {
        let symbols = program
            .unmodelled()
            .filter(|&symbol| (program.symbols[symbol].symbol.kind == SymbolKind::Function) == functions);
        symbols.map(|symbol| program.symbol_name(symbol)).collect::<Vec<_>>()
    };
    let summary = json!({
        "functions": program.functions.len(),
        "instructions": program.sites.len(),
        "objects": solution.object_count(),
        "classes": solution.classes().len(),
    });
    document.fields(json!({ "summary": summary, "unmodelled": unmodelled(true), "unmodelled_variables": unmodelled(false), "unseen_files": program.unseen_files }))?;
    let names = |symbols: &mut dyn Iterator<Item = SymbolId>| {
        symbols.map(|symbol| program.symbol_name(symbol)).collect::<Vec<_>>()
    };
    let libraries = program
        .libraries
        .iter()
        .map(|library| json!({ "name": library.name, "reaches": names(&mut library.reaches.iter().copied()) }));
    document.fields(
        json!({ "unresolved": names(&mut program.unresolved()), "libraries": libraries.collect::<Vec<_>>() }),
    )?;
    let functions: Vec<FunctionId> =
        program.function_ids().filter(|id| only.is_none_or(|only| only.contains(id))).collect();
    let tables = &Tables::new(solved, &functions);
    let sizes = solution.classes().map(|class| solution.members(class).len());
    document.long_list("classes", threads, sizes, |at, bytes| {
        Writer { program, solution, tables, bytes }.class(ClassId::new(at))
    })?;
    let sizes = functions.iter().map(|&function| program.functions[function].sites.len());
    document.long_list("functions", threads, sizes, |at, bytes| {
        Writer { program, solution, tables, bytes }.function(functions[at])
    })?;
    let names = |callees: &Callees| match *callees {
        Callees::One(symbol) => vec![program.symbol_name(symbol)],
        Callees::Set(set) => program.callee_names(solution.callees(tables.examples[&set]).1).collect(),
        Callees::Assembly => Vec::new(),
    };
    document.list("callee_sets", tables.callees.items.iter().map(names))?;
    if (0..program.symbols.len()).any(|symbol| program.symbol_name(SymbolId::new(symbol)).starts_with("_Z")) {
        let sets = tables.callees.items.iter().map(|set| names(set).into_iter().map(readable).collect::<Vec<_>>());
        document.list("readable_callee_sets", sets)?;
    }
    if let Some(sharper) = solution.sharper() {
        document.list(
            "object_sets",
            tables.object_sets.items.iter().map(|(groups, external)| json!({ "groups": groups, "external": external })),
        )?;
        let groups = &tables.groups.items;
        let sizes = groups.iter().map(|region| sharper.members.get(region.0).len());
        document.long_list("object_groups", threads, sizes, |at, bytes| {
            let mut writer = Writer { program, solution, tables, bytes };
            writer.text("{");
            writer.members(sharper.members.get(groups[at].0));
            writer.text(if sharper.escaped[groups[at]] { ",\"escaped\":true}" } else { ",\"escaped\":false}" });
        })?;
    }
    document.end()
}

impl Writer<'_> {
    #[inline]
    fn text(&mut self, text: &str) {
        self.bytes.extend_from_slice(text.as_bytes());
    }

    fn string(&mut self, key: &str, value: &str) {
        self.text(key);
        serde_json::to_writer(&mut *self.bytes, value).expect("a vector takes all bytes");
    }

    /// A C++ symbol gets its source name beside it.
    fn name(&mut self, separator: &str, key: &str, symbol: &str) {
        [separator, "\"", key].into_iter().for_each(|part| self.text(part));
        self.string("\":", symbol);
        if let Some(name) = Some(readable(symbol)).filter(|name| name != symbol) {
            self.string(&format!(",\"readable_{key}\":"), &name);
        }
    }

    /// Inlined, the key has a known length, and is copied without a call.
    #[inline(always)]
    fn number(&mut self, key: &str, value: Option<u32>) {
        self.text(key);
        match value {
            Some(value) => self.text(itoa::Buffer::new().format(value)),
            None => self.text("null"),
        }
    }

    fn loc(&mut self, loc: Loc) {
        if let Some(loc) = loc.known() {
            self.text(",\"loc\":{\"file\":");
            self.bytes.extend_from_slice(self.tables.files[loc.file].as_bytes());
            self.number(",\"line\":", Some(loc.line));
            self.number(",\"column\":", Some(loc.column));
            self.text("}");
        }
    }

    fn members(&mut self, members: &[Member]) {
        let program = self.program;
        self.text("\"objects\":[");
        for (at, member) in members.iter().enumerate() {
            let object = &program.objects[member.object];
            self.string(if at == 0 { "{\"kind\":" } else { ",{\"kind\":" }, object.kind.name());
            self.name(",", "name", &program.object_name(member.object));
            if let Some(function) = object.function {
                self.name(",", "function", program.function_name(function));
            }
            self.loc(object.loc);
            if let Some(via) = member.via {
                self.string(",\"via\":", &program.site_place(via));
            }
            self.text("}");
        }
        self.text("]");
    }

    fn class(&mut self, class: ClassId) {
        self.text("{");
        self.number("\"id\":", Some(class.0));
        self.text(",");
        self.members(self.solution.members(class));
        self.number(",\"points_to\":", self.solution.points_to(class).map(|class| class.0));
        self.text(if self.solution.is_external(class) { ",\"external\":true}" } else { ",\"external\":false}" });
    }

    fn function(&mut self, function: FunctionId) {
        let program = self.program;
        self.text("{");
        self.name("", "name", program.function_name(function));
        self.loc(program.symbols[program.functions[function].symbol].symbol.loc);
        self.text(",\"instructions\":[");
        let (mut calls, start) = (program.calls_of(function).iter(), self.bytes.len());
        for (site, index) in
            program.sites[program.functions[function].sites].iter().zip(0..).filter(|(site, _)| site.is_listed())
        {
            if self.bytes.len() > start {
                self.text(",");
            }
            self.number("\n{\"index\":", Some(index));
            self.instruction(site, site.opcode.is_call().then(|| calls.next()).flatten());
        }
        self.text("]}");
    }

    fn instruction(&mut self, site: &Site, call: Option<&CallSite>) {
        self.text(",\"opcode\":\"");
        self.text(site.opcode.spelling());
        self.text("\"");
        if site.yields == Yields::Pointer {
            self.pointer(",\"class\":", ",\"set\":", site.result);
        }
        if site.opcode.is_access() {
            self.pointer(",\"access\":", ",\"access_set\":", site.operand);
        }
        if let Some(call) = call {
            let id = self.tables.callees.ids[&Callees::of(call, self.solution)];
            self.number(",\"callees\":", Some(id));
            if let Some(cause) = self.tables.no_targets.get(&call.site) {
                self.text(",\"no_target\":\"");
                self.text(cause.name());
                self.text("\"");
            }
        }
        self.loc(site.loc);
        self.text("}");
    }

    #[inline(always)]
    fn pointer(&mut self, class_key: &str, set_key: &str, value: ValueId) {
        self.number(class_key, self.solution.class(value).map(|class| class.0));
        if let Some(sharper) = self.solution.sharper() {
            let id = sharper.set(value).map(|set| self.tables.of_set[&set]);
            self.number(set_key, id);
        }
    }
}
