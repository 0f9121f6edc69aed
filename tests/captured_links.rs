//! A capture gives the program that the real linker made. Each program here exits with 0 if `got` points to `right`.

mod common;
use common::*;

const MAIN: &str = "extern int right; void *pick(void), *got; int main(void) { got = pick(); return got != &right; }";

fn sources() -> Folder {
    Folder::with(&[
        ("main.c", MAIN),
        ("right.c", "int right; void *pick(void) { return &right; }"),
        ("wrong.c", "static int wrong; void *pick(void) { return &wrong; }"),
        ("weak.c", "int right; __attribute__((weak)) void *pick(void) { return &right; }"),
        ("alone.c", "int right; void *got; int main(void) { return got != &right; }"),
        (
            "early.c",
            "extern int right; extern void *got; int marker; __attribute__((constructor)) static void early(void) { got = &right; }",
        ),
        ("other.c", "extern int right; void *other(void) { return &right; }"),
        ("data.c", "int right;"),
    ])
}

/// Builds and runs `app`. Gives its world, and what `got` points to.
#[track_caller]
fn built(folder: &Folder, before: &str, build: &str) -> (Value, Vec<String>) {
    folder.write("build", build);
    folder.ok(&format!("{before}\nsteens-llvm capture -- sh -e build; LD_LIBRARY_PATH=. ./app"));
    let answer = folder.json("query .steens --program app --points-to got --analysis andersen");
    (answer["world"].clone(), items(&answer["objects"]).map(|it| it["name"].as_str().unwrap().to_owned()).collect())
}

#[track_caller]
fn is_exact(before: &str, build: &str) {
    assert_eq!(built(&sources(), before, build), (json!("closed"), vec!["right".into()]), "{build}");
}

/// The answer may be wide, but has what the program does.
#[track_caller]
fn is_sound(before: &str, build: &str) {
    let (_, objects) = built(&sources(), before, build);
    assert!(objects.iter().any(|name| name == "right"), "{build}: {objects:?}");
}

#[test]
fn the_members_are_those_that_the_linker_took() {
    let archives =
        "gcc -c *.c; ar rc a.a right.o wrong.o; ar rc b.a wrong.o; ar rc early.a early.o; ar rcT thin.a right.o";
    for linker in ["bfd", "gold", "lld"] {
        for inputs in [
            "main.o a.a b.a",
            "main.o thin.a b.a",
            "-upick a.a main.o b.a",
            "alone.o -Wl,--undefined=marker early.a",
            "alone.o -Wl,--whole-archive early.a -Wl,--no-whole-archive b.a",
        ] {
            is_exact("", &format!("{archives}; clang-$V -fuse-ld={linker} {inputs} -o app"));
        }
    }
    is_exact("", "gcc -flto -O2 -c main.c right.c wrong.c; gcc-ar rc a.a right.o wrong.o; gcc -flto main.o a.a -o app");
    is_exact("", &format!("{archives}; echo 'GROUP(a.a b.a)' >libs.ld; gcc main.o libs.ld -o app"));
    is_exact("", &format!("{archives}; echo 'EXTERN(marker)' >keep.ld; gcc alone.o keep.ld early.a -o app"));
}

#[test]
fn a_library_that_was_built_before_pulls_members_and_may_come_first() {
    let needs = "echo 'extern int marker; int *keep = &marker;' | gcc -shared -fPIC -xc - -o libneeds.so";
    is_sound(
        needs,
        "gcc -c alone.c early.c; ar rc early.a early.o; gcc alone.o -Wl,--no-as-needed -L. -lneeds early.a -o app",
    );
    for before in ["gcc -c right.c; ar rc libfirst.a right.o", "gcc -shared -fPIC right.c -o libfirst.so"] {
        is_sound(before, "gcc -c wrong.c; ar rc b.a wrong.o; gcc main.c -L. -lfirst b.a -o app");
    }
}

#[test]
fn the_loader_takes_the_first_definition_weak_or_not() {
    let libraries = "for it in weak wrong; do gcc -shared -fPIC $it.c -o lib$it.so; done";
    for inputs in ["weak.c -lwrong", "-lweak -lwrong"] {
        is_sound("", &format!("{libraries}; gcc main.c -L. -Wl,--no-as-needed {inputs} -o app"));
    }
}

#[test]
fn a_name_that_the_link_gives_to_another_function_is_followed() {
    for more in ["-Wl,--defsym=pick=other", "names.ld", "wrong.c -Wl,--defsym,pick=other", "provide.ld"] {
        let scripts = "echo 'pick = other;' >names.ld; echo 'PROVIDE(pick = other);' >provide.ld";
        is_sound(scripts, &format!("gcc main.c other.c data.c {more} -o app"));
    }
}

#[test]
fn objects_keep_their_bitcode_through_objcopy_strip_and_the_assembler() {
    for steps in [
        "gcc -c right.c -o first.o; objcopy first.o it.o",
        "gcc -g -c right.c -o it.o; strip -g it.o",
        "gcc -S right.c; as right.s -o it.o",
        "gcc -S right.c; gcc -c right.s -o it.o",
        "gcc -E right.c -o right.i; gcc -c right.i -o it.o",
    ] {
        is_exact("", &format!("{steps}; gcc main.c it.o -o app"));
    }
    for steps in [
        "gcc -c other.c; objcopy --redefine-sym other=pick other.o; gcc main.c other.o data.c -o app",
        "gcc -c wrong.c; objcopy --weaken wrong.o; gcc main.c wrong.o right.c -o app",
        "gcc -c wrong.c; objcopy -L pick wrong.o; gcc main.c wrong.o right.c -o app",
        "gcc -S other.c; sed -i s/other/pick/g other.s; gcc main.c other.s data.c -o app",
    ] {
        is_sound("", steps);
    }
}

