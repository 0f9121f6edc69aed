//! Asks the *original* compiler, the one that the build ran, which code it compiled.
//!
//! Clang would take other branches of `#if __GNUC__ >= 5` or `#if __has_attribute(x)`, and our flags define other
//! macros than the build's. So the original preprocesses the file, with the build's flags, and clang compiles the result.

mod dialect;
mod gaps;
mod lines;
mod listing;
mod precompiled;
mod splice;
mod toolchain;
mod values;

use std::ffi::{OsStr, OsString};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{self, Output};

use super::command::{Command, ENVIRONMENT, is_in};
use super::flags;
use crate::project::clang;
use crate::support::text::{from_bytes, from_path};
use listing::Listing;
pub use toolchain::Toolchain;

/// With these set, a compiler writes into the user's tree.
const WRITING_VARIABLES: [&str; 4] =
    ["DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES", "CC_PRINT_OPTIONS", "CC_PRINT_HEADERS"];

/// What a capture sees of the process that runs a compiler.
#[derive(Clone)]
pub struct Seen {
    /// Unless a launcher runs it.
    pub program: Option<PathBuf>,
    pub environment: Vec<(OsString, OsString)>,
}

pub struct Original<'a> {
    pub command: &'a Command,
    pub seen: Option<&'a Seen>,
    pub folder: &'a Path,
    /// As `-x` names it.
    pub language: &'a OsStr,
    /// Shared by all files of a build.
    pub scratch: &'a Path,
}

/// How far the original goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// It follows the directives; see `splice`.
    Directives,
    /// It expands all macros too. That moves columns, and clang then gets the libraries' headers as the original reads them.
    Macros,
}

/// The input for clang.
#[derive(Default)]
pub struct Text {
    pub bytes: Vec<u8>,
    pub flags: Vec<OsString>,
    /// What the original said under `-v`, and the files that it read.
    pub log: String,
    pub files: Vec<PathBuf>,
    /// Why the bitcode of this text may not be the code that was built.
    pub doubts: Vec<String>,
    /// Gcc has found a precompiled header, which is not among those files.
    pub has_gcc_header: bool,
}

/// The words of the command that a compiler's driver ran, from what it said under `-v`.
pub fn inner_command(log: &str) -> Option<Vec<String>> {
    let is_inner = |line: &&str| {
        let mut words = line.split(' ').map(|word| word.trim_matches('"'));
        line.starts_with(' ')
            && words.any(|word| word == "-cc1" || word.rsplit('/').next().is_some_and(|it| it.starts_with("cc1")))
    };
    shlex::split(log.lines().take_while(|line| !line.starts_with("#include ")).find(is_inner)?)
}

