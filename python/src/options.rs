//! Reads the arguments that say what to analyse, and how.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use steens_llvm::Options;

use crate::convert::raised;

/// One item, or any iterable of them. A string would else be taken letter by letter.
pub fn several<'py, T: FromPyObjectOwned<'py>>(value: &Bound<'py, PyAny>) -> PyResult<Vec<T>> {
    match value.extract() {
        Ok(only) => Ok(vec![only]),
        Err(cause) => {
            let items = value.try_iter().map_err(|_| Into::<PyErr>::into(cause))?;
            items.map(|item| item?.extract().map_err(Into::into)).collect()
        }
    }
}

fn choice<T: ValueEnum>(py: Python<'_>, option: &str, word: &str) -> PyResult<T> {
    T::from_str(word, false).map_err(|_| {
        let words = T::value_variants().iter().filter_map(|it| Some(it.to_possible_value()?.get_name().to_owned()));
        let words = Vec::from_iter(words).join(", ");
        raised(py, "UsageError", format!("the option `{option}` takes {words}; not {word:?}"))
    })
}

fn set(options: &mut Options, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
    let py = value.py();
    match name {
        "analysis" => options.analysis = choice(py, name, value.extract()?)?,
        "assume" => {
            let words = several::<String>(value)?;
            options.assumptions = words.iter().map(|word| choice(py, name, word)).collect::<PyResult<_>>()?;
        }
        "world" => options.world = choice(py, name, value.extract()?)?,
        "entries" => options.entries = several(value)?,
        "executable_data" => options.executable_data = value.extract()?,
        "program" => options.program = value.extract()?,
        "load" => options.load = several(value)?,
        "libraries" => options.libraries = several(value)?,
        "library_folders" => options.library_folders = several(value)?,
        "models" => options.models = several(value)?,
        "keep_going" => options.keep_going = value.extract()?,
        "time_limit" => {
            let limit = value.extract::<Option<f64>>()?.map(Duration::try_from_secs_f64).transpose();
            let refusal = |_| raised(py, "UsageError", format!("the option `time_limit` takes seconds; not {value}"));
            options.time_limit = limit.map_err(refusal)?;
        }
        "jobs" => options.jobs = value.extract()?,
        "clang" => options.clang = value.extract::<Option<PathBuf>>()?,
        // One string might hold several flags, so it must be a list.
        "cflags" => options.cflags = value.extract()?,
        "no_cache" => options.no_cache = value.extract()?,
        _ => return Err(PyTypeError::new_err("there is no such option")),
    }
    Ok(())
}

pub fn from_keywords(keywords: Option<&Bound<'_, PyDict>>) -> PyResult<Options> {
    let mut options = Options::default();
    for (name, value) in keywords.into_iter().flatten() {
        let py = name.py();
        set(&mut options, name.extract()?, &value).map_err(|error| match error.is_instance_of::<PyTypeError>(py) {
            true => PyTypeError::new_err(format!("`{name}`: {}", error.value(py))),
            false => error,
        })?;
    }
    Ok(options)
}
