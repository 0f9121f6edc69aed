//! A compiler that links. It runs the linker, which is a step of its own; this is what that step needs to know of it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::linker::{LinkerLine, What};
use crate::project::capture_folder::Part;
use crate::support::files::{Stamp, lock};

const PARTS: &str = "parts";
const LINKED: &str = "linked";

#[derive(Clone)]
pub struct Driver {
    /// What the build asked for. The linker's own line has the start-up files and the C library too.
    pub line: LinkerLine,
    /// Where the helpers of the two steps meet. It is there until the compiler ends.
    folder: PathBuf,
    /// By the clock that stamps files.
    started: (i64, i64),
}

/// The promise of what the compiler's sources are made of. Whoever asks for that waits until this is dropped.
pub struct Promise(File);

impl Promise {
    pub fn keep(mut self, parts: &[Vec<Part>]) -> io::Result<()> {
        self.0.write_all(&serde_json::to_vec(parts)?)
    }
}

impl Driver {
    /// `folder` must be empty.
    pub fn new(line: LinkerLine, folder: PathBuf) -> io::Result<(Self, Promise)> {
        let file = File::create(folder.join(PARTS))?;
        lock(&file, true)?;
        Ok((Self { line, folder, started: Stamp::from(&file.metadata()?).changed }, Promise(file)))
    }

    pub fn is_running(&self) -> bool {
        self.folder.exists()
    }

    /// For each of its sources.
    pub fn parts(&self) -> io::Result<Vec<Vec<Part>>> {
        let file = File::open(self.folder.join(PARTS))?;
        lock(&file, true)?;
        Ok(serde_json::from_reader(io::BufReader::new(file))?)
    }

    /// Whether the build named this file, by its path or with `-l`.
    pub fn names(&self, file: &Path) -> bool {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        self.line.items.iter().any(|item| match &item.what {
            What::File(path) => path.file_name() == file.file_name(),
            What::Library { name: wanted, .. } => match wanted.to_string_lossy().strip_prefix(':') {
                Some(wanted) => name == wanted,
                None => name.starts_with(&format!("lib{}.", wanted.to_string_lossy())),
            },
            What::Source(_) => false,
        })
    }

    /// Whether the compiler itself has written this file.
    pub fn has_made(&self, file: &Path) -> bool {
        let is_given = self.line.items.iter().any(|item| matches!(&item.what, What::File(path) if path == file));
        !is_given && Stamp::of(file).is_some_and(|stamp| stamp.changed >= self.started)
    }

    pub fn note_link(&self) -> io::Result<()> {
        File::create(self.folder.join(LINKED)).map(drop)
    }

    /// Gives whether a linker was seen.
    pub fn end(&self) -> bool {
        let has_linked = self.folder.join(LINKED).exists();
        drop(fs::remove_dir_all(&self.folder));
        has_linked
    }
}
