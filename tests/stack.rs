//! `stack`, on the host and on firmware.

mod common;
use common::*;

const KEEP: &str =
    "#define KEEP __attribute__((noinline))\n#define USE(b) __asm__ volatile(\"\" :: \"r\"(b) : \"memory\")\n";

fn built(program: &str, build: &str) -> Folder {
    let folder = Folder::with(&[("t.c", &format!("{KEEP}{program}"))]);
    folder.ok(&format!("steens-llvm capture -- {build}"));
    folder
}

fn root(folder: &Folder, arguments: &str) -> Value {
    let root = folder.json(&format!("stack .steens --root {arguments}"))["roots"][0].clone();
    let frames: u64 = items(&root["path"]).map(|it| it["frame"].as_u64().unwrap()).sum();
    assert_eq!(root["bytes"], frames);
    root
}

#[track_caller]
fn bound(folder: &Folder, arguments: &str) -> u64 {
    let root = root(folder, arguments);
    assert_eq!(root["bounded"], true, "{root}");
    root["bytes"].as_u64().unwrap()
}

fn causes(folder: &Folder, arguments: &str) -> Vec<String> {
    let root = root(folder, arguments);
    assert_eq!(root["bounded"], false, "{root}");
    items(&root["unknown"]).map(|it| format!("{} {}", it["function"], it["cause"]).replace('"', "")).collect()
}

#[test]
fn seeded_programs_stay_within_their_bounds() {
    let line = "STEENS=steens-llvm python3 $ROOT/scripts/stack_programs.py 0 3 gcc clang-$V";
    has(&Folder::new().ok(line), &["18 builds"]);
}

#[test]
fn each_instruction_set_has_the_frames_that_its_compiler_states() {
    let program = "volatile int sink; int (*volatile hook)(int);
        KEEP void use(void *p) { USE(p); }
        KEEP int small(int n) { char b[40]; use(b); return n; }
        KEEP int huge(int n) { char b[70000]; use(b); return n; }
        KEEP int middle(int n) { char b[3000]; use(b); return n; }
        KEEP int cases(int n) { switch (n) { case 0: return small(1) + 1; case 1: sink = 7; case 2: sink = 3; break;
            case 3: return hook(n) + 2; case 4: sink++; break; case 5: return middle(2) + 3; case 6: sink--; } return 0; }
        KEEP int aligned(void) { _Alignas(64) char b[8]; use(b); return 1; }
        KEEP int varies(int n) { volatile char b[n]; b[0] = 1; return b[0]; }
        int main(void) { hook = huge; return cases(sink) + aligned() + varies(sink); }";
    let clang = |target: &str| format!("clang-$V --target={target}");
    let gcc = |flags: &str| format!("arm-none-eabi-gcc {flags}");
    let compilers = ["i386-none-elf", "aarch64-none-elf", "riscv32-none-elf", "riscv64-none-elf", "thumbv6m-none-eabi"]
        .map(clang)
        .into_iter()
        .chain(["-mthumb -mcpu=cortex-m0", "-mthumb -mcpu=cortex-m4 -mlong-calls", "-marm"].map(gcc))
        .chain(["gcc -fstack-clash-protection -fno-pie".into()]);
    for (compiler, level) in compilers.flat_map(|it| [(it.clone(), "-O0"), (it, "-O2")]) {
        let compile = format!("{compiler} {level} -c t.c");
        let folder = built(program, &format!("sh -c \"{compile} && ld.lld-$V -e main t.o\""));
        folder.ok(&format!("{compile} -fstack-usage"));
        let stated = |name: &str| -> u64 {
            let text = folder.read("t.su");
            let line = text.lines().find(|line| line.contains(&format!(":{name}\t"))).unwrap();
            line.split('\t').nth(1).unwrap().parse().unwrap()
        };
        let table = folder.json("stack .steens --root small --root middle --root cases --root aligned --root varies");
        let bytes = |at: usize| table["roots"][at]["bytes"].as_u64().unwrap();
        assert_eq!(column(&table["roots"], "bounded"), json!([true, true, true, true, false]), "{compile}: {table}");
        let sums = [stated("small"), stated("middle"), stated("cases") + stated("huge"), stated("aligned")];
        for (at, sum) in sums.into_iter().enumerate() {
            // `use` may have a red zone, and aligning may cost the whole alignment.
            assert!(
                (sum..=sum + stated("use") + 128 + 80).contains(&bytes(at)),
                "{compile}: {sum}, {}",
                table["roots"][at]
            );
        }
    }
}

