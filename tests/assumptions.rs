//! `--assume`: it is the user's choice, every output says so, and `validate` names the promise that a run broke.

mod common;
use common::*;
use serde_json::json;

const BOTH: &str = "--analysis andersen --assume typed-calls,typed-memory";

const POOL: &str = "static _Alignas(16) char arena[256]; static unsigned long taken;
    static void *take(unsigned long size) { void *block = arena + taken; taken += size; return block; }\n";

fn callees(calls: &serde_json::Value, caller: &str) -> Vec<serde_json::Value> {
    let calls = items(&calls["calls"]).filter(|call| call["caller"] == caller && call["indirect"] == true);
    calls.map(|call| call["callees"].clone()).collect()
}

#[test]
fn every_output_says_what_it_assumed() {
    let folder = Folder::new();
    folder.ok("mkdir tests && cp $ROOT/examples/demo.c tests/t.c && cp tests/t.c .");
    for command in [
        "t.c",
        "check $ROOT/c_tests/typed/copies.c --allow-imprecise",
        "compare t.c",
        "callgraph t.c",
        "leaks t.c",
        "stats t.c",
        "validate t.c",
        "query t.c --points-to main:chosen",
        "why t.c main:chosen main:title",
        "suite tests",
    ] {
        has(&folder.ok(&format!("steens-llvm {command} {BOTH}")), &["typed-calls, typed-memory"]);
        assert_eq!(folder.json(&format!("{command} {BOTH}"))["assumptions"], json!(["typed-calls", "typed-memory"]));
        assert_eq!(folder.json(&format!("{command} --analysis andersen"))["assumptions"], json!([]));
    }
    for command in [
        "callgraph t.c --format dot",
        "leaks t.c --format sarif",
        "suite tests --format junit",
        "suite tests --format markdown",
        "annotate t.c --scopes",
    ] {
        has(&folder.ok(&format!("steens-llvm {command} {BOTH}")), &["typed-calls", "typed-memory"]);
    }
    folder.refuses("t.c --assume typed-calls", &["--assume typed-calls needs --analysis"]);
    folder.refuses("suite tests --assume typed-calls", &["--assume typed-calls needs --analysis"]);
    has(&folder.sh("steens-llvm t.c --analysis andersen --assume typed").exits(2).err, &["typed-memory"]);
}

#[test]
fn optimised_code_has_no_members_to_go_by() {
    let run =
        Folder::new().sh(&format!("steens-llvm $ROOT/examples/demo.c --cflags=-O2 --format json {BOTH}")).exits(0);
    has(&run.err, &["typed-memory has no effect"]);
    assert_eq!(run.json()["assumptions"], json!(["typed-calls"]));
}

#[test]
fn a_call_goes_to_what_its_member_holds_and_its_type_fits() {
    let program = format!(
        "{POOL} struct a {{ void (*f)(void); long x; }}; struct b {{ void (*g)(void); int y; }};
        static void one(void) {{}} static void two(void) {{}} static int three(int n) {{ return n; }}
        static void *any[] = {{one, three}};
        void first(struct a *a) {{ a->f(); }} void second(struct b *b) {{ b->g(); }}
        int third(int n) {{ return ((int (*)(int))any[n])(n); }}
        int main(int n, char **v) {{
          struct a *a = take(16); struct b *b = take(16);
          a->f = one; b->g = two; first(a); second(b); return third(n) - 1; }}"
    );
    let folder = Folder::with(&[("t.c", &program)]);
    for (analysis, debug) in [("andersen", "-g"), ("andersen", "-g0"), ("refined", "-g")] {
        let flags = format!("--analysis {analysis} --assume typed-calls,typed-memory --cflags={debug}");
        let calls = folder.json(&format!("callgraph t.c {flags}"));
        let found = ["first", "second", "third"].map(|caller| callees(&calls, caller));
        assert_eq!(found, [[json!(["one"])], [json!(["two"])], [json!(["three"])]], "{flags}");
        assert_eq!(folder.json(&format!("validate t.c {flags}"))["calls_checked"], 3);
    }
    assert_eq!(callees(&folder.json("callgraph t.c --analysis andersen"), "first"), [json!(["one", "two"])]);
}

