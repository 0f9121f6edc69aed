//! The files in `tests/released/` were each written by the first version of their format, and must go on working.

mod common;
use common::*;

fn folder() -> Folder {
    let folder = Folder::new();
    folder.ok("cp -r $ROOT/tests/released/* .");
    folder
}

#[test]
fn stored_baselines_models_and_annotated_modules_still_open() {
    let folder = folder();
    if LLVM == 19 {
        assert_eq!(folder.json("suite demo.c --baseline baseline.json")["summary"]["passed"], 1);
    }
    assert_eq!(folder.json("demo.c --models own.models --models posix.models")["world"], "closed");
    has(&folder.ok("steens-llvm annotate annotated.ll"), &["!steens.version", "!steens.class", "!noalias"]);
}

#[test]
fn the_report_keeps_every_key_and_its_meaning() {
    let folder = folder();
    let (old, new): (Value, Value) =
        (serde_json::from_str(&folder.read("report.json")).unwrap(), folder.json("demo.c"));
    for (key, value) in old.as_object().unwrap() {
        // Another clang emits other instructions.
        assert!(new[key] == *value || (LLVM != 19 && !new[key].is_null()), "{key}: {}", new[key]);
    }
}

#[test]
fn a_capture_without_a_trace_still_opens_and_says_what_it_lacks() {
    let folder = folder();
    assert_eq!(column(&folder.json("programs capture")["programs"], "name"), json!(["app", "libloaded.so"]));
    for (pointer, object) in [("got", "taken"), ("also", "loaded")] {
        let answer = folder.json(&format!("query capture --program app --points-to {pointer}"));
        assert_eq!((column(&answer["objects"], "name"), &answer["world"]), (json!([object]), &json!("closed")));
        has(&answer["notes"].to_string(), &["an earlier release"]);
    }
}

#[test]
fn the_record_of_a_run_is_still_judged() {
    let result = folder().json("validate annotated.ll --runs runs");
    assert_eq!([&result["runs"], &result["violations"]], [1, 0]);
    assert!(result["accesses_checked"].as_u64() > Some(0));
}
