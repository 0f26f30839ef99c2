//! A device's figures of merit.

use super::assemble::Measured;
use super::verdict::finite;
use super::{CURRENT_RANGE, Curve, Estimate, InvalidCall, Verdict, require, require_within};
use crate::device::{Polarity, Reason};
use crate::extract::curve::constant_current::DEFAULT_CURRENT;
use crate::extract::curve::screen::TOO_FEW_POINTS;
use crate::extract::curve::{Workspace, figures as method};

const VALUES: &[&str] = &[
    "ion",
    "ioff",
    "swing_mv_dec",
    "dibl_mv_v",
    "body_factor",
    "gd",
    "vdd",
    "withheld",
    "ioff_bound",
    "dibl_intrinsic_mv_v",
];

/// The options of [`figures`]. They are positive for a PMOS too.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct FiguresOptions {
    vdd: Option<f64>,
    current: Option<f64>,
}

impl FiguresOptions {
    /// The supply voltage. By default, the highest drain bias of the Id-Vg curves.
    pub fn vdd(self, vdd: f64) -> Self {
        Self { vdd: Some(vdd), ..self }
    }

    /// Amperes per square, for the thresholds behind DIBL and the body factor. By default, 1e-7.
    pub fn current(self, current: f64) -> Self {
        Self { current: Some(current), ..self }
    }
}

/// A device's figures, at the body bias nearest zero. One that the curves do not determine is
/// `None`, and the rest can still be `ok`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figures {
    /// Drain current at Vgs = Vds = `vdd`, in amperes, signed as measured.
    pub ion: Option<Estimate>,
    /// Drain current at Vgs = 0 and Vds = `vdd`, in amperes, signed as measured.
    pub ioff: Option<Estimate>,
    /// The smallest subthreshold swing, at the lowest drain bias.
    pub swing_mv_dec: Option<Estimate>,
    /// How far the constant-current threshold falls, from the lowest drain bias to `vdd`.
    pub dibl_mv_v: Option<Estimate>,
    /// γ, in √V. Needs curves at several body biases.
    pub body_factor: Option<Estimate>,
    /// Output conductance just below Vds = `vdd`, in siemens. Needs an Id-Vd curve.
    pub gd: Option<Estimate>,
    /// The supply voltage used, signed as measured.
    pub vdd: Option<f64>,
    /// The reason for which a figure was attempted and left out.
    pub withheld: Option<&'static str>,
    /// What the off-current lies under, where `ioff` is lost in the meter's noise or offset.
    pub ioff_bound: Option<f64>,
    /// DIBL in weak inversion, without the shift that a drain bias of a few kT/q causes.
    pub dibl_intrinsic_mv_v: Option<Estimate>,
    /// How far these can be trusted.
    pub verdict: Verdict,
}

/// Screens the curves of one device, and finds its figures of merit.
///
/// ```
/// use waferfit_core::{Device, FiguresOptions, figures};
///
/// // A swing of 80 mV per decade, and a threshold that falls by 40 mV for each volt on the drain.
/// let vgs: Vec<f64> = (0..=60).map(|step| 0.02 * f64::from(step)).collect();
/// let ids = |vds: f64| -> Vec<f64> {
///     let weak = |vgs: f64| 10f64.powf((vgs - 0.6 + 0.04 * vds) / 0.08);
///     vgs.iter().map(|&vgs| 1e-4 * weak(vgs).ln_1p()).collect()
/// };
/// let (low, high, device) = (ids(0.05), ids(1.2), Device::new(10.0, 0.13));
/// let curves = [device.idvg(&vgs, &low, 0.05), device.idvg(&vgs, &high, 1.2)];
///
/// let found = figures(&curves, FiguresOptions::default())?;
/// assert!((found.swing_mv_dec.unwrap().value - 80.0).abs() < 0.5);
/// assert!((found.dibl_mv_v.unwrap().value - 40.0).abs() < 0.5);
/// assert_eq!((found.vdd, found.gd), (Some(1.2), None));
/// # Ok::<(), waferfit_core::InvalidCall>(())
/// ```
pub fn figures(curves: &[Curve], options: FiguresOptions) -> Result<Figures, InvalidCall> {
    require_within("vdd", options.vdd, [0.01, 10_000.0])?;
    require_within("current", options.current, CURRENT_RANGE)?;
    let measured = Measured::new(curves)?;
    require(curves.iter().all(|curve| curve.device == curves[0].device), || {
        "the curves are of different devices; give those of one".into()
    })?;
    let curves: Vec<_> = measured.curves().collect();
    let current = options.current.unwrap_or(DEFAULT_CURRENT);
    let outcome = match curves.is_empty() {
        true => Err(TOO_FEW_POINTS),
        false => method::figures(
            &curves,
            options.vdd,
            current,
            &measured.process,
            &mut Workspace::default(),
        ),
    };
    let polarity = curves.first().map_or(Polarity::N, |curve| curve.key.polarity);
    let found = outcome.map(|graded| graded.value).unwrap_or_default();
    Ok(Figures {
        ion: found.ion.and_then(|ion| Estimate::signed(ion, polarity)),
        ioff: found.ioff.and_then(|ioff| Estimate::signed(ioff, polarity)),
        swing_mv_dec: found.swing.and_then(|swing| Estimate::of(swing.scaled(1e3))),
        dibl_mv_v: found.dibl.and_then(|dibl| Estimate::of(dibl.scaled(1e3))),
        body_factor: found.body_factor.and_then(Estimate::of),
        gd: found.gd.and_then(Estimate::of),
        vdd: found.vdd.and_then(|vdd| finite(polarity.mirror(vdd))),
        withheld: found.withheld.map(Reason::code),
        ioff_bound: found.ioff_bound.and_then(|bound| finite(polarity.mirror(bound))),
        dibl_intrinsic_mv_v: found.intrinsic_dibl.and_then(|dibl| Estimate::of(dibl.scaled(1e3))),
        verdict: Verdict::of(&outcome, VALUES, measured.notes),
    })
}
