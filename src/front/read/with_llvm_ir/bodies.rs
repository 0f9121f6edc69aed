//! Functions and their instructions.

use llvm_ir::function::{FunctionAttribute, ParameterAttribute};
use llvm_ir::{DebugLoc, Function, HasDebugLoc, Instruction as I, Name, Terminator as T, Type};
use rustc_hash::FxHashMap;

use super::{Convert, text, yields};
use crate::front::read::Takeover;
use crate::ir::constraints::{Shift, UNSIZED};
use crate::ir::listing::{SiteId, Yields};
use crate::ir::module::{Body, NewInstruction, Operand, Parameter};
use crate::ir::opcode::Opcode;

fn is_by_value(attributes: &[ParameterAttribute]) -> bool {
    attributes.iter().any(|attribute| matches!(attribute, ParameterAttribute::ByVal(_)))
}

impl<'a> Convert<'a> {
    fn declare(&mut self, name: &'a Name, local: u32) {
        match name {
            Name::Number(number) => {
                self.numbered.resize(self.numbered.len().max(number + 1), 0);
                self.numbered[*number] = local;
            }
            Name::Name(text) => drop(self.named.insert(text, local)),
        }
    }

    pub(super) fn body(&mut self, function: &'a Function) {
        let mut body = self.module.begin_body(function.is_var_arg);
        body.naked = function.function_attributes.contains(&FunctionAttribute::Naked);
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
        self.shortfall = Some(Takeover::Drops("the clauses of exception handlers".into()));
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
                self.shortfall = Some(Takeover::Drops("the text of inline assembly".into()));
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
            self.shortfall = Some(Takeover::Drops("the text of inline assembly".into()));
            return Yields::Nothing;
        };
        self.take([callee].into_iter().chain(arguments.iter().map(|(argument, _)| argument)));
        body.returns_twice |= attributes.contains(&FunctionAttribute::ReturnsTwice);
        if attributes.contains(&FunctionAttribute::NoBuiltin) {
            self.shortfall = Some(Takeover::Drops("the attributes of symbols".into()));
        }
        let first = self.module.operands.len() + 1;
        let by_value = (param_types.len()..arguments.len()).filter(|&index| is_by_value(&arguments[index].1));
        self.module.variadic_by_value.extend(by_value.map(|index| (first + index) as u32));
        yields(result_type)
    }
}
