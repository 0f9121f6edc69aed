//! What only `flow` answers: "must", reaching definitions and leaks on some paths; and `check --validate`.

mod common;
use common::*;

const MARKS: &str = "#include <stdlib.h>\n#include <stdio.h>\n#include <string.h>\nvoid MAYALIAS(void *, void *), MUSTALIAS(void *, void *), NOALIAS(void *, void *);\n";

#[test]
fn nothing_is_certain_that_may_be_null_or_one_of_many() {
    let folder = Folder::new();
    for body in [
        "int *p = n ? &x : 0; MUSTALIAS(p, &x);",
        "int *p; if (n) p = &x; MUSTALIAS(p, &x);",
        "if (n) g = &x; MUSTALIAS(g, &x);",
        "g = &x; memset(&g, 0, sizeof g); MUSTALIAS(g, &x);",
        "g = &x; fread(&g, sizeof g, 1, stdin); MUSTALIAS(g, &x);",
        "g = &x; *(char *)&g = 1; MUSTALIAS(g, &x);",
        "MUSTALIAS(or_null(n), &x);",
        "int *p = 0, *q = 0; MUSTALIAS(p, q);",
        "void *old = 0; while (n--) { void *new = make(); if (old) MUSTALIAS(old, new); old = new; }",
        "void *old = 0, *new = 0; while (n--) { old = new; new = malloc(1); } MUSTALIAS(old, new);",
        "int row[4]; MUSTALIAS(&row[n], &row[0]);",
        "char text[2] = \"a\"; MUSTALIAS(strchr(text, n), text);",
        "int **p = n ? &g : 0; g = &y; if (p) *p = &x; MUSTALIAS(g, &x);",
    ] {
        let helpers = "int x, y, *g; int *or_null(int n) { return n ? &x : 0; } void *make(void) { return malloc(1); }";
        folder.write("t.c", format!("{MARKS}{helpers} int main(int n, char **v) {{ {body} }}"));
        let assertion = folder.json("check t.c --analysis flow")["assertions"][0].clone();
        assert_eq!((&assertion["answer"], &assertion["must"]), (&json!("may"), &json!(false)), "{body}");
    }
}

#[test]
fn a_query_says_must_and_a_call_has_the_function_of_its_time() {
    let program = "int x, y; void early(void) {} void late(void) {} void (*phase)(void);
        void first(void) { phase(); } void second(void) { phase(); }
        int main(int n, char **v) { int *p = &x, *q = p, *r = n ? &x : &y, *s = 0; s = &x; phase = early; first(); phase = late; second(); }";
    let folder = Folder::with(&[("t.c", program)]);
    let must = |pair: &str| folder.json(&format!("query t.c --alias {pair}"))["must"].clone();
    let pairs = [
        "main:p main:q --analysis flow",
        "main:q '&x' --analysis flow",
        "main:p main:r --analysis flow",
        "main:p main:s --analysis flow",
        "main:p main:q",
    ];
    assert_eq!(pairs.map(must), [true, true, false, false, false]);
    assert_eq!(
        column(&folder.json("callgraph t.c --indirect --analysis flow")["calls"], "callees"),
        json!([["early"], ["late"]])
    );
}

/// The lines that reach the line marked `read`, and those marked `reaches`.
fn reaching(program: &str) -> [Vec<u64>; 2] {
    let folder = Folder::with(&[("t.c", program)]);
    let marked = |mark: &str| {
        (1..).zip(program.lines()).filter(|(_, line)| line.ends_with(mark)).map(|(at, _)| at).collect::<Vec<u64>>()
    };
    let answer = folder.json(&format!("query t.c --reaching t.c:{} --analysis flow", marked("// read")[0]));
    let mut lines: Vec<u64> = items(&answer["definitions"]).filter_map(|site| site["loc"]["line"].as_u64()).collect();
    lines.sort_unstable();
    lines.dedup();
    [lines, marked("// reaches")]
}

