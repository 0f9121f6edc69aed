"""LLVM's load of a whole project: one process that parses each module of a list, and frees it again.

Usage: load_all.py LIBLLVM LIST
"""

import ctypes
import sys
from pathlib import Path


def main(library: str, listed: str) -> None:
    llvm = ctypes.CDLL(library)
    llvm.LLVMContextCreate.restype = ctypes.c_void_p
    for path in Path(listed).read_bytes().split():
        context, buffer, module = ctypes.c_void_p(llvm.LLVMContextCreate()), ctypes.c_void_p(), ctypes.c_void_p()
        failed = llvm.LLVMCreateMemoryBufferWithContentsOfFile(path, ctypes.byref(buffer), ctypes.byref(ctypes.c_char_p()))
        if failed or llvm.LLVMParseBitcodeInContext2(context, buffer, ctypes.byref(module)):
            sys.exit(f"cannot load {path.decode()}")
        llvm.LLVMDisposeMemoryBuffer(buffer)
        llvm.LLVMContextDispose(context)


if __name__ == "__main__":
    main(*sys.argv[1:])
