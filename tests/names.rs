//! Members and C++ names, in questions and in answers.

use std::collections::BTreeSet;

mod common;
use common::*;

const MEMBERS: &str =
    "struct node { int *item; struct node *next; int flag : 1, count; union { int *either; long bits; }; };
struct hidden; extern struct hidden *handle; void fill(void);
int a, b, c, d; struct node first = { &a }, table[3] = { [2] = { &b, &first } };
static int *get(struct node *n) { return n->item; }
int main(void) {
  struct node local = { &c, &table[2], .either = &d };
  first.count = 1;
  first.item = &a;
  fill();
  return *get(&local) + *get(&first) + (handle != 0);
}";
const HIDDEN: &str = "struct hidden { int *one, *two; } own, *handle = &own; extern int a, b; void fill(void) { own.one = &a; own.two = &b; }";

fn folder() -> Folder {
    Folder::with(&[("t.c", MEMBERS), ("u.c", HIDDEN)])
}

#[test]
fn a_member_has_its_own_objects_under_the_sharper_analyses() {
    let folder = folder();
    for flags in ["--analysis andersen", "--analysis andersen --assume typed-memory"] {
        for (name, objects) in [
            ("first.item", json!(["a"])),
            ("table[2].item", json!(["b"])),
            ("table[i].next->item", json!(["a"])),
            ("main:local.next->next", json!(["first"])),
            ("main:local.either", json!(["d"])),
            ("get:n->item", json!(["a", "c"])),
            ("handle->two", json!(["b"])),
            ("&main:local.next->count", json!(["table"])),
        ] {
            let answer = folder.json(&format!("query t.c u.c --points-to '{name}' {flags}"));
            assert_eq!(
                (column(&answer["objects"], "name"), &answer["whole_object"]),
                (objects, &Value::Null),
                "{name} {flags}"
            );
        }
    }
}

#[test]
fn under_the_default_a_member_is_its_whole_object_and_a_note_says_so() {
    let (folder, question) = (folder(), "query t.c u.c --alias '&first.item' '&first.count'");
    has(&folder.ok(&format!("steens-llvm {question}")), &["may alias", "a member stands for its whole object"]);
    assert_eq!(folder.json(question)["whole_object"], true);
    assert_eq!(folder.json(&format!("{question} --analysis refined"))["answer"], "no");
}

#[test]
fn the_store_that_names_a_member_comes_first() {
    let folder = folder();
    for analysis in ANALYSES {
        let writers =
            folder.json(&format!("query t.c u.c --writers first.count --analysis {analysis}"))["writers"].clone();
        assert_eq!((&writers[0]["loc"]["line"], &writers[0]["expression"]), (&json!(7), &json!("first.count")));
        assert_eq!(items(&writers).count() == 1, analysis != "steensgaard", "{writers}");
    }
}

#[test]
fn a_wrong_member_is_refused_with_the_right_ones() {
    let folder = folder();
    for (name, cause) in [
        ("first.itme", "node has no member itme; it has item"),
        ("frist.item", "did you mean first.item"),
        ("first.count.x", "count is no struct or union"),
        ("first.", "expected .member"),
        ("a[1]", "is no array and no pointer"),
    ] {
        folder.refuses(&format!("query t.c u.c --points-to '{name}'"), &[name, cause]);
    }
    folder.refuses("query t.c u.c --points-to first.item --cflags=-g0", &["-g"]);
}

#[test]
fn cpp_is_accepted_and_its_names_are_readable() {
    let program =
        "namespace geo { struct Shape { int *side; int area(int *scale) { return *side * *scale; } }; Shape unit; }
        static int twice(int *p) { return 2 * *p; } int one = 1; int (*hook)(int *) = twice;
        int main() { int k = 2; geo::unit.side = &one; return geo::unit.area(&k) + hook(&k); }";
    let folder = Folder::with(&[("t.cpp", program)]);
    for command in ["t.cpp", "callgraph t.cpp", "callgraph t.cpp --format dot", "t.cpp --format dot"] {
        let text = folder.ok(&format!("steens-llvm {command}"));
        assert!(text.contains("geo::Shape::area") && !text.contains("_Z"), "{text}");
    }
    let call = folder.json("callgraph t.cpp --callee Shape::area")["calls"][0].clone();
    assert_eq!(
        (&call["callees"], &call["readable_callees"]),
        (&json!(["_ZN3geo5Shape4areaEPi"]), &json!(["geo::Shape::area(int*)"]))
    );
    assert!(
        items(&folder.json("t.cpp")["functions"])
            .any(|it| it["name"] == "_ZL5twicePi" && it["readable_name"] == "twice(int*)")
    );
    for (name, object) in [("geo::Shape::area:scale", "k"), ("geo::unit.side", "one"), ("'area:this->side'", "one")] {
        let objects = folder.json(&format!("query t.cpp --points-to {name} --analysis andersen"))["objects"].clone();
        assert_eq!(column(&objects, "name"), json!([object]), "{name}");
    }
}

