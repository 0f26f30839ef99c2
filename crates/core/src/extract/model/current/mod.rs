//! The current model and its calibration.

mod design;
mod equations;
mod joint;
mod staged;
#[cfg(test)]
mod tests;
mod variables;

use std::f64::consts::LN_10;

pub use design::{Design, Region, STRONG_OVERDRIVE_V, Trace};
pub use equations::{Channel, CurrentModel, Parameters};
pub use staged::Staged;

use super::verdict::NO_CELL_FITS;
use super::{Diagnosis, Map, Misfit, Scored};
use crate::device::{Reason, reasons};
use crate::numeric::Estimate;
use joint::Joint;
use variables::{Frame, SUBTHRESHOLD_WEIGHT};

/// A larger subthreshold RMS is a poor fit: a factor of three.
const SUBTHRESHOLD_LIMIT_DEC: f64 = 0.5;

reasons! {
    /// Mobility and Rsd need Id-Vg at a Vds of 0.4 V or less, well past threshold, on the shortest
    /// and the longest device. Measure and select them.
    NO_LINEAR_CURVES = "no_linear_curves";
    /// The shortest or the longest device has no curve in saturation. Measure Id-Vd on both.
    NO_SATURATION_CURVES = "no_saturation_curves";
    /// The shortest or the longest device has no Id-Vd, so Id-Vg at high Vds stood in, and that tells
    /// ξ from v_sat poorly. Measure Id-Vd at the top Vgs on both.
    NO_OUTPUT_CURVES = "no_output_curves";
    /// Too few points below threshold are above the noise and leakage, so `voff` and `n_factor` are
    /// not fitted. Start the gate sweep lower, or measure with less noise.
    NO_SUBTHRESHOLD = "no_subthreshold";
}

/// A model's errors over some curves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    /// Relative.
    pub strong: Misfit,
    /// In decades.
    pub subthreshold: Misfit,
}

impl std::iter::Sum for Errors {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |mut all, part| {
            all.strong += part.strong;
            all.subthreshold += part.subthreshold;
            all
        })
    }
}

/// A die's current model.
#[derive(Clone, Debug)]
pub struct Calibration {
    pub model: CurrentModel,
    pub vsat_cm_s: Estimate,
    pub parameters: Parameters<Estimate>,
    pub errors: Errors,
    /// One for each of the design's traces.
    pub errors_by_trace: Vec<Errors>,
    pub rms_staged: f64,
    pub diagnosis: Diagnosis,
}

impl Design<'_> {
    pub fn has_subthreshold(&self) -> bool {
        !self.subthreshold.is_empty()
    }

    /// What is missing from the data, short of making the calibration fail.
    pub fn doubt(&self) -> Option<Reason> {
        let lacking = self.lacks_output_curves.then_some(NO_OUTPUT_CURVES);
        lacking.or((!self.has_subthreshold()).then_some(NO_SUBTHRESHOLD))
    }

    /// The model at the map's best cell. A relative RMS above `rms_limit` is a poor fit.
    pub fn conclude(
        &self,
        map: &Map<1, Staged>,
        polish: bool,
        rms_limit: f64,
    ) -> Result<Calibration, Reason> {
        let ([vsat_cm_s], staged) = map.best().ok_or(NO_CELL_FITS)?;
        let frame = Frame::new(self.stack, vsat_cm_s);
        let joint = Joint::new(self, frame, &staged.values, polish);
        let polished = polish.then(|| joint.polish(&staged.values));
        let (values, stop) =
            polished.map_or((staged.values, staged.stop), |fit| (fit.at, fit.stop));

        let errors_of = |trace: &Trace| {
            let below = trace.within(Region::Subthreshold);
            let weighted = frame.linearise::<0, 0, true>(&values, &[], &below).cost;
            let squares = weighted / (SUBTHRESHOLD_WEIGHT * LN_10).powi(2);
            Errors {
                strong: frame.misfit(&values, &trace.within(Region::Strong)),
                subthreshold: Misfit { squares, points: below.len() },
            }
        };
        let errors_by_trace: Vec<Errors> = self.traces.iter().map(errors_of).collect();
        let errors: Errors = errors_by_trace.iter().copied().sum();

        let exceeds = |errors: Errors, times: f64| {
            errors.strong.rms() > Some(times * rms_limit)
                || errors.subthreshold.rms() > Some(times * SUBTHRESHOLD_LIMIT_DEC)
        };
        let mut remaining = errors_by_trace.iter().copied();
        let devices = self.traces.chunk_by(|a, b| a.curve.subject.device == b.curve.subject.device);
        let by_device: Vec<Errors> =
            devices.map(|device| remaining.by_ref().take(device.len()).sum()).collect();
        let poor_fit = exceeds(errors, 1.0) || by_device.iter().any(|&own| exceeds(own, 2.0));
        Ok(Calibration {
            model: frame.model(&values),
            vsat_cm_s: map.estimate(0, by_device.len()).ok_or(NO_CELL_FITS)?,
            parameters: joint.estimates(&values),
            errors,
            errors_by_trace,
            rms_staged: staged.rms(),
            diagnosis: Diagnosis::new(
                map,
                by_device.len(),
                stop,
                joint.at_bound(&values),
                poor_fit,
            ),
        })
    }
}
