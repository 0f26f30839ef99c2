//! The structures of one family on a die, and the sweeps made on each.

use super::VDD;
use super::recipe::{Model, Plan, Recipe};
use crate::device::{Bias, Sweep};

pub struct Structure {
    pub name: String,
    pub w_um: f64,
    pub l_um: f64,
    pub sweeps: Vec<(Sweep, Vec<Bias>)>,
}

pub const LOW_VDS: f64 = 0.05;
const LENGTHS: &[f64] = &[0.18, 0.22, 0.28, 0.35, 0.5, 1.0, 2.0, 10.0];
const BODY_BIASES: &[f64] = &[0.0, -0.45, -0.9, -1.35, -1.8];
const OUTPUT_GATE_BIASES: &[f64] = &[1.0, 1.4, VDD];

/// From `from` to at most `to`, in steps of `step_mv`, each rounded to a microvolt.
fn ramp(from: f64, to: f64, step_mv: f64) -> impl Iterator<Item = f64> {
    let steps = ((to - from) * 1e3 / step_mv + 1e-9) as u32;
    (0..=steps).map(move |step| ((from * 1e3 + f64::from(step) * step_mv) * 1e3).round() / 1e6)
}

fn chosen(given: &[f64], otherwise: &[f64]) -> Vec<f64> {
    let mut values = if given.is_empty() { otherwise } else { given }.to_vec();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

pub fn structures(recipe: &Recipe) -> Vec<Structure> {
    let usual = if recipe.model == Model::Acm { Plan::SmallVds } else { Plan::Full };
    let plan = recipe.plan.unwrap_or(usual);
    let (lengths, widths, vds, (from, to, step_mv)): (&[f64], &[f64], &[f64], _) = match plan {
        Plan::Full => (LENGTHS, &[1.0, 3.0, 10.0], &[LOW_VDS, VDD], (-0.2, VDD, 25.0)),
        Plan::Thresholds => (LENGTHS, &[10.0], &[LOW_VDS, VDD], (-0.36, VDD, 15.0)),
        Plan::SmallVds => {
            (&[1.0], &[10.0], &[0.005, 0.01, 0.02, 0.03, 0.04, LOW_VDS], (-0.1, 1.0, 5.0))
        }
    };
    let (lengths, widths) = (chosen(&recipe.lengths, lengths), chosen(&recipe.widths, widths));
    let drain_biases = chosen(&recipe.vds, vds);
    let step_mv = recipe.step_mv.unwrap_or(step_mv);

    let sweeps = |full: bool| {
        let mut sweeps: Vec<(Sweep, Vec<Bias>)> = Vec::new();
        for &vbs in if full { BODY_BIASES } else { &[0.0] } {
            for &vds in &drain_biases {
                let points = ramp(from, to, step_mv).map(|vgs| Bias { vgs, vds, vbs });
                sweeps.push((Sweep::IdVg, points.collect()));
            }
        }
        if full {
            for &vgs in OUTPUT_GATE_BIASES {
                let points = ramp(0.0, VDD, 50.0).map(|vds| Bias { vgs, vds, vbs: 0.0 });
                sweeps.push((Sweep::IdVd, points.collect()));
            }
            let points = ramp(-1.0, VDD, 50.0).map(|vgs| Bias { vgs, ..Bias::default() });
            sweeps.push((Sweep::Cgc, points.collect()));
        }
        sweeps
    };

    let full = plan == Plan::Full;
    let repeats = recipe.repeats.unwrap_or(if full { 3 } else { 0 });
    // Three areas far apart: the narrowest and shortest, up to the widest at a middle length.
    let repeated = [0, 1, 2].map(|k| (k * (widths.len() - 1) / 2, k * lengths.len() / 3));
    let mut structures = Vec::new();
    for (w_index, &w_um) in widths.iter().enumerate() {
        for (l_index, &l_um) in lengths.iter().enumerate() {
            let name = format!("w{w_um}_l{l_um}");
            let copies = if repeated.contains(&(w_index, l_index)) { repeats } else { 0 };
            structures.push(Structure { name: name.clone(), w_um, l_um, sweeps: sweeps(full) });
            structures.extend((1..=copies).map(|copy| Structure {
                name: format!("{name}_r{copy}"),
                w_um,
                l_um,
                sweeps: sweeps(false),
            }));
        }
    }
    structures
}

pub fn points(structures: &[Structure]) -> usize {
    structures.iter().flat_map(|structure| &structure.sweeps).map(|(_, points)| points.len()).sum()
}
