//! The drain-current model.

use crate::extract::model::{Stack, ThresholdModel};
use crate::numeric::fit::{Dual, Plain};

/// How sharply Vdeff turns from Vds to Vdsat.
const SATURATION_KNEE_V: f64 = 0.01;

/// `T` is a number: plain, dual, or with its error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Parameters<T> {
    /// μ0 = μ1/(1 + m2·E^(1/3) + m3·E²), in cm²/V·s, with E in MV/cm.
    pub mu1: T,
    pub m2: T,
    pub m3: T,
    /// Bulk charge: Ab = 1 + ζ·γ/(2·√(φs − Vbs)).
    pub zeta: T,
    /// Rsd·W = r1 + r2/(Vge + 0.1 V), in Ω·µm.
    pub r1: T,
    pub r2: T,
    /// Channel-length modulation.
    pub xi: T,
    /// Shifts weak inversion along the gate axis.
    pub voff: T,
    /// Subthreshold slope: n = 1 + n_factor·γ/(2·√(φs − Vbs)).
    pub n_factor: T,
    /// The strong-inversion threshold less the threshold model's is
    /// offset + offset_length·n0·φt·ln(L/Leff) + offset_dibl·(Vt(0) − Vt(Vds)), with n0 the n for an
    /// `n_factor` of 1. The middle term is there because a constant-current criterion takes the drawn L.
    pub offset: T,
    pub offset_length: T,
    pub offset_dibl: T,
}

/// A device at one drain and body bias: all that the threshold model says of it.
#[derive(Clone, Copy, Debug)]
pub struct Channel {
    pub w_um: f64,
    pub l_eff_um: f64,
    pub vds: f64,
    pub vt: f64,
    pub body_factor: f64,
    /// ln(L/Leff)
    shrinkage: f64,
    /// Vt(0) − Vt(Vds)
    dibl: f64,
}

impl Channel {
    /// A device at one body bias, as a function of Vds ≥ 0.
    pub fn along_vds(
        model: &ThresholdModel,
        w_um: f64,
        l_um: f64,
        vbs: f64,
    ) -> impl Fn(f64) -> Self {
        let l_eff_um = model.l_eff_um(l_um);
        let shrinkage = Plain::constant(l_um / l_eff_um).ln().value;
        let at_rest = model.at(l_um, 0.0, vbs).vt;
        move |vds| {
            let threshold = model.at(l_um, vds, vbs);
            let (vt, body_factor) = (threshold.vt, threshold.body_factor);
            Self { w_um, l_eff_um, vds, vt, body_factor, shrinkage, dibl: at_rest - vt }
        }
    }
}

/// A complete current model, given the [`Channel`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CurrentModel {
    pub stack: Stack,
    pub vsat_cm_s: f64,
    pub parameters: Parameters<f64>,
}

impl CurrentModel {
    /// In amperes.
    pub fn ids(&self, channel: &Channel, vgs: f64) -> f64 {
        let parameters = Parameters::from_array(self.parameters.to_array().map(Plain::constant));
        current(&self.stack, self.vsat_cm_s, &parameters, channel, vgs).value
    }
}

/// The number of [`Parameters`].
pub const COUNT: usize = 12;

impl<T: Copy> Parameters<T> {
    #[inline(always)]
    pub fn from_array(values: [T; COUNT]) -> Self {
        let [mu1, m2, m3, zeta, r1, r2, xi, voff, n_factor, offset, offset_length, offset_dibl] =
            values;
        Self { mu1, m2, m3, zeta, r1, r2, xi, voff, n_factor, offset, offset_length, offset_dibl }
    }

    #[inline(always)]
    pub fn to_array(self) -> [T; COUNT] {
        let Self { mu1, m2, m3, zeta, r1, r2, xi, voff, n_factor, offset, .. } = self;
        let Self { offset_length, offset_dibl, .. } = self;
        [mu1, m2, m3, zeta, r1, r2, xi, voff, n_factor, offset, offset_length, offset_dibl]
    }
}

/// Ids in amperes.
#[inline(always)]
pub fn current<const N: usize>(
    stack: &Stack,
    vsat_cm_s: f64,
    p: &Parameters<Dual<N>>,
    channel: &Channel,
    vgs: f64,
) -> Dual<N> {
    let Channel { w_um, l_eff_um, vds, body_factor, .. } = *channel;
    let vt = p.offset
        + channel.vt
        + p.offset_length * ((1.0 + body_factor) * stack.phi_t * channel.shrinkage)
        + p.offset_dibl * channel.dibl;

    let twice_n = 2.0 + p.n_factor * (2.0 * body_factor);
    let knee = twice_n * stack.phi_t;
    let (overdrive, per_knee) = (vgs - vt, knee.recip());
    let weak = ((2.0 * p.voff - overdrive) * per_knee).exp();
    let vge = knee * (overdrive * per_knee).softplus() / (1.0 + twice_n * weak);

    let field = (vge + 2.0 * vt).kept_positive(0.05) * (10.0 / (6.0 * stack.tox_nm));
    let scattering = 1.0 + p.m2 * field.cbrt() + p.m3 * field.square();
    let esat_leff = scattering * (2e-4 * vsat_cm_s / p.mu1) * l_eff_um;
    let rsd_ohm_um = p.r1 + p.r2 / (vge + 0.1);
    // W·vsat·Cox·Rsd
    let drop = rsd_ohm_um * (1e-8 * vsat_cm_s * stack.cox);

    // Vdsat is the smaller root of Ab²·drop·x² − linear·x + constant.
    let (bulk, charge) = (1.0 + p.zeta * body_factor, vge + 2.0 * stack.phi_t);
    let charge_drop = charge * drop;
    let linear = charge + bulk * (esat_leff + 3.0 * charge_drop);
    let constant = charge * (esat_leff + 2.0 * charge_drop);
    let root = (linear.square() - 4.0 * bulk.square() * drop * constant).sqrt();
    let vdsat = 2.0 * constant / (linear + root);

    // Vdeff = Vdsat − (t + √(t² + 4d·Vdsat))/2, in a form that is exactly 0 at Vds = 0.
    let sum = vdsat + (vds + SATURATION_KNEE_V);
    let product = vdsat * (2.0 * vds);
    let vdeff = product / (sum + (sum.square() - 2.0 * product).sqrt());

    // Ideff/(W·Vdeff) in S/µm, since μeff/Leff = 2·vsat/(Esat·Leff + Vdeff).
    let sheet = vge * (1.0 - 0.5 * bulk * vdeff / charge) * (2e-8 * vsat_cm_s * stack.cox);
    let modulation = 1.0 + p.xi * (vds - vdeff) / (esat_leff + vdsat);
    let modulated = sheet * modulation;
    modulated * vdeff * w_um / (esat_leff + vdeff + rsd_ohm_um * modulated)
}
