//! The cache of compiled C never gives a stale answer.

mod common;
use common::*;

const PROGRAM: &str = "#include \"choice.h\"\nint x, y, z, *p = &CHOICE; int main(void) { return *p; }";

/// What `p` points to, and whether that came from the cache.
fn ask(folder: &Folder, start: &str, flags: &str) -> (String, bool) {
    // A file is not trusted in the tick of the clock in which it was written.
    let line =
        format!("sleep 0.02; STEENS_CACHE=cache {start} steens-llvm query t.c --points-to p --format json -v {flags}");
    let ran = folder.sh(&line).exits(0);
    let is_hit = ran.err.contains("1 of 1 file came from the cache");
    (ran.json()["objects"][0]["name"].as_str().unwrap().to_owned(), is_hit)
}

/// The first run compiles, and the second does not.
#[track_caller]
fn is_now(folder: &Folder, start: &str, flags: &str, name: &str) {
    assert_eq!([ask(folder, start, flags), ask(folder, start, flags)], [(name.into(), false), (name.into(), true)]);
}

fn project() -> Folder {
    Folder::with(&[("t.c", PROGRAM), ("choice.h", "#include <stdio.h>\n#ifndef CHOICE\n#define CHOICE x\n#endif")])
}

#[test]
fn an_edit_or_a_flag_is_seen() {
    let folder = project();
    is_now(&folder, "", "", "x");
    folder.write("unrelated.o", "");
    assert!(ask(&folder, "", "").1);
    is_now(&folder, "", "--cflags=-DCHOICE=z", "z");
    folder.ok("cp -p choice.h old; sed 's/CHOICE x/CHOICE y/' old >choice.h; touch -r old choice.h");
    is_now(&folder, "", "", "y");
    folder.write("t.c", PROGRAM.replace("&CHOICE", "&z"));
    is_now(&folder, "", "", "z");
}

#[test]
fn a_header_that_shadows_another_is_seen() {
    let folder = Folder::with(&[
        ("t.c", "#define NAME <sub/inner.h>\n#include NAME\nint w, x, y, z, *p = &CHOICE;"),
        ("last dir/sub/inner.h", "#include \"choice.h\""),
        ("last dir/choice.h", "#define CHOICE x"),
        ("middle/other.h", ""),
    ]);
    let flags = "--cflags=\"-Ifirst -I./middle/ '-Ilast dir'\"";
    is_now(&folder, "", flags, "x");
    for (header, name) in [("middle/choice.h", "y"), ("last dir/sub/choice.h", "z"), ("first/sub/inner.h", "w")] {
        folder.write(header, format!("#define CHOICE {name}"));
        is_now(&folder, "", flags, name);
    }
    folder.ok("rm -r first");
    is_now(&folder, "", flags, "z");
}

#[test]
fn a_header_that_was_only_asked_about_is_seen() {
    let choice = |test: &str| format!("{test}\n#define CHOICE y\n#else\n#define CHOICE x\n#endif");
    let folder = Folder::with(&[("t.c", PROGRAM), ("choice.h", &choice("#if __has_include(<extra.h>)"))]);
    is_now(&folder, "CPATH=more", "", "x");
    folder.write("more/extra.h", "");
    is_now(&folder, "CPATH=more", "", "y");
    is_now(&folder, "", "", "x");
    for hidden in
        ["#define HAS(x) \\\n __has_include(x)\n#if HAS(<extra.h>)", "#define NAME <extra.h>\n#if __has_include(NAME)"]
    {
        folder.write("choice.h", choice(hidden));
        assert_eq!([ask(&folder, "", ""), ask(&folder, "", "")], [("x".into(), false), ("x".into(), false)]);
    }
}

#[test]
fn another_compiler_is_seen() {
    let folder = project();
    for name in ["y", "z"] {
        folder.ok(&format!("printf '#!/bin/sh\\nexec clang-%s -DCHOICE={name} $MORE \"$@\"' $V >cc; chmod +x cc"));
        is_now(&folder, "", "--clang ./cc", name);
    }
    is_now(&folder, "MORE='-w -DCHOICE=x'", "--clang ./cc", "x");
    folder.write("flags", "-DCHOICE=y");
    ask(&folder, "", "--cflags=@flags");
    folder.write("flags", "-DCHOICE=z");
    assert_eq!(ask(&folder, "", "--cflags=@flags").0, "z");
}

#[test]
fn a_header_that_changes_during_the_run_is_not_trusted() {
    let folder = project();
    folder.write(
        "cc",
        format!("#!/bin/sh\nclang-{LLVM} \"$@\"\ncase \"$*\" in *t.c*) sed -i 's/CHOICE x/CHOICE y/' choice.h ;; esac"),
    );
    folder.ok("chmod +x cc");
    assert_eq!([ask(&folder, "", "--clang ./cc").0, ask(&folder, "", "--clang ./cc").0], ["x", "y"]);
}

