//! The record of each instruction.
//!
//! An operand is the distance back from the value that is defined next. One that is defined further on comes with its type,
//! unless the instruction implies that. Types are checked where they are known, which finds most damage.

use llvm_bitcode::schema::blocks::FunctionCode as Code;

use super::attributes;
use super::body::{Body, Instruction, NO_VALUE, Position};
use super::debug::{Mark, Ref, Whereabouts};
use super::fault::{Result, damaged, ensure, unknown};
use super::fields::Fields;
use super::opcodes::{self, ARITHMETIC_FLAGS, GEP_FLAGS};
use super::outline::Outline;
use super::stream::signed;
use super::types::{Shape, Type, Types};
use super::values::{Definition, Kind, Value, absolute};
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode::{self, *};
use crate::support::collections::ids::Span;

const MISFIT: &str = "an operand has the wrong type";
/// The last kind of `atomicrmw` that is known: like all before it, it computes from the operand and the old contents.
const LAST_ATOMIC_OPERATION: u64 = 20;
/// In an operand bundle, this comes before an operand that is metadata.
const BUNDLED_METADATA: u64 = 1 << 31;

/// Among the flags of a call, around its calling convention.
const TAIL: u64 = 1 | 1 << 14;
const HAS_TYPE: u64 = 1 << 15;
const HAS_FAST_MATH: u64 = 1 << 17;
const INVOKE_HAS_TYPE: u64 = 1 << 13;
/// Among those of an alloca, around its alignment.
const ALLOCA_HAS_TYPE: u64 = 1 << 6;

pub struct Reader<'a, 'b> {
    outline: &'a Outline<'b>,
    types: &'a Types,
    body: &'a mut Body,
    fields: Fields<'a>,
    /// The number that a result would get.
    next: u32,
    new: Instruction,
}

impl<'a, 'b> Reader<'a, 'b> {
    #[inline(always)]
    pub fn new(outline: &'a Outline<'b>, body: &'a mut Body, fields: &'a [u64]) -> Self {
        let start = body.operands.len() as u32;
        let new = Instruction {
            opcode: Unknown,
            is_marked: false,
            result: None,
            inner: Type(0),
            detail: 0,
            operands: Span { start, end: start },
            position: Position::default(),
        };
        Self { outline, types: &outline.types, next: body.values.end(), body, fields: Fields(fields), new }
    }

    /// Adds the instruction to the body. Gives false for a record that turns out to be none.
    #[inline(always)]
    pub fn read(mut self, code: Code) -> Result<bool> {
        let (opcode, result) = match code {
            Code::Load | Code::LoadAtomic => self.load(code == Code::LoadAtomic)?,
            Code::Store | Code::StoreAtomic => self.store(code == Code::StoreAtomic)?,
            Code::Gep => self.gep()?,
            Code::Call => match self.call()? {
                Some(called) => called,
                None => return Ok(false),
            },
            Code::OperandBundle => return self.bundle().map(|()| false),
            Code::Br => self.branch()?,
            Code::Cast | Code::BinOp | Code::Cmp2 | Code::UnOp | Code::Vselect | Code::Phi => self.computation(code)?,
            Code::Alloca => self.alloca()?,
            _ => self.rare(code)?,
        };
        self.fields.finish()?;
        let (body, at) = (self.body, self.new.operands.start);
        let index = body.instructions.len() as u32;
        if let Some(ty) = result {
            ensure(self.types.yields(ty) != Yields::Nothing, "a result is void")?;
            body.values.all.push(Definition { ty, kind: Kind::Local(body.parameters as u32 + index) });
        }
        let is_bundled = body.bundled.last().is_some_and(|last| last.0 == index);
        ensure(opcode.is_call() || !is_bundled, "an operand bundle has no call")?;
        let operands = Span::new(at as usize, body.operands.len());
        body.instructions.push(Instruction { opcode, result, operands, ..self.new });
        if opcode.ends_block() {
            body.block_ends.push(index + 1);
        }
        Ok(true)
    }

