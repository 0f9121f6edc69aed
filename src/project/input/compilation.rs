//! Makes the bitcode of one source file.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process;

use super::command::{self, Command, ENVIRONMENT};
use super::flags;
use super::original::{self, Depth, Original, Seen, Text, Toolchain};
use crate::ir::link_line::Built;
use crate::project::clang;
use crate::support::text::from_path;

/// Old C that gcc accepts is an error to a recent clang.
const LENIENT: [&str; 3] = ["-g", "-w", "-Wno-everything"];
/// A capture keeps what the front end makes of a file, before any optimisation. The ends of scopes would add paths
/// that no run takes, and the library's inline functions would merge the arguments of all their calls.
const UNOPTIMISED: [&str; 7] = [
    "-Xclang",
    "-disable-llvm-passes",
    "-Xclang",
    "-disable-O0-optnone",
    "-Xclang",
    "-disable-lifetime-markers",
    "-fno-inline",
];

#[derive(Clone)]
pub struct Compilation {
    pub file: PathBuf,
    /// None for a file that the user gives us.
    pub build: Option<Build>,
}

/// How a build compiles the file.
#[derive(Clone)]
pub struct Build {
    pub folder: PathBuf,
    pub command: Command,
    /// The value of the `-x` before the file.
    pub language: Option<OsString>,
    /// None for an entry of a database, whose compiler may not be on this machine.
    pub seen: Option<Seen>,
}

pub struct Tools<'a> {
    pub clang: &'a Path,
    /// The user's.
    pub cflags: &'a [String],
    /// Shared by all files of a build.
    pub scratch: &'a Path,
    /// More flags for clang, which make it tell what it reads.
    pub watching: &'a [OsString],
}

#[derive(Default)]
pub struct Made {
    pub built: Option<Built>,
    /// What clang said.
    pub log: String,
    /// The same for the build's compiler, with the files that it read.
    pub original: Option<(String, Vec<PathBuf>)>,
    /// Another run may well take another way, although none of those files has changed.
    pub is_unsteady: bool,
}

impl Build {
    /// Whether the compiler is one that we may ask. A script of another name may do anything.
    pub fn can_be_asked(&self, cflags: &[String]) -> bool {
        let is_retargeted = cflags.iter().any(|flag| flag.starts_with("--target=") || flag == "-target");
        command::is_compiler(self.command.compiler.as_os_str())
            && !self.command.is_cl()
            && (self.seen.is_some() || !is_retargeted)
    }

    /// The language as `-x` names it, and whether the file is preprocessed already.
    fn language(&self, file: &Path) -> (&OsStr, bool) {
        let is_cxx = self.command.tool().ends_with("++");
        let by_name = match file.extension().unwrap_or_default().as_bytes() {
            b"c" if !is_cxx => "c",
            b"i" if !is_cxx => "cpp-output",
            b"i" | b"ii" => "c++-cpp-output",
            b"m" => "objective-c",
            _ => "c++",
        };
        match self.language.as_deref().unwrap_or(by_name.as_ref()) {
            language if language == "cpp-output" => ("c".as_ref(), true),
            language if language == "c++-cpp-output" => ("c++".as_ref(), true),
            language => (language, false),
        }
    }

    /// The flags that every run of clang on the file starts with.
    fn first_flags(&self) -> Vec<OsString> {
        LENIENT.iter().chain(UNOPTIMISED.iter().filter(|_| self.seen.is_some())).map(Into::into).collect()
    }
}

impl Compilation {
    pub fn of_file(path: &Path) -> Self {
        let is_like_a_flag = path.as_os_str().as_bytes().starts_with(b"-");
        Self { file: if is_like_a_flag { Path::new(".").join(path) } else { path.to_owned() }, build: None }
    }

    pub fn folder(&self) -> &Path {
        self.build.as_ref().map_or(Path::new("."), |build| &build.folder)
    }

