//! `delta_w`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::group::{self, Based, Preparation};
use crate::device::{Graded, Grouping, Reason, reasons};
use crate::extract::length::check;
use crate::extract::length::inverse_overdrive::{self, WidthOffset};
use crate::extract::length::resistances::{
    NO_TREND, OVERDRIVE_NOT_REACHED, TOO_FEW_LENGTHS, VDS_TOO_HIGH,
};
use crate::extract::length::stability::{
    self, DEPENDS_ON_SIZES, IMPRECISE, LINES_DO_NOT_MEET, TWO_OVERDRIVES, UNPHYSICAL_OFFSET,
};
use crate::numeric::Estimate;
use crate::steps::{Context, Grid, Need, OptionError, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, row, unit, unitless};

reasons! {
    /// Fewer than three widths have a usable device. Measure more, or select the length that has them.
    TOO_FEW_WIDTHS = "too_few_widths";
}

/// ΔW from where the gain factor β, free of Rsd, meets zero against W. Groups devices by length.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DeltaW {
    /// Values of Vgs − Vt − Vds/2 from which β is found. By default, twelve across strong inversion.
    overdrive: Option<Grid>,
    /// How far ΔW may move, or be uncertain, in an `ok` row. By default, 2 to 5 % of the narrowest W.
    #[schemars(range(min = 0.0))]
    tolerance_um: Option<f64>,
}

row! {
    struct GroupRow {
        /// Drawn less effective width.
        delta_w_um: Estimate = unit("um"),
    }
}

row! {
    struct PointRow {
        /// Gain factor, free of Rsd.
        beta: Estimate = unit("A/V^2"),
        /// False for a device that was set aside as an outlier.
        used: bool = unitless(),
    }
}

impl Step for DeltaW {
    const NAME: &'static str = "delta_w";
    const NEEDS: &'static [Need] = &[Need::VT];
    const REASONS: &'static [&'static [Reason]] = &[
        REASONS,
        group::REASONS,
        check::REASONS,
        &[VDS_TOO_HIGH, OVERDRIVE_NOT_REACHED, NO_TREND],
        &[UNPHYSICAL_OFFSET, DEPENDS_ON_SIZES, LINES_DO_NOT_MEET, IMPRECISE, TWO_OVERDRIVES],
    ];

    fn tables() -> Vec<TableSpec> {
        vec![
            TableSpec::main::<Based<GroupRow>>(Scope::WidthGroup),
            TableSpec::further::<PointRow>("points", "Each device's β.", Scope::Device),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        group::check_overdrive(&self.overdrive, 2)
    }
}

impl WaferStep for DeltaW {
    fn preparation(&self) -> Option<Preparation> {
        Some(Preparation {
            by: Grouping::Widths,
            trend: inverse_overdrive::beta,
            ..Preparation::lengths(group::given(&self.overdrive), 12)
        })
    }

    fn run(&self, context: &Context) -> Vec<Rows> {
        let mut answers = group::each(context, self, |_, prepared| {
            let found = stability::assess::<1, WidthOffset>(&prepared.table, self.tolerance_um);
            let row = found.map(|found| found.map(|[delta_w_um]| GroupRow { delta_w_um }));
            let point = |(device, used): (usize, bool)| {
                let row = PointRow { beta: inverse_overdrive::beta(&prepared.table, device), used };
                (prepared.curves[device].subject, Ok(Graded::ok(row)))
            };
            Ok((group::based(&prepared, row), prepared.measured().map(point).collect()))
        });
        for (_, answer) in &mut answers {
            if matches!(answer, Err(reason) if *reason == TOO_FEW_LENGTHS) {
                *answer = Err(TOO_FEW_WIDTHS);
            }
        }
        group::with_device_table(answers)
    }
}