#[test]
fn a_variable_keeps_the_fixed_and_the_wild_addresses_that_it_is_given() {
    let program = "#define _GNU_SOURCE
        #include <signal.h>
        #include <ucontext.h>
        int x, y, *either, *other = &y;
        static void on_fault(int number, siginfo_t *info, void *context) {
          int *saved = &x;
          if (number) saved = *(int **)&((ucontext_t *)context)->uc_mcontext;
          x = *saved;
        }
        int main(int count, char **words) {
          struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
          sigaction(SIGSEGV, &action, 0);
          int *port = (int *)0x1000;
          if (count > 2) port = &x;
          either = count > 1 ? (int *)0x1000 : &y;
          return port == either;
        }";
    let folder = Folder::with(&[("t.c", program)]);
    for analysis in ["steensgaard", "refined", "andersen", "flow", "andersen --assume typed-memory"] {
        for pair in ["main:port either", "on_fault:saved other"] {
            let answer = folder.json(&format!("query t.c --alias {pair} --analysis {analysis}"));
            assert_eq!(answer["answer"], "may", "{pair} under {analysis}");
        }
    }
    assert_eq!(folder.json("query t.c --alias main:port other --analysis andersen")["answer"], "no");
}

#[test]
fn a_library_writes_through_a_fixed_address_that_it_loads() {
    let program = "#include <sys/uio.h>
        int y, *other = &y;
        int main(void) {
          int *port = (int *)0x1000;
          struct iovec into = {port, 4};
          return readv(0, &into, 1);
        }";
    let folder = Folder::with(&[("t.c", program)]);
    for analysis in ["steensgaard", "andersen"] {
        assert!(
            folder
                .ok(&format!("steens-llvm query t.c --all --writers main:port --analysis {analysis}"))
                .contains("t.c:6")
        );
        assert!(
            !folder.ok(&format!("steens-llvm query t.c --all --writers other --analysis {analysis}")).contains("t.c:6")
        );
    }
}

/// The objects of a name under each analysis, or nothing where they are not known.
fn objects_under_all(program: &str, name: &str) -> Vec<Option<Value>> {
    let folder = Folder::with(&[("t.c", program)]);
    let analyses = ["steensgaard", "refined", "andersen", "flow", "andersen --assume typed-memory"];
    let ask = |analysis| folder.json(&format!("query t.c --points-to '{name}' --analysis {analysis}"));
    analyses.map(ask).map(|answer| answer["objects"].is_array().then(|| column(&answer["objects"], "name"))).into()
}

#[test]
fn a_member_holds_an_address_that_the_program_stores_as_a_number_and_never_loads() {
    let program = "struct entry { union { unsigned long key; int *p; }; } s; int x;
        int main(void) { s.key = (unsigned long)&x; }";
    for objects in objects_under_all(program, "s.p") {
        assert_eq!(objects, Some(json!(["x"])));
    }
}

#[test]
fn a_member_holds_what_is_stored_in_a_block_that_the_program_never_uses_as_its_struct() {
    let head = "#include <stdlib.h>\n#include <string.h>
        struct pair { int *first, *second; } other; int y, z; char pool[99], *next = pool;
        void *cut(size_t size) { void *block = next; next += size; return block; }";
    for filling in [
        "void *block = malloc(16); *(int **)((char *)block + sizeof(int *)) = &y;",
        "int *from = &y; char *block = malloc(16); memcpy(block + sizeof from, &from, sizeof from);",
        "int *block[2] = { 0 }; block[1] = &y;",
        "int **block = cut(16); block[1] = &y;",
    ] {
        let main = format!("int main(void) {{ other.second = &z; {filling} struct pair *p = (void *)block; }}");
        for objects in objects_under_all(&format!("{head}{main}"), "main:p->second") {
            assert!(objects.is_none_or(|objects| items(&objects).any(|name| name == "y")), "{filling}");
        }
    }
}

