//! Names for objects, values and places, in the programmer's words where the input has them.

use crate::ir::constraints::{ObjectId, ValueId};
use crate::ir::listing::{Binding, Loc, SiteId, SymbolId, Yields};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, ObjectKind, Program, Target};
use crate::ir::unit::{EXTERNAL, UNKNOWN_PROVENANCE};
use crate::solve::shared::points_to::Member;
use crate::solve::solution::CalleeSet;
use crate::support::collections::ids::{IdVec, id_vec};
use crate::support::collections::names::NameId;
use crate::support::text::demangled;

pub const UNSEEN: &str = "<unseen code>";
const LITERAL_CHARACTERS: usize = 24;

impl ObjectKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stack => "stack",
            Self::Heap => "heap",
            Self::Handle => "handle",
            Self::Global => "global",
            Self::Literal => "string",
            Self::Function => "function",
            Self::Varargs => "varargs",
            Self::Library => "library",
            Self::External => "external",
            Self::UnknownProvenance => "fixed",
        }
    }
}

impl Program {
    /// `file:line`
    pub fn place(&self, loc: Loc) -> Option<String> {
        loc.known().map(|loc| format!("{}:{}", self.files[loc.file].name, loc.line))
    }

    /// By its symbol or, for C++, by its source name, with or without its parameters and its scopes.
    pub fn is_named(&self, symbol: SymbolId, name: &str) -> bool {
        let own = self.symbol_name(symbol);
        let is_tail =
            |full: String| full.strip_suffix(name).is_some_and(|rest| rest.is_empty() || rest.ends_with("::"));
        own == name || demangled(own, name.ends_with(')') || name.ends_with(" const")).is_some_and(is_tail)
    }

    pub fn index_of(&self, site: SiteId) -> u32 {
        site.0 - self.functions[self.function_of(site)].sites.start
    }

    /// `file:line`, or without debug info the function and the instruction's index.
    pub fn site_place(&self, site: SiteId) -> String {
        self.place(self.sites[site].loc)
            .unwrap_or_else(|| format!("{}+{}", self.function_name(self.function_of(site)), self.index_of(site)))
    }

    /// Without the function that it belongs to.
    pub fn object_name(&self, id: ObjectId) -> String {
        let object = &self.objects[id];
        let name = object.name.map_or("", |name| &self.names[name]);
        match object.kind {
            ObjectKind::Stack if name.is_empty() => {
                object.label.name().map_or_else(|| object.label.show(&self.names), |name| self.names[name].to_owned())
            }
            ObjectKind::Heap | ObjectKind::Handle => match object.site {
                Some(site) => format!("{name}@{}", self.site_place(site)),
                None => format!("{name}@<through a pointer>"),
            },
            ObjectKind::Literal => {
                let shown: String = name.chars().take(LITERAL_CHARACTERS).collect();
                format!("{shown:?}{}", if shown.len() < name.len() { "..." } else { "" })
            }
            _ if name.is_empty() => "<unnamed>".into(),
            _ => name.to_owned(),
        }
    }

    /// As a query would name it.
    pub fn object_label(&self, id: ObjectId) -> String {
        match (self.objects[id].kind, self.objects[id].function) {
            (ObjectKind::Stack | ObjectKind::Varargs, Some(function)) => {
                format!("{}:{}", self.function_name(function), self.object_name(id))
            }
            (ObjectKind::Function, _) => format!("{}()", self.object_name(id)),
            (ObjectKind::Library, _) => format!("<library {}>", self.object_name(id)),
            _ => self.object_name(id),
        }
    }

    pub fn member_label(&self, member: Member) -> String {
        let label = self.object_label(member.object);
        member.via.map_or_else(|| label.clone(), |via| format!("{label} via {}", self.site_place(via)))
    }

    pub fn callee_names<'a>(&'a self, set: &'a CalleeSet) -> impl ExactSizeIterator<Item = &'a str> {
        (0..set.functions.len() + usize::from(set.unseen))
            .map(|at| set.functions.get(at).map_or(UNSEEN, |&symbol| self.symbol_name(symbol)))
    }
}

#[derive(Clone, Copy)]
enum Meaning {
    Temporary,
    Result(SiteId),
    Parameter(FunctionId, u32),
    Returned(FunctionId),
    Extra(FunctionId),
    Symbol(SymbolId),
    Storage(ObjectId),
    Variable(NameId),
}

/// Names values. Making it takes a pass over the program.
pub struct ValueNames<'p> {
    program: &'p Program,
    meanings: IdVec<ValueId, Meaning>,
}

