//! `instrument` and `validate --runs`: a program records what it does under any harness, and is judged afterwards.

mod common;
use common::*;

/// Calls `one` through a pointer, and then does what its argument says.
const PROGRAM: &str = r#"#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
int x, *p = &x;
static void one(void) { ++*p; }
void (*hook)(void) = one;
int main(int count, char **words) {
  hook();
  puts("out"), fputs("err\n", stderr), fflush(0);
  switch (count > 1 ? *words[1] : 0) {
  case 'f': if (chdir("/") || !fork()) hook(), hook(), _exit(0); wait(0); break;
  case 'k': raise(SIGKILL);
  case 'e': execlp("true", "true", (char *)0);
  case 'w': pause();
  }
  return 3;
}"#;

fn instrumented(flags: &str) -> Folder {
    let folder = Folder::with(&[("t.c", PROGRAM)]);
    folder.ok(&format!("steens-llvm instrument t.c -o checked {flags}"));
    folder
}

#[test]
fn every_process_leaves_a_record_however_it_ends() {
    let folder = instrumented("");
    let ran = folder.sh("./checked").exits(3);
    assert_eq!((ran.out.as_str(), ran.err.as_str()), ("out\n", "err\n"));
    folder.sh("mkdir elsewhere; cd elsewhere; ../checked fork").exits(3);
    folder.sh("./checked kill || exit").exits(137);
    folder.ok("./checked exec");
    let result = folder.json("validate t.c --runs checked.runs");
    assert_eq!(["runs", "calls_checked", "violations"].map(|key| result[key].clone()), [5, 6, 0]);

    folder.sh("STEENS_RUNS=deep/runs ./checked fork").exits(3);
    has(
        &folder.ok("steens-llvm validate t.c --runs deep/runs"),
        &["2 recorded runs", "3 indirect calls: 0 violations"],
    );
    has(&folder.sh("STEENS_RUNS=t.c/runs ./checked").exits(3).err, &["not recorded", "t.c/runs"]);
}

#[test]
fn calls_only_checks_the_calls_and_says_so() {
    let folder = instrumented("--calls-only");
    folder.sh("./checked").exits(3);
    has(
        &folder.ok("steens-llvm validate t.c --runs checked.runs"),
        &["1 with calls only", "0 accesses and 1 indirect call"],
    );
}

#[test]
fn a_record_that_does_not_fit_is_refused_with_the_cause() {
    let folder = instrumented("");
    folder.refuses("validate t.c --runs checked.runs", &["checked.runs"]);
    folder.sh("./checked").exits(3);
    folder.refuses("validate t.c --runs checked.runs --analysis andersen", &[".run", "other settings", "andersen"]);
    folder.refuses("validate t.c --runs checked.runs --cflags=-O1", &[".run", "another build"]);
    for (damage, cause) in [
        ("sed -i '1s/run 1/run 2/' *", "version 2"),
        ("truncate -s 600 *", ".run"),
        ("echo text >other.run", "other.run"),
        ("rm *", "holds no record"),
    ] {
        folder.ok(&format!("rm -rf bad; cp -r checked.runs bad; cd bad; {damage}"));
        folder.refuses("validate t.c --runs bad", &[cause]);
    }
}

#[test]
fn a_signal_for_validate_goes_to_the_program_and_the_report_follows() {
    let folder = Folder::with(&[("t.c", PROGRAM)]);
    let line = "mkfifo up; steens-llvm validate t.c -- wait >report 2>up & exec <up; read -r; kill -TERM $!; cat >>report; wait $!";
    folder.ok(line);
    has(&folder.read("report"), &["SIGTERM", "1 indirect call: 0 violations"]);
}

