//! Reads and translates modules in worker processes.

use std::time::Instant;

use borsh::{BorshDeserialize, BorshSerialize};
use inkwell::context::Context;

use crate::error::{Error, InFile, Result};
use crate::input::Source;
use crate::llvm::IrModule;
use crate::options::{Options, Reader};
use crate::process::pool::{self, Budget, Next};
use crate::process::progress;
use crate::stage_data::module::Module;
use crate::stage_data::unit::Unit;
use crate::{read, translate};

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Translated {
    pub unit: Unit,
    /// Of all but the names of its files; only for a module that has twins.
    pub fingerprint: [u8; 32],
    pub takeover: Option<Takeover>,
    pub read_nanos: u64,
    pub translate_nanos: u64,
}

/// Why `inkwell` read a module in place of `llvm-ir`.
#[derive(BorshSerialize, BorshDeserialize)]
pub enum Takeover {
    Drops(String),
    Fails(String),
}

/// An outcome is missing only after an earlier module has failed.
pub fn read_all(sources: &[Source], options: &Options) -> Result<Vec<Option<Result<Translated, String>>>> {
    let _span = tracing::info_span!("read", modules = sources.len()).entered();
    let wants_offsets = options.offsets || options.sharper();
    if options.reader == Reader::LlvmIr && !cfg!(feature = "llvm-19") {
        return Err(Error::new("--reader llvm-ir needs the LLVM 19 build; this one reads with inkwell"));
    } else if options.reader == Reader::LlvmIr && wants_offsets {
        tracing::info!("reading with inkwell, since llvm-ir drops the offsets of constant addresses");
    }
    let reader = if wants_offsets { Reader::Inkwell } else { options.reader };
    let bar = progress::bar(options.progress, "reading", sources.len());
    let mut outcomes: Vec<_> = sources.iter().map(|_| None).collect();
    let mut worker = Worker {
        reader,
        alone: sources.len() == 1,
        follow_locals: options.sharper(),
        wanted: read::Wanted { variables: true, types: options.needs_types() },
    };
    let budget = |at: usize| Budget::for_reading(sources[at].size());
    let second_try = Worker { reader: Reader::Inkwell, ..worker };
    pool::run(
        sources.len(),
        options.jobs(),
        budget,
        |at| worker.translate(&sources[at]),
        |at, outcome| {
            bar.inc(1);
            let healthy = matches!(outcome, Ok(Ok(_)));
            let outcome = match outcome {
                // Under llvm-ir, LLVM exits on any error. The other reader either gets through or says what is wrong.
                Err(fault) if reader == Reader::LlvmIr => {
                    match pool::run_one(budget(at), || { second_try }.translate(&sources[at])) {
                        Ok(Ok(Ok(done))) => {
                            Ok(Ok(Translated { takeover: Some(Takeover::Fails(fault.to_string())), ..done }))
                        }
                        again => again.unwrap_or(Err(fault)),
                    }
                }
                outcome => outcome,
            };
            let outcome = outcome.unwrap_or_else(|fault| Err(format!("is damaged, or too large: reading it {fault}")));
            match outcomes[at].insert(outcome) {
                _ if healthy => Next::Continue,
                Err(_) if !options.keep_going => Next::Stop,
                _ => Next::Replace,
            }
        },
    )?;
    Ok(outcomes)
}

#[derive(Clone, Copy)]
struct Worker {
    reader: Reader,
    /// There is no other module, so the process ends without freeing this one.
    alone: bool,
    follow_locals: bool,
    wanted: read::Wanted,
}

impl Worker {
    fn translate(&mut self, source: &Source) -> Result<Translated, String> {
        let start = Instant::now();
        let (module, takeover) = self.read(&source.bytes().map_err(|cause| cause.to_string())?)?;
        let read = start.elapsed();
        let mut unit = translate::translate(module, self.follow_locals);
        let (files, mut hasher) = (std::mem::take(&mut unit.files), blake3::Hasher::new());
        if source.twins.is_some() {
            unit.serialize(&mut hasher).map_err(|cause| cause.to_string())?;
        }
        unit.files = files;
        Ok(Translated {
            fingerprint: hasher.finalize().into(),
            unit,
            takeover,
            read_nanos: read.as_nanos() as u64,
            translate_nanos: (start.elapsed() - read).as_nanos() as u64,
        })
    }

    fn read(&mut self, bytes: &[u8]) -> Result<(Module, Option<Takeover>), String> {
        let takeover = match (self.reader == Reader::LlvmIr).then(|| self.try_llvm_ir(bytes)).flatten() {
            Some(Ok(module)) => return Ok((module, None)),
            Some(Err(takeover)) => Some(takeover),
            None => None,
        };
        let context = Context::create();
        let source = read::parse(&context, bytes)?;
        let module = read::walk(IrModule::of(&source), self.wanted);
        if self.alone {
            std::mem::forget(source);
            std::mem::forget(context);
        }
        Ok((module?, takeover))
    }

    #[cfg(feature = "llvm-19")]
    fn try_llvm_ir(&mut self, bytes: &[u8]) -> Option<Result<Module, Takeover>> {
        let attempt = std::panic::catch_unwind(|| read::with_llvm_ir(bytes, self.alone));
        Some(attempt.unwrap_or_else(|panic| Err(read::Shortfall::Fails(pool::panic_text(&*panic)))).map_err(
            |shortfall| {
                // The modules of one project are alike, and both readers give the same: do not read the rest twice.
                self.reader = Reader::Inkwell;
                match shortfall {
                    read::Shortfall::Drops(what) => Takeover::Drops(what.to_owned()),
                    read::Shortfall::Fails(why) => Takeover::Fails(why),
                }
            },
        ))
    }

    #[cfg(not(feature = "llvm-19"))]
    fn try_llvm_ir(&mut self, _bytes: &[u8]) -> Option<Result<Module, Takeover>> {
        None
    }
}

/// Parses and verifies a module again, in a worker, for a job that needs the IR itself.
pub fn with_module<T: BorshSerialize + BorshDeserialize>(
    source: &Source,
    mut job: impl FnMut(&inkwell::module::Module<'_>) -> Result<T>,
) -> Result<T> {
    // The verifier is on the clock; the job, which may be quadratic by its nature, is not.
    let budget = Budget {
        wall: None,
        memory: Budget::for_reading(4 * source.size()).memory,
        ..Budget::for_reading(source.size())
    };
    let outcome = pool::run_one(budget, || {
        let context = std::mem::ManuallyDrop::new(Context::create());
        let module = std::mem::ManuallyDrop::new(
            read::parse(&context, &source.bytes().in_file(&source.name)?).in_file(&source.name)?,
        );
        let first_line = |message: inkwell::support::LLVMString| {
            message.to_string_lossy().lines().next().unwrap_or_default().to_owned()
        };
        module
            .verify()
            .map_err(|message| format!("is not valid IR ({})", first_line(message)))
            .in_file(&source.name)?;
        pool::limit_processor_time(None);
        job(&module)
    })?;
    outcome.map_err(|fault| format!("LLVM {fault}")).in_file(&source.name)?
}
