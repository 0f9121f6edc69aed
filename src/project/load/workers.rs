//! Reads and translates modules in worker processes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use borsh::{BorshDeserialize, BorshSerialize};
use inkwell::context::Context;

use crate::front::read::{self, Choice, Takeover, Way};
use crate::front::translate;
use crate::ir::unit::Unit;
use crate::llvm::IrModule;
use crate::project::input::{Inputs, Source};
use crate::support::error::{Error, ErrorKind, InFile, Result};
use crate::support::options::Options;
use crate::support::process::pool::{self, Budget, Fault, Next};
use crate::support::process::progress;
use crate::support::text;

/// A module of more bytes than this is worth sharing among the workers.
const SHARED: u64 = 256 << 10;

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Translated {
    pub unit: Unit,
    /// Of all but the names of its files; only for a module that has twins.
    pub fingerprint: [u8; 32],
    pub way: Way,
    pub takeover: Option<Takeover>,
    pub read_nanos: u64,
    pub translate_nanos: u64,
}

type Outcome = Result<Translated>;

fn unreadable(cause: std::io::Error) -> Error {
    Error::new(ErrorKind::Io, cause)
}

/// An outcome is missing only after an earlier module has failed.
pub fn read_all(inputs: &Inputs, options: &Options) -> Result<Vec<Option<Outcome>>> {
    let sources = &inputs.sources;
    let _span = tracing::info_span!("read", modules = sources.len()).entered();
    let total = sources.iter().map(Source::size).sum::<u64>();
    let worker = Worker { choice: Choice::new(options, sources.len(), total)?, follow_locals: options.sharper() };
    let (mut outcomes, mut missed, mut results) = (Vec::new(), Vec::new(), None);
    for (at, source) in sources.iter().enumerate() {
        let cache = inputs.results_of(source).filter(|cache| cache.is_worth_it(total));
        let key = cache.and_then(|cache| cache.key((worker, source.twins.is_some()), &source.bytes().ok()?));
        let found = cache.zip(key).and_then(|(cache, key)| cache.get::<Translated>(key));
        missed.extend(key.filter(|_| found.is_none()).map(|key| (key, at)));
        outcomes.push(found.map(|found| Ok(Translated { read_nanos: 0, translate_nanos: 0, ..found })));
        results = results.or(cache);
    }
    let hits = outcomes.iter().flatten().count();
    read_missing(sources, &mut outcomes, worker, options)?;
    if let Some(results) = results {
        tracing::info!("the cache had the translation of {}", text::count(hits, "module"));
        results.put_all(missed.into_iter().filter_map(|(key, at)| Some((key, outcomes[at].as_ref()?.as_ref().ok()?))));
    }
    Ok(outcomes)
}

fn read_missing(
    sources: &[Source],
    outcomes: &mut [Option<Outcome>],
    mut worker: Worker,
    options: &Options,
) -> Result<()> {
    let (bar, jobs) = (progress::bar(options.progress, "reading", sources.len()), options.jobs());
    let missing = sources.iter().zip(&*outcomes).filter(|(_, outcome)| outcome.is_none());
    // On one worker, a larger module would keep the others waiting.
    let largest = (missing.map(|(source, _)| source.size()).sum::<u64>() / jobs as u64).max(SHARED);
    for (source, outcome) in sources.iter().zip(&mut *outcomes) {
        if outcome.is_none() && jobs > 1 && source.size() > largest {
            *outcome = worker.share(source, jobs)?.map(Ok);
        }
    }
    let rest: Vec<usize> = (0..sources.len()).filter(|&at| outcomes[at].is_none()).collect();
    bar.inc((sources.len() - rest.len()) as u64);
    let budget = |job: usize| Budget::for_reading(sources[rest[job]].size());
    let (first_way, mut second) = (worker.choice.way, Worker { choice: worker.choice.second_try(), ..worker });
    pool::run(
        rest.len(),
        jobs,
        budget,
        |job| worker.translate(&sources[rest[job]]),
        |job, mut outcome| {
            bar.inc(1);
            let (source, healthy) = (&sources[rest[job]], matches!(outcome, Ok(Ok(_))));
            // A module that is over its budget gets no more, unless `llvm-ir` used it up.
            let is_final =
                healthy || (first_way != Way::LlvmIr && matches!(outcome, Err(Fault::Time(_) | Fault::Memory(_))));
            if !is_final && let Ok(mut again) = pool::run_one(budget(job), || second.translate(source)) {
                if let (Err(fault), Ok(Ok(done)), Way::LlvmIr) = (&outcome, &mut again, first_way) {
                    done.takeover = Some(Takeover::Fails(fault.to_string()));
                }
                outcome = again;
            }
            let outcome = outcome.unwrap_or_else(|fault| {
                let too_new = pool::run_one(budget(job), || read::too_new(&source.bytes().ok()?));
                let too_new = too_new.ok().and_then(Result::ok).flatten();
                Err(too_new
                    .unwrap_or_else(|| Error::input(format_args!("is damaged, or too large: reading it {fault}"))))
            });
            match outcomes[rest[job]].insert(outcome) {
                _ if healthy => Next::Continue,
                Err(_) if !options.keep_going => Next::Stop,
                _ => Next::Replace,
            }
        },
    )
}

