//! `capture`, with each kind of build, and the commands on what it recorded.

mod common;
use common::*;

const SOURCES: [(&str, &str); 5] = [
    ("main.c", "#include \"made.h\"\nvoid *pick(void), *got; int main(void) { got = pick(); return !got + MADE; }"),
    ("other.c", "static int own; void *got; void *pick(void) { return &own; } int main(void) { got = pick(); }"),
    ("pick.c", "static int picked; void *pick(void) { return &picked; }"),
    ("unused.c", "void missing(void); void unused(void) { missing(); }"),
    ("made.h", "#define MADE 0"),
];

fn programs(folder: &Folder) -> Value {
    column(&folder.json("programs .steens")["programs"], "name")
}

/// What `got` points to in a program, whose world must be closed.
#[track_caller]
fn got(folder: &Folder, program: &str) -> Value {
    let answer = folder.json(&format!("query .steens --program {program} --points-to got"));
    assert_eq!(answer["world"], "closed", "{answer}");
    column(&answer["objects"], "name")
}

#[track_caller]
fn has_both_programs(folder: &Folder) {
    assert_eq!([got(folder, "app"), got(folder, "other")], [json!(["picked"]), json!(["own"])]);
}

#[test]
fn a_parallel_make_with_a_header_that_is_deleted_and_a_second_capture() {
    let folder = Folder::with(&SOURCES);
    folder.write(
        "Makefile",
        "all: app other\napp: main.o libp.a\n\t$(CC) main.o -L. -lp -o app.tmp && mv app.tmp app\nlibp.a: unused.o pick.o\n\tar rcs $@ $^
main.o: main.c\n\techo '#define MADE 0' >made.h; $(CC) -c main.c -o m.tmp; rm made.h; mv m.tmp $@
other: other.c\n\t$(CC) -O2 other.c -o $@\n",
    );
    for compiler in ["/usr/bin/gcc", "clang-$V", "'clang-'$V' -w -flto -fuse-ld=lld'"] {
        let ran = folder
            .sh(&format!("rm -rf .steens *.o *.a app other; steens-llvm capture -- make -s -j3 CC={compiler}"))
            .exits(0);
        assert_eq!((ran.out.as_str(), ran.err.as_str()), ("", ""));
        has_both_programs(&folder);
    }
    let listed = folder.json("programs .steens")["programs"].clone();
    assert_eq!(
        listed[0],
        json!({ "name": "app", "kind": "program", "modules": ["main.c", "pick.c"], "libraries": [], "unseen_files": [] })
    );
    folder.refuses(".steens", &["several programs", "app, other"]);
    folder.refuses("callgraph .steens --program nope", &[".steens", "nope", "app, other"]);
    assert_eq!(folder.json("validate .steens --program app")["exit_code"], 0);

    has(&folder.sh("steens-llvm capture -- make -s").exits(0).err, &["compiled nothing", "clean build"]);
    let files = folder.ok("ls .steens/bitcode | wc -l");
    folder.ok("sed -i s/picked/edited/g pick.c; steens-llvm capture -- make -s CC=\"clang-$V -flto -fuse-ld=lld\"");
    assert_eq!([got(&folder, "app"), got(&folder, "other")], [json!(["edited"]), json!(["own"])]);
    assert_eq!(folder.ok("ls .steens/bitcode | wc -l"), files);
}

