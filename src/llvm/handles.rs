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
use inkwell::llvm_sys::target::{LLVMElementAtOffset, LLVMGetModuleDataLayout, LLVMOffsetOfElement, LLVMPointerSize};
use inkwell::llvm_sys::{LLVMBasicBlock, LLVMModule, LLVMType, LLVMValue};
use inkwell::llvm_sys::{LLVMLinkage, LLVMTypeKind, LLVMUnnamedAddr, LLVMValueKind};

use super::checks::attribute;
use super::opcodes::convert;
use crate::ir::control;
use crate::ir::listing::{Linkage, Yields};
use crate::ir::opcode::Opcode;
use crate::ir::prototype::Passed;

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
            .chain(self.functions().filter(|function| function.is_declaration()))
            .chain(list(unsafe { LLVMGetFirstGlobal(self.raw()) }, LLVMGetNextGlobal))
            .chain(list(unsafe { LLVMGetFirstGlobalAlias(self.raw()) }, LLVMGetNextGlobalAlias))
            .chain(list(unsafe { LLVMGetFirstGlobalIFunc(self.raw()) }, LLVMGetNextGlobalIFunc))
    }

    pub fn assembly(self) -> &'m [u8] {
        text!(LLVMGetModuleInlineAsm(self.raw()))
    }

    pub fn has_debug_info(self) -> bool {
        unsafe { LLVMGetNamedMetadataNumOperands(self.raw(), c"llvm.dbg.cu".as_ptr()) != 0 }
    }

    pub fn triple(self) -> &'m [u8] {
        unsafe { CStr::from_ptr(LLVMGetTarget(self.raw())) }.to_bytes()
    }

    pub fn pointer_size(self) -> u32 {
        unsafe { LLVMPointerSize(LLVMGetModuleDataLayout(self.raw())) }
    }

    pub fn member_offset(self, structure: Type<'m>, member: u32) -> u64 {
        assert!(structure.member(member).is_some());
        unsafe { LLVMOffsetOfElement(LLVMGetModuleDataLayout(self.raw()), structure.raw(), member) }
    }

    pub fn member_at(self, structure: Type<'m>, offset: u64) -> u32 {
        assert!(structure.member(0).is_some());
        unsafe { LLVMElementAtOffset(LLVMGetModuleDataLayout(self.raw()), structure.raw(), offset) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Struct,
    /// An array or a vector.
    Sequence,
    Scalar,
}

impl Type<'_> {
    #[inline]
    pub fn yields(self) -> Yields {
        match unsafe { LLVMGetTypeKind(self.raw()) } {
            LLVMTypeKind::LLVMVoidTypeKind => Yields::Nothing,
            LLVMTypeKind::LLVMPointerTypeKind => Yields::Pointer,
            LLVMTypeKind::LLVMVectorTypeKind | LLVMTypeKind::LLVMScalableVectorTypeKind => self.element().yields(),
            _ => Yields::Data,
        }
    }

    #[inline]
    pub fn shape(self) -> Shape {
        use LLVMTypeKind::*;
        match unsafe { LLVMGetTypeKind(self.raw()) } {
            LLVMStructTypeKind => Shape::Struct,
            LLVMArrayTypeKind | LLVMVectorTypeKind | LLVMScalableVectorTypeKind => Shape::Sequence,
            _ => Shape::Scalar,
        }
    }

    pub fn element(self) -> Self {
        present(unsafe { Self::from_raw(LLVMGetElementType(self.of_shape(Shape::Sequence))) })
    }

    pub fn member(self, index: u32) -> Option<Self> {
        let exists = index < unsafe { LLVMCountStructElementTypes(self.of_shape(Shape::Struct)) };
        exists.then(|| present(unsafe { Self::from_raw(LLVMStructGetTypeAtIndex(self.raw(), index)) }))
    }

    /// The name of a struct; empty for any other type, and for a literal struct.
    pub fn name(&self) -> &[u8] {
        let raw =
            if self.shape() == Shape::Struct { unsafe { LLVMGetStructName(self.raw()) } } else { std::ptr::null() };
        if raw.is_null() { &[] } else { unsafe { CStr::from_ptr(raw) }.to_bytes() }
    }

    pub fn is_packed(self) -> bool {
        unsafe { LLVMIsPackedStruct(self.of_shape(Shape::Struct)) != 0 }
    }

    pub fn passed(self) -> Passed {
        use LLVMTypeKind::*;
        match unsafe { LLVMGetTypeKind(self.raw()) } {
            LLVMVoidTypeKind => Passed::Nothing,
            LLVMPointerTypeKind => Passed::Pointer,
            LLVMIntegerTypeKind if unsafe { LLVMGetIntTypeWidth(self.raw()) } <= 32 => Passed::Int,
            LLVMIntegerTypeKind => Passed::Long,
            LLVMFloatTypeKind | LLVMDoubleTypeKind => Passed::Float,
            _ => Passed::Other,
        }
    }

    pub fn result(self) -> Self {
        present(unsafe { Self::from_raw(LLVMGetReturnType(self.as_function())) })
    }

    /// For a variadic function type, how many parameters come before the `...`.
    pub fn fixed_parameters(self) -> Option<u32> {
        unsafe { (LLVMIsFunctionVarArg(self.as_function()) != 0).then(|| LLVMCountParamTypes(self.raw())) }
    }
}

