//! Turns the library's answers into Python values: a struct into the dataclass of its name, an error into an exception.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyType};
use pyo3::{IntoPyObjectExt, intern};
use steens_llvm as rust;

pub type Value<'py> = PyResult<Bound<'py, PyAny>>;

#[derive(Clone, Copy)]
pub struct Context<'a, 'py> {
    pub py: Python<'py>,
    /// The analysis that the handles in an answer keep alive.
    pub owner: Option<&'a Arc<rust::Analysis>>,
}

pub trait Convert {
    fn convert<'py>(self, context: Context<'_, 'py>) -> Value<'py>;
}

/// Implements [`Convert`] for several types by one expression.
macro_rules! converts {
    ($($kind:ty),+ => |$it:ident, $context:ident| $value:expr) => {$(
        impl Convert for $kind {
            fn convert<'py>(self, $context: Context<'_, 'py>) -> Value<'py> {
                let $it = self;
                $value.into_bound_py_any($context.py)
            }
        }
    )+};
}
pub(crate) use converts;

converts!(bool, u32, u64, usize, i64, String, &str => |it, context| it);
converts!(Duration => |it, context| it.as_secs_f64());
converts!(rust::ClassId => |it, context| it.0);
converts!(rust::Algorithm, rust::Assumption, rust::World => |it, context| it.to_string());
converts!(rust::CycleKind, rust::LimitKind, rust::ObjectKind, rust::RootKind => |it, context| it.as_str());
converts!(rust::UnboundedKind, rust::Way => |it, context| it.as_str());

macro_rules! dataclasses {
    ($($name:ident $(<$life:lifetime>)? { $($field:ident $(as $key:ident)?),+ })+) => {$(
        converts!(rust::$name $(<$life>)? => |it, context| {
            static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
            let fields = PyDict::new(context.py);
            $(fields.set_item(intern!(context.py, dataclasses!(@key $field $($key)?)), it.$field.convert(context)?)?;)+
            CLASS.import(context.py, "steens_llvm.answers", stringify!($name))?.call((), Some(&fields))?
        });
    )+};
    (@key $field:ident) => { stringify!($field) };
    (@key $field:ident $key:ident) => { stringify!($key) };
}

dataclasses! {
    Accessor { function, place, opcode, direct }
    Assertion { kind, function, place, may_alias, must_alias, status }
    Call { caller, place, indirect, expression, callees, no_target, callbacks }
    Cycle<'_> { kind, members, example }
    Effect<'_> { object, member, direct, instruction }
    Effects<'_> { reads, writes, unknown_reads, unknown_writes }
    Explanation { possible, steps }
    Frame { function, bytes, indirect, modelled }
    LargeClass<'_> { class as class_, statements, functions, missing_models }
    Leak { function, place, allocator, resource, via, allocated_at, reachable_from_global, on_some_paths, path }
    Limit { kind, text }
    Link { caller, callee, way, place, expression }
    Misuse { kind, function, place, resource, freed_at, allocated_at, path }
    Paths { chains, left_out }
    Place { file, line, column }
    Program { name, kind, modules, libraries, unseen_files, may_load }
    StackDepth { name, kind, bound, path, unbounded }
    Stats<'_> { class_sizes, times, largest, widest_calls, allocator_models }
    Step { place, notes, statements }
    Target<'_> { object, via, offset, stride }
    Unbounded { function, cause, inside }
}

impl<T: Convert> Convert for Option<T> {
    fn convert<'py>(self, context: Context<'_, 'py>) -> Value<'py> {
        self.map(|it| it.convert(context)).transpose()?.into_bound_py_any(context.py)
    }
}

impl<T: Convert> Convert for Vec<T> {
    fn convert<'py>(self, context: Context<'_, 'py>) -> Value<'py> {
        self.into_iter().map(|it| it.convert(context)).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(context.py)
    }
}

impl<A: Convert, B: Convert> Convert for (A, B) {
    fn convert<'py>(self, context: Context<'_, 'py>) -> Value<'py> {
        (self.0.convert(context)?, self.1.convert(context)?).into_bound_py_any(context.py)
    }
}

converts!(BTreeMap<usize, usize> => |it, context| it);

impl<T: Convert> Convert for Result<T, rust::Error> {
    fn convert<'py>(self, context: Context<'_, 'py>) -> Value<'py> {
        self.map_err(|error| exception(context.py, &error))?.convert(context)
    }
}

pub fn exception(py: Python<'_>, error: &rust::Error) -> PyErr {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<std::io::Error>());
    let name = match error.kind() {
        rust::ErrorKind::Usage => "UsageError",
        rust::ErrorKind::Input | rust::ErrorKind::NeedsNewerBuild => "InputError",
        rust::ErrorKind::UnknownName => "UnknownNameError",
        rust::ErrorKind::Io if cause.is_some_and(|it| it.kind() == std::io::ErrorKind::NotFound) => "NotFoundError",
        rust::ErrorKind::Io => "IoError",
        _ => "InternalError",
    };
    raised(py, name, error.to_string())
}

/// The exception of this name in `steens_llvm.errors`.
pub fn raised(py: Python<'_>, name: &str, message: String) -> PyErr {
    let made = py.import("steens_llvm.errors").and_then(|errors| errors.call_method1(name, (message,)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
