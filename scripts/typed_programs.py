"""Seeded C programs that keep the promises of `--assume`, and two checks of the analysis on them.

Usage: typed_programs.py write SEED
       typed_programs.py check FIRST-SEED COUNT

A program is a number of scenes. Each takes a block from an allocator, passes it through a container, stores a pointer
in it by one of the habits of docs/assumptions.md, reads it back, and follows or calls it. Up to 300 further struct
types crowd the same allocators and containers.

`check` runs each program under `validate`, every other one without debug info. It also compares the call targets with
those of the same program without the crowd, of which none may be lost.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

STEENS = os.environ.get("STEENS", str(Path(__file__).resolve().parent.parent / "target/release/steens-llvm"))
TYPED = ["--analysis", "andersen", "--assume", "typed-calls,typed-memory"]
SCENES = 10
CROWDS = [0, 1, 2, 8, 9, 20, 60, 300]

PRELUDE = """#include <stddef.h>
#include <stdlib.h>
#include <string.h>
typedef void (*fn)(void);
volatile int zero;
static int decoy, count;
static void no_call(void) {}
static size_t hide(size_t n) { return n + zero; }

static _Alignas(16) char arena[1 << 18];
static size_t used;
static void *bump(size_t size) { void *block = arena + used; used += (size + 15) & ~15; return block; }
static struct { char *next; } cursor = {arena + (1 << 17)};
static void *advance(size_t size) { char *block = cursor.next; cursor.next += (size + 15) & ~15; return block; }
static void *heap(size_t size) { return calloc(1, size); }
static void *(*volatile hook)(size_t) = malloc;
static void *hooked(size_t size) { return hook(size); }
static void *spare;
static void *recycled(size_t size) { void *block = spare; if (!block) return malloc(512); spare = *(void **)block; return block; }
static void recycle(void *block) { *(void **)block = spare; spare = block; }
static struct chunk { struct chunk *next; } *chunks[2];
static void *binned(size_t size) { struct chunk *it = chunks[zero]; if (it) chunks[zero] = it->next; return it ? it : bump(512); }
static void bin(void *block) { ((struct chunk *)block)->next = chunks[zero]; chunks[zero] = block; }

