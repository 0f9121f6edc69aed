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

use self::evidence::{Disk, Evidence, Stamp};
pub use self::results::Results;
use self::store::Store;
use super::compile::Compilation;
use crate::options::Options;

/// The variables that change what clang does.
const VARIABLES: [&str; 12] = [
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

/// With a flag that has one of these in it, the compiler reads or writes what we would not learn of.
const OPAQUE: [&str; 14] = [
    "-fmodule",
    "-fcxx-modules",
    "-fprebuilt-module",
    "-include-pch",
    "vfsoverlay",
    "--config",
    "-fplugin",
    "-fpass-plugin",
    "-fprofile-use",
    "-fprofile-instr-use",
    "-save-temps",
    "=native",
    "-dependency-file",
    "-Wp,-M",
];

pub struct Cache {
    store: Store,
    /// What all entries of this run have in common.
    common: blake3::Hasher,
    disk: Disk,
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

/// Whether the compiler is clang itself, and not a script or a launcher that decides what to run.
fn is_plain(compiler: &Path) -> bool {
    let mut start = [0; 2];
    compiler.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"clang"))
        && std::fs::File::open(compiler).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start != *b"#!"
}

impl Cache {
    pub fn open(clang: &Path, options: &Options) -> Option<Self> {
        let (real, mut common) = (clang.canonicalize().ok()?, blake3::Hasher::new());
        let store = Store::open(&folder().filter(|_| !options.no_cache)?)?;
        add(&mut common, clang);
        borsh::to_writer(&mut common, &Stamp::of(&real)?).ok()?;
        if !is_plain(&real) {
            let mut plan = Command::new(clang);
            plan.args(["-###", "-E", "-x", "c", "/dev/null"]).stdin(Stdio::null());
            common.update(&plan.output().ok()?.stderr);
        }
        VARIABLES.iter().for_each(|name| add(&mut common, std::env::var_os(name).unwrap_or_else(|| "\0".into())));
        Some(Self { store, common, disk: Disk::default() })
    }

    /// None for a compilation that cannot be cached.
    pub fn key(&self, job: &Compilation, user_flags: &[String]) -> Option<blake3::Hash> {
        let flags = || job.flags.iter().map(OsString::as_os_str).chain(user_flags.iter().map(OsStr::new));
        let is_opaque = |flag: &str| {
            flag.starts_with('@') || flag.starts_with("-M") || OPAQUE.iter().any(|part| flag.contains(part))
        };
        if flags().any(|flag| is_opaque(&flag.to_string_lossy())) {
            return None;
        }
        let (mut hasher, folder) = (self.common.clone(), job.folder().canonicalize().ok()?);
        // Debug info spells the folder as the shell does.
        let spelled =
            std::env::var_os("PWD").filter(|spelled| Path::new(spelled).canonicalize().is_ok_and(|it| it == folder));
        let variables = job.environment.iter().flat_map(|(name, value)| [name.as_os_str(), value]);
        let parts = [folder.as_os_str(), spelled.as_deref().unwrap_or(folder.as_os_str()), job.file.as_os_str()];
        parts
            .into_iter()
            .chain(variables)
            .chain([OsStr::new("\0")])
            .chain(flags())
            .for_each(|part| add(&mut hasher, part));
        Some(hasher.finalize())
    }

    /// The bitcode, if nothing has changed since it was made.
    pub fn get(&mut self, key: blake3::Hash) -> Option<Vec<u8>> {
        let (evidence, bitcode) = self.store.get::<(Evidence, Vec<u8>)>(key)?;
        evidence.holds(&mut self.disk).then_some(bitcode)
    }

    /// The flags with which clang tells what it has looked at.
    pub fn flags(output: &Path) -> [OsString; 6] {
        ["-v".into(), "-MD".into(), "-MT".into(), "target".into(), "-MF".into(), output.with_extension("d").into()]
    }

    /// `said` is what clang printed under those flags. None if it does not show all that the result depends on.
    pub fn put(&self, key: blake3::Hash, job: &Compilation, said: &str, output: &Path) -> Option<()> {
        let rule = std::fs::read_to_string(output.with_extension("d")).ok()?;
        let evidence = Evidence::gather(&job.folder().canonicalize().ok()?, said, &rule, output, self.store.opened)?;
        self.store.put(key, &(evidence, std::fs::read(output).ok()?)).ok()
    }

    pub fn for_results(self) -> Option<Results> {
        Results::new(self.store)
    }

    pub fn trim(&self) {
        self.store.trim();
    }
}
