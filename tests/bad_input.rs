//! Bad input is one line and exit status 2; odd input gives the same result as clean input.

mod common;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use common::*;

fn with_demo() -> Folder {
    let folder = Folder::new();
    folder.ok("cp $ROOT/examples/demo.c . && clang-$V -g -c -emit-llvm demo.c && clang-$V -g -S -emit-llvm demo.c");
    folder
}

#[test]
fn each_kind_of_bad_file_is_named_with_its_cause() {
    let folder = with_demo();
    folder.ok("clang-$V -c demo.c; : >empty.bc; head -c 900 demo.bc >cut.bc; head -c 900 demo.ll >cut.ll; gzip -c demo.ll >packed.bc
        echo 'some words' >words.bc; echo 'int main( {' >broken.c; mkdir nothing; head -c 200 demo.o >cut.o; echo @loop >loop");
    for (file, cause) in [
        ("missing.bc", "No such file"),
        ("empty.bc", "is empty"),
        ("cut.bc", "damaged or truncated"),
        ("cut.ll", "line "),
        ("packed.bc", "not LLVM bitcode"),
        ("words.bc", "neither bitcode nor"),
        ("demo.o", "-emit-llvm"),
        ("cut.o", "damaged object"),
        ("broken.c", "does not compile"),
        ("nothing", "no bitcode"),
        ("/dev/zero", "not LLVM bitcode"),
    ] {
        folder.refuses(file, &[file, cause]);
    }
    folder.refuses("@loop", &["loop", "nested"]);
    folder.refuses("- </dev/null", &["stdin", "is empty"]);
    folder.refuses("demo.c --clang clang-none", &["clang-none", "apt-get install"]);
    folder.refuses("demo.bc --format sarif", &["text, json, dot, html"]);
    folder.refuses("demo.bc -o no/such/folder", &["no/such/folder"]);
    folder.refuses("demo.bc -o /dev/full", &["/dev/full", "No space"]);
}

#[test]
fn newer_bitcode_is_read_and_a_job_for_llvm_names_the_build_that_does_it() {
    let folder = with_demo();
    folder.ok("clang-22 -O2 -c -emit-llvm demo.c -o new.bc");
    assert_eq!(folder.json("new.bc")["world"], "closed");
    if LLVM == 19 {
        folder.refuses(
            "compare new.bc",
            &["new.bc", "LLVM 22.", "LLVM 19.", "cargo build --no-default-features --features llvm-22"],
        );
        for flags in ["-g", "-g -O2", "-g -O2 -flto=thin"] {
            folder.ok(&format!("clang-22 -fno-ident -c -emit-llvm {flags} demo.c -o new.bc"));
            folder.ok("steens-llvm new.bc; steens-llvm callgraph new.bc; steens-llvm new.bc --format html");
            let ran = folder.sh("steens-llvm annotate new.bc");
            assert!(ran.code == Some(0) || ran.err.contains("was made by LLVM 22."), "{flags}: {ran:?}");
        }
        for flags in ["", "-fno-ident"] {
            folder.ok(&format!("clang-22 -O2 -S -emit-llvm {flags} demo.c -o new.ll"));
            folder.refuses("new.ll", &["new.ll: was made by LLVM 2", "reads up to LLVM 19."]);
        }
    }
}

#[test]
fn damaged_bitcode_never_ends_in_a_signal() {
    // Freshly compiled bitcode would hold the name of the folder, and the version of the compiler and of its headers.
    let (folder, clean) = (Folder::new(), include_bytes!("fixtures/demo.bc").to_vec());
    let mut seed = 1996u64;
    let mut random = |below: usize| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) as usize % below
    };
    let mut refused = 0;
    for round in 0..300 {
        let mut bytes = clean.clone();
        if round % 10 == 0 {
            bytes.truncate(random(clean.len() / 4) * 4);
        } else {
            bytes[random(clean.len())] ^= 1 << random(8);
        }
        folder.write("damaged.bc", bytes);
        let ran = folder.sh(&format!(
            "steens-llvm {} damaged.bc",
            ["", "--reader inkwell", "compare", "annotate", "--analysis andersen"][round % 5]
        ));
        if ran.code != Some(0) {
            let last = ran.exits(2).err;
            has(last.lines().last().unwrap(), &["damaged.bc"]);
            refused += 1;
        }
    }
    assert!(refused > 50);
}

