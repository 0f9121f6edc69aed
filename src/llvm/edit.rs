//! Changes to a module: metadata, and calls of a run time. As in `handles`, each `unsafe` rests on live handles.

use std::ffi::CStr;
use std::ptr::null_mut;

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::{LLVMMetadataReplaceAllUsesWith, LLVMTemporaryMDNode};
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMLinkage, LLVMTailCallKind, LLVMUnnamedAddr};

use super::handles::{IrModule, Value};
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode;

#[derive(Clone, Copy)]
pub struct Metadata(LLVMMetadataRef);

pub struct Editor<'m> {
    module: IrModule<'m>,
    context: LLVMContextRef,
    builder: LLVMBuilderRef,
    word: LLVMTypeRef,
}

impl Drop for Editor<'_> {
    fn drop(&mut self) {
        unsafe { LLVMDisposeBuilder(self.builder) };
    }
}

fn value<'m>(raw: LLVMValueRef) -> Value<'m> {
    unsafe { Value::from_raw(raw) }.expect("LLVM makes what it is asked for")
}

impl<'m> Editor<'m> {
    pub fn new(module: IrModule<'m>) -> Self {
        let context = unsafe { LLVMGetModuleContext(module.raw()) };
        unsafe {
            Self {
                module,
                context,
                builder: LLVMCreateBuilderInContext(context),
                word: LLVMInt64TypeInContext(context),
            }
        }
    }

    pub fn text(&self, text: &str) -> Metadata {
        Metadata(unsafe { LLVMMDStringInContext2(self.context, text.as_ptr().cast(), text.len()) })
    }

    pub fn integer(&self, number: u32) -> Metadata {
        Metadata(unsafe { LLVMValueAsMetadata(LLVMConstInt(LLVMInt32TypeInContext(self.context), number.into(), 0)) })
    }

    pub fn node(&self, parts: impl IntoIterator<Item = Metadata>) -> Metadata {
        let mut parts: Vec<LLVMMetadataRef> = parts.into_iter().map(|part| part.0).collect();
        Metadata(unsafe { LLVMMDNodeInContext2(self.context, parts.as_mut_ptr(), parts.len()) })
    }

    /// A node whose first part is itself, which makes it unlike every other, also after it is cloned.
    pub fn unique_node(&self, parts: &[Metadata]) -> Metadata {
        let placeholder = unsafe { LLVMTemporaryMDNode(self.context, null_mut(), 0) };
        let node = self.node([Metadata(placeholder)].into_iter().chain(parts.iter().copied()));
        unsafe { LLVMMetadataReplaceAllUsesWith(placeholder, node.0) };
        node
    }

    pub fn kind(&self, name: &str) -> u32 {
        unsafe { LLVMGetMDKindIDInContext(self.context, name.as_ptr().cast(), name.len() as u32) }
    }

    pub fn attach(&self, instruction: Value<'m>, kind: u32, node: Metadata) {
        unsafe { LLVMSetMetadata(instruction.raw(), kind, LLVMMetadataAsValue(self.context, node.0)) };
    }

    /// The parts of the node that is attached, if there is one.
    pub fn attached(&self, instruction: Value<'m>, kind: u32) -> Vec<Metadata> {
        let node = unsafe { Value::from_raw(LLVMGetMetadata(instruction.raw(), kind)) };
        node.into_iter()
            .flat_map(Value::operands)
            .map(|part| Metadata(unsafe { LLVMValueAsMetadata(part.raw()) }))
            .collect()
    }

    /// Makes a named list of the module hold this one node, unless it has some already.
    pub fn name_once(&self, name: &CStr, node: Metadata) {
        unsafe {
            if LLVMGetNamedMetadataNumOperands(self.module.raw(), name.as_ptr()) == 0 {
                LLVMAddNamedMetadataOperand(
                    self.module.raw(),
                    name.as_ptr(),
                    LLVMMetadataAsValue(self.context, node.0),
                );
            }
        }
    }
}

/// Code. Every argument and result of the run time is a 64-bit integer.
impl<'m> Editor<'m> {
    pub fn before(&self, instruction: Value<'m>) -> &Self {
        unsafe { LLVMPositionBuilderBefore(self.builder, instruction.raw()) };
        self
    }

    /// After an instruction that is no terminator.
    pub fn after(&self, instruction: Value<'m>) -> &Self {
        self.before(value(unsafe { LLVMGetNextInstruction(instruction.raw()) }))
    }

