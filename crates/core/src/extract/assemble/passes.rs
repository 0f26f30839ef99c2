//! Finds the passes and retests in a curve's rows, and picks one.
//!
//! Rows are a set of points, whose order means nothing, until voltages repeat.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::levels::jitter;
use crate::device::Reading;

/// Instruments write 9.91e37, 199.999E+99 or 7e22 for a reading that failed.
pub const SMALLEST_MARKER: f64 = 1e12;
/// Rows in random order run one way for 2.4 points on average.
const SHORTEST_MEAN_PASS: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// The pass that was measured first.
    #[default]
    Forward,
    /// The way back.
    Reverse,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Retest {
    First,
    #[default]
    Last,
}

/// Which pass is used where a curve has several.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Choice {
    pub direction: Direction,
    pub retest: Retest,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub flagged: bool,
    pub record: u32,
}

impl Point {
    fn is_usable(&self) -> bool {
        !self.flagged && self.y.abs() < SMALLEST_MARKER
    }
}

/// One run through the sweep's voltages.
struct Pass {
    /// Sorted by voltage.
    points: Vec<Point>,
    /// `None` where the rows were in no order.
    rising: Option<bool>,
    record: u32,
}

impl Pass {
    fn new(rows: &[Point], rising: Option<bool>) -> Self {
        let mut points = rows.to_vec();
        sort(&mut points);
        Self { points, rising, record: rows[0].record }
    }

    fn span(&self) -> f64 {
        self.points[self.points.len() - 1].x - self.points[0].x
    }

    /// Whether this pass goes over voltages of an earlier one again, and does not just add to them.
    fn repeats(&self, earlier: &Self) -> bool {
        let step = |pass: &Self| pass.span() / pass.points.len() as f64;
        let reach = 0.1 * step(self).min(step(earlier));
        let is_shared = |point: &&Point| {
            let reach = reach.min(2.0 * jitter(point.x));
            let next = earlier.points.partition_point(|other| other.x < point.x - reach);
            earlier.points.get(next).is_some_and(|other| other.x <= point.x + reach)
        };
        let shared = self.points.iter().filter(is_shared).count();
        shared >= 2 && 2 * shared > self.points.len().min(earlier.points.len())
    }
}

fn sort(points: &mut [Point]) {
    points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
}

/// Leaves in `points` those to use, in rising order. Returns whether repeated readings disagree.
pub fn choose(points: &mut Vec<Point>, choice: Choice, reading: &mut Reading) -> bool {
    if let Some(passes) = passes(points) {
        *points = pick(passes, choice, reading);
    }
    sort(points);
    for point in points.iter().filter(|point| !point.is_usable()) {
        match point.y {
            _ if point.flagged => reading.flagged += 1,
            y if y.is_nan() => reading.missing += 1,
            _ => reading.markers += 1,
        }
    }
    points.retain(Point::is_usable);
    merge_repeats(points, reading)
}

/// The passes in the order measured; `None` where voltages repeat but the rows' order is lost.
fn passes(points: &[Point]) -> Option<Vec<Pass>> {
    /// Beyond this many, passes are not compared with one another.
    const MOST_PASSES: usize = 1000;
    let mut passes: Vec<Pass> = Vec::new();
    let mut found = 0;
    for record in points.chunk_by(|a, b| a.record == b.record) {
        let runs = monotone_runs(record);
        let runs = if runs.len() == 1 || runs.len() * SHORTEST_MEAN_PASS <= record.len() {
            let rising = |run: &[Point]| (run.len() > 1).then(|| run[1].x > run[0].x);
            runs.into_iter().map(|run| Pass::new(run, rising(run))).collect()
        } else {
            let all = Pass::new(record, None);
            all.points.windows(2).all(|two| two[0].x < two[1].x).then_some(vec![all])?
        };
        found += runs.len();
        if found > MOST_PASSES {
            return None;
        }
        for run in runs {
            match passes.last_mut() {
                Some(last) if !run.repeats(last) => {
                    if run.points.len() > last.points.len() {
                        last.rising = run.rising;
                    }
                    last.points.extend(run.points);
                    sort(&mut last.points);
                }
                _ => passes.push(run),
            }
        }
    }
    Some(passes)
}

fn monotone_runs(mut rows: &[Point]) -> Vec<&[Point]> {
    let mut runs = Vec::new();
    while let [first, rest @ ..] = rows {
        let way = rest.first().map_or(0.0, |second| second.x - first.x);
        // A repeated apex may be read back a little higher or lower the second time.
        let goes_on = |two: &&[Point]| {
            let step = (two[1].x - two[0].x) * way.signum();
            way != 0.0 && step > (0.1 * way.abs()).min(jitter(two[0].x))
        };
        let (run, later) = rows.split_at(1 + rows.windows(2).take_while(goes_on).count());
        runs.push(run);
        rows = later;
    }
    runs
}

