//! What the JSON documents share.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use super::parallel;
use crate::ask::solved::Solved;
use crate::ir::listing::{Loc, SiteId};
use crate::ir::program::Program;
use crate::solve::shared::points_to::Member;
use crate::support::text::readable;

pub const SCHEMA: u32 = 1;
/// The keys that hold symbols.
const NAME_KEYS: [&str; 9] =
    ["name", "function", "caller", "callee", "callees", "callbacks", "aliases", "allocator", "expression"];

impl Program {
    pub fn loc_json(&self, loc: Loc) -> Value {
        let json = |loc: Loc| json!({ "file": self.files[loc.file].name, "line": loc.line, "column": loc.column });
        loc.known().map_or(Value::Null, json)
    }

    pub fn site_json(&self, site: SiteId) -> Value {
        let (function, opcode) = (self.function_name(self.function_of(site)), self.sites[site].opcode.spelling());
        let mut json = json!({ "function": function, "index": self.index_of(site), "opcode": opcode, "loc": self.loc_json(self.sites[site].loc) });
        if let Some(expression) = self.expression_at(site) {
            json["expression"] = expression.into();
        }
        json
    }

    pub fn member_json(&self, member: Member) -> Value {
        let object = &self.objects[member.object];
        let mut json = json!({ "kind": object.kind.name(), "name": self.object_name(member.object) });
        if let Some(function) = object.function {
            json["function"] = self.function_name(function).into();
        }
        if object.loc.known().is_some() {
            json["loc"] = self.loc_json(object.loc);
        }
        if let Some(via) = member.via {
            json["via"] = self.site_place(via).into();
        }
        json
    }
}

/// Adds `readable_KEY` beside each key that holds a C++ symbol.
pub fn with_readable_names(mut value: Value) -> Value {
    fn demangle(value: &Value) -> Value {
        match value {
            Value::String(text) => readable(text).into(),
            Value::Array(items) => items.iter().map(demangle).collect(),
            _ => value.clone(),
        }
    }
    fn visit(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(visit),
            Value::Object(object) => {
                object.values_mut().for_each(visit);
                for key in NAME_KEYS {
                    if let Some(names) = object.get(key).and_then(|old| Some(demangle(old)).filter(|new| new != old)) {
                        object.insert(format!("readable_{key}"), names);
                    }
                }
            }
            _ => {}
        }
    }
    visit(&mut value);
    value
}

/// The keys that say how an answer was reached.
pub fn head(solved: &Solved) -> Value {
    let world = &solved.program.world;
    let mut head = json!({ "schema": SCHEMA, "analysis": solved.solution.algorithm.to_string(), "world": world.name(), "world_reason": world.reason });
    head["assumptions"] = solved.solution.assumption_names().into();
    if let Some(notes) = Some(solved.notes()).filter(|notes| !notes.is_empty()) {
        head["notes"] = notes.into();
    }
    if let Some(algorithm) = solved.solution.gave_up {
        head["fell_back_from"] = algorithm.to_string().into();
    }
    head
}

/// Writes one object as it goes, with a line for each key and for each item of a list.
pub struct Document<'w> {
    pub out: &'w mut dyn Write,
    separator: &'static str,
}

impl<'w> Document<'w> {
    pub fn new(out: &'w mut dyn Write, head: Value) -> io::Result<Self> {
        let mut document = Self { out, separator: "{" };
        document.fields(head)?;
        Ok(document)
    }

    pub fn key(&mut self, key: &str) -> io::Result<()> {
        write!(self.out, "{}\"{key}\":", std::mem::replace(&mut self.separator, ",\n"))
    }

    /// Adds the keys of an object.
    pub fn fields(&mut self, object: Value) -> io::Result<()> {
        for (key, value) in object.as_object().into_iter().flatten() {
            match value {
                Value::Array(items) => self.list(key, items)?,
                _ => self.key(key).and_then(|()| value_to(self.out, value))?,
            }
        }
        Ok(())
    }

    pub fn list(&mut self, key: &str, items: impl IntoIterator<Item = impl Serialize>) -> io::Result<()> {
        self.list_with(key, items, |out, item| value_to(out, &item))
    }

    pub fn list_with<T>(
        &mut self,
        key: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut dyn Write, T) -> io::Result<()>,
    ) -> io::Result<()> {
        self.key(key)?;
        self.out.write_all(b"[")?;
        for (at, item) in items.into_iter().enumerate() {
            self.out.write_all(if at == 0 { b"\n" } else { b",\n" })?;
            write(self.out, item)?;
        }
        self.out.write_all(b"]")
    }

    /// The same for a long list; see [`parallel::write`].
    pub fn long_list(
        &mut self,
        key: &str,
        threads: usize,
        weights: impl Iterator<Item = usize>,
        render: impl Fn(usize, &mut Vec<u8>) + Sync,
    ) -> io::Result<()> {
        self.key(key)?;
        self.out.write_all(b"[")?;
        parallel::write(self.out, threads, weights, |at, bytes| {
            bytes.extend_from_slice(if at == 0 { b"\n" } else { b",\n" });
            render(at, bytes);
        })?;
        self.out.write_all(b"]")
    }

    pub fn end(self) -> io::Result<()> {
        self.out.write_all(b"}\n")
    }
}

pub fn value_to(out: &mut dyn Write, value: &(impl Serialize + ?Sized)) -> io::Result<()> {
    Ok(serde_json::to_writer(out, value)?)
}

/// A whole document: the head, then the keys of `body`.
pub fn write(solved: &Solved, body: Value, out: &mut dyn Write) -> io::Result<()> {
    let mut document = Document::new(out, head(solved))?;
    document.fields(with_readable_names(body))?;
    document.end()
}
