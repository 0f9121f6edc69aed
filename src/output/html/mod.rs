//! `--format html`: one page that works offline. The data goes in as JSON, and the scripts build the visible part of
//! the page from it, always as text and never as markup.

mod calls;
mod listings;

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::common;
use crate::ask::calls::NoTarget;
use crate::ask::marks::{Marks, ObjectSet};
use crate::ask::names::UNSEEN;
use crate::ask::solved::Solved;
use crate::ir::constraints::ObjectId;
use crate::ir::listing::SymbolId;
use crate::ir::program::{FunctionId, ObjectKind};
use crate::project::input::Inputs;
use crate::solve::shared::points_to::Member;
use crate::support::text::readable;
use listings::Listing;

pub struct Page {
    data: Value,
}

impl Page {
    pub fn new(solved: &Solved, inputs: &Inputs, only: Option<&[FunctionId]>) -> Self {
        let (Solved { program, solution, .. }, mut marks) = (solved, Marks::new(solved));
        let listings =
            listings::all(solved, inputs, &mut marks, &|function| only.is_none_or(|only| only.contains(&function)));
        let (mut objects, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut object = |member: Member| {
            *numbers.entry(member).or_insert_with(|| {
                let (object, label) = (&program.objects[member.object], program.member_label(member));
                objects.push(json!([readable(&label), object.kind.name(), program.place(object.loc)]));
                objects.len() - 1
            })
        };
        let set = |set: &ObjectSet| {
            let first: Vec<usize> = set.first.iter().map(|&member| object(member)).collect();
            json!({ "first": first, "size": set.size, "class": set.class.map(|class| class.0), "escaped": set.has_escaped, "structs": set.structs })
        };
        let sets: Value = marks.sets.iter().map(set).collect();
        // So that a search finds them.
        for (id, _) in
            ObjectId::enumerate(&program.objects).filter(|(_, it)| it.name.is_some() && it.loc.known().is_some())
        {
            if matches!(program.objects[id].kind, ObjectKind::Global | ObjectKind::Heap | ObjectKind::Stack) {
                object(Member { object: id, via: None });
            }
        }
        let (mut functions, mut numbers) = (vec![json!([UNSEEN, null])], FxHashMap::default());
        let mut function = |symbol: SymbolId| {
            *numbers.entry(symbol).or_insert_with(|| {
                functions.push(json!([
                    readable(program.symbol_name(symbol)),
                    program.place(program.symbols[symbol].symbol.loc)
                ]));
                functions.len() - 1
            })
        };
        let targets = |(symbols, unseen, _): &(Vec<SymbolId>, bool, _)| {
            symbols.iter().map(|&symbol| function(symbol)).chain(unseen.then_some(0)).collect::<Value>()
        };
        let targets: Value = marks.targets.iter().map(targets).collect();
        let listing = |listing: Listing| {
            let marks: Vec<i64> = listing.marks.into_iter().flatten().collect();
            json!({ "name": listing.name, "text": listing.text, "marks": marks, "functions": listing.functions })
        };
        let mut setting = Vec::new();
        common::write_setting(solved, &mut setting).expect("a vector takes all bytes");
        let mut data = json!({ "title": &solved.title, "setting": String::from_utf8_lossy(&setting), "sharper": solution.sharper().is_some() });
        let listings = listings.into_iter().map(listing).collect();
        for (key, value) in [
            ("listings", listings),
            ("sets", sets),
            ("calls", calls::data(solved)),
            ("objects", objects.into()),
            ("targets", targets),
            ("noTarget", marks.targets.iter().map(|it| it.2.map(NoTarget::text)).collect()),
            ("functions", functions.into()),
        ] {
            data[key] = value;
        }
        Self { data }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        // Only `<` can end the script element, and in JSON it stands only inside strings.
        let data = self.data.to_string().replace('<', "\\u003c");
        let (style, script) = (
            include_str!("page.css"),
            concat!(include_str!("source.js"), include_str!("calls.js"), include_str!("panel.js")),
        );
        write!(out, include_str!("page.html"), style = style, data = data, script = script)
    }
}
