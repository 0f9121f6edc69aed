//! Runs jobs in forked worker processes.
//!
//! On damaged input LLVM may crash, exit, loop or take all memory, and nothing inside the process can stop that. So
//! all that has LLVM parse IR runs here, under a budget, and only its result comes back, through a pipe.

use std::collections::VecDeque;
use std::fmt::{self, Display};
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use borsh::{BorshDeserialize, BorshSerialize};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{SigHandler, Signal, kill, signal};
use nix::unistd::{Pid, SysconfVar, dup2_stderr, setpgid, sysconf};

use super::cleanup::{self, Leftover, Watched};
use crate::support::error::{Error, Result};

/// How often the budgets are checked.
const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default)]
pub struct Budget {
    /// Processor time, which a busy machine does not use up.
    pub processor: Option<Duration>,
    pub wall: Option<Duration>,
    /// Bytes of resident memory, beyond what the worker had before the job.
    pub memory: Option<u64>,
}

impl Budget {
    /// For reading a module of this many bytes; far above what any real one takes.
    pub fn for_reading(size: u64) -> Self {
        let processor = Duration::from_secs(5) + Duration::from_micros(size * 4);
        Self { processor: Some(processor), wall: Some(processor * 20), memory: Some((512 << 20) + size * 400) }
    }
}

/// Why a job gave no result.
pub enum Fault {
    Died { status: ExitStatus, last_words: String },
    Time(Duration),
    Memory(u64),
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Died { status, last_words } if !last_words.is_empty() => {
                write!(f, "stopped with {status} ({last_words})")
            }
            Self::Died { status, .. } => write!(f, "stopped with {status}"),
            Self::Time(limit) => write!(f, "timed out after {} s", limit.as_secs_f32().round()),
            Self::Memory(limit) => write!(f, "passed the limit of {} MiB of memory", limit >> 20),
        }
    }
}

/// What to do after a job.
#[derive(PartialEq, Eq)]
pub enum Next {
    Continue,
    /// Continue, but not in that worker, whose memory may be damaged.
    Replace,
    /// Finish the running jobs and the earlier ones, and start no others.
    Stop,
}

struct Worker {
    pid: i32,
    orders: PipeWriter,
    replies: PipeReader,
    /// The latest reply.
    bytes: Vec<u8>,
    stderr: Option<File>,
    job: usize,
    /// The job that it has been told to do next, so that it does not wait while we take its reply.
    queued: Option<usize>,
    started: Instant,
    resident_at_start: u64,
    ended: Option<ExitStatus>,
    _watched: Watched,
}

/// Runs `work` for each of `0..count` on up to `workers` processes, and hands each result to `done` as it comes.
pub fn run<T: BorshSerialize + BorshDeserialize>(
    count: usize,
    workers: usize,
    budget: impl Fn(usize) -> Budget,
    mut work: impl FnMut(usize) -> T,
    mut done: impl FnMut(usize, Result<T, Fault>) -> Next,
) -> Result<()> {
    let (mut busy, mut idle) = (Vec::<Worker>::new(), Vec::<Worker>::new());
    let (mut jobs, mut end, mut checked) = (VecDeque::from_iter(0..count), count, Instant::now());
    loop {
        while busy.len() < workers
            && let Some(job) = jobs.pop_front()
        {
            let worker = idle.pop().map_or_else(|| Worker::start(&budget, &mut work), Ok);
            let mut worker = worker.map_err(|cause| Error::caused("cannot start a worker process", cause))?;
            worker.begin(job);
            worker.order(job);
            busy.push(worker);
        }
        // The last jobs go to whoever is free first.
        for worker in busy.iter_mut().filter(|worker| worker.queued.is_none()) {
            if jobs.len() > 2 * workers
                && let Some(job) = jobs.pop_front()
            {
                worker.order(job);
                worker.queued = Some(job);
            }
        }
        idle.clear();
        if busy.is_empty() {
            return Ok(());
        }
        let (ready, is_due) = (wait_for_replies(&busy), checked.elapsed() >= POLL);
        if is_due {
            checked = Instant::now();
        }
        for at in (0..busy.len()).rev() {
            let budget = budget(busy[at].job);
            let outcome = match (is_due && !ready[at]).then(|| busy[at].overrun(budget)).flatten() {
                _ if ready[at] => busy[at].reply(budget),
                Some(fault) => Err(fault),
                None => continue,
            };
            let (mut worker, healthy) = (busy.swap_remove(at), outcome.is_ok());
            let next = done(worker.job, outcome);
            if next == Next::Stop {
                end = end.min(worker.job);
                jobs.retain(|&job| job < end);
            }
            match (worker.queued.take(), healthy && next == Next::Continue) {
                (Some(job), true) => {
                    worker.begin(job);
                    busy.push(worker);
                }
                (None, true) => idle.push(worker),
                (Some(job), false) if job < end => jobs.insert(jobs.partition_point(|&other| other < job), job),
                (_, false) => {}
            }
        }
    }
}

