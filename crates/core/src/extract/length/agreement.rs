//! Compares several estimates of one quantity.

use crate::numeric::Estimate;
use crate::numeric::regression::median;

/// The median, with the larger of the usual standard error and the usual distance from it.
pub fn consensus(estimates: &[Estimate]) -> Estimate {
    let middle =
        |of: &dyn Fn(&Estimate) -> f64| median(&mut estimates.iter().map(of).collect::<Vec<_>>());
    let value = middle(&|estimate| estimate.value);
    let scatter = 1.4826 * middle(&|estimate| (estimate.value - value).abs());
    Estimate::new(value, middle(&|estimate| estimate.se).max(scatter))
}

/// The largest value less the smallest.
pub fn spread(estimates: &[Estimate]) -> f64 {
    let values = estimates.iter().map(|estimate| estimate.value);
    values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
}

/// Whether any two differ by more than `tolerance`.
///
/// Standard errors excuse at most as much again: a method that is unsure because its assumptions
/// fail must not thereby agree with all others.
pub fn disagree(estimates: &[Estimate], tolerance: f64) -> bool {
    let apart = |a: &Estimate, b: &Estimate| {
        let excused = (2.0 * a.se.hypot(b.se)).max(0.0).min(tolerance);
        a.value - b.value > tolerance + excused
    };
    estimates.iter().any(|a| estimates.iter().any(|b| apart(a, b)))
}
