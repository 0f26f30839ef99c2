//! Standard errors and checks, from solving again on parts of a group.

use std::ops::Range;

use super::crossing::leverage;
use super::resistances::{FEWEST_SIZES, NO_TREND, Part, Resistances};
use crate::device::{Graded, Outcome, Reason, reasons};
use crate::numeric::Estimate;
use crate::numeric::regression::Line;

reasons! {
    /// Only two overdrives were given or reached. Two lines always meet, so the answer cannot be checked.
    TWO_OVERDRIVES = "two_overdrives";
    /// Rsd comes out negative, or above a device's whole resistance. Mobility or Rsd is not the
    /// same for all lengths and overdrives: select fewer lengths, or use `locus`.
    UNPHYSICAL_RSD = "unphysical_rsd";
    /// ΔL or ΔW takes nearly all of the smallest device, or adds more to it than any process does.
    UNPHYSICAL_OFFSET = "unphysical_offset";
    /// The answer moves with the sizes chosen, as it does where halo implants change the mobility.
    DEPENDS_ON_SIZES = "depends_on_sizes";
    /// Low and high overdrives give different answers: the lines have no common point. Rsd or ΔL
    /// depends on the gate (use `locus`), or the thresholds are biased (use `lcdo`).
    LINES_DO_NOT_MEET = "lines_do_not_meet";
    /// The standard error of ΔL or ΔW exceeds the tolerance, or that of Rsd a quarter of it.
    /// Measure smaller devices, or more of them.
    IMPRECISE = "imprecise";
    /// ΔL is negative, and the channel that it adds has more resistance than Rsd itself. Most of Rsd
    /// falls with the gate bias and has been taken for length: use `locus` with a C-V length.
    RSD_TAKEN_FOR_LENGTH = "rsd_taken_for_length";
}

/// A method whose first result is ΔL or ΔW in µm, and whose second, if any, is Rsd in Ω.
pub trait Method<const N: usize> {
    fn solve(table: &Resistances, part: &Part) -> Option<[f64; N]>;

    /// The standard errors that the noise of currents and thresholds gives a `solution`.
    fn noise(table: &Resistances, part: &Part, solution: &[f64; N]) -> [f64; N];
}

/// What even a good threshold method's bias differs by between small and large devices, in volts.
pub const THRESHOLD_BIAS: f64 = 0.0025;

/// How far ΔL or ΔW may move before it is doubted, unless the user says.
pub fn tolerance_um(given: Option<f64>, smallest_um: f64) -> f64 {
    given.unwrap_or((0.05 * smallest_um).min(0.01 + 0.02 * smallest_um))
}

/// Velocity saturation adds Vds/Esat to the length that currents show, and Esat, about 4 V/µm, moves
/// with the mobility across the overdrives. So their ΔL is defined only to a tenth of that.
pub fn with_saturation_error(delta_l_um: Estimate, vds: f64) -> Estimate {
    Estimate::new(delta_l_um.value, delta_l_um.se.hypot(0.1 * vds / 4.0))
}

/// Solves on the whole table, and grades the answer.
///
/// A variance is the larger of what noise predicts and what the devices' scatter shows, plus the
/// square of the bias that the thresholds may cause.
pub fn assess<const N: usize, M: Method<N>>(
    table: &Resistances,
    tolerance: Option<f64>,
) -> Outcome<[Estimate; N]> {
    let whole = table.whole();
    let values = M::solve(table, &whole).ok_or(NO_TREND)?;
    let noise = M::noise(table, &whole, &values);
    let scatter = jackknife::<N, M>(table, &values);
    let drift = drift::<N, M>(table);
    let random: [Estimate; N] =
        std::array::from_fn(|k| Estimate::new(values[k], noise[k].max(scatter[k].sqrt())));
    let [low, high] = halves(table).map(|lines| threshold_pull(table, lines));
    let all = threshold_pull(table, whole.lines);
    let estimates = std::array::from_fn(|k| {
        let unexplained = (drift[k].value.powi(2) - drift[k].se.powi(2)).max(0.0).sqrt();
        let channel =
            [table.smallest_um(), table.lowest_ohm()].get(k).map_or(0.0, |all| all - values[k]);
        let bias = (unexplained / (low - high)).max(THRESHOLD_BIAS * channel) * all;
        Estimate::new(values[k], random[k].se.hypot(bias))
    });

    let allowed = tolerance_um(tolerance, table.smallest_um());
    let exceeds = |drift: &Estimate, limit: f64| drift.value.abs() > limit + 3.0 * drift.se;
    let apart = exceeds(&drift[0], allowed)
        || drift.get(1).zip(values.get(1)).is_some_and(|(drift, rsd)| exceeds(drift, 0.2 * rsd));
    let rsd = |of: [Estimate; N]| of.get(1).copied();
    let biased = imprecise(table, estimates[0], rsd(estimates), 1.5 * allowed).is_some();
    Ok(Graded::ok(estimates)
        .doubted(unphysical(table, values[0], values.get(1).copied()))
        .doubt_if(depends_on_sizes::<N, M>(table, values[0], tolerance), DEPENDS_ON_SIZES)
        .doubt_if(apart, LINES_DO_NOT_MEET)
        .doubted(values.get(1).and_then(|&rsd| taken_for_length(table, values[0], rsd, allowed)))
        .doubted(imprecise(table, random[0], rsd(random), allowed))
        .doubt_if(biased, LINES_DO_NOT_MEET)
        .doubt_if(table.overdrives.len() < 3, TWO_OVERDRIVES))
}

