//! The plugin inside `opt` and `clang`.

use std::io::Write;
use std::process::{Command, Stdio};

const LLVM: u32 = if cfg!(feature = "llvm-19") { 19 } else { 22 };
const APART: &str = include_str!("apart.ll");
const WITH_US: &str = "-aa-pipeline=basic-aa,steens-aa";

/// Runs a line of shell on `input`, and gives whether it succeeded and all that it printed.
fn attempt(line: &str, input: &str) -> (bool, String) {
    let plugin = std::env::current_exe().unwrap().with_file_name("libsteens_plugin.so");
    let mut command = Command::new("bash");
    command
        .args(["-o", "pipefail", "-ec", &format!("exec 2>&1; {line}")])
        .env("PLUGIN", plugin)
        .env("V", LLVM.to_string());
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}

#[track_caller]
fn sh(line: &str, input: &str) -> String {
    let (succeeded, output) = attempt(line, input);
    assert!(succeeded, "{output}");
    output
}

#[track_caller]
fn opt(flags: &str, passes: &str, ir: &str) -> String {
    sh(&format!("opt-$V -load-pass-plugin=$PLUGIN -S {flags} -passes='{passes}'"), ir)
}

#[test]
fn a_redundant_load_and_a_dead_store_go_only_with_our_answers() {
    let left = |ir: String| [ir.contains("%again"), ir.contains("store i32 3")];
    assert_eq!(left(opt("", "function(gvn,dse)", APART)), [true, true]);
    assert_eq!(left(opt(WITH_US, "require<steens-aa>,function(gvn,dse)", APART)), [false, false]);
    assert_eq!(left(opt("", "steens-scopes,function(gvn,dse)", APART)), [false, false]);
}

#[test]
fn clang_optimises_with_the_scopes() {
    let source = "static int x, y, z, w, *p = &x, *q = &y; void turn(void) { p = &z; q = &w; }\nint f(void) { int *a = p, *b = q; *a = 1; *b = 2; return *a; }";
    let clang = |flags: &str| sh(&format!("clang-$V -O2 -S -emit-llvm -xc - -o - {flags}"), source);
    assert!(!clang("").contains("ret i32 1"));
    let ours = clang("-fpass-plugin=$PLUGIN");
    assert!(ours.contains("ret i32 1") && ours.contains("!noalias"), "{ours}");
}

#[test]
fn calls_get_mod_ref_answers_unless_they_synchronise() {
    let with_callee = |body: &str| {
        let caller = "define i16 @caller() {\n%p = load ptr, ptr @p\nstore i16 5, ptr %p\ncall void @callee()\n%kept = load i16, ptr %p\nret i16 %kept\n}";
        let ir = format!(
            "{APART}declare i32 @pthread_mutex_lock(ptr)\ndefine internal void @callee() {{\n%q = load ptr, ptr @q\n{body}\nret void\n}}\n{caller}"
        );
        opt(WITH_US, "require<steens-aa>,function(gvn)", &ir).contains("%kept")
    };
    assert!(!with_callee("store i32 0, ptr %q"));
    for body in [
        "store i32 0, ptr @x",
        "fence acquire",
        "%v = load atomic i32, ptr %q acquire, align 4",
        "%v = call i32 @pthread_mutex_lock(ptr %q)",
        "call void asm \"\", \"~{memory}\"()",
    ] {
        assert!(with_callee(body), "{body}");
    }
}

#[test]
fn the_world_is_open_unless_told_otherwise() {
    let ir = "@g = global i32 0\n@h = global i32 0\ndefine i32 @f(ptr %p) {\nstore i32 1, ptr @g\nstore i32 2, ptr %p\n%again = load i32, ptr @g\nret i32 %again\n}
        define i32 @main() {\n%r = call i32 @f(ptr @h)\nret i32 %r\n}";
    assert!(opt(WITH_US, "require<steens-aa>,function(gvn)", ir).contains("%again"));
    assert!(
        !opt(&format!("{WITH_US} -steens-world=closed"), "require<steens-aa>,function(gvn)", ir).contains("%again")
    );
    let (succeeded, said) =
        attempt("STEENS_WORLD=flat opt-$V -load-pass-plugin=$PLUGIN -disable-output -passes='require<steens-aa>'", ir);
    assert!(!succeeded && said.contains("no world named `flat`"), "{said}");
}

