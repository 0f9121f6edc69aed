//! Why two pointers may alias, why a call may reach a function, and why an object has escaped.
//!
//! Under the default analysis the answer is the constraints that force two things into one class. Under a sharper one it
//! is the way that one object's address takes.

mod routes;
mod steps;

use super::names::{Named, Pointer, functions_named};
use super::reach::Reach;
use super::solved::Solved;
use crate::ir::constraints::{ConstraintId, ObjectId, ValueId};
use crate::ir::listing::{SiteId, Yields};
use crate::ir::opcode::Opcode;
use crate::ir::program::{ObjectKind, Target};
use crate::ir::unit::EXTERNAL;
use crate::solve::shared::points_to::Member;
use crate::solve::solution::ClassId;
use crate::solve::steensgaard::explain::Explainer;
use crate::support::error::{Error, Result};
use routes::Routes;
pub use steps::Step;
use steps::steps;

/// Of the objects that two pointers share, this many are looked at for the shortest way.
const OBJECTS_TRIED: usize = 4;

#[derive(Clone)]
pub enum Question {
    Alias(String, String),
    /// A place and a function.
    Call(String, String),
    Escape(String),
}

pub struct Explanation {
    pub question: Question,
    /// The two pointers that meet, or do not: for a call, its callee and the function; for an escape, the object's
    /// address and what unseen code holds.
    pub ends: [Named; 2],
    /// The indirect call that is meant.
    pub call: Option<SiteId>,
    pub reason: Reason,
}

pub enum Reason {
    /// The answer is no. These are the objects of each end.
    Apart([Vec<Member>; 2]),
    /// This end has no known object, so nothing can be ruled out.
    Unknown(usize),
    /// The call names the function.
    Direct,
    /// These steps put both into one class.
    Merged(ClassId, Vec<Step>),
    /// One object gets to each end by its steps, and so many others may too.
    Shared { object: Member, others: usize, ways: [Vec<Step>; 2] },
}

impl Question {
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Alias(a, b) => vec![a, b],
            Self::Call(..) => Vec::new(),
            Self::Escape(name) => vec![name],
        }
    }

    /// A line with an indirect call, and a function, ask about that call.
    pub fn interpreted(self, Solved { program, .. }: &Solved) -> Self {
        let is_indirect =
            |&site: &SiteId| program.call_at(site).is_some_and(|it| matches!(it.target, Target::Pointer(_)));
        let has_call = |place: &str| {
            !place.contains('%') && program.sites_at(place).is_ok_and(|sites| sites.iter().any(is_indirect))
        };
        match self {
            Self::Alias(place, function) if has_call(&place) && functions_named(program, &function, false).is_ok() => {
                Self::Call(place, function)
            }
            question => question,
        }
    }
}

impl Explanation {
    pub fn is_possible(&self) -> bool {
        !matches!(self.reason, Reason::Apart(_))
    }

    pub fn steps(&self) -> Vec<&Step> {
        match &self.reason {
            Reason::Merged(_, steps) => steps.iter().collect(),
            Reason::Shared { ways, .. } => ways.iter().flatten().collect(),
            _ => Vec::new(),
        }
    }
}

pub fn answer(solved: &Solved, question: Question) -> Result<Explanation> {
    let (ends, call, known) = match &question {
        Question::Alias(a, b) => ([solved.find(a)?, solved.find(b)?], None, None),
        Question::Call(place, function) => call_ends(solved, place, function)?,
        Question::Escape(name) => {
            // A variable means itself if it is no pointer, or if its own storage has escaped.
            let is_pointer = |storage: &Named| {
                let mut loads =
                    solved.program.sites.iter().filter(|it| it.opcode == Opcode::Load && it.yields == Yields::Pointer);
                loads.any(|load| storage.pointers.contains(&Pointer::Value(load.operand)))
            };
            let mut named = solved.find(name)?;
            if let Ok(storage) = solved.find(&format!("&{name}"))
                && ((!Reach::of(&named, &solved.solution).is_known() && !is_pointer(&storage))
                    || Reach::of(&storage, &solved.solution).may_have_escaped())
            {
                named = storage;
            }
            let reach = Reach::of(&named, &solved.solution);
            let apart = reach.members().filter(|_| !reach.may_have_escaped()).map(|it| Reason::Apart([it, Vec::new()]));
            ([named, Named::of_values("unseen code", [EXTERNAL])], None, apart)
        }
    };
    let reason = known.unwrap_or_else(|| reason(solved, &ends));
    Ok(Explanation { question, ends, call, reason })
}

/// With the reason, where the call graph alone gives it.
fn call_ends(solved: &Solved, place: &str, function: &str) -> Result<([Named; 2], Option<SiteId>, Option<Reason>)> {
    let Solved { program, solution, .. } = solved;
    let (sites, wanted) = (program.sites_at(place)?, functions_named(program, function, false)?);
    let calls: Vec<_> = sites.into_iter().filter_map(|site| program.call_at(site)).collect();
    let targets = calls.iter().flat_map(|call| {
        let callbacks = program.constraints.calls[call.callbacks].iter().map(|it| program.target_of(it.callee));
        [call.target].into_iter().chain(callbacks).map(|target| (call.site, target))
    });
    let enters = |target: Target| wanted.iter().find(|it| super::calls::functions(solved, &target).0.contains(it));
    let (site, target) = targets
        .min_by_key(|&(_, target)| (enters(target).is_none(), !matches!(target, Target::Pointer(_))))
        .ok_or_else(|| Error::unknown_name(format_args!("{place}: there is no call")))?;
    let callee = if let Target::Pointer(callee) = target { callee } else { ValueId::NOTHING };
    let address = program.symbols[*enters(target).unwrap_or(&wanted[0])].value;
    let ends = [Named::of_values(place, [callee]), Named::of_values(function, [address])];
    let (functions, unseen) = super::calls::functions(solved, &target);
    let is_unknown =
        solution.callees(callee).1.is_lost || (functions.is_empty() && !unseen && solution.class(callee).is_none());
    let reason = match enters(target) {
        Some(_) => (callee == ValueId::NOTHING).then_some(Reason::Direct),
        None if callee != ValueId::NOTHING && is_unknown => Some(Reason::Unknown(0)),
        None => {
            let objects = functions.iter().filter_map(|&it| program.symbols[it].object);
            let unseen = program.constraints.external.filter(|_| unseen).map(|external| external.1);
            Some(Reason::Apart([
                objects.chain(unseen).map(|object| Member { object, via: None }).collect(),
                Vec::new(),
            ]))
        }
    };
    Ok((ends, Some(site).filter(|_| callee != ValueId::NOTHING), reason))
}

