//! Records one step of the build. It runs beside that step, which does not end before this has.

use std::path::{Path, PathBuf};

use super::linker::{LinkerLine, What};
use super::step::{Job, Step};
use crate::capture_folder::{self, Compiled, Linked, Part, Store};
use crate::error::{InFile, Result};
use crate::files::map_file;
use crate::input::compilation::Tools;
use crate::libraries::objects;
use crate::libraries::search::Folders;
use crate::libraries::symbols::{self, Content, Symbols};
use crate::read::is_bitcode;
use crate::stage_data::link_line::{ObjectSymbols, Product};
use crate::text::from_path;

const MAX_SCRIPT_NESTING: u32 = 16;

pub struct Recorder<'a> {
    pub store: &'a Store,
    pub clang: &'a Path,
    pub cflags: &'a [String],
}

/// A source, with its bitcode in a scratch folder or the reason why it has none.
type Made = (PathBuf, Result<PathBuf, String>);

/// Notes in each part what the object's own symbol table says.
pub fn hold_against(parts: &mut [Part], path: Option<&Path>, object: &[u8]) {
    for part in parts {
        match part {
            Part::Module { built, .. } => {
                let built = built.get_or_insert_default();
                let needed_by_statics =
                    built.keeps_unused.then(|| objects::needed_by_statics(object)).unwrap_or_default();
                built.symbols = objects::symbols(object).map(|table| ObjectSymbols { needed_by_statics, ..table });
            }
            Part::Native { name, .. } => *part = super::links::native(std::mem::take(name), path, object),
        }
    }
}

