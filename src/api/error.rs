//! Why a call gave no results.

use crate::pipeline::PipelineError;
use crate::plot::PlotError;
use crate::run::RunError;
use crate::tables::TableError;

/// A failure, whose message is the one that the command prints. A bad device is never one.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The pipeline is wrong, or does not fit the data. The command's exit status is 2.
    Pipeline,
    /// No measurements could be read.
    Input,
    /// The run could not go on: its folder is locked, say, or the disk is full.
    Run,
    /// The run was cancelled, and published nothing.
    Cancelled,
    /// A result folder is missing, damaged or replaced.
    Results,
    /// The results have no table of that name.
    NoSuchTable,
    /// A plot names no step, column or row of the results, or too many rows.
    Plot,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string() }
    }

    // These are not `From`, which would make the inner types part of the API.
    pub(super) fn of_pipeline(error: PipelineError) -> Self {
        Self::new(ErrorKind::Pipeline, error)
    }

    pub(super) fn of_table(error: TableError) -> Self {
        Self::new(ErrorKind::Results, error)
    }

    pub(super) fn of_run(error: RunError) -> Self {
        let kind = match error {
            RunError::Usage(_) => ErrorKind::Pipeline,
            RunError::Input(_) => ErrorKind::Input,
            RunError::Failed(_) => ErrorKind::Run,
            RunError::Cancelled => ErrorKind::Cancelled,
        };
        Self::new(kind, error)
    }

    pub(super) fn of_plot(error: PlotError) -> Self {
        let kind = match error {
            PlotError::Usage(_) => ErrorKind::Plot,
            PlotError::Data(_) => ErrorKind::Input,
            PlotError::Results(_) => ErrorKind::Results,
        };
        Self::new(kind, error)
    }

    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}
