//! What a compilation found on disk: the files that it read, and the places where a header could have been found.
//!
//! Clang lists the files that it read, but not where it looked in vain. So each name that may have been looked up is
//! tried in each folder that may have been searched, and the outcome must stay the same.

use std::collections::BTreeSet;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use memchr::memmem;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::project::input::original;
use crate::support::files::Stamp;

/// With a flag that starts so, the compiler reads what it does not list.
const OPAQUE: [&str; 10] = [
    "@",
    "-include-pch",
    "-chain-include",
    "-load",
    "-fplugin",
    "-fpass-plugin",
    "-fmodule",
    "-fprebuilt-module",
    "-ivfsoverlay",
    "-vfsoverlay",
];

/// Remembers what it has seen, since the files of a project share most headers.
#[derive(Default)]
pub struct Disk {
    hashes: FxHashMap<String, Option<[u8; 32]>>,
    /// The names in a folder, in lower case. None if it is there but cannot be listed.
    listings: FxHashMap<String, Option<FxHashSet<String>>>,
    identities: FxHashMap<String, Option<(u64, u64)>>,
}

impl Disk {
    fn hash(&mut self, path: &str) -> Option<[u8; 32]> {
        let hash = || Some(blake3::hash(&Path::new(path).is_file().then(|| fs::read(path))?.ok()?).into());
        *self.hashes.entry(path.to_owned()).or_insert_with(hash)
    }

    /// Each file that has one of the names in one of the folders, with the index of the first path to the same file:
    /// `#pragma once` tells files apart so.
    fn find(&mut self, folders: &[String], names: &[String]) -> Vec<(String, u32)> {
        let starts: Vec<String> =
            names.iter().map(|name| name.split('/').next().unwrap_or_default().to_lowercase()).collect();
        let (mut found, mut firsts) = (Vec::new(), FxHashMap::default());
        for folder in folders {
            let listing = self.listings.entry(folder.clone()).or_insert_with(|| match fs::read_dir(folder) {
                Ok(entries) => {
                    Some(entries.flatten().map(|it| it.file_name().to_string_lossy().to_lowercase()).collect())
                }
                Err(_) => (!Path::new(folder).is_dir()).then(FxHashSet::default),
            });
            let may_have =
                |start: &str| matches!(start, "" | "." | "..") || listing.as_ref().is_none_or(|it| it.contains(start));
            for (name, _) in names.iter().zip(&starts).filter(|(_, start)| may_have(start)) {
                let path = joined(folder, name);
                let look = || fs::metadata(&path).ok().filter(|it| !it.is_dir()).map(|it| (it.dev(), it.ino()));
                if let Some(identity) = *self.identities.entry(path.clone()).or_insert_with(look) {
                    let first = *firsts.entry(identity).or_insert(found.len() as u32);
                    found.push((path, first));
                }
            }
        }
        found
    }
}

fn joined(folder: &str, path: &str) -> String {
    if path.starts_with('/') { path.to_owned() } else { format!("{folder}/{path}") }
}

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Evidence {
    read: Vec<(String, [u8; 32])>,
    /// The compiler, and the folders in which it looks for its settings and for gcc.
    stamps: Vec<(String, Option<Stamp>)>,
    folders: Vec<String>,
    names: Vec<String>,
    found: Vec<(String, u32)>,
}

impl Evidence {
    pub fn holds(&self, disk: &mut Disk) -> bool {
        self.read.iter().all(|(path, hash)| disk.hash(path) == Some(*hash))
            && self.stamps.iter().all(|(path, stamp)| Stamp::of(path) == *stamp)
            && disk.find(&self.folders, &self.names) == self.found
    }

    /// From what `clang -v -MD` said and wrote. None if another flag has changed what it lists, or where.
    pub fn of_clang(here: &Path, said: &str, output: &Path, start: (i64, i64)) -> Option<Self> {
        let (command, list) = (original::inner_command(said)?, output.with_extension("d"));
        let mut lists = command.windows(2).filter(|pair| pair[0] == "-dependency-file").map(|pair| Path::new(&pair[1]));
        (lists.all(|it| it == list) && command.iter().any(|word| word == "-sys-header-deps")).then_some(())?;
        Self::gather(here, said, prerequisites(&fs::read_to_string(list).ok()?)?, output, start)
    }

