//! `compare`: our answers against LLVM's own, on the pairs of accesses that `opt -passes=aa-eval` asks about.
//!
//! The pairs go by one row at a time and are only counted. Those to be listed wait in temporary files.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use borsh::{BorshDeserialize, BorshSerialize};
use clap::ValueEnum;
use rustc_hash::FxHashMap;

use super::outcome::Outcome;
use super::{IrModule, LlvmAnswer};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::ir::program::FunctionId;
use crate::project::input::Inputs;
use crate::project::load;
use crate::solve::solution::Access;
use crate::support::error::{Error, InFile, Result};

impl Outcome {
    fn of(llvm: LlvmAnswer, may: bool) -> Self {
        match (llvm, may) {
            (LlvmAnswer::No, false) => Self::BothNo,
            (LlvmAnswer::No, true) => Self::Lost,
            (LlvmAnswer::May, false) => Self::Gained,
            (_, false) => Self::Contradiction,
            (_, true) => Self::NeitherNo,
        }
    }
}

/// Pairs by LLVM's answer (no, may, partial, must) and by ours (no, may).
#[derive(Clone, Copy, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct Counts(pub [[u64; 2]; 4]);

impl Counts {
    pub fn add(&mut self, other: &Self) {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(ours, theirs)| *ours += theirs);
    }

    pub fn pairs(&self) -> u64 {
        self.0.as_flattened().iter().sum()
    }

    pub fn llvm(&self, answer: LlvmAnswer) -> u64 {
        self.0[answer as usize].iter().sum()
    }

    pub fn our_no(&self) -> u64 {
        self.0.iter().map(|row| row[0]).sum()
    }

    pub fn gained(&self) -> u64 {
        self.0[LlvmAnswer::May as usize][0]
    }

    pub fn contradictions(&self) -> u64 {
        self.our_no() - self.gained() - self.0[LlvmAnswer::No as usize][0]
    }
}

/// Two accesses, and LLVM's answer.
#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub struct Pair {
    pub sites: [SiteId; 2],
    pub llvm: u8,
}

/// What LLVM is asked.
pub struct Questions {
    /// Its analyses, as `opt -aa-pipeline` takes them.
    pub pipeline: String,
    /// About each store and each other access, with their metadata; else about each two pointers that are accessed.
    pub accesses: bool,
}

#[derive(Default)]
pub struct Comparison {
    pub accesses: bool,
    pub total: Counts,
    pub functions: Vec<(FunctionId, Counts)>,
    lists: Vec<(Outcome, File)>,
}

fn bad_pipeline(cause: String) -> Error {
    Error::usage(format_args!("--aa-pipeline: {cause}"))
}

pub fn check_pipeline(pipeline: &str) -> Result<()> {
    let context = inkwell::context::Context::create();
    IrModule::of(&context.create_module("empty"))
        .alias_pairs(pipeline, false, &mut |_, _, _| true)
        .map_err(bad_pipeline)
}

impl Comparison {
    /// Contradictions are always listed, besides the `listed` outcomes.
    pub fn run(solved: &Solved, inputs: &Inputs, questions: &Questions, listed: &[Outcome]) -> Result<Self> {
        let _span = tracing::info_span!("compare").entered();
        let mut comparison = Self { accesses: questions.accesses, ..Self::default() };
        for &outcome in Outcome::value_variants()
            .iter()
            .filter(|outcome| **outcome == Outcome::Contradiction || listed.contains(outcome))
        {
            comparison.lists.push((outcome, tempfile::tempfile().in_file(std::env::temp_dir().display())?));
        }
        for index in 0..inputs.sources.len() {
            let functions = load::with_module(&solved.program, inputs, index, |module| {
                comparison.module(solved, index, IrModule::of(module), questions)
            })?;
            comparison.functions.extend(functions);
        }
        comparison.functions.iter().for_each(|(_, counts)| comparison.total.add(counts));
        Ok(comparison)
    }

    fn module(
        &self,
        solved: &Solved,
        index: usize,
        module: IrModule<'_>,
        questions: &Questions,
    ) -> Result<Vec<(FunctionId, Counts)>> {
        let Solved { program, solution, .. } = solved;
        let mut lists: [Option<BufWriter<&File>>; 5] = Default::default();
        self.lists.iter().for_each(|(outcome, file)| lists[*outcome as usize] = Some(BufWriter::new(file)));
        let (mut functions, mut written) = (Vec::<(FunctionId, Counts)>::new(), Ok(()));
        // Of the function at hand: its accesses, each with its kind; and an example of each kind.
        let (mut accesses, mut kinds, mut examples) =
            (Vec::<(SiteId, usize)>::new(), FxHashMap::default(), Vec::<Access>::new());
        let mut row = |body: usize, at: usize, answers: &[LlvmAnswer]| {
            let Some(function) = program.body_in(index, body) else { return true };
            if answers.is_empty() {
                (accesses, kinds, examples) = Default::default();
                functions.push((function, Counts::default()));
            }
            let site = SiteId(program.functions[function].sites.start + at as u32);
            let access = Access { pointer: program.sites[site].operand, size: program.sites[site].size };
            let ours: Vec<bool> = examples.iter().map(|&other| solution.may_alias(access, other)).collect();
            let counts = &mut functions.last_mut().expect("a function's first row is empty").1;
            for (&llvm, &(other, kind)) in
                answers.iter().zip(&accesses).filter(|(llvm, _)| **llvm != LlvmAnswer::NotAsked)
            {
                counts.0[llvm as usize][usize::from(ours[kind])] += 1;
                if let Some(list) = &mut lists[Outcome::of(llvm, ours[kind]) as usize]
                    && written.is_ok()
                {
                    written = Pair { sites: [other, site], llvm: llvm as u8 }.serialize(list);
                }
            }
            let kind = *kinds.entry(solution.key(access)).or_insert_with(|| {
                examples.push(access);
                examples.len() - 1
            });
            accesses.push((site, kind));
            written.is_ok()
        };
        module.alias_pairs(&questions.pipeline, questions.accesses, &mut row).map_err(bad_pipeline)?;
        written
            .and_then(|()| lists.iter_mut().flatten().try_for_each(Write::flush))
            .in_file(std::env::temp_dir().display())?;
        Ok(functions)
    }

    pub fn listed(&self) -> impl Iterator<Item = Outcome> {
        self.lists.iter().map(|list| list.0)
    }

    /// The pairs of one listed outcome.
    pub fn pairs(&self, outcome: Outcome) -> io::Result<impl Iterator<Item = Pair>> {
        let mut file = self.lists.iter().find(|list| list.0 == outcome).map(|list| io::BufReader::new(&list.1));
        file.as_mut().map(io::Seek::rewind).transpose()?;
        Ok(std::iter::from_fn(move || Pair::deserialize_reader(file.as_mut()?).ok()))
    }
}