impl<'p> ValueNames<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut meanings = id_vec![Meaning::Temporary; program.constraints.values.len()];
        SiteId::enumerate(&program.sites).for_each(|(id, site)| meanings[site.result] = Meaning::Result(id));
        for (id, function) in FunctionId::enumerate(&program.functions) {
            let signature = program.constraints.signatures[function.signature];
            function
                .parameters
                .iter()
                .zip(0..)
                .for_each(|(&(_, value), at)| meanings[value] = Meaning::Parameter(id, at));
            signature.rest.into_iter().for_each(|rest| meanings[rest] = Meaning::Extra(id));
            meanings[signature.result] = Meaning::Returned(id);
        }
        for variable in program.variables.iter().filter(|variable| variable.binding == Binding::Value) {
            meanings[variable.value] = Meaning::Variable(variable.name);
        }
        SymbolId::enumerate(&program.symbols).for_each(|(id, linked)| meanings[linked.value] = Meaning::Symbol(id));
        for (id, object) in ObjectId::enumerate(&program.objects).filter(|(_, object)| object.kind == ObjectKind::Stack)
        {
            object.site.into_iter().for_each(|site| meanings[program.sites[site].result] = Meaning::Storage(id));
        }
        Self { program, meanings }
    }

    /// A pointer, as an expression within its function.
    pub fn value(&self, value: ValueId) -> String {
        let program = self.program;
        match self.meanings[value] {
            _ if value == ValueId::NOTHING => "null".into(),
            _ if value == EXTERNAL => "unseen".into(),
            _ if value == UNKNOWN_PROVENANCE => "fixed".into(),
            Meaning::Temporary => format!("t{}", value.0),
            Meaning::Result(site) => program.sites[site].label.show(&program.names),
            Meaning::Parameter(function, at) => {
                program.functions[function].parameters[at as usize].0.show(&program.names)
            }
            Meaning::Returned(_) => "result".into(),
            Meaning::Extra(_) => "...".into(),
            Meaning::Variable(name) => program.names[name].to_owned(),
            Meaning::Symbol(_) | Meaning::Storage(_) => format!("&{}", self.memory(value)),
        }
    }

    /// Whether it is the address of a local variable.
    pub fn is_local(&self, value: ValueId) -> bool {
        value != ValueId::NOTHING && matches!(self.meanings[value], Meaning::Storage(_))
    }

    /// With its function, where it has one.
    pub fn qualified(&self, value: ValueId) -> String {
        let program = self.program;
        let function = match self.meanings[value] {
            _ if value == ValueId::NOTHING => return self.value(value),
            Meaning::Result(site) => program.function_of(site),
            Meaning::Parameter(function, _) | Meaning::Returned(function) | Meaning::Extra(function) => function,
            Meaning::Storage(object) => return format!("&{}", program.object_label(object)),
            Meaning::Temporary | Meaning::Symbol(_) | Meaning::Variable(_) => return self.value(value),
        };
        format!("{}:{}", program.function_name(function), self.value(value))
    }

    /// What a pointer points at: a variable, or `*` and the pointer.
    pub fn memory(&self, pointer: ValueId) -> String {
        let program = self.program;
        match self.meanings[pointer] {
            Meaning::Storage(object) if pointer != ValueId::NOTHING => program.object_name(object),
            Meaning::Symbol(symbol) => program.symbols[symbol]
                .object
                .map_or_else(|| program.symbol_name(symbol).to_owned(), |object| program.object_name(object)),
            _ => format!("*{}", self.value(pointer)),
        }
    }

    /// The same for a pointer that is handed on: it looks through `&array[0]` and through the load of a variable.
    pub fn pointee(&self, pointer: ValueId) -> String {
        let Meaning::Result(id) = self.meanings[pointer] else { return self.memory(pointer) };
        let site = &self.program.sites[id];
        let is_variable = matches!(self.meanings[site.operand], Meaning::Storage(_) | Meaning::Symbol(_));
        match (site.opcode, self.program.expression_at(id)) {
            (Opcode::GetElementPtr, _) if is_variable => self.memory(site.operand),
            (Opcode::Load, Some(expression)) => format!("*{expression}"),
            (Opcode::Load, None) if is_variable => format!("*{}", self.memory(site.operand)),
            _ => self.memory(pointer),
        }
    }

    /// An instruction in brief: `%3 = load p`, `store *%3`, `call free`.
    pub fn instruction(&self, id: SiteId) -> String {
        let (program, site) = (self.program, &self.program.sites[id]);
        let detail = match (site.opcode, program.call_at(id).map(|call| call.target)) {
            (_, Some(Target::Symbol(symbol))) => program.symbol_name(symbol).to_owned(),
            (_, Some(Target::Assembly)) => "asm".into(),
            (Opcode::Alloca, _) => {
                Some(self.memory(site.result)).filter(|name| !name.starts_with('%')).unwrap_or_default()
            }
            _ if program.expression_at(id).is_some() => program.expression_at(id).unwrap_or_default().to_owned(),
            (Opcode::GetElementPtr, _) => self.value(site.operand),
            (opcode, _) if opcode.is_access() || opcode.is_call() => self.memory(site.operand),
            _ => String::new(),
        };
        let result = if site.yields == Yields::Nothing {
            String::new()
        } else {
            format!("{} = ", site.label.show(&program.names))
        };
        format!("{result}{} {detail}", site.opcode.spelling()).trim_end().to_owned()
    }
}
