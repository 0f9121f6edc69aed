//! The parser of model files.

use clap::ValueEnum;

use crate::ir::model::{Access, Effect, Expr, Extent, Fresh, Kind, Model, Property};

const HEADER: &str = "steens-models";
const VERSION: &str = "1";
const MAX_NESTING: u32 = 32;
const MAX_PARAMETERS: usize = 64;
const KEYWORDS: [&str; 14] = [
    "int", "execute", "return", "copy", "free", "escape", "scan", "new", "handle", "external", "unknown", "varargs",
    "const", "out",
];

/// The entries with their line numbers, or the line and cause of the first mistake.
pub fn file(text: &str) -> Result<Vec<(usize, Model)>, (usize, String)> {
    let mut entries = entries(text).into_iter();
    match entries.next().as_ref().map(|(line, tokens)| (*line, tokens.as_slice())) {
        Some((_, [HEADER, VERSION])) => {}
        Some((line, [HEADER, other])) => {
            return Err((line, format!("this is version {other} of the format; this release reads version {VERSION}")));
        }
        other => {
            return Err((
                other.map_or(1, |(line, _)| line),
                format!("a model file starts with the line `{HEADER} {VERSION}`"),
            ));
        }
    }
    let parse = |(line, tokens): (usize, Vec<&str>)| {
        let parser =
            Parser { tokens: &tokens, parameters: Vec::new(), model: Model::default(), uses_extra: false, nesting: 0 };
        parser.entry().map(|model| (line, model)).map_err(|cause| (line, cause))
    };
    entries.map(parse).collect()
}

/// The tokens of each entry. An entry is one line, or several that end in `\`.
fn entries(text: &str) -> Vec<(usize, Vec<&str>)> {
    let in_word = |c: char| c.is_alphanumeric() || "_.$-".contains(c);
    let (mut entries, mut continued) = (Vec::<(usize, Vec<&str>)>::new(), false);
    for (line, number) in text.lines().zip(1..) {
        let mut tokens = Vec::new();
        let mut rest = line.split('#').next().unwrap_or_default().trim();
        while let Some(first) = rest.chars().next() {
            let mut end =
                if in_word(first) { rest.find(|c| !in_word(c)).unwrap_or(rest.len()) } else { first.len_utf8() };
            end += usize::from(
                end > 1 && rest[..end].ends_with('.') && &rest[..end] != "..." && rest[end..].starts_with('*'),
            );
            tokens.push(&rest[..end]);
            rest = rest[end..].trim_start();
        }
        let continues = tokens.pop_if(|last| *last == "\\").is_some();
        match entries.last_mut() {
            Some((_, earlier)) if continued => earlier.extend(tokens),
            _ if tokens.is_empty() => continue,
            _ => entries.push((number, tokens)),
        }
        continued = continues;
    }
    entries
}

