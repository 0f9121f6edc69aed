//! Which routine of the machine code was made from which function of the source.

use std::path::Path;

use rustc_hash::FxHashMap;

use crate::ask::solved::Solved;
use crate::ir::listing::{Linkage, SymbolId, SymbolKind};
use crate::ir::machine::{Binary, Callee, Name, Routine, RoutineId, base_name};
use crate::ir::program::Program;

/// What a symbol table has as the file of code that link-time optimisation has made, or that the linker has made local.
const NO_FILE: [&str; 3] = ["", "<artificial>", "ld-temp.o"];

/// A routine of one binary.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place(pub u32, pub RoutineId);

pub struct Names<'a> {
    program: &'a Program,
    pub binaries: &'a [Binary],
    /// Both by the name without the suffix of a clone. The routines are those of the build's own files.
    functions: FxHashMap<&'a str, Vec<SymbolId>>,
    routines: FxHashMap<&'a str, Vec<(Place, &'a Name)>>,
    /// The compiler may leave a static function no symbol but that of an alias.
    aliases: FxHashMap<SymbolId, Vec<SymbolId>>,
    /// Those of the first binary that exports the name: one for each of its versions.
    exports: FxHashMap<&'a str, Vec<(Place, &'a Name)>>,
}

fn link_name(program: &Program, symbol: SymbolId) -> &str {
    base_name(program.symbol_name(symbol).trim_start_matches('\x01'))
}

impl<'a> Names<'a> {
    pub fn new(Solved { program, .. }: &'a Solved, binaries: &'a [Binary]) -> Self {
        let (functions, routines, aliases, exports) = Default::default();
        let mut names = Self { program, binaries, functions, routines, aliases, exports };
        for (symbol, linked) in SymbolId::enumerate(&program.symbols) {
            let Some(function) = linked.target.or((linked.symbol.kind == SymbolKind::Function).then_some(symbol))
            else {
                continue;
            };
            names.functions.entry(link_name(program, symbol)).or_default().push(function);
            if function != symbol {
                names.aliases.entry(function).or_default().push(symbol);
            }
        }
        for (binary, at) in binaries.iter().zip(0..) {
            for (routine, id) in binary.image.routines.iter().zip(0..) {
                for name in &routine.names {
                    if binary.is_own {
                        names.routines.entry(base_name(&name.symbol)).or_default().push((Place(at, id), name));
                    }
                    if name.is_exported {
                        let known = names.exports.entry(&name.symbol).or_default();
                        known
                            .extend(known.first().is_none_or(|first| first.0.0 == at).then_some((Place(at, id), name)));
                    }
                }
            }
        }
        names
    }

    pub fn routine(&self, Place(binary, id): Place) -> &'a Routine {
        &self.binaries[binary as usize].image.routines[id as usize]
    }

    pub fn exported(&self, name: &str) -> &[(Place, &'a Name)] {
        self.exports.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn routines_named(&self, name: &str) -> impl Iterator<Item = Place> {
        self.routines.get(name).into_iter().flatten().map(|it| it.0)
    }

    pub fn link_name(&self, symbol: SymbolId) -> &'a str {
        link_name(self.program, symbol)
    }

    /// The functions of that name, with a body or without.
    pub fn functions_named(&self, name: &str) -> &[SymbolId] {
        self.functions.get(base_name(name)).map_or(&[], Vec::as_slice)
    }

    fn with_aliases(&self, symbol: SymbolId) -> impl Iterator<Item = SymbolId> {
        self.aliases.get(&symbol).into_iter().flatten().copied().chain([symbol])
    }

    /// Whether a symbol of the machine code is this function's, and not that of a static one elsewhere.
    fn fits(&self, name: &Name, function: SymbolId) -> bool {
        self.with_aliases(function)
            .any(|it| self.link_name(it) == base_name(&name.symbol) && self.has_file_of(name, it))
    }

    fn has_file_of(&self, name: &Name, symbol: SymbolId) -> bool {
        let linked = &self.program.symbols[symbol];
        let (is_static, module) =
            (linked.symbol.linkage == Linkage::Local, &self.program.sources[linked.module as usize].name);
        let has_global = || self.routines[base_name(&name.symbol)].iter().any(|(_, other)| other.file.is_none());
        match name.file.as_deref() {
            None => !is_static || name.symbol.contains('.'),
            Some(file) => NO_FILE.contains(&file) || Path::new(module).ends_with(file) || (!is_static && !has_global()),
        }
    }

    /// Empty for code without source.
    pub fn sources_of(&self, place: Place) -> Vec<SymbolId> {
        let names = self.routine(place).names.iter().filter(|_| self.binaries[place.0 as usize].is_own);
        let of = |name: &'a Name| {
            let all = self.functions_named(&name.symbol).iter().copied();
            all.filter(move |&symbol| self.program.symbols[symbol].body.is_some() && self.fits(name, symbol))
        };
        let mut sources: Vec<SymbolId> = Vec::new();
        names.flat_map(of).for_each(|it| sources.extend((!sources.contains(&it)).then_some(it)));
        sources
    }

    /// With its clones. Empty if it was inlined everywhere, or dropped.
    pub fn routines_of(&self, symbol: SymbolId) -> Vec<Place> {
        let all = || self.with_aliases(symbol).filter_map(|it| self.routines.get(self.link_name(it))).flatten();
        let mut found: Vec<Place> = all().filter(|(_, name)| self.fits(name, symbol)).map(|it| it.0).collect();
        if found.is_empty() {
            // A symbol that fits no function may still be this one's, under the name of another file.
            found.extend(all().map(|it| it.0).filter(|&place| self.sources_of(place).is_empty()));
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    pub fn leads_to_main(&self, place: Place) -> bool {
        let is_start = |name: &Name| ["main", "_start", "_mainCRTStartup"].contains(&name.symbol.as_str());
        let calls_it = |id: RoutineId| self.routine(Place(place.0, id)).names.iter().any(is_start);
        self.routine(place).exits.iter().any(|exit| matches!(exit.0, Callee::Routine(id) if calls_it(id)))
    }
}
