//! All of a module but its functions' bodies, which are only located.

use llvm_bitcode::schema::blocks::{BlockId, ModuleCode};

use super::attributes::{self, Lists};
use super::body::Body;
use super::container::{Container, Producer};
use super::data_layout::DataLayout;
use super::debug::Metadata;
use super::fault::{Allowance, Result, damaged, ensure, unknown};
use super::stream::{BLOCK_INFO, Entry, Place, Record, Stream, known};
use super::symbols::{self, Symbol, Tables};
use super::types::Types;
use super::upgrades::{self, Upgrader};
use super::values::{Definition, Kind, Values};
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::support::collections::ids::{IdVec, Span};

/// The version of the module's records since LLVM 5.
const VERSION: u64 = 2;

/// It is only read once it is made, so any number of threads may decode bodies against it.
pub struct Outline<'b> {
    pub(super) stream: Stream<'b>,
    pub(super) upgrader: Upgrader,
    pub(super) layout: DataLayout,
    pub producer: Producer,
    pub triple: Vec<u8>,
    pub assembly: Vec<u8>,
    pub types: Types,
    pub attributes: Lists,
    /// In the order of [`crate::ir::module::Module`]'s symbols, and without the intrinsics of debug info.
    pub symbols: IdVec<SymbolId, Symbol<'b>>,
    /// Those intrinsics. The values that stand for them count on from the symbols.
    pub(super) debug_intrinsics: Vec<Symbol<'b>>,
    /// Of the first symbols.
    pub(super) bodies: IdVec<SymbolId, Place>,
    pub values: Values,
    pub metadata: Metadata<'b>,
    pub bundle_tags: Vec<Vec<u8>>,
    sections: Vec<Vec<u8>>,
}

/// What one pass over the module's block finds. Its parts depend on each other in another order than they come in.
#[derive(Default)]
struct Parts {
    triple: Vec<u8>,
    layout: Vec<u8>,
    assembly: Vec<u8>,
    sections: Vec<Vec<u8>>,
    symbols: Vec<(SymbolKind, Span)>,
    symbol_fields: Vec<u64>,
    bodies: Vec<Place>,
    /// The blocks of which there is at most one.
    blocks: Vec<Place>,
}

impl Parts {
    fn find(stream: &mut Stream<'_>, module: Place) -> Result<Self> {
        let (mut block, mut record, mut parts) = (stream.enter_for_good(module), Record::default(), Self::default());
        let mut version = 0;
        loop {
            match block.next(&mut record)? {
                Entry::Record(code) if code == ModuleCode::Version as u32 => [version] = record.first()?,
                Entry::Record(code) => parts.record(known(code, "a record of the module")?, &record)?,
                Entry::Block(place) if place.kind == BLOCK_INFO => {
                    ensure(parts.block(BlockId::Constants).is_none(), "abbreviations come after their use")?;
                    stream.learn(place)?
                }
                Entry::Block(place) => parts.inner_block(place)?,
                Entry::End if version == VERSION => return Ok(parts),
                Entry::End => return Err(unknown("a version of modules", version)),
            }
        }
    }

    fn record(&mut self, code: ModuleCode, record: &Record) -> Result<()> {
        use ModuleCode::*;
        let mut symbol = |kind: SymbolKind| {
            self.symbols.push((kind, Span::extend(&mut self.symbol_fields, record.fields.iter().copied())));
            // Values are numbered as they come.
            ensure(self.block(BlockId::Constants).is_none(), "a symbol comes after the constants")
        };
        match code {
            GlobalVar => symbol(SymbolKind::Variable)?,
            Function => symbol(SymbolKind::Function)?,
            Alias => symbol(SymbolKind::Alias)?,
            Ifunc => symbol(SymbolKind::IFunc)?,
            Triple => self.triple = record.text(),
            Datalayout => self.layout = record.text(),
            Asm => self.assembly.extend(record.text()),
            SectionName => self.sections.push(record.text()),
            GCName | Comdat | VstOffset | SourceFilename | Hash => {}
            code => return Err(unknown("a record of the module", code as u8)),
        }
        Ok(())
    }

    #[allow(deprecated, reason = "ThinLTO's summary is still written")]
    fn inner_block(&mut self, place: Place) -> Result<()> {
        use BlockId::*;
        match known(place.kind, "a block")? {
            Function => self.bodies.push(place),
            kind @ (Type | ParamAttr | ParamAttrGroup | Constants | Metadata | OperandBundleTags) => {
                if self.block(kind).is_some() {
                    return Err(unknown("a second block of one kind", place.kind));
                }
                self.blocks.push(place);
            }
            ValueSymtab | Uselist | MetadataKind | SyncScopeNames | GlobalvalSummary | FullLtoGlobalvalSummary => {}
            _ => return Err(unknown("a block", place.kind)),
        }
        Ok(())
    }

    fn block(&self, kind: BlockId) -> Option<Place> {
        self.blocks.iter().copied().find(|place| place.kind == kind as u32)
    }
}

