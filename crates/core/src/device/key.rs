//! What identifies a wafer and a device.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Polarity {
    N,
    P,
}

impl Polarity {
    pub fn name(self) -> &'static str {
        match self {
            Self::N => "n",
            Self::P => "p",
        }
    }

    /// Converts a voltage or current between its measured sign and the n-channel one. Never gives −0.
    pub fn mirror(self, value: f64) -> f64 {
        match self {
            Self::N => value + 0.0,
            Self::P => 0.0 - value,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct WaferKey {
    pub lot: Option<Arc<str>>,
    pub wafer: Option<Arc<str>>,
}

impl fmt::Display for WaferKey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(lot) = &self.lot {
            write!(out, "lot {lot}, ")?;
        }
        match &self.wafer {
            Some(wafer) => write!(out, "wafer {wafer}"),
            None => write!(out, "unnamed wafer"),
        }
    }
}

/// A device within its wafer. Sizes are drawn, finite and positive.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct DeviceKey {
    pub die_x: Option<i32>,
    pub die_y: Option<i32>,
    pub family: Arc<str>,
    pub device: Arc<str>,
    pub polarity: Polarity,
    pub w_um: f64,
    pub l_um: f64,
    pub temp_k: Option<f64>,
}

impl DeviceKey {
    /// The order of rows in a result table.
    pub fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }

    /// The temperature that methods use.
    pub fn kelvin(&self) -> f64 {
        self.temp_k.unwrap_or(super::DEFAULT_TEMP_K)
    }

    /// φt = kT/q, in volts.
    pub fn thermal_voltage(&self) -> f64 {
        super::thermal_voltage(self.kelvin())
    }

    /// Drawn W/L.
    pub fn squares(&self) -> f64 {
        self.w_um / self.l_um
    }
}

/// Whether two drawn sizes are the same, allowing for their storage as float32.
pub fn same_size(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-6 * a.abs()
}

/// 27 °C is written both as 300 K and as 300.15 K.
pub fn same_temperature(a: f64, b: f64) -> bool {
    (a - b).abs() <= 0.2
}
