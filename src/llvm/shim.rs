//! The Rust side of `shim.cpp` and `alias_pairs.cpp`.

use std::ffi::{CStr, CString, c_char, c_void};

use inkwell::context::Context;
use inkwell::llvm_sys::prelude::{LLVMContextRef, LLVMModuleRef, LLVMTypeRef, LLVMValueRef};
use inkwell::module::Module;

use super::handles::{IrModule, Type, Value, bytes};
#[cfg(feature = "llvm-19")]
use crate::ir::listing::Touches;

type BytesSink = extern "C" fn(*mut c_void, *const c_char, usize);
type RowSink = extern "C" fn(*mut c_void, u32, u32, *const LlvmAnswer, usize) -> bool;

unsafe extern "C" {
    fn steens_parse(context: LLVMContextRef, bytes: *const u8, size: usize, message: *mut *mut c_char)
    -> LLVMModuleRef;
    fn steens_set_layout(module: LLVMModuleRef, text: *const u8, size: usize) -> bool;
    fn steens_upgrade_moves_members(module: LLVMModuleRef) -> bool;
    fn steens_write(module: LLVMModuleRef, sink: BytesSink, state: *mut c_void);
    #[cfg(feature = "llvm-19")]
    fn steens_intrinsic_touches(id: u32) -> Touches;
    fn steens_operand(user: LLVMValueRef, index: u32) -> LLVMValueRef;
    fn steens_operand_count(user: LLVMValueRef) -> u32;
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
///
/// `layout` is the data layout that the input states. LLVM replaces an older one by today's, in which a 128-bit integer is
/// aligned otherwise. That would move members away from the offsets and sizes that the compiler has already made numbers of.
pub fn parse<'c>(context: &'c Context, input: &[u8], layout: Option<&[u8]>) -> Result<Module<'c>, String> {
    let terminated = [input, &[0]].concat();
    let mut message = std::ptr::null_mut();
    // SAFETY: the buffer ends in 0 and outlives the call; we get either a module of our own or a message.
    unsafe {
        let module = steens_parse(context.raw(), terminated.as_ptr(), input.len(), &mut message);
        let parsed = if module.is_null() { Err(take_message(message)) } else { Ok(Module::new(module)) }?;
        let is_set = layout.is_none_or(|text| steens_set_layout(module, text.as_ptr(), text.len()));
        if is_set { Ok(parsed) } else { Err("its data layout is not valid".into()) }
    }
}

#[cfg(feature = "llvm-19")]
pub fn intrinsic_touches(name: &[u8]) -> Touches {
    // SAFETY: the name outlives the call, and the id is one that LLVM has just given.
    unsafe {
        match inkwell::llvm_sys::core::LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len()) {
            0 => Touches::Anything,
            id => steens_intrinsic_touches(id),
        }
    }
}

impl Value<'_> {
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
    /// Whether a compiler that reads the module would lay out one of its structs otherwise; see [`parse`].
    pub fn upgrade_moves_members(self) -> bool {
        // SAFETY: a live module.
        unsafe { steens_upgrade_moves_members(self.raw()) }
    }

    /// For the decoder. LLVM writes nested constants by recursion, so this needs a deep stack.
    pub fn bitcode(self) -> Vec<u8> {
        extern "C" fn sink(state: *mut c_void, start: *const c_char, length: usize) {
            // SAFETY: `state` is the vector below, and C++ passes `length` bytes.
            unsafe { (*state.cast::<Vec<u8>>()).extend_from_slice(bytes(start, length)) }
        }
        let mut written = Vec::new();
        // SAFETY: a live module, and `written` outlives the call.
        unsafe { steens_write(self.raw(), sink, (&raw mut written).cast()) };
        written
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
