//! Stage 0: from the paths on a command line to a list of modules. Files are told apart by content; only C sources,
//! and the choice of files in a folder, go by name.

pub mod command;
mod compile;
mod container;
mod database;

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use self::compile::Compilation;
use self::container::Content;
use crate::error::{Error, InFile, Result};
use crate::llvm::MAJOR;
use crate::options::Options;
use crate::process::cleanup::Scratch;
use crate::read::is_bitcode;
use crate::util::text::{self, from_path};

const MAX_MODULE: usize = 2 << 30;
const MAX_LIST_NESTING: u32 = 16;
const FOLDER_EXTENSIONS: [&str; 5] = ["bc", "ll", "o", "obj", "a"];

/// One module of bitcode or textual IR.
pub struct Source {
    /// For messages: `file`, or `archive(member)`.
    pub name: String,
    /// The archive that it is a member of.
    pub archive: Option<String>,
    /// Shared by the modules that are builds of one source file.
    pub twins: Option<PathBuf>,
    data: Data,
}

enum Data {
    /// Read when needed, by the worker that parses it.
    OnDisk(PathBuf, Range<usize>),
    InMemory(Vec<u8>),
    /// Becomes `OnDisk` before anyone outside this module sees it.
    ToCompile(Compilation),
}

impl Source {
    pub fn size(&self) -> u64 {
        match &self.data {
            Data::OnDisk(_, range) => range.len() as u64,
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
            Data::InMemory(bytes) => Cow::Borrowed(bytes.as_slice()),
            Data::ToCompile(_) => return Err(io::Error::other("not compiled")),
        };
        let has_bom = !is_bitcode(&bytes) && matches!(bytes.first(), Some(0xEF | 0xFE | 0xFF));
        Ok(if has_bom { Cow::Owned(text::without_bom(&bytes).into_owned()) } else { bytes })
    }
}

#[derive(Default)]
pub struct Inputs {
    pub sources: Vec<Source>,
    /// Code without bitcode, and the files that `--keep-going` passed over.
    pub unseen: Vec<String>,
    /// A folder gave several archives, whose order is not known.
    pub unordered: bool,
    /// Holds what was compiled.
    scratch: Option<Scratch>,
}

impl Inputs {
    pub fn gather(paths: &[PathBuf], options: &Options) -> Result<Self> {
        let mut gather = Gather { inputs: Self::default(), options, native: None, seen: FxHashSet::default() };
        paths.iter().try_for_each(|path| gather.argument(path, 0))?;
        let Gather { mut inputs, native, .. } = gather;
        inputs.find_twins();
        compile::all(&mut inputs, options)?;
        match (native, paths.first()) {
            _ if !inputs.sources.is_empty() => Ok(inputs),
            (Some(name), _) => Err(Error::in_file(
                name,
                format_args!(
                    "is native code without bitcode; compile with `clang-{MAJOR} -c -emit-llvm`, or build with -flto or -fembed-bitcode"
                ),
            )),
            (None, Some(path)) => {
                Err(Error::in_file(from_path(path), "holds no bitcode or textual IR that can be read"))
            }
            (None, None) => Err(Error::new("no input was given")),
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
        if !options.keep_going {
            return Err(error);
        }
        tracing::warn!("{error}; it counts as unseen code");
        self.unseen.push(name.to_owned());
        Ok(())
    }
}

struct Gather<'a> {
    inputs: Inputs,
    options: &'a Options,
    /// The first input that was native code.
    native: Option<String>,
    /// The device and inode of each file so far.
    seen: FxHashSet<(u64, u64)>,
}

