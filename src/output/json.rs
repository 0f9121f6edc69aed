//! What the JSON documents share.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use crate::analysis::Analysis;

pub const SCHEMA: u32 = 1;

/// The keys that say how an answer was reached.
pub fn head(analysis: &Analysis) -> Value {
    let world = &analysis.program.world;
    let mut head = json!({ "schema": SCHEMA, "analysis": analysis.solution.algorithm.to_string(), "world": world.name(), "world_reason": world.reason });
    head["assumptions"] = analysis.solution.assumption_names().into();
    if let Some(algorithm) = analysis.solution.gave_up {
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

    pub fn end(self) -> io::Result<()> {
        self.out.write_all(b"}\n")
    }
}

pub fn value_to(out: &mut dyn Write, value: &(impl Serialize + ?Sized)) -> io::Result<()> {
    Ok(serde_json::to_writer(out, value)?)
}

/// A whole document: the head, then the keys of `body`.
pub fn write(analysis: &Analysis, body: Value, out: &mut dyn Write) -> io::Result<()> {
    let mut document = Document::new(out, head(analysis))?;
    document.fields(body)?;
    document.end()
}
