//! Other processes: workers that may crash, the compiler, and what to clean up when interrupted.

#[allow(unsafe_code, reason = "signal dispositions")]
pub mod cleanup;
pub mod handover;
#[allow(unsafe_code, reason = "fork")]
pub mod pool;
pub mod progress;
#[allow(unsafe_code, reason = "a signal handler")]
pub mod signals;

/// LLVM follows nested constants and types by recursion. The pages are only touched as needed.
const DEEP_STACK: usize = 512 << 20;

pub fn on_deep_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::grow(DEEP_STACK, work)
}

#[cfg(feature = "llvm-19")]
pub fn spawn_deep<'s, T: Send + 's>(
    scope: &'s std::thread::Scope<'s, '_>,
    work: impl FnOnce() -> T + Send + 's,
) -> std::thread::ScopedJoinHandle<'s, T> {
    scope.spawn(|| on_deep_stack(work))
}
