//! Which members of archives a linker takes. It needs only the names that each file defines and lacks.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::listing::Linkage;
use crate::ir::unit::Unit;

#[derive(Default)]
pub struct Member<'a> {
    pub defines: Vec<(&'a str, Linkage)>,
    pub needs: Vec<&'a str>,
    /// It is linked whether or not anything needs it.
    pub is_loose: bool,
    /// Its place on the link line, which the members of one archive share.
    pub place: usize,
}

impl<'a> Member<'a> {
    pub fn of(unit: &'a Unit, is_loose: bool, place: usize) -> Self {
        let mut member = Self { is_loose, place, ..Self::default() };
        for symbol in &unit.symbols {
            match symbol.linkage {
                Linkage::Local => {}
                Linkage::Undefined | Linkage::Copied => {
                    member.needs.extend((!symbol.optional).then(|| unit.link_name(symbol)))
                }
                linkage => member.defines.push((unit.link_name(symbol), linkage)),
            }
        }
        member.needs.extend(unit.assembly_words.iter().map(String::as_str));
        member
    }
}

/// Where to look for a symbol that several members define.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// From the start of the link line, as lld and mold do.
    FromStart,
    /// From the file that needs it, as GNU ld does.
    Onwards,
    /// The order is not known, so each of them is taken.
    Everywhere,
}

/// For each name, the members that define it.
pub fn definers<'a>(members: &[Member<'a>]) -> FxHashMap<&'a str, Vec<(usize, Linkage)>> {
    let mut definers = FxHashMap::<_, Vec<_>>::default();
    for (at, member) in members.iter().enumerate() {
        member.defines.iter().for_each(|&(name, linkage)| definers.entry(name).or_default().push((at, linkage)));
    }
    definers
}

/// By member: whether it is linked, if the start-up code needs `roots`.
pub fn taken(members: &[Member<'_>], roots: &[&str], search: Search) -> Vec<bool> {
    let definers = definers(members);
    let (mut taken, mut defined) = (vec![false; members.len()], FxHashSet::default());
    let mut new: Vec<usize> = (0..members.len()).filter(|&at| members[at].is_loose).collect();
    let mut needs: Vec<(&str, usize)> = roots.iter().map(|&root| (root, 0)).collect();
    // A choice waits, since a member that is taken anyway settles it: in a link that works, no second one is taken.
    let mut choices = std::collections::VecDeque::new();
    loop {
        for at in new.drain(..).filter(|&at| !std::mem::replace(&mut taken[at], true)) {
            defined.extend(members[at].defines.iter().map(|&(name, _)| name));
            needs.extend(members[at].needs.iter().map(|&name| (name, members[at].place)));
        }
        for (name, place) in needs.drain(..).filter(|(name, _)| !defined.contains(name)) {
            match definers.get(name).map(Vec::as_slice) {
                None => {}
                Some(&[(only, _)]) => new.push(only),
                Some(several) => choices.push_back((name, place, several)),
            }
        }
        if new.is_empty() {
            let Some((name, place, several)) = choices.pop_front() else { return taken };
            let several = several.iter().map(|&(at, _)| at);
            let onwards = several.clone().find(|&at| members[at].place >= place).filter(|_| search == Search::Onwards);
            match search {
                _ if defined.contains(name) => {}
                Search::Everywhere => new.extend(several),
                _ => new.extend(onwards.or(several.min())),
            }
        }
    }
}
