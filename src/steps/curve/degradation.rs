//! The steps that fit Id = β·Vds·V/(1 + θ·V) in strong inversion.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::CurveStep;
use crate::device::{Curve, Outcome, Process, Reason};
use crate::extract::curve::conventions::{mobility, threshold};
use crate::extract::curve::lcdo::{Window, lcdo};
use crate::extract::curve::regime::{self, Regime};
use crate::extract::curve::{
    Workspace, bounds, degradation, tangent, trace, y_function::y_function,
};
use crate::numeric::Estimate;
use crate::tables::{row, signed, unit};

row! {
    pub struct DegradationRow {
        /// Threshold voltage.
        vt: Estimate = signed("V"),
        /// Gain factor, μ0·Cox·W/L.
        beta: Estimate = unit("A/V^2"),
        /// Mobility attenuation. It includes series resistance: θ = θ0 + β·Rsd.
        theta: Estimate = unit("1/V"),
        /// Low-field mobility, for the drawn size. Null without `tox_nm`.
        mu0: Option<Estimate> = unit("cm^2/V/s"),
        /// How far the thresholds from LCDO's pairs of K disagree: highest less lowest.
        vt_spread: f64 = unit("V"),
        /// The gate voltage at which the window starts.
        vgs_from: f64 = signed("V"),
        /// The gate voltage at which the window ends.
        vgs_to: f64 = signed("V"),
    }
}

impl DegradationRow {
    fn new(window: Window, curve: &Curve, process: &Process, half_vds: bool) -> Self {
        let Window { fit, spread, vgs: [vgs_from, vgs_to], .. } = window;
        Self {
            vt: threshold(fit.intercept, curve, half_vds),
            beta: fit.beta,
            theta: fit.theta,
            mu0: mobility(fit.beta, curve, process),
            vt_spread: spread,
            vgs_from,
            vgs_to,
        }
    }
}

/// The two steps differ only in their method.
macro_rules! degradation_step {
    ($(#[$doc:meta])+ $name:ident uses $method:ident) => {
        $(#[$doc])+
        #[derive(Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            /// Take Vds/2 off the axis crossing.
            half_vds: bool,
        }

        impl Default for $name {
            fn default() -> Self {
                Self { half_vds: true }
            }
        }

        impl CurveStep for $name {
            const USES: &'static str = stringify!($method);
            const REGIME: Option<Regime> = Some(Regime::Linear);
            const OWN_REASONS: &'static [&'static [Reason]] =
                &[regime::REASONS, bounds::REASONS, trace::REASONS, tangent::REASONS, degradation::REASONS];
            type Row = DegradationRow;

            fn extract(
                &self,
                curve: &Curve,
                process: &Process,
                work: &mut Workspace,
            ) -> Outcome<Self::Row> {
                let row = |window| DegradationRow::new(window, curve, process, self.half_vds);
                Ok($method(curve, work)?.map(row))
            }
        }
    };
}

degradation_step! {
    /// Threshold, gain and mobility attenuation from the extrema of the linear cofactor difference
    /// Id − (K·Vgs + b), for four values of K. Takes curves in the linear region.
    Lcdo uses lcdo
}

degradation_step! {
    /// Threshold, gain and mobility attenuation from the line of Id/√gm against Vgs, over the window
    /// that `lcdo` uses. Takes curves in the linear region.
    YFunction uses y_function
}
