//! `leaks` under `flow`, and `frees`. In `lifetimes/`, a comment at the end of a line names the finding that it must have.

mod common;
use std::collections::BTreeSet;

use common::*;

type Findings = BTreeSet<(String, u64, String)>;

fn found(folder: &Folder, inputs: &str) -> Findings {
    let (leaks, frees) =
        (folder.json(&format!("leaks {inputs} --analysis flow")), folder.json(&format!("frees {inputs}")));
    let place = |it: &Value, kind: &str| {
        (it["loc"]["file"].as_str().unwrap().into(), it["loc"]["line"].as_u64().unwrap(), kind.into())
    };
    let misuses = items(&frees["findings"]).map(|it| place(it, it["kind"].as_str().unwrap()));
    items(&leaks["leaks"]).map(|it| place(it, "leak")).chain(misuses).collect()
}

fn marked(folder: &Folder, files: &str) -> Findings {
    let mut all = Findings::new();
    for file in files.split(' ') {
        let mark = |(line, number): (&str, u64)| Some((file.into(), number, line.rsplit_once(" // ")?.1.into()));
        all.extend(folder.read(file).lines().zip(1..).filter_map(mark));
    }
    all
}

fn samples() -> Folder {
    let folder = Folder::new();
    folder.ok("cp -r $ROOT/tests/lifetimes/* .");
    folder
}

#[test]
fn each_sample_has_just_the_findings_that_it_names() {
    let folder = samples();
    for file in folder.ok("ls *.c").lines() {
        for flags in ["", "-j1 '--cflags=-O1 -Xclang -disable-llvm-passes'"] {
            let (found, marked) = (found(&folder, &format!("{file} {flags}")), marked(&folder, file));
            let (wrong, missed) =
                (Vec::from_iter(found.difference(&marked)), Vec::from_iter(marked.difference(&found)));
            assert!(wrong.is_empty() && missed.is_empty(), "{flags} wrong: {wrong:?}, missed: {missed:?}");
        }
    }
}

#[test]
fn blocks_are_followed_across_files_and_the_path_goes_through_the_callees() {
    let (folder, files) = (samples(), "across/main.c across/box.c");
    assert_eq!(found(&folder, files), marked(&folder, files));
    for analysis in ANALYSES.into_iter().chain(["flow", "flow --time-limit 0.000001"]) {
        let used = folder.json(&format!("frees {files} --analysis {analysis}"))["findings"][0].clone();
        assert_eq!(
            [&used["allocated_at"], &used["freed_at"], &used["loc"]].map(|it| &it["line"]),
            [13, 14, 15],
            "{analysis}"
        );
        let functions = Vec::from_iter(items(&used["path"]).map(|it| it["function"].as_str().unwrap()));
        assert_eq!(functions.join(" ").replace("shown_late", "-"), "- xmalloc - release - box_show");
    }
    let sarif = folder.sh(&format!("steens-llvm frees {files} --fail --format sarif")).exits(1).json();
    assert_eq!(column(&sarif["runs"][0]["results"], "ruleId"), json!(["use-after-free", "double-free"]));
    let steps = sarif["runs"][0]["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"].to_string();
    has(&steps, &["it is allocated", "it is freed", "it is used", "across/box.c"]);
    has(&folder.ok(&format!("steens-llvm frees {files}")), &["1 used after free; 1 freed twice", "proves nothing"]);
}

#[test]
fn optimised_code_has_no_finding_that_the_source_lacks() {
    let folder = samples();
    // The optimiser leaves no trace of which member of a union is meant. It also makes the merge of two lists a chain of
    // selects, with more paths than the search keeps apart.
    folder.ok("sed -i '/in_union/s/.*//' frees.c; sed -i '/^void merged/s/.*//' no_leaks.c");
    for (file, level) in [("frees.c", "-O1"), ("no_leaks.c", "-O1"), ("no_leaks.c", "-O2"), ("leaks.c", "-O2")] {
        let (found, marked) =
            (found(&folder, &format!("{file} '--cflags={level} -fno-inline'")), marked(&folder, file));
        let wrong = Vec::from_iter(found.difference(&marked));
        assert!(wrong.is_empty() && !found.is_empty(), "{file} {level}: {wrong:?}");
    }
}

#[test]
fn a_comment_silences_a_finding_and_sarif_lists_it_as_suppressed() {
    let folder = Folder::with(&[(
        "t.c",
        "#include <stdlib.h>\nvoid f(char *p) { free(p); free(p); } // steens-ignore\nvoid g(void) { malloc(1); } /* steens-ignore: once */\n",
    )]);
    for (command, key) in [("frees t.c", "findings"), ("leaks t.c --analysis flow", "leaks"), ("leaks t.c", "leaks")] {
        has(&folder.ok(&format!("steens-llvm {command} --fail")), &["1 silenced by steens-ignore"]);
        let report = folder.json(command);
        assert_eq!((&report[key], items(&report["ignored"]).count()), (&json!([]), 1));
        let sarif = folder.sh(&format!("steens-llvm {command} --fail --format sarif")).exits(0).json();
        assert_eq!(sarif["runs"][0]["results"][0]["suppressions"], json!([{ "kind": "inSource" }]));
    }
}

