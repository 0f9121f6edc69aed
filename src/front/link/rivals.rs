//! Chooses among the definitions of one name. Where the linker's choice cannot be known, it keeps them all.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::members::{self, Member, Search};
use super::{LinkInput, Setting};
use crate::ir::link_line::LinkLine;
use crate::ir::listing::Linkage;
use crate::support::error::{Error, Result};
use crate::support::options::{Options, World};

/// For each name that several modules define: those whose definition may be linked, the likeliest first.
pub fn choose<'a>(
    inputs: &'a [LinkInput],
    setting: &Setting,
    options: &Options,
) -> Result<FxHashMap<&'a str, Vec<usize>>> {
    // The inputs are all that the linker gets, in its order.
    let is_link_line = !setting.unordered && setting.unseen_files.is_empty() && options.world != World::Open;
    let may_clash = setting.line.is_none() && !setting.is_guess;
    let members = super::field_based_for(inputs);
    let mut definers = members::definers(&members);
    let has_main = definers.contains_key("main");
    definers.retain(|_, definitions| definitions.len() > 1);
    let roots: Vec<&str> = options.entries.iter().map(String::as_str).chain(["main"]).collect();
    let searches: &[Search] = match is_link_line && has_main {
        true if !definers.is_empty() => &[Search::FromStart, Search::Onwards],
        _ => &[],
    };
    let links: Vec<Vec<bool>> = searches.iter().map(|&search| members::taken(&members, &roots, search)).collect();
    let equivalent = equivalent_names(inputs);
    // In the order of the modules, so that the same clash is always the one reported.
    let names = members.iter().flat_map(|member| &member.defines).filter_map(|(name, _)| definers.remove_entry(name));
    names
        .map(|(name, definitions)| {
            let mut groups = BTreeMap::<_, Vec<(usize, Linkage)>>::new();
            definitions.iter().for_each(|&it| groups.entry(group(inputs, setting, name, it)).or_default().push(it));
            let possible =
                groups.values().map(|group| possible(inputs, &members, &links, may_clash.then_some(name), group));
            let mut chosen = possible.collect::<Result<Vec<_>>>()?.concat();
            chosen.truncate(if equivalent.contains(name) && definitions.iter().all(|it| it.1 == Linkage::Weak) {
                1
            } else {
                usize::MAX
            });
            Ok((name, chosen))
        })
        .collect()
}

/// The definitions in one group compete by a linker's rules, and the winner of each group may be the one that is used.
///
/// Between the program and its shared libraries, the loader takes the first definition, even a weak one. But a library
/// may have tied its own uses to its own definition, unless that is weak and open to the loader.
fn group(
    inputs: &[LinkInput],
    setting: &Setting,
    name: &str,
    (at, linkage): (usize, Linkage),
) -> (usize, Option<usize>) {
    let yields =
        |line: &LinkLine| linkage == Linkage::Weak && line.own_exports.contains(name) && !line.bound.contains(name);
    let link = if setting.line.as_ref().is_some_and(yields) { 0 } else { inputs[at].link };
    (link, inputs[at].stands_apart.then_some(at))
}

fn equivalent_names(inputs: &[LinkInput]) -> rustc_hash::FxHashSet<&str> {
    let units = inputs.iter().map(|input| &input.unit);
    units
        .flat_map(|unit| unit.symbols.iter().filter(|symbol| symbol.equivalent).map(|symbol| unit.link_name(symbol)))
        .collect()
}

/// Two strong definitions outside archives are an error, if there is a name for the `clash`.
fn possible(
    inputs: &[LinkInput],
    members: &[Member<'_>],
    links: &[Vec<bool>],
    clash: Option<&str>,
    definitions: &[(usize, Linkage)],
) -> Result<Vec<usize>> {
    let are_twins = |a: usize, b: usize| inputs[a].twins.is_some() && inputs[a].twins == inputs[b].twins;
    // The first of the strongest, and whatever else is as strong as a definition can be, or is its twin.
    let best = |among: &dyn Fn(usize) -> bool| {
        let among = || definitions.iter().copied().filter(|&(at, _)| among(at));
        let strongest = among().map(|(_, linkage)| linkage).max();
        let first = among().find(|&(_, linkage)| Some(linkage) == strongest);
        let stays = |&(at, linkage): &(usize, Linkage)| {
            linkage == Linkage::Strong || first.is_some_and(|(first, _)| at == first || are_twins(at, first))
        };
        (strongest, among().filter(stays).map(|(at, _)| at).collect::<Vec<_>>())
    };
    let (strongest, loose) = best(&|at| members[at].is_loose);
    if strongest == Some(Linkage::Strong) {
        return match loose.iter().find(|&&other| other != loose[0] && !are_twins(loose[0], other)).zip(clash) {
            None => Ok(loose),
            Some((&other, name)) => Err(Error::input(format_args!(
                "{} and {} both define `{name}`, so they are not parts of one program. Give the files of one program \
                 (an @list file can name them), or use `steens-llvm suite` to take each file on its own",
                inputs[loose[0]].name, inputs[other].name
            ))),
        };
    }
    let (mut chosen, mut is_settled) = (Vec::new(), !links.is_empty());
    for taken in links {
        let (strongest, linked) = best(&|at| taken[at]);
        is_settled &= strongest.is_some();
        chosen.extend(linked);
        // With `--whole-archive`, a strong definition beats a weak one that would have been enough.
        chosen.extend(
            definitions.iter().filter(|it| it.1 == Linkage::Strong && strongest < Some(Linkage::Strong)).map(|it| it.0),
        );
    }
    if !is_settled {
        chosen =
            loose.into_iter().chain(definitions.iter().map(|it| it.0).filter(|&at| !members[at].is_loose)).collect();
    }
    let mut seen = rustc_hash::FxHashSet::default();
    chosen.retain(|&at| seen.insert(at));
    Ok(chosen)
}
