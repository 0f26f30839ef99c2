//! Turns wafers of MOSFET measurements into device parameters.
//!
//! A [`Run`] takes a [`Pipeline`] over files or record batches, and gives [`Results`]: the tables
//! that the `waferfit` command writes. For single curves as slices, without Arrow, see the
//! `waferfit-core` crate.
//!
//! ```
//! use std::sync::Arc;
//!
//! use waferfit::arrow_array::cast::AsArray;
//! use waferfit::arrow_array::types::Float64Type;
//! use waferfit::arrow_array::{ArrayRef, Float64Array, RecordBatch};
//! use waferfit::{Pipeline, Run};
//!
//! // One curve, whose current per square is 100 nA at 0.45 V.
//! let vgs: Vec<f64> = (0..=60).map(|step| 0.02 * f64::from(step)).collect();
//! let charge = |vgs: f64| ((vgs - 0.45) / 0.035).exp().ln_1p();
//! let ids: Vec<f64> = vgs.iter().map(|&vgs| 1e-6 * charge(vgs) / charge(0.45)).collect();
//! let column = |values: Vec<f64>| Arc::new(Float64Array::from(values)) as ArrayRef;
//! let points = RecordBatch::try_from_iter([("vgs", column(vgs)), ("ids", column(ids))])?;
//!
//! let pipeline = Pipeline::from_text(
//!     "{version: 1,
//!       input: {defaults: {vds: 0.05, w_um: 10, l_um: 1}},
//!       steps: {vt: {uses: constant_current}}}",
//! )?;
//! let table = Run::new(pipeline).batches([points]).execute()?.table("vt")?;
//! assert_eq!(table["status"].as_string::<i32>().value(0), "ok");
//! assert!((table["vt"].as_primitive::<Float64Type>().value(0) - 0.45).abs() < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A run has a thread pool of its own. It installs no panic hook or signal handler, never exits, and
//! prints nothing unasked. Only [`main`], which is the command, does those things.

#![warn(missing_docs)]

// A module imports only from those declared before it; `docs/design.md` describes the layers.
use waferfit_core::internal::{device, extract, numeric};

mod cancel;
mod tables;
mod wording;

mod input;
mod stats;
mod synth;

mod spice;

mod steps;

mod init;
mod pipeline;

mod run;

mod plot;

mod report;

mod cli;

mod api;

pub use api::{Error, ErrorKind, Pipeline, Progress, Results, Run};
pub use cancel::Cancel;
pub use cli::main;
pub use {arrow_array, arrow_schema};

/// What the Python package builds on. It is no part of the API, and changes without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::api::plot;
    pub use crate::cli::{command, silence_caught_panics};
    pub use crate::plot::{Input, Request};
}

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
