//! The class `Analysis`. Whatever solves or searches runs without the interpreter's lock.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use steens_llvm as rust;

use crate::convert::{Context, Convert, Value, exception, raised};
use crate::options::{from_keywords, several};

/// How long Ctrl-C may go unnoticed.
const SIGNAL_DELAY: Duration = Duration::from_millis(50);

/// Analysis(inputs, **options) loads the inputs as one program, and analyses it.
///
/// The inputs are C files, bitcode, archives, a capture folder or a compilation database. The options are `analysis`
/// ("steensgaard", "refined", "andersen" or "flow"), `assume` ("typed-calls", "typed-memory"), `world` ("auto", "open" or
/// "closed"), `entries`, `executable_data`, `program`, `load`, `libraries`, `library_folders`, `models`, `keep_going`,
/// `time_limit` (in seconds), `jobs`, `clang`, `cflags` and `no_cache`.
///
/// A pointer is named as on the command line: `function:variable`, `global`, `server.owner` or `file.c:LINE`. A name
/// means the pointer that it holds, and `&name` its own storage. Threads may share an analysis.
#[pyclass(frozen, module = "steens_llvm")]
pub struct Analysis(Arc<rust::Analysis>);

/// One name, or several.
#[derive(Default)]
struct Names(Vec<String>);

impl<'py> FromPyObject<'_, 'py> for Names {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        several(&value).map(Self)
    }
}

impl Names {
    fn all(&self) -> Vec<&str> {
        self.0.iter().map(String::as_str).collect()
    }
}

/// The programs and shared libraries among the inputs: what the option `program` can choose.
#[pyfunction]
#[pyo3(signature = (inputs, **options))]
pub fn programs<'py>(inputs: &Bound<'py, PyAny>, options: Option<&Bound<'_, PyDict>>) -> Value<'py> {
    let (py, inputs, options) = (inputs.py(), several::<PathBuf>(inputs)?, from_keywords(options)?);
    py.detach(|| rust::programs(&inputs, &options)).convert(Context { py, owner: None })
}

impl Analysis {
    /// Python notices Ctrl-C only between its own steps, so another thread solves. An interrupted one runs to its end.
    fn solve(
        py: Python<'_>,
        job: impl FnOnce() -> Result<rust::Analysis, rust::Error> + Send + 'static,
    ) -> PyResult<Self> {
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new().spawn(move || drop(sender.send(job())))?;
        let solved = py.detach(move || {
            loop {
                match receiver.recv_timeout(SIGNAL_DELAY) {
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                    outcome => break PyResult::Ok(outcome.ok()),
                }
            }
        })?;
        let solved = solved.ok_or_else(|| raised(py, "InternalError", "the analysis ended without a result".into()))?;
        solved.map(|it| Self(Arc::new(it))).map_err(|error| exception(py, &error))
    }

    fn answer<'py>(&self, py: Python<'py>, answer: impl Convert) -> Value<'py> {
        answer.convert(Context { py, owner: Some(&self.0) })
    }

    fn ask<'a, 'py, T: Convert + Send>(
        &'a self,
        py: Python<'py>,
        ask: impl FnOnce(&'a rust::Analysis) -> T + Send,
    ) -> Value<'py> {
        self.answer(py, py.detach(|| ask(&self.0)))
    }
}

