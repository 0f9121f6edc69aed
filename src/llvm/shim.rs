//! The Rust side of `shim.cpp` and `alias_pairs.cpp`.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::mem::MaybeUninit;

use inkwell::context::Context;
use inkwell::llvm_sys::core::{LLVMIsAFunction, LLVMIsAGlobalValue, LLVMIsAInstruction, LLVMLookupIntrinsicID};
use inkwell::llvm_sys::prelude::{LLVMContextRef, LLVMModuleRef, LLVMTypeRef, LLVMValueRef};
use inkwell::module::Module;

use super::handles::{IrModule, Type, Value, bytes};
use super::{Kind, SourceType};
use crate::ir::listing::{Touches, Yields};

#[repr(C)]
struct Text(*const c_char, usize);

#[repr(C)]
struct RawVariable {
    scope: Text,
    name: Text,
    file: Text,
    directory: Text,
    line: u32,
    is_storage: bool,
    is_plain: bool,
    ty: *const c_void,
    value: LLVMValueRef,
}

#[repr(C)]
struct RawFacts {
    ty: LLVMTypeRef,
    name: Text,
    yields: u8,
    is_ordered: bool,
    has_loc: bool,
}

/// What a reader asks about every instruction.
pub struct Facts<'m> {
    pub ty: Type<'m>,
    pub name: &'m [u8],
    pub yields: Yields,
    /// It is a load or store that is volatile or atomic.
    pub is_ordered: bool,
    pub has_loc: bool,
}

type VariableSink = extern "C" fn(*mut c_void, &RawVariable);
type RowSink = extern "C" fn(*mut c_void, u32, u32, *const LlvmAnswer, usize) -> bool;

unsafe extern "C" {
    fn steens_parse(context: LLVMContextRef, bytes: *const u8, size: usize, message: *mut *mut c_char)
    -> LLVMModuleRef;
    #[cfg(feature = "llvm-19")]
    fn steens_outline(bytes: *const u8, size: usize) -> Outline;
    fn steens_producer(bytes: *const u8, size: usize) -> *mut c_char;
    fn steens_has_section_by_pragma(symbol: LLVMValueRef) -> bool;
    fn steens_intrinsic_touches(id: u32) -> Touches;
    fn steens_operand(user: LLVMValueRef, index: u32) -> LLVMValueRef;
    fn steens_operand_count(user: LLVMValueRef) -> u32;
    fn steens_facts(instruction: LLVMValueRef, facts: *mut RawFacts);
    fn steens_integer(value: LLVMValueRef, number: *mut i64) -> bool;
    fn steens_local_count(function: LLVMValueRef) -> usize;
    fn steens_is_interposable(symbol: LLVMValueRef) -> bool;
    fn steens_is_prototyped(function: LLVMValueRef) -> c_int;
    fn steens_is_not_builtin(function: LLVMValueRef) -> bool;
    fn steens_debug_variables(owner: LLVMValueRef, sink: VariableSink, state: *mut c_void);
    fn steens_size_of(module: LLVMModuleRef, ty: LLVMTypeRef, with_padding: bool) -> u64;
    fn steens_alias_pairs(
        module: LLVMModuleRef,
        pipeline: *const c_char,
        accesses: bool,
        sink: RowSink,
        state: *mut c_void,
    ) -> *mut c_char;
}

/// # Safety
/// `message` comes from `strdup`.
unsafe fn take_message(message: *mut c_char) -> String {
    // SAFETY: it is a C string that nobody else holds.
    unsafe {
        let text = CStr::from_ptr(message).to_string_lossy().into_owned();
        libc::free(message.cast());
        text
    }
}

