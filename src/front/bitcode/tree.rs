//! Bitcode as a tree of records that can be changed and written again. Only the tests and the fuzzer have it.
//!
//! A flipped bit mostly breaks the bit stream. A changed record gets further, to the checks behind that.

use llvm_bitcode::schema::blocks::{BlockId, MetadataCode};

use super::fault::Result;
use super::stream::{BLOCK_INFO, Entry, Place, Record, Stream};
use crate::support::collections::ids::Span;

/// Blocks nest no deeper in real bitcode.
const DEEPEST: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    Block(u32, Vec<Item>),
    Record { code: u32, fields: Vec<u64>, blob: Option<Vec<u8>> },
}

/// Without the blocks that only define abbreviations.
pub fn parse(bytes: &[u8]) -> Result<Vec<Item>> {
    let mut stream = Stream::new(bytes)?;
    stream.outer_blocks()?.into_iter().map(|place| block(&mut stream, place, DEEPEST)).collect()
}

fn block(stream: &mut Stream<'_>, place: Place, depth: usize) -> Result<Item> {
    let (mut source, mut items) = (stream.enter_for_good(place), Vec::new());
    loop {
        let none = Span { start: u32::MAX, end: u32::MAX };
        let mut record = Record { blob: none, ..Record::default() };
        match source.next(&mut record)? {
            Entry::Record(code) => {
                let blob = (record.blob != none).then(|| stream.bytes[record.blob.range()].to_vec());
                items.push(Item::Record { code, fields: record.fields, blob });
            }
            Entry::Block(inner) if inner.kind == BLOCK_INFO => stream.learn(inner)?,
            Entry::Block(inner) => {
                items.extend(depth.checked_sub(1).map(|depth| block(stream, inner, depth)).transpose()?)
            }
            Entry::End => return Ok(Item::Block(place.kind, items)),
        }
    }
}

struct Writer {
    bytes: Vec<u8>,
    bits: usize,
}

/// Without abbreviations, but for blobs; and without the index of metadata, which would be wrong.
pub fn write(items: &[Item]) -> Vec<u8> {
    let mut writer = Writer { bytes: b"BC\xC0\xDE".to_vec(), bits: 32 };
    writer.items(items, 2, false);
    writer.bytes
}

impl Writer {
    const WIDTH: usize = 8;

    fn fixed(&mut self, number: u64, width: usize) {
        self.bytes.resize((self.bits + width).div_ceil(8), 0);
        for (bit, at) in (self.bits..self.bits + width).enumerate() {
            self.bytes[at / 8] |= ((number >> bit & 1) as u8) << (at % 8);
        }
        self.bits += width;
    }

    fn variable(&mut self, mut number: u64, width: usize) {
        let more = 1 << (width - 1);
        while number >= more {
            self.fixed(number | more, width);
            number >>= width - 1;
        }
        self.fixed(number, width);
    }

    fn align(&mut self) {
        self.fixed(0, self.bits.next_multiple_of(32) - self.bits);
    }

    fn items(&mut self, items: &[Item], width: usize, is_metadata: bool) {
        let is_index =
            |code: u32| is_metadata && [MetadataCode::IndexOffset as u32, MetadataCode::Index as u32].contains(&code);
        let mut next_abbreviation = 4;
        for item in items {
            match item {
                Item::Block(kind, inner) => self.block(*kind, inner, width),
                Item::Record { code, .. } if is_index(*code) => {}
                Item::Record { code, fields, blob: None } => {
                    self.fixed(3, width);
                    [u64::from(*code), fields.len() as u64].iter().chain(fields).for_each(|&it| self.variable(it, 6));
                }
                Item::Record { code, fields, blob: Some(blob) } => {
                    self.blob(*code, fields, blob, next_abbreviation);
                    next_abbreviation += 1;
                }
            }
        }
    }

    fn block(&mut self, kind: u32, items: &[Item], outer_width: usize) {
        self.fixed(1, outer_width);
        self.variable(kind.into(), 8);
        self.variable(Self::WIDTH as u64, 4);
        self.align();
        self.fixed(0, 32);
        let start = self.bytes.len();
        self.items(items, Self::WIDTH, kind == BlockId::Metadata as u32);
        self.fixed(0, Self::WIDTH);
        self.align();
        let words = (self.bytes.len() - start) as u32 / 4;
        self.bytes[start - 4..start].copy_from_slice(&words.to_le_bytes());
    }

    /// Defines an abbreviation in which all else is literal, and uses it.
    fn blob(&mut self, code: u32, fields: &[u64], blob: &[u8], abbreviation: u64) {
        self.fixed(2, Self::WIDTH);
        self.variable(fields.len() as u64 + 2, 5);
        for &literal in [u64::from(code)].iter().chain(fields) {
            self.fixed(1, 1);
            self.variable(literal, 8);
        }
        self.fixed(5 << 1, 4);
        self.fixed(abbreviation, Self::WIDTH);
        self.variable(blob.len() as u64, 6);
        self.align();
        self.bytes.extend(blob);
        self.bits += 8 * blob.len();
        self.align();
    }
}

/// The same numbers for a seed on every machine.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit.max(1)
    }
}

fn size(item: &Item) -> usize {
    if let Item::Block(_, items) = item { 1 + items.iter().map(size).sum::<usize>() } else { 1 }
}

/// Changes, drops, repeats or moves one record or block. Each is as likely to be picked.
pub fn damage(items: &mut Vec<Item>, random: &mut Random) {
    let mut left = random.below(items.iter().map(size).sum());
    let Some(at) = items.iter().position(|item| left.checked_sub(size(item)).map(|rest| left = rest).is_none()) else {
        return;
    };
    let other = random.below(items.len());
    match (&mut items[at], random.below(16)) {
        (Item::Block(_, inner), _) if left > 0 => damage(inner, random),
        (_, 0) => drop(items.remove(at)),
        (_, 1) => items.insert(other, items[at].clone()),
        (_, 2) | (Item::Block(..), _) => items.swap(at, other),
        (Item::Record { code, .. }, 3) => *code = random.below(70) as u32,
        (Item::Record { fields, .. }, 4) => fields.truncate(random.below(fields.len())),
        (Item::Record { fields, .. }, 5) => fields.push(random.below(4) as u64),
        (Item::Record { fields, .. }, way) => {
            let field = random.below(fields.len());
            let Some(field) = fields.get_mut(field) else { return };
            *field = match way {
                6 => [0, 1 << 31, u32::MAX.into(), 1 << 32, 1 << 63, u64::MAX][random.below(6)],
                7 | 8 => random.below(64) as u64,
                9 => *field ^ 1 << random.below(64),
                _ => field.wrapping_add(random.below(9) as u64).wrapping_sub(4),
            };
        }
    }
}
