//! What the machine code of a linked file does with the stack. `docs/formats.md` says how a capture stores it.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

/// An index into the routines of one image.
pub type RoutineId = u32;

/// A program or a shared library.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Image {
    pub routines: Vec<Routine>,
    /// The functions that it takes from shared libraries.
    pub imports: Vec<String>,
    /// The file names of those libraries.
    pub needed: Vec<String>,
    /// The loader finds an import only at its first call, and on the caller's stack.
    pub binds_lazily: bool,
    /// What its tables of constructors hold.
    pub constructors: Vec<Callee>,
}

/// A function as it was compiled: with what was inlined into it, and with its `.cold` part.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Routine {
    /// Empty for code without a symbol.
    pub names: Vec<Name>,
    /// The most bytes that it takes by itself: with the return address, and the red zone if it uses that.
    pub frame: u64,
    pub exits: Vec<Exit>,
    /// The functions whose addresses it loads.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub mentions: Vec<Callee>,
    /// Why `frame` may be too low.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub doubt: Option<Doubt>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Name {
    pub symbol: String,
    /// For a local symbol, the name of its source file, which may be empty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// Other images can call it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_exported: bool,
    /// The routine only chooses the function that has this name, as glibc's do for `memcpy`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_chooser: bool,
}

/// A call or a jump that leaves a routine, and how many bytes of its frame stay in use meanwhile.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Exit(pub Callee, pub u64);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Callee {
    Routine(RoutineId),
    /// One of the functions that this routine mentions.
    ChosenBy(RoutineId),
    Import(u32),
    /// A call through a pointer.
    Pointer,
    /// A jump through one: a tail call, or a `switch` that was not recognised.
    Jump,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Doubt {
    /// It moves the stack pointer by an amount that is no constant, as `alloca` does.
    Variable,
    /// It has an instruction that is not understood, or leads where the file has no code.
    Unreadable,
}

impl Image {
    /// Whether all its numbers name something.
    pub fn is_whole(&self) -> bool {
        let exists = |callee: &Callee| match *callee {
            Callee::Routine(at) | Callee::ChosenBy(at) => (at as usize) < self.routines.len(),
            Callee::Import(at) => (at as usize) < self.imports.len(),
            Callee::Pointer | Callee::Jump => true,
        };
        let is_whole =
            |routine: &Routine| routine.exits.iter().map(|exit| &exit.0).chain(&routine.mentions).all(exists);
        self.routines.iter().all(is_whole) && self.constructors.iter().all(exists)
    }
}

/// The function of the source that a symbol was made from: `parse`, of `parse.constprop.0`.
pub fn base_name(symbol: &str) -> &str {
    symbol.split(['.', '@']).next().filter(|base| !base.is_empty()).unwrap_or(symbol)
}

/// One file of a running program.
pub struct Binary {
    pub name: String,
    /// The build has linked it.
    pub is_own: bool,
    pub image: Image,
}

/// What `-fstack-usage` says of one function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, BorshSerialize, BorshDeserialize)]
pub struct StatedFrame {
    pub bytes: u64,
    /// It has no `alloca` of unknown size.
    pub is_bounded: bool,
}

impl Routine {
    /// Takes in what the compiler or the user says of its frame. If that is a bound, it settles a doubt about the size.
    pub fn state_frame(&mut self, StatedFrame { bytes, is_bounded }: StatedFrame) {
        let (more, is_doubted) = (bytes.saturating_sub(self.frame), self.doubt == Some(Doubt::Variable));
        self.frame += more;
        for Exit(_, depth) in &mut self.exits {
            *depth = if is_doubted { self.frame } else { depth.saturating_add(more) };
        }
        self.doubt.take_if(|_| is_doubted && is_bounded);
    }
}
