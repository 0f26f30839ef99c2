//! The steepest slope of ln Id in weak inversion, which gives the swing.
//!
//! 1. The level at which the curve rests, from leakage or an offset, is taken off.
//! 2. A line is fitted to each band of ln Id above the floor, and the surest steep one is kept.
//! 3. The charge model removes what moderate inversion takes from that slope.
//! 4. Real devices near their plateau more slowly than that model, by about √(Id/knee current).
//!    A shallower band measures by how much, and the slope is carried on to the plateau.

use std::f64::consts::LN_10;
use std::ops::Range;

use super::gm_over_id::{NO_PLATEAU, SLOPE_BELOW_THERMAL};
use super::screen::{CURVES_DISAGREE, HUMP};
use super::sketch::{Plane, Shape};
use super::trace::Trace;
use super::{Workspace, acm};
use crate::device::{Curve, Graded, Outcome, Reason};
use crate::numeric::Estimate;
use crate::numeric::regression::Line;
use crate::numeric::signal::vector::{above_from, ln};

/// The height of a band, in decades.
const BAND_DECADES: f64 = 1.2;
/// The most points of one band that are fitted; a finer sweep is averaged.
const BAND_POINTS: usize = 8;
/// No band is taken to be straighter than this, in ln Id, so that its top does not decide it alone.
const STRAIGHTNESS: f64 = 2e-3;
/// Bands end below this fraction of the current at the knee, where there is room.
const SHALLOWEST: f64 = 0.4;
/// The slope that a band misses, over √(Id/knee current), where no second band measures it.
/// It is 0 in the charge model, about 0.5 in BSIM4 and 0.7 in EKV.
const USUAL_CREEP: f64 = 0.35;
/// No band shows how the slope goes on below it. That error is this times (Id/knee current)^0.3,
/// which covers the BSIM4 wafers of `tests/it/verdicts/wafers.rs`.
const UNKNOWN_CREEP: f64 = 0.13;
/// A swing is doubted if its band lies above this fraction of the knee's current, or its relative error is above that.
const DOUBTFUL_DEPTH: f64 = 0.06;
const LARGEST_ERROR: f64 = 0.12;

/// In V/decade.
pub fn swing(curve: &Curve, work: &mut Workspace) -> Outcome<Estimate> {
    work.load(curve)?;
    let found = steepest(curve, &work.trace)?;
    work.sketch.draw(curve, |pen| {
        let Steepest { slope, band, ids } = found.value;
        let (middle, reach) = (0.5 * (band[0] + band[1]), 2.0 * LN_10 / slope.value);
        let line = [-reach, reach].map(|run| [middle + run, ids * libm::exp(slope.value * run)]);
        pen.mark(Plane::LogIds, "band that gives the swing", Shape::Span(band));
        pen.mark(Plane::LogIds, "swing, without any steady current", Shape::Fit(line.to_vec()));
    });
    let found = found.map(|found| found.slope);
    Ok(found
        .doubt_if(is_below_thermal(curve, found.value), SLOPE_BELOW_THERMAL)
        .map(|per_volt| per_volt.scaled(LN_10 / (per_volt.value * per_volt.value))))
}

/// Whether this gm/Id is more than 1/φt. Noise excuses 3 % of it and no more.
pub(super) fn is_below_thermal(curve: &Curve, efficiency: Estimate) -> bool {
    let excused = (3.0 * efficiency.se).min(0.03 * efficiency.value);
    0.98 * (efficiency.value - excused) * curve.key.thermal_voltage() > 1.0
}

/// The doubt on a slope that is read at `ids`. A hump, or a meter that lags, bends all of weak inversion.
pub(super) fn stray_doubt(curve: &Curve, ids: f64) -> Option<Reason> {
    let stray = curve.screening.stray?;
    ([HUMP, CURVES_DISAGREE].contains(&stray.reason) || ids < 10.0 * stray.current)
        .then_some(stray.reason)
}

#[derive(Clone, Copy)]
pub(super) struct Steepest {
    /// In 1/V.
    pub slope: Estimate,
    /// The gate voltages between which it was read, and the channel's current half-way.
    band: [f64; 2],
    ids: f64,
}

/// The largest gm/Id of the channel.
pub(super) fn steepest(curve: &Curve, trace: &Trace) -> Outcome<Steepest> {
    let found = &curve.screening;
    let above = |least: f64| Foot::new(curve, trace, least)?.steepest();
    // What stands clear of a stray current is best; failing that, anything above the floor.
    let clear = found.stray.and_then(|stray| above(10.0 * stray.current));
    clear.filter(|found| found.doubt.is_none()).or_else(|| above(0.0)).ok_or(NO_PLATEAU)
}

