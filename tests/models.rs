//! Model files, and `validate`, which catches a false one.

mod common;
use common::*;

const POOL: &str = "#include <stdlib.h>
    void *pool_get(size_t n) { static char pool[256]; static size_t used; return pool + (used += n) - n; }
    void *same(void *p) { return p; }";

fn with_pool(program: &str, models: &str) -> Folder {
    let folder =
        Folder::with(&[("pool.c", POOL), ("t.c", program), ("my.models", &format!("steens-models 1\n{models}"))]);
    folder.ok("clang-$V -c pool.c");
    folder
}

#[test]
fn a_model_of_an_allocator_closes_the_world_and_holds_when_run() {
    let program = "void *pool_get(unsigned long); void NOALIAS(void *, void *);
        int main(void) { int *a = pool_get(8), *b = pool_get(8); *a = 1; *b = 2; NOALIAS(a, b); return *a - 1; }";
    let folder = with_pool(program, "pool_get(size): return new(size)  # never freed\n");
    folder.sh("steens-llvm check t.c").exits(1);
    assert_eq!(folder.json("check t.c --models my.models")["world"], "closed");
    let result = folder.json("validate t.c --models my.models --link pool.o");
    assert_eq!((&result["violations"], &result["accesses_unattributed"]), (&json!(0), &json!(0)));
}

#[test]
fn a_false_model_is_a_violation_that_names_both_lines() {
    let program = "void *same(void *);\nint target;\nint main(void) {\n  int *p = same(&target);\n  *p = 1;\n}";
    let folder = with_pool(program, "same(p): return new\n");
    assert_eq!(folder.json("validate t.c --link pool.o")["violations"], 0);
    for analysis in ANALYSES {
        let ran = folder
            .sh(&format!("steens-llvm validate t.c --models my.models --link pool.o --analysis {analysis}"))
            .exits(1);
        has(&ran.out, &["violation: t.c:5: `store", "touched target (t.c:2)", "1 violation."]);
    }
    folder.write("suite/t.c", program);
    has(
        &folder.sh("steens-llvm suite suite --validate --models my.models --link $PWD/pool.o").exits(1).out,
        &["violation: "],
    );
}

#[test]
fn a_wrong_callee_and_a_wrong_offset_are_violations_too() {
    let calls = "void *same(void *); void a(void) {}\nvoid b(void) {}\nint main(int n, char **v) { void (*f)(void) = n ? same(a) : b; f(); }";
    let ran = with_pool(calls, "same(p): return 0\n")
        .sh("steens-llvm validate t.c --models my.models --link pool.o")
        .exits(1);
    has(&ran.out, &["t.c:3", "called a (t.c:1)"]);
    let fields = "void *memchr(const void *, int, unsigned long); struct { char a, b; } s;\nint main(void) { s.b = 7;\nreturn *(char *)memchr(&s, 7, 2) - 7; }";
    let ran = with_pool(fields, "memchr(p, c, n): return p\n")
        .sh("steens-llvm validate t.c --models my.models --analysis andersen")
        .exits(1);
    has(&ran.out, &["t.c:3", "touched the same byte as t.c:2"]);
}

