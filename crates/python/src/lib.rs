//! The native half of waferfit's Python package. The half in `python/waferfit` has the signatures,
//! docstrings and exception classes that users see, and is its only caller.

mod arrow;
mod curves;
mod errors;
mod results;
mod run;

use std::ffi::OsString;

use pyo3::prelude::*;

// The command's allocator, for the same speed. It serves this module's Rust code alone.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `waferfit` command, and returns its exit status.
#[pyfunction(name = "main")]
fn command(py: Python, launcher: Vec<OsString>, args: Vec<OsString>) -> u8 {
    py.detach(|| waferfit::internal::command(launcher, args))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    // This module has its own copy of Rust's runtime, so the hook touches no other code.
    waferfit::internal::silence_caught_panics();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<arrow::Table>()?;
    module.add_class::<results::Results>()?;
    module.add_class::<run::Run>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(results::open, module)?)?;
    module.add_function(wrap_pyfunction!(curves::threshold, module)?)?;
    module.add_function(wrap_pyfunction!(curves::figures, module)?)?;
    module.add_function(wrap_pyfunction!(curves::channel_length, module)?)
}
