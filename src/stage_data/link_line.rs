//! One program or shared library among the inputs: what goes into its link.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Product {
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

/// An object without bitcode.
#[derive(Clone)]
pub struct Native {
    pub name: String,
    /// The object, or its archive.
    pub file: Option<PathBuf>,
    pub defines: Vec<String>,
    pub needs: Vec<String>,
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
    /// The symbols that the start-up code and the linker itself use.
    pub entries: Vec<String>,
    pub executable_data: bool,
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
