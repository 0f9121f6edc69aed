//! What a function of the C library may call inside. A model says what it does with pointers, and not that `printf`
//! may call `malloc`, or a firmware's `_write`. That follows from a few [`Layer`]s of the library, each of which calls
//! only into itself and those below.

use crate::ir::listing::{Linkage, SymbolId};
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

    /// The same for one of the [`hooks`]. One without a model is how the library gets to a firmware's devices.
    pub fn may_call_hook(self, models: &Models, name: &str) -> bool {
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

/// The program's own functions that the C library may call by name.
pub fn hooks(program: &Program) -> Vec<SymbolId> {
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
