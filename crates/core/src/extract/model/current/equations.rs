//! The drain-current model.

use crate::device::Curve;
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
    /// μ0 is lower in a short channel, by Leff/(Leff + this). With this and all that follow at
    /// zero, the model is the published one.
    pub mobility_length_um: T,
    /// The part of Vt that adds nothing to the vertical field.
    pub field_threshold: T,
    /// How far the drain's bias relieves the vertical field: 1 gives its mean along the channel.
    pub field_drain: T,
    /// The velocity is μ0·E/(1 + (1 − this)·E/Esat) until it reaches v_sat: at 1 it does not bend.
    pub sharpness: T,
    /// The part of Rsd's drop that does not raise Vdsat.
    pub rsd_outside: T,
    /// Moves Vdsat towards pinch-off, by the part this/(Vge + 2φt + this) of the way.
    pub vdsat_stretch_v: T,
    /// The junctions hold a short channel's bulk charge: ζ is scaled by Leff/(Leff + this).
    pub bulk_length_um: T,
    /// They also couple to the surface, and add this/Leff² to n.
    pub n_length_um2: T,
    /// A strong inversion layer screens the bulk: ζ is scaled by 1/(1 + this·Vge).
    pub bulk_gate: T,
    /// Is added to the 10 mV over which Vdeff turns from Vds to Vdsat.
    pub knee_v: T,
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

    /// A device of which only the drawn size and a threshold are known. At low Vds the body factor
    /// matters little, so a usual one serves.
    pub fn bare(curve: &Curve, vt: f64) -> Self {
        let (w_um, l_eff_um, vds) = (curve.key.w_um, curve.key.l_um, curve.bias.vds);
        Self { w_um, l_eff_um, vds, vt, body_factor: 0.25, shrinkage: 0.0, dibl: 0.0 }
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
        current(&self.stack, Plain::constant(self.vsat_cm_s), &parameters, channel, vgs).value
    }
}

/// The number of [`Parameters`].
pub const COUNT: usize = 22;

macro_rules! in_order {
    ($($field:ident)+) => {
        impl<T: Copy> Parameters<T> {
            #[inline(always)]
            pub fn from_array([$($field),+]: [T; COUNT]) -> Self {
                Self { $($field),+ }
            }

            #[inline(always)]
            pub fn to_array(self) -> [T; COUNT] {
                [$(self.$field),+]
            }
        }
    };
}

in_order!(
    mu1 m2 m3 zeta r1 r2 xi voff n_factor offset offset_length offset_dibl mobility_length_um
    field_threshold field_drain sharpness rsd_outside vdsat_stretch_v bulk_length_um n_length_um2
    bulk_gate knee_v
);

/// Ids in amperes.
#[inline(always)]
pub fn current<const N: usize>(
    stack: &Stack,
    vsat_cm_s: Dual<N>,
    p: &Parameters<Dual<N>>,
    channel: &Channel,
    vgs: f64,
) -> Dual<N> {
    let Channel { w_um, l_eff_um, vds, body_factor, .. } = *channel;
    let vt = p.offset
        + channel.vt
        + p.offset_length * ((1.0 + body_factor) * stack.phi_t * channel.shrinkage)
        + p.offset_dibl * channel.dibl;

    let twice_n =
        2.0 + p.n_factor * (2.0 * body_factor) + p.n_length_um2 * (2.0 / (l_eff_um * l_eff_um));
    let knee = twice_n * stack.phi_t;
    let (overdrive, per_knee) = (vgs - vt, knee.recip());
    let weak = ((2.0 * p.voff - overdrive) * per_knee).exp();
    let vge = knee * (overdrive * per_knee).softplus() / (1.0 + twice_n * weak);

    let field_per_volt = 10.0 / (6.0 * stack.tox_nm);
    let field = (vge + 2.0 * vt * (1.0 - p.field_threshold)).kept_positive(0.05) * field_per_volt;
    let scattering = 1.0 + p.m2 * field.cbrt() + p.m3 * field.square();
    let esat = 2e-4 * vsat_cm_s / p.mu1;
    let length = (p.mobility_length_um + l_eff_um).kept_positive(0.001);
    let esat_leff = scattering * esat * length;
    let rsd_ohm_um = p.r1 + p.r2 / (vge + 0.1);
    // W·vsat·Cox·Rsd
    let drop = rsd_ohm_um * (1e-8 * vsat_cm_s * stack.cox) * (1.0 - p.rsd_outside);

    // Vdsat is where the drain's charge must move at v_sat to carry the current: the smaller root
    // of quadratic·x² − linear·x + constant.
    let whole = (p.bulk_length_um + l_eff_um) * (1.0 + p.bulk_gate * vge);
    let gated = 1.0 - (whole - l_eff_um) / whole;
    let (bulk, charge) = (1.0 + p.zeta * body_factor * gated, vge + 2.0 * stack.phi_t);
    let charge_drop = charge * drop;
    let quadratic = bulk.square() * drop + bulk * p.sharpness;
    let linear = charge * (1.0 + p.sharpness) + bulk * (esat_leff + 3.0 * charge_drop);
    let constant = charge * (esat_leff + 2.0 * charge_drop);
    let root = (linear.square() - 4.0 * quadratic * constant).sqrt();
    let vdsat = 2.0 * constant / (linear + root);
    let stretch = p.vdsat_stretch_v / (bulk * (charge + p.vdsat_stretch_v));
    let vdsat = vdsat + (charge - bulk * vdsat) * stretch;

    // Vdeff = Vdsat − (t + √(t² + 4d·Vdsat))/2, in a form that is exactly 0 at Vds = 0.
    let sum = vdsat + (p.knee_v + SATURATION_KNEE_V + vds);
    let product = vdsat * (2.0 * vds);
    let vdeff = product / (sum + (sum.square() - 2.0 * product).sqrt());

    let half_lost = 0.5 * bulk * vdeff;
    let relieved = field - p.field_drain * half_lost * field_per_volt;
    let relief = p.m3 * (field.square() - relieved.square()) * esat * length;
    // Ideff/(W·Vdeff) in S/µm is modulated/resisting, since μeff/Leff = 2·vsat/resisting.
    let resisting = esat_leff - relief + (1.0 - p.sharpness) * vdeff;
    let sheet = vge * (1.0 - half_lost / charge) * (2e-8 * vsat_cm_s * stack.cox);
    let modulation = 1.0 + p.xi * (vds - vdeff) / (esat_leff + vdsat);
    let modulated = sheet * modulation;
    modulated * vdeff * w_um / (resisting + rsd_ohm_um * modulated)
}
