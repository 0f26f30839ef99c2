//! Physical constants, and what the user tells us of the process.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Used where the input has no temperature.
pub const DEFAULT_TEMP_K: f64 = 300.0;
/// C
pub const ELEMENTARY_CHARGE: f64 = 1.602_176_634e-19;
/// J/K
const BOLTZMANN: f64 = 1.380_649e-23;
/// F/m
const EPSILON_VACUUM: f64 = 8.854_187_818_8e-12;
/// F/m
pub const EPSILON_OXIDE: f64 = 3.9 * EPSILON_VACUUM;
/// F/m
pub const EPSILON_SILICON: f64 = 11.7 * EPSILON_VACUUM;

/// φt = kT/q, in volts.
pub fn thermal_voltage(temp_k: f64) -> f64 {
    BOLTZMANN * temp_k / ELEMENTARY_CHARGE
}

/// Process facts of one family.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Process {
    /// Electrical gate oxide thickness. Without it, mobilities are null.
    #[schemars(range(min = 0.1, max = 10_000.0))]
    pub tox_nm: Option<f64>,
    /// Source and drain junction depth.
    #[schemars(range(min = 1.0, max = 100_000.0))]
    pub xj_nm: Option<f64>,
    /// Δ_CD: the drawn gate length less the etched one. The compact model takes 0 without it.
    #[schemars(range(min = -10_000.0, max = 10_000.0))]
    pub delta_cd_nm: Option<f64>,
    /// The largest believable mobility, in cm²/V·s. By default it is 1.5 times that of bulk silicon
    /// at the device's temperature. Raise it for a faster material.
    #[schemars(range(min = 1e-6, max = 1e9))]
    pub max_mobility: Option<f64>,
}

impl Process {
    /// Oxide capacitance, in F/m².
    pub fn cox(&self) -> Option<f64> {
        self.tox_nm.map(|tox_nm| EPSILON_OXIDE / (tox_nm * 1e-9))
    }

    /// The mobility in cm²/V·s that a gain factor of 1 A/V² implies for a device of `squares` = W/L.
    pub fn mobility_per_beta(&self, squares: f64) -> Option<f64> {
        self.cox().map(|cox| 1e4 / (cox * squares))
    }
}

/// Process facts by family name; `default` fills in what a family leaves out.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Families(pub BTreeMap<String, Process>);

impl Families {
    pub fn of(&self, family: &str) -> Process {
        let named = |name: &str| {
            let any_case = || self.0.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
            let found = self.0.get_key_value(name).or_else(any_case);
            found.map_or_else(Process::default, |(_, process)| *process)
        };
        let (own, default) = (named(family), named("default"));
        Process {
            tox_nm: own.tox_nm.or(default.tox_nm),
            xj_nm: own.xj_nm.or(default.xj_nm),
            delta_cd_nm: own.delta_cd_nm.or(default.delta_cd_nm),
            max_mobility: own.max_mobility.or(default.max_mobility),
        }
    }
}
