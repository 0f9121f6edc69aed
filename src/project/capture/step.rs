//! Tells what a process of the build is doing.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::linker::{Input, LinkerLine};
use super::relink::Linker;
use super::rewrite::Rewrite;
use super::trace::Process;
use crate::project::capture_folder::Store;
use crate::project::input::command::{self, Command, Role};
use crate::project::input::compilation::{Build, Compilation};
use crate::project::input::original::Seen;
use crate::support::files::map_file;
use crate::support::text::without_dots;

const LINKERS: [&str; 7] = ["ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold", "mold", "wild"];
/// With one of these, a compiler makes neither assembly, an object nor a program.
const NO_OUTPUT: [&str; 9] = ["-E", "-M", "-MM", "-fsyntax-only", "-###", "--version", "--help", "-cc1", "-cc1as"];
/// The folders in which CMake and Meson try the compiler out.
const PROBE_FOLDERS: [&str; 5] = ["CMakeTmp", "CMakeScratch", "CompilerIdC", "CompilerIdCXX", "meson-private"];

/// One source file of a step.
pub struct Job {
    pub source: PathBuf,
    pub recipe: Recipe,
}

/// How to make its bitcode.
pub enum Recipe {
    Compile(Box<Compilation>),
    /// It has some only if a compiler wrote it under this capture.
    Assembly,
    /// It is read from a pipe.
    None,
}

pub enum Step {
    /// Each source with its object, or its assembly.
    Compile(Vec<(Job, PathBuf)>),
    /// A compiler that links. The line names the sources by their index.
    Drive(Vec<Job>, LinkerLine),
    Link(Linker),
    Archive(PathBuf),
    Rewrite(Rewrite),
}

/// Whether this is a configure script, all of whose programs are probes.
pub fn configures(words: &[OsString]) -> bool {
    let is_shell =
        words.first().and_then(|word| command::tool_name(word)).is_some_and(|(_, tool)| tool.ends_with("sh"));
    is_shell && words.get(1).is_some_and(|script| Path::new(script).file_name().is_some_and(|name| name == "configure"))
}

/// LeakSanitizer traces its own process, and fails if someone else does.
pub fn checks_leaks(process: &Process) -> bool {
    let is_built_here = |program: &PathBuf| !["/usr", "/bin", "/sbin"].iter().any(|folder| program.starts_with(folder));
    let bytes = process.program().filter(is_built_here).and_then(|program| map_file(&program).ok());
    bytes.is_some_and(|bytes| {
        [&b"\0__asan_init"[..], b"\0__lsan_init", b"\0liblsan.so"]
            .iter()
            .any(|name| memchr::memmem::find(&bytes, name).is_some())
    })
}

impl Step {
    pub fn of(process: &Process, store: &Store) -> Option<Self> {
        let (first, rest) = process.words.split_first()?;
        let tool = command::tool_name(first)?.1;
        // With a hit in its cache, such a launcher never runs the compiler.
        let launches = ["ccache", "sccache", "distcc", "icecc"].contains(&tool)
            && rest.first().is_some_and(|next| command::is_compiler(next));
        if command::is_compiler(first) || launches {
            let seen = Seen { program: process.program().filter(|_| !launches), environment: process.environment() };
            let folder = process.folder()?;
            let mut command = Command::new(&process.words, &folder).ok()?;
            command.follow_ccache(&process.words, &folder, &seen.environment);
            let finds_headers =
                |(name, _): &&(OsString, OsString)| command::ENVIRONMENT.iter().any(|known| name == known);
            command.environment = seen.environment.iter().filter(finds_headers).cloned().collect();
            return Self::of_compiler(&command, &folder, &seen);
        }
        let folder = ["ar", "as", "objcopy", "strip"].contains(&tool).then(|| process.folder()).flatten();
        let Some(folder) = folder else { return Self::of_linker(process) };
        let words = command::expand(rest, &folder).ok()?;
        match tool {
            "ar" => Self::of_archiver(&words, &folder),
            "as" => Self::of_assembler(&words, &folder),
            _ => Rewrite::new(tool, &words, &folder, store).map(Self::Rewrite),
        }
    }

    pub fn of_linker(process: &Process) -> Option<Self> {
        let tool = command::tool_name(process.words.first()?).map(|name| name.1).filter(|it| LINKERS.contains(it))?;
        let (folder, program, environment) = (process.folder()?, process.program()?, process.environment());
        let words = command::expand(&process.words, &folder).ok()?;
        let inputs = words[1..].iter().cloned().map(Input::Word).collect();
        let is_gnu = program
            .file_name()
            .is_some_and(|name| ["ld.bfd", "ld.gold"].iter().any(|it| name.as_bytes().ends_with(it.as_bytes())));
        let is_lld =
            !is_gnu && (tool != "ld" || program.file_name().is_some_and(|name| name == "lld" || name == "mold"));
        let line = LinkerLine::new(inputs, &folder, is_lld);
        (!line.items.is_empty() || !line.scripts.is_empty()).then_some(Self::Link(Linker {
            program,
            words,
            folder,
            environment,
            line,
        }))
    }

    fn of_archiver(words: &[OsString], folder: &Path) -> Option<Self> {
        let changes = words.iter().take(3).any(|word| {
            !word.as_bytes().contains(&b'.')
                && !word.as_bytes().starts_with(b"--")
                && word.as_bytes().iter().any(|letter| b"rqd".contains(letter))
        });
        let archive = words.iter().find(|word| word.as_bytes().ends_with(b".a")).filter(|_| changes)?;
        Some(Self::Archive(without_dots(&folder.join(archive))))
    }

