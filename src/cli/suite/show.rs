//! The rows of a suite as a table, JSON, JUnit XML and Markdown.

use std::io::{self, Write};

use serde_json::json;

use super::Row;
use crate::llvm::LlvmAnswer;
use crate::output::compare::counts_json;
use crate::output::json::{Document, SCHEMA};
use crate::support::text::{Plain, column_width, count, percent};

const HEADINGS: [&str; 7] = ["test", "status", "assertions", "pairs", "LLVM may", "resolved", "contradictions"];

fn total(rows: &[Row]) -> Row {
    let mut total = Row { name: "total".into(), ..Row::default() };
    for row in rows {
        total.assertions += row.assertions;
        total.assertions_passed += row.assertions_passed;
        total.accesses_checked += row.accesses_checked;
        total.counts.add(&row.counts);
        total.problems.extend(row.problems.first().cloned());
    }
    total
}

fn cells(row: &Row) -> [String; 7] {
    let (counts, may) = (&row.counts, row.counts.llvm(LlvmAnswer::May));
    let resolved = if may == 0 { "-".into() } else { format!("{:.1}%", percent(counts.gained(), may)) };
    let assertions =
        if row.assertions == 0 { "-".into() } else { format!("{}/{}", row.assertions_passed, row.assertions) };
    [
        Plain(&row.name).to_string(),
        row.status().into(),
        assertions,
        counts.pairs().to_string(),
        may.to_string(),
        resolved,
        counts.contradictions().to_string(),
    ]
}

fn remarks(row: &Row) -> impl Iterator<Item = String> {
    row.problems.iter().cloned().chain(row.not_run.iter().map(|reason| format!("not run: {reason}")))
}

/// Those that any test's answers rest on.
fn assumptions(rows: &[Row]) -> &[String] {
    rows.iter().map(|row| row.assumptions.as_slice()).max_by_key(|names| names.len()).unwrap_or_default()
}

fn closing(rows: &[Row]) -> String {
    let (failed, not_run, accesses) = (
        total(rows).problems.len(),
        rows.iter().filter(|row| row.not_run.is_some()).count(),
        total(rows).accesses_checked,
    );
    let mut line = format!("{}: {} passed, {failed} failed", count(rows.len(), "test"), rows.len() - failed);
    if accesses > 0 || not_run > 0 {
        line += &format!("; {} validated, {not_run} not run", count(accesses as usize, "access"));
    }
    if !assumptions(rows).is_empty() {
        line += &format!("; assuming {}", assumptions(rows).join(", "));
    }
    line
}

pub fn write_text(rows: &[Row], out: &mut dyn Write) -> io::Result<()> {
    let table: Vec<[String; 7]> =
        [HEADINGS.map(String::from)].into_iter().chain(rows.iter().chain([&total(rows)]).map(cells)).collect();
    let widths: Vec<usize> =
        (0..HEADINGS.len()).map(|column| column_width(table.iter().map(|row| &row[column]))).collect();
    for row in &table {
        let pad = |(column, (cell, &width)): (usize, (&String, &usize))| {
            if column < 2 { format!("{cell:width$}") } else { format!("{cell:>width$}") }
        };
        writeln!(out, "{}", row.iter().zip(&widths).enumerate().map(pad).collect::<Vec<_>>().join("  "))?;
    }
    for row in rows.iter().filter(|row| remarks(row).next().is_some()) {
        writeln!(out, "\n{}", Plain(&row.name))?;
        remarks(row).try_for_each(|remark| writeln!(out, "  {}", Plain(&remark)))?;
    }
    writeln!(out, "\n{}", closing(rows))
}

pub fn write_json(rows: &[Row], out: &mut dyn Write) -> io::Result<()> {
    let (total, one) = (total(rows), |row: &Row| {
        json!({
            "name": row.name,
            "status": if row.passed() { "pass" } else { "fail" },
            "problems": row.problems,
            "assertions": row.assertions,
            "assertions_passed": row.assertions_passed,
            "compare": counts_json(&row.counts),
            "accesses_checked": row.accesses_checked,
            "not_run": row.not_run,
        })
    });
    let summary = json!({ "tests": rows.len(), "passed": rows.len() - total.problems.len(), "failed": total.problems.len(), "compare": counts_json(&total.counts) });
    let mut document =
        Document::new(out, json!({ "schema": SCHEMA, "assumptions": assumptions(rows), "summary": summary }))?;
    document.list("tests", rows.iter().map(one))?;
    document.end()
}

/// As text in XML or Markdown: each character that could be markup becomes a numeric reference.
fn escaped(text: &str, markup: &str) -> String {
    let one = |c: char| match c {
        '\u{fffe}' | '\u{ffff}' => c.escape_default().to_string(),
        _ if markup.contains(c) => format!("&#{};", u32::from(c)),
        _ => c.to_string(),
    };
    Plain(text).to_string().chars().map(one).collect()
}

pub fn write_junit(rows: &[Row], out: &mut dyn Write) -> io::Result<()> {
    let xml = |text: &str| escaped(text, "<>&\"'");
    let counts = format!(
        "name=\"steens-llvm\" tests=\"{}\" failures=\"{}\" errors=\"0\"",
        rows.len(),
        total(rows).problems.len()
    );
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite {counts}>")?;
    if !assumptions(rows).is_empty() {
        writeln!(
            out,
            "    <properties><property name=\"assumptions\" value=\"{}\"/></properties>",
            assumptions(rows).join(",")
        )?;
    }
    for row in rows {
        write!(out, "    <testcase classname=\"steens-llvm\" name=\"{}\">", xml(&row.name))?;
        let all = remarks(row).map(|remark| xml(&remark)).collect::<Vec<_>>().join("\n");
        match row.problems.first() {
            Some(first) => write!(out, "<failure message=\"{}\">{all}</failure>", xml(first))?,
            None if !all.is_empty() => write!(out, "<system-out>{all}</system-out>")?,
            None => {}
        }
        writeln!(out, "</testcase>")?;
    }
    writeln!(out, "  </testsuite>\n</testsuites>")
}

pub fn write_markdown(rows: &[Row], out: &mut dyn Write) -> io::Result<()> {
    // An underscore inside a word is no emphasis, and file names are full of them.
    let text = |text: &str| {
        escaped(
            text,
            if text.contains("__") || text.starts_with('_') || text.contains(" _") {
                "<>&|`*[]\\~$@_"
            } else {
                "<>&|`*[]\\~$@"
            },
        )
    };
    writeln!(out, "**{}**\n\n| {} |\n|---|---|--:|--:|--:|--:|--:|", closing(rows), HEADINGS.join(" | "))?;
    for row in rows.iter().chain([&total(rows)]) {
        writeln!(out, "| {} |", cells(row).map(|cell| text(&cell)).join(" | "))?;
    }
    let mut remarks = rows
        .iter()
        .flat_map(|row| remarks(row).map(|remark| format!("- {}: {}", text(&row.name), text(&remark))))
        .peekable();
    if remarks.peek().is_some() {
        writeln!(out)?;
    }
    remarks.try_for_each(|line| writeln!(out, "{line}"))
}
