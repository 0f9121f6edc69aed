//! The checks that LLVM's C interface leaves to its caller. Each gives the raw handle, or panics.

use inkwell::llvm_sys::LLVMTypeKind;
use inkwell::llvm_sys::core::{LLVMGetLastEnumAttributeKind, LLVMGetTypeKind};
use inkwell::llvm_sys::prelude::{LLVMTypeRef, LLVMValueRef};

use super::{Kind, Shape, Type, Value};
use crate::ir::opcode::Opcode;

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

    /// An instruction or a constant expression.
    #[inline]
    pub(super) fn as_gep(self) -> LLVMValueRef {
        let opcode = if self.kind() == Kind::Expression { self.expression_opcode() } else { self.opcode() };
        assert!(opcode == Opcode::GetElementPtr);
        self.raw()
    }
}

impl Type<'_> {
    #[inline]
    pub(super) fn of_shape(self, shape: Shape) -> LLVMTypeRef {
        assert!(self.shape() == shape);
        self.raw()
    }

    pub(super) fn as_function(self) -> LLVMTypeRef {
        // SAFETY: it takes any live type.
        assert!(unsafe { LLVMGetTypeKind(self.raw()) } == LLVMTypeKind::LLVMFunctionTypeKind);
        self.raw()
    }
}

/// The number of a kind of attribute, which LLVM uses as an index.
pub fn attribute(kind: u32) -> u32 {
    // SAFETY: it gives a constant.
    assert!(kind < unsafe { LLVMGetLastEnumAttributeKind() });
    kind
}
