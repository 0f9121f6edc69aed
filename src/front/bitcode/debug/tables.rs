//! The blocks of metadata: the module's, and that of each function, which has all that no other function uses.
//!
//! Texts are numbered first, then nodes; a function goes on from the module's last number. The module's block has an index,
//! so a node of it is decoded only when something asks for it.

use std::sync::OnceLock;

use llvm_bitcode::schema::blocks::MetadataCode as Code;
use rustc_hash::FxHashMap;

use super::nodes::{self, Node, Ref};
use crate::front::bitcode::fault::{Fault, Result, damaged, ensure};
use crate::front::bitcode::stream::{Bits, Block, Place, Record, Stream};
use crate::front::bitcode::values::{Kind, Value, Values, absolute};
use crate::support::collections::ids::Span;

/// The kind of attachment that is debug info.
pub const DEBUG_INFO: u64 = 0;
/// LLVM drops debug info of any other version.
const VERSION: i64 = 3;

#[derive(Default)]
pub struct Metadata<'b> {
    bytes: &'b [u8],
    block: Option<Block<'b>>,
    texts: Vec<Span>,
    /// Each node's position in the block, and the node once it has been decoded.
    nodes: Vec<(u64, OnceLock<Node>)>,
    /// A node that is asked for cannot fail, so the first fault waits here.
    fault: OnceLock<Box<Fault>>,
    /// Empty where the module has no debug info.
    pub(super) units: Vec<Ref>,
    pub(super) of_globals: FxHashMap<Value, Ref>,
    /// `-fsemantic-interposition`
    pub allows_interposition: bool,
}

#[derive(Default)]
pub struct LocalMetadata {
    texts: Vec<Span>,
    pub(super) nodes: Vec<Node>,
}

impl<'b> Metadata<'b> {
    pub fn read(stream: &Stream<'b>, place: Option<Place>, values: &Values) -> Result<Self> {
        let mut metadata = Self { bytes: stream.bytes, ..Self::default() };
        let Some(mut block) = place.map(|place| stream.enter_for_good(place)) else { return Ok(metadata) };
        let (mut record, mut name, mut flags) = (Record::default(), Vec::new(), Vec::new());
        while let Some(code) = block.next_record(&mut record)? {
            let listed = || record.fields.iter().copied().map(Ref::present).collect();
            match u8::try_from(code).ok().and_then(|code| Code::try_from(code).ok()) {
                Some(Code::Strings) => read_texts(&record, stream.bytes, &mut metadata.texts, metadata.nodes.len())?,
                Some(Code::IndexOffset) => metadata.read_index(&mut block, &mut record)?,
                Some(Code::Name) => name = record.text(),
                Some(Code::NamedNode) if name == b"llvm.dbg.cu" => metadata.units = listed(),
                Some(Code::NamedNode) if name == b"llvm.module.flags" => flags = listed(),
                Some(Code::NamedNode) => {}
                Some(Code::GlobalDeclAttachment) => {
                    let owner = absolute(record.first::<1>()?[0]);
                    metadata.of_globals.extend(debug_attachment(&record.fields[1..]).map(|node| (owner, node)));
                }
                _ => metadata.nodes.push((0, nodes::read(code, &record)?.into())),
            }
        }
        metadata.block = Some(block);
        metadata.allows_interposition =
            metadata.flag(&flags, b"SemanticInterposition", values).is_some_and(|it| it != 0);
        if metadata.flag(&flags, b"Debug Info Version", values) != Some(VERSION) {
            metadata.units.clear();
        }
        metadata.check().map(|()| metadata)
    }

    /// `record` says how far it is to the index, which lists the distance from each node to the next.
    fn read_index(&mut self, block: &mut Block<'_>, record: &mut Record) -> Result<()> {
        let ([low, high], mut position) = (record.first()?, block.position() as u64);
        block.jump_to(position.saturating_add(high << 32 | low))?;
        ensure(block.next_record(record)? == Some(Code::Index as u32), "the index of metadata is missing")?;
        let next = |distance: &u64| {
            position = position.saturating_add(*distance);
            (position, OnceLock::new())
        };
        self.nodes.extend(record.fields.iter().map(next));
        Ok(())
    }

    /// Each flag is how to merge it, its name, and its value.
    fn flag(&self, flags: &[Ref], name: &[u8], values: &Values) -> Option<i64> {
        let nodes = Nodes { module: self, local: &NO_LOCALS };
        let value = |&flag: &Ref| match *nodes.list(flag) {
            [_, key, value] if nodes.text(key) == name => nodes.integer(value, values),
            _ => None,
        };
        flags.iter().find_map(value)
    }

    pub fn has_debug_info(&self) -> bool {
        !self.units.is_empty()
    }

    /// Whether all that has been asked for so far was in order.
    pub fn check(&self) -> Result<()> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    #[cold]
    pub(super) fn fail(&self, fault: Box<Fault>) {
        self.fault.get_or_init(|| fault);
    }

    /// Of its texts and nodes together.
    fn count(&self) -> usize {
        self.texts.len() + self.nodes.len()
    }

