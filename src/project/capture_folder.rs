//! The capture folder. `docs/formats.md` describes it. Each file is written whole or not at all, and after all that it
//! names, so the folder is usable whenever the build stops.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::front::machine;
use crate::ir::link_line::{Built, Placement, Product};
use crate::ir::machine::Image;
use crate::support::error::{Error, InFile, Result};
use crate::support::files::map_file;
use crate::support::text::{self, from_path};

const VERSION: u64 = 1;
const HEADER: &str = "capture.json";
const BITCODE: &str = "bitcode";
const OBJECTS: &str = "objects";
const LINKS: &str = "links";
const FRAMES: &str = "frames";
/// What the running capture has done so far, and its scratch files.
const RUNNING: &str = "running";

#[derive(Serialize, Deserialize)]
struct Header {
    steens_capture: u64,
    /// Where the build ran.
    #[serde(default)]
    root: StoredPath,
}

/// In JSON a string or, if it is not UTF-8, a list of bytes.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(from = "serde_bytes::ByteBuf")]
pub struct StoredPath(PathBuf);

impl Serialize for StoredPath {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0.to_str() {
            Some(text) => out.serialize_str(text),
            None => out.serialize_bytes(self.0.as_os_str().as_bytes()),
        }
    }
}

impl From<serde_bytes::ByteBuf> for StoredPath {
    fn from(bytes: serde_bytes::ByteBuf) -> Self {
        Self(OsString::from_vec(bytes.into_vec()).into())
    }
}

impl<P: AsRef<Path> + ?Sized> From<&P> for StoredPath {
    fn from(path: &P) -> Self {
        Self(path.as_ref().to_owned())
    }
}

impl std::ops::Deref for StoredPath {
    type Target = PathBuf;

    fn deref(&self) -> &PathBuf {
        &self.0
    }
}

/// What an object file is made of.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Part {
    Module {
        source: StoredPath,
        bitcode: String,
        /// The first captures have none.
        #[serde(default)]
        built: Option<Built>,
    },
    Native {
        name: String,
        file: Option<StoredPath>,
        defines: Vec<String>,
        needs: Vec<String>,
        /// As in [`Native`](crate::ir::link_line::Native).
        #[serde(default)]
        in_tables: BTreeSet<String>,
    },
}

#[derive(Serialize, Deserialize)]
pub struct Compiled {
    pub output: StoredPath,
    /// The hash of the object.
    pub id: String,
    /// That of the assembly or the object from which it was made.
    #[serde(default)]
    pub from: Option<String>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Linked {
    pub output: StoredPath,
    /// The hash of the output, and its inode: by these it is found again under another name.
    pub id: String,
    pub inode: u64,
    /// The hashes of the stripped copies of a shared library.
    #[serde(default)]
    pub copies: Vec<String>,
    pub product: Product,
    /// In the linker's order, each with the archive from which it is taken only if needed.
    pub parts: Vec<(Part, Option<String>)>,
    /// As in [`Link`](crate::ir::link_line::Link) and its line.
    #[serde(default)]
    pub is_traced: bool,
    #[serde(default)]
    pub replaced: BTreeSet<String>,
    #[serde(default)]
    pub aliases: BTreeMap<String, String>,
    /// Earlier captures have only the words of their scripts.
    #[serde(default)]
    pub placements: Option<Vec<Placement>>,
    #[serde(default)]
    pub bound: BTreeSet<String>,
    /// The outputs of other recorded links.
    pub shared: Vec<StoredPath>,
    pub libraries: Vec<StoredPath>,
    pub exports: BTreeSet<String>,
    pub exports_all: bool,
    pub wraps: Vec<String>,
    pub is_lld: bool,
    /// By link-time optimisation or `ld -r`, several modules may be one object to the linker.
    #[serde(default)]
    pub merges_modules: bool,
    pub entries: Vec<String>,
    /// Those of the entries that the members of libraries use. Earlier captures do not tell them apart.
    #[serde(default)]
    pub library_needs: Option<Vec<String>>,
    pub executable_data: bool,
}

impl Linked {
    /// All that a build compiled, where it linked nothing.
    pub fn of_objects(folder: &Path, parts: Vec<(Part, Option<String>)>) -> Self {
        Self { output: folder.into(), product: Product::Archive, parts, ..Self::default() }
    }

