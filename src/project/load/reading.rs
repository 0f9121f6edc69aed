//! Reads and translates modules: from the cache, by the decoder on threads, and only then in workers that have LLVM.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use borsh::{BorshDeserialize, BorshSerialize};

use crate::front::bitcode::{self, Outline};
use crate::front::read::{self, Choice, Pieces, Stop, Takeover, Way, Workspace};
use crate::front::translate;
use crate::ir::module::Module;
use crate::ir::unit::Unit;
use crate::project::input::{Inputs, Source};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::options::Options;
use crate::support::process::progress;
use crate::support::{text, threads};

/// A module of more bytes than this is worth sharing among the threads.
const SHARED: u64 = 128 << 10;

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Translated {
    pub unit: Unit,
    /// Of all but the names of its files; only for a module that has twins.
    pub fingerprint: [u8; 32],
    pub way: Way,
    /// Why LLVM wrote the module anew before it was read.
    pub rewritten: Option<String>,
    pub takeover: Option<Takeover>,
    pub read_nanos: u64,
    pub translate_nanos: u64,
}

pub type Outcome = Result<Translated>;

#[derive(Clone, Copy, BorshSerialize)]
pub struct Reading {
    pub choice: Choice,
    follow_locals: bool,
}

pub fn unreadable(cause: std::io::Error) -> Error {
    Error::new(ErrorKind::Io, cause)
}

/// An outcome is missing only after another module has failed.
pub fn read_all(inputs: &Inputs, options: &Options) -> Result<Vec<Option<Outcome>>> {
    let sources = &inputs.sources;
    let _span = tracing::info_span!("read", modules = sources.len()).entered();
    let total = sources.iter().map(Source::size).sum::<u64>();
    let reading =
        Reading { choice: Choice::new(options, sources.len(), total)?, follow_locals: options.follows_locals() };
    let (mut outcomes, mut missed, mut results) = (Vec::new(), Vec::new(), None);
    for (at, source) in sources.iter().enumerate() {
        let cache = inputs.results_of(source).filter(|cache| cache.is_worth_it(total));
        let key = cache.and_then(|cache| cache.key((reading, source.twins.is_some()), &source.bytes().ok()?));
        let found = cache.zip(key).and_then(|(cache, key)| cache.get::<Translated>(key));
        missed.extend(key.filter(|_| found.is_none()).map(|key| (key, at)));
        outcomes.push(found.map(|found| Ok(Translated { read_nanos: 0, translate_nanos: 0, ..found })));
        results = results.or(cache);
    }
    let hits = outcomes.iter().flatten().count();
    read_missing(sources, &mut outcomes, reading, options)?;
    if let Some(results) = results {
        tracing::info!("the cache had the translation of {}", text::count(hits, "module"));
        results.put_all(missed.into_iter().filter_map(|(key, at)| Some((key, outcomes[at].as_ref()?.as_ref().ok()?))));
    }
    Ok(outcomes)
}