    pub fn number(&self, number: impl Into<u64>) -> Value<'m> {
        value(unsafe { LLVMConstInt(self.word, number.into(), 0) })
    }

    /// A pointer or an integer, as 64 bits.
    fn word(&self, operand: Value<'m>) -> LLVMValueRef {
        match operand.ty().yields() {
            Yields::Pointer => unsafe { LLVMBuildPtrToInt(self.builder, operand.raw(), self.word, c"".as_ptr()) },
            _ => unsafe { LLVMBuildIntCast2(self.builder, operand.raw(), self.word, 0, c"".as_ptr()) },
        }
    }

    pub fn multiply(&self, a: Value<'m>, b: Value<'m>) -> Value<'m> {
        value(unsafe { LLVMBuildMul(self.builder, self.word(a), self.word(b), c"".as_ptr()) })
    }

    /// A new local that starts at 0.
    pub fn counter(&self) -> Value<'m> {
        let counter = value(unsafe { LLVMBuildAlloca(self.builder, self.word, c"".as_ptr()) });
        self.set(counter, self.number(0u64).raw());
        counter
    }

    fn set(&self, counter: Value<'m>, new: LLVMValueRef) {
        unsafe { LLVMBuildStore(self.builder, new, counter.raw()) };
    }

    fn count(&self, counter: Value<'m>) -> LLVMValueRef {
        unsafe { LLVMBuildLoad2(self.builder, self.word, counter.raw(), c"".as_ptr()) }
    }

    pub fn add_to(&self, counter: Value<'m>, amount: u32) {
        self.set(counter, unsafe {
            LLVMBuildAdd(self.builder, self.count(counter), self.number(amount).raw(), c"".as_ptr())
        });
    }

    /// Gives its value, and starts it anew.
    pub fn take(&self, counter: Value<'m>) -> Value<'m> {
        let count = value(self.count(counter));
        self.set(counter, self.number(0u64).raw());
        count
    }

    fn function(&self, name: &CStr, parameters: usize) -> (LLVMTypeRef, LLVMValueRef) {
        unsafe {
            let ty = LLVMFunctionType(self.word, vec![self.word; parameters].as_mut_ptr(), parameters as u32, 0);
            let known = LLVMGetNamedFunction(self.module.raw(), name.as_ptr());
            (ty, if known.is_null() { LLVMAddFunction(self.module.raw(), name.as_ptr(), ty) } else { known })
        }
    }

    pub fn call(&self, name: &CStr, arguments: &[Value<'m>]) -> Value<'m> {
        let (ty, function) = self.function(name, arguments.len());
        let mut words: Vec<LLVMValueRef> = arguments.iter().map(|&argument| self.word(argument)).collect();
        value(unsafe {
            LLVMBuildCall2(self.builder, ty, function, words.as_mut_ptr(), words.len() as u32, c"".as_ptr())
        })
    }

    /// Defines a function without parameters; what is built next goes into it.
    pub fn define(&self, name: &CStr) {
        self.give_body(value(self.function(name, 0).1));
    }

    /// Turns a declaration into a weak definition that does nothing.
    pub fn give_body(&self, function: Value<'m>) {
        unsafe {
            LLVMSetLinkage(function.raw(), LLVMLinkage::LLVMWeakAnyLinkage);
            LLVMGlobalClearMetadata(function.raw());
            LLVMSetCurrentDebugLocation2(self.builder, null_mut());
            LLVMPositionBuilderAtEnd(
                self.builder,
                LLVMAppendBasicBlockInContext(self.context, function.raw(), c"".as_ptr()),
            );
            let result = LLVMGetReturnType(function.value_type().raw());
            let end = if result == LLVMVoidTypeInContext(self.context) {
                LLVMBuildRetVoid(self.builder)
            } else {
                LLVMBuildRet(self.builder, LLVMConstNull(result))
            };
            LLVMPositionBuilderBefore(self.builder, end);
        }
    }

    /// Makes a definition lose to that of any other module.
    pub fn give_way(&self, symbol: Value<'m>) {
        unsafe { LLVMSetLinkage(symbol.raw(), LLVMLinkage::LLVMWeakAnyLinkage) };
    }

    /// The instruction must have no uses, and its handle none afterwards.
    pub fn erase(&self, instruction: Value<'m>) {
        unsafe { LLVMInstructionEraseFromParent(instruction.raw()) };
    }

    /// Forbids the linker to merge this variable with an equal one.
    pub fn keep_distinct(&self, variable: Value<'m>) {
        unsafe { LLVMSetUnnamedAddress(variable.raw(), LLVMUnnamedAddr::LLVMNoUnnamedAddr) };
    }
}

impl Value<'_> {
    pub fn is_must_tail_call(self) -> bool {
        self.opcode() == Opcode::Call
            && unsafe { LLVMGetTailCallKind(self.raw()) } == LLVMTailCallKind::LLVMTailCallKindMustTail
    }

    pub fn ends_block(self) -> bool {
        !unsafe { LLVMIsATerminatorInst(self.raw()) }.is_null()
    }

    pub fn function_has_attribute(self, kind: u32) -> bool {
        !unsafe { LLVMGetEnumAttributeAtIndex(self.raw(), u32::MAX, kind) }.is_null()
    }

    pub fn is_integer(self) -> bool {
        unsafe { LLVMGetTypeKind(self.ty().raw()) == inkwell::llvm_sys::LLVMTypeKind::LLVMIntegerTypeKind }
    }
}