    pub fn new(output: &Path, product: Product) -> Result<Self> {
        let (bytes, metadata) =
            map_file(output).and_then(|bytes| Ok((bytes, output.metadata()?))).in_file(from_path(output))?;
        Ok(Self { id: id(&bytes), inode: metadata.ino(), product, ..Self::of_objects(output, Vec::new()) })
    }
}

/// What the machine code of a link's output does with the stack.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Frames {
    Image(Image),
    /// With the reason.
    Unreadable(String),
}

impl Frames {
    pub fn of(output: &[u8]) -> Self {
        machine::Reader::read_all(output).map_or_else(Self::Unreadable, Self::Image)
    }

    pub fn read(path: &Path) -> Result<Self> {
        match read(path)? {
            Self::Image(image) if !image.is_whole() => Err(Error::in_file(
                from_path(path),
                "is damaged, so remove the capture folder and capture a clean build",
            )),
            frames => Ok(frames),
        }
    }
}

/// What one capture added.
#[derive(Default)]
pub struct Fresh {
    pub compiles: usize,
    pub links: Vec<StoredPath>,
}

pub struct Store {
    folder: PathBuf,
    root: PathBuf,
    /// Held while a capture writes.
    lock: Option<File>,
}

pub fn id(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex()[..32].to_owned()
}

pub fn is_capture(path: &Path) -> bool {
    path.join(HEADER).exists() && (path.join(LINKS).is_dir() || path.ends_with(".steens"))
        || [BITCODE, OBJECTS, LINKS].iter().all(|part| path.join(part).is_dir())
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::input(format_args!("{cause}; the capture folder is damaged, so remove it and capture a clean build"))
    };
    let bytes = crate::support::files::read_file(path).map_err(|error| damaged(&error))?;
    serde_json::from_slice(&bytes).map_err(|cause| damaged(&format_args!("{}: {cause}", from_path(path))))
}

impl Store {
    pub fn open(folder: &Path) -> Result<Self> {
        let header: Header = read(&folder.join(HEADER))?;
        if header.steens_capture != VERSION {
            let cause = format_args!(
                "is a capture folder of version {}; this release reads version {VERSION}, so use a newer one or capture again",
                header.steens_capture
            );
            return Err(Error::in_file(from_path(folder), cause));
        }
        Ok(Self { folder: folder.to_owned(), root: header.root.0, lock: None })
    }

    /// Opens a folder for a capture, or makes it.
    pub fn create(folder: &Path) -> Result<Self> {
        let name = from_path(folder);
        let is_new = !is_capture(folder);
        if is_new && fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(Error::in_file(name, "is neither empty nor a capture folder; name another with -o"));
        }
        let root = if is_new { std::env::current_dir().in_file(".")? } else { Self::open(folder)?.root.clone() };
        let lock = fs::create_dir_all(folder).and_then(|()| File::open(folder)).in_file(&name)?;
        if crate::support::files::lock(&lock, false).is_err_and(|cause| cause.kind() == std::io::ErrorKind::WouldBlock)
        {
            return Err(Error::in_file(name, "is in use by another capture"));
        }
        let store = Self { folder: folder.canonicalize().in_file(&name)?, root, lock: Some(lock) };
        drop(fs::remove_dir_all(store.folder.join(RUNNING)));
        [BITCODE, OBJECTS, LINKS, FRAMES, RUNNING]
            .iter()
            .try_for_each(|part| fs::create_dir_all(store.folder.join(part)))
            .in_file(&name)?;
        store.write(&store.folder.join(HEADER), &Header { steens_capture: VERSION, root: (&store.root).into() })?;
        // Records that are damaged are better found before the build than after it.
        store.links().and_then(|_| store.compiled()).map(|_| store)
    }

    /// A path as seen from where the build ran.
    pub fn shorten<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(&self.root).unwrap_or(path)
    }

    pub fn bitcode(&self, id: &str) -> Result<PathBuf> {
        let is_id = !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        let damaged = || {
            Error::in_file(from_path(&self.folder), format_args!("is a damaged capture folder: `{id}` names no module"))
        };
        is_id.then(|| self.folder.join(BITCODE).join(format!("{id}.bc"))).ok_or_else(damaged)
    }

    /// The record of the machine code of the link whose output has this hash.
    pub fn frames(&self, id: &str) -> PathBuf {
        self.record(FRAMES, &id.replace(['/', '.'], ""))
    }

    fn files(&self, part: &str) -> Result<Vec<PathBuf>> {
        let folder = self.folder.join(part);
        let paths = fs::read_dir(&folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
        let mut paths =
            paths.map_err(|cause| format!("{cause}; the capture folder is damaged")).in_file(from_path(&folder))?;
        paths.sort();
        Ok(paths)
    }

    fn all<T: DeserializeOwned>(&self, part: &str) -> Result<Vec<(PathBuf, T)>> {
        let records =
            self.files(part)?.into_iter().filter(|path| path.extension().is_some_and(|extension| extension == "json"));
        records.map(|path| Ok((path.clone(), read(&path)?))).collect()
    }

    pub fn links(&self) -> Result<Vec<Linked>> {
        let mut links: Vec<Linked> = self.all(LINKS)?.into_iter().map(|(_, link)| link).collect();
        links.sort_by(|a, b| (a.product, &a.output).cmp(&(b.product, &b.output)));
        Ok(links)
    }

    pub fn compiled(&self) -> Result<Vec<Compiled>> {
        let mut compiled: Vec<Compiled> = self.all(OBJECTS)?.into_iter().map(|(_, compiled)| compiled).collect();
        compiled.sort_by(|a, b| a.output.cmp(&b.output));
        Ok(compiled)
    }
}

