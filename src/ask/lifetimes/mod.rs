//! One search over the states of a block (owned, handed on, freed), for leaks, uses after `free` and double frees.
//!
//! Each function is run once, symbolically, after those that it calls. The run leaves a *summary*: a few cases, each with its
//! condition, what it frees and stores, and its result. A call applies the cases that fit its arguments. This follows
//! Pulse (Le, Raad, Villard, Berdine, Dreyer and O'Hearn, OOPSLA 2022).
//!
//! - [`known`] has what holds on every path. From `flow` come the targets of calls, and the memory that each may write.
//! - [`path`] is the state of one path.
//! - [`run`] runs one function.
//!
//! **It looks for bugs, and proves nothing.** In doubt it hands a block on, and so reports nothing. No alias answer rests on it.

mod known;
mod path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Memory,
    Stream,
    Descriptor,
    Mapping,
    /// Any other thing that has its own function to release it.
    Handle,
}
