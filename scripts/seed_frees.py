"""Repeats one `free` at a time in the corpus, or moves it before a use, and counts who then finds something new.

A seed counts only if AddressSanitizer stops the program's workload with a use after free or a double free. We get the whole
program; `clang --analyze` and `gcc -fanalyzer` get the changed file, as they are made to.
Usage: seed_frees.py
"""

import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from bench import CORPUS, LLVM, ROOT, STEENS, row, table

RELEASE = re.compile(r"\b(?:free|FREE|DO_FREE|BZFREE|ZFREE|TRY_FREE)\s*\((?:\w+,\s*)?(?:\([\w *]+\)\s*)?([^;]*?)\s*\);")
# Of each kind, so many seeds of a program are tried, evenly spread.
MOST = 24
Seed = tuple[Path, int, list[str]]


def output(*command: str | Path, folder: Path | None = None) -> str:
    ran = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace", check=False)
    return ran.stdout


def seeds(path: Path, kind: str) -> Iterator[Seed]:
    lines = path.read_text(encoding="latin-1").split("\n")
    for at, line in enumerate(lines):
        call = RELEASE.search(line)
        if not call or not line[0].isspace() or line.endswith("\\"):
            continue
        changed, pointer = list(lines), re.escape(call[1])
        if kind == "repeated":
            changed[at] = line.replace(call[0], f"{{ {call[0]} {call[0]} }}")
            yield path, at + 1, changed
            continue
        for before in range(at - 1, 0, -1):
            text = lines[before].strip()
            if lines[before].startswith(("{", "}")):
                break
            is_use = re.search(rf"(?<![\w.>]){pointer}\b(?!\s*[=!]=?\s)", text) and not RELEASE.search(text)
            if is_use and lines[before - 1].rstrip().endswith((";", "{", "}")) and not text.startswith(("else", "#", "/*", "*")):
                changed[at], changed[before] = line.replace(call[0], ";"), f"{call[0]} {lines[before]}"
                yield path, at + 1, changed
                break


@dataclass
class Program:
    name: str
    flags: list[str]
    sources: list[Path]
    objects: Path

    def compile(self, source: Path, to: Path) -> None:
        output("gcc", "-w", "-fsanitize=address", *self.flags, "-c", source, "-o", to)

    def is_confirmed(self, source: Path, changed: Path) -> bool:
        others = [self.objects / f"{each.stem}.o" for each in self.sources if each != source]
        self.compile(changed, changed.with_suffix(".o"))
        output("gcc", "-fsanitize=address", changed.with_suffix(".o"), *others, "-lm", "-o", changed.parent / self.name)
        run = f". {ROOT}/scripts/lib.sh; export ASAN_OPTIONS=detect_leaks=0; workload {self.name} ./{self.name}"
        return bool(re.search("heap-use-after-free|attempting double-free", output("timeout", "60", "bash", "-c", run, folder=changed.parent)))

    def counts(self, source: Path, changed: Path) -> tuple[int, int, int]:
        """How many findings we, clang and gcc have."""
        inputs = [changed if each == source else each for each in self.sources]
        ours = subprocess.run([STEENS, "frees", *inputs, f"--cflags=-w {' '.join(map(repr, self.flags))}", "--format", "json"], capture_output=True, check=True)
        clang = output(f"clang-{LLVM}", "--analyze", "-Xclang", "-analyzer-output=text", *self.flags, changed, "-o", "/dev/null")
        gcc = output("gcc", "-fanalyzer", *self.flags, "-c", changed, "-o", "/dev/null")
        by_clang = re.findall("warning: (?:Use of memory after it is freed|Attempt to free released memory)", clang)
        return len(json.loads(ours.stdout)["findings"]), len(by_clang), len(re.findall("-Wanalyzer-(?:use-after-free|double-free)", gcc))


def measure(program: Program, kind: str, known: dict[Path, tuple[int, int, int]]) -> None:
    def try_one(seed: Seed) -> tuple[str, list[bool]] | None:
        source, line, lines = seed
        with tempfile.TemporaryDirectory() as folder:
            changed = Path(folder, source.name)
            changed.write_text("\n".join(lines), encoding="latin-1")
            if not program.is_confirmed(source, changed):
                return None
            if source not in known:
                known[source] = program.counts(source, source)
            return f"{source.name}:{line}", [new > old for new, old in zip(program.counts(source, changed), known[source])]

    every = [seed for source in program.sources for seed in seeds(source, kind)]
    with ThreadPoolExecutor(2) as pool:
        found = list(filter(None, pool.map(try_one, [every[at * len(every) // MOST] for at in range(MOST)] if len(every) > MOST else every)))
    by_each = (sum(finders[tool] for _, finders in found) for tool in range(3))
    row(program.name, kind, len(found), *by_each, " ".join(place for place, finders in found if not finders[0]))


def main() -> None:
    table("program", "kind", "seeded", "we", "clang", "gcc", "we miss")
    for name in ["byacc", "ed", "mawk", "bzip2", "zlib"]:
        flags, *sources = (CORPUS / "bc" / f"{name}.sources").read_text().split("\n")[:-1]
        with tempfile.TemporaryDirectory() as objects:
            program = Program(name, [*flags.split(), f"-I{Path(sources[0]).parent}"], list(map(Path, sources)), Path(objects))
            for source in program.sources:
                program.compile(source, program.objects / f"{source.stem}.o")
            known: dict[Path, tuple[int, int, int]] = {}
            for kind in ["repeated", "early"]:
                measure(program, kind, known)


if __name__ == "__main__":
    main()
