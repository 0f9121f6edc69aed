//! Making an [`Analysis`], what it says about itself, and the ways into its handles.

use std::fmt::{self, Debug};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::answers::{Limit, Program};
use super::handles::{Class, ClassId, Function, Object};
use super::kinds::LimitKind;
use super::load;
use super::state::Analysis;
use super::wording::guarded;
use crate::ask::names::functions_named;
use crate::ask::solved::Solved;
use crate::ir::constraints::ObjectId;
use crate::output;
use crate::project::input::Inputs;
use crate::project::load::{Listed, list_programs};
use crate::solve::solution;
use crate::support::error::{Error, Result};
use crate::support::options::{Algorithm, Assumption, Options, Reader, World};
use crate::support::text::count;

/// Any question may come, so all that one needs is read. That also keeps `llvm-ir`, which takes a fork, out of it.
fn for_all_questions(options: &Options) -> Options {
    Options { names_a_type: true, masks: true, ..options.clone() }
}

/// The programs and shared libraries among the inputs: what [`Options::program`] can choose.
pub fn programs(inputs: &[impl AsRef<Path>], options: &Options) -> Result<Vec<Program>> {
    let (paths, options) =
        (Vec::from_iter(inputs.iter().map(|it| PathBuf::from(it.as_ref()))), &for_all_questions(options));
    let program = |Listed { name, product, modules, unseen, libraries, may_load }| Program {
        name,
        kind: product.name(),
        modules,
        libraries,
        unseen_files: unseen,
        may_load,
    };
    let listed = guarded(|| list_programs(&mut Inputs::gather_for(&paths, options, true)?, options))?;
    Ok(listed.into_iter().map(program).collect())
}

impl Analysis {
    /// Loads the inputs as one program, and analyses it. They may be anything that the command accepts.
    ///
    /// Bitcode is read in this process, and C files are handed to clang. Only what needs LLVM's parser is read in a
    /// forked process, since that may crash on damaged input: textual IR, and the bitcode of clang 14.
    pub fn run(inputs: &[impl AsRef<Path>], options: &Options) -> Result<Self> {
        Self::load(for_all_questions(options), |options| load::solve(inputs, options))
    }

    /// The same for modules of bitcode in memory, from clang 15 or later. It never starts a process.
    pub fn from_bitcode(modules: &[&[u8]], options: &Options) -> Result<Self> {
        let options = Options { reader: Reader::Direct, ..for_all_questions(options) };
        Self::load(options, |options| load::solve_bitcode(modules, options))
    }

    fn load(options: Options, solve: impl FnOnce(&Options) -> Result<(Solved, Inputs)>) -> Result<Self> {
        guarded(|| {
            let (solved, mut inputs) = solve(&options)?;
            inputs.hold()?;
            Ok(Self::new(solved, inputs, options))
        })
    }

