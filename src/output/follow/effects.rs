//! `query --effects`.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::Shown;
use crate::ask::follow::effects::{Effect, Effects, Footprint, How};
use crate::ask::follow::graph::Graph;
use crate::ask::follow::hint;
use crate::ir::program::ObjectKind;
use crate::output::query::{LINES_SHOWN, listing};
use crate::solve::shared::points_to::Member;
use crate::support::text::{column_width, count};

/// Of those that it gets to through pointers or unseen code.
const FURTHER_SHOWN: usize = 10;

pub struct EffectsAnswer<'a> {
    pub graph: &'a Graph<'a>,
    pub function: &'a str,
    pub footprint: Footprint,
}

impl EffectsAnswer<'_> {
    fn section(&self, verb: &str, effects: &Effects, all: bool) -> Vec<String> {
        let (program, function) = (&self.graph.solved.program, self.function);
        let is_literal = |effect: &&Effect| program.objects[effect.object].kind == ObjectKind::Literal;
        let shown: Vec<&Effect> = effects.all.iter().filter(|it| all || !is_literal(it)).collect();
        let name = |effect: &Effect| effect.member.clone().unwrap_or_else(|| program.object_label(effect.object));
        let mut lines = Vec::new();
        for group in shown.chunk_by(|a, b| a.how == b.how) {
            let (how, most) = match group[0].how {
                How::Itself => ("itself", LINES_SHOWN),
                How::Callee => ("in the functions that it calls", LINES_SHOWN),
                How::Pointer => ("through pointers and library calls", FURTHER_SHOWN),
                How::Library => ("inside the C library", FURTHER_SHOWN),
                How::UnseenCode => ("in unseen code", FURTHER_SHOWN),
            };
            let most = if all { usize::MAX } else { most };
            let width = column_width(group.iter().take(most).map(|effect| name(effect)));
            let line = |effect: &&Effect| {
                let place = effect.site.map(|site| {
                    let owner = self.graph.solved.label(program.functions[program.function_of(site)].symbol);
                    format!("{}  in {owner}", program.site_place(site))
                });
                format!("{:width$}  {}", name(effect), place.unwrap_or_default())
            };
            lines.extend(listing(format!("{function} may {verb}, {how}:"), group.iter().map(line), most));
        }
        if let Some(&site) = effects.unknown.first() {
            let (accesses, place) = (count(effects.unknown.len(), "access"), program.site_place(site));
            lines.push(format!(
                "{function} may {verb} anything: the pointer has no known object in {accesses}, as at {place}."
            ));
        }
        let literals = effects.all.len() - shown.len();
        match (lines.len(), literals) {
            (0, 0) => lines.push(format!("{function} may {verb} nothing outside its own frames.")),
            (_, 0) => {}
            _ => lines.push(format!("{function} may {verb} {}.", count(literals, "string literal"))),
        }
        lines
    }

    fn objects(&self, effects: &Effects) -> Value {
        let (program, mut objects, mut places) = (&self.graph.solved.program, Vec::<Value>::new(), BTreeMap::new());
        for effect in &effects.all {
            let at = *places.entry(effect.object).or_insert_with(|| {
                let mut json = program.member_json(Member { object: effect.object, via: None });
                (json["direct"], json["whole"], json["members"]) =
                    ((effect.how <= How::Callee).into(), false.into(), json!([]));
                objects.push(json);
                objects.len() - 1
            });
            match (&effect.member, &mut objects[at]["members"]) {
                (Some(member), Value::Array(members)) => members.push(member.as_str().into()),
                _ => objects[at]["whole"] = true.into(),
            }
        }
        objects.into()
    }
}

impl Shown for EffectsAnswer<'_> {
    fn lines(&self, all: bool) -> Vec<String> {
        let Footprint { reads, writes, .. } = &self.footprint;
        [self.section("write", writes, all), vec![String::new()], self.section("read", reads, all)].concat()
    }

    fn json(&self) -> Value {
        let (program, Footprint { reads, writes, .. }) = (&self.graph.solved.program, &self.footprint);
        let unknown =
            |effects: &Effects| effects.unknown.iter().map(|&site| program.site_json(site)).collect::<Value>();
        json!({
            "query": "effects", "function": self.function,
            "reads": self.objects(reads), "writes": self.objects(writes),
            "unknown_reads": unknown(reads), "unknown_writes": unknown(writes),
        })
    }

    fn hint(&self) -> Option<String> {
        hint::about_region(self.graph, &self.footprint.is_in)
    }
}
