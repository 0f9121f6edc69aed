//! Holds the bitcode of each module against the object that the build really made of its source.
//!
//! Where they differ, the module is *doubted*: its bitcode stays, but unseen code shares all its functions and variables.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::LinkInput;
use crate::ir::constraints::{Form, ValueId};
use crate::ir::libraries::is_instrument;
use crate::ir::link_line::{Built, ObjectSymbols};
use crate::ir::listing::{Linkage, Symbol};
use crate::ir::model::Models;
use crate::ir::unit::Unit;
use crate::support::text::{cut_list, demangled};

const NAMES_SHOWN: usize = 3;
/// Compilers and the C library's headers turn one call into another, or a loop into a call. Besides these, that may be
/// any function whose model is `local`, such as `memcpy` or `strtol`.
const SUBSTITUTES: &str = "puts putchar putc fputc fputs fwrite getc vfprintf stdin stdout stderr putchar_unlocked \
    putc_unlocked fputc_unlocked fputs_unlocked fwrite_unlocked getc_unlocked sincos sincosf sincosl mbrtowc strdup \
    abort mcount _mcount";
/// The symbols that compilers define for their own ends start so.
const GENERATED: [&str; 8] = ["__odr_asan", "__prof", "__covrec", "__llvm_", "__gnu_lto", "__cfi", "__kcfi", "__pfx_"];

#[derive(Default)]
pub struct Findings {
    /// Each doubted module's name, and why.
    pub doubts: Vec<(String, String)>,
    /// The symbols that an object uses, and its bitcode does not.
    pub used: BTreeSet<String>,
    /// The symbols whose uses may get a definition that no bitcode has.
    pub replaced: BTreeSet<String>,
    /// The symbols that only bitcode uses: the build's compiler has optimised those uses away.
    pub unneeded: BTreeSet<String>,
}

/// Also gives each definition the strength that it has in the object.
pub fn run(inputs: &mut [LinkInput], models: &Models) -> Findings {
    let mut findings = Findings::default();
    let tables = || inputs.iter().filter_map(|input| input.built.as_ref()?.symbols.as_deref());
    let hidden: FxHashSet<&String> = tables().flat_map(|table| &table.hidden).collect();
    // After `ld -r`, such a use may be one from inside; from outside, it finds another definition.
    let defined: FxHashSet<&String> =
        tables().flat_map(|table| &table.defines).filter(|it| hidden.contains(it)).collect();
    let is_libraries =
        |name: &&String| hidden.contains(name) && !defined.contains(name) && models.function(name).is_some();
    findings.replaced.extend(tables().flat_map(|table| &table.needs).filter(is_libraries).cloned());
    findings.unneeded = unneeded(inputs);
    for input in inputs {
        let Some(built) = input.built.take() else { continue };
        let contents = Contents::of(&input.unit);
        let causes = causes_in(&input.unit, &contents, &built, models);
        if let Some(table) = &built.symbols {
            findings.used.extend(table.needs.iter().filter(|name| !contents.mentions(name, table)).cloned());
            findings
                .replaced
                .extend(table.defines.iter().filter(|it| !causes.is_empty() && !contents.defines(it)).cloned());
            for at in 0..input.unit.symbols.len() {
                let symbol = input.unit.symbols[at];
                if symbol.linkage == Linkage::Strong && table.weak.contains(input.unit.link_name(&symbol)) {
                    input.unit.symbols[at].linkage = Linkage::Weak;
                    // The compiler took the definition for final, and may have inlined it.
                    input.stands_apart = true;
                }
            }
            input.stands_apart |= !table.hidden.is_empty();
        }
        input.is_doubted = !causes.is_empty();
        input.stands_apart |= input.is_doubted;
        findings.doubts.extend(input.is_doubted.then(|| (input.name.clone(), causes.join("; "))));
        input.built = Some(built);
    }
    findings
}

