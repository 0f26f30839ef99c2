//! The current model and its calibration.

mod equations;

pub use equations::{Channel, CurrentModel, Parameters};
