//! Why a calibration of either model is doubted.

use super::{Map, Scored};
use crate::device::{Reason, reasons};
use crate::numeric::fit::Stop;

/// The stages take the longest device to be free of short-channel effects.
pub const MIN_LENGTH_RATIO: f64 = 4.0;

reasons! {
    /// The longest usable device is under four times the shortest. Measure a long one, such as 10 µm.
    NO_LONG_DEVICE = "no_long_device";
    /// No cell of the grid could be fitted. For `vt_model`, 2·σ·xj must be less than the shortest
    /// length: check `xj_nm` and `sigma`.
    NO_CELL_FITS = "no_cell_fits";
    /// The model misses the data by more than the step's limit, or misses one device by twice that.
    /// See the `residuals` table; try `polish`, or `select` the odd device away.
    POOR_FIT = "poor_fit";
    /// Too few curves were `ok`, so the fit uses `suspect` ones as well.
    SUSPECT_INPUT = "suspect_input";
    /// A fit ran out of steps before it settled.
    NOT_CONVERGED = "not_converged";
    /// The parameter named in `at_bound` ended on a limit of its range, and is not a measurement.
    PARAMETER_AT_BOUND = "parameter_at_bound";
    /// The best cell is on the grid's edge, or next to cells that failed. Widen the grid.
    GRID_EDGE = "grid_edge";
    /// Other cells fit nearly as well, so the data do not determine the grid's parameters. The model
    /// still describes the data to the stated RMS. Measure more short lengths, or give one known value.
    FLAT_MAP = "flat_map";
}

/// All that a row's one `reason` has no room for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Diagnosis {
    pub stop: Stop,
    pub at_bound: Option<&'static str>,
    pub on_grid_edge: bool,
    pub flat_map: bool,
    pub poor_fit: bool,
}

impl Diagnosis {
    /// `spare` is the fit's degrees of freedom.
    pub(super) fn new<const D: usize>(
        map: &Map<D, impl Scored>,
        spare: usize,
        stop: Stop,
        at_bound: Option<&'static str>,
        poor_fit: bool,
    ) -> Self {
        Self {
            stop,
            at_bound,
            on_grid_edge: map.is_on_edge(),
            flat_map: map.is_flat(spare),
            poor_fit,
        }
    }

    /// The gravest doubt, given any about what the fit was made from.
    pub fn doubt(&self, about_input: Option<Reason>) -> Option<Reason> {
        let own = [
            (!self.stop.converged(), NOT_CONVERGED),
            (self.at_bound.is_some(), PARAMETER_AT_BOUND),
            (self.on_grid_edge, GRID_EDGE),
            (self.flat_map, FLAT_MAP),
        ];
        let own = own.into_iter().find_map(|(holds, reason)| holds.then_some(reason));
        self.poor_fit.then_some(POOR_FIT).or(about_input).or(own)
    }
}
