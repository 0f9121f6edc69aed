//! The precision of each function of each test, kept in a file so that a loss fails the build.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Row;
use crate::ask::check::{Assertion, Status};
use crate::ir::program::{FunctionId, Program};
use crate::llvm::compare::Comparison;
use crate::output::json::Document;
use crate::support::error::{Error, InFile, Result};
use crate::support::text::{self, from_path};

const SCHEMA: u64 = 1;

#[derive(Clone, Copy, Default, Serialize, Deserialize, BorshSerialize, BorshDeserialize)]
struct Figures {
    pairs: u64,
    no_alias: u64,
    /// Assertions that fail, or are expected to.
    unproved: u64,
}

#[derive(BorshSerialize, BorshDeserialize)]
pub struct Score {
    function: String,
    /// For messages only: it would make every edit of a test a change of the baseline.
    place: Option<String>,
    figures: Figures,
}

/// One line of the file.
#[derive(Serialize, Deserialize)]
struct Entry {
    test: String,
    function: String,
    #[serde(flatten)]
    figures: Figures,
}

pub fn scores(program: &Program, comparison: &Comparison, assertions: &[Assertion]) -> Vec<Score> {
    let mut all: BTreeMap<_, Figures> = BTreeMap::new();
    for &(function, counts) in comparison.functions.iter().filter(|(_, counts)| counts.pairs() > 0) {
        all.insert(
            (program.function_name(function), function),
            Figures { pairs: counts.pairs(), no_alias: counts.our_no(), unproved: 0 },
        );
    }
    for assertion in assertions {
        let function = program.function_of(assertion.site);
        all.entry((program.function_name(function), function)).or_default().unproved +=
            u64::from(assertion.status != Status::Pass);
    }
    let place = |function: FunctionId| program.place(program.symbols[program.functions[function].symbol].symbol.loc);
    all.into_iter()
        .map(|((name, function), figures)| Score { function: name.to_owned(), place: place(function), figures })
        .collect()
}

pub fn write(rows: &[Row], out: &mut dyn Write) -> io::Result<()> {
    let entries = rows.iter().flat_map(|row| {
        row.scores.iter().flatten().map(|score| Entry {
            test: row.name.clone(),
            function: score.function.clone(),
            figures: score.figures,
        })
    });
    let mut document = Document::new(out, json!({ "schema": SCHEMA }))?;
    document.list("baseline", entries)?;
    document.end()
}

pub struct Baseline(BTreeMap<(String, String), Figures>);

impl Baseline {
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            schema: u64,
        }
        #[derive(Deserialize)]
        struct File {
            baseline: Vec<Entry>,
        }
        let (name, bytes) = (from_path(path), crate::support::files::read_file(path)?);
        let not_ours = |cause: serde_json::Error| format!("is not a baseline from --save-baseline ({cause})");
        let Version { schema } = serde_json::from_slice(&bytes).map_err(not_ours).in_file(&name)?;
        if schema != SCHEMA {
            return Err(Error::in_file(
                name,
                format_args!("is a baseline of version {schema}; this release reads version {SCHEMA}"),
            ));
        }
        let File { baseline } = serde_json::from_slice(&bytes).map_err(not_ours).in_file(&name)?;
        Ok(Self(baseline.into_iter().map(|entry| ((entry.test, entry.function), entry.figures)).collect()))
    }

    /// Adds a problem for each function that tells a smaller share of its pairs apart, or proves fewer assertions.
    pub fn hold_against(mut self, rows: &mut [Row]) {
        for row in rows.iter_mut() {
            for Score { function, place, figures: now } in row.scores.iter().flatten() {
                let Some(before) = self.0.remove(&(row.name.clone(), function.clone())) else { continue };
                let lost = |what: String| {
                    format!(
                        "regression: {function}{} lost precision: {what}",
                        place.as_ref().map_or(String::new(), |place| format!(" ({place})"))
                    )
                };
                if u128::from(now.no_alias) * u128::from(before.pairs)
                    < u128::from(before.no_alias) * u128::from(now.pairs)
                {
                    row.problems.push(lost(format!(
                        "{} of {} pairs are no-alias, down from {} of {}",
                        now.no_alias, now.pairs, before.no_alias, before.pairs
                    )));
                }
                if now.unproved > before.unproved {
                    row.problems.push(lost(format!(
                        "{} of its assertions are not proved, up from {}",
                        now.unproved, before.unproved
                    )));
                }
            }
        }
        let mut gone: Vec<&str> = self
            .0
            .keys()
            .map(|(test, _)| test.as_str())
            .filter(|test| rows.binary_search_by_key(test, |row| &row.name).is_err())
            .collect();
        gone.dedup();
        if !gone.is_empty() {
            tracing::warn!(
                "in the baseline, but not among the tests: {}",
                text::cut_list(gone.iter().map(|test| text::Plain(test)), 10)
            );
        }
    }
}
