//! Copies a curve that is one clean pass, as nearly all are.

use super::levels::is_voltage;
use super::point::SMALLEST_MARKER;
use crate::device::Device;
use crate::numeric::decimal::tidy_volts;

/// The last sweep's voltages, which most curves share with the one before.
#[derive(Default)]
pub struct Ramp {
    measured: Vec<f64>,
    sign: f64,
    /// Tidied, mirrored and rising; empty unless the measured ones run one way.
    rising: Vec<f64>,
    pub is_reversed: bool,
}

impl Ramp {
    pub fn set(&mut self, measured: &[f64], sign: f64) {
        // Folds have no early exit, so they vectorise.
        let differs = |any, (a, b): (&f64, &f64)| any | (a.to_bits() ^ b.to_bits());
        if (sign, measured.len()) == (self.sign, self.measured.len())
            && measured.iter().zip(&self.measured).fold(0, differs) == 0
        {
            return;
        }
        measured.clone_into(&mut self.measured);
        self.sign = sign;
        self.rising.clear();
        self.rising.extend(measured.iter().map(|&x| tidy_volts(x) * sign + 0.0));
        self.is_reversed = self.rising.first() > self.rising.last();
        if self.is_reversed {
            self.rising.reverse();
        }
        if !self.rising.is_sorted_by(|a, b| a < b) || !self.rising.iter().all(|&x| is_voltage(x)) {
            self.rising.clear();
        }
    }

    /// Appends nothing, and returns false, unless the voltages run one way and every value is usable.
    pub fn copy(&self, device: &mut Device, y: &[f64], scale: f64) -> bool {
        let unusable = y.iter().map(|y| if y.abs() < SMALLEST_MARKER { 0u64 } else { 1 });
        if self.rising.is_empty() || unusable.sum::<u64>() > 0 {
            return false;
        }
        let start = device.y.len();
        device.x.extend_from_slice(&self.rising);
        device.y.extend(y.iter().map(|&y| y * scale + 0.0));
        if self.is_reversed {
            device.y[start..].reverse();
        }
        true
    }
}