pub fn unphysical(table: &Resistances, offset_um: f64, rsd_ohm: Option<f64>) -> Option<Reason> {
    if rsd_ohm.is_some_and(|rsd| !(0.0..table.lowest_ohm()).contains(&rsd)) {
        return Some(UNPHYSICAL_RSD);
    }
    let smallest_um = table.smallest_um();
    let added_um = (0.5 * smallest_um).min(0.1 + 0.05 * smallest_um);
    (!(-added_um..=0.9 * smallest_um).contains(&offset_um)).then_some(UNPHYSICAL_OFFSET)
}

pub fn taken_for_length(
    table: &Resistances,
    delta_l_um: f64,
    rsd_ohm: f64,
    allowed_um: f64,
) -> Option<Reason> {
    let ohm_per_um = (table.lowest_ohm() - rsd_ohm) / (table.smallest_um() - delta_l_um);
    (-delta_l_um > allowed_um && -delta_l_um * ohm_per_um > rsd_ohm).then_some(RSD_TAKEN_FOR_LENGTH)
}

pub fn imprecise(
    table: &Resistances,
    offset: Estimate,
    rsd_ohm: Option<Estimate>,
    allowed_um: f64,
) -> Option<Reason> {
    // An Rsd that hardly matters to any device need not be known to a quarter of itself.
    let known = |rsd: Estimate| rsd.se <= (0.25 * rsd.value).max(0.02 * table.lowest_ohm());
    let precise = offset.se <= allowed_um && rsd_ohm.is_none_or(known);
    (!precise).then_some(IMPRECISE)
}

/// Bounds the number of refits in a large group.
const MOST_REFITS: usize = 16;

/// The variance that shows when each device is left out in turn.
///
/// Each turn counts by one less its leverage (Wu's jackknife); otherwise, leaving out the smallest
/// of a few sizes would swamp the rest.
fn jackknife<const N: usize, M: Method<N>>(table: &Resistances, values: &[f64; N]) -> [f64; N] {
    let sizes = table.used.iter().map(|&device| table.sizes_um[device]);
    let design = Line::fit(sizes.map(|size| (size, 0.0, 1.0 / (size * size))));
    let turns = table.used.len().min(MOST_REFITS);
    let mut devices = Vec::with_capacity(table.used.len());
    let mut variances = [0.0; N];
    for turn in 0..turns {
        let mut share = 1.0;
        devices.clear();
        for (index, &device) in table.used.iter().enumerate() {
            let size = table.sizes_um[device];
            match design.filter(|_| index % turns == turn) {
                Some(design) => share -= leverage(&design, size, size) / (size * size),
                None => devices.push(device),
            }
        }
        let solution = M::solve(table, &Part { devices: &devices, ..table.whole() });
        for (k, value) in solution.into_iter().flatten().enumerate() {
            variances[k] += share.max(0.0) * (value - values[k]).powi(2);
        }
    }
    variances
}

fn halves(table: &Resistances) -> [Range<usize>; 2] {
    let count = table.overdrives.len();
    [0..count.div_ceil(2), count / 2..count]
}

/// The upper half of the overdrives' answer less the lower half's, with the error from noise.
fn drift<const N: usize, M: Method<N>>(table: &Resistances) -> [Estimate; N] {
    let half = |lines| {
        let part = Part { lines, ..table.whole() };
        M::solve(table, &part).map(|solution| (solution, M::noise(table, &part, &solution)))
    };
    match halves(table).map(half) {
        [Some((low, low_se)), Some((high, high_se))] => {
            std::array::from_fn(|k| Estimate::new(high[k] - low[k], high_se[k].hypot(low_se[k])))
        }
        _ => [Estimate::new(0.0, 0.0); N],
    }
}

/// A threshold's bias adds a term in 1/V² to R_m, which moves the answer from the overdrives V1 to
/// V2 in proportion to 1/V1 + 1/V2. So the drift between two halves tells the whole move.
fn threshold_pull(table: &Resistances, lines: Range<usize>) -> f64 {
    1.0 / table.overdrives[lines.start] + 1.0 / table.overdrives[lines.end - 1]
}

/// Whether `offset_um` changes without the smallest size, or with only the smaller ones.
pub fn depends_on_sizes<const N: usize, M: Method<N>>(
    table: &Resistances,
    offset_um: f64,
    tolerance: Option<f64>,
) -> bool {
    let (used, size) = (&table.used[..], |at: usize| table.sizes_um[table.used[at]]);
    let next_sizes: Vec<usize> = (1..used.len()).filter(|&at| size(at) > size(at - 1)).collect();
    if next_sizes.len() + 1 < FEWEST_SIZES {
        return false;
    }
    let moved = |devices: &[usize]| {
        let part = Part { devices, ..table.whole() };
        let allowed = tolerance_um(tolerance, table.sizes_um[devices[0]]);
        M::solve(table, &part).is_none_or(|solution| {
            let excess = (solution[0] - offset_um).abs() - allowed;
            excess > 0.0 && excess > 3.0 * M::noise(table, &part, &solution)[0]
        })
    };
    // Sizes that are too few or too close together would only amplify mismatch.
    let ends = &next_sizes[(FEWEST_SIZES - 1).min(next_sizes.len() - 1)..];
    let spanning = ends.iter().filter(|&&end| size(end - 1) >= 1.2 * size(0));
    let mut smaller = spanning.step_by(ends.len().div_ceil(MOST_REFITS)).map(|&end| &used[..end]);
    moved(&used[next_sizes[0]..]) || smaller.any(moved)
}
