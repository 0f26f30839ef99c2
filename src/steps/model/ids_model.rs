//! `ids_model`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::group::{self, Details};
use super::ids_rows::{CellRow, ErrorRow, IdsModelRow, ResidualRow, error_rows, residual_rows};
use super::vt_rows::{LEFT_OUT, stored_model};
use crate::device::{
    Curve, Graded, Group, Grouping, Member, Outcome, Reason, Status, Sweep, reasons, same_bias,
};
use crate::extract::model::current::{self, Design, Trace};
use crate::extract::model::{ThresholdModel, verdict};
use crate::steps::{Context, Grid, Need, Needed, OptionError, Product, Step, WaferStep};
use crate::tables::{RowView, Rows, Scope, TableSpec};

const VSAT_CM_S: [f64; 13] =
    [2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 1e7, 1.2e7, 1.4e7, 1.7e7, 2e7];
const SAMPLE_POINTS: usize = 12;

reasons! {
    /// `vt_model` failed for this group, or did not select it.
    NO_VT_MODEL = "no_vt_model";
    /// The group's `vt_model` row is `suspect`. The currents fit to the stated RMS, but mobility, Rsd
    /// and v_sat rest on its Leff.
    SUSPECT_VT_MODEL = "suspect_vt_model";
}

/// Which points the `residuals` table holds.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Residuals {
    None,
    #[default]
    Sample,
    All,
}

/// The compact current model of each die, on top of its threshold model: mobility, bulk charge,
/// series resistance, channel-length modulation and subthreshold. It is calibrated in stages at each
/// v_sat of a grid, and the best wins. Takes Id-Vg and Id-Vd at every bias.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct IdsModel {
    /// Saturation velocities to try. By default 13, from 2e6 to 2e7. Give one value if you know it.
    vsat_cm_s: Option<Grid>,
    /// Rounds of refinement. Each adds the values half-way between the best and its neighbours.
    #[schemars(range(max = 10))]
    refine: u32,
    /// With 2, the stages run again with the full model.
    #[schemars(range(min = 1, max = 2))]
    iterations: u32,
    /// Refits all fitting parameters together at the best v_sat, to all lengths and biases.
    polish: bool,
    /// A larger RMS error is a `poor_fit`, as is half a decade below threshold.
    #[schemars(range(min = 0.0))]
    max_rms_pct: f64,
    /// `sample` writes 12 points of each curve of the shortest and the longest device at Vbs = 0.
    /// `all` makes a table larger than the input.
    residuals: Residuals,
}

impl Default for IdsModel {
    fn default() -> Self {
        Self {
            vsat_cm_s: None,
            refine: 0,
            iterations: 2,
            polish: false,
            max_rms_pct: 10.0,
            residuals: Residuals::default(),
        }
    }
}

impl Step for IdsModel {
    const NAME: &'static str = "ids_model";
    const NEEDS: &'static [Need] = &[Need::one("vt_model", &[Product::VtModel])];
    const REASONS: &'static [&'static [Reason]] = &[REASONS, current::REASONS, verdict::REASONS];

    fn tables() -> Vec<TableSpec> {
        let residuals = "Measured currents beside the model's.";
        let map = "The staged fit's error at each v_sat, after each iteration.";
        let errors = "The model's errors by Vds and Vbs.";
        vec![
            TableSpec::main::<IdsModelRow>(Scope::LengthGroup),
            TableSpec::further::<ResidualRow>("residuals", residuals, Scope::Sweep)
                .keyed_by(&["swept"]),
            TableSpec::further::<CellRow>("rms_map", map, Scope::LengthGroup)
                .keyed_by(&["vsat_cm_s", "iteration"]),
            TableSpec::further::<ErrorRow>("errors", errors, Scope::LengthGroup)
                .keyed_by(&["sweep", "vds", "vbs"]),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        group::check_range("vsat_cm_s", &self.vsat_cm_s, [1e5, 1e9]).into_iter().collect()
    }
}

