//! Gate-dependent Rsd and ΔL, from the locus on which neighbouring R_m-against-L lines cross.
//!
//! The locus is made of differences between the lines' intercepts, a = Rsd(x) − ΔL(x)·s. Fitting
//! the intercepts themselves therefore fits both of its coordinates at once, with the right weights.

mod equations;
mod fit;
mod form;
mod problem;

use nalgebra::{DMatrix, DVector};

pub use form::{COEFFICIENTS, Form};

use super::crossing::{self, Crossing, leverage};
use super::resistances::{NO_TREND, OVERDRIVE_NOT_REACHED, Part, Resistances};
use super::stability::{self, DEPENDS_ON_SIZES, Method};
use crate::device::{Graded, Outcome, Reason, reasons};
use crate::numeric::Estimate;
use crate::numeric::regression::Line;
use fit::Solution;
use problem::Problem;

reasons! {
    /// Many curves fit the data equally well; this is the physical one that depends least on the
    /// gate. Pin coefficients (`d0`, `a` and `b` for the reciprocal form) or add `needs: {cv: …}`.
    NOT_IDENTIFIABLE = "not_identifiable";
    /// The form, with its pins, does not follow the locus. Try the other form or axis.
    FORM_DOES_NOT_FIT = "form_does_not_fit";
    /// A pinned `a` or `b` puts a pole among the overdrives.
    POLE_IN_RANGE = "pole_in_range";
    /// Rsd or ΔL rises with the gate bias, where both should fall. A pin, or the ΔL from `cv`,
    /// does not suit these currents.
    RISES_WITH_GATE = "rises_with_gate";
}

pub const FEWEST_OVERDRIVES: usize = 5;
/// Interpolation leaves at least this relative error in R_m.
const SMALLEST_ERROR: f64 = 1e-8;
/// The rms misfit, relative to the shortest device's R_m, that is no fault even without noise.
const LARGEST_MISFIT: f64 = 0.002;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub form: Form,
    /// In the order of [`COEFFICIENTS`], with resistances in Ω·µm.
    pub pins: [Option<f64>; COEFFICIENTS],
    /// ΔL from another method: the reciprocal form's asymptote, or a polynomial's last value.
    pub delta_l_um: Option<Estimate>,
    /// For the mobility axis, what turns μ_eff·Cox·W·V in A·µm/V into x.
    pub mobility_per_gain: Option<f64>,
    pub w_um: f64,
    pub tolerance_um: Option<f64>,
}

/// ΔL and Rsd·W at one gate bias: on the fitted curves, or on the locus.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub overdrive: f64,
    pub x: f64,
    pub delta_l_um: Estimate,
    pub rsd_ohm_um: Estimate,
}

#[derive(Clone, Debug)]
pub struct Locus {
    pub coefficients: [Option<Estimate>; COEFFICIENTS],
    pub identifiable: bool,
    /// The Jacobian's smallest singular value over its largest.
    pub singular_ratio: f64,
    /// The intercepts' rms residual, relative to the shortest device's R_m.
    pub misfit: f64,
    pub curve: Vec<Point>,
    /// Each measured crossing, and the (ΔL, Rsd·W) where the fit's lines cross.
    pub crossings: Vec<(Point, [f64; 2])>,
}

pub fn extract(table: &Resistances, settings: &Settings) -> Outcome<Locus> {
    if table.overdrives.len() < FEWEST_OVERDRIVES {
        return Err(OVERDRIVE_NOT_REACHED);
    }
    let lines = crossing::lines(table, &table.whole()).ok_or(NO_TREND)?;
    let problem = problem(table, &lines, settings)?;
    let Solution { fit, bands, identifiable, singular_ratio, chi_square_ratio } =
        fit::solve(&problem)?;

    let point = |((&overdrive, &x), [delta_l_se, rsd_se]): ((&f64, &f64), [f64; 2])| Point {
        overdrive,
        x,
        delta_l_um: Estimate::new(fit.delta_l_um(x), delta_l_se),
        rsd_ohm_um: Estimate::new(fit.rsd_ohm_um(x), rsd_se),
    };
    let curve: Vec<Point> = table.overdrives.iter().zip(&problem.x).zip(bands).map(point).collect();
    let fitted = |at: usize| {
        (curve[at].rsd_ohm_um.value / settings.w_um) - curve[at].delta_l_um.value * lines[at].slope
    };
    let squares = (0..lines.len())
        .map(|at| ((fitted(at) - lines[at].at(0.0)) / lines[at].at(table.smallest_um())).powi(2));
    let misfit = (squares.sum::<f64>() / lines.len() as f64).sqrt();
    let crossing = |at: usize| {
        let delta_l_um = (fitted(at) - fitted(at + 1)) / (lines[at + 1].slope - lines[at].slope);
        let rsd_ohm_um = (fitted(at) + delta_l_um * lines[at].slope) * settings.w_um;
        Some((measured_crossing(table, &curve, at, settings.w_um)?, [delta_l_um, rsd_ohm_um]))
    };
    let crossings = (0..lines.len() - 1).filter_map(crossing).collect();

    let moves = Crossing::solve(table, &table.whole()).is_none_or(|[delta_l_um, _]| {
        stability::depends_on_sizes::<2, Crossing>(table, delta_l_um, settings.tolerance_um)
    });
    let doubt = doubt_of_curve(table, &curve, settings);
    let coefficients = fit.coefficients();
    let locus = Locus { coefficients, identifiable, singular_ratio, misfit, curve, crossings };
    Ok(Graded::ok(locus)
        .doubt_if(!identifiable, NOT_IDENTIFIABLE)
        .doubt_if(moves, DEPENDS_ON_SIZES)
        .doubt_if(misfit > LARGEST_MISFIT && chi_square_ratio > 4.0, FORM_DOES_NOT_FIT)
        .doubted(doubt))
}

