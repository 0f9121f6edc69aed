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
mod step;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::ExitStatus;

use self::record::Recorder;
use self::step::Step;
use crate::capture_folder::{Part, Store};
use crate::error::Result;
use crate::options::Options;
use crate::process::clang;
use crate::process::trace::{self, Interest};
use crate::stage_data::link_line::Product;
use crate::text::{Plain, count, cut_list, from_path};

/// Gives the build's own exit status.
pub fn run(folder: &Path, command: &[OsString], options: &Options) -> Result<ExitStatus> {
    let clang = clang::find(options.clang.as_deref())?;
    let store = Store::create(folder)?;
    let recorder = Recorder { store: &store, clang: &clang, cflags: &options.cflags };
    let status = trace::run(command, |process| {
        if step::configures(&process.words) {
            return Interest::Never;
        }
        match Step::of(process) {
            Some(step) if step.is_probe() => Interest::Never,
            Some(step) => Interest::Attend(Box::new(|succeeded| recorder.record(step, succeeded))),
            None if step::checks_leaks(process) => Interest::Never,
            None => Interest::Children,
        }
    })?;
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
    if fresh.compiles == 0 {
        tracing::warn!(
            "the build compiled nothing. If it was up to date, capture a clean build, as in `make clean && steens-llvm capture -- make`"
        );
    } else if std::io::stderr().is_terminal() {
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
