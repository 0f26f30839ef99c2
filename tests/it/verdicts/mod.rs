//! Verdicts and errors of the per-curve and per-device steps, on benches that are not perfect.

mod bounds;
mod cases;
mod cross_checks;
mod errors;
mod synth;
mod wafers;

use crate::curve_methods::bench::{Transistor, volts};
use crate::support::{Point, Record};

/// Whether later steps would count this value.
fn trusts(row: &Record, column: &str) -> bool {
    row.maybe(column).is_some() && row.trusts(column)
}

/// Whether the truth lies within three standard errors of this value.
fn covers(row: &Record, column: &str, truth: f64) -> bool {
    let error = row.maybe(&format!("{column}_se")).unwrap_or(0.0);
    (row.number(column) - truth).abs() <= 3.0 * error
}

fn transfer(device: Transistor, vds: f64) -> Vec<Point> {
    device.sweep(Transistor::acm, &volts(-0.3, 1.8, 0.025), vds)
}

/// In mV/dec.
fn true_swing(device: Transistor) -> f64 {
    1e3 * std::f64::consts::LN_10 * device.n * device.phi_t()
}
