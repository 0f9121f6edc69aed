//! The linked program: its constraints, and the tables that turn their ids back into words.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::constraints::{Callee, Constraints, Form, ObjectId, Origin, SignatureId, ValueId};
use super::control::Control;
use super::listing::{FileId, Label, Linkage, Loc, Site, SiteId, SourceFile, Symbol, SymbolId, Variable};
use super::prototype::Prototype;
use super::types::Types;
use super::unit::symbol_value;
use crate::ir::model::{Model, ModelId, Models, Property};
use crate::support::collections::ids::{IdVec, Span, define_id};
use crate::support::collections::names::{NameId, Names};

define_id!(FunctionId);

#[derive(Clone, Debug)]
pub struct Program {
    pub constraints: Constraints,
    pub names: Names,
    pub files: IdVec<FileId, SourceFile>,
    pub symbols: IdVec<SymbolId, Linked>,
    /// For each module, the program's symbol for each of its own.
    pub modules: Vec<IdVec<SymbolId, SymbolId>>,
    /// One for each module.
    pub sources: Vec<Source>,
    /// In the order of their sites.
    pub functions: IdVec<FunctionId, Function>,
    pub sites: IdVec<SiteId, Site>,
    /// In the order of their sites.
    pub calls: Vec<CallSite>,
    pub objects: IdVec<ObjectId, Object>,
    pub variables: Vec<Variable<ValueId>>,
    /// What loads, stores and indirect calls go through, as the source would spell it. Sorted.
    pub expressions: Vec<(SiteId, NameId)>,
    /// The values handed to `free` and its kin, and where.
    pub freed: Vec<(ValueId, Origin)>,
    pub input_buffers: Vec<InputBuffer>,
    /// The results of `getc` and the like.
    pub input_values: Vec<ValueId>,
    /// The pointers to memory that another process may change.
    pub shared_memory: Vec<ValueId>,
    /// The address of each piece of library state, in the order of first use.
    pub state: Vec<(String, ValueId)>,
    pub registers: Registers,
    pub models: Models,
    /// The struct types, if they were read and the code still shows them.
    pub layouts: Option<Arc<Types>>,
    pub world: WorldChoice,
    pub triple: String,
    /// The target has no operating system.
    pub is_bare: bool,
    pub libraries: Vec<LinkedLibrary>,
    /// None unless its link was recorded.
    pub surroundings: Option<Surroundings>,
    /// The inputs that had no bitcode, and then those whose bitcode may not be all their code.
    pub unseen_files: Vec<String>,
    /// How the modules may differ from what was built.
    pub notes: Vec<String>,
    /// Some module was built by another compiler than clang.
    pub has_other_compiler: bool,
    /// How long each stage took so far. Reading and translating are summed over all modules.
    pub times: Vec<(&'static str, Duration)>,
}

/// What a recorded link shows of the code without bitcode in the program's own file.
#[derive(Clone, Debug, Default)]
pub struct Surroundings {
    /// The symbols that the members of static libraries use.
    pub library_needs: Vec<SymbolId>,
    /// What objects without bitcode define, each with whether such a member uses it.
    pub unseen_definitions: Vec<(String, bool)>,
    /// The names that objects without bitcode have in their tables.
    pub in_tables: Vec<String>,
}

/// What is kept of a module as a whole.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub assembly_may_call: bool,
    /// The linked file lacks the names of its static functions.
    pub is_stripped: bool,
}

#[derive(Clone, Debug, Default)]
pub struct WorldChoice {
    pub open: bool,
    pub reason: String,
}

impl WorldChoice {
    pub fn name(&self) -> &'static str {
        if self.open { "open" } else { "closed" }
    }
}

/// Memory that `read` or the like fills.
#[derive(Clone, Copy, Debug)]
pub struct InputBuffer {
    pub pointer: ValueId,
    /// How many loads lead from the pointer to the buffer: one for `readv`.
    pub loads: u8,
    pub size: u32,
}

/// A library without bitcode.
#[derive(Clone, Debug)]
pub struct LinkedLibrary {
    pub name: String,
    pub path: PathBuf,
    pub is_run_time: bool,
    /// It finds symbols by name at run time.
    pub looks_up: bool,
    /// The program's symbols that it can name.
    pub reaches: Vec<SymbolId>,
}

