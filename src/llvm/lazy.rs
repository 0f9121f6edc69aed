//! The Rust side of `lazy.cpp`.

use inkwell::context::Context;
use inkwell::llvm_sys::core::LLVMIsAFunction;
use inkwell::llvm_sys::prelude::{LLVMContextRef, LLVMModuleRef, LLVMValueRef};
use inkwell::module::Module;

use super::Value;

unsafe extern "C" {
    fn steens_open(context: LLVMContextRef, bytes: *const u8, size: usize) -> LLVMModuleRef;
    fn steens_load_body(function: LLVMValueRef) -> bool;
    fn steens_drop_body(function: LLVMValueRef);
}

/// Reads all of the bitcode but its bodies. There is none if it is damaged, or of another LLVM.
pub fn open<'c>(context: &'c Context, bitcode: &'c [u8]) -> Option<Module<'c>> {
    // SAFETY: the buffer outlives the module, which is our own.
    unsafe {
        let module = steens_open(context.raw(), bitcode.as_ptr(), bitcode.len());
        (!module.is_null()).then(|| Module::new(module))
    }
}

impl Value<'_> {
    /// For a function of a module from [`open`]. Gives whether it worked.
    pub fn load_body(self) -> bool {
        // SAFETY: a live function.
        unsafe { steens_load_body(self.as_a(LLVMIsAFunction)) }
    }

    /// # Safety
    /// No handle of a block or an instruction of this function is used afterwards.
    pub unsafe fn drop_body(self) {
        // SAFETY: a live function.
        unsafe { steens_drop_body(self.as_a(LLVMIsAFunction)) }
    }
}
