//! A capture and a database give the code that the build's own compiler compiled, or say that they do not.

mod common;
use common::*;

/// The program's status is 0 if `got` points to `yes`.
fn program(condition: &str) -> String {
    format!(
        "#include <stdlib.h>\nint yes, no;\n#if {condition}\nint *got = &yes;\n#else\nint *got = &no;\n#endif
        int main(void) {{ return got != &yes; }}\n"
    )
}

#[track_caller]
fn got(folder: &Folder, input: &str) -> Value {
    let answer = folder.json(&format!("query {input} --points-to got"));
    assert_eq!(answer["world"], "closed", "{answer}");
    column(&answer["objects"], "name")
}

fn database(folder: &Folder, commands: &[&str]) {
    let entry = |command: &&str| json!({ "directory": folder.path(""), "file": "t.c", "command": command });
    folder.write("compile_commands.json", commands.iter().map(entry).collect::<Value>().to_string());
}

#[test]
fn the_branches_are_those_that_the_builds_compiler_took() {
    for (command, condition) in [
        ("gcc", "__GNUC__ >= 5 && !defined __clang__"),
        ("gcc", "__has_attribute(noipa) && !__has_attribute(overloadable)"),
        ("gcc", "__has_builtin(__builtin_va_arg_pack) && __has_include(<quadmath.h>)"),
        ("gcc -O2", "defined __OPTIMIZE__ && !defined __NO_INLINE__"),
        ("gcc -O2 -fno-inline", "defined __NO_INLINE__"),
        ("gcc -fsanitize=address", "defined __SANITIZE_ADDRESS__"),
        ("gcc -fstack-protector-strong -fopenmp", "__SSP_STRONG__ && _OPENMP < 201800"),
        ("gcc -Wp,-DA,-DB=2,-UA", "B == 2 && !defined A"),
        ("gcc -Xpreprocessor -DA --define-macro B --include=forced.h", "A && B && FORCED"),
        ("gcc -specs=own.specs", "FROM_SPECS"),
        ("gcc @flags", "FROM_FILE"),
        ("clang-$V -O2", "defined __clang__ && !defined __NO_INLINE__"),
        ("clang-$V -Xclang -DA -Wp,-DB", "A && B"),
    ] {
        let folder = Folder::with(&[
            ("t.c", &program(condition)),
            ("own.specs", "*cpp:\n+ -DFROM_SPECS\n"),
            ("flags", "-DFROM_FILE"),
            ("forced.h", "#define FORCED 1"),
        ]);
        folder.ok(&format!("steens-llvm capture -- {command} t.c -o app; ./app"));
        assert_eq!(got(&folder, ".steens"), json!(["yes"]), "{command}");
        database(&folder, &[&format!("{} -c t.c", command.replace("$V", &LLVM.to_string()))]);
        assert_eq!(got(&folder, "compile_commands.json"), json!(["yes"]), "{command}");
    }
}

#[test]
fn headers_and_macros_that_need_the_whole_preprocessor_give_the_same_code() {
    for text in [
        "#include \"pick.h\"\nint yes, no, *got = &PICK;",
        "#include <pick.h>\nint yes, no, *got = &PICK;",
        "#define PICK yes\n#pragma push_macro(\"PICK\")\n#undef PICK\n#define PICK no\n#pragma pop_macro(\"PICK\")\nint yes, no, *got = &PICK;",
        "int yes, no, *got = __has_attribute(noipa) ? &yes : &no;",
        "int yes, no, *got = __GNUC__ >= 5 ? &yes : &no;",
        "#pragma message \"hello\"\n#include <math.h>\n#include <stdatomic.h>\nint yes, *got = &yes;",
    ] {
        let folder = Folder::with(&[
            ("t.c", &format!("{text}\nint main(void) {{ return got != &yes; }}")),
            ("include/pick.h", "#ifdef __clang__\n#define PICK no\n#else\n#define PICK yes\n#endif"),
        ]);
        folder.ok("steens-llvm capture -- gcc -Iinclude t.c -o app; ./app");
        assert_eq!(got(&folder, ".steens"), json!(["yes"]), "{text}");
    }
}

/// Builds a program that sets `got` by a condition in its code, which holds in the real one.
#[track_caller]
fn may_hold(command: &str, condition: &str) {
    let source = format!(
        "#include <stdlib.h>\nint yes, no, *got; enum small {{ ONE }};\n#include <limits.h>
        static inline int *pick(int n) {{ return {condition} ? &yes : &no; }}
        int main(void) {{ got = pick(1); return got != &yes; }}"
    );
    let folder = Folder::with(&[("t.c", &source), ("own.specs", "*cc1_options:\n+ -fshort-enums\n")]);
    folder.ok(&format!("steens-llvm capture -- {command} t.c -o app; ./app"));
    database(&folder, &[&format!("{command} -c t.c")]);
    for input in [".steens", "compile_commands.json"] {
        assert!(items(&got(&folder, input)).any(|name| name == "yes"), "{command}, {input}: {condition}");
    }
}

