//! A large module is read in pieces, by several workers, to the same result.

mod common;
use common::*;

/// Functions that share constants, types, labels and a header, in about half a megabyte of bitcode.
fn large(flags: &str) -> Folder {
    let mut program = String::from(
        "#include <stdlib.h>\n#include \"more.h\"\nstruct node { struct node *next; int *items[2]; void (*run)(struct node *); } root;\n",
    );
    for n in 0..700 {
        let (before, label) =
            (n.max(1) - 1, if n % 97 == 0 { "static void *to[] = { &&end }; goto *to[0];" } else { "" });
        program += &format!(
            "int v{n}; struct s{n} {{ char pad[{n} + 1]; int *p; }};
            __attribute__((noinline)) void f{n}(struct node *n) {{
              struct s{n} *own = malloc(sizeof *own); int *local = &v{n}, **place = &root.items[{n} % 2];
              own->p = pick(local, &v{before}); for (; n; n = n->next) {{ n->items[{n} % 2] = own->p; if (*own->p > {n}) n->run(n->next); }}
              if ({n} % 50 == 0) {{ *place = local; root.run = f{before}; }} {label} end: free(own); }}\n"
        );
    }
    program += "int main(void) { f699(&root); }";
    let folder = Folder::with(&[
        ("t.c", &program),
        ("more.h", "static inline int *pick(int *a, int *b) { return *a ? a : b; }"),
    ]);
    folder.ok(&format!("clang-$V -w {flags} -c -emit-llvm t.c; test $(stat -c %s t.bc) -gt 270000"));
    folder
}

#[test]
fn the_result_does_not_depend_on_the_reader_or_the_workers() {
    let folder = large("-g");
    let other = if LLVM == 19 { "--reader llvm-ir" } else { "--reader inkwell -j2" };
    for question in [
        "--format json",
        "",
        "--emit constraints",
        "--format json --analysis flow --assume typed-memory",
        "--format json --analysis refined",
        "why '&v0' '&v699'",
        "query --writers root.run --all",
    ] {
        let (command, rest) =
            question.split_once(' ').filter(|parts| !parts.0.starts_with('-')).unwrap_or(("", question));
        let run = |flags: &str| folder.ok(&format!("steens-llvm {command} t.bc {rest} {flags}"));
        let one = run("-j1");
        assert!(one == run("-j3") && one == run(other), "{question}");
    }
    // As text, the module is parsed whole, and has another number of pieces.
    let typed = "--format json --analysis andersen --assume typed-memory";
    folder.ok(&format!("clang-$V -w -c -emit-llvm t.c; llvm-dis-$V t.bc; cmp <(steens-llvm t.bc -j2 {typed}) <(steens-llvm t.ll {typed})"));
}

#[test]
fn the_log_names_the_reader() {
    let folder = large("");
    folder.ok("clang-14 -w -c -emit-llvm t.c -o old.bc");
    let small = if LLVM == 19 { "llvm-ir" } else { "inkwell, streaming" };
    for (input, reader) in
        [("t.bc", "inkwell, streaming"), ("old.bc", "inkwell, whole"), ("$ROOT/examples/demo.c", small)]
    {
        has(
            &folder.sh(&format!("steens-llvm {input} -v -j2 >out")).exits(0).err,
            &[&format!("reader: {reader} (1 module)")],
        );
    }
}

#[test]
fn a_late_function_may_deny_that_a_name_is_the_librarys() {
    let folder = large("");
    folder.ok("echo 'char *strchr(const char *, int); __attribute__((no_builtin(\"strchr\"))) void *last(char *p) { return strchr(p, 0); }' >>t.c
        clang-$V -w -c -emit-llvm t.c");
    for jobs in [1, 2] {
        assert_eq!(folder.json(&format!("t.bc --world open -j{jobs}"))["unmodelled"], json!(["strchr"]));
    }
}

#[test]
fn damage_in_any_piece_is_an_error_and_no_crash() {
    let folder = large("");
    let whole = folder.bytes("t.bc");
    for tenth in [3, 6, 9] {
        let (mut bytes, at) = (whole.clone(), whole.len() * tenth / 40 * 4);
        folder.write("cut.bc", &bytes[..at]);
        bytes[at..at + 2000].fill(0xFF);
        folder.write("bad.bc", bytes);
        folder.refuses("cut.bc -j2", &["cut.bc", "damaged"]);
        if tenth < 9 {
            folder.refuses("bad.bc -j2", &["bad.bc", "damaged"]);
        }
    }
}

#[test]
fn every_kind_of_record_is_decoded_as_llvm_decodes_it() {
    let folder = large("-g -O1");
    folder.write(
        "odd.c",
        "unsigned long long wide[] = { -1ull, 1ull << 63, 1ull << 32, 31, 32 }; __int128 wider = (__int128)-3 << 90;
        long double real = 1.5e-4000L; char plain[] = \"a_b.C9\", seven[] = \"a b~\", eight[] = \"\\xff\\x80\";
        long f(long x) { __asm__(\"nop # text\" : \"+r\"(x)); return x * -0x7fffffffffffffff; }",
    );
    folder.ok("clang-$V -g -fno-discard-value-names -c -emit-llvm odd.c
        for name in t odd; do
          llvm-dis-$V $name.bc
          for kind in bc ll; do steens-llvm annotate $name.$kind -o out.ll; grep -v ModuleID out.ll | sed 's/ *; preds.*//' >$kind; done
          test -s bc; cmp bc ll
        done");
}

#[test]
#[cfg(target_os = "linux")]
fn the_command_does_not_load_the_shared_llvm() {
    let libraries = Folder::new().ok("ldd $(type -P steens-llvm)");
    assert!(libraries.contains("libc.so") && !libraries.contains("libLLVM"), "{libraries}");
}
