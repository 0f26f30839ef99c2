//! What a run tells its observer as it goes.

use serde::Serialize;

use crate::device::WaferKey;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event<'a> {
    Started {
        files: usize,
        wafers: usize,
        points: u64,
    },
    /// The wafer's results are stored, and survive whatever ends the run.
    WaferDone {
        #[serde(flatten)]
        key: &'a WaferKey,
        steps_computed: usize,
        steps_reused: usize,
        seconds: f64,
    },
    /// A lot step that works long has begun another part of its work.
    StepWorking {
        step: &'a str,
        activity: &'a str,
    },
    /// The step's tables are written, but not yet published.
    StepDone {
        step: &'a str,
        rows: usize,
        seconds: f64,
    },
}

pub type Observer<'a> = &'a (dyn Fn(Event) + Sync);