#[test]
fn the_constants_of_the_compiler_and_the_libraries_have_the_builds_values() {
    for condition in [
        "__GNUC_PREREQ(5, 0) && !__glibc_clang_prereq(5, 0)",
        "__USE_FORTIFY_LEVEL == 2 && INT_MAX > 0",
        "sizeof __VERSION__ < 16",
        "sizeof(__INT_FAST16_TYPE__) == sizeof(long)",
    ] {
        may_hold("gcc -O2 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2", condition);
    }
}

#[test]
fn what_gcc_finds_to_be_constant_is_left_open() {
    may_hold("gcc -O2", "__builtin_constant_p(abs(n) + __builtin_strlen(\"ab\"))");
    may_hold(
        "gcc",
        "({ const int three = 3; static char is_constant[__builtin_constant_p(1)]; !__builtin_constant_p(three); })",
    );
}

#[test]
fn flags_that_change_the_types_count_wherever_they_come_from() {
    may_hold("gcc -specs=own.specs", "sizeof(enum small) == 1");
    may_hold("gcc -fsingle-precision-constant", "sizeof 1.0 == sizeof(float)");
}

#[test]
fn arguments_that_only_gcc_can_hand_on_are_not_lost() {
    let main = "int yes, *got; int main(void) { set(1, &yes); printf(\"%s%d\", \"\", 1); return got != &yes; }";
    let real = "#include <stdarg.h>\n#include <stdio.h>\n#if __COUNTER__\n#endif\nextern int *got;
        void real(int n, ...) { va_list list; va_start(list, n); got = va_arg(list, int *); }";
    let own = "static inline __attribute__((always_inline)) void set(int n, ...) { real(n, __builtin_va_arg_pack()); }";
    for (set, world) in [("#define set real", "closed"), (own, "open")] {
        let folder = Folder::with(&[("t.c", &format!("{real}\n{set}\n{main}"))]);
        folder.ok("steens-llvm capture -- gcc -O2 -D_FORTIFY_SOURCE=2 t.c -o app; ./app");
        let answer = folder.json("query .steens --points-to got --analysis andersen");
        assert!(answer["world"] == world && items(&answer["objects"]).any(|it| it["name"] == "yes"), "{answer}");
        if world == "closed" {
            assert_eq!(folder.ok("steens-llvm instrument .steens -o checked; ./checked"), "1");
        }
    }
}

#[test]
fn precompiled_headers_are_read_as_their_source() {
    for build in [
        "gcc -x c-header all.h -o all.h.gch; gcc -Winvalid-pch -include all.h t.c -o app",
        "clang-$V -x c-header all.h -o all.pch; clang-$V -include-pch all.pch t.c -o app",
    ] {
        let folder = Folder::with(&[("t.c", &program("EARLY")), ("all.h", "#include <stdio.h>\n#define EARLY 1")]);
        assert_eq!(folder.sh(&format!("steens-llvm capture -- sh -ec '{build}'")).exits(0).err, "");
        assert_eq!(got(&folder, ".steens"), json!(["yes"]), "{build}");
    }
    let cmake = "cmake_minimum_required(VERSION 3.16)\nproject(p C)\nadd_executable(app t.c)\ntarget_precompile_headers(app PRIVATE all.h)";
    for (compiler, then) in [("gcc", "true"), ("clang-$V", "true"), ("clang-$V", "make -C b")] {
        let folder =
            Folder::with(&[("t.c", &program("EARLY")), ("all.h", "#define EARLY 1"), ("CMakeLists.txt", cmake)]);
        folder.ok(&format!("CC={compiler} cmake -B b -DCMAKE_EXPORT_COMPILE_COMMANDS=1; {then}"));
        assert_eq!(got(&folder, "b/compile_commands.json"), json!(["yes"]), "{compiler}");
    }
}

#[test]
fn a_precompiled_header_that_holds_more_than_its_source_is_doubted() {
    for more in ["-DEARLY", "-include early.h"] {
        let folder = Folder::with(&[("t.c", &program("EARLY")), ("all.h", ""), ("early.h", "#define EARLY 1")]);
        let build = format!("clang-$V {more} -x c-header all.h -o all.pch; clang-$V -include-pch all.pch t.c -o app");
        folder.ok(&format!("steens-llvm capture -- sh -ec '{build}'; ./app"));
        has(&folder.ok("steens-llvm query .steens --points-to got"), &["yes", "note:", "all.pch"]);
    }
}

