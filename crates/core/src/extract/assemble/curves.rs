//! Turns one device's rows into its curves.

use std::ops::Range;

use super::levels::{Level, Levels, is_voltage};
use super::passes::{self, Choice, Point, SMALLEST_MARKER};
use super::rows::{Rows, Sweeps, equal_runs};
use super::signs;
use crate::device::reading::{REPEATS_DISAGREE, TEMPERATURE_UNIT, TOO_MANY_POINTS, WRONG_POLARITY};
use crate::device::{Bias, CurveHead, Device, DeviceKey, Polarity, Reading, Screening, Sweep};
use crate::extract::curve::screen::Screener;
use crate::numeric::decimal::tidy_volts;

const MOST_CURVE_POINTS: usize = 100_000;

/// Consecutive rows at the same held voltages.
struct Segment {
    /// The levels of the other terminal's voltage and of Vbs.
    levels: [Option<usize>; 2],
    rows: Range<usize>,
}

/// How a device's numbers become those of one n-channel device.
#[derive(Clone, Copy)]
struct Convention {
    /// Multiplies Vgs, Vds and Ids.
    sign: f64,
    body_sign: f64,
    multiplier: f64,
    /// Whether a p-channel's voltages were stored without their signs.
    magnitudes: bool,
}

/// What the user should know of how a device was read.
#[derive(Default)]
pub struct Remarks {
    /// What was assumed. A note may be repeated.
    pub notes: Vec<&'static str>,
    /// Which rows could not be used.
    pub problems: Vec<String>,
}

/// Assembles devices one after another, reusing its buffers.
#[derive(Default)]
pub struct Assembler {
    builder: Builder,
    screener: Screener,
}

#[derive(Default)]
struct Builder {
    segments: Vec<Segment>,
    levels: [Levels; 2],
    points: Vec<Point>,
    ramp: Ramp,
    /// The device's curves whose repeated readings disagree.
    disagreeing: Vec<usize>,
}

impl Assembler {
    /// The device's screened curves, in the n-channel convention.
    pub fn device(
        &mut self,
        key: DeviceKey,
        multiplier: f64,
        may_be_celsius: bool,
        sweeps: &Sweeps,
        choice: Choice,
    ) -> (Device, Remarks) {
        let polarity = key.polarity;
        let is_against = signs::is_driven_against(polarity, [&sweeps.idvg, &sweeps.idvd]);
        let magnitudes = is_against && polarity == Polarity::P;
        let sign = if magnitudes { 1.0 } else { polarity.mirror(1.0) };
        // A p-channel's reverse body bias is positive, so its magnitude is its value.
        let is_negative = |rows: &Rows| rows.vbs.iter().any(|&vbs| vbs < -0.01);
        let body_is_mirrored =
            magnitudes && (is_negative(&sweeps.idvg) || is_negative(&sweeps.idvd));
        let body_sign = if body_is_mirrored { 1.0 } else { polarity.mirror(1.0) };
        let convention = Convention { sign, body_sign, multiplier, magnitudes };

        let mut device = Device::new(key, multiplier);
        let points = sweeps.each().map(|(_, rows)| rows.len()).sum();
        device.x.reserve_exact(points);
        device.y.reserve_exact(points);
        let mut remarks = Remarks::default();
        self.builder.disagreeing.clear();
        for (sweep, rows) in sweeps.each() {
            let curves = device.curves.len();
            let unplaced = self.builder.add_curves(&mut device, sweep, rows, convention, choice);
            let held = if sweep == Sweep::IdVd { "vgs" } else { "vds" };
            if device.curves.len() == curves {
                let problem = format!(
                    "sweeps were left out whose `{held}` or `vbs` is null or NaN in every row"
                );
                remarks.problems.push(problem);
            } else if unplaced {
                remarks.notes.push("Points whose held voltage is null, NaN or a marker belong to no curve, and were left out.");
            }
        }
        if signs::restore_currents(&mut device) && !magnitudes {
            remarks.notes.push("Drain currents that flow against the drain bias were taken for magnitudes or source currents, and negated.");
        }
        if magnitudes {
            remarks.notes.push("p-channel devices with positive Vgs and Vds were taken to be stored as magnitudes, and given their signs.");
        }

        self.screener.screen(&mut device);
        for (index, (head, _)) in device.curves.iter_mut().enumerate() {
            let screening = &mut head.screening;
            if head.reading.points_read as usize > MOST_CURVE_POINTS {
                screening.fault = Some(TOO_MANY_POINTS);
                let problem = format!(
                    "curves were left out that have more points than the limit of {MOST_CURVE_POINTS}; check that the key columns tell devices apart"
                );
                remarks.problems.push(problem);
            } else if is_against && !magnitudes {
                screening.fault = Some(WRONG_POLARITY);
            }
            if head.reading.retests > 0 {
                remarks.notes.push("Some curves were measured more than once, and one measurement of each was used (`input.retest`). If they are of different devices, give each its `device` name.");
            }
            if self.builder.disagreeing.binary_search(&index).is_ok() {
                screening.doubt = Some(REPEATS_DISAGREE);
            }
            screening.doubt = screening.doubt.or(may_be_celsius.then_some(TEMPERATURE_UNIT));
        }
        (device, remarks)
    }
}