    #[inline(always)]
    fn ty(&mut self) -> Result<Type> {
        self.types.get(self.fields.next()?)
    }

    /// None for one that is not defined yet.
    #[inline(always)]
    fn defined(&self, value: Value) -> Option<&Definition> {
        match value.0.checked_sub(self.body.values.first) {
            Some(own) => self.body.values.all.get(own as usize),
            None => self.outline.values.all.get(value.index()),
        }
    }

    #[inline(always)]
    fn relative(&mut self) -> Result<Value> {
        Ok(Value(self.next.wrapping_sub(self.fields.next()? as u32)))
    }

    #[inline(always)]
    fn add(&mut self, value: Value) -> Result<()> {
        self.body.operands.push(value);
        ensure(value != NO_VALUE, "a value is missing")
    }

    /// Takes an operand of any type, and gives that type.
    #[inline(always)]
    fn any(&mut self) -> Result<Type> {
        let value = self.relative()?;
        self.add(value)?;
        match self.defined(value) {
            Some(definition) => Ok(definition.ty),
            None => self.ty(),
        }
    }

    #[inline(always)]
    fn pointer(&mut self) -> Result<Type> {
        let ty = self.any()?;
        ensure(self.types.yields(ty) == Yields::Pointer, MISFIT).map(|()| ty)
    }

    /// Takes an operand whose type the instruction implies.
    #[inline(always)]
    fn of_type(&mut self, ty: Type) -> Result<()> {
        let value = self.relative()?;
        self.add_as(value, ty)
    }

    #[inline(always)]
    fn add_as(&mut self, value: Value, ty: Type) -> Result<()> {
        ensure(self.defined(value).is_none_or(|definition| definition.ty == ty), MISFIT)?;
        self.add(value)
    }

    /// The same where its type is of no account.
    #[inline(always)]
    fn plain(&mut self) -> Result<()> {
        self.relative().and_then(|value| self.add(value))
    }

    #[inline(always)]
    fn edge_to(&mut self, block: u64) {
        self.body.edges.push((self.body.block_ends.len() as u32, absolute(block).0));
    }

    #[inline(always)]
    fn successor(&mut self) -> Result<()> {
        self.fields.next().map(|block| self.edge_to(block))
    }

    /// The alignment, whether it is volatile and, if it is atomic, its ordering and its scope.
    #[inline(always)]
    fn manner(&mut self, is_atomic: bool) -> Result<()> {
        self.fields.next()?;
        self.new.is_marked = self.fields.flags(1)? != 0 || is_atomic;
        self.fields.take(if is_atomic { 2 } else { 0 }).map(drop)
    }

    #[inline(always)]
    fn load(&mut self, is_atomic: bool) -> Result<(Opcode, Option<Type>)> {
        self.pointer()?;
        let ty = self.ty()?;
        self.manner(is_atomic).map(|()| (Load, Some(ty)))
    }

    #[inline(always)]
    fn store(&mut self, is_atomic: bool) -> Result<(Opcode, Option<Type>)> {
        self.pointer()?;
        self.any()?;
        let at = self.new.operands.start as usize;
        self.body.operands.swap(at, at + 1);
        self.manner(is_atomic).map(|()| (Store, None))
    }

    #[inline(always)]
    fn gep(&mut self) -> Result<(Opcode, Option<Type>)> {
        (self.new.is_marked, self.new.inner) = (self.fields.flags(GEP_FLAGS)? & 1 != 0, self.ty()?);
        let mut result = self.pointer()?;
        while !self.fields.is_empty() {
            let index = self.any()?;
            if self.types.element(result).is_none() {
                result = self.types.as_many_as(index, result)?;
            }
        }
        Ok((GetElementPtr, Some(result)))
    }

