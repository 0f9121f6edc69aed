//! `capture`: runs a build, and records the bitcode of what it compiles and the inputs of what it links.
//!
//! An object is known by its contents, not by its path. So it may be renamed, copied, or packed into an archive by any
//! tool; and one that was not compiled under a capture, or was changed since, is never taken for one that was.

mod driver;
mod linker;
mod links;
mod loader;
mod record;
mod relink;
mod rewrite;
mod stack_usage;
mod step;
#[allow(unsafe_code, reason = "ptrace")]
pub mod trace;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::ExitStatus;

use rustc_hash::FxHashMap;

use super::capture_folder::{Part, Store};
use super::clang;
use crate::ir::link_line::Product;
use crate::support::error::{InFile, Result};
use crate::support::options::Options;
use crate::support::text::{Plain, count, cut_list, from_path};
use driver::Driver;
use record::Recorder;
use step::Step;
use trace::{Interest, Process};

/// Gives the build's own exit status.
pub fn run(folder: &Path, command: &[OsString], options: &Options) -> Result<ExitStatus> {
    let clang = clang::find(options.clang.as_deref())?;
    let store = Store::create(folder)?;
    let recorder = Recorder { store: &store, clang: &clang, cflags: &options.cflags };
    let mut drivers = FxHashMap::default();
    let status = trace::run(command, |process| interest(process, &recorder, &mut drivers))?;
    let fresh = store.tidy()?;
    for problem in store.problems() {
        tracing::warn!("{}", Plain(&problem));
    }
    let links = store.links()?;
    let is_unseen =
        |(part, _): &(Part, _)| if let Part::Native { name, .. } = part { Some(name.clone()) } else { None };
    for link in links.iter().filter(|link| fresh.links.contains(&link.output)) {
        let unseen: Vec<String> =
            link.parts.iter().filter(|(_, archive)| archive.is_none()).filter_map(is_unseen).collect();
        if !unseen.is_empty() && link.product != Product::Archive {
            let (name, unseen) = (from_path(store.shorten(&link.output)), cut_list(unseen.iter(), 5));
            tracing::warn!(
                "{} has code without bitcode: {}. If any was built before this capture, capture a clean build",
                Plain(&name),
                Plain(&unseen)
            );
        }
    }
    if fresh.compiles == 0 && status.success() {
        tracing::warn!(
            "the build compiled nothing. If it was up to date, capture a clean build, as in `make clean && steens-llvm capture -- make`"
        );
    } else if fresh.compiles > 0 && std::io::stderr().is_terminal() {
        let (files, links, folder) =
            (count(fresh.compiles, "file"), count(fresh.links.len(), "link"), from_path(folder));
        drop(writeln!(
            std::io::stderr(),
            "steens-llvm: recorded {files} and {links}; next, try `steens-llvm programs {}`",
            Plain(&folder)
        ));
    }
    Ok(status)
}

/// What to do about a process that has just started a program. `drivers` are the compilers that link, by their ids.
fn interest<'a>(process: &Process, recorder: &'a Recorder<'_>, drivers: &mut FxHashMap<i32, Driver>) -> Interest<'a> {
    let store = recorder.store;
    let report = |outcome: Result<()>| outcome.unwrap_or_else(|error| store.note_problem(&error.to_string()));
    drivers.retain(|_, driver| driver.is_running());
    let driver =
        (!drivers.is_empty()).then(|| process.ancestors().find_map(|pid| drivers.get(&pid).cloned())).flatten();
    // All else that such a compiler runs is part of its own step.
    let step = if driver.is_some() { Step::of_linker(process) } else { Step::of(process, store) };
    match step {
        None if step::configures(&process.words) || step::checks_leaks(process) => Interest::Never,
        None => Interest::Children,
        Some(step) if step.is_probe() => Interest::Never,
        Some(Step::Compile(jobs)) => Interest::Attend(Box::new(move |ended| report(recorder.compile(&jobs, ended)))),
        Some(Step::Link(linker)) => {
            Interest::Attend(Box::new(move |ended| report(recorder.link(&linker, driver.as_ref(), ended))))
        }
        Some(Step::Archive(path)) => Interest::Attend(Box::new(move |succeeded| {
            report(if succeeded() && path.is_file() { links::record_archive(store, &path) } else { Ok(()) })
        })),
        Some(Step::Rewrite(rewrite)) => Interest::Attend(Box::new(move |succeeded| {
            report(if succeeded() { rewrite.record(store) } else { Ok(()) })
        })),
        Some(Step::Drive(jobs, line)) => {
            let name = from_path(&line.output);
            match store.scratch().and_then(|folder| Driver::new(line, folder.keep()).in_file(name)) {
                Ok((driver, promise)) => {
                    drivers.insert(process.pid, driver.clone());
                    Interest::AttendWithChildren(Box::new(move |ended| {
                        report(recorder.drive(&jobs, &driver, promise, ended))
                    }))
                }
                Err(error) => {
                    report(Err(error));
                    Interest::Children
                }
            }
        }
    }
}
