//! The harness of `c_tests/`: a new test is a new file there.

mod common;
use common::*;

/// Clang 14 and the solvers are the same for both builds, so the wider runs are the default build's.
const IS_WIDE: bool = LLVM == 19;

fn passes(folder: &str, flags: &str) {
    // Most cases are compiled in the same way several times.
    let cache = concat!(env!("CARGO_TARGET_TMPDIR"), "/cache");
    let line = format!("cd $ROOT; STEENS_CACHE='{cache}' steens-llvm suite c_tests/{folder} {flags} --format json");
    let result = Folder::new().sh(&line).exits(0).json();
    for test in items(&result["tests"]) {
        assert!(test["assertions_passed"].as_u64() > Some(0), "{folder} {flags}: {test}");
    }
}

#[test]
fn sound_cases_pass_under_every_analysis_and_compiler() {
    for analysis in ANALYSES.into_iter().filter(|&it| IS_WIDE || it != "refined") {
        for clang in [LLVM].into_iter().chain(IS_WIDE.then_some(14)) {
            for level in ["-O0", "-O2"] {
                passes("sound", &format!("--analysis {analysis} --clang clang-{clang} --cflags={level}"));
            }
        }
    }
}

#[test]
fn flow_passes_every_case_and_proves_each_must() {
    for flags in ["--cflags=-O0", "--cflags=-O2"].into_iter().chain(IS_WIDE.then_some("--clang clang-14")) {
        passes("sound", &format!("--analysis flow {flags}"));
    }
    ["steensgaard", "ir", "refined", "andersen"].into_iter().for_each(|folder| passes(folder, "--analysis flow"));
    passes("typed", "--analysis flow --assume typed-calls,typed-memory");
    passes("flow", "--validate --cflags=-DRUN_MARKS");
    for file in std::fs::read_dir(format!("{ROOT}/c_tests/flow")).unwrap().map(|entry| entry.unwrap().path()) {
        for flags in ["", "--assume typed-calls,typed-memory"].into_iter().filter(|_| file.extension().unwrap() == "c")
        {
            let result = Folder::new().json(&format!("check {} --analysis flow {flags}", file.display()));
            assert!(items(&result["assertions"]).all(|it| it["kind"] != "MUSTALIAS" || it["must"] == true), "{result}");
        }
    }
    let weaker =
        Folder::new().sh("steens-llvm suite $ROOT/c_tests/flow --analysis andersen --format json").exits(1).json();
    assert_eq!(weaker["summary"]["passed"], 0);
}

#[test]
fn sound_cases_pass_at_other_levels_and_with_fortified_calls() {
    for flags in ["-O1 -g0", "-O3 -fPIC", "-Os -D_FORTIFY_SOURCE=2 -fno-builtin"] {
        passes("sound", &format!("--analysis andersen --cflags='{flags}'"));
    }
}

#[test]
fn precise_cases_pass_under_every_analysis_that_should() {
    for analysis in ANALYSES {
        passes("steensgaard", &format!("--analysis {analysis}"));
        passes("steensgaard", &format!("--analysis {analysis} --clang clang-14"));
        passes("ir", &format!("--analysis {analysis}"));
    }
    passes("refined", "");
    passes("refined", "--analysis andersen");
    passes("andersen", "");
}

#[test]
fn typed_cases_pass_under_the_assumptions_and_lose_nothing_to_them() {
    let assume = "--assume typed-calls,typed-memory";
    for flags in ["--cflags=-g", "--cflags=-g0", "--clang clang-14"] {
        passes("typed", &format!("--analysis andersen {assume} {flags}"));
    }
    passes("typed", &format!("--analysis refined {assume}"));
    passes("typed", &format!("--analysis andersen {assume} --validate --cflags=-DRUN_MARKS"));
    for folder in ["steensgaard", "refined", "andersen"] {
        passes(folder, &format!("--analysis andersen {assume}"));
    }
    // One of these calls a function with a type that does not fit.
    let run = if IS_WIDE { "--validate --cflags=-DRUN_MARKS" } else { "" };
    passes("sound", &format!("--analysis andersen --assume typed-memory {run}"));
}

