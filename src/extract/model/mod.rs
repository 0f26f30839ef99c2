//! The compact threshold and current models, and their calibration.

pub mod current;
mod stack;
pub mod threshold;
mod transistor;

pub use stack::Stack;
pub use threshold::ThresholdModel;
pub use transistor::{Biased, CompactModel};