static void *same(void *block) { return block; }
static void *row[8];
static void *by_array(void *block) { row[hide(3)] = block; return row[hide(3)]; }
static struct node { struct node *next; void *value; } *list;
static void push(void *value) { struct node *it = bump(sizeof *it); it->next = list, it->value = value, list = it; }
static void *by_list(void *block) { push(block); return list->value; }
static struct entry { int tag; union { long number; void *pointer; } as; } entries[4];
static void *by_union(void *block) { entries[zero].as.pointer = block; return entries[zero].as.pointer; }
static struct { void **items; size_t size; } vector;
static void *by_vector(void *block) {
  vector.items = realloc(vector.items, ++vector.size * sizeof block);
  memcpy(vector.items + vector.size - 1, &block, hide(sizeof block));
  return vector.items[vector.size - 1];
}
static void *(*volatile relay)(void *) = same;
static void *by_callback(void *block) { return relay(block); }
static size_t handle;
static void *by_integer(void *block) { handle = (size_t)block | 1; return (void *)(handle & ~1); }
"""
ALLOCATORS = ["bump", "advance", "heap", "hooked", "recycled", "binned"]
ROUTES = ["same", "by_array", "by_list", "by_union", "by_vector", "by_callback", "by_integer"]
FILLERS = ["char", "short", "int", "long", "double", "void *", "char *"]


@dataclass
class Habit:
    """In these texts `#` is the scene's number, `T` the type of the pointer, `v` the pointer, and `r` its reader's copy.
    `NEW(size)` allocates, `VIA(p)` passes through a container, and `PAD` is some members."""

    types: str
    write: str
    read: str


ONE = "struct s# { PAD T m; PAD };"
NAMED_WRITE, NAMED_READ = "((struct s# *)p)->m = v;", "r = ((struct s# *)p)->m;"
OFFSETS = ["offsetof(struct s#, m)", "hide(offsetof(struct s#, m))"]
SIZES = ["sizeof(T)", "hide(sizeof(T))"]
WHOLE = ["sizeof(struct s#)", "hide(sizeof(struct s#))"]


def both_ways(types: str, place: str, named: str = "((struct s# *)p)->m") -> list[Habit]:
    return [Habit(types, f"{place} = v;", f"r = {named};"), Habit(types, f"{named} = v;", f"r = {place};")]


def copied(copy: str) -> Habit:
    """`copy` fills `q` from `p`."""
    return Habit(ONE, NAMED_WRITE, f"void *q = NEW(sizeof(struct s#)); {copy} r = ((struct s# *)VIA(q))->m;")


def habits() -> dict[str, list[Habit]]:
    twins = "struct s# { HEAD T m; PAD }; struct t# { HEAD T m; };"
    inner = "struct i# { PAD T m; }; struct s# { struct i# base; PAD };"
    linked = "struct l# { struct l# *next; }; struct s# { PAD T m; PAD struct l# link; PAD };"
    union = "struct a# { long n; T m; }; struct b# { char *text; T other; }; struct s# { PAD union { struct a# a; struct b# b; T all[2]; } u; };"
    array = "struct s# { PAD T all[4]; PAD }; struct t# { long n; PAD T more[6]; };"
    at = "hide(64)"
    return {
        "named": [Habit(ONE, NAMED_WRITE, NAMED_READ), *both_ways(ONE, "*(T *)VIA(&((struct s# *)p)->m)")],
        "first member": both_ways("struct s# { T m; PAD };", "*(T *)p"),
        "base": both_ways(inner, "((struct i# *)p)->m", "((struct s# *)p)->base.m")
        + both_ways(inner, "((struct s# *)VIA(&((struct s# *)p)->base))->base.m", "((struct i# *)p)->m"),
        "container_of": [
            habit
            for link in ["offsetof(struct s#, link)", "hide(offsetof(struct s#, link))"]
            for place in [f"((struct s# *)((char *)VIA(&((struct s# *)p)->link) - {link}))->m",
                          f"*(T *)((char *)VIA(&((struct s# *)p)->link) + (ptrdiff_t)(offsetof(struct s#, m) - {link}))"]
            for habit in both_ways(linked, place)
        ],
        "header": both_ways(twins, "((struct t# *)p)->m")
        + both_ways(twins, f"((struct t# *)((char *)p + {at}))->m", f"((struct s# *)((char *)p + {at}))->m"),
        "union": [
            habit
            for place in ["((struct s# *)p)->u.b.other", "((struct s# *)p)->u.all[hide(1)]", "((struct b# *)VIA(&((struct s# *)p)->u.b))->other"]
            for habit in both_ways(union, place, "((struct s# *)p)->u.a.m")
        ],
        "offset": [habit for offset in OFFSETS for place in [f"*(T *)((char *)p + {offset})", f"*(T *)VIA((char *)p + {offset})"] for habit in both_ways(ONE, place)],
        "as an array": [habit for index in ["2", "hide(2)"] for habit in both_ways("struct s# { T a, b, m, c; };", f"((T *)p)[{index}]")],
        "copy at an offset": [
            habit
            for offset in OFFSETS
            for size in SIZES
            for variable in ["&{}", "VIA(&{})"]
            for habit in [
                Habit(ONE, f"memcpy((char *)p + {offset}, {variable.format('v')}, {size});", NAMED_READ),
                Habit(ONE, NAMED_WRITE, f"memcpy({variable.format('r')}, (char *)p + {offset}, {size});"),
            ]
        ],
        "copy of a member": [
            habit
            for size in SIZES
            for habit in [
                Habit(ONE, f"memcpy(VIA(&((struct s# *)p)->m), &v, {size});", NAMED_READ),
                Habit(ONE, NAMED_WRITE, f"memcpy(&r, VIA(&((struct s# *)p)->m), {size});"),
                Habit(array, "((struct s# *)p)->all[1] = v;", f"struct t# *q = NEW(sizeof *q); memcpy(&q->more[hide(2)], ((struct s# *)p)->all, 2 * {size}); r = q->more[3];"),
            ]
        ],
        "copy of a struct": [
            copied("*(struct s# *)q = *(struct s# *)p;"),
            *(copied(f"memcpy(VIA(q), p, {size});") for size in WHOLE),
            copied("for (size_t i = 0; i < sizeof(struct s#); i++) ((char *)q)[i] = ((char *)p)[i];"),
            copied("q = realloc(memcpy(malloc(sizeof(struct s#)), p, sizeof(struct s#)), hide(999));"),
            Habit(ONE + " static struct s# pass#(struct s# it) { return it; }", NAMED_WRITE, "r = pass#(*(struct s# *)p).m;"),
            *(Habit(twins, NAMED_WRITE, f"struct t# q; memcpy(&q, p, {size.replace('s#', 't#')}); r = q.m;") for size in WHOLE),
            *(Habit("struct s# { T a, m; };", f"T all[2] = {{v, v}}; memcpy(p, VIA(all), {size});", NAMED_READ) for size in WHOLE),
            *(Habit("struct s# { T a, m; };", NAMED_WRITE, f"T all[2]; memcpy(VIA(all), p, {size}); r = all[1];") for size in WHOLE),
        ],
    }


def members(dice: random.Random, prefix: str) -> str:
    return "".join(f"{dice.choice(FILLERS)} {prefix}{at}; " for at in range(dice.randrange(4)))


def scene(dice: random.Random, number: int) -> str:
    name, choices = dice.choice(sorted(habits().items()))
    habit, is_function = dice.choice(choices), dice.random() < 0.6
    target, use = ("target#", "(zero ? no_call : r)();") if is_function else ("&target#", "++*(zero ? &decoy : r);")
    # Where the pointer comes from: what that needs at the top level, and in the function.
    outside, inside = dice.choice([
        ("", f"T v = {target};"),
        (f"static T table#[] = {{{target}}};", "T v = table#[zero];"),
        ("static struct { T *table; } registry#;", f"registry#.table = NEW(16); registry#.table[1] = {target}; T v = registry#.table[hide(1)];"),
        ("static struct option# { int kind; T value; } option#;", f"option#.value = {target}; T v = option#.value;"),
    ])
    writer = dice.choice(["write#", "writer#"])
    text = f"""/* {name} */
