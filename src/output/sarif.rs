//! Findings as SARIF 2.1.0.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::source;
use crate::ask::solved::Solved;
use crate::ir::listing::{FileId, SiteId};
use crate::ir::program::Program;
use crate::support::text::without_dots;

/// Stands for the working folder.
const ROOT: &str = "SRCROOT";

pub struct Rule {
    pub id: &'static str,
    pub title: &'static str,
    pub description: &'static str,
}

pub struct Finding {
    /// An index into the rules.
    pub rule: usize,
    pub level: &'static str,
    pub message: String,
    pub site: SiteId,
    pub related: Vec<SiteId>,
    /// The steps that show it, each with a note or none.
    pub path: Vec<(SiteId, String)>,
    /// A comment in the source silences it.
    pub is_ignored: bool,
}

struct Places<'p> {
    program: &'p Program,
    root: PathBuf,
    sources: FxHashMap<FileId, Option<Vec<u8>>>,
}

/// The `remarks` are about the run as a whole.
pub fn log(
    solved: &Solved,
    rules: &[Rule],
    findings: impl Iterator<Item = Finding>,
    remarks: impl IntoIterator<Item = String>,
) -> Value {
    let root = std::env::current_dir().unwrap_or_else(|_| "/".into());
    let mut places = Places { program: &solved.program, root, sources: FxHashMap::default() };
    let result = |finding: Finding| {
        let mut result = json!({
            "ruleId": rules[finding.rule].id,
            "ruleIndex": finding.rule,
            "level": finding.level,
            "message": { "text": message(&finding.message) },
            "locations": [places.location(finding.site)],
        });
        if !finding.related.is_empty() {
            let mut related = Vec::from_iter(finding.related.iter().map(|&site| places.location(site)));
            related.dedup();
            result["relatedLocations"] = related.into();
        }
        if !finding.path.is_empty() {
            let step = |(site, note): &(SiteId, String)| {
                let mut location = places.location(*site);
                location["message"] =
                    json!({ "text": if note.is_empty() { "the path goes on from here" } else { note } });
                json!({ "location": location })
            };
            result["codeFlows"] =
                json!([{ "threadFlows": [{ "locations": finding.path.iter().map(step).collect::<Value>() }] }]);
        }
        if finding.is_ignored {
            result["suppressions"] = json!([{ "kind": "inSource" }]);
        }
        result
    };
    let results: Vec<Value> = findings.map(result).collect();
    let rule = |rule: &Rule| json!({ "id": rule.id, "shortDescription": { "text": rule.title }, "fullDescription": { "text": rule.description } });
    let mut run = json!({
        "tool": { "driver": { "name": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION"), "rules": rules.iter().map(rule).collect::<Value>() } },
        "originalUriBaseIds": { ROOT: { "uri": format!("file://{}", encode(&places.root.join(""))) } },
        "columnKind": "unicodeCodePoints",
        "results": results,
    });
    let notes =
        Vec::from_iter(remarks.into_iter().map(|it| json!({ "level": "note", "message": { "text": message(&it) } })));
    if !notes.is_empty() {
        run["invocations"] = json!([{ "executionSuccessful": true, "toolExecutionNotifications": notes }]);
    }
    if !solved.solution.assumptions.is_empty() {
        run["properties"]["assumptions"] = solved.solution.assumption_names().into();
    }
    json!({ "$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run] })
}

impl Places<'_> {
    fn location(&mut self, site: SiteId) -> Value {
        let (function, loc) =
            (self.program.function_name(self.program.function_of(site)), self.program.sites[site].loc);
        let mut location = json!({ "logicalLocations": [{ "name": function, "kind": "function" }] });
        let Some(loc) = loc.known() else { return location };
        let file = &self.program.files[loc.file];
        let path = without_dots(&self.root.join(&file.directory).join(&file.name));
        let artifact = match path.strip_prefix(&self.root) {
            Ok(inside) => json!({ "uri": encode(inside), "uriBaseId": ROOT }),
            Err(_) => json!({ "uri": format!("file://{}", encode(&path)) }),
        };
        let mut region = json!({ "startLine": loc.line });
        // Debug info counts bytes, which SARIF cannot. Without the source, the region is the whole line.
        let text = self.sources.entry(loc.file).or_insert_with(|| source::bytes(file)).as_deref();
        let line = text.and_then(|text| text.split(|&byte| byte == b'\n').nth(loc.line as usize - 1));
        if let Some(before) = line.zip(loc.column.checked_sub(1)).and_then(|(line, bytes)| line.get(..bytes as usize)) {
            region["startColumn"] =
                (str::from_utf8(before).map_or(before.len(), |text| text.chars().count()) + 1).into();
        }
        location["physicalLocation"] = json!({ "artifactLocation": artifact, "region": region });
        location
    }
}

/// In a message, braces mark placeholders and brackets mark links.
fn message(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}").replace('[', "\\[").replace(']', "\\]")
}

fn encode(path: &Path) -> String {
    let encode = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    path.as_os_str().as_encoded_bytes().iter().map(encode).collect()
}
