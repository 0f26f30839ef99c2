//! The physics: pure functions on slices, in the n-channel convention.

pub mod assemble;
pub mod card;
pub mod curve;
pub mod length;
pub mod model;
