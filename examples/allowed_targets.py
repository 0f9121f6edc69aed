"""Prints the functions that each indirect call may enter: an allow-list for control-flow integrity.

python examples/allowed_targets.py examples/server.c
"""

import sys

import steens_llvm

analysis = steens_llvm.Analysis(sys.argv[1:], analysis="andersen")
for function in analysis.functions():
    for call in function.instructions():
        if call.is_indirect_call:
            # Where `<unseen code>` is among them, the call may also leave the program.
            targets = ", ".join(callee.label for callee in call.callees())
            why = f" ({call.no_target})" if call.no_target else ""
            print(f"{function}: {call}: {targets}{why}")
