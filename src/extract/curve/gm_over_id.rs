//! Thresholds at a set inversion charge, from the transconductance efficiency gm/Id.

use super::regime::Regime;
use super::tangent::BEND_STEP;
use super::trace::{PEAK_AT_END, Trace};
use super::{Workspace, acm};
use crate::device::{Curve, Graded, Outcome, reasons};
use crate::numeric::Estimate;
use crate::numeric::signal::vector::{fill, vectorised};
use crate::numeric::signal::{Order, Polynomial, Stencil};

reasons! {
    /// gm/Id does not level off in weak inversion before the noise floor, leakage or the start of
    /// the sweep. Use a wider device, a quieter range or a lower start.
    NO_PLATEAU = "no_plateau";
    /// gm/Id does not fall far enough from its plateau within the sweep. Sweep further.
    NO_FALL = "no_fall";
    /// The slope factor n is below 1: the swing is steeper than kT/q allows. Check `temp_k`.
    SLOPE_BELOW_THERMAL = "slope_below_thermal";
}

/// Smoothing, as multiples of the trace's natural reach.
const RATIO_REACH: f64 = 10.0;
const PEAK_REACH: f64 = 12.0;
/// gm/Id falls short of its plateau by about Id over the current at the knee.
/// These values of that ratio make a result suspect, and fail it.
const DOUBTFUL_PLATEAU: f64 = 0.03;
const HOPELESS_PLATEAU: f64 = 0.15;

/// gm/Id up to moderate inversion. Indices count from `start`.
#[derive(Clone, Copy, Debug)]
pub struct Efficiency {
    /// The weak-inversion plateau, in 1/V.
    pub plateau: Estimate,
    plateau_index: usize,
    start: usize,
    end: usize,
    stencil: &'static Stencil,
}

#[derive(Clone, Copy, Debug)]
pub struct ChargeThreshold {
    pub vt: Estimate,
    pub n: Estimate,
    pub classical: Option<Estimate>,
}

/// How the peak method allows for the drain bias.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shift {
    Exact,
    Rudenko,
    None,
}

pub fn efficiency(curve: &Curve, work: &mut Workspace) -> Outcome<Efficiency> {
    work.once(
        curve,
        |known| &mut known.efficiency,
        |curve, work| {
            let Workspace { trace, search, efficiency, log_variance, .. } = work;
            // Start well above the floor if there is room: its noise and its corner would enter the filter.
            let (noise, knee_ids) = (&curve.screening, trace.ids.values[trace.knee]);
            let clear = (300.0 * noise.noise_floor + 50.0 * noise.off_current)
                .max(1e-4 * knee_ids)
                .min(1e-3 * knee_ids);
            let start = trace.last_rise_through(clear).max(trace.rise);
            if start >= trace.knee || trace.ids.values[start] <= 0.0 {
                return Err(NO_PLATEAU);
            }
            let ln_ids = &trace.ln_ids[start..];
            relative_variances(trace, start, log_variance);
            let beyond = (3.0 * trace.knee_width / trace.ids.step) as usize + 3;
            let end = (trace.knee - start).saturating_add(beyond).min(ln_ids.len());
            let stencil = trace.stencil(RATIO_REACH, ln_ids.len());
            let top = search
                .differentiate(stencil, Order::First, [ln_ids, log_variance], 0..end)
                .surest_peak(0..end);
            std::mem::swap(efficiency, &mut search.derivative);
            let shortfall = trace.ids.values[start + top.index] / knee_ids;
            if !(top.height > 0.0 && shortfall < HOPELESS_PLATEAU) {
                return Err(NO_PLATEAU);
            }
            let plateau = Estimate::new(efficiency[top.index], search.variance[top.index].sqrt());
            let plateau = plateau.scaled(1.0 / trace.ids.step);
            let found = Efficiency { plateau, plateau_index: top.index, start, end, stencil };
            Ok(Graded::ok(found).doubt_if(shortfall > DOUBTFUL_PLATEAU, NO_PLATEAU))
        },
    )
}

