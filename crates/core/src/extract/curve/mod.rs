//! Methods that work on one curve or one device.

pub mod acm;
pub mod bounds;
pub mod constant_current;
pub mod conventions;
pub mod degradation;
pub mod figures;
pub mod gm_over_id;
pub mod lcdo;
pub mod mobility;
pub mod pec;
pub mod regime;
pub mod screen;
mod single_theta;
pub mod sketch;
pub mod swing;
pub mod tangent;
#[cfg(test)]
mod tests;
pub mod trace;
mod workspace;
pub mod y_function;

pub use workspace::Workspace;
