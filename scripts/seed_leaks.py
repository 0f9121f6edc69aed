"""Deletes one `free` on an error path at a time from the corpus, and counts how often `leaks` then finds something new.

A call counts as being on an error path if the next statement is a `return` or a `goto`, inside an `if` block.
Usage: seed_leaks.py
"""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench import CAPTURED, LLVM, ask, link_captured, module, row, table

# The functions that release what their last argument points to.
RELEASES = r"free|fclose|jv_mem_free|png_free|ngx_resolver_free|zfree|sdsfree"
# Of a program with more such calls, this many are taken, evenly spread.
MOST = 20


def on_error_paths(lines: list[str]) -> Iterator[tuple[int, str]]:
    """The index of each such call in a module's text, and its place in the source."""
    nodes = dict(line.split(" = ", 1) for line in lines if re.match(r"!\d+ = ", line))

    def field(node: str, name: str) -> str:
        found = re.search(rf'\b{name}: "?([^,")]*)', nodes.get(node, ""))
        return found.group(1) if found else ""

    for at, line in enumerate(lines):
        call = re.match(rf"\s+(?:%\S+ = )?call \w+ @({RELEASES})\(.*!dbg (!\d+)", line)
        if not call:
            continue
        number, scope = int(field(call.group(2), "line")), field(call.group(2), "scope")
        path = Path(field(field(scope, "file"), "directory"), field(field(scope, "file"), "filename"))
        if path.is_file() and "DILexicalBlock" in nodes[scope]:
            after = path.read_text(errors="replace").split("\n")[number - 1 : number + 2]
            if re.match(r"[^;]*;\s*(return|goto)\b", " ".join(after)):
                yield at, f"{path.name}:{number}"


def without(lines: list[str], at: int) -> str:
    result = re.match(r"\s+%\S+ = ", lines[at])
    return "\n".join([*lines[:at], f"{result.group(0)}add i32 0, 0" if result else "", *lines[at + 1 :]])


def findings(text: str) -> set[str]:
    with tempfile.NamedTemporaryFile("w", suffix=".ll") as file:
        file.write(text)
        file.flush()
        return {f"{leak['loc']} {leak.get('via', {}).get('loc')}" for leak in ask("leaks", file.name, "--analysis", "flow")["leaks"]}


def main() -> None:
    table("program", "seeded", "found", "missed")
    for name in ["bzip2", "byacc", "ed", "mawk", "zlib", *CAPTURED]:
        with tempfile.NamedTemporaryFile(suffix=".bc") as linked:
            path = link_captured(name, linked.name) if name in CAPTURED else module(name, "g")
            lines = subprocess.run([f"llvm-dis-{LLVM}", path, "-o", "-"], capture_output=True, text=True, check=True).stdout.split("\n")
        seeds, known = list(dict((place, at) for at, place in on_error_paths(lines)).items()), findings("\n".join(lines))
        seeds = [seeds[at * len(seeds) // MOST] for at in range(MOST)] if len(seeds) > MOST else seeds
        with ThreadPoolExecutor(2) as pool:
            missed = [place for (place, _), found in zip(seeds, pool.map(lambda seed: findings(without(lines, seed[1])), seeds)) if found <= known]
        row(name, len(seeds), len(seeds) - len(missed), " ".join(missed))


if __name__ == "__main__":
    main()
