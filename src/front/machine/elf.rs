//! The parts of an ELF file that say where its code and its functions are.

use std::collections::BTreeMap;
use std::ops::Range;

use object::elf::{
    self, DF_1_NOW, DF_BIND_NOW, DT_BIND_NOW, DT_FLAGS, DT_FLAGS_1, DT_NEEDED, SHF_ALLOC, SHF_EXECINSTR,
};
use object::read::elf::{Dyn, ElfFile, FileHeader};
use object::{
    Architecture, File, Object, ObjectSection, ObjectSymbol, ObjectSymbolTable, RelocationFlags, RelocationTarget,
    SectionFlags, Symbol, SymbolFlags,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::machine::Name;

/// The relocations that fill a slot with an import, and those that have a function choose its value.
const RELOCATIONS: [(Machine, [u32; 2], u32); 5] = [
    (Machine::X86 { bits: 64 }, [elf::R_X86_64_JUMP_SLOT, elf::R_X86_64_GLOB_DAT], elf::R_X86_64_IRELATIVE),
    (Machine::X86 { bits: 32 }, [elf::R_386_JMP_SLOT, elf::R_386_GLOB_DAT], elf::R_386_IRELATIVE),
    (Machine::Arm, [elf::R_ARM_JUMP_SLOT, elf::R_ARM_GLOB_DAT], elf::R_ARM_IRELATIVE),
    (Machine::Aarch64, [elf::R_AARCH64_JUMP_SLOT, elf::R_AARCH64_GLOB_DAT], elf::R_AARCH64_IRELATIVE),
    (Machine::RiscV { bits: 64 }, [elf::R_RISCV_JUMP_SLOT; 2], elf::R_RISCV_IRELATIVE),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Machine {
    X86 { bits: u32 },
    Arm,
    Aarch64,
    RiscV { bits: u32 },
}

/// A word that the loader fills with the address of a function.
#[derive(Clone, Copy)]
pub enum Slot<'a> {
    Import(&'a str),
    ChosenBy(u64),
}

/// Where a function starts.
#[derive(Default)]
pub struct Entry {
    pub names: Vec<Name>,
    /// 0 where no symbol says.
    size: u64,
}

struct Section<'a> {
    address: u64,
    bytes: &'a [u8],
    is_code: bool,
    /// It holds the stubs through which imports are called.
    is_stubs: bool,
}

pub struct Code<'a> {
    pub machine: Machine,
    /// Sorted.
    sections: Vec<Section<'a>>,
    /// The address of a Thumb function has its lowest bit set.
    pub entries: BTreeMap<u64, Entry>,
    /// By the name of a function, the starts of the parts that the compiler has moved out of it.
    cold: FxHashMap<String, Vec<u64>>,
    /// Where data begins among the code, and where code does: each with the letter of its mapping symbol.
    mapping: BTreeMap<u64, u8>,
    pub exports: FxHashMap<&'a str, Vec<u64>>,
    pub slots: FxHashMap<u64, Slot<'a>>,
    pub choosers: FxHashSet<u64>,
    pub constructors: Vec<u64>,
    /// What 32-bit x86 code has in `ebx` when it calls an import.
    pub slots_start: u64,
    pub needed: Vec<String>,
    pub binds_lazily: bool,
    pub has_symbols: bool,
}

pub fn parse(bytes: &[u8]) -> Result<File<'_>, String> {
    File::parse(bytes)
        .ok()
        .filter(|it| matches!(it, File::Elf32(_) | File::Elf64(_)))
        .ok_or_else(|| "it is no ELF file".into())
}

/// The libraries that a file needs, and whether it finds their functions only at their first calls.
pub fn dynamic(file: &File<'_>) -> Option<(Vec<String>, bool)> {
    fn of<Elf: FileHeader>(file: &ElfFile<'_, Elf>) -> Option<(Vec<String>, bool)> {
        let (endian, sections) = (file.endian(), file.elf_section_table());
        let (entries, strings) = sections.dynamic(endian, file.data()).ok()??;
        let (strings, mut needed, mut is_lazy) =
            (sections.strings(endian, file.data(), strings).ok()?, Vec::new(), true);
        for entry in entries {
            let value: u64 = entry.d_val(endian).into();
            match entry.tag32(endian) {
                Some(DT_NEEDED) => needed.push(String::from_utf8_lossy(entry.string(endian, strings).ok()?).into()),
                Some(DT_BIND_NOW) => is_lazy = false,
                Some(DT_FLAGS) => is_lazy &= value & u64::from(DF_BIND_NOW) == 0,
                Some(DT_FLAGS_1) => is_lazy &= value & u64::from(DF_1_NOW) == 0,
                _ => {}
            }
        }
        Some((needed, is_lazy))
    }
    match file {
        File::Elf32(elf) => of(elf),
        File::Elf64(elf) => of(elf),
        _ => None,
    }
}

