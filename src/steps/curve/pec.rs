//! The `pec` step.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::device::{Curve, Member, Outcome, Reason, Status, Sweep, same_bias};
use crate::extract::curve::pec::{self, METHODS, Thresholds, pec};
use crate::extract::curve::regime::{self, LEAST_VDS, vbs_nearest_zero};
use crate::extract::curve::{Workspace, bounds, gm_over_id, trace};
use crate::numeric::Estimate;
use crate::steps::{Context, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, row, signed, unit, unitless};

/// The power of error correction of each gm/Id method: the share of the threshold's dependence on
/// Vds that its correction removes. Takes each device's curves at small drain biases, at the body
/// bias nearest zero.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Pec {
    /// The largest drain bias to take.
    #[schemars(range(min = 1e-4, max = 0.25))]
    max_vds: f64,
}

impl Default for Pec {
    fn default() -> Self {
        Self { max_vds: 0.05 }
    }
}

row! {
    struct PecRow {
        /// `peak_exact`, `peak_rudenko`, `ratio_charge_half` or `ratio_charge_one`.
        method: &'static str = unitless(),
        /// 100·(1 − corrected error/uncorrected error).
        pec: Option<Estimate> = unit("%"),
        /// The least at any one drain bias.
        pec_min: Option<f64> = unit("%"),
        /// The most at any one drain bias.
        pec_max: Option<f64> = unit("%"),
        /// The uncorrected threshold extrapolated to Vds = 0, which errors are measured from.
        vt_reference: Option<Estimate> = signed("V"),
        /// Mean absolute error without the correction.
        error_uncorrected_mv: Option<f64> = unit("mV"),
        /// Mean absolute error with it.
        error_corrected_mv: Option<f64> = unit("mV"),
    }
}

row! {
    struct PointRow {
        /// As in the main table.
        method: &'static str = unitless(),
        /// Threshold without the correction.
        vt_uncorrected: Estimate = signed("V"),
        /// Threshold with it.
        vt_corrected: Estimate = signed("V"),
    }
}

impl Step for Pec {
    const NAME: &'static str = "pec";
    const REASONS: &'static [&'static [Reason]] = &[
        pec::REASONS,
        gm_over_id::REASONS,
        trace::REASONS,
        &[regime::NOT_LINEAR, bounds::SERIES_RESISTANCE],
    ];

    fn tables() -> Vec<TableSpec> {
        let points = TableSpec::further::<PointRow>(
            "points",
            "The thresholds at each drain bias.",
            Scope::Curve,
        );
        vec![
            TableSpec::main::<PecRow>(Scope::Device).keyed_by(&["method"]),
            points.keyed_by(&["method"]),
        ]
    }
}

type Measured<'a> = (Curve<'a>, [Outcome<Thresholds>; METHODS.len()]);

impl WaferStep for Pec {
    fn run(&self, context: &Context) -> Vec<Rows> {
        let members = context.members(|curve| curve.sweep == Sweep::IdVg);
        let devices: Vec<_> = members
            .par_iter()
            .map_init(Workspace::default, |work, member| self.measure(member, work))
            .collect();
        let (mut main, mut points) = (Rows::new::<PecRow>(), Rows::new::<PointRow>());
        for (member, curves) in members.iter().zip(devices) {
            for (index, (method, _)) in METHODS.into_iter().enumerate() {
                let outcome =
                    pec(&Vec::from_iter(curves.iter().map(|(_, outcomes)| outcomes[index])));
                let (status, reason) = match outcome {
                    Ok(graded) => {
                        (graded.doubt.map_or(Status::Ok, |_| Status::Suspect), graded.doubt)
                    }
                    Err(reason) => (Status::Failed, Some(reason)),
                };
                let row = main_row(method, outcome.ok().map(|graded| graded.value));
                main.push_as(member.subject, row, status, reason);
            }
            for (curve, outcomes) in curves {
                for ((method, _), outcome) in METHODS.into_iter().zip(outcomes) {
                    if let Ok(Thresholds { uncorrected, corrected, .. }) =
                        outcome.map(|graded| graded.value)
                    {
                        points.add(
                            curve.subject,
                            PointRow {
                                method,
                                vt_uncorrected: uncorrected,
                                vt_corrected: corrected,
                            },
                        );
                    }
                }
            }
        }
        vec![main, points]
    }
}

impl Pec {
    fn measure<'a>(&self, member: &Member<'a>, work: &mut Workspace) -> Vec<Measured<'a>> {
        let vbs = vbs_nearest_zero(&member.curves).unwrap_or(0.0);
        let small =
            |vds: f64| vds >= LEAST_VDS && (vds <= self.max_vds || same_bias(vds, self.max_vds));
        let taken = member
            .curves
            .iter()
            .filter(|curve| same_bias(curve.bias.vbs, vbs) && small(curve.bias.vds));
        let measure = |curve: &Curve<'a>| {
            work.begin();
            (*curve, METHODS.map(|(_, method)| method.thresholds(curve, work)))
        };
        taken.map(measure).collect()
    }
}

fn main_row(method: &'static str, found: Option<pec::Pec>) -> PecRow {
    PecRow {
        method,
        pec: found.map(|found| found.pec),
        pec_min: found.map(|found| found.range[0]),
        pec_max: found.map(|found| found.range[1]),
        vt_reference: found.map(|found| found.reference),
        error_uncorrected_mv: found.map(|found| 1e3 * found.uncorrected_error),
        error_corrected_mv: found.map(|found| 1e3 * found.corrected_error),
    }
}