#[test]
fn cmake_and_meson_with_ninja_list_no_probe() {
    let cmake = "cmake_minimum_required(VERSION 3.10)\nproject(p C)\ninclude(CheckFunctionExists)\ncheck_function_exists(puts HAS)
        add_library(p SHARED pick.c)\nadd_executable(app main.c)\ntarget_link_libraries(app p)\nadd_executable(other other.c)";
    let meson = "project('p', 'c')\nmeson.get_compiler('c').has_function('puts')\nexecutable('other', 'other.c')
        executable('app', 'main.c', link_with: shared_library('p', 'pick.c'), link_whole: static_library('e', 'empty.c'))";
    for build in
        ["cmake -G Ninja -B b . && ninja -C b", "cmake -B b . && make -j2 -C b", "CC=gcc meson setup b && ninja -C b"]
    {
        let folder = Folder::with(&SOURCES);
        [("CMakeLists.txt", cmake), ("meson.build", meson), ("empty.c", "int nothing;")]
            .iter()
            .for_each(|(name, text)| folder.write(name, text));
        folder.ok(&format!("steens-llvm capture -- sh -c '{build}'"));
        assert_eq!(programs(&folder), json!(["app", "other", "libp.so"]), "{build}");
        has_both_programs(&folder);
        assert_eq!(folder.json(".steens --program libp")["world"], "open");
    }
}

#[test]
fn libtool_and_a_warm_ccache_hide_nothing() {
    let folder = Folder::with(&SOURCES);
    folder.write("configure", "#!/bin/sh\necho 'int main(void) {}' >try.c; gcc try.c -o try");
    folder.write(
        "build",
        "set -e; ./configure; export CCACHE_DIR=$PWD/cache; L='libtool --quiet --tag=CC'
        for name in pick main other; do $L --mode=compile ccache gcc -c $name.c; done
        $L --mode=link gcc pick.lo -rpath /usr/lib -version-info 1 -o libp.la
        $L --mode=link gcc main.lo libp.la -o app; $L --mode=link gcc other.lo -o other",
    );
    folder.ok("chmod +x configure; sh build; steens-llvm capture -- sh build; CCACHE_DIR=cache ccache --print-stats | grep 'direct_cache_hit.[1-9]'");
    assert_eq!(programs(&folder), json!(["app", "other", "libp.so.1.0.0"]));
    has_both_programs(&folder);
}

#[test]
fn the_builds_outputs_messages_and_status_are_its_own() {
    let folder = Folder::with(&SOURCES);
    folder.write("odd $(touch hacked) 'name'.c", "int main(void) { int unused; return TEXT[0] != '$'; }");
    folder.write("build", "cat; gcc -Wall '-DTEXT=\"$(touch hacked); `x`\"' odd*.c -o odd && ./odd && cksum odd; env | grep -v ^_= | cksum; gcc -c nothing.c; exit 7");
    let [plain, captured] =
        ["", "steens-llvm capture --"].map(|capture| folder.sh(&format!("echo in | {capture} sh build")).exits(7));
    assert_eq!((plain.out, plain.err), (captured.out, captured.err));
    assert_eq!(programs(&folder), json!(["odd"]));
    assert!(!folder.path("hacked").exists());
    folder.ok("steens-llvm capture -- sh -c 'gcc -fsanitize=address other.c -o checked && ./checked'");
}

#[test]
fn an_interrupted_capture_leaves_what_it_had() {
    for (signal, status) in [("TERM", 143), ("KILL", 137)] {
        let folder = Folder::with(&SOURCES);
        folder
            .sh(&format!(
                "steens-llvm capture -- sh -c 'gcc other.c -o other; kill -{signal} $PPID; exec sleep 1'; exit"
            ))
            .exits(status);
        assert_eq!(got(&folder, "other"), json!(["own"]));
        folder.ok("steens-llvm capture -- gcc main.c pick.c -o app");
        has_both_programs(&folder);
    }
}

