"""Seeded, pointer-heavy C programs of several files, and a check that the plugin does not change what they do.

Usage: pointer_programs.py write SEED FOLDER
       pointer_programs.py prove FIRST-SEED COUNT

A program has no undefined behaviour: every `int *` points to a live row of ROW cells. Its pointers come from a few
families that seldom mix, so that the analysis has much to tell apart. Its branches often do the same thing to
different families, which is what passes merge.
"""

import os
import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

LLVM = os.environ.get("LLVM", "19")
PLUGIN = os.environ.get("PLUGIN", str(Path(__file__).resolve().parent.parent / "target/release/libsteens_plugin.so"))
ANALYSES = ["steensgaard", "refined", "andersen", "flow"]
FILES = 3
FAMILIES = 3
ROW = 4

HEADER = f"""typedef unsigned cell;
struct box {{ cell *first, *second; void (*act)(cell **, long, cell); }};
void *calloc(unsigned long, unsigned long), *memcpy(void *, const void *, unsigned long);
int printf(const char *, ...);
extern volatile int coin[8];
extern cell shared_row[{ROW}], *kept;
void keep(cell *), poke(cell), far_put(cell **, long, cell);
cell *far_pick(int, cell *, cell *);
""" + "".join(f"""
static inline void put{f}(cell **table, long i, cell v) {{ (*table)[i] = v; }}
static inline void add{f}(cell **table, long i, cell v) {{ (*table)[i] += v; }}
static inline cell get{f}(cell **table, long i) {{ return (*table)[i]; }}
static inline cell *pick{f}(int c, cell *a, cell *b) {{ return c ? a : b; }}
static inline cell *fresh{f}(void) {{ return calloc({ROW}, sizeof(cell)); }}
static inline void point{f}(cell **to, cell *what) {{ *to = what; }}
static inline struct box pack{f}(cell *a, cell *b) {{ return (struct box){{a, b, put{f}}}; }}
""" for f in range(FAMILIES))

HELPERS = f"""volatile int coin[8] = {{0, 1, 1, 0, 1, 0, 0, 1}};
cell shared_row[{ROW}], *kept = shared_row;
void keep(cell *p) {{ kept = p; }}
void poke(cell v) {{ kept[v % {ROW}] += v; }}
void far_put(cell **table, long i, cell v) {{ (*table)[i] = v; }}
cell *far_pick(int c, cell *a, cell *b) {{ return c ? a : b; }}
"""