#[test]
fn a_library_stores_its_arguments_but_moves_no_member() {
    let types = "struct event { void (*fire)(void); void *data; };
        void event_set(struct event *, void (*)(void), void *); void *event_data(struct event *);\n";
    let library = format!(
        "{types} void event_set(struct event *e, void (*f)(void), void *data) {{ e->fire = f; e->data = data; }}
        void *event_data(struct event *e) {{ return e->data; }}"
    );
    let program = format!(
        "{types} void MAYALIAS(void *, void *), NOALIAS(void *, void *);
        struct peer {{ struct event event; void (*read)(void), (*close)(void); int *count; }};
        static void fire(void) {{}} static void on_read(void) {{}} static void on_close(void) {{}}
        void closing(struct peer *p) {{ p->close(); }}
        int main(void) {{
          int count = 0; struct peer p = {{.read = on_read, .close = on_close, .count = &count}};
          event_set(&p.event, fire, &p); p.event.fire(); closing(event_data(&p.event));
          MAYALIAS(p.event.fire, fire); NOALIAS(p.close, on_read);
          MAYALIAS(((struct peer *)event_data(&p.event))->count, &count);
          *(int **)((char *)event_data(&p.event) + __builtin_offsetof(struct peer, count)) = &count;
          return *p.count + *((struct peer *)p.event.data)->count; }}"
    );
    let folder = Folder::with(&[("event.c", &library), ("t.c", &program)]);
    folder.ok("clang-$V -shared -fPIC event.c -o libevent.so");
    let input = format!("t.c -L . -l event {BOTH}");
    folder.ok(&format!("steens-llvm check {input}"));
    assert_eq!(
        callees(&folder.json(&format!("callgraph {input}")), "closing"),
        [json!(["on_close", "fire", "<unseen code>"])]
    );
    assert_eq!(folder.json(&format!("validate {input}"))["calls_checked"], 2);
}

#[test]
fn validate_names_the_promise_that_a_run_broke() {
    let calls = "static int add(int a) { return a + 1; } int (*volatile f)(int, int) = (int (*)(int, int))add;
        int main(void) { return f(-1, 2); }";
    let memory = format!(
        "{POOL} struct a {{ int *p; long x; }}; struct b {{ long y; long z; }};
        static long put(void) {{ ((struct a *)take(0))->x = 7; return ((struct b *)take(0))->z - 7; }}
        int main(void) {{ return put(); }}"
    );
    let folder = Folder::with(&[("calls.c", calls), ("memory.c", &memory)]);
    for (file, broken) in [("calls.c", "typed-calls"), ("memory.c", "typed-memory")] {
        folder.ok(&format!("steens-llvm validate {file} --analysis andersen"));
        has(
            &folder.sh(&format!("steens-llvm validate {file} {BOTH}")).exits(1).out,
            &[&format!("that breaks {broken}")],
        );
        let result = folder.sh(&format!("steens-llvm validate {file} {BOTH} --format json")).exits(1).json();
        assert_eq!(result["violation_list"][0]["assumption"], broken);
    }
}

#[test]
fn seeded_programs_that_keep_the_promises_lose_nothing() {
    let count = if LLVM == 19 { 24 } else { 4 };
    let line = format!("STEENS=steens-llvm python3 $ROOT/scripts/typed_programs.py check 0 {count}");
    has(&Folder::new().ok(&line), &["no violation"]);
}

#[test]
fn a_definition_without_a_prototype_takes_any_arguments() {
    let program = "static int old() { return 0; } static int none(void) { return 1; } static int two(int n, char **v) { return n; }
        static void *table[] = {old, none, two};
        int main(int n, char **v) { return ((int (*)(int, char **))table[n - 1])(n, v); }";
    let folder = Folder::with(&[("t.c", program)]);
    for (debug, targets) in [("-g", json!(["two", "old"])), ("-g0", json!(["none", "two", "old"]))] {
        assert_eq!(callees(&folder.json(&format!("callgraph t.c {BOTH} --cflags={debug}")), "main"), [targets]);
        folder.ok(&format!("steens-llvm validate t.c {BOTH} --cflags={debug}"));
    }
}

