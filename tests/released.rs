//! The files in `tests/released/` come from the first release, and must go on working.

mod common;
use common::*;

fn folder() -> Folder {
    let folder = Folder::new();
    folder.ok("cp $ROOT/tests/released/* .");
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
