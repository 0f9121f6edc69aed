//! The decoder on bitcode that no compiler writes: with something new in it, damaged, or made to take much memory.

use llvm_bitcode::read::{BitStreamReader, BlockItem, BlockIter};
use llvm_bitcode::schema::blocks::{BlockId, ConstantsCodes, FunctionCode, MetadataCode, ModuleCode, TypeCode};

use super::tree::{self, Item, Random};
use crate::api::fuzzing::exercise;
use crate::api::load::solve_bitcode;
use crate::support::options::{Options, Reader};

/// Fixed files, since fresh ones would depend on the machine. `tests/fixtures/README.md` says how they were made.
const SAMPLES: [&[u8]; 4] = [
    include_bytes!("../../../tests/fixtures/every_record.bc"),
    include_bytes!("../../../tests/fixtures/server-15.bc"),
    include_bytes!("../../../tests/fixtures/classes-22.bc"),
    include_bytes!("../../../tests/fixtures/demo.bc"),
];

fn report(bytes: &[u8], reader: Reader) -> Result<String, String> {
    let (solved, _) =
        solve_bitcode(&[bytes], &Options { reader, ..Options::default() }).map_err(|it| it.to_string())?;
    let mut json = Vec::new();
    crate::output::report_json::write(&solved, None, 1, &mut json).unwrap();
    Ok(String::from_utf8(json).unwrap())
}

fn record(code: u32, fields: impl IntoIterator<Item = u64>) -> Item {
    Item::Record { code, fields: fields.into_iter().collect(), blob: None }
}

/// The first block of a kind that has a record with this code, and that record's index.
fn find(items: &mut [Item], kind: BlockId, code: u32) -> Option<(&mut Vec<Item>, usize)> {
    items.iter_mut().find_map(|item| {
        let Item::Block(own, inner) = item else { return None };
        match inner.iter().position(|it| matches!(it, Item::Record { code: it, .. } if *it == code)) {
            Some(at) if *own == kind as u32 => Some((inner, at)),
            _ => find(inner, kind, code),
        }
    })
}

fn fields(items: &mut [Item], kind: BlockId, code: u32) -> &mut Vec<u64> {
    let (block, at) = find(items, kind, code).unwrap();
    let Item::Record { fields, .. } = &mut block[at] else { unreachable!() };
    fields
}

fn insert(items: &mut [Item], kind: BlockId, before: u32, new: Item) {
    let (block, at) = find(items, kind, before).unwrap();
    block.insert(at, new);
}

fn made_by(sample: &[u8], producer: &str) -> Vec<Item> {
    let mut items = tree::parse(sample).unwrap();
    *fields(&mut items, BlockId::Identification, 1) = producer.bytes().map(u64::from).collect();
    items
}

#[test]
fn the_stream_has_the_records_that_llvm_bitcode_finds() {
    fn theirs(block: &mut BlockIter<'_, '_>) -> Vec<Item> {
        let mut items = Vec::new();
        while let Some(item) = block.try_next().unwrap() {
            items.push(match item {
                BlockItem::Block(mut inner) => Item::Block(inner.id, theirs(&mut inner)),
                BlockItem::Record(mut record) => {
                    let (mut fields, mut blob) =
                        (Vec::from_iter(std::iter::from_fn(|| record.try_next().unwrap())), None);
                    match record.payload().unwrap() {
                        Some(llvm_bitcode::bitcode::Payload::Array(more)) => fields.extend(more),
                        Some(llvm_bitcode::bitcode::Payload::Char6String(text)) => {
                            fields.extend(text.bytes().map(u64::from))
                        }
                        Some(llvm_bitcode::bitcode::Payload::Blob(bytes)) => blob = Some(bytes),
                        None => {}
                    }
                    Item::Record { code: record.id as u32, fields, blob }
                }
            });
        }
        items
    }
    for sample in SAMPLES {
        assert!(tree::parse(sample).unwrap() == theirs(&mut BitStreamReader::new().iter_bitcode(&sample[4..])));
    }
}

#[test]
fn a_later_llvm_that_writes_nothing_new_is_read() {
    for sample in SAMPLES {
        let expected = report(sample, Reader::Direct).unwrap();
        for producer in ["LLVM31.1.0", "APPLE_1_1700.0.13.5_0"] {
            let mut items = made_by(sample, producer);
            // A new property that is not in use.
            fields(&mut items, BlockId::Module, ModuleCode::Function as u32).extend([0, 0]);
            assert!(report(&tree::write(&items), Reader::Direct).unwrap() == expected);
        }
    }
}

type Change = fn(&mut Vec<Item>);

