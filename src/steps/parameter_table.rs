//! `parameter_table`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Context, Step, WaferStep};
use crate::device::{Finished, Reason, Status, Subject, reasons};
use crate::input::iso_time;
use crate::stats::UNIT_BY_ROW;
use crate::tables::{Rows, Scope, TableSpec, row, unit, unitless};

reasons! {
    /// The cell holds something other than a number.
    NOT_A_NUMBER = "not_a_number";
    /// The cell holds an overflow such as 9.9e37, or one of `input.parameter_tables.markers`.
    MARKER = "marker";
    /// The value is −999, ±9999 or the like, which testers write for a failed measurement.
    LOOKS_LIKE_MARKER = "looks_like_marker";
    /// The site has several values of this parameter, which differ. If they are retests, set `input.retest`.
    /// If a column tells them apart, name it in `input.distinguish`.
    SEVERAL_VALUES = "several_values";
}

const USUAL_MARKERS: [f64; 9] =
    [-999.0, -999.9, -999.99, -9999.0, 9999.0, -99999.0, 99999.0, -999999.0, 999999.0];

/// Finished parameters from the input's tables, wide or long, such as those of a wafer acceptance test.
///
/// Later steps know each parameter by its name in the table. Values and units stay as written.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ParameterTable {}

row! {
    struct ValueRow {
        /// Lot name.
        lot: Option<String> = unitless(),
        /// Wafer name.
        wafer: Option<String> = unitless(),
        /// Die column.
        die_x: Option<i32> = unitless(),
        /// Die row.
        die_y: Option<i32> = unitless(),
        /// The family, if the table gives one.
        family: Option<String> = unitless(),
        /// The site's name, where no die position tells it from the others.
        device: Option<String> = unitless(),
        /// Drawn width, if the table gives one.
        w_um: Option<f64> = unit("um"),
        /// Drawn length, likewise.
        l_um: Option<f64> = unit("um"),
        /// Temperature, likewise.
        temp_k: Option<f64> = unit("K"),
        /// The parameter's name.
        parameter: String = unitless(),
        /// Its unit; empty if the table gives none.
        unit: String = unitless(),
        /// The row's device, polarity, biases and `input.distinguish`, as `name=value`.
        condition: Option<String> = unitless(),
        /// The value.
        value: f64 = UNIT_BY_ROW,
        /// Further values of it, which were not used.
        retests: u32 = unitless(),
        /// The file that it came from, below the input.
        source: String = unitless(),
        /// When it was measured.
        tested_at: Option<String> = unitless(),
    }
}

impl Step for ParameterTable {
    const NAME: &'static str = "parameter_table";
    const REASONS: &'static [&'static [Reason]] = &[REASONS];

    fn tables() -> Vec<TableSpec> {
        let mut spec = TableSpec::main::<ValueRow>(Scope::Site);
        let keys = spec.own.iter_mut().take_while(|column| column.name != "value");
        keys.for_each(|column| column.key = true);
        vec![spec]
    }
}

fn grade(found: &Finished) -> (Status, Option<Reason>) {
    match found.value {
        value if value.is_nan() => (Status::Failed, Some(NOT_A_NUMBER)),
        value if value.is_infinite() => (Status::Failed, Some(MARKER)),
        value if USUAL_MARKERS.contains(&value) => (Status::Suspect, Some(LOOKS_LIKE_MARKER)),
        _ if found.is_disputed => (Status::Suspect, Some(SEVERAL_VALUES)),
        _ => (Status::Ok, None),
    }
}

impl WaferStep for ParameterTable {
    fn run(&self, Context { wafer, select, .. }: &Context) -> Vec<Rows> {
        let owned = |text: &Option<std::sync::Arc<str>>| text.as_deref().map(str::to_owned);
        let mut rows = Rows::new::<ValueRow>();
        for found in wafer.finished.iter().filter(|found| select.takes_finished(&wafer.key, found))
        {
            let row = ValueRow {
                lot: owned(&wafer.key.lot),
                wafer: owned(&wafer.key.wafer),
                die_x: found.die_x,
                die_y: found.die_y,
                family: owned(&found.family),
                device: owned(&found.site),
                w_um: found.w_um,
                l_um: found.l_um,
                temp_k: found.temp_k,
                parameter: found.parameter.to_string(),
                unit: found.unit.to_string(),
                condition: owned(&found.condition),
                value: found.value,
                retests: found.retests,
                source: found.source.to_string(),
                tested_at: found.tested_at.and_then(iso_time),
            };
            let (status, reason) = grade(found);
            rows.push_as(Subject::default(), row, status, reason);
        }
        vec![rows]
    }
}
