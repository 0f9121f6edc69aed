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

/// For one step of our own recursion over nested constants or types: it adds to the stack when that runs low.
#[inline]
pub fn with_stack<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(64 << 10, 4 << 20, step)
}
