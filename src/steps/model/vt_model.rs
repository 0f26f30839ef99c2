//! `vt_model`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::group::{self, Details};
use super::vt_rows::{CellRow, LEFT_OUT, ResidualRow, VtModelRow};
use crate::device::{
    Graded, Group, Grouping, Outcome, Process, Reason, Status, Subject, Sweep, reasons,
};
use crate::extract::model::threshold::{self, Body, Design, Role, Sample, stray_devices};
use crate::extract::model::{Stack, ThresholdModel, verdict};
use crate::steps::{Context, Grid, MAX_GRID_CELLS, Need, OptionError, Product, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, TableView};

/// Both pass through the published optimum, σ = 0.63 and l_μ = −40 nm.
const SIGMA: Grid = Grid::Even { from: 0.0, to: 0.99, points: 12 };
const L_MU_NM: Grid = Grid::Even { from: -80.0, to: 60.0, points: 8 };

reasons! {
    /// The family has no `tox_nm` or `xj_nm`, so a guess stands in. The fit is as good as its RMS,
    /// but `nch_cm3` and `lambda` scale with tox, and `sigma` with xj. Give both under `families`.
    PROCESS_GUESSED = "process_guessed";
}

/// The compact threshold model of each die: Vt against L, Vds and Vbs, with charge sharing, barrier
/// lowering, reverse short-channel effect and DIBL. It is calibrated in stages at each cell of a grid
/// of σ and l_μ, and the best cell wins. Take `vt` from `constant_current`, at every Vds and Vbs.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct VtModel {
    /// Lateral diffusions to try, in units of xj. By default 0 to 0.99 in 12 points, halved until
    /// half of them leave the shortest device a channel. Give one value if you know it.
    sigma: Option<Grid>,
    /// Pile-up centroids to try. By default −80 to 60 in 8 points.
    l_mu_nm: Option<Grid>,
    /// Rounds of refinement. Each adds the cells half-way between the best and its neighbours.
    #[schemars(range(max = 10))]
    refine: u32,
    /// With 2, the stages run again with the full model.
    #[schemars(range(min = 1, max = 2))]
    iterations: u32,
    /// How κ, β, δ and φ depend on Vbs: through two nodes, or through three.
    body: Body,
    /// Refits all fitting parameters together at the best cell, with a term for halo pockets.
    polish: bool,
    /// A larger RMS error is a `poor_fit`.
    #[schemars(range(min = 0.0))]
    max_rms_mv: f64,
}

impl Default for VtModel {
    fn default() -> Self {
        Self {
            sigma: None,
            l_mu_nm: None,
            refine: 0,
            iterations: 2,
            body: Body::default(),
            polish: false,
            max_rms_mv: 15.0,
        }
    }
}

impl Step for VtModel {
    const NAME: &'static str = "vt_model";
    const NEEDS: &'static [Need] = &[Need::VT];
    const PROVIDES: &'static [Product] = &[Product::VtModel];
    const REASONS: &'static [&'static [Reason]] = &[threshold::REASONS, verdict::REASONS, REASONS];

    fn tables() -> Vec<TableSpec> {
        let residuals = "Each measured threshold beside the model's.";
        let map = "The staged fit's error at each cell of the grid.";
        vec![
            TableSpec::main::<VtModelRow>(Scope::LengthGroup),
            TableSpec::further::<ResidualRow>("residuals", residuals, Scope::Curve),
            TableSpec::further::<CellRow>("rms_map", map, Scope::LengthGroup)
                .keyed_by(&["sigma", "l_mu_nm"]),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        let cells: usize = self.axes().iter().map(Vec::len).product();
        let too_many =
            format!("with `l_mu_nm` it makes {cells} cells, and the limit is {MAX_GRID_CELLS}");
        let errors = [
            group::check_range("sigma", &self.sigma, [-10.0, 10.0]),
            group::check_range("l_mu_nm", &self.l_mu_nm, [-10_000.0, 10_000.0]),
            (cells > MAX_GRID_CELLS).then_some(("sigma", too_many)),
        ];
        errors.into_iter().flatten().collect()
    }
}

impl WaferStep for VtModel {
    fn run(&self, context: &Context) -> Vec<Rows> {
        let thresholds = context.need("vt").map(|need| need.main());
        let groups = context.groups(Grouping::Lengths, |curve| curve.sweep == Sweep::IdVg);
        let axes = self.axes();
        group::tables(&groups, [Rows::new::<CellRow>()], |group, details| {
            let measured = thresholds.map_or_else(Vec::new, |table| measure(group, table));
            self.calibrate(group, &measured, context.process(group.key), &axes, details)
        })
    }
}

