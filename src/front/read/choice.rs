//! Which reader takes a module, and when another takes over.

use std::fmt::{self, Display};
use std::mem::ManuallyDrop;

use borsh::{BorshDeserialize, BorshSerialize};
use inkwell::context::Context;

use super::{Pieces, Wanted};
use crate::ir::module::Module;
use crate::llvm::{self, IrModule};
use crate::support::error::{Error, Result};
use crate::support::options::{Algorithm, Options, Reader};
#[cfg(feature = "llvm-19")]
use crate::support::process::pool;

/// Under `--reader auto`, `llvm-ir` takes a single module of up to this many bytes.
const ORDINARY: u64 = 64 << 10;
/// A piece is about this many bytes of bitcode, and a module has at most this many pieces.
const PIECE: u64 = 32 << 10;
const MOST_PIECES: u64 = 128;

/// Why `inkwell` read a module in place of `llvm-ir`.
#[derive(BorshSerialize, BorshDeserialize)]
pub enum Takeover {
    Drops(String),
    Fails(String),
}

/// How a module is read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub enum Way {
    LlvmIr,
    Streaming,
    Whole,
}

impl Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["llvm-ir", "inkwell, streaming", "inkwell, whole"][*self as usize])
    }
}

#[derive(Clone, Copy, BorshSerialize)]
pub struct Choice {
    /// The way to try first.
    pub way: Way,
    /// There is no other module, so the process ends without freeing this one.
    alone: bool,
    wanted: Wanted,
}

impl Choice {
    /// `bytes` is the size of all modules together.
    pub fn new(options: &Options, modules: usize, bytes: u64) -> Result<Self> {
        let wants_offsets = options.offsets || options.sharper();
        let wants_llvm_ir = match options.reader {
            Reader::Auto => cfg!(feature = "llvm-19") && modules == 1 && bytes <= ORDINARY,
            Reader::LlvmIr if cfg!(feature = "llvm-19") => true,
            Reader::LlvmIr => {
                return Err(Error::usage("--reader llvm-ir needs the LLVM 19 build; this one reads with inkwell"));
            }
            Reader::Inkwell => false,
        };
        if wants_llvm_ir && wants_offsets {
            tracing::info!("reading with inkwell, since llvm-ir drops the offsets of constant addresses");
        }
        Ok(Self {
            way: if wants_llvm_ir && !wants_offsets { Way::LlvmIr } else { Way::Streaming },
            alone: modules == 1,
            wanted: Wanted {
                variables: true,
                expressions: !options.without_expressions,
                types: options.needs_types(),
                edges: options.sharper(),
                control: options.analysis == Algorithm::Flow,
            },
        })
    }

    /// For a module that failed. LLVM's parser of whole modules either gets through, or says what is wrong.
    pub fn second_try(self) -> Self {
        Self { way: Way::Whole, ..self }
    }

    /// The number of a module's pieces. It depends on its size alone, and so the result is the same for any `-j`.
    pub fn pieces(size: u64) -> usize {
        (size / PIECE).clamp(1, MOST_PIECES) as usize
    }

    /// Whether several workers can each read some of its pieces. Collecting the declarations takes all bodies.
    pub fn can_share(self, bytes: &[u8]) -> bool {
        let has_declarations = self.wanted.declarations() && super::has_debug_info(bytes);
        self.way == Way::Streaming && super::is_bitcode(bytes) && !has_declarations
    }

    /// For a worker that shares a module. What it loads stays until the process ends.
    pub fn open(self, bytes: &[u8], count: usize) -> Option<Pieces<'_>> {
        let module = llvm::open(Box::leak(Box::new(Context::create())), bytes)?;
        Some(Pieces::new(IrModule::of(Box::leak(Box::new(module))), self.wanted, true, count))
    }

    /// Hands each piece of a module to `take`, in order.
    pub fn read(&mut self, bytes: &[u8], mut take: impl FnMut(Module)) -> Result<(Way, Option<Takeover>)> {
        let takeover = match (self.way == Way::LlvmIr).then(|| self.try_llvm_ir(bytes)).flatten() {
            Some(Ok(module)) => {
                take(module);
                return Ok((Way::LlvmIr, None));
            }
            Some(Err(takeover)) => Some(takeover),
            None => None,
        };
        let context = ManuallyDrop::new(Context::create());
        let lazy =
            (self.way == Way::Streaming && super::is_bitcode(bytes)).then(|| llvm::open(&context, bytes)).flatten();
        let way = if lazy.is_some() { Way::Streaming } else { Way::Whole };
        let source = ManuallyDrop::new(lazy.map_or_else(|| super::parse(&context, bytes), Ok)?);
        let count = Self::pieces(bytes.len() as u64);
        let mut pieces = Pieces::new(IrModule::of(&source), self.wanted, way == Way::Streaming, count);
        (0..count).try_for_each(|piece| pieces.read(piece).map(&mut take)).map_err(Error::input)?;
        drop(pieces);
        if !self.alone {
            drop(ManuallyDrop::into_inner(source));
            drop(ManuallyDrop::into_inner(context));
        }
        Ok((way, takeover))
    }

    #[cfg(feature = "llvm-19")]
    fn try_llvm_ir(&mut self, bytes: &[u8]) -> Option<Result<Module, Takeover>> {
        let attempt = std::panic::catch_unwind(|| super::with_llvm_ir(bytes, self.alone, self.wanted));
        Some(attempt.unwrap_or_else(|panic| Err(super::Shortfall::Fails(pool::panic_text(&*panic)))).map_err(
            |shortfall| {
                // The modules of one project are alike, and both readers give the same: do not read the rest twice.
                self.way = Way::Streaming;
                match shortfall {
                    super::Shortfall::Drops(what) => Takeover::Drops(what.to_owned()),
                    super::Shortfall::Fails(why) => Takeover::Fails(why),
                }
            },
        ))
    }

    #[cfg(not(feature = "llvm-19"))]
    fn try_llvm_ir(&mut self, _bytes: &[u8]) -> Option<Result<Module, Takeover>> {
        None
    }
}
