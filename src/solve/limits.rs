//! The limits of the solvers. Each says why it is there, and what happens beyond it.
//!
//! None drops a flow. They count work and never time, so that an answer is the same on every machine.

// ---- All analyses

/// Rounds of conditional constraints. Each costs a pass over the program. Beyond it, all of them are taken to hold,
/// except that the inclusion solvers go on testing their `Index` constraints.
pub const CONDITION_ROUNDS: u32 = 16;
/// Constraints in a `why` chain that is trimmed one constraint at a time, which replays it once for each. A longer
/// chain is trimmed in runs, and may keep some that it could do without.
pub const TRIMMED_CHAIN: usize = 600;
/// Values that are searched for the locals that one pointer may be the address of. Beyond it, a wild pointer that is
/// stored there may be in any object of that pointer's set.
pub const WILD_ORIGINS: usize = 32;
/// The size, in pointers, up to which a read of input counts as a *message*, such as a struct of handles sent through a
/// pipe. Any pointer that is loaded from a message may come from outside, even if the message is a member of a heap
/// block. For a longer read into such a member, that holds only of the pointers with no known object.
pub const MESSAGE_WORDS: u32 = 8;
/// Objects in the set of an input buffer, up to which the set is trusted not to be mixed by a pool. A load that meets a
/// larger set counts as input only if its result has no known object. Otherwise every indirect call in a program with a
/// pool would seem to go through input.
pub const UNMIXED_OBJECTS: usize = 8;
/// Classes in the mod/ref set of a function, whose callers each copy it. Beyond it, the function may touch anything.
pub const MOD_REF_CLASSES: usize = 256;
/// Constraints from which on a second thread helps. Starting it takes longer than solving fewer. That changes no result.
pub const PARALLEL_CONSTRAINTS: usize = 10_000;

// ---- Preparing for `refined` and `andersen`

/// Bytes of a `memcpy` that is followed word by word, at four constraints a word. A longer one mixes the members that
/// it covers.
pub const SPLIT_COPY_BYTES: u32 = 512;
/// Allocators built on allocators. Each level costs a pass over the program. A deeper one is an ordinary function.
pub const WRAPPER_DEPTH: u8 = 10;
/// Constraints in a function that is searched for a pool's cursor or free list, which is quadratic. A larger one is not
/// taken for part of a pool, so the types of its blocks mix.
pub const LARGEST_POOL_FUNCTION: usize = 2000;
/// Constraints in a function that is cloned for each call, those of its cloned callees included. All calls of a larger
/// one share one instance. It is halved until the clones fit in [`CLONE_GROWTH`] and [`CLONE_ALLOWANCE`].
pub const LARGEST_CLONE: usize = 1024;
/// With all clones, the program may be this many times its size. Solving costs at least in proportion.
pub const CLONE_GROWTH: usize = 2;
/// Constraints on top of that, so that a small program gets every clone.
pub const CLONE_ALLOWANCE: usize = 20_000;
/// The clone of an allocation wrapper may be this many times larger than others, since it tells blocks apart.
pub const WRAPPER_CLONE_FACTOR: usize = 4;
/// For the same reason, the bound on wrappers is only halved once that on other functions is down to this.
pub const SMALL_CLONE: usize = 32;
/// Targets of an indirect call in the first, short solve that looks for allocators behind pointers. With more, the heap
/// has begun to mix, and the call keeps its last guess.
pub const SKETCH_TARGETS: usize = 4;
/// Visits of edges in that solve, for each constraint. Then it stops, and the calls without a guess stay indirect.
pub const SKETCH_WORK_PER_CONSTRAINT: usize = 2;
/// The least that it gets in all, so that it finishes on a small program.
pub const SKETCH_WORK: usize = 100_000;

// ---- `refined`

/// Looks at the stores of numbers that wait for a load. Each goes through all of them. Beyond it, all are applied.
pub const RELEASE_ROUNDS: u32 = 32;
/// Rounds of binding type-filtered calls to their functions. Each goes through all those calls. Beyond it, they are
/// unified with every function behind their pointers.
pub const FILTERED_CALL_ROUNDS: u32 = 64;

// ---- `andersen`

/// Offsets in one object. It ends a loop that moves a pointer on and on. Beyond it, the object's members are one.
pub const PLACES_PER_OBJECT: usize = 256;
/// Elements of an object that `p + 1` tells apart, each of which is a place. In a larger one, it leads to any element.
pub const EXACT_ELEMENTS: u32 = 32;
/// The same for a constant, since `table[2]` is how a class finds its method. It lies below [`PLACES_PER_OBJECT`].
pub const EXACT_CONSTANT_ELEMENTS: u32 = 250;
/// Places that may be made, beyond one for each object, before any summary object is. Fewer are no sign of a pool.
pub const FREE_PLACES: usize = 2048;
/// A large program may make one place for so many constraints, if that comes to more than [`FREE_PLACES`].
pub const CONSTRAINTS_PER_FREE_PLACE: usize = 32;
/// The same as [`FREE_PLACES`] under `typed-memory`. It is low, since the field-based analysis keeps objects apart too.
pub const FREE_TYPED_PLACES: usize = 256;
/// Words of sets that are gone through before any summary object is made, so that a program which is quick to solve
/// loses nothing. It does not hold under `typed-memory`.
pub const FREE_WORDS: usize = 20_000_000;
/// Past those limits, the blocks of a set with this many become one summary object. The output says so.
pub const SUMMARY_BLOCKS: usize = 32;
/// The locals in such a set join the summary object only if there are this many, since keeping locals apart gains more
/// precision. Under `typed-memory` they always join.
pub const SUMMARY_LOCALS: usize = 100;
/// Words by which the stored sets may grow before the unused ones are dropped. That changes no result.
pub const GARBAGE_WORDS: usize = 1 << 20;

// ---- `flow`. Whatever is beyond one of these has the set that `andersen` found.

/// Places of one value. It ends a loop that moves a pointer on and on.
pub const FLOW_PLACES: usize = 8;
/// Targets of a call that values are followed through. Each needs edges for all the cells that it may touch.
pub const FLOW_CALL_TARGETS: usize = 8;
/// Places of a load that each get a cell. A wider load could never be narrowed to a few.
pub const FLOW_LOAD_PLACES: usize = 64;
/// Pointers in a `memcpy` that are followed one by one, at a load and a store each.
pub const FLOW_COPY_WORDS: u32 = 32;
/// Steps and calls that the cells may take part in, for each instruction. A cell that needs more than an even share is
/// not followed. That keeps the SSA form linear in the program.
pub const FLOW_STEPS_PER_INSTRUCTION: usize = 4;
/// Steps on top of that, so that a small program keeps every cell.
pub const FLOW_STEPS: usize = 400_000;
/// Nodes in a function that is cloned for each call, as for [`LARGEST_CLONE`]. It is halved until the clones add no
/// more than half of the program, and [`FLOW_CLONE_ALLOWANCE`].
pub const FLOW_LARGEST_CLONE: usize = 1 << 14;
/// Nodes on top of that, so that a small program gets every clone.
pub const FLOW_CLONE_ALLOWANCE: usize = 100_000;
