"""Benchmarks, as ratios to LLVM's own tools in the same run. Prints the tables of docs/ in Markdown.

Usage: bench.py modules|corpus|shapes|cache|questions|large|precision|cost|lifetimes|contradictions|plugin...
"""

import json
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapes

ROOT = Path(__file__).resolve().parent.parent
CORPUS = Path(os.environ.get("CORPUS", ROOT / "corpus"))
LLVM = os.environ.get("LLVM", "19")
STEENS = os.environ.get("STEENS", str(ROOT / "target/release/steens-llvm"))
PLUGIN = os.environ.get("PLUGIN", str(ROOT / "target/release/libsteens_plugin.so"))
PROGRAMS = ["sqlite3", "sqlite", "zstd", "lua", "mawk", "bzip2", "byacc", "ed"]
ANALYSES = ["steensgaard", "refined", "andersen", "flow"]
CAPTURED = {"jq": "jq", "pngtest": "libpng", "nginx": "nginx", "redis-server": "redis", "dash": "dash", "lighttpd": "lighttpd", "uv_run_tests_a": "libuv", "libuv.so.1.0.0": "libuv", "lwip_unittests": "lwip"}
ASSUME = ["--assume", "typed-calls,typed-memory"]
# The columns of the precision tables.
SETTINGS = {name: ["--analysis", name] for name in ANALYSES} | {f"{name}, typed": ["--analysis", name, *ASSUME] for name in ANALYSES[1:3]}

Command = list[str]


@dataclass
class Cost:
    seconds: float
    processor: float
    mebibytes: float  # the peak of the largest process

    def against(self, base: "Cost") -> str:
        return f"{self.seconds / base.seconds:.2f}× / {self.mebibytes / base.mebibytes:.2f}×"

    def in_full(self, base: "Cost") -> str:
        return f"{self.seconds / base.seconds:.2f}× / {self.processor / base.processor:.2f}× / {self.mebibytes / base.mebibytes:.2f}×"

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s / {self.mebibytes:.0f} MiB"


def run(commands: Iterable[Command]) -> Cost:
    """The cost of the commands, one after another."""
    cost = Cost(0, 0, 0)
    for command in commands:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"failed: {' '.join(command)}")
        cost.seconds += time.perf_counter() - start
        cost.processor += usage.ru_utime + usage.ru_stime
        cost.mebibytes = max(cost.mebibytes, usage.ru_maxrss / 1024)
    return cost


def race(rounds: int, *jobs: list[Command]) -> list[Cost]:
    """The median cost of each job. They take turns, so that a busy moment hits all alike."""
    samples = zip(*([run(job) for job in jobs] for _ in range(rounds)))
    fields = ("seconds", "processor", "mebibytes")
    return [Cost(*(statistics.median(getattr(cost, field) for cost in costs) for field in fields)) for costs in samples]


