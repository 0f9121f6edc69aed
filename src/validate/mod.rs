//! `validate`: runs the program, and holds what it really touches and calls against the solution.

mod instrument;
mod judge;
mod record;

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

pub use self::judge::{Verdict, Violation};
use crate::error::{Error, InFile, Result};
use crate::solved::Solved;

use crate::llvm::IrModule;
use crate::load;

use crate::process::clang;
use crate::process::cleanup::{self, Leftover, Scratch};

/// `runtime.c`, compiled by build.rs.
const RUNTIME: &[u8] = include_bytes!(env!("STEENS_RUNTIME"));

/// The program, instrumented and linked, in a scratch folder.
pub struct Built {
    scratch: Scratch,
}

/// Why there is no program to run.
pub enum Unbuilt {
    /// It has no `main`, or needs code that was not given.
    Incomplete(String),
    Failed(Error),
}

impl From<Error> for Unbuilt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub struct Validation {
    pub verdict: Verdict,
    pub status: ExitStatus,
}

pub fn build(solved: &Solved, clang: Option<&Path>, link_flags: &[OsString]) -> Result<Built, Unbuilt> {
    let _span = tracing::info_span!("instrument").entered();
    let (clang, scratch) = (clang::find(clang)?, Scratch::new()?);
    let path = |name: &str| scratch.path().join(name);
    let mut files: Vec<PathBuf> = Vec::new();
    for (index, source) in solved.inputs.sources.iter().enumerate() {
        let file = path(&format!("{index}.bc"));
        load::with_module(source, |module| {
            instrument::instrument(solved, index, IrModule::of(module));
            std::fs::write(&file, crate::llvm::bitcode(module)).in_file(file.display())
        })?;
        files.push(file);
    }
    let slots = (solved.program.sites.len() as u64 * 32).next_power_of_two().clamp(1 << 16, 1 << 28);
    File::create(path("records"))
        .and_then(|file| file.set_len((judge::HEADER_WORDS + slots) * 8))
        .in_file(path("records").display())?;
    let records: String = path("records").as_os_str().as_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    let each_module = |before: &str, after: &str| -> String {
        (0..files.len()).map(|index| format!("{before}__steens_module_{index}{after}\n")).collect()
    };
    let (declarations, calls) = (each_module("word ", "(void);"), each_module("", "();"));
    let objects = solved.program.objects.len() + 1;
    let settings = format!(
        "typedef __UINT64_TYPE__ word;\nconst char __steens_records[] = \"{records}\";\n\
         const word __steens_slots = {slots}, __steens_objects = {objects};\nword __steens_starts[{objects}];\n\
         {declarations}void __steens_modules(void) {{\n{calls}}}\n"
    );
    let runtime = [(path("runtime.o"), RUNTIME), (path("settings.c"), settings.as_bytes())];
    runtime.iter().try_for_each(|(file, bytes)| std::fs::write(file, bytes).in_file(file.display()))?;
    let words = |words: &[&str]| words.iter().map(OsString::from).collect::<Vec<_>>();
    // Unoptimised, so that the code which runs is the code which was analysed.
    let inputs =
        [path("program"), path("runtime.o"), path("settings.c")].into_iter().chain(files).map(OsString::from).collect();
    let link =
        [words(&["-O0", "-w", "-o"]), inputs, link_flags.to_vec(), recorded_flags(solved), words(&["-lm", "-pthread"])]
            .concat();
    match clang::run(Command::new(&clang), scratch.path(), link) {
        Ok(_) => Ok(Built { scratch }),
        Err(said) => Err(match said.lines().find_map(|line| line.split_once("undefined reference to ")) {
            Some((_, symbol)) => Unbuilt::Incomplete(format!(
                "{} is not defined; give its file too, or its library with --link",
                symbol.replace('\'', "`")
            )),
            None => {
                Error::in_file(solved.title(), format_args!("cannot be built: {}", clang::first_error(&said))).into()
            }
        }),
    }
}

/// What the program is known to be linked with.
fn recorded_flags(Solved { program, inputs, .. }: &Solved) -> Vec<OsString> {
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

impl Built {
    /// `configure` gives the program its arguments and its streams.
    pub fn run(&self, solved: &Solved, configure: impl FnOnce(&mut Command)) -> Result<Validation> {
        let _span = tracing::info_span!("run").entered();
        let mut command = Command::new(self.scratch.path().join("program"));
        configure(&mut command);
        let spawn = || {
            command
                .spawn()
                .map(|child| (Leftover::Process(child.id() as i32), child))
                .map(|(leftover, child)| (child, leftover))
        };
        let status = cleanup::watch(spawn).and_then(|(mut child, _watched)| child.wait());
        let verdict = File::open(self.scratch.path().join("records")).and_then(|notes| judge::judge(solved, notes));
        let failed = |cause: io::Error| Error::in_file(solved.title(), format_args!("cannot be run: {cause}"));
        Ok(Validation { status: status.map_err(failed)?, verdict: verdict.map_err(failed)? })
    }

    pub fn folder(&self) -> &Path {
        self.scratch.path()
    }
}