/// Runs one job in a worker of its own.
pub fn run_one<T: BorshSerialize + BorshDeserialize>(
    budget: Budget,
    mut work: impl FnMut() -> T,
) -> Result<Result<T, Fault>> {
    let mut result = None;
    run(
        1,
        1,
        |_| budget,
        |_| work(),
        |_, outcome| {
            result = Some(outcome);
            Next::Stop
        },
    )?;
    Ok(result.expect("the job ended"))
}

fn wait_for_replies(workers: &[Worker]) -> Vec<bool> {
    let mut polls = Vec::from_iter(workers.iter().map(|it| PollFd::new(it.replies.as_fd(), PollFlags::POLLIN)));
    // If it fails, nothing is ready, and we come back.
    let _ = poll(&mut polls, POLL.as_millis() as u16);
    polls.iter().map(|poll| poll.any() != Some(false)).collect()
}

impl Worker {
    fn start<T: BorshSerialize>(
        budget: &impl Fn(usize) -> Budget,
        work: &mut impl FnMut(usize) -> T,
    ) -> io::Result<Self> {
        let ((their_orders, orders), (replies, their_replies)) = (io::pipe()?, io::pipe()?);
        let stderr = tempfile::tempfile().ok();
        // A wide pipe, so that a large reply needs few wake-ups.
        #[cfg(target_os = "linux")]
        let _ = nix::fcntl::fcntl(&replies, nix::fcntl::FcntlArg::F_SETPIPE_SZ(1 << 20));
        // SAFETY: the child runs only our own job, and leaves by `_exit`. The threads that share work have
        // been joined. The one other holds no lock but that of `watch`, which we hold here, and release in both processes.
        let (pid, _watched) = cleanup::watch(|| match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            pid => Ok((pid, Leftover::Process(-pid))),
        })?;
        if pid == 0 {
            drop((orders, replies));
            let status = catch_unwind(AssertUnwindSafe(|| {
                become_worker(stderr.as_ref());
                super::on_deep_stack(|| serve(their_orders, their_replies, budget, work))
            }));
            // SAFETY: ends the child without running the destructors of what is its parent's.
            unsafe { libc::_exit(i32::from(!matches!(status, Ok(Ok(()))))) }
        }

        Ok(Self {
            pid,
            orders,
            replies,
            bytes: Vec::new(),
            stderr,
            job: 0,
            queued: None,
            started: Instant::now(),
            resident_at_start: 0,
            ended: None,
            _watched,
        })
    }

    /// If the worker is dead, that shows as a missing reply.
    fn order(&mut self, job: usize) {
        drop(self.orders.write_all(&job.to_ne_bytes()));
    }

    /// Starts the budget of a job.
    fn begin(&mut self, job: usize) {
        (self.job, self.started, self.resident_at_start) = (job, Instant::now(), self.resident());
    }

    /// In bytes; 0 on a system without `/proc`.
    fn resident(&self) -> u64 {
        let pages = std::fs::read_to_string(format!("/proc/{}/statm", self.pid)).ok();
        let page = sysconf(SysconfVar::PAGE_SIZE).ok().flatten().unwrap_or(0) as u64;
        pages.and_then(|pages| pages.split(' ').nth(1)?.parse::<u64>().ok()).unwrap_or(0) * page
    }

    fn overrun(&self, budget: Budget) -> Option<Fault> {
        let time = budget.wall.filter(|&limit| self.started.elapsed() > limit).map(Fault::Time);
        time.or_else(|| {
            budget.memory.filter(|limit| self.resident() > self.resident_at_start + limit).map(Fault::Memory)
        })
    }

    fn receive<T: BorshDeserialize>(&mut self) -> io::Result<T> {
        let length = u64::deserialize_reader(&mut self.replies)?;
        self.bytes.clear();
        (&mut self.replies).take(length).read_to_end(&mut self.bytes)?;
        borsh::from_slice(&self.bytes)
    }

    fn reply<T: BorshDeserialize>(&mut self, budget: Budget) -> Result<T, Fault> {
        self.receive().map_err(|_| match self.end() {
            status if status.signal() == Some(libc::SIGPROF) => Fault::Time(budget.processor.unwrap_or_default()),
            status => Fault::Died { status, last_words: self.last_words() },
        })
    }

    fn last_words(&self) -> String {
        let mut bytes = [0; 2048];
        let length = self.stderr.as_ref().and_then(|file| file.read_at(&mut bytes, 0).ok()).unwrap_or(0);
        let text = String::from_utf8_lossy(&bytes[..length]);
        text.lines().rfind(|line| !line.trim().is_empty()).unwrap_or_default().chars().take(160).collect()
    }

    /// Kills the worker and what it started.
    fn end(&mut self) -> ExitStatus {
        *self.ended.get_or_insert_with(|| {
            let _ = kill(Pid::from_raw(-self.pid), Signal::SIGKILL);
            cleanup::kill_and_wait(self.pid)
        })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}