/// The Vgs at which gm/Id has fallen to the fraction of its plateau that means this source charge.
pub fn by_ratio(
    curve: &Curve,
    work: &mut Workspace,
    charge: f64,
    corrected: bool,
) -> Outcome<ChargeThreshold> {
    Regime::Linear.require(curve)?;
    let found = efficiency(curve, work)?;
    let Efficiency { plateau_index, start, end, stencil, .. } = found.value;
    let Workspace {
        trace, efficiency, log_variance, sensitivities: [sensitivity, _, _, _], ..
    } = work;
    let fraction = match corrected {
        true => acm::fraction(charge, curve.bias.vds / curve.key.thermal_voltage()),
        false => 1.0 / (1.0 + charge),
    };
    let efficiency = &efficiency[..end];
    let level = fraction * efficiency[plateau_index];
    let above = plateau_index
        + efficiency[plateau_index + 1..].iter().position(|&value| value < level).ok_or(NO_FALL)?;
    let local = Polynomial::around(efficiency, above);
    let position = local.crossing(level, above as f64, above as f64 + 1.0);
    let error = sensitivity
        .reset(log_variance.len())
        .add(1.0, stencil, Order::First, (position + 0.5) as usize)
        .add(-fraction, stencil, Order::First, plateau_index)
        .error(log_variance);
    let per_step = (efficiency[above] - efficiency[above + 1]) / trace.ids.step;
    let vt = Estimate::new(trace.ids.x(start as f64 + position), error / per_step);
    Ok(threshold(curve, trace, found, vt, charge))
}

/// The Vgs at the peak of −d(gm/Id)/dVgs, less the shift that the drain bias gives it.
pub fn by_peak(curve: &Curve, work: &mut Workspace, shift: Shift) -> Outcome<ChargeThreshold> {
    Regime::Linear.require(curve)?;
    let found = efficiency(curve, work)?;
    let Efficiency { plateau, plateau_index, start, end, .. } = found.value;
    let Workspace {
        trace,
        search,
        log_variance,
        peak_shift,
        sensitivities: [sensitivity, _, _, _],
        ..
    } = work;
    let (ln_ids, range) = (&trace.ln_ids[start..], plateau_index..end);
    let stencil = trace.stencil(PEAK_REACH, ln_ids.len());
    search.differentiate(stencil, Order::Second, [ln_ids, log_variance], range.clone());
    search.derivative[range.clone()].iter_mut().for_each(|bend| *bend = -*bend);
    let peak = search.peak(range);
    if peak.height <= 0.0 {
        return Err(NO_FALL);
    }
    let drain = curve.bias.vds / curve.key.thermal_voltage();
    let shift = match shift {
        Shift::Exact => peak_shift.at(drain),
        Shift::Rudenko => acm::rudenko_shift(drain),
        Shift::None => 0.0,
    };
    let error = sensitivity.peak_error(stencil, Order::Second, peak, log_variance);
    let vgs = Estimate::new(trace.ids.x(start as f64 + peak.position), error * trace.ids.step);
    let found = found.doubt_if(peak.at_end() || peak.index + 3 > ln_ids.len(), PEAK_AT_END);
    Ok(threshold(curve, trace, found, vgs.shifted(-shift / plateau.value), acm::PEAK_CHARGE))
}

fn threshold(
    curve: &Curve,
    trace: &Trace,
    found: Graded<Efficiency>,
    vt: Estimate,
    charge: f64,
) -> Graded<ChargeThreshold> {
    let (phi_t, plateau) = (curve.key.thermal_voltage(), found.value.plateau);
    let n = 1.0 / (plateau.value * phi_t);
    let n = Estimate::new(n, n * plateau.se / plateau.value);
    let classical = acm::above_classical(charge, n.value).map(|offset| {
        let by_n = phi_t * n.se * ((offset - 1.0) / n.value - 1.0 / (n.value - 1.0));
        Estimate::new(vt.value - phi_t * offset, (vt.se * vt.se + by_n * by_n).sqrt())
    });
    found
        .map(|_| ChargeThreshold { vt, n, classical })
        .doubted(trace.grade(curve, vt, BEND_STEP).doubt)
        .doubt_if(n.value + 3.0 * n.se < 0.98, SLOPE_BELOW_THERMAL)
}

vectorised! {
    fn relative_variances(trace: &Trace, start: usize, out: &mut Vec<f64>) {
        let samples = trace.variance[start..].iter().zip(&trace.ids.values[start..]);
        fill(out, samples.map(|(variance, ids)| variance / (ids * ids)));
    }
}
