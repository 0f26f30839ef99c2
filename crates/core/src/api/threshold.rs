//! The threshold of one curve.

use std::str::FromStr;

use super::assemble::Measured;
use super::verdict::finite;
use super::{CURRENT_RANGE, Curve, Estimate, InvalidCall, Verdict, named, require, require_within};
use crate::device::grade::NOT_FINITE;
use crate::device::{self, Outcome, Process, Sweep};
use crate::extract::curve::constant_current::{DEFAULT_CURRENT, constant_current};
use crate::extract::curve::conventions::{self, field_effect_mobility, judged, mobility};
use crate::extract::curve::gm_over_id::{self, ChargeThreshold, Shift};
use crate::extract::curve::lcdo::{Window, lcdo};
use crate::extract::curve::regime::Regime;
use crate::extract::curve::screen::TOO_FEW_POINTS;
use crate::extract::curve::y_function::y_function;
use crate::extract::curve::{Workspace, tangent};
use crate::numeric;

/// A definition of the threshold. Each needs the linear region, unless it says otherwise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ThresholdMethod {
    /// The tangent at peak transconductance. Also gives `gm_max` and `mu_fe`.
    #[default]
    MaxGm,
    /// Where the current last rises through `current`·W/L, at any drain bias.
    ConstantCurrent,
    /// The steepest tangent of √Id, in saturation.
    SqrtId,
    /// The steepest tangent of gm.
    GmSlope,
    /// The peak of dgm/dVgs.
    SecondDerivative,
    /// The linear cofactor difference operator. Also gives `beta`, `theta` and `mu0`.
    Lcdo,
    /// The line of Id/√gm. Also gives `beta`, `theta` and `mu0`.
    YFunction,
    /// Where gm/Id has fallen to a set fraction of its plateau. Also gives `n` and `vt_classical`.
    GmOverId,
    /// The peak of −d(gm/Id)/dVgs. Also gives `n` and `vt_classical`.
    GmOverIdPeak,
}

impl ThresholdMethod {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::MaxGm,
        Self::ConstantCurrent,
        Self::SqrtId,
        Self::GmSlope,
        Self::SecondDerivative,
        Self::Lcdo,
        Self::YFunction,
        Self::GmOverId,
        Self::GmOverIdPeak,
    ];

    /// What a pipeline writes after `uses`. [`str::parse`] takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::MaxGm => "max_gm",
            Self::ConstantCurrent => "constant_current",
            Self::SqrtId => "sqrt_id",
            Self::GmSlope => "gm_slope",
            Self::SecondDerivative => "second_derivative",
            Self::Lcdo => "lcdo",
            Self::YFunction => "y_function",
            Self::GmOverId => "gm_over_id",
            Self::GmOverIdPeak => "gm_over_id_peak",
        }
    }

    fn options(self) -> &'static [&'static str] {
        match self {
            Self::MaxGm | Self::Lcdo | Self::YFunction => &["half_vds"],
            Self::ConstantCurrent => &["current"],
            Self::SqrtId | Self::GmSlope | Self::SecondDerivative => &[],
            Self::GmOverId => &["charge", "correction"],
            Self::GmOverIdPeak => &["correction"],
        }
    }

    fn values(self) -> &'static [&'static str] {
        match self {
            Self::MaxGm => &["vt", "gm_max", "mu_fe"],
            Self::ConstantCurrent | Self::SqrtId | Self::GmSlope | Self::SecondDerivative => {
                &["vt"]
            }
            Self::Lcdo | Self::YFunction => {
                &["vt", "beta", "theta", "mu0", "vt_spread", "vgs_from", "vgs_to"]
            }
            Self::GmOverId | Self::GmOverIdPeak => &["vt", "n", "vt_classical"],
        }
    }

    fn regime(self) -> Option<Regime> {
        match self {
            Self::ConstantCurrent => None,
            Self::SqrtId => Some(Regime::Saturated),
            _ => Some(Regime::Linear),
        }
    }
}

impl FromStr for ThresholdMethod {
    type Err = InvalidCall;

    fn from_str(name: &str) -> Result<Self, InvalidCall> {
        named(name, Self::ALL, Self::name)
    }
}

/// How a gm/Id method allows for the drain bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Correction {
    /// By solving the charge model.
    #[default]
    Exact,
    /// By Rudenko's closed form, for [`ThresholdMethod::GmOverIdPeak`] alone.
    Rudenko,
    /// Not at all.
    None,
}

/// A method with its options, as under a pipeline's `with`. One that the method lacks is an error.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct ThresholdOptions {
    pub(super) method: ThresholdMethod,
    half_vds: Option<bool>,
    current: Option<f64>,
    charge: Option<f64>,
    correction: Option<Correction>,
}

