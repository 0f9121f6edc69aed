//! `query --reaching`, as text and as JSON.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::query::{LINES_SHOWN, listing};
use super::source::Sources;
use crate::ask::names::ValueNames;
use crate::ask::reaching::Load;
use crate::ask::solved::Solved;
use crate::ir::constraints::ValueId;
use crate::ir::listing::SiteId;
use crate::ir::program::Target;
use crate::support::text::count;

pub fn lines(Solved { program, .. }: &Solved, loads: &[Load], all: bool) -> Vec<String> {
    let (names, mut sources, mut lines) = (ValueNames::new(program), Sources::new(program), Vec::new());
    for load in loads {
        let memory = program
            .expression_at(load.site)
            .filter(|_| program.sites[load.site].operand == load.pointer)
            .map_or_else(|| names.pointee(load.pointer), str::to_owned);
        let memory = match program.call_at(load.site).map(|call| call.target) {
            _ if load.pointer == ValueId::NOTHING => "what the arguments lead to".into(),
            Some(Target::Symbol(callee)) if program.symbols[callee].body.is_none() => {
                format!(
                    "{memory} by {}",
                    program.symbol_name(callee).trim_start_matches("llvm.").split('.').next().unwrap_or_default()
                )
            }
            _ => memory,
        };
        let heading = format!(
            "{}: the read of {memory} is reached by {}",
            program.site_place(load.site),
            count(load.definitions.len(), "definition")
        );
        let line = |&site: &SiteId| {
            let code = sources.line(program.sites[site].loc).map_or_else(|| names.instruction(site), str::to_owned);
            format!("{}  in {}: {code}", program.site_place(site), program.function_name(program.function_of(site)))
        };
        lines.extend(listing(heading, load.definitions.iter().map(line), if all { usize::MAX } else { LINES_SHOWN }));
        if load.pointer == ValueId::NOTHING {
            lines.push("  (the order of these is not known, so every writer counts)".into());
        } else if load.is_unordered {
            lines.push(
                "  (another thread, a handler, a library or unseen code may come in between, so every writer counts)"
                    .into(),
            );
        } else if load.may_be_first {
            lines.push("  (or it reads what the memory held at first: its initializer, or nothing yet)".into());
        }
    }
    lines
}

pub fn json(Solved { program, .. }: &Solved, place: &str, loads: &[Load]) -> Value {
    let sites = |sites: &BTreeSet<SiteId>| sites.iter().map(|&site| program.site_json(site)).collect::<Value>();
    let one = |load: &Load| json!({ "load": program.site_json(load.site), "definitions": sites(&load.definitions), "initial": load.may_be_first, "unordered": load.is_unordered });
    let all = loads.iter().flat_map(|load| &load.definitions).copied().collect();
    json!({ "query": "reaching", "place": place, "definitions": sites(&all), "loads": loads.iter().map(one).collect::<Value>() })
}