fn reason(solved: &Solved, ends: &[Named; 2]) -> Reason {
    let reach = ends.each_ref().map(|end| Reach::of(end, &solved.solution));
    let [ours, theirs] = match reach.each_ref().map(Reach::members) {
        [Some(ours), Some(theirs)] => [ours, theirs],
        [ours, _] => return Reason::Unknown(usize::from(ours.is_some())),
    };
    if !reach[0].may_alias(&reach[1]) {
        return Reason::Apart([ours, theirs]);
    }
    let merged = || {
        let (pointers, chain) = chain(solved, &ends[0], &ends[1])?;
        Some(Reason::Merged(class(solved, pointers[0])?, steps(solved, &chain)))
    };
    solved
        .solution
        .sharper()
        .and_then(|_| shared(solved, ends, ours, &theirs))
        .or_else(merged)
        .unwrap_or(Reason::Unknown(0))
}

fn shared(solved: &Solved, ends: &[Named; 2], mut objects: Vec<Member>, theirs: &[Member]) -> Option<Reason> {
    let Solved { program, solution, .. } = solved;
    objects.retain(|member| theirs.binary_search(member).is_ok());
    let routes = Routes::new(program, solution);
    let is_shared = |object: ObjectId| objects.binary_search_by_key(&object, |member| member.object).is_ok();
    let nearest = ends
        .iter()
        .filter_map(|end| routes.nearest(end, |it| is_shared(it) && !program.constraints.objects[it].read_only));
    let mut tried: Vec<Member> =
        nearest.filter_map(|near| objects.iter().copied().find(|it| it.object == near)).collect();
    tried.extend(solved.prominence().ranked(program, &objects, OBJECTS_TRIED));
    // A way through the program's own code tells more than one through unseen code.
    let shortest = |through_unseen: bool| {
        let way = |end: usize, member: Member| routes.to(&ends[end], member.object, through_unseen);
        let both = tried.iter().filter_map(|&member| Some((member, [way(0, member)?, way(1, member)?])));
        both.min_by_key(|(member, [a, b])| {
            (program.objects[member.object].kind == ObjectKind::External, a.len() + b.len())
        })
    };
    let (object, ways) = shortest(false).or_else(|| shortest(true))?;
    Some(Reason::Shared { object, others: objects.len() - 1, ways: ways.map(|way| steps(solved, &way)) })
}

pub fn class(Solved { solution, .. }: &Solved, pointer: Pointer) -> Option<ClassId> {
    match pointer {
        Pointer::Value(value) => solution.class(value),
        Pointer::ContentsOf(address) => solution.points_to(solution.class(address)?),
    }
}

/// Two of their pointers that share a class, and the constraints that put them there.
fn chain(solved: &Solved, a: &Named, b: &Named) -> Option<([Pointer; 2], Vec<ConstraintId>)> {
    let mut pairs = a.pointers.iter().flat_map(|&a| b.pointers.iter().map(move |&b| [a, b]));
    let ends = pairs.find(|&[a, b]| class(solved, a).is_some() && class(solved, a) == class(solved, b))?;
    let list = solved.solution.applied(&solved.program.constraints, &ends.map(Pointer::value));
    Some((ends, Explainer::chain(&solved.program.constraints, &list, ends[0], ends[1])))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::steensgaard::explain::replay;
    use crate::support::options::Options;

    #[test]
    fn a_chain_alone_merges_its_ends_and_has_nothing_to_spare() {
        let mut chains = 0;
        for file in [
            "examples/demo.c",
            "c_tests/sound/unknown_function.c",
            "c_tests/sound/varargs.c",
            "c_tests/sound/mixed_arity.c",
        ] {
            let (solved, _) = crate::api::load::solve(&[file], &Options::default()).unwrap();
            let addresses =
                solved.directory().all.iter().filter_map(|thing| solved.find(&format!("&{}", thing.name)).ok());
            let things: Vec<Named> = solved.directory().all.iter().cloned().chain(addresses).collect();
            for (at, a) in things.iter().enumerate() {
                for ([x, y], chain) in things[..at].iter().filter_map(|b| chain(&solved, a, b)) {
                    let merges = |skip: usize| {
                        replay(
                            &solved.program.constraints,
                            chain.iter().enumerate().filter(|(at, _)| *at != skip).map(|(_, &id)| id),
                            x,
                            y,
                        )
                    };
                    assert!(merges(usize::MAX), "{file}: {}", a.name);
                    assert!(!(0..chain.len()).any(merges), "{file}: {}", a.name);
                    chains += 1;
                }
            }
        }
        assert!(chains > 20);
    }
}