impl Builder {
    /// Returns whether some rows belong to no curve.
    fn add_curves(
        &mut self,
        device: &mut Device,
        sweep: Sweep,
        rows: &Rows,
        convention: Convention,
        choice: Choice,
    ) -> bool {
        let (swept, other) =
            if sweep == Sweep::IdVd { (&rows.vds, &rows.vgs) } else { (&rows.vgs, &rows.vds) };
        let held = [&other[..], &rows.vbs[..]];
        self.find_segments(held);
        let scale = if sweep == Sweep::Cgc { 1.0 } else { convention.sign } / convention.multiplier;
        let mut unplaced = false;
        for segments in self.segments.chunk_by(|a, b| a.levels == b.levels) {
            let [Some(first), Some(second)] = segments[0].levels else {
                unplaced = true;
                continue;
            };
            let levels = [self.levels[0].levels[first], self.levels[1].levels[second]];
            let mut head = head(sweep, levels, convention);
            let count: usize = segments.iter().map(|segment| segment.rows.len()).sum();
            head.reading.points_read = count as u32;
            let start = device.x.len();
            let is_plain = |Segment { rows: at, .. }: &Segment| {
                rows.record[at.start] == rows.record[at.end - 1]
                    && held.iter().all(|column| is_voltage(column[at.start]))
                    && !rows.flagged[at.clone()].contains(&true)
            };
            let is_copied = count > MOST_CURVE_POINTS
                || matches!(segments, [only] if is_plain(only) && {
                                    let (x, y) = (&swept[only.rows.clone()], &rows.value[only.rows.clone()]);
                                    self.ramp.set(x, convention.sign);
                self.ramp.copy(device, y, scale)
                                });
            if !is_copied {
                self.points.clear();
                for row in segments.iter().flat_map(|segment| segment.rows.clone()) {
                    match [swept[row], held[0][row], held[1][row]] {
                        volts if volts.iter().any(|volts| volts.is_nan()) => {
                            head.reading.missing += 1
                        }
                        volts if !volts.into_iter().all(is_voltage) => head.reading.markers += 1,
                        [x, ..] => self.points.push(Point {
                            x: tidy_volts(x) * convention.sign + 0.0,
                            y: match rows.value[row] {
                                y if y.abs() < SMALLEST_MARKER => y * scale + 0.0,
                                unusable => unusable,
                            },
                            flagged: rows.flagged[row],
                            record: rows.record[row],
                        }),
                    }
                }
                if convention.magnitudes && sweep != Sweep::IdVd {
                    passes::unfold(&mut self.points);
                }
                if passes::choose(&mut self.points, choice, &mut head.reading) {
                    self.disagreeing.push(device.curves.len());
                }
                device.x.extend(self.points.iter().map(|point| point.x));
                device.y.extend(self.points.iter().map(|point| point.y));
            }
            device.curves.push((head, start..device.x.len()));
        }
        unplaced
    }

    /// Leaves the segments sorted by curve, and in reading order within each.
    fn find_segments(&mut self, held: [&[f64]; 2]) {
        self.segments.clear();
        let mut start = 0;
        for outer in equal_runs(held[0]) {
            for run in equal_runs(&held[1][start..start + outer.len()]) {
                self.segments.push(Segment { levels: [None; 2], rows: start..start + run.len() });
                start += run.len();
            }
        }
        for (axis, (levels, readings)) in self.levels.iter_mut().zip(held).enumerate() {
            levels.find(self.segments.iter().map(|segment| readings[segment.rows.start]));
            // Where there is one setting, a row that lacks its reading can be counted against it.
            let only = (levels.levels.len() == 1).then_some(0);
            for segment in &mut self.segments {
                segment.levels[axis] = levels.index(readings[segment.rows.start]).or(only);
            }
        }
        self.segments.sort_unstable_by_key(|segment| (segment.levels, segment.rows.start));
    }
}

fn head(sweep: Sweep, [other, body]: [Level; 2], convention: Convention) -> CurveHead {
    let mut bias = Bias { vbs: body.setting * convention.body_sign + 0.0, ..Bias::default() };
    let held = if sweep == Sweep::IdVd { &mut bias.vgs } else { &mut bias.vds };
    *held = other.setting * convention.sign + 0.0;
    let spread = |level: Level| tidy_volts(level.highest - level.lowest);
    let reading = Reading {
        bias_spread: spread(other).max(spread(body)),
        signs_restored: convention.magnitudes,
        ..Reading::default()
    };
    CurveHead { sweep, bias, reading, screening: Screening::default() }
}

/// The last sweep's voltages, which most curves share with the one before.
#[derive(Default)]
struct Ramp {
    measured: Vec<f64>,
    sign: f64,
    /// Tidied, mirrored and rising; empty unless the measured ones run one way.
    rising: Vec<f64>,
    is_reversed: bool,
}

impl Ramp {
    fn set(&mut self, measured: &[f64], sign: f64) {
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

    /// Appends a curve that is one clean pass, as nearly all are; else appends nothing and returns false.
    fn copy(&self, device: &mut Device, y: &[f64], scale: f64) -> bool {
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
