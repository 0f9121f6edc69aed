//! `stack`.

use serde_json::{Value, json};

use super::Shown;
use crate::ask::follow::roots::RootKind;
use crate::ask::follow::stack::{Cause, Depth, Frame, Stacks, Unknown};
use crate::output::query::{LINES_SHOWN, listing};
use crate::support::text::{column_width, count, cut_list};

/// Without `--all`, of the functions that have one cause.
const NAMES_SHOWN: usize = 8;

pub struct StackAnswer {
    pub stacks: Stacks,
    /// The roots were not asked for by name.
    pub is_table: bool,
    pub limit: Option<u64>,
}

/// For JSON, and for a reader.
fn words(cause: Cause) -> (&'static str, &'static str) {
    match cause {
        Cause::Recursion => ("recursion", "recursion"),
        Cause::Variable => ("alloca", "a frame of variable size (alloca, or an array of variable length)"),
        Cause::UnseenTarget => ("unseen-code", "a call through a pointer that may lead to unseen code"),
        Cause::Pointer => ("unknown-pointer", "a call through a pointer, in code without source"),
        Cause::NoCode => ("no-code", "code that is not at hand"),
        Cause::Unreadable => ("unreadable", "machine code that is not understood"),
    }
}

impl StackAnswer {
    fn verdict(&self, root: &Depth) -> String {
        match self.limit {
            Some(limit) if root.bytes > limit => format!("over the limit of {limit}"),
            Some(limit) if root.unknown.is_empty() => format!("within the limit of {limit}"),
            Some(limit) => format!("may exceed the limit of {limit}"),
            None => String::new(),
        }
    }

    fn details(&self, root: &Depth, all: bool) -> Vec<String> {
        let verdict = if self.limit.is_some() { format!(", {}", self.verdict(root)) } else { String::new() };
        let mut lines = vec![match root.unknown.is_empty() {
            true => format!("{}: at most {} bytes{verdict}", root.name, root.bytes),
            false => format!("{}: no bound; {} bytes are known{verdict}", root.name, root.bytes),
        }];
        let (width, mut total) = (root.bytes.to_string().len().max(5), 0u64);
        let name = |frame: &Frame| frame.symbol.clone().unwrap_or_else(|| frame.function.clone());
        let names = column_width(root.path.iter().map(name));
        let row = |frame: &Frame| {
            total = total.saturating_add(frame.bytes);
            let notes = [(frame.is_indirect, "through a pointer"), (frame.is_modelled, "by a model")];
            let notes = notes.iter().filter(|it| it.0).map(|it| it.1).collect::<Vec<_>>().join(", ");
            format!("{:width$}  {total:width$}  {:names$}  {notes}", frame.bytes, name(frame))
        };
        let heading = format!("  {:>width$}  {:>width$}", "frame", "total");
        lines.extend(listing(heading, root.path.iter().map(row), if all { usize::MAX } else { LINES_SHOWN }));
        let mut unknown: Vec<&Unknown> = root.unknown.iter().collect();
        unknown.sort_by_key(|it| it.cause);
        for same in unknown.chunk_by(|a, b| a.cause == b.cause) {
            let name = |it: &&Unknown| {
                it.inside.as_ref().map_or(it.function.clone(), |inside| format!("{} (in {inside})", it.function))
            };
            let names = cut_list(same.iter().map(name), if all { usize::MAX } else { NAMES_SHOWN });
            lines.push(format!("  no bound for {}: {names}", words(same[0].cause).1));
        }
        lines.extend(
            (root.more_unknown > 0)
                .then(|| format!("  and for {} (--root lists them)", count(root.more_unknown, "more cause"))),
        );
        lines
    }

    fn table(&self, all: bool) -> Vec<String> {
        let roots = &self.stacks.roots;
        let bytes = |root: &Depth| format!("{}{}", if root.unknown.is_empty() { "" } else { "no bound, " }, root.bytes);
        let kind = |root: &Depth| root.kind.map_or("", RootKind::name);
        let names = column_width(roots.iter().map(|root| root.name.as_str()).chain(["root"]));
        let (sizes, kinds) = (column_width(roots.iter().map(bytes)).max(5), column_width(roots.iter().map(kind)));
        let mut order: Vec<&Depth> = roots.iter().collect();
        order.sort_by_key(|root| (root.kind, std::cmp::Reverse(root.bytes)));
        let row = |root: &&Depth| {
            format!("{:names$}  {:>sizes$}  {:kinds$}  {}", root.name, bytes(root), kind(root), self.verdict(root))
        };
        let heading = format!("  {:names$}  {:>sizes$}", "root", "bytes");
        listing(heading, order.iter().map(row), if all { usize::MAX } else { LINES_SHOWN })
    }
}

impl Shown for StackAnswer {
    fn lines(&self, all: bool) -> Vec<String> {
        let roots = &self.stacks.roots;
        let worst = roots.iter().max_by_key(|root| (self.limit.is_some_and(|limit| root.exceeds(limit)), root.bytes));
        let mut parts: Vec<Vec<String>> = match self.is_table {
            true => [self.table(all)].into_iter().chain(worst.map(|root| self.details(root, all))).collect(),
            false => roots.iter().map(|root| self.details(root, all)).collect(),
        };
        let mut notes = vec![
            "Interrupts and signal handlers come on top, each with what the processor or the system saves.".into(),
        ];
        if roots.iter().any(|root| !root.unknown.is_empty()) {
            notes.push("A model file (--models) can give the number: `stack BYTES: NAME` with all it calls, `frame BYTES: NAME` without.".into());
        }
        parts.push(notes);
        parts.join(&String::new())
    }

    fn json(&self) -> Value {
        let frame = |frame: &Frame| {
            let mut json = json!({ "function": frame.function, "frame": frame.bytes, "indirect": frame.is_indirect, "modelled": frame.is_modelled });
            frame.symbol.iter().for_each(|symbol| json["symbol"] = symbol.as_str().into());
            json
        };
        let unknown =
            |it: &Unknown| json!({ "function": it.function, "cause": words(it.cause).0, "inside": it.inside });
        let root = |root: &Depth| {
            json!({
                "name": root.name, "kind": root.kind.map(RootKind::key), "bytes": root.bytes, "bounded": root.unknown.is_empty(),
                "path": root.path.iter().map(frame).collect::<Value>(),
                "unknown": root.unknown.iter().map(unknown).collect::<Value>(), "more_unknown": root.more_unknown,
            })
        };
        json!({ "limit": self.limit, "roots": self.stacks.roots.iter().map(root).collect::<Value>() })
    }

    fn hint(&self) -> Option<String> {
        self.stacks.hint.clone()
    }
}
