//! Runs a command, and sees each program that it or its children start, through `ptrace`.
//!
//! That needs nothing of the build: no variable, no wrapper on the PATH, no library in its processes. Each `unsafe` is
//! a plain system call. The caller must have no other thread, since helpers are forked.

use std::ffi::{OsStr, OsString};
use std::io::{self, PipeWriter, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use libc::{c_int, pid_t};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rustc_hash::FxHashMap;

use crate::support::error::{Error, Result};
use crate::support::process::signals::{self, Forwarding};
use crate::support::text::from_path;

const FOLLOW: c_int =
    libc::PTRACE_O_TRACEEXEC | libc::PTRACE_O_TRACEFORK | libc::PTRACE_O_TRACEVFORK | libc::PTRACE_O_TRACECLONE;

/// A process that has just started a program, and is held.
pub struct Process {
    pub pid: pid_t,
    pub words: Vec<OsString>,
}

/// Gets a function that waits for the process to end, and gives whether it succeeded.
type Helper<'a> = Box<dyn FnOnce(&mut dyn FnMut() -> bool) + 'a>;

pub enum Interest<'a> {
    /// In neither it nor its children.
    Never,
    Children,
    /// This runs beside it, in a process of its own. The parent does not see it end before this has.
    Attend(Helper<'a>),
    /// The same, and its children are seen too.
    AttendWithChildren(Helper<'a>),
}

impl Process {
    fn list(pid: pid_t, file: &str) -> Vec<OsString> {
        let bytes = std::fs::read(format!("/proc/{pid}/{file}")).unwrap_or_default();
        bytes
            .strip_suffix(&[0])
            .unwrap_or(&bytes)
            .split(|&byte| byte == 0)
            .map(|word| OsStr::from_bytes(word).to_owned())
            .collect()
    }

    pub fn folder(&self) -> Option<PathBuf> {
        std::fs::read_link(format!("/proc/{}/cwd", self.pid)).ok()
    }

    pub fn program(&self) -> Option<PathBuf> {
        std::fs::read_link(format!("/proc/{}/exe", self.pid)).ok()
    }

    /// Its parent, that one's parent, and so on up to ourselves.
    pub fn ancestors(&self) -> impl Iterator<Item = pid_t> {
        let parent = |pid: &pid_t| {
            let status = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
            // The name of the program, which may hold anything, stands in brackets; then come its state and its parent.
            let fields = str::from_utf8(&status[memchr::memrchr(b')', &status)? + 1..]).ok()?;
            fields.split_whitespace().nth(1)?.parse().ok().filter(|&parent| parent as u32 != std::process::id())
        };
        std::iter::successors(Some(self.pid), parent).skip(1)
    }

    pub fn environment(&self) -> Vec<(OsString, OsString)> {
        let split = |entry: OsString| {
            let (name, value) = entry.as_bytes().split_at(memchr::memchr(b'=', entry.as_bytes())?);
            Some((OsStr::from_bytes(name).to_owned(), OsStr::from_bytes(&value[1..]).to_owned()))
        };
        Self::list(self.pid, "environ").into_iter().filter_map(split).collect()
    }
}

struct Attended {
    /// Until it has ended.
    helper: Option<pid_t>,
    outcome: PipeWriter,
    is_ending: bool,
}

/// `nix` has no `PTRACE_LISTEN`, and cannot pass a real-time signal on.
macro_rules! ptrace {
    ($request:ident, $pid:expr, $data:expr) => {
        // SAFETY: of our requests only `PTRACE_GETEVENTMSG` writes to our memory, and it gets a word of its own.
        unsafe { libc::ptrace(libc::$request, $pid, 0usize, $data as usize) }
    };
}

fn event_message(pid: pid_t) -> libc::c_ulong {
    let mut message: libc::c_ulong = 0;
    ptrace!(PTRACE_GETEVENTMSG, pid, &raw mut message);
    message
}

/// Runs `work` in a child process, which exits with the result.
fn fork(work: impl FnOnce() -> c_int) -> io::Result<pid_t> {
    // SAFETY: the command starts no thread before it traces, and the child leaves without its parent's destructors.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        0 => unsafe { libc::_exit(std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or(1)) },
        child => Ok(child),
    }
}

/// Gives the process, and where to read why it could not start the command.
fn start(command: &[OsString]) -> io::Result<(pid_t, io::PipeReader)> {
    let ((mut go, mut tell_go), (failure, mut tell_failure)) = (io::pipe()?, io::pipe()?);
    let root = fork(move || {
        if go.read_exact(&mut [0]).is_ok() {
            let cause = Command::new(&command[0]).args(&command[1..]).exec();
            drop(write!(tell_failure, "{cause}"));
        }
        127
    })?;
    if ptrace!(PTRACE_SEIZE, root, FOLLOW) != 0 {
        let cause = io::Error::last_os_error();
        let _ = kill(Pid::from_raw(root), Signal::SIGKILL);
        return Err(io::Error::other(format!(
            "it cannot be traced ({cause}); capture needs ptrace, which a debugger or a sandbox may take away"
        )));
    }
    tell_go.write_all(&[0]).map(|()| (root, failure))
}

fn attend(helper: Helper<'_>) -> io::Result<Attended> {
    let (mut ended, outcome) = io::pipe()?;
    let helper = fork(move || {
        signals::forget_target();
        let _ = set_pdeathsig(Signal::SIGKILL);
        helper(&mut || {
            let mut succeeded = [0];
            ended.read_exact(&mut succeeded).is_ok() && succeeded == [1]
        });
        0
    })?;
    Ok(Attended { helper: Some(helper), outcome, is_ending: false })
}

/// Gives the command's exit status. Processes that outlive it are let go when we exit.
pub fn run<'a>(command: &[OsString], mut started: impl FnMut(&Process) -> Interest<'a>) -> Result<ExitStatus> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::in_file(from_path(command[0].as_ref()), format_args!("cannot be run: {cause}"))
    };
    let (root, mut failure) = start(command).map_err(|cause| failed(&cause))?;
    let signals = Forwarding::start();
    let _target = signals.to(root);
    let mut attended = FxHashMap::<pid_t, Attended>::default();
    loop {
        let mut status = 0;
        // SAFETY: it writes only `status`.
        let pid = unsafe { libc::waitpid(-1, &mut status, libc::__WALL) };
        if pid < 0 {
            return Err(failed(&io::Error::last_os_error()));
        } else if pid == root && !libc::WIFSTOPPED(status) {
            let cause = io::read_to_string(&mut failure).unwrap_or_default();
            return if cause.is_empty() { Ok(ExitStatus::from_raw(status)) } else { Err(failed(&cause)) };
        } else if !libc::WIFSTOPPED(status) {
            // A process that is killed outright may end without a stop.
            drop(attended.remove(&pid).map(|mut it| it.outcome.write_all(&[0])));
            for (&held, it) in attended.iter_mut().filter(|(_, it)| it.helper == Some(pid)) {
                it.helper = None;
                if it.is_ending {
                    ptrace!(PTRACE_CONT, held, 0);
                }
            }
            continue;
        }
        let signal = libc::WSTOPSIG(status);
        match (status >> 16, attended.get_mut(&pid)) {
            (0, _) => ptrace!(PTRACE_CONT, pid, signal),
            (libc::PTRACE_EVENT_STOP, _) if signal != libc::SIGTRAP => ptrace!(PTRACE_LISTEN, pid, 0),
            (libc::PTRACE_EVENT_EXIT, Some(it)) if it.helper.is_some() => {
                it.is_ending = true;
                drop(it.outcome.write_all(&[u8::from(event_message(pid) == 0)]));
                0
            }
            (libc::PTRACE_EVENT_EXEC, None) => match started(&Process { pid, words: Process::list(pid, "cmdline") }) {
                Interest::Never => ptrace!(PTRACE_DETACH, pid, 0),
                Interest::Children => ptrace!(PTRACE_CONT, pid, 0),
                Interest::Attend(helper) => {
                    attended.insert(pid, attend(helper).map_err(|cause| failed(&cause))?);
                    ptrace!(PTRACE_SETOPTIONS, pid, libc::PTRACE_O_TRACEEXEC | libc::PTRACE_O_TRACEEXIT);
                    ptrace!(PTRACE_CONT, pid, 0)
                }
                Interest::AttendWithChildren(helper) => {
                    attended.insert(pid, attend(helper).map_err(|cause| failed(&cause))?);
                    ptrace!(PTRACE_SETOPTIONS, pid, FOLLOW | libc::PTRACE_O_TRACEEXIT);
                    ptrace!(PTRACE_CONT, pid, 0)
                }
            },
            _ => ptrace!(PTRACE_CONT, pid, 0),
        };
    }
}
