//! Any bytes, as bitcode: they give a result or an error, and never a panic, a loop or a flood of memory.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    steens_llvm::fuzzing::exercise(bytes);
});
