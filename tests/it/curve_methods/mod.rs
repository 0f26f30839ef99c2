//! The per-curve and per-device methods, and the screening.

pub mod bench;
mod closed_forms;
mod devices;
mod examples;
mod measured;
mod noise;
mod properties;
mod screening;
