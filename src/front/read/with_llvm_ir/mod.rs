//! The reader on the `llvm-ir` crate.
//!
//! That crate drops some of a module. Where what it drops could change the result, this reader says so, and the other
//! one takes over. It leaves sizes, offsets and control flow unknown: Steensgaard's analysis has no use for them.

mod bodies;
mod globals;

use std::io::Write;
use std::os::fd::AsRawFd;

use inkwell::context::Context;
use llvm_ir::{Constant as C, DebugLoc, Name, Type};
use memchr::memmem;
use rustc_hash::FxHashMap;

use super::debug_info::DebugInfo;
use super::expressions::Speller;
use super::{Wanted, is_bitcode};
use crate::ir::listing::{FileId, Loc, SymbolId, Yields};
use crate::ir::module::{Module, Operand};
use crate::ir::types::Declaration;
use crate::llvm::{self, IrModule, Kind, Outline, TypeFinder};

/// Why `llvm-ir` will not do for a module.
pub enum Shortfall {
    /// It drops this, which the analysis needs.
    Drops(&'static str),
    Fails(String),
}

/// Reads bitcode or text. `llvm-ir` may also panic or exit, so this belongs in a worker. `alone` says that this is
/// the only module: there is a core to spare for reading its debug info, and nothing needs to be freed afterwards.
pub fn read(bytes: &[u8], alone: bool, wanted: Wanted) -> Result<Module, Shortfall> {
    let has = |text: &str| memmem::find(bytes, text.as_bytes()).is_some();
    let attributes = Shortfall::Drops("the attributes of symbols");
    match is_bitcode(bytes).then(|| llvm::outline(bytes)) {
        Some(Outline::Strange) => {
            return Err(Shortfall::Fails("unknown operand bundles, or an outline that does not read".into()));
        }
        Some(Outline::Attributes) => return Err(attributes),
        None if has("[ \"") || has("[\"") => return Err(Shortfall::Drops("operand bundles")),
        None if ["-section\"", "no-builtin", "nobuiltin"].into_iter().any(has) => return Err(attributes),
        _ if has("SemanticInterposition") => return Err(attributes),
        _ => {}
    }
    let has_debug_info = super::has_debug_info(bytes);
    if has_debug_info && !alone {
        return Err(Shortfall::Drops("the names of variables"));
    }
    std::thread::scope(|scope| {
        let debug_info =
            has_debug_info.then(|| crate::support::process::spawn_deep(scope, move || read_debug_info(bytes, wanted)));
        let source = parse(bytes).map_err(Shortfall::Fails)?;
        let mut module = convert(&source)?;
        if alone {
            std::mem::forget(source);
        }
        if let Some(Ok(Some((info, declarations)))) = debug_info.map(|thread| thread.join()) {
            info.add_to(&mut module);
            module.types.declarations = declarations;
        }
        Ok(module)
    })
}

fn read_debug_info(bytes: &[u8], wanted: Wanted) -> Option<(DebugInfo, Vec<Declaration>)> {
    let context = Context::create();
    let parsed = llvm::parse(&context, bytes).ok()?;
    let module = Some(IrModule::of(&parsed)).filter(|module| module.has_debug_info())?;
    let (mut info, mut speller) = (DebugInfo::default(), wanted.expressions.then(|| Speller::new(module)));
    let symbols = || module.symbols().zip((0..).map(SymbolId));
    for (symbol, id) in symbols().filter(|(symbol, _)| symbol.kind() == Kind::Variable) {
        info.global(id, symbol, speller.as_mut());
    }
    let symbols = symbols().collect();
    for function in module.bodies() {
        let locals = function.parameters().chain(function.instructions()).zip(0..).collect();
        info.body(function, &locals, &symbols, speller.as_mut());
    }
    Some((info, if wanted.expressions { TypeFinder::new(module).declarations() } else { Vec::new() }))
}

fn parse(bytes: &[u8]) -> Result<llvm_ir::Module, String> {
    if !is_bitcode(bytes) {
        return llvm_ir::Module::from_ir_str(str::from_utf8(bytes).map_err(|error| error.to_string())?);
    }
    // It reads bitcode from a path only, and the bytes may have come from a pipe or an archive.
    let file = tempfile::tempfile()
        .and_then(|mut file| file.write_all(bytes).map(|()| file))
        .map_err(|error| error.to_string())?;
    llvm_ir::Module::from_bc_path(format!("/dev/fd/{}", file.as_raw_fd()))
}

struct Convert<'a> {
    source: &'a llvm_ir::Module,
    module: Module,
    symbols: FxHashMap<&'a str, SymbolId>,
    constants: FxHashMap<*const C, Operand>,
    /// The function's locals, by their number and by their name.
    numbered: Vec<u32>,
    named: FxHashMap<&'a str, u32>,
    /// The operands of the instruction at hand.
    operands: Vec<Operand>,
    last_file: Option<(&'a DebugLoc, FileId)>,
    nesting: u32,
    shortfall: Option<Shortfall>,
}

fn convert(source: &llvm_ir::Module) -> Result<Module, Shortfall> {
    let mut convert = Convert {
        source,
        module: Module::default(),
        symbols: FxHashMap::default(),
        constants: FxHashMap::default(),
        numbered: Vec::new(),
        named: FxHashMap::default(),
        operands: Vec::new(),
        last_file: None,
        nesting: 0,
        shortfall: None,
    };
    convert.module.pointer_size = source.data_layout.alignments.ptr_alignment(0).size / 8;
    convert.module.triple = source.target_triple.clone().unwrap_or_default();
    convert.module.module_assembly.clone_from(&source.inline_assembly);
    convert.symbols();
    for function in &source.functions {
        if convert.shortfall.is_none() {
            convert.body(function);
        }
    }
    convert.shortfall.map_or(Ok(convert.module), Err)
}

fn text(name: &Name) -> &str {
    match name {
        Name::Name(text) => text,
        Name::Number(_) => "",
    }
}

fn yields(ty: &Type) -> Yields {
    match ty {
        Type::VoidType => Yields::Nothing,
        Type::PointerType { .. } => Yields::Pointer,
        Type::VectorType { element_type, .. } => yields(element_type),
        _ => Yields::Data,
    }
}

impl<'a> Convert<'a> {
    fn loc(&mut self, loc: &'a Option<DebugLoc>) -> Loc {
        let Some(loc) = loc.as_ref().filter(|loc| loc.line != 0) else { return Loc::default() };
        let file = match self.last_file {
            Some((last, file)) if last.filename == loc.filename && last.directory == loc.directory => file,
            _ => {
                let file = self.module.file(&loc.filename, loc.directory.as_deref().unwrap_or_default());
                self.last_file = Some((loc, file));
                file
            }
        };
        Loc { file, line: loc.line, column: loc.col.unwrap_or(0) }
    }
}
