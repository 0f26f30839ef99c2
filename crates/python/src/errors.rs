//! Rust's errors as the package's exceptions.

use pyo3::exceptions::{PyKeyError, PyKeyboardInterrupt};
use pyo3::{PyErr, import_exception};
use waferfit::ErrorKind;

import_exception!(waferfit._errors, ArgumentError);
import_exception!(waferfit._errors, InputError);
import_exception!(waferfit._errors, PipelineError);
import_exception!(waferfit._errors, ResultsError);
import_exception!(waferfit._errors, RunError);

pub fn raised(error: waferfit::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Pipeline => PipelineError::new_err(message),
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::Results => ResultsError::new_err(message),
        ErrorKind::NoSuchTable => PyKeyError::new_err(message),
        ErrorKind::Plot => ArgumentError::new_err(message),
        ErrorKind::Cancelled => PyKeyboardInterrupt::new_err(message),
        _ => RunError::new_err(message),
    }
}

pub fn invalid(error: waferfit_core::InvalidCall) -> PyErr {
    ArgumentError::new_err(error.to_string())
}