#[test]
fn values_made_or_changed_afterwards_get_may() {
    // Sinking makes one load of the two, which then reads either pointer; inlining makes new values.
    let ir = format!("{APART}define i32 @sunk(i1 %c) {{\nbr i1 %c, label %a, label %b\na:\n%one = load volatile ptr, ptr @p\nbr label %end\nb:\n%two = load volatile ptr, ptr @q\nbr label %end
        end:\n%r = phi ptr [%one, %a], [%two, %b]\nstore i32 1, ptr @x\nstore i32 1, ptr @y\n%v = load i32, ptr %r\n%w = call i32 @redundant_load() alwaysinline\nret i32 %v\n}}");
    let answers = opt(
        &format!("{WITH_US} -steens-analysis=andersen -disable-output -print-all-alias-modref-info"),
        "require<steens-aa>,function(simplifycfg<sink-common-insts>),always-inline,function(aa-eval)",
        &ir,
    );
    let sunk = answers.split("Function: sunk").nth(1).unwrap();
    for pair in [["%two", "@x"], ["%two", "@y"], ["%p.i", "%q.i"]] {
        let line = sunk.lines().find(|line| {
            line.contains("Alias:") && pair.iter().all(|name| line.replace("%one", "%two").contains(name))
        });
        assert!(line.is_some_and(|line| line.contains("MayAlias")), "{pair:?}: {sunk}");
    }
    assert!(answers.contains("NoAlias:\ti32* %p, i32* %q"), "{answers}");
}

#[test]
fn scopes_are_bounded_and_stay_true_when_inlined_and_unrolled() {
    let many: String =
        (0..200).map(|n| format!("@v{n} = internal global i32 0\n@p{n} = internal global ptr @v{n}\n")).collect();
    let stores: String = (0..200).map(|n| format!("%p{n} = load ptr, ptr @p{n}\nstore i32 0, ptr %p{n}\n")).collect();
    let scoped = opt("", "steens-scopes", &format!("{many}define void @f() {{\n{stores}ret void\n}}"));
    assert_eq!(scoped.matches("= distinct").count(), 16 + 1);

    // Each trip, and each call, reads what the one before wrote.
    let source = "static int a[9], b[9], *volatile from = a, *volatile to = b;
        static void step(int *x, int *y, int n) { for (int i = 0; i < n; i++) { x[i + 1] = x[i] + y[i] + 1; y[i + 1] = x[i + 1]; } }
        int main(void) { int *x = from, *y = to; step(x, y, 4); step(x + 4, y + 4, 4); return x[8] != 255; }";
    sh("cd $(mktemp -d); clang-$V -O3 -fpass-plugin=$PLUGIN -xc - -o t; ./t; rm -r $PWD", source);
}

#[test]
fn the_report_and_the_classes_are_passes() {
    assert!(opt("-disable-output", "print<steens>", APART).contains("world:    open"));
    assert!(opt("", "steens-annotate,verify", APART).contains("!steens.class"));
}

#[test]
fn a_call_reads_a_struct_that_it_passes_by_value() {
    let ir = "define internal void @callee(i32 %n, ...) {\nret void\n}
        define void @f() {\n%s = alloca [3 x i64]\nstore i64 7, ptr %s\ncall void (i32, ...) @callee(i32 1, ptr byval([3 x i64]) %s)\nret void\n}";
    assert!(opt(WITH_US, "require<steens-aa>,function(dse)", ir).contains("store i64 7"));
}

#[test]
fn a_name_that_c_does_not_reserve_may_be_another_files() {
    let ir = "declare i32 @link(ptr, ptr)\ndefine i32 @f() {\n%a = alloca ptr\n%b = alloca i32\n%n = call i32 @link(ptr %a, ptr %b)\nret i32 %n\n}";
    assert!(opt("-disable-output", "print<steens>", ir).contains("no model: link"));
}

/// Writes the files, and requires the same output from two lines of shell that each build `./t`.
#[track_caller]
fn behaves_the_same(files: &[(&str, &str)], without: &str, with: &str) {
    let write: String = files.iter().map(|(name, text)| format!("cat >{name} <<'END'\n{text}\nEND\n")).collect();
    let output = |build: &str| sh(&format!("cd $(mktemp -d); trap 'rm -r $PWD' EXIT\n{write}{build}; ./t"), "");
    assert!(!output(without).is_empty());
    for analysis in ["steensgaard", "refined", "andersen", "flow"] {
        assert_eq!(
            output(&format!("export STEENS_ANALYSIS={analysis}; {with}")),
            output(without),
            "{analysis}: {with}"
        );
    }
}

/// The answer for one pair in `@f`, after `passes` have changed the module under the analysis.
fn answer_after(passes: &str, ir: &str, pair: [&str; 2]) -> String {
    let flags = "-aa-pipeline=steens-aa -steens-analysis=andersen -disable-output -print-all-alias-modref-info";
    let answers = opt(flags, &format!("require<steens-aa>,{passes},function(aa-eval)"), ir);
    let line = answers.lines().find(|line| line.contains("Alias:") && pair.iter().all(|name| line.contains(name)));
    line.unwrap_or_else(|| panic!("{answers}")).split(':').next().unwrap().trim().to_owned()
}

