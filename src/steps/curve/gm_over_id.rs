//! The steps that read the threshold from gm/Id.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::CurveStep;
use crate::device::{Curve, Outcome, Process, Reason};
use crate::extract::curve::gm_over_id::{self, ChargeThreshold, Shift};
use crate::extract::curve::regime::{self, Regime};
use crate::extract::curve::{Workspace, bounds, trace};
use crate::numeric::Estimate;
use crate::steps::OptionError;
use crate::tables::{row, signed, unit};

row! {
    pub struct ChargeRow {
        /// The gate voltage at which the source's inversion charge has the chosen value.
        vt: Estimate = signed("V"),
        /// Slope factor, from the largest gm/Id.
        n: Estimate = unit("1"),
        /// The threshold at a surface potential of 2φF. Null unless n is above 1.
        vt_classical: Option<Estimate> = signed("V"),
    }
}

impl From<ChargeThreshold> for ChargeRow {
    fn from(found: ChargeThreshold) -> Self {
        Self { vt: found.vt, n: found.n, vt_classical: found.classical }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum RatioCorrection {
    Exact,
    None,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum PeakCorrection {
    #[default]
    Exact,
    Rudenko,
    None,
}

/// Threshold where gm/Id has fallen to a set fraction of its weak-inversion plateau. Takes curves
/// in the linear region.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GmOverId {
    /// The normalised source charge that defines the threshold: 1 or 0.5.
    charge: f64,
    /// Whether the fraction allows for the drain bias.
    correction: RatioCorrection,
}

impl Default for GmOverId {
    fn default() -> Self {
        Self { charge: 1.0, correction: RatioCorrection::Exact }
    }
}

impl CurveStep for GmOverId {
    const USES: &'static str = "gm_over_id";
    const REGIME: Option<Regime> = Some(Regime::Linear);
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[regime::REASONS, bounds::REASONS, trace::REASONS, gm_over_id::REASONS];
    type Row = ChargeRow;

    fn extract(&self, curve: &Curve, _: &Process, work: &mut Workspace) -> Outcome<Self::Row> {
        let corrected = self.correction == RatioCorrection::Exact;
        Ok(gm_over_id::by_ratio(curve, work, self.charge, corrected)?.map(ChargeRow::from))
    }

    fn check_options(&self) -> Vec<OptionError> {
        let valid = self.charge == 1.0 || self.charge == 0.5;
        Vec::from_iter((!valid).then(|| ("charge", "must be 1 or 0.5".to_owned())))
    }
}

/// Threshold (source charge 0.5) at the peak of −d(gm/Id)/dVgs. Takes curves in the linear region.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GmOverIdPeak {
    /// How the peak's shift with drain bias is removed: by solving the charge model, by Rudenko's
    /// closed form, or not at all.
    correction: PeakCorrection,
}

impl CurveStep for GmOverIdPeak {
    const USES: &'static str = "gm_over_id_peak";
    const REGIME: Option<Regime> = Some(Regime::Linear);
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[regime::REASONS, bounds::REASONS, trace::REASONS, gm_over_id::REASONS];
    type Row = ChargeRow;

    fn extract(&self, curve: &Curve, _: &Process, work: &mut Workspace) -> Outcome<Self::Row> {
        let shift = match self.correction {
            PeakCorrection::Exact => Shift::Exact,
            PeakCorrection::Rudenko => Shift::Rudenko,
            PeakCorrection::None => Shift::None,
        };
        Ok(gm_over_id::by_peak(curve, work, shift)?.map(ChargeRow::from))
    }
}
