//! The bit stream: blocks of records, each a code and a list of numbers.
//!
//! A block states its length, so a reader passes over an inner block at no cost, and may enter it later on any thread.
//! The `llvm-bitcode` crate has no such way back in, and is several times slower; the tests hold this reader against it.

use super::fault::{Result, damaged, ensure, too_large};
use crate::support::collections::ids::Span;

/// The block that defines abbreviations for other blocks, and its record that says for which.
pub const BLOCK_INFO: u32 = 0;
const SET_BLOCK: u32 = 1;
/// No block of a higher number is ever entered.
const BLOCK_KINDS: usize = 32;
/// Several times what LLVM writes. A literal operand takes no bits, so a long list of them would make records from nothing.
const MOST_OPERANDS: u64 = 64;
const CHAR6: &[u8; 64] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";

/// Beyond the end it reads zeros, so that only a whole record needs a check.
#[derive(Clone, Copy)]
pub struct Bits<'b> {
    bytes: &'b [u8],
    at: usize,
}

impl<'b> Bits<'b> {
    pub fn new(bytes: &'b [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// At least the next 57 bits.
    #[inline(always)]
    fn peek(&self) -> u64 {
        let start = self.at >> 3;
        let word = match self.bytes.get(start..start + 8).and_then(<[u8]>::first_chunk) {
            Some(&word) => word,
            None => last_word(self.bytes, start),
        };
        u64::from_le_bytes(word) >> (self.at & 7)
    }

    #[inline(always)]
    fn fixed(&mut self, width: u32) -> u64 {
        let number = self.peek() & ((1 << width) - 1);
        self.at += width as usize;
        number
    }

    /// A number in chunks of `width` bits, whose top bit says that another follows.
    #[inline(always)]
    pub fn variable(&mut self, width: u32) -> Result<u64> {
        let more = 1 << (width - 1);
        let mut chunk = self.fixed(width);
        let (mut number, mut shift) = (chunk & (more - 1), 0);
        while chunk & more != 0 {
            shift += width - 1;
            ensure(shift < 64, "a number has no end")?;
            chunk = self.fixed(width);
            number |= (chunk & (more - 1)) << shift;
        }
        Ok(number)
    }

    #[inline(always)]
    fn scalar(&mut self, encoding: Encoding) -> Result<u64> {
        match encoding {
            Encoding::Literal(number) => Ok(number),
            Encoding::Fixed(width) => Ok(self.fixed(width)),
            Encoding::Variable(width) => self.variable(width),
            Encoding::Char6 => Ok(CHAR6[self.fixed(6) as usize].into()),
        }
    }

    /// The number of items that follow, each of at least `width` bits, before `end`.
    #[inline(always)]
    fn count(&mut self, width: usize, end: usize) -> Result<usize> {
        let count = self.variable(6)?;
        let fits = count.saturating_mul(width as u64) <= end.saturating_sub(self.at) as u64;
        ensure(fits, "a record is longer than its block").map(|()| count as usize)
    }

    fn align(&mut self) {
        self.at = self.at.next_multiple_of(32);
    }
}

#[cold]
fn last_word(bytes: &[u8], start: usize) -> [u8; 8] {
    let (mut word, rest) = ([0; 8], bytes.get(start..).unwrap_or_default());
    word[..rest.len()].copy_from_slice(rest);
    word
}

#[derive(Clone, Copy)]
enum Encoding {
    Literal(u64),
    Fixed(u32),
    Variable(u32),
    Char6,
}

#[derive(Clone, Copy)]
enum Tail {
    None,
    Array(Encoding),
    Blob,
}

/// The shape of a kind of record.
#[derive(Clone)]
struct Abbreviation {
    code: Encoding,
    fields: Box<[Encoding]>,
    tail: Tail,
}

impl Abbreviation {
    fn read(bits: &mut Bits<'_>) -> Result<Self> {
        const BAD: &str = "an abbreviation is malformed";
        let count = bits.variable(5)?;
        ensure(count <= MOST_OPERANDS, BAD)?;
        let (mut fields, mut is_array, mut tail) = (Vec::new(), false, Tail::None);
        for left in (0..count).rev() {
            let kind = if bits.fixed(1) == 1 { None } else { Some(bits.fixed(3)) };
            match kind {
                None => fields.push(Encoding::Literal(bits.variable(8)?)),
                Some(kind @ (1 | 2)) => fields.push(match (kind, bits.variable(5)?) {
                    (_, 0) => Encoding::Literal(0),
                    (1, width @ 1..=32) => Encoding::Fixed(width as u32),
                    (_, width @ 2..=32) => Encoding::Variable(width as u32),
                    _ => return Err(damaged(BAD)),
                }),
                Some(3) if left == 1 => is_array = true,
                Some(4) => fields.push(Encoding::Char6),
                Some(5) if left == 0 && !is_array => tail = Tail::Blob,
                Some(_) => return Err(damaged(BAD)),
            }
        }
        if is_array {
            let element = fields.pop().filter(|element| !matches!(element, Encoding::Literal(_)));
            tail = Tail::Array(element.ok_or_else(|| damaged(BAD))?);
        }
        let (&code, fields) = fields.split_first().ok_or_else(|| damaged(BAD))?;
        Ok(Self { code, fields: fields.into(), tail })
    }
}

/// Where a block lies, in bits.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub kind: u32,
    /// Of the number that opens each entry.
    width: u32,
    start: usize,
    end: usize,
}