fn unneeded(inputs: &[LinkInput]) -> BTreeSet<String> {
    let mut is_needed = FxHashMap::<&str, bool>::default();
    for LinkInput { unit, built, .. } in inputs.iter().filter(|_| inputs[0].built.is_some()) {
        let table = built.as_ref().and_then(|built| built.symbols.as_deref());
        for symbol in unit.symbols.iter().filter(|symbol| symbol.linkage == Linkage::Undefined) {
            let name = plain_name(unit, symbol);
            *is_needed.entry(name).or_default() |= table.is_none_or(|table| table.needs.contains(name));
        }
    }
    is_needed.into_iter().filter(|&(_, is_needed)| !is_needed).map(|(name, _)| name.to_owned()).collect()
}

/// Why a module is doubted; none if it is not.
pub fn causes(unit: &Unit, built: &Built, models: &Models) -> Vec<String> {
    causes_in(unit, &Contents::of(unit), built, models)
}

fn causes_in(unit: &Unit, contents: &Contents<'_>, built: &Built, models: &Models) -> Vec<String> {
    let undefined = unit.symbols.iter().filter(|symbol| symbol.linkage == Linkage::Undefined);
    let unknown = undefined.map(|symbol| plain_name(unit, symbol)).filter(|name| name.starts_with("__builtin_"));
    let doubts = built.doubts.iter().cloned().chain(unknown.map(|name| format!("it uses {name}, which clang lacks")));
    let Some(table) = &built.symbols else { return doubts.collect() };
    let is_compilers = |name: &str| {
        name.contains(['.', '$']) || name.starts_with("_ZT") || name.starts_with("_ZG") || is_instrument(name)
    };
    let is_generated = |name: &String| {
        let is_reserved = name.starts_with("__") || name.starts_with("_Z");
        is_compilers(name)
            || (is_reserved && table.weak.contains(name))
            || GENERATED.iter().any(|it| name.starts_with(it))
    };
    let is_substitute = |name: &String| {
        let is_reserved =
            name.strip_prefix('_').is_some_and(|rest| rest.starts_with(|c: char| c == '_' || c.is_ascii_uppercase()));
        let is_openmp = name.starts_with("GOMP_") || name.starts_with("omp_get_");
        is_reserved
            || is_compilers(name)
            || SUBSTITUTES.split(' ').any(|known| name == known)
            || models.function(name).is_some_and(|model| models.get(model).local && !models.is_from_user(name))
            || (is_openmp && contents.mentioned.iter().any(|it| it.starts_with("__kmpc_")))
    };
    let defined = table.defines.iter().filter(|name| !is_generated(name) && !contents.defines(name));
    let used = table.needs.iter().filter(|name| !contents.mentions(name, table) && !is_substitute(name));
    let is_in_object = |name: &str| {
        let source = demangled(name, true);
        table.defines.contains(name)
            || table.hidden.contains(name)
            || (source.is_some() && table.defines.iter().any(|it| demangled(it, true) == source))
    };
    let strong = unit.symbols.iter().filter(|symbol| symbol.linkage == Linkage::Strong).map(|it| plain_name(unit, it));
    let gone: Vec<&str> = strong.filter(|name| !is_compilers(name) && !is_in_object(name)).collect();
    let differences = [
        ("its object has the static", lost_statics(unit, built, table, contents), ", which its bitcode lacks"),
        ("its object runs", lost_constructors(unit, table), " before or after main, and its bitcode does not"),
        ("its object defines", defined.map(String::as_str).collect(), ", which its bitcode lacks"),
        ("its object uses", used.map(String::as_str).collect(), ", which its bitcode lacks"),
        ("its object does not define", gone, ""),
    ];
    let differences = differences.into_iter().filter(|(_, names, _)| !names.is_empty());
    let differences =
        differences.map(|(start, names, end)| format!("{start} {}{end}", cut_list(names.iter(), NAMES_SHOWN)));
    doubts.chain(differences).collect()
}

/// Compilers make up such names, each in its own way.
fn is_made_up(name: &str) -> bool {
    ["_Z", "_GLOBAL_", "_sub_", "__", "."].iter().any(|start| name.starts_with(start))
        || name.contains(".module_")
        || is_instrument(name)
}

