//! One program or shared library among the inputs: what goes into its link.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use super::machine::StatedFrame;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Product {
    #[default]
    Program,
    SharedLibrary,
    Archive,
}

impl Product {
    pub fn name(self) -> &'static str {
        match self {
            Self::Program => "program",
            Self::SharedLibrary => "shared library",
            Self::Archive => "archive",
        }
    }
}

#[derive(Clone)]
pub struct Plan {
    pub name: String,
    /// Other ways to name it.
    pub aliases: Vec<String>,
    pub product: Product,
    /// Its own link first, then those of the project's shared libraries that it uses.
    pub links: Vec<Link>,
    pub line: Option<LinkLine>,
}

#[derive(Clone, Default)]
pub struct Link {
    pub name: String,
    pub seats: Vec<Seat>,
    /// The linker has said which members it took. A seat that still names an archive may be linked or not.
    pub is_traced: bool,
    /// For a shared library: the symbols that are seen outside it.
    pub exports: Option<BTreeSet<String>>,
}

/// One object on a link line.
#[derive(Clone)]
pub struct Seat {
    pub code: Code,
    /// The archive from which the linker takes it only if it is needed.
    pub archive: Option<String>,
}

#[derive(Clone)]
pub enum Code {
    /// An index into the sources.
    Module(usize),
    Native(Native),
}

/// What is known of the object that a module stands for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, BorshSerialize, BorshDeserialize)]
#[serde(default)]
pub struct Built {
    pub by_clang: bool,
    /// The compiler keeps the static functions and variables that nothing uses.
    pub keeps_unused: bool,
    /// Why the bitcode may not be the code that was built.
    pub doubts: Vec<String>,
    /// Why the branches of `#if` are clang's own, if they are.
    pub unasked: Option<String>,
    pub symbols: Option<Box<ObjectSymbols>>,
    /// From the file that `-fstack-usage` has written beside the object.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub frames: BTreeMap<String, StatedFrame>,
    /// `strip` has taken the names of its static functions.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_stripped: bool,
}

/// The symbols of an object. They are global ones, unless it says otherwise.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, BorshSerialize, BorshDeserialize)]
#[serde(default)]
pub struct ObjectSymbols {
    pub defines: BTreeSet<String>,
    /// Those of the definitions that lose to a strong one.
    pub weak: BTreeSet<String>,
    pub needs: BTreeSet<String>,
    /// Those of the needs that only static functions and variables have, with the names of those. Without optimising, gcc
    /// keeps the ones that nothing uses, and clang does not.
    pub needed_by_statics: BTreeMap<String, BTreeSet<String>>,
    /// The static functions, and the static variables in sections of the programmer's choosing.
    pub statics: BTreeSet<String>,
    /// Those of them that can be reached without their name.
    pub placed: BTreeSet<String>,
    /// The functions that run before or after `main`.
    pub constructors: BTreeSet<String>,
    /// The definitions that `objcopy` has made local.
    pub hidden: BTreeSet<String>,
}

/// An object without bitcode.
#[derive(Clone)]
pub struct Native {
    pub name: String,
    /// The object, or its archive.
    pub file: Option<PathBuf>,
    pub defines: Vec<String>,
    pub needs: Vec<String>,
    /// Those of both whose addresses stand in its data, as in a vector table.
    pub in_tables: BTreeSet<String>,
}

impl Native {
    /// One that could not be read has none.
    pub fn has_symbols(&self) -> bool {
        !self.defines.is_empty() || !self.needs.is_empty()
    }
}

