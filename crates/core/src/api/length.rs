//! ΔL and the series resistance, from devices of several lengths.

use std::str::FromStr;

use super::assemble::Measured;
use super::{Curve, Estimate, InvalidCall, ThresholdOptions, Verdict, named, require};
use crate::device::grade::NOT_FINITE;
use crate::device::{self, Group, Grouping, Member, Outcome, Sweep, same_bias};
use crate::extract::curve::screen::TOO_FEW_POINTS;
use crate::extract::length::group::{Prepared, check_overdrives, nearest_threshold, own_threshold};
use crate::extract::length::parasitics::{self, Method};

/// A way to find ΔL and Rsd from Id-Vg curves in the linear region.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LengthMethod {
    /// Where the lines of R_m against L cross, one line for each overdrive.
    #[default]
    RmVsL,
    /// Each device's line of R_m against 1/overdrive. Also gives `mu0` and `theta0`.
    RmVsOverdrive,
    /// The gate shift that makes each device's dR_m/dVgs proportional to that of the longest.
    ShiftAndRatio,
}

impl LengthMethod {
    /// Every method.
    pub const ALL: &[Self] = &[Self::RmVsL, Self::RmVsOverdrive, Self::ShiftAndRatio];

    /// What a pipeline writes after `uses`. [`str::parse`] takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::RmVsL => "rm_vs_l",
            Self::RmVsOverdrive => "rm_vs_overdrive",
            Self::ShiftAndRatio => "shift_and_ratio",
        }
    }

    fn inner(self) -> Method {
        match self {
            Self::RmVsL => Method::RmVsL,
            Self::RmVsOverdrive => Method::RmVsOverdrive,
            Self::ShiftAndRatio => Method::ShiftAndRatio,
        }
    }

    fn values(self) -> Vec<&'static str> {
        let own: &[&str] = if self == Self::RmVsOverdrive { &["mu0", "theta0"] } else { &[] };
        let basis = ["vds", "vbs", "overdrive_from", "overdrive_to", "devices", "set_aside"];
        [&["delta_l_um", "rsd_ohm_um"], own, &basis].concat()
    }
}

impl FromStr for LengthMethod {
    type Err = InvalidCall;

    fn from_str(name: &str) -> Result<Self, InvalidCall> {
        named(name, Self::ALL, Self::name)
    }
}

/// A method with its options, as under a pipeline's `with` and `needs`.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct LengthOptions {
    method: LengthMethod,
    threshold: Option<ThresholdOptions>,
    overdrive: Option<Vec<f64>>,
    tolerance_um: Option<f64>,
}

impl From<LengthMethod> for LengthOptions {
    fn from(method: LengthMethod) -> Self {
        Self::new(method)
    }
}

impl LengthOptions {
    /// The method with its defaults.
    pub fn new(method: LengthMethod) -> Self {
        Self { method, ..Self::default() }
    }

    /// How each device's threshold is found. By default, `max_gm`; `shift_and_ratio` takes none.
    pub fn threshold(self, threshold: impl Into<ThresholdOptions>) -> Self {
        Self { threshold: Some(threshold.into()), ..self }
    }

    /// Values of Vgs − Vt − Vds/2, positive for a PMOS too. By default, they span strong inversion.
    pub fn overdrive(self, volts: &[f64]) -> Self {
        let mut volts = volts.to_vec();
        volts.sort_by(f64::total_cmp);
        volts.dedup();
        Self { overdrive: Some(volts), ..self }
    }

    /// How far ΔL may move, or be uncertain, in an `ok` result. By default, a few percent of the
    /// shortest length.
    pub fn tolerance_um(self, tolerance_um: f64) -> Self {
        Self { tolerance_um: Some(tolerance_um), ..self }
    }

