//! `query`, `why`, `callgraph`, `stats`, `leaks`, and the pictures.

mod common;
use common::*;

const PROGRAM: &str = r#"#include <stdlib.h>
#include <string.h>
int *keep; void hide(void *);
static void set(int *to) { *to = 1; }
static int order(const void *a, const void *b) { return 0; }
int main(int n, char **v) {
  int x, y, z; static int calls;
  int *p = &x;
  int *q = &y;
  int *r = n ? p : q;
  int *s = &z;
  void (*f)(int *) = set;
  f(r);
  memset(q, 0, sizeof y);
  qsort(s, 1, sizeof z, order);
  char *lost = malloc(1);
  char *freed = malloc(2); free(freed);
  keep = malloc(4);
  const char *text = "</script><img src=x onerror=document.title='markup'>\"\\";
  return *p + calls++ + strlen(text);
}
"#;

fn folder() -> Folder {
    Folder::with(&[("t.c", PROGRAM)])
}

#[test]
fn things_are_found_by_every_kind_of_name() {
    let folder = folder();
    let objects =
        |arguments: &str| column(&folder.json(&format!("query t.c --points-to {arguments}"))["objects"], "name");
    assert_eq!(objects("main:r"), json!(["x", "y"]));
    assert_eq!(objects("'&main:r'"), json!(["r"]));
    assert_eq!(objects("'&main:calls'"), json!(["main.calls"]));
    assert_eq!(objects("keep"), json!(["malloc@t.c:18"]));
    assert_eq!(objects("t.c:11"), json!(["z"]));
    assert_eq!(objects("t.c:15:9"), json!(["z"]));
    assert_eq!(objects("set:%0"), json!(["x", "y"]));
    assert_eq!(objects("main:p --analysis andersen"), json!(["x"]));
    assert_eq!(objects("main:r --analysis andersen"), json!(["x", "y"]));
    assert_eq!(objects("main:s --cflags=-O2"), json!(["z"]));
    folder.refuses("query t.c --points-to mian:r", &["did you mean main:r"]);
    folder.refuses("query t.c --points-to lost", &["did you mean main:lost"]);
    folder.refuses("query t.c --points-to main:r --cflags=-g0", &["compile with -g"]);
}

#[test]
fn aliases_writers_and_readers() {
    let folder = folder();
    let answer = |pair: &str| folder.json(&format!("query t.c --alias {pair}"))["answer"].clone();
    assert_eq!(
        [
            answer("main:p main:q"),
            answer("main:p main:s"),
            answer("main:p main:x"),
            answer("main:p main:q --analysis andersen")
        ],
        ["may", "no", "may", "no"]
    );
    assert_eq!(folder.json("query t.c --aliases-of main:p")["aliases"], json!(["main:q", "main:r", "set:to"]));
    let lines = |key: &str| {
        items(&folder.json(&format!("query t.c --{key} '&main:y'"))[key])
            .map(|it| json!([it["loc"]["line"], it["direct"]]))
            .collect::<Value>()
    };
    assert_eq!(lines("writers"), json!([[4, true], [14, true], [13, false]]));
    assert_eq!(lines("readers"), json!([[20, true]]));
}

#[test]
fn why_shows_the_source_or_the_escape() {
    let folder = folder();
    let chain = folder.json("why t.c '&main:x' '&main:y'")["chain"].clone();
    let sources: Vec<&str> = items(&chain).filter_map(|step| step["source"].as_str()).collect();
    assert_eq!(sources, ["int *p = &x;", "int *r = n ? p : q;", "int *q = &y;"]);
    has(&folder.ok("steens-llvm why t.c main:p main:s"), &["no alias"]);
    folder.write("u.c", "void hide(void *);\nint main(void) {\n  int a, b;\n  hide(&a);\n  hide(&b);\n}");
    has(
        &folder.ok("steens-llvm why u.c '&main:a' '&main:b'"),
        &["u.c:4  hide(&a);", "escapes to hide, which has no model"],
    );
    assert_eq!(column(&folder.json("stats u.c")["largest"][0]["missing_models"], "name"), json!(["hide"]));
}

#[test]
fn the_call_graph_has_indirect_calls_and_callbacks() {
    let calls = folder().json("callgraph t.c")["calls"].clone();
    let brief = |call: &Value| json!([call["caller"], call["indirect"], call["callees"], call["callbacks"]]);
    assert_eq!(
        items(&calls).take(2).map(brief).collect::<Value>(),
        json!([["main", true, ["set"], null], ["main", false, ["qsort"], ["order"]]])
    );
}

