//! A comparison as text and as JSON.

use std::cmp::Reverse;
use std::io::{self, Write};

use clap::ValueEnum;
use serde_json::{Value, json};

use super::common::write_setting;
use super::json::{self, Document};
use crate::ask::names::ValueNames;
use crate::ask::solved::Solved;
use crate::ir::program::{FunctionId, Program};
use crate::llvm::LlvmAnswer;
use crate::llvm::compare::{Comparison, Counts, Pair};
use crate::llvm::outcome::Outcome;
use crate::support::text::{Readable, count, percent};

const LLVM_ANSWERS: [&str; 4] = ["no", "may", "partial", "must"];
const FUNCTIONS_SHOWN: usize = 10;

fn name(outcome: Outcome) -> String {
    outcome.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

fn most_gained(comparison: &Comparison) -> Vec<&(FunctionId, Counts)> {
    let mut functions: Vec<_> = comparison.functions.iter().filter(|(_, counts)| counts.gained() > 0).collect();
    functions.sort_by_key(|(_, counts)| Reverse(counts.gained()));
    functions
}

pub fn describe(program: &Program, names: &ValueNames<'_>, pair: Pair) -> String {
    let [a, b] = pair.sites.map(|site| format!("{} ({})", program.site_place(site), names.instruction(site)));
    format!(
        "{}: {a} and {b}: LLVM says {}",
        program.function_name(program.function_of(pair.sites[0])),
        LLVM_ANSWERS[usize::from(pair.llvm)]
    )
}

pub fn write_text(solved: &Solved, comparison: &Comparison, out: &mut dyn Write) -> io::Result<()> {
    let (program, total) = (&solved.program, &comparison.total);
    let what = if comparison.accesses { "a store and another access, with their types" } else { "loads and stores" };
    writeln!(out, "{}: {} of {what}", Readable(&solved.title), count(total.pairs() as usize, "pair"))?;
    write_setting(solved, out)?;
    writeln!(out, "\n  {:14}{:>12}{:>12}{:>12}", "", "we: no", "we: may", "total")?;
    for (answer, [no, may]) in LLVM_ANSWERS.iter().zip(total.0) {
        writeln!(out, "  LLVM: {answer:8}{no:>12}{may:>12}{:>12}", no + may)?;
    }
    writeln!(out, "  {:14}{:>12}{:>12}{:>12}", "total", total.our_no(), total.pairs() - total.our_no(), total.pairs())?;
    let may = total.llvm(LlvmAnswer::May);
    writeln!(
        out,
        "\nWe resolve {} of LLVM's {may} \"may\" answers ({:.1}%).",
        total.gained(),
        percent(total.gained(), may)
    )?;
    for (function, counts) in most_gained(comparison).into_iter().take(FUNCTIONS_SHOWN) {
        writeln!(
            out,
            "  {:>9} of {:<9} {}",
            counts.gained(),
            counts.llvm(LlvmAnswer::May),
            Readable(program.function_name(*function))
        )?;
    }
    writeln!(
        out,
        "\n{} (LLVM says must or partial, and we say no).",
        count(total.contradictions() as usize, "contradiction")
    )?;
    let names = ValueNames::new(program);
    for outcome in comparison.listed() {
        for (at, pair) in comparison.pairs(outcome)?.enumerate() {
            if at == 0 {
                writeln!(out, "\n{}:", name(outcome))?;
            }
            writeln!(out, "  {}", Readable(&describe(program, &names, pair)))?;
        }
    }
    Ok(())
}

pub fn counts_json(counts: &Counts) -> Value {
    let llvm: serde_json::Map<_, _> =
        LLVM_ANSWERS.iter().zip(counts.0).map(|(answer, [no, may])| (answer.to_string(), json!(no + may))).collect();
    json!({
        "pairs": counts.pairs(),
        "llvm": llvm,
        "steens": { "no": counts.our_no(), "may": counts.pairs() - counts.our_no() },
        "gained": counts.gained(),
        "contradictions": counts.contradictions(),
    })
}

pub fn write_json(solved: &Solved, comparison: &Comparison, out: &mut dyn Write) -> io::Result<()> {
    let program = &solved.program;
    let mut document = Document::new(out, json::head(solved))?;
    document.fields(counts_json(&comparison.total))?;
    let function = |(id, counts): &(FunctionId, Counts)| json!({ "name": program.function_name(*id), "gained": counts.gained(), "llvm_may": counts.llvm(LlvmAnswer::May) });
    document.list("functions", most_gained(comparison).into_iter().map(function).map(json::with_readable_names))?;
    let lists = comparison
        .listed()
        .map(|outcome| Ok(comparison.pairs(outcome)?.map(move |pair| (outcome, pair))))
        .collect::<io::Result<Vec<_>>>()?;
    let pair = |(outcome, pair): (Outcome, Pair)| json!({ "outcome": name(outcome), "llvm": LLVM_ANSWERS[usize::from(pair.llvm)], "accesses": pair.sites.map(|site| program.site_json(site)) });
    document.list("listed_pairs", lists.into_iter().flatten().map(pair).map(json::with_readable_names))?;
    document.end()
}
