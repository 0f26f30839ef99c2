//! Finds bad points and dead devices.

use crate::device::{Device, reasons};

reasons! {
    /// The sweep has too few usable points.
    TOO_FEW_POINTS = "too_few_points";
}

/// Screens devices one after another, reusing its buffers.
#[derive(Default)]
pub struct Screener {}

impl Screener {
    /// Drops bad points from each curve, shrinking its range, and fills in its `Screening`.
    pub fn screen(&mut self, device: &mut Device) {
        for (head, points) in &mut device.curves {
            if points.len() < 4 {
                head.screening.fault = Some(TOO_FEW_POINTS);
            }
        }
    }
}