impl<'b> Outline<'b> {
    /// `llvm` is the LLVM that is at hand to upgrade the module, if that needs it.
    pub fn read(bytes: &'b [u8], llvm: Option<u32>) -> Result<Self> {
        let Container { mut stream, producer, module, strings } = Container::open(bytes)?;
        let (parts, mut record) = (Parts::find(&mut stream, module)?, Record::default());
        let (enter, upgrader) =
            (|kind| parts.block(kind).map(|place| stream.enter(place)), Upgrader::new(llvm, producer.major()));
        let layout = DataLayout::parse(&parts.layout)?;
        let types = enter(BlockId::Type).map_or_else(|| Ok(Types::default()), |block| Types::read(block, &layout))?;
        let attributes =
            attributes::read(enter(BlockId::ParamAttrGroup), enter(BlockId::ParamAttr), &types, bytes.len())?;

        let tables = Tables { strings, types: &types, attributes: &attributes, sections: parts.sections.len() };
        let (mut symbols, mut values) = in_order(read_symbols(&parts, &tables, upgrader, bytes.len())?);
        let debug_intrinsics = symbols.split_off(symbols.partition_point(|symbol| !symbol.is_debug_intrinsic()));
        if let Some(block) = enter(BlockId::Constants) {
            values.read_constants(block, &mut record, &types, upgrader)?;
        }
        let operands =
            symbols.iter().flat_map(|symbol| symbol.data_in_code.into_iter().chain([symbol.operand])).flatten();
        ensure(operands.chain(values.lists.iter().copied()).all(|value| value.0 < values.end()), "a value is missing")?;
        if parts.bodies.len() != symbols.partition_point(Symbol::has_body) {
            return Err(damaged("its functions and their bodies do not match"));
        }
        let mut bundle_tags = Vec::new();
        if let Some(mut block) = enter(BlockId::OperandBundleTags) {
            while block.next_record(&mut record)?.is_some() {
                bundle_tags.push(record.text());
            }
        }
        let metadata = Metadata::read(&stream, parts.block(BlockId::Metadata), &values)?;
        Ok(Self {
            stream,
            upgrader,
            layout,
            producer,
            triple: parts.triple,
            assembly: parts.assembly,
            types,
            attributes,
            symbols: symbols.into(),
            debug_intrinsics,
            bodies: parts.bodies.into(),
            values,
            metadata,
            bundle_tags,
            sections: parts.sections,
        })
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.stream.bytes.len()
    }

    pub fn pointer_size(&self) -> u32 {
        self.layout.pointer(0).0.div_ceil(8) as u32
    }

    /// The first symbols have them.
    pub fn body_count(&self) -> usize {
        self.bodies.len()
    }

    /// In bytes of bitcode.
    pub fn body_size(&self, function: SymbolId) -> usize {
        self.bodies[function].bytes()
    }

    /// Decodes all bodies, to no other end than to find a fault.
    pub fn check_bodies(&self) -> Result<()> {
        let mut body = Body::default();
        (0..self.body_count()).try_for_each(|function| body.read(self, SymbolId::new(function)))
    }

    /// Empty where it has none.
    pub fn section(&self, symbol: &Symbol<'_>) -> &[u8] {
        symbol.section.checked_sub(1).map_or(&self.attributes[symbol.attributes].section, |at| &self.sections[at])
    }
}

/// In the order of their records.
fn read_symbols<'b>(
    parts: &Parts,
    tables: &Tables<'_, 'b>,
    upgrader: Upgrader,
    bytes: usize,
) -> Result<Vec<Symbol<'b>>> {
    let mut allowance = Allowance::new(bytes, "parameters and bytes of names");
    let read = |&(kind, fields): &(SymbolKind, Span)| {
        let mut symbol = symbols::read(kind, &parts.symbol_fields[fields], tables)?;
        allowance.spend(symbol.name.len())?;
        if kind == SymbolKind::Function {
            allowance.spend(tables.types.signature(symbol.ty)?.parameters.len())?;
            upgrader.check_function(&symbol.name)?;
            upgrades::rename(&mut symbol, tables.types)?;
        }
        Ok(symbol)
    };
    parts.symbols.iter().map(read).collect()
}

/// Puts symbols into our order, and gives the values that stand for them, which keep the module's.
fn in_order(symbols: Vec<Symbol<'_>>) -> (Vec<Symbol<'_>>, Values) {
    let rank = |symbol: &Symbol<'_>| match symbol.kind {
        _ if symbol.is_debug_intrinsic() => 5,
        SymbolKind::Function => usize::from(!symbol.has_body()),
        SymbolKind::Variable => 2,
        SymbolKind::Alias => 3,
        SymbolKind::IFunc => 4,
    };
    let mut ranks: [Vec<Symbol<'_>>; 6] = Default::default();
    let places: Vec<(usize, usize)> = (symbols.into_iter())
        .map(|symbol| {
            let rank = rank(&symbol);
            ranks[rank].push(symbol);
            (rank, ranks[rank].len() - 1)
        })
        .collect();
    let value = |&(rank, at): &(usize, usize)| {
        let id = SymbolId::new(ranks[..rank].iter().map(Vec::len).sum::<usize>() + at);
        Definition { ty: ranks[rank][at].address_type, kind: Kind::Symbol(id) }
    };
    let values = Values { all: places.iter().map(value).collect(), ..Values::default() };
    (ranks.into_iter().flatten().collect(), values)
}
