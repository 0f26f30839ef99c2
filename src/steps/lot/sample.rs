//! How far the values that were counted stand for all the rows.

use super::output::{Grade, failed, graded};
use crate::device::{Reason, reasons};
use crate::stats::{Observation, Summary, Tally};

reasons! {
    /// None of the rows has a value.
    NO_VALUES = "no_values";
    /// Every value is doubted. Set `include_suspect: true` to count them.
    ONLY_SUSPECT_VALUES = "only_suspect_values";
    /// Over half of the rows are not counted, so the rest may not be typical.
    MOSTLY_LEFT_OUT = "mostly_left_out";
    /// Over a tenth of the working devices are not counted. They may be the very devices with a high or a low
    /// value, so the figures may be biased.
    MANY_LEFT_OUT = "many_left_out";
    /// Over a tenth of the values counted are doubted.
    MANY_SUSPECT_VALUES = "many_suspect_values";
    /// Some values are known only to lie under a noise floor. Their readings are counted, and the statistics
    /// that depend on them are doubted.
    VALUES_BELOW_FLOOR = "values_below_floor";
}

/// The columns that hold [`Summary::quantiles`].
const QUANTILES: [&str; 9] = ["min", "q01", "q05", "q25", "median", "q75", "q95", "q99", "max"];

/// How far statistics of these rows can be trusted, given any `more` doubt about them.
pub fn grade(tally: Tally, include_suspect: bool, more: Option<Reason>) -> Grade {
    match tally.counted(include_suspect) {
        0 if tally.suspect > 0 => failed(ONLY_SUSPECT_VALUES),
        0 => failed(NO_VALUES),
        counted => {
            let doubted = include_suspect && 10 * tally.suspect > counted;
            let doubted = doubted.then_some(MANY_SUSPECT_VALUES);
            graded(Reason::all([left_out(tally, include_suspect), doubted, more]))
        }
    }
}

/// Cutting a tenth off one tail of a normal distribution moves its mean by 0.2σ, and takes 16 % off σ.
/// A dead device says nothing of the value that it would have had, and one row is no pattern.
pub fn left_out(tally: Tally, include_suspect: bool) -> Option<Reason> {
    let (counted, working) = (tally.counted(include_suspect), tally.rows() - tally.dead);
    if 2 * counted < tally.rows() {
        return Some(MOSTLY_LEFT_OUT);
    }
    (working - counted > (working / 10).max(1)).then_some(MANY_LEFT_OUT)
}

/// The figures of `summary` that would change if the values under a floor lay elsewhere under it.
pub fn below_floor(counted: &[Observation], summary: &Summary) -> Option<Reason> {
    let bounds = || counted.iter().filter_map(|row| row.bound).map(f64::abs);
    let floor = bounds().reduce(f64::max)?;
    let count = counted.len() as f64;
    let mean_could_move = 0.5 * bounds().sum::<f64>() / count;
    let is_within_its_error = mean_could_move <= summary.sigma / count.sqrt();
    if !is_within_its_error {
        return Some(VALUES_BELOW_FLOOR);
    }
    let quantiles = QUANTILES.into_iter().zip(summary.quantiles);
    let mut buried: Vec<_> =
        quantiles.filter(|(_, value)| value.abs() <= floor).map(|(name, _)| name).collect();
    if buried.contains(&"q25") || buried.contains(&"q75") {
        buried.extend(["robust_sigma", "pat_low", "pat_high", "outliers"]);
    }
    (!buried.is_empty()).then(|| VALUES_BELOW_FLOOR.on(&buried))
}
