"""The answers that are plain data. A place is None without debug info."""

from dataclasses import dataclass

from ._native import Class, Function, Instruction, Object


@dataclass(frozen=True, order=True)
class Place:
    """A place in the source. Lines and columns count from 1; a column of 0 is not known."""

    file: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Target:
    """A place that a pointer may point to: `offset` bytes into an object, plus any multiple of `stride`.

    A stride of 0 means just that offset, and one of 1 anywhere in the object. Where the calls of a wrapper such as
    `xmalloc` are told apart, `via` is the call that is meant.
    """

    object: Object
    via: Instruction | None
    offset: int
    stride: int


@dataclass(frozen=True)
class Effect:
    """One object that may be read or written, with the first instruction that does it; None for unseen code.

    `member` is None for any part of the object. `direct` says that an instruction names the variable.
    """

    object: Object
    member: str | None
    direct: bool
    instruction: Instruction | None


@dataclass(frozen=True)
class Effects:
    """The memory that something may read and write, the closest first.

    An instruction among the unknown ones goes through a pointer with no known object, and so may touch anything.
    """

    reads: list[Effect]
    writes: list[Effect]
    unknown_reads: list[Instruction]
    unknown_writes: list[Instruction]

    def may_read(self, memory: Object) -> bool:
        """Whether the object may be read, also through a pointer with no known object."""
        return bool(self.unknown_reads) or any(each.object.may_be(memory) for each in self.reads)

    def may_write(self, memory: Object) -> bool:
        """Whether the object may be written, also through a pointer with no known object."""
        return bool(self.unknown_writes) or any(each.object.may_be(memory) for each in self.writes)


@dataclass(frozen=True)
class Call:
    """One call. `<unseen code>` may be among its callees; if an indirect one has none, `no_target` says why."""

    caller: str
    place: Place | None
    indirect: bool
    expression: str | None
    callees: list[str]
    no_target: str | None
    callbacks: list[str]


@dataclass(frozen=True)
class Accessor:
    """An instruction that may write or read some memory: itself if `direct`, else through a function that it calls."""

    function: str
    place: Place | None
    opcode: str
    direct: bool


@dataclass(frozen=True)
class Leak:
    """An allocation site whose memory is not freed. If its function is a wrapper, `via` is the call that is meant."""

    function: str
    place: Place | None
    allocator: str
    resource: str
    via: Place | None
    allocated_at: Place | None
    reachable_from_global: bool
    on_some_paths: bool
    path: list[Place]


@dataclass(frozen=True)
class Misuse:
    """A "use-after-free" or a "double-free", with its path from the allocation through the `free`."""

    kind: str
    function: str
    place: Place | None
    resource: str
    freed_at: Place | None
    allocated_at: Place | None
    path: list[Place]


@dataclass(frozen=True)
class Step:
    """What one line of the source, or one fact about the world, adds to an explanation."""

    place: Place | None
    notes: list[str]
    statements: list[str]


@dataclass(frozen=True)
class Explanation:
    """Why the answer to a question is "may". If it is not `possible`, there are no steps."""

    possible: bool
    steps: list[Step]

    def __bool__(self) -> bool:
        return self.possible


@dataclass(frozen=True)
class Assertion:
    """A call of `MAYALIAS`, `NOALIAS` or their kin. Its status is "pass", "unsound", "imprecise" or "expected"."""

    kind: str
    function: str
    place: Place | None
    may_alias: bool
    must_alias: bool
    status: str


@dataclass(frozen=True)
class Limit:
    """A limit that has cost precision: "time", "merged-objects", "clones" or "flow-cells"."""

    kind: str
    text: str


@dataclass(frozen=True)
class Program:
    """A program or shared library among some inputs. If it calls `dlopen`, it may load those in `may_load`."""

    name: str
    kind: str
    modules: list[str]
    libraries: list[str]
    unseen_files: list[str]
    may_load: list[str]


@dataclass(frozen=True)
class Link:
    """One call in a chain. Its way is one of those in the JSON of `paths`, such as "direct", "pointer" or "callback"."""

    caller: str
    callee: str
    way: str
    place: Place | None
    expression: str | None


@dataclass(frozen=True)
class Paths:
    """Chains of calls, the surest first, and how many more there are. It is false if no run has such a chain."""

    chains: list[list[Link]]
    left_out: int

    def __bool__(self) -> bool:
        return bool(self.chains)


@dataclass(frozen=True)
class Cycle:
    """Functions that may call each other, by "direct" calls, through "pointers", or through "unseen-code"."""

    kind: str
    members: list[Function]
    example: list[Link]


@dataclass(frozen=True)
class Frame:
    """One frame on the stack. `indirect`: it is called through a pointer. `modelled`: a model file gives its size."""

    function: str
    bytes: int
    indirect: bool
    modelled: bool


@dataclass(frozen=True)
class Unbounded:
    """A function that leaves a stack without a bound, by a cause such as "recursion" or "alloca"."""

    function: str
    cause: str
    inside: str | None


@dataclass(frozen=True)
class StackDepth:
    """The deepest stack below a function, in bytes. If there is no bound, `path` is the part that is known."""

    name: str
    kind: str | None
    bound: int | None
    path: list[Frame]
    unbounded: list[Unbounded]


@dataclass(frozen=True)
class LargeClass:
    """A class, with what merged the most objects into it and how many."""

    class_: Class
    statements: list[tuple[str, int]]
    functions: list[tuple[str, int]]
    missing_models: list[tuple[str, int]]


@dataclass(frozen=True)
class Stats:
    """How many classes have each size, the seconds of each stage, and what made the answers wide."""

    class_sizes: dict[int, int]
    times: list[tuple[str, float]]
    largest: list[LargeClass]
    widest_calls: list[Instruction]
    allocator_models: list[str]
