//! The report, the paper's worked examples, the worlds, and `check`.

mod common;
use common::*;

#[test]
fn the_worked_examples_have_exactly_their_classes() {
    let examples: [(&str, &[&str]); 10] = [
        ("assignment", &["p -> x,y", "q -> x,y", "s -> p", "x,y"]),
        ("number", &["x -> a", "y", "a", "b"]),
        ("arguments", &["p -> x,y", "q -> x,y", "v -> x,y", "z"]),
        ("store", &["p -> x,y", "x,y -> z", "z"]),
        ("choice", &["x -> @4,@5", "y -> @4,@5", "w -> @4,@5", "z -> @6"]),
        ("chain", &["@4 -> @5", "@5"]),
        ("overwrite", &["@4,@7", "@5 -> @4,@7"]),
        ("reversal", &["r -> @5,@6", "t -> @5,@6", "h -> @5,@6", "@5,@6 -> @5,@6"]),
        ("struct", &["s -> x,y", "z"]),
        ("function_pointer", &["f -> f1,f2", "g -> f3"]),
    ];
    for (name, expected) in examples {
        let found = classes(&Folder::new().json(&format!("$ROOT/c_tests/steensgaard/paper_{name}.c")));
        expected.iter().for_each(|class| assert!(found.contains(*class), "{name}: no `{class}` in {found:?}"));
    }
    let calls = Folder::new().json("callgraph $ROOT/c_tests/steensgaard/paper_function_pointer.c");
    assert_eq!(items(&calls["calls"]).find(|call| call["indirect"] == true).unwrap()["callees"], json!(["f1", "f2"]));
}

#[test]
fn the_json_has_a_class_on_each_instruction() {
    let ir = "define i32 @main(i1 %c) {\n%x = alloca i32\n%p = alloca ptr\nstore ptr %x, ptr %p\n%q = load ptr, ptr %p\n%n = load i32, ptr %q
        %m = add i32 %n, 1\n%z = select i1 %c, ptr null, ptr null\n%r = call i32 @main(i1 %c)\nret i32 %m\n}";
    let report = Folder::with(&[("t.bc", ir)]).json("t.bc");
    assert_eq!((&report["analysis"], &report["world"]), (&json!("steensgaard"), &json!("closed")));
    assert_eq!((&report["summary"]["functions"], &report["summary"]["instructions"]), (&json!(1), &json!(9)));
    assert_eq!(
        report["classes"][1],
        json!({ "id": 1, "objects": [{ "kind": "stack", "name": "p", "function": "main" }], "points_to": 0, "external": false })
    );
    let expected = json!([
        { "index": 0, "opcode": "alloca", "class": 0 },
        { "index": 1, "opcode": "alloca", "class": 1 },
        { "index": 2, "opcode": "store", "access": 1 },
        { "index": 3, "opcode": "load", "class": 0, "access": 1 },
        { "index": 4, "opcode": "load", "access": 0 },
        { "index": 6, "opcode": "select", "class": null },
        { "index": 7, "opcode": "call", "callees": 0 },
    ]);
    assert_eq!((&report["functions"][0]["instructions"], &report["callee_sets"]), (&expected, &json!([["main"]])));
}

#[test]
fn a_sharper_report_gives_each_pointers_objects() {
    let report = Folder::new().json("$ROOT/c_tests/refined/identity_function.c --analysis refined --function main");
    let objects = |call: &Value| {
        let groups = &report["object_sets"][call["set"].as_u64()? as usize]["groups"];
        Some(
            items(groups)
                .map(|group| column(&report["object_groups"][group.as_u64().unwrap() as usize]["objects"], "name"))
                .collect::<Value>(),
        )
    };
    let calls = items(&report["functions"][0]["instructions"]).filter(|instruction| instruction["opcode"] == "call");
    assert_eq!(calls.filter_map(objects).collect::<Value>(), json!([[["x"]], [["y"]]]));
}

#[test]
fn a_time_limit_falls_back_and_says_so() {
    let ran =
        Folder::new().sh("steens-llvm $ROOT/examples/demo.c --analysis andersen --time-limit 0 --format json").exits(0);
    has(&ran.err, &["time limit", "steensgaard"]);
    assert_eq!((&ran.json()["analysis"], &ran.json()["fell_back_from"]), (&json!("steensgaard"), &json!("andersen")));
}