    pub fn run(&self, tools: &Tools<'_>, output: &Path) -> Result<Made, String> {
        let cflags: Vec<OsString> = tools.cflags.iter().map(Into::into).collect();
        let Some(build) = &self.build else {
            let flags = clang::DEFAULT_FLAGS.iter().map(Into::into).collect();
            let (log, _) = Clang { job: self, tools, last_flags: &cflags, text: None, output }.run(flags)?;
            return Ok(Made { log, ..Made::default() });
        };
        let (language, _) = build.language(&self.file);
        let Build { command, seen, folder, .. } = build;
        let original = Original { command, seen: seen.as_ref(), folder, language, scratch: tools.scratch };
        let asked = build.can_be_asked(tools.cflags).then(|| original.toolchain());
        let failure = match asked {
            Some(Ok(toolchain)) => match self.through(build, &original, &toolchain, tools, output) {
                Ok(made) => return Ok(made),
                Err(failure) => Some(failure),
            },
            Some(Err(cause)) => Some(Failure::Original(cause)),
            None => None,
        };
        // All that is left is clang's own reading of the file.
        let mut command = command.clone();
        command.arguments.extend(cflags.iter().filter(|flag| flag.as_bytes().starts_with(b"--target=")).cloned());
        let (mut flags, mut last_flags) = (command.all_flags(folder)?, [build.first_flags(), cflags].concat());
        if !command.is_cl() {
            flags.extend(["-x".into(), language.into()]);
            flags.splice(0..0, last_flags.drain(..build.first_flags().len()));
        }
        let compiled = Clang { job: self, tools, last_flags: &last_flags, text: None, output }.run(flags);
        let (log, refused) = match (compiled, &failure) {
            (Err(_), Some(Failure::Clang(cause))) => return Err(cause.clone()),
            (compiled, _) => compiled?,
        };
        let mut built = Built { by_clang: command.tool().starts_with("clang"), ..Built::default() };
        built.doubts = doubts(&command, "", refused, |_| false);
        let (name, is_fallback) =
            (from_path(&command.compiler), failure.is_some() && clang::locate(&command.compiler, folder).is_some());
        match failure {
            Some(Failure::Clang(cause)) => built.doubts.push(format!("as {name} reads it, it {cause}")),
            Some(Failure::Original(cause)) if seen.is_some() => {
                built.doubts.push(format!("its #if branches are not known ({cause})"))
            }
            Some(Failure::Original(_)) if is_fallback => {
                built.unasked = Some(format!("{name} does not take its flags here"))
            }
            Some(Failure::Original(_)) => built.unasked = Some(format!("{name} is not installed")),
            None => built.unasked = Some(format!("{name} was not asked")),
        }
        Ok(Made { built: Some(built), log, original: None, is_unsteady: is_fallback })
    }

