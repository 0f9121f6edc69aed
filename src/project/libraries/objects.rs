//! The symbol table of one ELF object, to be held against its bitcode.

use std::collections::{BTreeMap, BTreeSet};

use object::{
    BinaryFormat, File, Object, ObjectKind, ObjectSection, ObjectSymbol, Relocation, RelocationTarget, Section,
    SectionKind, Symbol, SymbolKind,
};

use crate::front::bitcode::is_bitcode;
use crate::ir::link_line::ObjectSymbols;
use crate::support::text::from_bytes;

/// With `-flto`, gcc lists the symbols in sections whose names start so.
const LTO_TABLE: &str = ".gnu.lto_.symtab";

/// The sections in which compilers put variables of their own accord start so.
const USUAL_DATA: [&str; 12] = [
    ".data", ".bss", ".rodata", ".tdata", ".tbss", ".sdata", ".sbss", ".srodata", ".ldata", ".lbss", ".lrodata",
    ".progmem",
];
/// And those that list the functions which run before and after `main`.
const CONSTRUCTORS: [&str; 5] = [".init_array", ".fini_array", ".preinit_array", ".ctors", ".dtors"];

fn parse(bytes: &[u8]) -> Option<File<'_>> {
    File::parse(bytes).ok().filter(|file| file.format() == BinaryFormat::Elf && file.kind() == ObjectKind::Relocatable)
}

/// Whether it is what a compiler makes of one file, in any format.
pub fn is_object(bytes: &[u8]) -> bool {
    is_bitcode(bytes)
        || bytes.starts_with(b"\0asm")
        || File::parse(bytes).is_ok_and(|it| it.kind() == ObjectKind::Relocatable)
}

/// Whether it holds code that is compiled when it is linked.
pub fn is_for_lto(bytes: &[u8]) -> bool {
    is_bitcode(bytes) || parse(bytes).is_some_and(|file| lto_tables(&file).next().is_some())
}

fn lto_tables<'d>(file: &File<'d>) -> impl Iterator<Item = &'d [u8]> {
    file.sections().filter(|it| it.name().is_ok_and(|name| name.starts_with(LTO_TABLE))).filter_map(|it| it.data().ok())
}

/// Without a version, as in `open@@V2`.
fn plain(name: &[u8]) -> String {
    from_bytes(name.split(|&byte| byte == b'@').next().unwrap_or(name)).into_owned()
}

/// None for anything but an ELF object.
pub fn symbols(bytes: &[u8]) -> Option<ObjectSymbols> {
    let (file, mut table) = (parse(bytes)?, ObjectSymbols::default());
    let mut add = |name: String, is_defined: bool, is_weak: bool| {
        table.weak.extend((is_defined && is_weak).then(|| name.clone()));
        if is_defined { &mut table.defines } else { &mut table.needs }.insert(name);
    };
    for symbol in file.symbols().filter(ObjectSymbol::is_global) {
        add(plain(symbol.name_bytes().ok()?), !symbol.is_undefined(), symbol.is_weak() || symbol.is_common());
    }
    for mut rest in lto_tables(&file) {
        // An entry is a name, the name of its group, a kind, and 13 more bytes.
        while let [name, _, after] = rest.splitn(3, |&byte| byte == 0).collect::<Vec<_>>()[..] {
            let kind = *after.first()?;
            add(plain(name), ![2, 3].contains(&kind), kind != 0);
            rest = after.get(14..)?;
        }
    }
    for symbol in file.symbols().filter(|it| it.is_local() && it.size() > 0) {
        let section = symbol.section_index().and_then(|index| file.section_by_index(index).ok());
        let is_placed = symbol.kind() == SymbolKind::Data && section.is_some_and(|it| !is_named(&it, &USUAL_DATA));
        let name = plain(symbol.name_bytes().ok()?);
        table.placed.extend(is_placed.then(|| name.clone()));
        table.statics.extend((is_placed || symbol.kind() == SymbolKind::Text).then_some(name));
    }
    table.constructors = constructors(&file);
    Some(table)
}