class Writer:
    """One file. Each of its kernels may use, for each family f, a row `p<f>`, a slot `t<f>` and a box `b<f>`."""

    def __init__(self, dice: random.Random) -> None:
        self.dice = dice
        self.mixing = dice.choice([0, 0, 0.03, 0.1])
        self.escaping = dice.choice([0, 0, 0.05])
        # A narrow choice of statements keeps branches alike.
        self.kinds = [0, 1, *dice.sample(range(2, 12), dice.randint(0, 5))]

    def near(self, family: int) -> int:
        return self.dice.randrange(FAMILIES) if self.dice.random() < self.mixing else family

    def condition(self) -> str:
        return self.dice.choice([f"coin[{self.dice.randrange(8)}]", "c", "!c", "(sum & 1)"])

    def slot(self, f: int) -> str:
        return self.dice.choice([f"t{f}", f"t{f}", f"&b{f}->first", f"&b{f}->second", f"&slot{f}"])

    def row(self, f: int, depth: int = 0) -> str:
        plain = [f"p{f}", f"p{f}", f"(*{self.slot(f)})", f"rows{f}[c]"]
        if depth or self.dice.random() < 0.7:
            return self.dice.choice(plain)
        a, b = self.row(f, 1), self.row(self.near(f), 1)
        return self.dice.choice([
            f"pick{self.near(f)}({self.condition()}, {a}, {b})",
            f"pack{self.near(f)}({a}, {b}).second",
            f"((cell *)(((unsigned long){a} | 1) - 1))",
            f"({self.condition()} ? {a} : {b})",
        ])

    def action(self, kind: int, f: int, value: str) -> str:
        slot, row, other = self.slot(f), self.row(f), self.row(self.near(f))
        if self.dice.random() < self.escaping:
            return self.dice.choice([f"keep({row}); poke({value}); keep(shared_row);", f"far_put({slot}, i, {value});", f"*{slot} = far_pick(c, {row}, {other});"])
        return [
            self.dice.choice([f"(*{slot})[i] = {value};", f"put{self.near(f)}({slot}, i, {value});"]),
            self.dice.choice([f"(*t{f})[i] = {value};", f"put{self.near(f)}(t{f}, i, {value});"]),
            self.dice.choice([f"(*{slot})[i] += {value};", f"add{self.near(f)}({slot}, i, {value});"]),
            self.dice.choice([f"sum += (*{slot})[i];", f"sum += get{self.near(f)}({slot}, i);"]),
            f"{row}[i] = {value};",
            self.dice.choice([f"*{slot} = {other};", f"point{self.near(f)}({slot}, {other});"]),
            f"{{ cell *made = {self.dice.choice([f'fresh{f}()', f'calloc({ROW}, sizeof(cell))'])}; *{slot} = made; made[i] = 1; (*t{f})[i] = {value}; sum += made[i]; }}",
            f"b{f}->act({slot}, i, {value});",
            f"{{ struct box copy = *b{f}; copy.first = {other}; *b{f} = copy; }}",
            f"{{ cell copy[{ROW}]; memcpy(copy, {self.row(self.dice.randrange(FAMILIES))}, sizeof copy); copy[i]++; memcpy({row}, copy, sizeof copy); }}",
            f"{{ cell *to = {row}, *from = {other}; for (int j = 0; j < {ROW}; j++) to[j] += from[{ROW - 1} - j]; }}",
            f"b{f}->act = {self.condition()} ? put{f} : add{f};",
        ][kind]

    def statement(self, depth: int) -> str:
        kind, value = self.dice.choice(self.kinds), self.dice.choice(["sum", f"{self.dice.randrange(99)}"])
        f, g = self.dice.sample(range(FAMILIES), 2)
        watched = f"{self.row(self.dice.choice([f, g]))}[{self.dice.choice(['i', 'i', '0'])}]"
        twins = f"if ({self.condition()}) {{ {self.action(kind, f, value)} }} else {{ {self.action(kind, g, value)} }}"
        if self.dice.random() < 0.4:
            # One branch is new after inlining, and the other is not.
            spelled = self.dice.sample([f"(*t{f})[i] = {value};", f"put{g}(t{g}, i, {value});"], 2)
            twins, watched = f"if (coin[{self.dice.randrange(8)}]) {spelled[0]} else {spelled[1]}", f"p{g}[i]"
        shapes = [self.action(kind, f, value), twins, f"{watched} = 1; {twins} sum = sum * 31 + {watched};"]
        if depth < 2:
            shapes.append(f"for (int k = 0; k < n; k++) {{ sum = sum * 3 + {watched}; {self.dice.choice([twins, twins, self.statement(depth + 1)])} }}")
        return self.dice.choice(shapes)

    def text(self, number: int) -> str:
        families = range(FAMILIES)
        lines = ['#include "shared.h"']
        lines += [f"static cell rows{f}[2][{ROW}], *slot{f} = rows{f}[0];" for f in families]
        # Each parameter's name, type and argument.
        offered = [("c", "int", "coin[c]"), ("i", "long", "i"), ("n", "int", "n")]
        for f in families:
            offered += [(f"p{f}", "cell *", f"p{f}"), (f"t{f}", "cell **", f"&held{f}"), (f"b{f}", "struct box *", f"&box{f}")]
        calls = []
        for kernel in range(self.dice.randint(3, 8)):
            body = "\n  ".join(self.statement(0) for _ in range(self.dice.randint(1, 2)))
            # A function with an unused parameter is made anew by the optimiser, and so gets no answers at all.
            used = [parameter for parameter in offered if re.search(rf"\b{parameter[0]}\b", body)]
            attribute = "__attribute__((noinline)) " if self.dice.random() < 0.8 else ""
            parameters = ", ".join(["cell sum", *(f"{kind} {name}" for name, kind, _ in used)])
            lines.append(f"{attribute}static cell kernel{kernel}({parameters}) {{\n  {body}\n  return sum;\n}}")
            calls.append(f"  sum += kernel{kernel}({', '.join(['sum', *(argument for _, _, argument in used)])});")
        lines += [f"cell file{number}(int c, long i, int n) {{", "  cell sum = 0;"]
        for f in families:
            row = self.dice.choice([f"local{f}", f"local{f}", f"fresh{f}()", f"rows{f}[1]"])
            lines.append(f"  cell local{f}[{ROW}] = {{{f}}}, *p{f} = {row}, *held{f} = p{f};")
            lines.append(f"  struct box box{f} = pack{self.near(f)}(p{f}, {self.dice.choice([f'p{f}', f'local{f}'])});")
        lines += calls + calls
        for f in families:
            lines.append(f"  for (int j = 0; j < {ROW}; j++) sum = sum * 5 + p{f}[j] + held{f}[j] + local{f}[j] + slot{f}[j];")
        # No pointer to a local outlives it.
        return "\n".join([*lines, *(f"  slot{f} = rows{f}[0];" for f in families), "  return sum;", "}", ""])


