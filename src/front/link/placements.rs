//! The symbols that a linker script picks out by their sections. `-fdata-sections` gives each variable a section of its
//! own, so a script can make a table of `*(.rodata.command_*)`, which the program then walks without naming them.

use std::path::Path;

use glob::Pattern;

use crate::ir::link_line::Placement;
use crate::ir::listing::{Linkage, SymbolId, SymbolKind};
use crate::ir::program::Program;

/// The sections that compilers choose. A symbol's own has its name after one of them.
const CONSTANTS: [&str; 5] = [".rodata", ".srodata", ".lrodata", ".data.rel.ro", ".data.rel.ro.local"];
const VARIABLES: [&str; 11] = [
    ".data",
    ".bss",
    ".sdata",
    ".sbss",
    ".ldata",
    ".lbss",
    ".tdata",
    ".tbss",
    ".data.rel",
    ".data.rel.local",
    "COMMON",
];
const CODE: [&str; 5] = [".text", ".text.startup", ".text.unlikely", ".text.hot", ".text.exit"];

/// One that we cannot read matches all.
fn matcher(pattern: &str) -> impl Fn(&str) -> bool {
    let pattern = Pattern::new(&pattern.replace("[^", "[!")).ok();
    move |name| pattern.as_ref().is_none_or(|pattern| pattern.matches(name))
}

/// By module: whether a file pattern may mean its object. One that fits no source's name may mean any.
fn modules(program: &Program, pattern: &str) -> Vec<bool> {
    let fits = matcher(pattern.rsplit(['/', ':']).next().filter(|it| !it.is_empty()).unwrap_or("*"));
    let is_named = |source: &str| {
        let names = [Path::new(source).file_stem(), Path::new(source).file_name()].into_iter().flatten();
        names.filter_map(|it| it.to_str()).any(|name| fits(&format!("{name}.o")) || fits(&format!("{name}.obj")))
    };
    let named: Vec<bool> = program.sources.iter().map(|source| is_named(&source.name)).collect();
    if named.contains(&true) { named } else { vec![true; named.len()] }
}

/// Marks the variables as placed, and gives the functions. A pattern for all variables of all files, such as `*(.data*)`,
/// picks none out, unless it keeps those that nothing uses.
pub fn pick(program: &mut Program, placements: &[Placement]) -> Vec<SymbolId> {
    let mut picked = Vec::new();
    for Placement { file, section, is_kept } in placements {
        let (fits, modules) = (matcher(section), modules(program, file));
        let fixed = section.split(['*', '?', '[']).next().unwrap_or_default();
        let takes_all = |start: &str| fits(start) || fits(&format!("{start}.\u{1}"));
        let picks_all = |start: &str| takes_all(start) && !CODE.contains(&start) && (*is_kept || file != "*");
        let picks_some = |start: &str| {
            let own = format!("{start}.");
            !fits(&format!("{own}\u{1}")) && (own.starts_with(fixed) || fixed.starts_with(&own))
        };
        let kinds = [&CODE[..], &CONSTANTS, &[&CONSTANTS[..], &VARIABLES].concat()].map(|starts| {
            (starts.iter().any(|it| picks_all(it)), Vec::from_iter(starts.iter().copied().filter(|it| picks_some(it))))
        });
        for (id, linked) in SymbolId::enumerate(&program.symbols).filter(|(_, it)| modules[it.module as usize]) {
            // A variable that nothing writes may become a constant.
            let (all, starts) = match linked.symbol.kind {
                _ if linked.symbol.linkage <= Linkage::Copied || program.symbol_name(id).starts_with("llvm.") => {
                    continue;
                }
                SymbolKind::Function => &kinds[0],
                SymbolKind::Variable if linked.symbol.literal.is_some() && linked.symbol.source_name.is_none() => {
                    continue;
                }
                SymbolKind::Variable => &kinds[if linked.symbol.read_only { 1 } else { 2 }],
                _ => continue,
            };
            // gcc numbers the statics of functions, and its clones have a suffix.
            let has_name = |start: &&str| {
                let mut names = [Some(linked.symbol.name), linked.symbol.source_name].into_iter().flatten();
                names.any(|name| ["", ".0"].iter().any(|end| fits(&format!("{start}.{}{end}", &program.names[name]))))
            };
            picked.extend((*all || starts.iter().any(has_name)).then_some(id));
        }
    }
    picked.sort_unstable();
    picked.dedup();
    for variable in
        picked.extract_if(.., |&mut id| program.symbols[id].symbol.kind == SymbolKind::Variable).collect::<Vec<_>>()
    {
        program.symbols[variable].symbol.placed = true;
    }
    picked
}