    fn alloca(&mut self) -> Result<(Opcode, Option<Type>)> {
        self.new.inner = self.ty()?;
        let (ty, count) = (self.ty()?, absolute(self.fields.next()?));
        self.add_as(count, ty)?;
        ensure(self.fields.flags(11)? & ALLOCA_HAS_TYPE != 0, "an alloca has no type")?;
        let space = self.fields.optional().unwrap_or(self.outline.layout.stack_space);
        Ok((Alloca, Some(self.types.find(Shape::Pointer { space })?)))
    }

    #[inline(always)]
    fn branch(&mut self) -> Result<(Opcode, Option<Type>)> {
        self.successor()?;
        if !self.fields.is_empty() {
            self.successor()?;
            self.plain()?;
        }
        Ok((Br, None))
    }

    #[inline(always)]
    fn computation(&mut self, code: Code) -> Result<(Opcode, Option<Type>)> {
        let types = self.types;
        let ty = if code == Code::Phi { self.ty()? } else { self.any()? };
        let (opcode, result) = match code {
            Code::Cast => {
                let (result, opcode) = (self.ty()?, opcodes::cast(self.fields.next()?)?);
                self.outline.upgrader.check_cast(opcode, [ty, result], types).map(|()| (opcode, result))?
            }
            Code::UnOp => (opcodes::unary(self.fields.next()?)?, ty),
            Code::BinOp => {
                self.of_type(ty)?;
                (opcodes::binary(self.fields.next()?, ty, types)?, ty)
            }
            Code::Cmp2 => {
                self.of_type(ty)?;
                let (opcode, predicate) = (opcodes::comparison(ty, types), self.fields.next()?);
                if !if opcode == ICmp { 32..42 } else { 0..16 }.contains(&predicate) {
                    return Err(unknown("a comparison", predicate));
                }
                self.new.detail = predicate as u32;
                (opcode, types.as_many_as(ty, types.find(Shape::Integer { bits: 1 })?)?)
            }
            // The condition comes last.
            Code::Vselect => {
                self.of_type(ty)?;
                self.any()?;
                self.body.operands[self.new.operands.start as usize..].rotate_right(1);
                (Select, ty)
            }
            _ => {
                while let Some(&[distance, block]) = self.fields.0.first_chunk() {
                    self.fields.take(2)?;
                    self.add_as(Value(self.next.wrapping_sub(signed(distance) as u32)), ty)?;
                    self.body.incoming.push(absolute(block).0);
                }
                (Phi, ty)
            }
        };
        self.fields.optional_flags(ARITHMETIC_FLAGS)?;
        Ok((opcode, Some(result)))
    }

    /// None for the call of a debug intrinsic.
    fn call(&mut self) -> Result<Option<(Opcode, Option<Type>)>> {
        self.attributes()?;
        let flags = self.fields.flags(18)?;
        ensure(flags & HAS_TYPE != 0, "a call has no type")?;
        if flags & HAS_FAST_MATH != 0 {
            self.fields.flags(ARITHMETIC_FLAGS)?;
        }
        self.new.is_marked = flags & TAIL != 0;
        self.callee()?;
        let callee = self.body.operands.last().and_then(|&callee| self.defined(callee));
        if let Some(&Definition { kind: Kind::Symbol(id), .. }) = callee
            && let Some(at) = id.index().checked_sub(self.outline.symbols.len())
        {
            self.body.operands.pop();
            return self.debug_call(&self.outline.debug_intrinsics[at].name).map(|()| None);
        }
        Ok(Some((Call, self.arguments()?)))
    }

    fn attributes(&mut self) -> Result<()> {
        self.new.detail = attributes::list(&self.outline.attributes, self.fields.next()?)?.0;
        Ok(())
    }

    fn callee(&mut self) -> Result<()> {
        self.new.inner = self.ty()?;
        self.pointer().map(drop)
    }

    /// Gives the type of the result.
    fn arguments(&mut self) -> Result<Option<Type>> {
        let signature = self.types.signature(self.new.inner)?;
        for &ty in signature.parameters {
            if let Shape::Metadata | Shape::Label = self.types.shape(ty) {
                self.fields.next()?;
                self.body.operands.push(NO_VALUE);
            } else {
                self.of_type(ty)?;
            }
        }
        while signature.is_variadic && !self.fields.is_empty() {
            self.any()?;
        }
        Ok(Some(signature.result).filter(|&ty| self.types.yields(ty) != Yields::Nothing))
    }

