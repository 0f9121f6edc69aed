//! `paths` and `callgraph --cycles`: chains of calls.

use serde_json::{Value, json};

use super::{Shown, chain_json, chain_lines};
use crate::ask::follow::cycles::{Closure, Cycle};
use crate::ask::follow::graph::{Graph, Way};
use crate::ask::follow::hint;
use crate::ask::follow::paths::{Chain, Paths};
use crate::support::text::{count, cut_list};

/// Without `--all`, the text has no more chains than this, and no more names of one cycle.
const CHAINS_SHOWN: usize = 5;
const MEMBERS_SHOWN: usize = 12;

pub struct PathsAnswer<'a> {
    pub graph: &'a Graph<'a>,
    pub paths: Paths,
    pub from: &'a [String],
    pub to: &'a [String],
    pub avoid: &'a [String],
}

impl PathsAnswer<'_> {
    fn heading(&self, chain: &Chain) -> String {
        let calls = count(chain.0.len(), "call");
        match chain.0.iter().filter(|step| step.call.way != Way::Direct).count() {
            _ if chain.is_through_unseen_code(self.graph) => "only if unseen code makes it".into(),
            0 => count(chain.0.len(), "direct call"),
            indirect => format!("{calls}, {indirect} indirect"),
        }
    }
}

impl Shown for PathsAnswer<'_> {
    fn lines(&self, all: bool) -> Vec<String> {
        let Self { graph, paths: Paths { chains, left_out, searched }, .. } = self;
        let (from, to) = (self.from.join(" or "), self.to.join(" or "));
        let avoiding =
            if self.avoid.is_empty() { String::new() } else { format!(", avoiding {}", self.avoid.join(", ")) };
        let Some(best) = chains.first() else {
            return vec![
                format!("no path from {from} to {to}{avoiding}"),
                format!(
                    "Searched {}, with every call through a pointer and every callback.",
                    count(*searched, "function")
                ),
            ];
        };
        let mut lines = vec![match best.is_through_unseen_code(graph) {
            true => format!("{from} may reach {to}{avoiding}, but only through unseen code"),
            false => format!("{from} may reach {to}{avoiding}"),
        }];
        let shown = &chains[..if all { chains.len() } else { chains.len().min(CHAINS_SHOWN) }];
        for (chain, number) in shown.iter().zip(1..) {
            lines.extend([String::new(), format!("path {number} ({}):", self.heading(chain))]);
            lines.extend(chain_lines(graph, chain, "  "));
        }
        let more = chains.len() - shown.len() + left_out;
        if more > 0 {
            let how = if all { "" } else { " (--all lists them)" };
            lines.extend([String::new(), format!("and {}{how}", count(more, "more path"))]);
        }
        let steps = shown.iter().flat_map(|chain| &chain.0);
        let mut through_pointers =
            steps.filter(|step| step.call.way == Way::Pointer && graph.symbol(step.call.to).is_some());
        if let Some((site, to)) = through_pointers.find_map(|step| Some((step.call.site?, step.call.to))) {
            let (place, callee) = (graph.solved.program.site_place(site), graph.label(to));
            lines.extend([String::new(), format!("`why --call {place} {callee}` explains a call through a pointer.")]);
        }
        lines
    }

    fn json(&self) -> Value {
        let Self { graph, paths: Paths { chains, left_out, .. }, .. } = self;
        json!({
            "from": self.from, "to": self.to, "avoid": self.avoid,
            "reachable": !chains.is_empty(),
            "through_unseen_code": chains.first().is_some_and(|best| best.is_through_unseen_code(graph)),
            "paths": chains.iter().map(|chain| chain_json(graph, chain)).collect::<Value>(),
            "left_out": left_out,
        })
    }

    fn hint(&self) -> Option<String> {
        hint::about_chains(self.graph, self.paths.chains.first())
    }
}

pub struct CyclesAnswer<'a> {
    pub graph: &'a Graph<'a>,
    pub cycles: Vec<Cycle>,
}

impl CyclesAnswer<'_> {
    fn names(&self, cycle: &Cycle) -> Vec<&str> {
        self.graph.labels(cycle.members.iter().copied())
    }
}

impl Shown for CyclesAnswer<'_> {
    fn lines(&self, all: bool) -> Vec<String> {
        let mut lines = Vec::new();
        for cycles in self.cycles.chunk_by(|a, b| a.closure == b.closure) {
            let how = match cycles[0].closure {
                Closure::Direct => "of direct calls",
                Closure::Pointers => "with a call through a pointer, or a callback",
                Closure::UnseenCode => "that only unseen code may close",
            };
            lines.extend((!lines.is_empty()).then(String::new));
            lines.push(format!("{} {how}:", count(cycles.len(), "cycle")));
            for cycle in cycles {
                lines.push(format!(
                    "  {}",
                    cut_list(self.names(cycle).iter(), if all { usize::MAX } else { MEMBERS_SHOWN })
                ));
                lines.extend(cycle.example.iter().flat_map(|chain| chain_lines(self.graph, chain, "    ")));
            }
        }
        if lines.is_empty() {
            lines.push("no recursion: no function may call itself, directly or through others".into());
        }
        lines
    }

    fn json(&self) -> Value {
        let listed = |is_wanted: fn(&Cycle) -> bool| -> Value {
            self.cycles.iter().filter(|cycle| is_wanted(cycle)).map(|cycle| self.names(cycle)).collect()
        };
        json!({ "cycles": listed(|it| !it.is_part), "direct_cycles": listed(|it| it.closure == Closure::Direct) })
    }

    fn hint(&self) -> Option<String> {
        hint::about_chains(self.graph, self.cycles.iter().filter_map(|cycle| cycle.example.as_ref()))
    }
}
