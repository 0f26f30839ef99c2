//! The equations of a synthetic transistor, in the n-channel convention.

use super::recipe::{GateTerm, Model, Recipe};
use super::{TOX_NM, XJ_NM};
use crate::device::{EPSILON_OXIDE, Polarity, thermal_voltage};
use crate::extract::model::{Biased, CompactModel, Stack};
use crate::numeric::special::{softplus, wright_omega};

/// F/m²
const COX: f64 = EPSILON_OXIDE / (TOX_NM * 1e-9);
/// Surface potential in strong inversion, in volts.
const SURFACE_POTENTIAL: f64 = 0.85;
/// √V
const BODY_FACTOR: f64 = 0.45;
const SATURATION_VELOCITY_CM_S: f64 = 8e6;
/// The current for each square at which the compact model's threshold is read, in amperes.
const CRITERION: f64 = 1e-7;
const SHORT_OHM: f64 = 40.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Open,
    Short,
    AlwaysOn,
}

impl Fault {
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Short => "short",
            Self::AlwaysOn => "always_on",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub model: Model,
    pub temp_k: f64,
    /// The nominal threshold of a long device.
    pub vt_long: f64,
    pub vt_shift: f64,
    /// cm²/V·s
    pub mu0: f64,
    pub theta0: f64,
    pub delta_l_um: f64,
    pub delta_w_um: f64,
    pub rsd_ohm_um: f64,
    pub delta_l_gate: GateTerm,
    pub rsd_gate: GateTerm,
}

impl Parameters {
    pub fn nominal(recipe: &Recipe, polarity: Polarity) -> Self {
        let (vt_long, mu0, theta0, delta_l_um, rsd_ohm_um) = match (polarity, recipe.model) {
            (Polarity::N, Model::Compact) => (0.0, 520.0, 0.0, 0.0, 300.0),
            (Polarity::P, Model::Compact) => (0.0, 150.0, 0.0, 0.0, 800.0),
            (Polarity::N, _) => (0.40, 380.0, 0.20, 0.04, 350.0),
            (Polarity::P, _) => (0.43, 95.0, 0.25, 0.03, 900.0),
        };
        let parasitic = if recipe.model == Model::Acm { 0.0 } else { 1.0 };
        let cooling = (300.0 / recipe.temp_k).powf(1.2);
        let mut own = Self {
            model: recipe.model,
            temp_k: recipe.temp_k,
            vt_long: vt_long + 0.7e-3 * (300.0 - recipe.temp_k),
            vt_shift: 0.0,
            mu0: mu0 * cooling,
            theta0: parasitic * theta0 * cooling,
            delta_l_um: parasitic * delta_l_um,
            delta_w_um: parasitic * 0.05,
            rsd_ohm_um: parasitic * rsd_ohm_um,
            delta_l_gate: recipe.delta_l_gate.unwrap_or_default(),
            rsd_gate: recipe.rsd_gate.unwrap_or_default(),
        };
        if let Some(compact) = own.compact() {
            own.delta_l_um = compact.threshold.stack.delta_l_um(compact.threshold.sigma);
            own.delta_w_um = 0.0;
        }
        own
    }

