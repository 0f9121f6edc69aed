//! Makes the record of a link: what the linker's trace says went in, held against the symbols of what came out.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use object::{Object, ObjectKind, ObjectSymbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::driver::Driver;
use super::linker::{LinkerLine, What};
use super::loader;
use super::record::hold_against;
use super::relink::{Loaded, Trace};
use crate::front::bitcode::is_bitcode;
use crate::ir::libraries::Symbols;
use crate::ir::link_line::{ObjectSymbols, Product, wrapped_name};
use crate::project::capture_folder::{self, Compiled, Frames, Linked, Part, Store};
use crate::project::libraries::search::Folders;
use crate::project::libraries::symbols::{self};
use crate::project::libraries::{self, objects, script};
use crate::support::error::{InFile, Result};
use crate::support::files::map_file;
use crate::support::text::{from_bytes, from_path, without_dots};

const MAX_SCRIPT_NESTING: u32 = 16;

struct Member {
    name: String,
    /// If the capture knows it.
    parts: Option<Vec<Part>>,
    bytes: Vec<u8>,
}

struct Archive {
    members: Vec<Member>,
    /// Some member has bitcode. Else the archive is a library.
    is_ours: bool,
}

struct Recording<'a> {
    store: &'a Store,
    driver: Option<&'a Driver>,
    link: Linked,
    /// What the objects that the driver has just compiled are made of.
    compiled: FxHashMap<PathBuf, &'a [Part]>,
    /// By their real paths.
    seen: FxHashSet<(PathBuf, Option<String>)>,
    archives: Vec<(PathBuf, Rc<Archive>)>,
    /// The shared libraries, in the loader's order.
    searched: Vec<loader::Library>,
    /// All symbols of the start-up files, and of the members of libraries that were taken.
    foreign: Vec<ObjectSymbols>,
    /// Each with its name.
    scripts: Vec<(String, String)>,
    /// Gold's trace leaves out the objects of link-time optimisation.
    shows_lto: bool,
}

/// Code without bitcode. `file` is the object or its archive, if that stays.
pub fn native(name: String, file: Option<&Path>, bytes: &[u8]) -> Part {
    let symbols = Symbols::of_file(bytes).unwrap_or_default();
    let [defines, needs] = [symbols.defines, symbols.needs].map(|names| Vec::from_iter(BTreeSet::from_iter(names)));
    Part::Native { name, file: file.map(Into::into), defines, needs, in_tables: objects::in_tables(bytes) }
}

/// An archive that has not been linked yet is taken whole.
pub fn record_archive(store: &Store, path: &Path) -> Result<()> {
    let mut recording = Recording::new(store, None, Linked::new(path, Product::Archive)?);
    let archive = recording.archive(path)?;
    archive.members.iter().filter(|_| archive.is_ours).for_each(|member| recording.add_member(path, member, true));
    store.write_link(&recording.link)
}

