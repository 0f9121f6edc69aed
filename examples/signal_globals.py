"""Prints the globals that both a signal handler and `main` can write.

python examples/signal_globals.py examples/signals.c
"""

import sys

import steens_llvm

# Unseen code may install any function that it can reach.
HANDLERS = {"signal", "escaped", "exported"}

analysis = steens_llvm.Analysis(sys.argv[1:], analysis="andersen")
main = analysis.function("main")
# `effects` would count the handlers that `main` installs as part of it.
of_main = main.effects_alone()
handlers = {root for root, kind in analysis.roots() if kind in HANDLERS and root.is_defined and root != main}
shared = [each for each in analysis.objects() if each.kind == "global" and of_main.may_write(each)]
for handler in sorted(handlers):
    effects = handler.effects_alone()
    for variable in filter(effects.may_write, shared):
        print(f"{variable}: main and {handler}")
