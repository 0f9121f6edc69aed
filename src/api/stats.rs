//! What `steens-llvm stats` tells: how wide the answers are, and what made them so.

use std::collections::BTreeMap;
use std::time::Duration;

use super::handles::{Class, Instruction};
use super::state::Analysis;
use crate::ask::stats;

/// The sizes of the classes, and what made the largest ones large.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats<'a> {
    /// For each number of objects, how many classes have it.
    pub class_sizes: BTreeMap<usize, usize>,
    /// How long each stage took. Reading and translating are summed over the threads.
    pub times: Vec<(&'static str, Duration)>,
    /// The largest classes.
    pub largest: Vec<LargeClass<'a>>,
    /// Under a sharper analysis: the indirect calls with the most targets.
    pub widest_calls: Vec<Instruction<'a>>,
    /// Lines to try in a model file, for the functions that look like allocators.
    pub allocator_models: Vec<String>,
}

/// A class, with what merged the most objects into it and how many.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LargeClass<'a> {
    /// The class.
    pub class: Class<'a>,
    /// By statement.
    pub statements: Vec<(String, u32)>,
    /// By function.
    pub functions: Vec<(String, u32)>,
    /// By the function that lacks a model.
    pub missing_models: Vec<(String, u32)>,
}

impl Analysis {
    /// How wide the answers are, and what made them so.
    pub fn stats(&self) -> Stats<'_> {
        let stats::Stats { sizes: [class_sizes, ..], times, largest, spoilers } = stats::find(&self.solved());
        let large = |(class, [statements, functions, missing_models]): (_, stats::Causes)| LargeClass {
            class: Class::new(self, class),
            statements,
            functions,
            missing_models,
        };
        let widest = spoilers.sharper.into_iter().flat_map(|(calls, _)| calls.widest);
        Stats {
            class_sizes,
            times,
            largest: largest.into_iter().map(large).collect(),
            widest_calls: widest.map(|(site, _)| Instruction::new(self, site)).collect(),
            allocator_models: spoilers.allocators.into_iter().map(|it| it.model).collect(),
        }
    }
}
