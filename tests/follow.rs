//! `paths`, and `callgraph --from`, `--to`, `--cycles` and `--unreachable`.

mod common;
use common::*;

const HEAD: &str = "#include <pthread.h>\n#include <signal.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>\n";
const ANALYSES: [&str; 3] = ["steensgaard", "flow", "andersen --assume typed-calls,typed-memory"];

fn program(text: &str) -> Folder {
    Folder::with(&[("t.c", &format!("{HEAD}{text}"))])
}

/// The functions along each path.
fn chains(answer: &Value) -> Vec<String> {
    let names = |path: &Value| {
        let names = [&path[0]["caller"]].into_iter().chain(items(path).map(|step| &step["callee"]));
        names.map(|name| name.as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    items(&answer["paths"]).map(names).collect()
}

/// The best path, or "none".
fn best(folder: &Folder, arguments: &str) -> String {
    chains(&folder.json(&format!("paths {arguments}"))).first().cloned().unwrap_or("none".into())
}

const DEVICE: &str = "struct dev { void (*on_byte)(int); } dev;
static void keep(int c) { free(malloc(c)); }
static void c(void) { keep(1); }
static void b(void) { c(); }
void irq(void) { dev.on_byte(1); b(); }
void quiet(char *p) { write(1, p, strlen(p)); }
static void dead(void) {} void unused(void) { dead(); }
int main(void) { dev.on_byte = keep; irq(); quiet(\"\"); }";

#[test]
fn paths_of_direct_calls_come_first_and_each_step_has_its_place() {
    let folder = program(DEVICE);
    for analysis in ANALYSES {
        let answer = folder.json(&format!("paths t.c --from irq --to malloc --analysis {analysis}"));
        assert_eq!(chains(&answer)[..2], ["irq b c keep malloc", "irq keep malloc"], "{analysis}");
        assert_eq!([&answer["reachable"], &answer["through_unseen_code"]], [true, false]);
        let step = &answer["paths"][1][0];
        assert_eq!(
            json!([step["indirect"], step["expression"], step["loc"]["line"]]),
            json!([true, "dev.on_byte", 11])
        );
    }
    let text = folder.sh("steens-llvm paths t.c --from irq --to malloc --fail").exits(1).out;
    has(&text, &["t.c:11  irq calls keep through dev.on_byte", "why --call t.c:11 keep"]);
    has(&folder.ok("steens-llvm why t.c --call t.c:11 keep"), &["keep"]);
    assert_eq!(best(&folder, "t.c --from irq --to malloc --avoid c"), "irq keep malloc");
    has(&folder.ok("steens-llvm paths t.c --from irq --to malloc --avoid keep --fail"), &["no path"]);
    has(&folder.ok("steens-llvm paths t.c --from quiet --to malloc --to fopen --fail"), &["no path"]);
    folder.refuses("paths t.c --from irq --to mallco", &["--to", "did you mean malloc?"]);
}

#[test]
fn each_call_of_a_library_function_has_its_own_callbacks() {
    let folder = program(
        "void danger(void) {}
        static int bad(const void *a, const void *b) { danger(); return 0; }
        static int good(const void *a, const void *b) { return 0; }
        static void *work(void *p) { danger(); return p; }
        static void last(void) { danger(); } static void on_signal(int n) { danger(); }
        void sort_bad(int *p) { qsort(p, 2, 4, bad); } void sort_good(int *p) { qsort(p, 2, 4, good); }
        void spawn(void) { pthread_t t; pthread_create(&t, 0, work, 0); }
        void leave(void) { exit(0); } void ring(void) { raise(SIGUSR1); }
        void far(int *p) { void *(*volatile find)() = (void *(*)())bsearch; find(p, p, 1L, 4L, bad); }
        int main(void) { int p[2]; atexit(last); signal(SIGUSR1, on_signal); sort_bad(p); sort_good(p); spawn(); ring(); far(p); leave(); }",
    );
    for (from, path) in [
        ("sort_bad", "sort_bad qsort bad danger"),
        ("sort_good", "none"),
        ("spawn", "spawn pthread_create work danger"),
        ("leave", "leave exit last danger"),
        ("ring", "ring raise on_signal danger"),
        ("far", "far bsearch bad danger"),
    ] {
        assert_eq!(best(&folder, &format!("t.c --from {from} --to danger --analysis andersen")), path);
    }
}

#[test]
fn the_calls_inside_the_library_and_those_of_unseen_code_count() {
    let folder = program(
        "void watch(void (*)(void)); void run(void); struct big { char bytes[99]; };
        static void ready(void) { system(\"\"); }
        void prints(void) { printf(\"%d\", 1); } void copies(char *p) { strdup(p); } void parses(char *p) { strtod(p, 0); }
        void loops(void) { run(); } void assigns(struct big *a, struct big *b) { *a = *b; }
        void waits(void) { __asm__ volatile(\"pause\"); }
        int main(void) { watch(ready); }",
    );
    for (question, path, is_unseen) in [
        ("prints --to malloc", "prints printf malloc", true),
        ("copies --to malloc", "copies strdup malloc", true),
        ("parses --to malloc", "parses strtod malloc", true),
        ("loops --to malloc", "loops run <unseen code> malloc", true),
        ("loops --to ready", "loops run <unseen code> ready", true),
        ("assigns --to memcpy", "assigns memcpy", false),
    ] {
        let answer =
            folder.sh(&format!("steens-llvm paths t.c --from {question} --fail --format json")).exits(1).json();
        assert_eq!((&*chains(&answer)[0], &answer["through_unseen_code"]), (path, &json!(is_unseen)));
    }
    for question in ["prints --to system", "copies --to free", "waits --to malloc", "prints --to ready"] {
        assert_eq!(best(&folder, &format!("t.c --from {question}")), "none", "{question}");
    }
    let calls = program("void f(void) {} int main(void) { __asm__ volatile(\"call f\"); }");
    assert_eq!(best(&calls, "t.c --from main --to f"), "main <unseen code> f");
    let own = program(
        "char pool[99]; void lock(void) {} void *malloc(size_t n) { lock(); return pool; } int main(void) { puts(\"\"); }",
    );
    assert_eq!(best(&own, "t.c --from main --to lock"), "main puts malloc lock");
}

#[test]
fn a_library_function_is_found_under_the_name_that_the_source_gives_it() {
    let folder = program("int main(int n, char **v) { scanf(\"%d\", &n); printf(v[0], n); fopen(v[0], \"r\"); }");
    for name in ["scanf", "printf", "fopen"] {
        let answer = folder.json(&format!(
            "paths t.c --cflags '-O2 -D_FORTIFY_SOURCE=2 -D_FILE_OFFSET_BITS=64' --from main --to {name}"
        ));
        assert_eq!([&answer["reachable"], &answer["through_unseen_code"]], [true, false], "{name}");
    }
}

#[test]
fn from_and_to_give_a_tree_a_graph_and_lists() {
    let folder = program(DEVICE);
    let from = folder.json("callgraph t.c --from b");
    assert_eq!(from["functions"], json!(["b", "c", "free", "keep", "malloc"]));
    assert_eq!(column(&from["calls"], "callees").as_array().unwrap().len(), 4);
    assert_eq!(folder.json("callgraph t.c --to c")["functions"], json!(["b", "c", "irq", "main"]));
    assert_eq!(folder.json("callgraph t.c --from irq --to c")["functions"], json!(["b", "c", "irq"]));
    has(
        &folder.ok("steens-llvm callgraph t.c --from irq"),
        &["irq\n  keep  t.c:11  through dev.on_byte\n    malloc  t.c:8\n", "      keep  t.c:9  (see its own lines)\n"],
    );
    has(&folder.ok("steens-llvm callgraph t.c --to c"), &["c\n  b  t.c:10\n    irq  t.c:11\n      main  t.c:14\n"]);
    for flags in ["--from irq", "--to keep", "--unreachable"] {
        has(&folder.ok(&format!("steens-llvm callgraph t.c {flags} --format dot | dot -Tplain")), &["edge "]);
    }
}

#[test]
fn cycles_are_listed_by_how_sure_they_are() {
    let folder = program(
        "void odd(int); void even(int n) { if (n) odd(n - 1); } void odd(int n) { even(n); }
        void self(int n) { if (n) self(n - 1); }
        void (*next)(void); void state(void) { next(); }
        static int order(const void *a, const void *b) { qsort(0, 0, 0, order); return 0; }
        static void again(int n) { signal(n, again); }
        int main(void) { next = state; even(2); self(1); state(); order(0, 0); again(1); }",
    );
    let answer = folder.json("callgraph t.c --cycles");
    assert_eq!(answer["cycles"], json!([["even", "odd"], ["self"], ["order", "qsort"], ["state"]]));
    assert_eq!(answer["direct_cycles"], json!([["even", "odd"], ["self"]]));
    has(
        &folder.ok("steens-llvm callgraph t.c --cycles"),
        &["2 cycles of direct calls", "state calls state through next"],
    );
    has(&program(DEVICE).ok("steens-llvm callgraph t.c --cycles"), &["no recursion"]);
    let unseen = program("void run(void (*)(void)); static void f(void) { run(f); } int main(void) { f(); }");
    assert_eq!(unseen.json("callgraph t.c --cycles --world closed")["cycles"], json!([["<unseen code>", "f", "run"]]));
}

#[test]
fn unreachable_functions_are_those_that_no_root_leads_to() {
    let folder = program(&format!(
        "{DEVICE} static void by_start(void) {{}} __attribute__((constructor)) static void start(void) {{ by_start(); }}
        __attribute__((destructor)) static void end(void) {{}}
        static void *never(void *p) {{ return p; }} void would_spawn(pthread_t *t) {{ pthread_create(t, 0, never, 0); }}"
    ));
    assert_eq!(
        folder.json("callgraph t.c --unreachable")["functions"],
        json!(["dead", "never", "unused", "would_spawn"])
    );
    assert_eq!(folder.json("callgraph t.c --unreachable --world open")["functions"], json!([]));
}

#[test]
fn static_functions_of_one_name_are_told_apart_by_their_file() {
    let folder = Folder::with(&[
        ("h.h", "static inline int same(void) { return 0; }"),
        (
            "a.c",
            "#include \"h.h\"\nvoid danger(void) {} static void init(void) { danger(); } void b(void); int main(void) { init(); b(); same(); }",
        ),
        ("b.c", "#include \"h.h\"\nstatic void init(void) {} void b(void) { init(); } void idle(void) { same(); }"),
    ]);
    assert_eq!(best(&folder, "a.c b.c --from init --to danger"), "a.c:init danger");
    assert_eq!(best(&folder, "a.c b.c --from b.c:init --to danger"), "none");
    has(&folder.ok("steens-llvm callgraph a.c b.c"), &["\na.c:init\n", "b.c:2  b.c:init\n"]);
    let calls = &folder.json("callgraph a.c b.c --callee b.c:init")["calls"];
    assert_eq!(
        json!([column(calls, "callees"), column(calls, "qualified_callees")]),
        json!([[["init"]], [["b.c:init"]]])
    );
    assert_eq!(folder.json("callgraph a.c b.c --unreachable")["functions"], json!(["idle"]));
}

#[test]
fn the_callers_of_a_callback_name_the_library() {
    let folder = Folder::with(&[
        ("loop.c", "void by_name(void); void watch(void (*f)(void)) { f(); by_name(); }"),
        (
            "t.c",
            "void watch(void (*)(void)); static void ready(void) {} void by_name(void) {}\nint main(void) { watch(ready); }",
        ),
    ]);
    folder.ok("gcc -shared -fPIC loop.c -o libloop.so");
    let callers = |name: &str| folder.ok(&format!("steens-llvm callgraph t.c -L . -l loop --callee {name}"));
    has(&callers("ready"), &["The library libloop.so may call ready: watch gets its address at t.c:2."]);
    has(&callers("by_name"), &["The library libloop.so may call by_name"]);
}

#[test]
fn an_answer_that_rests_on_a_wide_call_says_what_may_narrow_it() {
    let folder = program(
        "void danger(void) {} void a(void) {} void b(void) {} void c(void) {} void d(void) {}
        struct { void (*safe)(void), (*other[4])(void); } ops = { a, { b, c, d, danger } };
        int main(void) { ops.safe(); }",
    );
    let text = folder.ok("steens-llvm paths t.c --from main --to danger");
    has(&text, &["5 possible targets, at t.c:9; --analysis andersen --assume typed-calls,typed-memory"]);
    let sharp = folder.json("paths t.c --from main --to danger --analysis andersen --assume typed-calls,typed-memory");
    assert_eq!([&sharp["reachable"], &sharp["hint"]], [&json!(false), &Value::Null]);
}

/// The members, or else the names, of what a function reads or writes.
fn touched(answer: &Value, key: &str) -> Vec<String> {
    let names = |object: &Value| {
        let whole = (object["whole"] == true).then(|| &object["name"]);
        items(&object["members"]).chain(whole).map(|name| name.as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    items(&answer[key]).filter(|object| object["kind"] != "string").flat_map(names).collect()
}

#[test]
fn effects_have_globals_by_member_and_leave_own_frames_aside() {
    let folder = program(
        "struct { int hits, misses, calls; } stats; int limit, idle; char name[8];
        static void bump(int *p) { ++*p; }
        static void note(void) { int mine = 0; bump(&mine); stats.misses = limit; bump(&stats.hits); }
        void serve(int *out) { stats.calls++; note(); *out = 1; strcpy(name, \"x\"); }
        int pure(int n) { int all[4] = { 0 }; memset(all, 0, 4); return all[n]; }
        void deep(int *up, int n) { int here; *up = 1; if (n) deep(&here, n - 1); }
        void nobody_calls(int *p) { *p = 1; }
        int main(void) { int result; serve(&result); idle = pure(1); deep(&result, 2); }",
    );
    let ask =
        |function: &str, analysis: &str| folder.json(&format!("query t.c --effects {function} --analysis {analysis}"));
    for analysis in &ANALYSES[1..] {
        let answer = ask("serve", analysis);
        assert_eq!(
            touched(&answer, "writes"),
            ["stats.calls", "stats.misses", "stats.hits", "name", "result"],
            "{analysis}"
        );
        assert_eq!(touched(&answer, "reads"), ["stats.calls", "stats.hits", "limit"], "{analysis}");
    }
    for analysis in ANALYSES {
        assert!(!touched(&ask("serve", analysis), "writes").iter().any(|it| it == "idle" || it == "mine"));
        assert_eq!(touched(&ask("pure", analysis), "writes"), [""; 0]);
        assert!(touched(&ask("deep", analysis), "writes").contains(&"here".into()), "an outer call's local");
    }
    has(
        &folder.ok("steens-llvm query t.c --effects serve"),
        &["serve may write, itself:\n  stats.calls  t.c:10  in serve"],
    );
    has(&folder.ok("steens-llvm query t.c --effects nobody_calls"), &["may write anything"]);
}

#[test]
fn effects_count_unseen_code_devices_and_other_threads() {
    let folder = program(
        "void keep(int *), run(void); static int kept, private, *shared;
        static void calls_out(void) { run(); } static void pokes(void) { *(volatile int *)0x4000 = 1; }
        static void *both(void *first) { int local; if (first) shared = &local; else *shared = 1; return 0; }
        int main(void) { pthread_t t; keep(&kept); private = 1; calls_out(); pokes(); pthread_create(&t, 0, both, &t); both(0); }",
    );
    let writes =
        |function: &str| touched(&folder.json(&format!("query t.c --effects {function} --world closed")), "writes");
    assert!(writes("calls_out").contains(&"kept".into()) && !writes("calls_out").contains(&"private".into()));
    assert!(writes("pokes").contains(&"<fixed address>".into()));
    assert!(writes("both").contains(&"local".into()));
}

#[test]
fn effects_count_what_the_library_touches_beyond_its_arguments() {
    let folder = program(
        "#include <math.h>\n#include <stdarg.h>\n#include <time.h>
        char text[9], line[9], buffer[99], state[99], setting[9], apart[9]; int counted;
        static void say(const char *format, ...) { va_list list; va_start(list, format); vprintf(format, list); va_end(list); }
        void shows(void) { say(\"%s\", text); } void counts(void) { say(\"%n\", &counted); }
        void next(void) { strtok(0, \" \"); } void prints(void) { puts(\"\"); } void draws(void) { random(); }
        void logs(void) { lgamma(1); } void zones(void) { tzset(); } void measures(void) { strlen(apart); }
        int main(void) { strtok(line, \" \"); setvbuf(stdout, buffer, _IOFBF, 99); initstate(1, state, 99); putenv(setting);
            setting[0] = 1;
            system(\"\");
            shows(); counts(); next(); prints(); draws(); logs(); zones(); measures(); return signgam + timezone; }",
    );
    for analysis in ANALYSES {
        let ask = |function: &str, key: &str| {
            touched(&folder.json(&format!("query t.c --effects {function} --analysis {analysis}")), key)
        };
        for (function, key, name) in [
            ("shows", "reads", "text"),
            ("counts", "writes", "counted"),
            ("next", "reads", "line"),
            ("prints", "writes", "buffer"),
            ("draws", "writes", "state"),
            ("logs", "writes", "signgam"),
            ("zones", "writes", "timezone"),
        ] {
            assert!(ask(function, key).iter().any(|it| it.starts_with(name)), "{function} {key} {name}, {analysis}");
        }
        assert!(
            !ask("prints", "writes").contains(&"apart".into()) && !ask("measures", "writes").contains(&"buffer".into())
        );
    }
    has(&folder.ok("steens-llvm query t.c --writers buffer"), &["prints"]);
    has(&folder.ok("steens-llvm query t.c --analysis flow --reaching t.c:17"), &["t.c:16"]);
}

#[test]
fn an_index_that_is_a_distance_leads_to_the_other_object() {
    let folder = program(
        "char x[9], y[9]; void far(void) { x[y - x] = 1; } void near(int n) { x[n] = 1; } int main(int n) { far(); near(n); }",
    );
    let writes = |function: &str| touched(&folder.json(&format!("query t.c --effects {function}")), "writes");
    assert!(writes("far").contains(&"y".into()) && !writes("near").contains(&"y".into()));
}

#[test]
fn the_library_may_run_what_it_was_given_in_other_ways() {
    for (declarations, setup, call) in [
        (
            "#include <ucontext.h>\nucontext_t a, b;",
            "getcontext(&b); makecontext(&b, danger, 0);",
            "swapcontext(&a, &b)",
        ),
        ("void at_end(void (*)(void));", "at_end(danger);", "exit(0)"),
        ("void on_alarm(void (*)(void));", "on_alarm(danger);", "raise(SIGALRM)"),
        ("#include <printf.h>", "register_printf_specifier('Y', (void *)danger, 0);", "printf(\"%Y\")"),
        ("", "pthread_cleanup_push((void (*)(void *))danger, 0); f(); pthread_cleanup_pop(0);", "pthread_exit(0)"),
        ("", "signal(SIGUSR1, (void (*)(int))danger);", "syscall(62, getpid(), SIGUSR1)"),
    ] {
        let folder = program(&format!(
            "{declarations}\nstatic void danger(void) {{}} void f(void) {{ {call}; }} void quiet(void) {{ write(1, \"\", 0); }}
            int main(void) {{ {setup} f(); quiet(); }}"
        ));
        for flags in ["", "--cflags=-fexceptions --analysis andersen"] {
            assert_ne!(best(&folder, &format!("t.c --from f --to danger {flags}")), "none", "{call} {flags}");
            assert_eq!(best(&folder, &format!("t.c --from quiet --to danger {flags}")), "none", "{call} {flags}");
        }
    }
}

#[test]
fn a_compiler_may_call_its_helpers_where_the_program_has_its_own() {
    let folder = program(
        "void panic(void) {} void slow(void) {} void __stack_chk_fail(void) { panic(); }
        __int128 __divti3(__int128 a, __int128 b) { slow(); return 0; }
        __int128 divides(__int128 a) { return 9 / a; } int adds(int a) { return a + 1; } int main(void) { divides(adds(1)); }",
    );
    has(
        &folder.ok("steens-llvm paths t.c --from divides --to slow"),
        &["the compiler may add a call of __divti3 to divides"],
    );
    assert_eq!(best(&folder, "t.c --from adds --to panic"), "adds __stack_chk_fail panic");
    assert_eq!(
        column(&folder.json("paths t.c --from adds --to panic")["paths"][0], "way"),
        json!(["compiler", "direct"])
    );
    assert_eq!(best(&folder, "t.c --from adds --to slow"), "none");
    assert_eq!(folder.json("callgraph t.c --unreachable")["functions"], json!([]));
}