fn doubt_of_curve(table: &Resistances, curve: &[Point], settings: &Settings) -> Option<Reason> {
    let allowed = stability::tolerance_um(settings.tolerance_um, table.smallest_um());
    // Rsd is below R_m wherever some channel is left, so only its sign can be wrong.
    let unphysical = |point: &Point| {
        stability::unphysical(table, point.delta_l_um.value, Some(point.rsd_ohm_um.value.min(0.0)))
    };
    let imprecise = |point: &Point| {
        stability::imprecise(
            table,
            point.delta_l_um,
            Some(point.rsd_ohm_um.scaled(1.0 / settings.w_um)),
            allowed,
        )
    };
    let (low, high) = (curve.first()?, curve.last()?);
    let rises = |low: Estimate, high: Estimate, limit: f64| {
        high.value - low.value > limit + low.se.hypot(high.se)
    };
    let rising = rises(low.delta_l_um, high.delta_l_um, allowed)
        || rises(low.rsd_ohm_um, high.rsd_ohm_um, 0.1 * low.rsd_ohm_um.value);
    let doubt = curve.iter().find_map(unphysical).or(rising.then_some(RISES_WITH_GATE));
    doubt.or_else(|| curve.iter().find_map(imprecise))
}

/// Where the line `at` crosses the next.
fn measured_crossing(table: &Resistances, curve: &[Point], at: usize, w_um: f64) -> Option<Point> {
    let part = Part { lines: at..at + 2, ..table.whole() };
    let [delta_l_um, rsd] = Crossing::solve(table, &part)?;
    let [delta_l_se, rsd_se] = Crossing::noise(table, &part, &[delta_l_um, rsd]);
    Some(Point {
        overdrive: 0.5 * (curve[at].overdrive + curve[at + 1].overdrive),
        x: 0.5 * (curve[at].x + curve[at + 1].x),
        delta_l_um: Estimate::new(delta_l_um, delta_l_se),
        rsd_ohm_um: Estimate::new(rsd, rsd_se).scaled(w_um),
    })
}

fn problem<'a>(
    table: &Resistances,
    lines: &[Line],
    settings: &'a Settings,
) -> Result<Problem<'a>, Reason> {
    let x: Vec<f64> = match settings.mobility_per_gain {
        Some(factor) => lines.iter().map(|line| factor / line.slope).collect(),
        None => table.overdrives.clone(),
    };
    let (lowest, highest) = (x[0], x[x.len() - 1]);
    if !(lowest < highest && x.iter().all(|x| (lowest..=highest).contains(x))) {
        return Err(NO_TREND);
    }
    let w_um = settings.w_um;
    let root = (covariance(table, lines) * w_um * w_um).cholesky().ok_or(NO_TREND)?.unpack();
    let identity = DMatrix::identity(lines.len(), lines.len());
    Ok(Problem {
        settings,
        x,
        slopes: lines.iter().map(|line| line.slope * w_um).collect(),
        intercepts: lines.iter().map(|line| line.at(0.0) * w_um).collect(),
        whitening: root.solve_lower_triangular(&identity).ok_or(NO_TREND)?,
        shortest_um: table.smallest_um(),
        largest_ohm_um: lines[0].at(table.smallest_um()).abs() * w_um,
    })
}

/// The intercepts' covariance. A device's errors of threshold and of gain move all lines together.
fn covariance(table: &Resistances, lines: &[Line]) -> DMatrix<f64> {
    let count = lines.len();
    let miss = |&device: &usize| {
        let off = |(line, cell): (&Line, &super::resistances::Cell)| {
            1.0 - line.at(table.sizes_um[device]) / cell.ohm
        };
        (lines.iter().zip(table.cells(device)).map(off).sum::<f64>() / count as f64).powi(2)
    };
    let mismatch = table.used.iter().map(miss).sum::<f64>() / (table.used.len() - 2) as f64;

    let mut covariance = DMatrix::zeros(count, count);
    for &device in &table.used {
        let cells = table.cells(device);
        let pull = |at: usize| leverage(&lines[at], table.sizes_um[device], 0.0) * cells[at].weight;
        let threshold = DVector::from_fn(count, |at, _| pull(at) * cells[at].from_vt);
        let gain = DVector::from_fn(count, |at, _| pull(at) * cells[at].ohm);
        covariance.ger(1.0, &threshold, &threshold, 1.0);
        covariance.ger(mismatch, &gain, &gain, 1.0);
        for (at, cell) in cells.iter().enumerate() {
            let least = (SMALLEST_ERROR * cell.ohm).powi(2);
            covariance[(at, at)] += pull(at).powi(2) * cell.variance.max(least);
        }
    }
    // Keeps the factorisation possible where the shared errors dwarf the independent ones.
    covariance.set_diagonal(&(covariance.diagonal() * (1.0 + 1e-12)));
    covariance
}

#[cfg(test)]
mod tests;
