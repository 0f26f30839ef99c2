//! One set of variables fitted to several devices, each of which strays from it by its mismatch.

use crate::numeric::fit::{Covariance, Fit, Local, Normal, Prior, Problem, Variable};
use crate::numeric::regression::median;

const TOLERANCE: f64 = 1e-5;
/// A device is odd if it strays by more than five σ, or its points miss by four times their noise,
/// and that is far more than the others do: the spreads are only rules of thumb.
const ODD_STRAIN: f64 = 25.0;
const ODD_VARIANCE: f64 = 16.0;
const ODD_AMONG_OTHERS: f64 = 10.0;
/// The usual strain of a device whose spreads are right: its data fix about two of its shifts.
const USUAL_STRAIN: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Device<P, const N: usize> {
    pub id: u32,
    pub points: Vec<P>,
    /// How far each of its variables is expected to be from the shared one.
    pub spreads: [f64; N],
}

pub struct Scatter<'a, P, const N: usize> {
    pub variables: [Variable; N],
    pub priors: &'a [Prior<N>],
    /// The rms of a residual that no variable explains.
    pub noise: f64,
    pub normal: &'a dyn Fn(&[f64; N], &[P]) -> Normal<N>,
}

pub struct Shared<const N: usize> {
    pub fit: Fit<N>,
    pub covariance: Covariance<N>,
    /// One for each device.
    pub locals: Vec<Local<N>>,
    /// Whether the points miss by more than an odd device's do.
    pub is_poor: bool,
}

impl<P, const N: usize> Scatter<'_, P, N> {
    fn local(&self, at: &[f64; N], device: &Device<P, N>) -> Local<N> {
        let normal = Normal::ZERO.plus(&(self.normal)(at, &device.points), 1.0 / self.noise);
        Local::new(&normal, &device.spreads)
    }

    /// Errors grow where the points or the devices scatter more than expected, and never shrink.
    pub fn fit(&self, devices: &[Device<P, N>], start: [f64; N]) -> Shared<N> {
        let data = &|at: &[f64; N]| {
            let add = |sum: Normal<N>, device| sum.plus(&self.local(at, device).normal, 1.0);
            devices.iter().fold(Normal::ZERO, add)
        };
        let problem = Problem { variables: self.variables, priors: self.priors, data };
        let fit = problem.minimise(start, TOLERANCE);
        let locals: Vec<_> = devices.iter().map(|device| self.local(&fit.at, device)).collect();
        let strain: f64 = locals.iter().map(|local| local.strain).sum();
        let points: usize = devices.iter().map(|device| device.points.len()).sum();
        let variance = (fit.cost - strain) / points as f64;
        let excess = variance.max(strain / (USUAL_STRAIN * devices.len() as f64)).max(1.0);
        let covariance = problem.covariance_given(&fit.at, excess);
        Shared { fit, covariance, locals, is_poor: variance > ODD_VARIANCE }
    }

    /// [`Self::fit`], after taking up to a third of the `devices` away as odd. Gives their ids too.
    pub fn fit_without_odd(
        &self,
        devices: &mut Vec<Device<P, N>>,
        start: [f64; N],
    ) -> (Shared<N>, Vec<u32>) {
        let (most, mut odd) = (devices.len() / 3, Vec::new());
        loop {
            let mut shared = self.fit(devices, start);
            match oddest(devices, &shared.locals) {
                Some(index) if odd.len() < most => odd.push(devices.remove(index).id),
                left => {
                    shared.is_poor |= left.is_some();
                    return (shared, odd);
                }
            }
        }
    }
}

fn oddest<P, const N: usize>(devices: &[Device<P, N>], locals: &[Local<N>]) -> Option<usize> {
    let excess = |scores: Vec<f64>, least: f64| -> Vec<f64> {
        let limit = least.max(ODD_AMONG_OTHERS * median(&mut scores.clone()));
        scores.iter().map(|score| score / limit).collect()
    };
    let variance = |(local, device): (&Local<N>, &Device<P, N>)| {
        (local.normal.cost - local.strain) / device.points.len() as f64
    };
    let strains = excess(locals.iter().map(|local| local.strain).collect(), ODD_STRAIN);
    let variances = excess(locals.iter().zip(devices).map(variance).collect(), ODD_VARIANCE);
    let oddness = strains.into_iter().zip(variances).map(|(a, b)| a.max(b)).enumerate();
    oddness.filter(|(_, odd)| *odd > 1.0).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}
