//! Finds the passes through a sweep in a curve's rows.
//!
//! Rows are a set of points, whose order means nothing, until voltages repeat.

use super::agreement::disagree;
use super::levels::jitter;
use super::point::{Point, sort};

/// Rows in random order run one way for 2.4 points on average.
const SHORTEST_MEAN_PASS: usize = 4;

/// One run through the sweep's voltages.
pub struct Pass {
    /// Sorted by voltage.
    pub points: Vec<Point>,
    /// `None` where the rows were in no order.
    pub rising: Option<bool>,
    pub record: u32,
}

impl Pass {
    fn new(rows: &[Point], rising: Option<bool>) -> Self {
        let mut points = rows.to_vec();
        sort(&mut points);
        Self { points, rising, record: rows[0].record }
    }

    pub fn span(&self) -> f64 {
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

/// The passes in the order measured; `None` where voltages repeat but the rows' order is lost.
/// Runs at other voltages join into one pass, unless they disagree by more than `floor`.
pub fn passes(points: &[Point], floor: f64) -> Option<Vec<Pass>> {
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
                Some(last) if !run.repeats(last) && !disagree(&run.points, &last.points, floor) => {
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
