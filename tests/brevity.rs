//! Each answer leads with what was asked, and the rest comes on request.

mod common;
use common::*;

/// A pointer that is handed down 40 functions, to a call through a table.
fn folder() -> Folder {
    let mut program = "void hide(void *), puts(const char *); static int setting, *last;\n".to_owned();
    (0..12).for_each(|n| program += &format!("static void job{n}(int *p) {{ puts(\"job {n}\"); }}\n"));
    program +=
        &format!("static void (*jobs[])(int *) = {{ {} }};\n", (0..12).map(|n| format!("job{n},")).collect::<String>());
    program += "static void step40(int *p) { *p = 1; jobs[*p](p); jobs[*p + 1](p); last = p; hide(p); }\n";
    (0..40).rev().for_each(|n| program += &format!("static void step{n}(int *p) {{ step{}(p); }}\n", n + 1));
    Folder::with(&[("t.c", &(program + "int main(void) {\n  step0(&setting);\n  setting = 2;\n}\n"))])
}

#[test]
fn the_report_opens_with_a_summary_and_stops_there_on_a_terminal() {
    let folder = folder();
    let piped = folder.ok("steens-llvm t.c");
    let first: String = piped.lines().take(20).collect();
    has(&first, &["world:", "setting", "steens-llvm query t.c --points-to", "callgraph t.c --indirect"]);
    assert!(!first.contains("\"job") && piped.lines().last().unwrap().contains("\"job"), "{piped}");
    let on_terminal = |flags: &str| folder.ok(&format!("script -qec 'steens-llvm t.c {flags} 2>/dev/null' /dev/null"));
    has(&on_terminal(""), &["add --all"]);
    assert!(on_terminal("").lines().count() < 24);
    assert_eq!(on_terminal("--all").lines().count(), piped.lines().count());
    let command = piped.lines().find(|line| line.contains("--points-to")).unwrap();
    has(&folder.ok(command), &["may point to"]);
}

#[test]
fn writers_show_the_stores_and_count_the_calls() {
    let (folder, command) = (folder(), "steens-llvm query t.c --writers '&setting' --analysis andersen");
    let text = folder.ok(command);
    has(text.lines().nth(1).unwrap(), &["in main: setting = 2;"]);
    has(&text, &["in step40: static void step40(int *p) { *p = 1;", "53 lines with a call that leads there"]);
    assert!(text.lines().count() < 10);
    has(&folder.ok(&format!("{command} --all")), &["in step17: "]);
}

#[test]
fn the_call_graph_has_filters_and_prints_a_list_once() {
    let folder = folder();
    let callers =
        |flags: &str| column(&folder.json(&format!("callgraph t.c {flags} --analysis andersen"))["calls"], "caller");
    assert_eq!(callers("--indirect"), json!(["step40", "step40"]));
    assert_eq!(callers("--callee job3"), json!(["step40", "step40"]));
    assert_eq!(callers("--caller step3 --callee step5"), json!([]));
    assert_eq!(callers("--around step3"), json!(["step2", "step3"]));
    let text = folder.ok("steens-llvm callgraph t.c --indirect");
    has(&text, &["through jobs[*p]: list 1 (12 targets)", "list 1: 12 targets, of 2 calls"]);
    assert_eq!(text.matches("job11").count(), 1);
    let graph = folder.ok("steens-llvm callgraph t.c --around step40 --format dot | dot -Tsvg");
    assert!(graph.contains("one of 12 targets") && graph.contains(">step39<") && !graph.contains(">step38<"));
    folder.refuses("callgraph t.c --caller setp3", &["--caller", "did you mean step3"]);
}

#[test]
fn why_folds_plain_copies_and_answers_for_calls_and_escapes() {
    let folder = folder();
    for analysis in ANALYSES {
        let why = |question: &str| folder.ok(&format!("steens-llvm why t.c {question} --analysis {analysis}"));
        for question in ["last '&setting'", "--escape setting"] {
            let text = why(question);
            has(&text, &["step0(&setting);", "plain copies", "--all"]);
            assert!(text.lines().count() <= 15 && why(&format!("{question} --all")).lines().count() > 40, "{text}");
        }
        has(&why("--escape setting"), &["setting has escaped", "escapes to hide, which has no model"]);
        has(&why("--escape '&jobs'"), &["unseen code cannot reach jobs"]);
        has(&why("--call t.c:15 job3"), &["may reach job3", "t.c:14"]);
        assert_eq!(why("t.c:15 job3"), why("--call t.c:15 job3"));
        has(&why("--call t.c:15 step2"), &["never reaches step2"]);
    }
    folder.refuses("why t.c --call t.c:1 job3", &["t.c:1: there is no call"]);
}

#[test]
fn every_commands_help_has_an_example() {
    let folder = Folder::new();
    let help = folder.ok("steens-llvm --help");
    let commands = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap().lines();
    let commands: Vec<&str> =
        commands.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() > 12);
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = folder.ok(&format!("steens-llvm {command} --help"));
        has(help.split("Examples:").nth(1).unwrap_or_default(), &[&format!("steens-llvm {command}")]);
        assert!(!help.contains("<>"), "{help}");
    }
}
