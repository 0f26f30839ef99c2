//! The variables that the fits move: the parameters in their own order, with ln μ1 for μ1.

use super::design::{Point, Region};
use super::equations::{COUNT, CurrentModel, Parameters, current};
use crate::extract::model::{Misfit, Stack};
use crate::numeric::fit::{Dual, Normal, Variable, linearise};

pub const LN_MU1: usize = 0;
pub const M2: usize = 1;
pub const M3: usize = 2;
pub const ZETA: usize = 3;
pub const R1: usize = 4;
pub const R2: usize = 5;
pub const XI: usize = 6;
pub const VOFF: usize = 7;
pub const N_FACTOR: usize = 8;
pub const OFFSET: usize = 9;
pub const OFFSET_LENGTH: usize = 10;
pub const OFFSET_DIBL: usize = 11;

pub type Values = [f64; COUNT];

/// Each variable's range, and the name by which users know it.
pub const VARIABLES: [(Variable, &str); COUNT] = [
    (Variable::new(0.0, 10.0, 0.5), "mu1"),
    (Variable::new(0.0, 30.0, 1.0), "m2"),
    (Variable::new(0.0, 100.0, 1.0), "m3"),
    (Variable::new(0.0, 20.0, 1.0), "zeta"),
    (Variable::new(0.0, 1e6, 1e3), "r1_ohm_um"),
    (Variable::new(0.0, 1e6, 1e3), "r2_ohm_um_v"),
    (Variable::new(0.0, 20.0, 0.5), "xi"),
    (Variable::new(-0.5, 0.3, 0.1), "voff"),
    (Variable::new(0.0, 50.0, 2.0), "n_factor"),
    (Variable::new(-0.5, 0.5, 0.1), "offset"),
    (Variable::new(-10.0, 10.0, 2.0), "offset_length"),
    (Variable::new(-2.0, 2.0, 0.5), "offset_dibl"),
];

/// What an error of 1 in ln Ids below threshold counts for, beside a relative error above it.
pub const SUBTHRESHOLD_WEIGHT: f64 = 0.1;

#[inline(always)]
pub fn parameters<const N: usize>(mut variables: [Dual<N>; COUNT]) -> Parameters<Dual<N>> {
    variables[LN_MU1] = variables[LN_MU1].exp();
    Parameters::from_array(variables)
}

/// What is fixed at one cell of the v_sat grid.
#[derive(Clone, Copy)]
pub struct Frame {
    stack: Stack,
    vsat_cm_s: f64,
}

impl Frame {
    pub fn new(stack: Stack, vsat_cm_s: f64) -> Self {
        Self { stack, vsat_cm_s }
    }

    pub fn model(&self, values: &Values) -> CurrentModel {
        let plain = parameters::<0>(values.map(Dual::constant)).to_array();
        let parameters = Parameters::from_array(plain.map(|parameter| parameter.value));
        CurrentModel { stack: self.stack, vsat_cm_s: self.vsat_cm_s, parameters }
    }

    /// The errors at `points`, as functions of the variables whose bits are set in `FREE`; the
    /// others keep their `values`. Only with `WEAK` may the points be below threshold.
    pub fn linearise<const N: usize, const FREE: u32, const WEAK: bool>(
        self,
        values: &Values,
        at: &[f64; N],
        points: &[Point],
    ) -> Normal<N> {
        linearise(
            at,
            points,
            #[inline(always)]
            |free| parameters(Dual::among::<COUNT, FREE>(free, values)),
            #[inline(always)]
            move |parameters, point| {
                let ids =
                    current(&self.stack, self.vsat_cm_s, parameters, &point.channel, point.vgs);
                let ratio = ids * (1.0 / point.ids);
                if !WEAK {
                    return ratio - 1.0;
                }
                let weak = f64::from(point.region == Region::Subthreshold);
                (ratio - 1.0) * (1.0 - weak) + ratio.ln() * (weak * SUBTHRESHOLD_WEIGHT)
            },
        )
    }

    /// Of the relative error, at points in strong inversion.
    pub fn misfit(self, values: &Values, points: &[Point]) -> Misfit {
        let squares = self.linearise::<0, 0, false>(values, &[], points).cost;
        Misfit { squares, points: points.len() }
    }
}