/// The part of a trace between the floor and the knee.
struct Foot<'a> {
    curve: &'a Curve<'a>,
    trace: &'a Trace,
    samples: Range<usize>,
    rest: Estimate,
}

/// A line through some samples.
#[derive(Clone, Copy)]
struct Band {
    start: usize,
    /// Per step.
    slope: Estimate,
    /// The current in its middle.
    ids: f64,
}

impl<'a> Foot<'a> {
    fn new(curve: &'a Curve, trace: &'a Trace, least: f64) -> Option<Self> {
        let (ids, floor) = (&trace.ids.values[..=trace.knee], curve.screening.noise_floor);
        let rest = resting_level(trace, floor);
        let lowest = (3.0 * floor + 5.0 * rest.se).max(least);
        let start = above_from(ids, rest.value + lowest);
        let has_a_decade = ids[trace.knee] - rest.value > 10.0 * floor.max(rest.se);
        (start < trace.knee && has_a_decade).then_some(Self {
            curve,
            trace,
            samples: start..trace.knee + 1,
            rest,
        })
    }

    fn channel(&self, at: usize) -> f64 {
        self.trace.ids.values[at] - self.rest.value
    }

    fn steepest(&self) -> Option<Graded<Steepest>> {
        let (trace, Range { start, end }) = (self.trace, self.samples.clone());
        let decades = (ln(self.channel(end - 1)) - ln(self.channel(start))) / LN_10;
        let by_width = BAND_DECADES * LN_10 * trace.knee_width / trace.ids.step;
        let steps = (by_width.min(BAND_DECADES / decades * (end - start) as f64) + 0.5) as usize;
        let shallow = SHALLOWEST * self.channel(end - 1);
        let top = (start..end).rfind(|&at| self.channel(at) < shallow).unwrap_or(start);
        let room = (top - start).max((end - start) / 2);
        let steps = steps.min(room).clamp(1, end - start - 1);
        let last = top.saturating_sub(steps).max(start);
        let stride = steps.div_ceil(4);

        let sureness = |band: Band| {
            band.slope.value
                - 2.5 * band.slope.widened(unknown_creep(band, self.channel(end - 1))).se
        };
        let bands = (start..=last).step_by(stride).filter_map(|at| self.band(at, steps, 0.0));
        let (_, surest) =
            bands.map(|band| (sureness(band), band)).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let knee = self.knee_current(surest);
        let drain = self.curve.bias.vds / self.curve.key.thermal_voltage();
        let corrected = |at: usize| self.band(at, steps, acm::weak_charge(drain) / knee);
        let best = corrected(surest.start).filter(|band| band.slope.value > 0.0)?;
        let root = |band: Band| (band.ids / knee).sqrt();

        let usual = USUAL_CREEP * root(best) * best.slope.value;
        let higher =
            corrected((best.start + steps).min(last)).filter(|b| root(*b) > 1.7 * root(best));
        let unseen = higher.map_or(Estimate::new(usual, usual), |higher| {
            let lever = root(best) / (root(higher) - root(best));
            let creep = lever * (best.slope.value - higher.slope.value);
            let noise = lever * libm::hypot(best.slope.se, higher.slope.se);
            Estimate::new(creep.clamp(0.5 * usual, 3.0 * usual), noise.min(usual))
                .widened(1.2 * creep)
        });
        // Where the slope falls again further down, its peak has been seen.
        let lower = best.start.checked_sub(steps).filter(|&at| at >= start).and_then(corrected);
        let has_peaked = lower.is_some_and(|b| b.slope.value + 3.0 * b.slope.se < best.slope.value);
        let slope = best.slope.shifted(if has_peaked { 0.0 } else { unseen.value });
        let by_model = unknown_creep(best, knee);
        let slope = slope.widened(unseen.se).widened(by_model).scaled(1.0 / trace.ids.step);
        let is_shallow = best.ids > DOUBTFUL_DEPTH * knee || slope.se > LARGEST_ERROR * slope.value;
        let ends = [best.start, best.start + steps];
        let ids = (self.channel(ends[0]) * self.channel(ends[1])).sqrt();
        Some(
            Graded::ok(Steepest { slope, band: ends.map(|at| trace.ids.x(at as f64)), ids })
                .doubted(stray_doubt(self.curve, self.channel(best.start)))
                .doubt_if(is_shallow, NO_PLATEAU),
        )
    }