#[test]
fn a_store_kills_only_what_it_certainly_covers() {
    for program in [
        "int main(int n, char **v) { int x, y, *sure = &x, *maybe = n ? &x : &y;\n x = 1;\n *sure = 2; // reaches\n *maybe = 3; // reaches\n y = 4;\n return x; // read\n}",
        "int x, y; void set(int *p) {\n *p = 1; // reaches\n}\nint main(void) {\n x = 0;\n set(&x);\n set(&y);\n return x; // read\n}",
        "int x; void maybe(int n) { if (n)\n x = 1; // reaches\n}\nint get(void) {\n return x; // read\n}\nint main(int n, char **v) {\n x = 3;\n x = 2; // reaches\n maybe(n); get();\n x = 4; }",
        "int main(int n, char **v) { int x;\n x = 1; // reaches\n while (n--) {\n n = x; // read\n x = 2;\n x = 3; // reaches\n } }",
        "int main(void) { long x;\n x = 1; // reaches\n *(char *)&x = 2; // reaches\n return x; // read\n}",
        "#include <string.h>\n#include <stdio.h>\nint main(void) { struct { int a, b; } s;\n s.a = 1;\n memset(&s, 0, sizeof s); // reaches\n scanf(\"%d\", &s.a); // reaches\n s.b = 2;\n return s.a; // read\n}",
        "int f(int n) { int x;\n x = 1; // reaches\n if (n) f(n - 1);\n n = x; // read\n x = 2; return n; } int main(void) { f(2); }",
        "#include <signal.h>\nint x; void handler(int n) {\n x = 1; // reaches\n}\nint main(void) { signal(2, handler);\n x = 2; // reaches\n x = 3; // reaches\n return x; // read\n}",
        "void hide(int *); int main(void) { int x;\n hide(&x); // reaches\n x = 3; // reaches\n return x; // read\n}",
    ] {
        let [found, expected] = reaching(program);
        assert_eq!(found, expected, "{program}");
    }
    Folder::new()
        .refuses("query $ROOT/examples/order.c --reaching order.c:10 --analysis andersen", &["--analysis flow"]);
    Folder::new().refuses(
        "query $ROOT/examples/order.c --reaching order.c:7 --analysis flow",
        &["order.c:7: nothing is loaded"],
    );
}

#[test]
fn a_block_or_a_stream_that_one_path_loses_is_a_leak() {
    let helpers = "void *kept; void keep(void *p) { kept = p; } void drop(void *p) { if (p) free(p); } void look(char *p) { puts(p); }
        void *get(int n) { void *p = malloc(n); if (!p) abort(); return p; } void die(void) { exit(1); }";
    let folder = Folder::new();
    for (body, kinds) in [
        ("char *p = malloc(1); if (!p) return 0; if (n) return 0; free(p);", json!(["some-paths"])),
        ("char *p = get(1); look(p); if (n) return 0; drop(p);", json!(["some-paths"])),
        ("char *p = malloc(1); if (n) return 0; return p;", json!(["some-paths"])),
        ("char *p = malloc(1); if (!p) return 0; p = realloc(p, n); if (!p) return 0; free(p);", json!(["some-paths"])),
        ("char *p = 0; while (n--) p = malloc(1); free(p);", json!(["some-paths"])),
        ("FILE *f = fopen(\"x\", \"r\"); if (!f) return 0; if (n) return 0; fclose(f);", json!(["some-paths"])),
        ("FILE *f = fopen(\"x\", \"r\"); if (f) fgetc(f);", json!(["never"])),
        ("char *p = malloc(1); if (p == NULL) return 0; free(p);", json!([])),
        ("char *p = malloc(1), *q = realloc(p, n); if (!q) { free(p); return 0; } free(q);", json!([])),
        ("char *p = malloc(1); if (n) exit(1); if (kept) { die(); return 0; } free(p);", json!([])),
        ("char *p = malloc(1); if (n) { keep(p); free(kept); return 0; } free(p);", json!([])),
        ("char *p = 0; if (n > 3) p = malloc(1); puts(\"\"); if (n > 3) free(p);", json!([])),
        ("char *p = malloc(1); if (n) { realloc(p, 0); return 0; } free(p);", json!([])),
        (
            "int big = n > 3; if (n == 1) puts(\"\"); if (big && n != 7) puts(\"\"); if (!big) return 0; if (kept) puts(\"\"); char *p = malloc(1); if (big) free(p);",
            json!([]),
        ),
        ("char own[4], *p = own; if (n > 4) p = malloc(n); look(p); if (p != own) free(p);", json!([])),
        ("int failed = 0; char *p = malloc(1); if (n) failed = 1; else return p; if (failed) free(p);", json!([])),
        (
            "FILE *f = n ? fopen(\"x\", \"r\") : stdin; if (!f) return 0; fgetc(f); if (f != stdin) fclose(f);",
            json!([]),
        ),
    ] {
        folder.write("t.c", format!("{MARKS}{helpers} void *work(int n) {{ {body} return 0; }} int main(int n, char **v) {{ free(work(n)); }}"));
        assert_eq!(column(&folder.json("leaks t.c --analysis flow")["leaks"], "kind"), kinds, "{body}");
    }
}

