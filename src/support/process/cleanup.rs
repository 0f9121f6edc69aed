//! Scratch folders, unfinished output and child processes, none of which may outlive an interrupted run.

use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::Pid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use tempfile::TempDir;

use crate::support::error::{InFile, Result};

const SIGNALS: [i32; 3] = [SIGINT, SIGTERM, SIGHUP];

#[derive(Clone, PartialEq, Eq)]
pub enum Leftover {
    File(PathBuf),
    Folder(PathBuf),
    /// As `kill` takes it: negative for a process group.
    Process(i32),
}

static LEFTOVERS: Mutex<Vec<Leftover>> = Mutex::new(Vec::new());
static IN_WORKER: AtomicBool = AtomicBool::new(false);

fn leftovers() -> MutexGuard<'static, Vec<Leftover>> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While this lives, an interrupt removes its leftover.
pub struct Watched(Leftover);

/// Makes something and starts to watch it, with no moment in between for an interrupt.
pub fn watch<T, E>(make: impl FnOnce() -> Result<(T, Leftover), E>) -> Result<(T, Watched), E> {
    let mut all = leftovers();
    let (made, leftover) = make()?;
    all.push(leftover.clone());
    Ok((made, Watched(leftover)))
}

impl Drop for Watched {
    fn drop(&mut self) {
        leftovers().retain(|leftover| *leftover != self.0);
    }
}

/// All of the signals, but not a SIGHUP that we were told to ignore, as by `nohup`.
fn heeded() -> impl Iterator<Item = i32> {
    // SAFETY: only reads the action, into a record that may be all zeros.
    SIGNALS.into_iter().filter(|&signal| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        signal != SIGHUP
            || libc::sigaction(signal, std::ptr::null(), &mut action) != 0
            || action.sa_sigaction != libc::SIG_IGN
    })
}

/// From now on, SIGINT, SIGTERM and SIGHUP clean up before they end the process.
pub fn on_interrupt() {
    let Ok(mut signals) = signal_hook::iterator::Signals::new(heeded()) else { return };
    std::thread::spawn(move || {
        let Some(signal) = signals.forever().next() else { return };
        // Held to the end, so that the main thread stops at its next change instead of reporting a dead worker.
        let all = leftovers();
        for leftover in all.iter().rev() {
            match leftover {
                Leftover::Process(target) => drop(kill_and_wait(*target)),
                Leftover::File(path) => drop(std::fs::remove_file(path)),
                // A compiler that is being killed may still add a file.
                Leftover::Folder(path) => {
                    (0..20).find(|_| std::fs::remove_dir_all(path).is_ok() || !path.exists());
                }
            }
        }
        drop(signal_hook::low_level::emulate_default_handler(signal));
    });
}

/// Ends a child of ours or, given the negative number, its whole group.
pub fn kill_and_wait(target: i32) -> ExitStatus {
    let _ = kill(Pid::from_raw(target), Signal::SIGKILL);
    ExitStatus::from_raw(match waitpid(Pid::from_raw(target.abs()), None) {
        Ok(WaitStatus::Signaled(_, signal, has_core)) => signal as i32 | i32::from(has_core) << 7,
        Ok(WaitStatus::Exited(_, code)) => code << 8,
        _ => 0,
    })
}

/// To be called in a new worker. Gives whether its parent is a worker too.
pub fn enter_worker() -> bool {
    for signal in heeded() {
        // SAFETY: restores the default action; the thread that served the handler did not survive the fork.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    IN_WORKER.swap(true, Ordering::Relaxed)
}

/// A folder that is removed on drop, or on an interrupt.
pub struct Scratch {
    folder: TempDir,
    _watched: Watched,
}

impl Scratch {
    pub fn new() -> Result<Self> {
        // A worker can be killed at any time, so it works inside its parent's folder.
        let inherited = leftovers().iter().find_map(|leftover| match leftover {
            Leftover::Folder(path) if IN_WORKER.load(Ordering::Relaxed) => Some(path.clone()),
            _ => None,
        });
        let parent = inherited.unwrap_or_else(std::env::temp_dir);
        let (folder, _watched) = watch(|| {
            let folder = tempfile::Builder::new().prefix("steens-llvm-").tempdir_in(&parent)?;
            let path = folder.path().to_owned();
            std::io::Result::Ok((folder, Leftover::Folder(path)))
        })
        .in_file(parent.display())?;
        Ok(Self { folder, _watched })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}
