//! The threshold model and its calibration.

mod equations;

pub use equations::{Parameters, ThresholdModel};
