//! The choices that change an analysis.

use std::fmt::{self, Display};
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;

use super::error::{Error, Result};

/// Who may call into the program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum World {
    /// Closed where main is defined and every undefined symbol has a model or is a library's, else open
    #[default]
    Auto,
    /// Every exported symbol escapes, and a weak definition may be replaced
    Open,
    /// Only the entry points are called from outside
    Closed,
}

/// How hard to look.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Algorithm {
    /// Classes of objects, with all members of a struct as one: the fastest
    #[default]
    Steensgaard,
    /// Classes, with members apart, and with each call of a small function apart
    Refined,
    /// A set of objects for each pointer, with members apart, and with each call of a small function apart
    Andersen,
    /// Andersen, and then the order of statements: the sharpest. It also knows "must", reaching stores and more leaks
    Flow,
}

impl Algorithm {
    /// What `flow` adds holds at one place in a function, and an optimiser moves code.
    pub(crate) fn for_optimiser(self) -> Self {
        if self == Self::Flow { Self::Andersen } else { self }
    }
}

/// A promise about the program, for sharper answers. [`Algorithm::Steensgaard`] takes none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
#[non_exhaustive]
pub enum Assumption {
    /// A function is called through a pointer only with a type that fits its own
    TypedCalls,
    /// What is stored as a member of a struct is read as that member, and an index stays in its member array
    TypedMemory,
}

/// What reads LLVM modules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Reader {
    /// llvm-ir for a single small module, else the decoder; LLVM first for what the decoder cannot take
    #[default]
    Auto,
    /// The llvm-ir crate, for any size; the decoder takes over where it falls short (LLVM 19 build only)
    LlvmIr,
    /// LLVM parses each module first, through the inkwell crate; then the decoder reads what LLVM has made of it
    Inkwell,
    /// The decoder alone, without LLVM: for the bitcode of clang 15 and later
    Direct,
}

/// Each displays as its word on the command line.
macro_rules! displays {
    ($($choice:ty),+) => {$(
        impl Display for $choice {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.to_possible_value().ok_or(fmt::Error)?.get_name())
            }
        }
    )+};
}
displays!(Algorithm, Assumption, World);

/// How to load and analyse a program. Start from [`Options::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The analysis to run.
    pub analysis: Algorithm,
    /// What the user promises about the program.
    pub assumptions: Vec<Assumption>,
    /// Who may call into the program.
    pub world: World,
    /// Functions besides `main` that unseen code calls in a closed world.
    pub entries: Vec<String>,
    /// The program is linked so that it can run its data as code, as with `-z execstack`.
    pub executable_data: bool,
    /// The program or shared library to take, where the input holds several.
    pub program: Option<String>,
    /// The shared libraries of a capture that the program loads at run time. A name may have one `*`.
    pub load: Vec<String>,
    /// Libraries without bitcode, as a linker's `-l` names them.
    pub libraries: Vec<String>,
    /// Where to look for them first, as with `-L`.
    pub library_folders: Vec<PathBuf>,
    /// Model files, read after the built-in models.
    pub models: Vec<PathBuf>,
    /// Treat a file that cannot be read as unseen code.
    pub keep_going: bool,
    /// Give the answer of the best analysis that has finished, if the chosen one takes longer than this.
    pub time_limit: Option<Duration>,
    /// How many files to read at once; by default, one for each core.
    pub jobs: Option<usize>,
    /// The compiler for C inputs; by default, one whose output this build can read.
    pub clang: Option<PathBuf>,
    /// Flags for the compiler.
    pub cflags: Vec<String>,
    /// Compile C anew, and keep nothing in the user's cache folder.
    pub no_cache: bool,
    pub(crate) reader: Reader,
    /// The job has LLVM parse the modules again, and goes by the numbers of their instructions.
    pub(crate) asks_llvm: bool,
    /// Byte offsets are wanted even if the analysis does not need them.
    pub(crate) offsets: bool,
    /// The output shows no source expressions, so they need not be read.
    pub(crate) without_expressions: bool,
    /// The question may be about a bit-field, so the masks around each access are wanted.
    pub(crate) masks: bool,
    /// The question runs the functions' paths, so all operands are wanted under any analysis.
    pub(crate) runs_paths: bool,
    /// The question names a struct type, so the types are wanted even if the analysis does not need them.
    pub(crate) names_a_type: bool,
    /// The input is one file of a program that is being compiled, so any name may be another file's.
    pub(crate) one_file: bool,
    /// The command asks, and not a program that uses the library.
    pub(crate) is_command: bool,
    /// Show progress bars on a terminal.
    pub(crate) progress: bool,
}

impl Options {
    pub(crate) fn jobs(&self) -> usize {
        self.jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)).max(1)
    }

    pub(crate) fn assumes(&self, assumption: Assumption) -> bool {
        self.sharper() && self.assumptions.contains(&assumption)
    }

    pub(crate) fn needs_types(&self) -> bool {
        self.assumes(Assumption::TypedMemory)
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self.assumptions.first().filter(|_| !self.sharper()) {
            Some(first) => Err(Error::usage(format_args!(
                "--assume {first} needs --analysis refined or --analysis andersen, or flow"
            ))),
            None => Ok(()),
        }
    }

    pub(crate) fn follows_locals(&self) -> bool {
        self.sharper() || self.runs_paths
    }

    pub(crate) fn sharper(&self) -> bool {
        self.analysis != Algorithm::Steensgaard
    }
}
