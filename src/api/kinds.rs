//! The kinds in the library's answers. One that the JSON of the command has too displays as its word there.

use std::fmt::{self, Display};

use crate::ask::follow::{cycles, graph, roots, stack};
use crate::ir::program;

/// Defines a public enum, with the inner kinds that each variant stands for. So those are free to change.
macro_rules! kinds {
    ($(#[$doc:meta])* $name:ident $(from $inner:ty)? { $($(#[$about:meta])* $variant:ident = $word:literal $(for $($from:ident)|+)?,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name { $($(#[$about])* $variant,)* }

        impl $name {
            /// Its word, as Python gets it.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word,)* }
            }
        }

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        kinds!(@from $name $($inner)? { $($variant $($($from)+)?,)* });
    };
    (@from $name:ident { $($variant:ident,)* }) => {};
    (@from $name:ident $inner:ty { $($variant:ident $($from:ident)+,)* }) => {
        impl $name {
            pub(super) fn of(inner: $inner) -> Self {
                type Inner = $inner;
                match inner { $($(Inner::$from)|+ => Self::$variant,)* }
            }
        }
    };
}

kinds! {
    /// What an [`Object`](crate::Object) is.
    ObjectKind from program::ObjectKind {
        /// A local variable.
        Stack = "stack" for Stack,
        /// All the blocks from one call of an allocator.
        Heap = "heap" for Heap,
        /// Made by a library call, but not for `free`: a stream, a mapping.
        Handle = "handle" for Handle,
        /// A global or static variable.
        Global = "global" for Global,
        /// A string literal.
        String = "string" for Literal,
        /// A function whose address is taken.
        Function = "function" for Function,
        /// The arguments behind a `...`.
        Varargs = "varargs" for Varargs,
        /// Memory that the C library owns, such as `errno`.
        Library = "library" for Library,
        /// The memory of unseen code.
        External = "external" for External,
        /// All the addresses that are made from plain numbers, such as a device's registers.
        Fixed = "fixed" for UnknownProvenance,
    }
}

kinds! {
    /// Why a function runs without a caller in the program.
    RootKind from roots::RootKind {
        /// It is `main`, or a firmware's start.
        Main = "main" for Main,
        /// It runs before `main`.
        Constructor = "constructor" for Constructor,
        /// A thread starts with it.
        Thread = "thread" for Thread,
        /// It handles a signal.
        Signal = "signal" for Signal,
        /// It handles an interrupt.
        Interrupt = "interrupt" for Interrupt,
        /// It runs at exit.
        AtExit = "at-exit" for AtExit,
        /// The C library keeps it to call later.
        Kept = "kept" for Kept,
        /// Unseen code can name it, and so may use it in any of these ways.
        Exported = "exported" for Exported,
        /// Unseen code can get its address, and so may use it in any of these ways.
        Escaped = "escaped" for Escaped,
        /// Nothing rules out that the hardware enters it.
        MaybeInterrupt = "maybe-interrupt" for MaybeInterrupt,
    }
}

kinds! {
    /// How one function gets to another.
    Way from graph::Way {
        /// It calls it by name.
        Direct = "direct" for Direct,
        /// It calls it through a pointer.
        Pointer = "pointer" for Pointer | Member,
        /// A library function calls it before it returns.
        Callback = "callback" for Callback,
        /// A library function has it run later, or on another thread.
        Later = "later" for Later,
        /// As `exit` runs the destructors, and `raise` the signal handlers.
        Handler = "handler" for Handler,
        /// The library's own code may call it.
        Library = "library" for Inside,
        /// The compiler may add the call.
        Compiler = "compiler" for Added,
        /// Into unseen code, or out of it.
        Unseen = "unseen" for Unseen,
    }
}

kinds! {
    /// The least sure kind of call that a [`Cycle`](crate::Cycle) needs.
    CycleKind from cycles::Closure {
        /// Calls by name alone.
        Direct = "direct" for Direct,
        /// Calls through pointers, or callbacks.
        Pointers = "pointers" for Pointers,
        /// Calls that unseen code may make.
        UnseenCode = "unseen-code" for UnseenCode,
    }
}

kinds! {
    /// Why a stack has no bound.
    UnboundedKind from stack::Cause {
        /// The function may call itself.
        Recursion = "recursion" for Recursion,
        /// Its frame has a variable size.
        Alloca = "alloca" for Variable,
        /// A call through a pointer may enter unseen code.
        UnseenCode = "unseen-code" for UnseenTarget,
        /// It has no source, and calls through a pointer.
        UnknownPointer = "unknown-pointer" for Pointer,
        /// Its code is not at hand.
        NoCode = "no-code" for NoCode,
        /// Its machine code is not understood.
        Unreadable = "unreadable" for Unreadable,
    }
}

kinds! {
    /// Which [`Limit`](crate::Limit) struck.
    LimitKind {
        /// The chosen analysis reached [`Options::time_limit`](crate::Options).
        Time = "time",
        /// `andersen` stopped telling some objects apart.
        MergedObjects = "merged-objects",
        /// Fewer functions than usual were analysed apart for each call.
        Clones = "clones",
        /// `flow` does not follow the order of statements for some memory.
        FlowCells = "flow-cells",
    }
}