impl Recorder<'_> {
    /// `succeeded` waits for the step to end.
    pub fn record(&self, step: Step, succeeded: &mut dyn FnMut() -> bool) {
        if let Err(error) = self.try_record(step, succeeded) {
            self.store.note_problem(&error.to_string());
        }
    }

    fn try_record(&self, step: Step, succeeded: &mut dyn FnMut() -> bool) -> Result<()> {
        let scratch = self.store.scratch()?;
        let make = |(index, job): (usize, Job)| {
            let output = scratch.path().join(format!("{index}.bc"));
            let tools = Tools { clang: self.clang, cflags: self.cflags, scratch: scratch.path(), watching: &[] };
            let made = job.compilation.and_then(|job| job.run(&tools, &output));
            (job.source, made.map(|_| output))
        };
        match step {
            Step::Compile(jobs) => {
                let (jobs, objects): (Vec<Job>, Vec<PathBuf>) = jobs.into_iter().unzip();
                let made: Vec<Made> = jobs.into_iter().enumerate().map(make).collect();
                if !succeeded() {
                    return Ok(());
                }
                made.into_iter().zip(objects).try_for_each(|(made, object)| self.compile(made, object))
            }
            Step::Link(jobs, line) => {
                let made: Vec<Made> = jobs.into_iter().enumerate().map(make).collect();
                if succeeded() && line.output.is_file() { self.link(&made, &line) } else { Ok(()) }
            }
            Step::Archive(path) if succeeded() && path.is_file() => {
                let mut link = Linked::new(&path, Product::Archive)?;
                self.add_file(&mut link, &path, true, &Folders::new(&[], ""), 0)?;
                self.store.write_link(&link)
            }
            Step::Archive(_) => Ok(()),
        }
    }

    /// Keeps the bitcode under `id`, or under its own hash. `object` is the build's own output, if that stays.
    fn part(&self, (source, made): &Made, object: Option<(&Path, &[u8])>) -> Result<Part> {
        match made {
            Ok(file) => {
                let own = || map_file(file).in_file(from_path(file)).map(|bytes| capture_folder::id(&bytes));
                let bitcode = object.map_or_else(own, |(_, bytes)| Ok(capture_folder::id(bytes)))?;
                self.store.keep_bitcode(file, &bitcode)?;
                Ok(Part::Module { source: source.into(), bitcode, built: None })
            }
            Err(cause) => {
                let name = from_path(self.store.shorten(source));
                self.store.note_problem(&format!("{name}: {cause}; it counts as unseen code"));
                Ok(native(name, object))
            }
        }
    }

    fn compile(&self, made: Made, output: PathBuf) -> Result<()> {
        let bytes = map_file(&output).in_file(from_path(&output))?;
        let parts = vec![self.part(&made, Some((&output, &bytes)))?];
        self.store.write_compiled(&Compiled {
            output: (&output).into(),
            id: capture_folder::id(&bytes),
            from: None,
            parts,
        })
    }

    fn link(&self, made: &[Made], line: &LinkerLine) -> Result<()> {
        let mut link =
            Linked::new(&line.output, if line.is_shared { Product::SharedLibrary } else { Product::Program })?;
        let folders = Folders::new(&line.folders, "");
        for item in &line.items {
            match &item.what {
                What::Source(index) => link.parts.push((self.part(&made[*index], None)?, None)),
                // What is no file is the value of an option that we do not know.
                What::File(path) if !path.is_file() => {}
                What::File(path) => self.add_file(&mut link, path, item.whole, &folders, 0)?,
                What::Library { name, only_static } => match folders.find(name, *only_static) {
                    Some(path) => self.add_file(&mut link, &path, item.whole, &folders, 0)?,
                    None => link.parts.push((native(format!("-l{}", from_path(name.as_ref())), None), None)),
                },
            }
        }
        link.parts.extend(line.assignments.iter().map(|what| (native(what.clone(), None), None)));
        self.store.count_compiles(made.len());
        let bytes = map_file(&line.output).in_file(from_path(&line.output))?;
        if line.is_partial {
            // Which members it took does not show, so all count.
            let libraries = link.libraries.iter().map(|path| native(from_path(path), None));
            let parts = link.parts.into_iter().map(|(part, _)| part).chain(libraries).collect();
            return self.store.write_compiled(&Compiled { output: link.output, id: link.id, from: None, parts });
        }
        // A static program has no dynamic symbols, and exports nothing.
        link.exports = Symbols::of_file(&bytes).unwrap_or_default().defines.into_iter().collect();
        (link.wraps, link.entries, link.is_lld) = (line.wraps.clone(), line.entries.clone(), line.is_lld);
        (link.exports_all, link.executable_data) = (line.exports_all, line.executable_data);
        self.store.write_link(&link)
    }

    fn add_file(&self, link: &mut Linked, path: &Path, whole: bool, folders: &Folders, nesting: u32) -> Result<()> {
        let (bytes, name) = (map_file(path).in_file(from_path(path))?, from_path(self.store.shorten(path)));
        let kind = object::File::parse(&*bytes).map(|file| object::Object::kind(&file));
        if symbols::is_archive(&bytes) {
            let (mut parts, mut is_ours) = (Vec::new(), false);
            let mut add = |member: &str, bytes: &[u8]| {
                let known = self.store.parts_of(&capture_folder::id(bytes));
                is_ours |= known.is_some() || is_bitcode(bytes);
                // The parts of one member come and go together.
                let archive = (!whole && known.as_ref().is_none_or(|parts| parts.len() == 1)).then(|| name.clone());
                let found = known.unwrap_or_else(|| vec![native(format!("{name}({member})"), Some((path, bytes)))]);
                parts.extend(found.into_iter().map(|part| (part, archive.clone())));
                Ok(())
            };
            symbols::for_each_member(path, &bytes, &mut add).in_file(&name)?;
            if is_ours { link.parts.extend(parts) } else { link.libraries.push(path.into()) }
        } else if kind == Ok(object::ObjectKind::Dynamic) {
            match self.store.shared_library(path, &bytes).map(|link| link.output) {
                Some(output) => link.shared.push(output),
                None => link.libraries.push(path.into()),
            }
        } else if let Some(parts) = self.store.parts_of(&capture_folder::id(&bytes)) {
            link.parts.extend(parts.into_iter().map(|part| (part, None)));
        } else if let (Ok(Content::Script(names)), true) = (symbols::read(path, false), nesting < MAX_SCRIPT_NESTING) {
            if crate::libraries::is_run_time(path) {
                link.libraries.push(path.into());
                return Ok(());
            }
            for file in folders.of_script(path, &names).in_file(&name)? {
                self.add_file(link, &file, whole, folders, nesting + 1)?;
            }
        } else {
            link.parts.push((native(name, Some((path, &bytes))), None));
        }
        Ok(())
    }
}

/// Code without bitcode, with its file and its bytes if they are at hand.
fn native(name: String, object: Option<(&Path, &[u8])>) -> Part {
    let symbols = object.and_then(|(_, bytes)| Symbols::of_file(bytes).ok()).unwrap_or_default();
    let [defines, needs] = [symbols.defines, symbols.needs].map(|names| {
        let mut names = Vec::from_iter(names);
        names.sort_unstable();
        names
    });
    Part::Native { name, file: object.map(|(path, _)| path.into()), defines, needs }
}
