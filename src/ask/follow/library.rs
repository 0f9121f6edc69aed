//! What a function of the C library may call inside. A model says what it does with pointers, and not that `printf`
//! may call `malloc`, or a firmware's `_write`. That follows from a few [`Layer`]s of the library, each of which calls
//! only into itself and those below.

use crate::ir::listing::{Linkage, SymbolId, SymbolKind};
use crate::ir::model::{Model, Models, Property, spelled_name};
use crate::ir::program::Program;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Layer {
    /// `strlen`, `sqrt`: they compute.
    Plain,
    /// `write`: they go straight to the system.
    System,
    /// `malloc`, `strdup`, `free`.
    Heap {
        takes: bool,
        gives: bool,
    },
    Any {
        exits: bool,
    },
}

/// The names by which C libraries enter their allocator.
const TAKES: [&str; 10] = [
    "malloc",
    "calloc",
    "realloc",
    "memalign",
    "aligned_alloc",
    "posix_memalign",
    "_malloc_r",
    "_calloc_r",
    "_realloc_r",
    "_memalign_r",
];
const GIVES: [&str; 2] = ["free", "_free_r"];

impl Layer {
    pub fn of(models: &Models, name: &str, model: &Model) -> Self {
        let has = |property: Property| models.has(name, property) || models.has(spelled_name(name), property);
        match (model.fresh.is_some(), model.frees()) {
            _ if has(Property::SystemCall) => Self::System,
            _ if has(Property::AllocatesInside) => Self::Heap { takes: true, gives: true },
            _ if !model.local => Self::Any { exits: has(Property::Exits) },
            (false, false) => Self::Plain,
            (takes, gives) => Self::Heap { takes, gives },
        }
    }

    /// Whether a function of this layer may call the library's function of that name.
    pub fn may_call(self, models: &Models, name: &str) -> bool {
        let Some(model) = models.function(name) else { return false };
        match (self, Self::of(models, name, models.get(model))) {
            (Self::Any { exits: true }, Self::Any { exits: true }) => true,
            _ if models.has(name, Property::Outermost) => false,
            (Self::Any { .. }, _) | (_, Self::Plain) | (Self::Heap { .. }, Self::System) => true,
            (Self::Heap { takes, gives }, _) => {
                (takes && TAKES.contains(&name)) || (gives && GIVES.contains(&name)) || name == "abort"
            }
            (Self::Plain | Self::System, _) => false,
        }
    }

    /// The same for one of the [`Hooks`]. One without a model is how the library gets to a firmware's devices.
    pub fn may_call_hook(self, models: &Models, name: &str) -> bool {
        let name = name.strip_prefix("__wrap_").unwrap_or(name);
        match self {
            Self::Any { .. } => true,
            _ if models.function(name).is_some() => {
                self.may_call(models, name) || (self != Self::Plain && name.starts_with('_'))
            }
            Self::Plain => name.starts_with("__aeabi_") || name == "matherr",
            // newlib's `write` is `_write_r`, which calls `_write`.
            Self::System | Self::Heap { .. } => true,
        }
    }
}

/// How the C library may get to other code, besides its callbacks.
pub struct Hooks<'a> {
    /// The program's own functions that it may call by name.
    pub own: Vec<SymbolId>,
    /// Those of objects without bitcode.
    pub unseen: Vec<&'a str>,
    /// The program uses a part of it that has no model, and that may keep a function's address; and a variable there,
    /// such as `__malloc_hook`.
    has_unmodelled: [bool; 2],
}

impl<'a> Hooks<'a> {
    pub fn new(program: &'a Program) -> Self {
        let defined = program.surroundings.iter().flat_map(|known| &known.unseen_definitions);
        let is_hook =
            |(name, is_used): &&(String, bool)| *is_used || TAKES.contains(&&**name) || GIVES.contains(&&**name);
        let is_of_library = |symbol: SymbolId| {
            program.symbols[symbol].library.is_some_and(|at| program.libraries[at as usize].is_run_time)
        };
        let kinds = program.unmodelled().filter(|&it| is_of_library(it)).map(|it| program.symbols[it].symbol.kind);
        let kinds: Vec<SymbolKind> = kinds.collect();
        let has_formats =
            (0..program.symbols.len()).any(|it| program.symbol_name(SymbolId::new(it)).starts_with("register_printf_"));
        Self {
            own: own_hooks(program),
            unseen: defined.filter(is_hook).map(|it| it.0.as_str()).collect(),
            has_unmodelled: [has_formats || !kinds.is_empty(), kinds.contains(&SymbolKind::Variable)],
        }
    }

    /// Whether a function of this layer may call what the program has handed to a part without a model.
    pub fn may_be_set_for(&self, layer: Layer) -> bool {
        match layer {
            Layer::Any { .. } => self.has_unmodelled[0],
            Layer::Heap { .. } => self.has_unmodelled[1],
            Layer::Plain | Layer::System => false,
        }
    }
}

pub fn own_hooks(program: &Program) -> Vec<SymbolId> {
    let named = program.libraries.iter().filter(|library| library.is_run_time).flat_map(|library| &library.reaches);
    // Without the library's symbols, these are the names that it may leave to a program.
    let is_unread = program.is_bare
        && program.surroundings.is_none()
        && !program.libraries.iter().any(|library| library.is_run_time);
    let is_hook = |&symbol: &SymbolId| {
        let name = program.symbol_name(symbol);
        program.symbols[symbol].symbol.linkage != Linkage::Local
            && (TAKES.contains(&name)
                || GIVES.contains(&name)
                || (is_unread && (name.starts_with('_') || program.models.function(name).is_some())))
    };
    let mut hooks: Vec<SymbolId> = program.functions.iter().map(|function| function.symbol).filter(is_hook).collect();
    let named = named.chain(program.surroundings.iter().flat_map(|known| &known.library_needs));
    hooks.extend(named.map(|&symbol| program.symbols[symbol].target.unwrap_or(symbol)));
    hooks.retain(|&symbol| program.symbols[symbol].body.is_some());
    hooks.sort_unstable();
    hooks.dedup();
    hooks
}
