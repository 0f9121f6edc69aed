//! Compiles the C among the inputs to bitcode, in a scratch folder, in parallel.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::cache::Cache;
use super::{Data, Inputs};
use crate::error::{Error, InFile, Result};
use crate::options::Options;
use crate::process::cleanup::Scratch;
use crate::process::pool::{self, Budget, Next};
use crate::process::{clang, progress};
use crate::text::count;

#[derive(Clone)]
pub struct Compilation {
    /// Where to run, for an entry of a compilation database.
    pub folder: Option<PathBuf>,
    pub environment: Vec<(OsString, OsString)>,
    pub flags: Vec<OsString>,
    pub file: PathBuf,
}

impl Compilation {
    pub fn of_file(path: &Path) -> Self {
        let file = if path.as_os_str().as_encoded_bytes().starts_with(b"-") {
            Path::new(".").join(path)
        } else {
            path.to_owned()
        };
        Self {
            folder: None,
            environment: Vec::new(),
            flags: clang::DEFAULT_FLAGS.iter().map(OsString::from).collect(),
            file,
        }
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.as_deref().unwrap_or(Path::new("."))
    }

    fn command(&self, clang: &Path) -> Command {
        let mut command = Command::new(clang);
        command.envs(self.environment.iter().cloned()).current_dir(self.folder());
        command
    }

    /// Gives whether the cache had the result.
    fn run_cached(
        &self,
        cache: Option<&mut Cache>,
        clang: &Path,
        user_flags: &[String],
        scratch: &Path,
        output: &Path,
    ) -> Result<bool, String> {
        let Some((key, cache)) = cache.and_then(|cache| Some((cache.key(self, user_flags)?, cache))) else {
            return self.run(clang, user_flags, scratch, output).map(|_| false);
        };
        if cache.get(key).is_some_and(|bitcode| std::fs::write(output, bitcode).is_ok()) {
            return Ok(true);
        }
        let flags: Vec<OsString> = user_flags.iter().map(OsString::from).chain(Cache::flags(output)).collect();
        cache.put(key, self, &self.run(clang, &flags, scratch, output)?, output);
        Ok(false)
    }

    /// Gives what clang said. Flags from a database may be gcc's: those that clang refuses are dropped, and it is run again.
    pub fn run(
        &self,
        clang: &Path,
        last_flags: &[impl AsRef<OsStr>],
        scratch: &Path,
        output: &Path,
    ) -> Result<String, String> {
        let mut flags = self.flags.clone();
        loop {
            let ours = ["-c".as_ref(), "-emit-llvm".as_ref(), self.file.as_os_str(), "-o".as_ref(), output.as_os_str()];
            let all = flags.iter().map(OsString::as_os_str).chain(last_flags.iter().map(AsRef::as_ref)).chain(ours);
            let said = match clang::run(self.command(clang), scratch, all) {
                Ok(said) => return Ok(said),
                Err(said) => said,
            };
            let before = flags.len();
            let mut words = flags.iter().map(|flag| flag.to_string_lossy());
            if let Some(flag) =
                words.find(|flag| self.folder.is_some() && chooses_machine(flag) && is_refused(flag, &said))
            {
                return Err(format!(
                    "is compiled with {flag}, which clang refuses ({}); name its target with --cflags=--target=TRIPLE",
                    clang::first_error(&said)
                ));
            }
            flags.retain(|flag| self.folder.is_none() || !is_refused(&flag.to_string_lossy(), &said));
            if flags.len() == before {
                return Err(format!("does not compile: {}", clang::first_error(&said)));
            }
        }
    }
}

/// Without such a flag, other branches of `#if` would be compiled.
fn chooses_machine(flag: &str) -> bool {
    ["--target=", "-march=", "-mcpu=", "-mmcu=", "-mabi=", "-mfpu=", "-mfloat-abi=", "-mbig-endian"]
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

pub fn all(inputs: &mut Inputs, options: &Options) -> Result<()> {
    let jobs: Vec<(usize, &Compilation)> = (inputs.sources.iter().enumerate())
        .filter_map(|(at, source)| if let Data::ToCompile(job) = &source.data { Some((at, job)) } else { None })
        .collect();
    if jobs.is_empty() {
        return Ok(());
    }
    let _span = tracing::info_span!("compile", files = jobs.len()).entered();
    let (clang, scratch) = (clang::find(options.clang.as_deref())?, Scratch::new()?);
    let output = |at: usize| scratch.path().join(format!("{at}.bc"));
    let bar = progress::bar(options.progress, "compiling", jobs.len());
    let (mut outcomes, mut cache) = (Vec::new(), Cache::open(&clang, options));
    pool::run(
        jobs.len(),
        options.jobs(),
        |_| Budget::default(),
        |job| jobs[job].1.run_cached(cache.as_mut(), &clang, &options.cflags, scratch.path(), &output(jobs[job].0)),
        |job, outcome| {
            bar.inc(1);
            let outcome = outcome.unwrap_or_else(|fault| Err(format!("compiling {fault}")));
            let next = if outcome.is_ok() || options.keep_going { Next::Continue } else { Next::Stop };
            outcomes.push((jobs[job].0, outcome));
            next
        },
    )?;
    drop(bar);
    if let Some(cache) = cache {
        let hits = outcomes.iter().filter(|(_, outcome)| *outcome == Ok(true)).count();
        tracing::info!("{hits} of {} came from the cache", count(outcomes.len(), "file"));
        if hits < outcomes.len() {
            cache.trim();
        }
        inputs.results = cache.for_results().filter(|_| options.is_command);
    }
    outcomes.sort();
    for (at, outcome) in outcomes {
        let name = inputs.sources[at].name.clone();
        match outcome {
            Ok(_) => {
                let size = output(at).metadata().map_err(|_| "the compiler wrote no bitcode").in_file(&name)?.len();
                inputs.sources[at].data = Data::OnDisk(output(at), 0..size as usize);
            }
            Err(mut cause) => {
                if cause.ends_with("file not found")
                    && matches!(&inputs.sources[at].data, Data::ToCompile(job) if job.folder.is_some())
                {
                    cause += ". If the build generates that header, it is missing until the project is built; `steens-llvm capture -- make` builds and records it";
                }
                inputs.reject(&name, Error::in_file(&name, cause), options)?
            }
        }
    }
    inputs.sources.retain(|source| !matches!(source.data, Data::ToCompile(_)));
    inputs.scratch = Some(scratch);
    Ok(())
}
