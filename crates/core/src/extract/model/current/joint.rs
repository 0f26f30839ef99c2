//! All of the current model's fitting parameters at once: the polish, and the standard errors.

use super::design::{Design, Point};
use super::equations::{COUNT, Parameters};
use super::staged::M2_SPREAD;
use super::variables::{
    Frame, M2, M3, N_FACTOR, OFFSET_DIBL, OFFSET_LENGTH, R2, VARIABLES, VOFF, Values, parameters,
};
use crate::numeric::Estimate;
use crate::numeric::fit::{Dual, Fit, Normal, Prior, Problem, Variable};

const TOLERANCE: f64 = 1e-4;

pub struct Joint {
    frame: Frame,
    points: Vec<Point>,
    /// The errors along a curve move together, so it is curves that count.
    curves: usize,
    variables: [Variable; COUNT],
}

impl Joint {
    pub fn new(design: &Design, frame: Frame, staged: &Values, polished: bool) -> Self {
        let mut variables = VARIABLES.map(|(variable, _)| variable);
        let mut hold = |indices: [usize; 2]| {
            indices.into_iter().for_each(|index| variables[index] = Variable::fixed(staged[index]));
        };
        if !polished {
            hold([OFFSET_LENGTH, OFFSET_DIBL]);
        }
        if !design.has_subthreshold() {
            hold([VOFF, N_FACTOR]);
        }
        Self { frame, points: design.joint_points(), curves: design.traces.len(), variables }
    }

    fn normal(&self, at: &Values) -> Normal<COUNT> {
        self.frame.linearise::<COUNT, { (1 << COUNT) - 1 }, true>(at, at, &self.points)
    }

    fn with_problem<T>(&self, weighted_at: &Values, solve: impl Fn(&Problem<COUNT>) -> T) -> T {
        let noise = (self.normal(weighted_at).cost / self.curves as f64).sqrt();
        let priors = &[Prior::new(&[(M2, 1.0)], 0.0, M2_SPREAD, noise)];
        solve(&Problem { variables: self.variables, priors, data: &|at| self.normal(at) })
    }

    /// In two passes, since the prior's weight follows the misfit.
    pub fn polish(&self, staged: &Values) -> Fit<COUNT> {
        let pass = |start: &Values| {
            self.with_problem(start, |problem| problem.minimise(*start, TOLERANCE))
        };
        pass(&pass(staged).at)
    }

    pub fn estimates(&self, values: &Values) -> Parameters<Estimate> {
        let covariance =
            self.with_problem(values, |problem| problem.covariance(values, self.curves));
        let all = parameters(Dual::variables(values)).to_array();
        Parameters::from_array(all.map(|parameter| covariance.estimate(parameter)))
    }

    /// A zero m2, m3 or r2 is an effect that is absent, and is not counted.
    pub fn at_bound(&self, values: &Values) -> Option<&'static str> {
        let is_absent = |index: usize| [M2, M3, R2].contains(&index) && values[index] == 0.0;
        let counts =
            |&index: &usize| self.variables[index].is_on_bound(values[index]) && !is_absent(index);
        (0..COUNT).find(counts).map(|index| VARIABLES[index].1)
    }
}