/// A symbol after linking.
#[derive(Clone, Debug)]
pub struct Linked {
    pub symbol: Symbol,
    /// Its address.
    pub value: ValueId,
    pub object: Option<ObjectId>,
    pub body: Option<FunctionId>,
    pub meaning: Meaning,
    /// If it is undefined, that shows no missing part of the program: a library has it.
    pub is_provided: bool,
    /// The first of the program's libraries that defines it.
    pub library: Option<u32>,
    /// The module whose definition won.
    pub module: u32,
    /// The function that an alias stands for.
    pub target: Option<SymbolId>,
    /// Other definitions that a linker might choose instead.
    pub rivals: Vec<SymbolId>,
    /// It is a function with a model that is called through a pointer, and this is what that allocates.
    pub allocation: Option<Allocation>,
    /// The user's model for calls of this definition.
    pub stand_in: Option<ModelId>,
}

/// What a symbol does, besides any definition in the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Defined,
    /// A weak definition, which unseen code may replace.
    Replaceable,
    Modelled(ModelId),
    Unknown,
    Assertion(AssertionKind),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AssertionKind {
    pub name: &'static str,
    pub claims_alias: bool,
    pub expected_to_fail: bool,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub symbol: SymbolId,
    pub signature: SignatureId,
    pub parameters: Vec<(Label, ValueId)>,
    pub sites: Span,
    pub variables: Span,
    pub control: Control,
}

#[derive(Clone, Debug)]
pub struct CallSite {
    pub site: SiteId,
    pub target: Target,
    /// In the constraints' `lists`.
    pub arguments: Span,
    /// The calls, in the constraints, that a library function makes back into the program.
    pub callbacks: Span,
    /// Of a call through a pointer.
    pub prototype: Prototype,

    pub allocation: Option<Allocation>,
}

#[derive(Clone, Copy, Debug)]
pub enum Target {
    Symbol(SymbolId),
    Pointer(ValueId),
    Assembly,
}

