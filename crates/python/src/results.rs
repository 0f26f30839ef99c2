//! A run's tables.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use waferfit::internal::{Input, Request};

use crate::arrow::Table;
use crate::errors::raised;

#[pyclass(frozen, module = "waferfit._native")]
pub struct Results(pub waferfit::Results);

#[pyfunction]
pub fn open(py: Python, path: PathBuf) -> PyResult<Results> {
    py.detach(|| waferfit::Results::open(path)).map(Results).map_err(raised)
}

#[pymethods]
impl Results {
    fn names(&self) -> Vec<&str> {
        self.0.names().collect()
    }

    fn table(&self, py: Python, name: &str) -> PyResult<Table> {
        py.detach(|| self.0.table(name)).map(Table).map_err(raised)
    }

    fn units(&self, py: Python, name: &str) -> PyResult<Vec<(String, String)>> {
        let schema = py.detach(|| self.0.schema(name)).map_err(raised)?;
        let fields = schema.fields().iter();
        let units = fields.filter_map(|field| {
            Some((field.name().clone(), field.metadata().get("unit")?.clone()))
        });
        Ok(units.collect())
    }

    #[pyo3(signature = (step, conditions, rows, input))]
    fn plot(
        &self,
        step: &str,
        conditions: Vec<(String, String)>,
        rows: Option<usize>,
        input: Option<&Bound<PyAny>>,
        py: Python,
    ) -> PyResult<String> {
        let mut request = Request::new(step);
        conditions.iter().for_each(|(column, value)| request.allow(column, value));
        request.first = rows;
        if let Some(input) = input {
            request.input = match input.cast::<PyCapsule>() {
                Ok(stream) => Input::Batches(crate::arrow::read(stream)?),
                Err(_) => Input::Path(input.extract()?),
            };
        }
        py.detach(|| waferfit::internal::plot(&self.0, request)).map_err(raised)
    }

    fn path(&self) -> Option<&Path> {
        self.0.dir()
    }

    fn manifest(&self) -> String {
        self.0.manifest_json()
    }

    fn summary(&self) -> String {
        self.0.to_string()
    }
}
