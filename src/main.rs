//! The `steens-llvm` command.

// It also replaces `malloc`, and so speeds up LLVM's reader.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    steens_llvm::cli::main()
}
