//! Changes to a module: metadata, and calls of a run time. As in `handles`, each `unsafe` block rests on live handles of
//! a checked kind. An [`Editor`] only adds, so it leaves every handle alive.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr::null_mut;

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::{LLVMMetadataReplaceAllUsesWith, LLVMTemporaryMDNode};
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMLinkage, LLVMTailCallKind, LLVMUnnamedAddr};

use super::checks::attribute;
use super::handles::{IrModule, Kind, Value};
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode;

#[derive(Clone, Copy)]
pub struct Metadata<'m>(LLVMMetadataRef, PhantomData<&'m ()>);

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

fn metadata<'m>(raw: LLVMMetadataRef) -> Metadata<'m> {
    Metadata(raw, PhantomData)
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

    fn own(&self, value: Value<'m>) -> Value<'m> {
        assert_eq!(unsafe { LLVMGetTypeContext(value.ty().raw()) }, self.context);
        value
    }

    fn instruction(&self, instruction: Value<'m>) -> LLVMValueRef {
        self.own(instruction).as_a(LLVMIsAInstruction)
    }

    fn as_value(&self, node: Metadata<'m>) -> LLVMValueRef {
        value(unsafe { LLVMMetadataAsValue(self.context, node.0) }).as_a(LLVMIsAMDNode)
    }

    /// It must have been given a place.
    fn builder(&self) -> LLVMBuilderRef {
        assert!(!unsafe { LLVMGetInsertBlock(self.builder) }.is_null());
        self.builder
    }

    pub fn text(&self, text: &str) -> Metadata<'m> {
        metadata(unsafe { LLVMMDStringInContext2(self.context, text.as_ptr().cast(), text.len()) })
    }

    pub fn integer(&self, number: u32) -> Metadata<'m> {
        metadata(unsafe { LLVMValueAsMetadata(LLVMConstInt(LLVMInt32TypeInContext(self.context), number.into(), 0)) })
    }

    pub fn node(&self, parts: impl IntoIterator<Item = Metadata<'m>>) -> Metadata<'m> {
        let mut parts: Vec<LLVMMetadataRef> = parts.into_iter().map(|part| part.0).collect();
        metadata(unsafe { LLVMMDNodeInContext2(self.context, parts.as_mut_ptr(), parts.len()) })
    }

    /// A node whose first part is itself, which makes it unlike every other, also after it is cloned.
    pub fn unique_node(&self, parts: &[Metadata<'m>]) -> Metadata<'m> {
        let placeholder = unsafe { LLVMTemporaryMDNode(self.context, null_mut(), 0) };
        let node = self.node([metadata(placeholder)].into_iter().chain(parts.iter().copied()));
        unsafe { LLVMMetadataReplaceAllUsesWith(placeholder, node.0) };
        node
    }

    pub fn kind(&self, name: &str) -> u32 {
        unsafe { LLVMGetMDKindIDInContext(self.context, name.as_ptr().cast(), name.len() as u32) }
    }

    pub fn attach(&self, instruction: Value<'m>, kind: u32, node: Metadata<'m>) {
        unsafe { LLVMSetMetadata(self.instruction(instruction), kind, self.as_value(node)) };
    }

    /// The parts of the node that is attached, if there is one.
    pub fn attached(&self, instruction: Value<'m>, kind: u32) -> Vec<Metadata<'m>> {
        let node = unsafe { LLVMGetMetadata(self.instruction(instruction), kind) };
        if node.is_null() {
            return Vec::new();
        }
        let mut parts = vec![null_mut(); unsafe { LLVMGetMDNodeNumOperands(node) } as usize];
        unsafe { LLVMGetMDNodeOperands(node, parts.as_mut_ptr()) };
        parts.into_iter().map(|part| metadata(unsafe { LLVMValueAsMetadata(value(part).raw()) })).collect()
    }

    /// Makes a named list of the module hold this one node, unless it has some already.
    pub fn name_once(&self, name: &CStr, node: Metadata<'m>) {
        unsafe {
            if LLVMGetNamedMetadataNumOperands(self.module.raw(), name.as_ptr()) == 0 {
                LLVMAddNamedMetadataOperand(self.module.raw(), name.as_ptr(), self.as_value(node));
            }
        }
    }
}

/// Code. Every argument and result of the run time is a 64-bit integer.
impl<'m> Editor<'m> {
    pub fn before(&self, instruction: Value<'m>) -> &Self {
        unsafe { LLVMPositionBuilderBefore(self.builder, self.instruction(instruction)) };
        self
    }

    /// After an instruction that is no terminator.
    pub fn after(&self, instruction: Value<'m>) -> &Self {
        self.before(value(unsafe { LLVMGetNextInstruction(self.instruction(instruction)) }))
    }

    pub fn number(&self, number: impl Into<u64>) -> Value<'m> {
        value(unsafe { LLVMConstInt(self.word, number.into(), 0) })
    }

    /// A pointer or an integer, as 64 bits.
    fn word(&self, operand: Value<'m>) -> LLVMValueRef {
        match self.own(operand).ty().yields() {
            Yields::Pointer => unsafe { LLVMBuildPtrToInt(self.builder(), operand.raw(), self.word, c"".as_ptr()) },
            _ if !operand.is_integer() => panic!("neither a pointer nor an integer"),
            _ => unsafe { LLVMBuildIntCast2(self.builder(), operand.raw(), self.word, 0, c"".as_ptr()) },
        }
    }

    pub fn multiply(&self, a: Value<'m>, b: Value<'m>) -> Value<'m> {
        value(unsafe { LLVMBuildMul(self.builder(), self.word(a), self.word(b), c"".as_ptr()) })
    }

    /// A new local that starts at 0.
    pub fn counter(&self) -> Value<'m> {
        let counter = value(unsafe { LLVMBuildAlloca(self.builder(), self.word, c"".as_ptr()) });
        self.set(counter, self.number(0u64).raw());
        counter
    }

    fn set(&self, counter: Value<'m>, new: LLVMValueRef) {
        unsafe { LLVMBuildStore(self.builder(), new, counter.as_a(LLVMIsAAllocaInst)) };
    }

    fn count(&self, counter: Value<'m>) -> LLVMValueRef {
        unsafe { LLVMBuildLoad2(self.builder(), self.word, counter.as_a(LLVMIsAAllocaInst), c"".as_ptr()) }
    }

    pub fn add_to(&self, counter: Value<'m>, amount: u32) {
        self.set(counter, unsafe {
            LLVMBuildAdd(self.builder(), self.count(counter), self.number(amount).raw(), c"".as_ptr())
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
            LLVMBuildCall2(self.builder(), ty, function, words.as_mut_ptr(), words.len() as u32, c"".as_ptr())
        })
    }

    /// Defines a function without parameters; what is built next goes into it.
    pub fn define(&self, name: &CStr) {
        self.give_body(value(self.function(name, 0).1));
    }

    /// Turns a declaration into a weak definition that does nothing.
    pub fn give_body(&self, function: Value<'m>) {
        unsafe {
            LLVMSetLinkage(self.own(function).as_a(LLVMIsAFunction), LLVMLinkage::LLVMWeakAnyLinkage);
            LLVMGlobalClearMetadata(function.raw());
            LLVMSetCurrentDebugLocation2(self.builder, null_mut());
            LLVMPositionBuilderAtEnd(
                self.builder,
                LLVMAppendBasicBlockInContext(self.context, function.raw(), c"".as_ptr()),
            );
            let result = LLVMGetReturnType(function.value_type().raw());
            let end = if result == LLVMVoidTypeInContext(self.context) {
                LLVMBuildRetVoid(self.builder())
            } else {
                LLVMBuildRet(self.builder(), LLVMConstNull(result))
            };
            LLVMPositionBuilderBefore(self.builder, end);
        }
    }

    /// Makes a definition lose to that of any other module.
    pub fn give_way(&self, symbol: Value<'m>) {
        unsafe { LLVMSetLinkage(symbol.as_a(LLVMIsAGlobalValue), LLVMLinkage::LLVMWeakAnyLinkage) };
    }

    /// Forbids the linker to merge this variable with an equal one.
    pub fn keep_distinct(&self, variable: Value<'m>) {
        unsafe { LLVMSetUnnamedAddress(variable.as_a(LLVMIsAGlobalValue), LLVMUnnamedAddr::LLVMNoUnnamedAddr) };
    }
}

/// Removes the direct calls of the functions that are named so, unless their results are used. It borrows the whole
/// module, so no handle of such a call can outlive it.
pub fn remove_calls(module: &mut inkwell::module::Module<'_>, is_named: impl Fn(&[u8]) -> bool) {
    let instructions = IrModule::of(module).bodies().flat_map(Value::instructions);
    let calls = instructions.filter(|it| it.opcode() == Opcode::Call && it.callee().kind() == Kind::Function);
    for call in Vec::from_iter(calls.filter(|call| is_named(call.callee().name()) && !call.is_used())) {
        unsafe { LLVMInstructionEraseFromParent(call.raw()) };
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
        !unsafe { LLVMGetEnumAttributeAtIndex(self.as_a(LLVMIsAFunction), u32::MAX, attribute(kind)) }.is_null()
    }

    pub fn is_integer(self) -> bool {
        unsafe { LLVMGetTypeKind(self.ty().raw()) == inkwell::llvm_sys::LLVMTypeKind::LLVMIntegerTypeKind }
    }
}