impl Gather<'_> {
    fn argument(&mut self, path: &Path, nesting: u32) -> Result<()> {
        match path.as_os_str().as_bytes() {
            b"-" => self.stream("stdin".into(), io::stdin().lock()),
            [b'@', list @ ..] if !path.exists() => self.list(Path::new(OsStr::from_bytes(list)), nesting),
            _ if path.is_dir() => self.folder(path),
            _ => self
                .file(path, &from_path(path), None)
                .or_else(|error| self.inputs.reject(&from_path(path), error, self.options)),
        }
    }

    /// One path a line, from the working folder or else from the list's own.
    fn list(&mut self, list: &Path, nesting: u32) -> Result<()> {
        if nesting == MAX_LIST_NESTING {
            return Err(Error::in_file(
                from_path(list),
                format_args!("lists are nested more than {MAX_LIST_NESTING} deep"),
            ));
        }
        let locate = |path: &[u8]| {
            let path = Path::new(OsStr::from_bytes(path));
            [path.to_owned(), list.with_file_name("").join(path)].into_iter().find(|path| path.exists())
        };
        for (line, number) in text::read_file(list)?.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).zip(1..) {
            if line.is_empty() || line.starts_with(b"#") {
                continue;
            }
            // A response file has several words on a line, and quotes.
            let words = if locate(line).is_some() { None } else { shlex::bytes::split(line) };
            let words = words
                .filter(|words| words.iter().all(|word| !word.is_empty() && locate(word).is_some()))
                .unwrap_or_else(|| vec![line.to_vec()]);
            for word in words {
                let read =
                    self.argument(&locate(&word).unwrap_or_else(|| OsStr::from_bytes(&word).into()), nesting + 1);
                // The innermost list is the place to look.
                let is_list = word.starts_with(b"@") && Path::new(OsStr::from_bytes(&word[1..])).is_file();
                if is_list { read } else { read.in_file(format_args!("{}:{number}", from_path(list))) }?;
            }
        }
        Ok(())
    }

    fn folder(&mut self, folder: &Path) -> Result<()> {
        let mut files = files_in(folder, &FOLDER_EXTENSIONS)?;
        files.sort_by_key(|path| path.extension().is_some_and(|extension| extension == "a"));
        let first = self.inputs.sources.len();
        for path in files {
            self.argument(&path, 0)?;
        }
        // A build tree holds each object twice: loose, and in its archive.
        let found = self.inputs.sources.split_off(first);
        let archives: FxHashSet<_> = found.iter().filter_map(|source| source.archive.as_ref()).collect();
        let has_archives = !archives.is_empty();
        self.inputs.unordered |= archives.len() > 1;
        let mut seen = FxHashSet::default();
        for source in found {
            let is_new = !has_archives || seen.insert(fingerprint(&source).in_file(&source.name)?);
            if is_new || source.archive.is_none() {
                self.inputs.sources.push(source);
            }
        }
        Ok(())
    }

    fn stream(&mut self, name: String, mut stream: impl Read) -> Result<()> {
        let mut bytes = Vec::new();
        stream.by_ref().take(container::HEAD as u64).read_to_end(&mut bytes).in_file(&name)?;
        container::check_head(&bytes).in_file(&name)?;
        stream.take(MAX_MODULE as u64).read_to_end(&mut bytes).in_file(&name)?;
        self.content(&name, None, &bytes, 0..bytes.len(), None)
    }

    fn file(&mut self, path: &Path, name: &str, archive: Option<&str>) -> Result<()> {
        let file = File::open(path).in_file(name)?;
        let metadata = file.metadata().in_file(name)?;
        if !metadata.is_file() {
            return self.stream(name.to_owned(), file);
        } else if !self.seen.insert((metadata.dev(), metadata.ino())) {
            // An archive may be named again so that it is searched again.
            self.inputs.unordered |= archive.is_some() || path.extension().is_some_and(|extension| extension == "a");
            return Ok(());
        }
        // SAFETY: the map is only read, and only until this returns; no build should change an input meanwhile.
        let bytes = unsafe { memmap2::Mmap::map(&file) }.in_file(name)?;
        if path.extension().is_some_and(|extension| extension == "c" || extension == "i")
            && !is_bitcode(&bytes)
            && !bytes.is_empty()
        {
            let data = Data::ToCompile(Compilation::of_file(path));
            self.inputs.sources.push(Source {
                name: name.to_owned(),
                archive: None,
                twins: path.canonicalize().ok(),
                data,
            });
            return Ok(());
        }
        self.content(name, Some(path), &bytes, 0..bytes.len(), archive)
    }

    fn content(
        &mut self,
        name: &str,
        path: Option<&Path>,
        file: &[u8],
        range: Range<usize>,
        archive: Option<&str>,
    ) -> Result<()> {
        let within = |part: Range<usize>| range.start + part.start..range.start + part.end;
        match container::identify(&file[range.clone()]) {
            Ok(Content::Modules(modules)) => {
                for module in modules.into_iter().map(within) {
                    if module.len() >= MAX_MODULE {
                        return Err(Error::in_file(name, "is larger than the limit of 2 GiB for one module"));
                    }
                    let data = path.map_or_else(
                        || Data::InMemory(file[module.clone()].to_vec()),
                        |path| Data::OnDisk(path.to_owned(), module.clone()),
                    );
                    self.inputs.sources.push(Source {
                        name: name.to_owned(),
                        archive: archive.map(str::to_owned),
                        twins: None,
                        data,
                    });
                }
            }
            Ok(Content::Archive(members)) if archive.is_none() => {
                for (member, place) in members {
                    let full_name = format!("{name}({})", from_path(&member));
                    let outcome = match place {
                        Some(place) => self.content(&full_name, path, file, within(place), Some(name)),
                        None => self.file(
                            &path.unwrap_or(Path::new("")).with_file_name("").join(member),
                            &full_name,
                            Some(name),
                        ),
                    };
                    outcome.or_else(|error| self.inputs.reject(&full_name, error, self.options))?;
                }
            }
            Ok(Content::Database) if archive.is_none() => {
                let path = path.ok_or_else(|| Error::in_file(name, "a compilation database must be a file"))?;
                database::read(path, &mut self.inputs, self.options)?;
            }
            Ok(Content::Native | Content::Archive(_) | Content::Database) => {
                self.native.get_or_insert_with(|| archive.unwrap_or(name).to_owned());
                self.inputs.unseen.push(name.to_owned());
            }
            Err(cause) => return Err(Error::in_file(name, cause)),
        }
        Ok(())
    }
}

fn fingerprint(source: &Source) -> io::Result<(u64, u64)> {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    Ok((source.size(), BuildHasherDefault::<DefaultHasher>::new().hash_one(source.bytes()?)))
}

/// The files below `folder` with one of these extensions, sorted; hidden files and folders are passed over.
pub fn files_in(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let visible = |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_bytes().starts_with(b".");
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(visible) {
        let path = entry.map_err(io::Error::from).in_file(from_path(folder))?.into_path();
        if path.extension().is_some_and(|found| extensions.iter().any(|wanted| found == *wanted)) && path.is_file() {
            files.push(path);
        }
    }
    Ok(files)
}
