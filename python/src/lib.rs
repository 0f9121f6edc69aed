//! The native part of the Python package. It only translates: every answer is the Rust library's.

mod analysis;
mod convert;
mod handles;
mod options;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::analysis::{Analysis, programs};
    #[pymodule_export]
    use super::handles::{Class, Function, Instruction, Object, Pointer};

    #[pymodule_export]
    #[expect(non_upper_case_globals, reason = "Python's name for it")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
