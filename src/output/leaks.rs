//! `leaks`: the allocation sites whose memory is never freed, and never leaves our sight.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::analysis::Analysis;
use crate::form::points_to::{Member, PointsTo, RegionId, SetId};
use crate::form::program::{ObjectKind, Program};
use crate::util::graph;
use crate::util::text::{Plain, count};

const SCOPE: &str = "This finds allocation sites that are never freed, not every leak: a site that is freed on some path is not listed.";
const RULE: &str = "never-freed";

pub struct Leak {
    member: Member,
    from_global: bool,
}

struct Fates<'a> {
    layer: &'a PointsTo,
    lost: Vec<bool>,
    from_global: Vec<bool>,
}

fn fates<'a>(program: &Program, layer: &'a PointsTo) -> Fates<'a> {
    let regions = layer.region_count() as u32;
    // The nodes are the regions, then the sets.
    let reach = |roots: &mut dyn Iterator<Item = u32>, through_contents: bool| {
        graph::reachable(regions as usize + layer.sets.len(), roots, |node| match node.checked_sub(regions) {
            Some(set) => layer.regions_in(SetId(set)).map(|region| region.0).collect(),
            None => Vec::from_iter(
                layer.contents[node as usize].known().filter(|_| through_contents).map(|set| regions + set.0),
            ),
        })
    };
    let freed = reach(&mut program.freed.iter().filter_map(|&value| Some(regions + layer.set(value)?.0)), false);
    // An object that stands for a calling context which never comes about has no pointer to it.
    let made = reach(&mut layer.of_value.iter().filter_map(|set| Some(regions + set.known()?.0)), false);
    let is_global =
        |member: &Member| matches!(program.objects[member.object].kind, ObjectKind::Global | ObjectKind::Library);
    let holders = (0..regions).filter(|&region| layer.members.get(region).iter().any(is_global));
    let from_global =
        reach(&mut holders.filter_map(|region| Some(regions + layer.contents[region as usize].known()?.0)), true);
    Fates {
        layer,
        lost: (0..regions as usize).map(|region| made[region] && !freed[region] && !layer.escaped[region]).collect(),
        from_global,
    }
}

pub fn find(Analysis { program, solution, .. }: &Analysis) -> Vec<Leak> {
    let Fates { layer, lost, from_global } = fates(program, solution.sharpest());
    let regions = (0..layer.region_count()).map(RegionId::new).filter(|&region| lost[region]);
    let all = regions.flat_map(|region| layer.members.get(region.0).iter().map(move |&member| (member, region)));
    let mut leaks: Vec<Leak> = all
        .filter(|(member, _)| program.objects[member.object].kind == ObjectKind::Heap)
        .map(|(member, region)| Leak { member, from_global: from_global[region] })
        .collect();
    leaks.sort_by_key(|leak| (leak.member, !leak.from_global));
    leaks.dedup_by_key(|leak| leak.member);
    leaks
}

impl Leak {
    fn function<'p>(&self, program: &'p Program) -> &'p str {
        program.objects[self.member.object]
            .function
            .map_or("<through a pointer>", |function| program.function_name(function))
    }

    fn allocator<'p>(&self, program: &'p Program) -> &'p str {
        program.objects[self.member.object].name.map_or("", |name| &program.names[name])
    }

    fn message(&self, program: &Program) -> String {
        let via =
            self.member.via.map_or(String::new(), |via| format!(", for the call at {},", program.site_place(via)));
        let global = if self.from_global { " (still reachable from a global)" } else { "" };
        format!("memory from {} in {}{via} is never freed{global}", self.allocator(program), self.function(program))
    }
}

pub fn write_text(analysis: &Analysis, leaks: &[Leak], out: &mut dyn Write) -> io::Result<()> {
    let program = &analysis.program;
    for leak in leaks {
        let place = program.objects[leak.member.object]
            .site
            .map_or(String::new(), |site| format!("{}: ", program.site_place(site)));
        writeln!(out, "{}{}", Plain(&place), Plain(&leak.message(program)))?;
    }
    let sites = program.objects.iter().filter(|object| object.kind == ObjectKind::Heap).count();
    writeln!(
        out,
        "{}{} never freed, of {}.\n{SCOPE}",
        if leaks.is_empty() { "" } else { "\n" },
        leaks.len(),
        count(sites, "allocation site")
    )?;
    super::report_text::write_setting(analysis, out)
}

pub fn json(program: &Program, leaks: &[Leak]) -> Value {
    let one = |leak: &Leak| {
        let loc = program.loc_json(program.objects[leak.member.object].loc);
        let mut json = json!({ "function": leak.function(program), "loc": loc, "allocator": leak.allocator(program), "reachable_from_global": leak.from_global });
        if let Some(via) = leak.member.via {
            json["via"] = program.site_json(via);
        }
        json
    };
    json!({ "scope": SCOPE, "leaks": leaks.iter().map(one).collect::<Vec<_>>() })
}

/// SARIF 2.1.0.
pub fn sarif(program: &Program, leaks: &[Leak]) -> Value {
    let uri = |path: &str| {
        let encode = |byte: u8| {
            if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        };
        format!(
            "{}{}",
            if path.starts_with('/') { "file://" } else { "" },
            path.bytes().map(encode).collect::<String>()
        )
    };
    let result = |leak: &Leak| {
        let mut location = json!({ "logicalLocations": [{ "name": leak.function(program), "kind": "function" }] });
        if let Some(loc) = program.objects[leak.member.object].loc.known() {
            let region = json!({ "startLine": loc.line, "startColumn": loc.column.max(1) });
            location["physicalLocation"] =
                json!({ "artifactLocation": { "uri": uri(&program.files[loc.file].name) }, "region": region });
        }
        let level = if leak.from_global { "note" } else { "warning" };
        json!({ "ruleId": RULE, "level": level, "message": { "text": leak.message(program) }, "locations": [location] })
    };
    let rule = json!({ "id": RULE, "shortDescription": { "text": "Allocation that is never freed" }, "fullDescription": { "text": SCOPE } });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION"), "rules": [rule] } },
            "results": leaks.iter().map(result).collect::<Vec<_>>(),
        }],
    })
}
