//! The Rust side of `declarations.cpp`.

use std::ffi::{CStr, c_char, c_void};
use std::marker::PhantomData;

use inkwell::llvm_sys::core::LLVMIsAFunction;
use inkwell::llvm_sys::prelude::{LLVMModuleRef, LLVMValueRef};

use super::{IrModule, Value};
use crate::ir::types::{Declaration, Declared, Target};

type Sink = extern "C" fn(*mut c_void, *const c_char, u64, *const c_char, u64, Target, bool);

unsafe extern "C" {
    fn steens_finder_new(module: LLVMModuleRef) -> *mut c_void;
    fn steens_finder_add(finder: *mut c_void, function: LLVMValueRef);
    fn steens_finder_free(finder: *mut c_void);
    fn steens_declarations(finder: *mut c_void, sink: Sink, state: *mut c_void);
}

/// Collects the types in a module's debug info.
pub struct TypeFinder<'m>(*mut c_void, PhantomData<&'m ()>);

impl Drop for TypeFinder<'_> {
    fn drop(&mut self) {
        // SAFETY: it is ours alone.
        unsafe { steens_finder_free(self.0) }
    }
}

impl<'m> TypeFinder<'m> {
    /// Starts with all of the module that is loaded.
    pub fn new(module: IrModule<'m>) -> Self {
        // SAFETY: a live module.
        Self(unsafe { steens_finder_new(module.raw()) }, PhantomData)
    }

    pub fn add(&mut self, function: Value<'m>) {
        // SAFETY: a live function. The finder keeps only its metadata, which outlives the body.
        unsafe { steens_finder_add(self.0, function.as_a(LLVMIsAFunction)) }
    }

    pub fn declarations(self) -> Vec<Declaration> {
        extern "C" fn sink(
            state: *mut c_void,
            record: *const c_char,
            size: u64,
            member: *const c_char,
            offset: u64,
            target: Target,
            is_bit_field: bool,
        ) {
            // SAFETY: `state` is the vector below, and each text that is not null is a C string.
            let (all, text) = (unsafe { &mut *state.cast::<Vec<Declaration>>() }, |raw| {
                unsafe { CStr::from_ptr(raw) }.to_string_lossy().into_owned()
            });
            match all.last_mut().filter(|_| !member.is_null()) {
                Some(last) => last.members.push(Declared {
                    offset: offset as u32,
                    name: text(member),
                    target,
                    is_bit_field,
                    record: (text(record), size as u32),
                }),
                None => all.push(Declaration { name: text(record), size: size as u32, members: Vec::new() }),
            }
        }
        let mut all = Vec::new();
        // SAFETY: `all` outlives the call.
        unsafe { steens_declarations(self.0, sink, (&raw mut all).cast()) };
        all
    }
}
