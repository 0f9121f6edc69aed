//! Reads the files that users write, and maps those that tools do.

use std::fs::{File, Metadata};
use std::io::Read;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};

use super::error::{Error, InFile, Result};
use super::text::{from_path, without_bom};

/// The largest model file, baseline, list or compilation database.
const MAX_TEXT_FILE: u64 = 512 << 20;

pub fn map_file(path: &Path) -> std::io::Result<memmap2::Mmap> {
    if !path.metadata()?.is_file() {
        return Err(std::io::Error::other("is not a regular file"));
    }
    map(&File::open(path)?)
}

#[allow(unsafe_code)]
pub fn map(file: &File) -> std::io::Result<memmap2::Mmap> {
    // SAFETY: the map is only read, and not for long; no build should change the file meanwhile.
    unsafe { memmap2::Mmap::map(file) }
}

/// Locks a file until it is closed in all processes. `nix`'s lock would end when the first of them drops it.
#[allow(unsafe_code)]
pub fn lock(file: &File, waits: bool) -> std::io::Result<()> {
    // SAFETY: a plain system call on a file of ours.
    let status = unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | if waits { 0 } else { libc::LOCK_NB }) };
    if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

/// Reads a file that a person may have saved from any editor; lines end in `\n` afterwards.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let name = from_path(path);
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_TEXT_FILE + 1).read_to_end(&mut bytes)).in_file(&name)?;
    if bytes.len() as u64 > MAX_TEXT_FILE {
        return Err(Error::in_file(name, "is larger than the limit of 512 MiB"));
    }
    let bytes = without_bom(&bytes);
    if bytes.contains(&0) {
        return Err(Error::in_file(name, "is not text; save it as UTF-8"));
    }
    let unix = |(at, &byte): (usize, &u8)| match byte {
        b'\r' if bytes.get(at + 1) == Some(&b'\n') => None,
        b'\r' => Some(b'\n'),
        _ => Some(byte),
    };
    Ok(bytes.iter().enumerate().filter_map(unix).collect())
}

/// Changes whenever a file does.
#[derive(PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Stamp {
    size: u64,
    inode: u64,
    pub changed: (i64, i64),
}

impl From<&Metadata> for Stamp {
    fn from(about: &Metadata) -> Self {
        Self { size: about.len(), inode: about.ino(), changed: (about.ctime(), about.ctime_nsec()) }
    }
}

impl Stamp {
    pub fn of(path: impl AsRef<Path>) -> Option<Self> {
        std::fs::metadata(path).ok().as_ref().map(Self::from)
    }

    pub fn is_before(&self, time: (i64, i64)) -> bool {
        // Some file systems round to two seconds.
        if self.changed.1 == 0 { self.changed.0 + 2 < time.0 } else { self.changed < time }
    }
}