#[test]
fn what_has_no_bound_is_listed_and_a_model_supplies_the_number() {
    let folder = built(
        "#include <stdio.h>\n#include <string.h>\nvolatile int sink;
        KEEP void leaf(void) { char b[900]; USE(b); }
        KEEP void walk(int n) { char b[100]; USE(b); if (n) walk(n - 1); USE(b); }
        KEEP void grows(int n) { char *b = __builtin_alloca(n); USE(b); leaf(); USE(b); }
        KEEP void prints(void) { printf(\"%d\", sink); }
        KEEP void copies(char *a, char *b) { memcpy(a, b, sink); sink = strlen(a); }
        void odd(int); KEEP void even(int n) { if (n) odd(n - 1); } KEEP void odd(int n) { sink++; even(n); }
        static void gone(void) { sink++; }
        int main(int n, char **v) { walk(n); grows(n); prints(); copies(v[0], v[1]); even(n); gone(); }",
        "gcc -O2 -s t.c -o t",
    );
    assert_eq!(causes(&folder, "walk"), ["walk recursion"]);
    assert_eq!(causes(&folder, "grows"), ["grows alloca"]);
    assert!(root(&folder, "grows")["bytes"].as_u64() > Some(900), "the known part");
    assert!(causes(&folder, "prints")[0].starts_with("printf "));
    assert!(bound(&folder, "even") < 64, "a loop of tail calls");
    assert!((4096..5000).contains(&bound(&folder, "copies")), "the loader, and the library's own code");
    folder.write("m", "steens-models 1\nstack 5000: walk\nframe 300: grows\nstack 10000: printf\n");
    assert_eq!(bound(&folder, "walk --models m"), 5000);
    assert_eq!(bound(&folder, "grows --models m"), 300 + bound(&folder, "leaf"));
    let all = bound(&folder, "main --models m");
    assert!((10000..10200).contains(&all));
    for (flags, code) in [
        (format!("--models m --limit {all}"), 0),
        (format!("--models m --limit {}", all - 1), 1),
        ("--limit 999999".into(), 1),
    ] {
        folder.sh(&format!("steens-llvm stack .steens --root main {flags}")).exits(code);
    }
    folder.write("low", "steens-models 1\nstack 1: grows\n");
    assert!(bound(&folder, "grows --models low") > 900, "a model cannot go below what is seen");
    folder.write("bad", "steens-models 1\nstack many: walk\n");
    folder.refuses("stack .steens --models bad", &["bad:2", "number of bytes"]);
    folder.refuses("stack .steens --root gone", &["gone", "inlined"]);
    folder.refuses("stack t.c", &["t.c", "capture"]);
}

#[test]
fn merged_functions_keep_the_targets_of_each() {
    let program = "typedef int (*fn)(void); volatile int sink;
        static int shallow(void) { return sink; } static int deep(void) { char b[5000]; USE(b); return 1; }
        fn volatile first = shallow, second = deep;
        __attribute__((noinline)) LINKAGE int a(fn f) { sink = 1; sink = 2; sink = 3; return f() + 1; }
        __attribute__((noinline)) LINKAGE int b(fn f) { sink = 1; sink = 2; sink = 3; return f() + 1; }
        KEEP int by_a(void) { return a(first) + 2; } KEEP int by_b(void) { return b(second) + 3; }
        int main(void) { return by_a() + by_b(); }";
    for (linkage, flags) in [
        ("static", "-O2"),
        ("", "-Os"),
        ("static", "-O2 -flto"),
        ("", "-O2 -ffunction-sections -fuse-ld=gold -Wl,--icf=all"),
    ] {
        let folder = built(&program.replace("LINKAGE", linkage), &format!("gcc {flags} t.c -o t"));
        assert!(bound(&folder, "by_a") < 500 && bound(&folder, "by_b") > 5000, "{linkage} {flags}");
    }
}

#[test]
fn code_without_source_counts_by_its_machine_code() {
    let folder = Folder::with(&[
        ("lib.c", &format!("{KEEP}static KEEP void inner(void) {{ char b[7000]; USE(b); }} void work(void) {{ inner(); USE(0); }} void run(void (*f)(void)) {{ f(); USE(0); }}")),
        ("t.c", &format!("{KEEP}void work(void), run(void (*)(void)); static void back(void) {{ char b[900]; USE(b); }}
            KEEP void works(void) {{ work(); }} KEEP void runs(void) {{ run(back); }} int main(void) {{ works(); runs(); }}")),
        ("m", "steens-models 1\nstack 5000: run\n"),
    ]);
    folder.ok("gcc -O2 -fPIC -c lib.c && ar rc libs.a lib.o && gcc -shared -s lib.o -o libd.so");
    for library in ["-ls", "-ld -Wl,-z,now"] {
        folder.ok(&format!("rm -rf .steens; steens-llvm capture -- gcc -O2 t.c -L. {library} -o t"));
        assert!((7000..7300).contains(&bound(&folder, "works")), "{library}");
        assert_eq!(causes(&folder, "runs"), ["run unknown-pointer"]);
        assert!((5900..6200).contains(&bound(&folder, "runs --models m")), "its callback comes on top");
    }
}

#[test]
fn the_table_has_every_root() {
    let folder = built(
        "#include <pthread.h>\n#include <signal.h>
        static void *work(void *p) { char b[2000]; USE(b); return p; } static void on_signal(int n) { char b[300]; USE(b); }
        __attribute__((constructor)) static void first(void) { USE(0); }
        int main(void) { pthread_t t; signal(SIGINT, on_signal); pthread_create(&t, 0, work, 0); }",
        "gcc -O2 t.c -o t",
    );
    let roots = &folder.json("stack .steens")["roots"];
    assert_eq!(column(roots, "name"), json!(["main", "first", "work", "on_signal"]));
    assert_eq!(column(roots, "kind"), json!(["main", "constructor", "thread", "signal"]));
    has(&folder.ok("steens-llvm stack .steens"), &["Interrupts and signal handlers come on top"]);
}

#[test]
fn a_stack_usage_file_settles_what_the_machine_code_leaves_open() {
    let program = "KEEP void f(void) { char b[64]; USE(b); __asm__ volatile(\"sub %0, %%rsp; add %0, %%rsp\" :: \"r\"(0L)); } int main(void) { f(); }";
    let build = |flags: &str| built(program, &format!("sh -c 'gcc -O2 -mno-red-zone {flags} -c t.c && gcc t.o -o t'"));
    assert_eq!(causes(&build(""), "f"), ["f alloca"]);
    assert!(bound(&build("-fstack-usage"), "f") >= 72);
}

#[test]
fn an_earlier_or_a_damaged_capture_is_read_or_refused() {
    let folder = built("int main(void) { char b[500]; USE(b); }", "gcc -O2 t.c -o t");
    let bytes = bound(&folder, "main");
    folder.ok("sed -i 's/\"exits\":\\[\\]/\"exits\":[[{\"routine\":9999},8]]/' .steens/frames/*");
    folder.refuses("stack .steens", &["frames", "damaged"]);
    folder.ok("rm -r .steens/frames");
    assert_eq!(bound(&folder, "main"), bytes);
    folder.ok("echo >>t");
    folder.refuses("stack .steens", &["capture a clean build"]);
}

#[test]
fn a_firmware_in_qemu_stays_within_its_bound() {
    for level in ["-O0", "-O2", "-Os"] {
        let folder = Folder::firmware(&format!("sed -i s/-Os/{level}/ Makefile"));
        let measured: u64 = folder.ok("timeout 60 make -s run").split(' ').next().unwrap().parse().unwrap();
        assert!(measured > 512 && (measured..=2 * measured).contains(&bound(&folder, "Reset_Handler")), "{level}");
    }
}

#[test]
fn a_static_function_is_known_by_its_alias() {
    let program = "static int inner(void) { char b[1500]; USE(b); return 1; }
        int outer(void) __attribute__((alias(\"inner\"))); int (*volatile hook)(void) = TARGET;
        int main(void) { return hook() + 1; }";
    for (compiler, target) in ["clang-$V", "gcc"].into_iter().flat_map(|it| [(it, "inner"), (it, "outer")]) {
        let folder = built(&program.replace("TARGET", target), &format!("{compiler} -O2 t.c -o t"));
        assert!((1500..1800).contains(&bound(&folder, "main")), "{compiler} {target}");
    }
}

/// Each case is the body of a function whose argument may be the address of `deep`.
#[test]
fn assembly_that_does_not_return_as_c_does_is_followed_or_has_no_bound() {
    const POINTER: Result<u64, &str> = Err("odd unknown-pointer");
    const LOWER: Result<u64, &str> = Err("odd alloca");
    let thumb = [
        ("push {r0}; pop {pc}", POINTER),
        ("mov lr, r0; bx lr", POINTER),
        ("push {r4, lr}; str r0, [sp, #4]; pop {r4, pc}", POINTER),
        ("ldr r1, =deep; push {r1}; pop {pc}", Ok(900)),
        ("push {lr}; adr r1, 1f; adds r1, #1; mov lr, r1; b small; .align 2; 1: bl deep; pop {pc}", Ok(900)),
        ("sub sp, #400; bx lr", LOWER),
        ("push {r4, lr}; bl small; mov r1, sp; subs r1, #200; str r0, [r1]; pop {r4, pc}", Ok(200)),
        ("push {r4, lr}; bl small; pop {r4}; pop {r1}; bx r1", Ok(8)),
    ];
    let arm = [
        ("push {r0}; pop {pc}", POINTER),
        ("mov lr, r0; mov pc, lr", POINTER),
        ("push {lr}; adr lr, 1f; b small; 1: bl deep; pop {pc}", Ok(900)),
        ("push {r4-r7}; bx lr", LOWER),
        ("push {r4, lr}; cmp r0, #1; pophi {r4, lr}; bxhi lr; pop {r4, lr}; bx lr", Ok(8)),
        ("push {r4, lr}; cmp r0, #1; pophi {r4, lr}; bxls lr; bx lr", LOWER),
        ("str r0, [sp, #-300]; bx lr", Ok(300)),
    ];
    let blocks = [
        ("push {r4}; cmp r0, #1; itt eq; popeq {r4}; bxeq lr; pop {r4}; bx lr", Ok(4)),
        ("push {r4}; cmp r0, #1; ite eq; popeq {r4}; bxne lr; udf #0", LOWER),
    ];
    let aarch64 = [
        ("mov x30, x0; ret", POINTER),
        ("ret x0", POINTER),
        ("str x30, [sp, #-16]!; adr x30, 1f; b small; 1: bl deep; ldr x30, [sp], #16; ret", Ok(900)),
        ("sub sp, sp, #400; ret", LOWER),
        ("sub sp, sp, #16; str x30, [sp, #8]; str w0, [sp, #4]; ldr x30, [sp, #8]; add sp, sp, #16; ret", Ok(16)),
        ("mov x1, x30; bl OUTLINED_FUNCTION_0; mov x30, x1; ret", Ok(0)),
        ("stp x0, x1, [sp, #-304]; ret", Ok(304)),
    ];
    let riscv = [
        ("mv ra, a0; ret", POINTER),
        ("addi sp, sp, -16; sw ra, (sp); la ra, 1f; j small; 1: call deep; lw ra, (sp); addi sp, sp, 16; ret", Ok(900)),
        ("addi sp, sp, -400; ret", LOWER),
        ("sw a0, -300(sp); ret", Ok(300)),
    ];
    let x86 = [
        ("push %rdi; ret", POINTER),
        ("mov %rdi, (%rsp); ret", POINTER),
        ("push $deep; ret", Ok(900)),
        ("push $1f; jmp small; 1: call deep; ret", Ok(900)),
        ("pop %rax; sub $400, %rsp; jmp *%rax", LOWER),
        ("mov %rdi, -300(%rsp); ret", Ok(300)),
    ];
    let program =
        "void odd(void (*)(void)); KEEP void deep(void) { char b[900]; USE(b); } KEEP void small(void) { USE(0); }
        int main(void) { odd(deep); small(); return 0; }";
    for (target, mode, cases) in [
        ("thumbv6m-none-eabi", ".syntax unified; .thumb", &thumb[..]),
        ("thumbv7m-none-eabi", ".syntax unified; .thumb", &blocks),
        ("armv7a-none-eabi", "", &arm),
        ("aarch64-none-elf", ".type OUTLINED_FUNCTION_0, %function; OUTLINED_FUNCTION_0: ret", &aarch64),
        ("riscv32-none-elf", "", &riscv),
        ("x86_64-unknown-linux-gnu", "", &x86),
    ] {
        let function = |(at, (body, _)): (usize, &(&str, _))| {
            format!(
                ".globl odd{at}; .type odd{at}, %function; .p2align 2; odd{at}: {body}; .size odd{at}, . - odd{at}\n"
            )
        };
        let folder = Folder::with(&[
            ("t.c", &format!("{KEEP}{}", program.replace("odd", "odd0"))),
            ("odd.s", &format!("{mode}\n{}", cases.iter().enumerate().map(function).collect::<String>())),
        ]);
        let build = format!("clang-$V --target={target} -O2 -fno-pie -c t.c odd.s && ld.lld-$V -e main t.o odd.o");
        folder.ok(&format!("steens-llvm capture -- sh -c \"{build}\""));
        for (at, (body, expected)) in cases.iter().enumerate() {
            let name = format!("odd{at}");
            match expected {
                Ok(least) => assert!((*least..least + 200).contains(&bound(&folder, &name)), "{target}: {body}"),
                Err(cause) => assert_eq!(causes(&folder, &name), [cause.replace("odd", &name)], "{target}: {body}"),
            }
        }
    }
}
