//! One function, decoded into flat lists. A thread uses the same lists for one function after another.

use llvm_bitcode::schema::blocks::{BlockId, FunctionCode as Code, MetadataCode, ValueSymtabCode};

use super::attributes::ListId;
use super::debug::{self, LocalMetadata, Mark, Ref, Whereabouts};
use super::fault::{Result, damaged, ensure, unknown};
use super::instructions::Reader;
use super::outline::Outline;
use super::stream::{Entry, Place, Record, known};
use super::types::Type;
use super::values::{Definition, Kind, Value, Values};
use crate::ir::listing::SymbolId;
use crate::ir::opcode::Opcode;
use crate::support::collections::ids::Span;

/// `FUNC_CODE_DEBUG_RECORD_DECLARE_VALUE` of LLVM 22, which `llvm-bitcode` lacks.
const DECLARE_VALUE: u32 = 66;

#[derive(Clone, Copy, Default)]
pub struct Position {
    /// 0 where it is not known.
    pub line: u32,
    pub column: u32,
    pub scope: Ref,
}

#[derive(Clone, Copy)]
pub struct Instruction {
    pub opcode: Opcode,
    /// A load or store is volatile or atomic; a GEP is `inbounds`; a call is a tail call.
    pub is_marked: bool,
    /// None for an instruction that gives nothing.
    pub result: Option<Type>,
    /// The type that an alloca makes or a GEP steps through, or that a call takes its callee to have.
    pub inner: Type,
    /// A call's attributes, a comparison's predicate, or the one index of an `extractvalue` or `insertvalue`.
    pub detail: u32,
    /// In LLVM's order, but without blocks, and with a callee before its arguments. Metadata is [`NO_VALUE`].
    pub operands: Span,
    pub position: Position,
}

impl Instruction {
    pub fn attributes(&self) -> ListId {
        ListId(self.detail)
    }
}

/// An argument that is metadata or a label.
pub const NO_VALUE: Value = Value(u32::MAX);

#[derive(Default)]
pub struct Body {
    /// In bytes of bitcode.
    pub size: usize,
    pub values: Values,
    pub parameters: usize,
    pub instructions: Vec<Instruction>,
    pub operands: Vec<Value>,
    /// By block, the number of the instructions up to its end.
    pub block_ends: Vec<u32>,
    /// Control flow as (from, to) blocks, in LLVM's order.
    pub edges: Vec<(u32, u32)>,
    /// The block of each operand of each phi, one after another.
    pub incoming: Vec<u32>,
    /// Each operand of an operand bundle, with its call's index and its tag.
    pub bundled: Vec<(u32, usize, Value)>,
    pub subprogram: Ref,
    pub(super) metadata: LocalMetadata,
    pub(super) marks: Vec<Mark>,
    /// By parameter and instruction, as far as any has one; spans in `text`.
    names: Vec<Span>,
    text: Vec<u8>,
    named_blocks: Vec<bool>,
    record: Record,
}

impl Body {
    /// Takes the place of the last function. Afterwards every operand, block and type in it exists.
    pub fn read(&mut self, outline: &Outline<'_>, function: SymbolId) -> Result<()> {
        let place = outline.bodies[function];
        self.restart(outline, place, outline.types.signature(outline.symbols[function].ty)?.parameters);
        let (mut block, mut record) = (outline.stream.enter(place), std::mem::take(&mut self.record));
        // The call of a debug intrinsic has a position too, but is no instruction.
        let (mut blocks, mut position, mut is_kept) = (0, Position::default(), false);
        loop {
            let code = match block.next(&mut record)? {
                Entry::Record(DECLARE_VALUE) => Code::DebugRecordValue,
                Entry::Record(code) => known(code, "an instruction")?,
                Entry::Block(inner) => {
                    self.inner_block(outline, inner, &mut record)?;
                    continue;
                }
                Entry::End => break,
            };
            match code {
                Code::DeclareBlocks => [blocks] = record.first()?,
                Code::DebugLoc | Code::DebugLocAgain => {
                    if code == Code::DebugLoc && outline.metadata.has_debug_info() {
                        let [line, column, scope] = record.first()?;
                        position = Position { line: line as u32, column: column as u32, scope: Ref::new(scope) };
                    }
                    if let Some(last) = self.instructions.last_mut().filter(|_| is_kept) {
                        last.position = position;
                    }
                }
                Code::DebugRecordValue
                | Code::DebugRecordValueSimple
                | Code::DebugRecordDeclare
                | Code::DebugRecordAssign => self.debug_record(code, &record)?,
                Code::DebugRecordLabel | Code::BlockaddrUsers => {}
                code => is_kept = Reader::new(outline, self, &record.fields).read(code)?,
            }
        }
        self.record = record;
        if !outline.metadata.has_debug_info() {
            self.marks.clear();
        }
        self.check(blocks)
    }

    fn restart(&mut self, outline: &Outline<'_>, place: Place, parameters: &[Type]) {
        (self.size, self.parameters, self.subprogram) = (place.bytes(), parameters.len(), Ref::NONE);
        self.values.restart(outline.values.end());
        self.values.all.extend(parameters.iter().zip(0..).map(|(&ty, at)| Definition { ty, kind: Kind::Local(at) }));
        self.instructions.clear();
        self.operands.clear();
        self.block_ends.clear();
        self.edges.clear();
        self.incoming.clear();
        self.bundled.clear();
        self.metadata.clear();
        self.marks.clear();
        self.names.clear();
        self.text.clear();
        self.named_blocks.clear();
    }