impl Original<'_> {
    fn process(&self) -> process::Command {
        let name = &self.command.compiler;
        let by_name = if name.components().count() > 1 { self.folder.join(name) } else { name.clone() };
        let mut process = process::Command::new(self.seen.and_then(|seen| seen.program.clone()).unwrap_or(by_name));
        if let Some(seen) = self.seen {
            process.env_clear().envs(seen.environment.iter().cloned());
        }
        process.arg0(name).current_dir(self.folder).envs(self.command.environment.iter().cloned());
        WRITING_VARIABLES.iter().fold(&mut process, process::Command::env_remove);
        process.env("LC_ALL", "C").env("CCACHE_DISABLE", "1").env("TMPDIR", self.scratch);
        process
    }

    /// Gives its two outputs.
    fn run(&self, process: &mut process::Command) -> Result<(Vec<u8>, String), String> {
        let name = from_path(&self.command.compiler);
        let Output { status, stdout, stderr } =
            process.output().map_err(|cause| format!("{name} cannot be run: {cause}"))?;
        let log = from_bytes(&stderr).into_owned();
        if status.success() { Ok((stdout, log)) } else { Err(format!("{name} fails: {}", clang::first_error(&log))) }
    }

    /// The answer to a question that all files of a build share, kept in the scratch folder.
    fn once<T: borsh::BorshSerialize + borsh::BorshDeserialize>(
        &self,
        arguments: &[OsString],
        read: impl FnOnce(&str, &str) -> Option<T>,
    ) -> Result<T, String> {
        let mut process = self.process();
        ENVIRONMENT.iter().fold(&mut process, process::Command::env_remove);
        let finds_tools =
            |name: &OsStr| ["PATH", "GCC_EXEC_PREFIX", "COMPILER_PATH", "SDKROOT"].iter().any(|it| name == *it);
        let variables: Vec<_> = process.get_envs().filter(|(name, _)| finds_tools(name)).collect();
        let question =
            format!("{:?}", (process.get_program(), &self.command.compiler, self.folder, variables, arguments));
        let file = self.scratch.join(blake3::hash(question.as_bytes()).to_hex().as_str());
        if let Some(known) = std::fs::read(&file).ok().and_then(|bytes| borsh::from_slice(&bytes).ok()) {
            return Ok(known);
        }
        let (out, log) = self.run(process.args(arguments))?;
        let answer = read(&from_bytes(&out), &log)
            .ok_or_else(|| format!("{} does not answer as gcc and clang do", from_path(&self.command.compiler)))?;
        // Whoever reads half of it finds it damaged, and asks again.
        drop(borsh::to_vec(&answer).and_then(|bytes| std::fs::write(file, bytes)));
        Ok(answer)
    }

    pub fn toolchain(&self) -> Result<Toolchain, String> {
        let question =
            ["-E".as_ref(), "-dM".as_ref(), "-v".as_ref(), "-x".as_ref(), self.language, "/dev/null".as_ref()];
        let arguments = [self.command.machine_flags(), question.map(OsString::from).into()].concat();
        self.once(&arguments, |macros, log| Toolchain::parse(macros, log, self.folder))
    }

    /// Whether gcc lists a flag among those that only steer its optimiser.
    pub fn only_optimises(&self, flag: &str) -> bool {
        let name = |flag: &str| flag.split(['=', '<', '[']).next().unwrap_or(flag).replacen("-fno-", "-f", 1);
        let names =
            |list: &str, _: &str| Some(list.lines().filter_map(|it| it.split_whitespace().next()).map(name).collect());
        self.once::<Vec<String>>(&["--help=optimizers".into()], names).is_ok_and(|names| names.contains(&name(flag)))
    }

    /// The flags for the language that a specs file adds, if the run with this `log` has read one.
    pub fn added_flags(&self, log: &str) -> Result<Vec<String>, String> {
        if !log.contains("Reading specs from ") {
            return Ok(Vec::new());
        }
        let question = ["-###".as_ref(), "-S".as_ref(), "-x".as_ref(), self.language, "/dev/null".as_ref()];
        let arguments = [self.command.original_flags(), question.map(OsString::from).into()].concat();
        let mut flags = self.once(&arguments, |_, plan| inner_command(plan))?;
        flags.retain(|flag| is_in(flag.as_ref(), "-f* -std=* -ansi"));
        Ok(flags)
    }

    /// `own_flags` are the user's, for the preprocessor.
    pub fn preprocess(
        &self,
        file: &Path,
        toolchain: &Toolchain,
        own_flags: &[OsString],
        depth: Depth,
    ) -> Result<Text, String> {
        let mut flags = self.command.original_flags();
        if depth == Depth::Directives {
            // Gcc would take the directives of OpenMP apart, and then fail to write them.
            if let Some(version) = toolchain.value("_OPENMP").filter(|_| !toolchain.is_clang()) {
                flags.extend([format!("-D_OPENMP={version}").into(), "-D_REENTRANT".into()]);
            }
            flags.retain(|flag| {
                toolchain.is_clang() || !["-fopenmp", "-fopenmp-simd", "-fopenacc"].iter().any(|it| flag == it)
            });
            flags.extend(["-fdirectives-only".into(), "-dI".into()]);
        }
        flags.extend(own_flags.iter().cloned().chain(["-E", "-v", "-w", "-x"].map(OsString::from)));
        flags.extend([self.language.into(), file.into()]);
        let takes_header = (!toolchain.is_clang()).then_some(precompiled::WITH_GCC_HEADER);
        let (mut out, mut log) = self.run(self.process().args(takes_header).args(&flags))?;
        let gcc_header = precompiled::gcc_header(&out).filter(|_| takes_header.is_some());
        let mut doubted_header = None;
        if let Some(header) = &gcc_header {
            let with_header = out;
            (out, log) = self.run(self.process().args(&flags))?;
            doubted_header = (!self.is_like_its_source(header, &flags, [&with_header, &out])).then(|| header.clone());
        }
        let listing = Listing::parse(&out).ok_or("its preprocessor writes no line markers")?;
        let (files, mut flags) = (Vec::from_iter(listing.files().cloned()), toolchain.flags());
        let mut doubts = if toolchain.is_clang() { Vec::new() } else { gaps::doubts(&listing) };
        let header = doubted_header.or_else(|| self.richer_header(&log, &files));
        doubts.extend(header.map(|header| format!("{header} was precompiled with other macros or files")));
        let bytes = if depth == Depth::Macros {
            flags.push("-undef".into());
            dialect::whole(&out, toolchain)
        } else {
            if toolchain.is_clang() {
                // Unlike gcc, it does not repeat the macros of its command line in the text.
                flags.extend(flags::macros(inner_command(&log).ok_or("clang does not show its command")?));
            }
            splice::splice(&listing, toolchain, self.folder)
                .ok_or("it uses a macro or a pragma that only its own compiler can follow")?
        };
        Ok(Text { bytes, flags, log, files, doubts, has_gcc_header: gcc_header.is_some() })
    }
}

impl Text {
    /// For a file that was preprocessed before it was compiled.
    pub fn of_preprocessed(bytes: &[u8], toolchain: &Toolchain) -> Self {
        let flags = [toolchain.flags(), vec!["-undef".into()]].concat();
        let doubts = Listing::parse(bytes).filter(|_| !toolchain.is_clang()).iter().flat_map(gaps::doubts).collect();
        Self { bytes: dialect::whole(bytes, toolchain), flags, doubts, ..Self::default() }
    }
}
