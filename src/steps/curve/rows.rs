//! Rows and conversions that several steps share.

use crate::device::{Curve, Process};
use crate::numeric::Estimate;
use crate::tables::{row, signed};

row! {
    pub struct ThresholdRow {
        /// Threshold voltage.
        vt: Estimate = signed("V"),
    }
}

/// The threshold of a linear-region line that meets the axis at `intercept`.
pub fn threshold(intercept: Estimate, curve: &Curve, half_vds: bool) -> Estimate {
    intercept.shifted(if half_vds { -0.5 * curve.bias.vds } else { 0.0 })
}

/// The mobility that a gain factor implies; none without an oxide thickness.
pub fn mobility(beta: Estimate, curve: &Curve, process: &Process) -> Option<Estimate> {
    process.mobility_per_beta(curve.key.squares()).map(|factor| beta.scaled(factor))
}