    fn check(&self) -> Result<(), InvalidCall> {
        if let Some(threshold) = &self.threshold {
            require(self.method != LengthMethod::ShiftAndRatio, || {
                "`shift_and_ratio` takes no threshold".into()
            })?;
            threshold.check()?;
        }
        if let Some(overdrive) = &self.overdrive {
            let problems = check_overdrives(overdrive, self.method.inner().fewest_overdrives());
            require(problems.is_empty(), || format!("`overdrive`: {}", problems.join("; ")))?;
        }
        require(self.tolerance_um.is_none_or(|um| um >= 0.0 && um.is_finite()), || {
            "`tolerance_um` must be a number, and not negative".into()
        })
    }

    fn extract(&self, group: &Group, measured: &Measured) -> Outcome<ChannelLength> {
        let (method, process) = (self.threshold.clone().unwrap_or_default(), &measured.process);
        let threshold = |curve: &device::Curve| {
            if self.method == LengthMethod::ShiftAndRatio {
                return own_threshold(curve);
            }
            let own = measured.wafer.curves_of(curve.subject.device as usize);
            let suited = own.filter(|other| other.sweep == Sweep::IdVg && method.suits(other));
            let suited = suited.map(|other| (other.bias, other));
            nearest_threshold(curve, suited, |nearest| method.origin(&nearest, process))
        };
        // Curves that are all at another body bias are as good as a `select` of it.
        let mut curves = group.members.iter().flat_map(|member| &member.curves);
        let any_vbs = !curves.any(|curve| same_bias(curve.bias.vbs, 0.0));
        let preparation = self.method.inner().preparation(self.overdrive.clone());
        let prepared = preparation.prepare(group, any_vbs, method.method.name(), threshold)?;

        let result = |found| ChannelLength::new(found, &prepared);
        let found = match self.method {
            LengthMethod::RmVsL => parasitics::rm_vs_l(&prepared, self.tolerance_um)?.map(result),
            LengthMethod::ShiftAndRatio => {
                parasitics::shift_and_ratio(&prepared, self.tolerance_um).0?.map(result)
            }
            LengthMethod::RmVsOverdrive => {
                let found = parasitics::rm_vs_overdrive(&prepared, self.tolerance_um, process)?;
                found.map(|(both, mobility)| ChannelLength {
                    mu0: mobility.mu0.and_then(Estimate::of),
                    theta0: Estimate::of(mobility.theta0),
                    ..result(both)
                })
            }
        };
        found.value.delta_l_um.and(found.value.rsd_ohm_um).ok_or(NOT_FINITE)?;
        prepared.judged(Ok(found))
    }
}

/// ΔL and Rsd, and what they rest on. All values are `None` if the method failed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChannelLength {
    /// Drawn less effective length. Mobility that falls at short L reads exactly as a lower ΔL, and
    /// no I-V check can see it. Mobility that falls at short L reads exactly as a lower ΔL.
    pub delta_l_um: Option<Estimate>,
    /// Source plus drain resistance, times the drawn width.
    pub rsd_ohm_um: Option<Estimate>,
    /// Low-field mobility, in cm²/V·s. Needs `tox_nm`.
    pub mu0: Option<Estimate>,
    /// Mobility degradation, free of Rsd, in 1/V.
    pub theta0: Option<Estimate>,
    /// The drain bias of the curves used, signed as measured.
    pub vds: Option<f64>,
    /// Their body bias.
    pub vbs: Option<f64>,
    /// The lowest overdrive used, signed as measured.
    pub overdrive_from: Option<f64>,
    /// The highest.
    pub overdrive_to: Option<f64>,
    /// How many devices were used.
    pub devices: Option<usize>,
    /// The devices that were not, each as `name (why)`.
    pub set_aside: Vec<String>,
    /// How far these can be trusted.
    pub verdict: Verdict,
}