/// Each with the words for it.
const NEWS: [(&str, Change); 16] = [
    ("an instruction", |it| insert(it, BlockId::Function, FunctionCode::Store as u32, record(90, [1]))),
    ("an operand", |it| fields(it, BlockId::Function, FunctionCode::Store as u32).push(1)),
    ("an operand", |it| fields(it, BlockId::Function, FunctionCode::Load as u32).push(0)),
    ("a flag", |it| fields(it, BlockId::Function, FunctionCode::Gep as u32)[0] |= 8),
    ("a flag", |it| fields(it, BlockId::Function, FunctionCode::Call as u32)[1] |= 1 << 18),
    ("a flag", |it| fields(it, BlockId::Function, FunctionCode::Alloca as u32)[3] |= 1 << 11),
    ("a cast", |it| fields(it, BlockId::Function, FunctionCode::Cast as u32)[2] = 14),
    ("a constant", |it| insert(it, BlockId::Constants, ConstantsCodes::Null as u32, record(60, []))),
    ("a type", |it| insert(it, BlockId::Type, TypeCode::Function as u32, record(60, []))),
    ("an attribute", |it| fields(it, BlockId::ParamAttrGroup, 3).extend([0, 200])),
    ("a form of attribute", |it| fields(it, BlockId::ParamAttrGroup, 3).extend([20, 1])),
    ("a property of a symbol", |it| fields(it, BlockId::Module, ModuleCode::Function as u32).push(1)),
    ("a record of the module", |it| insert(it, BlockId::Module, ModuleCode::Function as u32, record(60, []))),
    ("a block", |it| insert(it, BlockId::Module, ModuleCode::Function as u32, Item::Block(60, Vec::new()))),
    ("a part of the data layout", |it| fields(it, BlockId::Module, ModuleCode::Datalayout as u32).extend([45, 122])),
    ("a version of debug info", |it| fields(it, BlockId::Metadata, MetadataCode::LocalVar as u32)[0] |= 4),
];

#[test]
fn what_the_decoder_does_not_know_is_refused_with_the_producers_name() {
    for (words, change) in NEWS {
        let mut items = made_by(SAMPLES[1], "LLVM31.1.0");
        change(&mut items);
        // No earlier LLVM is asked, since it would pass over some of these.
        for reader in [Reader::Direct, Reader::Auto] {
            let refusal = report(&tree::write(&items), reader).unwrap_err();
            assert!(refusal.contains(&format!("made by LLVM 31.1.0, and has {words} that")), "{words}: {refusal}");
        }
    }
}

#[cfg(llvm)]
#[test]
fn what_only_llvm_knows_goes_to_llvm() {
    let mut items = made_by(SAMPLES[1], "LLVM15.0.6");
    insert(&mut items, BlockId::Module, ModuleCode::Function as u32, Item::Block(60, Vec::new()));
    // LLVM goes by the positions of the bodies, which have moved.
    let (module, at) = find(&mut items, BlockId::Module, ModuleCode::VstOffset as u32).unwrap();
    module.remove(at);
    module.retain(|item| !matches!(item, Item::Block(kind, _) if *kind == BlockId::ValueSymtab as u32));
    assert!(report(&tree::write(&items), Reader::Direct).unwrap_err().contains("LLVM 15.0.6, and has a block"));
    assert_eq!(report(&tree::write(&items), Reader::Auto), report(SAMPLES[1], Reader::Inkwell));
}

#[test]
fn a_small_file_cannot_ask_for_much_memory() {
    let refusal = |items: &[Item]| report(&tree::write(items), Reader::Direct).unwrap_err();
    let mut items = tree::parse(SAMPLES[3]).unwrap();
    fields(&mut items, BlockId::Function, FunctionCode::DeclareBlocks as u32)[0] = u64::MAX;
    fields(&mut items, BlockId::Type, TypeCode::NumEntry as u32)[0] = u64::MAX;
    assert!(refusal(&items).contains("other blocks than it states"));

    // Many functions of one type with many parameters.
    let mut items = tree::parse(SAMPLES[3]).unwrap();
    let signature = fields(&mut items, BlockId::Type, TypeCode::Function as u32);
    signature.extend(vec![signature[1]; 20_000]);
    let (module, at) = find(&mut items, BlockId::Module, ModuleCode::Function as u32).unwrap();
    module.splice(at..at, vec![module[at].clone(); 1000]);
    assert!(refusal(&items).contains("more parameters and bytes of names than the limit"), "{}", refusal(&items));
}

#[test]
fn damage_gives_a_result_or_an_error() {
    let (mut random, mut read) = (Random(1996), 0);
    let trees = SAMPLES.map(|sample| tree::parse(sample).unwrap());
    const ROUNDS: usize = 1600;
    for round in 0..ROUNDS {
        let (mut bytes, mut items) = (SAMPLES[round % 4].to_vec(), trees[round % 4].clone());
        let at = random.below(bytes.len());
        match round / 4 % 8 {
            0 => bytes.truncate(at),
            1 | 2 => bytes[at] ^= 1 << random.below(8),
            changes => {
                (0..changes / 2).for_each(|_| tree::damage(&mut items, &mut random));
                bytes = tree::write(&items);
            }
        }
        read += usize::from(exercise(&bytes));
    }
    assert!((ROUNDS / 10..ROUNDS * 9 / 10).contains(&read), "{read}");
}
