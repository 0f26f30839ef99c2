//! Finds the small steps in gain that a meter leaves where it changes range.

use crate::device::{CurveHead, Device, Ranges, Sweep};

/// Source-measure units change range at one of these multiples of a power of ten.
const EDGES: [f64; 5] = [1.0, 1.05, 1.1, 1.15, 1.2];
/// The least-squares step between the middle two of eight even samples of a cubic,
const STEP_WEIGHTS: [f64; 8] = [-21.0, 59.0, -1.0, -145.0, 145.0, 1.0, -59.0, 21.0];
const STEP_DIVISOR: f64 = 108.0;
/// and its error, where each sample's is 1.
const STEP_ERROR: f64 = 2.07;
/// The eight samples follow a cubic to within this fraction, if they rise by less than `LARGEST_RISE`.
const MISFIT: f64 = 2e-4;
const LARGEST_RISE: f64 = 2.5;
/// Volts, rms. One sweep cannot show its own drift, so this is assumed of a bench whose range steps
/// show it to be a real one. It is half-way through a drift of up to 1 mV.
const USUAL_DRIFT: f64 = 3e-4;

/// The squared steps at one of `EDGES`, and their variances, each weighted by its precision.
#[derive(Clone, Copy, Default)]
struct Evidence {
    chi_square: f64,
    weight: f64,
    count: f64,
}

impl Evidence {
    /// How many standard deviations χ² lies above what noise gives.
    fn surprise(&self) -> f64 {
        (self.chi_square - self.count) / (2.0 * self.count.max(1.0)).sqrt()
    }

    /// A χ² of few terms has a long tail.
    fn is_sure(&self) -> bool {
        self.surprise() > 4.0 + 3.0 / self.count
    }
}

/// Sets `ranges` and `drift` on each transfer curve, from all of them together.
pub fn find(device: &mut Device) {
    let mut evidence = [Evidence::default(); EDGES.len()];
    let is_usable = |head: &CurveHead| head.sweep == Sweep::IdVg && head.screening.fault.is_none();
    for (head, range) in device.curves.iter().filter(|(head, _)| is_usable(head)) {
        let (x, y) = (&device.x[range.clone()], &device.y[range.clone()]);
        let top = y.last().map_or(0.0, |ids| ids * device.multiplier);
        let decade = libm::exp10(libm::log10(top).floor()) / device.multiplier;
        for (edge, evidence) in EDGES.iter().zip(&mut evidence) {
            for level in [edge * decade, 0.1 * edge * decade] {
                if let Some((step, variance)) = step_at(head, x, y, level) {
                    evidence.chi_square += step * step / variance;
                    evidence.weight += 1.0 / variance;
                    evidence.count += 1.0;
                }
            }
        }
    }
    let best = EDGES.iter().zip(evidence).max_by(|a, b| a.1.surprise().total_cmp(&b.1.surprise()));
    let ranges = best.filter(|(_, found)| found.is_sure()).map(|(edge, found)| Ranges {
        edge: edge / device.multiplier,
        step: ((found.chi_square - found.count) / found.weight).sqrt(),
    });
    for (head, _) in device.curves.iter_mut().filter(|(head, _)| is_usable(head)) {
        let lag = 0.5 * head.reading.hysteresis.unwrap_or(0.0).abs();
        let found = &mut head.screening;
        found.ranges = ranges;
        found.drift = lag.max(ranges.map_or(0.0, |_| USUAL_DRIFT));
    }
}

/// The relative step where the current passes `level`, and its variance.
fn step_at(head: &CurveHead, x: &[f64], y: &[f64], level: f64) -> Option<(f64, f64)> {
    let first = y.partition_point(|&ids| ids < level).checked_sub(4)?;
    let (x, y) = (x[first..].first_chunk::<8>()?, y[first..].first_chunk::<8>()?);
    let step = (x[7] - x[0]) / 7.0;
    let is_even = || x.array_windows().all(|[a, b]| (b - a - step).abs() < 1e-3 * step);
    (y[0] > 0.0 && y[7] < LARGEST_RISE * y[0] && is_even()).then(|| {
        let rise: f64 = STEP_WEIGHTS.iter().zip(y).map(|(weight, ids)| weight * ids).sum();
        let by_gate = head.screening.noise_gate * (y[7] - y[0]) / (7.0 * step);
        let variance = (head.screening.variance_at(level) + by_gate * by_gate) / (level * level);
        (rise / (STEP_DIVISOR * level), STEP_ERROR * STEP_ERROR * variance + MISFIT * MISFIT)
    })
}
