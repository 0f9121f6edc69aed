//! All readers, any number of threads and any clang give the same result.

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
fn the_result_does_not_depend_on_the_reader_or_the_threads() {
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
        assert!(one == run("-j3"), "{question}");
        // What LLVM writes anew may have another number of pieces, and each piece has its own temporaries for constants.
        let filter =
            if question == "--emit constraints" { r"| sed -E 's/\bt[0-9]+/t/g; s/ +;/;/' | sort -u" } else { "" };
        let one = if filter.is_empty() { one } else { run(filter) };
        assert!(!one.is_empty() && one == run(&format!("{other} {filter}")), "{question}");
    }
    let typed = "--format json --analysis andersen --assume typed-memory";
    folder.ok(&format!("clang-$V -w -c -emit-llvm t.c; llvm-dis-$V t.bc; cmp <(steens-llvm t.bc -j2 {typed}) <(steens-llvm t.ll {typed})"));
}

#[test]
fn the_log_names_the_reader() {
    let folder = large("");
    folder.ok("clang-14 -w -c -emit-llvm t.c -o old.bc");
    let small = if LLVM == 19 { "llvm-ir" } else { "direct" };
    for (input, reader) in [
        ("t.bc", "direct"),
        ("old.bc", "inkwell"),
        ("t.bc --reader inkwell", "inkwell"),
        ("$ROOT/examples/demo.c", small),
        ("$ROOT/examples/demo.c --reader direct", "direct"),
    ] {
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

/// A shell function: whether the files give the same reports by the decoder alone and by another reader.
const SAME: &str = r#"same() {
  for file in "${@:2}"; do
    steens-llvm $file $flags --reader $1 -v >one 2>>log &
    steens-llvm $file $flags --reader direct >other
    wait $!
    diff one other >&2
  done
}; flags="--format json""#;

#[cfg(feature = "llvm-19")]
#[test]
fn the_decoder_reads_what_llvm_ir_reads() {
    let folder = Folder::new();
    folder.ok(&format!(
        r#"{SAME}
        for file in $ROOT/c_tests/ir/*.ll $ROOT/tests/fixtures/*.ll; do llvm-as-$V $file -o $(basename $file .ll).bc; done
        clang-$V -w -g -c -emit-llvm $ROOT/c_tests/*/*.c $ROOT/tests/fixtures/*.cpp
        flags="$flags --world closed" same llvm-ir *.bc
        rm *.bc
        clang-$V -w -O2 -g -fno-discard-value-names -c -emit-llvm $ROOT/c_tests/sound/*.c $ROOT/tests/fixtures/*.cpp
        flags="--all --world open" same llvm-ir *.bc"#
    ));
    let log = folder.read("log");
    has(&log, &["inline_asm.bc: read with the decoder", "constants.bc: read with the decoder"]);
    assert!(!log.contains("varargs.bc: read with") && !log.contains("variable_arguments.bc: read with"), "{log}");
    assert!(log.matches("reader: llvm-ir").count() > 4 * log.matches("reader: direct").count());
}

#[test]
fn an_older_clangs_bitcode_is_read_as_llvm_upgrades_it() {
    // LLVM 22 takes an argument off the markers of lifetimes, which optimised code has.
    let optimised = if LLVM == 19 { "-O2" } else { "" };
    Folder::new().ok(&format!(
        r#"{SAME}
        for compiler in "clang-15 -g" "clang-16 -g {optimised}"; do
          $compiler -w -c -emit-llvm $ROOT/c_tests/{{sound/v*,flow/*,typed/c*}}.c $ROOT/tests/fixtures/*.cpp
          flags="--format json --analysis flow" same inkwell *.bc
          flags=--all same inkwell *.bc
        done"#
    ));
}

#[test]
fn members_lie_where_each_target_puts_them() {
    let types =
        "char,short,long long,float,long double,void *,_Bool,vector,struct packed,struct inner,_Complex double,wide";
    let (mut members, mut marks) = (String::new(), String::new());
    for (n, ty) in types.split(',').enumerate() {
        members += &format!("char before{n}; {ty} m{n}; ");
        let bytes = format!("(char *)p + __builtin_offsetof(struct all, m{n})");
        marks += &format!("MAYALIAS(&p->m{n}, {bytes}); NOALIAS(&p->before{n}, {bytes});\n");
    }
    let program = format!(
        "void MAYALIAS(void *, void *), NOALIAS(void *, void *); typedef int vector __attribute__((vector_size(16)));
        #ifdef __SIZEOF_INT128__
        typedef __int128 wide;
        #else
        typedef long wide;
        #endif
        struct __attribute__((packed)) packed {{ char c; long l; }}; struct inner {{ char c; double d[2]; short s; }};
        struct all {{ char first[8]; {members} }} one;
        int main(void) {{ struct all *p = &one; {marks} }}"
    );
    let folder = Folder::with(&[("t.c", &program)]);
    let targets = "x86_64-linux i686-linux i686-windows-msvc aarch64-linux arm64-apple-macosx thumbv7m-none-eabi riscv32 \
        mips64-linux powerpc-aix s390x-linux sparc-linux wasm32 avr msp430 hexagon m68k-linux";
    for (target, clang) in targets.split_whitespace().zip([15, 19, 22].into_iter().cycle()) {
        folder.ok(&format!("clang-{clang} -w --target={target} -c -emit-llvm t.c"));
        let checked = folder.sh("steens-llvm check t.bc --analysis andersen --world closed --reader direct");
        assert!(checked.code == Some(0) && checked.out.contains("24 assertions: 24 pass\n"), "{target}: {checked:?}");
    }
}

#[test]
fn annotate_numbers_instructions_as_the_report_does() {
    // Later LLVMs make instructions of these constants, and drop the calls for debug info.
    let program = "extern int weak __attribute__((weak)); int a, b, *kept;
        int main(void) { int *p = &weak ? &a : &b; long low = (long)&a & 7; kept = p + low; return *kept; }";
    let folder = Folder::with(&[("t.c", program)]);
    for clang in ["clang-14", "clang-15", "clang-16", "clang-$V"] {
        folder.ok(&format!("{clang} -g -w -c -emit-llvm t.c"));
        let (report, text) = (folder.json("t.bc"), folder.ok("steens-llvm annotate t.bc --reader direct"));
        let body = text.split("@main()").nth(1).unwrap().split("\n}").next().unwrap();
        let lines = body.lines().filter(|line| line.starts_with("  ") && !line.contains("#dbg_"));
        let marked: Value =
            lines.enumerate().filter(|(_, line)| line.contains("!steens.class")).map(|it| it.0).collect();
        assert_eq!(marked, column(&report["functions"][0]["instructions"], "index"), "{clang}");
    }
    // Without LLVM they stay constants.
    folder.ok("clang-15 -g -w -c -emit-llvm t.c");
    assert_eq!(classes(&folder.json("t.bc --reader direct")), classes(&folder.json("t.bc")));
}

#[test]
fn a_constant_that_llvm_has_given_up_is_read_all_the_same() {
    let text = "@w = extern_weak global i8\n@a = global i8 0\n@b = global i8 0
        @p = global ptr select (i1 icmp eq (ptr @w, ptr null), ptr @a, ptr @b)\ndefine void @main() {\nret void\n}";
    let folder = Folder::with(&[("t.ll", text)]);
    folder.ok("clang-16 -w -c -emit-llvm t.ll");
    assert!(classes(&folder.json("t.bc --world closed")).contains("p -> a,b"));
}

#[test]
fn a_constant_that_doubles_at_each_level_is_refused() {
    let (mut types, mut value) = (String::from("struct s0 { void *a, *b; };"), String::from("{ &x, &x }"));
    for level in 1..4 {
        types += &format!("struct s{level} {{ struct s{} of[2]; }};", level - 1);
        value = format!("{{ .of[0 ... 1] = {value} }}");
    }
    let folder = Folder::with(&[("few.c", &format!("int x; {types} struct s3 all = {value};"))]);
    assert!(classes(&folder.json("few.c --world closed --reader direct")).contains("all -> x"));
    // LLVM's optimiser makes one constant of these, in which each level names the one below twice.
    let step = |n: u32| {
        let ty = format!("%t{n}");
        format!(
            "%h{n} = insertvalue {ty} undef, %t{0} %v{0}, 0\n%v{n} = insertvalue {ty} %h{n}, %t{0} %v{0}, 1\n",
            n - 1
        )
    };
    let (types, steps): (String, String) =
        (1..=23).map(|n| (format!("%t{n} = type {{ %t{0}, %t{0} }}\n", n - 1), step(n))).unzip();
    let start = "%v0 = insertvalue %t0 undef, ptr @x, 0";
    folder.write(
        "t.ll",
        format!(
            "%t0 = type {{ ptr }}\n{types}@x = global i8 0\ndefine %t23 @f() {{\n{start}\n{steps}ret %t23 %v23\n}}"
        ),
    );
    folder.ok("opt-$V -passes=instsimplify -disable-verify t.ll -o t.bc");
    folder.refuses("t.bc --reader direct", &["t.bc: has more addresses in constants", "than the limit"]);
}

#[test]
fn llvm_does_not_move_the_members_of_an_older_clangs_struct() {
    // These bit-fields are one 128-bit integer, which clang aligned to 8 bytes until version 18.
    let program = "void MAYALIAS(void *a, void *b) {} int x, y; volatile double d;
        struct s { long n; unsigned long a : 40, b : 24, c : 40, e : 24; int *p, *q; };
        int main(void) { struct s s; s.p = &x; s.q = &y; d = __builtin_nearbyint(d);
          MAYALIAS(*(int **)((char *)&s + __builtin_offsetof(struct s, q)), &y); }";
    let folder = Folder::with(&[("t.c", program)]);
    for compile in ["clang-14 -c", "clang-16 -S", "clang-16 -c"] {
        folder.ok(&format!("{compile} --target=x86_64-linux-gnu -w -emit-llvm t.c -o t.bc"));
        for flags in ["", "--reader inkwell"] {
            has(&folder.ok(&format!("steens-llvm check t.bc --analysis andersen {flags}")), &["1 pass"]);
        }
    }
    assert!(!folder.ok("steens-llvm annotate t.bc").contains("i128:128"));
    #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
    folder.refuses("instrument t.bc -o t", &["t.bc has a struct with a 128-bit integer", "clang 18 or later"]);
}

#[test]
fn an_address_in_front_of_a_function_is_followed() {
    let text = "@x = global ptr null\n@y = global i32 0\n@z = global i32 0
        define internal void @f() prefix ptr @x { ret void }
        define void @main() {
          %p = load ptr, ptr getelementptr (ptr, ptr @f, i64 -1)
          store ptr @z, ptr @x
          store ptr @y, ptr %p
          %q = load ptr, ptr @x
          ret void
        }";
    let folder = Folder::with(&[("t.ll", text)]);
    for flags in ["", "--analysis refined", "--analysis flow", "--analysis andersen --assume typed-calls,typed-memory"]
    {
        has(&folder.ok(&format!("steens-llvm query t.ll --alias main:%q '&y' {flags}")), &["may alias"]);
    }
}

#[test]
fn long_names_of_templates_and_padding_are_read_and_a_split_file_is_explained() {
    let levels = String::from_iter((1..12).map(|n| format!("using T{n} = two<T{0}, T{0}>;", n - 1)));
    let members = String::from_iter((0..300).map(|n| format!("T11 *m{n};")));
    let program =
        format!("template <class A, class B> struct two {{}}; using T0 = int; {levels} struct {{ {members} }} s;");
    let folder = Folder::with(&[("t.cpp", &format!("{program} int main() {{ return !s.m0; }}"))]);
    folder.ok(r"clang-$V -g -c -emit-llvm t.cpp && llvm-cat-$V -b t.bc t.bc -o two.bc");
    folder.ok(r"printf '\n\n\n\n\n\n\n\n' >>t.bc");
    has(&folder.ok("steens-llvm t.bc --reader direct"), &["1 function"]);
    folder.refuses("two.bc", &["two.bc: has more modules than the limit of one", "-flto=full"]);
}

#[test]
#[cfg(target_os = "linux")]
fn the_command_does_not_load_the_shared_llvm() {
    let libraries = Folder::new().ok("ldd $(type -P steens-llvm)");
    assert!(libraries.contains("libc.so") && !libraries.contains("libLLVM"), "{libraries}");
}