impl Place {
    pub fn bytes(self) -> usize {
        (self.end - self.start) / 8
    }
}

/// The latest record. One buffer serves for all.
#[derive(Default)]
pub struct Record {
    pub fields: Vec<u64>,
    /// Where its blob lies, in bytes.
    pub blob: Span,
}

impl Record {
    /// A record that is a text.
    pub fn text(&self) -> Vec<u8> {
        self.fields.iter().map(|&field| field as u8).collect()
    }

    /// The first fields, which have to be there.
    #[inline]
    pub fn first<const COUNT: usize>(&self) -> Result<[u64; COUNT]> {
        self.fields.first_chunk().copied().ok_or_else(|| damaged("a record is too short"))
    }
}

pub enum Entry {
    /// With its code.
    Record(u32),
    Block(Place),
    End,
}

pub struct Stream<'b> {
    pub bytes: &'b [u8],
    /// By the kind of block: the abbreviations that each of that kind starts with.
    shared: [Vec<Abbreviation>; BLOCK_KINDS],
}

impl<'b> Stream<'b> {
    /// `bytes` start with the magic number.
    pub fn new(bytes: &'b [u8]) -> Result<Self> {
        if u32::try_from(bytes.len()).is_err() || bytes.len() > usize::MAX / 16 {
            return Err(too_large("more bytes than the limit of 4 GiB"));
        }
        Ok(Self { bytes, shared: Default::default() })
    }

    /// The blocks at the top. Zeros may follow them, and so may a few bytes of any padding.
    pub fn outer_blocks(&self) -> Result<Vec<Place>> {
        let (mut bits, mut places) = (Bits { bytes: self.bytes, at: 32 }, Vec::new());
        while self.bytes.get(bits.at / 8..).is_some_and(|rest| rest.len() > 8 && rest.iter().any(|&byte| byte != 0)) {
            ensure(bits.fixed(2) == 1, "something that is no block follows a block")?;
            places.push(pass_block(&mut bits, self.bytes.len() * 8)?);
        }
        Ok(places)
    }

    /// The first of those, whatever follows it.
    pub fn first_block(&self) -> Result<Place> {
        pass_block(&mut Bits { bytes: self.bytes, at: 34 }, self.bytes.len() * 8)
    }

    pub fn enter(&self, place: Place) -> Block<'_> {
        let shared = self.shared.get(place.kind as usize).map_or(&[][..], Vec::as_slice);
        Block { bits: Bits { bytes: self.bytes, at: place.start }, place, shared, own: Vec::new() }
    }

    /// The same for a block that outlives this borrow.
    pub fn enter_for_good(&self, place: Place) -> Block<'b> {
        let own = self.enter(place).shared.to_vec();
        Block { bits: Bits { bytes: self.bytes, at: place.start }, place, shared: &[], own }
    }

    /// Takes the abbreviations of a [`BLOCK_INFO`].
    pub fn learn(&mut self, place: Place) -> Result<()> {
        let (mut block, mut record, mut kind) = (self.enter_for_good(place), Record::default(), None);
        loop {
            let entry = block.next(&mut record)?;
            ensure(kind.is_some() || block.own.is_empty(), "an abbreviation belongs to no block")?;
            let defined = std::mem::take(&mut block.own);
            if let Some(shared) = kind.and_then(|kind: usize| self.shared.get_mut(kind)) {
                shared.extend(defined);
            }
            match entry {
                Entry::Record(SET_BLOCK) => kind = Some(record.first::<1>()?[0] as usize),
                Entry::End => return Ok(()),
                _ => {}
            }
        }
    }
}

/// Reads the head of a block that has to end by `limit`, and moves behind the block.
fn pass_block(bits: &mut Bits<'_>, limit: usize) -> Result<Place> {
    let (kind, width) = (bits.variable(8)?, bits.variable(4)?);
    bits.align();
    let length = bits.fixed(32) * 32;
    ensure((2..=32).contains(&width), "a block is malformed")?;
    ensure(bits.at as u64 + length <= limit as u64, "a block is cut short")?;
    let start = bits.at;
    bits.at += length as usize;
    Ok(Place { kind: u32::try_from(kind).unwrap_or(u32::MAX), width: width as u32, start, end: bits.at })
}

