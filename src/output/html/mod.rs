//! `--format html`: one page that works offline. The data goes in as JSON, and `page.js` builds the visible part of
//! the page from it, always as text and never as markup.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::source;
use crate::analysis::Analysis;
use crate::error::Result;
use crate::load;
use crate::solution::ClassId;
use crate::stage_data::constraints::{ObjectId, Origin, Rule, ValueId};
use crate::stage_data::listing::{Loc, Site, Yields};
use crate::stage_data::opcode::Opcode;
use crate::stage_data::program::{FunctionId, Object, ObjectKind};

/// How a mark is placed on its line.
const AT_COLUMN: u32 = 0;
const AT_OBJECT_NAME: u32 = 1;

/// A text to show, and its marks: line, how it is placed, the column or the object, and the class.
#[derive(Default)]
struct Listing {
    name: String,
    text: String,
    marks: BTreeSet<[u32; 4]>,
    /// Each function's name and line.
    functions: Vec<(String, u32)>,
}

pub struct Page {
    data: Value,
}

impl Page {
    pub fn new(analysis: &Analysis, only: Option<&[FunctionId]>) -> Result<Self> {
        let Analysis { program, solution, .. } = analysis;
        let is_shown = |function: FunctionId| only.is_none_or(|only| only.contains(&function));
        let mut sources = source_listings(analysis, &is_shown);
        let has_source = |function: FunctionId| {
            program.symbols[program.functions[function].symbol]
                .symbol
                .loc
                .known()
                .is_some_and(|loc| sources[loc.file].is_some())
        };
        let mut listings = Vec::new();
        for index in 0..analysis.inputs.sources.len() {
            listings.extend(ir_listing(analysis, index, &|function| is_shown(function) && !has_source(function))?);
        }
        // Files with functions come first, and headers after them.
        sources.sort_by_key(|listing| listing.as_ref().is_none_or(|listing| listing.functions.is_empty()));
        let listing = |listing: Listing| json!({ "name": listing.name, "text": listing.text, "marks": listing.marks.into_iter().flatten().collect::<Vec<_>>(), "functions": listing.functions });
        let class = |class| {
            let members: Vec<u32> = solution.members(class).iter().map(|member| member.object.0).collect();
            json!([members, solution.points_to(class).map(|class| class.0), solution.is_external(class)])
        };
        let object = |(id, object): (_, &Object)| {
            json!([program.object_label(id), object.kind.name(), program.place(object.loc)])
        };
        let data = json!({
            "title": analysis.title(),
            "setting": format!("steensgaard, {} world: {}", program.world.name(), program.world.reason),
            "listings": sources.into_iter().flatten().filter(|listing| !listing.marks.is_empty()).chain(listings).map(listing).collect::<Vec<_>>(),
            "classes": solution.classes().map(class).collect::<Vec<_>>(),
            "objects": ObjectId::enumerate(&program.objects).map(object).collect::<Vec<_>>(),
        });
        Ok(Self { data })
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        // Only `<` can end the script element, and in JSON it stands only inside strings.
        let data = self.data.to_string().replace('<', "\\u003c");
        let (style, script) = (include_str!("page.css"), include_str!("page.js"));
        write!(out, include_str!("page.html"), style = style, data = data, script = script)
    }
}

/// The pointer that an instruction yields, or else the one that it follows.
fn subject(site: &Site) -> Option<ValueId> {
    if site.yields == Yields::Pointer { Some(site.result) } else { site.opcode.is_access().then_some(site.operand) }
}

