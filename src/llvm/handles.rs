//! Borrowed views of a module, over the C interface that `inkwell` exports.
//!
//! `inkwell`'s typed values panic on what they do not know (tokens, labels, new opcodes) and allocate as they go; these do
//! neither. Every `unsafe` block rests on two facts. A handle borrows its module, so it is live. And where LLVM would take
//! a value for some kind, or an index for one in range, that is checked first: a mistake panics, and corrupts nothing.

use std::ffi::{CStr, c_char};
use std::iter::successors;
use std::marker::PhantomData;
use std::ptr::NonNull;

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMBasicBlock, LLVMModule, LLVMType, LLVMValue};
use inkwell::llvm_sys::{LLVMLinkage, LLVMTypeKind, LLVMValueKind};

use super::checks::attribute;
use super::opcodes::convert;
use crate::ir::control;
use crate::ir::listing::{Linkage, Yields};
use crate::ir::opcode::Opcode;

macro_rules! handle {
    ($name:ident, $raw:ty) => {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $name<'m>(NonNull<$raw>, PhantomData<&'m ()>);

        impl $name<'_> {
            /// # Safety
            /// `raw` is null, or stays live as long as the handle.
            pub unsafe fn from_raw(raw: *mut $raw) -> Option<Self> {
                NonNull::new(raw).map(|raw| Self(raw, PhantomData))
            }

            pub fn raw(self) -> *mut $raw {
                self.0.as_ptr()
            }
        }
    };
}

handle!(IrModule, LLVMModule);
handle!(Value, LLVMValue);
handle!(Type, LLVMType);
handle!(Block, LLVMBasicBlock);

/// # Safety
/// `start` is null, or points to `len` bytes that live for `'a`.
pub(super) unsafe fn bytes<'a>(start: *const c_char, len: usize) -> &'a [u8] {
    if start.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(start.cast(), len) } }
}

/// Calls a getter that gives a pointer and writes a length.
macro_rules! text {
    ($getter:ident($raw:expr)) => {{
        let mut len = 0;
        unsafe { bytes($getter($raw, &mut len), len as usize) }
    }};
}

fn list<'m>(
    first: LLVMValueRef,
    next: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef,
) -> impl Iterator<Item = Value<'m>> {
    successors(unsafe { Value::from_raw(first) }, move |value| unsafe { Value::from_raw(next(value.raw())) })
}

fn present<T>(handle: Option<T>) -> T {
    handle.expect("a module that is whole")
}

impl<'m> IrModule<'m> {
    pub fn of(module: &'m inkwell::module::Module<'_>) -> Self {
        present(unsafe { Self::from_raw(module.as_mut_ptr()) })
    }

    fn functions(self) -> impl Iterator<Item = Value<'m>> {
        list(unsafe { LLVMGetFirstFunction(self.raw()) }, LLVMGetNextFunction)
    }

    pub fn bodies(self) -> impl Iterator<Item = Value<'m>> {
        self.functions().filter(|function| !function.is_declaration())
    }

    /// In the order of [`crate::ir::module::Module`]'s symbols.
    pub fn symbols(self) -> impl Iterator<Item = Value<'m>> {
        self.bodies()
            .chain(self.functions().filter(|function| function.is_declaration() && !function.is_debug_intrinsic()))
            .chain(list(unsafe { LLVMGetFirstGlobal(self.raw()) }, LLVMGetNextGlobal))
            .chain(list(unsafe { LLVMGetFirstGlobalAlias(self.raw()) }, LLVMGetNextGlobalAlias))
            .chain(list(unsafe { LLVMGetFirstGlobalIFunc(self.raw()) }, LLVMGetNextGlobalIFunc))
    }
}

impl Type<'_> {
    #[inline]
    pub fn yields(self) -> Yields {
        match unsafe { LLVMGetTypeKind(self.raw()) } {
            LLVMTypeKind::LLVMVoidTypeKind => Yields::Nothing,
            LLVMTypeKind::LLVMPointerTypeKind => Yields::Pointer,
            LLVMTypeKind::LLVMVectorTypeKind | LLVMTypeKind::LLVMScalableVectorTypeKind => {
                present(unsafe { Self::from_raw(LLVMGetElementType(self.raw())) }).yields()
            }
            _ => Yields::Data,
        }
    }
}

impl<'m> Block<'m> {
    pub fn instructions(self) -> impl Iterator<Item = Value<'m>> {
        list(unsafe { LLVMGetFirstInstruction(self.raw()) }, LLVMGetNextInstruction)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// An instruction or a parameter.
    Local,
    Function,
    Assembly,
    Expression,
    Other,
}

impl<'m> Value<'m> {
    #[inline]
    pub fn kind(self) -> Kind {
        use LLVMValueKind::*;
        match unsafe { LLVMGetValueKind(self.raw()) } {
            // The C interface says "instruction" for every kind that it has no word for.
            LLVMInstructionValueKind if unsafe { LLVMIsConstant(self.raw()) } != 0 => Kind::Other,
            LLVMInstructionValueKind | LLVMArgumentValueKind => Kind::Local,
            LLVMFunctionValueKind => Kind::Function,
            LLVMInlineAsmValueKind => Kind::Assembly,
            LLVMConstantExprValueKind => Kind::Expression,
            _ => Kind::Other,
        }
    }

