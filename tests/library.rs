//! The library, used as a dependent uses it: by its public items alone, and held against the command.

mod common;
use std::collections::BTreeSet;
use std::time::Duration;

use common::*;
use steens_llvm::{
    Algorithm, Analysis, Assumption, CycleKind, Error, ErrorKind, Function, Instruction, LimitKind, Object, Options,
    RootKind, UnboundedKind, Way, World,
};

#[path = "../examples/allowed_targets.rs"]
#[expect(dead_code, reason = "its main")]
mod allowed_targets;
#[path = "../examples/signal_globals.rs"]
#[expect(dead_code, reason = "its main")]
mod signal_globals;

const ALGORITHMS: [Algorithm; 4] = [Algorithm::Steensgaard, Algorithm::Refined, Algorithm::Andersen, Algorithm::Flow];

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.no_cache = true;
    change(&mut options);
    options
}

fn bitcode(source: &str) -> Vec<u8> {
    let folder = Folder::with(&[("t.c", source)]);
    folder.ok("clang-$V -w -g -c -emit-llvm t.c");
    folder.bytes("t.bc")
}

fn example(name: &str) -> Vec<u8> {
    bitcode(&std::fs::read_to_string(format!("{ROOT}/examples/{name}")).unwrap())
}

fn analyse(bitcode: &[u8], algorithm: Algorithm) -> Analysis {
    Analysis::from_bitcode(&[bitcode], &options(|it| it.analysis = algorithm)).unwrap()
}

fn labels(handles: impl IntoIterator<Item = impl ToString>) -> String {
    Vec::from_iter(handles.into_iter().map(|it| it.to_string()).collect::<BTreeSet<_>>()).join(" ")
}

fn object<'a>(analysis: &'a Analysis, label: &str) -> Object<'a> {
    analysis.objects().find(|it| it.label() == label).unwrap()
}

fn at<'a>(analysis: &'a Analysis, opcode: &str, line: u32) -> Instruction<'a> {
    let mut all = analysis.functions().flat_map(Function::instructions);
    all.find(|it| it.opcode() == opcode && it.place().is_some_and(|place| place.line == line)).unwrap()
}

#[test]
fn the_handles_give_the_ids_of_the_commands_report() {
    let folder = Folder::new();
    let compile = "clang-$V -w -g -O$((n++ % 3)) -c -emit-llvm $file -o $n.bc";
    folder.ok(&format!("n=0; for file in $(ls $ROOT/c_tests/*/*.c | awk 'NR % 5 == 0'); do {compile}; done"));
    let files = folder.ok("ls *.bc");
    assert!(files.lines().count() > 15);
    for (file, algorithm) in files.lines().zip(ALGORITHMS.into_iter().cycle()) {
        let (report, analysis) =
            (folder.json(&format!("{file} --analysis {algorithm}")), analyse(&folder.bytes(file), algorithm));
        let class = |class: steens_llvm::Class| {
            json!([
                class.id().0,
                Vec::from_iter(class.objects().map(Object::name)),
                class.points_to().map(|it| it.id().0)
            ])
        };
        let listed =
            items(&report["classes"]).map(|it| json!([it["id"], column(&it["objects"], "name"), it["points_to"]]));
        assert_eq!(Vec::from_iter(analysis.classes().map(class)), Vec::from_iter(listed), "{file}");
        assert_eq!(
            json!(Vec::from_iter(analysis.functions().map(Function::name))),
            column(&report["functions"], "name")
        );
        assert_eq!(analysis.world().to_string(), report["world"]);
        for (function, listed) in analysis.functions().zip(items(&report["functions"])) {
            for listed in items(&listed["instructions"]) {
                let it = function.instructions().nth(listed["index"].as_u64().unwrap() as usize).unwrap();
                let ours =
                    json!([it.index(), it.opcode(), it.class().map(u32::from), it.access_class().map(u32::from)]);
                assert_eq!(
                    ours,
                    json!([listed["index"], listed["opcode"], listed["class"], listed["access"]]),
                    "{file}"
                );
                if let Some(set) = listed["callees"].as_u64().filter(|_| it.is_indirect_call()) {
                    let names = items(&report["callee_sets"][set as usize]).map(|name| name.as_str().unwrap());
                    let (ours, theirs) =
                        (BTreeSet::from_iter(it.callees().map(Function::name)), BTreeSet::from_iter(names));
                    assert!(
                        ours == theirs || (ours.is_superset(&theirs) && theirs.contains("<unseen code>")),
                        "{file}: {it}"
                    );
                }
            }
        }
    }
}

