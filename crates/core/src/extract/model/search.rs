//! The search over a grid of physical parameters, and what its RMS map says of them.

use crate::numeric::Estimate;
use crate::numeric::regression::median;

/// A map is flat if its median cell is within this factor of the best.
const FLAT_MAP: f64 = 1.5;

/// A cell's calibration.
pub trait Scored {
    fn rms(&self) -> f64;
}

#[derive(Clone, Debug)]
pub struct Cell<const D: usize, T> {
    pub at: [f64; D],
    /// The round of refinement that added the cell; 0 for the grid's own.
    pub refinement: u32,
    pub fit: Option<T>,
}

impl<const D: usize, T: Scored> Cell<D, T> {
    fn rms(&self) -> Option<f64> {
        self.fit.as_ref().map(T::rms).filter(|rms| rms.is_finite())
    }
}

#[derive(Clone, Debug)]
pub struct Map<const D: usize, T> {
    /// In ascending order of `at`.
    pub cells: Vec<Cell<D, T>>,
}

impl<const D: usize, T: Scored> Map<D, T> {
    /// Fits every cell. Each round of refinement then fits the cells half-way between the best and
    /// its neighbours. `fit` gives one result for each cell, and may work on them in parallel.
    pub fn search(
        axes: [&[f64]; D],
        refinements: u32,
        fit: impl Fn(&[[f64; D]]) -> Vec<Option<T>>,
    ) -> Self {
        let mut map = Self { cells: Vec::new() };
        let mut places = product(axes.map(<[f64]>::to_vec));
        for refinement in 0..=refinements {
            let fitted = places.iter().zip(fit(&places));
            map.cells.extend(fitted.map(|(&at, fit)| Cell { at, refinement, fit }));
            map.cells.sort_by(|a, b| a.at.partial_cmp(&b.at).unwrap_or(std::cmp::Ordering::Equal));
            match map.best() {
                Some((best, _)) if refinement < refinements => places = map.around(best),
                _ => break,
            }
        }
        map
    }

    /// The first of the cells with the least RMS.
    pub fn best(&self) -> Option<([f64; D], &T)> {
        let scored = self.cells.iter().filter_map(|cell| Some((cell.rms()?, cell)));
        let (_, cell) = scored.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((cell.at, cell.fit.as_ref()?))
    }

    /// The cells not yet fitted that lie half-way from `centre` to its neighbours.
    fn around(&self, centre: [f64; D]) -> Vec<[f64; D]> {
        let mut places = product(std::array::from_fn(|axis| {
            let neighbours = self.neighbours(axis, centre[axis]).into_iter().flatten();
            let halves = neighbours.map(|(value, _)| rounded(0.5 * (value + centre[axis])));
            let mut values: Vec<f64> = halves.chain([centre[axis]]).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        }));
        places.retain(|place| self.cells.iter().all(|cell| cell.at != *place));
        places
    }

    /// Each value on an axis, ascending, with the least RMS that it reaches.
    fn profile(&self, axis: usize, with_refined: bool) -> Vec<(f64, Option<f64>)> {
        let cells = self.cells.iter().filter(|cell| with_refined || cell.refinement == 0);
        let mut profile: Vec<_> = cells.map(|cell| (cell.at[axis], cell.rms())).collect();
        let rank = |rms: Option<f64>| rms.unwrap_or(f64::INFINITY);
        profile.sort_by(|a, b| a.0.total_cmp(&b.0).then(rank(a.1).total_cmp(&rank(b.1))));
        profile.dedup_by_key(|(value, _)| *value);
        profile
    }

    fn neighbours(&self, axis: usize, centre: f64) -> [Option<(f64, Option<f64>)>; 2] {
        let profile = self.profile(axis, true);
        let below = profile.iter().rfind(|(value, _)| *value < centre);
        [below.copied(), profile.iter().find(|(value, _)| *value > centre).copied()]
    }

    /// An axis with one value is the user's knowledge, and has no edge.
    pub fn is_on_edge(&self) -> bool {
        let Some((best, _)) = self.best() else { return false };
        !(0..D).all(|axis| {
            let neighbours = self.neighbours(axis, best[axis]);
            matches!(neighbours, [None, None] | [Some((_, Some(_))), Some((_, Some(_)))])
        })
    }