def write(seed: int, folder: Path) -> list[str]:
    """Gives the names of the program's C files."""
    dice = random.Random(seed)
    calls = "".join(f'    printf("%u\\n", file{n}(coin[turn], coin[turn + 3] * turn, 2 + coin[turn]));\n' for n in range(FILES))
    declared = "".join(f"cell file{n}(int, long, int);\n" for n in range(FILES))
    main = f'#include "shared.h"\n{HELPERS}{declared}int main(void) {{\n  for (int turn = 0; turn < {ROW}; turn++) {{\n{calls}  }}\n}}\n'
    files = {"main.c": main} | {f"file{n}.c": Writer(dice).text(n) for n in range(FILES)}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in [*files.items(), ("shared.h", HEADER)]:
        (folder / name).write_text(text)
    return list(files)


def differences(seed: int) -> list[str]:
    """Builds one program by both routes. The level and the analysis go by its seed, so that each pair gets its share."""
    level, analysis = f"O{2 + seed % 2}", ANALYSES[seed // 2 % len(ANALYSES)]
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str) -> bytes:
            environment = os.environ | {"STEENS_ANALYSIS": analysis}
            return subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True, timeout=120).stdout

        def behaviour(*arguments: str) -> bytes | None:
            run(f"clang-{LLVM}", "-w", "-o", "program", *arguments)
            try:
                return run("./program")
            except subprocess.SubprocessError:
                return None

        sources = write(seed, Path(folder))
        expected = behaviour("-O0", *sources)
        if not expected:
            return [f"seed {seed} fails without the plugin"]
        found = {"scopes": behaviour(f"-{level}", f"-fpass-plugin={PLUGIN}", *sources)}
        run(f"clang-{LLVM}", "-w", f"-{level}", "-Xclang", "-disable-llvm-passes", "-c", "-emit-llvm", *sources)
        modules = [source.removesuffix(".c") + ".bc" for source in sources]
        world = "open"
        # Half of the programs are optimised whole, where more is known, and with functions merged.
        if seed // 6 % 2:
            run(f"llvm-link-{LLVM}", *modules, "-o", "whole.bc")
            modules, world = ["whole.bc"], "closed"
        passes = f"function(sroa),require<steens-aa>,{'mergefunc,' if world == 'closed' else ''}default<{level}>"
        for module in modules:
            ours = [f"-load-pass-plugin={PLUGIN}", "-steens-add-scopes=false", f"-steens-world={world}", "-aa-pipeline=basic-aa,steens-aa"]
            run(f"opt-{LLVM}", *ours, f"-passes={passes}", module, "-o", module)
        found["steens-aa"] = behaviour("-O0", *modules)
    return [f"seed {seed} differs by the route {route}, at -{level} under {analysis}" for route in found if found[route] != expected]


def prove(first: int, count: int) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        problems = [problem for found in pool.map(differences, range(first, first + count)) for problem in found]
    if problems:
        sys.exit("\n".join(problems))
    print(f"{count} pointer-heavy programs behave the same by both routes.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", seed, folder]:
            write(int(seed), Path(folder))
        case ["prove", first, count]:
            prove(int(first), int(count))
        case _:
            sys.exit(__doc__)
