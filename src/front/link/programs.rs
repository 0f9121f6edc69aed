//! Picks the modules of one program: by its recorded link, or else from its `main` as a linker would.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::LinkInput;
use super::members::{self, Member, Search};
use crate::ir::link_line::{Code, Link, Plan, Product, Seat};
use crate::ir::listing::Linkage;
use crate::ir::unit::Unit;

/// By source; none where it could not be read.
type Modules = [Option<LinkInput>];

fn defines_main(unit: &Unit) -> bool {
    unit.symbols.iter().any(|symbol| symbol.linkage == Linkage::Strong && unit.link_name(symbol) == "main")
}

/// The modules that define `main`: those outside archives if there are any, and one of each set of twins.
pub fn mains(modules: &Modules) -> Vec<(usize, &LinkInput)> {
    let mut mains: Vec<_> =
        modules.iter().enumerate().filter_map(|(at, module)| Some((at, module.as_ref()?))).collect();
    mains.retain(|(_, module)| defines_main(&module.unit));
    let (has_loose, mut seen) = (mains.iter().any(|(_, module)| module.archive.is_none()), FxHashSet::default());
    mains.retain(|(_, module)| {
        (module.archive.is_none() || !has_loose) && module.twins.as_ref().is_none_or(|twins| seen.insert(twins))
    });
    mains
}

/// A plan for each `main`, where no link was recorded.
pub fn from_mains(modules: &Modules) -> Vec<Plan> {
    let mains = mains(modules);
    let spellings = |name: &str| {
        let path = Path::new(name.rsplit('(').next().unwrap_or(name).trim_end_matches(')'));
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = file.trim_start_matches('.').split('.').next().unwrap_or_default().to_owned();
        let folder = path.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
        [
            stem.clone(),
            folder.trim_end_matches(".dir").trim_end_matches(".p").to_owned(),
            path.with_file_name(stem).to_string_lossy().into_owned(),
            name.to_owned(),
        ]
    };
    let all: Vec<[String; 4]> = mains.iter().map(|(_, module)| spellings(&module.name)).collect();
    let plan = |(&(_, main), own): (&(usize, &LinkInput), &[String; 4])| {
        let is_unique = |spelling: &&String| {
            !spelling.is_empty() && all.iter().filter(|other| other.contains(spelling)).count() == 1
        };
        let seat = |(at, module): (usize, &Option<LinkInput>)| {
            let module = module.as_ref()?;
            let is_own = std::ptr::eq(module, main) || (module.twins.is_some() && module.twins == main.twins);
            (is_own || !defines_main(&module.unit))
                .then(|| Seat { code: Code::Module(at), archive: (!is_own).then(String::new) })
        };
        let link = Link { seats: modules.iter().enumerate().filter_map(seat).collect(), ..Link::default() };
        Plan {
            name: own.iter().find(is_unique).unwrap_or(&own[3]).clone(),
            aliases: own.to_vec(),
            product: Product::Program,
            links: vec![link],
            line: None,
        }
    };
    mains.iter().zip(&all).map(plan).collect()
}

/// The objects that go into a plan, each with the index of its link.
pub fn select<'p>(plan: &'p Plan, modules: &Modules, entries: &[String]) -> Vec<(usize, &'p Seat)> {
    let line = plan.line.iter();
    let wrappers: Vec<String> =
        line.clone().flat_map(|line| &line.wraps).flat_map(|name| [name.clone(), format!("__wrap_{name}")]).collect();
    let roots = entries.iter().chain(line.flat_map(|line| &line.entries)).chain(&wrappers).map(String::as_str);
    let roots: Vec<&str> = roots.chain((plan.product == Product::Program).then_some("main")).collect();
    let mut selected = Vec::new();
    for (index, link) in plan.links.iter().enumerate() {
        if link.is_traced {
            selected.extend(link.seats.iter().map(|seat| (index, seat)));
            continue;
        }
        let runs = link.seats.chunk_by(|a, b| a.archive.is_some() && a.archive == b.archive).enumerate();
        let mut members: Vec<Member<'_>> =
            runs.flat_map(|(place, run)| run.iter().map(move |seat| member(seat, place, modules))).collect();
        let taken = if plan.line.is_some() {
            let [first, second] =
                [Search::FromStart, Search::Onwards].map(|search| members::taken(&members, &roots, search));
            first.into_iter().zip(second).map(|(first, second)| first || second).collect()
        } else {
            guess(&mut members, &link.seats, modules, &roots)
        };
        selected.extend(link.seats.iter().zip(taken).filter(|(_, taken)| *taken).map(|(seat, _)| (index, seat)));
    }
    selected
}

