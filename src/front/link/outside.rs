//! What the libraries define, and which of the program's symbols they reach.

use rustc_hash::FxHashMap;

use super::{LinkInput, Setting, firmware};
use crate::ir::libraries::{Finder, Libraries, Library, is_compiler_helper, is_instrument};
use crate::ir::link_line::wrapped_name;
use crate::ir::listing::{Linkage, SymbolId, SymbolKind, Touches};
use crate::ir::model::Owner;
use crate::ir::program::{Linked, LinkedLibrary, Meaning, Program, Surroundings};
use crate::support::error::Result;
use crate::support::options::{Options, World};

/// These load code, or find a symbol by its name, at run time.
pub const LOOK_UPS: [&str; 5] = ["dlopen", "dlmopen", "dlsym", "dlvsym", "dlfunc"];

/// Reads the libraries, and gives each undefined symbol its own.
pub fn join(
    program: &mut Program,
    by_name: &FxHashMap<Box<str>, SymbolId>,
    setting: &Setting,
    finder: &dyn Finder,
    options: &Options,
) -> Result<Libraries> {
    let undefined = program.unmodelled().map(|symbol| link_name(program, symbol));
    let undefined = undefined.filter(|name| !name.starts_with("llvm.") && !is_instrument(name));
    let loaded = setting.line.iter().flat_map(|line| &line.loaded_exports).map(String::as_str);
    let undefined = undefined.chain(loaded.filter(|name| is_only_in_modules(name, setting))).collect();
    let libraries =
        finder.read(&program.triple, setting.line.as_ref().map_or(&[], |line| &line.libraries), undefined)?;
    for symbol in (0..program.symbols.len()).map(SymbolId::new) {
        let name = link_name(program, symbol);
        // A call that does not fit the model may mean a function of that name in a missing part of the program.
        let is_namesake = setting.line.is_none()
            && program.symbols[symbol].meaning == Meaning::Unknown
            && program.models.function(name).is_some();
        let definer = libraries.definer(name).filter(|&at| !(libraries.all[at].is_run_time && is_namesake));
        let library = definer.map(|at| &libraries.all[at]);
        let (meaning, linked) = (meaning(program, symbol, library, setting), &program.symbols[symbol]);
        // Where the link has succeeded, a weak reference that nothing defines is null.
        let is_null = linked.symbol.optional && setting.line.is_some();
        // The linker marks the ends of a section; what lies in one has escaped already.
        let is_section_end = name.starts_with("__start_") || name.starts_with("__stop_");
        let is_unneeded = setting.findings.unneeded.contains(name);
        let is_firmware_symbol = firmware::is_linked(program, setting) || firmware::is_script_symbol(program, symbol);
        let is_provided =
            library.is_some() || is_firmware_symbol || is_instrument(name) || is_null || is_section_end || is_unneeded;
        (program.symbols[symbol].meaning, program.symbols[symbol].is_provided) = (meaning, is_provided);
        program.symbols[symbol].library = definer.map(|at| at as u32);
        if meaning == Meaning::Replaceable {
            program.symbols[symbol].target = None;
        }
    }
    let mut exported: Vec<(&str, SymbolId)> = by_name.iter().map(|(name, &symbol)| (&**name, symbol)).collect();
    exported.retain(|&(_, symbol)| program.symbols[symbol].symbol.linkage > Linkage::Copied);
    exported.sort_unstable();
    let linked = |library: &Library| {
        let symbols = &library.symbols;
        let looks_up = !library.is_run_time
            && options.world != World::Closed
            && LOOK_UPS.iter().any(|name| symbols.needs.contains(*name));
        let is_reached = |name: &str| {
            symbols.needs.contains(name) || symbols.yields.contains(name) || (looks_up && setting.may_export(name))
        };
        let reaches = exported
            .iter()
            .filter(|(name, _)| is_reached(name) && !(library.is_run_time && *name == "main"))
            .map(|&(_, symbol)| symbol)
            .collect();
        LinkedLibrary {
            name: library.name.clone(),
            path: library.path.clone(),
            is_run_time: library.is_run_time,
            looks_up,
            reaches,
        }
    };
    program.libraries = libraries.all.iter().map(linked).collect();
    Ok(libraries)
}

/// Without a version, as in `memcpy@GLIBC_2.2.5`.
pub fn link_name(program: &Program, symbol: SymbolId) -> &str {
    let name = program.symbol_name(symbol).trim_start_matches('\x01');
    name.split('@').next().unwrap_or(name)
}

/// Whether a symbol is exported by a module that the program loads, and may lose to a library's.
fn is_only_in_modules(name: &str, setting: &Setting) -> bool {
    setting.line.as_ref().is_some_and(|line| {
        line.loaded_exports.contains(name) && !line.own_exports.contains(name) && !line.bound.contains(name)
    })
}

