//! The threshold model and its calibration.

mod design;
mod equations;
mod joint;
mod staged;
#[cfg(test)]
mod tests;
mod variables;

pub use design::{Body, Design, Role, Sample, stray_devices};
pub use equations::{Parameters, ThresholdModel};
pub use staged::Staged;

use super::verdict::NO_CELL_FITS;
use super::{Diagnosis, Map, Misfit, Scored};
use crate::device::{Reason, reasons};
use crate::numeric::Estimate;
use joint::Joint;
use variables::Frame;

reasons! {
    /// Fewer than five lengths have a threshold at one bias. Measure five or more of one width, from
    /// the shortest to a long one.
    TOO_FEW_LENGTHS = "too_few_lengths";
    /// Thresholds are needed at a low Vds and at the supply. Measure both, and take
    /// `vt` from a `constant_current` step that selects both.
    TOO_FEW_DRAIN_BIASES = "too_few_drain_biases";
    /// Thresholds are needed at Vbs = 0 and at a reverse bias, each at both Vds and on most lengths.
    /// Measure them, and let the `vt` step select them.
    TOO_FEW_BODY_BIASES = "too_few_body_biases";
}

/// A die's threshold model. Errors are in volts.
#[derive(Clone, Copy, Debug)]
pub struct Calibration {
    pub model: ThresholdModel,
    pub sigma: Estimate,
    pub l_mu_nm: Estimate,
    pub parameters: Parameters<Estimate>,
    /// At the four corners of Vds and Vbs.
    pub rms: f64,
    pub rms_staged: f64,
    pub rms_held_out: Option<f64>,
    pub diagnosis: Diagnosis,
}

impl Design {
    /// The model at the map's best cell. An RMS above `rms_limit` is a poor fit.
    pub fn conclude(
        &self,
        map: &Map<2, Staged>,
        polish: bool,
        rms_limit: f64,
    ) -> Result<Calibration, Reason> {
        let (cell, staged) = map.best().ok_or(NO_CELL_FITS)?;
        let frame = Frame::new(self, cell).ok_or(NO_CELL_FITS)?;
        let joint = Joint::new(frame, polish);
        let polished = polish.then(|| joint.polish(&staged.values));
        let (values, stop) =
            polished.map_or((staged.values, staged.stop), |fit| (fit.at, fit.stop));

        let parameters = frame.plain(&values);
        let rms_of = |samples: &[Sample]| frame.misfit(&parameters, samples).rms();
        let mut judged = self.samples.clone();
        judged.retain(|sample| self.role(sample, polish) != Role::Predicted);
        let poor_device = judged
            .chunk_by(|a, b| a.device == b.device)
            .any(|device| rms_of(device) > Some(2.0 * rms_limit));
        judged.retain(|sample| self.role(sample, polish) == Role::HeldOut);
        let rms_held_out = rms_of(&judged);
        let rms = frame.corners(&values).into_iter().sum::<Misfit>().rms().ok_or(NO_CELL_FITS)?;
        // With nothing measured between the nodes, the parabolas could swing there unseen.
        let swings = rms_held_out.is_none() && rms_of(&self.interpolated()) > Some(2.0 * rms_limit);
        let poor_fit = poor_device || swings || rms > rms_limit || rms_held_out > Some(rms_limit);

        // A device's errors are much the same at every bias, so it is lengths that count. One
        // goes to the long channel, and one each to λ, α, κ, β, σ and l_μ.
        let spare = self.lengths_um.len().saturating_sub(7);
        let estimate = |axis| map.estimate(axis, spare).ok_or(NO_CELL_FITS);
        Ok(Calibration {
            model: frame.model(&values),
            sigma: estimate(0)?,
            l_mu_nm: estimate(1)?,
            parameters: joint.estimates(&values),
            rms,
            rms_staged: staged.rms(),
            rms_held_out,
            diagnosis: Diagnosis::new(map, spare, stop, joint.at_bound(&values), poor_fit),
        })
    }
}