    /// The line of ln Id + q over `steps` from `start`. Its error counts any misfit.
    fn band(&self, start: usize, steps: usize, charge_per_ampere: f64) -> Option<Band> {
        let group = (steps + 1).div_ceil(BAND_POINTS);
        let count = (steps + 1) / group;
        let mut points = [(0.0, 0.0, 0.0); BAND_POINTS];
        let mut currents = [0.0; BAND_POINTS];
        for index in 0..count {
            let (first, mut ids, mut variance) = (start + index * group, 0.0, 0.0);
            for at in first..first + group {
                ids += self.channel(at);
                variance += self.trace.variance[at];
            }
            currents[index] = ids / group as f64;
            let straight = ln(ids) + charge_per_ampere * currents[index];
            points[index] = (
                first as f64,
                straight,
                1.0 / (variance / (ids * ids) + STRAIGHTNESS * STRAIGHTNESS),
            );
        }
        let line = Line::fit(points[..count].iter().copied())?;
        let share = |(&(x, _, weight), ids): (&(f64, f64, f64), f64)| {
            weight * (x - line.mean_x) / (line.spread * ids)
        };
        let by_rest = self.rest.se * points[..count].iter().zip(currents).map(share).sum::<f64>();
        let slope = line.slope_estimate(line.residual_variance().max(1.0)).widened(by_rest);
        let middle = (line.mean_x + 0.5 * group as f64) as usize;
        let ids = self.channel(middle) * libm::exp(line.slope * (line.mean_x - middle as f64));
        Some(Band { start, slope, ids })
    }

    /// The current at which the slope of ln Id has fallen to half of this band's.
    fn knee_current(&self, band: Band) -> f64 {
        let (trace, half) = (self.trace, 0.5 * band.slope.value);
        let lag = ((0.5 * trace.knee_width / trace.ids.step) as usize).clamp(1, trace.samples());
        let ln_ids = |at: usize| ln(self.channel(at));
        let chord = |at: usize| {
            let [low, high] = [at, at + lag].map(ln_ids);
            ((high - low) / lag as f64, 0.5 * (low + high))
        };
        let starts = band.start..(trace.knee + 2 * lag + 1).min(trace.samples() - lag);
        let ln_knee = match starts.clone().rfind(|&at| chord(at).0 >= half) {
            Some(at) if at + 1 < starts.end => {
                let (steep, flat) = (chord(at), chord(at + 1));
                steep.1 + (flat.1 - steep.1) * (steep.0 - half) / (steep.0 - flat.0)
            }
            _ => ln_ids(trace.knee),
        };
        libm::exp(ln_knee)
    }
}

/// The error of a band's slope from how that goes on below it.
fn unknown_creep(band: Band, knee: f64) -> f64 {
    UNKNOWN_CREEP * libm::exp(0.3 * ln(band.ids / knee)) * band.slope.value
}

/// The current that remains where the channel's has died away; 0 if the sweep does not start that low.
/// Its error counts any trend, as from GIDL.
fn resting_level(trace: &Trace, floor: f64) -> Estimate {
    let ids = &trace.ids.values[..=trace.knee];
    let least = ids.iter().fold(f64::INFINITY, |least, &ids| least.min(ids));
    // Down from a sample in weak inversion, the channel's current falls e-fold in each knee width.
    let anchor = above_from(ids, least + 3.0 * least.abs() + 10.0 * floor).min(trace.knee);
    let e_fold = trace.knee_width / trace.ids.step;
    let tail = |at: usize| (ids[anchor] - least) * libm::exp((at as f64 - anchor as f64) / e_fold);
    let quiet = floor.max(0.03 * least.abs());
    let end = anchor as f64 - e_fold * (ln(ids[anchor] - least) - ln(quiet)).max(0.0);
    let end = (end + 1.0) as usize;
    let rest = end.saturating_sub(((6.0 * e_fold) as usize).max(8))..end.min(anchor);
    if rest.len() < 2 {
        return Estimate::new(0.0, 0.0);
    }
    let mean = |part: Range<usize>| {
        part.clone().map(|at| ids[at] - tail(at)).sum::<f64>() / part.len() as f64
    };
    let middle = rest.start + rest.len() / 2;
    let (far, near) = (mean(rest.start..middle), mean(middle..rest.end));
    let by_noise = floor / (rest.len() as f64).sqrt();
    let trend = ((far - near).abs() - 4.0 * by_noise).max(0.0);
    // GIDL goes on falling under the channel's current.
    let level = match trend > 0.0 {
        true if 0.0 < near && near < far => near * (near / far).powi(2),
        true => near,
        false => 0.5 * (far + near),
    };
    Estimate::new(level, by_noise).widened((3.0 * trend).min(level.abs())).widened(0.01 * level)
}