fn machine(file: &File<'_>) -> Result<Machine, String> {
    // These extensions push registers by instructions that mean something else without them.
    let attributes = file.section_by_name(".riscv.attributes").and_then(|it| it.data().ok()).unwrap_or_default();
    let has_other_pushes = attributes.windows(4).any(|it| it == b"zcmp" || it == b"zcmt");
    match file.architecture() {
        _ if has_other_pushes => Err("it uses the RISC-V extension Zcmp or Zcmt, which is not understood".into()),
        _ if !file.is_little_endian() => Err("its code is for a big-endian processor, which is not understood".into()),
        Architecture::X86_64 => Ok(Machine::X86 { bits: 64 }),
        Architecture::I386 => Ok(Machine::X86 { bits: 32 }),
        Architecture::Arm => Ok(Machine::Arm),
        Architecture::Aarch64 => Ok(Machine::Aarch64),
        Architecture::Riscv32 => Ok(Machine::RiscV { bits: 32 }),
        Architecture::Riscv64 => Ok(Machine::RiscV { bits: 64 }),
        other => Err(format!("its code is for {other:?}; x86, ARM, AArch64 and RISC-V are understood")),
    }
}

fn parent_of_cold(symbol: &str) -> Option<&str> {
    symbol
        .rsplit_once(".cold")
        .filter(|(_, rest)| rest.bytes().all(|it| it == b'.' || it.is_ascii_digit()))
        .map(|it| it.0)
}