/// Adds the properties and the questions that are just the library's of the same name.
macro_rules! with_questions {
    (
        properties { $($(#[doc = $property_doc:literal])* $property:ident,)* }
        questions { $($(#[doc = $doc:literal])* $question:ident($($name:ident),*),)* }
        $($others:tt)*
    ) => {
        #[pymethods]
        impl Analysis {
            $($(#[doc = $property_doc])*
            #[getter]
            fn $property<'py>(&self, py: Python<'py>) -> Value<'py> {
                self.answer(py, self.0.$property())
            })*

            $($(#[doc = $doc])*
            fn $question<'py>(&self, py: Python<'py>, $($name: &str),*) -> Value<'py> {
                self.ask(py, |it| it.$question($($name),*))
            })*

            $($others)*
        }
    };
}

with_questions! {
    properties {
        /// The analysis that gave the answers.
        algorithm,
        /// The analysis that was asked for, if it reached the time limit; else None.
        fell_back_from,
        /// "open" or "closed".
        world,
        /// Why it is that world, in the words of the report.
        world_reason,
        /// The promises that the answers rest on.
        assumptions,
        /// The limits that struck. Each has made answers wider, and none has made one wrong.
        limits,
        /// The report's notes, such as on how the modules may differ from what was built.
        notes,
        /// The functions and variables that have neither a definition nor a model.
        unmodelled,
        /// The inputs that count as unseen code.
        unseen_files,
    }
    questions {
        /// The one function of this name. `file.c:name` picks among static ones.
        function(name),
        /// All functions of this name.
        functions_named(name),
        /// Whether two pointers may point into the same object. False is never wrong.
        may_alias(a, b),
        /// Whether two pointers are certainly one address. Only "flow" ever says so.
        must_alias(a, b),
        /// The names of the objects that a pointer may point to; None if none is known, so that it may be any.
        points_to(pointer),
        /// The same as objects, with the offsets.
        targets(pointer),
        /// The names of the variables that may point into the same object as a pointer.
        aliases_of(pointer),
        /// The instructions that may write what a pointer points to; the direct ones first.
        writers(pointer),
        /// The instructions that may read what a pointer points to; the direct ones first.
        readers(pointer),
        /// Under "flow": the stores that may have written what the loads at `file.c:LINE` read.
        reaching(place),
        /// Why two pointers may alias.
        why(a, b),
        /// Why the call at `file.c:LINE` may reach a function.
        why_calls(place, function),
        /// Why unseen code may reach what a pointer points to.
        why_escapes(pointer),
        /// Every call, function by function. For a graph, see `call_edges`.
        call_graph(),
        /// The groups of functions that may call each other, the surest first.
        cycles(),
        /// The functions that run without a caller in the program, each with the way in which it does.
        roots(),
        /// The functions that can never run.
        unreachable(),
        /// The allocation sites that are never freed; under "flow", also what some path loses.
        leaks(),
        /// The uses after `free`, and the double frees. It needs any analysis but the default.
        frees(),
        /// The calls of `MAYALIAS`, `NOALIAS` and their kin, each with our answer.
        assertions(),
        /// How wide the answers are, and what made them so.
        stats(),
    }

    #[new]
    #[pyo3(signature = (inputs, **options))]
    fn new(inputs: &Bound<'_, PyAny>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let (paths, options) = (several::<PathBuf>(inputs)?, from_keywords(options)?);
        Self::solve(inputs.py(), move || rust::Analysis::run(&paths, &options))
    }

    /// Analyses modules of bitcode that are in memory, from clang 15 or later.
    #[staticmethod]
    #[pyo3(signature = (modules, **options))]
    fn from_bitcode(modules: &Bound<'_, PyAny>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let bytes = Vec::from_iter(several::<PyBackedBytes>(modules)?.iter().map(|it| it.to_vec()));
        let options = from_keywords(options)?;
        Self::solve(modules.py(), move || {
            rust::Analysis::from_bitcode(&Vec::from_iter(bytes.iter().map(Vec::as_slice)), &options)
        })
    }

    /// The functions that the program defines, in the order of the report.
    fn functions<'py>(&self, py: Python<'py>) -> Value<'py> {
        self.answer(py, Vec::from_iter(self.0.functions()))
    }

    /// The objects of all classes.
    fn objects<'py>(&self, py: Python<'py>) -> Value<'py> {
        self.answer(py, Vec::from_iter(self.0.objects()))
    }

    /// The classes; a class id is a position in this list.
    fn classes<'py>(&self, py: Python<'py>) -> Value<'py> {
        self.answer(py, Vec::from_iter(self.0.classes()))
    }

    /// The call graph as pairs of labels, caller first: `networkx.DiGraph(analysis.call_edges())`.
    fn call_edges<'py>(&self, py: Python<'py>) -> Value<'py> {
        self.ask(py, |it| Vec::from_iter(it.call_edges().into_iter().map(|(from, to)| (from.label(), to.label()))))
    }

    /// The chains of calls from some functions to others that pass through none of `avoid`. If there is none, no run has one.
    #[pyo3(signature = (start, end, avoid = Names::default()), text_signature = "($self, start, end, avoid=())")]
    fn paths<'py>(&self, py: Python<'py>, start: Names, end: Names, avoid: Names) -> Value<'py> {
        self.ask(py, |it| it.paths(&start.all(), &end.all(), &avoid.all()))
    }

    /// These functions, and all that may run because of them.
    fn reachable_from<'py>(&self, py: Python<'py>, functions: Names) -> Value<'py> {
        self.ask(py, |it| it.reachable_from(&functions.all()))
    }

    /// These functions, and all that may lead to one of them.
    fn leading_to<'py>(&self, py: Python<'py>, functions: Names) -> Value<'py> {
        self.ask(py, |it| it.leading_to(&functions.all()))
    }

    /// The deepest stack below each of these functions; with none, below every root. It needs a capture folder.
    #[pyo3(signature = (functions = Names::default()), text_signature = "($self, functions=())")]
    fn stack<'py>(&self, py: Python<'py>, functions: Names) -> Value<'py> {
        self.ask(py, |it| it.stack(&functions.all()))
    }

    /// The report as text, as `--format json` writes it.
    fn to_json(&self, py: Python<'_>) -> PyResult<String> {
        let mut text = Vec::new();
        py.detach(|| self.0.write_json(&mut text))?;
        Ok(String::from_utf8(text)?)
    }

    fn __repr__(&self) -> String {
        let (functions, classes) = (self.0.functions().len(), self.0.classes().len());
        format!("<Analysis {}, {} world, {functions} functions, {classes} classes>", self.0.algorithm(), self.0.world())
    }
}