    /// The compact model, where it is the one in use: `mu0` is its μ1 and `rsd_ohm_um` its r1.
    pub fn compact(&self) -> Option<CompactModel> {
        (self.model == Model::Compact).then(|| {
            let mut model = CompactModel::typical(Stack::new(TOX_NM, XJ_NM, self.temp_k));
            model.threshold.parameters.vfb += self.vt_shift;
            model.current.parameters.mu1 = self.mu0;
            model.current.parameters.r1 = self.rsd_ohm_um;
            model
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Transistor {
    pub parameters: Parameters,
    pub w_um: f64,
    pub l_um: f64,
    pub fault: Option<Fault>,
}

impl Transistor {
    pub fn l_eff_um(&self) -> f64 {
        self.l_um - self.parameters.delta_l_um
    }

    fn w_eff_um(&self) -> f64 {
        self.w_um - self.parameters.delta_w_um
    }

    /// μ0·Cox·Weff/Leff, in A/V².
    pub fn beta(&self) -> f64 {
        1e-4 * self.parameters.mu0 * COX * self.w_eff_um() / self.l_eff_um()
    }

    /// Both overlaps, in farads.
    pub fn overlap_capacitance(&self) -> f64 {
        1e-12 * COX * self.w_eff_um() * self.parameters.delta_l_um
    }

    /// The device with its drain and body held.
    pub fn at(&self, vds: f64, vbs: f64) -> Held<'_> {
        let anchor =
            |model: CompactModel| model.anchored(self.w_um, self.l_um, vds, vbs, CRITERION);
        let compact = self.parameters.compact().map(anchor);
        let threshold = compact.map_or_else(|| self.threshold(vds, vbs), |compact| compact.vt());
        let slope_factor = 1.0 + BODY_FACTOR / (2.0 * (SURFACE_POTENTIAL - vbs).sqrt());
        Held { device: self, vds, threshold, slope_factor, compact }
    }

    fn threshold(&self, vds: f64, vbs: f64) -> f64 {
        let body = BODY_FACTOR * ((SURFACE_POTENTIAL - vbs).sqrt() - SURFACE_POTENTIAL.sqrt());
        let long = self.parameters.vt_long + self.parameters.vt_shift + body;
        if self.parameters.model == Model::Acm {
            return long;
        }
        let length = self.l_eff_um();
        let halo = 0.06 * (1.0 - (-0.3 / length).exp());
        let roll_off = (0.35 + 0.15 * vds) * (-length / 0.08).exp();
        long + halo - roll_off - body * 0.03 / length
    }
}

#[derive(Clone, Copy)]
pub struct Held<'a> {
    device: &'a Transistor,
    vds: f64,
    pub threshold: f64,
    pub slope_factor: f64,
    compact: Option<Biased>,
}

impl Held<'_> {
    /// The drain current, in amperes.
    pub fn current(&self, vgs: f64) -> f64 {
        let overdrive = match self.device.fault {
            Some(Fault::Open) => return 0.0,
            Some(Fault::Short) => return self.vds / SHORT_OHM,
            Some(Fault::AlwaysOn) => 0.2 * vgs + 1.0,
            None => vgs - self.threshold,
        };
        match (&self.compact, self.device.parameters.model) {
            (Some(compact), _) => compact.ids(self.threshold + overdrive),
            (None, Model::Acm) => self.acm_current(overdrive),
            (None, _) => self.standard_current(overdrive),
        }
    }

    fn phi_t(&self) -> f64 {
        thermal_voltage(self.device.parameters.temp_k)
    }

    /// In strong inversion at low Vds, with V = Vgs − Vt − Vds/2, this is
    /// Vds/Ids = Rsd(V) + (L − ΔL(V))·(1 + θ0·V)/(μ0·Cox·Weff·V).
    fn standard_current(&self, overdrive: f64) -> f64 {
        let (device, own, l_eff_um) =
            (self.device, &self.device.parameters, self.device.l_eff_um());
        let knee = 2.0 * self.slope_factor * self.phi_t();
        let charge = |overdrive: f64| knee * softplus(overdrive / knee);
        let source = charge(overdrive);

        let critical = 1e-4 * l_eff_um * SATURATION_VELOCITY_CM_S / own.mu0;
        let vdsat = source / (1.0 + (source / critical).powi(2)).sqrt() + 0.15;
        let vdeff = self.vds / (1.0 + (self.vds / vdsat).powi(4)).sqrt().sqrt();
        let drain = charge(overdrive - vdeff);

        let mean = 0.5 * (source + drain);
        let beta = device.beta() * l_eff_um / (l_eff_um - own.delta_l_gate.at(mean));
        let channel = beta * mean * (source - drain) / (1.0 + own.theta0 * mean);
        let rsd = (own.rsd_ohm_um + own.rsd_gate.at(mean)) / device.w_um;
        let early_voltage = 6.0 + 30.0 * l_eff_um;
        let modulation = 1.0 + (self.vds - vdeff) / early_voltage;
        if channel > 0.0 { modulation / (1.0 / channel + rsd / vdeff) } else { 0.0 }
    }

    /// (Vp − Vx)/φt = q − 1 + ln q at each end, so the source's charge is 1 at threshold.
    fn acm_current(&self, overdrive: f64) -> f64 {
        let (n, phi_t) = (self.slope_factor, self.phi_t());
        let charge = |terminal: f64| wright_omega((overdrive / n - terminal) / phi_t + 1.0);
        let (source, drain) = (charge(0.0), charge(self.vds));
        0.5 * self.device.beta() * n * phi_t * phi_t * (source - drain) * (source + drain + 2.0)
    }

    /// The gate-to-channel capacitance, in farads.
    pub fn capacitance(&self, vgs: f64) -> f64 {
        let device = self.device;
        let inverted = match device.fault {
            Some(Fault::Open) => return 0.0,
            Some(_) => 1.0,
            None => {
                1.0 / (1.0 + ((self.threshold - vgs) / (self.slope_factor * self.phi_t())).exp())
            }
        };
        device.overlap_capacitance()
            + inverted * 1e-12 * COX * device.w_eff_um() * device.l_eff_um()
    }
}
