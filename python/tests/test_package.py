"""The installed wheel, used as a dependent uses it."""

import ast
import copy
import gc
import importlib.metadata
import inspect
import json
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx
import pytest
import steens_llvm
from steens_llvm import Analysis

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
os.environ["STEENS_CACHE"] = "off"


def output(*command, **settings):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **settings).stdout


def bitcode(name):
    return output("clang-19", "-g", "-c", "-emit-llvm", "-o-", name, cwd=EXAMPLES)


@pytest.fixture(scope="module")
def server():
    return Analysis.from_bitcode(bitcode("server.c"), analysis="flow")


def test_the_wheel_has_the_module_and_the_command_and_no_llvm():
    command = Path(sys.prefix, "bin/steens-llvm")
    assert Path(steens_llvm.__file__).is_relative_to(sys.prefix)
    assert "-abi3-" in importlib.metadata.distribution("steens-llvm").read_text("WHEEL")
    assert output(command, "--version", text=True).split()[1] == steens_llvm.__version__
    assert b"main:width, main:height" in output(command, EXAMPLES / "demo.c")
    assert b"LLVM" not in output("ldd", command, steens_llvm._native.__file__)


def test_the_ids_are_those_of_the_commands_report(tmp_path):
    path = tmp_path / "server.bc"
    path.write_bytes(bitcode("server.c"))
    analysis, report = Analysis([path]), json.loads(output("steens-llvm", path, "--format", "json"))
    assert json.loads(analysis.to_json()) == report
    for function, listed in zip(analysis.functions(), report["functions"], strict=True):
        assert function.name == listed["name"]
        for each in listed["instructions"]:
            it = function.instructions()[each["index"]]
            assert (it.opcode, it.class_id, it.access_class) == (each["opcode"], each.get("class"), each.get("access"))
    names = [[each["name"] for each in listed["objects"]] for listed in report["classes"]]
    assert [[each.name for each in class_.objects()] for class_ in analysis.classes()] == names


def test_questions_by_name(server):
    assert server.may_alias("server.owner", "serve:c") and not server.may_alias("server.owner", "server.log")
    assert server.points_to("server.owner") == ["calloc@server.c:21"]
    assert (server.writers("&server.limit")[0].function, str(server.readers("&server.limit")[0].place)) == ("set_limit", "server.c:15")
    assert server.why("server.owner", "serve:c").steps and not server.why_escapes("&server")
    assert server.paths("main", "set_limit").chains[0][-1].expression == "c->command->run"
    assert not server.paths(["main"], ["set_limit"], avoid={"serve"})
    assert [(root.name, kind) for root, kind in server.roots()] == [("main", "main")]
    assert server.leaks()[0].allocator == "calloc"
    assert [each.kind for each in Analysis(EXAMPLES / "frees.c", analysis="flow").frees()] == ["use-after-free"]
    assert sum(server.stats().class_sizes.values()) == len(server.classes())
    assert (server.algorithm, server.world, server.limits, server.fell_back_from) == ("flow", "closed", [], None)


def test_handles_compare_print_and_outlive_the_name_of_their_analysis(server):
    call = next(it for it in server.function("serve").instructions() if it.is_indirect_call)
    assert repr(call.callees()) == "[<Function set_limit>, <Function take_over>]"
    assert repr(call) == "<Instruction call at server.c:15>"
    assert copy.deepcopy(call.effects()) == call.effects()
    assert repr(server).startswith("<Analysis flow, closed world, 4 functions")
    assert {call.function, server.function("serve")} == {call.function} and call != call.function
    assert {each.member for each in call.effects().writes} == {"server.limit", "server.owner"}
    assert [(each.object.kind, each.offset) for each in call.arguments()[0].targets()] == [("heap", 0)]
    function = Analysis(EXAMPLES / "demo.c").functions()[0]
    gc.collect()
    assert [callee.name for callee in function.callees()].count("larger") == 1


def test_networkx_takes_the_call_graph(server):
    assert networkx.shortest_path(networkx.DiGraph(server.call_edges()), "main", "take_over") == ["main", "serve", "take_over"]


