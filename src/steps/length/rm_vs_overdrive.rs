//! `rm_vs_overdrive`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::group::{self, Based};
use crate::device::{Graded, Reason};
use crate::extract::length::check;
use crate::extract::length::inverse_overdrive;
use crate::extract::length::parasitics::{self, Method};
use crate::extract::length::{resistances, stability};
use crate::numeric::Estimate;
use crate::steps::{Context, Grid, Need, OptionError, Product, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, row, unit, unitless};

/// ΔL, Rsd, μ0 and θ0 from each device's line of R_m against 1/overdrive.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RmVsOverdrive {
    /// Values of Vgs − Vt − Vds/2. By default, twelve across strong inversion.
    overdrive: Option<Grid>,
    /// How far ΔL may move, or be uncertain, in an `ok` row. By default, 2 to 5 % of the shortest L.
    #[schemars(range(min = 0.0))]
    tolerance_um: Option<f64>,
}

row! {
    struct GroupRow {
        /// Drawn less effective length. Mobility that falls at short L reads exactly as a lower ΔL,
        /// and no I-V check can see it; `cv_length` can.
        delta_l_um: Estimate = unit("um"),
        /// Source plus drain resistance, times the drawn width.
        rsd_ohm_um: Estimate = unit("ohm*um"),
        /// Low-field mobility, for the drawn width. Null without `tox_nm`.
        mu0: Option<Estimate> = unit("cm^2/V/s"),
        /// Mobility degradation, free of Rsd.
        theta0: Estimate = unit("1/V"),
    }
}

row! {
    struct DeviceRow {
        /// Rise of R_m with 1/overdrive, which is 1/β.
        slope_ohm_v: Estimate = unit("ohm*V"),
        /// R_m at infinite overdrive.
        intercept_ohm: Estimate = unit("ohm"),
        /// False for a device that was set aside as an outlier.
        used: bool = unitless(),
    }
}

impl Step for RmVsOverdrive {
    const NAME: &'static str = "rm_vs_overdrive";
    const NEEDS: &'static [Need] = &[Need::VT];
    const PROVIDES: &'static [Product] = &[Product::Resistance];
    const REASONS: &'static [&'static [Reason]] = &[
        group::REASONS,
        resistances::REASONS,
        stability::REASONS,
        check::REASONS,
        inverse_overdrive::REASONS,
    ];

    fn tables() -> Vec<TableSpec> {
        vec![
            TableSpec::main::<Based<GroupRow>>(Scope::LengthGroup),
            TableSpec::further::<DeviceRow>("lines", "Each device's line.", Scope::Device),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        group::check_overdrive(&self.overdrive, Method::RmVsOverdrive.fewest_overdrives())
    }
}

impl WaferStep for RmVsOverdrive {
    fn preparation(&self) -> Option<group::Preparation> {
        Some(Method::RmVsOverdrive.preparation(group::given(&self.overdrive)))
    }

    fn run(&self, context: &Context) -> Vec<Rows> {
        let answers = group::each(context, self, |group, prepared| {
            let (table, process) = (&prepared.table, context.process(group.key));
            let found = parasitics::rm_vs_overdrive(&prepared, self.tolerance_um, &process);
            let row = found.map(|found| {
                found.map(|(parasitics, mobility)| GroupRow {
                    delta_l_um: parasitics.delta_l_um,
                    rsd_ohm_um: parasitics.rsd_ohm_um,
                    mu0: mobility.mu0,
                    theta0: mobility.theta0,
                })
            });
            let line = |(device, used): (usize, bool)| {
                let [slope_ohm_v, intercept_ohm] =
                    inverse_overdrive::coefficients(table, device, table.whole().lines);
                let row = DeviceRow { slope_ohm_v, intercept_ohm, used };
                (prepared.curves[device].subject, Ok(Graded::ok(row)))
            };
            Ok((group::based(&prepared, row), prepared.measured().map(line).collect()))
        });
        group::with_device_table(answers)
    }
}
