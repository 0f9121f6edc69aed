//! Reads a capture folder: the plans of its programs, and their modules.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Data, Inputs, Source};
use crate::ir::link_line::{self, Built, Code, Link, LinkLine, Native, Output, Placement, Plan, Product, Seat};
use crate::project::capture_folder::{Linked, Part, Store};
use crate::project::libraries::file_name;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::text::{cut_list, from_path};

const MODULES_SHOWN: usize = 12;

struct Reader<'a> {
    store: Store,
    links: Vec<Linked>,
    inputs: &'a mut Inputs,
    /// For each module of the folder, its place among the sources.
    sources: FxHashMap<(String, Built), usize>,
}

/// The sources that `inputs` has already become parts of each program.
pub fn read(folder: &Path, inputs: &mut Inputs, options: &Options, all_programs: bool) -> Result<()> {
    let store = Store::open(folder)?;
    let mut links = store.links()?;
    if links.is_empty() {
        let compiled = store.compiled()?;
        let earlier: FxHashSet<String> = compiled.iter().filter_map(|it| it.from.clone()).collect();
        let parts = compiled.into_iter().filter(|it| !earlier.contains(&it.id)).flat_map(|it| it.parts);
        let parts = parts.map(|part| (part, None)).collect();
        links.push(Linked::of_objects(folder, parts));
    }
    links.retain(|link| !link.parts.is_empty() || !link.shared.is_empty());
    if links.is_empty() {
        return Err(Error::in_file(
            from_path(folder),
            "holds nothing, since the build compiled nothing; capture a clean build",
        ));
    }
    let mut plans: Vec<Plan> = links.iter().map(|link| outline(link, &links)).collect();
    let chosen =
        (!all_programs).then(|| link_line::choose(&plans, options.program.as_deref()).map(|plan| plan.name.clone()));
    let chosen = chosen.transpose().in_file(from_path(folder))?;
    let loaded = modules_named(&plans, &options.load).in_file(from_path(folder))?;
    let names: Vec<String> = loaded.iter().map(|&at| plans[at].name.clone()).collect();
    let is_linked = |link: &Linked| links.iter().any(|other| other.shared.contains(&link.output));
    let loadable =
        plans.iter().zip(&links).filter(|(plan, link)| plan.product == Product::SharedLibrary && !is_linked(link));
    let loadable: Vec<String> = loadable.map(|(plan, _)| plan.name.clone()).collect();
    let given = inputs
        .sources
        .iter()
        .enumerate()
        .map(|(at, source)| Seat { code: Code::Module(at), archive: source.archive.clone() });
    let given: Vec<Seat> = given.collect();
    let mut reader = Reader { store, links, inputs, sources: FxHashMap::default() };
    for (at, plan) in
        plans.iter_mut().enumerate().filter(|(_, plan)| chosen.as_ref().is_none_or(|name| *name == plan.name))
    {
        reader.fill(plan, at, &loaded)?;
        if let Some(line) = &mut plan.line {
            line.loadable =
                loadable.iter().filter(|&name| *name != plan.name && !names.contains(name)).cloned().collect();
        }
        plan.links[0].seats.extend(given.iter().cloned());
    }
    plans.retain(|plan| !plan.links.is_empty());
    inputs.plans = plans;
    Ok(())
}

/// The places of the shared libraries that `--load` names.
fn modules_named(plans: &[Plan], names: &[String]) -> Result<Vec<usize>, String> {
    let modules = || plans.iter().enumerate().filter(|(_, plan)| plan.product == Product::SharedLibrary);
    let mut found = Vec::new();
    for name in names.iter().map(|name| name.trim_start_matches("./")) {
        let fits = |own: &String| match name.split_once('*') {
            Some((start, end)) => [own.as_str(), &file_name(own.as_ref())]
                .iter()
                .any(|own| own.strip_prefix(start).is_some_and(|it| it.ends_with(end))),
            None => Path::new(own).ends_with(name),
        };
        let before = found.len();
        found.extend(modules().filter(|(_, plan)| plan.aliases.iter().chain([&plan.name]).any(fits)).map(|it| it.0));
        if found.len() == before {
            let known: Vec<&String> = modules().map(|(_, plan)| &plan.name).collect();
            let known = if known.is_empty() { "none".into() } else { cut_list(known.iter(), MODULES_SHOWN) };
            return Err(format!("has no shared library {name} to load; it has {known}"));
        }
    }
    found.sort_unstable();
    found.dedup();
    Ok(found)
}

/// A plan with its names only. It goes by its file's name, with as many folders as tell it from the others.
fn outline(link: &Linked, all: &[Linked]) -> Plan {
    let path: &Path = &link.output;
    let tails = path.ancestors().skip(1).filter_map(|folder| path.strip_prefix(folder).ok());
    let is_unique = |tail: &&Path| all.iter().filter(|other| other.output.ends_with(tail)).count() == 1;
    let name = from_path(tails.into_iter().find(is_unique).unwrap_or(path));
    let mut aliases =
        vec![from_path(path), from_path(&path.iter().filter(|part| *part != ".libs").collect::<PathBuf>())];
    // `libz.so.1.3` is also `libz.so.1`, `libz.so` and `libz`.
    let file = file_name(path);
    aliases.extend(
        file.match_indices('.').filter(|_| link.product == Product::SharedLibrary).map(|(at, _)| file[..at].to_owned()),
    );
    Plan { name, aliases, product: link.product, links: Vec::new(), line: None }
}