impl<'a> Code<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let file = parse(bytes)?;
        let section = |section: object::Section<'a, '_>| {
            let SectionFlags::Elf { sh_flags } = section.flags() else { return None };
            let (is_code, name) = (sh_flags & u64::from(SHF_EXECINSTR) != 0, section.name().unwrap_or_default());
            let bytes = section.data().ok().filter(|it| !it.is_empty() && sh_flags & u64::from(SHF_ALLOC) != 0)?;
            Some(Section {
                address: section.address(),
                bytes,
                is_code,
                is_stubs: name.starts_with(".plt") || name == ".iplt",
            })
        };
        let mut sections: Vec<Section<'a>> = file.sections().filter_map(section).collect();
        sections.sort_by_key(|section| section.address);
        let code = || sections.iter().filter(|section| section.is_code);
        if code().zip(code().skip(1)).any(|(a, b)| b.address - a.address < a.bytes.len() as u64) {
            return Err("it has overlays, so that one address has several functions".into());
        }
        let (entries, cold, mapping, exports, slots, choosers, constructors) = Default::default();
        let (needed, binds_lazily) = dynamic(&file).unwrap_or_default();
        let mut code = Self {
            machine: machine(&file)?,
            slots_start: file
                .section_by_name(".got.plt")
                .or_else(|| file.section_by_name(".got"))
                .map_or(0, |it| it.address()),
            has_symbols: file.symbols().next().is_some(),
            binds_lazily,
            sections,
            entries,
            cold,
            mapping,
            exports,
            slots,
            choosers,
            constructors,
            needed,
        };
        code.add_symbols(&file);
        code.add_slots(&file);
        if !code.has_symbols {
            code.add_unwound(&file);
        }
        for table in [".preinit_array", ".init_array"].iter().filter_map(|name| file.section_by_name(name)) {
            let words =
                (table.address()..table.address().saturating_add(table.size())).step_by(code.word_size() as usize);
            code.constructors.extend(Vec::from_iter(words.map_while(|at| code.word(at))));
        }
        Ok(code)
    }

    fn add_symbols(&mut self, file: &File<'a>) {
        for symbol in file.symbols().filter(|_| !matches!(self.machine, Machine::X86 { .. })) {
            if let Ok([b'$', letter @ (b'a' | b't' | b'x' | b'd'), ..]) = symbol.name_bytes()
                && self.section(symbol.address()).is_some_and(|it| it.is_code)
                && symbol
                    .section_index()
                    .and_then(|it| file.section_by_index(it).ok())
                    .is_some_and(|it| it.kind() == object::SectionKind::Text)
            {
                // An empty piece of data may lie where code starts.
                let known = self.mapping.entry(symbol.address()).or_insert(*letter);
                *known = if *known == b'd' { *letter } else { *known };
            }
        }
        let mut source = "";
        for symbol in file.symbols() {
            if symbol.kind() == object::SymbolKind::File {
                source = symbol.name().unwrap_or_default();
            }
            self.add_entry(&symbol, symbol.is_local().then_some(source), false);
        }
        file.dynamic_symbols().for_each(|symbol| self.add_entry(&symbol, None, true));
    }

    fn add_entry(&mut self, symbol: &Symbol<'a, '_>, file: Option<&str>, is_exported: bool) {
        let (SymbolFlags::Elf { st_info, .. }, Ok(name)) = (symbol.flags(), symbol.name()) else { return };
        let (kind, mut start) = (st_info & 0xf, symbol.address());
        let is_label = kind == elf::STT_NOTYPE && !symbol.is_local() && !self.is_data(start);
        let is_code =
            symbol.section_index().is_some() && self.section(start).is_some_and(|it| it.is_code && !it.is_stubs);
        if !is_code || !(is_label || kind == elf::STT_FUNC || kind == elf::STT_GNU_IFUNC) {
            return;
        }
        start |= u64::from(is_label && self.mode(start) == Some(b't'));
        let (entry, is_chooser) = (self.entries.entry(start).or_default(), kind == elf::STT_GNU_IFUNC);
        entry.size = entry.size.max(symbol.size());
        entry.names.retain(|known| !is_exported || known.symbol != name);
        // The marks of a linker script come last, since they may share their address with a function.
        let name_of = Name { symbol: name.to_owned(), file: file.map(String::from), is_exported, is_chooser };
        entry.names.insert(if is_label || symbol.is_weak() { entry.names.len() } else { 0 }, name_of);
        self.choosers.extend(is_chooser.then_some(start));
        if is_exported {
            self.exports.entry(name).or_default().push(start);
        } else if let Some(parent) = parent_of_cold(name) {
            self.cold.entry(parent.to_owned()).or_default().push(start);
        }
    }

    fn add_slots(&mut self, file: &File<'a>) {
        let machine = if let Machine::RiscV { .. } = self.machine { Machine::RiscV { bits: 64 } } else { self.machine };
        let Some(&(_, imports, chosen)) = RELOCATIONS.iter().find(|it| it.0 == machine) else { return };
        let table = file.dynamic_symbol_table();
        for (slot, relocation) in file.dynamic_relocations().into_iter().flatten() {
            match (relocation.flags(), relocation.target()) {
                (RelocationFlags::Elf { r_type }, RelocationTarget::Symbol(index)) if imports.contains(&r_type) => {
                    let symbol = table.as_ref().and_then(|table| table.symbol_by_index(index).ok());
                    let function =
                        symbol.filter(|it| !matches!(it.kind(), object::SymbolKind::Data | object::SymbolKind::Tls));
                    self.slots.extend(function.and_then(|it| it.name().ok()).map(|name| (slot, Slot::Import(name))));
                }
                (RelocationFlags::Elf { r_type }, _) if r_type == chosen => {
                    let chooser = if relocation.has_implicit_addend() {
                        self.word(slot)
                    } else {
                        Some(relocation.addend() as u64)
                    };
                    self.choosers.extend(chooser);
                    self.slots.extend(chooser.map(|chooser| (slot, Slot::ChosenBy(chooser))));
                }
                _ => {}
            }
        }
    }

    /// A stripped library still lists its functions, in the index of its call-frame information.
    fn add_unwound(&mut self, file: &File<'a>) -> Option<()> {
        let index = file.section_by_name(".eh_frame_hdr")?;
        // Version 1; a table of pairs of 32-bit offsets from the index itself.
        let [1, 0x1b, 0x03, 0x3b, _, _, _, _, _, _, _, _, table @ ..] = index.data().ok()? else { return None };
        for pair in table.chunks_exact(8) {
            let start = index.address().wrapping_add_signed(i32::from_le_bytes(pair[..4].try_into().ok()?).into());
            if self.section(start).is_some_and(|section| !section.is_stubs) {
                self.entries.entry(start).or_default();
            }
        }
        Some(())
    }

    fn section(&self, address: u64) -> Option<&Section<'a>> {
        let before = &self.sections[..self.sections.partition_point(|section| section.address <= address)];
        before.iter().rev().take(2).find(|section| address - section.address < section.bytes.len() as u64)
    }

    fn mode(&self, address: u64) -> Option<u8> {
        let start = self.section(address)?.address;
        self.mapping.range(start..=address).next_back().map(|(_, letter)| *letter)
    }

    fn is_data(&self, address: u64) -> bool {
        !self.mapping.is_empty() && self.mode(address) == Some(b'd')
    }

    /// Without the bit that marks Thumb code.
    pub fn plain(&self, address: u64) -> u64 {
        address & !u64::from(self.machine == Machine::Arm)
    }

    pub fn word_size(&self) -> u64 {
        match self.machine {
            Machine::X86 { bits } | Machine::RiscV { bits } => (bits / 8).into(),
            Machine::Arm => 4,
            Machine::Aarch64 => 8,
        }
    }

    /// The bytes of the return address, where a call pushes it.
    pub fn pushed_by_call(&self) -> u64 {
        if matches!(self.machine, Machine::X86 { .. }) { self.word_size() } else { 0 }
    }

    pub fn word(&self, address: u64) -> Option<u64> {
        let section = self.section(address)?;
        let bytes = section.bytes[(address - section.address) as usize..].get(..self.word_size() as usize)?;
        Some(bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)))
    }

    /// The bytes from an instruction on. None where there is no code.
    pub fn bytes(&self, address: u64) -> Option<&'a [u8]> {
        let address = self.plain(address);
        let section = self.section(address).filter(|section| section.is_code && !self.is_data(address))?;
        Some(&section.bytes[(address - section.address) as usize..])
    }

    pub fn is_in_stubs(&self, address: u64) -> bool {
        self.section(address).is_some_and(|section| section.is_stubs)
    }

    /// Where the code goes on after the data at an address.
    pub fn after_data(&self, address: u64) -> Option<u64> {
        let (&next, &letter) = self.mapping.range(self.plain(address) + 1..).find(|(_, letter)| **letter != b'd')?;
        Some(next | u64::from(letter == b't'))
    }

    pub fn has_size(&self, start: u64) -> bool {
        !self.has_symbols || self.entries.get(&start).is_some_and(|entry| entry.size > 0)
    }

    pub fn name(&self, start: u64) -> &str {
        self.entries.get(&start).and_then(|entry| entry.names.first()).map_or("", |name| &name.symbol)
    }

    /// Whether the code that starts here runs within the frame of the routine that jumps to it.
    pub fn is_part(&self, start: u64) -> bool {
        let name = self.name(start);
        parent_of_cold(name).is_some() || name.starts_with("__riscv_save_")
    }

    /// The code of a routine: its own, and then its parts. One without a size goes on to the next.
    pub fn ranges(&self, start: u64) -> Vec<Range<u64>> {
        let range = |start: u64| {
            let section = self.section(start).map_or(start, |it| it.address.saturating_add(it.bytes.len() as u64));
            let next =
                || self.entries.range(start.saturating_add(1)..).next().map_or(section, |(next, _)| section.min(*next));
            start
                ..self
                    .entries
                    .get(&start)
                    .filter(|it| it.size > 0)
                    .map_or_else(next, |it| start.saturating_add(it.size))
        };
        let names = self.entries.get(&start).into_iter().flat_map(|entry| &entry.names);
        let parts = names.flat_map(|name| {
            let is_in_file = |part: &&u64| {
                name.file.as_ref().is_none_or(|it| it.is_empty() || self.entries[*part].names[0].file == name.file)
            };
            self.cold.get(&name.symbol).into_iter().flatten().filter(is_in_file)
        });
        [start].iter().chain(parts).map(|&start| range(start)).collect()
    }
}