#[test]
fn constraints_come_with_their_origin() {
    let text = Folder::new().ok("cd $ROOT; steens-llvm examples/demo.c --emit constraints");
    let line =
        |statement: &str| text.lines().find(|line| line.starts_with(statement)).unwrap_or_else(|| panic!("{text}"));
    assert!(line("main:%6 = &malloc@").ends_with("; call at examples/demo.c:9"));
    assert!(line("main:chosen = main:%5").ends_with("; store at examples/demo.c:8"));
}

#[test]
fn the_world_is_chosen_and_explained() {
    let program =
        "void NOALIAS(void *, void *); int shared; static int own; void api(int *p) { NOALIAS(p, &shared); }\n";
    let folder = Folder::with(&[
        ("library.c", program),
        ("whole.c", &format!("{program}int main(void) {{ api(&own); }}")),
        ("partial.c", &format!("{program}void other(void); int main(void) {{ other(); api(&own); }}")),
    ]);
    for (arguments, world, reason, answer) in [
        ("library.c", "open", "no main", "may"),
        ("whole.c", "closed", "every undefined symbol has a model", "no"),
        ("whole.c --world open", "open", "--world", "may"),
        ("whole.c --entry api", "closed", "main is defined", "no"),
        ("partial.c", "open", "no model for other", "may"),
        ("partial.c --world closed", "closed", "--world", "no"),
    ] {
        let result = folder.json(&format!("check {arguments} --allow-imprecise"));
        assert_eq!(
            (&result["world"], &result["assertions"][0]["answer"]),
            (&json!(world), &json!(answer)),
            "{arguments}"
        );
        has(result["world_reason"].as_str().unwrap(), &[reason]);
    }
    assert_eq!(folder.json("partial.c")["unmodelled"], json!(["other"]));
    assert!(
        classes(&folder.json("whole.c --entry api")).iter().any(|class| class.starts_with("<unseen code>,api,own"))
    );
}

#[test]
fn check_gives_each_status_its_exit_code() {
    let folder = Folder::new();
    for (assertion, status, code, forgiven) in [
        ("MUSTALIAS(&x, &x)", "pass", 0, 0),
        ("PARTIALALIAS(&x, &y)", "unsound", 1, 1),
        ("NOALIAS(&x, &x)", "imprecise", 1, 0),
        ("NOALIAS(&x, (void *)0)", "imprecise", 1, 0),
        ("EXPECTEDFAIL_NOALIAS(&x, &x)", "expected", 0, 0),
        ("EXPECTEDFAIL_MAYALIAS(&x, &y)", "expected", 0, 0),
    ] {
        let name = assertion.split('(').next().unwrap();
        folder.write("t.c", format!("void *kept; void {name}(void *a, void *b) {{ kept = a; kept = b; }} int x, y; int main(void) {{ {assertion}; }}"));
        let result = folder.sh("steens-llvm check t.c --format json").exits(code).json();
        assert_eq!(
            (&result["assertions"][0]["kind"], &result["assertions"][0]["status"]),
            (&json!(name), &json!(status))
        );
        folder.sh("steens-llvm check t.c --allow-imprecise").exits(forgiven);
    }
    has(&folder.ok("steens-llvm check $ROOT/examples/demo.c"), &["no assertions"]);
}

#[test]
fn help_version_completions_and_man_page() {
    let folder = Folder::new();
    has(&folder.ok("steens-llvm --version"), &[env!("CARGO_PKG_VERSION"), &format!("LLVM {LLVM}.")]);
    has(&folder.ok("steens-llvm --help"), &["Examples:", "suite", "--analysis"]);
    has(&folder.ok("steens-llvm completions bash >c && bash -n c && cat c"), &["--points-to"]);
    has(&folder.ok("steens-llvm man"), &[".TH steens-llvm", "COMMAND query", r"\-\-points\-to"]);
    has(&folder.sh("steens-llvm -v $ROOT/examples/demo.c").err, &["read:", "translate:", "link:", "solve:"]);
}