const MEMORY: &str = "struct pair { int *left, *right; } pair, pairs[4];
static int a, b, hidden, told; void tell(int *);
static void set(int *to) { *to = b; }
int main(int n, char **v) {
  int *local = &a, **second = &pairs[n].right;
  pair.left = local;
  pair.right = &b;
  *pair.left = 1;
  *pair.right = 2;
  set(&hidden);
  tell(&told);
  return *second != 0;
}";

#[test]
fn handles_tell_what_points_where() {
    let bitcode = bitcode(&MEMORY.replace("struct pair {", "static struct pair {"));
    for algorithm in ALGORITHMS {
        let analysis = analyse(&bitcode, algorithm);
        let is_sharp = algorithm != Algorithm::Steensgaard;
        let [left, right] = [8, 9].map(|line| at(&analysis, "store", line));
        assert_eq!(labels(left.accessed().unwrap().points_to().unwrap()), if is_sharp { "a" } else { "a b" });
        assert_eq!((left.may_alias(right), left.may_alias(left)), (!is_sharp, true), "{algorithm}");
        assert!(!left.may_alias(at(&analysis, "store", 3)));
        assert_eq!(labels(analysis.objects().filter(|it| it.has_escaped() && it.place().is_some())), "main() told");
        assert_eq!(labels(object(&analysis, "a").pointed_to_by()), "main:local pair", "{algorithm}");
        assert_eq!(labels(object(&analysis, "pair").points_to().unwrap()), "a b");
        assert!(object(&analysis, "a").pointers().contains(&at(&analysis, "load", 8)));
        let second = analysis.targets("main:second").unwrap().unwrap();
        let covers = |offset: i64| {
            second
                .iter()
                .any(|it| it.offset == offset || (it.stride > 0 && (offset - it.offset) % i64::from(it.stride) == 0))
        };
        assert!([8, 24, 40, 56].into_iter().all(covers) && covers(0) != is_sharp, "{algorithm}: {second:?}");

        let effects = at(&analysis, "call", 10).effects().unwrap();
        assert_eq!(labels(effects.writes.iter().map(|it| it.object)), "hidden");
        assert!(effects.may_read(object(&analysis, "b")) && !effects.may_read(object(&analysis, "told")));
        assert!(at(&analysis, "call", 11).effects().unwrap().may_write(object(&analysis, "told")));
    }
}

#[test]
fn a_handle_of_another_analysis_never_gets_a_no() {
    let [one, other] = [(); 2].map(|()| analyse(&example("demo.c"), Algorithm::Andersen));
    let stores =
        |analysis| Analysis::functions(analysis).flat_map(Function::instructions).filter(|it| it.opcode() == "store");
    let (store, foreign) = (stores(&one).next().unwrap(), object(&other, "main:title"));
    assert!(stores(&other).all(|it| store.may_alias(it) && store != it));
    assert!(store.accessed().unwrap().may_point_to(foreign) && store.effects().unwrap().may_write(foreign));
    assert_eq!(Instruction::from_raw(&one, store.to_raw()), Some(store));
    assert_eq!(Instruction::from_raw(&one, u32::MAX), None);
}