/// Clang leaves out the statics that it finds no use of. Here are those that the object may use all the same.
fn lost_statics<'t>(unit: &Unit, built: &Built, table: &'t ObjectSymbols, contents: &Contents<'_>) -> Vec<&'t str> {
    let is_lost = |name: &&String| {
        let is_placed = table.placed.contains(*name);
        let may_be_used = is_placed || !built.keeps_unused || unit.assembly_words.contains(name);
        // Assembly at file level may define it, and counts as unseen code anyway.
        may_be_used && (is_placed || !is_made_up(name)) && !contents.has_static(name) && !unit.has_module_assembly
    };
    table.statics.iter().filter(is_lost).map(String::as_str).collect()
}

/// The object's constructors whose address no variable of the bitcode holds.
fn lost_constructors<'t>(unit: &Unit, table: &'t ObjectSymbols) -> Vec<&'t str> {
    let is_list = |symbol: &Symbol| symbol.placed || unit.link_name(symbol).starts_with("llvm.global_");
    let lists = unit.definitions.iter().filter(|(symbol, _)| is_list(&unit.symbols[*symbol])).map(|&(_, span)| span);
    let stored = lists.flat_map(|span| &unit.constraints[span]);
    let mut listed: Vec<ValueId> =
        stored.filter_map(|it| if let Form::Store { from, .. } = it.form { Some(from) } else { None }).collect();
    // With typed pointers, an entry may be a cast.
    for constraint in unit.constants.iter().flat_map(|&span| &unit.constraints[span]).rev() {
        if let Form::Copy { to, from, .. } = constraint.form
            && listed.contains(&to)
        {
            listed.push(from);
        }
    }
    let listed: FxHashSet<&str> =
        listed.into_iter().filter_map(|it| Some(plain_name(unit, &unit.symbols[unit.symbol_of(it)?]))).collect();
    let names = table.constructors.iter().map(String::as_str);
    names.filter(|name| !is_made_up(name) && !listed.contains(name) && !unit.has_module_assembly).collect()
}

fn plain_name<'u>(unit: &'u Unit, symbol: &Symbol) -> &'u str {
    unit.link_name(symbol).split('@').next().unwrap_or_default()
}

/// The names in a module's bitcode. Its assembly may define or use any of its words.
struct Contents<'u> {
    defined: FxHashSet<&'u str>,
    mentioned: FxHashSet<&'u str>,
    /// Those of its symbols, cut at each dot.
    parts: FxHashSet<&'u str>,
}

impl<'u> Contents<'u> {
    fn of(unit: &'u Unit) -> Self {
        let names = |is_wanted: fn(Linkage) -> bool| {
            let symbols = unit.symbols.iter().filter(|symbol| is_wanted(symbol.linkage));
            symbols
                .map(|symbol| plain_name(unit, symbol))
                .chain(unit.assembly_words.iter().map(String::as_str))
                .collect()
        };
        Self {
            defined: names(|linkage| linkage > Linkage::Copied && linkage != Linkage::Local),
            mentioned: names(|_| true),
            parts: unit.symbols.iter().flat_map(|symbol| plain_name(unit, symbol).split('.')).collect(),
        }
    }

    /// Gcc's `count.1` is a static local, which clang calls `function.count`; and `run.part.0` is a piece of `run`.
    fn has_static(&self, name: &str) -> bool {
        self.parts.contains(name.split('.').next().unwrap_or(name))
    }

    /// The variants of a C++ constructor or destructor count as one, since compilers emit different ones.
    fn defines(&self, name: &str) -> bool {
        self.defined.contains(name)
            || demangled(name, true)
                .is_some_and(|source| self.defined.iter().any(|it| demangled(it, true).as_ref() == Some(&source)))
    }

    /// Whether the bitcode has what the object needs, or has left out all the dead code that needs it.
    fn mentions(&self, name: &str, table: &ObjectSymbols) -> bool {
        self.mentioned.contains(name)
            || self
                .mentioned
                .iter()
                .any(|it| it.strip_prefix("llvm.").is_some_and(|rest| rest.split('.').next() == Some(name)))
            || table.needed_by_statics.get(name).is_some_and(|users| !users.iter().any(|it| self.has_static(it)))
    }
}
