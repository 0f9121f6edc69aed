//! Instruments the program's modules, and links them with the run time.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::instrument;
use super::record::{HEAD, Identity, ObjectNumbers};
use crate::ask::solved::Solved;
use crate::ir::program::Program;
use crate::llvm::IrModule;
use crate::project::input::Inputs;
use crate::project::{clang, load};
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::process::cleanup::Scratch;

/// `runtime/main.c`, compiled by the crate's build script.
const RUNTIME: &[u8] = include_bytes!(env!("STEENS_RUNTIME"));

#[derive(Default)]
pub struct Settings<'a> {
    pub link_flags: &'a [OsString],
    pub calls_only: bool,
    /// The absolute path of the folder for its records. Without one, they go into the scratch folder.
    pub runs: Option<PathBuf>,
}

/// The program, instrumented and linked, in a scratch folder.
pub struct Built {
    scratch: Scratch,
    pub(super) runs: PathBuf,
    pub(super) identity: Identity,
}

/// Why there is no program to run.
pub enum Unbuilt {
    /// It has no `main`, needs code that was not given, or is for another machine.
    Incomplete(String),
    Failed(Error),
}

impl From<Error> for Unbuilt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Built {
    pub fn folder(&self) -> &Path {
        self.scratch.path()
    }

    pub fn program(&self) -> PathBuf {
        self.folder().join("program")
    }
}

/// Whether code for this target runs here, with a run time that was compiled for this machine.
fn runs_here(triple: &str) -> bool {
    let machine = match triple.split('-').next().unwrap_or_default() {
        "amd64" => "x86_64",
        "arm64" => "aarch64",
        "i386" | "i486" | "i586" | "i686" => "x86",
        "powerpc64le" => "powerpc64",
        machine if machine.starts_with("armv") => "arm",
        machine => machine,
    };
    let system = std::env::consts::OS.replace("macos", "apple");
    triple.is_empty() || (machine == std::env::consts::ARCH && triple.contains(&system) && !triple.ends_with("x32"))
}

fn c_string(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("\\{byte:03o}")).collect()
}

pub fn build(solved: &Solved, inputs: &Inputs, options: &Options, settings: Settings<'_>) -> Result<Built, Unbuilt> {
    let (_span, program) = (tracing::info_span!("instrument").entered(), &solved.program);
    if !runs_here(&program.triple) {
        return Err(Unbuilt::Incomplete(format!(
            "it is compiled for {}, and this machine cannot run that",
            program.triple
        )));
    }
    let (clang, scratch) = (clang::find(options.clang.as_deref())?, Scratch::new()?);
    let path = |name: &str| scratch.path().join(name);
    let (numbers, identity) = (ObjectNumbers::new(program), Identity::new(solved, inputs, options)?);
    let mut files: Vec<PathBuf> = Vec::new();
    for index in 0..inputs.sources.len() {
        let file = path(&format!("{index}.bc"));
        let is_written = load::with_module(program, inputs, index, |module| {
            if IrModule::of(module).upgrade_moves_members() {
                return Ok(false);
            }
            instrument::instrument(solved, &numbers, settings.calls_only, index, IrModule::of(module));
            // With these gone, no two locals share their bytes.
            crate::llvm::edit::remove_calls(module, |name| name.starts_with(b"llvm.lifetime."));
            std::fs::write(&file, crate::llvm::bitcode(module)).in_file(file.display()).map(|()| true)
        })?;
        if !is_written {
            return Err(Unbuilt::Incomplete(format!(
                "{} has a struct with a 128-bit integer, which LLVM now lays out otherwise; compile it with clang 18 or later",
                inputs.sources[index].name
            )));
        }
        files.push(file);
    }
    let runs = settings.runs.map_or_else(|| std::path::absolute(path("runs")), Ok).in_file(scratch.path().display())?;
    let each_module = |before: &str, after: &str| -> String {
        (0..files.len()).map(|index| format!("{before}__steens_module_{index}{after}\n")).collect()
    };
    let (declarations, calls) = (each_module("word ", "(void);"), each_module("", "();"));
    let (head, folder) =
        (c_string(identity.head(settings.calls_only).as_bytes()), c_string(runs.as_os_str().as_bytes()));
    let (calls_only, sites, symbols, objects) =
        (u8::from(settings.calls_only), program.sites.len(), program.symbols.len(), numbers.count + 1);
    let source = format!(
        "typedef __UINT64_TYPE__ word;\nconst char __steens_head[{HEAD}] = \"{head}\", __steens_runs[] = \"{folder}\";\n\
         const word __steens_calls_only = {calls_only}, __steens_sites = {sites}, __steens_symbols = {symbols}, \
         __steens_objects = {objects};\n{declarations}void __steens_modules(void) {{\n{calls}}}\n"
    );
    let runtime = [(path("runtime.o"), RUNTIME), (path("settings.c"), source.as_bytes())];
    runtime.iter().try_for_each(|(file, bytes)| std::fs::write(file, bytes).in_file(file.display()))?;
    let words = |words: &[&str]| words.iter().map(OsString::from).collect::<Vec<_>>();
    // Unoptimised, so that the code which runs is the code which was analysed.
    let parts =
        [path("program"), path("runtime.o"), path("settings.c")].into_iter().chain(files).map(OsString::from).collect();
    let libraries =
        [settings.link_flags.to_vec(), recorded_flags(program, inputs), words(&["-lm", "-pthread"])].concat();
    match clang::run(Command::new(&clang), scratch.path(), [words(&["-O0", "-w", "-o"]), parts, libraries].concat()) {
        Ok(_) => Ok(Built { scratch, runs, identity }),
        Err(said) => Err(match said.lines().find_map(|line| line.split_once("undefined reference to ")) {
            Some((_, symbol)) => Unbuilt::Incomplete(format!(
                "{} is not defined; give its file too, or its library with --link",
                symbol.replace('\'', "`")
            )),
            None => {
                Error::in_file(&solved.title, format_args!("cannot be built: {}", clang::first_error(&said))).into()
            }
        }),
    }
}

/// What the program is known to be linked with.
fn recorded_flags(program: &Program, inputs: &Inputs) -> Vec<OsString> {
    let mut flags: Vec<OsString> = inputs.native_files.iter().map(OsString::from).collect();
    if let Some(line) = &inputs.line {
        flags.extend(line.wraps.iter().flat_map(|name| ["-Xlinker".into(), format!("--wrap={name}").into()]));
        flags.extend(
            line.aliases
                .iter()
                .flat_map(|(name, other)| ["-Xlinker".into(), format!("--defsym={name}={other}").into()]),
        );
        flags.extend((line.exports_all || !line.exports.is_empty()).then(|| "-rdynamic".into()));
    }
    for path in program.libraries.iter().filter_map(|library| std::path::absolute(&library.path).ok()) {
        flags.extend([
            "-Xlinker".into(),
            "-rpath".into(),
            "-Xlinker".into(),
            path.with_file_name("").into(),
            path.into(),
        ]);
    }
    flags
}