/// For a capture.
impl Store {
    /// For what all steps of the capture share.
    pub fn running(&self) -> PathBuf {
        self.folder.join(RUNNING)
    }

    pub fn scratch(&self) -> Result<tempfile::TempDir> {
        tempfile::tempdir_in(self.folder.join(RUNNING)).in_file(from_path(&self.folder))
    }

    fn write(&self, path: &Path, record: &impl Serialize) -> Result<()> {
        let write = || {
            let mut file = tempfile::Builder::new()
                .permissions(fs::Permissions::from_mode(0o666))
                .tempfile_in(self.folder.join(RUNNING))?;
            file.write_all(&serde_json::to_vec(record)?)?;
            file.persist(path).map(drop).map_err(|failed| failed.error)
        };
        write().in_file(from_path(path))
    }

    /// Adds a line to what the running capture has to tell. If that fails, there is nobody to tell.
    fn append(&self, list: &str, line: &str) {
        let file = File::options().append(true).create(true).open(self.folder.join(RUNNING).join(list));
        drop(file.and_then(|mut file| file.write_all(format!("{}\n", text::Plain(line)).as_bytes())));
    }

    fn lines(&self, list: &str) -> Vec<String> {
        fs::read_to_string(self.folder.join(RUNNING).join(list))
            .unwrap_or_default()
            .lines()
            .map(str::to_owned)
            .collect()
    }

    pub fn note_problem(&self, problem: &str) {
        self.append("problems", problem);
    }

    pub fn problems(&self) -> BTreeSet<String> {
        self.lines("problems").into_iter().collect()
    }

    /// For sources that leave no object.
    pub fn count_compiles(&self, count: usize) {
        (0..count).for_each(|_| self.append(OBJECTS, ""));
    }

    pub fn keep_bitcode(&self, file: &Path, id: &str) -> Result<()> {
        fs::rename(file, self.bitcode(id)?).in_file(from_path(file))
    }

    fn record(&self, part: &str, id: &str) -> PathBuf {
        self.folder.join(part).join(format!("{id}.json"))
    }

    pub fn write_compiled(&self, compiled: &Compiled) -> Result<()> {
        self.write(&self.record(OBJECTS, &compiled.id), compiled).map(|()| self.append(OBJECTS, &compiled.id))
    }

    fn link_record(&self, output: &Path) -> PathBuf {
        self.record(LINKS, &id(output.as_os_str().as_bytes()))
    }

    pub fn write_link(&self, link: &Linked) -> Result<()> {
        self.write(&self.link_record(&link.output), link).map(|()| self.append(LINKS, &link.id))
    }

    pub fn write_frames(&self, id: &str, frames: &Frames) -> Result<()> {
        self.write(&self.frames(id), frames)
    }

