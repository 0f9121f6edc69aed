//! The outermost layer of a bitcode file: Apple's wrapper, who wrote it, the one module, and the table of strings.

use llvm_bitcode::schema::blocks::{BlockId, IdentificationCode, ModuleCode, StrtabCode};

use super::fault::{Fault, Result, damaged, ensure, unknown};
use super::stream::{Entry, Place, Record, Stream, known};
use crate::support::text::from_bytes;

const MAGIC: &[u8] = b"BC\xC0\xDE";
const WRAPPER: &[u8] = b"\xDE\xC0\x17\x0B";
/// Before this, pointers had types.
pub const OLDEST_LLVM: u32 = 15;
/// The decoder knows all that this one writes. What a later one writes is read if it holds nothing new.
pub const NEWEST_LLVM: u32 = 22;

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || bytes.starts_with(WRAPPER)
}

/// Who wrote the bitcode, as in `LLVM19.1.7`.
#[derive(Clone, Default)]
pub struct Producer(String);

impl Producer {
    /// Empty where the bitcode does not say, or is damaged.
    pub fn of(bytes: &[u8]) -> Self {
        let stream = unwrapped(bytes).and_then(Stream::new);
        stream.and_then(|stream| Self::read(&stream, stream.first_block()?)).map_or_else(|_| Self::default(), |it| it.0)
    }

    /// With the epoch, which changes when LLVM gives up reading older bitcode.
    fn read(stream: &Stream<'_>, place: Place) -> Result<(Self, u64)> {
        let (mut block, mut record, mut found) = (stream.enter(place), Record::default(), (Self::default(), 0));
        while place.kind == BlockId::Identification as u32
            && let Some(code) = block.next_record(&mut record)?
        {
            match known(code, "a record about its producer") {
                Ok(IdentificationCode::String) => {
                    found.0 = Self(from_bytes(&record.text()).chars().take(64).collect());
                }
                Ok(IdentificationCode::Epoch) => [found.1] = record.first()?,
                _ => {}
            }
        }
        Ok(found)
    }

    /// The major number and the whole version. Apple numbers its releases in its own way, and so has none.
    pub fn version(&self) -> Option<(u32, &str)> {
        let version = self.0.strip_prefix("LLVM")?.split(|c: char| !c.is_ascii_digit() && c != '.').next()?;
        Some((version.split('.').next()?.parse().ok()?, version))
    }

    pub fn major(&self) -> Option<u32> {
        self.version().map(|(major, _)| major)
    }
}

impl std::fmt::Display for Producer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.version() {
            Some((_, version)) => write!(f, "LLVM {version}"),
            None if self.0.is_empty() => f.write_str("a producer that gives no name"),
            None => f.write_str(&self.0),
        }
    }
}

pub struct Container<'b> {
    pub stream: Stream<'b>,
    pub producer: Producer,
    pub module: Place,
    pub strings: &'b [u8],
}

impl<'b> Container<'b> {
    pub fn open(bytes: &'b [u8]) -> Result<Self> {
        let stream = Stream::new(unwrapped(bytes)?)?;
        let places = stream.outer_blocks()?;
        let of_kind = |kind: BlockId| places.iter().copied().filter(move |place| place.kind == kind as u32);
        let module = of_kind(BlockId::Module).next().ok_or_else(|| damaged("it holds no module"))?;
        let (producer, epoch) = Producer::read(&stream, places[0])?;
        if of_kind(BlockId::Module).count() > 1 {
            return Err(Box::new(Fault::SeveralModules));
        } else if producer.0.is_empty() || producer.major().is_some_and(|major| major < OLDEST_LLVM) {
            return Err(Box::new(Fault::TypedPointers));
        } else if epoch != 0 {
            return Err(unknown("an epoch", epoch));
        }
        let table = of_kind(BlockId::Strtab).next().ok_or_else(|| damaged("its table of names is missing"))?;
        let mut record = Record::default();
        let code = stream.enter(table).next_record(&mut record)?;
        ensure(code == Some(StrtabCode::Blob as u32), "its table of names is missing")?;
        Ok(Self { strings: &stream.bytes[record.blob.range()], stream, producer, module })
    }
}

/// The data layout that the bitcode of any LLVM states. Text needs no search for it, since LLVM leaves that as it is.
pub fn stated_layout(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    if !is_bitcode(bytes) {
        return Ok(None);
    }
    let stream = Stream::new(unwrapped(bytes)?)?;
    let module = stream.outer_blocks()?.into_iter().find(|place| place.kind == BlockId::Module as u32);
    let mut block = stream.enter(module.ok_or_else(|| damaged("it holds no module"))?);
    let mut record = Record::default();
    loop {
        match block.next(&mut record)? {
            Entry::Record(code) if code == ModuleCode::Datalayout as u32 => return Ok(Some(record.text())),
            Entry::End => return Ok(None),
            _ => {}
        }
    }
}

/// The wrapper's third and fourth words say where the bitcode lies in it.
fn unwrapped(bytes: &[u8]) -> Result<&[u8]> {
    let word = |at: usize| Some(u32::from_le_bytes(*bytes.get(4 * at..)?.first_chunk()?) as usize);
    let inner = || bytes.get(word(2)?..)?.get(..word(3)?);
    let inner = if bytes.starts_with(WRAPPER) { inner() } else { Some(bytes) };
    inner.filter(|inner| inner.starts_with(MAGIC)).ok_or_else(|| damaged("its wrapper holds no bitcode"))
}
