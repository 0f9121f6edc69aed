//! The `steens-llvm` command.

#[path = "cli/allocator.rs"]
#[allow(unsafe_code, reason = "a global allocator")]
mod allocator;

// It also replaces `malloc`, and so speeds up LLVM.
#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn main() {
    allocator::start();
    allocator::exit(steens_llvm::cli::run_command())
}
