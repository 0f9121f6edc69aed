//! Drives the front of the pipeline: the modules are read, those of one program are picked, and they are linked.

pub mod binaries;
mod debug_info;
mod reading;
#[cfg(llvm)]
mod workers;

use std::collections::BTreeMap;
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::input::{Inputs, Source};
use super::libraries;
use crate::front::link::{self, LinkInput, audit, programs};
use crate::front::read::{Takeover, Way};
use crate::ir::link_line::{self, Code, Plan, Product};
use crate::ir::program::Program;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::text::{self, Plain};
use reading::{Translated, read_all};
#[cfg(llvm)]
pub use workers::with_module;

/// The modules of the sources, read and translated.
struct Read {
    /// None where one could not be read.
    modules: Vec<Option<LinkInput>>,
    fingerprints: Vec<[u8; 32]>,
    times: [(&'static str, Duration); 2],
}

/// A program or shared library among the inputs, for `programs`.
pub struct Listed {
    pub name: String,
    pub product: Product,
    pub modules: Vec<String>,
    pub unseen: Vec<String>,
    pub libraries: Vec<String>,
    /// If it calls `dlopen`: the shared libraries of the build that nothing is linked with.
    pub may_load: Vec<String>,
}

/// Afterwards, `inputs.sources` are the program's modules, in order.
pub fn load(inputs: &mut Inputs, options: &Options) -> Result<Program> {
    let models = crate::front::models::load(&options.models)?;
    let Read { mut modules, fingerprints, times } = read_modules(inputs, options)?;
    let plan = match inputs.plans.pop() {
        Some(recorded) => Some(recorded),
        None => plan_from_main(inputs, &modules, options)?,
    };
    let everything =
        || modules.iter().enumerate().filter_map(|(at, module)| Some((0, at, module.as_ref()?.archive.clone())));
    let mut setting =
        link::Setting { unseen_files: inputs.unseen.clone(), unordered: inputs.unordered, ..Default::default() };
    // Each module with its link, its source and its archive.
    let mut seats: Vec<(usize, usize, Option<String>)> =
        if plan.is_none() { everything().collect() } else { Vec::new() };
    if let Some(plan) = &plan {
        (setting.line, setting.is_guess) = (plan.line.clone(), plan.line.is_none());
        for (link, seat) in programs::select(plan, &modules, &options.entries) {
            match &seat.code {
                Code::Module(at) => seats.push((link, *at, seat.archive.clone().filter(|_| plan.line.is_some()))),
                Code::Native(native) => {
                    setting.unseen_files.push(native.name.clone());
                    setting.natives.push(native.clone());
                    inputs.native_files.extend(native.file.clone());
                }
            }
        }
        (inputs.program, inputs.line) = (Some(plan.name.clone()), plan.line.clone());
    }
    // The same file, compiled twice to the same effect, counts once.
    let mut builds = FxHashSet::default();
    seats.retain(|&(link, at, _)| builds.insert((link, inputs.sources[at].twins.clone().ok_or(at), fingerprints[at])));
    let mut uses = vec![0; modules.len()];
    seats.iter().for_each(|&(_, at, _)| uses[at] += 1);
    let mut take = |(link, at, archive): &(usize, usize, Option<String>)| {
        uses[*at] -= 1;
        let module = if uses[*at] == 0 { modules[*at].take() } else { modules[*at].clone() };
        let is_traced = plan.as_ref().is_some_and(|plan| plan.links[*link].is_traced);
        let (stands_apart, archive) = (is_traced && archive.is_some(), archive.clone().filter(|_| !is_traced));
        LinkInput { archive, link: *link, stands_apart, ..module.expect("only modules that were read have a seat") }
    };
    let mut units: Vec<LinkInput> = seats.iter().map(&mut take).collect();
    if units.is_empty() {
        return Err(Error::in_file(inputs.program.as_ref().unwrap_or(&inputs.name), "has no module with bitcode"));
    }
    setting.findings = audit::run(&mut units, &models);
    if let Some(plan) = &plan {
        programs::keep_private(plan, &mut units);
    }
    inputs.keep(seats.iter().map(|seat| seat.1));
    let mut program = link::link(units, setting, models, &libraries::Installed(options), options)?;
    program.times.splice(0..0, times);
    Ok(program)
}

/// None where all the modules are one program.
fn plan_from_main(inputs: &Inputs, modules: &[Option<LinkInput>], options: &Options) -> Result<Option<Plan>> {
    let mains = programs::mains(modules);
    let are_several = matches!(mains[..], [(_, first), _, ..] if first.archive.is_none());
    if !are_several && options.program.is_none() {
        return Ok(None);
    }
    let plans = programs::from_mains(modules);
    let refuse = |cause: String| match (&options.program, &mains[..]) {
        (None, [(_, a), (_, b), ..]) => Error::input(format_args!(
            "{} and {} both define `main`, so the input {cause}. To take each file on its own, use `steens-llvm suite`",
            a.name, b.name
        )),
        _ => Error::in_file(&inputs.name, cause),
    };
    link_line::choose(&plans, options.program.as_deref()).map(|plan| Some(plan.clone())).map_err(refuse)
}

pub fn list_programs(inputs: &mut Inputs, options: &Options) -> Result<Vec<Listed>> {
    let (modules, models) = (read_modules(inputs, options)?.modules, crate::front::models::load(&options.models)?);
    let plans =
        if inputs.plans.is_empty() { programs::from_mains(&modules) } else { std::mem::take(&mut inputs.plans) };
    let listed = |plan: &Plan| {
        let (mut names, mut unseen, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        let mut opens = false;
        for (_, seat) in programs::select(plan, &modules, &options.entries) {
            match &seat.code {
                Code::Module(at) => names.extend(
                    Some(&inputs.sources[*at])
                        .filter(|source| seen.insert(source.twins.clone().ok_or(*at)))
                        .map(|source| source.name.clone()),
                ),
                Code::Native(native) => unseen.push(native.name.clone()),
            }
            if let Code::Module(at) = seat.code
                && let Some(LinkInput { unit, .. }) = &modules[at]
            {
                opens |= unit.symbols.iter().any(|symbol| unit.link_name(symbol) == "dlopen");
            }
            if let Code::Module(at) = seat.code
                && let Some(LinkInput { name, built: Some(built), unit, .. }) = &modules[at]
                && !audit::causes(unit, built, &models).is_empty()
            {
                unseen.push(name.clone());
            }
        }
        let others = plan.line.iter().flat_map(|line| &line.libraries).map(|path| libraries::file_name(path));
        let libraries = plan.links[1..].iter().map(|link| link.name.clone()).chain(others).collect();
        let may_load = plan.line.iter().filter(|_| opens).flat_map(|line| line.loadable.clone()).collect();
        Listed { name: plan.name.clone(), product: plan.product, modules: names, unseen, libraries, may_load }
    };
    let is_wanted = |plan: &&Plan| plan.product != Product::Archive;
    match &options.program {
        Some(name) => Ok(vec![listed(link_line::choose(&plans, Some(name)).in_file(&inputs.name)?)]),
        None => Ok(plans.iter().filter(is_wanted).map(listed).collect()),
    }
}

fn read_modules(inputs: &mut Inputs, options: &Options) -> Result<Read> {
    let count = inputs.sources.len();
    let times = [("read", Duration::ZERO), ("translate", Duration::ZERO)];
    let (mut read, mut first_error) =
        (Read { modules: vec![None; count], fingerprints: vec![[0; 32]; count], times }, None);
    let mut ways = BTreeMap::<Way, usize>::new();
    for (at, outcome) in read_all(inputs, options)?.into_iter().enumerate() {
        let Source { name, archive, twins, built, .. } = &inputs.sources[at];
        match outcome {
            Some(Ok(Translated { unit, fingerprint, way, rewritten, takeover, read_nanos, translate_nanos })) => {
                *ways.entry(way).or_default() += 1;
                if let Some(cause) = &rewritten {
                    tracing::info!("{}: parsed by LLVM first, since {}", Plain(name), Plain(cause));
                }
                match takeover {
                    Some(Takeover::Drops(what)) => {
                        tracing::info!("{}: read with the decoder, since llvm-ir drops {what}", Plain(name))
                    }
                    Some(Takeover::Fails(why)) => {
                        tracing::warn!(
                            "{}: read with the decoder, since llvm-ir cannot convert it ({})",
                            Plain(name),
                            Plain(&why)
                        );
                    }
                    None => {}
                }
                read.times[0].1 += Duration::from_nanos(read_nanos);
                read.times[1].1 += Duration::from_nanos(translate_nanos);
                let (name, archive, twins, built) = (name.clone(), archive.clone(), twins.clone(), built.clone());
                read.modules[at] = Some(LinkInput { name, archive, twins, built, unit, ..LinkInput::default() });
                read.fingerprints[at] = fingerprint;
                inputs.sources[at].is_rewritten = rewritten.is_some();
            }
            Some(Err(cause)) => {
                let (name, error) = (name.clone(), Error::caused(inputs.sources[at].place(), cause));
                first_error.get_or_insert_with(|| error.clone());
                inputs.reject(&name, error, options)?;
            }
            None => {}
        }
    }
    if let Some(error) = first_error.filter(|_| read.modules.iter().all(Option::is_none)) {
        return Err(error);
    }
    for (way, count) in ways {
        tracing::info_span!("read").in_scope(|| tracing::info!("reader: {way} ({})", text::count(count, "module")));
    }
    let [(_, reading), (_, translating)] = read.times;
    tracing::info_span!("translate")
        .in_scope(|| tracing::info!("all modules were read for {reading:.1?} and translated for {translating:.1?}"));
    Ok(read)
}