    /// Has the build's compiler preprocess the file.
    fn through(
        &self,
        build: &Build,
        original: &Original<'_>,
        toolchain: &Toolchain,
        tools: &Tools<'_>,
        output: &Path,
    ) -> Result<Made, Failure> {
        let [preprocessing, compiling] = flags::divide(tools.cflags);
        let attempt = |text: Result<Text, String>| {
            let Text { bytes, flags, log: their_log, files, doubts: of_text, has_gcc_header } =
                text.map_err(Failure::Original)?;
            let language = vec!["-x".into(), original.language.into()];
            // Clang's optimiser may find other constants than gcc's.
            let mut first_flags = build.first_flags();
            if build.seen.is_none() && memchr::memmem::find(&bytes, b"__builtin_constant_p").is_some() {
                first_flags.extend(UNOPTIMISED.map(OsString::from));
            }
            let mut command = build.command.clone();
            command
                .arguments
                .extend(original.added_flags(&their_log).map_err(Failure::Original)?.into_iter().map(Into::into));
            let flags = [first_flags, flags, command.compiling_flags(), language].concat();
            let clang = Clang { job: self, tools, last_flags: &compiling, text: Some(&bytes), output };
            let passes_over = !toolchain.is_clang() && clang.passes_over_constructor(&flags);
            let (log, refused) = clang.run(flags).map_err(Failure::Clang)?;
            let mut doubts = doubts(&command, &their_log, refused, |flag| original.only_optimises(flag));
            doubts.extend(of_text);
            doubts.extend(passes_over.then(|| "clang passes over an attribute that may make a constructor".into()));
            let keeps_unused = !toolchain.is_clang() && build.command.keeps_unused();
            let built = Built { by_clang: toolchain.is_clang(), keeps_unused, doubts, ..Built::default() };
            Ok(Made { built: Some(built), log, original: Some((their_log, files)), is_unsteady: has_gcc_header })
        };
        if build.language(&self.file).1 {
            let bytes = std::fs::read(build.folder.join(&self.file)).map_err(|cause| cause.to_string());
            return attempt(bytes.map(|bytes| Text::of_preprocessed(&bytes, toolchain)));
        }
        let at_depth = |depth: Depth| attempt(original.preprocess(&self.file, toolchain, &preprocessing, depth));
        at_depth(Depth::Directives).or_else(|first| {
            tracing::info!(
                "{} has its macros expanded first: {}",
                crate::support::text::Plain(&from_path(&self.file)),
                crate::support::text::Plain(first.cause())
            );
            at_depth(Depth::Macros).map_err(|second| if matches!(first, Failure::Clang(_)) { first } else { second })
        })
    }
}

enum Failure {
    /// The build's compiler gave no text.
    Original(String),
    /// Clang does not compile that text.
    Clang(String),
}

impl Failure {
    fn cause(&self) -> &str {
        let (Self::Original(cause) | Self::Clang(cause)) = self;
        cause
    }
}

/// Why the bitcode may not be the code that was built. A specs file or a wrapper may add flags, which the `log` shows.
fn doubts(command: &Command, log: &str, refused: Vec<String>, only_optimises: impl Fn(&str) -> bool) -> Vec<String> {
    let given = command.arguments.iter().map(|word| word.to_string_lossy().into_owned());
    let changing =
        given.chain(original::inner_command(log).unwrap_or_default()).filter(|flag| flags::changes_code(flag));
    let unknown = refused.into_iter().filter(|flag| !flags::is_inert(flag) && !only_optimises(flag));
    let mut flags: Vec<String> = changing.chain(unknown).collect();
    flags.sort();
    flags.dedup();
    flags.into_iter().map(|flag| format!("it is compiled with {flag}, which clang cannot honour")).collect()
}

struct Clang<'a> {
    job: &'a Compilation,
    tools: &'a Tools<'a>,
    last_flags: &'a [OsString],
    /// To be compiled in place of the file.
    text: Option<&'a [u8]>,
    output: &'a Path,
}