/// The symbols whose addresses an object has in a table, and not in its code. A vector table may be marked as code.
pub fn in_tables(bytes: &[u8]) -> BTreeSet<String> {
    let Some(file) = parse(bytes) else { return BTreeSet::new() };
    let is_table = |section: &Section<'_, '_>| {
        let name = section.name().unwrap_or_default().to_lowercase();
        let is_data = matches!(section.kind(), SectionKind::Data | SectionKind::ReadOnlyData);
        is_data || ["vec", "isr"].iter().any(|part| name.contains(part))
    };
    let name = |(_, relocation): (u64, Relocation)| {
        let RelocationTarget::Symbol(index) = relocation.target() else { return None };
        file.symbol_by_index(index).ok().filter(ObjectSymbol::is_global)?.name_bytes().ok().map(plain)
    };
    file.sections().filter(is_table).flat_map(|section| section.relocations()).filter_map(name).collect()
}

fn is_named(section: &Section<'_, '_>, starts: &[&str]) -> bool {
    section.name().is_ok_and(|name| starts.iter().any(|start| name.starts_with(start)))
}

fn constructors(file: &File<'_>) -> BTreeSet<String> {
    let function = |section: &Section<'_, '_>, (offset, relocation): (u64, Relocation)| {
        let RelocationTarget::Symbol(index) = relocation.target() else { return None };
        let target = file.symbol_by_index(index).ok()?;
        if target.kind() != SymbolKind::Section {
            return Some(plain(target.name_bytes().ok()?));
        }
        let address = if relocation.has_implicit_addend() {
            let word = section.data_range(offset, 4).ok()??.try_into().ok()?;
            if file.is_little_endian() { u32::from_le_bytes(word) } else { u32::from_be_bytes(word) }.into()
        } else {
            relocation.addend() as u64
        };
        let is_there = |it: &Symbol<'_, '_>| {
            it.kind() == SymbolKind::Text && it.section() == target.section() && it.address() == address
        };
        Some(plain(file.symbols().find(is_there)?.name_bytes().ok()?))
    };
    let lists = file.sections().filter(|section| is_named(section, &CONSTRUCTORS));
    lists
        .flat_map(|section| section.relocations().filter_map(|it| function(&section, it)).collect::<Vec<_>>())
        .collect()
}

/// See [`ObjectSymbols::needed_by_statics`].
pub fn needed_by_statics(bytes: &[u8]) -> BTreeMap<String, BTreeSet<String>> {
    let Some(file) = parse(bytes) else { return BTreeMap::new() };
    let bodies = file.symbols().filter(|it| matches!(it.kind(), SymbolKind::Text | SymbolKind::Data | SymbolKind::Tls));
    // The address of a Thumb function is odd.
    let is_arm = file.architecture() == object::Architecture::Arm;
    let start = |symbol: &Symbol<'_, '_>| symbol.address() & !u64::from(is_arm && symbol.kind() == SymbolKind::Text);
    let bodies: BTreeMap<_, _> =
        bodies.filter(|it| it.size() > 0).filter_map(|it| Some(((it.section_index()?.0, start(&it)), it))).collect();
    let mut users = BTreeMap::<String, Option<BTreeSet<String>>>::new();
    for section in file.sections().filter(|it| !it.name().is_ok_and(|name| name.starts_with(".debug"))) {
        for (offset, relocation) in section.relocations() {
            let RelocationTarget::Symbol(index) = relocation.target() else { continue };
            let Some(needed) = file.symbol_by_index(index).ok().filter(ObjectSymbol::is_undefined) else { continue };
            let around = bodies.range((section.index().0, 0)..=(section.index().0, offset)).next_back();
            let user = around.filter(|((_, start), body)| body.is_local() && offset - start < body.size());
            let known = users.entry(plain(needed.name_bytes().unwrap_or_default())).or_insert(Some(BTreeSet::new()));
            match (known.as_mut(), user) {
                (Some(statics), Some((_, body))) => drop(statics.insert(plain(body.name_bytes().unwrap_or_default()))),
                _ => *known = None,
            }
        }
    }
    users.into_iter().filter_map(|(name, statics)| Some((name, statics?))).collect()
}
