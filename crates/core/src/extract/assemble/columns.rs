//! A device's rows of one kind of sweep, seen in the n-channel convention.

use std::ops::Range;

use super::levels::is_voltage;
use super::point::{Point, SMALLEST_MARKER};
use super::rows::Rows;
use crate::device::{Reading, Sweep};
use crate::numeric::decimal::tidy_volts;

/// How a device's numbers become those of one n-channel device.
#[derive(Clone, Copy)]
pub struct Convention {
    /// Multiplies Vgs, Vds and Ids.
    pub sign: f64,
    pub body_sign: f64,
    pub multiplier: f64,
    /// Whether a p-channel's voltages were stored without their signs.
    pub magnitudes: bool,
}

/// The rows of one kind of sweep, by the part that each column plays.
pub struct Columns<'a> {
    pub sweep: Sweep,
    pub rows: &'a Rows,
    pub swept: &'a [f64],
    pub held: [&'a [f64]; 2],
    pub convention: Convention,
}

impl<'a> Columns<'a> {
    pub fn new(sweep: Sweep, rows: &'a Rows, convention: Convention) -> Self {
        let (swept, other) =
            if sweep == Sweep::IdVd { (&rows.vds, &rows.vgs) } else { (&rows.vgs, &rows.vds) };
        Self { sweep, rows, swept, held: [other, &rows.vbs], convention }
    }

    /// Multiplies the measured values.
    pub fn scale(&self) -> f64 {
        let Convention { sign, multiplier, .. } = self.convention;
        (if self.sweep == Sweep::Cgc { 1.0 } else { sign }) / multiplier
    }

    pub fn gate_current(&self, row: usize) -> f64 {
        match self.rows.gate_current(row) {
            ig if ig.abs() < SMALLEST_MARKER => ig * self.scale(),
            _ => f64::NAN,
        }
    }

    /// Whether the rows are of one measurement, at known voltages, and none is flagged.
    pub fn are_plain(&self, at: &Range<usize>) -> bool {
        self.rows.record[at.start] == self.rows.record[at.end - 1]
            && self.held.iter().all(|column| is_voltage(column[at.start]))
            && !self.rows.flagged[at.clone()].contains(&true)
    }

    /// The points of these rows. Those with no voltage are counted in `reading` instead.
    pub fn points(&self, at: Range<usize>, points: &mut Vec<Point>, reading: &mut Reading) {
        for row in at {
            match [self.swept[row], self.held[0][row], self.held[1][row]] {
                volts if volts.iter().any(|volts| volts.is_nan()) => reading.missing += 1,
                volts if !volts.into_iter().all(is_voltage) => reading.markers += 1,
                [x, ..] => points.push(Point {
                    x: tidy_volts(x) * self.convention.sign + 0.0,
                    y: match self.rows.value[row] {
                        y if y.abs() < SMALLEST_MARKER => y * self.scale() + 0.0,
                        unusable => unusable,
                    },
                    ig: self.gate_current(row),
                    flagged: self.rows.flagged[row],
                    record: self.rows.record[row],
                    row: row as u32,
                }),
            }
        }
    }

    /// The least difference between retests that counts, given the values of one curve.
    ///
    /// A transfer curve is compared over five decades, and above the 10 pA that a meter's zero may
    /// drift. An output curve below threshold moves by more than the allowed gain for the allowed
    /// shift in Vt, so output curves are compared on the scale of the device's highest.
    pub fn floor(&self, points: &[Point]) -> f64 {
        let high = |mut sizes: Vec<f64>| {
            sizes.retain(|&size| size < SMALLEST_MARKER);
            let at = sizes.len() * 9 / 10;
            if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(at, f64::total_cmp).1 }
        };
        let own = || high(points.iter().map(|point| point.y.abs()).collect());
        match self.sweep {
            Sweep::IdVg => 1e-5 * own() + 1e-11,
            Sweep::Cgc => 1e-3 * own(),
            Sweep::IdVd => {
                let sizes = self.rows.value.iter().map(|value| value.abs());
                5e-3 * high(sizes.collect()) * self.scale().abs() + 1e-11
            }
        }
    }
}
