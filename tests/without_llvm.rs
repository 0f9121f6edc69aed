//! What the decoder does alone. It runs in every build, and is all that runs in the one without LLVM.

mod common;
use common::*;

const DIRECT: &str = if cfg!(llvm) { "--reader direct" } else { "" };

#[test]
fn every_question_is_answered_on_the_bitcode_of_each_clang() {
    let folder = Folder::new();
    for clang in [15, 16, 19, 22] {
        folder.ok(&format!("cp $ROOT/examples/server.c .; clang-{clang} -g -c -emit-llvm server.c"));
        let ask = |question: &str| folder.ok(&format!("steens-llvm {question} {DIRECT}"));
        has(&ask("callgraph server.bc --indirect"), &["server.c:15  through c->command->run: set_limit, take_over"]);
        has(&ask("query server.bc --writers server.limit --analysis andersen"), &["server.c:10  in set_limit"]);
        has(&ask("why server.bc --call server.c:15 take_over"), &["take_over"]);
        has(&ask("server.bc --analysis flow --assume typed-calls,typed-memory"), &["typed-memory"]);
        has(&ask("stats server.bc"), &["Class #2 has 7 objects"]);
        has(&ask("leaks server.bc"), &["server.c:21: memory from calloc"]);
    }
}

#[test]
fn c_and_captures_are_read() {
    let folder = Folder::new();
    folder.ok("cp $ROOT/examples/demo.c .; steens-llvm capture -- cc demo.c -o demo");
    for input in ["demo.c", ".steens"] {
        has(
            &folder.ok(&format!("steens-llvm query {input} --points-to main:chosen {DIRECT}")),
            &["main:width", "main:height"],
        );
    }
    has(&folder.ok(&format!("steens-llvm programs .steens {DIRECT}")), &["demo", "1 module"]);
}

#[test]
fn the_page_lists_the_instructions_of_a_function_that_has_no_source() {
    let folder = Folder::new();
    folder.ok("clang-22 -O2 -c -emit-llvm $ROOT/examples/demo.c");
    has(
        &folder.ok(&format!("steens-llvm demo.bc --format html {DIRECT}")),
        &["demo.bc (IR)", "@main", "call ", "puts"],
    );
}

#[test]
fn what_only_llvm_reads_is_refused_with_the_way_to_it() {
    let (folder, way) = (Folder::new(), if cfg!(llvm) { "leave out --reader direct" } else { "a build with LLVM" });
    folder.ok("clang-14 -c -emit-llvm $ROOT/examples/demo.c; clang-19 -S -emit-llvm $ROOT/examples/demo.c");
    folder.refuses(&format!("demo.bc {DIRECT}"), &["demo.bc: was made by LLVM 14.", "typed pointers", way]);
    folder.refuses(&format!("demo.ll {DIRECT}"), &["demo.ll: is not bitcode", "llvm-as", way]);
}

#[test]
fn damage_is_found_in_one_process() {
    let (folder, whole) = (Folder::new(), include_bytes!("fixtures/demo.bc"));
    let mut broken = whole.to_vec();
    broken[600..1800].fill(0xFF);
    for (name, bytes) in [("cut.bc", &whole[..2000]), ("broken.bc", &broken)] {
        folder.write(name, bytes);
        let ran = folder.sh(&format!("strace -f -o trace -e trace=process steens-llvm {name}")).exits(2);
        has(&ran.err, &[name, "damaged"]);
        assert!(!folder.read("trace").contains("SIGCHLD"), "{}", folder.read("trace"));
    }
}

#[cfg(not(llvm))]
#[test]
fn a_job_for_llvm_names_the_build_that_does_it() {
    let folder = Folder::new();
    for job in
        ["compare", "suite", "annotate", "instrument -o program", "validate", "check --validate", "--reader inkwell"]
    {
        folder.refuses(
            &format!("{job} $ROOT/examples/demo.c"),
            &["needs LLVM", "`cargo build` without --no-default-features"],
        );
    }
    has(&folder.ok("steens-llvm --version"), &["without LLVM"]);
    assert_eq!(folder.ok("ls; nm $(type -P steens-llvm) | grep -c ' LLVM[A-Z]' || true"), "0\n");
}
