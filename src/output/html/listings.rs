//! The texts of the page, with a mark on each pointer and each call.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::ask::marks::Marks;
use crate::ask::names::ValueNames;
use crate::ask::solved::Solved;
use crate::ir::constraints::{Form, Origin, ValueId};
use crate::ir::listing::{Binding, FileId, Loc, Yields};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, Program, Target};
use crate::output::source;
use crate::project::input::Inputs;
use crate::support::collections::ids::IdVec;
use crate::support::text::{Plain, readable};

/// How a mark finds its word on its line. Where two meet, the later kind wins. The numbers are those of `source.js`.
#[derive(Clone, Copy)]
enum How {
    /// The word before the `=` at a column.
    Assigned,
    Column,
    /// The word before the first `(` from a column on.
    Called,
}

#[derive(Default)]
pub struct Listing {
    pub name: String,
    pub text: String,
    /// The line, how, the column, the set of objects and that of targets; -1 for none.
    pub marks: BTreeSet<[i64; 5]>,
    /// Each function's name and line.
    pub functions: Vec<(String, u32)>,
}

impl Listing {
    fn mark(&mut self, line: u32, how: How, column: u32, set: Option<u32>, target: Option<u32>) {
        let [objects, targets] = [set, target].map(|it| it.map_or(-1, i64::from));
        self.marks.extend(set.or(target).map(|_| [line.into(), how as i64, column.into(), objects, targets]));
    }
}

/// The sources, those with functions first; then the IR of the functions that have none.
pub fn all(
    solved: &Solved,
    inputs: &Inputs,
    marks: &mut Marks<'_>,
    is_shown: &dyn Fn(FunctionId) -> bool,
) -> Vec<Listing> {
    let (program, mut sources, mut listings) = (&solved.program, source_listings(solved, marks, is_shown), Vec::new());
    let has_source = |function: FunctionId| {
        program.symbols[program.functions[function].symbol]
            .symbol
            .loc
            .known()
            .is_some_and(|loc| sources[loc.file].is_some())
    };
    let names = LazyCell::new(|| ValueNames::new(program));
    for index in 0..inputs.sources.len() {
        listings.extend(ir_listing(solved, inputs, marks, &names, index, &|function| {
            is_shown(function) && !has_source(function)
        }));
    }
    sources.sort_by_key(|listing| listing.as_ref().map(|listing| (listing.functions.is_empty(), listing.name.clone())));
    sources
        .into_iter()
        .flatten()
        .filter(|it| !it.marks.is_empty() || !it.functions.is_empty())
        .chain(listings)
        .collect()
}

/// The column, counted in bytes from 1, at which a line first has this word.
fn column_of(line: &str, word: &str) -> Option<u32> {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    let stands_alone =
        |&(at, _): &(usize, &str)| !line[..at].ends_with(is_letter) && !line[at + word.len()..].starts_with(is_letter);
    line.match_indices(word).find(stands_alone).map(|(at, _)| at as u32 + 1)
}

/// By file; none where the source is not to be found.
fn source_listings(
    solved: &Solved,
    marks: &mut Marks<'_>,
    is_shown: &dyn Fn(FunctionId) -> bool,
) -> IdVec<FileId, Option<Listing>> {
    let (program, constraints) = (&solved.program, &solved.program.constraints);
    let texts: Vec<Option<String>> = program.files.iter().map(source::read).collect();
    let lines: IdVec<FileId, Vec<&str>> =
        texts.iter().map(|text| text.iter().flat_map(|text| text.lines()).collect()).collect();
    let mut listings: IdVec<FileId, Listing> =
        program.files.iter().map(|file| Listing { name: file.name.clone(), ..Listing::default() }).collect();
    let mut mark = |loc: Loc, how: How, set: Option<u32>, target: Option<u32>| {
        loc.known().into_iter().for_each(|loc| listings[loc.file].mark(loc.line, how, loc.column, set, target));
    };
    // By address: the pointers that are read from there, or written there.
    let mut held = FxHashMap::<ValueId, Vec<ValueId>>::default();
    for function in program.function_ids().filter(|&function| is_shown(function)) {
        for (id, site) in program.sites_of(function) {
            let is_pointer = site.yields == Yields::Pointer && (site.opcode == Opcode::Load || site.opcode.is_call());
            let set = is_pointer.then(|| marks.set(&[site.result])).flatten();
            match program.call_at(id).map(|call| call.target) {
                Some(Target::Pointer(_)) => mark(site.loc, How::Called, None, marks.target(id)),
                Some(_) => mark(site.loc, How::Called, set, marks.target(id)),
                None => mark(site.loc, How::Column, set, None),
            }
            if is_pointer && site.opcode == Opcode::Load {
                held.entry(site.operand).or_default().push(site.result);
            }
        }
        for constraint in &constraints.all[constraints.signatures[program.functions[function].signature].body] {
            if let (Form::Store { pointer, from, .. }, Origin::Instruction(site)) = (constraint.form, constraint.origin)
                && program.sites[site].opcode == Opcode::Store
                && constraints.values[from].pointer
            {
                mark(program.sites[site].loc, How::Assigned, marks.set(&[from]), None);
                held.entry(pointer).or_default().push(from);
            }
        }
    }
    // The declaration of a pointer variable shows all that it ever holds.
    let shown = program.function_ids().filter(|&function| is_shown(function));
    let locals = shown.flat_map(|function| &program.variables[program.functions[function].variables]);
    let locals = locals.map(|it| (it.loc, it.name, it.value, it.binding));
    let globals = program
        .symbols
        .iter()
        .filter_map(|it| Some((it.symbol.loc, it.symbol.source_name?, it.value, Binding::Storage)));
    for (loc, name, value, binding) in locals.chain(globals).filter(|declared| declared.0.known().is_some()) {
        let values = match binding {
            Binding::Storage => held.get(&value).map_or(&[][..], Vec::as_slice),
            _ if constraints.values[value].pointer => &[value],
            _ => &[],
        };
        let line = lines[loc.file].get(loc.line as usize - 1).filter(|_| !values.is_empty());
        if let Some(column) = line.and_then(|line| column_of(line, &program.names[name])) {
            mark(Loc { column, ..loc }, How::Column, marks.set(values), None);
        }
    }
    for function in program.function_ids().filter(|&function| is_shown(function)) {
        if let Some(loc) = program.symbols[program.functions[function].symbol].symbol.loc.known() {
            listings[loc.file].functions.push((readable(program.function_name(function)).into_owned(), loc.line));
        }
    }
    for listing in &mut listings {
        listing.functions.sort_by(|a, b| (a.1, &a.0).cmp(&(b.1, &b.0)));
        listing.functions.dedup();
    }
    listings.into_iter().zip(texts).map(|(listing, text)| Some(Listing { text: text?, ..listing })).collect()
}

