//! Turns one device's rows into its curves.

use std::ops::Range;

use super::columns::{Columns, Convention};
use super::left_out::not_chosen;
use super::levels::{Level, Levels};
use super::passes;
use super::point::Point;
use super::ramp::Ramp;
use super::retests::{self, Agreement, Choice, Measurements};
use super::rows::{Rows, Sweeps, equal_runs};
use super::signs;
use crate::device::reading::{
    DEAD_RETEST, REPEATS_DISAGREE, RETESTS_DISAGREE, TEMPERATURE_UNIT, TOO_MANY_POINTS,
    WRONG_POLARITY,
};
use crate::device::{
    Bias, CurveHead, Device, DeviceKey, Polarity, Reading, Reason, Screening, Sweep,
};
use crate::extract::curve::screen::Screener;
use crate::numeric::decimal::tidy_volts;

const MOST_CURVE_POINTS: usize = 100_000;

/// Consecutive rows at the same held voltages.
struct Segment {
    /// The levels of the other terminal's voltage and of Vbs.
    levels: [Option<usize>; 2],
    rows: Range<usize>,
}

/// What the user should know of how a device was read.
#[derive(Default)]
pub struct Remarks {
    /// What was assumed. A note may be repeated.
    pub notes: Vec<&'static str>,
    /// Why rows could not be used, and how many.
    pub problems: Vec<(String, usize)>,
    /// How many rows belong to no curve, since their held voltage is not known.
    pub unplaced: usize,
    /// What each of the device's curves was made from.
    pub curves: Vec<MadeFrom>,
}

/// Which of the [`Rows`] of its kind of sweep a curve was made from.
pub enum MadeFrom {
    /// One pass, which starts at this row.
    Pass(u32),
    Several(Box<Measurements>),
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
    made_from: Vec<MadeFrom>,
    has_gate_current: bool,
    keeps_left_out: bool,
}

impl Assembler {
    /// One that also fills each device's `left_out`.
    pub fn keeping_left_out() -> Self {
        let builder = Builder { keeps_left_out: true, ..Builder::default() };
        Self { builder, screener: Screener::keeping_left_out() }
    }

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
        self.builder.has_gate_current = sweeps.each().any(|(_, rows)| !rows.ig.is_empty());
        for (sweep, rows) in sweeps.each() {
            let curves = device.curves.len();
            let unplaced = self.builder.add_curves(&mut device, sweep, rows, convention, choice);
            let held = if sweep == Sweep::IdVd { "vgs" } else { "vds" };
            if device.curves.len() == curves {
                let cause = format!("`{held}` or `vbs` is null or NaN in every row of a sweep");
                remarks.problems.push((cause, unplaced));
            } else {
                remarks.unplaced += unplaced;
            }
        }
        remarks.curves = std::mem::take(&mut self.builder.made_from);
        if signs::restore_currents(&mut device) && !magnitudes {
            remarks.notes.push("Drain currents that flow against the drain bias were taken for magnitudes or source currents, and negated");
        }
        if magnitudes {
            remarks.notes.push("p-channel devices with positive Vgs and Vds were taken to be stored as magnitudes, and given their signs");
        }

        self.screener.screen(&mut device);
        for ((head, _), made_from) in device.curves.iter_mut().zip(&remarks.curves) {
            let (screening, points) = (&mut head.screening, head.reading.points_read as usize);
            if points > MOST_CURVE_POINTS {
                screening.fault = Some(TOO_MANY_POINTS);
                let cause = format!(
                    "a curve has more points than the limit of {MOST_CURVE_POINTS}; check that the key columns tell devices apart"
                );
                remarks.problems.push((cause, points));
            } else if is_against && !magnitudes {
                screening.fault = Some(WRONG_POLARITY);
            }
            screening.doubt = Reason::all([
                made_from.doubt(choice),
                screening.doubt,
                may_be_celsius.then_some(TEMPERATURE_UNIT),
            ]);
        }
        (device, remarks)
    }
}

