//! The records that an instrumented program leaves, one for each process. `docs/formats.md` describes them.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use rustc_hash::FxHashMap;

use crate::ask::solved::Solved;
use crate::ir::constraints::ObjectId;
use crate::ir::program::{ObjectKind, Program};
use crate::project::input::Inputs;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::Options;
use crate::support::text::{from_bytes, from_path};

const FORMAT: &str = "steens-run";
const VERSION: &str = "1";
/// The bytes of text that a record starts with, and its tallies; as in `runtime/record.h`.
pub const HEAD: usize = 512;
const TALLIES: usize = 55;

/// What a record must have in common with the analysis that judges it.
pub struct Identity {
    build: String,
    settings: String,
}

/// The numbers by which records name objects. They go by what makes an object, an instruction or a symbol, so that a
/// later release reads them alike whatever other objects its models add.
pub struct ObjectNumbers {
    by_object: FxHashMap<ObjectId, u32>,
    by_number: FxHashMap<u32, ObjectId>,
    pub count: u32,
}

/// All records of a folder together.
#[derive(Default)]
pub struct Runs {
    pub count: usize,
    /// How many of them hold only calls.
    pub calls_only: usize,
    pub accesses: u64,
    pub unattributed: u64,
    pub calls: u64,
    /// Notes for which there was no room.
    pub dropped: u64,
    pub notes: BTreeSet<u64>,
}

impl ObjectNumbers {
    pub fn new(program: &Program) -> Self {
        let locals = ObjectId::enumerate(&program.objects).filter(|(_, object)| object.kind == ObjectKind::Stack);
        let locals = locals.filter_map(|(id, object)| Some((object.site?.0, id)));
        let blocks = program.calls.iter().filter_map(|call| Some((call.site.0, call.allocation?.object)));
        let first_symbol = program.sites.len() as u32;
        // A function's number is that of the blocks which it allocates when it is called through a pointer.
        let of_symbols = program.symbols.iter().map(|linked| linked.allocation.map(|it| it.object).or(linked.object));
        let of_symbols = (first_symbol..).zip(of_symbols).filter_map(|(number, object)| Some((number, object?)));
        let first_copy = first_symbol + program.symbols.len() as u32;
        let copies: Vec<_> =
            program.function_ids().flat_map(|it| program.copied_parameters(it)).map(|it| it.1).collect();
        let count = first_copy + copies.len() as u32;
        let by_number: FxHashMap<_, _> =
            locals.chain(blocks).chain(of_symbols).chain((first_copy..).zip(copies)).collect();
        Self { by_object: by_number.iter().map(|(&number, &object)| (object, number)).collect(), by_number, count }
    }

    pub fn of(&self, object: ObjectId) -> u32 {
        self.by_object[&object]
    }

    pub fn object(&self, number: u32) -> Option<ObjectId> {
        self.by_number.get(&number).copied()
    }
}

fn digest(hasher: &blake3::Hasher) -> String {
    hasher.finalize().to_hex()[..32].to_owned()
}

impl Identity {
    pub fn new(Solved { program, solution, .. }: &Solved, inputs: &Inputs, options: &Options) -> Result<Self> {
        let mut build = blake3::Hasher::new();
        for source in &inputs.sources {
            build.update(blake3::hash(&source.bytes().in_file(&source.name)?).as_bytes());
        }
        // Instructions and symbols are numbered as the modules are linked.
        for function in &program.functions {
            build.update(&function.symbol.0.to_le_bytes()).update(&function.sites.end.to_le_bytes());
        }
        build.update(&(program.symbols.len() as u32).to_le_bytes());
        let mut settings = format!("--analysis {} --world {}", solution.algorithm, program.world.name());
        if !solution.assumptions.is_empty() {
            settings += &format!(" --assume {}", solution.assumption_names().join(","));
        }
        let mut models = blake3::Hasher::new();
        for file in &options.models {
            models.update(&crate::support::files::read_file(file)?);
        }
        if !options.models.is_empty() {
            settings += &format!(" --models (with the hash {})", &digest(&models)[..8]);
        }
        Ok(Self { build: digest(&build), settings })
    }

    pub fn head(&self, calls_only: bool) -> String {
        let checks = if calls_only { "calls" } else { "all" };
        format!("{FORMAT} {VERSION}\nbuild {}\nsettings {}\nchecks {checks}\n", self.build, self.settings)
    }

    /// Gives whether the record holds only calls.
    fn check(&self, head: &str) -> Result<bool, String> {
        let field = |name: &str| head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        match [FORMAT, "build", "settings", "checks"].map(field) {
            [Some(version), ..] if version != VERSION => {
                Err(format!("is a record of version {version}; this release reads version {VERSION}"))
            }
            [_, Some(build), ..] if build != self.build => Err(
                "is the record of another build: the input is not the one that was instrumented. Instrument it again, and remove the old records".into(),
            ),
            [_, _, Some(settings), _] if settings != self.settings => {
                Err(format!("was recorded with other settings: {settings}, and not {}", self.settings))
            }
            [Some(_), Some(_), Some(_), Some(checks)] => Ok(checks == "calls"),
            _ => Err("is not the record of a run".into()),
        }
    }
}

impl Runs {
    pub fn read(folder: &Path, identity: &Identity) -> Result<Self> {
        let listed = std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: BTreeSet<_> = listed.in_file(from_path(folder))?;
        files.retain(|file| file.extension().is_some_and(|extension| extension == "run"));
        if files.is_empty() {
            return Err(Error::in_file(
                from_path(folder),
                "holds no record of a run; run the instrumented program first",
            ));
        }
        let mut runs = Self::default();
        files.iter().try_for_each(|file| runs.add(file, identity).in_file(from_path(file)))?;
        Ok(runs)
    }

    fn add(&mut self, path: &Path, identity: &Identity) -> Result<(), String> {
        let damaged = |cause: io::Error| format!("is a damaged record ({cause})");
        path.is_file().then_some(()).ok_or("is not a regular file")?;
        let (mut file, mut head) = (BufReader::new(File::open(path).map_err(|cause| cause.to_string())?), Vec::new());
        file.by_ref().take(HEAD as u64).read_to_end(&mut head).map_err(damaged)?;
        self.calls_only += usize::from(identity.check(&from_bytes(&head))?);
        let mut word = || {
            let mut bytes = [0; 8];
            file.read_exact(&mut bytes).map(|()| u64::from_ne_bytes(bytes)).map_err(damaged)
        };
        let mut line = || (0..8).map(|_| word()).collect::<Result<Vec<u64>, _>>();
        let counts = line()?;
        let (used, capacity) = (counts[0], counts[1]);
        self.dropped = self.dropped.saturating_add(counts[2]);
        for _ in 0..TALLIES {
            for (total, count) in [&mut self.accesses, &mut self.unattributed, &mut self.calls].into_iter().zip(line()?)
            {
                *total = total.saturating_add(count);
            }
        }
        // A process may have ended between taking a place and writing there.
        for _ in 0..used.min(capacity) {
            self.notes.extend(Some(word()?).filter(|&note| note != 0));
        }
        self.count += 1;
        Ok(())
    }
}
