//! `--load`: the modules that a program opens at run time.

mod common;
use common::*;

const HOST: &str = "#include <dlfcn.h>
#include <stdio.h>
struct plugin { int (*handle)(int); };
void helper(void) {} void unused(void) {}
void *open_module(const char *path) { return dlopen(path, RTLD_NOW); }
int main(int n, char **v) {
    char name[99]; struct plugin p; snprintf(name, 99, \"%s_init\", v[1]);
    void *module = open_module(v[2]);
    void (*init)(struct plugin *) = dlsym(module, name);
    void (*stop)(void) = dlsym(module, \"stop\");
    init(&p);
    p.handle(0);
    stop();
    EXTRA
}";
const MODULE: &str = "struct plugin { int (*handle)(int); }; void helper(void);
static int handle_NAME(int x) { return x; } void NAME_init(struct plugin *p) { p->handle = handle_NAME; }
void stop(void) {} __attribute__((constructor)) static void start_NAME(void) { helper(); }";

fn build(extra: &str) -> Folder {
    let [a, b] = ["a", "b"].map(|name| MODULE.replace("NAME", name));
    let folder = Folder::with(&[("host.c", &HOST.replace("EXTRA", extra)), ("a.c", &a), ("b.c", &b)]);
    folder.ok("steens-llvm capture -- sh -c 'for m in a b; do gcc -shared -fPIC $m.c -o mod_$m.so; done; gcc -rdynamic host.c -o host -ldl'");
    folder
}

/// The world, and the targets of the host's calls through pointers.
fn targets(folder: &Folder, flags: &str) -> (Value, Value) {
    let answer = folder.json(&format!("callgraph .steens --indirect --caller main --analysis andersen {flags}"));
    (answer["world"].clone(), column(&answer["calls"], "callees"))
}

#[test]
fn with_all_its_modules_a_program_is_closed_and_has_their_handlers() {
    let folder = build("");
    has(&folder.ok("steens-llvm programs .steens"), &["it calls dlopen, so try --load mod_a.so --load mod_b.so"]);
    has(&folder.ok("steens-llvm .steens | head -4"), &["open", "--load mod_a.so --load mod_b.so adds the modules"]);
    let (world, found) = targets(&folder, "--load 'mod_*.so'");
    assert_eq!(
        (world, &found[1], &found[2]),
        (json!("closed"), &json!(["handle_a", "handle_b"]), &json!(["stop", "stop"]))
    );
    assert_eq!(folder.json("callgraph .steens --load 'mod_*' --unreachable")["functions"], json!([]));
    let path = folder.json("paths .steens --load 'mod_*' --from open_module --to helper");
    assert_eq!([&path["reachable"], &path["through_unseen_code"]], [true, false]);
    folder.refuses("callgraph .steens --load mod_c.so", &["no shared library mod_c.so", "mod_a.so, mod_b.so"]);
    folder.refuses("callgraph a.c --load mod_a.so", &["needs a capture folder"]);
    folder.refuses("validate .steens --load mod_a.so", &["--load is not for validate"]);
}

#[test]
fn while_other_code_may_be_loaded_it_stays_unseen() {
    let has_both = |list: &Value| ["handle_a", "<unseen code>"].iter().all(|name| items(list).any(|it| it == name));
    let folder = build("");
    let (world, found) = targets(&folder, "--load mod_a.so");
    assert!(world == "open" && has_both(&found[1]), "{found}");
    assert_eq!(targets(&folder, "--load mod_a.so --world closed").1[1], json!(["handle_a"]));
    let (world, found) = targets(&build("dlopen(\"libz.so.1\", RTLD_NOW);"), "--load 'mod_*'");
    assert!(world == "open" && has_both(&found[1]), "{found}");
    let by_name = "((void (*)(void))dlsym(0, v[3]))(); ((void (*)(void))dlsym(module, \"abort\"))();";
    let (_, found) = targets(&build(by_name), "--load 'mod_*'");
    assert!(items(&found[3]).any(|it| it == "unused") && items(&found[4]).any(|it| it == "<unseen code>"), "{found}");
}

#[test]
fn a_computed_name_may_be_the_programs_and_a_library_may_beat_a_module() {
    let (_, found) = targets(&build(""), "--load 'mod_*'");
    assert!(items(&found[0]).any(|it| it == "unused"), "{found}");
    let module = "int getpid(void) { return 0; } int own(void) { return 0; } int f(void) { return getpid(); } int g(void) { return own(); }";
    let host = "#include <dlfcn.h>\nint main(void) { dlopen(\"./m.so\", RTLD_NOW); }";
    let folder = Folder::with(&[("m.c", module), ("host.c", host)]);
    folder.ok("steens-llvm capture -- sh -c 'gcc -shared -fPIC m.c -o m.so; gcc host.c -o host -ldl'");
    let reaches =
        |from: &str| folder.json(&format!("paths .steens --load m.so --from {from} --to malloc"))["reachable"].clone();
    assert_eq!([reaches("f"), reaches("g")], [true, false]);
}