#[test]
fn a_library_lists_what_only_its_user_can_pass_in_as_unseen_code() {
    let library = "void *calloc(unsigned long, unsigned long);
        struct task { void (*work)(struct task *); int size; }; struct hooks { void (*fill)(int *); };
        static int secret; static void work(struct task *t) { t->size++; }
        struct task *create(void) { struct task *t = calloc(1, sizeof *t); t->work = work; return t; }
        void run(struct task *t) { t->work(t); } void clear(struct task *t) { t->size = 0; }
        int ask(const struct hooks *hooks) { hooks->fill(&secret); return secret; }";
    let folder = Folder::with(&[("t.c", library)]);
    let calls = folder.json(&format!("callgraph t.c {BOTH}"));
    assert_eq!(callees(&calls, "run"), [json!(["work", "<unseen code>"])]);
    assert_eq!(callees(&calls, "ask"), [json!(["<unseen code>"])]);
    has(&folder.ok(&format!("steens-llvm query t.c --writers '&secret' {BOTH}")), &["It has escaped"]);
}

#[test]
fn a_library_and_the_program_go_from_a_member_to_the_struct_around_it() {
    let types = "#include <stdarg.h>\n#include <stddef.h>
        struct link { struct link *next; }; struct task { int key; void (*run)(void); struct link link; int *out; };
        #define TASK(l) ((char *)(l) - offsetof(struct task, link))
        void submit(struct link *), fill(struct link *, int **), vfill(struct task *, va_list); struct link *last(void);\n";
    let library = format!(
        "{types} static struct link *kept; struct link *last(void) {{ return kept; }}
        void submit(struct link *l) {{ kept = l; ((struct task *)TASK(l))->run(); }}
        void fill(struct link *l, int **list) {{ ((struct task *)TASK(l))->out = list[0]; }}
        void vfill(struct task *t, va_list list) {{ t->out = va_arg(list, int *); }}"
    );
    let uses = [
        "submit(&t.link);",
        "submit(&t.link); *(int *)TASK(last()) = 0; return t.key;",
        "int *list[] = {&counts.n}; fill(&t.link, list); *t.out = 0; work(); return counts.n;",
        "pass(&t, &counts.n); *t.out = 0; work(); return counts.n;",
    ];
    for code in uses {
        let program = format!(
            "{types} int done; struct {{ long all; int n; }} counts; void work(void) {{ done = 1; }}
            void pass(struct task *t, ...) {{ va_list list; va_start(list, t); vfill(t, list); va_end(list); }}
            int main(void) {{ struct task t; t.key = 1; t.run = work; {code} }}"
        );
        let folder = Folder::with(&[("tasks.c", &library), ("t.c", &program)]);
        folder.ok("clang-$V -shared -fPIC tasks.c -o libtasks.so");
        let input = format!("t.c -L . -l tasks {BOTH}");
        assert_eq!(folder.json(&format!("validate {input}"))["violations"], 0, "{code}");
        has(&folder.ok(&format!("steens-llvm query {input} --writers '&done'")), &["in work"]);
    }
}

#[test]
fn the_writers_that_take_a_cast_come_last() {
    let program = "#include <string.h>\nstruct job { long id; int state, tries; } *job, all[2];
        void at_offset(void **slot, long offset) { *(int *)((char *)*slot + offset) = 1; }
        void by_address(int *p) { *p = 2; }
        void wipe(struct job *j) { memset(j, 0, sizeof *j); }
        void other(struct job *j) { j->tries = 3; }
        int main(int n, char **v) { job = &all[n]; at_offset((void **)&job, 8);
          by_address(&job->state); wipe(job); other(job); job->state = 4; }";
    let folder = Folder::with(&[("t.c", program)]);
    let question = format!("query t.c --writers 'job->state' {BOTH}");
    let answer = folder.json(&question);
    let direct = items(&answer["writers"]).filter(|it| it["direct"] == true);
    assert_eq!(
        json!(direct.map(|it| json!([it["function"], it["by_cast"]])).collect::<Vec<_>>()),
        json!([["main", null], ["by_address", null], ["wipe", null], ["at_offset", true]])
    );
    has(&folder.ok(&format!("steens-llvm {question}")), &["1 more line may write it only by a cast"]);
}