#[test]
fn sharper_cases_are_sound_under_every_analysis_but_beyond_the_default() {
    let folder = Folder::new();
    for analysis in ANALYSES {
        folder.json(&format!(
            "suite $ROOT/c_tests/refined $ROOT/c_tests/andersen $ROOT/c_tests/typed --analysis {analysis} --allow-imprecise"
        ));
    }
    let result = folder
        .sh("steens-llvm suite $ROOT/c_tests/refined $ROOT/c_tests/andersen --analysis steensgaard --format json")
        .exits(1)
        .json();
    assert_eq!(result["summary"]["passed"], 0);
}

#[test]
fn every_assertion_is_true_of_the_real_addresses() {
    Folder::new().ok(r#"for test in $ROOT/c_tests/*/*.c; do
        clang-$V -w -DRUN_MARKS "$test" -o test -pthread -lm
        ./test | grep -c ok || { echo "$test" >&2; exit 1; }
    done"#);
}

#[test]
fn no_case_has_a_violation_when_it_runs() {
    // A violation under `steensgaard` or `andersen` is one under `flow` too, which keeps each "no" of theirs.
    for (analysis, level) in [("flow", "-O0")].into_iter().chain(IS_WIDE.then_some(("refined", "-O2"))) {
        let result = Folder::new().json(&format!(
            "suite $ROOT/c_tests/sound --validate --analysis {analysis} --cflags='{level} -DRUN_MARKS'"
        ));
        assert!(items(&result["tests"]).all(|test| test["not_run"].is_null()));
        assert!(items(&result["tests"]).filter(|test| test["accesses_checked"] != 0).count() > 20);
    }
}

#[test]
fn variable_arguments_and_structs_are_followed_on_other_targets() {
    let folder = Folder::with(&[(
        "t.c",
        "#include <stdarg.h>\nvoid MAYALIAS(void *, void *), NOALIAS(void *, void *);
        struct small { int *p; }; struct big { int *p[9]; }; static int decoy, x, y, z, w, apart;
        __attribute__((noinline)) static int *nth(int n, ...) {
          va_list l; va_start(l, n);
          int *a = va_arg(l, int *); struct small b = va_arg(l, struct small); struct big c = va_arg(l, struct big);
          return n == 0 ? a : n == 1 ? b.p : n == 2 ? c.p[8] : &decoy;
        }
        __attribute__((noinline)) static struct small same(struct small s) { return s; }
        int main(int n, char **v) {
          int *p = nth(n, &x, (struct small){ &y }, (struct big){ .p[8] = &z });
          MAYALIAS(p, &x); MAYALIAS(p, &y); MAYALIAS(p, &z); NOALIAS(p, &apart);
          MAYALIAS(n ? same((struct small){ &w }).p : &decoy, &w);
        }",
    )]);
    for target in [
        "aarch64-linux-gnu",
        "arm64-apple-macos",
        "armv7-linux-gnueabihf",
        "i686-linux-gnu",
        "x86_64-windows-msvc",
        "riscv64",
        "wasm32",
        "s390x-linux-gnu",
        "powerpc-linux-gnu",
        "avr",
    ] {
        for (analysis, level) in ANALYSES.into_iter().flat_map(|analysis| [(analysis, "-O0"), (analysis, "-O2")]) {
            folder.ok(&format!("steens-llvm check t.c --analysis {analysis} --cflags='--target={target} {level}'"));
        }
    }
}

#[test]
fn seeded_csmith_programs_have_no_violation() {
    let folder = Folder::new();
    folder.ok("for seed in 1 2 3 4 5 6; do csmith --seed $seed --max-funcs 4 -o $seed.c; done");
    for (analysis, level) in [("steensgaard", "-O0"), ("refined", "-O2"), ("flow", "-O0")] {
        let result = folder
            .json(&format!("suite . --validate --analysis {analysis} --cflags='-w {level} -I/usr/include/csmith'"));
        assert!(items(&result["tests"]).all(|test| test["accesses_checked"] != 0));
    }
}