/// Parses bitcode or textual IR. On damaged bitcode LLVM may crash instead, so this belongs in a worker.
pub fn parse<'c>(context: &'c Context, input: &[u8]) -> Result<Module<'c>, String> {
    let terminated = [input, &[0]].concat();
    let mut message = std::ptr::null_mut();
    // SAFETY: the buffer ends in 0 and outlives the call; we get either a module of our own or a message.
    unsafe {
        let module = steens_parse(context.raw(), terminated.as_ptr(), input.len(), &mut message);
        if module.is_null() { Err(take_message(message)) } else { Ok(Module::new(module)) }
    }
}

/// Who wrote this bitcode, as in `LLVM19.1.7`; empty if it does not say. Like `parse`, this belongs in a worker.
pub fn producer(input: &[u8]) -> String {
    // SAFETY: the buffer outlives the call, which gives a text of our own.
    unsafe { take_message(steens_producer(input.as_ptr(), input.len())) }
}

/// What bitcode shows without its bodies.
#[cfg(feature = "llvm-19")]
#[repr(u8)]
#[allow(dead_code, reason = "C++ makes the values")]
pub enum Outline {
    Ordinary,
    /// Attributes give a variable its section, or deny that a function is the library's.
    Attributes,
    /// It does not read, or names an operand bundle that LLVM does not know.
    Strange,
}

#[cfg(feature = "llvm-19")]
pub fn outline(input: &[u8]) -> Outline {
    // SAFETY: the buffer outlives the call.
    unsafe { steens_outline(input.as_ptr(), input.len()) }
}

pub fn intrinsic_touches(name: &[u8]) -> Touches {
    // SAFETY: the name outlives the call, and the id is one that LLVM has just given.
    unsafe {
        match LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len()) {
            0 => Touches::Anything,
            id => steens_intrinsic_touches(id),
        }
    }
}

pub struct DebugVariable<'m> {
    pub scope: &'m [u8],
    pub name: &'m [u8],
    pub file: &'m [u8],
    pub directory: &'m [u8],
    pub line: u32,
    pub is_storage: bool,
    /// The value is the whole variable, or its address, and not a part of it or something near it.
    pub is_plain: bool,
    pub ty: SourceType<'m>,
    pub value: Option<Value<'m>>,
}

impl<'m> Value<'m> {
    /// It panics if there is no such operand.
    #[inline]
    pub fn operand(self, index: u32) -> Self {
        // SAFETY: it takes any live value and any index.
        unsafe { Self::from_raw(steens_operand(self.raw(), index)) }.expect("an operand")
    }

    #[inline]
    pub fn operands(self) -> impl Iterator<Item = Self> {
        // SAFETY: it takes any live value.
        (0..unsafe { steens_operand_count(self.raw()) }).map(move |index| self.operand(index))
    }

    pub fn has_section_by_pragma(self) -> bool {
        // SAFETY: a live global value.
        unsafe { steens_has_section_by_pragma(self.as_a(LLVMIsAGlobalValue)) }
    }

