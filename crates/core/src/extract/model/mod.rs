//! The compact threshold and current models, and their calibration.
//!
//! Each model has a `Design`, which sorts a die's data into stages. `Design::staged` calibrates
//! one cell of a grid of physical parameters, [`Map`] finds the best cell, and
//! `Design::conclude` polishes and grades it.

pub mod current;
pub mod example;
mod misfit;
mod search;
mod stack;
pub mod threshold;
mod transistor;
pub mod verdict;

pub use misfit::Misfit;
pub use search::{Cell, Map, Scored};
pub use stack::Stack;
pub use threshold::ThresholdModel;
pub use transistor::{Biased, CompactModel};
pub use verdict::Diagnosis;
