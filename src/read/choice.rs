//! Which reader takes a module, and when the other takes over.

use borsh::{BorshDeserialize, BorshSerialize};
use inkwell::context::Context;

use super::Wanted;
use crate::error::{Error, Result};
use crate::llvm::IrModule;
use crate::options::{Algorithm, Options, Reader};
#[cfg(feature = "llvm-19")]
use crate::process::pool;
use crate::stage_data::module::Module;

/// Why `inkwell` read a module in place of `llvm-ir`.
#[derive(BorshSerialize, BorshDeserialize)]
pub enum Takeover {
    Drops(String),
    Fails(String),
}

#[derive(Clone, Copy)]
pub struct Choice {
    reader: Reader,
    /// There is no other module, so the process ends without freeing this one.
    alone: bool,
    wanted: Wanted,
}

impl Choice {
    pub fn new(options: &Options, modules: usize) -> Result<Self> {
        let wants_offsets = options.offsets || options.sharper();
        if options.reader == Reader::LlvmIr && !cfg!(feature = "llvm-19") {
            return Err(Error::new("--reader llvm-ir needs the LLVM 19 build; this one reads with inkwell"));
        } else if options.reader == Reader::LlvmIr && wants_offsets {
            tracing::info!("reading with inkwell, since llvm-ir drops the offsets of constant addresses");
        }
        let reader = if wants_offsets { Reader::Inkwell } else { options.reader };
        Ok(Self {
            reader,
            alone: modules == 1,
            wanted: Wanted {
                variables: true,
                expressions: !options.without_expressions,
                types: options.needs_types(),
                control: options.analysis == Algorithm::Flow,
            },
        })
    }

    /// For a worker that died. Under `llvm-ir`, LLVM exits on any error; the other reader either gets through or says
    /// what is wrong.
    pub fn second_try(self) -> Option<Self> {
        (self.reader == Reader::LlvmIr).then_some(Self { reader: Reader::Inkwell, ..self })
    }

    pub fn read(&mut self, bytes: &[u8]) -> Result<(Module, Option<Takeover>), String> {
        let takeover = match (self.reader == Reader::LlvmIr).then(|| self.try_llvm_ir(bytes)).flatten() {
            Some(Ok(module)) => return Ok((module, None)),
            Some(Err(takeover)) => Some(takeover),
            None => None,
        };
        let context = Context::create();
        let source = super::parse(&context, bytes)?;
        let module = super::walk(IrModule::of(&source), self.wanted);
        if self.alone {
            std::mem::forget(source);
            std::mem::forget(context);
        }
        Ok((module?, takeover))
    }

    #[cfg(feature = "llvm-19")]
    fn try_llvm_ir(&mut self, bytes: &[u8]) -> Option<Result<Module, Takeover>> {
        let attempt = std::panic::catch_unwind(|| super::with_llvm_ir(bytes, self.alone, self.wanted));
        Some(attempt.unwrap_or_else(|panic| Err(super::Shortfall::Fails(pool::panic_text(&*panic)))).map_err(
            |shortfall| {
                // The modules of one project are alike, and both readers give the same: do not read the rest twice.
                self.reader = Reader::Inkwell;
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
