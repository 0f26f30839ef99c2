//! Sampled signals: their noise, smoothed derivatives, peaks and crossings.

mod even;
mod interpolate;
mod orthogonal;
pub mod roughness;
mod sensitivity;
mod stencil;
pub mod vector;

pub use even::{Even, even_step};
pub use interpolate::{Peak, Polynomial, peak, sample};
pub use orthogonal::each_basis;
pub use sensitivity::Sensitivity;
pub use stencil::{Order, Stencil};
