//! What the models say: the effects of library functions and variables on pointers.

use std::sync::Arc;

use clap::ValueEnum;
use rustc_hash::FxHashMap;

use crate::support::collections::ids::{IdVec, define_id};

define_id!(ModelId);

#[derive(Debug, Default)]
pub struct Model {
    pub names: Vec<String>,
    /// Those of the names that ISO C gives to its library.
    pub reserved: Vec<String>,
    pub kind: Kind,
    /// It returns a number; a function of that name that does not is another one.
    pub returns_number: bool,
    pub parameters: Vec<Access>,
    /// The same for the arguments behind a `...`.
    pub extra: Option<Access>,
    /// It touches only what its arguments point to, and `errno`; it neither synchronises nor jumps away.
    pub local: bool,
    /// It stands in for the program's own definition.
    pub overrides: bool,
    /// Each effect, and whether it happens once for each extra argument.
    pub effects: Vec<(Effect, bool)>,
    pub fresh: Option<Fresh>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Function,
    Variable,
    /// State that exists only in a program that names one of these functions. Elsewhere, no effect that mentions it
    /// takes place.
    Optional(Vec<String>),
    /// The names have this property, whichever entry gives their effects.
    Property(Property),
    /// The most bytes of stack that these functions take.
    Size(Extent, u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// With all that it calls.
    Stack,
    /// Its own frame.
    Frame,
}

/// What a question needs to know of a function or a state, beyond where it moves addresses. `docs/models.md` has each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum)]
pub enum Property {
    CopiesBytes,
    FillsBytes,
    OpensStream,
    OpensDescriptor,
    OpensTwoDescriptors,
    OpensMapping,
    OpensHandle,
    Closes,
    Adopts,
    Reopens,
    NeverNull,
    NeverNegative,
    Synchronises,
    ExitsUnlessZero,
    GivesErrno,
    ZeroFilled,
    ReusesBlock,
    FailsZero,
    FailsNonzero,
    FailsNegative,
    AlwaysFrees,
    ReturnsFirst,
    MarksLifetime,
    SwitchesContext,
    SharedState,
    SystemCall,
    AllocatesInside,
    Outermost,
    StartsThread,
    HandlesSignal,
    RaisesSignal,
    RunsAtExit,
    Exits,
    KeepsCallback,
    LoadsCode,
}

/// How sure it is that a name means what its model describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The user says so, or the name is the compiler's or the implementation's.
    Certain,
    /// ISO C reserves it, except in a freestanding program.
    HostedC,
    /// A program is free to use it for something of its own.
    Anyone,
}

/// What a function may do to the memory that an argument points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    ReadWrite,
    /// The argument is a number.
    None,
}

impl Access {
    /// Whether it writes, or else whether it reads.
    pub fn has(self, writes: bool) -> bool {
        self == Self::ReadWrite || self == if writes { Self::Write } else { Self::Read }
    }
}

/// The one object that a call makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fresh {
    /// The program is to free it.
    pub heap: bool,
    /// The parameters whose product is its size.
    pub size: [Option<u8>; 2],
    /// The parameter through which it is handed out, if not as the result.
    pub through: Option<u8>,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Return(Expr),
    Store {
        pointer: Expr,
        anywhere: bool,
        value: Expr,
    },
    Copy {
        to: Expr,
        from: Expr,
        size: Option<u8>,
    },
    Free(Expr),
    Escape(Expr),
    /// The memory may hold code, if these `PROT_` flags allow it or there are none.
    Execute {
        memory: Expr,
        protection: Option<u8>,
    },
    Scan {
        format: Expr,
        target: Expr,
    },
    /// The value goes to the handlers that a program can register for `printf`, if the format may name one.
    Print {
        format: Expr,
        value: Expr,
    },
    /// The memory is read or written, though no address moves.
    Touch(Expr, Access),
    /// The memory is filled from a file, a pipe or a socket; with as many bytes as the product of these parameters.
    Input {
        memory: Expr,
        size: [Option<u8>; 2],
    },
    /// Another process may change the memory at any time.
    Shared(Expr),
    /// A call whose result is not used.
    Evaluate(Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Null,
    Parameter(u8),
    Extra,
    /// Any one of the call's arguments.
    Arguments,
    /// Among the arguments of a callback: all the extra arguments, in their order.
    Rest,
    Fresh,
    State(String),
    External,
    UnknownProvenance,
    Varargs,
    /// Anywhere in the same object.
    Inside(Box<Expr>),
    Load {
        pointer: Box<Expr>,
        anywhere: bool,
    },
    Call {
        callee: Box<Expr>,
        arguments: Vec<Expr>,
        /// The callee may as well be data, which is then not called.
        if_function: bool,
    },
}

