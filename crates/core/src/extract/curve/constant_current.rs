//! The gate voltage at a set drain current.

use super::bounds::bench_error;
use super::sketch::{Plane, Shape, Sketch};
use super::trace::{COARSE_STEPS, IMPRECISE, is_imprecise};
use crate::device::{Curve, Graded, Outcome, reasons};
use crate::numeric::Estimate;
use crate::numeric::signal::Polynomial;
use crate::numeric::signal::vector::{above_from, ln};

reasons! {
    /// The current does not rise through the target within the sweep. Sweep further, or change `current`.
    NO_CROSSING = "no_crossing";
    /// The target current is lost in the noise floor, or close to it. Raise `current`.
    TARGET_IN_NOISE = "target_in_noise", systematic;
    /// The off-current is more than a tenth of the target. Raise `current`.
    TARGET_NEAR_LEAKAGE = "target_near_leakage";
    /// The current rises through the target more than once, beyond what its noise explains.
    SEVERAL_CROSSINGS = "several_crossings";
}

/// Amperes per square.
pub const DEFAULT_CURRENT: f64 = 1e-7;

/// Volts. A wider step can hold the whole knee, unseen.
const WIDEST_STEP: f64 = 0.21;

#[derive(Clone, Copy, Debug)]
pub(super) struct Crossing {
    pub vgs: Estimate,
    /// gm/Id there, in 1/V.
    pub efficiency: f64,
}

/// The last upward crossing of `per_square`·W/L, interpolated in ln Id.
pub fn constant_current(curve: &Curve, per_square: f64) -> Outcome<Estimate> {
    sketched(curve, per_square, &mut Sketch::default())
}

/// [`constant_current`], with its target and crossing marked.
pub fn sketched(curve: &Curve, per_square: f64, sketch: &mut Sketch) -> Outcome<Estimate> {
    let target = per_square * curve.key.squares();
    let found = crossing(curve, target);
    sketch.draw(curve, |pen| {
        pen.mark(Plane::LogIds, "target current", Shape::Level(target));
        if let Ok(found) = found {
            pen.point(Plane::LogIds, "crossing", [found.value.vgs.value, target]);
        }
    });
    Ok(found?.map(|found| found.vgs))
}

/// The same for a `target` in amperes.
pub(super) fn crossing(curve: &Curve, target: f64) -> Outcome<Crossing> {
    let (x, y, noise) = (curve.x, curve.y, &curve.screening);
    if target < 3.0 * noise.noise_floor {
        return Err(TARGET_IN_NOISE);
    }
    let high = above_from(y, target);
    let low = high.checked_sub(1).ok_or(NO_CROSSING)?;
    if high == y.len() {
        return Err(NO_CROSSING);
    }
    let (level, step) = (ln(target), x[high] - x[low]);
    let clear = 3.0 * noise.noise_floor;
    let ends = [ln(y[low].max(noise.noise_floor)), ln(y[high])];
    let fraction = (level - ends[0]) / (ends[1] - ends[0]);
    let straight = x[low] + fraction * step;

    // Neighbours supply the curvature, where they carry on the same rise.
    let before = low.checked_sub(1).filter(|&i| {
        y[i] > 10.0 * clear + 5.0 * noise.foot_current
            && y[i] < y[low]
            && x[low] - x[i] > 0.3 * step
    });
    let after = Some(high + 1).filter(|&i| {
        y[low] > clear && i < y.len() && y[i] > y[high] && x[i] - x[high] > 0.3 * step
    });
    let outer = before.into_iter().chain(after).map(|i| (x[i], ln(y[i])));
    let fit = Polynomial::through([(x[low], ends[0]), (x[high], ends[1])].into_iter().chain(outer));
    let vt = fit.crossing(level, x[low], x[high]);

    let relative = |i: usize| noise.noise_at(y[i]) / y[i].max(noise.noise_floor);
    let errors = [(1.0 - fraction) * relative(low), fraction * relative(high)];
    let error = (errors[0] * errors[0] + errors[1] * errors[1]).sqrt() * step / (ends[1] - ends[0]);
    let efficiency = fit.at(vt)[1].max(0.5 * (ends[1] - ends[0]) / step);
    let bench = bench_error(curve, target, target * efficiency);
    let vt = Estimate::new(vt, error).widened(noise.noise_gate).widened(bench.value);

    // GIDL passes the target too, but on its way down.
    let margin = 5.0 * noise.noise_at(target);
    let first_below = y.iter().position(|&ids| ids < target - margin).unwrap_or(low).min(low);
    let crossed_before = y[first_below..low].iter().any(|&ids| ids > target + margin);
    // Within the floor, or across three decades, the step itself is all that locates the crossing.
    let unresolved = (y[low] <= clear || ends[1] - ends[0] > 7.0) && step > 0.0325;
    let bent = (vt.value - straight).abs() > 0.012;
    Ok(Graded::ok(Crossing { vgs: vt, efficiency })
        .doubt_if(target < 10.0 * noise.noise_floor, TARGET_IN_NOISE)
        .doubt_if(target < 10.0 * noise.off_current, TARGET_NEAR_LEAKAGE)
        .doubted(bench.doubt)
        .doubt_if(crossed_before, SEVERAL_CROSSINGS)
        .doubt_if(unresolved || bent || step > WIDEST_STEP, COARSE_STEPS)
        .doubt_if(is_imprecise(vt), IMPRECISE))
}