impl WaferStep for IdsModel {
    fn run(&self, context: &Context) -> Vec<Rows> {
        let groups = context.groups(Grouping::Lengths, |curve| curve.sweep != Sweep::Cgc);
        let vsat = self.vsat_cm_s.as_ref().map_or_else(|| VSAT_CM_S.to_vec(), Grid::values);
        let empty = [Rows::new::<CellRow>(), Rows::new::<ErrorRow>()];
        group::tables(&groups, empty, |group, details| {
            self.calibrate(group, context.need("vt_model").ok_or(NO_VT_MODEL)?, &vsat, details)
        })
    }
}

/// A map that is flat along l_μ alone leaves Leff, and so the currents' parameters, sound.
fn inherited_doubt(row: &RowView, model: &ThresholdModel) -> Option<Reason> {
    let shortest = row.float("l_min_um").map_or(0.0, |l_um| model.l_eff_um(l_um));
    let knows_l_eff = row.text("reason") == Some(verdict::FLAT_MAP.code())
        && row.float("delta_l_um_se").is_none_or(|se| se < 0.1 * shortest);
    (row.status() != Status::Ok && !knows_l_eff).then_some(SUSPECT_VT_MODEL)
}

impl IdsModel {
    fn calibrate(
        &self,
        group: &Group,
        vt_model: Needed,
        vsat: &[f64],
        details: &mut Details<ResidualRow, 2>,
    ) -> Outcome<IdsModelRow> {
        let vt_row = vt_model.main().about(group.subject).next().ok_or(NO_VT_MODEL)?;
        let threshold = stored_model(&vt_row).ok_or(NO_VT_MODEL)?;
        let thresholds = vt_model.table("residuals").ok_or(NO_VT_MODEL)?;
        let is_modelled = |member: &&Member| {
            thresholds.about_device(member.subject).any(|row| row.text("role") != Some(LEFT_OUT))
        };
        let curves = group.members.iter().filter(is_modelled).flat_map(|member| &member.curves);
        let [deepest, zero] =
            ["vbs_deepest", "vbs_zero"].map(|name| vt_row.float(name).unwrap_or(0.0));
        let curves =
            curves.filter(|curve| same_bias(curve.bias.vbs, curve.bias.vbs.max(deepest).min(zero)));
        let (design, doubt) = group::preferring_ok(|with_suspect| {
            let usable = |Curve { head, .. }: &Curve| {
                head.screening.fault.is_none() && (with_suspect || head.screening.doubt.is_none())
            };
            Design::new(&threshold, &curves.clone().copied().filter(usable).collect::<Vec<_>>())
        })?;

        let map = group::search([vsat], self.refine, |[vsat]| design.staged(vsat, self.iterations));
        let [cells, errors] = &mut details.of_group;
        for cell in &map.cells {
            (1..=self.iterations).for_each(|n| cells.add(group.subject, CellRow::new(cell, n)));
        }
        let found = design.conclude(&map, self.polish, 0.01 * self.max_rms_pct)?;
        for row in error_rows(&design, &found, group.key.polarity) {
            errors.add(group.subject, row);
        }
        let (traces, points) = self.shown(&design.traces);
        let residuals =
            traces.into_iter().flat_map(|trace| residual_rows(&found.model, trace, points));
        details.of_curves.extend(residuals);

        let selected: usize = group.members.iter().map(|member| member.curves.len()).sum();
        let row = IdsModelRow::new(&design, &found, selected - design.traces.len());
        let about_input = doubt.or(design.doubt()).or(inherited_doubt(&vt_row, &threshold));
        Ok(Graded::ok(row).doubted(found.diagnosis.doubt(about_input)))
    }

    /// The curves for the `residuals` table, and how many points of each.
    fn shown<'t, 'a>(&self, traces: &'t [Trace<'a>]) -> (Vec<&'t Trace<'a>>, usize) {
        match self.residuals {
            Residuals::None => (Vec::new(), 0),
            Residuals::All => (traces.iter().collect(), usize::MAX),
            Residuals::Sample => {
                let device = |trace: &Trace| trace.curve.subject.device;
                let body = |trace: &Trace| trace.curve.bias.vbs.abs();
                let ends = [traces.first().map(device), traces.last().map(device)];
                let least = traces.iter().map(body).fold(f64::INFINITY, f64::min);
                let is_shown = |trace: &&Trace| {
                    ends.contains(&Some(device(trace))) && same_bias(body(trace), least)
                };
                (traces.iter().filter(is_shown).collect(), SAMPLE_POINTS)
            }
        }
    }
}
