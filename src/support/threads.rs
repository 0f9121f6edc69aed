//! Does work on several threads, with a result that does not depend on how many.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError, mpsc};

use super::collections::graph::Groups;

/// As much as a program's main thread has, so that it does not matter which thread gets a job.
const STACK: usize = 8 << 20;

/// For a thread of a host program, which may have little stack.
pub fn with_full_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK / 2, STACK, work)
}

/// Runs `work` for each of `0..count`, and hands each result to `take`, in order and on this thread, until that says to stop.
/// This thread works too, whenever there is nothing to take. Each thread has its own state, from `start`.
pub fn in_order<State, T: Send>(
    threads: usize,
    count: usize,
    start: impl Fn() -> State + Sync,
    work: impl Fn(&mut State, usize) -> T + Sync,
    mut take: impl FnMut(usize, T) -> ControlFlow<()>,
) {
    let next = AtomicUsize::new(0);
    let claim = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&job| job < count);
    std::thread::scope(|scope| {
        let (done, results) = mpsc::channel();
        let helpers = (1..threads.min(count)).filter_map(|_| {
            let (done, start, work) = (done.clone(), &start, &work);
            let help = move || {
                let mut state = start();
                while claim().is_some_and(|job| done.send((job, work(&mut state, job))).is_ok()) {}
            };
            // The others take the share of a thread that cannot be started.
            std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, help).ok()
        });
        let helpers = Vec::from_iter(helpers);
        drop(done);
        let (mut state, mut waiting) = (start(), BTreeMap::new());
        'all: for due in 0..count {
            let result = loop {
                waiting.extend(results.try_iter());
                if let Some(result) = waiting.remove(&due) {
                    break result;
                }
                // Nothing comes only if a helper has panicked, which is passed on below.
                let own = claim().map(|job| (job, work(&mut state, job)));
                let Some((job, result)) = own.or_else(|| results.recv().ok()) else { break 'all };
                waiting.insert(job, result);
            };
            if take(due, result).is_break() {
                break;
            }
        }
        drop(results);
        // The scope alone would not wait while a thread ends. It may then hold the allocator's locks, and we may fork next.
        helpers.into_iter().for_each(|helper| helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
    });
}

/// Runs `work` for each job once the earlier jobs that it needs are done, and gives the results in order.
/// The job that begins the costliest chain goes first.
pub fn when_ready<T: Send>(
    threads: usize,
    costs: &[usize],
    needs: &[(u32, u32)],
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let dependents = Groups::new(costs.len(), needs.iter().map(|&(job, earlier)| (earlier, job as usize)));
    let (mut chains, mut missing) = (costs.to_vec(), vec![0usize; costs.len()]);
    for job in (0..costs.len()).rev() {
        chains[job] += dependents.get(job as u32).iter().map(|&it| chains[it]).max().unwrap_or(0);
        dependents.get(job as u32).iter().for_each(|&it| missing[it] += 1);
    }
    let ready = BinaryHeap::from_iter((0..costs.len()).filter(|&job| missing[job] == 0).map(|job| (chains[job], job)));
    let (queue, changed) = (Mutex::new((ready, missing)), Condvar::new());
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    // Each turn takes one job, so one that waits has a job yet to come.
    let turn = |(): &mut (), _| {
        let next = changed.wait_while(lock(), |it| it.0.is_empty()).unwrap_or_else(PoisonError::into_inner).0.pop();
        let (_, job) = next.expect("it has waited for one");
        // A panic must not leave the others waiting.
        let (result, (ready, missing)) = (catch_unwind(AssertUnwindSafe(|| work(job))), &mut *lock());
        for &dependent in dependents.get(job as u32) {
            missing[dependent] -= 1;
            ready.extend((missing[dependent] == 0).then_some((chains[dependent], dependent)));
        }
        changed.notify_all();
        (job, result)
    };
    let mut results = BTreeMap::new();
    in_order(
        threads,
        costs.len(),
        || (),
        turn,
        |_, (job, result)| {
            results.insert(job, result);
            ControlFlow::Continue(())
        },
    );
    results.into_values().map(|it| it.unwrap_or_else(|panic| resume_unwind(panic))).collect()
}

/// Does both; with `is_parallel`, the second on another thread.
pub fn both<A, B: Send>(is_parallel: bool, here: impl FnOnce() -> A, there: impl FnOnce() -> B + Send) -> (A, B) {
    // This thread does it too if no other can be started.
    let (there, span) = (Mutex::new(Some(there)), tracing::Span::current());
    let run = || there.lock().ok().and_then(|mut there| there.take()).map(|there| span.in_scope(there));
    std::thread::scope(|scope| {
        let helper = is_parallel.then(|| std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, run).ok());
        let first = here();
        let second = helper.flatten().map_or_else(run, |it| it.join().unwrap_or_else(|panic| resume_unwind(panic)));
        (first, second.expect("one of the two threads has done it"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_starts_only_after_those_that_it_needs() {
        let needs = Vec::from_iter((2..300).flat_map(|job| [(job, job / 2), (job, job / 3)]));
        for threads in [1, 2, 7] {
            let done = Mutex::new(vec![false; 300]);
            let work = |job: usize| {
                std::thread::yield_now();
                let mut done = done.lock().unwrap();
                assert!(job < 2 || done[job / 2] && done[job / 3]);
                done[job] = true;
                job
            };
            assert!(when_ready(threads, &[1; 300], &needs, work).into_iter().eq(0..300));
        }
    }

    #[test]
    fn results_come_in_order_until_the_taker_stops() {
        for threads in [1, 2, 7] {
            let mut taken = Vec::new();
            let work = |(): &mut (), job: usize| (0..job % 5).fold(job, |job, _| (std::thread::yield_now(), job).1);
            in_order(
                threads,
                500,
                || (),
                work,
                |job, result| {
                    taken.push((job, result));
                    if job == 300 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                },
            );
            assert!(taken.into_iter().eq((0..=300).zip(0..)));
        }
    }
}
