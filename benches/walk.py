"""What a walk over all instructions and their classes adds to the analysis. Usage: walk.py FILE.bc"""

import statistics
import sys
import time

import steens_llvm

ROUNDS = 21


def measure() -> tuple[int, float, float]:
    start = time.perf_counter()
    analysis = steens_llvm.Analysis(sys.argv[1:])
    solved = time.perf_counter()
    rows = [(it.opcode, it.class_id, it.access_class) for function in analysis.functions() for it in function.instructions()]
    return len(rows), solved - start, time.perf_counter() - solved


rounds = [measure() for _ in range(ROUNDS)]
instructions, analysis, walk = (statistics.median(row[column] for row in rounds) for column in range(3))
print(f"| Python | {instructions} | {analysis:.3f} s | {walk:.3f} s | {100 * walk / analysis:.0f}% |")
