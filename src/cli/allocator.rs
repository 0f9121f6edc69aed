//! The command's allocator: mimalloc, with huge pages for the long vectors alone.
//!
//! With them for all memory, each size of block would round up to 2 MiB. Without any, filling those vectors and
//! solving would wait for page faults.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

const HUGE_PAGE: usize = 2 << 20;

pub struct Allocator;

/// Has mimalloc give freed pages back after 5 ms, and not after a second: a whole report takes less than that, and each
/// stage frees long lists that the next one's do not fit into.
pub fn start() {
    /// `mi_option_purge_delay` in mimalloc.h, which the crate does not name.
    const PURGE_DELAY: libc::c_int = 15;
    unsafe extern "C" {
        fn mi_option_set_default(option: libc::c_int, value: libc::c_long);
        fn mi_collect(force: bool);
    }
    // SAFETY: they set a number and give back free pages, and there is no other thread yet.
    unsafe {
        mi_option_set_default(PURGE_DELAY, 5);
        // What was freed before `main` has set the clock by the old delay.
        mi_collect(true);
    }
}

/// Ends the process without the handlers that run at exit. mimalloc's gives its pages back one run at a time, and
/// LLVM's take apart its tables; the system does both at once.
pub fn exit(status: u8) -> ! {
    drop(std::io::Write::flush(&mut std::io::stdout()));
    // SAFETY: it only ends the process. The command has closed its output and removed its scratch files.
    unsafe { libc::_exit(status.into()) }
}

#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let start = block.map_addr(|at| at.next_multiple_of(HUGE_PAGE));
        let length = (block.addr() + size - start.addr()) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: only advice, which changes no contents.
        unsafe { libc::madvise(start.cast(), length, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call goes to mimalloc as it is.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { MiMalloc.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
