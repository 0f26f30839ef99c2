//! What a run tells its caller as it goes.

use crate::run::Event;

/// A stage that a run has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The input has been surveyed.
    #[non_exhaustive]
    Started {
        /// How many [`Progress::WaferDone`] will follow.
        wafers: usize,
    },
    /// A wafer's steps are done, or were found in the cache.
    #[non_exhaustive]
    WaferDone {
        /// `None` where the input names no lot.
        lot: Option<&'a str>,
        /// `None` where the input names no wafer.
        wafer: Option<&'a str>,
    },
    /// A step that works long, such as `spice_model`, has begun another part of its work.
    #[non_exhaustive]
    StepWorking {
        /// Its id in the pipeline.
        step: &'a str,
        /// What it is doing, in words.
        activity: &'a str,
    },
    /// A step's tables are complete.
    #[non_exhaustive]
    StepDone {
        /// Its id in the pipeline.
        step: &'a str,
        /// The rows of its main table.
        rows: usize,
    },
}

impl<'a> Progress<'a> {
    pub(super) fn of(event: Event<'a>) -> Self {
        match event {
            Event::Started { wafers, .. } => Self::Started { wafers },
            Event::WaferDone { key, .. } => {
                Self::WaferDone { lot: key.lot.as_deref(), wafer: key.wafer.as_deref() }
            }
            Event::StepWorking { step, activity } => Self::StepWorking { step, activity },
            Event::StepDone { step, rows, .. } => Self::StepDone { step, rows },
        }
    }
}
