//! Keeps compiled C between runs.
//!
//! An entry's name is a hash of the compiler, the flags, the folder and the source's path. It holds the bitcode, and
//! all that the compiler found on disk ([`evidence`]); it is used only while that is unchanged.

mod evidence;
mod results;
mod store;

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustc_hash::FxHashMap;

use super::compilation::{Compilation, Made};
use crate::ir::link_line::Built;
use crate::project::clang;
use crate::support::files::Stamp;
use crate::support::options::Options;
use evidence::{Disk, Evidence};
pub use results::Results;
use store::Store;

/// The variables that change what a compiler does.
const VARIABLES: [&str; 13] = [
    "GCC_EXEC_PREFIX",
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "OBJC_INCLUDE_PATH",
    "OBJCPLUS_INCLUDE_PATH",
    "CCC_OVERRIDE_OPTIONS",
    "CLANG_NO_DEFAULT_CONFIG",
    "COMPILER_PATH",
    "SDKROOT",
    "SOURCE_DATE_EPOCH",
    "MACOSX_DEPLOYMENT_TARGET",
    "IPHONEOS_DEPLOYMENT_TARGET",
];

/// With a flag that has one of these in it, the compiler reads or writes what we would not learn of. Whatever the
/// spelling, `evidence` looks at the flags again as the compiler's driver has passed them on.
const OPAQUE: [&str; 6] = ["--config", "-fprofile-use", "-fprofile-instr-use", "save-temps", "=native", ",@"];

pub struct Cache {
    store: Store,
    /// What all entries of this run have in common.
    common: blake3::Hasher,
    disk: Disk,
    /// By the path of a build's compiler: see `identity`.
    compilers: FxHashMap<PathBuf, Option<blake3::Hash>>,
}

fn add(hasher: &mut blake3::Hasher, part: impl AsRef<OsStr>) {
    hasher.update(&part.as_ref().len().to_le_bytes()).update(part.as_ref().as_encoded_bytes());
}

/// None where the user has turned the cache off, or has no home.
fn folder() -> Option<PathBuf> {
    let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    match variable("STEENS_CACHE") {
        Some(chosen) => std::path::absolute(&chosen).ok().filter(|_| chosen != Path::new("off")),
        None => {
            let standard = variable("XDG_CACHE_HOME").filter(|path| path.is_absolute());
            Some(standard.or_else(|| Some(variable("HOME")?.join(".cache")))?.join("steens-llvm"))
        }
    }
}

/// Whether it is the compiler itself, and not a script or a launcher that decides what to run.
fn is_plain(compiler: &Path) -> bool {
    let mut start = [0; 2];
    crate::project::input::command::is_compiler(compiler.as_os_str())
        && std::fs::File::open(compiler).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start != *b"#!"
}

/// Changes whenever a compiler does.
fn identity(compiler: &Path) -> Option<blake3::Hash> {
    let (real, mut hasher) = (compiler.canonicalize().ok()?, blake3::Hasher::new());
    add(&mut hasher, compiler);
    borsh::to_writer(&mut hasher, &Stamp::of(&real)?).ok()?;
    if !is_plain(&real) {
        let mut plan = Command::new(compiler);
        plan.args(["-###", "-E", "-x", "c", "/dev/null"]).stdin(Stdio::null());
        hasher.update(&plan.output().ok()?.stderr);
    }
    Some(hasher.finalize())
}

type Entry = (Vec<Evidence>, Option<Built>, Vec<u8>);

impl Cache {
    pub fn open(clang: &Path, options: &Options) -> Option<Self> {
        let (store, mut common) = (Store::open(&folder().filter(|_| !options.no_cache)?)?, blake3::Hasher::new());
        // Another build of ours may give the compiler other flags, or keep other things in an entry.
        borsh::to_writer(&mut common, &Stamp::of(std::env::current_exe().ok()?)?).ok()?;
        common.update(identity(clang)?.as_bytes());
        VARIABLES.iter().for_each(|name| add(&mut common, std::env::var_os(name).unwrap_or_else(|| "\0".into())));
        Some(Self { store, common, disk: Disk::default(), compilers: FxHashMap::default() })
    }

    /// None for a compilation that cannot be cached.
    pub fn key(&mut self, job: &Compilation, user_flags: &[String]) -> Option<blake3::Hash> {
        let (mut hasher, folder) = (self.common.clone(), job.folder().canonicalize().ok()?);
        let mut words: Vec<OsString> = Vec::new();
        if let Some(build) = &job.build {
            let compiler = clang::locate(&build.command.compiler, &folder).filter(|_| build.can_be_asked(user_flags));
            if let Some(compiler) = compiler {
                hasher
                    .update(self.compilers.entry(compiler).or_insert_with_key(|it| identity(it)).as_ref()?.as_bytes());
            }
            words.extend(build.command.environment.iter().flat_map(|(name, value)| [name, value]).cloned());
            words.extend([build.language.clone().unwrap_or_default()].into_iter().chain(build.command.identity()));
        }
        // Gcc looks for a specs file and for its tools in the folder after `-B`, and does not say so.
        let is_opaque = |flag: &str| {
            flag.starts_with('@') || flag.starts_with("-B") || OPAQUE.iter().any(|part| flag.contains(part))
        };
        words.extend(["\0".into()].into_iter().chain(user_flags.iter().map(OsString::from)));
        // A user who asks for a list of dependencies is to get one each time.
        let writes = user_flags.iter().any(|flag| ["-M", "-Wp,-M", "--write-"].iter().any(|it| flag.starts_with(it)));
        if writes || words.iter().any(|word| is_opaque(&word.to_string_lossy())) {
            return None;
        }
        // Debug info spells the folder as the shell does.
        let spelled =
            std::env::var_os("PWD").filter(|spelled| Path::new(spelled).canonicalize().is_ok_and(|it| it == folder));
        let parts = [folder.as_os_str(), spelled.as_deref().unwrap_or(folder.as_os_str()), job.file.as_os_str()];
        parts.into_iter().chain(words.iter().map(OsString::as_os_str)).for_each(|part| add(&mut hasher, part));
        Some(hasher.finalize())
    }

    /// The bitcode, if nothing has changed since it was made.
    pub fn get(&mut self, key: blake3::Hash) -> Option<(Option<Built>, Vec<u8>)> {
        let (evidence, built, bitcode) = self.store.get::<Entry>(key)?;
        evidence.iter().all(|it| it.holds(&mut self.disk)).then_some((built, bitcode))
    }

    /// The flags with which clang tells what it has looked at.
    pub fn flags(output: &Path) -> [OsString; 6] {
        ["-v".into(), "-MD".into(), "-MT".into(), "target".into(), "-MF".into(), output.with_extension("d").into()]
    }

    /// It was `made` under those flags. None if the compilers have not shown all that the result depends on.
    pub fn put(&self, key: blake3::Hash, job: &Compilation, made: &Made, output: &Path) -> Option<()> {
        (!made.is_unsteady).then_some(())?;
        let (here, start) = (job.folder().canonicalize().ok()?, self.store.opened);
        let mut evidence = vec![Evidence::of_clang(&here, &made.log, output, start)?];
        if let Some((log, files)) = &made.original {
            let files = files.iter().map(|file| file.to_str().map(str::to_owned)).collect::<Option<_>>()?;
            evidence.push(Evidence::gather(&here, log, files, output, start)?);
        }
        self.store.put(key, &(evidence, made.built.clone(), std::fs::read(output).ok()?)).ok()
    }

    pub fn for_results(self) -> Option<Results> {
        Results::new(self.store)
    }

    pub fn trim(&self) {
        self.store.trim();
    }
}
