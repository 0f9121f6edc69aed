//! A program with its solution: what every question is asked of.

use std::sync::OnceLock;

use super::names::{Directory, FunctionLabels, Named, Prominence, members, records};
use crate::ir::listing::SymbolId;
use crate::ir::member_path::DebugInfo;
use crate::ir::program::Program;
use crate::solve::solution::{Solution, effects};
use crate::support::collections::ids::IdVec;
use crate::support::error::Result;
use crate::support::options::Options;

pub struct Solved {
    pub program: Program,
    pub solution: Solution,
    /// The input, for a heading.
    pub title: String,
    /// The members that the program has constraints for.
    members: Vec<Named>,
    directory: OnceLock<Directory>,
    prominence: OnceLock<Prominence>,
    labels: OnceLock<FunctionLabels>,
    may_run: OnceLock<IdVec<SymbolId, bool>>,
}

impl Solved {
    pub fn new(program: Program, title: String, options: &Options) -> Self {
        let (solution, (members, directory, prominence, labels, may_run)) =
            (Solution::new(&program, options), Default::default());
        Self { program, solution, title, members, directory, prominence, labels, may_run }
    }

    /// Whether a name is that of a member which has not been added yet.
    pub fn lacks(&self, name: &str) -> bool {
        self.members.iter().all(|member| member.name != name)
            && (records::split(name).is_some() || members::is_member(self.directory(), &self.program, name))
    }

    /// Makes it ready for questions about these names, which may be members. That changes no other answer.
    pub fn add_members(&mut self, names: &[&str], debug_info: &dyn DebugInfo) -> Result<()> {
        for name in names {
            if self.lacks(name) {
                let directory = self.directory.get_or_init(|| Directory::new(&self.program));
                let added = match records::split(name) {
                    Some(_) => members::add_for_type(&mut self.program, &mut self.solution, debug_info, name),
                    None => members::add(&mut self.program, debug_info, directory, name),
                };
                self.solution.add_probes(&self.program.constraints);
                self.members.extend(added?);
            }
        }
        Ok(())
    }

    pub fn directory(&self) -> &Directory {
        self.directory.get_or_init(|| Directory::new(&self.program))
    }

    pub fn prominence(&self) -> &Prominence {
        self.prominence.get_or_init(|| Prominence::new(&self.program))
    }

    /// A function's name, with its file where another function has that name too.
    pub fn label(&self, symbol: SymbolId) -> &str {
        self.labels.get_or_init(|| FunctionLabels::new(&self.program)).of(&self.program, symbol)
    }

    /// By symbol: whether anything can call it.
    pub fn may_run(&self) -> &IdVec<SymbolId, bool> {
        self.may_run.get_or_init(|| effects::may_run(&self.program, &self.solution))
    }

    pub fn find(&self, name: &str) -> Result<Named> {
        let member = self.members.iter().find(|member| member.name == name).cloned();
        member.map_or_else(|| self.directory().find(&self.program, name), Ok)
    }

    /// What a reader is to know of the ways in which the answers may not be those for the program that was built.
    pub fn notes(&self) -> Vec<String> {
        let order = "flow follows clang's order of evaluation; where C leaves that open, as among the arguments of a call, \
            the build's compiler may have taken another";
        let order = (self.solution.flow().is_some() && self.program.has_other_compiler).then(|| order.to_owned());
        let joined = self.solution.joined;
        let joined = (joined > 0).then(|| {
            format!(
                "andersen stopped telling {joined} objects apart, to save time; its answers are wider for that. A pool or a \
                container mixes them: `stats` names the allocators that a model would keep apart"
            )
        });
        self.program.notes.iter().cloned().chain(order).chain(joined).collect()
    }
}