#[test]
fn an_address_computed_from_a_merged_value_gets_may() {
    let branch = |name: &str, table: &str| {
        format!(
            "{name}:\n%row.{name} = load ptr, ptr {table}\n%cell.{name} = getelementptr i32, ptr %row.{name}, i64 %i\nstore i32 1, ptr %cell.{name}\nbr label %end"
        )
    };
    let ir = format!(
        "{APART}define internal void @f(i1 %c, i64 %i, ptr %s, ptr %t) {{\nbr i1 %c, label %a, label %b\n{}\n{}
        end:\nstore i32 2, ptr @x\nstore i32 2, ptr @y\nret void\n}}\ndefine void @g(i1 %c, i64 %i) {{\ncall void @f(i1 %c, i64 %i, ptr @p, ptr @q)\nret void\n}}",
        branch("a", "%s"),
        branch("b", "%t")
    );
    assert_eq!(answer_after("verify", &ir, ["%cell.a", "@y"]), "NoAlias");
    for object in ["@x", "@y"] {
        assert_eq!(answer_after("function(simplifycfg<sink-common-insts>)", &ir, ["%cell", object]), "MayAlias");
    }
}

#[test]
fn an_allocation_that_now_stands_for_another_gets_may() {
    let ir = "@kept = internal global ptr null\ndeclare ptr @malloc(i64)
        define void @f(i1 %c) {\nbr i1 %c, label %a, label %b\na:\n%one = call ptr @malloc(i64 4)\nstore i32 0, ptr %one\nret void
        b:\n%two = call ptr @malloc(i64 4)\nstore ptr %two, ptr @kept\n%back = load ptr, ptr @kept\nstore i32 1, ptr %back\nret void\n}";
    assert_eq!(answer_after("verify", ir, ["%one", "%back"]), "NoAlias");
    assert_eq!(answer_after("function(simplifycfg<hoist-common-insts>)", ir, ["%one", "%back"]), "MayAlias");
}

#[test]
fn a_function_that_takes_over_anothers_callers_is_analysed_again() {
    let twin = |name: &str| {
        format!(
            "define internal void @{name}(ptr %left, ptr %right) {{\nstore i32 1, ptr %left\nstore i32 2, ptr %right\nstore i32 3, ptr %left\nret void\n}}\n"
        )
    };
    let ir = format!(
        "{APART}{}{}define void @caller() {{\ncall void @f(ptr @x, ptr @y)\ncall void @g(ptr @x, ptr @x)\nret void\n}}",
        twin("f"),
        twin("g")
    );
    assert_eq!(answer_after("verify", &ir, ["%left", "%right"]), "NoAlias");
    assert_eq!(answer_after("mergefunc", &ir, ["%left", "%right"]), "MayAlias");
}

#[test]
fn a_name_that_the_program_is_free_to_use_gets_no_model() {
    for (name, flags) in [
        ("remove", "-ffreestanding"),
        ("remove", "-fno-builtin"),
        ("free", "-fno-builtin-free"),
        ("setlinebuf", "-std=c17"),
        ("sem_post", "-std=c17"),
        ("pthread_detach", "-std=c17"),
    ] {
        let main = format!(
            "void {name}(void *); int *back(void), printf(const char *, ...);
            int main(void) {{ int n; {name}(&n); int *p = back(); n = 1; *p = 2; printf(\"%d\", n); return 0; }}"
        );
        let other =
            format!("static void *list; void {name}(void *n) {{ list = n; }} void *back(void) {{ return list; }}");
        let build = format!("clang-$V -w -O2 {flags} *.c -o t");
        behaves_the_same(&[("main.c", &main), ("other.c", &other)], &build, &format!("{build} -fpass-plugin=$PLUGIN"));
    }
    let ir = "declare i32 @remove(ptr)\ndeclare i32 @puts(ptr)\ndefine void @f(ptr %a) {\ncall i32 @remove(ptr %a) nobuiltin\ncall i32 @puts(ptr %a)\nret void\n}";
    assert!(opt("-disable-output", "print<steens>", ir).contains("no model: remove ("));
}

#[test]
fn a_definition_that_may_be_interposed_is_not_trusted() {
    let library = "int level; void hook(int *p) {} int *current(void) { static int own; return &own; }
        int first(void) { int x; hook(&x); int *p = current(); x = 1; *p = 2; return x; }
        int second(void) { level = 1; hook(0); return level; }";
    let main = "extern int level; int first(void), second(void), printf(const char *, ...); static int *kept;
        void hook(int *p) { kept = p; level = 2; } int *current(void) { return kept; }
        int main(void) { int a = first(); printf(\"%d %d\", a, second()); }";
    let build = |flags: &str| {
        format!(
            "clang-$V -O2 -fPIC -fsemantic-interposition -shared {flags} lib.c -o lib.so; clang-$V main.c ./lib.so -o t"
        )
    };
    behaves_the_same(&[("lib.c", library), ("main.c", main)], &build(""), &build("-fpass-plugin=$PLUGIN"));
}

#[test]
fn seeded_pointer_heavy_programs_behave_the_same() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/pointer_programs.py");
    assert!(sh(&format!("LLVM=$V python3 -B '{script}' prove 0 24"), "").contains("24 pointer-heavy programs behave"));
}
