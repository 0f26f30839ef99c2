//! The measurements that the benchmarks work on.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use crate::numeric::special::softplus;

pub const W_UM: f64 = 10.0;

pub fn gate_voltages() -> Vec<f64> {
    (-24..=120).map(|step| 0.015 * f64::from(step)).collect()
}

/// An EKV transistor's currents at the [`gate_voltages`], with 0.1 % noise and a 10 pA floor.
pub fn currents(l_um: f64, vds: f64) -> Vec<f64> {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
    let current = |vgs: f64| {
        let [source, drain] =
            [0.0, vds].map(|at| 0.067 * softplus((vgs - 0.45 - 1.3 * at) / 0.067));
        let ids = 1.2e-3 / l_um * (source * source - drain * drain) / (1.0 + 0.3 * source);
        ids * (1.0 + 1e-3 * normal()) + 1e-11 * normal()
    };
    gate_voltages().into_iter().map(current).collect()
}
