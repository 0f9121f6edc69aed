//! From the paths on a command line to a list of modules. Files are told apart by content; only C sources,
//! and the choice of files in a folder, go by name.

mod cache;
mod captured;
pub mod command;
pub mod compilation;
mod compile;
mod container;
mod database;
pub mod flags;
mod gather;
pub mod original;

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::capture_folder;
use super::clang::USUAL;
use crate::front::bitcode::is_bitcode;
use crate::ir::link_line::{Built, LinkLine, Plan};
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::process::cleanup::Scratch;
use crate::support::process::handover;
use crate::support::text::{self, from_path};
use cache::Results;
use compilation::Compilation;
use gather::Gather;
#[cfg(llvm)]
pub use gather::files_in;

/// One module of bitcode or textual IR.
#[derive(Clone)]
pub struct Source {
    /// For messages: `file`, or `archive(member)`.
    pub name: String,
    /// The archive that it is a member of.
    pub archive: Option<String>,
    /// Shared by the modules that are builds of one source file.
    pub twins: Option<PathBuf>,
    /// If it stands for an object of a build.
    pub built: Option<Built>,
    /// Once it is read: LLVM wrote it anew for that, which may have changed the numbers of its symbols.
    pub is_rewritten: bool,
    data: Data,
}

#[derive(Clone)]
enum Data {
    /// Read when needed, by the thread or worker that takes it.
    OnDisk(PathBuf, Range<usize>),
    /// A whole file of a capture folder, and its size.
    Recorded(PathBuf, usize),
    InMemory(Vec<u8>),
    /// Becomes `OnDisk` before anyone outside this module sees it.
    ToCompile(Box<Compilation>),
}

impl Source {
    fn new(name: String, data: Data) -> Self {
        Self { name, archive: None, twins: None, built: None, is_rewritten: false, data }
    }

    /// For an error: its name and, if that is not the file which is read, the file too.
    pub fn place(&self) -> String {
        match &self.data {
            Data::Recorded(path, _) => format!("{} (the bitcode of {})", from_path(path), self.name),
            _ => self.name.clone(),
        }
    }

    pub fn size(&self) -> u64 {
        match &self.data {
            Data::OnDisk(_, range) => range.len() as u64,
            Data::Recorded(_, size) => *size as u64,
            Data::InMemory(bytes) => bytes.len() as u64,
            Data::ToCompile(_) => 0,
        }
    }

    /// Bitcode, or UTF-8 text.
    pub fn bytes(&self) -> io::Result<Cow<'_, [u8]>> {
        let bytes = match &self.data {
            Data::OnDisk(path, range) => {
                let mut bytes = vec![0; range.len()];
                File::open(path)?.read_exact_at(&mut bytes, range.start as u64)?;
                Cow::Owned(bytes)
            }
            Data::Recorded(path, _) => Cow::Owned(std::fs::read(path)?),
            Data::InMemory(bytes) => Cow::Borrowed(bytes.as_slice()),
            Data::ToCompile(_) => return Err(io::Error::other("not compiled")),
        };
        let has_bom = !is_bitcode(&bytes) && matches!(bytes.first(), Some(0xEF | 0xFE | 0xFF));
        Ok(if has_bom { Cow::Owned(text::without_bom(&bytes).into_owned()) } else { bytes })
    }
}

#[derive(Default)]
pub struct Inputs {
    /// The first path, for messages.
    pub name: String,
    pub sources: Vec<Source>,
    /// From a capture folder: the program that was chosen, or all of them for a list.
    pub plans: Vec<Plan>,
    /// Once loaded: the program that was picked, what its link line tells, and its objects without bitcode.
    pub program: Option<String>,
    pub line: Option<LinkLine>,
    pub native_files: Vec<PathBuf>,
    /// Code without bitcode, and the files that `--keep-going` passed over.
    pub unseen: Vec<String>,
    /// A folder gave several archives, whose order is not known.
    pub unordered: bool,
    /// Holds what was compiled.
    scratch: Option<Scratch>,
    results: Option<Results>,
}

impl Inputs {
    /// Where to keep what is made of this module, if it was compiled from C and the cache is on.
    pub fn results_of(&self, source: &Source) -> Option<&Results> {
        let Data::OnDisk(path, _) = &source.data else { return None };
        self.results.as_ref().filter(|_| self.scratch.as_ref().is_some_and(|scratch| path.starts_with(scratch.path())))
    }

