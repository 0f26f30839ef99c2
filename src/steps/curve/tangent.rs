//! The steps that draw a tangent or find the sharpest bend.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::CurveStep;
use super::rows::ThresholdRow;
use crate::device::{Curve, Outcome, Process, Reason};
use crate::extract::curve::conventions::{field_effect_mobility, threshold};
use crate::extract::curve::regime::{self, Regime};
use crate::extract::curve::{Workspace, bounds, tangent, trace};
use crate::numeric::Estimate;
use crate::tables::{row, signed, unit};

/// Threshold from the tangent at peak transconductance. Takes curves in the linear region.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MaxGm {
    /// Take Vds/2 off the axis crossing. JEDEC's definition does not.
    half_vds: bool,
}

impl Default for MaxGm {
    fn default() -> Self {
        Self { half_vds: true }
    }
}

row! {
    pub struct MaxGmRow {
        /// Threshold voltage.
        vt: Estimate = signed("V"),
        /// Peak transconductance.
        gm_max: Estimate = unit("S"),
        /// Field-effect mobility at the peak, for the drawn size. Null without `tox_nm`.
        mu_fe: Option<Estimate> = unit("cm^2/V/s"),
    }
}

impl CurveStep for MaxGm {
    const USES: &'static str = "max_gm";
    const REGIME: Option<Regime> = Some(Regime::Linear);
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[regime::REASONS, bounds::REASONS, trace::REASONS, tangent::REASONS];
    type Row = MaxGmRow;

    fn extract(
        &self,
        curve: &Curve,
        process: &Process,
        work: &mut Workspace,
    ) -> Outcome<Self::Row> {
        Ok(tangent::max_gm(curve, work)?.map(|rise| MaxGmRow {
            vt: threshold(rise.intercept, curve, self.half_vds),
            gm_max: rise.slope,
            mu_fe: field_effect_mobility(rise.slope, curve, process),
        }))
    }
}

/// Threshold from the steepest tangent of √Id. Takes saturated curves.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SqrtId {}

impl CurveStep for SqrtId {
    const USES: &'static str = "sqrt_id";
    const REGIME: Option<Regime> = Some(Regime::Saturated);
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[regime::REASONS, bounds::REASONS, trace::REASONS, tangent::REASONS];
    type Row = ThresholdRow;

    fn extract(&self, curve: &Curve, _: &Process, work: &mut Workspace) -> Outcome<Self::Row> {
        Ok(tangent::sqrt_id(curve, work)?.map(|vt| ThresholdRow { vt }))
    }
}

/// Threshold from the steepest tangent of gm, extended to zero. Takes curves in the linear region.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GmSlope {}

impl CurveStep for GmSlope {
    const USES: &'static str = "gm_slope";
    const REGIME: Option<Regime> = Some(Regime::Linear);
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[regime::REASONS, bounds::REASONS, trace::REASONS, tangent::REASONS];
    type Row = ThresholdRow;

    fn extract(&self, curve: &Curve, _: &Process, work: &mut Workspace) -> Outcome<Self::Row> {
        Ok(tangent::gm_slope(curve, work)?.map(|vt| ThresholdRow { vt }))
    }
}

/// Threshold at the peak of dgm/dVgs. Takes curves in the linear region.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SecondDerivative {}

impl CurveStep for SecondDerivative {
    const USES: &'static str = "second_derivative";
    const REGIME: Option<Regime> = Some(Regime::Linear);
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[regime::REASONS, bounds::REASONS, trace::REASONS, tangent::REASONS];
    type Row = ThresholdRow;

    fn extract(&self, curve: &Curve, _: &Process, work: &mut Workspace) -> Outcome<Self::Row> {
        Ok(tangent::second_derivative(curve, work)?.map(|vt| ThresholdRow { vt }))
    }
}