impl From<ThresholdMethod> for ThresholdOptions {
    fn from(method: ThresholdMethod) -> Self {
        Self::new(method)
    }
}

impl ThresholdOptions {
    /// The method with its defaults.
    pub fn new(method: ThresholdMethod) -> Self {
        Self { method, ..Self::default() }
    }

    /// For `max_gm`, `lcdo` and `y_function`: whether Vds/2 is taken off the axis crossing. By
    /// default it is; JEDEC's definition leaves it in.
    pub fn half_vds(self, half_vds: bool) -> Self {
        Self { half_vds: Some(half_vds), ..self }
    }

    /// For `constant_current`: amperes per square, positive for a PMOS too. By default, 1e-7.
    pub fn current(self, current: f64) -> Self {
        Self { current: Some(current), ..self }
    }

    /// For `gm_over_id`: the normalised source charge at threshold, 1 (the default) or 0.5.
    pub fn charge(self, charge: f64) -> Self {
        Self { charge: Some(charge), ..self }
    }

    /// For `gm_over_id` and `gm_over_id_peak`.
    pub fn correction(self, correction: Correction) -> Self {
        Self { correction: Some(correction), ..self }
    }

    pub(super) fn check(&self) -> Result<(), InvalidCall> {
        let (method, known) = (self.method.name(), self.method.options());
        let given = [
            ("half_vds", self.half_vds.is_some()),
            ("current", self.current.is_some()),
            ("charge", self.charge.is_some()),
            ("correction", self.correction.is_some()),
        ];
        for (option, is_given) in given {
            require(!is_given || known.contains(&option), || {
                let known = if known.is_empty() { "none".into() } else { known.join(" and ") };
                format!("`{method}` has no option `{option}`; it has {known}")
            })?;
        }
        require_within("current", self.current, CURRENT_RANGE)?;
        require(self.charge.is_none_or(|charge| charge == 1.0 || charge == 0.5), || {
            "`charge` must be 1 or 0.5".into()
        })?;
        let is_peak = self.method == ThresholdMethod::GmOverIdPeak;
        require(is_peak || self.correction != Some(Correction::Rudenko), || {
            format!("the `correction` of `{method}` is exact or none")
        })
    }

    /// Whether the method's step takes this curve unasked.
    pub(super) fn suits(&self, curve: &device::Curve) -> bool {
        conventions::suits(self.method.regime(), curve)
    }

    /// The n-channel threshold that an overdrive is counted from, and whether it can be trusted.
    pub(super) fn origin(
        &self,
        curve: &device::Curve,
        process: &Process,
    ) -> Option<(numeric::Estimate, bool)> {
        let found = self.clone().half_vds(true).extract(curve, process).ok()?;
        let Estimate { value, se } = found.value.vt?;
        let vt = numeric::Estimate::new(curve.key.polarity.mirror(value), se.unwrap_or(f64::NAN));
        Some((vt, found.trusts("vt")))
    }

    fn extract(&self, curve: &device::Curve, process: &Process) -> Outcome<Threshold> {
        let found =
            judged(curve, process, || self.apply(curve, process, &mut Workspace::default()))?;
        if found.value.vt.is_some() { Ok(found) } else { Err(NOT_FINITE) }
    }

    fn apply(
        &self,
        curve: &device::Curve,
        process: &Process,
        work: &mut Workspace,
    ) -> Outcome<Threshold> {
        let polarity = curve.key.polarity;
        let only = |vt| Threshold { vt: Estimate::signed(vt, polarity), ..Threshold::empty() };
        let line = |at| only(conventions::threshold(at, curve, self.half_vds.unwrap_or(true)));
        let degradation = |Window { fit, spread, vgs, .. }| Threshold {
            beta: Estimate::of(fit.beta),
            theta: Estimate::of(fit.theta),
            mu0: mobility(fit.beta, curve, process).and_then(Estimate::of),
            vt_spread: finite(spread),
            vgs_from: finite(polarity.mirror(vgs[0])),
            vgs_to: finite(polarity.mirror(vgs[1])),
            ..line(fit.intercept)
        };
        let charge = |found: ChargeThreshold| Threshold {
            n: Estimate::of(found.n),
            vt_classical: found.classical.and_then(|vt| Estimate::signed(vt, polarity)),
            ..only(found.vt)
        };
        let shift = match self.correction.unwrap_or_default() {
            Correction::Exact => Shift::Exact,
            Correction::Rudenko => Shift::Rudenko,
            Correction::None => Shift::None,
        };
        Ok(match self.method {
            ThresholdMethod::MaxGm => tangent::max_gm(curve, work)?.map(|rise| Threshold {
                gm_max: Estimate::of(rise.slope),
                mu_fe: field_effect_mobility(rise.slope, curve, process).and_then(Estimate::of),
                ..line(rise.intercept)
            }),
            ThresholdMethod::ConstantCurrent => {
                constant_current(curve, self.current.unwrap_or(DEFAULT_CURRENT))?.map(only)
            }
            ThresholdMethod::SqrtId => tangent::sqrt_id(curve, work)?.map(only),
            ThresholdMethod::GmSlope => tangent::gm_slope(curve, work)?.map(only),
            ThresholdMethod::SecondDerivative => tangent::second_derivative(curve, work)?.map(only),
            ThresholdMethod::Lcdo => lcdo(curve, work)?.map(degradation),
            ThresholdMethod::YFunction => y_function(curve, work)?.map(degradation),
            ThresholdMethod::GmOverId => {
                let corrected = shift == Shift::Exact;
                gm_over_id::by_ratio(curve, work, self.charge.unwrap_or(1.0), corrected)?
                    .map(charge)
            }
            ThresholdMethod::GmOverIdPeak => gm_over_id::by_peak(curve, work, shift)?.map(charge),
        })
    }
}