fn become_worker(stderr: Option<&File>) {
    // One group for a worker and all below it, so that one signal ends them all.
    if !cleanup::enter_worker() {
        let _ = setpgid(Pid::from_raw(0), Pid::from_raw(0));
    }
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_pdeathsig(Signal::SIGKILL);
    let _ = setrlimit(Resource::RLIMIT_CORE, 0, 0);
    // SAFETY: it sets no handler.
    let _ = unsafe { signal(Signal::SIGTTOU, SigHandler::SigIgn) };
    let null = stderr.is_none().then(|| File::options().write(true).open("/dev/null").ok()).flatten();
    let _ = stderr.or(null.as_ref()).map(dup2_stderr);
    std::panic::set_hook(Box::new(|panic| eprintln!("{}", panic_text(panic.payload()))));
}

pub fn panic_text(payload: &(dyn std::any::Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    text.and_then(|text| text.lines().next()).unwrap_or("a panic").chars().take(160).collect()
}

fn serve<T: BorshSerialize>(
    mut orders: PipeReader,
    mut replies: PipeWriter,
    budget: &impl Fn(usize) -> Budget,
    work: &mut impl FnMut(usize) -> T,
) -> io::Result<()> {
    let (mut order, mut bytes) = ([0; size_of::<usize>()], Vec::new());
    while orders.read_exact(&mut order).is_ok() {
        let job = usize::from_ne_bytes(order);
        limit_processor_time(budget(job).processor);
        bytes.clear();
        work(job).serialize(&mut bytes)?;
        (bytes.len() as u64).serialize(&mut replies)?;
        replies.write_all(&bytes)?;
    }
    Ok(())
}

/// For a worker to call: it ends by SIGPROF once it has used this much more.
pub fn limit_processor_time(limit: Option<Duration>) {
    let zero = libc::timeval { tv_sec: 0, tv_usec: 0 };
    let it_value = libc::timeval { tv_sec: limit.unwrap_or_default().as_secs() as _, ..zero };
    // SAFETY: sets this process's own timer.
    unsafe {
        libc::setitimer(libc::ITIMER_PROF, &libc::itimerval { it_interval: zero, it_value }, std::ptr::null_mut())
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The jobs that gave their result, in order; job 5 ends its worker.
    fn finished(after: impl Fn(usize) -> Next) -> Vec<usize> {
        let mut results = Vec::new();
        let work = |job: usize| if job == 5 { std::process::abort() } else { job };
        let done = |job: usize, outcome: Result<usize, Fault>| {
            results.extend(outcome.ok().inspect(|&result| assert_eq!(result, job)));
            after(job)
        };
        run(40, 3, |_| Budget::default(), work, done).unwrap();
        results.sort_unstable();
        results
    }

    #[test]
    fn a_job_that_was_told_to_a_lost_worker_is_done_once_by_another() {
        let all: Vec<usize> = (0..40).filter(|&job| job != 5).collect();
        assert_eq!(finished(|job| if job % 3 == 0 { Next::Replace } else { Next::Continue }), all);
        let stopped = finished(|job| if job == 20 { Next::Stop } else { Next::Replace });
        assert_eq!(stopped[..20], all[..20]);
    }
}
