//! Questions about pointers that the user names.

use super::accessors::{self, Accessors};
use super::reach::Reach;
use crate::error::Result;
use crate::naming::{Named, ValueNames};
use crate::solved::Solved;
use crate::stage_data::points_to::Member;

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

fn aliases_of(solved: &Solved, named: &Named) -> Vec<String> {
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