/// Where a capture has only the words of a script, each that starts with a dot may be the start of a pattern.
fn guessed_placements(link: &Linked) -> Vec<Placement> {
    let words =
        link.parts.iter().flat_map(|(part, _)| if let Part::Native { needs, .. } = part { &needs[..] } else { &[] });
    let sections = words.filter(|word| word.starts_with('.'));
    sections.map(|word| Placement { file: "*".into(), section: format!("{word}*"), is_kept: false }).collect()
}

impl Reader<'_> {
    fn fill(&mut self, plan: &mut Plan, own: usize, loaded: &[usize]) -> Result<()> {
        let (mut order, mut line) = (vec![own], LinkLine { wraps_exactly: true, ..LinkLine::default() });
        order.extend(loaded.iter().filter(|&&at| at != own));
        while let Some(&at) = order.get(plan.links.len()) {
            let link = self.links[at].clone();
            let seats =
                link.parts.iter().map(|(part, archive)| Ok(Seat { code: self.code(part)?, archive: archive.clone() }));
            let exports = (link.product == Product::SharedLibrary).then(|| link.exports.clone());
            let (name, is_traced) = (file_name(&link.output), link.is_traced);
            plan.links.push(Link { name, seats: seats.collect::<Result<_>>()?, is_traced, exports });
            for path in link.shared.iter().chain(&link.libraries) {
                match self.links.iter().position(|other| other.output == *path && link.shared.contains(path)) {
                    Some(other) => order.extend((!order.contains(&other)).then_some(other)),
                    None => line.libraries.extend((!line.libraries.contains(path)).then(|| path.to_path_buf())),
                }
            }
            line.outputs.push(Output {
                path: link.output.to_path_buf(),
                id: link.id.clone(),
                frames: self.store.frames(&link.id),
            });
            line.wraps_exactly &= link.wraps.is_empty() || (link.is_traced && !link.is_lld && !link.merges_modules);
            line.placements.extend(link.placements.clone().unwrap_or_else(|| guessed_placements(&link)));
            // An earlier capture does not say which of the wrappers a library uses.
            let wrappers = link.wraps.iter().filter(|_| link.placements.is_none()).map(|name| format!("__wrap_{name}"));
            let wrappers: Vec<String> = wrappers.collect();
            line.entries.extend(wrappers.iter().cloned());
            line.library_needs.extend(wrappers);
            line.wraps.extend(link.wraps);
            line.own_exports.extend(link.exports.iter().filter(|_| at == own).cloned());
            if at != own && loaded.contains(&at) {
                line.loaded.push(file_name(&link.output));
                line.loaded_exports.extend(link.exports.iter().cloned());
            }
            line.exports.extend(link.exports);
            line.replaced.extend(link.replaced);
            line.aliases.extend(link.aliases);
            line.bound.extend(link.bound);
            line.library_needs.extend(link.library_needs.unwrap_or_else(|| link.entries.clone()));
            line.entries.extend(link.entries);
            line.exports_all |= link.exports_all && at == own;
            line.executable_data |= link.executable_data;
        }
        line.wraps_exactly &= order.len() == 1;
        // An archive has not been linked yet.
        plan.line = (plan.product != Product::Archive).then_some(line);
        Ok(())
    }

    fn code(&mut self, part: &Part) -> Result<Code> {
        let (source, id, built) = match part {
            Part::Module { source, bitcode, built } => (source, bitcode, built.clone()),
            Part::Native { name, file, defines, needs, in_tables } => {
                let file = file.as_ref().map(|file| file.to_path_buf());
                return Ok(Code::Native(Native {
                    name: name.clone(),
                    file,
                    defines: defines.clone(),
                    needs: needs.clone(),
                    in_tables: in_tables.clone(),
                }));
            }
        };
        let unasked = || Built { unasked: Some("an earlier release made this capture".into()), ..Built::default() };
        let key = (id.clone(), built.unwrap_or_else(unasked));
        if !self.sources.contains_key(&key) {
            let path = self.store.bitcode(id)?;
            let size = path
                .metadata()
                .map_err(|cause| format!("is missing from its capture folder ({cause}); capture a clean build"))
                .in_file(from_path(&path))?
                .len();
            let name = from_path(self.store.shorten(source));
            self.sources.insert(key.clone(), self.inputs.sources.len());
            self.inputs
                .sources
                .push(Source { built: Some(key.1.clone()), ..Source::new(name, Data::Recorded(path, size as usize)) });
        }
        Ok(Code::Module(self.sources[&key]))
    }
}