typedef {"fn" if is_function else "int *"} T;
{"static void target#(void) { count++; }" if is_function else "static int target#;"}
{habit.types} {outside}
static void write#(void *p, T v) {{ {habit.write} }}
static void (*volatile writer#)(void *, T) = write#;
static void read#(void *p) {{ T r; {habit.read} {use} }}
static void scene#(void) {{ {inside} void *p = NEW(256); {writer}(VIA(p), v); read#(VIA(p)); }}
""".replace("HEAD", members(dice, "h"))
    makers: dict[str, Callable[[], str]] = {
        "PAD": lambda: members(dice, f"p{dice.randrange(10**6)}_"),
        "NEW": lambda: dice.choice(ALLOCATORS),
        "VIA": lambda: dice.choice(ROUTES),
    }
    for word, make in makers.items():
        first, *rest = text.split(word)
        text = first + "".join(make() + part for part in rest)
    for before in " ({":
        for after in " ;),":
            text = text.replace(f"{before}T{after}", f"{before}T#{after}")
    return text.replace("#", str(number))


def bystander(dice: random.Random, number: int) -> str:
    allocator, (first, second) = dice.choice(ALLOCATORS), dice.choices(ROUTES, k=2)
    give_back = {"recycled": "recycle(it);", "binned": "bin(it);"}.get(allocator, "")
    return f"""struct other# {{ {members(dice, "a")} int *data; {members(dice, "b")} fn call; }};
static int data#; static void call#(void) {{ count++; }}
static void crowd#(void) {{
  struct other# *it = {first}({allocator}(sizeof *it)); it->data = &data#, it->call = call#;
  it = {second}(it); ++*it->data; it->call(); {give_back}
}}
""".replace("#", str(number))


def program(seed: int, with_crowd: bool = True) -> str:
    dice = random.Random(seed)
    scenes = [scene(dice, number) for number in range(SCENES)]
    crowd = [bystander(dice, number) for number in range(dice.choice(CROWDS) * with_crowd)]
    calls = [f"crowd{number}();" for number in range(len(crowd))] + [f"scene{number}();" for number in range(SCENES)]
    dice.shuffle(calls)
    return PRELUDE + "".join(scenes + crowd) + "int main(void) { " + " ".join(calls) + " return 0; }\n"


def faults(seed: int) -> list[str]:
    flags = [*TYPED, f"--cflags={'-g' if seed % 2 else '-g0'}"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "whole.c").write_text(program(seed))
        Path(folder, "alone.c").write_text(program(seed, with_crowd=False))

        def ask(*arguments: str) -> Any:
            done = subprocess.run([STEENS, *arguments, *flags, "--format", "json"], cwd=folder, capture_output=True, text=True, check=False)
            return json.loads(done.stdout) if done.stdout else sys.exit(f"seed {seed}: {done.stderr}")

        def targets(file: str) -> set[tuple[str, str]]:
            return {(call["caller"], callee) for call in ask("callgraph", file)["calls"] if call["indirect"] for callee in call["callees"]}

        run = ask("validate", "whole.c")
        found = [f"violation: {json.dumps(violation)}" for violation in run["violation_list"]]
        if run["exit_code"] != 0 or run["accesses_checked"] == 0:
            found.append("the program did not run to its end")
        found += [f"with more types, {caller} no longer calls {callee}" for caller, callee in sorted(targets("alone.c") - targets("whole.c"))]
    return [f"seed {seed}: {fault}" for fault in found]


def check(first: int, count: int) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        found = [fault for each in pool.map(faults, range(first, first + count)) for fault in each]
    print("\n".join(found) if found else f"{count} programs: no violation, and no target lost to more types")
    sys.exit(bool(found))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", seed]:
            print(program(int(seed)), end="")
        case ["check", first, count]:
            check(int(first), int(count))
        case _:
            sys.exit(__doc__)
