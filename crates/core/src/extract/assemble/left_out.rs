//! Which of a curve's readings were not chosen, and why.

use std::collections::{BTreeMap, HashMap};

use super::point::Point;
use super::retests::Measurements;
use crate::device::{Cause, CurveHead, LeftOut};

/// Those of `all` that are not among the `chosen`.
pub fn not_chosen(
    head: &CurveHead,
    all: &[Point],
    chosen: &[Point],
    measurements: &Measurements,
) -> Vec<LeftOut> {
    let chosen: HashMap<u32, f64> = chosen.iter().map(|point| (point.row, point.y)).collect();
    let others = measurements.rows.iter().enumerate().filter(|(at, _)| *at != measurements.used);
    let retests: HashMap<u32, usize> =
        others.flat_map(|(at, rows)| rows.iter().map(move |&row| (row, at))).collect();
    let mut by_cause: BTreeMap<Cause, Vec<[f64; 2]>> = BTreeMap::new();
    for point in all.iter().filter(|point| chosen.get(&point.row) != Some(&point.y)) {
        let cause = match retests.get(&point.row) {
            Some(&measurement) => Cause::Retest(measurement),
            None if point.flagged => Cause::Flagged,
            None if point.y.is_nan() => Cause::Missing,
            None if !point.is_usable() => Cause::Marker,
            None if head.reading.double => Cause::OtherDirection,
            None => Cause::Repeat,
        };
        by_cause.entry(cause).or_default().push([point.x, point.y]);
    }
    by_cause.into_iter().map(|(cause, points)| LeftOut::new(head, cause, points)).collect()
}