impl<'m> Block<'m> {
    pub fn is_named(self) -> bool {
        !present(unsafe { Value::from_raw(LLVMBasicBlockAsValue(self.raw())) }).name().is_empty()
    }

    pub fn instructions(self) -> impl Iterator<Item = Value<'m>> {
        list(unsafe { LLVMGetFirstInstruction(self.raw()) }, LLVMGetNextInstruction)
    }

    pub fn successors(self) -> impl Iterator<Item = Self> {
        let last = present(unsafe { Value::from_raw(LLVMGetBasicBlockTerminator(self.raw())) }).raw();
        let count = unsafe { LLVMGetNumSuccessors(last) };
        (0..count).filter_map(move |index| unsafe { Self::from_raw(LLVMGetSuccessor(last, index)) })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// An instruction or a parameter.
    Local,
    Function,
    Variable,
    Alias,
    IFunc,
    Integer,
    Null,
    Aggregate,
    Expression,
    /// A constant around an address: `no_cfi`, `dso_local_equivalent`, `ptrauth`.
    Wrapper,
    Assembly,
    Block,
    /// A constant or metadata with no address in it.
    Data,
}

impl<'m> Value<'m> {
    #[inline]
    pub fn kind(self) -> Kind {
        use LLVMValueKind::*;
        match unsafe { LLVMGetValueKind(self.raw()) } {
            // The C interface says "instruction" for every kind that it has no word for.
            LLVMInstructionValueKind if unsafe { LLVMIsConstant(self.raw()) } != 0 => Kind::Wrapper,
            LLVMInstructionValueKind | LLVMArgumentValueKind => Kind::Local,
            LLVMFunctionValueKind => Kind::Function,
            LLVMGlobalVariableValueKind => Kind::Variable,
            LLVMGlobalAliasValueKind => Kind::Alias,
            LLVMGlobalIFuncValueKind => Kind::IFunc,
            LLVMConstantIntValueKind if self.ty().shape() == Shape::Scalar => Kind::Integer,
            LLVMConstantPointerNullValueKind => Kind::Null,
            LLVMConstantArrayValueKind | LLVMConstantStructValueKind | LLVMConstantVectorValueKind => Kind::Aggregate,
            LLVMConstantExprValueKind => Kind::Expression,
            LLVMConstantPtrAuthValueKind => Kind::Wrapper,
            LLVMInlineAsmValueKind => Kind::Assembly,
            LLVMBasicBlockValueKind => Kind::Block,
            _ => Kind::Data,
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

    /// The bytes of a constant array of `i8`.
    pub fn string(self) -> Option<&'m [u8]> {
        let empty = unsafe { LLVMConstStringInContext2(LLVMGetTypeContext(self.ty().raw()), c"".as_ptr(), 0, 0) };
        if self.raw() == empty {
            return Some(&[0]);
        }
        let is_string =
            unsafe { !LLVMIsAConstantDataArray(self.raw()).is_null() && LLVMIsConstantString(self.raw()) != 0 };
        is_string.then(|| text!(LLVMGetAsString(self.raw())))
    }

    pub fn assembly_text(self) -> &'m [u8] {
        text!(LLVMGetInlineAsmAsmString(self.as_a(LLVMIsAInlineAsm)))
    }