impl Expr {
    pub fn is_argument(&self) -> bool {
        matches!(self, Self::Parameter(_) | Self::Extra)
    }

    fn mentions(&self, states: &[String]) -> bool {
        match self {
            Self::State(name) => states.contains(name),
            Self::Inside(inner) | Self::Load { pointer: inner, .. } => inner.mentions(states),
            Self::Call { callee, arguments, .. } => arguments.iter().chain([&**callee]).any(|it| it.mentions(states)),
            _ => false,
        }
    }
}

impl Effect {
    pub fn mentions(&self, states: &[String]) -> bool {
        match self {
            Self::Return(a)
            | Self::Free(a)
            | Self::Escape(a)
            | Self::Input { memory: a, .. }
            | Self::Shared(a)
            | Self::Evaluate(a)
            | Self::Touch(a, _)
            | Self::Execute { memory: a, .. } => a.mentions(states),
            Self::Store { pointer: a, value: b, .. }
            | Self::Copy { to: a, from: b, .. }
            | Self::Scan { format: a, target: b }
            | Self::Print { format: a, value: b } => a.mentions(states) || b.mentions(states),
        }
    }
}

impl Model {
    /// The parameter whose buffer the result is, for a function that allocates only when it is given none.
    pub fn own_buffer(&self) -> Option<u8> {
        self.effects.iter().filter(|_| !self.frees()).find_map(|(effect, _)| match effect {
            Effect::Return(Expr::Parameter(index)) => Some(*index),
            _ => None,
        })
    }

    pub fn frees(&self) -> bool {
        self.effects.iter().any(|(effect, _)| matches!(effect, Effect::Free(_)))
    }

    /// Whether the model alone says what becomes of this argument: it is freed, or a new block is stored there.
    pub fn takes_over(&self, argument: usize) -> bool {
        let is_it = |index: u8| usize::from(index) == argument;
        self.fresh.is_some_and(|fresh| fresh.through.is_some_and(is_it))
            || self
                .effects
                .iter()
                .any(|(effect, _)| matches!(effect, Effect::Free(Expr::Parameter(index)) if is_it(*index)))
    }

    /// Whether a call fits, given which of its arguments are pointers, and whether its result is a number.
    pub fn accepts(&self, pointers: impl ExactSizeIterator<Item = bool>, yields_number: bool) -> bool {
        let count_fits =
            pointers.len() == self.parameters.len() || (self.extra.is_some() && pointers.len() > self.parameters.len());
        count_fits
            && (yields_number || !self.returns_number)
            && !pointers.zip(&self.parameters).any(|(is_pointer, access)| is_pointer && *access == Access::None)
    }

