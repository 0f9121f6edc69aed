//! Follows folders, lists and containers down to their modules.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::compilation::Compilation;
use super::container::{self, Content};
use super::{Data, Inputs, Source, database};
use crate::front::bitcode::is_bitcode;
use crate::project::capture_folder;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::process::handover;
use crate::support::text::from_path;

const MAX_MODULE: usize = 2 << 30;
const MAX_LIST_NESTING: u32 = 16;
const FOLDER_EXTENSIONS: [&str; 5] = ["bc", "ll", "o", "obj", "a"];

pub struct Gather<'a> {
    pub inputs: Inputs,
    options: &'a Options,
    /// The first input that was native code.
    pub native: Option<String>,
    /// The device and inode of each file so far.
    seen: FxHashSet<(u64, u64)>,
}

impl<'a> Gather<'a> {
    pub fn new(inputs: Inputs, options: &'a Options) -> Self {
        Self { inputs, options, native: None, seen: FxHashSet::default() }
    }

    pub fn argument(&mut self, path: &Path, nesting: u32) -> Result<()> {
        match path.as_os_str().as_bytes() {
            b"-" => self.stream("stdin".into(), io::stdin().lock()),
            [b'@', list @ ..] if !path.exists() => self.list(Path::new(OsStr::from_bytes(list)), nesting),
            _ if capture_folder::is_capture(path) => {
                Err(Error::in_file(from_path(path), "is a capture folder, which cannot stand in a list"))
            }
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
        for (line, number) in
            crate::support::files::read_file(list)?.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).zip(1..)
        {
            if line.is_empty() || line.starts_with(b"#") {
                continue;
            }
            // A response file has several words on a line, and quotes.
            let whole = locate(line);
            let words = if whole.is_some() { None } else { shlex::bytes::split(line) };
            let words = words
                .filter(|words| words.iter().all(|word| !word.is_empty() && locate(word).is_some()))
                .unwrap_or_else(|| vec![line.to_vec()]);
            for word in words {
                let path = whole.clone().or_else(|| locate(&word)).unwrap_or_else(|| OsStr::from_bytes(&word).into());
                let read = self.argument(&path, nesting + 1);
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
        handover::keep_stream(&name, &bytes).in_file(&name)?;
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
        // Most inputs are plain bitcode, and mapping each would take longer than all else here.
        let (mut magic, size) = ([0; 4], metadata.len() as usize);
        if file.read_exact_at(&mut magic, 0).is_ok() && is_bitcode(&magic) && metadata.len() < MAX_MODULE as u64 {
            self.add(name, archive, Data::OnDisk(path.to_owned(), 0..size));
            return Ok(());
        }
        let bytes = crate::support::files::map(&file).in_file(name)?;
        if super::command::is_source(path) && !is_bitcode(&bytes) && !bytes.is_empty() {
            let data = Data::ToCompile(Box::new(Compilation::of_file(path)));
            self.inputs.sources.push(Source { twins: path.canonicalize().ok(), ..Source::new(name.to_owned(), data) });
            return Ok(());
        }
        self.content(name, Some(path), &bytes, 0..bytes.len(), archive)
    }

    fn add(&mut self, name: &str, archive: Option<&str>, data: Data) {
        self.inputs.sources.push(Source { archive: archive.map(String::from), ..Source::new(name.to_owned(), data) });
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
                    self.add(name, archive, data);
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
            Ok(Content::Listed(files)) => {
                for listed in files {
                    // The tree may have moved since; the bitcode lies beside its object.
                    let beside = path.zip(listed.file_name()).map(|(path, name)| path.with_file_name(name));
                    let found = [listed.clone()].into_iter().chain(beside).find(|path| {
                        path.is_file() && crate::support::files::map_file(path).is_ok_and(|bytes| is_bitcode(&bytes))
                    });
                    let missing = || {
                        Error::in_file(
                            name,
                            format_args!("names the bitcode {}, which is missing or is none", from_path(&listed)),
                        )
                    };
                    let read = found.ok_or_else(missing).and_then(|file| self.file(&file, &from_path(&file), archive));
                    read.or_else(|error| self.inputs.reject(&from_path(&listed), error, self.options))?;
                }
            }
            Ok(Content::Database) if archive.is_none() => {
                let path = path.ok_or_else(|| Error::in_file(name, "a compilation database must be a file"))?;
                database::read(path, &mut self.inputs)?;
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

/// The files below `folder` with one of these extensions, sorted; hidden files and folders are passed over, but
/// for the `.libs` of libtool.
pub fn files_in(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let visible = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || entry.file_name() == ".libs" || !entry.file_name().as_bytes().starts_with(b".")
    };
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(visible) {
        let path = entry.map_err(io::Error::from).in_file(from_path(folder))?.into_path();
        if path.extension().is_some_and(|found| extensions.iter().any(|wanted| found == *wanted)) && path.is_file() {
            files.push(path);
        }
    }
    Ok(files)
}