#[test]
fn a_leak_comes_with_its_path() {
    let folder = Folder::new();
    let run =
        folder.sh("cd $ROOT; steens-llvm leaks examples/order.c --analysis flow --format sarif --fail").exits(1).json()
            ["runs"][0]
            .clone();
    let steps = &run["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"];
    let lines: Value =
        items(steps).map(|step| step["location"]["physicalLocation"]["region"]["startLine"].clone()).collect();
    assert_eq!(
        (lines, &run["results"][0]["ruleId"]),
        (json!([14, 15, 17, 18, 23]), &run["tool"]["driver"]["rules"][1]["id"])
    );
    assert_eq!(folder.json("leaks $ROOT/examples/order.c --analysis andersen")["leaks"], json!([]));
}

#[test]
fn a_run_turns_a_right_no_into_sharper_and_catches_a_wrong_answer() {
    let program =
        "int x, y, *g; int main(int n, char **v) { g = &x; g = &y; MAYALIAS(g, &x); if (n > 9) MAYALIAS(g, &x); }";
    let folder = Folder::with(&[("t.c", &format!("{MARKS}{program}"))]);
    let statuses = |flags: &str, code: i32| {
        column(
            &folder.sh(&format!("steens-llvm check t.c --analysis flow --format json {flags}")).exits(code).json()["assertions"],
            "status",
        )
    };
    assert_eq!(statuses("", 1), json!(["unsound", "unsound"]));
    assert_eq!(statuses("--validate", 1), json!(["sharper", "unsound"]));
    assert_eq!(statuses("--validate -- 1 2 3 4 5 6 7 8 9", 0), json!(["sharper", "sharper"]));
    // A false model: the function does write.
    folder.write("false.models", "steens-models 1\nchange(const place) local\n");
    folder.write("other.c", "void change(int **place) { ++*place; }");
    folder.write("t.c", format!("{MARKS}void change(int **); int x, row[2]; int main(void) {{ int *p = row; change(&p); MUSTALIAS(p, row); NOALIAS(p, row + 1); *p = 1; }}"));
    let ran = folder
        .sh("clang-$V -c other.c; steens-llvm validate t.c --analysis flow --models false.models --link other.o")
        .exits(1);
    has(&ran.out, &["says must alias", "got one address twice", "another address than the one"]);
}

#[test]
fn a_call_that_may_allocate_nothing_is_no_leak() {
    let program = "void *(*hook)(size_t) = malloc; struct text { char *bytes; };
        void grow(struct text *text, int n) { if (!text->bytes) text->bytes = hook(n); }
        void *resize(void *p, int n) { return realloc(p, n); }
        int main(int n, char **v) { struct text text = {0}; grow(&text, 1); grow(&text, 2); free(text.bytes);
            resize(resize(0, 1), 0); }";
    let folder = Folder::with(&[("t.c", &format!("{MARKS}{program}"))]);
    for analysis in ["andersen", "flow"] {
        assert_eq!(folder.json(&format!("leaks t.c --analysis {analysis}"))["leaks"], json!([]), "{analysis}");
    }
}

#[test]
fn a_block_that_is_freed_through_variable_arguments_or_a_saved_register_is_no_leak() {
    let variadic = "#include <stdarg.h>
        void release(int n, ...) { va_list all; va_start(all, n); free(va_arg(all, char *)); va_end(all); }
        void work(void) { char *p = malloc(8); if (p) release(1, p); } int main(void) { work(); }";
    let register = "#include <signal.h>
        void stop(int n, siginfo_t *info, void *saved) { free((void *)((ucontext_t *)saved)->uc_mcontext.gregs[0]); }
        int main(void) { sigaction(SIGSEGV, &(struct sigaction){ .sa_sigaction = stop }, 0); *(char *)malloc(1) = 0; }";
    for (program, analysis) in [(variadic, "flow"), (register, "andersen")] {
        let folder = Folder::with(&[("t.c", &format!("{MARKS}{program}"))]);
        let found = folder.json(&format!("leaks t.c --analysis {analysis} --cflags=-D_GNU_SOURCE"));
        assert_eq!(found["leaks"], json!([]), "{program}");
    }
}

