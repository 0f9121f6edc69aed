//! Where results go: stdout, or a file that is written whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::support::error::{Error, InFile, Result};
use crate::support::process::cleanup::{self, Leftover, Watched};
use crate::support::text::from_path;

pub struct Sink {
    name: String,
    target: Target,
}

enum Target {
    /// Stdout, a pipe or a device.
    Stream(File),
    Replace {
        path: PathBuf,
        temporary: NamedTempFile,
        _watched: Watched,
    },
}

impl Sink {
    /// Opens at once, so that a bad path shows before the long work does.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        Self::open_as(path, false)
    }

    pub fn open_program(path: &Path) -> Result<Self> {
        Self::open_as(Some(path), true)
    }

    fn open_as(path: Option<&Path>, is_program: bool) -> Result<Self> {
        let Some(path) = path.filter(|path| *path != Path::new("-") && *path != Path::new("/dev/stdout")) else {
            let stdout = io::stdout().as_fd().try_clone_to_owned().in_file("stdout")?;
            return Ok(Self { name: "stdout".into(), target: Target::Stream(stdout.into()) });
        };
        let (name, old) = (from_path(path), path.metadata().ok());
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(Self { target: Target::Stream(File::options().write(true).open(path).in_file(&name)?), name });
        }
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).in_file(&name)?;
        let usual = Permissions::from_mode(if is_program { 0o777 } else { 0o666 });
        let permissions = old.filter(|_| !is_program).map_or(usual, |old| old.permissions());
        let create = || {
            let temporary = tempfile::Builder::new()
                .prefix(".steens-llvm-")
                .permissions(permissions)
                .tempfile_in(path.parent().unwrap_or(&path))?;
            let leftover = Leftover::File(temporary.path().to_owned());
            io::Result::Ok((temporary, leftover))
        };
        let (temporary, _watched) = cleanup::watch(create)
            .map_err(|cause| Error::in_file(&name, format_args!("cannot be written: {}", cause.kind())))?;
        Ok(Self { name, target: Target::Replace { path, temporary, _watched } })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(&self.target, Target::Stream(file) if file.is_terminal())
    }

    /// A reader that has gone away, as `head` does, is no error.
    pub fn write(self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let _span = tracing::info_span!("write").entered();
        let file = match &self.target {
            Target::Stream(file) => file,
            Target::Replace { temporary, .. } => temporary.as_file(),
        };
        let mut out = BufWriter::with_capacity(256 << 10, file);
        let written = content(&mut out).and_then(|()| out.flush());
        drop(out.into_parts());
        match (written, self.target) {
            (Ok(()), Target::Replace { path, temporary, .. }) => {
                temporary.persist(path).map(drop).map_err(|failed| failed.error)
            }
            (Err(cause), _) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            (written, _) => written,
        }
        .in_file(self.name)
    }
}
