//! The library's handles as Python classes. Each keeps its analysis alive.

use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use steens_llvm as rust;

use crate::convert::{Context, Convert, Value, converts};

/// Defines the class for the handle of one name. Its `searches` take long enough to release the interpreter's lock.
macro_rules! handle {
    (
        $(#[doc = $doc:literal])* $name:ident, |$it:ident|
        properties { $($(#[doc = $property_doc:literal])* $property:ident = $property_value:expr,)* }
        methods { $($(#[doc = $method_doc:literal])* $method:ident($($other:ident: $kind:ident)?) = $method_value:expr,)* }
        searches { $($(#[doc = $search_doc:literal])* $search:ident() = $search_value:expr,)* }
    ) => {
        $(#[doc = $doc])*
        #[pyclass(frozen, module = "steens_llvm")]
        pub struct $name {
            owner: Arc<rust::Analysis>,
            raw: u32,
        }

        converts!(rust::$name<'_> => |it, context| {
            $name { owner: context.owner.expect("a handle comes from an analysis").clone(), raw: it.to_raw() }
        });

        impl $name {
            fn get(&self) -> rust::$name<'_> {
                rust::$name::from_raw(&self.owner, self.raw).expect("the analysis gave this number")
            }

            fn answer<'py>(&self, py: Python<'py>, answer: impl Convert) -> Value<'py> {
                answer.convert(Context { py, owner: Some(&self.owner) })
            }
        }

        #[pymethods]
        impl $name {
            $($(#[doc = $property_doc])*
            #[getter]
            fn $property<'py>(&self, py: Python<'py>) -> Value<'py> {
                let $it = self.get();
                self.answer(py, $property_value)
            })*

            $($(#[doc = $method_doc])*
            fn $method<'py>(&self, py: Python<'py> $(, $other: &$kind)?) -> Value<'py> {
                let $it = self.get();
                $(let $other = $other.get();)?
                self.answer(py, $method_value)
            })*

            $($(#[doc = $search_doc])*
            fn $search<'py>(&self, py: Python<'py>) -> Value<'py> {
                let $it = self.get();
                self.answer(py, py.detach(|| $search_value))
            })*

            fn __richcmp__(&self, other: &Self, comparison: pyo3::basic::CompareOp) -> bool {
                comparison.matches(self.get().cmp(&other.get()))
            }

            fn __copy__(this: Py<Self>) -> Py<Self> {
                this
            }

            fn __deepcopy__(this: Py<Self>, _memo: &Bound<'_, PyAny>) -> Py<Self> {
                this
            }

            fn __hash__(&self) -> u64 {
                self.raw.into()
            }

            fn __str__(&self) -> String {
                self.get().to_string()
            }

            fn __repr__(&self) -> String {
                format!("<{} {}>", stringify!($name), self.get().to_string().escape_debug())
            }
        }
    };
}

handle! {
    /// A function that the program defines or declares; or `<unseen code>`, which stands for all code outside it.
    Function, |it|
    properties {
        /// Its symbol, as in the report.
        name = it.name(),
        /// Its name, or `file.c:name` where a function of another file has that name too.
        label = it.label(),
        /// Where it is defined; None without debug info.
        place = it.place(),
        /// Whether the program has its instructions.
        is_defined = it.is_defined(),
        /// Whether it is `<unseen code>`.
        is_unseen_code = it.is_unseen_code(),
    }
    methods {
        /// All of them, in order. The report lists only those that yield a pointer, touch memory or call.
        instructions() = Vec::from_iter(it.instructions()),
        /// The parameters of its definition, as LLVM has them; None for one that is no pointer.
        parameters() = it.parameters(),
        /// The functions that it may enter next. A library function has its callbacks, and the others that it may call.
        callees() = Vec::from_iter(it.callees()),
        /// The functions that may enter it. It may also run without one: see `root_kinds`.
        callers() = Vec::from_iter(it.callers()),
        /// The ways in which it may run without a caller, such as "main", "thread", "signal" or "exported".
        root_kinds() = it.root_kinds(),
    }
    searches {
        /// What it may read and write, with all that it calls, and with the threads and handlers that it starts.
        effects() = it.effects(),
        /// The same without those threads and handlers. What `exit` runs counts.
        effects_alone() = it.effects_alone(),
    }
}

handle! {
    /// An instruction of LLVM's.
    Instruction, |it|
    properties {
        /// The function that has it.
        function = it.function(),
        /// Its position in that function, from 0: the report's `index`.
        index = it.index(),
        /// As LLVM spells it: "load", "store", "call", "getelementptr".
        opcode = it.opcode(),
        /// Where it is in the source; None without debug info.
        place = it.place(),
        /// What a load, a store or an indirect call goes through, as the source spells it.
        expression = it.expression(),
        /// The pointer that it yields, or None.
        result = it.result(),
        /// The address that a load, a store or an atomic operation touches, or None.
        accessed = it.accessed(),
        /// The class of its result: the report's `class`. A pointer without one may alias anything.
        class_id = it.class(),
        /// The class of what it touches: the report's `access`.
        access_class = it.access_class(),
        /// Whether it is a call: by name, through a pointer, or of inline assembly.
        is_call = it.is_call(),
        /// Whether it is a call through a pointer.
        is_indirect_call = it.is_indirect_call(),
        /// Why an indirect call has no known function: "dead-code", "never-set", "lost" or "ruled-out".
        no_target = it.no_target(),
    }
    methods {
        /// The objects that its result may point to. None if it yields no pointer, or if that may be any object.
        points_to() = it.points_to(),
        /// Whether two instructions may be about the same memory. False is never wrong.
        ///
        /// A load or store stands for the bytes that it touches, and any other instruction for the objects that its
        /// result points into. For what a call touches, see `effects`.
        may_alias(other: Instruction) = it.may_alias(other),
        /// The functions that a call may enter, with `<unseen code>` last.
        callees() = Vec::from_iter(it.callees()),
        /// The functions that a library function may call back for this call, as `qsort` does.
        callbacks() = Vec::from_iter(it.callbacks()),
        /// The arguments of a call, as LLVM has them; None for one that is null or no pointer.
        arguments() = it.arguments(),
    }
    searches {
        /// What it may read and write; for a call, with all that may run because of it.
        effects() = it.effects(),
    }
}

handle! {
    /// A value that is an address: a result, an operand or a parameter.
    Pointer, |it|
    properties {
        /// The class that it points into. Without one it may alias anything.
        class_id = it.class(),
    }
    methods {
        /// The objects that it may point to; None if none is known, so that it may be any.
        points_to() = it.points_to(),
        /// The same with the offsets.
        targets() = it.targets(),
        /// Whether it may point into this object. False is never wrong.
        may_point_to(object: Object) = it.may_point_to(object),
        /// Whether the two may point into one object. False is never wrong.
        may_alias(other: Pointer) = it.may_alias(other),
    }
    searches {}
}

handle! {
    /// A piece of memory: a variable, a function, or all the blocks from one call of an allocator.
    Object, |it|
    properties {
        /// What it is, such as "stack", "heap", "global" or "function".
        kind = it.kind(),
        /// As in the report: `width`, `malloc@demo.c:7`.
        name = it.name(),
        /// The same with the function of a local: `main:width`.
        label = it.label(),
        /// Where it is declared or allocated.
        place = it.place(),
        /// The function that declares or allocates it, or None.
        function = it.function(),
        /// The instruction that makes it, or None.
        instruction = it.instruction(),
        /// Its class. Only the fixed addresses have none.
        class_id = it.class(),
        /// Whether unseen code may reach it. False is never wrong.
        has_escaped = it.has_escaped(),
    }
    methods {
        /// The objects that the pointers stored in it may point to; None if none is known.
        points_to() = it.points_to(),
        /// Whether the two are one. Of an object from another analysis nothing is known, so then it is True.
        may_be(other: Object) = it.may_be(other),
    }
    searches {
        /// The objects that may hold a pointer to it.
        pointed_to_by() = it.pointed_to_by(),
        /// The instructions whose result may point to it, also those with no known object.
        pointers() = it.pointers(),
    }
}

handle! {
    /// The objects that Steensgaard's analysis does not tell apart. Every analysis has the same classes.
    Class, |it|
    properties {
        /// As in the report, and its position in `Analysis.classes()`.
        id = it.id(),
        /// Whether it holds the memory of unseen code, and with that all that has escaped.
        is_external = it.is_external(),
    }
    methods {
        /// The objects in it.
        objects() = Vec::from_iter(it.objects()),
        /// The class that the pointers stored in its objects point into, or None.
        points_to() = it.points_to(),
    }
    searches {}
}