#[derive(Clone, Copy, BorshSerialize)]
struct Worker {
    choice: Choice,
    follow_locals: bool,
}

impl Translated {
    fn new(unit: Unit, time: Duration, translating: Duration) -> Self {
        let (read_nanos, translate_nanos) = ((time - translating).as_nanos() as u64, translating.as_nanos() as u64);
        Self { unit, fingerprint: [0; 32], way: Way::Streaming, takeover: None, read_nanos, translate_nanos }
    }

    fn with_fingerprint(mut self, source: &Source) -> Self {
        if source.twins.is_some() {
            let (files, mut hasher) = (std::mem::take(&mut self.unit.files), blake3::Hasher::new());
            self.unit.serialize(&mut hasher).expect("a hasher takes all bytes");
            (self.unit.files, self.fingerprint) = (files, hasher.finalize().into());
        }
        self
    }
}

impl Worker {
    fn translate(&mut self, source: &Source) -> Outcome {
        let (start, mut translating, mut whole) = (Instant::now(), Duration::ZERO, None::<Unit>);
        let (way, takeover) = self.choice.read(&source.bytes().map_err(unreadable)?, |module| {
            let start = Instant::now();
            let unit = translate::translate(module, self.follow_locals);
            match &mut whole {
                Some(whole) => whole.append(unit),
                None => whole = Some(unit),
            }
            translating += start.elapsed();
        })?;
        let unit = whole.expect("a module has a piece");
        Ok(Translated { way, takeover, ..Translated::new(unit, start.elapsed(), translating) }.with_fingerprint(source))
    }

    /// Has all workers read pieces of one module. If anything goes wrong, it is left to be read the usual way.
    fn share(self, source: &Source, jobs: usize) -> Result<Option<Translated>> {
        let Some(bytes) = source.bytes().ok().filter(|bytes| self.choice.can_share(bytes)) else { return Ok(None) };
        let (count, mut pieces) = (Choice::pieces(bytes.len() as u64), None);
        let (mut whole, mut next, mut waiting) = (None::<Translated>, 0, BTreeMap::new());
        pool::run(
            count,
            // Each worker reads the module's outline for itself.
            jobs.min(count / 2),
            |_| Budget::for_reading(source.size()),
            |piece| {
                let start = Instant::now();
                let module =
                    pieces.get_or_insert_with(|| self.choice.open(&bytes, count)).as_mut()?.read(piece).ok()?;
                let read = Instant::now();
                let unit = translate::translate(module, self.follow_locals);
                let translating = read.elapsed();
                Some(Translated::new(unit, start.elapsed(), translating))
            },
            |piece, outcome| {
                let Ok(Some(done)) = outcome else { return Next::Stop };
                waiting.insert(piece, done);
                while let Some(done) = waiting.remove(&next) {
                    next += 1;
                    match &mut whole {
                        Some(whole) => {
                            whole.read_nanos += done.read_nanos;
                            whole.translate_nanos += done.translate_nanos;
                            whole.unit.append(done.unit);
                        }
                        None => whole.insert(done).unit.make_room(source.size()),
                    }
                }
                Next::Continue
            },
        )?;
        Ok(whole.filter(|_| next == count).map(|whole| whole.with_fingerprint(source)))
    }
}

/// Parses and verifies a module again, in a worker, for a job that needs the IR itself.
pub fn with_module<T: BorshSerialize + BorshDeserialize>(
    source: &Source,
    mut job: impl FnMut(&mut inkwell::module::Module<'_>) -> Result<T>,
) -> Result<T> {
    // The verifier is on the clock; the job, which may be quadratic by its nature, is not.
    let budget = Budget {
        wall: None,
        memory: Budget::for_reading(4 * source.size()).memory,
        ..Budget::for_reading(source.size())
    };
    let outcome = pool::run_one(budget, || {
        let context = std::mem::ManuallyDrop::new(Context::create());
        let mut module = std::mem::ManuallyDrop::new(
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
        job(&mut module)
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
        let module = read::parse(&context, &source.bytes().map_err(unreadable)?)?;
        Ok::<T, Error>(job(IrModule::of(&std::mem::ManuallyDrop::new(module))))
    })?;
    outcome.unwrap_or_else(|fault| Err(Error::input(format_args!("LLVM {fault}")))).in_file(&source.name)
}