/// A module as LLVM prints it. None without an LLVM that reads it.
fn llvm_text(program: &Program, inputs: &Inputs, index: usize) -> Option<String> {
    #[cfg(llvm)]
    return crate::project::load::with_module(program, inputs, index, |it| {
        Ok(it.print_to_string().to_string_lossy().into_owned())
    })
    .inspect_err(|error| tracing::info!("the page lists instructions without their operands, since {error}"))
    .ok();
    #[cfg(not(llvm))]
    {
        let _ = (program, inputs, index);
        None
    }
}

/// In the shape of LLVM's text after `define `, but with only what the program form keeps.
fn plain_text(program: &Program, names: &ValueNames<'_>, function: FunctionId) -> String {
    let lines = program.sites_of(function).map(|(site, _)| format!("\n  {}", Plain(&names.instruction(site))));
    format!("@{} {{{}", Plain(program.function_name(function)), String::from_iter(lines))
}

/// The IR of those functions of a module that are wanted.
fn ir_listing<'p>(
    solved: &Solved,
    inputs: &Inputs,
    marks: &mut Marks<'_>,
    names: &LazyCell<ValueNames<'p>, impl FnOnce() -> ValueNames<'p>>,
    index: usize,
    is_wanted: &dyn Fn(FunctionId) -> bool,
) -> Option<Listing> {
    let program = &solved.program;
    let wanted = |body: usize| Some((body, program.body_in(index, body).filter(|&function| is_wanted(function))?));
    let wanted =
        Some(Vec::from_iter((0..program.modules[index].len()).filter_map(wanted))).filter(|it| !it.is_empty())?;
    let text = llvm_text(program, inputs, index);
    let definitions = Vec::from_iter(text.iter().flat_map(|text| text.split("\ndefine ").skip(1)));
    let mut listing = Listing { name: format!("{} (IR)", inputs.sources[index].name), ..Listing::default() };
    let mut number = 0;
    for (body, function) in wanted {
        let definition: Cow<'_, str> = match definitions.get(body) {
            Some(definition) => definition.split("\n}").next().unwrap_or_default().into(),
            None => plain_text(program, names, function).into(),
        };
        listing.functions.push((readable(program.function_name(function)).into_owned(), number + 1));
        let mut sites = program.sites_of(function);
        let lines = definition.lines().filter(|line| !line.trim_start().starts_with("#dbg_"));
        for (at, line) in lines.chain(["}", ""]).enumerate() {
            number += 1;
            listing.text.extend([if at == 0 { "define " } else { "" }, line, "\n"]);
            // Further lines of one instruction are indented more.
            let starts_instruction = line.strip_prefix("  ").is_some_and(|rest| !rest.starts_with([' ', ']']));
            let Some((id, site)) = starts_instruction.then(|| sites.next()).flatten() else { continue };
            let set = (site.yields == Yields::Pointer).then(|| marks.set(&[site.result])).flatten();
            let target = marks.target(id);
            listing.mark(number, How::Column, 3, set, target);
        }
    }
    Some(listing)
}
