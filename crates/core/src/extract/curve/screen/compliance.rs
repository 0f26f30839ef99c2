//! Finds where a rising current meets the instrument's limit and goes flat.

use std::ops::Range;

use super::Points;
use crate::device::{CurveHead, Device, Sweep, same_bias};

/// An instrument holds its limit to within this fraction.
const STEADY: f64 = 1e-4;
/// The rise before the flat must promise this many times the flat's own scatter across it.
/// A smooth maximum promises less than half as much.
const ABRUPT: f64 = 10.0;

/// Where the points that stay within `tolerance` of `level` to the end of the curve begin.
fn flat_from(y: &[f64], level: f64, tolerance: f64) -> usize {
    y.iter().rposition(|y| (y - level).abs() > tolerance).map_or(0, |index| index + 1)
}

/// The level and start of a steady run at the end of a curve: three points, or two equal ones.
fn steady_end(y: &[f64]) -> Option<(f64, usize)> {
    let &[before, level] = y.last_chunk()?;
    let start = flat_from(y, level, STEADY * level);
    (level > 0.0 && (start + 3 <= y.len() || before == level)).then_some((level, start))
}

/// Lists the levels at which a device's curves end flat.
pub fn flat_levels(device: &Device, levels: &mut Vec<(f64, Option<f64>)>) {
    levels.clear();
    if device.curves.iter().all(|(head, _)| head.sweep != Sweep::IdVd) {
        return;
    }
    let currents = device.curves.iter().filter(|(head, _)| head.sweep != Sweep::Cgc);
    levels.extend(currents.filter_map(|(head, range)| {
        let (level, start) = steady_end(&device.y[range.clone()])?;
        (start > 1).then_some((level, (head.sweep == Sweep::IdVd).then_some(head.bias.vgs)))
    }));
}

/// Three or more steady readings of a transfer curve that are large, and far from those beside them.
pub fn stuck_run(head: &CurveHead, points: &Points) -> Option<Range<usize>> {
    let y = &*points.y;
    let equal = |a: &f64, b: &f64| (a - b).abs() <= 10.0 * STEADY * a.abs();
    let repeats = y.array_windows().fold(false, |any, [a, b, c]| any | equal(a, b) & equal(b, c));
    if head.sweep != Sweep::IdVg || !repeats {
        return None;
    }
    let largest = y.iter().fold(0.0, |largest, y| y.abs().max(largest));
    let least = y.iter().map(|y| y.abs()).filter(|y| *y > 0.0).fold(largest, f64::min);
    let mut end = 0;
    y.chunk_by(equal).find_map(|run| {
        let (start, level) = (end, run[0]);
        end += run.len();
        let mut beside = start.checked_sub(1).into_iter().chain([end]).filter_map(|at| y.get(at));
        let apart = beside.all(|y| (y - level).abs() > 0.5 * y.abs().max(level.abs()));
        // Smaller ones are the last digit of a meter's floor.
        let large = level.abs() > (0.01 * largest).min(1e3 * least);
        ((3..y.len() / 2).contains(&run.len()) && apart && large).then_some(start..end)
    })
}

/// The slope into point `start` from up to `reach` points before it, leaving out that point,
/// which may be only partly limited.
fn slope_before(points: &Points, start: usize, reach: usize) -> Option<f64> {
    let (x, y) = (&*points.x, &*points.y);
    let high = start.checked_sub(1)?;
    let low = high.saturating_sub(reach);
    (low < high).then(|| (y[high] - y[low]) / (x[high] - x[low]))
}

/// The first point of a run that sits at a limit with less noise than any measurement has.
pub fn exact_start(
    head: &CurveHead,
    points: &Points,
    levels: &[(f64, Option<f64>)],
) -> Option<usize> {
    let (x, y) = (&*points.x, &*points.y);
    let (level, start) = steady_end(y).filter(|_| head.sweep != Sweep::Cgc)?;
    // Noise just below the limit can dip under it again.
    let nearby = start.saturating_sub(8);
    let first = nearby + y[nearby..].iter().position(|y| (y - level).abs() <= STEADY * level)?;
    let slope = slope_before(points, first, (y.len() - first - 1).min(4))?;
    let promised = slope * (x[x.len() - 1] - x[first]);
    let limited = if head.sweep == Sweep::IdVg {
        // Two equal readings may be rounding, unless a step should have moved them by a percent.
        let scatter = if start + 3 <= y.len() { STEADY } else { 10.0 * STEADY };
        promised > ABRUPT * scatter * level && level > 2.0 * y[0].abs().min(y[first / 2].abs())
    } else {
        // Saturation is flat as well, but it sets in gently, at a current that depends on Vgs.
        let shared = levels.iter().any(|&(other, vgs)| {
            (other - level).abs() <= 10.0 * STEADY * level
                && vgs.is_none_or(|vgs| !same_bias(vgs, head.bias.vgs))
        });
        let last_step = slope_before(points, first, 1)?;
        let sudden = first > 5 && last_step * x[first] > 0.5 * level && last_step > 0.8 * slope;
        promised > ABRUPT * STEADY * level && (shared || sudden)
    };
    limited.then_some(first)
}

/// The first point of a run at the top of a transfer curve that is flat to within its noise.
pub fn noisy_start(head: &CurveHead, points: &Points) -> Option<usize> {
    let (x, y, noise) = (&*points.x, &*points.y, &head.screening);
    // The limit may be noisier than the curve below it, so the last few points give their own scatter.
    let flat_over = |tail: usize| {
        let tail = &y[y.len().checked_sub(tail)?..];
        let count = tail.len() as f64;
        let level = tail.iter().sum::<f64>() / count;
        let own =
            (tail.iter().map(|y| (y - level) * (y - level)).sum::<f64>() / (count - 1.0)).sqrt();
        let scatter = noise.noise_at(level).max(own).max(2.0 * STEADY * level);
        let start = flat_from(y, level, 4.0 * scatter);
        if level < 50.0 * scatter || start + tail.len() > y.len() {
            return None;
        }
        let slope = slope_before(points, start, ((y.len() - start) / 2).clamp(2, 8))?;
        (slope * (x[x.len() - 1] - x[start]) > 4.0 * ABRUPT * scatter).then_some(start)
    };
    [8, 3].into_iter().filter(|_| head.sweep == Sweep::IdVg).find_map(flat_over)
}