pub struct Block<'s> {
    bits: Bits<'s>,
    place: Place,
    shared: &'s [Abbreviation],
    own: Vec<Abbreviation>,
}

impl<'s> Block<'s> {
    const END: u64 = 0;
    const ENTER: u64 = 1;
    const DEFINE: u64 = 2;
    const PLAIN: u64 = 3;

    #[inline(always)]
    pub fn next(&mut self, record: &mut Record) -> Result<Entry> {
        loop {
            match self.bits.fixed(self.place.width) {
                Self::END => {
                    self.bits.align();
                    return ensure(self.bits.at == self.place.end, "a block has another length than it states")
                        .map(|()| Entry::End);
                }
                Self::ENTER => return pass_block(&mut self.bits, self.place.end).map(Entry::Block),
                Self::DEFINE => self.define()?,
                shape => {
                    let mut bits = self.bits;
                    let code = self.record(&mut bits, shape, record)?;
                    self.bits = bits;
                    return Ok(Entry::Record(code));
                }
            }
        }
    }

    /// The code of the next record, in a block that holds no others. None at its end.
    #[inline]
    pub fn next_record(&mut self, record: &mut Record) -> Result<Option<u32>> {
        match self.next(record)? {
            Entry::Record(code) => Ok(Some(code)),
            Entry::End => Ok(None),
            Entry::Block(_) => Err(damaged("a block lies where none belongs")),
        }
    }

    /// In bits.
    pub fn position(&self) -> usize {
        self.bits.at
    }

    pub fn jump_to(&mut self, position: u64) -> Result<()> {
        self.bits = self.bits_at(position)?;
        Ok(())
    }

    /// Reads the record at a position that an index has given, and gives its code.
    pub fn record_at(&self, position: u64, record: &mut Record) -> Result<u32> {
        let mut bits = self.bits_at(position)?;
        let shape = bits.fixed(self.place.width);
        self.record(&mut bits, shape, record)
    }

    fn bits_at(&self, position: u64) -> Result<Bits<'s>> {
        ensure(
            (self.place.start as u64..self.place.end as u64).contains(&position),
            "an index leads out of its block",
        )?;
        Ok(Bits { at: position as usize, ..self.bits })
    }

    #[cold]
    fn define(&mut self) -> Result<()> {
        self.own.push(Abbreviation::read(&mut self.bits)?);
        ensure(self.bits.at <= self.place.end, "an abbreviation is longer than its block")
    }

    #[inline(always)]
    fn record(&self, bits: &mut Bits<'_>, shape: u64, record: &mut Record) -> Result<u32> {
        let (fields, end) = (&mut record.fields, self.place.end);
        fields.clear();
        let code = if shape == Self::PLAIN {
            let code = bits.variable(6)?;
            for _ in 0..bits.count(6, end)? {
                fields.push(bits.variable(6)?);
            }
            code
        } else {
            let index = (shape as usize).wrapping_sub(4);
            let abbreviation = self.shared.get(index).or_else(|| self.own.get(index - self.shared.len()));
            let abbreviation = abbreviation.ok_or_else(|| damaged("a record has no abbreviation"))?;
            let code = bits.scalar(abbreviation.code)?;
            for &encoding in &abbreviation.fields {
                fields.push(bits.scalar(encoding)?);
            }
            match abbreviation.tail {
                Tail::None => {}
                Tail::Array(element) => {
                    for _ in 0..bits.count(1, end)? {
                        fields.push(bits.scalar(element)?);
                    }
                }
                Tail::Blob => {
                    let length = bits.count(8, end)?;
                    bits.align();
                    ensure(bits.at + 8 * length <= end, "a record is longer than its block")?;
                    record.blob = Span::new(bits.at / 8, bits.at / 8 + length);
                    bits.at += 8 * length;
                    bits.align();
                }
            }
            code
        };
        ensure(bits.at <= end, "a record is longer than its block")?;
        Ok(u32::try_from(code).unwrap_or(u32::MAX))
    }
}

/// One of `llvm-bitcode`'s codes. `what` is for the fault where there is none of that number.
#[inline]
pub fn known<Code: TryFrom<u8>>(number: impl Into<u64>, what: &str) -> Result<Code> {
    let number = number.into();
    let code = u8::try_from(number).ok().and_then(|number| Code::try_from(number).ok());
    code.ok_or_else(|| super::fault::unknown(what, number))
}

/// A number whose sign is in its lowest bit.
#[inline]
pub fn signed(field: u64) -> i64 {
    match field {
        1 => i64::MIN,
        _ if field & 1 == 1 => -((field >> 1) as i64),
        _ => (field >> 1) as i64,
    }
}
