"""Sound, fast points-to and alias analysis for C, on LLVM bitcode.

    analysis = steens_llvm.Analysis(["demo.c"], analysis="andersen")
    analysis.may_alias("main:chosen", "&main:width")
    for function in analysis.functions():
        for instruction in function.instructions():
            print(instruction, instruction.class_id)

"No alias" is never wrong. Where a pointer has no known object the answer is None, which means "any" and not "none".
"""

from ._native import Analysis, Class, Function, Instruction, Object, Pointer, __version__, programs
from .answers import (
    Accessor, Assertion, Call, Cycle, Effect, Effects, Explanation, Frame, LargeClass, Leak, Limit, Link, Misuse, Paths, Place,
    Program, StackDepth, Stats, Step, Target, Unbounded,
)
from .errors import Error, InputError, InternalError, IoError, NotFoundError, UnknownNameError, UsageError

__all__ = [
    "Accessor", "Analysis", "Assertion", "Call", "Class", "Cycle", "Effect", "Effects", "Error", "Explanation", "Frame",
    "Function", "InputError", "Instruction", "InternalError", "IoError", "LargeClass", "Leak", "Limit", "Link",
    "Misuse", "NotFoundError", "Object", "Paths", "Place", "Pointer", "Program", "StackDepth", "Stats", "Step", "Target",
    "Unbounded", "UnknownNameError", "UsageError", "__version__", "programs",
]
