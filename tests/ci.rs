//! `compare`, `suite` and `annotate`.

mod common;
use common::*;

const APART: &str = "static int x, y, *p = &x, *q = &y;\nint main(void) {\n  *p = 1; *q = 2;\n  return *p - 1;\n}\n";

#[test]
fn llvms_counts_equal_those_of_aa_eval() {
    let folder = Folder::new();
    folder.ok("csmith --seed 3 --max-funcs 4 -o t.c; clang-$V -w -I/usr/include/csmith -c -emit-llvm -Xclang -disable-O0-optnone t.c -o O0.bc
        clang-$V -O2 -c -emit-llvm $ROOT/c_tests/sound/overlapping_members.c -o O2.bc
        clang-$V -w -I/usr/include/csmith -c -emit-llvm -O1 -Xclang -disable-llvm-passes t.c -o tags.bc");
    let count = |report: &str, words: &str| {
        let line = report.lines().find(|line| line.contains(words)).unwrap();
        line.split_whitespace().next().unwrap().parse::<u64>().unwrap()
    };
    for (file, pipeline) in [("O0.bc", "default"), ("O2.bc", "default"), ("O2.bc", "tbaa")] {
        let theirs =
            folder.sh(&format!("opt-$V -disable-output -passes=aa-eval -aa-pipeline={pipeline} {file}")).exits(0).err;
        let count = |words: &str| count(&theirs, words);
        let ours = folder.json(&format!("compare {file} --aa-pipeline {pipeline}"));
        assert!(count("Total Alias Queries") > 0);
        assert_eq!(ours["pairs"], count("Total Alias Queries"));
        ["no", "may", "partial", "must"]
            .iter()
            .for_each(|answer| assert_eq!(ours["llvm"][answer], count(&format!("{answer} alias responses"))));
    }
    let [with, without] = ["-evaluate-aa-metadata", ""]
        .map(|flag| folder.sh(&format!("opt-$V -disable-output -passes=aa-eval {flag} tags.bc")).exits(0).err);
    let ours = folder.json("compare tags.bc --accesses");
    for answer in ["no", "may", "partial", "must"] {
        let words = format!("{answer} alias responses");
        assert_eq!(ours["llvm"][answer], count(&with, &words) - count(&without, &words));
    }
    let untyped = folder.json("compare tags.bc --accesses --aa-pipeline basic-aa");
    assert!(untyped["llvm"]["may"].as_u64() > ours["llvm"]["may"].as_u64());
    folder.write("typed/t.c", "void f(int *i, float *x) { *i = 1; *x = 2; }");
    assert_eq!(folder.json("suite typed --accesses")["summary"]["compare"]["llvm"]["may"], 0);
    folder.refuses("compare O0.bc --aa-pipeline nonsense", &["--aa-pipeline", "nonsense"]);
}

#[test]
fn pairs_are_listed_by_outcome() {
    let folder = Folder::with(&[("t.c", APART)]);
    let (all, gained) = (folder.json("compare t.c --pairs"), folder.json("compare t.c --pairs=gained"));
    assert_eq!(all["pairs"], items(&all["listed_pairs"]).count());
    assert!(all["gained"].as_u64() > Some(0) && all["gained"] == items(&gained["listed_pairs"]).count());
    has(&folder.ok("steens-llvm compare t.c --pairs=gained"), &["gained:\n", "main: t.c:3 (store *%", "LLVM says may"]);
}

#[test]
fn a_contradiction_is_a_finding() {
    let ir = "@x = global i32 0\ndeclare ptr @same(ptr returned)\ndefine i32 @main() {\n%p = call ptr @same(ptr @x)\nstore i32 1, ptr %p\n%v = load i32, ptr @x\nret i32 %v\n}";
    let folder = Folder::with(&[("t.ll", ir), ("false.models", "steens-models 1\nsame(p): return new")]);
    assert_eq!(folder.json("compare t.ll")["contradictions"], 0);
    has(
        &folder.sh("steens-llvm compare t.ll --models false.models").exits(1).out,
        &["1 contradiction", "main+1 (store *%p) and main+2 (%v = load x): LLVM says must"],
    );
}

#[test]
fn a_test_that_goes_wrong_is_one_failed_row() {
    let folder = Folder::with(&[
        ("t/good.c", APART),
        ("t/deep/<odd> & |name|.c", "int main( {"),
        ("t/crash.c", "int main(void) { __builtin_trap(); }"),
        ("t/endless.c", "int main(void) { for (;;); }"),
        ("t/junk.bc", "junk"),
    ]);
    let ran = folder.sh("mkdir tmp; TMPDIR=$PWD/tmp steens-llvm suite t --validate --timeout 5 --format json").exits(1);
    let tests = &ran.json()["tests"];
    assert_eq!(column(tests, "status"), json!(["fail", "fail", "fail", "pass", "fail"]));
    has(
        &column(tests, "problems").to_string(),
        &["crashed with signal", "does not compile", "timed out after 5 s", "junk.bc"],
    );
    assert_eq!((ran.err.lines().count(), folder.ok("ls -A tmp").as_str()), (5, ""));

    folder.sh("steens-llvm suite t --format junit -o out.xml").exits(1);
    assert_eq!(
        folder.ok("xmllint --xpath 'string(//testcase[failure]/@name)' out.xml").trim(),
        "deep/<odd> & |name|.c"
    );
    has(
        &folder.sh("steens-llvm suite t --format markdown").out,
        &["| good.c | pass |", "&#60;odd&#62; &#38; &#124;name&#124;"],
    );
    assert_eq!(folder.sh("steens-llvm suite t -j1").out, folder.sh("steens-llvm suite t -j4").out);
}

#[test]
fn a_loss_of_precision_against_the_baseline_fails() {
    let folder = Folder::with(&[("t/a.c", APART)]);
    folder.ok("steens-llvm suite t --save-baseline base.json && cp -r t moved && steens-llvm suite moved --baseline base.json");
    let first_release = "{\"schema\":1,\n\"baseline\":[\n{\"test\":\"a.c\",\"function\":\"main\",\"pairs\":15,\"no_alias\":14,\"unproved\":0}]}\n";
    assert_eq!(folder.read("base.json"), first_release);
    folder.write("t/a.c", APART.replace("*q = &y", "*q = &x"));
    has(
        &folder.sh("steens-llvm suite t --baseline base.json").exits(1).out,
        &["regression: main (t/a.c:2) lost precision"],
    );
    folder.write("next.json", "{\"schema\": 2}");
    folder.refuses("suite t --baseline next.json", &["next.json", "version 2"]);
    folder.refuses("suite t --baseline t/a.c", &["t/a.c", "not a baseline"]);
}

#[test]
fn annotated_ir_is_valid_and_otherwise_unchanged() {
    let folder = Folder::new();
    folder.ok(r"clang-$V -c -emit-llvm $ROOT/examples/demo.c; steens-llvm annotate demo.bc -o out.bc; steens-llvm annotate demo.bc -o out.ll
        opt-$V -passes=verify out.bc -disable-output; opt-$V -passes=verify out.ll -disable-output
        code() { llvm-dis-$V $1 -o - | sed -E '/^(!|; ModuleID)/d; s/, !steens\.[a-z]+ ![0-9]+//g'; }
        diff <(code demo.bc) <(code out.bc)");
    let (report, text) = (folder.json("demo.bc"), folder.read("out.ll"));
    assert_eq!(folder.json("out.bc"), report);
    let node =
        |line: &str| line.split_once("!steens.class ").map(|(_, rest)| rest.split(',').next().unwrap().to_owned());
    let found: Vec<String> = text
        .lines()
        .filter_map(node)
        .map(|id| text.lines().find_map(|line| line.strip_prefix(&format!("{id} = "))).unwrap().to_owned())
        .collect();
    let listed = items(&report["functions"]).flat_map(|function| items(&function["instructions"]));
    let expected = listed.map(|it| {
        it.get("class").unwrap_or(&it["access"]).as_u64().map_or("!{}".into(), |class| format!("!{{i32 {class}}}"))
    });
    assert_eq!(found, expected.collect::<Vec<_>>());
    has(&text, &["!steens.version"]);
}

#[test]
fn scopes_let_llvm_drop_a_load() {
    let folder = Folder::new();
    let loads = |ir: &str| folder.ok(&format!("{ir} | opt-$V -passes=gvn -S | grep -c 'load i32' || true"));
    assert_eq!(loads("steens-llvm annotate $ROOT/plugin/tests/apart.ll"), "1\n");
    assert_eq!(loads("steens-llvm annotate $ROOT/plugin/tests/apart.ll --scopes"), "0\n");
}