#[test]
fn the_questions_that_follow_calls_are_there() {
    let bitcode = bitcode(
        "#include <stdlib.h>\n#include <signal.h>
        static int order(const void *a, const void *b) { return malloc(1) != 0; }
        static void stop(int n) { if (n) stop(n - 1); }
        void unused(void) {}
        int main(int n, char **v) { signal(SIGINT, stop); qsort(v, n, 8, order); }",
    );
    let analysis = analyse(&bitcode, Algorithm::Andersen);
    let chain = &analysis.paths(&["main"], &["malloc"], &[]).unwrap().chains[0];
    assert!(chain.iter().any(|it| (&*it.callee, it.way) == ("order", Way::Callback)), "{chain:?}");
    assert!(analysis.paths(&["stop"], &["malloc"], &[]).unwrap().chains.is_empty());
    assert_eq!(labels(analysis.function("order").unwrap().callers()), "qsort");
    assert_eq!(labels(analysis.function("main").unwrap().callees()), "qsort signal");
    assert!(analysis.call_edges().iter().any(|(from, to)| (from.name(), to.name()) == ("qsort", "order")));
    assert_eq!(labels(analysis.reachable_from(&["stop"]).unwrap()), "stop");
    assert_eq!(labels(analysis.leading_to(&["order"]).unwrap()), "main order qsort");
    assert_eq!(labels(analysis.unreachable()), "unused");
    let cycle = &analysis.cycles()[0];
    assert_eq!((cycle.kind, labels(&cycle.members)), (CycleKind::Direct, "stop".into()));
    assert_eq!(analysis.function("stop").unwrap().root_kinds(), [RootKind::Signal]);
    assert_eq!(labels(analysis.roots().iter().map(|(root, kind)| format!("{root}:{kind}"))), "main:main stop:signal");
}

