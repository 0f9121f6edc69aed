//! Hands the signals that are sent to us on to a program that we run for the user. We stay, to see it end.
//!
//! The terminal's signals reach that program by themselves, so they are only passed over.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

use libc::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGWINCH, c_int, pid_t};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const SIGNALS: [c_int; 8] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGWINCH];

/// 0 while there is no program.
static TARGET: AtomicI32 = AtomicI32::new(0);
/// The last signal that came then.
static WAITING: AtomicI32 = AtomicI32::new(0);
static HAS_COME: AtomicBool = AtomicBool::new(false);

/// While this lives, no such signal ends us. Once one has come, that stays so: whoever sent it may repeat it, and wants
/// our result.
pub struct Forwarding(Vec<(c_int, libc::sigaction)>);

/// While this lives, the signals go to its process.
pub struct Target(());

fn send_waiting() {
    let target = TARGET.load(SeqCst);
    if target > 0 {
        let _ = kill(Pid::from_raw(target), Signal::try_from(WAITING.swap(0, SeqCst)).ok());
    }
}

extern "C" fn hand_on(signal: c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    HAS_COME.fetch_or(signal != SIGWINCH, SeqCst);
    // SAFETY: the kernel gives a handler with `SA_SIGINFO` this record.
    if unsafe { (*info).si_code } <= 0 {
        WAITING.store(signal, SeqCst);
        send_waiting();
    }
}

/// In a process that was forked for something else.
pub fn forget_target() {
    TARGET.store(0, SeqCst);
}

impl Forwarding {
    pub fn start() -> Self {
        // SAFETY: plain system calls, on records that may be all zeros; the handler only uses atomics and `kill`.
        let install = |signal: c_int| unsafe {
            let (mut ours, mut old): (libc::sigaction, libc::sigaction) = (std::mem::zeroed(), std::mem::zeroed());
            (ours.sa_sigaction, ours.sa_flags) = (hand_on as *const () as usize, libc::SA_SIGINFO | libc::SA_RESTART);
            libc::sigaction(signal, std::ptr::null(), &mut old);
            // One that is ignored, as under `nohup`, is to be ignored by the program too.
            (old.sa_sigaction != libc::SIG_IGN && libc::sigaction(signal, &ours, &mut old) == 0)
                .then_some((signal, old))
        };
        Self(SIGNALS.into_iter().filter_map(install).collect())
    }

    pub fn to(&self, process: pid_t) -> Target {
        TARGET.store(process, SeqCst);
        send_waiting();
        Target(())
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        forget_target();
    }
}

impl Drop for Forwarding {
    fn drop(&mut self) {
        for (signal, old) in self.0.iter().filter(|_| !HAS_COME.load(SeqCst)) {
            // SAFETY: puts back what `sigaction` gave.
            unsafe { libc::sigaction(*signal, old, std::ptr::null_mut()) };
        }
    }
}
