//! A device's figures of merit.

use super::Workspace;
use super::constant_current::constant_current;
use super::gm_over_id::efficiency;
use super::regime::{LEAST_VDS, Regime, vbs_nearest_zero};
use crate::device::{Curve, Graded, Outcome, Reason, Sweep, reasons, same_bias};
use crate::numeric::Estimate;
use crate::numeric::regression::Line;
use crate::numeric::signal::Polynomial;
use crate::numeric::signal::vector::ln;

reasons! {
    /// No sweep reaches Vgs = Vds = `vdd`. Set `vdd` to a drain bias that was measured.
    SUPPLY_NOT_MEASURED = "supply_not_measured";
    /// The off-current is less than three times the noise floor, which the `quality` table gives.
    IOFF_IN_NOISE = "ioff_in_noise";
}

/// 2φF, in volts, for the body factor. It varies by a few percent with the doping.
const SURFACE_POTENTIAL: f64 = 0.85;
/// The output conductance is the slope over this fraction of the supply, below it.
const OUTPUT_WINDOW: f64 = 0.2;

/// A figure is `None` where the device's sweeps do not determine it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub vdd: Option<f64>,
    pub ion: Option<Estimate>,
    pub ioff: Option<Estimate>,
    /// V/decade
    pub swing: Option<Estimate>,
    /// V/V
    pub dibl: Option<Estimate>,
    /// √V
    pub body_factor: Option<Estimate>,
    pub gd: Option<Estimate>,
    /// Why the first figure that was attempted is missing.
    pub withheld: Option<Reason>,
}

impl Figures {
    /// A figure is given only if it is beyond doubt, so that one weak figure does not taint the rest.
    fn trusted<T>(&mut self, outcome: Outcome<T>) -> Option<T> {
        let trusted = outcome.and_then(|graded| graded.doubt.map_or(Ok(graded.value), Err));
        self.withheld = self.withheld.or(trusted.as_ref().err().copied());
        trusted.ok()
    }
}

fn is_transfer(curve: &Curve) -> bool {
    curve.sweep == Sweep::IdVg && curve.bias.vds.abs() >= LEAST_VDS
}

/// The curve that gives the swing: at the body bias nearest zero, and the lowest drain bias.
pub fn swing_curve(curves: &[Curve]) -> Option<usize> {
    let vbs = vbs_nearest_zero(curves.iter().filter(|curve| is_transfer(curve)))?;
    let at_rest = |&at: &usize| is_transfer(&curves[at]) && same_bias(curves[at].bias.vbs, vbs);
    (0..curves.len())
        .filter(at_rest)
        .min_by(|&a, &b| curves[a].bias.vds.total_cmp(&curves[b].bias.vds))
}

/// From the curves of one device, at the body bias nearest zero. `current` is per square, for DIBL
/// and the body factor. Without `vdd`, the supply is the highest drain bias in saturation.
/// `work` must have begun on the [`swing_curve`].
pub fn figures(
    curves: &[Curve],
    vdd: Option<f64>,
    current: f64,
    work: &mut Workspace,
) -> Outcome<Figures> {
    let transfers = || curves.iter().filter(|curve| is_transfer(curve));
    let currents = curves.iter().filter(|curve| curve.sweep != Sweep::Cgc);
    let vbs = vbs_nearest_zero(transfers()).or(vbs_nearest_zero(currents)).unwrap_or(0.0);
    let at_rest = || transfers().filter(|curve| same_bias(curve.bias.vbs, vbs));
    let outputs = || {
        curves.iter().filter(|curve| curve.sweep == Sweep::IdVd && same_bias(curve.bias.vbs, vbs))
    };
    let by_vds = |a: &&Curve, b: &&Curve| a.bias.vds.total_cmp(&b.bias.vds);
    let low = swing_curve(curves).map(|at| &curves[at]);
    let highest = at_rest().max_by(by_vds).filter(|curve| Regime::of(curve) == Regime::Saturated);
    let reach =
        |curve: &Curve| curve.x.last().map_or(curve.bias.vgs, |vds| vds.min(curve.bias.vgs));
    let vdd = vdd
        .or(highest.map(|curve| curve.bias.vds))
        .or_else(|| outputs().map(reach).reduce(f64::max));
    let high = vdd.and_then(|vdd| at_rest().find(|curve| same_bias(curve.bias.vds, vdd)));
    let off_gate = |curve: &Curve| vdd.map_or(0.0, |vdd| (curve.bias.vgs / vdd - 1.0).abs());
    let output = outputs().min_by(|a, b| off_gate(a).total_cmp(&off_gate(b)));

    let main = [low, high.or(highest), output.filter(|_| high.is_none())];
    if let Some(fault) = main.iter().flatten().find_map(|curve| curve.screening.fault) {
        return Err(fault);
    }
    let doubt = main.iter().flatten().find_map(|curve| curve.screening.doubt);

    let mut found = Figures { vdd, ..Figures::default() };
    if let Some(vdd) = vdd {
        let usable = |curve: &&Curve| curve.screening.fault.or(curve.screening.doubt).is_none();
        let at_supply = output
            .filter(|curve| same_bias(curve.bias.vgs, vdd) && (high.is_none() || usable(curve)));
        found.ion = high.into_iter().chain(at_supply).find_map(|curve| current_at(curve, vdd));
        found.ioff = high.and_then(|curve| current_at(curve, 0.0));
        found.gd = output
            .filter(usable)
            .filter(|curve| off_gate(curve) <= 0.15)
            .and_then(|curve| output_conductance(curve, vdd));
    }
    if let Some(low) = low {
        let steepest = found.trusted(efficiency(low, work)).map(|found| found.largest);
        found.swing = steepest.map(|per_volt| {
            per_volt.scaled(std::f64::consts::LN_10 / (per_volt.value * per_volt.value))
        });
        if let Some(high) = high.or(highest).filter(|high| high.bias.vds > 2.0 * low.bias.vds) {
            let thresholds =
                [low, high].map(|curve| found.trusted(constant_current(curve, current)));
            if let [Some(linear), Some(saturated)] = thresholds {
                let lowering = Estimate::new(
                    linear.value - saturated.value,
                    (linear.se.powi(2) + saturated.se.powi(2)).sqrt(),
                );
                found.dibl = Some(lowering.scaled(1.0 / (high.bias.vds - low.bias.vds)));
            }
        }
        let same_drain = transfers().filter(|curve| same_bias(curve.bias.vds, low.bias.vds));
        found.body_factor = body_factor(same_drain, current, &mut found);
    }
    let buried = found.ioff.take_if(|ioff| ioff.value < 3.0 * ioff.se).is_some();
    let unmet = vdd.is_some() && found.ion.is_none();
    if [found.ion, found.ioff, found.swing, found.dibl, found.body_factor]
        .iter()
        .all(Option::is_none)
    {
        return Err(found.withheld.filter(|_| !unmet).unwrap_or(SUPPLY_NOT_MEASURED));
    }
    found.withheld =
        found.withheld.or(unmet.then_some(SUPPLY_NOT_MEASURED)).or(buried.then_some(IOFF_IN_NOISE));
    Ok(Graded { value: found, doubt })
}

