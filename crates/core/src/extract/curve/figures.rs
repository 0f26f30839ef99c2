//! A device's figures of merit.

mod dibl;

use super::Workspace;
use super::bounds::mobility_doubt;
use super::constant_current::constant_current;
use super::gm_over_id::NO_PLATEAU;
use super::regime::{LEAST_VDS, Regime, vbs_nearest_zero};
use super::screen::{CURVES_DISAGREE, GATE_LEAKAGE, HUMP};
use super::sketch::{Plane, Shape, Sketch};
use super::swing::swing;
use crate::device::{Curve, Graded, Outcome, Process, Reason, Sweep, reasons, same_bias};
use crate::numeric::Estimate;
use crate::numeric::regression::Line;
use crate::numeric::signal::Polynomial;
use crate::numeric::signal::vector::ln;

reasons! {
    /// No sweep reaches Vgs = Vds = `vdd`. Set `vdd` to a drain bias that was measured.
    SUPPLY_NOT_MEASURED = "supply_not_measured";
    /// The off-current is less than three times the noise floor, which the `quality` table gives.
    IOFF_IN_NOISE = "ioff_in_noise";
    /// The off-current is lost in the meter's noise or offset. All that is known is that it is under `ioff_bound`.
    BELOW_FLOOR = "below_floor" on ["ioff"];
}

const SWING: &[&str] = &["swing_mv_dec"];
/// Beyond their errors, the swings of two linear curves agree within this fraction,
const SWING_SLACK: f64 = 0.12;
/// and a saturated curve's within this, and 1.5 times the DIBL if it is the larger. IHP's devices pass.
const SATURATED_SWING_SLACK: f64 = 0.2;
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
    /// What the off-current lies under, where its reading is only the meter's floor.
    pub ioff_bound: Option<f64>,
    /// V/decade
    pub swing: Option<Estimate>,
    /// V/V
    pub dibl: Option<Estimate>,
    /// The same, always without the shift that a small Vds causes.
    pub intrinsic_dibl: Option<Estimate>,
    /// √V
    pub body_factor: Option<Estimate>,
    pub gd: Option<Estimate>,
    /// Why the first figure that was attempted is missing, or is only a bound.
    pub withheld: Option<Reason>,
}

impl Figures {
    /// The value, if it is beyond doubt; else the reason is noted.
    fn trusted<T>(&mut self, outcome: Outcome<T>) -> Option<T> {
        let trusted = outcome.and_then(|graded| graded.doubt.map_or(Ok(graded.value), Err));
        self.withheld = self.withheld.or(trusted.as_ref().err().copied());
        trusted.ok()
    }
}

fn is_transfer(curve: &Curve) -> bool {
    curve.sweep == Sweep::IdVg && curve.bias.vds.abs() >= LEAST_VDS
}

fn by_vds(a: &&Curve, b: &&Curve) -> std::cmp::Ordering {
    a.bias.vds.total_cmp(&b.bias.vds)
}

/// Whether a transfer curve is linear, and nothing at all is wrong with it.
fn is_clean_linear(curve: &Curve) -> bool {
    let found = &curve.screening;
    found.is_sound() && found.stray.is_none() && Regime::of(curve) == Regime::Linear
}

/// The curve that gives the swing: at the body bias nearest zero, and the lowest drain bias that
/// has a clean curve, or else the lowest.
pub fn swing_curve(curves: &[Curve]) -> Option<usize> {
    let vbs = vbs_nearest_zero(curves.iter().filter(|curve| is_transfer(curve)))?;
    let at_rest = |&at: &usize| is_transfer(&curves[at]) && same_bias(curves[at].bias.vbs, vbs);
    let rank = |at: usize| (!is_clean_linear(&curves[at]), curves[at].bias.vds);
    (0..curves.len()).filter(at_rest).reduce(|a, b| if rank(b) < rank(a) { b } else { a })
}