impl MadeFrom {
    /// A row of the measurement that is used.
    pub fn first_row(&self) -> u32 {
        match self {
            Self::Pass(row) => *row,
            Self::Several(found) => found.rows[found.used].first().copied().unwrap_or(0),
        }
    }

    fn doubt(&self, choice: Choice) -> Option<Reason> {
        let Self::Several(measurements) = self else { return None };
        match measurements.agreement {
            Agreement::Agree => None,
            Agreement::Disagree => choice.retest.is_none().then_some(RETESTS_DISAGREE),
            Agreement::DeadPassedOver => Some(DEAD_RETEST),
            Agreement::RepeatsDisagree => Some(REPEATS_DISAGREE),
        }
    }
}

impl Builder {
    /// Returns how many rows belong to no curve.
    fn add_curves(
        &mut self,
        device: &mut Device,
        sweep: Sweep,
        rows: &Rows,
        convention: Convention,
        choice: Choice,
    ) -> usize {
        let columns = Columns::new(sweep, rows, convention);
        self.find_segments(columns.held);
        let all = std::mem::take(&mut self.segments);
        let (mut unplaced, mut output_floor) = (0, None);
        for segments in all.chunk_by(|a, b| a.levels == b.levels) {
            let count: usize = segments.iter().map(|segment| segment.rows.len()).sum();
            let [Some(first), Some(second)] = segments[0].levels else {
                unplaced += count;
                continue;
            };
            let levels = [self.levels[0].levels[first], self.levels[1].levels[second]];
            let mut head = head(sweep, levels, convention);
            head.reading.points_read = count as u32;
            let start = device.x.len();
            let mut made_from = MadeFrom::Pass(segments[0].rows.start as u32);
            if count > MOST_CURVE_POINTS {
                head.reading.unused = count as u32;
            } else if !self.copy_clean(device, &columns, segments) {
                let points = &mut self.points;
                points.clear();
                for segment in segments {
                    columns.points(segment.rows.clone(), points, &mut head.reading);
                }
                if convention.magnitudes && sweep != Sweep::IdVd {
                    passes::unfold(points);
                }
                let floor = match sweep {
                    Sweep::IdVd => *output_floor.get_or_insert_with(|| columns.floor(points)),
                    _ => columns.floor(points),
                };
                let all = self.keeps_left_out.then(|| points.clone());
                let found = retests::choose(points, choice, floor, &mut head.reading);
                if let Some(all) = all {
                    device.left_out.extend(not_chosen(&head, &all, points, &found));
                }
                if found.rows.iter().any(|rows| !rows.is_empty()) {
                    made_from = MadeFrom::Several(Box::new(found));
                }
                device.x.extend(points.iter().map(|point| point.x));
                device.y.extend(points.iter().map(|point| point.y));
                if self.has_gate_current {
                    device.ig.extend(points.iter().map(|point| point.ig));
                }
            }
            self.made_from.push(made_from);
            device.curves.push((head, start..device.x.len()));
        }
        self.segments = all;
        unplaced
    }

    /// Appends the curve's points if they are one clean pass, and says whether they were.
    fn copy_clean(&mut self, device: &mut Device, columns: &Columns, segments: &[Segment]) -> bool {
        let [Segment { rows, .. }] = segments else { return false };
        if !columns.are_plain(rows) {
            return false;
        }
        self.ramp.set(&columns.swept[rows.clone()], columns.convention.sign);
        let is_copied = self.ramp.copy(device, &columns.rows.value[rows.clone()], columns.scale());
        if is_copied && self.has_gate_current {
            let start = device.ig.len();
            device.ig.extend(rows.clone().map(|row| columns.gate_current(row)));
            if self.ramp.is_reversed {
                device.ig[start..].reverse();
            }
        }
        is_copied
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