    #[inline]
    pub fn name(self) -> &'m [u8] {
        text!(LLVMGetValueName2(self.raw()))
    }

    #[inline]
    pub fn ty(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMTypeOf(self.raw())) })
    }

    pub fn is_used(self) -> bool {
        !unsafe { LLVMGetFirstUse(self.raw()) }.is_null()
    }

    pub fn is_instruction(self) -> bool {
        !unsafe { LLVMIsAInstruction(self.raw()) }.is_null()
    }
}

/// Global values.
impl<'m> Value<'m> {
    pub fn is_declaration(self) -> bool {
        unsafe { LLVMIsDeclaration(self.as_a(LLVMIsAGlobalValue)) != 0 }
    }

    pub fn linkage(self) -> Linkage {
        use LLVMLinkage::*;
        match unsafe { LLVMGetLinkage(self.as_a(LLVMIsAGlobalValue)) } {
            _ if self.is_declaration() => Linkage::Undefined,
            LLVMInternalLinkage | LLVMPrivateLinkage | LLVMAppendingLinkage => Linkage::Local,
            LLVMAvailableExternallyLinkage => Linkage::Copied,
            LLVMExternalLinkage => Linkage::Strong,
            LLVMCommonLinkage => Linkage::Common,
            _ => Linkage::Weak,
        }
    }

    pub fn value_type(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMGlobalGetValueType(self.as_a(LLVMIsAGlobalValue))) })
    }

    pub fn section(self) -> &'m [u8] {
        let raw = unsafe { LLVMGetSection(self.as_a(LLVMIsAGlobalValue)) };
        if raw.is_null() { &[] } else { unsafe { CStr::from_ptr(raw) }.to_bytes() }
    }

    pub fn parameters(self) -> impl Iterator<Item = Self> {
        list(unsafe { LLVMGetFirstParam(self.as_a(LLVMIsAFunction)) }, LLVMGetNextParam)
    }

    pub fn blocks(self) -> impl Iterator<Item = Block<'m>> {
        let first = unsafe { Block::from_raw(LLVMGetFirstBasicBlock(self.as_a(LLVMIsAFunction))) };
        successors(first, |block| unsafe { Block::from_raw(LLVMGetNextBasicBlock(block.raw())) })
    }

    /// As the decoder counts them. A pass may see debug info as calls, even in LLVM 19.
    pub fn instructions(self) -> impl Iterator<Item = Self> {
        let is_debug_info = |it: &Self| it.opcode() == Opcode::Call && it.callee().is_debug_intrinsic();
        self.blocks().flat_map(Block::instructions).filter(move |it| !is_debug_info(it))
    }

    fn is_debug_intrinsic(self) -> bool {
        self.kind() == Kind::Function && self.is_declaration() && self.name().starts_with(b"llvm.dbg.")
    }

    /// The type in a type attribute, such as `byval`, of a function's parameter.
    pub fn parameter_type_attribute(self, index: u32, kind: u32) -> Option<Type<'m>> {
        let found = unsafe { LLVMGetEnumAttributeAtIndex(self.as_a(LLVMIsAFunction), index + 1, attribute(kind)) };
        let has_type = !found.is_null() && unsafe { LLVMIsTypeAttribute(found) } != 0;
        if has_type { unsafe { Type::from_raw(LLVMGetTypeAttributeValue(found)) } } else { None }
    }
}

/// Instructions and constant expressions.
impl<'m> Value<'m> {
    #[inline]
    pub fn opcode(self) -> Opcode {
        convert(unsafe { LLVMGetInstructionOpcode(self.as_a(LLVMIsAInstruction)) })
    }

    /// The pointer through which an access goes.
    pub fn accessed(self) -> Self {
        self.operand(u32::from(self.opcode() == Opcode::Store))
    }

    pub fn allocated_type(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMGetAllocatedType(self.as_a(LLVMIsAAllocaInst))) })
    }

    #[inline]
    pub fn callee(self) -> Self {
        present(unsafe { Self::from_raw(LLVMGetCalledValue(self.as_call())) })
    }

    pub fn arguments(self) -> impl Iterator<Item = Self> {
        (0..unsafe { LLVMGetNumArgOperands(self.as_call()) }).map(move |index| self.operand(index))
    }

    /// Whether a call may return a second time. `attribute` is the number of `returns_twice`.
    pub fn returns_twice(self, attribute: u32) -> bool {
        let callee = self.callee();
        // A function without a prototype may be called through a cast.
        let callee = if callee.kind() == Kind::Expression { callee.operand(0) } else { callee };
        self.call_has_attribute(None, attribute)
            || (callee.kind() == Kind::Function && str::from_utf8(callee.name()).is_ok_and(control::returns_twice))
    }

    /// Whether a call has an attribute on an argument or, given none, on itself.
    pub fn call_has_attribute(self, argument: Option<u32>, kind: u32) -> bool {
        !unsafe {
            LLVMGetCallSiteEnumAttribute(self.as_call(), argument.map_or(u32::MAX, |index| index + 1), attribute(kind))
        }
        .is_null()
    }
}