#[test]
fn a_handler_that_nothing_calls_may_run_at_any_time() {
    let program = |declaration: &str, more: &str| {
        format!(
            "void MAYALIAS(void *, void *), *malloc(__SIZE_TYPE__); static char ping[8], pong[8], *ready;
            {declaration} {{ ready = pong; malloc(1); }}\n{more}
            int main(void) {{ ready = ping; MAYALIAS(ready, pong); }}"
        )
    };
    for (target, declaration, more) in [
        ("riscv32-linux-gnu", "__attribute__((interrupt)) void on(void)", ""),
        ("x86_64-linux-gnu -mgeneral-regs-only", "__attribute__((interrupt)) void on(void *frame)", ""),
        ("avr", "__attribute__((signal)) void on(void)", ""),
        ("thumbv7m-none-eabi", "void on(void)", ""),
        ("thumbv7m-none-eabi", "void on(int n)", "void again(void) { on(1); again(); }"),
        ("thumbv7m-none-eabi", "static void on(void)", "void (*const vectors[])(void) = { 0, on };"),
        ("thumbv7m-none-eabi", "static void on(void)", "void set(void) { *(void (**)(void))0x20000040 = on; }"),
    ] {
        let (folder, flags) =
            (Folder::with(&[("t.c", &program(declaration, more))]), format!("--cflags='-w --target={target}'"));
        folder.json(&format!("check t.c --analysis flow {flags}"));
        assert_eq!(column(&folder.json(&format!("leaks t.c {flags}"))["leaks"], "function"), json!(["on"]), "{target}");
    }
    for (name, more) in [("SysTick_Handler", ""), ("tick", "*(volatile int *)0x40000000 = 0;")] {
        let called = program(&format!("void {name}(void)"), "")
            .replace("malloc(1);", more)
            .replace("ready = ping;", &format!("{name}(); ready = ping;"));
        Folder::with(&[("t.c", &called)]).json("check t.c --analysis flow --cflags=--target=thumbv7m-none-eabi");
    }
    // With an operating system, that is dead code.
    Folder::with(&[("t.c", &program("void on(void)", ""))]).sh("steens-llvm check t.c --analysis flow").exits(1);
}

#[test]
fn setjmp_and_vfork_return_twice_without_the_attribute() {
    let head = "#include <setjmp.h>\n#include <unistd.h>\nvoid MAYALIAS(void *, void *); sigjmp_buf env; int a, b, *g;";
    for body in [
        "g = &a; if (!setjmp(env)) { g = &b; longjmp(env, 1); } else MAYALIAS(g, &b);",
        "g = &a; if (!sigsetjmp(env, 1)) { g = &b; siglongjmp(env, 1); } else MAYALIAS(g, &b);",
        "int *p = &a; if (!vfork()) { p = &b; _exit(0); } MAYALIAS(p, &b);",
        "int (*start)(void) = vfork; g = &a; if (!start()) { g = &b; _exit(0); } MAYALIAS(g, &b);",
    ] {
        let folder = Folder::with(&[("t.c", &format!("{head} int main(void) {{ {body} }}"))]);
        for flags in ["-fno-builtin", "-ffreestanding", "-fno-builtin --clang clang-14"] {
            folder.json(&format!("check t.c --analysis flow --cflags={flags}"));
        }
    }
}