/// From the curves of one device, at the body bias nearest zero. `current` is per square, for DIBL
/// and the body factor. Without `vdd`, the supply is the highest drain bias in saturation.
/// `work` must have begun on the [`swing_curve`].
pub fn figures(
    curves: &[Curve],
    vdd: Option<f64>,
    current: f64,
    process: &Process,
    work: &mut Workspace,
) -> Outcome<Figures> {
    let transfers = || curves.iter().filter(|curve| is_transfer(curve));
    let currents = curves.iter().filter(|curve| curve.sweep != Sweep::Cgc);
    let vbs = vbs_nearest_zero(transfers()).or(vbs_nearest_zero(currents)).unwrap_or(0.0);
    let at_rest = || transfers().filter(|curve| same_bias(curve.bias.vbs, vbs));
    let outputs = || {
        curves.iter().filter(|curve| curve.sweep == Sweep::IdVd && same_bias(curve.bias.vbs, vbs))
    };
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
    for curve in main.iter().flatten() {
        work.sketch.draw(curve, |pen| pen.uses());
    }
    if let Some(fault) = main.iter().flatten().find_map(|curve| curve.screening.fault) {
        return Err(fault);
    }
    let doubts = |curve: &&Curve| [curve.screening.doubt, mobility_doubt(curve, process)];
    let mut verdict = Graded::ok(()).doubted(Reason::all(main.iter().flatten().flat_map(doubts)));

    let mut found = Figures { vdd, ..Figures::default() };
    if let Some(vdd) = vdd {
        let at_supply = output.filter(|curve| {
            same_bias(curve.bias.vgs, vdd) && (high.is_none() || curve.screening.is_sound())
        });
        let mut read = |curve: &Curve, name, plane, volts: f64| {
            let ids = current_at(curve, volts)?;
            let plane = if curve.sweep == Sweep::IdVd { Plane::Output } else { plane };
            work.sketch.draw(curve, |pen| pen.point(plane, name, [volts, ids.value]));
            Some(ids)
        };
        found.ion =
            high.into_iter().chain(at_supply).find_map(|curve| read(curve, "Ion", Plane::Ids, vdd));
        found.ioff = high.and_then(|curve| read(curve, "Ioff", Plane::LogIds, 0.0));
        if let Some(curve) = output.filter(|curve| off_gate(curve) <= 0.15) {
            found.withheld = curve.screening.fault;
            found.gd = output_conductance(curve, vdd, &mut work.sketch)
                .filter(|_| found.withheld.is_none());
            verdict =
                verdict.doubted(found.gd.and(curve.screening.doubt).map(|doubt| doubt.on(&["gd"])));
        }
    }
    if let Some(low) = low {
        let high = high.or(highest).filter(|high| high.bias.vds > 2.0 * low.bias.vds);
        let customary = high.map(|high| dibl::customary(low, high, current, &mut work.sketch));
        let lowering = customary.and_then(Result::ok).map_or(0.0, |dibl| dibl.value.value);
        let swing = confirmed_swing(low, at_rest(), lowering, work);
        found.swing = swing.ok().map(|swing| swing.value);
        found.withheld = swing.err().or(found.withheld);
        verdict = verdict.doubted(swing.ok().and_then(|swing| Some(swing.doubt?.on(SWING))));
        if let (Some(high), Some(customary)) = (high, customary) {
            let intrinsic = dibl::intrinsic(at_rest(), low, high, current, swing, &mut work.sketch);
            let is_customary = at_rest().all(dibl::is_customary);
            found.dibl = match if is_customary { customary } else { intrinsic } {
                // The device does have this figure, but it is not the main channel's.
                Ok(Graded { value, doubt: Some(doubt) }) if doubt == HUMP => {
                    verdict = verdict.doubted(Some(doubt.on(&["dibl_mv_v"])));
                    Some(value)
                }
                dibl => found.trusted(dibl),
            };
            found.intrinsic_dibl =
                intrinsic.ok().filter(|dibl| dibl.doubt.is_none()).map(|dibl| dibl.value);
        }
        let same_drain = transfers().filter(|curve| same_bias(curve.bias.vds, low.bias.vds));
        found.body_factor = body_factor(same_drain, current, &mut found, &mut work.sketch);
    }
    if let (Some(ioff), Some(high)) = (found.ioff, high) {
        found.ioff_bound = ioff_bound(ioff, high);
        let stray = high.screening.stray.filter(|stray| stray.reason == GATE_LEAKAGE);
        verdict = verdict.doubt_if(found.ioff_bound.is_some(), BELOW_FLOOR);
        if stray.is_some() && gate_feeds_ioff(high, ioff.value) {
            verdict = verdict.doubted(Some(GATE_LEAKAGE.on(&["ioff"])));
        }
    }
    let unmet = vdd.is_some() && found.ion.is_none();
    if [found.ion, found.ioff, found.swing, found.dibl, found.body_factor]
        .iter()
        .all(Option::is_none)
    {
        return Err(found.withheld.filter(|_| !unmet).unwrap_or(SUPPLY_NOT_MEASURED));
    }
    let buried = found.ioff_bound.map(|_| IOFF_IN_NOISE);
    found.withheld = found.withheld.or(unmet.then_some(SUPPLY_NOT_MEASURED)).or(buried);
    Ok(verdict.map(|()| found))
}

