//! Reads the files that users write, and maps those that tools do.

use std::io::Read;
use std::path::Path;

use crate::error::{Error, InFile, Result};
use crate::text::{from_path, without_bom};

/// The largest model file, baseline, list or compilation database.
const MAX_TEXT_FILE: u64 = 512 << 20;

pub fn map_file(path: &Path) -> std::io::Result<memmap2::Mmap> {
    if !path.metadata()?.is_file() {
        return Err(std::io::Error::other("is not a regular file"));
    }
    // SAFETY: the map is only read, and not for long; no build should change the file meanwhile.
    unsafe { memmap2::Mmap::map(&std::fs::File::open(path)?) }
}

/// Reads a file that a person may have saved from any editor; lines end in `\n` afterwards.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let name = from_path(path);
    let mut bytes = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(MAX_TEXT_FILE + 1).read_to_end(&mut bytes)).in_file(&name)?;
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