    /// What the object with this hash was compiled from.
    pub fn parts_of(&self, id: &str) -> Option<Vec<Part>> {
        read(&self.record(OBJECTS, id)).ok().map(|compiled: Compiled| compiled.parts)
    }

    pub fn link_of(&self, output: &Path) -> Option<Linked> {
        read(&self.link_record(output)).ok()
    }

    /// The recorded link that made this shared library, or a copy of it.
    pub fn shared_library(&self, path: &Path, bytes: &[u8]) -> Option<Linked> {
        let id = id(bytes);
        let is_it = |link: &Linked| link.id == id || link.copies.contains(&id);
        let at_home = path.canonicalize().ok().and_then(|path| self.link_of(&path)).filter(is_it);
        at_home.or_else(|| self.links().ok()?.into_iter().find(is_it))
    }

    /// After the build: follows outputs that were renamed, and drops those that are gone and all that nothing names.
    pub fn tidy(&self) -> Result<Fresh> {
        let (objects, links) = (self.lines(OBJECTS), self.lines(LINKS));
        let mut fresh = Fresh { compiles: objects.len(), links: Vec::new() };
        // After a mere `make clean`, what was recorded is still the last build.
        if objects.is_empty() && links.is_empty() {
            return Ok(fresh);
        }
        let remove = |path: &Path| fs::remove_file(path).in_file(from_path(path));
        let mut all: Vec<(PathBuf, Linked)> = self.all(LINKS)?;
        let used: BTreeSet<StoredPath> = all.iter().flat_map(|(_, link)| link.shared.clone()).collect();
        for (record, mut link) in
            all.extract_if(.., |(_, link)| !link.output.exists() && !used.contains(&link.output)).collect::<Vec<_>>()
        {
            if let Some(output) = self.moved(&link).filter(|_| links.contains(&link.id)) {
                link.output = (&output).into();
                self.write_link(&link)?;
                all.retain(|(_, other)| other.output != link.output);
                all.push((record.clone(), link));
            }
            remove(&record)?;
        }
        fresh.links =
            all.iter().filter(|(_, link)| links.contains(&link.id)).map(|(_, link)| link.output.clone()).collect();
        let is_kept = |file: &PathBuf| all.iter().any(|(_, link)| self.frames(&link.id) == *file);
        self.files(FRAMES)?.iter().filter(|file| !is_kept(file)).try_for_each(|file| remove(file))?;
        let module = |part: &Part| if let Part::Module { bitcode, .. } = part { Some(bitcode.clone()) } else { None };
        let mut named: BTreeSet<String> =
            all.iter().flat_map(|(_, link)| &link.parts).filter_map(|(part, _)| module(part)).collect();
        let compiled: Vec<(PathBuf, Compiled)> = self.all(OBJECTS)?;
        let objects: BTreeSet<&String> = objects.iter().collect();
        let remade: BTreeSet<&StoredPath> =
            compiled.iter().filter(|(_, it)| objects.contains(&it.id)).map(|(_, it)| &it.output).collect();
        for (record, object) in &compiled {
            let is_outdated =
                !objects.contains(&object.id) && (remade.contains(&object.output) || !object.output.exists());
            if is_outdated && !named.contains(&object.id) {
                remove(record)?;
            } else {
                named.extend(object.parts.iter().filter_map(module));
            }
        }
        let is_named = |file: &PathBuf| file.file_stem().is_some_and(|id| named.contains(&*id.to_string_lossy()));
        self.files(BITCODE)?.iter().filter(|file| !is_named(file)).try_for_each(|file| remove(file))?;
        Ok(fresh)
    }

    /// Where the build has moved an output to, below the folder in which it ran.
    fn moved(&self, link: &Linked) -> Option<PathBuf> {
        use walkdir::DirEntryExt;
        let files = walkdir::WalkDir::new(&self.root).same_file_system(true).max_depth(6).into_iter().flatten();
        let mut same = files.filter(|file| file.ino() == link.inode).map(walkdir::DirEntry::into_path);
        same.find(|path| map_file(path).is_ok_and(|bytes| id(&bytes) == link.id))
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if self.lock.is_some() {
            drop(fs::remove_dir_all(self.folder.join(RUNNING)));
        }
    }
}