#[test]
fn the_call_graph_can_give_each_list_of_targets_once() {
    let source = "void qsort(void *, unsigned long, unsigned long, int (*)(const void *, const void *));
        static void a(void) {} static void b(void) {}
        static int order(const void *x, const void *y) { return x != y; }
        int main(int n, char **v) { void (*f)(void) = n ? a : b; f(); f(); a(); a(); qsort(v, n, 8, order); }";
    let folder = Folder::with(&[("t.c", source)]);
    let (plain, shared) = (folder.json("callgraph t.c"), folder.json("callgraph t.c --callee-sets"));
    let sets = Vec::from_iter(items(&shared["callee_sets"]));
    assert_eq!(sets.iter().filter(|&&set| *set == json!(["a", "b"])).count(), 1);
    assert_eq!(sets.iter().filter(|&&set| *set == json!(["a"])).count(), 1);
    assert_eq!(items(&shared["calls"]).count(), 5);
    for (call, shared) in items(&plain["calls"]).zip(items(&shared["calls"])) {
        let set = |key: &str| shared[key].as_u64().map_or(&Value::Null, |at| sets[at as usize]);
        assert_eq!([&call["callees"], &call["callbacks"]], [set("callee_set"), set("callback_set")]);
        assert_eq!(call["loc"], shared["loc"]);
    }
}

#[test]
fn graphs_render_with_names_as_text() {
    let folder = folder();
    has(&folder.ok("steens-llvm t.c --format dot | dot -Tsvg"), &["main:x", "&lt;/script&gt;"]);
    has(&folder.ok("steens-llvm callgraph t.c --format dot | dot -Tsvg"), &[">order<", "stroke-dasharray"]);
    let part = folder.ok("steens-llvm t.c --format dot --function set");
    assert!(part.contains("main:x") && !part.contains("main:z"));
    folder.refuses("t.c --function sett", &["did you mean set"]);
}

#[test]
fn stats_has_the_three_tables() {
    let stats = Folder::new().json("stats $ROOT/c_tests/steensgaard/paper_assignment.c");
    let table = |ones: u32| json!([{ "size": 1, "classes": ones }, { "size": 2, "classes": 1 }]);
    assert_eq!(
        stats["class_sizes"],
        json!({ "all": table(3), "pointed_to": table(1), "address_taken": [{ "size": 1, "classes": 2 }, { "size": 2, "classes": 1 }] })
    );
    assert!(["read", "translate", "link", "solve"].iter().all(|stage| stats["milliseconds"][stage].is_number()));
}

#[test]
fn leaks_are_sites_that_are_never_freed() {
    let folder = folder();
    for analysis in ANALYSES {
        let leaks = folder.json(&format!("leaks t.c --analysis {analysis}"))["leaks"].clone();
        assert_eq!(
            items(&leaks).map(|leak| json!([leak["loc"]["line"], leak["reachable_from_global"]])).collect::<Value>(),
            json!([[16, false], [18, true]])
        );
    }
    assert_eq!(items(&folder.json("leaks t.c --world open")["leaks"]).count(), 1);
    let sarif = folder.sh("steens-llvm leaks t.c --format sarif --fail").exits(1).json();
    assert_eq!(sarif["runs"][0]["results"][0]["locations"][0]["physicalLocation"]["region"]["startLine"], 16);
    folder.write("w.c", "#include <stdlib.h>\nstatic void *get(void) { return malloc(1); }\nint main(void) {\n free(get());\n get();\n}");
    assert_eq!(folder.json("leaks w.c")["leaks"], json!([]));
    assert_eq!(
        items(&folder.json("leaks w.c --analysis refined")["leaks"])
            .map(|leak| leak["via"]["loc"]["line"].clone())
            .collect::<Value>(),
        json!([5])
    );
}

