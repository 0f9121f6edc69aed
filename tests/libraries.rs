//! Libraries without bitcode, several programs in one folder, and the two builds as one command.

mod common;
use common::*;

const MAIN: &str = "void MAYALIAS(void *, void *), NOALIAS(void *, void *), *api(void *);
    int named, replaced, deep, apart; void *slot;
    int main(void) { int given; void *back = api(&given);
      MAYALIAS(back, &given); MAYALIAS(back, &named); MAYALIAS(back, &replaced); MAYALIAS(back, &deep); NOALIAS(back, &apart); }";

fn with_libraries() -> Folder {
    let folder = Folder::with(&[
        ("main.c", MAIN),
        ("api.c", "extern int named; __attribute__((weak)) int replaced; void *inner(void); void *api(void *p) { return named + replaced ? p : inner(); }
            void old(void) {} __asm__(\".symver old, retired@OLD\");"),
        ("inner.c", "extern int deep; void *inner(void) { return &deep; }"),
        ("versions", "OLD { retired; }; NEW { global: api; replaced; local: old; } OLD;"),
        ("lib/libscript.so", "/* a script */ GROUP ( libapi.so AS_NEEDED ( -lm ) )"),
    ]);
    folder.ok("mkdir lib/far; gcc -fPIC -c api.c inner.c; gcc -shared inner.o -o lib/far/libinner.so; ar rc lib/libstatic.a api.o inner.o
        gcc -shared api.o -Wl,--version-script=versions -Llib/far -linner -Wl,-rpath,'$ORIGIN/far' -o lib/libapi.so");
    folder
}

#[test]
fn a_library_reaches_what_it_is_given_and_what_it_names() {
    let folder = with_libraries();
    for flags in ["-l api -L lib", "-Llib -lscript", "-L lib -l static", "-L lib -l :libapi.so"] {
        for analysis in ANALYSES {
            assert_eq!(folder.json(&format!("check main.c {flags} --analysis {analysis}"))["world"], "closed");
        }
    }
    let libraries = folder.json("main.c -l api -L lib")["libraries"].clone();
    assert_eq!(
        items(&libraries).take(2).cloned().collect::<Value>(),
        json!([{ "name": "libapi.so", "reaches": ["named", "replaced"] }, { "name": "libinner.so", "reaches": ["deep"] }])
    );
    assert_eq!(folder.json("validate main.c -l api -L lib")["violations"], 0);
}

#[test]
fn an_open_world_says_why_and_what_would_close_it() {
    let folder = with_libraries();
    let line = |arguments: &str| folder.ok(&format!("steens-llvm {arguments} | sed -n 3p"));
    has(&line("main.c -L lib"), &["open (no model for api; to close it, add -l api)"]);
    has(&line("main.c"), &["open (no model for api;", "-l NAME", "--world closed"]);
    folder.write("old.c", "void retired(void); int main(void) { retired(); }");
    has(&line("old.c -L lib -l api"), &["open (no model for retired"]);
    folder.write("loads.c", "#include <dlfcn.h>\nint main(void) { return !dlsym(0, \"x\"); }");
    has(&line("loads.c"), &["open (it calls dlsym", "--world closed"]);
    folder.ok("rm lib/far/libinner.so");
    has(&line("main.c -L lib -l api"), &["open (libinner.so (which libapi.so needs) was not found"]);
}

#[test]
fn a_library_that_looks_up_symbols_or_has_its_own_version_of_one_is_followed() {
    let folder = Folder::with(&[
        ("lib.c", "void *dlsym(void *, char *), *kept; void *find(void) { return dlsym(0, \"target\"); }"),
        ("own.c", "static void *kept; void setlinebuf(void *p) { kept = p; } void *back(void) { return kept; } void *hook(void) { return kept; }"),
        ("a.c", "void MAYALIAS(void *, void *), *find(void); int target; int main(void) { MAYALIAS(find(), &target); }"),
        ("b.c", "void MAYALIAS(void *, void *), setlinebuf(void *), *back(void); static int weak; __attribute__((weak)) void *hook(void) { return &weak; }
            int main(void) { int x; setlinebuf(&x); MAYALIAS(back(), &x); MAYALIAS(hook(), &x); }"),
    ]);
    folder.ok("gcc -w -fPIC -shared lib.c -o libfind.so; gcc -w -c own.c; ar rc libown.a own.o");
    folder.ok("steens-llvm check a.c -L . -l find; steens-llvm check b.c -L . -l own");
}

#[test]
fn a_missing_or_damaged_library_is_refused() {
    let folder = with_libraries();
    folder.ok("cd lib; head -c 900 libapi.so >libcut.so; head -c 900 libstatic.a >libshort.a; echo words >libtext.so; : >libempty.so
        echo 'INPUT(gone.so)' >libgone.so; echo 'INPUT(-lloop -lapi)' >libloop.so");
    for (name, cause) in [
        ("nope", "-L"),
        ("cut", "damaged"),
        ("short", "damaged"),
        ("text", "neither"),
        ("empty", "neither"),
        ("gone", "gone.so, which"),
    ] {
        folder.refuses(&format!("main.c -L lib -l {name}"), &[name, cause]);
    }
    assert_eq!(folder.json("main.c -L lib -l loop")["world"], "closed");
}

#[test]
fn every_symbol_of_this_machines_c_library_is_known() {
    let folder = Folder::new();
    folder.ok(r#"for library in libc.so.6 libm.so.6; do nm -D --defined-only $(gcc -print-file-name=$library); done |
        awk '$2 ~ /[TWi]/ && sub(/@@.*/, "", $3) && $3 !~ /^dl(open|mopen|sym|vsym)$/ { print $3 }' | sort -u >names
        { sed 's/.*/declare void @&(ptr)/' names; echo 'define void @main() { ret void }'; } >all.ll"#);
    assert!(folder.read("names").lines().count() > 2000);
    let report = folder.json("all.ll");
    assert_eq!((&report["unresolved"], &report["world"]), (&json!([]), &json!("closed")), "not covered");
}

#[test]
fn numbers_need_no_entry_and_the_run_times_need_no_flag() {
    let folder = Folder::with(&[
        ("numbers.c", "#define _GNU_SOURCE\n#include <math.h>\n#include <unistd.h>\nint main(int n, char **v) { return j0(n) + nextup(n) + fmaxmag(n, 2) + syncfs(n); }"),
        ("throws.cc", "#include <string>\nstruct A { virtual ~A() {} }; struct B : A {};
            int main(int n, char **v) { try { if (n > 1) throw std::string(v[1]); } catch (...) {} A *a = new B; return !dynamic_cast<B *>(a); }"),
    ]);
    let report = folder.json("numbers.c");
    assert_eq!((&report["world"], &report["unmodelled"]), (&json!("closed"), &json!([])));
    folder.ok("clang++-$V -c -emit-llvm throws.cc; for s in address undefined thread memory; do clang-$V -fsanitize=$s -c -emit-llvm $ROOT/examples/demo.c -o $s.bc; done");
    for name in ["throws", "address", "undefined", "thread", "memory"] {
        let report = folder.json(&format!("{name}.bc"));
        assert_eq!(report["world"], "closed", "{name}: {}", report["world_reason"]);
    }
}

fn with_two_programs() -> Folder {
    let program = |call: &str| format!("void *{call}(void), *got; int main(void) {{ got = {call}(); }}");
    Folder::with(&[
        ("one.c", &program("pick")),
        ("tool/main.c", &program("second")),
        (
            "pick.c",
            "static int picked; __attribute__((weak)) void *hook(void) { return &picked; } void *pick(void) { return hook(); }",
        ),
        ("hook.c", "static int hooked; void *hook(void) { return &hooked; }"),
        ("second.c", "void missing(void); void *second(void) { missing(); return 0; }"),
    ])
}

#[test]
fn one_of_several_mains_is_chosen_from_a_folder_or_a_database() {
    let folder = with_two_programs();
    folder.ok("mkdir -p bc/.libs; cd bc; clang-$V -flto -c ../one.c ../tool/main.c ../second.c ../hook.c; cd .libs; clang-$V -flto -c ../../pick.c");
    let entry = |file: &str| json!({ "directory": folder.path(""), "file": file, "arguments": ["cc", "-c", file] });
    folder.write("db.json", json!(["hook.c", "pick.c", "tool/main.c", "one.c", "second.c"].map(entry)).to_string());
    for input in ["bc", "db.json"] {
        let listed = folder.json(&format!("programs {input}"))["programs"].clone();
        assert_eq!(
            items(&listed).map(|it| json!([it["name"], items(&it["modules"]).count()])).collect::<Value>(),
            json!([["main", 2], ["one", 3]])
        );
        let report = folder.json(&format!("{input} --program one"));
        assert!(
            report["world"] == "closed" && classes(&report).iter().any(|class| class.starts_with("got -> hooked")),
            "{report}"
        );
        assert_eq!(folder.json(&format!("{input} --program main"))["unresolved"], json!(["missing"]));
        folder.refuses(input, &["--program: main, one"]);
        folder.refuses(&format!("{input} --program two"), &["no program named two", "main, one"]);
    }
    folder.write("one.c", "#include \"generated.h\"");
    folder.refuses("db.json", &["one.c", "generated.h", "capture"]);
}

#[test]
fn the_outputs_of_wllvm_name_their_bitcode() {
    let folder = with_two_programs();
    folder.ok("for name in one pick; do clang-$V -c $name.c; clang-$V -c -emit-llvm $name.c -o .$name.o.bc
        echo $PWD/.$name.o.bc >list; objcopy --add-section .llvm_bc=list $name.o; done; clang-$V one.o pick.o -o app; ar rc lib.a pick.o");
    for input in ["app", "one.o lib.a", "."] {
        assert!(classes(&folder.json(input)).contains("got -> picked"), "{input}");
    }
    folder.ok("rm .pick.o.bc");
    folder.refuses("app", &["app", ".pick.o.bc", "missing"]);
}

#[cfg(feature = "llvm-19")]
#[test]
fn newer_input_goes_to_the_build_beside_this_one() {
    let folder = Folder::with(&[(
        "bin/steens-llvm-22",
        "#!/bin/sh\necho \"$@\"; for word; do case $word in -|/dev/fd/*) cat $word | cmp - new/t.bc;; esac; done; exit 5",
    )]);
    folder.ok("chmod +x bin/*; cp $(type -P steens-llvm) bin; mkdir new; clang-22 -O2 -c -emit-llvm $ROOT/examples/demo.c -o new/t.bc");
    for arguments in ["compare new/t.bc --keep-going", "suite new", "annotate -"] {
        assert_eq!(folder.sh(&format!("bin/steens-llvm {arguments} <new/t.bc")).exits(5).out, format!("{arguments}\n"));
    }
    assert_eq!(folder.sh("bin/steens-llvm compare <(cat new/t.bc)").exits(5).out.lines().count(), 1);
    folder.ok("bin/steens-llvm compare $ROOT/examples/demo.c; bin/steens-llvm new/t.bc");
}