/// A threshold, and what else its method gives. All values are `None` if it failed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Threshold {
    /// Threshold voltage, in volts, signed as measured.
    pub vt: Option<Estimate>,
    /// Peak transconductance, in siemens.
    pub gm_max: Option<Estimate>,
    /// Field-effect mobility at the peak, in cm²/V·s. Needs `tox_nm`.
    pub mu_fe: Option<Estimate>,
    /// Gain factor, μ0·Cox·W/L, in A/V².
    pub beta: Option<Estimate>,
    /// Mobility attenuation, series resistance included, in 1/V.
    pub theta: Option<Estimate>,
    /// Low-field mobility, in cm²/V·s. Needs `tox_nm`.
    pub mu0: Option<Estimate>,
    /// How far the thresholds from LCDO's pairs of K disagree, in volts.
    pub vt_spread: Option<f64>,
    /// The gate voltage at which the fitted window starts.
    pub vgs_from: Option<f64>,
    /// The gate voltage at which it ends.
    pub vgs_to: Option<f64>,
    /// Slope factor.
    pub n: Option<Estimate>,
    /// The threshold at a surface potential of 2φF, in volts.
    pub vt_classical: Option<Estimate>,
    /// How far these can be trusted.
    pub verdict: Verdict,
}

impl Threshold {
    fn empty() -> Self {
        Self {
            vt: None,
            gm_max: None,
            mu_fe: None,
            beta: None,
            theta: None,
            mu0: None,
            vt_spread: None,
            vgs_from: None,
            vgs_to: None,
            n: None,
            vt_classical: None,
            verdict: Verdict::PENDING,
        }
    }
}

/// Screens an Id-Vg curve, and finds its threshold.
///
/// ```
/// use waferfit_core::{Device, Status, ThresholdMethod, ThresholdOptions, threshold};
///
/// // A PMOS, whose current per square is 100 nA at Vgs = −0.45 V.
/// let vgs: Vec<f64> = (0..=60).map(|step| -0.02 * f64::from(step)).collect();
/// let charge = |vgs: f64| ((-vgs - 0.45) / 0.035).exp().ln_1p();
/// let ids: Vec<f64> = vgs.iter().map(|&vgs| -1e-6 * charge(vgs) / charge(-0.45)).collect();
/// let curve = Device::new(10.0, 1.0).idvg(&vgs, &ids, -0.05);
///
/// let options = ThresholdOptions::new(ThresholdMethod::ConstantCurrent).current(1e-7);
/// let found = threshold(&curve, options)?;
/// assert_eq!(found.verdict.status(), Status::Ok);
/// assert!((found.vt.unwrap().value + 0.45).abs() < 1e-3);
///
/// // A dead device is a value, not an error.
/// let open = threshold(&Device::new(10.0, 1.0).idvg(&vgs, &[0.0; 61], -0.05), ThresholdMethod::MaxGm)?;
/// assert_eq!((open.vt, open.verdict.reason()), (None, Some("open")));
/// # Ok::<(), waferfit_core::InvalidCall>(())
/// ```
pub fn threshold(
    curve: &Curve,
    options: impl Into<ThresholdOptions>,
) -> Result<Threshold, InvalidCall> {
    let options = options.into();
    options.check()?;
    require(curve.sweep == Sweep::IdVg, || "a threshold needs a sweep of the gate".into())?;
    let measured = Measured::new(std::slice::from_ref(curve))?;
    let outcome = match measured.curves().next() {
        Some(curve) => options.extract(&curve, &measured.process),
        None => Err(TOO_FEW_POINTS),
    };
    let verdict = Verdict::of(&outcome, options.method.values(), measured.notes);
    Ok(Threshold { verdict, ..outcome.map_or_else(|_| Threshold::empty(), |found| found.value) })
}
