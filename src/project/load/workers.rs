//! All that has LLVM parse a module. On damaged input LLVM may crash, exit or loop, so that happens in worker processes.

use std::mem::ManuallyDrop;
use std::time::Instant;

use borsh::{BorshDeserialize, BorshSerialize};
use inkwell::context::Context;

use super::reading::{Outcome, Reading, Translated, unreadable};
use crate::front::bitcode::{Outline, Producer, stated_layout};
use crate::front::read::{Stop, Takeover, Way, refusals};
use crate::ir::program::Program;
use crate::llvm::{self, IrModule};
use crate::project::input::{Inputs, Source};
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::process::pool::{self, Budget, Fault, Next};

/// Reads the modules that [`Reading::here`] has left, and hands each outcome to `take`.
pub fn read(
    sources: &[&Source],
    reading: Reading,
    options: &Options,
    mut take: impl FnMut(usize, Outcome),
) -> Result<()> {
    let budget = |job: usize| Budget::for_reading(sources[job].size());
    pool::run(
        sources.len(),
        options.jobs(),
        budget,
        |job| in_worker(sources[job], reading),
        |job, outcome| {
            let (is_healthy, outcome) = (matches!(outcome, Ok(Ok(_))), settle(sources[job], reading, outcome));
            let next = match outcome {
                _ if is_healthy => Next::Continue,
                Err(_) if !options.keep_going => Next::Stop,
                _ => Next::Replace,
            };
            take(job, outcome);
            next
        },
    )
}

/// What becomes of a module after its worker has answered, or has been lost.
fn settle(source: &Source, reading: Reading, outcome: Result<Outcome, Fault>) -> Outcome {
    let fault = match outcome {
        Ok(outcome) => return outcome,
        Err(fault) => fault,
    };
    if !reading.choice.with_llvm_ir {
        let too_new = refusals::too_new(&source.bytes().map_err(unreadable)?);
        return Err(
            too_new.unwrap_or_else(|| Error::input(format_args!("is damaged, or too large: reading it {fault}")))
        );
    }
    let reading = reading.with(reading.choice.without_llvm_ir());
    let again = reading.here(source, 1).unwrap_or_else(|| {
        settle(source, reading, pool::run_one(Budget::for_reading(source.size()), || in_worker(source, reading))?)
    });
    again.map(|done| Translated { takeover: Some(Takeover::Fails(fault.to_string())), ..done })
}

fn in_worker(source: &Source, reading: Reading) -> Outcome {
    let (start, bytes, choice) = (Instant::now(), source.bytes().map_err(unreadable)?, reading.choice);
    let as_it_stands = choice.open(&bytes).and_then(|outline| read_outline(&bytes, &outline, reading, start));
    let done = match as_it_stands {
        Ok(done) => done,
        Err(Stop::Refused(error)) => return Err(error),
        Err(Stop::ForLlvm { cause, is_optional }) => match rewritten(&bytes, choice.alone) {
            Ok(anew) => {
                let refusal = |fault: Box<_>| refusals::of_bitcode(&Producer::of(&anew), &fault);
                let outline = Outline::read(&anew, None).map_err(refusal)?;
                let done = read_outline(&anew, &outline, reading, start).map_err(|stop| match stop {
                    Stop::Refused(error) => error,
                    Stop::ForLlvm { cause, .. } => Error::input(format_args!("cannot be read, since {cause}")),
                })?;
                let way = if done.way == Way::Direct { Way::Inkwell } else { done.way };
                Translated { way, rewritten: Some(cause), ..done }
            }
            // LLVM has given up some constants that an initializer may hold.
            Err(error) if is_optional => {
                return reading.with(choice.without_llvm()).here(source, 1).unwrap_or(Err(error));
            }
            Err(error) => return Err(error),
        },
    };
    Ok(done.with_fingerprint(source))
}

/// With `llvm-ir` where that is wanted and will do, and else with the decoder.
fn read_outline(bytes: &[u8], outline: &Outline<'_>, reading: Reading, start: Instant) -> Result<Translated, Stop> {
    let stop = |fault: Box<_>| reading.choice.stop(bytes, &fault);
    let takeover = match reading.choice.with_llvm_ir {
        #[cfg(feature = "llvm-19")]
        true => {
            use crate::front::read;
            outline.check_bodies().map_err(stop)?;
            match read::beyond_llvm_ir(outline).map_or_else(|| read::with_llvm_ir(bytes, outline, reading.choice), Err)
            {
                Ok(module) => return Ok(reading.translate(module, Way::LlvmIr, start.elapsed())),
                Err(takeover) => Some(takeover),
            }
        }
        _ => None,
    };
    let (so_far, done) = (start.elapsed().as_nanos() as u64, reading.decode(outline, 1).map_err(stop)?);
    Ok(Translated { takeover, read_nanos: done.read_nanos + so_far, ..done })
}

fn parse<'c>(context: &'c Context, bytes: &[u8]) -> Result<inkwell::module::Module<'c>> {
    let layout = stated_layout(bytes);
    let module = llvm::parse(context, bytes, layout.as_ref().ok().and_then(Option::as_deref));
    // LLVM's word on damage comes first. But without the stated layout, its own would stand.
    let module = module.map_err(|message| refusals::by_llvm(bytes, &message))?;
    layout.map(|_| module).map_err(|fault| refusals::of_bitcode(&Producer::of(bytes), &fault))
}

/// The module as this LLVM writes it. The last job of a worker need not free it.
fn rewritten(bytes: &[u8], is_last: bool) -> Result<Vec<u8>> {
    let context = Context::create();
    let module = parse(&context, bytes)?;
    let anew = IrModule::of(&module).bitcode();
    if is_last {
        std::mem::forget(module);
        std::mem::forget(context);
    }
    Ok(anew)
}

/// The same, from a worker of its own.
pub fn rewrite(source: &Source) -> Result<Vec<u8>> {
    let outcome =
        pool::run_one(Budget::for_reading(source.size()), || rewritten(&source.bytes().map_err(unreadable)?, true))?;
    outcome.unwrap_or_else(|fault| Err(Error::input(format_args!("LLVM {fault}"))))
}

/// Parses and verifies the program's `index`th module again, in a worker, for a job that needs the IR itself.
pub fn with_module<T: BorshSerialize + BorshDeserialize>(
    program: &Program,
    inputs: &Inputs,
    index: usize,
    mut job: impl FnMut(&mut inkwell::module::Module<'_>) -> Result<T>,
) -> Result<T> {
    let source = &inputs.sources[index];
    // The verifier is on the clock; the job, which may be quadratic by its nature, is not.
    let budget = Budget {
        wall: None,
        memory: Budget::for_reading(4 * source.size()).memory,
        ..Budget::for_reading(source.size())
    };
    let outcome = pool::run_one(budget, || {
        let context = ManuallyDrop::new(Context::create());
        let mut module =
            ManuallyDrop::new(parse(&context, &source.bytes().in_file(&source.name)?).in_file(&source.name)?);
        let first_line = |message: inkwell::support::LLVMString| {
            message.to_string_lossy().lines().next().unwrap_or_default().to_owned()
        };
        module
            .verify()
            .map_err(|message| format!("is not valid IR ({})", first_line(message)))
            .in_file(&source.name)?;
        if !IrModule::of(&module).is_numbered_as(program, index) {
            return Err(Error::in_file(
                &source.name,
                "has other instructions to LLVM than to the decoder; use --reader inkwell",
            ));
        }
        pool::limit_processor_time(None);
        job(&mut module)
    })?;
    outcome.map_err(|fault| format!("LLVM {fault}")).in_file(&source.name)?
}