    /// Its arguments are all metadata: the value, the variable and the expression; and for an assignment three more.
    fn debug_call(&mut self, name: &[u8]) -> Result<()> {
        let signature = self.types.signature(self.new.inner)?;
        let is_plain = self.types.yields(signature.result) == Yields::Nothing && !signature.is_variadic;
        if !is_plain || signature.parameters.iter().any(|&ty| self.types.shape(ty) != Shape::Metadata) {
            return Err(unknown("an intrinsic of debug info", signature.parameters.len()));
        }
        let node = |&distance: &u64| Ref::present(self.next.wrapping_sub(distance as u32).into());
        let (nodes, name) = (Vec::from_iter(self.fields.0.iter().map(node)), name.strip_prefix(b"llvm.dbg."));
        let whereabouts = match (name, &nodes[..]) {
            (Some(b"declare" | b"addr"), &[address, _, _]) => Whereabouts::Address(address),
            (Some(b"value"), &[values, _, _]) => Whereabouts::Values(values),
            (Some(b"assign"), &[value, _, _, _, address, address_expression]) => {
                Whereabouts::Assigned { value, address, address_expression }
            }
            _ => return Ok(()),
        };
        self.body.marks.push(Mark { variable: nodes[1], expression: nodes[2], whereabouts });
        Ok(())
    }

    /// It comes before its call.
    fn bundle(&mut self) -> Result<()> {
        let tag = usize::try_from(self.fields.next()?).ok().filter(|&tag| tag < self.outline.bundle_tags.len());
        let (tag, body) = (tag.ok_or_else(|| damaged("an operand bundle has no tag"))?, &*self.body);
        let (call, start) = (body.instructions.len() as u32, body.operands.len());
        while let Some(&first) = self.fields.0.first() {
            if first == BUNDLED_METADATA { self.fields.take(2).map(drop)? } else { self.any().map(drop)? }
        }
        self.body.bundled.extend(self.body.operands.drain(start..).map(|value| (call, tag, value)));
        Ok(())
    }

    fn rare(&mut self, code: Code) -> Result<(Opcode, Option<Type>)> {
        let types = self.types;
        let element = |vector: Type| types.element(vector).ok_or_else(|| damaged(MISFIT));
        Ok(match code {
            Code::Ret => (Ret, if self.fields.is_empty() { None } else { self.any().map(|_| None)? }),
            Code::Unreachable => (Unreachable, None),
            Code::Switch => {
                let ty = self.ty()?;
                self.of_type(ty)?;
                self.successor()?;
                while let Some(case) = self.fields.optional() {
                    self.add_as(absolute(case), ty)?;
                    self.successor()?;
                }
                (Switch, None)
            }
            Code::IndirectBr => {
                self.ty().and_then(|ty| self.of_type(ty))?;
                std::mem::take(&mut self.fields.0).iter().for_each(|&block| self.edge_to(block));
                (IndirectBr, None)
            }
            Code::CallBr => {
                self.attributes()?;
                ensure(self.fields.flags(16)? & HAS_TYPE != 0, "a call has no type")?;
                self.successor()?;
                (0..self.fields.next()?).try_for_each(|_| self.successor())?;
                self.callee()?;
                (CallBr, self.arguments()?)
            }
            Code::ExtractVal => (ExtractValue, Some(self.any().and_then(|whole| self.part(whole))?)),
            Code::InsertVal => {
                let (whole, part) = (self.any()?, self.any()?);
                ensure(self.part(whole)? == part, MISFIT)?;
                (InsertValue, Some(whole))
            }
            Code::ExtractElt => (ExtractElement, Some(element((self.any()?, self.any()?).0)?)),
            Code::InsertElt => {
                let vector = self.any()?;
                self.of_type(element(vector)?)?;
                (InsertElement, self.any().map(|_| Some(vector))?)
            }
            Code::ShuffleVec => {
                let vector = self.any()?;
                self.of_type(vector)?;
                // The mask is no operand.
                let mask = self.any()?;
                self.body.operands.pop();
                (ShuffleVector, Some(types.as_many_as(mask, element(vector)?)?))
            }
            Code::Freeze => (Freeze, Some(self.any()?)),
            Code::VaArg => {
                self.ty().and_then(|list| self.of_type(list))?;
                (VaArg, Some(self.ty()?))
            }
            // The fields that are passed over are orderings, scopes, alignments, and whether it is volatile or weak.
            Code::Fence => self.fields.take(2).map(|_| (Fence, None))?,
            Code::AtomicCmpXchg => {
                let (_, ty) = (self.pointer()?, self.any()?);
                self.of_type(ty)?;
                self.fields.flags(1)?;
                self.fields.take(5)?;
                (CmpXchg, Some(types.with_flag(ty)?))
            }
            Code::AtomicRmw => {
                let (_, ty, operation) = (self.pointer()?, self.any()?, self.fields.next()?);
                if operation > LAST_ATOMIC_OPERATION {
                    return Err(unknown("an atomic operation", operation));
                }
                self.fields.flags(1)?;
                self.fields.take(3)?;
                (AtomicRmw, Some(ty))
            }
            _ => self.exception_handling(code)?,
        })
    }