/// What a recorded link tells, besides its objects.
#[derive(Clone, Default)]
pub struct LinkLine {
    pub libraries: Vec<PathBuf>,
    pub wraps: BTreeSet<String>,
    /// The wrappers get just the uses of undefined symbols, in every module.
    pub wraps_exactly: bool,
    /// The symbols that a look-up at run time finds.
    pub exports: BTreeSet<String>,
    pub exports_all: bool,
    /// The symbols that the start-up code, a linker script or the linker itself uses.
    pub entries: Vec<String>,
    /// Those of them that static libraries use.
    pub library_needs: Vec<String>,
    /// The symbols whose uses may get a definition that is in none of the modules: a linker script's, or a library's.
    pub replaced: BTreeSet<String>,
    /// The names that a script of the program's own link has assigned, each with the symbol that it stands for.
    pub aliases: BTreeMap<String, String>,
    pub placements: Vec<Placement>,
    /// The symbols that a shared library exports, but whose own uses the loader cannot lead elsewhere.
    pub bound: BTreeSet<String>,
    /// What the program's own file exports, without its shared libraries.
    pub own_exports: BTreeSet<String>,
    pub executable_data: bool,
    /// The file names of the modules that the user says the program loads at run time, and what those export.
    pub loaded: Vec<String>,
    pub loaded_exports: BTreeSet<String>,
    /// The other shared libraries of the build that nothing is linked with, and that so may be such modules.
    pub loadable: Vec<String>,
    /// The files that the build has linked, the program first.
    pub outputs: Vec<Output>,
}

/// A pattern by which a linker script picks input sections, as in `KEEP(*table.o(.rodata.*))`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    pub file: String,
    pub section: String,
    pub is_kept: bool,
}

#[derive(Clone)]
pub struct Output {
    pub path: PathBuf,
    /// The hash that it had then.
    pub id: String,
    /// Where the capture has its frames, unless an earlier release made that.
    pub frames: PathBuf,
}

/// The symbol that `--wrap` gives an object without bitcode in place of this one.
pub fn wrapped_name(name: &str, is_wrapped: impl Fn(&str) -> bool) -> Option<String> {
    let real = name.strip_prefix("__real_").filter(|real| is_wrapped(real));
    real.map(str::to_owned).or_else(|| is_wrapped(name).then(|| format!("__wrap_{name}")))
}

/// The words that load these modules. Many with a common start and end have one pattern.
pub fn load_flags(names: &[String]) -> String {
    if names.len() <= 2 {
        return names
            .iter()
            .map(|name| format!("--load {}", shlex::try_quote(name).unwrap_or_default()))
            .collect::<Vec<_>>()
            .join(" ");
    }
    let shared = |name: &String| name.chars().zip(names[0].chars()).take_while(|(a, b)| a == b).count();
    let start: String = names[0].chars().take(names.iter().map(shared).min().unwrap_or(0)).collect();
    let end = if names.iter().all(|name| name[start.len()..].ends_with(".so")) { ".so" } else { "" };
    format!("--load {}", shlex::try_quote(&format!("{start}*{end}")).unwrap_or_default())
}

/// The plan that `wanted` names or, without a name, the only one of the foremost kind.
pub fn choose<'p>(plans: &'p [Plan], wanted: Option<&str>) -> Result<&'p Plan, String> {
    let foremost = plans.iter().map(|plan| plan.product).min();
    let exact = wanted.filter(|&wanted| plans.iter().any(|plan| plan.name == wanted));
    let fits = |plan: &&Plan| match (exact, wanted) {
        (Some(name), _) => plan.name == name,
        (_, Some(name)) => {
            plan.aliases.iter().any(|alias| std::path::Path::new(alias).ends_with(name.trim_start_matches("./")))
        }
        _ => Some(plan.product) == foremost,
    };
    let list =
        |plans: &mut dyn Iterator<Item = &Plan>| plans.map(|plan| plan.name.as_str()).collect::<Vec<_>>().join(", ");
    match (plans.iter().filter(fits).collect::<Vec<_>>().as_slice(), wanted) {
        ([only], _) => Ok(only),
        ([], _) if plans.is_empty() => Err("holds no program: no module defines main".into()),
        ([], name) => {
            Err(format!("has no program named {}; it has {}", name.unwrap_or_default(), list(&mut plans.iter())))
        }
        (several, _) => {
            Err(format!("holds several programs; choose one with --program: {}", list(&mut several.iter().copied())))
        }
    }
}
