//! Compiles the C among the inputs to bitcode, in a scratch folder, in parallel.

use std::path::Path;

use super::cache::Cache;
use super::compilation::{Compilation, Tools};
use super::{Data, Inputs};
use crate::ir::link_line::Built;
use crate::project::clang;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::process::cleanup::Scratch;
use crate::support::process::pool::{self, Budget, Next};
use crate::support::process::progress;
use crate::support::text::count;

/// Also gives whether the cache had the result.
fn run_cached(
    job: &Compilation,
    cache: Option<&mut Cache>,
    tools: &Tools<'_>,
    output: &Path,
) -> Result<(Option<Built>, bool), String> {
    let Some((key, cache)) = cache.and_then(|cache| Some((cache.key(job, tools.cflags)?, cache))) else {
        return job.run(tools, output).map(|made| (made.built, false));
    };
    if let Some((built, _)) = cache.get(key).filter(|(_, bitcode)| std::fs::write(output, bitcode).is_ok()) {
        return Ok((built, true));
    }
    let made = job.run(&Tools { watching: &Cache::flags(output), ..*tools }, output)?;
    cache.put(key, job, &made, output);
    Ok((made.built, false))
}

pub fn all(inputs: &mut Inputs, options: &Options) -> Result<()> {
    let jobs: Vec<(usize, &Compilation)> = (inputs.sources.iter().enumerate())
        .filter_map(|(at, source)| if let Data::ToCompile(job) = &source.data { Some((at, &**job)) } else { None })
        .collect();
    if jobs.is_empty() {
        return Ok(());
    }
    let _span = tracing::info_span!("compile", files = jobs.len()).entered();
    let (clang, scratch) = (clang::find(options.clang.as_deref())?, Scratch::new()?);
    let output = |at: usize| scratch.path().join(format!("{at}.bc"));
    let bar = progress::bar(options.progress, "compiling", jobs.len());
    let (mut outcomes, mut cache) = (Vec::new(), Cache::open(&clang, options));
    let tools = Tools { clang: &clang, cflags: &options.cflags, scratch: scratch.path(), watching: &[] };
    pool::run(
        jobs.len(),
        options.jobs(),
        |_| Budget::default(),
        |job| run_cached(jobs[job].1, cache.as_mut(), &tools, &output(jobs[job].0)),
        |job, outcome| {
            bar.inc(1);
            let outcome = outcome.unwrap_or_else(|fault| Err(format!("compiling {fault}")));
            let next = if outcome.is_ok() || options.keep_going { Next::Continue } else { Next::Stop };
            outcomes.push((jobs[job].0, outcome));
            next
        },
    )?;
    drop(bar);
    if let Some(cache) = cache {
        let hits = outcomes.iter().filter(|(_, outcome)| matches!(outcome, Ok((_, true)))).count();
        tracing::info!("{hits} of {} came from the cache", count(outcomes.len(), "file"));
        if hits < outcomes.len() {
            cache.trim();
        }
        inputs.results = cache.for_results().filter(|_| options.is_command);
    }
    outcomes.sort_by_key(|(at, _)| *at);
    for (at, outcome) in outcomes {
        let name = inputs.sources[at].name.clone();
        match outcome {
            Ok((built, _)) => {
                inputs.sources[at].built = built;
                let size = output(at).metadata().map_err(|_| "the compiler wrote no bitcode").in_file(&name)?.len();
                inputs.sources[at].data = Data::OnDisk(output(at), 0..size as usize);
            }
            Err(mut cause) => {
                if cause.ends_with("file not found")
                    && matches!(&inputs.sources[at].data, Data::ToCompile(job) if job.build.is_some())
                {
                    cause += ". If the build generates that header, it is missing until the project is built; `steens-llvm capture -- make` builds and records it";
                }
                inputs.reject(&name, Error::in_file(&name, cause), options)?
            }
        }
    }
    inputs.sources.retain(|source| !matches!(source.data, Data::ToCompile(_)));
    inputs.scratch = Some(scratch);
    Ok(())
}