    /// They are named by their positions.
    pub fn of_modules(modules: &[&[u8]]) -> Self {
        let source = |(at, bytes): (usize, &&[u8])| Source::new(format!("module {at}"), Data::InMemory(bytes.to_vec()));
        Self { name: "module 0".into(), sources: modules.iter().enumerate().map(source).collect(), ..Self::default() }
    }

    pub fn gather(paths: &[PathBuf], options: &Options) -> Result<Self> {
        Self::gather_for(paths, options, false)
    }

    /// With `all_programs`, a capture folder gives them all, and not just the one that the options choose.
    pub fn gather_for(paths: &[PathBuf], options: &Options, all_programs: bool) -> Result<Self> {
        let inputs = Self { name: paths.first().map(|path| from_path(path)).unwrap_or_default(), ..Self::default() };
        let mut gather = Gather::new(inputs, options);
        let (captures, others): (Vec<&PathBuf>, Vec<&PathBuf>) =
            paths.iter().partition(|path| capture_folder::is_capture(path));
        others.into_iter().try_for_each(|path| gather.argument(path, 0))?;
        let Gather { mut inputs, native, .. } = gather;
        inputs.find_twins();
        compile::all(&mut inputs, options)?;
        match captures[..] {
            [] if !options.load.is_empty() => {
                return Err(Error::usage("--load needs a capture folder, which has the modules"));
            }
            [] => {}
            [folder] => return captured::read(folder, &mut inputs, options, all_programs).map(|()| inputs),
            [_, second, ..] => return Err(Error::in_file(from_path(second), "is a second capture folder; give one")),
        }
        match (native, paths.first()) {
            _ if !inputs.sources.is_empty() => Ok(inputs),
            (Some(name), _) => Err(Error::in_file(
                name,
                format_args!(
                    "is native code without bitcode; compile with `clang-{USUAL} -c -emit-llvm`, build with -flto or -fembed-bitcode, or record the build with `steens-llvm capture -- make`"
                ),
            )),
            (None, Some(path)) => {
                Err(Error::in_file(from_path(path), "holds no bitcode or textual IR that can be read"))
            }
            (None, None) => Err(Error::usage("no input was given")),
        }
    }

    /// Takes the modules into memory, so that a later question does not depend on what has become of the files.
    pub fn hold(&mut self) -> Result<()> {
        for source in self.sources.iter_mut().filter(|source| !matches!(source.data, Data::InMemory(_))) {
            source.data = Data::InMemory(source.bytes().in_file(source.place())?.into_owned());
        }
        self.scratch = None;
        Ok(())
    }

    /// For a heading.
    pub fn title(&self) -> String {
        match self.sources.as_slice() {
            _ if self.program.is_some() => self.program.clone().unwrap_or_default(),
            [] => "module".into(),
            [only] => only.name.clone(),
            many => format!("{} modules", many.len()),
        }
    }

    /// Keeps these sources, in this order.
    pub fn keep(&mut self, wanted: impl Iterator<Item = usize> + Clone) {
        if !wanted.clone().eq(0..self.sources.len()) {
            self.sources = wanted.map(|at| self.sources[at].clone()).collect();
        }
    }

    /// Libtool compiles each file twice: to `name.o`, and to `.libs/name.o`.
    fn find_twins(&mut self) {
        for source in self.sources.iter_mut().filter(|source| source.archive.is_none()) {
            if let Data::OnDisk(path, Range { start: 0, .. }) = &source.data {
                source.twins = path
                    .canonicalize()
                    .ok()
                    .map(|path| path.components().filter(|part| part.as_os_str() != ".libs").collect());
            }
        }
        let mut counts = FxHashMap::<PathBuf, usize>::default();
        self.sources
            .iter()
            .filter_map(|source| source.twins.clone())
            .for_each(|twins| *counts.entry(twins).or_default() += 1);
        self.sources.iter_mut().for_each(|source| drop(source.twins.take_if(|twins| counts[twins] == 1)));
    }

    /// Fails, or with `--keep-going` counts the file as unseen code.
    pub fn reject(&mut self, name: &str, error: Error, options: &Options) -> Result<()> {
        if !options.keep_going || handover::is_due(&error) {
            return Err(error);
        }
        tracing::warn!("{error}; it counts as unseen code");
        self.unseen.push(name.to_owned());
        Ok(())
    }
}