/// The current at `x`, measured or interpolated; never extrapolated.
fn current_at(curve: &Curve, at: f64) -> Option<Estimate> {
    let (x, y) = (curve.x, curve.y);
    let above = x.partition_point(|&x| x < at);
    let measured =
        (above.saturating_sub(1)..x.len().min(above + 1)).filter(|&i| same_bias(x[i], at));
    let nearest = measured.min_by(|&i, &j| (x[i] - at).abs().total_cmp(&(x[j] - at).abs()));
    let ids = match nearest {
        Some(index) => y[index],
        None if above == 0 || above == x.len() => return None,
        None => {
            let around = above.saturating_sub(2)..x.len().min(above + 2);
            match y[around.clone()].iter().all(|&y| y > 3.0 * curve.screening.noise_floor) {
                true => libm::exp(Polynomial::through(around.map(|i| (x[i], ln(y[i])))).at(at)[0]),
                false => Polynomial::through([above - 1, above].map(|i| (x[i], y[i]))).at(at)[0],
            }
        }
    };
    Some(Estimate::new(ids, curve.screening.noise_at(ids)))
}

fn output_conductance(curve: &Curve, vdd: f64) -> Option<Estimate> {
    let end = curve.x.partition_point(|&vds| vds < vdd || same_bias(vds, vdd));
    let start =
        curve.x.partition_point(|&vds| vds < (1.0 - OUTPUT_WINDOW) * vdd).min(end.checked_sub(3)?);
    let line = Line::fit((start..end).map(|i| (curve.x[i], curve.y[i], 1.0)))?;
    let covered = curve.x[start] >= 0.5 * vdd && curve.x[end - 1] >= 0.9 * vdd;
    covered.then(|| {
        line.slope_estimate(line.residual_variance().max(curve.screening.variance_at(line.mean_y)))
    })
}

/// γ in Vt = Vt0 + γ·(√(2φF − Vbs) − √(2φF)).
fn body_factor<'a>(
    curves: impl Iterator<Item = &'a Curve<'a>> + Clone,
    current: f64,
    found: &mut Figures,
) -> Option<Estimate> {
    const MOST_BIASES: usize = 32;
    let usable = curves.filter(|curve| {
        curve.screening.fault.or(curve.screening.doubt).is_none()
            && curve.bias.vbs < 0.5 * SURFACE_POTENTIAL
    });
    usable.clone().nth(1)?;
    let (mut points, mut count, mut variance) = ([(0.0, 0.0, 1.0); MOST_BIASES], 0, 0.0);
    for curve in usable.take(MOST_BIASES) {
        if let Some(vt) = found.trusted(constant_current(curve, current)) {
            points[count] = ((SURFACE_POTENTIAL - curve.bias.vbs).sqrt(), vt.value, 1.0);
            count += 1;
            variance += vt.se * vt.se;
        }
    }
    let line = Line::fit(points[..count].iter().copied())?;
    Some(line.slope_estimate(line.residual_variance().max(variance / count as f64)))
}