/// The swing of `low`, held to those at the device's other drain biases. Where it has none that can
/// be trusted, another linear curve's stands in. `dibl` is in V/V.
fn confirmed_swing<'a>(
    low: &Curve,
    at_rest: impl Iterator<Item = &'a Curve<'a>>,
    dibl: f64,
    work: &mut Workspace,
) -> Outcome<Estimate> {
    let mut best = swing(low, work);
    let mut contradicted = false;
    for other in at_rest.filter(|other| other.bias.vds > low.bias.vds && other.screening.is_sound())
    {
        let Ok(theirs) = swing(other, work.spare()) else { continue };
        let is_linear = Regime::of(other) == Regime::Linear;
        match best {
            Ok(Graded { value: own, doubt: None }) if theirs.doubt.is_none() => {
                let excess = theirs.value.value - own.value;
                let slack = match is_linear {
                    true => SWING_SLACK,
                    false if excess > 0.0 => SATURATED_SWING_SLACK + 1.5 * dibl.max(0.0),
                    false => SATURATED_SWING_SLACK,
                };
                if excess.abs() <= slack * own.value + 3.0 * own.widened(theirs.value.se).se {
                    return best.map(|best| best.doubt_if(contradicted, CURVES_DISAGREE));
                }
                contradicted = true;
            }
            Ok(own) if own.doubt == Some(NO_PLATEAU) && is_linear && theirs.doubt.is_none() => {
                best = Ok(theirs);
                work.adopt_spare_sketch();
            }
            Ok(_) => {}
            Err(reason) => {
                best = Ok(theirs.doubt_if(!is_linear, reason));
                work.adopt_spare_sketch();
            }
        }
    }
    best.map(|best| best.doubt_if(contradicted, CURVES_DISAGREE))
}

/// What Ioff lies under, if its reading is within the meter's noise, or a fifth of it is the meter's offset.
fn ioff_bound(reading: Estimate, curve: &Curve) -> Option<f64> {
    let found = &curve.screening;
    let offset = if found.is_offset { found.off_current } else { 0.0 };
    let buried = reading.value < 3.0 * reading.se || reading.value < 5.0 * offset;
    buried.then(|| reading.value.abs() + 3.0 * reading.se)
}

/// Whether the gate's current at Vgs = 0 is over half of `ioff`, so that little of it is the channel's.
fn gate_feeds_ioff(curve: &Curve, ioff: f64) -> bool {
    let at = curve.x.partition_point(|&vgs| vgs < 0.0);
    curve.ig.get(at).is_some_and(|ig| ig.abs() > 0.5 * ioff.abs())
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

fn output_conductance(curve: &Curve, vdd: f64, sketch: &mut Sketch) -> Option<Estimate> {
    let end = curve.x.partition_point(|&vds| vds < vdd || same_bias(vds, vdd));
    let start =
        curve.x.partition_point(|&vds| vds < (1.0 - OUTPUT_WINDOW) * vdd).min(end.checked_sub(3)?);
    let line = Line::fit((start..end).map(|i| (curve.x[i], curve.y[i], 1.0)))?;
    let covered = curve.x[start] >= 0.5 * vdd && curve.x[end - 1] >= 0.9 * vdd;
    covered.then(|| {
        sketch.draw(curve, |pen| {
            let ends = [0.0, curve.x[end - 1]].map(|vds| [vds, line.at(vds)]);
            pen.mark(Plane::Output, "window of gd", Shape::Span([curve.x[start], ends[1][0]]));
            pen.mark(Plane::Output, "slope gd", Shape::Fit(ends.to_vec()));
        });
        line.slope_estimate(line.residual_variance().max(curve.screening.variance_at(line.mean_y)))
    })
}

/// γ in Vt = Vt0 + γ·(√(2φF − Vbs) − √(2φF)).
fn body_factor<'a>(
    curves: impl Iterator<Item = &'a Curve<'a>> + Clone,
    current: f64,
    found: &mut Figures,
    sketch: &mut Sketch,
) -> Option<Estimate> {
    const MOST_BIASES: usize = 32;
    let usable = curves
        .filter(|curve| curve.screening.is_sound() && curve.bias.vbs < 0.5 * SURFACE_POTENTIAL);
    let second = usable.clone().nth(1)?;
    let (mut points, mut count, mut variance) = ([(0.0, 0.0, 1.0); MOST_BIASES], 0, 0.0);
    for curve in usable.take(MOST_BIASES) {
        if let Some(vt) = found.trusted(constant_current(curve, current)) {
            points[count] = ((SURFACE_POTENTIAL - curve.bias.vbs).sqrt(), vt.value, 1.0);
            count += 1;
            variance += vt.se * vt.se;
        }
    }
    let line = Line::fit(points[..count].iter().copied())?;
    sketch.draw(second, |pen| {
        let on = |vt: &dyn Fn(f64, f64) -> f64| {
            points[..count].iter().map(|&(root, found, _)| [root, vt(root, found)]).collect()
        };
        pen.mark(Plane::BodyEffect, "constant-current Vt", Shape::Points(on(&|_, vt| vt)));
        pen.mark(Plane::BodyEffect, "slope γ", Shape::Fit(on(&|root, _| line.at(root))));
    });
    Some(line.slope_estimate(line.residual_variance().max(variance / count as f64)))
}
