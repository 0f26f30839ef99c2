//! Measured points that no method sees. They are kept only for a plot.

use super::{Bias, Curve, CurveHead, Sweep};

/// Why points were left out. The `quality` table counts each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// They are of another measurement of the curve; it counts from 0 in the order measured.
    Retest(usize),
    /// They are of a double sweep's other pass.
    OtherDirection,
    Repeat,
    Missing,
    Marker,
    Flagged,
    Zero,
    Stuck,
    /// They lie below a leap out of the meter's floor.
    BelowCliff,
    Compliance,
    Spike,
}

/// The points of one curve that were left out for one cause.
#[derive(Clone, Debug)]
pub struct LeftOut {
    pub sweep: Sweep,
    pub bias: Bias,
    pub cause: Cause,
    /// As a [`Curve`]'s `x` and `y`, but a `y` may be NaN or a marker.
    pub points: Vec<[f64; 2]>,
}

impl LeftOut {
    pub fn new(head: &CurveHead, cause: Cause, points: Vec<[f64; 2]>) -> Self {
        Self { sweep: head.sweep, bias: head.bias, cause, points }
    }

    pub fn is_of(&self, curve: &Curve) -> bool {
        (self.sweep, self.bias) == (curve.sweep, curve.bias)
    }
}