/// What a symbol means, given the first library that defines it.
fn meaning(program: &Program, symbol: SymbolId, library: Option<&Library>, setting: &Setting) -> Meaning {
    let (info, name) = (program.symbols[symbol].symbol, link_name(program, symbol));
    match (program.symbols[symbol].meaning, library) {
        (Meaning::Unknown, Some(library))
            if library.is_run_time && info.touches == Touches::Numbers && program.models.function(name).is_none() =>
        {
            program.models.function("steens.numbers").map_or(Meaning::Unknown, Meaning::Modelled)
        }
        // An inline function that has no definition of its own was inlined everywhere, or the link would have failed.
        (Meaning::Unknown, None)
            if info.linkage == Linkage::Copied
                && info.kind == SymbolKind::Function
                && setting.line.is_some()
                && setting.unseen_files.is_empty() =>
        {
            Meaning::Defined
        }
        (Meaning::Modelled(model), Some(library))
            if !library.is_run_time && program.models.owner(model, name) == Owner::Anyone =>
        {
            Meaning::Unknown
        }
        // The loader binds a module's own calls to the program's libraries first.
        (Meaning::Defined, Some(_)) if info.linkage != Linkage::Local && is_only_in_modules(name, setting) => {
            Meaning::Replaceable
        }
        // A member of a static library beats a weak definition.
        (Meaning::Defined, Some(library))
            if matches!(info.linkage, Linkage::Weak | Linkage::Common) && !info.equivalent && !library.is_run_time =>
        {
            Meaning::Replaceable
        }
        (meaning, _) => meaning,
    }
}

/// Lets the code that no bitcode shows define what its symbol table says it does, and gives the symbols that it uses.
pub fn share_with_objects(
    program: &mut Program,
    by_name: &FxHashMap<Box<str>, SymbolId>,
    inputs: &[LinkInput],
    setting @ Setting { findings, .. }: &Setting,
) -> Vec<SymbolId> {
    let named = |names: &mut dyn Iterator<Item = &String>| -> Vec<SymbolId> {
        names.filter_map(|name| by_name.get(name.as_str()).copied()).collect()
    };
    let mut used = named(&mut findings.used.iter().chain(setting.natives.iter().flat_map(|it| &it.needs)));
    let is_wrapped = |name: &str| setting.line.as_ref().is_some_and(|line| line.wraps.contains(name));
    let needs = setting.natives.iter().flat_map(|it| &it.needs);
    used.extend(needs.filter_map(|name| by_name.get(&*wrapped_name(name, is_wrapped)?)));
    if firmware::is_linked(program, setting) {
        used.extend(firmware::further_names(setting).filter_map(|name| by_name.get(name)));
    }
    used.retain(|&symbol| program.symbols[symbol].symbol.linkage > Linkage::Copied);
    let mut replaced = named(&mut setting.natives.iter().flat_map(|it| &it.defines));
    replaced.retain(|&symbol| program.symbols[symbol].symbol.linkage < Linkage::Strong);
    replaced.extend(named(&mut findings.replaced.iter().chain(setting.line.iter().flat_map(|line| &line.replaced))));
    // A name may be assigned a symbol that no module mentions.
    let aliases = setting.line.iter().flat_map(|line| &line.aliases);
    replaced
        .extend(named(&mut aliases.filter(|(_, other)| !by_name.contains_key(other.as_str())).map(|(name, _)| name)));
    let is_doubted = |(_, linked): &(SymbolId, &Linked)| {
        inputs[linked.module as usize].is_doubted && linked.symbol.linkage > Linkage::Copied
    };
    replaced.extend(SymbolId::enumerate(&program.symbols).filter(is_doubted).map(|(symbol, _)| symbol));
    let mentioned = inputs.iter().zip(&program.modules).filter(|(input, _)| input.is_doubted).flat_map(|(_, all)| all);
    used.extend(mentioned.filter(|&&symbol| program.symbols[symbol].symbol.linkage > Linkage::Copied));
    for symbol in replaced {
        let is_intrinsic = program.symbol_name(symbol).starts_with("llvm.");
        let linked = &mut program.symbols[symbol];
        match linked.meaning {
            _ if is_intrinsic => {}
            Meaning::Defined => (linked.meaning, linked.target) = (Meaning::Replaceable, None),
            // The name of a library's function, for something else.
            Meaning::Modelled(model) => match program.models.owner(model, &program.names[linked.symbol.name]) {
                Owner::Anyone => linked.meaning = Meaning::Unknown,
                Owner::HostedC if linked.symbol.not_builtin => linked.meaning = Meaning::Unknown,
                _ => {}
            },
            _ => {}
        }
    }
    used
}

pub fn surroundings(by_name: &FxHashMap<Box<str>, SymbolId>, setting: &Setting) -> Option<Surroundings> {
    let symbol = |name: &String| by_name.get(name.as_str()).copied();
    let (line, defined) = (setting.line.as_ref()?, setting.natives.iter().flat_map(|native| &native.defines));
    Some(Surroundings {
        library_needs: line.library_needs.iter().filter_map(symbol).collect(),
        unseen_definitions: defined.map(|name| (name.clone(), line.library_needs.contains(name))).collect(),
        in_tables: setting.natives.iter().flat_map(|native| native.in_tables.iter().cloned()).collect(),
    })
}

/// The symbols that code without bitcode can name, even in a closed world.
pub fn reached(
    program: &Program,
    by_name: &FxHashMap<Box<str>, SymbolId>,
    setting: &Setting,
    options: &Options,
) -> Vec<SymbolId> {
    let looks_up = options.world != World::Closed && super::world::look_up(program).is_some();
    let is_reached = |name: &str| {
        let is_entry = setting.line.as_ref().is_some_and(|line| line.entries.iter().any(|entry| entry == name));
        is_entry || is_instrument(name) || is_compiler_helper(name) || (looks_up && setting.may_export(name))
    };
    let named = by_name
        .iter()
        .filter(|&(name, &symbol)| program.symbols[symbol].symbol.linkage > Linkage::Copied && is_reached(name));
    let mut reached: Vec<SymbolId> = named.map(|(_, &symbol)| symbol).collect();
    reached.extend(program.libraries.iter().flat_map(|library| &library.reaches));
    reached.sort_unstable();
    reached.dedup();
    reached
}
