//! A program with its solution: what every question is asked of.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::names::{Directory, Named, Prominence, members};
use crate::ir::program::Program;
use crate::project::input::Inputs;
use crate::project::load;
use crate::solve::solution::{Solution, effects};
use crate::support::error::Result;
use crate::support::options::Options;

pub struct Solved {
    pub program: Program,
    pub solution: Solution,
    pub inputs: Arc<Inputs>,
    /// The members that the program has statements for.
    members: Vec<Named>,
    directory: OnceLock<Directory>,
    prominence: OnceLock<Prominence>,
    may_run: OnceLock<Vec<bool>>,
}

impl Solved {
    pub fn run(inputs: &[impl AsRef<Path>], options: &Options) -> Result<Self> {
        Self::run_about(inputs, options, &[])
    }

    /// The same, ready for questions about these names, which may be members.
    pub fn run_about(inputs: &[impl AsRef<Path>], options: &Options, names: &[&str]) -> Result<Self> {
        options.check()?;
        let paths: Vec<PathBuf> = inputs.iter().map(|path| path.as_ref().to_owned()).collect();
        let mut inputs = Inputs::gather(&paths, options)?;
        Self::of(load::load(&mut inputs, options)?, Arc::new(inputs), options, names)
    }

    pub fn of(mut program: Program, inputs: Arc<Inputs>, options: &Options, names: &[&str]) -> Result<Self> {
        let (directory, mut members) = (OnceLock::new(), Vec::new());
        for name in names {
            let directory = directory.get_or_init(|| Directory::new(&program));
            if members::is_member(directory, &program, name) {
                members.extend(members::add(&mut program, &inputs, directory, name)?);
            }
        }
        let solution = Solution::new(&program, options);
        Ok(Self {
            program,
            solution,
            inputs,
            members,
            directory,
            prominence: OnceLock::new(),
            may_run: OnceLock::new(),
        })
    }

    /// The program solved again, if it is not ready for questions about these names.
    pub fn about(&self, names: &[&str], options: &Options) -> Result<Option<Self>> {
        let has_member = names.iter().any(|name| members::is_member(self.directory(), &self.program, name));
        has_member.then(|| Self::of(self.program.clone(), Arc::clone(&self.inputs), options, names)).transpose()
    }

    pub fn directory(&self) -> &Directory {
        self.directory.get_or_init(|| Directory::new(&self.program))
    }

    pub fn prominence(&self) -> &Prominence {
        self.prominence.get_or_init(|| Prominence::new(&self.program))
    }

    /// By symbol: whether anything can call it.
    pub fn may_run(&self) -> &[bool] {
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

    /// The input, for a heading.
    pub fn title(&self) -> String {
        match self.inputs.sources.as_slice() {
            _ if self.inputs.program.is_some() => self.inputs.program.clone().unwrap_or_default(),
            [] => "module".into(),
            [only] => only.name.clone(),
            many => format!("{} modules", many.len()),
        }
    }
}
