#!/usr/bin/env python3
"""Holds the bounds of `stack` against the real depth of seeded programs that call through pointers.

Usage: stack_programs.py FIRST COUNT [COMPILER...]

Each program runs every one of its ways on a painted stack of its own. It is built at -O0, -O2 and -Os with each
compiler. This fails if a bound is missing, is below the depth, or is more than twice that.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

STEENS = os.environ.get("STEENS", "steens-llvm")
LEVELS = ["-O0", "-O2", "-Os"]
LAYERS = 4
WIDTH = 3
FLAGS = ["--analysis", "andersen", "--assume", "typed-calls,typed-memory"]

HEAD = """#include <stdio.h>
#include <string.h>
#include <ucontext.h>
typedef int (*fn)(unsigned);
struct big { long words[12]; };
volatile unsigned sink;
#define FILL(b) for (unsigned i = 0; i < sizeof b; i++) b[i] = (char)(way + i) & 0x7f
"""

# The depth counts from the frame of `start`, since `makecontext` takes some bytes above that.
TAIL = """
static unsigned char stack[1 << 20];
static unsigned char *top;
static void start(void) {
    top = (unsigned char *)__builtin_frame_address(0) + 2 * sizeof(void *);
    for (unsigned way = 0; way < WAYS; way++) sink += root(way);
}
int main(void) {
    static ucontext_t back, inner;
    unsigned char *lowest = stack;
    memset(stack, 0xa5, sizeof stack);
    getcontext(&inner);
    inner.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = sizeof stack };
    inner.uc_link = &back;
    makecontext(&inner, start, 0);
    swapcontext(&back, &inner);
    while (*lowest == 0xa5) lowest++;
    printf("%ld\\n", (long)(top - lowest));
}
"""


def function(rng: random.Random, name: str, below: list[str]) -> str:
    """One function, and what it needs to reach each of `below`."""
    size, before = rng.choice([0, 8, 40, 200, 900, 3000]), ""
    aligned = "_Alignas(64) " if rng.random() < 0.1 else ""
    body = f"{aligned}volatile char b[{size}]; FILL(b); " if size else ""
    listed, pick, rest = ", ".join(below), f"way % {len(below) or 1}", f"way / {WIDTH}"
    match rng.randrange(6) if below else None:
        case None:
            call = "sink"
        case 0:
            before, call = f"static const fn {name}_table[] = {{ {listed} }};", f"{name}_table[{pick}]({rest})"
        case 1:
            members = ", ".join(f'{{ "{it}", {it} }}' for it in below)
            before = f"struct {name}_op {{ const char *text; fn run; }} {name}_ops[] = {{ {members} }};"
            call = f"{name}_ops[{pick}].run({rest})"
        case 2:
            before = f"static int {name}_apply(fn f, unsigned way) {{ return f(way); }}"
            call = "".join(f"{pick} == {at} ? {name}_apply({it}, {rest}) : " for at, it in enumerate(below)) + "0"
        case 3:
            before = f"__attribute__((noinline)) static int {name}_apply(fn f, unsigned way) {{ return f(way) + 1; }}"
            call = "".join(f"{pick} == {at} ? {name}_apply({it}, {rest}) : " for at, it in enumerate(below)) + "0"
        case 4:
            before = f"__attribute__((noinline)) int {name}_pass(struct big by_value, fn f) {{ return f(by_value.words[3]); }}"
            body += f"struct big big; for (int i = 0; i < 12; i++) big.words[i] = {rest}; fn all[] = {{ {listed} }}; "
            call = f"{name}_pass(big, all[{pick}])"
        case _:
            cases = "".join(f"case {at}: r = {below[at % len(below)]}({rest}) + {at}; break; " for at in range(6))
            body += f"int r = 0; switch (way % 6) {{ {cases}}} "
            call = "r"
    after = rng.choice(["", " + 1"]) if not size else " + b[0]"
    kind = "__attribute__((noinline))" if name == "root" else rng.choice(["static", "static", "", "__attribute__((noinline)) static"])
    return f"{before}\n{kind} int {name}(unsigned way) {{ {body}return ({call}){after}; }}\n"


def program(seed: int) -> str:
    rng, text = random.Random(seed), HEAD
    below: list[str] = []
    for layer in range(LAYERS):
        names = [f"f{layer}_{at}" for at in range(WIDTH)]
        text += "".join(function(rng, name, rng.sample(below, rng.choice([1, WIDTH])) if below else []) for name in names)
        below = names
    return text + function(rng, "root", below) + f"#define WAYS {WIDTH ** (LAYERS + 1)}\n" + TAIL


def ratio(case: tuple[int, str, str]) -> float:
    seed, compiler, level = case
    with tempfile.TemporaryDirectory() as folder:

        def run(*words: str) -> str:
            return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout

        Path(folder, "t.c").write_text(program(seed))
        run(STEENS, "capture", "--", compiler, level, "-w", "t.c", "-o", "t")
        measured = int(run("./t"))
        root = json.loads(run(STEENS, "stack", ".steens", "--root", "start", "--format", "json", *FLAGS))["roots"][0]
    if not root["bounded"] or not measured <= root["bytes"] <= 2 * measured:
        sys.exit(f"seed {seed}, {compiler} {level}: {measured} bytes were measured, but the answer is {root}")
    return float(root["bytes"] / measured)


def main() -> None:
    first, count, compilers = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] or ["gcc", "clang-19"]
    cases = [(seed, compiler, level) for seed in range(first, first + count) for compiler in compilers for level in LEVELS]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        ratios = sorted(pool.map(ratio, cases))
    print(f"{len(ratios)} builds: the bound is {ratios[0]:.2f} to {ratios[-1]:.2f} times the depth, {ratios[len(ratios) // 2]:.2f} in the median")


if __name__ == "__main__":
    main()
