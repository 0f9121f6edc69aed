//! Which reader takes a module, and what becomes of one that the decoder does not get through.

use std::fmt::{self, Display};

use borsh::{BorshDeserialize, BorshSerialize};

use super::{Wanted, is_inert_bundle, refusals};
use crate::front::bitcode::{Fault, Outline, Producer, is_bitcode};
use crate::llvm;
use crate::support::error::{Error, Result};
use crate::support::options::{Algorithm, Options, Reader};
use crate::support::process::handover;

/// Under `--reader auto`, `llvm-ir` takes a single module of up to this many bytes.
const ORDINARY: u64 = 64 << 10;

/// Why the decoder read a module in place of `llvm-ir`.
#[derive(BorshSerialize, BorshDeserialize)]
pub enum Takeover {
    /// It drops this, which the analysis needs.
    Drops(String),
    Fails(String),
}

/// How a module was read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub enum Way {
    LlvmIr,
    Direct,
    /// LLVM parsed it and wrote it anew, and the decoder read that.
    Inkwell,
}

impl Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["llvm-ir", "direct", "inkwell"][*self as usize])
    }
}

/// Why the decoder does not read a module as it stands.
pub enum Stop {
    Refused(Error),
    /// LLVM is to write it anew. If it `is_optional`, the decoder can do without.
    ForLlvm {
        cause: String,
        is_optional: bool,
    },
}

#[derive(Clone, Copy, BorshSerialize)]
pub struct Choice {
    /// `llvm-ir` is to read all that it can.
    pub with_llvm_ir: bool,
    /// LLVM may write a module anew; it does so with all of them; or with those of another LLVM.
    may_rewrite: bool,
    rewrites_all: bool,
    rewrites_foreign: bool,
    /// It also does so with a module that it would upgrade. That takes a fork, which a host program must be spared.
    upgrades: bool,
    /// There is no other module, so a worker ends without freeing this one.
    pub alone: bool,
    pub wanted: Wanted,
}

impl Choice {
    /// `bytes` is the size of all modules together.
    pub fn new(options: &Options, modules: usize, bytes: u64) -> Result<Self> {
        let wants_offsets = options.offsets || options.names_a_type || options.follows_locals();
        let wants_llvm_ir = match options.reader {
            Reader::Auto => cfg!(feature = "llvm-19") && modules == 1 && bytes <= ORDINARY,
            Reader::LlvmIr if cfg!(feature = "llvm-19") => true,
            Reader::LlvmIr => {
                return Err(Error::usage(
                    "--reader llvm-ir needs the LLVM 19 build, which `cargo build` makes by default",
                ));
            }
            Reader::Inkwell if llvm::MAJOR.is_none() => return Err(llvm::missing("--reader inkwell")),
            Reader::Inkwell | Reader::Direct => false,
        };
        if wants_llvm_ir && wants_offsets {
            tracing::info!("reading with the decoder, since llvm-ir drops the offsets of constant addresses");
        }
        Ok(Self {
            with_llvm_ir: wants_llvm_ir && !wants_offsets,
            may_rewrite: llvm::MAJOR.is_some() && (options.reader != Reader::Direct || options.asks_llvm),
            rewrites_all: options.reader == Reader::Inkwell,
            rewrites_foreign: options.asks_llvm,
            upgrades: options.is_command,
            alone: modules == 1,
            wanted: Wanted {
                variables: true,
                expressions: !options.without_expressions,
                types: options.needs_types() || options.names_a_type,
                edges: options.follows_locals(),
                control: options.analysis == Algorithm::Flow
                    || options.runs_paths
                    || (options.masks && options.sharper()),
            },
        })
    }

    /// For a module that `llvm-ir` has failed on.
    pub fn without_llvm_ir(self) -> Self {
        Self { with_llvm_ir: false, ..self }
    }

    /// For one that LLVM has failed on, or has just written.
    pub fn without_llvm(self) -> Self {
        Self { with_llvm_ir: false, may_rewrite: false, rewrites_all: false, rewrites_foreign: false, ..self }
    }

    pub fn open(self, bytes: &[u8]) -> Result<Outline<'_>, Stop> {
        let for_llvm = |cause: &str| Err(Stop::ForLlvm { cause: cause.into(), is_optional: false });
        let needs_llvm = self.rewrites_all || self.rewrites_foreign;
        if let Some(refusal) = needs_llvm.then(|| refusals::too_new(bytes)).flatten().filter(handover::is_due) {
            return Err(Stop::Refused(refusal));
        }
        match is_bitcode(bytes) {
            false if self.may_rewrite => for_llvm("it is text"),
            false => Err(Stop::Refused(refusals::of_text())),
            _ if self.rewrites_all => for_llvm("that was asked for"),
            // The job will see the module as this LLVM reads it, whatever that changes.
            _ if self.rewrites_foreign && Producer::of(bytes).major() != llvm::MAJOR => {
                for_llvm("another LLVM made it")
            }
            _ => Outline::read(bytes, llvm::MAJOR.filter(|_| self.may_rewrite && self.upgrades))
                .map_err(|fault| self.stop(bytes, &fault)),
        }
    }

    pub fn stop(self, bytes: &[u8], fault: &Fault) -> Stop {
        let producer = Producer::of(bytes);
        // An earlier LLVM passes over much of what it does not know, and that would be a guess.
        let llvm_may_know = self.may_rewrite && producer.major() <= llvm::MAJOR;
        let for_llvm = |what: &str, is_optional| Stop::ForLlvm { cause: format!("it has {what}"), is_optional };
        match fault {
            Fault::Unknown(what) if llvm_may_know => for_llvm(what, false),
            Fault::Outdated(what) if llvm_may_know => for_llvm(what, true),
            Fault::TypedPointers if llvm_may_know => for_llvm("typed pointers", false),
            _ => Stop::Refused(refusals::of_bitcode(&producer, fault)),
        }
    }
}

/// What the outline shows that `llvm-ir` would drop, or not get through.
pub fn beyond_llvm_ir(outline: &Outline<'_>) -> Option<Takeover> {
    let mut lists = outline.attributes.iter();
    let what = if outline.producer.major() > llvm::MAJOR {
        "all that is newer than LLVM 19"
    } else if !outline.bundle_tags.iter().all(|tag| is_inert_bundle(tag)) {
        "operand bundles"
    } else if outline.symbols.iter().any(|symbol| symbol.data_in_code != [None; 2]) {
        "the data in front of functions"
    } else if outline.metadata.allows_interposition
        || lists.any(|list| list.denies_any() || list.is_not_builtin || list.has_section_by_pragma)
    {
        "the attributes of symbols"
    } else {
        return None;
    };
    Some(Takeover::Drops(what.into()))
}