fn pick(passes: Vec<Pass>, choice: Choice, reading: &mut Reading) -> Vec<Point> {
    let mut tests: Vec<(Pass, Option<Pass>)> = Vec::new();
    for pass in passes {
        match tests.last_mut() {
            Some((out, back @ None))
                if out.record == pass.record
                    && out.rising.is_some_and(|rising| pass.rising == Some(!rising)) =>
            {
                *back = Some(pass);
            }
            _ => tests.push((pass, None)),
        }
    }
    reading.retests = tests.len().saturating_sub(1) as u32;
    // An aborted measurement does not replace a whole one.
    let span =
        |(out, back): &(Pass, Option<Pass>)| back.iter().map(Pass::span).fold(out.span(), f64::max);
    let widest = tests.iter().map(span).fold(0.0, f64::max);
    let mut whole = tests.into_iter().filter(|test| span(test) >= 0.5 * widest);
    let test = match choice.retest {
        Retest::First => whole.next(),
        Retest::Last => whole.next_back(),
    };
    match test {
        None => Vec::new(),
        Some((only, None)) => only.points,
        Some((out, Some(back))) => {
            reading.double = true;
            reading.hysteresis = hysteresis(&out.points, &back.points);
            let (wanted, other) = match choice.direction {
                Direction::Forward => (out, back),
                Direction::Reverse => (back, out),
            };
            if wanted.span() >= 0.5 * other.span() { wanted.points } else { other.points }
        }
    }
}

/// The median shift in voltage between two passes, at 10 to 50 % of the way up the first.
fn hysteresis(out: &[Point], back: &[Point]) -> Option<f64> {
    let usable =
        |pass: &[Point]| -> Vec<Point> { pass.iter().copied().filter(Point::is_usable).collect() };
    let (out, back) = (usable(out), usable(back));
    let (start, end) = (out.first()?.y, out.last()?.y);
    let shift = |share: f64| {
        let level = start + share * (end - start);
        let crossing = |pass: &[Point]| {
            let two = pass.windows(2).rfind(|two| (two[0].y < level) != (two[1].y < level))?;
            Some(two[0].x + (two[1].x - two[0].x) * (level - two[0].y) / (two[1].y - two[0].y))
        };
        Some(crossing(&back)? - crossing(&out)?)
    };
    let mut shifts: Vec<f64> = [0.1, 0.2, 0.3, 0.4, 0.5].into_iter().filter_map(shift).collect();
    shifts.sort_unstable_by(f64::total_cmp);
    shifts.get(shifts.len() / 2).copied()
}

/// Replaces the readings at one voltage with their median, and returns whether any disagreed.
fn merge_repeats(points: &mut Vec<Point>, reading: &mut Reading) -> bool {
    if points.windows(2).all(|two| two[0].x < two[1].x) {
        return false;
    }
    let peak = points.iter().map(|point| point.y.abs()).fold(0.0, f64::max);
    let (mut merged, mut repeated, mut disagreeing) = (Vec::new(), 0, 0);
    for same in points.chunk_by(|a, b| a.x == b.x) {
        let y = 0.5 * (same[same.len() / 2].y + same[(same.len() - 1) / 2].y);
        let spread = same[same.len() - 1].y - same[0].y;
        repeated += usize::from(same.len() > 1);
        disagreeing += usize::from(spread > 0.03 * y.abs() + 1e-4 * peak);
        merged.push(Point { y, ..same[0] });
    }
    reading.repeats = (points.len() - merged.len()) as u32;
    *points = merged;
    // Noise alone makes a few of many pairs differ.
    10 * disagreeing > repeated
}

/// Restores the sign of a gate sweep that crossed zero and was stored as magnitudes: it falls to
/// zero and rises again, and the shorter arm is the one on the off side.
pub fn unfold(points: &mut [Point]) {
    for record in points.chunk_by_mut(|a, b| a.record == b.record) {
        let turn = record.windows(2).take_while(|two| two[1].x < two[0].x).count();
        let (first, last) = (record[0].x, record[record.len() - 1].x);
        let is_folded = (1..record.len() - 1).contains(&turn)
            && record[turn + 1..].windows(2).all(|two| two[1].x > two[0].x)
            && (0.0..=0.5 * (record[turn - 1].x - record[turn].x) + 1e-9).contains(&record[turn].x);
        if is_folded && first.min(last) < 0.75 * first.max(last) {
            // The point at the turn is on the side whose next point is a whole step away.
            let turn_is_first = record[turn - 1].x >= record[turn + 1].x;
            let (before, after) = record.split_at_mut(turn + usize::from(turn_is_first));
            let off_side = if first < last { before } else { after };
            off_side.iter_mut().for_each(|point| point.x = 0.0 - point.x);
        }
    }
}
