//! The Rust side of `declarations.cpp`.

use std::ffi::{CStr, c_char, c_void};

use inkwell::llvm_sys::prelude::LLVMModuleRef;

use super::IrModule;
use crate::stage_data::types::{Declaration, Declared, Target};

type Sink = extern "C" fn(*mut c_void, *const c_char, u64, *const c_char, u64, Target, bool);

unsafe extern "C" {
    fn steens_declarations(module: LLVMModuleRef, sink: Sink, state: *mut c_void);
}

impl IrModule<'_> {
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
        unsafe { steens_declarations(self.raw(), sink, (&raw mut all).cast()) };
        all
    }
}