/// By file; none where the source is not to be found.
fn source_listings(
    Analysis { program, solution, .. }: &Analysis,
    is_shown: &dyn Fn(FunctionId) -> bool,
) -> Vec<Option<Listing>> {
    let mut listings: Vec<_> = program
        .files
        .iter()
        .map(|file| Some(Listing { name: file.name.clone(), text: source::read(file)?, ..Listing::default() }))
        .collect();
    let mut mark = |loc: Loc, how: u32, at: u32, class: Option<ClassId>| {
        if let (Some(listing), Some(class)) = (loc.known().and_then(|loc| listings[loc.file].as_mut()), class) {
            listing.marks.insert([loc.line, how, at, class.0]);
        }
    };
    for (id, object) in ObjectId::enumerate(&program.objects) {
        if matches!(object.kind, ObjectKind::Stack | ObjectKind::Global) && object.function.is_none_or(is_shown) {
            // A pointer variable takes the colour of what it points to, any other its own.
            let own = solution.class_of_object(id);
            mark(object.loc, AT_OBJECT_NAME, id.0, own.and_then(|own| solution.points_to(own)).or(own));
        }
    }
    for function in (0..program.functions.len()).map(FunctionId::new).filter(|&function| is_shown(function)) {
        for (_, site) in program
            .sites_of(function)
            .filter(|(_, site)| site.yields == Yields::Pointer && !matches!(site.opcode, Opcode::Alloca | Opcode::Phi))
        {
            // Where a member's address and the pointer in it share a column, the load comes later and wins.
            mark(
                site.loc,
                AT_COLUMN,
                site.loc.column * 2 + u32::from(site.opcode != Opcode::GetElementPtr),
                solution.class(site.result),
            );
        }
        let body = program.constraints.signatures[program.functions[function].signature].body;
        for statement in &program.constraints.statements[body] {
            if let (Rule::Store { from, .. }, Origin::Instruction(site)) = (statement.rule, statement.origin)
                && program.sites[site].opcode == Opcode::Store
                && program.constraints.values[from].pointer
            {
                mark(program.sites[site].loc, AT_COLUMN, program.sites[site].loc.column * 2 + 1, solution.class(from));
            }
        }
    }
    for (_, function) in FunctionId::enumerate(&program.functions).filter(|&(id, _)| is_shown(id)) {
        let loc = program.symbols[function.symbol].symbol.loc;
        if let Some(listing) = loc.known().and_then(|loc| listings[loc.file].as_mut()) {
            listing.functions.push((program.symbol_name(function.symbol).to_owned(), loc.line));
        }
    }
    listings
}

/// The IR of those functions of a module that are wanted.
fn ir_listing(analysis: &Analysis, index: usize, is_wanted: &dyn Fn(FunctionId) -> bool) -> Result<Option<Listing>> {
    let Analysis { program, solution, inputs, .. } = analysis;
    let wanted = |body: usize| program.body_in(index, body).filter(|&function| is_wanted(function));
    if !(0..program.modules[index].len()).any(|body| wanted(body).is_some()) {
        return Ok(None);
    }
    let text = load::with_module(&inputs.sources[index], |module| {
        Ok(module.print_to_string().to_string_lossy().into_owned())
    })?;
    let mut listing = Listing { name: format!("{} (IR)", inputs.sources[index].name), ..Listing::default() };
    let mut number = 0;
    for (body, definition) in text.split("\ndefine ").skip(1).enumerate() {
        let Some(function) = wanted(body) else { continue };
        listing.functions.push((program.function_name(function).to_owned(), number + 1));
        let mut sites = program.sites_of(function).map(|(_, site)| site);
        let lines = definition
            .split("\n}")
            .next()
            .unwrap_or_default()
            .lines()
            .filter(|line| !line.trim_start().starts_with("#dbg_"));
        for (at, line) in lines.chain(["}", ""]).enumerate() {
            number += 1;
            listing.text.extend([if at == 0 { "define " } else { "" }, line, "\n"]);
            // Further lines of one instruction are indented more.
            let starts_instruction = line.strip_prefix("  ").is_some_and(|rest| !rest.starts_with([' ', ']']));
            if let Some(class) = starts_instruction
                .then(|| sites.next())
                .flatten()
                .and_then(subject)
                .and_then(|pointer| solution.class(pointer))
            {
                let column = if line.contains(" = load ") && !line.contains(" = load ptr") {
                    line.find("load").unwrap_or(2) + 1
                } else {
                    3
                };
                listing.marks.insert([number, AT_COLUMN, column as u32 * 2, class.0]);
            }
        }
    }
    Ok(Some(listing))
}