    /// For an instruction; in one call, since the C interface would take a dozen.
    #[inline]
    pub fn facts(self) -> Facts<'m> {
        let mut raw = MaybeUninit::uninit();
        // SAFETY: a live instruction, which has a type. C++ fills in all of `raw`.
        unsafe {
            steens_facts(self.as_a(LLVMIsAInstruction), raw.as_mut_ptr());
            let RawFacts { ty, name, yields, is_ordered, has_loc } = raw.assume_init();
            let yields = [Yields::Nothing, Yields::Data, Yields::Pointer][usize::from(yields)];
            Facts { ty: Type::from_raw(ty).expect("a type"), name: bytes(name.0, name.1), yields, is_ordered, has_loc }
        }
    }

    /// The value of an integer constant of at most 64 bits.
    #[inline]
    pub fn integer(self) -> Option<i64> {
        let mut number = 0;
        // SAFETY: a live value.
        unsafe { steens_integer(self.raw(), &mut number) }.then_some(number)
    }

    /// The number of a function's parameters and instructions.
    pub fn local_count(self) -> usize {
        // SAFETY: a live function.
        unsafe { steens_local_count(self.as_a(LLVMIsAFunction)) }
    }

    /// Whether a function is defined without a prototype, if debug info says.
    pub fn is_old_style(self) -> Option<bool> {
        // SAFETY: a live function.
        let is_prototyped = (self.kind() == Kind::Function).then(|| unsafe { steens_is_prototyped(self.raw()) })?;
        (is_prototyped >= 0).then_some(is_prototyped == 0)
    }

    pub fn is_interposable(self) -> bool {
        // SAFETY: a live global value.
        unsafe { steens_is_interposable(self.as_a(LLVMIsAGlobalValue)) }
    }

    pub fn is_not_builtin(self) -> bool {
        // SAFETY: a live function.
        unsafe { steens_is_not_builtin(self.as_a(LLVMIsAFunction)) }
    }

    /// The source variables of a function, or the one that a global variable is.
    pub fn debug_variables(self) -> Vec<DebugVariable<'m>> {
        extern "C" fn sink(state: *mut c_void, raw: &RawVariable) {
            // SAFETY: `state` is the vector below, and the texts and the value belong to the module.
            unsafe {
                let text = |text: &Text| bytes(text.0, text.1);
                (*state.cast::<Vec<DebugVariable<'_>>>()).push(DebugVariable {
                    scope: text(&raw.scope),
                    name: text(&raw.name),
                    file: text(&raw.file),
                    directory: text(&raw.directory),
                    line: raw.line,
                    is_storage: raw.is_storage,
                    is_plain: raw.is_plain,
                    ty: SourceType::from_raw(raw.ty),
                    value: Value::from_raw(raw.value),
                });
            }
        }
        let mut found = Vec::new();
        if matches!(self.kind(), Kind::Function | Kind::Variable) {
            // SAFETY: `found` outlives the call.
            unsafe { steens_debug_variables(self.raw(), sink, (&raw mut found).cast()) };
        }
        found
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
#[allow(dead_code, reason = "C++ makes the values")]
pub enum LlvmAnswer {
    No,
    May,
    Partial,
    Must,
    NotAsked,
}

/// Takes a body's number, the index of an access in it, and the answers for that access against each earlier one.
type Row<'a> = dyn FnMut(usize, usize, &[LlvmAnswer]) -> bool + 'a;

impl<'m> IrModule<'m> {
    /// The bytes that a load or store of `ty` touches; `u64::MAX` if that is not a constant.
    pub fn store_size(self, ty: Type<'m>) -> u64 {
        // SAFETY: both handles are live.
        unsafe { steens_size_of(self.raw(), ty.raw(), false) }
    }

    /// The distance between two elements of type `ty`; `u64::MAX` if that is not a constant.
    pub fn alloc_size(self, ty: Type<'m>) -> u64 {
        // SAFETY: both handles are live.
        unsafe { steens_size_of(self.raw(), ty.raw(), true) }
    }

    /// Runs LLVM's alias analysis on a verified module, one row of answers at a time, until `row` says false.
    pub fn alias_pairs(self, pipeline: &str, accesses: bool, mut row: &mut Row<'_>) -> Result<(), String> {
        extern "C" fn sink(state: *mut c_void, body: u32, at: u32, answers: *const LlvmAnswer, count: usize) -> bool {
            // SAFETY: `state` is `row` below, and C++ passes `count` valid answers.
            unsafe {
                let answers = if count == 0 { &[] } else { std::slice::from_raw_parts(answers, count) };
                (*state.cast::<&mut Row<'_>>())(body as usize, at as usize, answers)
            }
        }
        let pipeline = CString::new(pipeline).map_err(|error| error.to_string())?;
        // SAFETY: all arguments outlive the call.
        unsafe {
            let message = steens_alias_pairs(self.raw(), pipeline.as_ptr(), accesses, sink, (&raw mut row).cast());
            if message.is_null() { Ok(()) } else { Err(take_message(message)) }
        }
    }
}