impl Clang<'_> {
    /// Gives what clang said. A build's flags may be gcc's: those that clang refuses are dropped, and given too.
    fn run(&self, mut flags: Vec<OsString>) -> Result<(String, Vec<String>), String> {
        let (mut refused, text_file) = (Vec::new(), self.output.with_extension("text"));
        self.text.map(|text| std::fs::write(&text_file, text)).transpose().map_err(|cause| cause.to_string())?;
        let outcome = loop {
            let said = match self.once(&flags, &text_file) {
                Ok(said) => break Ok((said, refused)),
                Err(said) => said,
            };
            let is_dropped =
                |flag: &mut OsString| self.job.build.is_some() && is_refused(&flag.to_string_lossy(), &said);
            let dropped: Vec<String> =
                flags.extract_if(.., is_dropped).map(|flag| flag.to_string_lossy().into()).collect();
            let matters =
                |flag: &&String| flag.starts_with("--target=") || (self.text.is_none() && chooses_machine(flag));
            if let Some(flag) = dropped.iter().find(matters) {
                break Err(format!(
                    "is compiled with {flag}, which clang refuses ({}); name its target with --cflags=--target=TRIPLE",
                    clang::first_error(&said)
                ));
            } else if dropped.is_empty() {
                break Err(format!("does not compile: {}", clang::first_error(&said)));
            }
            refused.extend(dropped);
        };
        drop(std::fs::remove_file(text_file));
        outcome
    }

    /// Gcc heeds an attribute that comes after the definition, or by `copy`. Not every object shows its constructors, so
    /// clang is asked for its warnings, if the text may have one.
    fn passes_over_constructor(&self, flags: &[OsString]) -> bool {
        let text = self.text.unwrap_or_default();
        let is_attribute = |at: usize| {
            let before = text[..at].strip_suffix(b"__").unwrap_or(&text[..at]).trim_ascii_end();
            before.ends_with(b"((") || before.ends_with(b"gnu::") || before.ends_with(b",")
        };
        let warning = flags.iter().filter(|flag| *flag != "-w").cloned();
        let warning = warning.chain(["-Wignored-attributes", "-Wunknown-attributes"].map(OsString::from));
        let passes_over = |said: &str| {
            ["must precede definition", "attribute 'copy'", "attribute '__copy__'"].iter().any(|it| said.contains(it))
        };
        ["constructor", "destructor"].iter().flat_map(|name| memchr::memmem::find_iter(text, name)).any(is_attribute)
            && self.run(warning.collect()).map_or(true, |(said, _)| passes_over(&said))
    }

    fn once(&self, flags: &[OsString], text_file: &Path) -> Result<String, String> {
        let (mut process, command) =
            (process::Command::new(self.tools.clang), self.job.build.as_ref().map(|it| &it.command));
        process.current_dir(self.job.folder()).args(flags).arg("-c");
        let file = if self.text.is_some() {
            // On stdin, so that no name of a scratch file gets into the bitcode.
            process.stdin(File::open(text_file).map_err(|cause| cause.to_string())?);
            ENVIRONMENT.iter().fold(&mut process, process::Command::env_remove);
            Path::new("-")
        } else {
            process.envs(command.iter().flat_map(|command| command.environment.iter().cloned()));
            &self.job.file
        };
        let output = ["-emit-llvm".into(), "-o".into(), self.output.into()];
        let ours = self.last_flags.iter().chain(self.tools.watching).chain(&output);
        if command.is_some_and(Command::is_cl) {
            let passed = |flag: &OsString| match flag.as_bytes().starts_with(b"--target=") {
                true => flag.clone(),
                false => ["/clang:".as_ref(), flag.as_os_str()].into_iter().collect(),
            };
            process.args(ours.map(passed));
            return clang::run(process, self.tools.scratch, ["--".as_ref(), file]);
        }
        process.args(ours);
        clang::run(process, self.tools.scratch, [file])
    }
}

/// Without such a flag, other branches of `#if` would be compiled.
fn chooses_machine(flag: &str) -> bool {
    ["-march=", "-mcpu=", "-mmcu=", "-mabi=", "-mfpu=", "-mfloat-abi=", "-mbig-endian"]
        .iter()
        .any(|known| flag.starts_with(known))
}

/// Whether clang complains of the command line, quoting this flag, its name or its value.
fn is_refused(flag: &str, said: &str) -> bool {
    let about_flags =
        |line: &&str| line.split_once("error: ").is_some_and(|(before, _)| before.matches(':').count() <= 1);
    let (name, value) = flag.split_once('=').unwrap_or((flag, flag));
    let quotes = |line: &str| {
        line.contains(&format!("'{flag}'"))
            || line.contains(&format!("'{name}='"))
            || (flag.starts_with("-m") && line.contains(&format!("'{value}'")))
    };
    flag.starts_with('-')
        && said.lines().filter(about_flags).any(|line| quotes(line.split("did you mean").next().unwrap_or(line)))
}
