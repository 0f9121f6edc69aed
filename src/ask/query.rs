//! Questions about pointers that the user names.

use rustc_hash::FxHashMap;

use super::accessors::{self, Accessors};
use super::call_accesses::Further;
use super::names::{Named, Pointer, ValueNames};
use super::reach::Reach;
use super::solved::Solved;
use crate::ir::constraints::{Form, Origin, Role};
use crate::ir::opcode::Opcode;
use crate::solve::shared::points_to::{Member, Place};
use crate::solve::solution::Access;
use crate::support::error::Result;

pub enum Question {
    PointsTo(String),
    Alias(String, String),
    AliasesOf(String),
    Writers(String),
    Readers(String),
}

pub struct Answer {
    /// What was asked about, each with whether any object is known for it.
    pub subjects: Vec<(Named, bool)>,
    pub finding: Finding,
}

pub enum Finding {
    PointsTo(Option<Vec<Member>>),
    MayAlias(bool),
    MustAlias,
    Aliases(Vec<String>),
    Accessors(Accessors),
}

impl Question {
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Alias(a, b) => vec![a, b],
            Self::PointsTo(name) | Self::AliasesOf(name) | Self::Writers(name) | Self::Readers(name) => vec![name],
        }
    }
}

pub fn answer(solved: &Solved, question: &Question) -> Result<Answer> {
    let mut subjects = question.names().into_iter().map(|name| solved.find(name)).collect::<Result<Vec<_>>>()?;
    let reach = |named: &Named| Reach::of(named, &solved.solution);
    let finding = match question {
        Question::PointsTo(_) => Finding::PointsTo(reach(&subjects[0]).members()),
        Question::Alias(..) if must_alias(solved, &subjects[0], &subjects[1]) => Finding::MustAlias,
        Question::Alias(..) => Finding::MayAlias(reach(&subjects[0]).may_alias(&reach(&subjects[1]))),
        Question::AliasesOf(_) => Finding::Aliases(aliases_of(solved, &subjects[0])),
        Question::Writers(name) | Question::Readers(name) => {
            let found = accessors::find(solved, name, matches!(question, Question::Writers(_)))?;
            subjects = vec![found.memory.clone()];
            Finding::Accessors(found)
        }
    };
    let with_known = |named: Named| {
        let is_known = reach(&named).is_known();
        (named, is_known)
    };
    Ok(Answer { subjects: subjects.into_iter().map(with_known).collect(), finding })
}

pub fn must_alias(solved: &Solved, a: &Named, b: &Named) -> bool {
    address(solved, a).is_some_and(|it| Some(it) == address(solved, b))
}

/// The one address that a name certainly is. For a variable: all that is read from it, and all that it ever holds.
fn address(solved @ Solved { program, solution, .. }: &Solved, named: &Named) -> Option<Place> {
    let (flow, mut values) = (solution.flow().filter(|_| !named.partial)?, Vec::new());
    for &pointer in &named.pointers {
        let Pointer::ContentsOf(variable) = pointer else {
            values.push(pointer.value());
            continue;
        };
        let (place, size) = (flow.address(variable)?, program.constraints.pointer_size);
        let object = place.region.object();
        (program.constraints.objects[object].size == size && flow.is_orderly(object)).then_some(())?;
        let loads = program.sites.iter().filter(|site| site.operand == variable && site.opcode == Opcode::Load);
        values.extend(loads.map(|site| site.result));
        let (mut stored, mut initial) = (FxHashMap::default(), None);
        for constraint in &program.constraints.all {
            match (constraint.form, constraint.origin) {
                (Form::Store { from, .. }, Origin::Instruction(site)) => drop(stored.insert(site, from)),
                (Form::Store { pointer, from, .. }, _)
                    if constraint.role == Role::Initializer && pointer == variable =>
                {
                    initial = Some(from)
                }
                _ => {}
            }
        }
        // Only a local starts without a value. Null has no constraint, as an initializer or in a store.
        if program.objects[object].site.is_none() {
            values.push(initial?);
        }
        let memory = Reach::of_access(Access { pointer: variable, size }, solution);
        for (site, _) in accessors::sites(solved, &Further::new(solved), true, &memory).into_iter().filter(|it| it.1) {
            (program.sites[site].opcode == Opcode::Store && program.sites[site].size == size).then_some(())?;
            values.push(*stored.get(&site)?);
        }
    }
    let first = flow.address(*values.first()?)?;
    values.iter().all(|&value| flow.address(value) == Some(first)).then_some(first)
}

pub fn aliases_of(solved: &Solved, named: &Named) -> Vec<String> {
    let Solved { program, solution, .. } = solved;
    let reach = Reach::of(named, solution);
    let is_alias = |other: &&Named| {
        let theirs = Reach::of(other, solution);
        other.name != named.name && theirs.is_known() && reach.may_alias(&theirs)
    };
    let mut names: Vec<String> =
        solved.directory().all.iter().filter(is_alias).map(|other| other.name.clone()).collect();
    // Without debug info, the IR's own values are all that has a name.
    if program.variables.is_empty() {
        let values = ValueNames::new(program);
        let pointers =
            program.sites.iter().map(|site| site.result).filter(|&it| program.constraints.values[it].pointer);
        let aliases = pointers.filter(|&value| solution.class(value).is_some() && reach.may_alias_value(value));
        names.extend(aliases.map(|value| values.qualified(value)));
    }
    names
}
