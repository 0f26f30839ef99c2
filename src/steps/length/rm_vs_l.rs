//! `rm_vs_l`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::group::{self, Based, Parasitics, Prepared};
use crate::device::{Graded, Outcome, Reason, Subject};
use crate::extract::length::check;
use crate::extract::length::crossing;
use crate::extract::length::parasitics::{self, Method};
use crate::extract::length::{resistances, stability};
use crate::numeric::Estimate;
use crate::steps::{Context, Grid, Need, OptionError, Product, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, row, signed, unit, unitless};

/// ΔL and Rsd from where the lines of R_m against L cross, one line for each overdrive.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RmVsL {
    /// Values of Vgs − Vt − Vds/2. By default, five across strong inversion.
    overdrive: Option<Grid>,
    /// How far ΔL may move, or be uncertain, in an `ok` row. By default, 2 to 5 % of the shortest L.
    #[schemars(range(min = 0.0))]
    tolerance_um: Option<f64>,
}

row! {
    struct LineRow {
        /// Counts from the lowest overdrive.
        line: usize = unitless(),
        /// Vgs − Vt − Vds/2.
        overdrive: f64 = signed("V"),
        /// Rise of R_m with L.
        slope_ohm_per_um: Estimate = unit("ohm/um"),
        /// R_m at L = 0.
        intercept_ohm: Estimate = unit("ohm"),
    }
}

row! {
    struct PointRow {
        /// The line that the point belongs to.
        line: usize = unitless(),
        /// Vds/Ids at the line's overdrive.
        r_m_ohm: f64 = unit("ohm"),
        /// False for a device that was set aside as an outlier.
        used: bool = unitless(),
    }
}

impl Step for RmVsL {
    const NAME: &'static str = "rm_vs_l";
    const NEEDS: &'static [Need] = &[Need::VT];
    const PROVIDES: &'static [Product] = &[Product::Resistance];
    const REASONS: &'static [&'static [Reason]] =
        &[group::REASONS, resistances::REASONS, stability::REASONS, check::REASONS];

    fn tables() -> Vec<TableSpec> {
        let (lines, points) =
            ("R_m against L at each overdrive.", "Each device's R_m on each line.");
        vec![
            TableSpec::main::<Based<Parasitics>>(Scope::LengthGroup),
            TableSpec::further::<PointRow>("points", points, Scope::Device).keyed_by(&["line"]),
            TableSpec::further::<LineRow>("lines", lines, Scope::LengthGroup).keyed_by(&["line"]),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        group::check_overdrive(&self.overdrive, Method::RmVsL.fewest_overdrives())
    }
}

impl WaferStep for RmVsL {
    fn preparation(&self) -> Option<group::Preparation> {
        Some(Method::RmVsL.preparation(group::given(&self.overdrive)))
    }

    fn run(&self, context: &Context) -> Vec<Rows> {
        let answers = group::each(context, self, |_, prepared| {
            let crossing = parasitics::rm_vs_l(&prepared, self.tolerance_um);
            let row = crossing.map(|graded| graded.map(Parasitics::from));
            Ok(((group::based(&prepared, row), points(&prepared)), lines(&prepared)))
        });
        let mut line_rows = Rows::new::<LineRow>();
        let without_lines = answers.into_iter().map(|(subject, answer)| {
            let rest = answer.map(|(rest, lines)| {
                lines.into_iter().for_each(|line| line_rows.add(subject, line));
                rest
            });
            (subject, rest)
        });
        let mut tables = group::with_device_table(without_lines.collect());
        tables.push(line_rows);
        tables
    }
}

fn lines(Prepared { table, .. }: &Prepared) -> Vec<LineRow> {
    let row = |(index, &overdrive): (usize, &f64)| {
        let line = crossing::line(table, &table.used, index)?;
        Some(LineRow {
            line: index,
            overdrive,
            slope_ohm_per_um: line.slope_estimate(line.residual_variance()),
            intercept_ohm: line.estimate_at(0.0, line.residual_variance()),
        })
    };
    table.overdrives.iter().enumerate().filter_map(row).collect()
}

fn points(prepared: &Prepared) -> Vec<(Subject, Outcome<PointRow>)> {
    let mut rows = Vec::with_capacity(prepared.curves.len() * prepared.table.overdrives.len());
    for (device, used) in prepared.measured() {
        for (line, cell) in prepared.table.cells(device).iter().enumerate() {
            let row = PointRow { line, r_m_ohm: cell.ohm, used };
            rows.push((prepared.curves[device].subject, Ok(Graded::ok(row))));
        }
    }
    rows
}
