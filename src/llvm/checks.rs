//! The checks that LLVM's C interface leaves to its caller. Each gives the raw handle, or panics.

use inkwell::llvm_sys::core::LLVMGetLastEnumAttributeKind;
use inkwell::llvm_sys::prelude::LLVMValueRef;

use super::Value;

/// One of LLVM's `LLVMIsA...` functions.
type Test = unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef;

impl Value<'_> {
    #[inline]
    pub(super) fn as_a(self, test: Test) -> LLVMValueRef {
        // SAFETY: those functions take any live value.
        assert!(!unsafe { test(self.raw()) }.is_null(), "a value of the wrong kind");
        self.raw()
    }

    #[inline]
    pub(super) fn as_call(self) -> LLVMValueRef {
        assert!(self.opcode().is_call());
        self.raw()
    }
}

/// The number of a kind of attribute, which LLVM uses as an index.
pub fn attribute(kind: u32) -> u32 {
    // SAFETY: it gives a constant.
    assert!(kind < unsafe { LLVMGetLastEnumAttributeKind() });
    kind
}