    /// The functions that the program defines, in the order of the report.
    pub fn functions(&self) -> impl ExactSizeIterator<Item = Function<'_>> + DoubleEndedIterator + Clone {
        Vec::from_iter(self.solved().program.functions.iter().map(|it| Function::new(self, it.symbol))).into_iter()
    }

    /// The functions of this name, defined or not. `file.c:name` picks among static ones. It is an error if there is none.
    pub fn functions_named(&self, name: &str) -> Result<Vec<Function<'_>>> {
        let symbols = self.about(&[], |solved| functions_named(&solved.program, name, false))?;
        Ok(symbols.into_iter().map(|symbol| Function::new(self, symbol)).collect())
    }

    /// The same where there is just one.
    pub fn function(&self, name: &str) -> Result<Function<'_>> {
        match self.functions_named(name)?[..] {
            [only] => Ok(only),
            ref all => Err(Error::unknown_name(format_args!(
                "{name} stands for {}: {}; `functions_named` gives them all",
                count(all.len(), "function"),
                Vec::from_iter(all.iter().map(|it| it.label())).join(", ")
            ))),
        }
    }

    /// The objects of all classes.
    pub fn objects(&self) -> impl ExactSizeIterator<Item = Object<'_>> + DoubleEndedIterator + Clone {
        let Solved { program, solution, .. } = &*self.solved();
        let ids = (0..program.objects.len()).map(ObjectId::new).filter(|&it| solution.class_of_object(it).is_some());
        Vec::from_iter(ids.map(|id| Object::new(self, id))).into_iter()
    }

    /// The classes, in the order of their ids.
    pub fn classes(&self) -> impl ExactSizeIterator<Item = Class<'_>> + DoubleEndedIterator + Clone {
        let classes = self.solved().solution.classes().len();
        (0..classes).map(|at| Class::new(self, solution::ClassId::new(at)))
    }

    /// The class with this id.
    pub fn class(&self, id: ClassId) -> Option<Class<'_>> {
        Class::from_raw(self, id.0)
    }

    /// The analysis that gave the answers.
    pub fn algorithm(&self) -> Algorithm {
        self.solved().solution.algorithm
    }

    /// The analysis that was asked for, if it reached the time limit.
    pub fn fell_back_from(&self) -> Option<Algorithm> {
        self.solved().solution.gave_up
    }

    /// [`World::Open`] or [`World::Closed`].
    pub fn world(&self) -> World {
        if self.solved().program.world.open { World::Open } else { World::Closed }
    }

    /// Why it is that world, in the words of the report.
    pub fn world_reason(&self) -> String {
        self.solved().program.world.reason.clone()
    }

    /// The promises that the answers rest on. After a fall-back there may be fewer than were made.
    pub fn assumptions(&self) -> Vec<Assumption> {
        self.solved().solution.assumptions.clone()
    }

    /// The limits that struck. Each has made answers wider, and none has made one wrong.
    pub fn limits(&self) -> Vec<Limit> {
        let solution = &self.solved().solution;
        let (joined, cells) = (solution.joined, solution.flow().map_or(0, |flow| flow.dropped_cells));
        let late =
            |wanted| format!("{wanted} reached the time limit, so the answers are those of {}", solution.algorithm);
        let clones = "only the smaller functions are analysed apart for each call, to bound the program's growth";
        let struck = [
            (LimitKind::Time, solution.gave_up.map(late)),
            (
                LimitKind::MergedObjects,
                (joined > 0)
                    .then(|| format!("andersen stopped telling {} apart, to save time", count(joined, "object"))),
            ),
            (LimitKind::Clones, solution.has_fewer_clones.then(|| clones.to_owned())),
            (
                LimitKind::FlowCells,
                (cells > 0).then(|| {
                    format!(
                        "flow does not follow the order of statements for {} of memory, to save time",
                        count(cells, "word")
                    )
                }),
            ),
        ];
        struck.into_iter().filter_map(|(kind, text)| Some(Limit { kind, text: text? })).collect()
    }

    /// The report's notes, such as on how the modules may differ from what was built.
    pub fn notes(&self) -> Vec<String> {
        self.solved().notes()
    }

    /// The functions and variables that the program uses and that have neither a definition nor a model.
    pub fn unmodelled(&self) -> Vec<String> {
        let program = &self.solved().program;
        program.unmodelled().map(|symbol| program.symbol_name(symbol).to_owned()).collect()
    }

    /// The inputs that count as unseen code, since they have no bitcode or could not be read.
    pub fn unseen_files(&self) -> Vec<String> {
        self.solved().program.unseen_files.clone()
    }

    /// Writes the report, as `--format json` does.
    pub fn write_json(&self, mut out: impl Write) -> io::Result<()> {
        output::report_json::write(&self.solved(), None, self.options.jobs(), &mut out)
    }
}

impl Debug for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let title = self.solved().title.clone();
        f.debug_struct("Analysis")
            .field("of", &title)
            .field("algorithm", &self.algorithm())
            .field("world", &self.world())
            .field("functions", &self.functions().len())
            .finish_non_exhaustive()
    }
}