    fn check(&self, blocks: u64) -> Result<()> {
        let count = self.instructions.len() as u32;
        let is_whole = self.block_ends.len() as u64 == blocks && self.block_ends.last() == Some(&count);
        ensure(is_whole, "a function has other blocks than it states")?;
        let targets = self.edges.iter().map(|edge| edge.1).chain(self.incoming.iter().copied());
        ensure(targets.max().is_none_or(|last| u64::from(last) < blocks), "a block is missing")?;
        ensure(self.bundled.last().is_none_or(|last| last.0 < count), "an operand bundle has no call")?;
        // One more makes `NO_VALUE` the least.
        let values = self.operands.iter().chain(self.bundled.iter().map(|it| &it.2)).map(|it| it.0.wrapping_add(1));
        ensure(values.max().unwrap_or(0) <= self.values.end(), "a value is missing")
    }

    /// Each starts with its own position, the variable, and the expression.
    fn debug_record(&mut self, code: Code, record: &Record) -> Result<()> {
        let [_, variable, expression, value] = record.first()?;
        let whereabouts = match code {
            Code::DebugRecordValueSimple => Whereabouts::Value(Value(self.values.end().wrapping_sub(value as u32))),
            Code::DebugRecordDeclare => Whereabouts::Address(Ref::present(value)),
            Code::DebugRecordAssign => {
                let [_, _, _, value, _, address_expression, address] = record.first()?.map(Ref::present);
                Whereabouts::Assigned { value, address, address_expression }
            }
            _ => Whereabouts::Values(Ref::present(value)),
        };
        self.marks.push(Mark { variable: Ref::present(variable), expression: Ref::present(expression), whereabouts });
        Ok(())
    }

    fn inner_block(&mut self, outline: &Outline<'_>, place: Place, record: &mut Record) -> Result<()> {
        let (mut block, has_debug_info) = (outline.stream.enter(place), outline.metadata.has_debug_info());
        match known(place.kind, "a block")? {
            BlockId::Constants => self.values.read_constants(block, record, &outline.types, outline.upgrader)?,
            BlockId::Metadata if has_debug_info => self.metadata.read(block, record, outline.stream.bytes)?,
            // The function's own come first. Those of an instruction start with its number, and so are one more than pairs.
            BlockId::MetadataAttachment if has_debug_info => {
                if block.next_record(record)? == Some(MetadataCode::Attachment as u32)
                    && record.fields.len().is_multiple_of(2)
                {
                    self.subprogram = debug::debug_attachment(&record.fields).unwrap_or_default();
                }
            }
            BlockId::ValueSymtab => {
                while let Some(code) = block.next_record(record)? {
                    self.take_name(known(code, "a kind of name")?, record)?;
                }
            }
            BlockId::Metadata | BlockId::MetadataAttachment | BlockId::Uselist => {}
            _ => return Err(unknown("a block", place.kind)),
        }
        Ok(())
    }

    fn take_name(&mut self, code: ValueSymtabCode, record: &Record) -> Result<()> {
        let ([owner], missing) = (record.first()?, || damaged("a name belongs to nothing"));
        let (owner, name) = (usize::try_from(owner).map_err(|_| missing())?, &record.fields[1..]);
        if code == ValueSymtabCode::BbEntry {
            self.named_blocks.resize(self.block_ends.len(), false);
            *self.named_blocks.get_mut(owner).ok_or_else(missing)? = !name.is_empty();
            return Ok(());
        }
        let own = owner.checked_sub(self.values.first as usize).and_then(|own| self.values.all.get(own));
        let (ValueSymtabCode::Entry, Some(&Definition { kind: Kind::Local(local), .. })) = (code, own) else {
            return Err(missing());
        };
        self.names.resize(self.parameters + self.instructions.len(), Span::default());
        self.names[local as usize] = Span::extend(&mut self.text, name.iter().map(|&byte| byte as u8));
        Ok(())
    }

    /// Of a parameter or an instruction; empty where it has none.
    #[inline]
    pub fn name(&self, local: usize) -> &[u8] {
        self.names.get(local).map_or(&[], |&name| &self.text[name])
    }

    pub fn is_named_block(&self, block: usize) -> bool {
        self.named_blocks.get(block) == Some(&true)
    }
}

/// Reads only a function's metadata, which comes before its instructions.
pub fn read_metadata(
    outline: &Outline<'_>,
    place: Place,
    metadata: &mut LocalMetadata,
    record: &mut Record,
) -> Result<()> {
    let mut block = outline.stream.enter(place);
    metadata.clear();
    loop {
        match block.next(record)? {
            Entry::Block(inner) if inner.kind == BlockId::Metadata as u32 => {
                return metadata.read(outline.stream.enter(inner), record, outline.stream.bytes);
            }
            Entry::Block(_) => {}
            Entry::Record(code) if code == Code::DeclareBlocks as u32 => {}
            Entry::Record(_) | Entry::End => return Ok(()),
        }
    }
}
