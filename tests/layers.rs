//! Holds the parts of `src/` to what `docs/architecture.md` says: imports run one way, and each part has things that it
//! never knows.

mod common;
use common::*;

/// A module may use only those before it.
const ORDER: &str = "
    support::text support::error support::files support::collections support::options support::threads ir front::models llvm
    support::process front::bitcode front::machine project::clang front::read front::translate project::libraries project::capture_folder
    project::input project::capture front::link project::load solve solve::flow solve::solution ask::names
    ask::solved ask llvm::compare llvm::annotate llvm::validate output api::kinds api::answers api::load api::fuzzing
    api::wording api::state api::handles api::analysis api::questions api::follow api::stats api::values api::embed cli::suite cli";

const LLVM_CRATES: &str = "inkwell:: llvm_ir:: llvm_sys";
const FILES: &str = "std::fs std::process crate::support::files crate::support::process";
const PRINTING: &str = "crate::output print! println! stdout()";

/// For each part, the modules and words that it never names, beyond what `ORDER` rules out.
const NEVER: [(&str, &[&str]); 10] = [
    ("support", &[LLVM_CRATES]),
    ("ir", &[LLVM_CRATES, FILES]),
    ("front", &["crate::solve"]),
    ("project", &["crate::solve"]),
    ("solve", &[LLVM_CRATES, FILES, PRINTING, "crate::llvm crate::front crate::project"]),
    ("ask", &[LLVM_CRATES, FILES, PRINTING, "crate::llvm crate::front crate::project"]),
    ("llvm", &[PRINTING]),
    ("output", &[LLVM_CRATES]),
    ("api", &["crate::cli"]),
    ("cli", &["crate::solve"]),
];

/// The place of the longest entry that a path starts with.
fn rank(path: &str) -> Option<usize> {
    let entries = ORDER.split_whitespace().enumerate().filter(|(_, entry)| is_within(path, entry));
    entries.max_by_key(|(_, entry)| entry.len()).map(|(place, _)| place)
}

fn is_within(path: &str, module: &str) -> bool {
    path.strip_prefix(module).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

/// Each module but the tests, with its code apart from comments.
fn modules() -> Vec<(String, String)> {
    let others = "tests|^lib.rs|^main.rs|compile_cxx.rs";
    let files = Folder::new().ok(&format!("cd $ROOT/src; find * -name '*.rs' | grep -Ev '{others}'"));
    let module = |file: &str| {
        let text = std::fs::read_to_string(format!("{ROOT}/src/{file}")).unwrap();
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code: Vec<&str> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
        (file.trim_end_matches(".rs").trim_end_matches("/mod").replace('/', "::"), code.join("\n"))
    };
    files.lines().map(module).collect()
}

/// The paths within the crate that a module names, from the crate's root.
fn paths(module: &str, code: &str) -> Vec<String> {
    let is_in_path = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let mut found = Vec::new();
    for (at, _) in code.match_indices("crate::").chain(code.match_indices("super::")) {
        if code[..at].ends_with(|c| is_in_path(c) || c == '$') {
            continue;
        }
        let (path, rest) = code[at..].split_at(code[at..].find(|c| !is_in_path(c)).unwrap());
        let names = rest.strip_prefix('{').map_or("", |list| list.split('}').next().unwrap());
        for name in names.split(',') {
            let mut parts: Vec<&str> = module.split("::").collect();
            for part in path.split("::").chain([name.trim()]) {
                match part {
                    "crate" => parts.clear(),
                    "super" => drop(parts.pop()),
                    "" | "self" => {}
                    _ => parts.push(part),
                }
            }
            found.push(parts.join("::"));
        }
    }
    found
}

#[test]
fn a_module_uses_only_those_before_it() {
    let mut uses = 0;
    for (module, code) in modules() {
        for path in paths(&module, &code) {
            let user = rank(&module).unwrap_or_else(|| panic!("{module} has no place in the order"));
            assert!(rank(&path).is_some_and(|used| used <= user), "{module} uses {path}");
            uses += 1;
        }
    }
    assert!(uses > 1000);
}

#[test]
fn a_part_names_nothing_that_it_never_knows() {
    for (module, code) in modules() {
        let (_, never) = NEVER.iter().find(|(part, _)| is_within(&module, part)).expect("a module is in a part");
        let used = paths(&module, &code);
        for word in never.iter().flat_map(|words| words.split(' ')) {
            let is_named = match word.strip_prefix("crate::") {
                Some(other) => used.iter().any(|path| is_within(path, other)),
                None => code.contains(word),
            };
            assert!(!is_named, "{module} names {word}");
        }
    }
}

#[test]
fn the_decoder_never_knows_llvm_or_files() {
    for (module, code) in modules().into_iter().filter(|(module, _)| is_within(module, "front::bitcode")) {
        let mut words = [LLVM_CRATES, FILES, "crate::llvm unsafe"].into_iter().flat_map(|words| words.split(' '));
        assert_eq!(words.find(|word| code.contains(word)), None, "{module}");
    }
}

#[test]
fn each_part_opens_with_what_it_never_knows() {
    for (part, _) in NEVER {
        has(&std::fs::read_to_string(format!("{ROOT}/src/{part}/mod.rs")).unwrap(), &["//! It never knows "]);
    }
}
