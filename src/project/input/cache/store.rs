//! The cache's folder: one file for each entry, written whole and checked when it is read.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use borsh::{BorshDeserialize, BorshSerialize};

use crate::support::files::Stamp;
use crate::support::text::{Plain, from_path};

/// Its number is the version of the format. Another version uses another folder.
const FOLDER: &str = "compiled-1";
const DEFAULT_MEBIBYTES: u64 = 1024;
/// A temporary file of this age was left by a run that was killed.
const ABANDONED: Duration = Duration::from_secs(3600);

/// The size of the cache, in bytes.
pub fn limit() -> u64 {
    let chosen = std::env::var("STEENS_CACHE_MIB").ok().and_then(|text| text.parse::<u64>().ok());
    chosen.unwrap_or(DEFAULT_MEBIBYTES).saturating_mul(1 << 20)
}

pub struct Store {
    folder: PathBuf,
    /// When this run began, by the clock that stamps files.
    pub opened: (i64, i64),
}

impl Store {
    /// Warns if the folder is of no use.
    pub fn open(root: &Path) -> Option<Self> {
        let folder = root.join(FOLDER);
        let opened = Self::prepare(&folder);
        // A home that cannot be written to is usual in a container.
        let is_chosen = std::env::var_os("STEENS_CACHE").is_some();
        if let (Err(cause), true) = (&opened, is_chosen || folder.exists()) {
            tracing::warn!("{}: {cause}; compiling without a cache", Plain(&from_path(&folder)));
        }
        Some(Self { opened: opened.ok()?, folder })
    }

    fn prepare(folder: &Path) -> io::Result<(i64, i64)> {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let (own, found) = (tempfile::tempfile_in(folder)?.metadata()?, folder.symlink_metadata()?);
        if found.uid() != own.uid() || found.mode() & 0o077 != 0 {
            return Err(io::Error::other("is not private to this user"));
        }
        Ok(Stamp::from(&own).changed)
    }

    fn path(&self, key: blake3::Hash) -> PathBuf {
        self.folder.join(key.to_hex().as_str())
    }

    /// None for a damaged entry too.
    pub fn get<T: BorshDeserialize>(&self, key: blake3::Hash) -> Option<T> {
        let path = Some(self.path(key)).filter(|path| path.is_file())?;
        let bytes = fs::read(&path).ok()?;
        let (sum, content) = bytes.split_at_checked(blake3::OUT_LEN)?;
        (blake3::keyed_hash(key.as_bytes(), content) == *sum).then_some(())?;
        drop(File::open(path).and_then(|file| file.set_modified(SystemTime::now())));
        borsh::from_slice(content).ok()
    }

    pub fn put(&self, key: blake3::Hash, entry: &impl BorshSerialize) -> io::Result<()> {
        let (content, mut file) = (borsh::to_vec(entry)?, tempfile::NamedTempFile::new_in(&self.folder)?);
        file.write_all(blake3::keyed_hash(key.as_bytes(), &content).as_bytes())?;
        file.write_all(&content)?;
        Ok(file.persist(self.path(key)).map(drop)?)
    }

    /// Deletes the entries that were used longest ago, until the rest fit.
    pub fn trim(&self) {
        let mut room = limit();
        let listed = |entry: io::Result<fs::DirEntry>| {
            let (path, about) = entry.and_then(|entry| Ok((entry.path(), entry.metadata()?))).ok()?;
            let (used, is_temporary) = (about.modified().ok()?, path.file_name()?.as_encoded_bytes().starts_with(b"."));
            let is_abandoned = used.elapsed().is_ok_and(|age| age > ABANDONED);
            (!is_temporary || is_abandoned).then(|| (used, (!is_temporary).then_some(about.len()), path))
        };
        let mut entries: Vec<_> = fs::read_dir(&self.folder).into_iter().flatten().filter_map(listed).collect();
        entries.sort_unstable();
        for (_, size, path) in entries.into_iter().rev() {
            match size.and_then(|size| room.checked_sub(size)) {
                Some(left) => room = left,
                None => drop(fs::remove_file(path)),
            }
        }
    }
}
