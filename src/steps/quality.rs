//! The `quality` table, which every run writes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Context, Step, WaferStep};
use crate::device::{Reason, Status};
use crate::tables::{Rows, Scope, TableSpec, row, unitless};

/// What was found and done for each curve. Every run includes it.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Quality {}

row! {
    struct QualityRow {
        /// Rows that the input held for the curve.
        points_read: u32 = unitless(),
        /// Points that the methods use.
        points_used: usize = unitless(),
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
                let row = QualityRow {
                    points_read: curve.reading.points_read,
                    points_used: curve.x.len(),
                };
                let (status, reason) = match (curve.screening.fault, curve.screening.doubt) {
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