    /// The RMS at which χ² is 4 above its minimum, for a fit with `spare` degrees of freedom.
    fn two_sigma(best: &T, spare: usize) -> f64 {
        best.rms() * (1.0 + 4.0 / spare.max(1) as f64).sqrt()
    }

    /// Also true of a valley: where half of one parameter's values are within two standard errors.
    pub fn is_flat(&self, spare: usize) -> bool {
        let Some((_, best)) = self.best() else { return false };
        let within = |limit: f64, mut all: Vec<f64>| all.len() > 1 && median(&mut all) <= limit;
        let own = self.cells.iter().filter(|cell| cell.refinement == 0);
        let along = |axis| self.profile(axis, false).into_iter().filter_map(|(_, rms)| rms);
        within(FLAT_MAP * best.rms(), own.filter_map(Cell::rms).collect())
            || (0..D).any(|axis| within(Self::two_sigma(best, spare), along(axis).collect()))
    }

    /// The best value on an axis. Its error is half the way to the furthest value that is within
    /// two standard errors, together with the grid's own coarseness. A lone value has none.
    pub fn estimate(&self, axis: usize, spare: usize) -> Option<Estimate> {
        let (at, best) = self.best()?;
        let limit = Self::two_sigma(best, spare);
        let mut close = self.profile(axis, true);
        close.retain(|(_, rms)| rms.is_some_and(|rms| rms <= limit));
        let range = close.iter().map(|(value, _)| (value - at[axis]).abs()).fold(0.0, f64::max);
        let gaps = self.neighbours(axis, at[axis]).into_iter().flatten();
        let gap = gaps.map(|(value, _)| (value - at[axis]).abs()).fold(f64::NAN, f64::max);
        Some(Estimate::new(at[axis], (range * range / 4.0 + gap * gap / 12.0).sqrt()))
    }
}

fn product<const D: usize>(axes: [Vec<f64>; D]) -> Vec<[f64; D]> {
    let mut places = vec![[0.0; D]];
    for (axis, values) in axes.iter().enumerate() {
        let with = |mut place: [f64; D], value: f64| {
            place[axis] = value;
            place
        };
        let spread = |place| values.iter().map(move |&value| with(place, value));
        places = places.into_iter().flat_map(spread).collect();
    }
    places
}

/// To twelve digits, since a cell's place is a key that users type.
fn rounded(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value) + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Scored for f64 {
        fn rms(&self) -> f64 {
            *self
        }
    }

    const AXIS: &[f64] = &[0.0, 1.0, 2.0, 3.0, 4.0];

    fn map(refinements: u32, rms: impl Fn(f64, f64) -> Option<f64>) -> Map<2, f64> {
        Map::search([AXIS; 2], refinements, |cells| cells.iter().map(|&[x, y]| rms(x, y)).collect())
    }

    #[test]
    fn refinement_closes_in_on_a_minimum_between_cells() {
        let bowl = |x: f64, y: f64| Some(0.1 + (x - 1.625).hypot(y - 2.25));
        assert_eq!(map(0, bowl).best().unwrap().0, [2.0, 2.0]);
        let refined = map(3, bowl);
        assert_eq!(refined.best().unwrap().0, [1.625, 2.25]);
        assert!(!refined.is_on_edge() && !refined.is_flat(10));
        assert!(refined.cells.is_sorted_by(|a, b| a.at < b.at));
    }

    #[test]
    fn a_minimum_beside_failed_cells_is_on_the_edge() {
        assert!(map(0, |x, y| Some(x.hypot(y - 2.0))).is_on_edge());
        assert!(map(0, |x, y| (x < 3.0).then(|| (x - 2.0).hypot(y - 2.0))).is_on_edge());
        assert!(map(2, |_, _| None).best().is_none());
    }

    #[test]
    fn a_valley_along_one_axis_is_flat_and_has_a_wide_error() {
        let valley = map(0, |x, y| Some(1.0 + 5.0 * (x - 2.0).abs() + 0.01 * (y - 2.0).abs()));
        assert!(valley.is_flat(10));
        assert!(valley.estimate(0, 10).unwrap().se < 0.3);
        assert!(valley.estimate(1, 10).unwrap().se > 1.0);
    }
}
