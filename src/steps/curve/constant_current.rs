//! The `constant_current` step.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::CurveStep;
use super::rows::ThresholdRow;
use crate::device::{Curve, Outcome, Process, Reason};
use crate::extract::curve::constant_current::{self, DEFAULT_CURRENT, sketched};
use crate::extract::curve::regime::Regime;
use crate::extract::curve::{Workspace, bounds, trace};

/// Threshold where the drain current last rises through `current`·W/L. Takes curves at any drain bias.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ConstantCurrent {
    /// Amperes per square. JEDEC suggests 1e-7 for NMOS and 2.5e-8 for PMOS.
    #[schemars(range(min = 1e-18, max = 1.0))]
    current: f64,
}

impl Default for ConstantCurrent {
    fn default() -> Self {
        Self { current: DEFAULT_CURRENT }
    }
}

impl CurveStep for ConstantCurrent {
    const USES: &'static str = "constant_current";
    const REGIME: Option<Regime> = None;
    const OWN_REASONS: &'static [&'static [Reason]] =
        &[constant_current::REASONS, bounds::REASONS, &[trace::COARSE_STEPS, trace::IMPRECISE]];
    type Row = ThresholdRow;

    fn extract(&self, curve: &Curve, _: &Process, work: &mut Workspace) -> Outcome<Self::Row> {
        Ok(sketched(curve, self.current, &mut work.sketch)?.map(|vt| ThresholdRow { vt }))
    }
}
