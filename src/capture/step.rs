//! Tells what a process of the build is doing.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::linker::{Input, LinkerLine};
use crate::files::map_file;
use crate::input::command::{self, Command};
use crate::input::compilation::{Build, Compilation};
use crate::input::original::Seen;
use crate::process::trace::Process;
use crate::text::without_dots;

const LINKERS: [&str; 6] = ["ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold", "mold"];
/// With one of these, a compiler makes neither an object nor a program.
const NO_OUTPUT: [&str; 9] = ["-E", "-S", "-M", "-MM", "-fsyntax-only", "-###", "--version", "--help", "-cc1"];
const ASSEMBLY: [&str; 4] = ["s", "S", "sx", "asm"];
/// The folders in which CMake and Meson try the compiler out.
const PROBE_FOLDERS: [&str; 5] = ["CMakeTmp", "CMakeScratch", "CompilerIdC", "CompilerIdCXX", "meson-private"];

/// One source file of a step, and how to make its bitcode, or why that cannot be done.
pub struct Job {
    pub source: PathBuf,
    pub compilation: Result<Compilation, String>,
}

pub enum Step {
    /// Each source with its object.
    Compile(Vec<(Job, PathBuf)>),
    /// The line names the sources by their index.
    Link(Vec<Job>, LinkerLine),
    Archive(PathBuf),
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
    pub fn of(process: &Process) -> Option<Self> {
        let (first, rest) = process.words.split_first()?;
        let tool = command::tool_name(first)?.1;
        // With a hit in its cache, such a launcher never runs the compiler.
        let launches = ["ccache", "sccache", "distcc", "icecc"].contains(&tool)
            && rest.first().is_some_and(|next| command::is_compiler(next));
        if command::is_compiler(first) || launches {
            let (folder, environment) = (process.folder()?, process.environment());
            let seen = Seen { program: process.program().filter(|_| !launches), environment: environment.clone() };
            let mut command = Command::new(&process.words, &folder).ok()?;
            let search = environment
                .iter()
                .filter(|(name, _)| name == "LIBRARY_PATH")
                .flat_map(|(_, value)| std::env::split_paths(value));
            let search: Vec<PathBuf> = search.collect();
            command.environment = environment
                .into_iter()
                .filter(|(name, _)| command::ENVIRONMENT.iter().any(|known| name == known))
                .collect();
            Self::of_compiler(&command, &folder, &seen, search)
        } else if LINKERS.contains(&tool) {
            let folder = process.folder()?;
            let words = command::expand(rest, &folder).ok()?.into_iter().map(Input::Word).collect();
            Some(Self::Link(Vec::new(), LinkerLine::new(words, &folder, tool == "ld.lld")))
        } else if tool == "ar" {
            let folder = process.folder()?;
            let words = command::expand(rest, &folder).ok()?;
            let changes = words.iter().take(3).any(|word| {
                !word.as_bytes().contains(&b'.')
                    && !word.as_bytes().starts_with(b"--")
                    && word.as_bytes().iter().any(|letter| b"rqd".contains(letter))
            });
            let archive = words.iter().find(|word| word.as_bytes().ends_with(b".a")).filter(|_| changes)?;
            Some(Self::Archive(without_dots(&folder.join(archive))))
        } else {
            None
        }
    }

    fn of_compiler(command: &Command, folder: &Path, seen: &Seen, search: Vec<PathBuf>) -> Option<Self> {
        let (mut sources, mut words, mut language) = (Vec::<(&OsStr, Option<&OsStr>)>::new(), Vec::new(), None);
        let (mut output, mut only_compiles, mut is_lld) = (None, false, false);
        for (word, value) in command.items() {
            let joined = |flag: &str| {
                word.as_bytes().strip_prefix(flag.as_bytes()).map(|rest| value.unwrap_or(OsStr::from_bytes(rest)))
            };
            let mut pass = |word: &[u8]| words.push(Input::Word(OsStr::from_bytes(word).to_owned()));
            let extension = Path::new(word).extension().unwrap_or_default();
            match word.as_bytes() {
                _ if NO_OUTPUT.iter().any(|flag| word == *flag) || word.as_bytes().starts_with(b"-print-") => {
                    return None;
                }
                b"-c" => only_compiles = true,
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
                _ if language.is_some()
                    || command::is_source(word.as_ref())
                    || ASSEMBLY.iter().any(|known| extension == *known) =>
                {
                    words.push(Input::Source(sources.len()));
                    sources.push((word, language));
                }
                file => pass(file),
            }
        }
        let job = |&(file, language): &(&OsStr, Option<&OsStr>)| Job {
            source: without_dots(&folder.join(file)),
            compilation: compilation(command, folder, seen, file, language),
        };
        if only_compiles {
            let object = |file: &OsStr| {
                folder.join(output.map_or_else(
                    || Path::new(Path::new(file).file_name().unwrap_or(file)).with_extension("o"),
                    PathBuf::from,
                ))
            };
            let is_header = |&&(file, language): &&(&OsStr, Option<&OsStr>)| {
                language.map_or(file.as_bytes().ends_with(b".h"), |it| it.as_bytes().ends_with(b"header"))
            };
            return Some(Self::Compile(
                sources
                    .iter()
                    .filter(|source| !is_header(source))
                    .map(|source| (job(source), without_dots(&object(source.0))))
                    .collect(),
            ));
        }
        words.extend(output.into_iter().flat_map(|output| ["-o".into(), output.to_owned()]).map(Input::Word));
        words.extend(search.into_iter().flat_map(|folder| ["-L".into(), folder.into_os_string()]).map(Input::Word));
        let line = LinkerLine::new(words, folder, is_lld);
        (!line.items.is_empty()).then(|| Self::Link(sources.iter().map(job).collect(), line))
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
            Self::Link(_, line) => is_probe(&line.output),
            Self::Archive(path) => is_probe(path),
        }
    }
}

/// The bitcode is what the front end makes of the file, with the build's macros and before any optimisation.
fn compilation(
    command: &Command,
    folder: &Path,
    seen: &Seen,
    file: &OsStr,
    language: Option<&OsStr>,
) -> Result<Compilation, String> {
    if file == "-" || Path::new(file).starts_with("/dev/fd") || file == "/dev/stdin" {
        return Err("is read from a pipe".into());
    } else if language
        .map_or(!command::is_source(file.as_ref()), |language| language.as_bytes().starts_with(b"assembler"))
    {
        return Err("is assembly".into());
    }
    let (folder, language) = (folder.to_owned(), language.map(OsStr::to_owned));
    let build = Build { folder, command: command.clone(), language, seen: Some(seen.clone()) };
    Ok(Compilation { file: file.into(), build: Some(build) })
}