#[test]
fn encodings_and_odd_names_change_nothing() {
    let folder = with_demo();
    let (expected, text) = (folder.json("demo.bc"), folder.read("demo.ll"));
    folder.write("bom.ll", format!("\u{feff}{}", text.replace('\n', "\r\n")));
    folder.write("wide.ll", format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    folder.write("latin.ll", [b"; caf\xe9\n", text.as_bytes()].concat());
    folder.write("text.bc", &text);
    folder.write(OsStr::from_bytes(b"caf\xe9.bc"), folder.bytes("demo.bc"));
    for input in ["bom.ll", "wide.ll", "latin.ll", "text.bc", "caf*.bc", "- <demo.bc", "- <bom.ll", "<(cat demo.bc)"] {
        assert_eq!(folder.json(input), expected, "{input}");
    }
    folder.write("names.ll", "@\"a\\FF\" = global ptr @\"a\\FE\"\n@\"a\\FE\" = global i8 0\n@\"\\1B[2J\\0A\" = global i8 0\ndefine void @main() {\nret void\n}");
    assert!(classes(&folder.json("names.ll")).contains(r"a\xff -> a\xfe"));
    assert!(!folder.ok("steens-llvm names.ll").contains('\x1b'));
}

#[test]
fn a_name_of_any_length_fits_every_output() {
    let long = "d".repeat(70_000);
    let program = format!(
        "#line 1 \"{long}.c\"\nvoid *malloc(unsigned long), MAYALIAS(void *, void *); int *{long}; static void f(void) {{}}
        int main(void) {{ int a = 0, *p = &a; void (*g)(void) = f; {long} = p; malloc(1); g(); MAYALIAS(p, &a); return *p; }}"
    );
    let folder = Folder::with(&[("a.c", &program)]);
    folder.ok("clang-$V -w -g -c -emit-llvm a.c");
    for command in ["a.bc", "why a.bc main:p '&main:a'", "query a.bc --writers main:p", "callgraph a.bc", "leaks a.bc"]
    {
        has(&folder.ok(&format!("steens-llvm {command}")), &[&format!("{long}.c:2")]);
    }
    folder.ok("for command in check stats compare suite programs; do steens-llvm $command a.bc; done");
}

#[test]
fn deep_nesting_is_followed_up_to_a_stated_limit() {
    let nested = |depth: usize| {
        let (open, close) = ("getelementptr (i8, ptr ".repeat(depth), ", i64 ptrtoint (ptr @n to i64))".repeat(depth));
        format!(
            "@n = global i8 0\n@x = global i8 0\n@p = global ptr {open}@x{close}\ndefine void @main() {{\nret void\n}}"
        )
    };
    let folder = Folder::with(&[
        ("deep.ll", &nested(20_000)),
        ("deeper.ll", &format!("@p = global {}", "[1 x ".repeat(20_000_000))),
    ]);
    assert!(classes(&folder.json("deep.ll")).contains("p -> x"));
    folder.refuses("deeper.ll", &["deeper.ll"]);
}

#[test]
fn a_closed_pipe_ends_quietly_and_a_failure_keeps_the_old_output() {
    let functions: String =
        (0..20_000).map(|n| format!("define void @f{n}() {{\n%a = alloca i8\nret void\n}}\n")).collect();
    let folder = Folder::with(&[("many.ll", &functions), ("out.json", "old")]);
    assert_eq!(folder.sh("steens-llvm many.ll | head -n 1").exits(0).err, "");
    folder.refuses("many.ll missing.bc -o out.json", &["missing.bc"]);
    assert_eq!((folder.read("out.json").as_str(), folder.ok("ls -A").as_str()), ("old", "many.ll\nout.json\n"));
}