/// `sources` has the parts of each file that the driver compiles on the way.
pub fn record(
    store: &Store,
    line: &LinkerLine,
    trace: Option<Trace>,
    driver: Option<&Driver>,
    sources: &[Vec<Part>],
) -> Result<()> {
    let product = if line.is_shared { Product::SharedLibrary } else { Product::Program };
    let mut recording =
        Recording::new(store, driver, Linked { is_traced: true, ..Linked::new(&line.output, product)? });
    let named = line.items.iter().filter_map(|item| if let What::File(path) = &item.what { Some(path) } else { None });
    // A driver hands the objects to the linker in the order of their sources.
    let is_fresh = |path: &&PathBuf| {
        driver.is_some_and(|it| it.has_made(path)) && map_file(path).is_ok_and(|it| objects::is_object(&it))
    };
    let fresh: Vec<&PathBuf> = named.clone().filter(is_fresh).collect();
    if fresh.len() == sources.len() {
        recording.compiled = fresh.into_iter().map(|path| real(path)).zip(sources.iter().map(Vec::as_slice)).collect();
    }
    let output = map_file(&line.output).in_file(from_path(&line.output))?;
    let unstripped = trace.as_ref().and_then(|trace| map_file(&trace.output).ok());
    match trace {
        Some(Trace { loaded, opened, .. }) => {
            loaded.iter().try_for_each(|loaded| recording.add_loaded(loaded))?;
            let shows_lto = recording.shows_lto;
            // What is no file is the value of an option that we do not know.
            named.filter(|path| path.is_file()).try_for_each(|path| recording.add_file(path, false))?;
            let is_text_or_archive = |bytes: &[u8]| symbols::is_archive(bytes) || !bytes.contains(&0);
            for path in opened.iter().filter(|path| map_file(path).is_ok_and(|bytes| is_text_or_archive(&bytes))) {
                recording.add_file(path, false)?;
            }
            recording.add_untraced_members(&output, shows_lto);
        }
        None => recording.add_by_line(line, sources)?,
    }
    for path in &line.scripts {
        match path.is_file() {
            true => recording.add_file(path, true)?,
            false => recording.add_unseen(format!("the linker script {}", from_path(store.shorten(path)))),
        }
    }
    recording.scripts.extend(line.assignments.iter().map(|it| (format!("the linker's --defsym {it}"), it.clone())));
    recording.follow_scripts(line, &output);
    if line.is_partial {
        store.write_compiled(&recording.into_object(line))
    } else {
        store.write_frames(&recording.link.id, &Frames::of(unstripped.as_ref().unwrap_or(&output)))?;
        store.write_link(&recording.finish(line, &output))
    }
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl<'a> Recording<'a> {
    fn new(store: &'a Store, driver: Option<&'a Driver>, link: Linked) -> Self {
        let (compiled, seen, archives, searched, foreign, scripts) = Default::default();
        Self { store, driver, link, compiled, seen, archives, searched, foreign, scripts, shows_lto: false }
    }

    fn name(&self, path: &Path) -> String {
        from_path(self.store.shorten(&without_dots(path)))
    }

    /// Whether the compiler has added the file, and not the build.
    fn is_implied(&self, path: &Path) -> bool {
        self.driver.is_some_and(|driver| !driver.names(path))
    }

    fn add_parts(&mut self, parts: impl IntoIterator<Item = Part>, path: &Path, is_certain: bool) {
        let archive = (!is_certain).then(|| self.name(path));
        let before = self.link.parts.len();
        self.link.parts.extend(parts.into_iter().map(|part| (part, archive.clone())));
        self.link.merges_modules |= self.link.parts.len() > before + 1;
    }

    fn add_unseen(&mut self, name: String) {
        self.link.parts.push((native(name, None, &[]), None));
    }

    fn add_library(&mut self, path: &Path) {
        // The run time needs no flag, and is looked up when a symbol is missing.
        if !(self.is_implied(path) && libraries::is_run_time(path)) {
            self.link
                .libraries
                .push((&real(path.parent().unwrap_or(path)).join(path.file_name().unwrap_or_default())).into());
        }
    }

    /// Where all that the scripts do is to give the program's own symbols other names, that is followed. Else they are
    /// unseen code, which defines what they assign.
    fn follow_scripts(&mut self, line: &LinkerLine, output: &[u8]) {
        let mut scripts = std::mem::take(&mut self.scripts);
        scripts.retain(|(_, text)| script::names(text).is_some());
        self.link.placements = Some(scripts.iter().flat_map(|(_, text)| script::placements(text)).collect());
        let aliases: Option<Vec<_>> = scripts.iter().map(|(_, text)| script::aliases(text)).collect();
        let (aliases, exports) =
            (aliases.map(|all| all.concat()), Symbols::of_file(output).unwrap_or_default().defines);
        let is_plain = |aliases: &Vec<(String, String)>| {
            let is_used_outside = |name: &String| {
                let is_native_user =
                    |(part, _): &(Part, _)| matches!(part, Part::Native { needs, .. } if needs.contains(name));
                exports.contains(name)
                    || line.entries.contains(name)
                    || self.foreign.iter().any(|it| it.needs.contains(name))
                    || self.link.parts.iter().any(is_native_user)
            };
            let assignments = |name: &String| aliases.iter().filter(|it| it.0 == *name).count();
            aliases
                .iter()
                .all(|(name, other)| assignments(name) == 1 && assignments(other) == 0 && !is_used_outside(name))
        };
        match aliases.filter(|it| !line.is_shared && !line.is_partial && line.wraps.is_empty() && is_plain(it)) {
            Some(aliases) => self.link.aliases.extend(aliases),
            None => {
                for (name, script::Names { assigned, words }) in
                    scripts.into_iter().filter_map(|(name, text)| Some((name, script::names(&text)?)))
                {
                    self.link.replaced.extend(assigned);
                    let (defines, needs, in_tables) = (Vec::new(), Vec::from_iter(words), BTreeSet::new());
                    self.link.parts.push((Part::Native { name, file: None, defines, needs, in_tables }, None));
                }
            }
        }
    }

    fn archive(&mut self, path: &Path) -> Result<Rc<Archive>> {
        if let Some((_, known)) = self.archives.iter().find(|(known, _)| real(known) == real(path)) {
            return Ok(Rc::clone(known));
        }
        let (bytes, mut members) = (map_file(path).in_file(from_path(path))?, Vec::new());
        let is_systems =
            self.is_implied(path) && ["/usr/lib", "/lib"].iter().any(|folder| real(path).starts_with(folder));
        let mut add = |name: &str, bytes: &[u8]| {
            let parts = (!is_systems).then(|| self.store.parts_of(&capture_folder::id(bytes))).flatten();
            members.push(Member { name: name.to_owned(), parts, bytes: bytes.to_vec() });
            Ok(())
        };
        symbols::for_each_member(path, &bytes, &mut add).in_file(self.name(path))?;
        let is_ours = members.iter().any(|member| member.parts.is_some() || is_bitcode(&member.bytes));
        if !is_ours {
            self.add_library(path);
        }
        self.archives.push((path.to_owned(), Rc::new(Archive { members, is_ours })));
        Ok(Rc::clone(&self.archives[self.archives.len() - 1].1))
    }

    fn add_member(&mut self, archive: &Path, Member { name, parts, bytes }: &Member, is_certain: bool) {
        self.link.merges_modules |= objects::is_for_lto(bytes);
        let unknown = || vec![native(format!("{}({name})", self.name(archive)), Some(archive), bytes)];
        self.add_parts(parts.clone().unwrap_or_else(unknown), archive, is_certain);
    }

    fn add_loaded(&mut self, Loaded { file, member, is_certain }: &Loaded) -> Result<()> {
        let Some(name) = member else { return self.add_file(file, true) };
        let archive = self.archive(file)?;
        // Some linkers give the whole path of a thin archive's member.
        let has_name = |member: &&Member| {
            member.name == *name || real(&file.with_file_name(&member.name)) == real(Path::new(name))
        };
        let mut members: Vec<&Member> = archive.members.iter().filter(|member| member.name == *name).collect();
        if members.is_empty() {
            members = archive.members.iter().filter(has_name).collect();
        }
        let is_certain = *is_certain && members.len() == 1;
        if members.is_empty() {
            self.add_unseen(format!("{}({name})", self.name(file)));
        }
        for member in members {
            self.shows_lto |= objects::is_for_lto(&member.bytes);
            if !archive.is_ours {
                self.foreign.extend(objects::symbols(&member.bytes));
            } else if self.seen.insert((real(file), Some(capture_folder::id(&member.bytes)))) {
                self.add_member(file, member, is_certain);
            }
        }
        Ok(())
    }

    /// Of an archive, it adds no member yet.
    fn add_file(&mut self, path: &Path, is_certain: bool) -> Result<()> {
        if !self.seen.insert((real(path), None)) {
            return Ok(());
        }
        let bytes = map_file(path).in_file(from_path(path))?;
        self.shows_lto |= objects::is_for_lto(&bytes);
        if symbols::is_archive(&bytes) {
            self.archive(path)?;
        } else if object::File::parse(&*bytes).is_ok_and(|file| file.kind() == ObjectKind::Dynamic) {
            let is_ours =
                !(self.is_implied(path) && libraries::is_run_time(path) && real(path).starts_with("/usr/lib"));
            match is_ours.then(|| self.store.shared_library(path, &bytes)).flatten() {
                Some(link) => {
                    self.link.shared.push(link.output.clone());
                    self.searched.push(loader::Library::Ours(Box::new(link)));
                }
                None => {
                    self.add_library(path);
                    self.searched.push(loader::Library::Foreign(path.to_owned()));
                }
            }
        } else if let Some(mut parts) = self.compiled.get(&real(path)).map(|parts| parts.to_vec()) {
            hold_against(&mut parts, None, &bytes);
            self.add_parts(parts, path, is_certain);
        } else if let Some(parts) = self.store.parts_of(&capture_folder::id(&bytes)) {
            self.add_parts(parts, path, is_certain);
        } else if !bytes.contains(&0) {
            self.scripts.push((format!("the linker script {}", self.name(path)), from_bytes(&bytes).into_owned()));
        } else if self.is_implied(path) && is_start_up(path) {
            self.foreign.extend(objects::symbols(&bytes));
        } else {
            self.add_parts([native(self.name(path), Some(&without_dots(path)), &bytes)], path, is_certain);
        }
        Ok(())
    }

    /// The members that the trace does not name, but that may be linked all the same: the output has a symbol that
    /// nothing else explains, or they are of a kind that this trace does not show.
    fn add_untraced_members(&mut self, output: &[u8], shows_lto: bool) {
        let file = object::File::parse(output).ok();
        let defined =
            file.iter().flat_map(|file| file.symbols()).filter(|symbol| symbol.is_global() && !symbol.is_undefined());
        let explained: FxHashSet<&str> = self
            .defines()
            .map(|(name, _)| name)
            .chain(self.foreign.iter().flat_map(|it| &it.defines).map(String::as_str))
            .collect();
        // A library's variable may have its copy in the output.
        let functions =
            defined.filter(|symbol| symbol.kind() == object::SymbolKind::Text).filter_map(|symbol| symbol.name().ok());
        let unexplained: FxHashSet<&str> = functions
            .filter(|name| !explained.contains(name) && !self.scripts.iter().any(|(_, text)| text.contains(name)))
            .collect();
        for (path, archive) in self.archives.clone().into_iter().filter(|(_, archive)| archive.is_ours) {
            for member in &archive.members {
                let shows = |table: ObjectSymbols| table.defines.iter().any(|name| unexplained.contains(name.as_str()));
                let may_be_linked = (!shows_lto && objects::is_for_lto(&member.bytes))
                    || objects::symbols(&member.bytes).is_some_and(shows);
                if may_be_linked && self.seen.insert((real(&path), Some(capture_folder::id(&member.bytes)))) {
                    self.add_member(&path, member, false);
                }
            }
        }
    }

    /// Where the linker does not tell, all that its line names may be linked, and more.
    fn add_by_line(&mut self, line: &LinkerLine, sources: &[Vec<Part>]) -> Result<()> {
        let folders = Folders::new(&line.folders, "");
        for item in &line.items {
            match &item.what {
                What::Source(index) => self.add_parts(sources[*index].iter().cloned(), &line.output, true),
                What::File(path) if !path.is_file() => {}
                What::File(path) => self.add_named(path, item.whole, &folders, 0)?,
                What::Library { name, only_static } => match folders.find(name, *only_static) {
                    Some(path) => self.add_named(&path, item.whole, &folders, 0)?,
                    None => self.add_unseen(format!("-l{}", from_path(name.as_ref()))),
                },
            }
        }
        self.add_unseen("whatever else the linker took, since it gives no trace".into());
        Ok(())
    }

    fn add_named(&mut self, path: &Path, is_whole: bool, folders: &Folders, nesting: u32) -> Result<()> {
        self.add_file(path, true)?;
        let bytes = map_file(path).in_file(from_path(path))?;
        if symbols::is_archive(&bytes) {
            let archive = self.archive(path)?;
            archive
                .members
                .iter()
                .filter(|_| archive.is_ours)
                .for_each(|member| self.add_member(path, member, is_whole));
        } else if !bytes.contains(&0) && nesting < MAX_SCRIPT_NESTING {
            for file in
                folders.of_script(path, &script::inputs(&from_bytes(&bytes)).unwrap_or_default()).unwrap_or_default()
            {
                self.add_named(&file, is_whole, folders, nesting + 1)?;
            }
        }
        Ok(())
    }

    /// What the objects so far define, each with whether it is weak.
    fn defines(&self) -> impl Iterator<Item = (&str, bool)> {
        self.link.parts.iter().flat_map(|(part, _)| match part {
            Part::Module { built, .. } => {
                let table = built.iter().flat_map(|built| &built.symbols);
                table
                    .flat_map(|it| it.defines.iter().map(|name| (name.as_str(), it.weak.contains(name))))
                    .collect::<Vec<_>>()
            }
            Part::Native { defines, .. } => defines.iter().map(|name| (name.as_str(), false)).collect(),
        })
    }

    /// The output of `ld -r` is an object again, and its record has no place for what a link says of names.
    fn into_object(self, line: &LinkerLine) -> Compiled {
        let Linked { output, id, parts, libraries, replaced, .. } = self.link;
        let renames = !line.wraps.is_empty() || !replaced.is_empty();
        let part = |(mut part, archive): (Part, Option<String>)| {
            if let Part::Module { built, .. } = &mut part
                && (renames || archive.is_some())
            {
                built
                    .get_or_insert_default()
                    .doubts
                    .push("a partial link may have left it out, or renamed its symbols".into());
            }
            part
        };
        let libraries = libraries.iter().map(|path| native(from_path(path), None, &[]));
        Compiled { output, id, from: None, parts: parts.into_iter().map(part).chain(libraries).collect() }
    }

    fn finish(mut self, line: &LinkerLine, output: &[u8]) -> Linked {
        // A static program has no dynamic symbols, and exports nothing.
        let dynamic = Symbols::of_file(output).unwrap_or_default();
        let is_strong = |name: &str| self.foreign.iter().any(|it| it.defines.contains(name) && !it.weak.contains(name));
        let is_replaced = |&(name, is_weak): &(&str, bool)| {
            dynamic.needs.contains(name)
                || is_strong(name)
                || (is_weak && self.foreign.iter().any(|it| it.defines.contains(name)))
        };
        let own: FxHashSet<&str> = self.defines().map(|(name, _)| name).collect();
        let shadowed =
            loader::shadowed(&self.searched, self.store).into_iter().filter(|name| !own.contains(name.as_str()));
        let replaced: Vec<String> =
            self.defines().filter(is_replaced).map(|(name, _)| name.to_owned()).chain(shadowed).collect();
        // A library's uses of its own weak definition go to the program's, if that has one.
        let used = self
            .foreign
            .iter()
            .flat_map(|it| it.needs.iter().chain(it.weak.iter().filter(|name| own.contains(name.as_str()))));
        let used =
            used.flat_map(|name| [Some(name.clone()), wrapped_name(name, |it| line.wraps.iter().any(|own| own == it))]);
        let needed: BTreeSet<String> = used.flatten().filter(|name| name != "main" && !is_strong(name)).collect();
        let needed = Vec::from_iter(needed);
        let link = &mut self.link;
        (link.entries, link.library_needs) = ([&line.entries[..], &needed].concat(), Some(needed));
        link.replaced.extend(replaced);
        link.merges_modules |= self.shows_lto;
        let is_bound = |name: &&String| line.is_shared && (line.is_symbolic || !dynamic.yields.contains(*name));
        link.bound = dynamic.defines.iter().filter(is_bound).cloned().collect();
        link.exports = dynamic.defines.into_iter().collect();
        (link.wraps, link.is_lld) = (line.wraps.clone(), line.is_lld);
        (link.exports_all, link.executable_data) = (line.exports_all, line.executable_data);
        self.link
    }
}

/// Whether a file has the name of the code that a compiler links in to start and end a program.
fn is_start_up(path: &Path) -> bool {
    let name = libraries::file_name(path);
    name.contains("crt") || name.ends_with("san_preinit.o")
}