#[test]
fn code_without_bitcode_is_named_and_unseen() {
    let folder = Folder::with(&SOURCES);
    folder.write("nested.c", "void *pick(void) { int inner(void) { return 1; } return inner() ? pick : 0; }");
    let build = "gcc -c main.c nested.c unused.c; ar rc lib.a nested.o unused.o; gcc main.o lib.a -o app; gcc main.o pick.o -o stale; gcc other.c lib.a -o other";
    let ran = folder.sh(&format!("gcc -c pick.c; steens-llvm capture -- sh -ec '{build}'")).exits(0);
    has(&ran.err, &["nested.c: does not compile", "unseen code", "stale has code without bitcode: pick.o"]);
    for (program, unseen) in [("app", "nested.c"), ("stale", "pick.o")] {
        let report = folder.json(&format!(".steens --program {program}"));
        assert_eq!((&report["world"], &report["unseen_files"]), (&json!("open"), &json!([unseen])));
        assert_eq!(folder.json(&format!("validate .steens --program {program}"))["exit_code"], 0);
    }
    assert_eq!(got(&folder, "other"), json!(["own"]));
}

#[test]
fn the_link_line_gives_wrappers_exports_and_private_names() {
    let folder = Folder::with(&SOURCES);
    folder.write("wrap.c", "static int fake; void *__wrap_pick(void) { return &fake; }");
    folder.write(
        "loads.c",
        "#include <dlfcn.h>\nstatic int own; void *got = &own; int main(void) { return !dlopen(0, RTLD_NOW); }",
    );
    folder.write("private.c", "static int inner; __attribute__((visibility(\"hidden\"))) void *pick(void) { return &inner; } void *api(void) { return pick(); }");
    folder.ok("steens-llvm capture -- sh -ec 'gcc main.c pick.c wrap.c -Wl,--wrap,pick -o wrapped; gcc main.c pick.c wrap.c -o plain
        gcc loads.c -o loads; gcc loads.c -rdynamic -o exports; gcc loads.c -Wl,--export-dynamic-symbol=got -o one
        gcc -shared -fPIC private.c -o libq.so; gcc -c main.c pick.c; ld -r main.o pick.o -o both.o; gcc both.o ./libq.so -o joined'");
    for (program, expected) in [("wrapped", "fake"), ("plain", "picked"), ("loads", "own"), ("joined", "picked")] {
        assert_eq!(got(&folder, program), json!([expected]), "{program}");
    }
    assert!(items(&got(&folder, "one")).any(|name| name == "<unseen code>"));
    has(
        &folder.ok("steens-llvm .steens --program exports | sed -n 3p"),
        &["open", "dlopen", "exports its symbols", "--world closed"],
    );
    assert_eq!(folder.json("validate .steens --program wrapped")["violations"], 0);
}

#[test]
fn a_build_without_a_link_is_taken_whole() {
    let folder = Folder::with(&SOURCES);
    folder.ok("steens-llvm capture -o first -- gcc -c main.c pick.c; steens-llvm capture -o second -- sh -c 'gcc -c pick.c unused.c; ar rc lib.a pick.o'");
    assert_eq!(["first", "second"].map(|name| folder.json(name)["summary"]["functions"].clone()), [2, 1]);
}

#[test]
fn a_damaged_or_newer_folder_and_a_missing_command_are_refused() {
    let folder = Folder::with(&SOURCES);
    folder.ok("steens-llvm capture -o good -- gcc other.c -o other");
    for (damage, parts) in [
        ("sed -i 's/capture\":1/capture\":2/' capture.json", ["bad", "version 2"]),
        ("rm capture.json", ["capture.json", "damaged"]),
        ("truncate -s 20 links/*", ["bad/links/", "damaged"]),
        ("rm bitcode/*", ["bad/bitcode/", "missing"]),
        ("truncate -s 400 bitcode/*", ["bad/bitcode/", "damaged"]),
        ("sed -i 's/bitcode\":\"/&..\\//' links/*", ["bad", "damaged"]),
    ] {
        folder.ok(&format!("rm -rf bad; cp -r good bad; cd bad; {damage}"));
        folder.refuses("bad", &parts);
    }
    folder.refuses("capture -- no-such-command", &["no-such-command", "No such file"]);
    folder.refuses("capture -o . -- true", &["neither empty nor a capture folder"]);
    folder.refuses(".steens", &["compiled nothing"]);
}
