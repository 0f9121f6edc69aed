//! Reads and translates modules in worker processes.

use std::time::Instant;

use borsh::{BorshDeserialize, BorshSerialize};
use inkwell::context::Context;

use crate::error::{InFile, Result};
use crate::input::Source;
use crate::llvm::IrModule;
use crate::options::Options;
use crate::process::pool::{self, Budget, Next};
use crate::process::progress;
use crate::read::{self, Choice, Takeover};
use crate::stage_data::unit::Unit;
use crate::translate;

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Translated {
    pub unit: Unit,
    /// Of all but the names of its files; only for a module that has twins.
    pub fingerprint: [u8; 32],
    pub takeover: Option<Takeover>,
    pub read_nanos: u64,
    pub translate_nanos: u64,
}

/// An outcome is missing only after an earlier module has failed.
pub fn read_all(sources: &[Source], options: &Options) -> Result<Vec<Option<Result<Translated, String>>>> {
    let _span = tracing::info_span!("read", modules = sources.len()).entered();
    let bar = progress::bar(options.progress, "reading", sources.len());
    let mut outcomes: Vec<_> = sources.iter().map(|_| None).collect();
    let mut worker = Worker { choice: Choice::new(options, sources.len())?, follow_locals: options.sharper() };
    let budget = |at: usize| Budget::for_reading(sources[at].size());
    let second_try = worker.choice.second_try().map(|choice| Worker { choice, ..worker });
    pool::run(
        sources.len(),
        options.jobs(),
        budget,
        |at| worker.translate(&sources[at]),
        |at, outcome| {
            bar.inc(1);
            let healthy = matches!(outcome, Ok(Ok(_)));
            let outcome = match (outcome, second_try) {
                (Err(fault), Some(mut worker)) => match pool::run_one(budget(at), || worker.translate(&sources[at])) {
                    Ok(Ok(Ok(done))) => {
                        Ok(Ok(Translated { takeover: Some(Takeover::Fails(fault.to_string())), ..done }))
                    }
                    again => again.unwrap_or(Err(fault)),
                },
                (outcome, _) => outcome,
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
    choice: Choice,
    follow_locals: bool,
}

impl Worker {
    fn translate(&mut self, source: &Source) -> Result<Translated, String> {
        let start = Instant::now();
        let (module, takeover) = self.choice.read(&source.bytes().map_err(|cause| cause.to_string())?)?;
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

/// The same for a quick look, which needs no verifier.
pub fn with_parsed<T: BorshSerialize + BorshDeserialize>(
    source: &Source,
    mut job: impl FnMut(IrModule<'_>) -> T,
) -> Result<T> {
    let outcome = pool::run_one(Budget::for_reading(source.size()), || {
        let context = std::mem::ManuallyDrop::new(Context::create());
        let module = read::parse(&context, &source.bytes().map_err(|cause| cause.to_string())?)?;
        Ok::<T, String>(job(IrModule::of(&std::mem::ManuallyDrop::new(module))))
    })?;
    outcome.unwrap_or_else(|fault| Err(format!("LLVM {fault}"))).in_file(&source.name)
}