    #[cold]
    fn decode(&self, position: u64) -> Node {
        let mut record = Record::default();
        let block = self.block.as_ref().ok_or_else(|| damaged("metadata is missing"));
        let node = block.and_then(|block| nodes::read(block.record_at(position, &mut record)?, &record));
        node.unwrap_or_else(|fault| {
            self.fail(fault);
            Node::Other
        })
    }
}

/// Among pairs of a kind and a node.
pub fn debug_attachment(fields: &[u64]) -> Option<Ref> {
    fields.chunks_exact(2).find(|pair| pair[0] == DEBUG_INFO).map(|pair| Ref::present(pair[1]))
}

/// The blob has all the lengths, and then all the texts.
fn read_texts(record: &Record, bytes: &[u8], texts: &mut Vec<Span>, nodes_so_far: usize) -> Result<()> {
    const BAD: &str = "the texts of metadata are malformed";
    let ([count, offset], blob) = (record.first()?, record.blob);
    ensure(nodes_so_far == 0 && offset <= blob.len() as u64 && count <= offset * 8 / 6, BAD)?;
    let mut start = u64::from(blob.start) + offset;
    let mut lengths = Bits::new(&bytes[blob.start as usize..start as usize]);
    for _ in 0..count {
        let end = start.saturating_add(lengths.variable(6)?);
        ensure(end <= blob.end.into(), BAD)?;
        texts.push(Span { start: start as u32, end: end as u32 });
        start = end;
    }
    Ok(())
}

pub static NO_LOCALS: LocalMetadata = LocalMetadata { texts: Vec::new(), nodes: Vec::new() };

impl LocalMetadata {
    pub fn clear(&mut self) {
        self.texts.clear();
        self.nodes.clear();
    }

    pub fn read(&mut self, mut block: Block<'_>, record: &mut Record, bytes: &[u8]) -> Result<()> {
        while let Some(code) = block.next_record(record)? {
            if code == Code::Strings as u32 {
                read_texts(record, bytes, &mut self.texts, self.nodes.len())?;
            } else {
                self.nodes.push(nodes::read(code, record)?);
            }
        }
        Ok(())
    }
}

/// All the metadata that one function can name.
#[derive(Clone, Copy)]
pub struct Nodes<'a> {
    pub module: &'a Metadata<'a>,
    pub local: &'a LocalMetadata,
}

impl<'a> Nodes<'a> {
    /// Whether its number means something else in another function.
    pub fn is_local(self, node: Ref) -> bool {
        node.0 as usize > self.module.count()
    }

    /// [`Node::Other`] for a text, and for none.
    #[inline]
    pub fn get(self, node: Ref) -> &'a Node {
        let Self { module, local } = self;
        let Some(at) = (node.0 as usize).checked_sub(1 + module.texts.len()) else { return &Node::Other };
        if let Some((position, node)) = module.nodes.get(at) {
            return node.get_or_init(|| module.decode(*position));
        }
        let Some(at) = (at - module.nodes.len()).checked_sub(local.texts.len()) else { return &Node::Other };
        local.nodes.get(at).unwrap_or_else(|| {
            module.fail(damaged("metadata is missing"));
            &Node::Other
        })
    }

    /// Empty for a node, and for none.
    #[inline]
    pub fn text(self, text: Ref) -> &'a [u8] {
        let Self { module, local } = self;
        let at = (text.0 as usize).wrapping_sub(1);
        let found = module.texts.get(at).or_else(|| local.texts.get(at.wrapping_sub(module.count())));
        found.filter(|span| span.len() > 0).map_or(&[], |span| &module.bytes[span.range()])
    }

    pub fn list(self, node: Ref) -> &'a [Ref] {
        if let Node::List(items) = self.get(node) { items } else { &[] }
    }

    /// `values` are the module's, which include all constants of metadata.
    pub fn integer(self, node: Ref, values: &Values) -> Option<i64> {
        let Node::Value(value) = self.get(node) else { return None };
        if let Kind::Integer(number) = values.all.get(value.index())?.kind { Some(number) } else { None }
    }

    pub(super) fn of_module(self) -> impl Iterator<Item = Ref> + use<> {
        (self.module.texts.len()..self.module.count()).map(|at| Ref::present(at as u64))
    }

    pub(super) fn of_function(self) -> impl Iterator<Item = Ref> + use<> {
        let first = self.module.count() + self.local.texts.len();
        (first..first + self.local.nodes.len()).map(|at| Ref::present(at as u64))
    }

    /// The name and the folder of the file that a scope lies in, or of a file itself.
    pub fn file(self, scope: Ref) -> (&'a [u8], &'a [u8]) {
        let file = match *self.get(scope) {
            Node::Subprogram { file, .. } | Node::Block { file, .. } | Node::Unit { file, .. } => file,
            _ => scope,
        };
        if let Node::File { name, directory } = *self.get(file) {
            (self.text(name), self.text(directory))
        } else {
            (&[], &[])
        }
    }
}
