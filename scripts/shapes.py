"""Programs in textual IR that are each a worst case for some part of a solver. Each takes its size."""

from collections.abc import Callable, Iterator


def long_chain(size: int) -> Iterator[str]:
    """Two chains of pointers, which one join at their heads unifies link by link."""
    for chain in "ab":
        yield f"@{chain}0 = internal global ptr null"
        yield from (f"@{chain}{n} = internal global ptr @{chain}{n - 1}" for n in range(1, size // 2))
    yield f"define ptr @main(i1 %c) {{\n%p = select i1 %c, ptr @a{size // 2 - 1}, ptr @b{size // 2 - 1}\nret ptr %p\n}}"


def pending_lists(size: int) -> Iterator[str]:
    """Conditional joins wait on many cells, which are merged one by one, and set only at the end."""
    yield "define void @main(i1 %c) {\n%all = alloca ptr"
    for n in range(size // 3):
        yield f"%c{n} = alloca ptr\n%v{n} = load ptr, ptr %c{n}\nstore ptr %c{n}, ptr %all"
    yield "store ptr %all, ptr %c0\nret void\n}"


def giant_class(size: int) -> Iterator[str]:
    """Every function is in one table, and calls through it."""
    count = size // 4
    for n in range(count):
        yield f"define internal ptr @f{n}(ptr %p) {{\n%a = alloca ptr\n%f = load ptr, ptr @table\n%r = call ptr %f(ptr %a)\nret ptr %p\n}}"
    # After the functions, since LLVM's parser is quadratic in the forward references of one constant.
    yield f"@table = internal global [{count} x ptr] [{', '.join(f'ptr @f{n}' for n in range(count))}]"
    yield "define void @main() {\nret void\n}"


def wide_signature(size: int) -> Iterator[str]:
    """One function with very many parameters meets very many narrow ones."""
    count = size // 4
    yield f"define internal void @wide({', '.join(f'ptr %p{n}' for n in range(count))}) {{\nret void\n}}"
    yield from (f"define internal void @f{n}(ptr %p) {{\nret void\n}}" for n in range(count))
    yield "define void @main() {\n%cell = alloca ptr\nstore ptr @wide, ptr %cell\n%f = load ptr, ptr %cell"
    yield from (f"store ptr @f{n}, ptr %cell\ncall void %f(ptr %cell)" for n in range(count))
    yield "ret void\n}"


def call_chain(size: int) -> Iterator[str]:
    """Each function hands a pointer to the next, through a local."""
    yield "define internal ptr @f0(ptr %p) {\nret ptr %p\n}"
    for n in range(1, size):
        body = f"%a = alloca ptr\nstore ptr %p, ptr %a\n%q = load ptr, ptr %a\n%r = call ptr @f{n - 1}(ptr %q)\nret ptr %r"
        yield f"define internal ptr @f{n}(ptr %p) {{\n{body}\n}}"
    yield f"define void @main() {{\n%a = alloca ptr\ncall ptr @f{size - 1}(ptr %a)\nret void\n}}"


ALL: dict[str, Callable[[int], Iterator[str]]] = {
    "long chain": long_chain,
    "pending lists": pending_lists,
    "giant class": giant_class,
    "wide signature": wide_signature,
}