#[test]
fn a_precompiled_header_of_gcc_that_is_not_its_source_is_doubted() {
    for make in [
        "gcc -include early.h -x c-header all.h",
        "gcc -x c-header early.h -o all.h.gch",
        "gcc -x c-header all.h; touch -d yesterday all.h.gch",
    ] {
        let source = format!("#include \"all.h\"\n{}", program("EARLY"));
        let folder = Folder::with(&[("t.c", &source), ("all.h", "int all;"), ("early.h", "#define EARLY 1")]);
        database(&folder, &["gcc -c t.c"]);
        let ask = |input: &str| {
            folder.ok(&format!("sleep 0.02; STEENS_CACHE=cache steens-llvm query {input} --points-to got"))
        };
        assert!(!ask("compile_commands.json").contains("note:"));
        folder.ok(&format!("{make}; steens-llvm capture -- gcc t.c -o app"));
        [".steens", "compile_commands.json"].into_iter().for_each(|input| has(&ask(input), &["yes", "all.h.gch"]));
    }
}

#[test]
fn a_cross_compiler_is_asked_for_its_target_and_its_headers() {
    let folder = Folder::with(&[
        (
            "t.c",
            "#include <board.h>\nint yes, no, *got = sizeof(void *) == BOARD_POINTER ? &yes : &no; int main(void) {}",
        ),
        ("sdk/board.h", "#define BOARD_POINTER 4"),
    ]);
    let compiler = format!(
        "#!/bin/sh\nexec clang-{LLVM} --target=thumbv7m-none-eabi -isystem {} \"$@\"",
        folder.path("sdk").display()
    );
    folder.write("bin/vendor-gcc", compiler);
    folder.ok("chmod +x bin/*; steens-llvm capture -- bin/vendor-gcc -c t.c");
    database(&folder, &["bin/vendor-gcc -c t.c"]);
    for input in [".steens", "compile_commands.json"] {
        assert_eq!(got(&folder, input), json!(["yes"]), "{input}");
    }
}

#[test]
fn firmware_from_gcc_has_its_branches_its_short_enums_and_newlibs_headers() {
    let condition = "defined __thumb2__ && defined __NEWLIB__ && __GNUC__ >= 5 && __ARM_SIZEOF_MINIMAL_ENUM == 1";
    let source = program(condition) + "enum small { ONE }; _Static_assert(sizeof(enum small) == 1, \"\");";
    let (folder, command) = (Folder::with(&[("t.c", &source)]), "arm-none-eabi-gcc -mcpu=cortex-m3 -Os -c t.c");
    folder.ok(&format!("steens-llvm capture -- {command}"));
    database(&folder, &[command]);
    for input in [".steens", "compile_commands.json"] {
        assert_eq!(got(&folder, input), json!(["yes"]), "{input}");
    }
}

#[test]
fn a_database_says_when_its_compiler_was_not_asked() {
    let folder = Folder::with(&[("t.c", &program("A && FORCED")), ("inc/forced.h", "#define FORCED 1")]);
    folder.write("odd-script", "#!/bin/sh\ntouch ran");
    folder.ok("chmod +x odd-script");
    for compiler in ["gcc-3.3", "./odd-script"] {
        database(&folder, &[&format!("{compiler} -DA -DFORCED -c t.c")]);
        assert_eq!(got(&folder, "compile_commands.json"), json!(["yes"]));
        has(&folder.ok("steens-llvm compile_commands.json"), &["note:", compiler]);
    }
    assert!(!folder.path("ran").exists());
    folder.write("t.c", program("A && FORCED").replace("stdlib.h", "forced.h"));
    database(&folder, &["clang-cl /nologo /DA /Iinc /W4 /Fot.obj /c t.c"]);
    assert_eq!(got(&folder, "compile_commands.json"), json!(["yes"]));
}

#[test]
fn a_flag_that_clang_cannot_honour_makes_the_file_unseen_code() {
    let folder = Folder::with(&[("t.c", &program("1"))]);
    folder.ok("steens-llvm capture -o tuned -- gcc -O2 -fno-ipa-sra -fno-tree-vrp -Wlogical-op t.c -o app");
    assert_eq!(got(&folder, "tuned"), json!(["yes"]));
    folder.ok("steens-llvm capture -o odd -- gcc -fsso-struct=big-endian t.c -o app");
    let report = folder.json("odd");
    assert_eq!((&report["world"], &report["unseen_files"]), (&json!("open"), &json!(["t.c"])));
    has(&folder.ok("steens-llvm odd"), &["t.c", "-fsso-struct"]);
}

