//! `leaks`, as text, JSON and SARIF.

use std::cmp::Reverse;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use super::findings::{self, NO_PROOF, Sorted};
use super::sarif;
use super::source::Sources;
use crate::ask::leaks::{Kind, Leak, Leaks};
use crate::ask::solved::Solved;
use crate::ir::program::{ObjectKind, Program};
use crate::support::text::{Readable, count, cut_list, readable};

const SCOPE: &str = "This finds allocation sites that are never freed, not every leak: a site that is freed on some path is not listed.";
/// In the order of `Kind`.
const RULES: [(&str, &str); 2] =
    [("never-freed", "Allocation that is never freed"), ("lost-on-some-path", "Allocation that some path loses")];
const NAMES_SHOWN: usize = 8;

pub struct Report<'a> {
    solved: &'a Solved,
    pub leaks: Sorted<Leak>,
    has_paths: bool,
    /// The functions of unseen code that have got the most blocks come first. Those behind a pointer have no name.
    pub left_out: Vec<(Option<&'a str>, usize)>,
}

fn message(program: &Program, leak: &Leak) -> String {
    let via = leak.via.map(|via| format!(", for the call at {},", program.site_place(via)));
    let inside = leak.allocated_at.map(|site| format!(", allocated at {},", program.site_place(site)));
    let fate = match leak.kind {
        Kind::SomePaths => "is lost on some path".to_owned(),
        Kind::Never if leak.from_global => "is never freed (still reachable from a global)".to_owned(),
        Kind::Never => format!("is never {}", findings::released(leak.resource)),
    };
    let (what, aside) = (findings::noun(leak.resource), via.or(inside).unwrap_or_default());
    format!("{what} from {} in {}{aside} {fate}", leak.allocator, leak.function(program))
}

impl<'a> Report<'a> {
    pub fn new(solved: &'a Solved, Leaks { all, has_paths, left_out }: Leaks) -> Self {
        let program = &solved.program;
        let mut left_out = Vec::from_iter(
            left_out.into_iter().map(|(blame, blocks)| (blame.map(|it| program.symbol_name(it)), blocks)),
        );
        left_out.sort_by_key(|&(name, blocks)| (Reverse(blocks), name));
        let leaks =
            Sorted::new(program, all, |leak| [Some(leak.site), leak.via, leak.allocated_at].into_iter().flatten());
        Self { solved, leaks, has_paths, left_out }
    }

    fn scope(&self) -> &'static str {
        if self.has_paths { NO_PROOF } else { SCOPE }
    }

    fn left_out_text(&self) -> Option<String> {
        let total: usize = self.left_out.iter().map(|it| it.1).sum();
        let each = self
            .left_out
            .iter()
            .map(|(name, blocks)| format!("{} ({blocks})", name.unwrap_or("a call through a pointer")));
        let (blocks, names) = (count(total, "allocation"), cut_list(each, NAMES_SHOWN));
        (total > 0).then(|| format!("{blocks} left out, since unseen code may have taken the block. A model (--models) would tell for: {names}."))
    }

    fn remarks(&self) -> impl Iterator<Item = String> {
        self.left_out_text().into_iter().chain(findings::uncalled_text(self.solved))
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let (program, leaks, mut sources) =
            (&self.solved.program, &self.leaks.shown, Sources::new(&self.solved.program));
        for leak in leaks {
            writeln!(out, "{}: {}", Readable(&program.site_place(leak.site)), Readable(&message(program, leak)))?;
            findings::write_steps(program, &mut sources, &findings::steps(program, &leak.path, leak.resource), out)?;
        }
        let never = Vec::from_iter(leaks.iter().filter(|leak| leak.kind == Kind::Never));
        let sites = never.chunk_by(|a, b| a.site == b.site && !self.has_paths).count();
        let rest = if self.has_paths {
            format!("; {} lost on a path", leaks.len() - never.len())
        } else {
            let all = program.objects.iter().filter(|object| object.kind == ObjectKind::Heap).count();
            let calls = (never.len() > sites).then(|| format!(" (reached by {})", count(never.len(), "call")));
            format!(", of {}{}", count(all, "allocation site"), calls.unwrap_or_default())
        };
        writeln!(
            out,
            "{}{sites} never freed{rest}{}.",
            if leaks.is_empty() { "" } else { "\n" },
            self.leaks.ignored_text()
        )?;
        self.remarks().try_for_each(|text| writeln!(out, "{}", Readable(&text)))?;
        writeln!(out, "{}", self.scope())?;
        write_setting(self.solved, out)
    }

    pub fn json(&self) -> Value {
        let program = &self.solved.program;
        let one = |leak: &Leak| {
            let mut json = json!({
                "kind": leak.kind.name(),
                "function": leak.function(program),
                "loc": program.loc_json(program.sites[leak.site].loc),
                "allocator": leak.allocator,
                "resource": findings::resource_name(leak.resource),
                "reachable_from_global": leak.from_global,
            });
            if let Some(via) = leak.via {
                json["via"] = program.site_json(via);
            }
            if let Some(site) = leak.allocated_at {
                json["allocated_at"] = program.loc_json(program.sites[site].loc);
            }
            if !leak.path.is_empty() {
                json["path"] = findings::steps_json(program, &leak.path, leak.resource);
            }
            json
        };
        let left_out =
            Value::from_iter(self.left_out.iter().map(|(name, blocks)| json!({ "function": name, "count": blocks })));
        let [leaks, ignored] =
            [&self.leaks.shown, &self.leaks.ignored].map(|all| Value::from_iter(all.iter().map(one)));
        json!({ "scope": self.scope(), "leaks": leaks, "ignored": ignored, "left_out": left_out, "uncalled": findings::uncalled(self.solved) })
    }

    pub fn sarif(&self) -> Value {
        let program = &self.solved.program;
        let finding = |(leak, is_ignored): (&Leak, bool)| sarif::Finding {
            rule: leak.kind as usize,
            level: if leak.from_global { "note" } else { "warning" },
            message: readable(&message(program, leak)).into_owned(),
            site: leak.site,
            related: leak.via.into_iter().chain(leak.allocated_at).collect(),
            path: findings::steps(program, &leak.path, leak.resource),
            is_ignored,
        };
        let rules = RULES.map(|(id, title)| sarif::Rule { id, title, description: self.scope() });
        let rules = if self.has_paths { &rules[..] } else { &rules[..1] };
        sarif::log(self.solved, rules, self.leaks.all().map(finding), self.remarks())
    }
}
