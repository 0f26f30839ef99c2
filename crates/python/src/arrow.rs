//! Tables cross to and from Python as Arrow C streams in capsules, without a copy:
//! <https://arrow.apache.org/docs/format/CDataInterface/PyCapsuleInterface.html>.
//!
//! `pyo3-arrow` does the same, but turns on features of crates below polars, and so would have the
//! wheel compile polars a second time.

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::ArrowError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::InputError;

const STREAM: &CStr = c"arrow_array_stream";

/// A result table, which any Arrow library can take.
#[pyclass(frozen, module = "waferfit._native")]
pub struct Table(pub RecordBatch);

#[pymethods]
impl Table {
    /// The protocol lets a producer keep its own schema, whatever is requested.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }
}

/// Takes every batch of the stream in a capsule. A stream without any gives one with no rows.
pub fn read(capsule: &Bound<PyCapsule>) -> PyResult<Vec<RecordBatch>> {
    let py = capsule.py();
    let pointer = capsule.pointer_checked(Some(STREAM))?.cast::<FFI_ArrowArrayStream>();
    // SAFETY: by the protocol, a capsule of this name points to a valid, aligned `ArrowArrayStream`.
    // No Python code has run since the pointer was taken. `from_raw` moves the stream out and leaves
    // a released one, which the capsule's destructor then passes over.
    #[allow(unsafe_code)]
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr()) };

    let unreadable =
        |error: ArrowError| InputError::new_err(format!("the table cannot be read: {error}"));
    // A producer may compute its batches as they are asked for, on threads that need the GIL.
    let mut reader = py.detach(|| RecordBatchStreamReader::try_new(stream)).map_err(unreadable)?;
    let mut batches = Vec::new();
    while let Some(batch) = py.detach(|| reader.next()) {
        py.check_signals()?;
        batches.push(batch.map_err(unreadable)?);
    }
    if batches.is_empty() {
        batches.push(RecordBatch::new_empty(reader.schema()));
    }
    Ok(batches)
}
