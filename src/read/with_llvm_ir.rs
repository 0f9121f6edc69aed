//! The default reader, on the `llvm-ir` crate.
//!
//! That crate drops some of a module. Where what it drops could change the result, this reader says so, and the other
//! one takes over. It leaves sizes, offsets and control flow unknown: Steensgaard's analysis has no use for them.

use std::io::Write;
use std::os::fd::AsRawFd;

use inkwell::context::Context;
use llvm_ir::function::{FunctionAttribute, ParameterAttribute};
use llvm_ir::{
    Constant as C, ConstantRef, DebugLoc, Function, HasDebugLoc, Instruction as I, Name, Terminator as T, Type,
};
use memchr::memmem;
use rustc_hash::FxHashMap;

use super::debug_info::DebugInfo;
use super::{MAX_NESTING, is_bitcode, is_placed};
use crate::form::constraints::{Shift, UNSIZED};
use crate::form::listing::{FileId, Linkage, Loc, SiteId, Symbol, SymbolId, SymbolKind, Yields};
use crate::form::module::{
    Body, Constant, ConstantId, MAX_LITERAL, Module, NewInstruction, Operand, Parameter, literal_text,
};
use crate::form::opcode::Opcode;
use crate::llvm::{self, IrModule};
use crate::util::ids::Span;
use crate::util::text::from_bytes;