#[test]
fn what_is_not_known_is_never_none() {
    let bitcode = bitcode(
        "#include <stdio.h>\n#include <stdlib.h>\n#include <unistd.h>
        int state; static void sent(void) {} static void known(void) {} static void clean(void) { state = 0; }
        void quit(void) { exit(1); } void print(void) { puts(\"x\"); } void uncalled(void (*f)(void)) { f(); }
        int main(void) { void (*f)(void) = sent, (*g)(void) = known; int *p; atexit(clean); free(malloc(1));
          write(1, &f, 8); read(0, &g, 8); g(); read(0, &p, 8); *p = 1; print(); quit(); }",
    );
    let analysis = analyse(&bitcode, Algorithm::Andersen);
    let (function, state) = (|name: &str| analysis.function(name).unwrap(), object(&analysis, "state"));
    let lost = function("main").instructions().find(|it| it.is_indirect_call()).unwrap();
    has(&labels(lost.callees()), &["known", "sent"]);
    assert!(function("quit").effects_alone().unwrap().may_write(state));
    assert!(function("uncalled").effects().unwrap().may_write(state));
    assert!(analysis.why_escapes("main:p").unwrap().possible);
    assert!(analysis.reachable_from(&["print"]).unwrap().contains(&function("malloc")));
    assert!(function("malloc").callers().any(|it| it.name() == "puts"));
    let edges = analysis.call_edges();
    assert!(
        edges.contains(&(function("puts"), function("malloc")))
            && !edges.contains(&(function("puts"), function("atexit")))
    );
    assert_eq!(refused(analysis.paths(&[], &["main"], &[]), "to start from"), ErrorKind::Usage);
}

#[test]
fn frees_needs_a_sharper_analysis() {
    let bitcode = bitcode("#include <stdlib.h>\nvoid twice(char *p) { free(p);\nfree(p); }");
    let found = analyse(&bitcode, Algorithm::Andersen).frees().unwrap();
    assert_eq!((found[0].kind, found[0].freed_at.as_ref().unwrap().line), ("double-free", 2));
    assert_eq!(refused(analyse(&bitcode, Algorithm::Steensgaard).frees(), "needs the analysis"), ErrorKind::Usage);
}

#[test]
fn a_capture_has_its_programs_and_its_stack() {
    let source = "static int down(int n) { return n ? down(n - 1) + 1 : 0; }
        int leaf(int n) { volatile char room[300]; return room[n]; }
        int main(int n, char **v) { return leaf(n) + down(n); }";
    let folder = Folder::with(&[("t.c", source)]);
    folder.ok("steens-llvm capture -- sh -c 'gcc t.c -o one && gcc t.c -o two'");
    let inputs = [folder.path(".steens")];
    assert_eq!(labels(steens_llvm::programs(&inputs, &options(|_| ())).unwrap().iter().map(|it| &it.name)), "one two");
    refused(Analysis::run(&inputs, &options(|_| ())), "the option `program`");
    let analysis = Analysis::run(&inputs, &options(|it| it.program = Some("one".into()))).unwrap();
    let [leaf, main] = &analysis.stack(&["leaf", "main"]).unwrap()[..] else { panic!() };
    assert_eq!(json!(leaf.bound), folder.json("stack .steens --program one --root leaf")["roots"][0]["bytes"]);
    assert!(leaf.bound > Some(300) && main.bound.is_none() && main.unbounded[0].cause == UnboundedKind::Recursion);
}

#[test]
fn the_world_the_promises_and_a_fall_back_can_be_read() {
    let with = |change: fn(&mut Options)| Analysis::from_bitcode(&[&bitcode(MEMORY)], &options(change)).unwrap();
    let typed = with(|it| (it.analysis, it.assumptions) = (Algorithm::Refined, vec![Assumption::TypedCalls]));
    assert_eq!((typed.world(), typed.unmodelled()), (World::Open, vec!["tell".into()]));
    has(&typed.world_reason(), &["no model for tell"]);
    assert_eq!(
        (typed.assumptions(), typed.fell_back_from(), typed.limits()),
        (vec![Assumption::TypedCalls], None, vec![])
    );
    let late = with(|it| (it.analysis, it.time_limit) = (Algorithm::Flow, Some(Duration::ZERO)));
    assert_eq!((late.algorithm(), late.fell_back_from()), (Algorithm::Steensgaard, Some(Algorithm::Flow)));
    assert_eq!(late.limits()[0].kind, LimitKind::Time);
    refused(late.reaching("t.c:8"), "the option `time_limit`");
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) -> ErrorKind {
    let error = result.unwrap_err();
    has(&error.to_string(), &[words]);
    assert!(!error.to_string().replace("capture -- make", "").contains("--"), "{error}");
    error.kind()
}

#[test]
fn errors_have_a_kind_and_speak_of_options() {
    let demo = example("demo.c");
    let with = |change: fn(&mut Options)| Analysis::from_bitcode(&[&demo], &options(change));
    let analysis = with(|_| ()).unwrap();
    let usage = [
        refused(
            with(|it| it.assumptions.push(Assumption::TypedCalls)),
            "the assumption typed-calls needs the analysis",
        ),
        refused(with(|it| it.entries.push("start".into())), "the entry start:"),
        refused(with(|it| it.load.push("mod.so".into())), "the option `load`"),
        refused(with(|it| it.libraries.push("nowhere".into())), "the option `library_folders`"),
        refused(Analysis::from_bitcode(&[], &options(|_| ())), "no input"),
        refused(analysis.reaching("t.c:8"), "the analysis flow"),
        refused(analysis.function("malloc").unwrap().effects(), "does not define malloc"),
    ];
    assert_eq!(usage, [ErrorKind::Usage; 7]);
    assert_eq!(refused(analysis.stack(&[]), "has no linked program"), ErrorKind::Input);
    let unknown = [
        refused(analysis.may_alias("main:chsen", "main:title"), "did you mean"),
        refused(analysis.function("mian"), "did you mean main"),
        refused(analysis.paths(&["mian"], &["larger"], &[]), "mian"),
        refused(analysis.paths(&["main"], &["largr"], &[]), "largr"),
        refused(analysis.paths(&["main"], &["larger"], &["largr"]), "largr"),
    ];
    assert_eq!(unknown, [ErrorKind::UnknownName; 5]);
    for damaged in [&demo[..demo.len() / 2], b"define void @f() { ret void }", b""] {
        assert_eq!(refused(Analysis::from_bitcode(&[&demo, damaged], &options(|_| ())), "module 1"), ErrorKind::Input);
    }
    let no_clang = options(|it| it.clang = Some("/no/clang".into()));
    refused(Analysis::run(&[format!("{ROOT}/examples/demo.c")], &no_clang), "/no/clang");
}

#[test]
fn threads_share_an_analysis_whose_files_are_gone_and_whose_answers_stay() {
    let folder = Folder::new();
    folder.write("t.bc", example("server.c"));
    let analysis = Analysis::run(&[folder.path("t.bc")], &options(|it| it.analysis = Algorithm::Andersen)).unwrap();
    drop(folder);
    let state = || {
        let mut report = Vec::new();
        analysis.write_json(&mut report).unwrap();
        (String::from_utf8(report).unwrap(), analysis.stats())
    };
    let before = state();
    std::thread::scope(|scope| {
        for (member, writer) in [("limit", "set_limit"), ("served", "serve"), ("owner", "take_over"), ("log", "main")] {
            let analysis = &analysis;
            scope.spawn(move || {
                assert_eq!(analysis.writers(&format!("&server.{member}")).unwrap()[0].function, writer);
                assert!(analysis.function(writer).unwrap().effects().unwrap().may_write(object(analysis, "server")));
            });
        }
    });
    // The times of the stages are among the stats, so nothing was solved again.
    assert_eq!(before, state());
}

#[test]
fn the_host_gets_no_fork_no_handler_no_allocator_and_no_subscriber() {
    if let Ok(path) = std::env::var("HOSTED_BITCODE") {
        eprintln!("the library starts");
        for algorithm in ALGORITHMS {
            let analysis =
                Analysis::run(&[&path, &path.replace("t.bc", "u.bc")], &options(|it| it.analysis = algorithm)).unwrap();
            assert!(!analysis.writers("&server.limit").unwrap().is_empty());
            assert!(Analysis::run(&[&path], &options(|it| it.analysis = algorithm)).unwrap().functions().len() > 3);
        }
        return assert!(!tracing::dispatcher::has_been_set());
    }
    let (folder, host) = (Folder::new(), std::env::current_exe().unwrap());
    folder.write("t.bc", example("server.c"));
    folder.ok("echo 'int more;' | clang-15 -xc -c -emit-llvm - -o u.bc");
    let traced = "fork,vfork,clone,clone3,rt_sigaction,write";
    folder.ok(&format!("HOSTED_BITCODE=t.bc strace -f -o trace -e trace={traced} {host:?} --nocapture the_host_gets"));
    let trace = folder.read("trace");
    for line in trace.split_once("the library starts").unwrap().1.lines() {
        let forks = line.contains("fork(")
            || (line.contains(" clone") && !line.contains("CLONE_THREAD") && !line.contains("resumed"));
        assert!(!forks && !line.contains("rt_sigaction("), "{line}");
    }
    assert_eq!(folder.ok(&format!("nm {host:?} | grep -cE ' T (main|malloc|mi_malloc)$'")), "1\n");
}

#[test]
#[cfg(llvm)]
fn a_module_of_llvms_has_answers_for_its_values() {
    use steens_llvm::inkwell::{context::Context, memory_buffer::MemoryBuffer};

    let text = "@g = internal global i32 0
        define i32 @main() {
          %a = alloca i32
          %slot = alloca ptr
          store ptr %a, ptr %slot
          %p = load ptr, ptr %slot
          ret i32 0
        }\0";
    let context = Context::create();
    let module =
        context.create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "t")).unwrap();
    let before = module.print_to_string();
    let analysis = Analysis::from_module(&module, &options(|_| ())).unwrap();
    let (values, main) = (analysis.values(&module).unwrap(), module.get_function("main").unwrap());
    let [a, slot, store, p, _] = Vec::from_iter(main.get_first_basic_block().unwrap().get_instructions())[..] else {
        panic!()
    };
    assert!(
        values.may_alias(a, p) && !values.may_alias(slot, p) && !values.may_alias(p, module.get_global("g").unwrap())
    );
    assert_eq!(values.instruction(store).unwrap().access_class(), values.pointer(slot).unwrap().class());
    assert_eq!(values.function(main), analysis.function("main").ok());
    assert_eq!(module.print_to_string(), before);
    store.erase_from_basic_block();
    assert_eq!(analysis.values(&module).err().unwrap().kind(), ErrorKind::Usage);
}

#[test]
fn the_examples_give_their_answers() {
    let (mut targets, mut globals) = (Vec::new(), Vec::new());
    let folder = Folder::new();
    let input = |name: &str| {
        folder.write("t.bc", example(name));
        [folder.path("t.bc").display().to_string()]
    };
    allowed_targets::report(&input("server.c"), &mut targets).unwrap();
    assert_eq!(String::from_utf8(targets).unwrap(), "serve: call at t.c:15: set_limit, take_over\n");
    signal_globals::report(&input("signals.c"), &mut globals).unwrap();
    assert_eq!(String::from_utf8(globals).unwrap(), "errors: main and on_pipe\n");
}
