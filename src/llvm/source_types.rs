//! The Rust side of `source_types.cpp`. Every `unsafe` block rests on a type's borrowing its module.

use std::ffi::{c_char, c_void};
use std::marker::PhantomData;

use inkwell::llvm_sys::prelude::LLVMModuleRef;

use super::IrModule;
use super::handles::bytes;

/// A type of the source, behind its typedefs and qualifiers. It may be `void`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SourceType<'m> {
    raw: *const c_void,
    dimension: u32,
    module: PhantomData<&'m ()>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TypeKind<'m> {
    /// A number, or `void`.
    Other,
    Pointer(SourceType<'m>),
    Array(SourceType<'m>),
    Struct,
    Union,
    /// A struct or union whose members this module does not know.
    Declared,
    Function,
}

#[derive(Clone, Copy)]
pub struct TypeFacts<'m> {
    pub kind: TypeKind<'m>,
    /// 0 where it is not known.
    pub size: u64,
    /// Its tag, or else its typedef.
    pub name: &'m [u8],
}

#[derive(Clone, Copy)]
pub struct SourceMember<'m> {
    /// Empty for a base class, and for an anonymous struct or union.
    pub name: &'m [u8],
    pub offset: u64,
    /// For a bit-field, the bytes that it touches.
    pub bit_field: Option<u64>,
    pub ty: SourceType<'m>,
}

#[repr(u8)]
#[allow(dead_code, reason = "C++ makes the values")]
enum RawKind {
    Other,
    Pointer,
    Array,
    Struct,
    Union,
    Declared,
    Code,
}

#[repr(C)]
struct RawFacts {
    kind: RawKind,
    size: u64,
    name: *const c_char,
    name_size: usize,
    inner: *const c_void,
    inner_dimension: u32,
}

type MemberSink = extern "C" fn(*mut c_void, *const c_char, usize, u64, u64, *const c_void);
type TypeSink = extern "C" fn(*mut c_void, *const c_void);

unsafe extern "C" {
    fn steens_type_facts(ty: *const c_void, dimension: u32, facts: *mut RawFacts);
    fn steens_type_members(ty: *const c_void, sink: MemberSink, state: *mut c_void);
    fn steens_module_types(module: LLVMModuleRef, sink: TypeSink, state: *mut c_void);
}

impl<'m> SourceType<'m> {
    const VOID: Self = Self { raw: std::ptr::null(), dimension: 0, module: PhantomData };

    /// # Safety
    /// `raw` is null, or a `DIType` that lives for `'m`.
    pub(super) unsafe fn from_raw(raw: *const c_void) -> Self {
        Self { raw, ..Self::VOID }
    }

    pub fn facts(self) -> TypeFacts<'m> {
        let mut raw = std::mem::MaybeUninit::uninit();
        // SAFETY: C++ fills in every field.
        let raw = unsafe {
            steens_type_facts(self.raw, self.dimension, raw.as_mut_ptr());
            raw.assume_init()
        };
        let inner = Self { raw: raw.inner, dimension: raw.inner_dimension, ..self };
        let kind = match raw.kind {
            RawKind::Other => TypeKind::Other,
            RawKind::Pointer => TypeKind::Pointer(inner),
            RawKind::Array => TypeKind::Array(inner),
            RawKind::Struct => TypeKind::Struct,
            RawKind::Union => TypeKind::Union,
            RawKind::Declared => TypeKind::Declared,
            RawKind::Code => TypeKind::Function,
        };
        TypeFacts { kind, size: raw.size, name: unsafe { bytes(raw.name, raw.name_size) } }
    }

    pub fn members(self) -> Vec<SourceMember<'m>> {
        extern "C" fn sink(
            state: *mut c_void,
            name: *const c_char,
            len: usize,
            bit: u64,
            bits: u64,
            ty: *const c_void,
        ) {
            let bit_field = (bits > 0).then(|| (bit % 8).saturating_add(bits).div_ceil(8));
            // SAFETY: `state` is the vector below.
            unsafe {
                let member =
                    SourceMember { name: bytes(name, len), offset: bit / 8, bit_field, ty: SourceType::from_raw(ty) };
                (*state.cast::<Vec<SourceMember<'_>>>()).push(member);
            }
        }
        let mut members = Vec::new();
        unsafe { steens_type_members(self.raw, sink, (&raw mut members).cast()) };
        members
    }
}

impl<'m> IrModule<'m> {
    /// The types of the globals and of the casts.
    pub fn source_types(self) -> Vec<SourceType<'m>> {
        extern "C" fn sink(state: *mut c_void, ty: *const c_void) {
            // SAFETY: `state` is the vector below.
            unsafe { (*state.cast::<Vec<SourceType<'_>>>()).push(SourceType::from_raw(ty)) }
        }
        let mut types = Vec::new();
        unsafe { steens_module_types(self.raw(), sink, (&raw mut types).cast()) };
        types
    }
}
