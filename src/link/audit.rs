//! Holds the bitcode of each module against the object that the build really made of its source.
//!
//! Where they differ, the module is *doubted*: its bitcode stays, but unseen code shares all its functions and variables.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::LinkInput;
use crate::libraries::is_instrument;
use crate::models::Models;
use crate::stage_data::link_line::{Built, ObjectSymbols};
use crate::stage_data::listing::{Linkage, Symbol};
use crate::stage_data::unit::Unit;
use crate::text::{cut_list, demangled};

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
}

/// Also gives each definition the strength that it has in the object.
pub fn run(inputs: &mut [LinkInput], models: &Models) -> Findings {
    let mut findings = Findings::default();
    let tables = || inputs.iter().filter_map(|input| input.built.as_ref()?.symbols.as_ref());
    let hidden: FxHashSet<&String> = tables().flat_map(|table| &table.hidden).collect();
    // After `ld -r`, such a use may be one from inside; from outside, it finds another definition.
    let defined: FxHashSet<&String> =
        tables().flat_map(|table| &table.defines).filter(|it| hidden.contains(it)).collect();
    let is_libraries =
        |name: &&String| hidden.contains(name) && !defined.contains(name) && models.function(name).is_some();
    findings.replaced.extend(tables().flat_map(|table| &table.needs).filter(is_libraries).cloned());
    for input in inputs {
        let Some(built) = input.built.take() else { continue };
        let causes = causes(&input.unit, &built, models);
        if let Some(table) = &built.symbols {
            let contents = Contents::of(&input.unit);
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

/// Why a module is doubted; none if it is not.
pub fn causes(unit: &Unit, built: &Built, models: &Models) -> Vec<String> {
    let Some(table) = &built.symbols else { return built.doubts.clone() };
    let contents = Contents::of(unit);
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
        ("its object defines", defined.map(String::as_str).collect(), ", which its bitcode lacks"),
        ("its object uses", used.map(String::as_str).collect(), ", which its bitcode lacks"),
        ("its object does not define", gone, ""),
    ];
    let differences = differences.into_iter().filter(|(_, names, _)| !names.is_empty());
    let differences =
        differences.map(|(start, names, end)| format!("{start} {}{end}", cut_list(names.iter(), NAMES_SHOWN)));
    built.doubts.iter().cloned().chain(differences).collect()
}

fn plain_name<'u>(unit: &'u Unit, symbol: &Symbol) -> &'u str {
    unit.link_name(symbol).split('@').next().unwrap_or_default()
}

/// The names in a module's bitcode. Its assembly may define or use any of its words.
struct Contents<'u> {
    defined: FxHashSet<&'u str>,
    mentioned: FxHashSet<&'u str>,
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
        }
    }

    /// The variants of a C++ constructor or destructor count as one, since compilers emit different ones.
    fn defines(&self, name: &str) -> bool {
        self.defined.contains(name)
            || demangled(name, true)
                .is_some_and(|source| self.defined.iter().any(|it| demangled(it, true).as_ref() == Some(&source)))
    }

    /// Whether the bitcode has what the object needs, or has left out all the dead code that needs it.
    fn mentions(&self, name: &str, table: &ObjectSymbols) -> bool {
        // `count.1` is a static local, which clang calls `function.count`.
        let is_dead = |user: &String| {
            let plain = user.split('.').next().unwrap_or(user);
            !self.mentioned.iter().any(|it| it.split('.').any(|part| part == plain))
        };
        self.mentioned.contains(name)
            || self
                .mentioned
                .iter()
                .any(|it| it.strip_prefix("llvm.").is_some_and(|rest| rest.split('.').next() == Some(name)))
            || table.needed_by_statics.get(name).is_some_and(|users| users.iter().all(is_dead))
    }
}