#[test]
fn flow_says_that_gcc_may_order_arguments_otherwise() {
    let folder = Folder::with(&[("t.c", &program("1"))]);
    for (compiler, notes) in [("gcc", 1), ("clang-$V", 0)] {
        folder.ok(&format!("rm -rf .steens; steens-llvm capture -- {compiler} t.c -o app"));
        assert_eq!(
            folder.ok("steens-llvm query .steens --points-to got --analysis flow").matches("order").count().min(1),
            notes
        );
        assert!(!folder.ok("steens-llvm query .steens --points-to got").contains("order"));
    }
}

#[test]
fn a_failed_build_gets_no_advice_to_clean() {
    let ran = Folder::new().sh("steens-llvm capture -- gcc -c missing.c").exits(1);
    assert!(!ran.err.contains("up to date") && !ran.err.contains("clean build"), "{}", ran.err);
}

/// Builds a program whose status is 0 if `got` points to `yes`. The answer must allow for that.
#[track_caller]
fn finds_yes(source: &str, build: &str) {
    let main = "int main(void) { set(1); return got != &yes; }";
    let folder = Folder::with(&[("t.c", &format!("#include <stdio.h>\nint yes, no, *got = &no;\n{source}\n{main}"))]);
    folder.ok(&format!("steens-llvm capture -- sh -ec '{build}'; ./app"));
    let answer = folder.json("query .steens --points-to got --analysis flow");
    assert!(items(&answer["objects"]).any(|it| it["name"] == "yes"), "{source}: {answer}");
}

#[test]
fn the_projects_own_functions_stay_inline_beside_glibcs_wrappers() {
    let source = "#if __COUNTER__\n#endif\ninline __attribute__((__always_inline__)) void set(int n) { got = &yes; }";
    finds_yes(source, "gcc -O2 -D_FORTIFY_SOURCE=2 t.c -o app");
}

#[test]
fn a_flag_of_clang_cl_keeps_its_value() {
    let folder = Folder::with(&[("t.c", &program("CHOSEN").replace("#include <stdlib.h>", ""))]);
    for flag in ["/winsysroot", "/vctoolsdir", "/winsdkdir"] {
        database(&folder, &[&format!("clang-cl {flag} sdk /DCHOSEN /c t.c")]);
        assert_eq!(got(&folder, "compile_commands.json"), json!(["yes"]), "{flag}");
    }
}

#[test]
fn a_librarys_constant_may_be_pasted_together_or_undefined_later() {
    for source in [
        "#define OLDER(name) !__glibc_##name(5, 0)\nvoid set(int n) { if (OLDER(clang_prereq)) got = &yes; }",
        "void set(int n) { if (__GNUC__ >= 5) got = &yes; }\n#undef __GNUC__",
    ] {
        finds_yes(source, "gcc -w t.c -o app");
    }
}

#[test]
fn code_that_clang_reads_otherwise_without_a_word_is_doubted() {
    for source in [
        "void slow(int) __asm__(\"set\");
        extern inline __attribute__((gnu_inline)) void set(int n) { if (n) got = &yes; else slow(n); }",
        "void set(int n) { got = _Generic((_Float32)1, float: &no, default: &yes); }",
    ] {
        finds_yes(source, "gcc -O2 t.c -o app");
    }
}

#[test]
fn a_constructor_that_clang_passes_over_is_doubted_whatever_its_object_shows() {
    for (name, flags) in [("early", "-flto"), ("__early", "")] {
        let source = format!(
            "void {name}(void) {{ got = &yes; }} void {name}(void) __attribute__((constructor)); void set(int n) {{}}"
        );
        finds_yes(&source, &format!("gcc -O2 {flags} t.c -o app"));
    }
}

#[test]
fn the_compiler_is_the_one_that_ccache_runs() {
    let folder = Folder::with(&[("t.c", &program("defined __clang__"))]);
    let command = format!("CCACHE_DIR=kept CCACHE_COMPILER=clang-{LLVM} ccache gcc -c t.c");
    folder.ok(&format!("steens-llvm capture -- sh -ec '{command}; gcc t.o -o app'; ./app"));
    database(&folder, &[&command]);
    for input in [".steens", "compile_commands.json"] {
        assert_eq!(got(&folder, input), json!(["yes"]), "{input}");
    }
}
