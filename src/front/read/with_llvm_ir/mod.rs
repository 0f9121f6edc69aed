//! The reader on the `llvm-ir` crate.
//!
//! That crate drops some of a module. Where what it drops could change the result, this reader says so, and the decoder
//! takes over. It leaves sizes, offsets and control flow unknown: Steensgaard's analysis has no use for them.

mod bodies;
mod globals;

use std::io::Write;
use std::os::fd::AsRawFd;

use llvm_ir::{Constant as C, DebugLoc, Name, Type};
use rustc_hash::FxHashMap;

use super::debug_info::DebugInfo;
use super::expressions::Speller;
use super::{Choice, Takeover};
use crate::front::bitcode::{self, Body, Outline, View, debug};
use crate::ir::listing::{FileId, Loc, SymbolId, Yields};
use crate::ir::module::{Module, Operand};
use crate::support::process::pool;

/// Reads the bitcode that `outline` is of. `llvm-ir` may also exit or crash, so this belongs in a worker.
pub fn read(bytes: &[u8], outline: &Outline<'_>, choice: Choice) -> Result<Module, Takeover> {
    let attempt = std::panic::catch_unwind(|| {
        let source = parse(bytes).map_err(Takeover::Fails)?;
        let module = convert(&source);
        if choice.alone {
            std::mem::forget(source);
        }
        module
    });
    let mut module = attempt.unwrap_or_else(|panic| Err(Takeover::Fails(pool::panic_text(&*panic))))?;
    match add_debug_info(&mut module, outline, choice) {
        Ok(true) => Ok(module),
        _ => Err(Takeover::Drops("the names of variables".into())),
    }
}

/// Takes the names of variables from the decoder. Gives false unless the two number all things alike.
fn add_debug_info(module: &mut Module, outline: &Outline<'_>, Choice { wanted, .. }: Choice) -> bitcode::Result<bool> {
    let (mut speller, mut body) = (Speller::default(), Body::outside(outline));
    let Some(mut info) = DebugInfo::new(outline, wanted, &mut speller) else { return Ok(true) };
    if module.symbols.len() != outline.symbols.len() || module.bodies.len() != outline.body_count() {
        return Ok(false);
    }
    info.globals(View { outline, body: &body })?;
    for (own, function) in module.bodies.iter().zip((0..).map(SymbolId)) {
        body.read(outline, function)?;
        if own.sites.len() != body.instructions.len() {
            return Ok(false);
        }
        info.body(View { outline, body: &body })?;
    }
    info.add_to(module);
    if wanted.declarations() {
        module.types.declarations = debug::declarations(outline)?;
    }
    outline.metadata.check().map(|()| true)
}

fn parse(bytes: &[u8]) -> Result<llvm_ir::Module, String> {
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
    shortfall: Option<Takeover>,
}

fn convert(source: &llvm_ir::Module) -> Result<Module, Takeover> {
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