#[test]
fn a_bit_field_is_named_and_told_from_its_neighbours() {
    let folder = Folder::with(&[(
        "t.c",
        "struct job { int id; unsigned count : 16, state : 5, seen : 1; int sign : 3; } jobs[99];
        static void look(struct job *j) { j->seen = 1; j->sign = j->sign + 1; }
        static int finish(struct job *j, int how) { j->state = how; return j->count; }
        static void wipe(struct job *j) { ((unsigned *)j)[1] = 0; }
        static void shifted(struct job *j) { ((struct { char skip[6]; unsigned char low : 1; } *)j)->low = 1; }
        int main(int n, char **v) { look(jobs + n); finish(jobs + n, n); wipe(jobs); shifted(jobs); return jobs[2].state; }",
    )]);
    for target in ["x86_64-linux-gnu", "powerpc64-linux-gnu"] {
        let ask = |question: &str| {
            let flags = format!("--analysis andersen --cflags=--target={target}");
            let answer = folder.json(&format!("query t.c --{question} 'finish:j->state' {flags}"));
            let direct: Vec<&Value> = items(&answer[question]).filter(|site| site["direct"] == true).collect();
            (
                direct[0]["expression"].clone(),
                json!(direct.iter().map(|site| site["function"].as_str()).collect::<BTreeSet<_>>()),
            )
        };
        assert_eq!(ask("writers"), (json!("j->state"), json!(["finish", "shifted", "wipe"])), "{target}");
        assert_eq!(ask("readers"), (json!("jobs[2].state"), json!(["main"])), "{target}");
    }
    has(&folder.ok("steens-llvm query t.c --writers 'look:j->sign' --analysis andersen"), &["names it:\n  t.c:2"]);
}

#[test]
fn a_member_of_a_type_is_that_member_in_every_object() {
    let folder = Folder::with(&[(
        "t.c",
        "void *malloc(unsigned long), *memset(void *, int, unsigned long);
        struct dev { int count, other; union { char c; long l; } u; }; struct bus { long id; struct dev devs[40]; };
        struct dev first = { 1, 2, { .c = 1 } }; struct bus spare; struct flags { unsigned a : 1, b : 1; };
        struct alike { int count; } alike;
        void by_pointer(struct dev *d) { d->count++; }
        void by_name(void) { first.count = 0; }
        void by_address(int *p) { *p = 3; }
        void by_memset(void) { memset(&spare, 0, sizeof spare); }
        void other_member(struct dev *d) { d->other = 1; }
        void other_type(void) { alike.count = 1; }
        void set_a(struct flags *f) { f->a = 1; } void set_b(struct flags *f) { f->b = 1; }
        int main(int n, char **v) { struct bus b; struct dev *d = malloc(sizeof *d); struct flags *f = malloc(4);
            by_pointer(d); by_name(); by_address(&b.devs[n].count); by_memset(); other_member(d); other_type(); set_a(f); set_b(f); }",
    )]);
    let writers = |name: &str, flags: &str| {
        let answer = folder.json(&format!("query t.c --writers 'struct {name}' {flags}"));
        let direct = items(&answer["writers"]).filter(|site| site["direct"] == true);
        json!(direct.map(|site| site["function"].as_str()).collect::<BTreeSet<_>>())
    };
    for flags in ["--analysis andersen", "--analysis flow", "--analysis andersen --assume typed-memory"] {
        assert_eq!(writers("dev.count", flags), json!(["by_address", "by_memset", "by_name", "by_pointer"]), "{flags}");
        assert_eq!(writers("flags.b", flags), json!(["set_b"]), "{flags}");
    }
    assert_eq!(writers("dev.count", ""), json!(["by_address", "by_memset", "by_name", "by_pointer", "other_member"]));
    folder.refuses("query t.c --writers 'struct dev.cont'", &["dev has no member cont; it has count"]);
    folder.refuses("query t.c --writers 'struct nothing.x'", &["no debug info has the members of nothing"]);
    folder.refuses("query t.c --readers 'struct dev.count' --cflags=-O2", &["optimised code"]);
}

#[test]
fn an_object_has_a_type_although_no_member_of_it_is_selected() {
    let folder = Folder::with(&[(
        "t.c",
        "void *malloc(unsigned long), *memset(void *, int, unsigned long);
        struct dev { int count, other; }; struct dev first; long buffer[4]; int apart;
        void assigns(void) { *(struct dev *)malloc(8) = first; }
        void in_union(void) { union { long l[2]; struct dev d; } u; u.l[0] = 1; }
        void clears(void) { struct dev *d = malloc(8); memset(d, 0, 8); }
        void casts(void) { ((struct dev *)buffer)->count = 1; }
        void at_address(void) { ((struct dev *)0x40000)->count = 1; }
        void elsewhere(void) { apart = 1; }
        int main(void) { assigns(); in_union(); clears(); casts(); at_address(); elsewhere(); }",
    )]);
    for flags in ["", "--analysis andersen", "--analysis andersen --assume typed-memory"] {
        let answer = folder.json(&format!("query t.c --writers 'struct dev.count' {flags}"));
        let direct = items(&answer["writers"]).filter(|site| site["direct"] == true);
        let functions = json!(direct.map(|site| site["function"].as_str()).collect::<BTreeSet<_>>());
        assert_eq!(functions, json!(["assigns", "at_address", "casts", "clears", "in_union"]), "{flags}");
    }
}