#[test]
fn violations_with_one_cause_stand_together() {
    let program = "int *same(int *), a, b, c, d, e; int *all[] = {&a, &b, &c, &d, &e};
        int main(void) { for (int i = 0; i < 5; i++) *same(all[i]) = 1;
        int own; *same(&own) = 2; }";
    let folder = Folder::with(&[
        ("t.c", program),
        ("same.c", "int *same(int *p) { return p; }"),
        ("false.models", "steens-models 1\nsame(p): return new\n"),
    ]);
    let line = "clang-$V -c same.c; steens-llvm validate t.c --models false.models --link same.o";
    has(&folder.sh(line).exits(1).out, &["and 2 more with the same cause", "6 violations with 2 causes"]);
    let result = folder.sh(&format!("{line} --format json")).exits(1).json();
    assert_eq!(column(&result["violation_list"], "cause"), json!([0, 0, 0, 0, 0, 1]));
}

#[test]
fn a_pointer_with_no_known_object_is_shown_and_a_call_through_one_fails() {
    let program = "#include <unistd.h>\nint x; void set(void) { x = 0; }
        int main(int count, char **words) { int ends[2], *p = &x, *q; void (*f)(void) = set, (*g)(void);
        if (pipe(ends) || write(ends[1], &p, 8) + write(ends[1], &f, 8) + read(ends[0], &q, 8) + read(ends[0], &g, 8) != 32) return 1;
        if (count > 1) g(); else return *q; }";
    let folder = Folder::with(&[("t.c", program)]);
    has(&folder.sh("steens-llvm validate t.c -- call").exits(1).out, &["t.c:5", "called set", "pointer from input"]);
    let result = folder.sh("steens-llvm validate t.c --analysis andersen --format json").json();
    assert_eq!(
        (&result["unknown_pointers"], &result["unknown_pointer_list"][0]["loc"]["line"]),
        (&json!(1), &json!(5))
    );
}

#[test]
fn a_target_that_cannot_run_here_is_named() {
    let folder = Folder::with(&[("t.c", "int main(void) { return 0; }")]);
    for command in ["validate t.c", "instrument t.c -o checked"] {
        folder.refuses(&format!("{command} --cflags=--target=msp430"), &["t.c", "msp430", "cannot run"]);
    }
    assert!(!folder.path("checked").exists());
}

#[test]
fn the_run_time_calls_none_of_the_programs_mocks() {
    let mocks = "static int calls; int clock_gettime(), rename(), getenv(), open();
        int clock_gettime() { return ++calls; } int rename() { return ++calls; } int getenv() { return !++calls; }
        int open() { return -++calls; } int main(void) { return calls; }";
    let folder = Folder::with(&[("t.c", mocks)]);
    assert_eq!(folder.json("validate t.c --cflags='-w -fno-builtin'")["exit_code"], 0);
}

#[test]
fn a_child_may_use_the_stacks_of_its_parents_threads() {
    let program = "#include <pthread.h>\n#include <stdarg.h>\n#include <sys/wait.h>\n#include <unistd.h>
        static _Atomic int ready;
        static void *waits(void *unused) { char big[8192], *at = big; *at = 1; ready = 1; pause(); return 0; }
        static int sum(int n, ...) { va_list list; va_start(list, n); int all = 0; while (n--) all += va_arg(list, int); return all; }
        static void *adds(void *unused) { sum(8, 1, 2, 3, 4, 5, 6, 7, 8); return 0; }
        int main(void) {
          pthread_t thread; pthread_create(&thread, 0, waits, 0); while (!ready);
          if (!fork()) pthread_create(&thread, 0, adds, 0), pthread_join(thread, 0), _exit(0);
          wait(0);
        }";
    assert_eq!(Folder::with(&[("t.c", program)]).json("validate t.c")["violations"], 0);
}

#[test]
fn a_signal_that_is_ignored_stays_so() {
    let folder = Folder::with(&[("t.c", "#include <signal.h>\nint main(void) { return raise(SIGHUP); }")]);
    assert_eq!(folder.sh("nohup steens-llvm validate t.c --format json").exits(0).json()["exit_code"], 0);
}