#[test]
fn leaks_pass_over_what_cannot_run_and_over_the_callers_own_buffer() {
    let program = "#include <stdlib.h>\n#include <unistd.h>
        void *uncalled(void) { return malloc(1); }
        static void *only_from_uncalled(void) { return malloc(2); } void *dead(void) { return only_from_uncalled(); }
        static void at_end(void) { malloc(3); }
        __attribute__((constructor)) static void first(void) { malloc(4); }
        static char *into(char *buffer) { return realpath(\".\", buffer); }
        static void *kept; void never_called(void) { free(kept); }
        int main(void) { char own[4096]; getcwd(own, sizeof own); into(own); atexit(at_end);
          getcwd(NULL, 0);
          kept = malloc(5); }";
    let folder = Folder::with(&[("t.c", program)]);
    for analysis in ANALYSES {
        let leaks = folder.json(&format!("leaks t.c --analysis {analysis}"))["leaks"].clone();
        let lines: std::collections::BTreeSet<_> =
            items(&leaks).filter_map(|leak| leak["loc"]["line"].as_u64()).collect();
        assert_eq!(Vec::from_iter(lines), [5, 6, 10, 11], "{analysis}");
    }
    folder.write(
        "w.c",
        "void *malloc(unsigned long); static void *get(void) { return malloc(1); } int main(void) { get(); get(); }",
    );
    has(
        &folder.ok("steens-llvm leaks w.c --analysis andersen"),
        &["1 never freed, of 1 allocation site (reached by 2 calls)."],
    );
}

#[test]
fn writers_and_readers_include_library_calls_that_go_through_a_struct() {
    let program = "#include <getopt.h>\n#include <stdio.h>\n#include <sys/socket.h>\n#include <sys/uio.h>
        static int verbose; static char in[8], packet[8], out[8], late[8], text[8];
        int main(int n, char **v) {
          struct option options[] = {{\"v\", 0, &verbose, 1}, {0}}; getopt_long(n, v, \"\", options, 0);
          readv(0, &(struct iovec){in, 8}, 1);
          recvmsg(0, &(struct msghdr){.msg_iov = &(struct iovec){packet, 8}}, 0);
          writev(1, &(struct iovec){out, 8}, 1);
          typeof(readv) *pointer = readv; pointer(0, &(struct iovec){late, 8}, 1);
          FILE *f = fmemopen(text, 8, \"w\");
          fprintf(f, \"%d\", optind); }";
    let folder = Folder::with(&[("t.c", program)]);
    for analysis in ANALYSES {
        let lines = |key: &str, name: &str| {
            let sites = folder.json(&format!("query t.c --{key} '&{name}' --analysis {analysis}"))[key].clone();
            items(&sites).filter_map(|site| site["loc"]["line"].as_u64()).collect::<Vec<_>>()
        };
        for (name, line) in [("verbose", 7), ("optind", 7), ("in", 8), ("packet", 9), ("late", 11)] {
            assert_eq!(lines("writers", name), [line], "{name} {analysis}");
        }
        assert_eq!((lines("writers", "out"), lines("readers", "out")), (vec![], vec![10]));
        assert!(lines("writers", "text").contains(&13));
    }
}

#[test]
fn sarif_counts_characters_and_tells_files_of_one_name_apart() {
    let folder = Folder::with(&[
        ("x y/u.c", "void *malloc(unsigned long); int other(void);\nint main(void) { /* ééé */ malloc(3); other(); }"),
        ("z/u.c", "void *malloc(unsigned long);\nint other(void) { return !malloc(4); }"),
    ]);
    folder.ok("for part in 'x y' z; do (cd \"$part\"; clang-$V -w -g -c -emit-llvm u.c); done");
    let places = |line: &str| {
        let run = folder.sh(line).exits(0).json()["runs"][0].clone();
        assert_eq!(run["columnKind"], "unicodeCodePoints");
        assert!(
            run["originalUriBaseIds"]["SRCROOT"]["uri"]
                .as_str()
                .is_some_and(|uri| uri.starts_with("file:///") && uri.ends_with('/'))
        );
        items(&run["results"]).map(|result| result["locations"][0]["physicalLocation"].clone()).collect::<Vec<_>>()
    };
    let place = |uri: &str, column: u32| json!({ "artifactLocation": { "uri": uri, "uriBaseId": "SRCROOT" }, "region": { "startLine": 2, "startColumn": column } });
    assert_eq!(places("steens-llvm leaks . --format sarif"), [place("x%20y/u.c", 28), place("z/u.c", 27)]);
    let outside = places("rm 'x y/u.c'; cd z; steens-llvm leaks .. --format sarif").remove(0);
    assert_eq!(outside["region"], json!({ "startLine": 2 }));
    assert!(
        outside["artifactLocation"]["uri"]
            .as_str()
            .is_some_and(|uri| uri.starts_with("file:///") && uri.ends_with("/x%20y/u.c"))
    );
}

#[test]
fn code_that_cannot_run_is_no_writer() {
    let program = "int atexit(void (*)(void)); static unsigned ticks;
        void never_called(unsigned *out) { *out = 1; }
        static void at_the_end(void) { ticks = 0; }
        int main(void) { ticks++; return atexit(at_the_end); }";
    let folder = Folder::with(&[("t.c", program)]);
    let found = folder.json("query t.c --writers '&ticks'");
    let functions = Vec::from_iter(items(&found["writers"]).map(|writer| writer["function"].as_str().unwrap()));
    assert!(functions.contains(&"at_the_end") && !functions.contains(&"never_called"), "{functions:?}");
    has(
        &folder.ok("steens-llvm query t.c --writers '&ticks'"),
        &["Left out: 1 instruction in functions that nothing can call"],
    );
}

#[test]
fn a_virtual_call_goes_to_its_own_slot() {
    let program = "struct Shape { virtual int area() { return 0; } virtual int sides() { return 0; } };
        struct Square : Shape { int area() override { return 1; } int sides() override { return 4; } };
        int measure(Shape &shape) { return shape.area(); }
        int main() { Square square; return measure(square); }";
    let text = Folder::with(&[("t.cpp", program)]).ok("steens-llvm callgraph t.cpp --analysis andersen --indirect");
    assert!(text.contains("Square::area()") && !text.contains("sides"), "{text}");
}

#[test]
fn a_function_that_walks_a_list_is_no_allocator() {
    let program = "struct chunk { struct chunk *next; unsigned length; }; static char pool[256]; static unsigned used;
        static void *take(unsigned size) { used += size; return pool + used - size; }
        static struct chunk *seek(struct chunk *c, unsigned at, unsigned *rest) {
          while (c && c->length <= at) at -= c->length, c = c->next;
          *rest = at; return c; }
        int main(int n, char **v) { unsigned rest; struct chunk *c = take(16); c->next = take(16);
          return seek(c, n, &rest) == seek(c, 2, &rest); }";
    let text = Folder::with(&[("t.c", program)]).ok("steens-llvm stats t.c --analysis andersen");
    assert!(text.contains("take(") && !text.contains("seek("), "{text}");
}
