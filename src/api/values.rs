//! The analysis of a module that the host holds in LLVM, with answers for its values.

use std::marker::PhantomData;

use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::module::Module;
use inkwell::values::{AsValueRef, FunctionValue};
use rustc_hash::FxHashMap;

use super::handles::{Function, Instruction, Pointer};
use super::state::Analysis;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{SiteId, SymbolId, Yields};
use crate::ir::program::Program;
use crate::llvm::{IrModule, Kind, Value, annotate};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::options::Options;
use crate::support::process;

/// What a value of LLVM's is to the analysis.
#[derive(Clone, Copy, Default)]
pub(super) struct Numbered {
    pub pointer: Option<ValueId>,
    pub site: Option<SiteId>,
    pub symbol: Option<SymbolId>,
}

/// The symbols, pointer parameters and instructions of the program's first module, and the constant addresses that it
/// loads and stores through.
pub(super) fn numbered<'m>(program: &Program, module: IrModule<'m>) -> Vec<(Value<'m>, Numbered)> {
    let pointer = |id: ValueId| Numbered { pointer: Some(id), ..Numbered::default() };
    let symbol = |&symbol: &SymbolId| Numbered { symbol: Some(symbol), ..pointer(program.symbols[symbol].value) };
    let mut all: Vec<_> = module.symbols().zip(program.modules[0].iter().map(symbol)).collect();
    for annotate::Body { id, function, instructions } in annotate::bodies(program, 0, module) {
        let parameters = function.parameters().zip(program.functions[id].parameters.iter().map(|it| pointer(it.1)));
        all.extend(parameters.filter(|(value, _)| value.ty().yields() == Yields::Pointer));
        for (id, instruction) in instructions {
            let site = &program.sites[id];
            let result = (site.yields == Yields::Pointer).then_some(site.result);
            all.push((instruction, Numbered { pointer: result, site: Some(id), symbol: None }));
            if site.opcode.is_access() && instruction.accessed().kind() == Kind::Expression {
                all.push((instruction.accessed(), pointer(site.operand)));
            }
        }
    }
    all
}

pub(super) fn check_numbering(program: &Program, module: IrModule<'_>) -> Result<()> {
    let fault = || Error::new(ErrorKind::Internal, "the module has other instructions to LLVM than to the decoder");
    module.is_numbered_as(program, 0).then_some(()).ok_or_else(fault)
}

/// LLVM's writer may crash on a module that is not valid.
fn bitcode(module: &Module<'_>) -> Result<Vec<u8>> {
    process::on_deep_stack(|| match module.verify() {
        Ok(()) => Ok(IrModule::of(module).bitcode()),
        Err(cause) => {
            let cause = cause.to_string_lossy();
            Err(Error::input(format_args!("the module is not valid: {}", cause.lines().next().unwrap_or_default())))
        }
    })
}

/// The handles for the values of an LLVM module. It holds only while the module stays unchanged.
pub struct Values<'a, 'm> {
    analysis: &'a Analysis,
    numbered: FxHashMap<LLVMValueRef, Numbered>,
    module: PhantomData<&'m ()>,
}

impl Analysis {
    /// Analyses a module of LLVM's, which it leaves unchanged. [`values`](Self::values) then answers for its values.
    pub fn from_module(module: &Module<'_>, options: &Options) -> Result<Self> {
        Self::from_bitcode(&[&bitcode(module)?], options)
    }

    /// It is an error if the analysis is not of this module as it stands now.
    pub fn values<'m>(&self, module: &'m Module<'_>) -> Result<Values<'_, 'm>> {
        let now = bitcode(module)?;
        if !matches!(&self.inputs.sources[..], [only] if only.bytes().is_ok_and(|then| *then == *now)) {
            return Err(Error::usage("the analysis is of another module, or the module has changed since"));
        }
        let (program, module) = (&self.solved().program, IrModule::of(module));
        check_numbering(program, module)?;
        let numbered = numbered(program, module).into_iter().map(|(value, it)| (value.raw(), it)).collect();
        Ok(Values { analysis: self, numbered, module: PhantomData })
    }
}

impl<'a> Values<'a, '_> {
    fn find(&self, value: &impl AsValueRef) -> Option<&Numbered> {
        self.numbered.get(&value.as_value_ref())
    }

    /// For a global, a function, a parameter or an instruction that is a pointer, and for the address of a load or store.
    pub fn pointer(&self, value: impl AsValueRef) -> Option<Pointer<'a>> {
        Some(Pointer::new(self.analysis, self.find(&value)?.pointer?))
    }

    /// For an instruction, or the value that it yields.
    pub fn instruction(&self, value: impl AsValueRef) -> Option<Instruction<'a>> {
        Some(Instruction::new(self.analysis, self.find(&value)?.site?))
    }

    /// For a function.
    pub fn function(&self, function: FunctionValue<'_>) -> Option<Function<'a>> {
        Some(Function::new(self.analysis, self.find(&function)?.symbol?))
    }

    /// Whether two pointers may point into one object. It is `true` for a value that has no [`pointer`](Self::pointer).
    pub fn may_alias(&self, a: impl AsValueRef, b: impl AsValueRef) -> bool {
        self.pointer(a).zip(self.pointer(b)).is_none_or(|(a, b)| a.may_alias(b))
    }
}
