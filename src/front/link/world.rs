//! Decides whether the world is open, and says why and what would close it.

use super::outside::{LOOK_UPS, link_name};
use super::{Setting, firmware};
use crate::ir::libraries::{Finder, Libraries};
use crate::ir::link_line::load_flags;
use crate::ir::listing::{Linkage, Symbol, SymbolId};
use crate::ir::model::Owner;
use crate::ir::program::{Meaning, Program, WorldChoice};
use crate::support::options::World;
use crate::support::text::{count, cut_list};

const NAMES_SHOWN: usize = 3;

/// What the modules show.
pub struct Signs {
    pub has_main: bool,
    pub has_assembly: bool,
    /// All that the program loads at run time is among them; with whether `dlsym` may search beyond those.
    pub known_modules: Option<bool>,
    /// How many of the unseen files, at the end of their list, have bitcode that is doubted.
    pub doubted: usize,
}

/// Takes the built-in model from each symbol that a file which we do not see `may_define`, given whether ISO C reserves
/// its name.
pub fn drop_models(program: &mut Program, may_define: impl Fn(&Symbol, bool) -> bool) {
    for linked in &mut program.symbols {
        let Meaning::Modelled(model) = linked.meaning else { continue };
        let owner = program.models.owner(model, &program.names[linked.symbol.name]);
        if owner != Owner::Certain && may_define(&linked.symbol, owner == Owner::HostedC) {
            linked.meaning = Meaning::Unknown;
        }
    }
}

/// Lets the missing parts of the program define what they can.
pub fn open(program: &mut Program) {
    drop_models(program, |symbol, _| symbol.not_builtin);
    for linked in program.symbols.iter_mut().filter(|linked| linked.meaning == Meaning::Defined) {
        if linked.symbol.interposable || matches!(linked.symbol.linkage, Linkage::Weak | Linkage::Common) {
            // Calls of such an alias go through its address, which unseen code may supply.
            (linked.meaning, linked.target) = (Meaning::Replaceable, None);
        }
    }
}

/// The function with which the program loads code or looks up a symbol, if it does.
pub fn look_up(program: &Program) -> Option<&'static str> {
    let undefined = SymbolId::enumerate(&program.symbols).filter(|(_, linked)| linked.meaning == Meaning::Unknown);
    undefined
        .filter_map(|(symbol, _)| LOOK_UPS.iter().position(|&name| name == link_name(program, symbol)))
        .min()
        .map(|at| LOOK_UPS[at])
}

pub fn choose(
    program: &Program,
    asked: World,
    signs: &Signs,
    setting: &Setting,
    libraries: Option<(&Libraries, &dyn Finder)>,
) -> WorldChoice {
    let choice = |open: bool, reason: &str| WorldChoice { open, reason: reason.to_owned() };
    match asked {
        World::Open | World::Closed => return choice(asked == World::Open, "asked for with --world"),
        World::Auto if !signs.has_main && !firmware::is_linked(program, setting) => {
            return choice(true, "there is no main, so unseen code may use every exported symbol");
        }
        World::Auto => {}
    }
    let unresolved: Vec<&str> = program.unresolved().map(|symbol| link_name(program, symbol)).collect();
    let missing = libraries.map_or(&[][..], |(libraries, _)| &libraries.missing);
    let look_up = look_up(program).and_then(|function| match &setting.line {
        Some(line) => line
            .exports_all
            .then(|| format!("it calls {function} and exports its symbols, so code that it loads may use any of them")),
        None => {
            Some(format!("it calls {function} and may export its symbols, so code that it loads may use any of them"))
        }
    });
    let unseen = firmware::opaque_files(program, setting);
    let doubted = &program.unseen_files[program.unseen_files.len() - signs.doubted..];
    let causes: Vec<String> = [
        (!unresolved.is_empty()).then(|| format!("no model for {}", cut_list(unresolved.iter(), NAMES_SHOWN))),
        (!unseen.is_empty()).then(|| {
            format!("{} without bitcode: {}", count(unseen.len(), "input"), cut_list(unseen.iter(), NAMES_SHOWN))
        }),
        (!doubted.is_empty())
            .then(|| format!("the bitcode of {} may not be what was built", cut_list(doubted.iter(), NAMES_SHOWN))),
        (!missing.is_empty()).then(|| format!("{} was not found", cut_list(missing.iter(), NAMES_SHOWN))),
        signs.has_assembly.then(|| "there is assembly outside any function".to_owned()),
        look_up,
    ]
    .into_iter()
    .flatten()
    .collect();
    let remedy = match libraries
        .filter(|_| causes.len() == 1 && !unresolved.is_empty())
        .map(|(_, finder)| finder.suggest(&program.triple, unresolved))
    {
        _ if causes.is_empty() => return choice(false, &why_closed(program, signs, setting)),
        _ if suggestion(program, setting).is_some() => {
            "--world closed closes it, if you vouch that it loads no others".to_owned()
        }
        Some(Some(names)) => format!("to close it, add -l {}", names.join(" -l ")),
        Some(None) => "to close it, name the library with -l NAME, or vouch for it with --world closed".to_owned(),
        None => "--world closed closes it, if you vouch that no such code uses the program's symbols".to_owned(),
    };
    choice(true, &causes.into_iter().chain(suggestion(program, setting)).chain([remedy]).collect::<Vec<_>>().join("; "))
}

/// For a program that may load modules of its own build.
fn suggestion(program: &Program, setting: &Setting) -> Option<String> {
    let line = setting.line.as_ref().filter(|line| !line.loadable.is_empty() && look_up(program).is_some())?;
    Some(format!(
        "{} adds the {}modules of its build",
        load_flags(&line.loadable),
        if line.loaded.is_empty() { "" } else { "other " }
    ))
}

fn why_closed(program: &Program, signs: &Signs, setting: &Setting) -> String {
    if firmware::is_linked(program, setting) {
        return "a firmware whose link is known; its start-up code, linker script and libraries reach only what they name".into();
    }
    let from_library = program.unmodelled().any(|symbol| program.symbols[symbol].is_provided);
    let mut reason = format!(
        "main is defined, and every undefined symbol has a model{}",
        if from_library { " or is a library's" } else { "" }
    );
    if let (Some(line), Some(may_search_all)) = (&setting.line, signs.known_modules) {
        let names = if may_search_all { "" } else { ", and to look up no computed name of a library" };
        reason += &format!("; it is taken to load only {}{names}", cut_list(line.loaded.iter(), NAMES_SHOWN));
    }
    reason.extend(suggestion(program, setting).map(|text| format!("; {text}")));
    let from_script = program.unmodelled().filter(|&symbol| firmware::is_script_symbol(program, symbol));
    let from_script: Vec<&str> = from_script.map(|symbol| program.symbol_name(symbol)).collect();
    if !from_script.is_empty() {
        reason += &format!("; a linker script is taken to define {}", cut_list(from_script.iter(), NAMES_SHOWN));
    }
    if let Some(library) = program
        .libraries
        .iter()
        .find(|library| library.looks_up && setting.line.as_ref().is_none_or(|line| line.exports_all))
    {
        reason += &format!(
            "; but {} looks up symbols at run time, so it reaches all that may be exported, unless you pass --world closed",
            library.name
        );
    }
    reason
}