#[test]
fn what_an_object_has_and_its_bitcode_lacks_is_unseen_code() {
    let folder = sources();
    folder.write("bin/as", "#!/bin/sh\nfor last; do :; done; cat early.s >>\"$last\"; exec /usr/bin/as \"$@\"");
    let before = "chmod +x bin/as; gcc -S early.c; sed -i 's/\\.LF/.LE/g' early.s";
    let (world, objects) = built(&folder, before, "gcc -Bbin -c alone.c; gcc alone.o -o app");
    assert!(world == "open" && objects.contains(&"right".into()), "{objects:?}");
    assert_eq!(folder.json(".steens")["unseen_files"], json!(["alone.c"]));
    has(&folder.ok("steens-llvm .steens"), &["alone.c", "marker"]);
}

#[test]
fn wrap_may_pass_over_the_uses_in_modules_that_the_linker_takes_as_one() {
    let before = "sed s/pick/__wrap_pick/ wrong.c >wrapper.c";
    for inputs in ["gcc -O2 -flto main.c right.c", "gcc -c main.c right.c; ld -r main.o right.o -o both.o; gcc both.o"]
    {
        is_sound(before, &format!("{inputs} wrapper.c -Wl,--wrap=pick -o app"));
    }
}

#[test]
fn a_definition_that_is_weakened_later_may_be_inlined_already() {
    is_sound("cat right.c main.c >both.c", "gcc -O2 -c both.c; objcopy -W pick both.o; gcc wrong.c both.o -o app");
}

#[test]
fn an_inline_definition_counts_beside_an_external_one_that_differs() {
    for inline in ["inline", "extern inline __attribute__((gnu_inline))"] {
        let before = format!("(sed 's/void/{inline} void/' right.c; sed 's/void .pick(void),/void/' main.c) >both.c");
        is_sound(&before, "gcc -O2 both.c wrong.c -o app");
    }
    let folder = sources();
    folder.write("pick.h", "extern int right; inline void *pick(void) { return &right; }");
    let before = "sed 's/void .pick(void),/void/' main.c >user.c; echo 'void *pick(void); int right;' >home.c";
    built(&folder, before, "gcc -O2 -include pick.h user.c home.c -o app");
    assert_eq!(folder.json("callgraph .steens --indirect")["calls"], json!([]));
}

#[test]
fn statics_and_constructors_that_only_gcc_keeps_are_unseen_code() {
    let set = "static void set(void) { got = &right; }";
    for (level, more) in [
        ("-O0", format!("{set} __attribute__((section(\".init_array\"))) static void (*entry)(void) = set;")),
        ("-O0", format!("{set} __attribute__((constructor)) static void first(void) {{ __asm__(\"call set\"); }}")),
        ("-O0", format!("{set} static void set(void) __attribute__((constructor));")),
        ("-O2", format!("{set} static void set(void) __attribute__((constructor)); void (*kept)(void) = set;")),
        (
            "-O2",
            format!("__attribute__((constructor)) static void first(void) {{}} __attribute__((copy(first))) {set}"),
        ),
    ] {
        is_sound(&format!("echo '{more}' >>alone.c"), &format!("gcc {level} alone.c -o app"));
    }
    for level in ["-O0", "-O2", "-O2 -ffunction-sections -fdata-sections --coverage -fsanitize=address"] {
        let before = "echo 'static int unused(void) { static int count; return count++; }' >>early.c";
        is_exact(before, &format!("gcc {level} alone.c early.c -o app"));
    }
}

#[test]
fn a_use_that_the_compiler_has_optimised_away_needs_no_definition() {
    let more = "void never(void); static void check(int n) { if (n) never(); } void run(void) { check(0); }";
    is_exact(&format!("echo '{more}' >>main.c"), "gcc -O2 main.c right.c -o app");
}

#[test]
fn an_inline_definition_may_differ_in_an_operand_a_member_or_a_static() {
    for body in ["return WHICH;", "return it.WHICH;", "return own;"] {
        let header = format!(
            "extern int right, wrong; struct pair {{ void *x, *y; }}; static void *own = &OWN;
            LINK void *choose(void *x, void *y) {{ struct pair it = {{ x, y }}; {body} }}"
        );
        let folder = Folder::with(&[
            ("choose.h", &header),
            ("home.c", "#define LINK\n#define WHICH y\n#define OWN wrong\n#include \"choose.h\"\nint right, wrong;"),
            (
                "main.c",
                "#define LINK extern inline __attribute__((gnu_inline))\n#define WHICH x\n#define OWN right\n#include \"choose.h\"
                void *got; int main(void) { got = choose(&right, &wrong); return got != &right; }",
            ),
        ]);
        let (_, objects) = built(&folder, "", "gcc -w -O2 main.c home.c -o app");
        assert!(objects.contains(&"right".into()), "{body}: {objects:?}");
    }
}