/// How a library call hands out its new object.
#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    pub object: ObjectId,
    /// The argument through which it is stored, if it is not the result.
    pub through: Option<u8>,
    /// The arguments whose product is its size.
    pub size: [Option<u8>; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct Object {
    pub kind: ObjectKind,
    /// The variable, the allocating function, or the library's state.
    pub name: Option<NameId>,
    /// For a stack object without a name.
    pub label: Label,
    pub function: Option<FunctionId>,
    pub site: Option<SiteId>,
    pub loc: Loc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Stack,
    Heap,
    /// Made by a library call, but not the program's to `free`: a stream, a mapping.
    Handle,
    Global,
    Literal,
    Function,
    /// The arguments behind a `...`.
    Varargs,
    /// Memory that the library owns.
    Library,
    External,
    UnknownProvenance,
}

impl Program {
    pub fn symbol_name(&self, symbol: SymbolId) -> &str {
        &self.names[self.symbols[symbol].symbol.name]
    }

    /// Whether the models give a function of this name that property.
    pub fn has(&self, symbol: SymbolId, property: Property) -> bool {
        self.models.has(self.symbol_name(symbol), property)
    }

    /// The addresses of the library's state that other processes can change.
    pub fn shared_state(&self) -> impl Iterator<Item = ValueId> {
        self.state.iter().filter(|(name, _)| self.models.has(name, Property::SharedState)).map(|&(_, value)| value)
    }

    /// The undefined symbols that have no model.
    pub fn unmodelled(&self) -> impl Iterator<Item = SymbolId> {
        SymbolId::enumerate(&self.symbols).filter(|(_, linked)| linked.meaning == Meaning::Unknown).map(|(id, _)| id)
    }

    /// Those of them that no library has.
    pub fn unresolved(&self) -> impl Iterator<Item = SymbolId> {
        self.unmodelled()
            .filter(|&symbol| !self.symbols[symbol].is_provided && !self.symbol_name(symbol).starts_with("llvm."))
    }

    /// The symbols that an alias may stand for, also where other code may replace it.
    pub fn aliased(&self, alias: SymbolId) -> impl Iterator<Item = SymbolId> {
        let copied = self.constraints.all.iter().filter(move |it| it.origin == Origin::Symbol(alias));
        let values = copied.filter_map(|it| if let Form::Copy { from, .. } = it.form { Some(from) } else { None });
        values.filter_map(|value| self.symbol_at(value))
    }

    /// The symbol whose address a value is.
    pub fn symbol_at(&self, value: ValueId) -> Option<SymbolId> {
        value
            .0
            .checked_sub(symbol_value(SymbolId(0)).0)
            .map(SymbolId)
            .filter(|symbol| symbol.index() < self.symbols.len())
    }

    pub fn model_of(&self, symbol: SymbolId) -> Option<&Model> {
        if let Meaning::Modelled(model) = self.symbols[symbol].meaning { Some(self.models.get(model)) } else { None }
    }

    pub fn stand_in(&self, symbol: SymbolId) -> Option<&Model> {
        let linked = &self.symbols[symbol];
        Some(self.models.get(linked.stand_in.filter(|_| linked.meaning == Meaning::Defined)?))
    }

    /// Whether the hardware may enter this function at any time: it is declared as a handler, or may stand in a vector
    /// table. Where there is no operating system, any address that the program takes may end up in one.
    pub fn may_interrupt(&self, function: FunctionId) -> bool {
        let linked = &self.symbols[self.functions[function].symbol];
        linked.symbol.is_interrupt || (self.is_bare && linked.object.is_some())
    }

    /// Whether a vector table in the start-up code may name this function. If nothing else calls it, that is taken
    /// to be its purpose.
    pub fn may_be_named_by_vector(&self, function: FunctionId) -> bool {
        self.is_bare && self.symbols[self.functions[function].symbol].symbol.linkage != Linkage::Local
    }

    /// Whether a function that the program calls may stand in such a table too: it has a handler's type, and its name
    /// or a volatile or atomic access says that it may be one.
    pub fn looks_like_handler(&self, function: FunctionId) -> bool {
        let name = self.function_name(function).to_lowercase();
        let is_named = ["handler", "isr", "irq", "vect", "interrupt"].iter().any(|part| name.contains(part));
        self.may_be_named_by_vector(function)
            && self.functions[function].parameters.is_empty()
            && self.function_name(function) != "main"
            && (is_named || self.sites_of(function).any(|(_, site)| site.ordered))
    }

    pub fn function_name(&self, function: FunctionId) -> &str {
        self.symbol_name(self.functions[function].symbol)
    }

    /// Functions and their signatures are made together, before any other signature.
    pub fn function_with(&self, signature: SignatureId) -> &Function {
        &self.functions[signature.index()]
    }

    /// The structs that a function takes by value, in memory: each one's position, and the function's own copy of it.
    pub fn copied_parameters(&self, function: FunctionId) -> impl Iterator<Item = (usize, ObjectId)> {
        let (constraints, function) = (&self.constraints, &self.functions[function]);
        let body = &constraints.all[constraints.signatures[function.signature].body];
        let entry = body.iter().take_while(|constraint| !matches!(constraint.origin, Origin::Instruction(_)));
        entry.filter_map(|constraint| {
            let Form::Address { to, object } = constraint.form else { return None };
            Some((function.parameters.iter().position(|parameter| parameter.1 == to)?, object))
        })
    }

    pub fn target_of(&self, callee: Callee) -> Target {
        match callee {
            Callee::Direct(signature) => Target::Symbol(self.function_with(signature).symbol),
            Callee::Indirect(callee) => Target::Pointer(callee),
        }
    }

    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> + Clone + use<> {
        (0..self.functions.len()).map(FunctionId::new)
    }

    pub fn function_of(&self, site: SiteId) -> FunctionId {
        FunctionId::new(self.functions.partition_point(|function| function.sites.end <= site.0))
    }

    pub fn sites_of(&self, function: FunctionId) -> impl Iterator<Item = (SiteId, &Site)> + Clone {
        let span = self.functions[function].sites;
        (span.start..).map(SiteId).zip(&self.sites[span])
    }

    pub fn calls_of(&self, function: FunctionId) -> &[CallSite] {
        let span = self.functions[function].sites;
        let from = |site: u32| self.calls.partition_point(|call| call.site.0 < site);
        &self.calls[from(span.start)..from(span.end)]
    }

    pub fn expression_at(&self, site: SiteId) -> Option<&str> {
        let at = self.expressions.binary_search_by_key(&site, |expression| expression.0).ok()?;
        Some(&self.names[self.expressions[at].1])
    }

    pub fn call_at(&self, site: SiteId) -> Option<&CallSite> {
        self.calls.binary_search_by_key(&site, |call| call.site).ok().map(|index| &self.calls[index])
    }

    /// The function that the `index`th body of a module became, unless another module's definition won.
    pub fn body_in(&self, module: usize, index: usize) -> Option<FunctionId> {
        let linked = &self.symbols[self.modules[module][index]];
        linked.body.filter(|_| linked.module as usize == module)
    }

    pub fn origin_loc(&self, origin: Origin) -> Loc {
        match origin {
            Origin::Instruction(site) => self.sites[site].loc,
            Origin::Symbol(symbol) | Origin::Exposed(symbol) => self.symbols[symbol].symbol.loc,
            Origin::Constant | Origin::World => Loc::default(),
        }
    }
}

/// What signal handlers see of the code that they interrupted.
#[derive(Clone, Debug, Default)]
pub struct Registers {
    /// The handlers' third parameters.
    pub contexts: Vec<ValueId>,
    /// The values that are read from there, and so may be any address.
    pub words: Vec<ValueId>,
}