    /// From what a compiler said under `-v` in the folder `here`, and the files that it read. None if one of them has
    /// changed since `start`.
    pub fn gather(here: &Path, said: &str, headers: Vec<String>, output: &Path, start: (i64, i64)) -> Option<Self> {
        let (here, log) = (here.to_str()?, Log::parse(said)?);
        let headers: Vec<String> = headers.iter().map(|path| undotted(path).to_owned()).collect();
        // A flag may name a file too, such as a list for a sanitiser.
        let is_input =
            |word: &&str| Path::new(&joined(here, word)).is_file() && Path::new(word).file_stem() != output.file_stem();
        let named = log.command[1..].iter().filter_map(|word| word.rsplit('=').next());
        let named = named.filter(|word| word.parse::<u64>().is_err()).filter(is_input);
        let inputs: BTreeSet<&str> = headers.iter().map(String::as_str).chain(named).chain(log.settings).collect();
        let (mut read, mut names) = (Vec::new(), BTreeSet::new());
        for (before, word) in log.command.iter().zip(&log.command[1..]) {
            // A macro on the command line can do all that one in a file can.
            names.extend(probed_names(format!("#define {word}").as_bytes())?);
            // The driver would rather take a precompiled header.
            names.extend(
                ["pch", "gch"].iter().filter(|_| before == "-include").map(|suffix| format!("{word}.{suffix}")),
            );
        }
        for path in inputs.into_iter().map(|path| joined(here, path)) {
            let text = Path::new(&path).is_file().then(|| fs::read(&path))?.ok()?;
            names.extend(probed_names(&text)?);
            read.push((path, blake3::hash(&text).into()));
        }
        let beside = headers.iter().map(|path| path.rsplit_once('/').map_or("", |parts| parts.0));
        let folders: BTreeSet<&str> = log.searched.into_iter().map(undotted).chain(beside).chain([""]).collect();
        for (folder, header) in folders.iter().flat_map(|folder| headers.iter().map(move |header| (folder, header))) {
            let name = if folder.is_empty() {
                Some(header.as_str())
            } else {
                header.strip_prefix(folder).filter(|it| it.starts_with('/'))
            };
            names.extend(name.map(|name| name.trim_start_matches('/').to_owned()));
        }
        if !log.command.iter().any(|word| word == "-cc1") {
            // Gcc would take a precompiled header for any of them.
            names.extend(names.iter().map(|name| format!("{name}.gch")).collect::<Vec<_>>());
        }
        let folders: Vec<String> = folders.into_iter().map(|folder| joined(here, folder)).collect();
        let names: Vec<String> = names.into_iter().collect();
        let found = Disk::default().find(&folders, &names);
        let mut paths = read.iter().map(|file| &file.0).chain(found.iter().map(|file| &file.0));
        let is_old = |about: Metadata| Stamp::from(&about).is_before(start);
        paths
            .all(|path| fs::metadata(path).is_ok_and(is_old) && fs::symlink_metadata(path).is_ok_and(is_old))
            .then_some(())?;
        // The driver adds some folders only if they exist, such as the target's own below a system root.
        let system =
            log.command.windows(2).filter(|pair| pair[0].starts_with("-internal-")).map(|pair| pair[1].as_str());
        let own_folder = log.command[0].rsplit_once('/').map(|parts| parts.0);
        let watched = log.watched.into_iter().chain(system).chain(own_folder).chain([log.command[0].as_str()]);
        let watched = watched.map(|path| joined(here, path));
        Some(Self {
            read,
            stamps: watched.map(|path| (path.clone(), Stamp::of(path))).collect(),
            folders,
            names,
            found,
        })
    }
}

/// As the dependency file spells a folder: without `./` in front, or `/` behind.
fn undotted(mut folder: &str) -> &str {
    while let Some(rest) = folder.strip_prefix("./") {
        folder = rest.trim_start_matches('/');
    }
    if folder == "." { "" } else { Some(folder.trim_end_matches('/')).filter(|it| !it.is_empty()).unwrap_or(folder) }
}