def test_a_capture_by_the_wheels_command_has_a_stack(tmp_path):
    output("steens-llvm", "capture", "--", "gcc", EXAMPLES / "server.c", "-o", "server", cwd=tmp_path)
    assert [each.name for each in steens_llvm.programs(tmp_path / ".steens")] == ["server"]
    [depth] = Analysis(tmp_path / ".steens").stack("serve")
    assert depth.bound == sum(frame.bytes for frame in depth.path) and depth.path[1].indirect


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"analysis": "anderson"}, steens_llvm.UsageError, "takes steensgaard, refined, andersen, flow"),
        ({"assume": ["typed-calls"]}, ValueError, "the assumption typed-calls needs the analysis"),
        ({"time_limit": -1}, steens_llvm.UsageError, "`time_limit` takes seconds"),
        ({"models": "missing.models"}, FileNotFoundError, "missing.models"),
        ({"wolrd": "open"}, TypeError, "`wolrd`"),
        ({"cflags": "-DA -DB"}, TypeError, "`cflags`"),
    ],
)
def test_a_wrong_option_is_named(options, kind, words):
    with pytest.raises(kind, match=words):
        Analysis(EXAMPLES / "demo.c", **options)


def test_errors_are_exceptions_of_their_kind(server):
    with pytest.raises(steens_llvm.UnknownNameError, match="did you mean serve"):
        server.function("sreve")
    with pytest.raises(steens_llvm.InputError, match="module 0"):
        Analysis.from_bitcode([bitcode("demo.c")[:500]])
    with pytest.raises(steens_llvm.NotFoundError, match="missing.bc"):
        Analysis(["missing.bc"])


def gated_clang(folder):
    """A compiler that says on one pipe that it has started, and waits on another. The analysis waits with it."""
    os.mkfifo(folder / "started"), os.mkfifo(folder / "gate")
    (folder / "clang").write_text(f'#!/bin/sh\ncd {folder}\nmkdir once 2>/dev/null && : >started && timeout 20 cat gate >/dev/null\nexec clang-19 "$@"\n')
    (folder / "clang").chmod(0o755)
    return folder / "clang"


def test_other_threads_run_while_it_solves(tmp_path):
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(Analysis, EXAMPLES / "demo.c", clang=gated_clang(tmp_path))
        (tmp_path / "started").read_text()
        assert not solving.done()
        (tmp_path / "gate").write_text("")
        assert solving.result().may_alias("main:chosen", "&main:width")


def test_ctrl_c_ends_the_wait(tmp_path):
    def interrupt():
        (tmp_path / "started").read_text()
        os.kill(os.getpid(), signal.SIGINT)

    clang, before = gated_clang(tmp_path), signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        Analysis(EXAMPLES / "demo.c", clang=clang)
    signal.signal(signal.SIGINT, before)
    # It fails unless the compiler still waits.
    output("timeout", "10", "sh", "-c", ": >gate", cwd=tmp_path)


def test_the_stubs_list_what_there_is_and_all_of_it_has_a_docstring():
    package = Path(steens_llvm.__file__).parent
    assert (package / "py.typed").exists()
    stubs = {it.name: it for it in ast.parse((package / "_native.pyi").read_text()).body if isinstance(it, ast.ClassDef)}
    for name in steens_llvm.__all__:
        item = getattr(steens_llvm, name)
        assert item.__doc__
        if not inspect.isclass(item) or item.__module__ != "steens_llvm":
            continue
        members = {key: member for key, member in vars(item).items() if not key.startswith("_")}
        declared = {it.name: it for it in stubs[name].body if not it.name.startswith("_")}
        assert members.keys() == declared.keys()
        for key, stub in declared.items():
            member = getattr(item, key)
            assert member.__doc__, key
            assert callable(member) != ("property" in map(ast.unparse, stub.decorator_list)), key
            if callable(member):
                assert [it for it in inspect.signature(member).parameters if it != "options"] == [it.arg for it in stub.args.args], key


@pytest.mark.parametrize(
    ("example", "source", "answer"),
    [
        ("allowed_targets.py", "server.c", "serve: call at server.c:15: set_limit, take_over\n"),
        ("signal_globals.py", "signals.c", "errors: main and on_pipe\n"),
    ],
)
def test_the_examples_give_their_answers(example, source, answer):
    assert output(sys.executable, example, source, cwd=EXAMPLES, text=True) == answer


def test_the_manuals_code_runs():
    [block] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL)
    assert b"<Object main:width>" in output(sys.executable, "-c", block, cwd=ROOT)
