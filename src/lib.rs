//! Turns wafers of MOSFET measurements into device parameters.
//!
//! The product is the `waferfit` command, and [`main`] is the only public item.
//! A module imports only from those declared before it; `docs/design.md` describes the layers.

use waferfit_core::internal::{device, extract, numeric};

mod tables;

mod input;
mod stats;
mod synth;

mod steps;

mod pipeline;

mod run;

mod report;

mod cli;

pub use cli::main;
