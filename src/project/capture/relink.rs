//! Asks the real linker what it takes: it runs a second time, into a scratch folder, and traces its inputs.
//!
//! Adding those flags to the build's own link would change what that prints.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::linker::{self, LinkerLine};
use crate::project::input::command;
use crate::support::text::from_bytes;

const OUTPUT: &str = "output";

/// A linker, as the build started it.
pub struct Linker {
    pub program: PathBuf,
    /// Its own name first; with each response file in its place.
    pub words: Vec<OsString>,
    pub folder: PathBuf,
    pub environment: Vec<(OsString, OsString)>,
    pub line: LinkerLine,
}

pub struct Loaded {
    pub file: PathBuf,
    /// If the file is an archive.
    pub member: Option<String>,
    /// Mold also lists the members that it only looks at.
    pub is_certain: bool,
}

pub struct Trace {
    /// In the linker's order.
    pub loaded: Vec<Loaded>,
    /// All files that it opened, scripts included. Linkers from before 2020 do not tell.
    pub opened: Vec<PathBuf>,
    /// What it made, with all its symbols.
    pub output: PathBuf,
}

impl Linker {
    /// None if the linker does not answer.
    pub fn trace(&self, scratch: &Path) -> Option<Trace> {
        let list = scratch.join("opened");
        let asks_for_list = ["--dependency-file=".as_ref(), list.as_os_str()].into_iter().collect();
        let said = self.run(scratch, Some(asks_for_list)).or_else(|| self.run(scratch, None))?;
        // Link-time optimisation makes objects of its own there.
        let is_input = |file: &Path| !file.starts_with(scratch);
        let loaded = said.split(|&byte| byte == b'\n').filter_map(|line| self.loaded(line));
        let loaded: Vec<Loaded> = loaded.filter(|it| is_input(&it.file)).collect();
        let form = std::fs::read(list).unwrap_or_default();
        // Each file has a line of its own, which some linkers escape.
        let lines = form.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b" "));
        let opened = lines
            .map(|line| line.strip_suffix(b"\\").unwrap_or(line).trim_ascii())
            .filter_map(|name| self.file(name).or_else(|| self.file(command::split(name)?.first()?.as_bytes())));
        (!loaded.is_empty()).then(|| Trace {
            loaded,
            opened: opened.filter(|file| is_input(file)).collect(),
            output: scratch.join(OUTPUT),
        })
    }

    fn run(&self, scratch: &Path, flag: Option<OsString>) -> Option<Vec<u8>> {
        // GNU ld names the members of archives only when it is asked twice.
        let ours = ["-t".into(), "-t".into(), "-o".into(), scratch.join(OUTPUT).into()].into_iter().chain(flag);
        let mut text = Vec::new();
        for word in linker::quiet(&self.words[1..], scratch).into_iter().chain(ours) {
            let escaped = word
                .as_bytes()
                .iter()
                .flat_map(|byte| [&b'\\', byte].into_iter().skip(usize::from(!b"\"\\".contains(byte))));
            text.extend([&b'"'].into_iter().chain(escaped).chain(b"\"\n"));
        }
        std::fs::write(scratch.join("words"), text).ok()?;
        let mut command = Command::new(&self.program);
        command
            .arg0(&self.words[0])
            .arg(["@".as_ref(), scratch.join("words").as_os_str()].into_iter().collect::<OsString>());
        command.current_dir(&self.folder).env_clear().envs(self.environment.iter().cloned());
        // We do not have the descriptors of make's job server.
        command.env_remove("MAKEFLAGS").env("TMPDIR", scratch).env("LC_ALL", "C");
        command.output().ok().filter(|output| output.status.success()).map(|output| output.stdout)
    }

    fn file(&self, name: &[u8]) -> Option<PathBuf> {
        Some(self.folder.join(OsStr::from_bytes(name))).filter(|path| path.is_file())
    }

    /// `a.o`, `(lib.a)a.o`, `lib.a(a.o)`, or `-lm (/lib/libm.so)`. Any of the names may hold brackets too.
    fn loaded(&self, line: &[u8]) -> Option<Loaded> {
        let (line, is_certain) = line.strip_prefix(b"trace: ").map_or((line, true), |rest| (rest, false));
        let member = |archive: &[u8], name: &[u8]| {
            Some(Loaded { file: self.file(archive)?, member: Some(from_bytes(name).into_owned()), is_certain })
        };
        let whole = |name: &[u8]| Some(Loaded { file: self.file(name)?, member: None, is_certain: true });
        let at_each = |bracket: u8| memchr::memchr_iter(bracket, line);
        let archive_first = || at_each(b')').find_map(|at| member(line[..at].strip_prefix(b"(")?, &line[at + 1..]));
        let member_last = || {
            let inside = |at: usize| line[at + 1..].strip_suffix(b")");
            at_each(b'(').find_map(|at| {
                member(&line[..at], inside(at)?).or_else(|| whole(inside(at).filter(|_| line.starts_with(b"-l"))?))
            })
        };
        whole(line).or_else(archive_first).or_else(member_last)
    }
}
