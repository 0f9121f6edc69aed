//! The public face of the library: load, analyse, ask.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::Result;
use crate::input::Inputs;
use crate::options::Options;
use crate::solution::Solution;
use crate::solution::things::{self, Reach, Thing};
use crate::stage_data::program::Program;
use crate::{load, output};

/// A program and its solution.
///
/// Pointers are named as on the command line: `function:variable`, `global`, `file.c:LINE[:COL]` or
/// `function:%value`. A variable means the pointer that it holds, and `&name` its own storage.
pub struct Analysis {
    pub(crate) program: Program,
    pub(crate) solution: Solution,
    pub(crate) inputs: Inputs,
    named: OnceLock<Vec<Thing>>,
}

impl Analysis {
    /// Loads the inputs as one program, and analyses it. They may be anything that the command accepts.
    pub fn run(inputs: &[impl AsRef<Path>], options: &Options) -> Result<Self> {
        options.check()?;
        let paths: Vec<PathBuf> = inputs.iter().map(|path| path.as_ref().to_owned()).collect();
        let mut inputs = Inputs::gather(&paths, options)?;
        let program = load::load(&mut inputs, options)?;
        Ok(Self::of(program, inputs, options))
    }

    pub(crate) fn of(program: Program, inputs: Inputs, options: &Options) -> Self {
        Self { solution: Solution::new(&program, options), program, inputs, named: OnceLock::new() }
    }

    /// Whether two pointers may point into the same object. `false` is never wrong.
    pub fn may_alias(&self, a: &str, b: &str) -> Result<bool> {
        Ok(self.reach(&self.find(a)?).may_alias(&self.reach(&self.find(b)?)))
    }

    /// The names of the objects that a pointer may point to; `None` if none is known, so that it may be any.
    pub fn points_to(&self, pointer: &str) -> Result<Option<Vec<String>>> {
        let members = output::query::members(&self.reach(&self.find(pointer)?));
        Ok(members.map(|members| members.into_iter().map(|member| self.program.member_label(member)).collect()))
    }

    /// Writes the report, as `--format json` does.
    pub fn write_json(&self, mut out: impl Write) -> io::Result<()> {
        output::report_json::write(self, None, &mut out)
    }

    pub(crate) fn named(&self) -> &[Thing] {
        self.named.get_or_init(|| things::named(&self.program))
    }

    pub(crate) fn find(&self, name: &str) -> Result<Thing> {
        things::find(&self.program, self.named(), name)
    }

    pub(crate) fn reach(&self, thing: &Thing) -> Reach<'_> {
        Reach::of(thing, &self.solution)
    }

    /// The input, for a heading.
    pub(crate) fn title(&self) -> String {
        match self.inputs.sources.as_slice() {
            _ if self.inputs.program.is_some() => self.inputs.program.clone().unwrap_or_default(),
            [] => "module".into(),
            [only] => only.name.clone(),
            many => format!("{} modules", many.len()),
        }
    }
}
