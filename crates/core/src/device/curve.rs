//! One sweep of one device.

use super::{DeviceKey, Reading, Screening, Subject};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sweep {
    /// Gate-to-channel capacitance against Vgs.
    Cgc,
    IdVd,
    IdVg,
}

impl Sweep {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cgc => "cgc",
            Self::IdVd => "idvd",
            Self::IdVg => "idvg",
        }
    }
}

/// The voltages held during a sweep. The swept one is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bias {
    pub vgs: f64,
    pub vds: f64,
    pub vbs: f64,
}

/// Whether two voltages are the same setting, allowing for an instrument's read-back error.
pub fn same_bias(a: f64, b: f64) -> bool {
    (a - b).abs() <= 2e-4 + 1e-3 * a.abs().max(b.abs())
}

/// All of a curve but its points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CurveHead {
    pub sweep: Sweep,
    pub bias: Bias,
    pub reading: Reading,
    pub screening: Screening,
}

/// A view of one curve. `x` rises strictly, and all values are finite; there may be none.
#[derive(Clone, Copy, Debug)]
pub struct Curve<'a> {
    pub subject: Subject,
    pub key: &'a DeviceKey,
    pub head: &'a CurveHead,
    /// The swept voltage.
    pub x: &'a [f64],
    /// Ids in amperes, or Cgc in farads.
    pub y: &'a [f64],
    /// The gate current at each point, NaN where it is missing; empty if the device has none.
    pub ig: &'a [f64],
}

impl std::ops::Deref for Curve<'_> {
    type Target = CurveHead;

    fn deref(&self) -> &CurveHead {
        self.head
    }
}