    /// The type that the remaining fields select in an aggregate.
    fn part(&mut self, whole: Type) -> Result<Type> {
        let types = self.types;
        self.new.detail = if let [index] = *self.fields.0 { index.try_into().unwrap_or(u32::MAX) } else { u32::MAX };
        let inner = |ty: Type, &index: &u64| match types.shape(ty) {
            Shape::Array { element, count } => (index < count).then_some(element),
            _ => Some(types.members(ty).get(usize::try_from(index).ok()?)?.ty),
        };
        std::mem::take(&mut self.fields.0).iter().try_fold(whole, inner).ok_or_else(|| damaged("a member is missing"))
    }

    fn exception_handling(&mut self, code: Code) -> Result<(Opcode, Option<Type>)> {
        let token = || self.types.find(Shape::Token).map(Some);
        Ok(match code {
            Code::Invoke => {
                self.attributes()?;
                ensure(self.fields.flags(14)? & INVOKE_HAS_TYPE != 0, "a call has no type")?;
                self.successor()?;
                self.successor()?;
                self.callee()?;
                (Invoke, self.arguments()?)
            }
            Code::Resume => self.any().map(|_| (Resume, None))?,
            Code::LandingPad => {
                let (ty, _is_cleanup) = (self.ty()?, self.fields.flags(1)?);
                // Each clause catches or filters.
                (0..self.fields.next()?).try_for_each(|_| self.fields.flags(1).and_then(|_| self.any()).map(drop))?;
                (LandingPad, Some(ty))
            }
            Code::CleanupRet | Code::CatchRet => {
                self.plain()?;
                self.fields.optional().into_iter().for_each(|block| self.edge_to(block));
                (if code == Code::CatchRet { CatchRet } else { CleanupRet }, None)
            }
            // The pad around it comes first here, and last in LLVM.
            Code::CatchPad | Code::CleanupPad => {
                let result = token()?;
                self.plain()?;
                (0..self.fields.next()?).try_for_each(|_| self.any().map(drop))?;
                self.body.operands[self.new.operands.start as usize..].rotate_left(1);
                (if code == Code::CatchPad { CatchPad } else { CleanupPad }, result)
            }
            Code::CatchSwitch => {
                let result = token()?;
                self.plain()?;
                let handlers = self.fields.next().and_then(|count| self.fields.take(count))?;
                self.fields.optional().iter().chain(handlers).for_each(|&block| self.edge_to(block));
                (CatchSwitch, result)
            }
            code => return Err(unknown("an instruction", code as u8)),
        })
    }
}
