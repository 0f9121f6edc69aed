//! Calls with no known function: dead code, a pointer that nothing sets, and a target that is lost.

mod common;
use common::*;

const HEAD: &str = "#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <sys/mman.h>\n#include <sys/socket.h>
    #include <sys/uio.h>\n#include <unistd.h>
    typedef void (*fn)(void); struct handle { char text[16]; fn callback; }; void known(void) {}
    static struct handle *next_handle(void) { struct handle *h = malloc(sizeof *h); h->callback = known; read(0, h, sizeof *h); return h; }
    static void read_all(void *to, size_t size) { char *at = to; while (size) { long n = read(0, at, size); at += n; size -= n; } }\n";

fn calls(program: &str, flags: &str) -> Value {
    Folder::with(&[("t.c", &format!("{HEAD}{program}"))]).json(&format!("callgraph t.c --indirect {flags}"))["calls"]
        .clone()
}

#[test]
fn the_three_causes_are_told_apart_in_every_output() {
    let program = "fn hook; void dead(fn f) { f(); }
        int main(void) { fn sent; if (hook) hook(); read(0, &sent, sizeof sent); sent(); }";
    let folder = Folder::with(&[("t.c", &format!("{HEAD}{program}"))]);
    for analysis in ["steensgaard", "refined", "andersen", "flow"] {
        let found = calls(program, &format!("--analysis {analysis}"));
        assert_eq!(column(&found, "no_target"), json!(["dead-code", "never-set", "lost"]), "{analysis}");
        assert_eq!(column(&found, "callees"), json!([[], [], ["<unseen code>"]]), "{analysis}");
    }
    for command in ["callgraph t.c", "t.c", "t.c --format html"] {
        let text = folder.ok(&format!("steens-llvm {command}"));
        has(
            &text,
            &["dead code: nothing calls this function", "nothing sets this pointer", "the pointer comes from input"],
        );
    }
    has(&folder.json("t.c").to_string(), &["\"dead-code\"", "\"never-set\"", "\"lost\""]);
    let misfit = "int main(void) { void (*volatile f)(int, int) = (void (*)(int, int))known; f(1, 2); }";
    assert_eq!(calls(misfit, "--analysis andersen --assume typed-calls")[0]["no_target"], "ruled-out");
}

#[test]
fn a_pointer_from_input_calls_unseen_code() {
    for body in [
        "struct handle *h; read(0, &h, sizeof h); h->callback();",
        "fn f = known; read(0, &f, sizeof f); f();",
        "fn f = known; read_all(&f, sizeof f); f();",
        "struct handle h = { .callback = known }; fread(&h, sizeof h, 1, stdin); h.callback();",
        "struct handle *h = malloc(sizeof *h); h->callback = known; recv(0, &h->callback, sizeof(fn), 0); h->callback();",
        "char bytes[64]; struct handle h = { .callback = known }; read(0, bytes + n, n); memcpy(&h, bytes, sizeof h); h.callback();",
        "char bytes[64]; read(0, bytes, n); struct handle **message = (void *)(bytes + n); (*message)->callback();",
        "fn f; struct iovec part = { &f, sizeof f }; readv(0, &part, 1); ((struct handle *)f)->callback();",
        "unsigned long word; ssize_t (*volatile get)(int, void *, size_t) = read; get(0, &word, sizeof word); ((struct handle *)word)->callback();",
        "struct handle *h, *kept = malloc(sizeof *kept); read(0, &h, sizeof h); kept->callback = h->callback; kept->callback();",
        "(*(fn *)0x8000004)();",
        "next_handle()->callback();",
        "static fn table[2] = { known, known }; fn f; read(0, &f, sizeof f); table[1] = f; table[1]();",
        "fn f = known; struct iovec part = { &f, sizeof f }; readv(0, &part, 1); f();",
        "fn f = known; struct iovec part = { &f, sizeof f }; recvmsg(0, &(struct msghdr){ .msg_iov = &part, .msg_iovlen = 1 }, 0); f();",
        "fn f = 0; for (int at = 0; at < sizeof f; at++) ((char *)&f)[at] = getchar(); f();",
        "struct handle h = { 0 }, *out = &h, *in; write(1, &out, sizeof out); read(0, &in, sizeof in); in->callback = known; h.callback();",
    ] {
        for flags in
            ["", "--analysis refined", "--analysis flow", "--analysis andersen --assume typed-calls,typed-memory"]
        {
            let found = calls(&format!("int main(int n, char **v) {{ {body} }}"), flags);
            let last = &items(&found).last().unwrap()["callees"];
            assert!(items(last).any(|name| name == "<unseen code>"), "{body} {flags}: {last}");
        }
    }
}

#[test]
fn a_buffer_beside_a_callback_leaves_the_call_as_it_is() {
    let program = "int main(int n, char **v) {
        struct handle *h = malloc(sizeof *h); h->callback = known; read(0, h->text, n); h->callback(); }";
    for analysis in ANALYSES {
        assert_eq!(calls(program, &format!("--analysis {analysis}"))[0]["callees"], json!(["known"]));
    }
}

#[test]
fn a_function_that_a_lost_call_may_enter_is_not_dead() {
    let program = "void MAYALIAS(void *, void *); int a, b, *g; fn hook; static void sent(void) { g = &b; if (hook) hook(); }
        int main(void) { fn out = sent, in; write(1, &out, sizeof out); read(0, &in, sizeof in); g = &a; in(); MAYALIAS(g, &b); }";
    assert_eq!(column(&calls(program, ""), "no_target"), json!(["lost", "never-set"]));
    Folder::with(&[("t.c", &format!("{HEAD}{program}"))]).json("check t.c --analysis flow");
}

#[test]
fn a_lost_call_may_set_the_parameters_of_the_functions_that_it_enters() {
    let program = "static void apply(fn f) { f(); }
        int main(void) { void (*out)(fn) = apply, (*in)(fn); write(1, &out, sizeof out); read(0, &in, sizeof in); in(known); }";
    assert_eq!(column(&calls(program, ""), "no_target"), json!(["lost", "lost"]));
}
