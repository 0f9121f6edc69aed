//! Programs of many files, in the forms that builds leave.

mod common;
use common::*;

const FILES: [(&str, &str); 3] = [
    (
        "src/a.c",
        "static int mine, *slot = &mine; int shared, *from_b(void), *from_c(void), *got, *other;
        __attribute__((weak)) int *hook(void) { return slot; }\nint *original(void) __attribute__((alias(\"hook\")));
        int *first, *tentative;\nint main(void) { got = hook(); other = from_c(); first = from_b(); }",
    ),
    (
        "src/b.c",
        "extern int shared; static int b_own; int *hook(void) { return &shared; } int *from_b(void) { return &b_own; }",
    ),
    ("src/c.c", "static int c_own; int *tentative; int *from_c(void) { return tentative = &c_own; }"),
];

#[test]
fn every_container_gives_the_classes_of_the_linked_module() {
    let folder = Folder::with(&FILES);
    folder.ok(r#"build() { mkdir $1; (cd $1; clang-$V -fcommon -c "${@:2}" ../src/*.c); }
        build bc -emit-llvm; build ll -emit-llvm -S; build lto -flto; build thin -flto=thin; build embed -fembed-bitcode
        build fat -flto -ffat-lto-objects
        llvm-link-$V bc/*.bc -o linked.bc; llvm-ar-$V rc lib.a lto/*.o; llvm-ar-$V rcT thin.a thin/*.o; ld -r embed/*.o -o joined.o
        printf '# objects\r\nbc/a.bc\r\n"ll/b.ll" lto/c.o\r\n' >list; cp lib.a lto/"#);
    let expected = classes(&folder.json("linked.bc"));
    assert!(
        ["got -> shared", "other -> c_own", "first -> b_own", "tentative -> c_own"]
            .iter()
            .all(|class| expected.contains(*class)),
        "{expected:?}"
    );
    for input in [
        "bc/*.bc",
        "bc/c.bc bc/b.bc bc/a.bc",
        "ll",
        "lto",
        "thin/*.o",
        "embed",
        "fat",
        "lib.a",
        "thin.a",
        "joined.o",
        "@list",
    ] {
        assert_eq!(classes(&folder.json(input)), expected, "{input}");
    }
    assert_eq!(folder.ok("steens-llvm bc -j1"), folder.ok("steens-llvm bc -j3"));
    assert_eq!(folder.json("validate bc")["violations"], 0);
    assert!(folder.json("compare bc")["pairs"].as_u64() > Some(0));
}

#[test]
fn an_alias_keeps_a_weak_definition_that_lost() {
    let folder = Folder::with(&FILES);
    folder.write("src/d.c", "int *original(void), *kept; void use(void) { kept = original(); }");
    assert!(classes(&folder.json("src/*.c --cflags=-fcommon")).contains("kept -> mine"));
}

#[test]
fn a_compilation_database_is_recompiled_without_touching_the_tree() {
    let folder = Folder::with(&FILES);
    let entry = |file: &str| {
        let command = format!(
            "ccache gcc -fcommon -O0 -MD -MF {file}.d -Werror -Wlogical-op -fconserve-stack -mindirect-branch=keep -save-temps -o {file}.o -c {file}"
        );
        json!({ "directory": folder.path("src"), "file": file, "command": command })
    };
    folder.write("compile_commands.json", json!([entry("a.c"), entry("b.c"), entry("c.c"), entry("c.c")]).to_string());
    let before = folder.ok("mkdir tmp; find .");
    let report = folder.sh("TMPDIR=$PWD/tmp steens-llvm compile_commands.json --format json").exits(0).json();
    assert!(report["world"] == "closed" && classes(&report).contains("got -> shared"));
    assert_eq!(folder.ok("find ."), before);
}

#[test]
fn code_without_bitcode_is_listed_and_opens_the_world() {
    let folder = Folder::with(&FILES);
    folder.ok("echo nop >start.s; clang-$V -c start.s; clang-$V -fcommon -flto -c src/*.c; llvm-ar-$V rc all.a *.o");
    let report = folder.json("all.a");
    assert_eq!((&report["world"], &report["unseen_files"]), (&json!("open"), &json!(["all.a(start.o)"])));
}

#[test]
fn two_programs_and_one_bad_file_are_named() {
    let folder = Folder::with(&FILES);
    folder.write("two.c", "int main(void) {}");
    folder.refuses("src/a.c two.c", &["src/a.c and two.c both define `main`", "suite"]);
    folder.ok("mkdir bc; cd bc; clang-$V -fcommon -c -emit-llvm ../src/*.c; head -c 1000 a.bc >bad.bc");
    folder.refuses("bc", &["bc/bad.bc"]);
    let report = folder.json("bc --keep-going");
    assert_eq!((&report["world"], &report["unseen_files"]), (&json!("open"), &json!(["bc/bad.bc"])));
}

#[test]
fn an_interrupt_leaves_nothing_behind() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::with(&[
        ("t.c", "int x;"),
        (
            "slow",
            "#!/bin/sh\necho $$ >$TMPDIR/../../pid.new; mv $TMPDIR/../../pid.new $TMPDIR/../../pid; exec sleep 100\n",
        ),
    ]);
    let mut child = folder
        .command("chmod +x slow; mkdir tmp out; TMPDIR=$PWD/tmp exec steens-llvm t.c --clang ./slow -o out/report")
        .spawn()
        .unwrap();
    folder.ok(&format!("for _ in $(seq 600); do [ -f pid ] && break; sleep 0.1; done; kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_eq!(folder.ok("find tmp out -mindepth 1"), "");
    folder.ok(
        "for _ in $(seq 100); do grep -qs 'State:.[RS]' /proc/$(cat pid)/status || exit 0; sleep 0.1; done; exit 1",
    );
}

#[test]
fn many_calls_with_many_targets_keep_the_report_linear() {
    let size = |count: usize| {
        let folder = Folder::new();
        folder.ok(&format!("PYTHONPATH=$ROOT/scripts python3 -B -c 'import shapes; print(*shapes.giant_class({count}), sep=chr(10))' >t.ll"));
        ["json", "text"].map(|format| folder.ok(&format!("steens-llvm t.ll --format {format}")).len())
    };
    size(2000).into_iter().zip(size(20_000)).for_each(|(small, large)| assert!(large < 12 * small));
}

#[test]
fn a_weak_definition_may_stay_where_the_strong_one_is_in_an_archive() {
    let folder = Folder::with(&[
        (
            "main.c",
            "int weak, *got; __attribute__((weak)) int *hook(void) { return &weak; } int main(void) { got = hook(); }",
        ),
        ("member.c", "int strong; int *hook(void) { return &strong; }"),
    ]);
    folder.ok("clang-$V -flto -c member.c; llvm-ar-$V rc lib.a member.o");
    assert!(classes(&folder.json("main.c lib.a")).contains("got -> strong,weak"));
    assert!(classes(&folder.json("main.c member.o")).contains("got -> strong"));
}
