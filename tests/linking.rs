//! Which definition a name leads to, and which code a command compiles.

mod common;
use common::*;

/// A file in which `pick` returns the address of `name`, and that holds `more`.
fn picks(name: &str, more: &str) -> String {
    format!("static int {name}; {more} void *pick(void) {{ return &{name}; }}")
}

fn with_members() -> Folder {
    let folder = Folder::with(&[
        ("main.c", "void *pick(void), *got; int main(void) { got = pick(); }"),
        ("both.c", "void *pick(void), *got, extra(void); int main(void) { got = pick(); extra(); }"),
        (
            "maybe.c",
            "void *pick(void), *got, extra(void) __attribute__((weak)); int main(void) { got = pick(); if (extra) extra(); }",
        ),
        ("late.c", "void *through(void), *got; int main(void) { got = through(); }"),
        ("library.c", "void *pick(void); static void *got; void use(void) { got = pick(); }"),
        ("through.c", "void *pick(void); void *through(void) { return pick(); }"),
        ("a.c", &picks("first", "")),
        ("b.c", &picks("second", "void extra(void) {}")),
        ("w.c", &picks("weak", "__attribute__((weak))")),
    ]);
    folder.ok("clang-$V -flto -c *.c; pack() { llvm-ar-$V rc \"$@\"; }
        pack ab.a a.o b.o; pack ba.a b.o a.o; pack a.a a.o; pack b.a b.o; pack tb.a through.o b.o; pack wb.a w.o b.o
        mkdir tree; cp main.o a.a b.a tree");
    folder
}

#[track_caller]
fn got(folder: &Folder, inputs: &str) -> String {
    let objects = folder.json(&format!("query {inputs} --analysis andersen --points-to got"))["objects"].clone();
    let mut names: Vec<&str> = items(&objects).filter_map(|object| object["name"].as_str()).collect();
    names.sort_unstable();
    names.join(" ")
}

#[test]
fn of_several_members_the_linkers_is_taken() {
    let folder = with_members();
    for (inputs, expected) in [
        ("main.o ab.a", "first"),
        ("main.o ba.a", "second"),
        ("main.o a.a b.a", "first"),
        ("main.o b.a a.a", "second"),
        ("main.o a.a b.o", "second"),
        ("both.o ba.a a.a", "second"),
        ("maybe.o ab.a", "first"),
    ] {
        assert_eq!(got(&folder, inputs), expected, "{inputs}");
    }
    assert_eq!(folder.json("validate main.o ba.a")["violations"], 0);
}

#[test]
fn where_linkers_differ_or_the_order_is_unknown_all_are_taken() {
    let folder = with_members();
    for inputs in ["late.o a.a tb.a", "tree", "library.o ab.a --world closed"] {
        assert_eq!(got(&folder, inputs), "first second", "{inputs}");
    }
    assert_eq!(got(&folder, "main.o wb.a"), "second weak");
}

#[test]
fn a_wrapper_may_get_the_calls_and_the_real_function_is_behind_it() {
    let folder = Folder::with(&[
        ("a.c", &picks("real", "")),
        (
            "main.c",
            "void *pick(void), *__real_pick(void), *got, *inner, *malloc(unsigned long), *__real_malloc(unsigned long), *block;
            static int fake, pool; void *__wrap_pick(void) { inner = __real_pick(); return &fake; }
            void *__wrap_malloc(unsigned long n) { return n > 4 ? __real_malloc(n) : &pool; }
            int main(void) { got = pick(); block = malloc(4); }",
        ),
    ]);
    assert_eq!(got(&folder, "main.c a.c"), "fake real");
    let report = folder.json("main.c a.c");
    assert_eq!(report["world"], "closed");
    assert!(
        ["inner -> fake,real", "block -> @null,pool"].iter().all(|class| classes(&report).contains(*class)),
        "{:?}",
        classes(&report)
    );
}

fn database(folder: &Folder, commands: &[&str]) {
    let entries: Value = commands
        .iter()
        .map(|command| json!({ "directory": folder.path(""), "file": "t.c", "command": command }))
        .collect();
    folder.write("db.json", entries.to_string());
}

const BY_MACRO: &str = "static int arm, riscv, pic, host; void *got; int main(void) {
    #if __arm__\ngot = &arm;\n#elif __riscv\ngot = &riscv;\n#elif PIC\ngot = &pic;\n#else\ngot = &host;\n#endif\n}";

#[test]
fn a_cross_compilers_target_is_used_or_the_file_is_refused() {
    let folder = Folder::with(&[("t.c", BY_MACRO)]);
    for (command, expected) in [
        ("arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb", "arm"),
        ("ccache /opt/sdk/bin/arm-linux-gnueabihf-gcc-12.2", "arm"),
        ("riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32", "riscv"),
        ("clang -target riscv64", "riscv"),
        ("musl-gcc", "host"),
        ("./wrapper.sh", "host"),
    ] {
        database(&folder, &[&format!("{command} -c t.c")]);
        assert_eq!(got(&folder, "db.json"), expected, "{command}");
    }
    for (command, cause) in [
        ("cc -mcpu=cortex-m4", "-mcpu=cortex-m4"),
        ("cc -mthumb", "ARM"),
        ("sdcc", "sdcc"),
        ("odd-none-elf-gcc", "odd-"),
    ] {
        database(&folder, &[&format!("{command} -c t.c")]);
        folder.refuses("db.json", &["t.c", cause]);
        assert_eq!(got(&folder, "db.json --cflags=--target=arm-none-eabi"), "arm");
    }
}

#[test]
fn a_file_that_is_named_or_compiled_twice_counts_once_or_as_either() {
    let folder = Folder::with(&[("t.c", BY_MACRO)]);
    folder.ok("ln -s t.c link.c; mkdir .libs; clang-$V -flto -c t.c; clang-$V -flto -fPIC -c t.c -o .libs/t.o; printf 't.o\\n./t.o' >list");
    database(&folder, &["gcc -c t.c -fPIC -DOTHER -o .libs/t.o", "gcc -c t.c"]);
    for inputs in ["t.c ./t.c link.c", "@list t.o", "t.o .libs/t.o", "db.json", "db.json db.json"] {
        assert_eq!(folder.json(inputs)["summary"]["functions"], 1, "{inputs}");
    }
    database(&folder, &["gcc -c t.c -fPIC -DPIC -o .libs/t.o", "gcc -c t.c"]);
    let report = folder.json("db.json");
    assert!(report["world"] == "closed" && classes(&report).contains("got -> host,pic"), "{:?}", classes(&report));
}

#[test]
fn what_stands_before_the_compiler_is_passed_over_but_for_its_header_path() {
    let folder = Folder::with(&[("t.c", "#include <own.h>"), ("headers/own.h", BY_MACRO)]);
    for before in [
        "env A=1",
        "/usr/bin/env -u B CC=x ccache",
        "A=1",
        "nice -n 5 env",
        "/bin/sh ./libtool --tag=CC --mode=compile",
    ] {
        database(&folder, &[&format!("{before} CPATH=headers gcc -DPIC -c t.c")]);
        assert_eq!(got(&folder, "db.json"), "pic", "{before}");
    }
}

#[test]
fn a_database_may_be_in_a_legacy_code_page() {
    use std::os::unix::ffi::OsStrExt;
    for on_disk in ["café.c".as_bytes(), b"caf\xe9.c"] {
        let folder = Folder::new();
        folder.write(std::ffi::OsStr::from_bytes(on_disk), BY_MACRO);
        folder.write("db.json", b"[{\"directory\":\".\",\"file\":\"caf\xe9.c\",\"output\":\"\xe9\",\"command\":\"cc -DBY=\xe9 -c caf\xe9.c\"}]");
        assert_eq!(got(&folder, "db.json"), "host");
    }
}