/// Why `llvm-ir` will not do for a module.
pub enum Shortfall {
    /// It drops this, which the analysis needs.
    Drops(&'static str),
    Fails(String),
}

/// Reads bitcode or text. `llvm-ir` may also panic or exit, so this belongs in a worker. `alone` says that this is
/// the only module: there is a core to spare for reading its debug info, and nothing needs to be freed afterwards.
pub fn read(bytes: &[u8], alone: bool) -> Result<Module, Shortfall> {
    let has = |text: &str| memmem::find(bytes, text.as_bytes()).is_some();
    if is_bitcode(bytes) && !llvm::is_ordinary_bitcode(bytes) {
        return Err(Shortfall::Fails("unknown operand bundles, or an outline that does not read".into()));
    } else if !is_bitcode(bytes) && (has("[ \"") || has("[\"")) {
        return Err(Shortfall::Drops("operand bundles"));
    }
    let has_debug_info = has("Debug Info Version");
    if has_debug_info && !alone {
        return Err(Shortfall::Drops("the names of variables"));
    }
    std::thread::scope(|scope| {
        let debug_info = has_debug_info.then(|| crate::process::spawn_deep(scope, || read_debug_info(bytes)));
        let source = parse(bytes).map_err(Shortfall::Fails)?;
        let mut module = convert(&source)?;
        if alone {
            std::mem::forget(source);
        }
        if let Some(Ok(Some(info))) = debug_info.map(|thread| thread.join())
            && (!module.files.is_empty() || module.bodies.is_empty())
        {
            info.add_to(&mut module);
        }
        Ok(module)
    })
}

fn read_debug_info(bytes: &[u8]) -> Option<DebugInfo> {
    let context = Context::create();
    llvm::parse(&context, bytes).ok().map(|module| DebugInfo::read(IrModule::of(&module)))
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

fn linkage(linkage: llvm_ir::module::Linkage) -> Linkage {
    use llvm_ir::module::Linkage as L;
    match linkage {
        L::Internal | L::Private | L::Appending => Linkage::Local,
        L::AvailableExternally => Linkage::Copied,
        L::External => Linkage::Strong,
        L::Common => Linkage::Common,
        _ => Linkage::Weak,
    }
}

fn string(constant: &C) -> Option<Vec<u8>> {
    if let C::AggregateZero(ty) = constant
        && matches!(&**ty, Type::ArrayType { element_type, num_elements: 1 } if **element_type == Type::IntegerType { bits: 8 })
    {
        return Some(vec![0]);
    }
    let C::Array { elements, .. } = constant else { return None };
    let byte = |element: &ConstantRef| if let C::Int { bits: 8, value } = **element { Some(value as u8) } else { None };
    (elements.len() <= MAX_LITERAL + 1).then(|| elements.iter().map(byte).collect()).flatten()
}

fn is_by_value(attributes: &[ParameterAttribute]) -> bool {
    attributes.iter().any(|attribute| matches!(attribute, ParameterAttribute::ByVal(_)))
}

impl<'a> Convert<'a> {
    fn symbols(&mut self) {
        let source = self.source;
        let mut definitions = Vec::new();
        for function in &source.functions {
            let id = self.symbol(&function.name, SymbolKind::Function, linkage(function.linkage));
            self.module.symbols[id].loc = self.loc(&function.debugloc);
        }
        for function in &source.func_declarations {
            self.symbol(&function.name, SymbolKind::Function, Linkage::Undefined);
        }
        for variable in &source.global_vars {
            let linkage = variable.initializer.as_ref().map_or(Linkage::Undefined, |_| linkage(variable.linkage));
            let id = self.symbol(text(&variable.name), SymbolKind::Variable, linkage);
            let bytes = variable
                .initializer
                .as_deref()
                .filter(|_| variable.is_constant && linkage == Linkage::Local)
                .and_then(string);
            let symbol = &mut self.module.symbols[id];
            symbol.literal =
                bytes.as_deref().and_then(literal_text).map(|text| self.module.names.add(&from_bytes(text)));
            symbol.read_only = variable.is_constant;
            symbol.placed = variable.section.as_ref().is_some_and(|section| is_placed(section.as_bytes()));
            definitions.extend(variable.initializer.as_ref().map(|initializer| (id, initializer)));
        }
        for alias in &source.global_aliases {
            definitions
                .push((self.symbol(text(&alias.name), SymbolKind::Alias, linkage(alias.linkage)), &alias.aliasee));
        }
        for ifunc in &source.global_ifuncs {
            definitions
                .push((self.symbol(text(&ifunc.name), SymbolKind::IFunc, linkage(ifunc.linkage)), &ifunc.resolver_fn));
        }
        for (id, definition) in definitions {
            let operand = self.constant(definition);
            self.module.definitions.push((id, operand));
        }
    }

    fn symbol(&mut self, name: &'a str, kind: SymbolKind, linkage: Linkage) -> SymbolId {
        let symbol = Symbol {
            name: self.module.names.add(name),
            source_name: None,
            literal: None,
            kind,
            linkage,
            read_only: false,
            placed: false,
            size: UNSIZED,
            loc: Loc::default(),
        };
        let id = SymbolId::push(&mut self.module.symbols, symbol);
        if name.is_empty() || self.symbols.insert(name, id).is_some() {
            self.shortfall = Some(Shortfall::Drops("which symbol is which, where one has no name of its own"));
        }
        id
    }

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

    fn constant(&mut self, constant: &'a C) -> Operand {
        match constant {
            C::Int { bits: bits @ 1..=64, value } => {
                return Operand::number((*value as i64) << (64 - bits) >> (64 - bits));
            }
            C::Null(_) => return Operand::Number(0),
            C::GlobalReference { name, .. } => {
                return self.symbols.get(text(name)).map_or(Operand::Data, |&id| Operand::Symbol(id));
            }
            _ => {}
        }
        if let Some(&known) = self.constants.get(&std::ptr::from_ref(constant)) {
            return known;
        }
        if self.nesting == MAX_NESTING {
            self.shortfall = Some(Shortfall::Fails(super::too_deep()));
            return Operand::Data;
        }
        self.nesting += 1;
        let operand = self.compound(constant);
        self.nesting -= 1;
        self.constants.insert(constant, operand);
        operand
    }

    fn compound(&mut self, constant: &'a C) -> Operand {
        let (opcode, operands): (Opcode, Vec<&ConstantRef>) = match constant {
            C::Struct { values: members, .. } | C::Array { elements: members, .. } | C::Vector(members) => {
                return self.aggregate(members);
            }
            C::PtrAuth { ptr, .. } => return self.constant(ptr),
            C::Add(c) => (Opcode::Add, vec![&c.operand0, &c.operand1]),
            C::Sub(c) => (Opcode::Sub, vec![&c.operand0, &c.operand1]),
            C::Mul(c) => (Opcode::Mul, vec![&c.operand0, &c.operand1]),
            C::Xor(c) => (Opcode::Xor, vec![&c.operand0, &c.operand1]),
            C::ExtractElement(c) => (Opcode::ExtractElement, vec![&c.vector, &c.index]),
            C::InsertElement(c) => (Opcode::InsertElement, vec![&c.vector, &c.element, &c.index]),
            C::ShuffleVector(c) => (Opcode::ShuffleVector, vec![&c.operand0, &c.operand1]),
            C::GetElementPtr(c) => (Opcode::GetElementPtr, [&c.address].into_iter().chain(&c.indices).collect()),
            C::Trunc(c) => (Opcode::Trunc, vec![&c.operand]),
            C::PtrToInt(c) => (Opcode::PtrToInt, vec![&c.operand]),
            C::IntToPtr(c) => (Opcode::IntToPtr, vec![&c.operand]),
            C::BitCast(c) => (Opcode::BitCast, vec![&c.operand]),
            C::AddrSpaceCast(c) => (Opcode::AddrSpaceCast, vec![&c.operand]),
            C::Int { .. } | C::Null(_) | C::GlobalReference { .. } | C::Float(_) | C::AggregateZero(_) => {
                return Operand::Data;
            }
            C::Undef(_) | C::Poison(_) | C::BlockAddress | C::TokenNone => return Operand::Data,
        };
        let operands: Vec<Operand> = operands.into_iter().map(|operand| self.constant(operand)).collect();
        let yields = match opcode {
            Opcode::GetElementPtr => Yields::Pointer,
            // Not by `type_of`, which would walk a nest of these once for each level.
            Opcode::Add | Opcode::Sub | Opcode::Mul | Opcode::Xor => Yields::Data,
            _ => yields(&self.source.type_of(constant)),
        };
        let operands = Span::extend(&mut self.module.operands, operands);
        let expression = Constant::Expression { opcode, yields, operands, shift: Shift::ANY };
        Operand::Constant(ConstantId::push(&mut self.module.constants, expression))
    }

    fn aggregate(&mut self, members: &'a [ConstantRef]) -> Operand {
        let members: Vec<(Shift, Operand)> = members
            .iter()
            .map(|member| (Shift::ANY, self.constant(member)))
            .filter(|(_, operand)| matches!(operand, Operand::Symbol(_) | Operand::Constant(_)))
            .collect();
        if members.is_empty() {
            return Operand::Data;
        }
        Operand::Constant(ConstantId::push(&mut self.module.constants, Constant::Aggregate(members)))
    }

    fn declare(&mut self, name: &'a Name, local: u32) {
        match name {
            Name::Number(number) => {
                self.numbered.resize(self.numbered.len().max(number + 1), 0);
                self.numbered[*number] = local;
            }
            Name::Name(text) => drop(self.named.insert(text, local)),
        }
    }

    fn body(&mut self, function: &'a Function) {
        let mut body = self.module.begin_body(function.is_var_arg);
        self.numbered.clear();
        self.named = FxHashMap::default();
        let results = function
            .basic_blocks
            .iter()
            .flat_map(|block| block.instrs.iter().map(I::try_get_result).chain([block.term.try_get_result()]));
        for (name, local) in function.parameters.iter().map(|parameter| Some(&parameter.name)).chain(results).zip(0..) {
            if let Some(name) = name {
                self.declare(name, local);
            }
        }
        for parameter in &function.parameters {
            let label = self.module.label(&mut body, text(&parameter.name));
            let by_value = is_by_value(&parameter.attributes).then_some(UNSIZED);
            body.parameters.push(Parameter { yields: yields(&parameter.ty), label, by_value });
        }
        body.hidden_uses.extend(function.personality_function.as_ref().map(|personality| self.constant(personality)));
        for block in &function.basic_blocks {
            self.module.begin_block(&mut body, matches!(block.name, Name::Name(_)));
            for instruction in &block.instrs {
                let (opcode, yields) = self.instruction(&mut body, instruction);
                let ordered = match instruction {
                    I::Load(load) => load.volatile || load.atomicity.is_some(),
                    I::Store(store) => store.volatile || store.atomicity.is_some(),
                    _ => false,
                };
                self.push(
                    &mut body,
                    (opcode, yields),
                    instruction.try_get_result(),
                    instruction.get_debug_loc(),
                    ordered,
                );
            }
            let kind = self.terminator(&mut body, &block.term);
            self.push(&mut body, kind, block.term.try_get_result(), block.term.get_debug_loc(), false);
        }
        self.module.bodies.push(body);
    }

    fn push(
        &mut self,
        body: &mut Body,
        (opcode, yields): (Opcode, Yields),
        name: Option<&Name>,
        loc: &'a Option<DebugLoc>,
        ordered: bool,
    ) {
        let (first_operand, loc) = (self.module.operands.len(), self.loc(loc));
        self.module.operands.append(&mut self.operands);
        let name = name.map_or("", text);
        let new = NewInstruction { opcode, yields, name, loc, first_operand, shift: Shift::ANY, size: UNSIZED };
        self.module.push(body, new).ordered = ordered;
    }

    fn take(&mut self, operands: impl IntoIterator<Item = &'a llvm_ir::Operand>) {
        for operand in operands {
            let operand = match operand {
                llvm_ir::Operand::LocalOperand { name: Name::Number(number), .. } => {
                    Operand::Local(self.numbered[*number])
                }
                llvm_ir::Operand::LocalOperand { name, .. } => Operand::Local(self.named[text(name)]),
                llvm_ir::Operand::ConstantOperand(constant) => self.constant(constant),
                llvm_ir::Operand::MetadataOperand => Operand::Data,
            };
            self.operands.push(operand);
        }
    }

    /// Takes the operands, and gives the opcode and the type of the result.
    fn instruction(&mut self, body: &mut Body, instruction: &'a I) -> (Opcode, Yields) {
        macro_rules! table {
            (binary: $($binary:ident)*; cast: $($cast:ident)*; $($pattern:pat => $opcode:ident $operands:expr, $yields:expr;)*) => {
                match instruction {
                    $(I::$binary(i) => {
                        self.take([&i.operand0, &i.operand1]);
                        (Opcode::$binary, Yields::Data)
                    })*
                    $(I::$cast(i) => {
                        self.take([&i.operand]);
                        (Opcode::$cast, yields(&i.to_type))
                    })*
                    $($pattern => {
                        self.take($operands);
                        (Opcode::$opcode, $yields)
                    })*
                    I::Call(i) => {
                        let yields = self.call(body, i.function.as_ref().right(), &i.function_ty, &i.arguments, &i.function_attributes);
                        if i.is_tail_call && matches!(*i.function_ty, Type::FuncType { is_var_arg: true, .. }) {
                            self.module.variadic_tail_calls.insert(SiteId::new(self.module.sites.len()));
                        }
                        (Opcode::Call, yields)
                    }
                }
            };
        }
        let source = self.source;
        let typed = || yields(&source.type_of(instruction));
        table! {
            binary: Add Sub Mul UDiv SDiv URem SRem And Or Xor Shl LShr AShr FAdd FSub FMul FDiv FRem;
            cast: Trunc ZExt SExt FPTrunc FPExt FPToUI FPToSI UIToFP SIToFP PtrToInt IntToPtr BitCast AddrSpaceCast;
            I::Load(i) => Load [&i.address], yields(&i.loaded_ty);
            I::Store(i) => Store [&i.value, &i.address], Yields::Nothing;
            I::Alloca(i) => Alloca [&i.num_elements], Yields::Pointer;
            I::GetElementPtr(i) => GetElementPtr [&i.address].into_iter().chain(&i.indices), Yields::Pointer;
            I::FNeg(i) => FNeg [&i.operand], Yields::Data;
            I::ExtractElement(i) => ExtractElement [&i.vector, &i.index], typed();
            I::InsertElement(i) => InsertElement [&i.vector, &i.element, &i.index], typed();
            I::ShuffleVector(i) => ShuffleVector [&i.operand0, &i.operand1], yields(&source.type_of(&i.operand0));
            I::ExtractValue(i) => ExtractValue [&i.aggregate], self.member_yields(&source.type_of(&i.aggregate), &i.indices);
            I::InsertValue(i) => InsertValue [&i.aggregate, &i.element], Yields::Data;
            I::Fence(_) => Fence [], Yields::Nothing;
            I::CmpXchg(i) => CmpXchg [&i.address, &i.expected, &i.replacement], Yields::Data;
            I::AtomicRMW(i) => AtomicRmw [&i.address, &i.value], yields(&source.type_of(&i.value));
            I::ICmp(_) => ICmp [], Yields::Data;
            I::FCmp(_) => FCmp [], Yields::Data;
            I::Phi(i) => Phi i.incoming_values.iter().map(|(value, _)| value), yields(&i.to_type);
            I::Select(i) => Select [&i.condition, &i.true_value, &i.false_value], yields(&source.type_of(&i.true_value));
            I::Freeze(i) => Freeze [&i.operand], typed();
            I::VAArg(i) => VaArg [&i.arg_list], yields(&i.cur_type);
            I::LandingPad(_) => LandingPad [], self.exception_pad();
            I::CatchPad(_) => CatchPad [], self.exception_pad();
            I::CleanupPad(_) => CleanupPad [], self.exception_pad();
        }
    }

    fn exception_pad(&mut self) -> Yields {
        self.shortfall = Some(Shortfall::Drops("the clauses of exception handlers"));
        Yields::Data
    }

    fn member_yields(&self, ty: &Type, indices: &[u32]) -> Yields {
        let Some((&index, rest)) = indices.split_first() else { return yields(ty) };
        match ty {
            Type::StructType { element_types, .. } => self.member_yields(&element_types[index as usize], rest),
            Type::ArrayType { element_type, .. } => self.member_yields(element_type, rest),
            Type::NamedStructType { name } => match self.source.types.named_struct_def(name) {
                Some(llvm_ir::types::NamedStructDef::Defined(ty)) => self.member_yields(ty, indices),
                _ => Yields::Data,
            },
            _ => Yields::Data,
        }
    }

    fn terminator(&mut self, body: &mut Body, terminator: &'a T) -> (Opcode, Yields) {
        let opcode = match terminator {
            T::Ret(t) => {
                self.take(&t.return_operand);
                Opcode::Ret
            }
            T::Resume(t) => {
                self.take([&t.operand]);
                Opcode::Resume
            }
            T::Invoke(t) => {
                let callee = t.function.as_ref().right();
                return (Opcode::Invoke, self.call(body, callee, &t.function_ty, &t.arguments, &t.function_attributes));
            }
            T::CallBr(_) => {
                self.shortfall = Some(Shortfall::Drops("the text of inline assembly"));
                Opcode::CallBr
            }
            T::CatchSwitch(_) => return (Opcode::CatchSwitch, Yields::Data),
            T::Br(_) | T::CondBr(_) => Opcode::Br,
            T::Switch(_) => Opcode::Switch,
            T::IndirectBr(_) => Opcode::IndirectBr,
            T::Unreachable(_) => Opcode::Unreachable,
            T::CleanupRet(_) => Opcode::CleanupRet,
            T::CatchRet(_) => Opcode::CatchRet,
        };
        (opcode, Yields::Nothing)
    }

    fn call(
        &mut self,
        body: &mut Body,
        callee: Option<&'a llvm_ir::Operand>,
        ty: &Type,
        arguments: &'a [(llvm_ir::Operand, Vec<ParameterAttribute>)],
        attributes: &[FunctionAttribute],
    ) -> Yields {
        let (Some(callee), Type::FuncType { result_type, param_types, .. }) = (callee, ty) else {
            self.shortfall = Some(Shortfall::Drops("the text of inline assembly"));
            return Yields::Nothing;
        };
        self.take([callee].into_iter().chain(arguments.iter().map(|(argument, _)| argument)));
        body.returns_twice |= attributes.contains(&FunctionAttribute::ReturnsTwice);
        let first = self.module.operands.len() + 1;
        let by_value = (param_types.len()..arguments.len()).filter(|&index| is_by_value(&arguments[index].1));
        self.module.variadic_by_value.extend(by_value.map(|index| (first + index) as u32));
        yields(result_type)
    }
}