#[test]
fn a_variable_that_may_hold_null_is_never_certain() {
    let head = "#include <string.h>\nint x, *zero, *set = &x; static void put(int **to, int *from) { *to = from; }
        static void drop(int **to) { *to = 0; }";
    for (body, name, must) in [
        ("int *p = &x; *p = 1; put(&p, &x);", "main:p", true),
        ("*set = 1;", "set", true),
        ("int *p = &x; *p = 1; drop(&p);", "main:p", false),
        ("int *p = &x; *p = 1; put(&p, 0);", "main:p", false),
        ("int *p = &x; *p = 1; memset(&p, 0, sizeof p);", "main:p", false),
        ("int *p = &x; *p = 1; *(char *)&p = 0;", "main:p", false),
        ("int *p = &x; *p = 1; __atomic_exchange_n(&p, 0, 0);", "main:p", false),
        ("*set = 1; drop(&set);", "set", false),
        ("zero = &x; *zero = 1;", "zero", false),
    ] {
        let folder = Folder::with(&[("t.c", &format!("{head} int main(void) {{ {body} }}"))]);
        assert_eq!(folder.json(&format!("query t.c --alias {name} '&x' --analysis flow"))["must"], must, "{body}");
    }
}

/// The lines whose stores reach the reads in `line`.
fn reaching_lines(folder: &Folder, line: u32, flags: &str) -> Vec<u64> {
    let answer = folder.json(&format!("query t.c --reaching t.c:{line} --analysis flow {flags}"));
    items(&answer["definitions"]).filter_map(|site| site["loc"]["line"].as_u64()).collect()
}

#[test]
fn a_call_reads_a_struct_that_it_passes_by_value_and_defines_the_copy() {
    let folder = Folder::with(&[(
        "t.c",
        "struct big { int rest[8], x; };
        static int get(struct big own) { return own.x; }
        int main(void) { struct big b;
            b.x = 1;
            return get(b);
        }",
    )]);
    let x86 = "--cflags=--target=x86_64-linux-gnu";
    assert_eq!([2, 5].map(|line| reaching_lines(&folder, line, x86)), [[5], [4]]);
    assert_eq!(folder.json(&format!("query t.c --reaching t.c:2 --analysis flow {x86}"))["loads"][0]["initial"], false);
    for (question, key) in [("--readers '&main:b'", "readers"), ("--writers '&get:own'", "writers")] {
        let found = &folder.json(&format!("query t.c {question} --analysis andersen {x86}"))[key][0];
        assert_eq!((&found["loc"]["line"], &found["direct"]), (&json!(5), &json!(true)));
    }
}

#[test]
fn an_assignment_that_keeps_some_bits_is_a_definition_of_all() {
    let folder = Folder::with(&[("t.c", "int main(void) { unsigned w = 255;\n w = (w & ~7u) | 1;\n return w >> 3; }")]);
    assert!(reaching_lines(&folder, 3, "").contains(&2));
}

#[test]
fn a_store_to_a_bit_field_replaces_that_field_alone() {
    let folder = Folder::with(&[(
        "t.c",
        "struct { unsigned a : 1, b : 3; int c : 4; } s; struct { unsigned long long low : 40, high : 20; } wide;
        int main(int n, char **v) { s.a = 0;
            s.a = 1;
            s.b = n;
            s.c = -1;
            wide.low = 1;
            wide.high = n;
            int a = s.a;
            int b = s.b;
            int c = s.c;
            return wide.low;
        }",
    )]);
    assert_eq!([8, 9, 10].map(|line| reaching_lines(&folder, line, "")), [[3], [4], [5]]);
    assert!(reaching_lines(&folder, 11, "").contains(&6));
}

#[test]
fn reaching_takes_the_reads_that_a_library_call_makes() {
    let folder = Folder::with(&[(
        "t.c",
        "#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <sys/uio.h>
        int main(int n, char **v) { char cmd[32], other[8]; struct iovec part = { cmd, 4 };
            cmd[0] = 1;
            memset(cmd, 0, sizeof cmd);
            cmd[30] = 2; other[0] = 3;
            snprintf(cmd, 9, \"ls %d\", n);
            system(cmd);
            cmd[1] = 4;
            writev(1, &part, 1); }",
    )]);
    let lines = |line: u32| {
        let answer = folder.json(&format!("query t.c --reaching t.c:{line} --analysis flow"));
        items(&answer["definitions"]).map(|site| site["loc"]["line"].as_u64().unwrap()).collect::<Vec<_>>()
    };
    assert_eq!(lines(10), [7, 8, 9]);
    assert!([7, 8, 9, 11].iter().all(|line| lines(12).contains(line)), "{:?}", lines(12));
    has(
        &folder.ok("steens-llvm query t.c --reaching t.c:10 --analysis flow"),
        &["the read of cmd by system is reached by 3"],
    );
}