    pub fn access(&self, argument: usize) -> Access {
        self.parameters.get(argument).copied().or(self.extra).unwrap_or(Access::ReadWrite)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Models {
    all: IdVec<ModelId, Arc<Model>>,
    functions: FxHashMap<String, ModelId>,
    variables: FxHashMap<String, ModelId>,
    /// The names that end in a `*` with no dot before it.
    starts: Vec<String>,
    optional: FxHashMap<String, ModelId>,
    properties: FxHashMap<Property, Vec<String>>,
    sizes: Vec<(Extent, String, u64)>,
    first_from_user: usize,
}

impl Models {
    /// The id that the next model gets.
    pub fn next_id(&self) -> ModelId {
        ModelId::new(self.all.len())
    }

    /// Adds a model, and gives each of its names that another one had, with that one.
    pub fn insert(&mut self, model: Model) -> Vec<(String, ModelId)> {
        let id = self.next_id();
        let table = match model.kind {
            Kind::Function => &mut self.functions,
            Kind::Variable => &mut self.variables,
            Kind::Optional(_) => &mut self.optional,
            Kind::Property(property) => {
                self.properties.entry(property).or_default().extend(model.names);
                return Vec::new();
            }
            Kind::Size(extent, bytes) => {
                self.sizes.extend(model.names.into_iter().map(|name| (extent, name, bytes)));
                return Vec::new();
            }
        };
        let replace = |name: &String| Some((name.clone(), table.insert(name.clone(), id)?));
        let replaced = model.names.iter().filter_map(replace).collect();
        self.starts.extend(model.names.iter().filter(|name| name.ends_with('*') && !name.ends_with(".*")).cloned());
        self.all.push(Arc::new(model));
        replaced
    }

    /// The models that follow are the user's.
    pub fn end_built_in(&mut self) {
        self.first_from_user = self.all.len();
    }

    pub fn owner(&self, id: ModelId, name: &str) -> Owner {
        let name = usual_name(name);
        if id.index() >= self.first_from_user || name.starts_with('_') || name.starts_with("llvm.") {
            Owner::Certain
        } else if self.all[id].reserved.iter().any(|reserved| reserved == name) {
            Owner::HostedC
        } else {
            Owner::Anyone
        }
    }

    pub fn get(&self, id: ModelId) -> &Arc<Model> {
        &self.all[id]
    }

    /// By its own name, else by its usual name, else by the longest `prefix.*` or `prefix*`.
    pub fn function(&self, name: &str) -> Option<ModelId> {
        let by_prefix = || {
            name.rmatch_indices('.')
                .map(|(at, _)| &name[..at])
                .chain([name])
                .filter_map(|prefix| self.functions.get(&format!("{prefix}.*")).map(|id| (prefix.len(), id)))
                .max()
                .map(|(_, id)| id)
        };
        let by_start = || {
            self.starts
                .iter()
                .filter(|start| name.starts_with(&start[..start.len() - 1]))
                .max_by_key(|start| start.len())
                .and_then(|start| self.functions.get(start))
        };
        self.functions
            .get(name)
            .or_else(|| self.functions.get(usual_name(name)))
            .or_else(by_prefix)
            .or_else(by_start)
            .copied()
    }

    pub fn has(&self, name: &str, property: Property) -> bool {
        self.properties.get(&property).is_some_and(|names| names.iter().any(|known| covers(known, name)))
    }

    /// The last entry that names the function counts.
    pub fn size(&self, name: &str, extent: Extent) -> Option<u64> {
        let is_it = |known: &str| covers(known, name) || covers(known, spelled_name(name));
        self.sizes.iter().rfind(|(its, known, _)| *its == extent && is_it(known)).map(|it| it.2)
    }

    pub fn variable(&self, name: &str) -> Option<ModelId> {
        self.variables.get(usual_name(name)).copied()
    }

    /// The names of the optional states that are absent, given which functions the program `names`.
    pub fn absent_states(&self, names: impl Fn(&str) -> bool) -> Vec<String> {
        let is_absent = |id: ModelId| matches!(&self.all[id].kind, Kind::Optional(makers) if !makers.iter().any(|maker| names(maker)));
        self.optional.iter().filter(|&(_, &id)| is_absent(id)).map(|(name, _)| name.clone()).collect()
    }

    pub fn is_from_user(&self, function: &str) -> bool {
        self.all.len() > self.first_from_user
            && self.functions.get(function).is_some_and(|id| id.index() >= self.first_from_user)
    }
}

/// An entry's name may end in a `*`.
fn covers(entry: &str, name: &str) -> bool {
    entry.strip_suffix('*').map_or(entry == name, |start| name.starts_with(start))
}

/// Undoes the spellings that headers choose: macOS's `\x01_fopen$DARWIN_EXTSN`, glibc's `__isoc99_scanf`.
fn usual_name(name: &str) -> &str {
    let name = name.strip_prefix("\x01_").or(name.strip_prefix('\x01')).unwrap_or(name);
    let is_variant = |suffix: &str| ["UNIX2003", "INODE64", "DARWIN_EXTSN", "NOCANCEL", "1050"].contains(&suffix);
    let name =
        name.split_once('$').filter(|(_, rest)| rest.split('$').all(is_variant)).map_or(name, |(plain, _)| plain);
    name.strip_prefix("__isoc99_").or(name.strip_prefix("__isoc23_")).unwrap_or(name)
}

/// The name that the source has for a library function: `fopen` for `fopen64`, `printf` for `__printf_chk`.
pub fn spelled_name(name: &str) -> &str {
    let name = usual_name(name);
    let checked = name.strip_prefix("__").and_then(|name| name.strip_suffix("_chk").or(name.strip_suffix("_2")));
    let name = checked.unwrap_or(name);
    name.strip_suffix("64").unwrap_or(name)
}