#[test]
fn what_unseen_code_may_have_taken_is_counted_and_a_model_settles_it() {
    let folder = Folder::with(&[
        (
            "t.c",
            "#include <stdlib.h>\nvoid log_line(const char *), drop(int); int take(void), lookup(char **);
            static void say(const char *s) { log_line(s); }
            void greet(void) { char *s = calloc(1, 8); if (s) say(s); }
            void ticket(int n) { int t = take(); if (t < 0 || n) return; drop(t); drop(t); }
            void look(int n) { char *p; if (lookup(&p) && !n) free(p); }",
        ),
        (
            "m.models",
            "steens-models 1\nlog_line(const text)\nint take()\ndrop(int ticket)\nproperty opens-descriptor: take\nproperty closes: drop
            lookup(out block): *block = new\nproperty fails-zero: lookup",
        ),
    ]);
    assert_eq!(folder.json("leaks t.c --analysis flow")["left_out"], json!([{ "function": "log_line", "count": 1 }]));
    has(&folder.ok("steens-llvm leaks t.c --analysis flow --fail"), &["1 allocation left out", "log_line (1)"]);
    let modelled = folder.json("leaks t.c --analysis flow --models m.models");
    assert_eq!(column(&modelled["leaks"], "resource"), json!(["memory", "descriptor", "memory"]));
    assert_eq!(column(&folder.json("frees t.c --models m.models")["findings"], "kind"), json!(["double-free"]));
}

#[test]
fn functions_that_nothing_calls_are_counted() {
    let folder = Folder::with(&[("t.c", "void free(void *); void f(char *p) { free(p); free(p); } int main(void) {}")]);
    for job in ["frees t.c", "leaks t.c --analysis flow"] {
        has(&folder.ok(&format!("steens-llvm {job}")), &["Not searched: 1 function that nothing calls; --world open"]);
        has(&folder.ok(&format!("steens-llvm {job} --format sarif")), &["Not searched: 1 function"]);
        assert_eq!(
            ["", "--world open"].map(|world| folder.json(&format!("{job} {world}"))["uncalled"].clone()),
            [1, 0]
        );
    }
    assert_eq!(column(&folder.json("frees t.c --world open")["findings"], "kind"), json!(["double-free"]));
}

#[test]
fn what_is_never_freed_is_named_at_each_call_of_its_wrapper() {
    let folder = Folder::with(&[(
        "t.c",
        "#include <stdlib.h>
        static void *(*hook)(size_t) = malloc;
        static void *get(size_t size) { return hook(size); }
        static char *one, *two;
        static void load(void) {
          one = get(1);
          two = get(2);
        }
        int main(void) { load(); }",
    )]);
    let leaks = folder.json("leaks t.c --analysis flow")["leaks"].clone();
    assert_eq!(
        (column(&column(&leaks, "loc"), "line"), column(&leaks, "allocator")),
        (json!([6, 7]), json!(["get", "get"]))
    );
    for analysis in ANALYSES {
        assert_eq!(folder.json(&format!("leaks t.c --analysis {analysis}"))["leaks"][0]["function"], "get");
    }
}

#[test]
fn of_two_calls_of_a_wrapper_only_the_one_that_is_never_freed_is_named() {
    let folder = Folder::with(&[(
        "t.c",
        "#include <stdlib.h>
        static void *get(size_t size) { void *p = malloc(size); if (!p) abort(); return p; }
        static char *name;
        static void load(void) {
          char **list = get(8);
          list[0] = name = get(4);
          free(list);
        }
        int main(void) { load(); }",
    )]);
    assert_eq!(column(&column(&folder.json("leaks t.c --analysis flow")["leaks"], "loc"), "line"), json!([6]));
}

#[test]
fn the_result_of_a_thread_is_freed_by_whoever_joins_it() {
    let folder = Folder::with(&[("t.c", "#include <pthread.h>\n#include <stdlib.h>
        static void *work(void *unused) { return malloc(1); }
        int main(void) { pthread_t t; void *result; pthread_create(&t, 0, work, 0); pthread_join(t, &result); RELEASE(result); }")]);
    for analysis in ANALYSES.into_iter().chain(["flow"]) {
        let count = |release: &str| {
            items(&folder.json(&format!("leaks t.c --analysis {analysis} --cflags=-DRELEASE={release}"))["leaks"])
                .count()
        };
        assert_eq!((count("free"), count("!")), (0, 1), "{analysis}");
    }
}

#[test]
fn many_paths_deep_loops_and_long_chains_come_to_an_end() {
    let each = |count: usize, line: &dyn Fn(usize) -> String| (0..count).map(line).collect::<String>();
    let wide = each(300, &|n| format!("char *p{n} = v[{n}] ? malloc(1) : 0;\n"))
        + &each(300, &|n| format!("if (v[{n}]) free(p{n});\n"));
    let deep = each(30, &|n| format!("for (int i{n} = 0; i{n} < 3; i{n}++) {{ free(malloc(1));")) + &"}".repeat(30);
    let chain = each(500, &|n| format!("static void *f{}(void) {{ return f{n}(); }}\n", n + 1));
    let program = format!(
        "#include <stdlib.h>\nvoid wide(int *v) {{ {wide} }} void deep(void) {{ {deep} }}
        static void *f0(void) {{ return malloc(1); }} {chain} void last(void) {{ f500(); }}"
    );
    let leaks = Folder::with(&[("t.c", &program)]).json("leaks t.c --analysis flow")["leaks"].clone();
    assert_eq!(column(&leaks, "function"), json!(["last"]));
}
