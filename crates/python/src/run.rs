//! Runs a pipeline on threads of its own, while the caller's thread listens for Ctrl-C.

use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use waferfit::{Cancel, Pipeline};

use crate::errors::{RunError, raised};
use crate::results::Results;

/// Short enough that Ctrl-C feels immediate.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// A run that is being set up; `None` once it has been executed.
#[pyclass(module = "waferfit._native")]
pub struct Run(Option<waferfit::Run<'static>>);

impl Run {
    fn of(pipeline: Result<Pipeline, waferfit::Error>) -> PyResult<Self> {
        Ok(Self(Some(waferfit::Run::new(pipeline.map_err(raised)?))))
    }
}

#[pymethods]
impl Run {
    #[staticmethod]
    fn from_file(path: PathBuf) -> PyResult<Self> {
        Self::of(Pipeline::from_file(path))
    }

    #[staticmethod]
    fn from_text(text: &str) -> PyResult<Self> {
        Self::of(Pipeline::from_text(text))
    }

    fn read_path(&mut self, path: PathBuf) {
        self.0 = self.0.take().map(|run| run.input(path));
    }

    fn read_stream(&mut self, capsule: &Bound<PyCapsule>) -> PyResult<()> {
        let batches = crate::arrow::read(capsule)?;
        self.0 = self.0.take().map(|run| run.batches(batches));
        Ok(())
    }

    fn keep_history(&mut self, rehash: bool) {
        self.0 = self.0.take().map(|run| run.partitioned(true).rehash(rehash));
    }

    fn execute(
        &mut self,
        py: Python,
        out: Option<PathBuf>,
        threads: usize,
        bar: bool,
    ) -> PyResult<Results> {
        let run = self.0.take().ok_or_else(|| RunError::new_err("the run is over"))?;
        let cancel = Cancel::new();
        let mut run = run.threads(threads).progress_bar(bar).cancel_with(&cancel);
        if let Some(out) = out {
            run = run.out(out);
        }
        py.detach(|| interruptibly(run, &cancel)).map(Results)
    }
}

/// Python runs a signal's handler only when asked, and only on its main thread. If the handler
/// raises, the run is cancelled, and has cleared up and freed its folder before this returns.
fn interruptibly(run: waferfit::Run, cancel: &Cancel) -> PyResult<waferfit::Results> {
    thread::scope(|scope| {
        let (sender, outcome) = mpsc::channel();
        let worker = thread::Builder::new()
            .spawn_scoped(scope, move || drop(sender.send(run.execute())))
            .map_err(|error| RunError::new_err(format!("cannot start threads: {error}")))?;
        let outcome = loop {
            match outcome.recv_timeout(SIGNAL_INTERVAL) {
                Ok(outcome) => break outcome.map_err(raised),
                Err(RecvTimeoutError::Disconnected) => {
                    break Err(RunError::new_err("a bug in waferfit stopped it; please report it"));
                }
                Err(RecvTimeoutError::Timeout) => {
                    // An interpreter that is shutting down cannot be attached to.
                    if let Some(Err(interrupt)) = Python::try_attach(|py| py.check_signals()) {
                        cancel.cancel();
                        break Err(interrupt);
                    }
                }
            }
        };
        // A panic has been reported above, as a channel that closed without an outcome.
        let _ = worker.join();
        outcome
    })
}