impl ChannelLength {
    fn new(found: parasitics::Parasitics, prepared: &Prepared) -> Self {
        let (curve, [from, to]) = (prepared.curves[0], prepared.overdrive_range());
        let signed = |volts| Some(curve.key.polarity.mirror(volts));
        Self {
            delta_l_um: Estimate::of(found.delta_l_um),
            rsd_ohm_um: Estimate::of(found.rsd_ohm_um),
            vds: signed(curve.bias.vds),
            vbs: signed(curve.bias.vbs),
            overdrive_from: signed(from),
            overdrive_to: signed(to),
            devices: Some(prepared.table.used.len()),
            set_aside: prepared.set_aside(),
            ..Self::empty()
        }
    }

    fn empty() -> Self {
        Self {
            delta_l_um: None,
            rsd_ohm_um: None,
            mu0: None,
            theta0: None,
            vds: None,
            vbs: None,
            overdrive_from: None,
            overdrive_to: None,
            devices: None,
            set_aside: Vec::new(),
            verdict: Verdict::PENDING,
        }
    }
}

/// Screens the curves of devices that differ only in length, and finds ΔL and Rsd.
///
/// Of each device, the curve at the lowest drain bias and at Vbs = 0 is used; if none is at 0, the
/// nearest body bias. Dead devices and outliers are set aside.
///
/// ```
/// use waferfit_core::{Device, LengthMethod, channel_length};
///
/// // Channels 30 nm shorter than drawn, behind 20 Ω at a width of 10 µm.
/// let vgs: Vec<f64> = (0..=90).map(|step| 0.02 * f64::from(step)).collect();
/// let lengths = [0.25, 0.35, 0.5, 1.0, 2.0];
/// let currents = lengths.map(|l_um| {
///     let overdrive = |vgs: f64| 0.03 * ((vgs - 0.45) / 0.03).exp().ln_1p();
///     let ohms = |vgs: f64| 20.0 + (l_um - 0.03) / (2e-3 * overdrive(vgs));
///     vgs.iter().map(|&vgs| 0.05 / ohms(vgs)).collect::<Vec<f64>>()
/// });
/// let curve = |(l_um, ids)| Device::new(10.0, l_um).idvg(&vgs, ids, 0.05);
/// let curves: Vec<_> = lengths.into_iter().zip(currents.iter().map(Vec::as_slice)).map(curve).collect();
///
/// let found = channel_length(&curves, LengthMethod::ShiftAndRatio)?;
/// assert!((found.delta_l_um.unwrap().value - 0.03).abs() < 0.002);
/// assert!((found.rsd_ohm_um.unwrap().value - 200.0).abs() < 5.0);
/// # Ok::<(), waferfit_core::InvalidCall>(())
/// ```
pub fn channel_length(
    curves: &[Curve],
    options: impl Into<LengthOptions>,
) -> Result<ChannelLength, InvalidCall> {
    let options = options.into();
    options.check()?;
    let measured = Measured::new(curves)?;
    require(curves.iter().any(|curve| curve.sweep == Sweep::IdVg), || {
        "a length method needs sweeps of the gate".into()
    })?;
    let member = |device| {
        let own = measured.wafer.curves_of(device);
        let curves: Vec<_> = own.filter(|curve| curve.sweep == Sweep::IdVg).collect();
        let first = *curves.first()?;
        Some(Member { key: first.key, subject: first.subject, curves })
    };
    let members = (0..measured.wafer.devices().len()).filter_map(member).collect();
    let outcome = match &Grouping::Lengths.group(members)[..] {
        [] => Err(TOO_FEW_POINTS),
        [group] => options.extract(group, &measured),
        _ => {
            let problem = "the devices differ in width, polarity or temperature";
            return Err(InvalidCall(format!("{problem}; give those that differ only in length")));
        }
    };
    let verdict = Verdict::of(&outcome, &options.method.values(), measured.notes);
    let found = outcome.map_or_else(|_| ChannelLength::empty(), |found| found.value);
    Ok(ChannelLength { verdict, ..found })
}