    /// Only for one with a single source.
    fn of_assembler(words: &[OsString], folder: &Path) -> Option<Self> {
        let (mut words, mut output, mut sources) = (words.iter(), OsStr::new("a.out"), Vec::new());
        while let Some(word) = words.next() {
            match word.as_bytes() {
                b"-o" => output = words.next()?,
                [b'-', b'o', name @ ..] => output = OsStr::from_bytes(name),
                b"-I" | b"--defsym" | b"--MD" | b"-MD" | b"--debug-prefix-map" => drop(words.next()),
                [b'-', _, ..] => {}
                _ => sources.push(word),
            }
        }
        let [source] = sources[..] else { return None };
        let job = Job { source: without_dots(&folder.join(source)), recipe: Recipe::Assembly };
        job.source.is_file().then(|| Self::Compile(vec![(job, without_dots(&folder.join(output)))]))
    }

    fn of_compiler(command: &Command, folder: &Path, seen: &Seen) -> Option<Self> {
        let (mut sources, mut words, mut language) = (Vec::<(&OsStr, Job)>::new(), Vec::new(), None);
        let (mut output, mut extension, mut is_lld) = (None, None, false);
        for (word, value) in command.items() {
            let joined = |flag: &str| {
                word.as_bytes().strip_prefix(flag.as_bytes()).map(|rest| value.unwrap_or(OsStr::from_bytes(rest)))
            };
            let mut pass = |word: &[u8]| words.push(Input::Word(OsStr::from_bytes(word).to_owned()));
            match word.as_bytes() {
                _ if NO_OUTPUT.iter().any(|flag| word == *flag) || word.as_bytes().starts_with(b"-print-") => {
                    return None;
                }
                b"-c" => extension = extension.or(Some("o")),
                b"-S" => extension = Some("s"),
                [b'-', b'o', ..] => output = joined("-o"),
                [b'-', b'x', ..] => language = joined("-x").filter(|language| *language != "none"),
                b"-Xlinker" => pass(value?.as_bytes()),
                [b'-', b'W', b'l', b',', list @ ..] => list.split(|&byte| byte == b',').for_each(pass),
                b"-rdynamic" => pass(b"-E"),
                b"-shared" | b"-static" | b"-r" | b"-e" | b"-u" | [b'-', b'l' | b'L' | b'z' | b'T', ..] => {
                    [word].into_iter().chain(value).for_each(|word| pass(word.as_bytes()))
                }
                [b'-', _, ..] => {
                    is_lld |= joined("-fuse-ld=").is_some_and(|linker| linker != "bfd" && linker != "gold")
                }
                file => {
                    let is_pipe = word == "-" || Path::new(word).starts_with("/dev/fd") || word == "/dev/stdin";
                    let recipe = match command::role(word.as_ref(), language) {
                        Role::Header => continue,
                        Role::Other => {
                            pass(file);
                            continue;
                        }
                        _ if is_pipe => Recipe::None,
                        Role::Assembly => Recipe::Assembly,
                        Role::Source => {
                            let (folder, language) = (folder.to_owned(), language.map(OsStr::to_owned));
                            let build = Build { folder, command: command.clone(), language, seen: Some(seen.clone()) };
                            Recipe::Compile(Box::new(Compilation { file: word.into(), build: Some(build) }))
                        }
                    };
                    words.push(Input::Source(sources.len()));
                    sources.push((word, Job { source: without_dots(&folder.join(word)), recipe }));
                }
            }
        }
        if let Some(extension) = extension {
            let makes_header = command.arguments.iter().any(|word| word == "-emit-pch");
            let with_output = |(file, job): (&OsStr, Job)| {
                let usual = || Path::new(Path::new(file).file_name().unwrap_or(file)).with_extension(extension);
                (job, without_dots(&folder.join(output.map_or_else(usual, PathBuf::from))))
            };
            let sources = sources.into_iter().filter(|_| !makes_header && output.is_none_or(|it| it != "-"));
            return Some(Self::Compile(sources.map(with_output).collect()));
        }
        words.extend(output.into_iter().flat_map(|output| ["-o".into(), output.to_owned()]).map(Input::Word));
        let search = seen.environment.iter().filter(|(name, _)| name == "LIBRARY_PATH");
        let search = search.flat_map(|(_, value)| std::env::split_paths(value));
        words.extend(search.flat_map(|folder| ["-L".into(), folder.into_os_string()]).map(Input::Word));
        let line = LinkerLine::new(words, folder, is_lld);
        (!line.items.is_empty()).then(|| Self::Drive(sources.into_iter().map(|(_, job)| job).collect(), line))
    }

    /// Whether it only tries the compiler out.
    pub fn is_probe(&self) -> bool {
        let is_probe = |path: &Path| {
            path.starts_with("/dev") && !path.starts_with("/dev/shm")
                || path.file_stem().is_some_and(|stem| stem == "conftest")
                || path.iter().any(|part| PROBE_FOLDERS.iter().any(|folder| part == *folder))
        };
        match self {
            Self::Compile(jobs) => jobs.iter().all(|(_, object)| is_probe(object)),
            Self::Drive(_, line) | Self::Link(Linker { line, .. }) => is_probe(&line.output),
            Self::Archive(path) => is_probe(path),
            Self::Rewrite(_) => false,
        }
    }
}