#[test]
fn a_damaged_entry_is_a_miss() {
    let folder = project();
    ask(&folder, "", "");
    for damage in ["truncate -s 0 $f", "truncate -s -1 $f", "printf xx | dd of=$f bs=1 seek=3000 conv=notrunc"] {
        folder.ok(&format!("f=$(echo cache/*/*); {damage}"));
        is_now(&folder, "", "", "x");
    }
}

#[test]
fn it_is_private_bounded_and_can_be_turned_off() {
    let folder = project();
    folder.ok("STEENS_CACHE=cache steens-llvm t.c --no-cache; steens-llvm t.c; test ! -e cache; test ! -e off");
    folder.ok("sleep 0.02; env -u STEENS_CACHE -u XDG_CACHE_HOME HOME=$PWD steens-llvm t.c; ls .cache/steens-llvm/*/*");
    ask(&folder, "", "");
    assert_eq!(folder.ok("stat -c %a cache/* cache/*/*"), "700\n600\n");
    has(&folder.sh("chmod o+w cache/*; STEENS_CACHE=cache steens-llvm t.c").exits(0).err, &["not private"]);
    assert!(!ask(&folder, "", "").1);
    folder.ok("chmod 700 cache/*; cd cache/*; truncate -s 2M old; touch -d yesterday old .left");
    is_now(&folder, "STEENS_CACHE_MIB=1", "--cflags=-DCHOICE=y", "y");
    assert_eq!(folder.ok("ls -A cache/* | wc -l"), "2\n");
}

#[test]
fn runs_side_by_side_give_what_one_gives_without_a_cache() {
    let folder = project();
    folder.write("other.c", "extern int *p; int get(void) { return *p; }");
    let entry =
        |file: &str| json!({ "directory": folder.path(""), "file": file, "command": format!("gcc -MD -c {file}") });
    folder.write("compile_commands.json", json!([entry("t.c"), entry("other.c")]).to_string());
    folder.ok("steens-llvm compile_commands.json >plain; export STEENS_CACHE=cache
        for run in 1 2 3 4; do steens-llvm compile_commands.json >$run & done; wait
        steens-llvm compile_commands.json -v >5 2>log
        for run in 1 2 3 4 5; do cmp plain $run; done; grep '2 of 2 files came' log");
}

#[test]
fn a_translation_is_kept_for_the_same_bitcode_settings_and_build() {
    let filler: String = (0..600).map(|n| format!("int *f{n}(int **a) {{ return a[{n}]; }}\n")).collect();
    let folder = project();
    folder.write("t.c", format!("{filler}{PROGRAM}"));
    let is_kept = |command: &str| {
        let line = format!("{command} t.c --format json");
        let ran = folder.sh(&format!("STEENS_CACHE=cache {line} -v >out; {line} --no-cache | cmp - out")).exits(0);
        ran.err.contains("the cache had the translation of 1 module")
    };
    let is_new = |command: &str| assert_eq!([is_kept(command), is_kept(command)], [false, true], "{command}");
    is_new("steens-llvm");
    is_new("steens-llvm --analysis flow");
    folder.write("choice.h", "#define CHOICE y");
    is_new("steens-llvm");
    folder.ok("for entry in cache/*/*; do truncate -s -1 $entry; done; cp $(type -P steens-llvm) other");
    is_new("steens-llvm");
    is_new("./other");
}

#[test]
fn no_spelling_of_a_flag_hides_a_header() {
    for flags in [
        "--include=choice.h",
        "--imacros choice.h",
        "--include-directory=. --include choice.h",
        "--write-user-dependencies -isystem . -include choice.h",
        "-Wp,-MMD,elsewhere.d -include choice.h",
        "-Xclang -dependency-file -Xclang elsewhere.d -include choice.h",
    ] {
        let folder = project();
        folder.write("t.c", PROGRAM.split_once('\n').unwrap().1);
        for name in ["x", "y"] {
            folder.write("choice.h", format!("#define CHOICE {name}"));
            assert_eq!(ask(&folder, "", &format!("--cflags='{flags}'")).0, name, "{flags}");
        }
    }
}

#[test]
fn a_specs_file_that_appears_beside_the_compilers_tools_is_seen() {
    let folder = project();
    let entry = json!([{ "directory": folder.path(""), "file": "t.c", "command": "gcc -Btools/ -c t.c" }]);
    folder.write("compile_commands.json", entry.to_string());
    let question = "sleep 0.02; STEENS_CACHE=cache steens-llvm query compile_commands.json --points-to p --format json";
    assert_eq!(folder.sh(&format!("mkdir tools; {question}")).json()["objects"][0]["name"], "x");
    folder.write("tools/specs", "*cpp:\n+ -DCHOICE=y\n");
    assert_eq!(folder.sh(question).json()["objects"][0]["name"], "y");
}