#[test]
fn the_program_gets_its_arguments_and_stdin_and_may_crash() {
    let program = "#include <stdio.h>\n#include <stdlib.h>\nint twice(int n) { return 2 * n; }\nint (*f)(int) = twice;
        int main(int n, char **v) { int *p = malloc(4); scanf(\"%d\", p); printf(\"%s %d\\n\", v[1], f(*p)); fflush(stdout); abort(); }";
    let ran = Folder::with(&[("t.c", program)]).sh("echo 21 | steens-llvm validate t.c --format json -- word").exits(0);
    let result = ran.json();
    assert_eq!(
        (ran.err.as_str(), &result["calls_checked"], &result["exit_code"]),
        ("word 42\n", &json!(1), &Value::Null)
    );
    assert!(result["accesses_checked"].as_u64() > Some(5) && result["accesses_unattributed"].as_u64() > Some(0));
}

#[test]
fn a_mistake_in_a_model_file_is_reported_with_its_line() {
    let folder = Folder::with(&[("t.ll", "@x = global i8 0")]);
    for (text, line, cause) in [
        ("get(n): return new", 1, "starts with the line `steens-models 1`"),
        ("# new\nsteens-models 2", 2, "version 2"),
        ("steens-models 1\n\nget(n): return m", 3, "`m` is not a parameter"),
        ("steens-models 1\nget(n) return new", 2, "expected `:`"),
        ("steens-models 1\nget(n): n = new", 2, "an effect is"),
        ("steens-models 1\nget(n\n", 2, "end of the line"),
        ("steens-models 1\nget(n)\nget(m)", 3, "already has a model"),
        (&format!("steens-models 1\nget(n): return {}n", "*".repeat(100_000)), 2, "nested"),
    ] {
        folder.write("my.models", text);
        folder.refuses("t.ll --models my.models", &[&format!("my.models:{line}: "), cause]);
    }
}

#[test]
fn a_model_gives_way_to_a_definition_and_to_another_prototype() {
    let marks = "void MAYALIAS(void *, void *); static int x, decoy;";
    let folder = Folder::with(&[
        (
            "own.c",
            &format!("{marks} void *strdup(void *p) {{ return p; }} int main(void) {{ MAYALIAS(strdup(&x), &x); }}"),
        ),
        (
            "other.c",
            &format!(
                "{marks} void *index(void *); int main(int n, char **v) {{ MAYALIAS(n ? index(&x) : &decoy, &x); }}"
            ),
        ),
    ]);
    folder.write(
        "link.c",
        format!(
            "{marks} void link(int **, int *); int main(void) {{ int *p = &decoy; link(&p, &x); MAYALIAS(p, &x); }}"
        ),
    );
    has(&folder.sh("steens-llvm check link.c").exits(0).err, &["`link` does not fit its model"]);
    folder.ok("steens-llvm check own.c --cflags=-fno-builtin");
    assert_eq!(folder.json("check other.c --cflags=-fno-builtin")["world"], "open");
}

#[test]
fn an_intrinsic_without_an_entry_goes_by_its_attributes() {
    let program =
        "#include <immintrin.h>\nvoid MAYALIAS(void *, void *), NOALIAS(void *, void *); static int x, apart, decoy;
        int main(int n, char **v) {
          void *from[2] = {&x}, *to[2] = {&decoy};
          __m128i all = _mm_set1_epi8(-n), both = _mm_maskload_epi64((void *)from, all);
          _mm_maskstore_epi64((void *)to, all, _mm_avg_epu8(both, both));
          MAYALIAS(to[0], &x); NOALIAS(to[0], &apart); }";
    let folder = Folder::with(&[("t.c", program)]);
    assert_eq!(folder.json("t.c --cflags=-mavx2")["unmodelled"], json!([]));
    for analysis in ANALYSES {
        folder.ok(&format!("steens-llvm check t.c --cflags=-mavx2 --analysis {analysis}"));
    }
    folder.write("p.c", "int main(void) { return !__builtin_thread_pointer(); }");
    assert_eq!(items(&folder.json("p.c")["unmodelled"]).count(), 1);
}

#[test]
fn missing_parts_of_a_program_may_own_a_stream_a_conversion_or_a_freestanding_name() {
    let folder = Folder::with(&[(
        "t.c",
        "#include <stdio.h>\nvoid MAYALIAS(void *, void *), NOALIAS(void *, void *), *back(void);
        void f(FILE *stream) { int x, y, z, *p = &x; fwrite(&p, sizeof p, 1, stream); printf(\"%W\", &y); printf(\"%% %5p\", &z);
          MAYALIAS(back(), &x); MAYALIAS(back(), &y); NOALIAS(back(), &z); }",
    )]);
    folder.ok("steens-llvm check t.c");
    assert_eq!(folder.json("t.c --cflags=-ffreestanding")["unmodelled"], json!(["fwrite", "printf", "back"]));
}

#[test]
fn a_parameter_may_have_the_name_of_a_word_of_the_format() {
    let program = "void MAYALIAS(void *, void *), each(void (*)(void *), void *); static int x, decoy; static void *seen = &decoy;
        static void see(void *p) { seen = p; } int main(void) { each(see, &x); MAYALIAS(seen, &x); }";
    with_pool(program, "each(write, arguments): write(arguments)\noptional(x)\n")
        .ok("steens-llvm check t.c --models my.models");
}

#[test]
fn data_beside_functions_is_code_where_any_data_may_be_executable() {
    let program =
        "void MAYALIAS(void *, void *); typedef void put(int **, int *); static void nothing(int **to, int *what) {}
        static char code[8]; static put *table[] = {nothing, (put *)code};
        int main(int n, char **v) { int x, decoy, *p = &decoy; table[n](&p, &x); MAYALIAS(p, &x); }";
    let folder = Folder::with(&[("t.c", program)]);
    for flags in ["--executable-data", "--cflags=--target=arm-none-eabi"] {
        for analysis in ANALYSES {
            folder.ok(&format!("steens-llvm check t.c --analysis {analysis} {flags}"));
        }
    }
}

#[test]
fn c23_newlib_and_blocks_leave_the_world_closed() {
    let head = "void MAYALIAS(void *, void *), NOALIAS(void *, void *); int a, b;";
    for (flags, program) in [
        (
            "",
            "void *memset_explicit(void *, int, __SIZE_TYPE__); int main(void) { NOALIAS(memset_explicit(&a, 0, 4), &b); }",
        ),
        (
            "--target=arm-none-eabi",
            "void __assert_func(char *, int, char *, char *); extern void **_impure_ptr;
            int main(void) { NOALIAS(_impure_ptr[3], &a); __assert_func(\"f\", 1, \"main\", \"x\"); }",
        ),
        (
            "-fblocks",
            "void *_Block_copy(const void *); typedef int *(^getter)(void);
            static getter make(void) { __block int *held = &a; return (getter)_Block_copy(^{ return held; }); }
            int main(void) { int *got = make()(); MAYALIAS(got, &a); NOALIAS(got, &b); }",
        ),
    ] {
        let folder = Folder::with(&[("t.c", &format!("{head}{program}"))]);
        for analysis in ["steensgaard", "flow"] {
            assert_eq!(folder.json(&format!("check t.c --analysis {analysis} --cflags='{flags}'"))["world"], "closed");
        }
    }
}

#[test]
fn openmp_hands_each_variable_to_its_own_parameter() {
    let folder = Folder::with(&[(
        "t.c",
        "void MAYALIAS(void *, void *), NOALIAS(void *, void *); int a, b, c, *last;
        int main(void) { int *x = &a, *y = &b, *kept = &a, sum = 0; last = &a;
        #pragma omp parallel for reduction(+ : sum) schedule(dynamic)
        for (int i = 0; i < 9; i++) { NOALIAS(x, y); MAYALIAS(y, &b); sum += i; last = &c; }
        MAYALIAS(last, &c);
        #pragma omp parallel
        #pragma omp single
        {
        #pragma omp task firstprivate(y) shared(kept)
        kept = y;
        #pragma omp taskwait
        }
        MAYALIAS(kept, &b); }",
    )]);
    for flags in ["--analysis andersen", "--analysis flow", "--analysis flow --clang clang-14"] {
        assert_eq!(folder.json(&format!("check t.c --cflags=-fopenmp {flags}"))["world"], "closed", "{flags}");
    }
}

#[test]
fn main_is_found_on_webassembly() {
    for main in ["main(void)", "main(int n, char **v)"] {
        let folder = Folder::with(&[("t.c", &format!("void *malloc(__SIZE_TYPE__); int {main} {{ malloc(1); }}"))]);
        let found = folder.json("leaks t.c --cflags=--target=wasm32-wasi");
        assert_eq!((&found["world"], column(&found["leaks"], "function")), (&json!("closed"), json!(["main"])));
    }
}

#[test]
fn a_property_tells_leaks_what_the_effects_cannot() {
    let program = "void *dial(void); void hang_up(void *); int ask(void *);
        int call(void) { void *line = dial(); if (!line || ask(line)) return 1; hang_up(line); return 0; }
        int main(void) { return call(); }";
    let models = "dial(): return new\nhang_up(line): free(line)\nask(line): read(line)\n";
    let report =
        |models: &str| with_pool(program, models).sh("steens-llvm leaks t.c --models my.models --analysis flow").out;
    has(&report(models), &["memory from dial in call is lost"]);
    has(&report(&format!("{models}property opens-stream: dial\n")), &["the stream from dial in call is lost"]);
    with_pool(program, "property shiny: dial\n").refuses("t.c --models my.models", &["my.models:2", "opens-stream"]);
}