struct Parser<'a> {
    tokens: &'a [&'a str],
    parameters: Vec<&'a str>,
    model: Model,
    uses_extra: bool,
    nesting: u32,
}

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_')
}

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        let found = self.tokens.first() == Some(&token);
        self.tokens = &self.tokens[usize::from(found)..];
        found
    }

    fn unexpected<T>(&self, wanted: &str) -> Result<T, String> {
        let found = self.tokens.first().map_or("the end of the line".to_owned(), |token| format!("`{token}`"));
        Err(format!("expected {wanted}, found {found}"))
    }

    fn expect(&mut self, token: &str) -> Result<(), String> {
        if self.eat(token) { Ok(()) } else { self.unexpected(&format!("`{token}`")) }
    }

    fn take(&mut self, wanted: impl Fn(&str) -> bool) -> Option<&'a str> {
        let (first, rest) = self.tokens.split_first().filter(|(first, _)| wanted(first))?;
        self.tokens = rest;
        Some(first)
    }

    /// One of the format's own words. A parameter may have such a name, and then comes first.
    fn word(&mut self, words: &[&str]) -> Option<&'a str> {
        let is_parameter = self.tokens.first().is_some_and(|first| self.parameters.contains(first));
        self.take(|token| !is_parameter && words.contains(&token))
    }

    fn entry(mut self) -> Result<Model, String> {
        if let ["optional", state, ":", makers @ ..] = self.tokens {
            self.tokens = makers;
            self.names();
            let kind = Kind::Optional(std::mem::replace(&mut self.model.names, vec![(*state).to_owned()]));
            return if self.tokens.is_empty() {
                Ok(Model { kind, ..self.model })
            } else {
                self.unexpected("a function's name")
            };
        } else if let ["property", name, ":", names @ ..] = self.tokens {
            let known = Property::value_variants().iter().filter_map(ValueEnum::to_possible_value);
            let known = known.map(|it| it.get_name().to_owned()).collect::<Vec<_>>().join(", ");
            let property = Property::from_str(name, false);
            self.model.kind =
                Kind::Property(property.map_err(|_| format!("`{name}` is no property; there are {known}"))?);
            self.tokens = names;
            self.names();
            return if self.tokens.is_empty() { Ok(self.model) } else { self.unexpected("a name") };
        } else if let [word @ ("stack" | "frame"), bytes, ":", names @ ..] = self.tokens {
            let bytes: u32 =
                bytes.parse().map_err(|_| format!("expected a number of bytes below 2^32, found `{bytes}`"))?;
            self.model.kind = Kind::Size(if *word == "stack" { Extent::Stack } else { Extent::Frame }, bytes.into());
            self.tokens = names;
            self.names();
            let is_whole = self.tokens.is_empty() && !self.model.names.is_empty();
            return if is_whole { Ok(self.model) } else { self.unexpected("a function's name") };
        } else if self.eat("variable") {
            self.model.kind = Kind::Variable;
        }
        self.model.returns_number = self.eat("int");
        if self.eat("[") {
            self.names();
            self.model.reserved.clone_from(&self.model.names);
            self.expect("]")?;
        }
        self.names();
        if self.model.names.is_empty() {
            return self.unexpected("a name");
        }
        if self.model.kind == Kind::Function {
            self.parameter_list()?;
            self.model.overrides = self.eat("override");
            self.model.local = self.eat("local");
            self.model.overrides |= self.eat("override");
        }
        if self.eat(":") {
            while !self.tokens.is_empty() {
                self.uses_extra = false;
                let effects = self.effect()?;
                self.model.effects.extend(effects.into_iter().map(|effect| (effect, self.uses_extra)));
                if !self.tokens.is_empty() {
                    self.expect(";")?;
                }
            }
        }
        if self.tokens.is_empty() { Ok(self.model) } else { self.unexpected("`:` and the effects") }
    }

    fn names(&mut self) {
        while let Some(name) = self.take(is_name) {
            let star = if self.eat("*") { "*" } else { "" };
            self.model.names.push(format!("{name}{star}"));
        }
    }

    fn parameter_list(&mut self) -> Result<(), String> {
        self.expect("(")?;
        while !self.eat(")") {
            if !self.parameters.is_empty() {
                self.expect(",")?;
            }
            let access = if self.eat("const") {
                Access::Read
            } else if self.eat("int") {
                Access::None
            } else if self.eat("out") {
                Access::Write
            } else {
                Access::ReadWrite
            };
            if self.eat("...") {
                self.model.extra = Some(access);
                return self.expect(")");
            }
            let Some(name) = self.take(|token| is_name(token) && !KEYWORDS.contains(&token)) else {
                return self.unexpected("a parameter's name");
            };
            if name != "_" && self.parameters.contains(&name) {
                return Err(format!("there are two parameters named `{name}`"));
            } else if self.parameters.len() == MAX_PARAMETERS {
                return Err(format!("there are more than {MAX_PARAMETERS} parameters"));
            }
            self.parameters.push(name);
            self.model.parameters.push(access);
        }
        Ok(())
    }

    fn parameter(&mut self) -> Result<u8, String> {
        let Some(name) = self.take(is_name) else {
            return self.unexpected("a parameter, `new`, `$state` or another value");
        };
        let index = self.parameters.iter().position(|known| *known == name && name != "_");
        index.map(|index| index as u8).ok_or_else(|| format!("`{name}` is not a parameter"))
    }

    fn effect(&mut self) -> Result<Vec<Effect>, String> {
        if self.eat("return") {
            return Ok(self.list()?.into_iter().map(Effect::Return).collect());
        }
        if let Some(verb) =
            self.word(&["copy", "free", "escape", "scan", "execute", "print", "read", "write", "input", "shared"])
        {
            self.expect("(")?;
            let first = self.expr()?;
            let effect = match verb {
                "free" => Effect::Free(first),
                "escape" => Effect::Escape(first),
                "input" => {
                    Effect::Input { memory: first, size: if self.eat(",") { self.product()? } else { [None; 2] } }
                }
                "shared" => Effect::Shared(first),
                "read" => Effect::Touch(first, Access::Read),
                "write" => Effect::Touch(first, Access::Write),
                "execute" => {
                    Effect::Execute { memory: first, protection: self.eat(",").then(|| self.parameter()).transpose()? }
                }
                _ => {
                    self.expect(",")?;
                    let second = self.expr()?;
                    match verb {
                        "scan" => Effect::Scan { format: first, target: second },
                        "print" => Effect::Print { format: first, value: second },
                        _ => Effect::Copy {
                            to: first,
                            from: second,
                            size: self.eat(",").then(|| self.parameter()).transpose()?,
                        },
                    }
                }
            };
            return self.expect(")").map(|()| vec![effect]);
        }
        match self.expr()? {
            call @ Expr::Call { .. } => Ok(vec![Effect::Evaluate(call)]),
            Expr::Load { pointer, anywhere } => {
                self.expect("=")?;
                let values = self.list()?;
                if let (Expr::Parameter(index), [Expr::Fresh], Some(fresh)) =
                    (&*pointer, &values[..], &mut self.model.fresh)
                {
                    fresh.through.get_or_insert(*index);
                }
                Ok(values
                    .into_iter()
                    .map(|value| Effect::Store { pointer: (*pointer).clone(), anywhere, value })
                    .collect())
            }
            _ => {
                Err("an effect is `return`, a store such as `*p = q`, a call, or one of copy, free, escape, read, write, input, shared, scan, print and execute"
                    .into())
            }
        }
    }

    fn list(&mut self) -> Result<Vec<Expr>, String> {
        let mut values = vec![self.expr()?];
        while self.eat(",") {
            values.push(self.expr()?);
        }
        Ok(values)
    }

    fn expr(&mut self) -> Result<Expr, String> {
        let outer = self.nesting;
        let value = self.unary()?;
        self.nesting = outer;
        if self.eat("+") { self.expect("?").map(|()| Expr::Inside(Box::new(value))) } else { Ok(value) }
    }

    fn deeper(&mut self) -> Result<(), String> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING { Err(format!("a value is nested more than {MAX_NESTING} deep")) } else { Ok(()) }
    }

    fn unary(&mut self) -> Result<Expr, String> {
        self.deeper()?;
        if self.eat("*") {
            return Ok(Expr::Load { pointer: Box::new(self.unary()?), anywhere: false });
        }
        let mut value = self.atom()?;
        loop {
            if self.eat("[") {
                self.expect("?").and_then(|()| self.expect("]"))?;
                value = Expr::Load { pointer: Box::new(value), anywhere: true };
            } else if let Some(first) = self.take(|token| token == "(" || token == "?") {
                let if_function = first == "?";
                if if_function {
                    self.expect("(")?;
                }
                let arguments = if self.tokens.first() == Some(&")") { Vec::new() } else { self.list()? };
                self.expect(")")?;
                value = Expr::Call { callee: Box::new(value), arguments, if_function };
            } else {
                return Ok(value);
            }
            self.deeper()?;
        }
    }

    fn atom(&mut self) -> Result<Expr, String> {
        if let Some(state) = self.take(|token| token.len() > 1 && token.starts_with('$')) {
            return Ok(Expr::State(state[1..].to_owned()));
        }
        Ok(
            match self.word(&["(", "0", "...", "new", "handle", "external", "unknown", "varargs", "arguments", "rest"])
            {
                Some("(") => self.expr().and_then(|inner| self.expect(")").map(|()| inner))?,
                Some("0") => Expr::Null,
                Some("...") if self.model.extra.is_none() => {
                    return Err("`...` is used, but the parameters do not end in it".into());
                }
                Some("...") => {
                    self.uses_extra = true;
                    Expr::Extra
                }
                Some("rest") => Expr::Rest,
                Some("arguments") => Expr::Arguments,
                Some("external") => Expr::External,
                Some("unknown") => Expr::UnknownProvenance,
                Some("varargs") => Expr::Varargs,
                Some(word) => self.fresh(word == "new")?,
                None => Expr::Parameter(self.parameter()?),
            },
        )
    }

    /// `size`, or `count * size`.
    fn product(&mut self) -> Result<[Option<u8>; 2], String> {
        Ok([Some(self.parameter()?), self.eat("*").then(|| self.parameter()).transpose()?])
    }

    fn fresh(&mut self, heap: bool) -> Result<Expr, String> {
        let mut size = [None; 2];
        if self.eat("(") {
            size = self.product()?;
            self.expect(")")?;
        }
        let fresh = self.model.fresh.get_or_insert(Fresh { heap, size, through: None });
        if fresh.heap != heap || (size[0].is_some() && fresh.size != size) {
            return Err("a call makes one object: use `new` or `handle`, with its size at the first mention".into());
        }
        Ok(Expr::Fresh)
    }
}