fn member<'a>(seat: &'a Seat, place: usize, modules: &'a Modules) -> Member<'a> {
    let is_loose = seat.archive.is_none();
    match &seat.code {
        Code::Module(at) => {
            modules[*at].as_ref().map_or_else(Member::default, |module| Member::of(&module.unit, is_loose, place))
        }
        Code::Native(native) => Member {
            defines: native.defines.iter().map(|name| (name.as_str(), Linkage::Strong)).collect(),
            needs: native.needs.iter().map(String::as_str).collect(),
            is_loose: is_loose || native.defines.is_empty(),
            place,
        },
    }
}

/// Without a link line, any module may have been named on it. So besides all that define a symbol which is needed, it
/// takes those that would change the program unasked: by a constructor, a section, a wrapper, or a definition that
/// beats a weak one.
fn guess(members: &mut [Member<'_>], seats: &[Seat], modules: &Modules, roots: &[&str]) -> Vec<bool> {
    loop {
        let taken = members::taken(members, roots, Search::Everywhere);
        let defined = members.iter().zip(&taken).filter(|(_, taken)| **taken).flat_map(|(member, _)| &member.defines);
        let strong: FxHashSet<&str> = defined.filter(|it| it.1 == Linkage::Strong).map(|it| it.0).collect();
        let units = seats.iter().map(|seat| {
            if let Code::Module(at) = seat.code { modules[at].as_ref().map(|module| &module.unit) } else { None }
        });
        let linked_units = units.clone().zip(&taken).filter_map(|(unit, taken)| unit.filter(|_| *taken));
        let mentioned: FxHashSet<&str> = linked_units
            .flat_map(|unit| unit.symbols.iter().filter(|it| it.linkage != Linkage::Local).map(|it| unit.link_name(it)))
            .collect();
        let acts_unasked = |unit: &Unit| {
            let mut own = unit
                .symbols
                .iter()
                .filter(|symbol| symbol.linkage > Linkage::Copied)
                .map(|symbol| (symbol, unit.link_name(symbol)));
            own.any(|(symbol, name)| {
                let is_wanted = mentioned.contains(name)
                    || name.strip_prefix("__wrap_").is_some_and(|name| mentioned.contains(name));
                let is_exported = symbol.linkage != Linkage::Local && !symbol.equivalent;
                symbol.placed
                    || name == "llvm.global_ctors"
                    || name == "llvm.global_dtors"
                    || (is_exported && is_wanted && !strong.contains(name))
            })
        };
        let more: Vec<usize> = units
            .enumerate()
            .filter(|&(at, unit)| !taken[at] && unit.is_some_and(acts_unasked))
            .map(|(at, _)| at)
            .collect();
        if more.is_empty() {
            return taken;
        }
        more.into_iter().for_each(|at| members[at].is_loose = true);
    }
}

/// Gives a name that a shared library keeps to itself a suffix, if it is also used outside that library.
pub fn keep_private(plan: &Plan, inputs: &mut [LinkInput]) {
    for (index, link) in plan.links.iter().enumerate().filter(|_| plan.links.len() > 1) {
        let Some(exports) = &link.exports else { continue };
        let names = |inside: bool, least: Linkage| -> FxHashSet<&str> {
            let units = inputs.iter().filter(|input| (input.link == index) == inside).map(|input| &input.unit);
            units
                .flat_map(|unit| {
                    unit.symbols
                        .iter()
                        .filter(|it| (least..Linkage::Local).contains(&it.linkage))
                        .map(|it| unit.link_name(it))
                })
                .collect()
        };
        let (own, others) = (names(true, Linkage::Weak), names(false, Linkage::Undefined));
        let private: FxHashSet<String> =
            own.intersection(&others).filter(|name| !exports.contains(**name)).map(|name| name.to_string()).collect();
        for LinkInput { unit, .. } in inputs.iter_mut().filter(|input| input.link == index) {
            for at in 0..unit.symbols.len() {
                if let Some(name) = private
                    .get(unit.link_name(&unit.symbols[at]))
                    .filter(|_| unit.symbols[at].linkage != Linkage::Local)
                {
                    unit.symbols[at].name = unit.names.add(&format!("{name}.{}", link.name));
                }
            }
        }
    }
}
