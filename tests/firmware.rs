//! What closes the world of a firmware, and what stays open.

mod common;
use common::*;

const TYPED: &str = "--analysis andersen --assume typed-calls,typed-memory";

#[test]
fn a_firmware_closes_its_world_and_its_vector_table_gives_the_roots() {
    let folder = Folder::firmware(
        "echo 'void idle(void) {} void *_sbrk(int n) { static char heap[999]; return heap; }' >>main.c",
    );
    let answer = folder.json(&format!("callgraph .steens --unreachable {TYPED}"));
    assert_eq!([&answer["world"], &answer["functions"]], [&json!("closed"), &json!(["idle"])]);
    let handlers = items(&answer["roots"]).filter(|root| root["kind"] == "interrupt").map(|root| &root["name"]);
    assert_eq!(json!(handlers.collect::<Vec<_>>()), json!(["SysTick_Handler", "UART_IRQHandler"]));
    let gate = |question: &str| folder.sh(&format!("steens-llvm paths .steens --from {question} --fail {TYPED}"));
    gate("SysTick_Handler --to malloc").exits(0);
    gate("command_task --to _sbrk").exits(0);
    has(&gate("UART_IRQHandler --to _sbrk").exits(1).out, &["malloc may call _sbrk inside the library"]);
}

#[test]
fn code_that_a_firmware_runs_from_data_stays_unseen() {
    let start = "static char code[64]; static struct { char *at; } ram = { code }; static void (*table[2])(const char *) = { echo };";
    for (install, call) in [
        ("uart.on_byte = (void (*)(struct uart *, char))(code + 1);", "uart.on_byte"),
        ("uart.on_byte = (void (*)(struct uart *, char))((unsigned)ram.at | 1);", "uart.on_byte"),
        ("table[1] = (void (*)(const char *))ram.at; table[uart.count](0);", "table[uart.count]"),
    ] {
        let folder = Folder::firmware(&format!("echo '{start} void install(void) {{ {install} }}' >>main.c"));
        let calls = &folder.json(&format!("callgraph .steens --indirect {TYPED}"))["calls"];
        let call = items(calls).find(|it| it["expression"] == call).unwrap();
        assert!(items(&call["callees"]).any(|it| it == "<unseen code>"), "{install}");
    }
}

#[test]
fn the_symbols_of_a_linker_script_do_not_open_the_world() {
    let start = "extern unsigned _sbss, _ebss; int main(void) { for (unsigned *at = &_sbss; at < &_ebss;) *at++ = 0; }";
    let folder = Folder::with(&[("t.c", start), ("u.c", &start.replace("_sbss", "settings"))]);
    let world = |input: &str| folder.json(&format!("callgraph {input}"))["world"].clone();
    let bare = "--cflags=--target=arm-none-eabi";
    assert_eq!(
        [world(&format!("t.c {bare}")), world(&format!("u.c {bare}")), world("t.c")],
        ["closed", "open", "open"]
    );
}

fn with_code(code: &str, change: &str) -> Folder {
    Folder::firmware(&format!("cat >>main.c <<'END'\n{code}\nEND\n{change}"))
}

fn reaches(folder: &Folder, from: &str, to: &str) -> bool {
    folder.json(&format!("paths .steens --from {from} --to {to} {TYPED}"))["reachable"] == true
}

#[test]
fn a_table_that_the_linker_script_gathers_is_walked() {
    let code = "typedef void (*step)(void); extern step _first[], _last[];
        static void danger(void) {} static void safe(void) {} step other = safe; const step step_one = danger;
        void walk(void) { for (step *at = _first; at < _last; at++) (*at)(); }";
    for pattern in ["KEEP(*(SORT(.rodata.step_*)))", "*main*.o(.rodata*)", "KEEP(*(.rodata.*))"] {
        let script = format!("sed -i 's/\\*(.text\\*)/& _first = .; {pattern} _last = .;/' link.ld");
        let folder = with_code(code, &format!("{script} && sed -i 's/-Os/& -fdata-sections/' Makefile"));
        assert!(reaches(&folder, "walk", "danger"), "{pattern}");
        assert!(!(pattern.contains("step") && reaches(&folder, "walk", "safe")), "{pattern}");
    }
}

#[test]
fn the_library_calls_wrappers_and_assembly() {
    let code = "int puts(const char *); void *__real__malloc_r(void *, unsigned); static void count(void) {}
        void *__wrap__malloc_r(void *r, unsigned n) { count(); return __real__malloc_r(r, n); }
        void put(void) {} void greet(void) { puts(\"\"); } void (*volatile kept)(void) = greet;";
    let assembly = "printf '.text\\n.thumb_func\\n.global _write\\n_write: b put\\n' >>start.s";
    let folder = with_code(code, &format!("{assembly} && sed -i 's/-T/-Wl,--wrap=_malloc_r -T/' Makefile"));
    assert!(reaches(&folder, "greet", "count") && reaches(&folder, "greet", "put"));
    assert!(reaches(&folder, "UART_IRQHandler", "count") && !reaches(&folder, "SysTick_Handler", "count"));
}

#[test]
fn start_up_code_runs_the_constructors() {
    let code = "extern void (*__init_array_start[])(void); static void danger(void) {}
        __attribute__((constructor)) static void first(void) { danger(); } void boot(void) { __init_array_start[0](); }";
    let folder = with_code(code, "echo '__init_array_start = 0;' >>link.ld");
    assert!(reaches(&folder, "boot", "danger"));
}

#[test]
fn a_vector_table_may_lie_at_address_zero() {
    for store in [
        "*(step *)0 = handler",
        "*(step *)0x3c = handler",
        "((step *)0)[1] = handler",
        "step *own = 0; own[n] = handler",
        "table[n] = handler",
    ] {
        let code = format!(
            "typedef void (*step)(void); static step *volatile table; static void handler(void) {{}} static void idle(void) {{}}
            static volatile step kept = idle; __attribute__((constructor)) static void install(void) {{ int n = !kept; {store}; }}"
        );
        let answer = with_code(&code, "true").json(&format!("callgraph .steens --unreachable {TYPED}"));
        assert_eq!(answer["functions"], json!(["idle"]), "{store}");
    }
}
