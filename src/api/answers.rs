//! The answers that [`Analysis`](crate::Analysis) gives: plain data, in the words of the source.

use std::fmt::{self, Display};

use super::kinds::LimitKind;
use crate::ir::listing::Loc;
use crate::ir::program;

/// A place in the source. There are none without debug info.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Place {
    /// As the compiler was given it.
    pub file: String,
    /// Counted from 1.
    pub line: u32,
    /// In bytes, counted from 1; or 0.
    pub column: u32,
}

impl Place {
    pub(super) fn of(program: &program::Program, loc: Loc) -> Option<Self> {
        loc.known().map(|loc| Self { file: program.files[loc.file].name.clone(), line: loc.line, column: loc.column })
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// One call in the program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// The function that makes it.
    pub caller: String,
    /// Where it does.
    pub place: Option<Place>,
    /// It goes through a pointer.
    pub indirect: bool,
    /// That pointer as the source spells it, such as `c->cmd->proc`.
    pub expression: Option<String>,
    /// The functions that it may enter; `<unseen code>` may be among them.
    pub callees: Vec<String>,
    /// Why it has no known function: `dead-code`, `never-set`, `lost` or `ruled-out`, as in the JSON.
    pub no_target: Option<&'static str>,
    /// The functions that a library function may call back.
    pub callbacks: Vec<String>,
}

/// An instruction that may write or read some memory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accessor {
    /// The function that has it.
    pub function: String,
    /// Where it is.
    pub place: Option<Place>,
    /// As LLVM spells it: `store`, `load`, `call`.
    pub opcode: &'static str,
    /// It touches the memory itself, and not through a function of the program that it calls.
    pub direct: bool,
}

/// An allocation site whose memory is not freed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leak {
    /// The function that allocates.
    pub function: String,
    /// Where it does.
    pub place: Option<Place>,
    /// What it calls, such as `malloc`.
    pub allocator: String,
    /// `memory`, `stream`, `descriptor`, `mapping` or `handle`.
    pub resource: &'static str,
    /// Where that function is a wrapper, the call of it that is meant.
    pub via: Option<Place>,
    /// Where the allocator makes the block, if it hands it out by other means than its result.
    pub allocated_at: Option<Place>,
    /// A global can still reach the memory.
    pub reachable_from_global: bool,
    /// Other paths free it, keep it or return it.
    pub on_some_paths: bool,
    /// A way to lose it, from the allocation on; or nothing.
    pub path: Vec<Place>,
}

/// A use after `free`, or a double free. Its places may be calls that lead to the real ones; the path has those too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Misuse {
    /// `use-after-free` or `double-free`.
    pub kind: &'static str,
    /// The function that has it.
    pub function: String,
    /// The use, or the second `free`.
    pub place: Option<Place>,
    /// As in [`Leak`].
    pub resource: &'static str,
    /// The first `free`.
    pub freed_at: Option<Place>,
    /// `None` also for a block that comes from a caller, or from memory.
    pub allocated_at: Option<Place>,
    /// From the allocation through the `free`.
    pub path: Vec<Place>,
}

/// Why the answer to a question is "may".
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The answer is "may". Otherwise it is "no", and there are no steps.
    pub possible: bool,
    /// In order from one end to the other.
    pub steps: Vec<Step>,
}

/// What one line of the source, or one fact about the world, adds to an [`Explanation`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The line.
    pub place: Option<Place>,
    /// What the line alone does not show, such as that a function has no model.
    pub notes: Vec<String>,
    /// Its statements, as `--emit constraints` spells them.
    pub statements: Vec<String>,
}

/// A call of `MAYALIAS`, `NOALIAS` or their kin in the program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assertion {
    /// The name that is called.
    pub kind: &'static str,
    /// The function that has it.
    pub function: String,
    /// Where it is.
    pub place: Option<Place>,
    /// Our answer.
    pub may_alias: bool,
    /// The two are certainly one address.
    pub must_alias: bool,
    /// `pass`, `unsound`, `imprecise` or `expected`, as in the JSON.
    pub status: &'static str,
}

/// A limit that has cost precision.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    /// Which one.
    pub kind: LimitKind,
    /// What it did, as a sentence.
    pub text: String,
}

/// A program or shared library among some inputs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Program {
    /// For [`Options::program`](crate::Options).
    pub name: String,
    /// `program` or `shared library`.
    pub kind: &'static str,
    /// Its modules.
    pub modules: Vec<String>,
    /// The libraries that it is linked with.
    pub libraries: Vec<String>,
    /// Its parts that have no bitcode.
    pub unseen_files: Vec<String>,
    /// If it calls `dlopen`: the shared libraries of the build that nothing is linked with.
    pub may_load: Vec<String>,
}