/// What a compiler says under `-v`.
#[derive(Default)]
struct Log<'a> {
    command: Vec<String>,
    searched: Vec<&'a str>,
    settings: Vec<&'a str>,
    watched: Vec<&'a str>,
}

impl<'a> Log<'a> {
    fn parse(said: &'a str) -> Option<Self> {
        let (mut log, mut is_in_list) = (Self { command: original::inner_command(said)?, ..Self::default() }, false);
        for line in said.split_once("\nEnd of search list.")?.0.lines() {
            match line.split_once(": ") {
                _ if line.starts_with("#include ") => is_in_list = true,
                _ if is_in_list => log.searched.push(line.strip_prefix(' ').filter(|path| !path.ends_with(')'))?),
                _ if line.starts_with("Reading specs from ") => log.settings.push(line.split_once(" from ")?.1),
                Some(("Configuration file", path)) => log.settings.push(path),
                Some(("Found candidate GCC installation", path)) => log.watched.push(path.rsplit_once('/')?.0),
                Some((key, path)) if key == "InstalledDir" || key.ends_with("configuration file directory") => {
                    log.watched.push(path)
                }
                _ if line.starts_with("ignoring ") => log.searched.push(line.split_once('"')?.1.strip_suffix('"')?),
                _ => {}
            }
        }
        let is_opaque = |word: &String| OPAQUE.iter().any(|start| word.starts_with(start));
        (!log.command.iter().any(is_opaque)).then_some(log)
    }
}

/// The files in `target: a.c b\ c.h`.
fn prerequisites(form: &str) -> Option<Vec<String>> {
    let form =
        form.strip_prefix("target:")?.replace("\\\n", " ").replace("\\ ", "\0").replace("\\#", "#").replace("$$", "$");
    Some(form.split([' ', '\n']).filter(|word| !word.is_empty()).map(|word| word.replace('\0', " ")).collect())
}

/// The names that a file asks about with `__has_include`. None if a macro hides one, or if it uses the clock or
/// `#embed`, whose search is not shown.
fn probed_names(text: &[u8]) -> Option<Vec<String>> {
    let text = if text.contains(&b'\\') { &unspliced(text) } else { text };
    let has = |word: &&str| memmem::find(text, word.as_bytes()).is_some();
    (!["__DATE__", "__TIME__", "__TIMESTAMP__", "#embed", "# embed"].iter().any(has)).then_some(())?;
    let mut names = Vec::new();
    for word in ["__has_include", "__has_embed"] {
        for at in memmem::find_iter(text, word) {
            let line = text[..at].rsplit(|&byte| byte == b'\n').next()?;
            let directive = line.trim_ascii_start().strip_prefix(b"#").map(<[u8]>::trim_ascii);
            let defined = directive.and_then(|directive| directive.strip_prefix(b"define "));
            let rest = &text[at + word.len()..];
            match rest
                .strip_prefix(b"_next")
                .unwrap_or(rest)
                .trim_ascii_start()
                .strip_prefix(b"(")
                .map(<[u8]>::trim_ascii_start)
            {
                Some([opening @ (b'<' | b'"'), name @ ..]) => {
                    let name = &name[..memchr::memchr(if *opening == b'<' { b'>' } else { b'"' }, name)?];
                    // In a macro's body, the parts of `<a/b.h>` may be macros or parameters.
                    (defined.is_none() || *opening == b'"').then_some(())?;
                    names.push(str::from_utf8(name).ok()?.to_owned());
                }
                // `#define __has_include(x) 0`, for compilers without it.
                _ if directive == Some(b"define") => {}
                None if defined.is_none() => {}
                _ => return None,
            }
        }
    }
    Some(names)
}

/// With each line that ends in a backslash joined to the next.
fn unspliced(text: &[u8]) -> Vec<u8> {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    lines.map(|line| line.trim_ascii_end().strip_suffix(b"\\").unwrap_or(line)).collect::<Vec<_>>().concat()
}