    /// File, directory, line and column of an instruction or function.
    pub fn debug_loc(self) -> Option<(&'m [u8], &'m [u8], u32, u32)> {
        let line = unsafe { LLVMGetDebugLocLine(self.raw()) };
        (line != 0).then(|| {
            let (file, directory) =
                (text!(LLVMGetDebugLocFilename(self.raw())), text!(LLVMGetDebugLocDirectory(self.raw())));
            (file, directory, line, unsafe { LLVMGetDebugLocColumn(self.raw()) })
        })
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

    /// Only the optimiser gives this mark.
    pub fn has_local_unnamed_address(self) -> bool {
        unsafe { LLVMGetUnnamedAddress(self.as_a(LLVMIsAGlobalValue)) == LLVMUnnamedAddr::LLVMLocalUnnamedAddr }
    }

    pub fn is_weak_reference(self) -> bool {
        unsafe { LLVMGetLinkage(self.as_a(LLVMIsAGlobalValue)) == LLVMLinkage::LLVMExternalWeakLinkage }
    }

    pub fn has_one_definition_rule(self) -> bool {
        matches!(
            unsafe { LLVMGetLinkage(self.as_a(LLVMIsAGlobalValue)) },
            LLVMLinkage::LLVMWeakODRLinkage | LLVMLinkage::LLVMLinkOnceODRLinkage
        )
    }

    pub fn value_type(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMGlobalGetValueType(self.as_a(LLVMIsAGlobalValue))) })
    }

    pub fn is_read_only_variable(self) -> bool {
        unsafe { LLVMIsGlobalConstant(self.as_a(LLVMIsAGlobalVariable)) != 0 }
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

    pub fn instructions(self) -> impl Iterator<Item = Self> {
        self.blocks().flat_map(Block::instructions)
    }

    pub fn personality(self) -> Option<Self> {
        unsafe {
            (LLVMHasPersonalityFn(self.as_a(LLVMIsAFunction)) != 0)
                .then(|| present(Self::from_raw(LLVMGetPersonalityFn(self.raw()))))
        }
    }

    pub fn calling_convention(self) -> u32 {
        unsafe { LLVMGetFunctionCallConv(self.as_a(LLVMIsAFunction)) }
    }

    /// Whether a function has an attribute such as `"interrupt"="IRQ"`.
    pub fn has_named_attribute(self, name: &str) -> bool {
        !unsafe {
            LLVMGetStringAttributeAtIndex(self.as_a(LLVMIsAFunction), u32::MAX, name.as_ptr().cast(), name.len() as u32)
        }
        .is_null()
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

    pub fn expression_opcode(self) -> Opcode {
        convert(unsafe { LLVMGetConstOpcode(self.as_a(LLVMIsAConstantExpr)) })
    }

    /// The pointer through which an access goes.
    pub fn accessed(self) -> Self {
        self.operand(u32::from(self.opcode() == Opcode::Store))
    }

    pub fn allocated_type(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMGetAllocatedType(self.as_a(LLVMIsAAllocaInst))) })
    }

    pub fn gep_source_type(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMGetGEPSourceElementType(self.as_gep())) })
    }

    pub fn is_in_bounds_gep(self) -> bool {
        unsafe { LLVMIsInBounds(self.as_gep()) != 0 }
    }

    #[inline]
    pub fn callee(self) -> Self {
        present(unsafe { Self::from_raw(LLVMGetCalledValue(self.as_call())) })
    }

    pub fn called_type(self) -> Type<'m> {
        present(unsafe { Type::from_raw(LLVMGetCalledFunctionType(self.as_call())) })
    }

    pub fn arguments(self) -> impl Iterator<Item = Self> {
        (0..unsafe { LLVMGetNumArgOperands(self.as_call()) }).map(move |index| self.operand(index))
    }

    /// Whether a call may return a second time. `attribute` is the number of `returns_twice`.
    pub fn returns_twice(self, attribute: u32) -> bool {
        let mut callee = self.callee();
        // With typed pointers, a function without a prototype is called through a cast.
        if callee.kind() == Kind::Expression {
            callee = callee.operand(0);
        }
        self.call_has_attribute(None, attribute)
            || (callee.kind() == Kind::Function && str::from_utf8(callee.name()).is_ok_and(control::returns_twice))
    }

    pub fn is_tail_call(self) -> bool {
        self.opcode() == Opcode::Call && unsafe { LLVMIsTailCall(self.raw()) } != 0
    }

    /// Whether a call has an attribute on an argument or, given none, on itself.
    pub fn call_has_attribute(self, argument: Option<u32>, kind: u32) -> bool {
        !unsafe {
            LLVMGetCallSiteEnumAttribute(self.as_call(), argument.map_or(u32::MAX, |index| index + 1), attribute(kind))
        }
        .is_null()
    }

    /// The tag and operands of each operand bundle of a call.
    pub fn bundles(self) -> impl Iterator<Item = (Vec<u8>, Vec<Self>)> {
        (0..unsafe { LLVMGetNumOperandBundles(self.as_call()) }).map(move |index| {
            let bundle = unsafe { LLVMGetOperandBundleAtIndex(self.raw(), index) };
            let tag = text!(LLVMGetOperandBundleTag(bundle)).to_vec();
            let operands = (0..unsafe { LLVMGetNumOperandBundleArgs(bundle) })
                .filter_map(|index| unsafe { Self::from_raw(LLVMGetOperandBundleArgAtIndex(bundle, index)) })
                .collect();
            unsafe { LLVMDisposeOperandBundle(bundle) };
            (tag, operands)
        })
    }
}