def summed_mebibytes(command: Command) -> float:
    """The peaks of a command and of its workers, added up. Pages that they share count once for each."""
    peaks: dict[str, int] = {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            with suppress(OSError):
                for pid in [str(child.pid), *Path(f"/proc/{child.pid}/task/{child.pid}/children").read_text().split()]:
                    if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
                        peaks[pid] = int(peak[1])
    return sum(peaks.values()) / 1024


def table(*headings: str) -> None:
    print("\n| " + " | ".join(headings) + " |\n|---|" + "--:|" * (len(headings) - 1))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def module(name: str, kind: str) -> str:
    return str(CORPUS / "bc" / f"{name}-{kind}.bc")


def program(name: str, kind: str) -> list[str]:
    """The arguments that name a program. The servers load no code here, so only a library's world is open."""
    if name in CAPTURED:
        return [str(CORPUS / "captures" / CAPTURED[name]), "--program", name, "--world", "open" if ".so" in name else "closed"]
    return [module(name, kind)]


def load(path: str, llvm: str = LLVM) -> Command:
    return [f"opt-{llvm}", "-disable-output", "-disable-verify", "-passes=no-op-module", path]


def report(*arguments: str) -> list[Command]:
    return [[STEENS, "--format", "json", *arguments]]


def ask(*arguments: str) -> Any:
    return json.loads(subprocess.run([STEENS, *arguments, "--format", "json"], capture_output=True, check=True).stdout)


def one_module() -> None:
    table("program", "LLVM's load", "default", "memory, summed", "`--reader llvm-ir`")
    with tempfile.TemporaryDirectory() as folder:
        kinds = [("sqlite3", "O0"), ("sqlite3", "O2"), ("sqlite3", "g"), *((name, "O0") for name in ["zstd", "lua", "mawk", "ed"])]
        paths = {f"{name} -{kind}": module(name, kind) for name, kind in kinds}
        paths["redis -g, linked"] = link_captured("redis-server", f"{folder}/redis.bc")
        paths["examples/server.c"] = f"{folder}/small.bc"
        subprocess.run([f"clang-{LLVM}", "-c", "-emit-llvm", ROOT / "examples/server.c", "-o", f"{folder}/small.bc"], check=True)
        for name, path in paths.items():
            base, default, other = race(21, [load(path)], report(path), report(path, "--reader", "llvm-ir"))
            summed = summed_mebibytes(report(path)[0]) / base.mebibytes
            row(name, base, default.in_full(base), f"{summed:.2f}×", other.in_full(base))
    table("on SQLite", "LLVM's load", "ours")
    sqlite = module("sqlite3", "O0")
    base, graph = race(9, [load(sqlite)], [[STEENS, "callgraph", sqlite, "--format", "json", *SETTINGS["andersen, typed"]]])
    row("`callgraph`, `andersen`, both promises", base, graph.in_full(base))


def corpus() -> None:
    one_module()
    table("program", "cfl-steens-aa", "no alias analysis")
    for name in PROGRAMS:
        # It only works when asked, so it is asked what aa-eval asks, in the way that costs least: after mem2reg.
        ask_all = ["opt-14", "-disable-output", "-passes=mem2reg,aa-eval", module(name, "clang14")]
        row(name, *(f"{cost.seconds:.3g} s" for cost in race(1, [[*ask_all, "-aa-pipeline=cfl-steens-aa"]], [[*ask_all, "-aa-pipeline="]])))

    table("on SQLite", "ours", "baseline", "ratio")
    ssa, debug = module("sqlite3", "ssa"), module("sqlite3", "g")
    why = [STEENS, "why", debug, "sqlite3VdbeExec:pOp", "sqlite3PagerOpen:pPager"]
    for title, ours_job, base_job in [
        ("`compare`, against aa-eval", [[STEENS, "compare", ssa]], [[f"opt-{LLVM}", "-disable-output", "-passes=aa-eval", ssa]]),
        ("`why`, against the report", [why], report(debug)),
    ]:
        first, second = race(3, ours_job, base_job)
        row(title, first, second, first.against(second))

    with tempfile.TemporaryDirectory() as folder:
        tests = sorted(ROOT.glob("c_tests/s*/*.c"))
        subprocess.run([f"clang-{LLVM}", "-w", "-c", "-emit-llvm", *tests], cwd=folder, check=True)
        print(f"\n`suite`: {len(tests) / race(3, [[STEENS, 'suite', folder]])[0].seconds:.0f} small bitcode files a second")


def large() -> None:
    library = subprocess.run([f"llvm-config-{LLVM}", "--libfiles"], capture_output=True, text=True, check=True).stdout.strip()
    table("program", "modules", "instructions", "LLVM's load", "two threads", "one thread")
    for listed in sorted(CORPUS.glob("large/*.list")):
        paths = listed.read_text().split()
        load_all = [sys.executable, str(ROOT / "scripts/load_all.py"), library, str(listed)]
        two_threads, one_thread = (report(f"@{listed}", jobs) for jobs in ["-j2", "-j1"])
        base, two, one = race(5, [load_all], two_threads, one_thread)
        with subprocess.Popen(report(f"@{listed}")[0], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
            summary = next(line for line in child.stdout or [] if line.startswith('"summary"'))
        instructions = json.loads("{" + summary.rstrip(",\n") + "}")["summary"]["instructions"]
        row(listed.stem, len(paths), f"{instructions:,}", base, two.in_full(base), one.in_full(base))


def growth() -> None:
    def written(make: Callable[[int], Iterable[str]], size: int) -> str:
        # Line by line, since a child's peak memory starts from ours.
        with open(f"{folder}/{size}.ll", "w") as file:
            file.writelines(f"{line}\n" for line in make(size))
        return f"{folder}/{size}.ll"

    def measure(name: str, paths: list[str]) -> None:
        small, big = race(9, *map(report, paths))
        row(name, small, big, big.in_full(small))

    table("shape", "small", "ten times that", "growth")
    with tempfile.TemporaryDirectory() as folder:
        for name, make in shapes.ALL.items():
            # As text, since llvm-as overflows its stack on the long chain.
            measure(name, [written(make, size) for size in (50_000, 500_000)])
        texts = [written(shapes.call_chain, size) for size in (10_000, 100_000)]
        for text in texts:
            subprocess.run([f"llvm-as-{LLVM}", text, "-o", f"{text}.bc"], check=True)
        measure("chain of calls", [f"{text}.bc" for text in texts])


def cache() -> None:
    table("compilation database", "files", "first question", "second question", "ratio")
    for name in ["lua", "zlib", "sqlite"]:
        flags, *sources = (CORPUS / "bc" / f"{name}.sources").read_text().split("\n")[:-1]
        with tempfile.TemporaryDirectory() as folder:
            entries = [{"directory": folder, "file": file, "arguments": ["cc", *flags.split(), "-c", file]} for file in sources]
            Path(f"{folder}/compile_commands.json").write_text(json.dumps(entries))
            question = ["env", f"STEENS_CACHE={folder}/cache", *report(f"{folder}/compile_commands.json")[0]]
            first, second, _ = race(5, [question], [question], [["rm", "-r", f"{folder}/cache"]])
        row(name, len(sources), first, second, second.in_full(first))


def questions() -> None:
    asked = [
        ["paths", "--from", "main", "--to", "malloc"],
        ["callgraph", "--from", "processCommand"],
        ["callgraph", "--to", "malloc"],
        ["callgraph", "--cycles"],
        ["callgraph", "--unreachable"],
        ["query", "--effects", "processCommand"],
        ["stack", "--root", "main"],
        ["stack"],
    ]
    base, *costs = race(11, *([[STEENS, job, *program("redis-server", "O0"), *flags]] for job, *flags in [["callgraph"], *asked]))
    table("on redis", f"against `callgraph`, {base}")
    for words, each in zip(asked, costs):
        row(f"`{' '.join(words)}`", each.in_full(base))


def ask_each(*arguments: str) -> list[Any]:
    """The answer under each setting."""
    with ThreadPoolExecutor(2) as pool:
        return [job.result() for job in [pool.submit(ask, *arguments, *flags) for flags in SETTINGS.values()]]


def precision() -> None:
    def shares(name: str, results: list[Any]) -> None:
        may = results[0]["llvm"]["may"]
        row(name, f"{may:,}", *(f"{100 * result['gained'] / may:.1f}%" for result in results))

    table("program", "LLVM: may", *SETTINGS)
    for name in [*PROGRAMS, "zlib", *CAPTURED]:
        shares(name, ask_each("compare", *program(name, "ssa")))

    table("pairs of accesses", "LLVM with types: may", *SETTINGS)
    for name in ["sqlite", "lua", "bzip2", "zlib", "libz"]:
        shares(name, ask_each("compare", "--accesses", module(name, "tags")))

    table("mean targets", "calls", "by signature", *SETTINGS)
    for name in ["sqlite3", "sqlite", "zstd", "lua", "mawk", "libz", *CAPTURED]:
        calls = ask("stats", *program(name, "O0"), "--analysis", "refined")["indirect_calls"]
        graphs = ask_each("callgraph", *program(name, "O0"))
        means = (statistics.mean(sum(callee != "<unseen code>" for callee in call["callees"]) for call in graph["calls"] if call["indirect"]) for graph in graphs)
        row(name, calls["count"], f"{calls['mean_by_signature']:.1f}", *(f"{mean:.1f}" for mean in means))


def link_captured(name: str, path: str) -> str:
    """Makes one module of a captured program, for LLVM to load."""
    folder = CORPUS / "captures" / CAPTURED[name]
    sources = next(each["modules"] for each in ask("programs", str(folder))["programs"] if each["name"] == name)
    records = (json.loads(record.read_text()) for record in sorted(folder.glob("objects/*.json")))
    modules = [part["module"] for record in records for part in record["parts"] if "module" in part]
    files = {next(each["bitcode"] for each in modules if each["source"].endswith(source)) for source in sources}
    first, *rest = (f"{folder}/bitcode/{file}.bc" for file in sorted(files))
    # Members of archives may define a symbol twice.
    subprocess.run([f"llvm-link-{LLVM}", "-o", path, first, *(f"--override={file}" for file in rest)], check=True)
    return path


def cost() -> None:
    sharper = {name: flags for name, flags in SETTINGS.items() if name != "steensgaard"}
    table("program", *sharper)
    for name in [*PROGRAMS, "zlib", *CAPTURED]:
        with tempfile.NamedTemporaryFile(suffix=".bc") as linked:
            path = link_captured(name, linked.name) if name in CAPTURED else module(name, "O0")
            loading, *costs = race(3, [load(path)], *(report(*program(name, "O0"), *flags) for flags in sharper.values()))
        row(name, *(f"{each.seconds / loading.seconds:.1f}× / {each.mebibytes:.0f} MiB" for each in costs))


def lifetimes() -> None:
    table("program", "`flow`'s report", "`leaks`", "`frees`", "`clang --analyze`, against `frees` on the sources")
    for name in ["sqlite", "zstd", "lua", "mawk", "bzip2", "byacc", "ed", "zlib", *CAPTURED]:
        inputs, analyser = [*program(name, "g"), "--analysis", "flow"], ""
        base, *costs = race(9, report(*inputs), *([[STEENS, job, *inputs]] for job in ["leaks", "frees"]))
        # It takes minutes on the larger ones.
        if name in ["bzip2", "ed", "zlib"]:
            flags, *sources = (CORPUS / "bc" / f"{name}.sources").read_text().split("\n")[:-1]
            theirs = run([f"clang-{LLVM}", "--analyze", *flags.split(), source, "-o", os.devnull] for source in sources)
            analyser = f"{theirs.seconds / run([[STEENS, 'frees', '--no-cache', '-j1', f'--cflags={shlex.join(flags.split())}', *sources]]).seconds:.0f}×"
        row(name, f"{base.seconds:.2f} s", *(f"{each.seconds / base.seconds:.1f}×" for each in costs), analyser)


def contradictions() -> None:
    # `compare` exits with 1 on a contradiction, and so ends this script.
    runs = [module(name, kind) for name in PROGRAMS for kind in ("O0", "O2")]
    pairs = sum(result["pairs"] for path in runs for result in ask_each("compare", path))
    print(f"\nNo contradiction among {pairs:,} answers at -O0 and -O2.")


def plugin() -> None:
    table("program", "clang -O2", "added by the plugin")
    for name in ["lua", "sqlite3", "bzip2"]:
        flags, *sources = (CORPUS / "bc" / f"{name}.sources").read_text().split("\n")[:-1]
        plain = [[f"clang-{LLVM}", "-w", "-O2", "-c", "-o", os.devnull, *flags.split(), source] for source in sources]
        jobs = [plain, [command + [f"-fpass-plugin={PLUGIN}"] for command in plain]]
        # Side by side, since the difference is smaller than the machine's drift.
        with ThreadPoolExecutor(2) as pool:
            without, with_it = pool.map(lambda job: race(3, job)[0], jobs)
        row(name, f"{without.processor:.3g} s", f"{100 * (with_it.processor / without.processor - 1):+.1f}%")


JOBS: dict[str, Callable[[], None]] = {"modules": one_module, "corpus": corpus, "large": large, "shapes": growth, "cache": cache, "questions": questions, "precision": precision, "cost": cost, "lifetimes": lifetimes, "contradictions": contradictions, "plugin": plugin}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[1:]) <= JOBS.keys():
        sys.exit(__doc__)
    for job in sys.argv[1:]:
        JOBS[job]()
