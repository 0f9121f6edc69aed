//! Records one step of the build. It runs beside that step, which does not end before this has.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::driver::{Driver, Promise};
use super::links::{self, native};
use super::relink::Linker;
use super::stack_usage;
use super::step::{Job, Recipe};
use crate::ir::link_line::Built;
use crate::project::capture_folder::{self, Compiled, Part, Store};
use crate::project::input::compilation::Tools;
use crate::project::libraries::objects;
use crate::support::error::{InFile, Result};
use crate::support::files::map_file;
use crate::support::text::from_path;

pub struct Recorder<'a> {
    pub store: &'a Store,
    pub clang: &'a Path,
    pub cflags: &'a [String],
}

/// Waits for the step to end, and gives whether it succeeded.
type Succeeded<'a> = &'a mut dyn FnMut() -> bool;

/// What has come of a source.
enum Made {
    /// In a scratch folder.
    Bitcode(PathBuf, Built),
    /// It is assembly with this hash, which a compiler made of these.
    Known(String, Vec<Part>),
    /// With the reason.
    Nothing(String),
}

/// Notes in each part what the object's own symbol table says.
pub fn hold_against(parts: &mut [Part], path: Option<&Path>, object: &[u8]) {
    for part in parts {
        match part {
            Part::Module { built, .. } => {
                let built = built.get_or_insert_default();
                built.symbols = objects::symbols(object).map(Box::new);
                if let Some(table) = built.symbols.as_mut().filter(|_| built.keeps_unused) {
                    table.needed_by_statics = objects::needed_by_statics(object);
                }
            }
            Part::Native { name, .. } => *part = native(std::mem::take(name), path, object),
        }
    }
}

impl Recorder<'_> {
    fn make(&self, job: &Job, output: PathBuf) -> Made {
        match &job.recipe {
            Recipe::Compile(compilation) => {
                let tools =
                    Tools { clang: self.clang, cflags: self.cflags, scratch: &self.store.running(), watching: &[] };
                compilation
                    .run(&tools, &output)
                    .map_or_else(Made::Nothing, |made| Made::Bitcode(output, made.built.unwrap_or_default()))
            }
            Recipe::Assembly => {
                let id = map_file(&job.source).map(|bytes| capture_folder::id(&bytes)).unwrap_or_default();
                self.store
                    .parts_of(&id)
                    .map_or_else(|| Made::Nothing("is assembly".into()), |parts| Made::Known(id, parts))
            }
            Recipe::None => Made::Nothing("is read from a pipe".into()),
        }
    }

    /// Keeps the bitcode under the `id` of its object, or under its own.
    fn keep(&self, job: &Job, made: Made, id: Option<&str>) -> Result<Vec<Part>> {
        match made {
            Made::Bitcode(file, built) => {
                let own = || map_file(&file).in_file(from_path(&file)).map(|bytes| capture_folder::id(&bytes));
                let bitcode = id.map_or_else(own, |id| Ok(id.to_owned()))?;
                self.store.keep_bitcode(&file, &bitcode)?;
                Ok(vec![Part::Module { source: (&job.source).into(), bitcode, built: Some(built) }])
            }
            Made::Known(_, parts) => Ok(parts),
            Made::Nothing(_) => Ok(vec![native(from_path(self.store.shorten(&job.source)), None, &[])]),
        }
    }

    /// What the user is to hear of a source, if its step succeeds.
    fn problems(&self, job: &Job, made: &Made) -> Vec<String> {
        let causes = match made {
            Made::Bitcode(_, built) => built.doubts.as_slice(),
            Made::Known(..) => &[],
            Made::Nothing(cause) => std::slice::from_ref(cause),
        };
        let name = from_path(self.store.shorten(&job.source));
        causes.iter().map(|cause| format!("{name}: {cause}; it counts as unseen code")).collect()
    }

    pub fn compile(&self, jobs: &[(Job, PathBuf)], succeeded: Succeeded<'_>) -> Result<()> {
        // This runs beside the compiler, which may have opened its files a moment earlier.
        let (scratch, start) = (self.store.scratch()?, SystemTime::now() - Duration::from_secs(2));
        let made =
            jobs.iter().enumerate().map(|(at, (job, _))| self.make(job, scratch.path().join(format!("{at}.bc"))));
        let made: Vec<Made> = made.collect();
        if !succeeded() {
            return Ok(());
        }
        // Nothing is written for assembly under `-S`.
        for ((job, output), made) in jobs.iter().zip(made).filter(|((_, output), _)| output.is_file()) {
            self.problems(job, &made).iter().for_each(|problem| self.store.note_problem(problem));
            let bytes = map_file(output).in_file(from_path(output))?;
            let (id, from) =
                (capture_folder::id(&bytes), if let Made::Known(id, _) = &made { Some(id.clone()) } else { None });
            let mut parts = self.keep(job, made, Some(&id))?;
            hold_against(&mut parts, Some(output), &bytes);
            if let [Part::Module { built: Some(built), .. }] = &mut parts[..] {
                built.frames.extend(stack_usage::beside(output, start));
            }
            self.store.write_compiled(&Compiled { output: output.into(), id, from, parts })?;
        }
        Ok(())
    }

    /// A compiler that links. Its linker is a step of its own, unless that is none that we know.
    pub fn drive(&self, jobs: &[Job], driver: &Driver, promise: Promise, succeeded: Succeeded<'_>) -> Result<()> {
        let (scratch, mut parts, mut problems) = (self.store.scratch()?, Vec::new(), Vec::new());
        for job in jobs {
            let made = self.make(job, scratch.path().join("source.bc"));
            problems.extend(self.problems(job, &made));
            parts.push(self.keep(job, made, None)?);
        }
        promise.keep(&parts).in_file(from_path(&driver.line.output))?;
        let (succeeded, has_linked) = (succeeded(), driver.end());
        if !succeeded || !driver.line.output.is_file() {
            return Ok(());
        }
        problems.iter().for_each(|problem| self.store.note_problem(problem));
        self.store.count_compiles(jobs.len());
        if has_linked { Ok(()) } else { links::record(self.store, &driver.line, None, Some(driver), &parts) }
    }

    pub fn link(&self, linker: &Linker, driver: Option<&Driver>, succeeded: Succeeded<'_>) -> Result<()> {
        let (scratch, output) = (self.store.scratch()?, &linker.line.output);
        let trace = linker.trace(scratch.path());
        if !succeeded() || !output.is_file() {
            return Ok(());
        }
        let parts = driver.map(|driver| driver.note_link().and_then(|()| driver.parts())).transpose();
        links::record(self.store, &linker.line, trace, driver, &parts.in_file(from_path(output))?.unwrap_or_default())
    }
}
