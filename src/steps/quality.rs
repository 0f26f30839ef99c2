//! The `quality` table, which every run writes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Context, Step, WaferStep};
use crate::device::{Reason, Status, Sweep};
use crate::input::iso_time;
use crate::tables::{Rows, Scope, TableSpec, row, signed, unit, unitless};

/// What was found and done for each curve. Every run includes it.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Quality {}

row! {
    struct QualityRow {
        /// Devices measured in parallel. Results are for one of them.
        multiplier: f64 = unit("1"),
        /// Rows that the input held for the curve, in all its passes and retests.
        points_read: u32 = unitless(),
        /// Points that the methods use.
        points_used: usize = unitless(),
        /// Points left out because a value was null or NaN.
        missing: u32 = unitless(),
        /// Points left out because a value was an instrument's marker, such as 9.91e37.
        markers: u32 = unitless(),
        /// Points left out because the instrument flagged them, as it does in compliance.
        flagged: u32 = unitless(),
        /// Points left out because they sat flat at a current limit.
        compliance: u32 = unitless(),
        /// Points left out as spikes.
        spikes: u32 = unitless(),
        /// Points left out because they were exactly zero.
        zeros: u32 = unitless(),
        /// Readings merged, by their median, with another at the same voltage.
        repeats: u32 = unitless(),
        /// Further measurements of the curve; `input.retest` says which one is used.
        retests: u32 = unitless(),
        /// Points left out because they belong to an unused retest or to the pass in the other direction, or
        /// because the curve is too long.
        unused: u32 = unitless(),
        /// Whether the sweep went up and back; `input.direction` says which pass is used.
        double_sweep: bool = unitless(),
        /// The voltage on the return pass minus that on the first pass, at the same current.
        hysteresis: Option<f64> = signed("V"),
        /// How far the readings of a held voltage were spread.
        bias_spread: f64 = unit("V"),
        /// Whether voltages or currents were stored without their signs, or with the opposite ones.
        signs_restored: bool = unitless(),
        /// The rms noise that does not depend on the current. Null for C-V.
        noise_floor: Option<f64> = unit("A"),
        /// The rms noise that is proportional to the reading, as a fraction of it.
        noise_relative: Option<f64> = unit("1"),
        /// The file that the curve came from, below the input, and the sheet, record or block in it.
        source: Option<String> = unitless(),
        /// The same for each measurement of the curve that was not used, separated by `;`.
        discarded: Option<String> = unitless(),
        /// When the curve was measured, as in 2024-03-25T14:30:00.
        tested_at: Option<String> = unitless(),
    }
}

impl Step for Quality {
    const NAME: &'static str = "quality";
    const REASONS: &'static [&'static [Reason]] = &[];

    fn tables() -> Vec<TableSpec> {
        vec![TableSpec::main::<QualityRow>(Scope::Sweep)]
    }
}

impl WaferStep for Quality {
    fn run(&self, context: &Context) -> Vec<Rows> {
        let mut rows = Rows::new::<QualityRow>();
        for device in 0..context.wafer.devices().len() {
            for curve in context.select.curves(context.wafer, device) {
                let (reading, screening) = (&curve.reading, &curve.screening);
                let provenances = &context.wafer.devices()[device].provenances;
                let from = provenances.get(reading.provenance as usize);
                let row = QualityRow {
                    multiplier: context.wafer.devices()[device].multiplier,
                    points_read: reading.points_read,
                    points_used: curve.x.len(),
                    missing: reading.missing,
                    markers: reading.markers,
                    flagged: reading.flagged,
                    compliance: screening.compliance,
                    spikes: screening.spikes,
                    zeros: screening.zeros,
                    repeats: reading.repeats,
                    retests: reading.retests,
                    unused: reading.unused,
                    double_sweep: reading.double,
                    hysteresis: reading.hysteresis,
                    bias_spread: reading.bias_spread,
                    signs_restored: reading.signs_restored,
                    noise_floor: (curve.sweep != Sweep::Cgc).then_some(screening.noise_floor),
                    noise_relative: Some(screening.noise_relative),
                    source: from.map(|from| from.source.to_string()),
                    discarded: from.and_then(|from| Some(from.discarded.as_deref()?.to_owned())),
                    tested_at: from.and_then(|from| iso_time(from.tested_at?)),
                };
                let (status, reason) = match (screening.fault, screening.doubt) {
                    (Some(fault), _) => (Status::Failed, Some(fault)),
                    (None, Some(doubt)) => (Status::Suspect, Some(doubt)),
                    (None, None) => (Status::Ok, None),
                };
                rows.push_as(curve.subject, row, status, reason);
            }
        }
        vec![rows]
    }
}
