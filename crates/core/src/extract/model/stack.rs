//! What the models take as given.

use crate::device::{ELEMENTARY_CHARGE, EPSILON_OXIDE, EPSILON_SILICON, thermal_voltage};

/// The gate stack, the junctions and the temperature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stack {
    pub tox_nm: f64,
    pub xj_nm: f64,
    /// The drawn gate length less the etched one.
    pub delta_cd_nm: f64,
    /// F/m²
    pub cox: f64,
    pub phi_t: f64,
    /// ln of the intrinsic carrier density in cm⁻³.
    pub ln_intrinsic: f64,
    /// γ/√N, with N in cm⁻³.
    pub gamma_per_root_doping: f64,
    /// 2·εsi/Cox
    pub sharing_um: f64,
}

impl Stack {
    pub fn new(tox_nm: f64, xj_nm: f64, temp_k: f64) -> Self {
        let cox = EPSILON_OXIDE / (tox_nm * 1e-9);
        Self {
            tox_nm,
            xj_nm,
            delta_cd_nm: 0.0,
            cox,
            phi_t: thermal_voltage(temp_k),
            // ni = 1e10 cm⁻³ at 300 K, and rises as T^2.54·exp(−6726 K/T).
            ln_intrinsic: libm::log(1e10)
                + 2.54 * libm::log(temp_k / 300.0)
                + 6726.0 * (1.0 / 300.0 - 1.0 / temp_k),
            gamma_per_root_doping: (2e6 * ELEMENTARY_CHARGE * EPSILON_SILICON).sqrt() / cox,
            sharing_um: 2e6 * EPSILON_SILICON / cox,
        }
    }

    /// Whether the junctions leave a tenth of this drawn length, without which no model applies.
    pub fn leaves_channel(&self, sigma: f64, l_um: f64) -> bool {
        self.delta_l_um(sigma) <= 0.9 * l_um
    }

    /// L − Leff = Δ_CD + 2·σ·xj
    pub fn delta_l_um(&self, sigma: f64) -> f64 {
        1e-3 * self.delta_cd_nm + 2e-3 * sigma * self.xj_nm
    }

    /// The σ that gives this L − Leff.
    pub fn sigma(&self, delta_l_um: f64) -> f64 {
        (delta_l_um - 1e-3 * self.delta_cd_nm) / self.delta_l_um_per_sigma()
    }

    pub fn delta_l_um_per_sigma(&self) -> f64 {
        2e-3 * self.xj_nm
    }

    /// The σ of one device's Vt about its die's, by Pelgrom's law. The rule of thumb for a pair is
    /// 1 mV·µm for each nanometre of oxide; a millivolt more allows for the bench.
    pub fn vt_mismatch(&self, w_um: f64, l_um: f64) -> f64 {
        1e-3 * (self.tox_nm / (2.0 * w_um * l_um).sqrt()).hypot(1.0)
    }
}
