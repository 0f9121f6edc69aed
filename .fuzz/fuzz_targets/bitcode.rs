//! Any bytes, as bitcode: they give a result or an error, and never a panic, a loop or a flood of memory.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    steens_llvm::fuzzing::exercise(bytes);
});

// Two changes in three are to a record, and the third is to the bytes.
libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    let changed = (seed % 3 != 0).then(|| steens_llvm::fuzzing::damage(&bytes[..size], seed)).flatten();
    match changed.filter(|changed| changed.len() <= most) {
        Some(changed) => {
            bytes[..changed.len()].copy_from_slice(&changed);
            changed.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(bytes, size, most),
    }
});