fn read_missing(
    sources: &[Source],
    outcomes: &mut [Option<Outcome>],
    reading: Reading,
    options: &Options,
) -> Result<()> {
    let missing = Vec::from_iter((0..sources.len()).filter(|&at| outcomes[at].is_none()));
    let (bar, jobs) = (progress::bar(options.progress, "reading", missing.len()), options.jobs());
    // On one thread, a larger module would keep the others waiting.
    let largest = (missing.iter().map(|&at| sources[at].size()).sum::<u64>() / jobs as u64 / 2).max(SHARED);
    let (large, small): (Vec<usize>, _) = missing.into_iter().partition(|&at| sources[at].size() > largest);
    let mut for_workers = Vec::new();
    let mut take = |at: usize, outcome: Option<Outcome>| {
        bar.inc(outcome.is_some().into());
        for_workers.extend(outcome.is_none().then_some(at));
        outcomes[at] = outcome;
        if matches!(outcomes[at], Some(Err(_))) && !options.keep_going {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    for &at in &large {
        // An earlier, small one may be at fault too, and the first is the one to name.
        let _ = take(at, reading.here(&sources[at], jobs));
    }
    threads::in_order(
        jobs,
        small.len(),
        || (),
        |(), job| reading.here(&sources[small[job]], 1),
        |job, it| take(small[job], it),
    );
    for_workers.sort_unstable();
    #[cfg(llvm)]
    super::workers::read(
        &Vec::from_iter(for_workers.iter().map(|&at| &sources[at])),
        reading,
        options,
        |job, outcome| {
            bar.inc(1);
            outcomes[for_workers[job]] = Some(outcome);
        },
    )?;
    Ok(())
}

impl Translated {
    pub fn with_fingerprint(mut self, source: &Source) -> Self {
        if source.twins.is_some() {
            let (files, mut hasher) = (std::mem::take(&mut self.unit.files), blake3::Hasher::new());
            self.unit.serialize(&mut hasher).expect("a hasher takes all bytes");
            (self.unit.files, self.fingerprint) = (files, hasher.finalize().into());
        }
        self
    }
}

impl Reading {
    pub fn with(self, choice: Choice) -> Self {
        Self { choice, ..self }
    }

    /// Reads a module in this process. None where it takes a worker with LLVM.
    pub fn here(self, source: &Source, threads: usize) -> Option<Outcome> {
        let bytes = match source.bytes() {
            Ok(bytes) => bytes,
            Err(cause) => return Some(Err(unreadable(cause))),
        };
        let attempt = self.choice.open(&bytes).and_then(|outline| {
            let takeover = self.choice.with_llvm_ir.then(|| read::beyond_llvm_ir(&outline));
            let decoded = match takeover {
                // Damage that the decoder can see need not get as far as LLVM.
                Some(None) => outline.check_bodies().map(|()| None),
                takeover => {
                    self.decode(&outline, threads).map(|it| Some(Translated { takeover: takeover.flatten(), ..it }))
                }
            };
            decoded.map_err(|fault| self.choice.stop(&bytes, &fault))
        });
        match attempt {
            Ok(done) => done.map(|done| Ok(done.with_fingerprint(source))),
            Err(Stop::Refused(error)) => Some(Err(error)),
            Err(Stop::ForLlvm { .. }) => None,
        }
    }

    /// The threads share the module's pieces, and this one puts them together as they come.
    pub fn decode(self, outline: &Outline<'_>, threads: usize) -> bitcode::Result<Translated> {
        let (pieces, mut whole) = (Pieces::new(outline, self.choice.wanted), None::<bitcode::Result<Translated>>);
        let read = |workspace: &mut Workspace, piece: usize| {
            let start = Instant::now();
            pieces.read(piece, workspace).map(|module| self.translate(module, Way::Direct, start.elapsed()))
        };
        threads::in_order(threads, pieces.count(), Workspace::default, read, |at, piece| {
            match (&mut whole, piece) {
                (Some(Ok(whole)), Ok(piece)) => {
                    whole.read_nanos += piece.read_nanos;
                    whole.translate_nanos += piece.translate_nanos;
                    whole.unit.append(piece.unit);
                    if at == pieces.count() / 8 {
                        whole.unit.make_room(pieces.rest_after(at));
                    }
                }
                (_, Ok(first)) => whole = Some(Ok(first)),
                (_, fault) => {
                    whole = Some(fault);
                    return ControlFlow::Break(());
                }
            }
            ControlFlow::Continue(())
        });
        whole.expect("a module has a piece")
    }

    pub fn translate(self, module: Module, way: Way, reading: Duration) -> Translated {
        let start = Instant::now();
        let unit = translate::translate(module, self.follow_locals);
        let (read_nanos, translate_nanos) = (reading.as_nanos() as u64, start.elapsed().as_nanos() as u64);
        Translated { unit, fingerprint: [0; 32], way, rewritten: None, takeover: None, read_nanos, translate_nanos }
    }
}
