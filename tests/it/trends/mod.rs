//! Trends across lots, spatial signatures, and tables of finished parameters.

mod charts;
mod page;
mod signatures;
mod tables;

use std::fmt::Write;

use crate::support::{Scratch, normal_draws};

/// A pipeline with the steps `wat` and `trend`, which has these options.
fn pipeline(with: &str) -> String {
    format!(
        "steps:\n  wat: {{uses: parameter_table}}\n  trend: {{uses: trend, needs: {{of: [wat]}}, with: {{{with}}}}}\n"
    )
}

/// A folder whose `wat.csv` has lots `L1`, `L2`… of nine sites, and parameters `P0`, `P1`….
///
/// The lots' means have a σ of 1, of which a little comes from the sites. `change` gives a
/// parameter's shift in a lot, and the factor on its sites' scatter.
fn history(lots: usize, parameters: usize, change: impl Fn(usize, usize) -> (f64, f64)) -> Scratch {
    let mut draws = normal_draws(7);
    let mut normal = || draws.next().unwrap();
    let names: String = (0..parameters).map(|at| format!(",P{at} (V)")).collect();
    let mut text = format!("Lot,Wafer,X,Y{names}\n");
    for lot in 1..=lots {
        let levels: Vec<f64> = (0..parameters).map(|_| 50.0 + 0.96 * normal()).collect();
        for site in 0..9 {
            write!(text, "L{lot},1,{},{}", site / 3, site % 3).unwrap();
            for (parameter, level) in levels.iter().enumerate() {
                let (shift, scatter) = change(parameter, lot);
                write!(text, ",{:.5}", level + shift + 0.84 * scatter * normal()).unwrap();
            }
            text.push('\n');
        }
    }
    let scratch = Scratch::new();
    scratch.write("wat.csv", text);
    scratch
}

/// `parameter` rises by `shift` from the lot `from` on.
fn shifted(parameter: usize, from: usize, shift: f64) -> impl Fn(usize, usize) -> (f64, f64) {
    move |own, lot| (if own == parameter && lot >= from { shift } else { 0.0 }, 1.0)
}

/// A folder whose `lots` were made by `synth`, with one device on each die.
fn synthesised(arguments: &str) -> Scratch {
    let scratch = Scratch::new();
    let fixed =
        "synth --out lots --plan thresholds --polarity p --lengths 1 --vds 0.05 --step-mv 25";
    scratch
        .waferfit(&fixed.split(' ').chain(arguments.split(' ')).collect::<Vec<_>>())
        .with_status(0);
    scratch
}

const OF_SWEEPS: &str = "steps:\n  vt: {uses: constant_current}\n  trend: {uses: trend, needs: {of: [vt]}, with: {parameters: [vt]}}\n";
