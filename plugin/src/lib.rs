//! The pass plugin: `passes.cpp` speaks to LLVM, and calls the library through the functions here.
//!
//! No panic leaves them; a question that fails gets the answer "may". For every `unsafe` function, `passes.cpp` gives
//! a live module, C strings, and an analysis that came from `steens_analyse` for that module.

use std::ffi::{CStr, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

use steens_llvm::embed::{self, Embedded, LLVMModuleRef, LLVMValueRef};

/// LLVM's `PassPluginLibraryInfo`; only LLVM 22 has the last field, and 19 leaves no room for it.
#[repr(C)]
pub struct PluginInfo([usize; if cfg!(feature = "llvm-19") { 4 } else { 5 }]);

unsafe extern "C" {
    safe fn steens_plugin_info() -> PluginInfo;
    fn steens_fail(module: LLVMModuleRef, message: *const u8, size: usize);
    fn steens_know(state: *mut c_void, value: LLVMValueRef, pointer: u32, call: u32);
}

/// A Rust library exports only its own symbols, so the entry point is here.
#[unsafe(no_mangle)]
extern "C" fn llvmGetPassPluginInfo() -> PluginInfo {
    steens_plugin_info()
}

fn guarded<T>(fallback: T, work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(fallback)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn steens_analyse(
    module: LLVMModuleRef,
    options: &[*const c_char; 3],
    with_names: bool,
) -> Option<Box<Embedded>> {
    // SAFETY: see the top of the file.
    guarded(None, || unsafe {
        let [world, analysis, models] = options.map(|text| CStr::from_ptr(text).to_string_lossy());
        let made =
            embed::options(&world, &analysis, &models).and_then(|options| Embedded::new(module, &options, with_names));
        made.map_err(|error| error.to_string())
            .inspect_err(|message| steens_fail(module, message.as_ptr(), message.len()))
            .ok()
            .map(Box::new)
    })
}

#[unsafe(no_mangle)]
extern "C" fn steens_free(_analysis: Option<Box<Embedded>>) {}

#[unsafe(no_mangle)]
unsafe extern "C" fn steens_list_values(analysis: &Embedded, module: LLVMModuleRef, state: *mut c_void) {
    // SAFETY: see the top of the file.
    guarded((), || unsafe {
        analysis
            .values(module)
            .into_iter()
            .for_each(|known| steens_know(state, known.value, known.pointer, known.call.unwrap_or(u32::MAX)));
    });
}

#[unsafe(no_mangle)]
extern "C" fn steens_may_alias(analysis: &Embedded, a: u32, a_size: u64, b: u32, b_size: u64) -> bool {
    guarded(true, || analysis.may_alias([a, b], [a_size, b_size]))
}

/// As LLVM's `ModRefInfo`: 1 reads, 2 writes.
#[unsafe(no_mangle)]
extern "C" fn steens_mod_ref(analysis: &Embedded, call: u32, pointer: u32) -> u8 {
    let (reads, writes) = guarded((true, true), || analysis.mod_ref(call, pointer));
    u8::from(reads) | u8::from(writes) << 1
}

#[unsafe(no_mangle)]
extern "C" fn steens_print(analysis: &Embedded, _module: LLVMModuleRef) {
    guarded((), || drop(analysis.write_report(&mut std::io::BufWriter::new(std::io::stderr()))));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn steens_attach_classes(analysis: &Embedded, module: LLVMModuleRef) {
    // SAFETY: see the top of the file.
    guarded((), || unsafe { analysis.attach_classes(module) });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn steens_attach_scopes(analysis: &Embedded, module: LLVMModuleRef) {
    // SAFETY: see the top of the file.
    guarded((), || unsafe { analysis.attach_scopes(module) });
}