struct Measured {
    subject: Subject,
    sample: Sample,
    suspect: bool,
    stray: bool,
}

impl Measured {
    fn is_used(&self, with_suspect: bool) -> bool {
        !self.stray && (with_suspect || !self.suspect)
    }
}

/// The group's thresholds, device by device.
fn measure(group: &Group, thresholds: TableView) -> Vec<Measured> {
    let curves = group.members.iter().flat_map(|member| &member.curves);
    let found = curves.filter(|curve| curve.bias.vds > 0.0).filter_map(|curve| {
        let row = thresholds.about(curve.subject).next()?;
        let (subject, bias, vt) = (curve.subject, curve.bias, row.float("vt")?);
        let (device, l_um) = (subject.device, curve.key.l_um);
        let sample = Sample { device, l_um, vds: bias.vds, vbs: bias.vbs, vt };
        Some(Measured { subject, sample, suspect: row.status() != Status::Ok, stray: false })
    });
    let mut all: Vec<Measured> = found.collect();
    let strays = stray_devices(&all.iter().map(|one| one.sample).collect::<Vec<_>>());
    all.iter_mut().for_each(|one| one.stray = strays.contains(&one.sample.device));
    all
}

/// Where the pipeline is silent: an oxide field of 4.5 MV/cm at the top of the gate sweep, and
/// junctions a third as deep as the shortest gate is long.
fn stack(group: &Group, process: Process) -> Stack {
    let curves = group.members.iter().flat_map(|member| &member.curves);
    let top_vgs = curves.filter_map(|curve| curve.x.last().copied()).fold(0.5, f64::max);
    let tox_nm = process.tox_nm.unwrap_or(top_vgs / 0.45);
    Stack::new(tox_nm, process.xj_nm.unwrap_or(1e3 * group.key.l_um / 3.0), group.key.kelvin())
}

impl VtModel {
    fn axes(&self) -> [Vec<f64>; 2] {
        [self.sigma.as_ref().unwrap_or(&SIGMA), self.l_mu_nm.as_ref().unwrap_or(&L_MU_NM)]
            .map(Grid::values)
    }

    fn calibrate(
        &self,
        group: &Group,
        measured: &[Measured],
        process: Process,
        [sigma, l_mu_nm]: &[Vec<f64>; 2],
        details: &mut Details<ResidualRow, 1>,
    ) -> Outcome<VtModelRow> {
        let stack = stack(group, process);
        let (design, doubt) = group::preferring_ok(|with_suspect| {
            let used = measured.iter().filter(|one| one.is_used(with_suspect));
            Design::new(stack, used.map(|one| one.sample).collect(), self.body)
        })?;
        let mut sigma = sigma.clone();
        while self.sigma.is_none() && !stack.leaves_channel(sigma[5], design.lengths_um[0]) {
            sigma.iter_mut().for_each(|value| *value /= 2.0);
        }
        let staged = |cell| design.staged(cell, self.iterations);
        let map = group::search([&sigma, l_mu_nm], self.refine, staged);
        map.cells
            .iter()
            .for_each(|cell| details.of_group[0].add(group.subject, CellRow::new(cell)));

        let found = design.conclude(&map, self.polish, 1e-3 * self.max_rms_mv)?;
        let residual = |one: &Measured| {
            let role = one.is_used(doubt.is_some()).then(|| design.role(&one.sample, self.polish));
            (one.subject, residual(&found.model, one.sample, role))
        };
        details.of_curves.extend(measured.iter().map(residual));

        let devices = design.samples.chunk_by(|a, b| a.device == b.device).count();
        let guessed =
            (process.tox_nm.is_none() || process.xj_nm.is_none()).then_some(PROCESS_GUESSED);
        let row = VtModelRow::new(&design, &found, group.members.len() - devices);
        Ok(Graded::ok(row).doubted(found.diagnosis.doubt(doubt.or(guessed))))
    }
}

fn residual(model: &ThresholdModel, sample: Sample, role: Option<Role>) -> ResidualRow {
    let applies = model.stack.leaves_channel(model.sigma, sample.l_um);
    let vt_model = applies.then(|| model.at(sample.l_um, sample.vds, sample.vbs).vt);
    ResidualRow {
        vt_measured: sample.vt,
        vt_model,
        error_mv: vt_model.map(|vt| 1e3 * (vt - sample.vt)),
        role: match role {
            Some(Role::Fitted) => "fitted",
            Some(Role::HeldOut) => "held_out",
            Some(Role::Predicted) => "predicted",
            None => LEFT_OUT,
        },
    }
}
