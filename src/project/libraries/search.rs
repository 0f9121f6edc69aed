//! Finds libraries where a linker and a loader do.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub struct Folders {
    /// From `-L` and `LIBRARY_PATH`.
    own: Vec<PathBuf>,
    system: Vec<PathBuf>,
}

fn from_environment(name: &str) -> Vec<PathBuf> {
    std::env::var_os(name).iter().flat_map(std::env::split_paths).filter(|path| !path.as_os_str().is_empty()).collect()
}

fn entries(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Where the libraries for a target are installed. An empty `triple` is this machine.
fn system_folders(triple: &str) -> Vec<PathBuf> {
    let host = std::env::consts::ARCH;
    let machine = triple.split('-').next().filter(|machine| !machine.is_empty()).unwrap_or(host);
    if !triple.is_empty() && !triple.contains("linux") {
        return Vec::new();
    }
    let family = if machine.starts_with("armv") { "arm" } else { machine };
    let library = triple.rsplit('-').next().filter(|last| last.starts_with("gnu") || last.starts_with("musl"));
    let name = format!("{family}-linux-{}", library.unwrap_or("gnu"));
    let mut folders: Vec<PathBuf> = [
        format!("/usr/local/lib/{name}"),
        format!("/lib/{name}"),
        format!("/usr/lib/{name}"),
        format!("/usr/{name}/lib"),
        format!("/usr/lib/{}", name.replace("i686", "i386")),
    ]
    .map(PathBuf::from)
    .into();
    if machine == host {
        folders.extend(
            ["/usr/local/lib64", "/lib64", "/usr/lib64", "/usr/local/lib", "/lib", "/usr/lib"].map(PathBuf::from),
        );
    }
    let compilers = ["/usr/lib/gcc", "/usr/lib64/gcc", "/usr/lib/gcc-cross"].into_iter().flat_map(entries);
    let fitting = compilers.filter(|folder| {
        folder.file_name().is_some_and(|name| {
            name.as_bytes().starts_with(family.as_bytes()) && name.to_string_lossy().contains("linux")
        })
    });
    folders.extend(fitting.flat_map(|folder| entries(folder).into_iter().rev()));
    folders
}

impl Folders {
    pub fn new(own: &[PathBuf], triple: &str) -> Self {
        Self { own: [own, &from_environment("LIBRARY_PATH")].concat(), system: system_folders(triple) }
    }

    pub(super) fn system(&self) -> Self {
        Self { own: Vec::new(), system: self.system.clone() }
    }

    pub(super) fn is_system(&self, path: &Path) -> bool {
        let real = |folder: &Path| folder.canonicalize().ok();
        let folder = path.parent().and_then(real);
        folder.is_some() && self.system.iter().any(|known| real(known) == folder)
    }

    fn all(&self) -> impl Iterator<Item = &PathBuf> {
        self.own.iter().chain(&self.system)
    }

    /// The file that `-l` takes.
    pub fn find(&self, name: &OsStr, only_static: bool) -> Option<PathBuf> {
        let with = |suffix: &str| [OsStr::new("lib"), name, suffix.as_ref()].into_iter().collect::<OsString>();
        let files = match name.as_bytes().strip_prefix(b":") {
            Some(file) => vec![OsStr::from_bytes(file).to_owned()],
            None if only_static => vec![with(".a")],
            None => vec![with(".so"), with(".a")],
        };
        self.all().flat_map(|folder| files.iter().map(|file| folder.join(file))).find(|path| path.is_file())
    }

    /// The files that a linker script names.
    pub fn of_script(&self, script: &Path, names: &[String]) -> Result<Vec<PathBuf>, String> {
        let find = |name: &String| match name.strip_prefix("-l") {
            Some(name) => self.find(name.as_ref(), false),
            None => {
                let near = [script.with_file_name(""), PathBuf::new()];
                near.iter()
                    .chain(self.all())
                    .map(|folder| folder.join(name.trim_start_matches('=')))
                    .find(|path| path.is_file())
            }
        };
        names
            .iter()
            .map(|name| find(name).ok_or_else(|| format!("is a linker script that names {name}, which was not found")))
            .collect()
    }

    /// A library that the one at `by` needs.
    pub fn find_needed(&self, name: &Path, by: &Path, run_path: &str) -> Option<PathBuf> {
        let home = by.canonicalize().ok()?.with_file_name("");
        let run_path = run_path.replace("${ORIGIN}", "$ORIGIN").replace("$ORIGIN", &home.to_string_lossy());
        let configured = entries("/etc/ld.so.conf.d").into_iter().filter_map(|file| std::fs::read_to_string(file).ok());
        let configured = configured
            .flat_map(|text| text.lines().filter(|line| line.starts_with('/')).map(PathBuf::from).collect::<Vec<_>>());
        let first = std::env::split_paths(&run_path).chain(from_environment("LD_LIBRARY_PATH"));
        let folders =
            first.chain(self.own.iter().cloned()).chain([home]).chain(self.system.iter().cloned()).chain(configured);
        folders.map(|folder| folder.join(name)).find(|path| path.is_file())
    }

    /// Each shared library that `-l` can name, by that name.
    pub(super) fn offered(&self) -> BTreeMap<String, PathBuf> {
        let mut offered = BTreeMap::new();
        for path in self.all().flat_map(entries) {
            if let Some(name) =
                path.file_name().and_then(|name| name.to_str()?.strip_prefix("lib")?.strip_suffix(".so"))
            {
                offered.entry(name.to_owned()).or_insert(path.clone());
            }
        }
        offered
    }
}
