//! Pools and hooks: `stats` finds them, a model stands in for them, and `validate` checks that model.

mod common;
use common::*;
use serde_json::json;

const POOL: &str = "#include <stdlib.h>
    void NOALIAS(void *, void *);
    struct pool { char *next, *end; };
    void *pool_get(struct pool *pool, size_t size) {
      if (pool->end - pool->next < size) pool->end = (pool->next = malloc(4096)) + 4096;
      pool->next += size;
      return pool->next - size;
    }
    static char arena[64]; static size_t used;
    static void *(*hook)(size_t);
    static void *cut(size_t size) { used += size; return arena + used - size; }
    int main(void) {
      struct pool pool = {0};
      int *a = pool_get(&pool, 4), *b = pool_get(&pool, 4), *c = cut(4), *d = cut(4), *e = (hook = cut)(4);
      *a = *b = *c = *d = *e = 0;
      NOALIAS(a, b); NOALIAS(c, d); NOALIAS(c, e);
      return *a + *c + *e;
    }";

#[test]
fn the_lines_that_stats_offers_tell_the_blocks_of_a_pool_apart() {
    let folder = Folder::with(&[("t.c", POOL)]);
    for analysis in ANALYSES {
        let input = format!("t.c --analysis {analysis}");
        folder.sh(&format!("steens-llvm check {input}")).exits(1);
        let stats = folder.json(&format!("stats {input}"));
        let mut lines: Vec<&str> = items(&stats["allocators"]).map(|it| it["model"].as_str().unwrap()).collect();
        lines.sort_unstable();
        assert_eq!(lines, ["cut(size) override: return new(size)", "pool_get(_, size) override: return new(size)"]);
        folder.write("pool.models", format!("steens-models 1\n{}\n", lines.join("\n")));
        assert_eq!(folder.sh(&format!("steens-llvm check {input} --models pool.models")).exits(0).err, "");
        assert_eq!(folder.json(&format!("stats {input} --models pool.models"))["allocators"], json!([]));
        assert!(folder.json(&format!("validate {input} --models pool.models"))["accesses_checked"].as_u64() > Some(10));
    }
    folder.write("plain.models", "steens-models 1\ncut(size): return new(size)\n");
    has(&folder.sh("steens-llvm t.c --models plain.models").exits(0).err, &["add `override`"]);
}

#[test]
fn validate_catches_a_stand_in_that_is_false() {
    let program = "static char buffer[8]; void *scratch(unsigned long size) { return buffer; }
        int main(void) { char *a = scratch(8), *b = scratch(8); *b = 0; return *a; }";
    let folder =
        Folder::with(&[("t.c", program), ("m.models", "steens-models 1\nscratch(size) override: return new(size)")]);
    folder.ok("steens-llvm validate t.c");
    has(&folder.sh("steens-llvm validate t.c --models m.models").exits(1).out, &["violation", "scratch"]);
}

#[test]
fn a_block_from_a_hook_or_a_stand_in_leaks_where_it_is_asked_for() {
    let program = "#include <stdlib.h>
        static void *get(size_t size) { return malloc(size); }
        static void *(*hook)(size_t) = get;
        int main(void) {
          free(hook(1));
          #ifdef LEAK
          hook(2);
          #endif
        }";
    let folder =
        Folder::with(&[("t.c", program), ("m.models", "steens-models 1\nget(size) override: return new(size)")]);
    for flags in ["--analysis refined", "--analysis andersen", "--analysis andersen --models m.models"] {
        assert_eq!(folder.json(&format!("leaks t.c {flags}"))["leaks"], json!([]), "{flags}");
        let leaks = folder.json(&format!("leaks t.c {flags} --cflags=-DLEAK"));
        assert_eq!(items(&leaks["leaks"]).map(|leak| &leak["via"]["loc"]["line"]).collect::<Vec<_>>(), [7], "{flags}");
    }
}

#[test]
fn why_and_stats_explain_the_analysis_that_was_asked_for() {
    let program = "struct pair { int *first, *second; };
        static int x, y;
        static void put(struct pair *pair, int *value) {
          pair->second = value;
        }
        static void (*volatile putter)(struct pair *, int *) = put;
        int main(void) {
          struct pair pair = {&x};
          putter(&pair, &y);
          int *a = pair.first;
          int *b = pair.second;
          return *a + *b;
        }";
    let folder = Folder::with(&[("t.c", program)]);
    assert_eq!(folder.json("why t.c main:a main:b")["answer"], "may");
    for analysis in ["refined", "andersen"] {
        assert_eq!(folder.json(&format!("why t.c main:a main:b --analysis {analysis}"))["answer"], "no");
        let why = folder.json(&format!("why t.c main:b '&y' --analysis {analysis}"));
        assert_eq!(why["object"]["name"], "y");
        let lines: Vec<_> = items(&why["chain"]).filter_map(|step| step["loc"]["line"].as_u64()).collect();
        assert_eq!(lines, [9, 4, 11], "{analysis}");
        let calls = &folder.json(&format!("stats t.c --analysis {analysis}"))["indirect_calls"];
        assert_eq!((&calls["count"], &calls["mean_targets"]), (&json!(1), &json!(1.0)));
    }
}

#[test]
fn a_hook_is_an_allocator_where_another_call_of_its_member_shows_it() {
    let program = "#include <stdlib.h>
        struct stream { void *(*alloc)(size_t); };
        static void *plain(size_t size) { return malloc(size); }
        void *first(void) { struct stream own = {plain}; return own.alloc(1); }
        void init(struct stream *s) { if (!s->alloc) s->alloc = plain; }
        void fill(struct stream *s) {
          int *a = s->alloc(4);
          int *b = s->alloc(4);
          *a = *b = 0;
        }";
    let folder = Folder::with(&[("t.c", program)]);
    for (pointer, own, other) in [("a", "t.c:7", "t.c:8"), ("b", "t.c:8", "t.c:7")] {
        let options = "--analysis andersen --assume typed-calls,typed-memory";
        let answer = folder.json(&format!("query t.c --points-to fill:{pointer} {options}"));
        let calls: Vec<_> = items(&answer["objects"]).filter_map(|object| object["via"].as_str()).collect();
        assert!(calls.contains(&own) && !calls.contains(&other), "{pointer}: {calls:?}");
    }
}
