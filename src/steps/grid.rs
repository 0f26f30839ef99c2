//! A list of values to try.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most cells that a grid, or a product of grids, may have.
pub const MAX_GRID_CELLS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
pub enum Grid {
    One(f64),
    List(#[schemars(length(min = 1, max = MAX_GRID_CELLS))] Vec<f64>),
    Even {
        from: f64,
        to: f64,
        #[schemars(range(min = 1, max = MAX_GRID_CELLS))]
        points: usize,
    },
}

impl Grid {
    /// Ascending, without repeats.
    pub fn values(&self) -> Vec<f64> {
        let mut values = match *self {
            Self::One(value) | Self::Even { from: value, points: 1, .. } => vec![value],
            Self::List(ref values) => values.clone(),
            Self::Even { from, to, points } => {
                // Rounded at the ends' twelfth digit, so that 0.39 is not written as 0.38999999999999996.
                let decimals = 12 - from.abs().max(to.abs()).max(1e-200).log10().ceil() as i32;
                let at = |index: usize| {
                    let value = from + (to - from) * index as f64 / (points - 1) as f64;
                    let rounded = format!("{value:.*}", decimals.max(0) as usize);
                    rounded.parse().unwrap_or(value) + 0.0
                };
                (0..points).map(at).collect()
            }
        };
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_grids_hold_the_decimals_a_user_would_type() {
        let grid = Grid::Even { from: 0.75, to: 0.3, points: 6 };
        assert_eq!(grid.values(), [0.3, 0.39, 0.48, 0.57, 0.66, 0.75]);
    }
}
