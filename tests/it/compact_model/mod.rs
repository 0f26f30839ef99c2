//! `vt_model` and `ids_model`.

mod faults;
mod measured;
mod recovery;

use crate::support::{Record, Scratch};

const SYNTH_PROCESS: &str = "{default: {tox_nm: 4, xj_nm: 100}}";

/// Both steps, as `vt_model` and `ids_model`. Each argument is a YAML mapping.
fn pipeline(families: &str, select: &str, vt_with: &str, ids_with: &str) -> String {
    format!(
        "families: {families}
steps:
  vt: {{uses: constant_current}}
  vt_model: {{uses: vt_model, needs: {{vt: vt}}, select: {select}, with: {vt_with}}}
  ids_model: {{uses: ids_model, needs: {{vt_model: vt_model}}, select: {select}, with: {ids_with}}}
"
    )
}

/// A folder whose `lot` is one wafer of one width, from `synth` with these options.
fn synthetic(options: &str) -> Scratch {
    let scratch = Scratch::new();
    let command = format!("synth --out lot --wafers 1 --widths 10 --repeats 0 {options}");
    scratch.waferfit(&command.split(' ').collect::<Vec<_>>()).with_status(0);
    scratch
}

/// One die made by the model itself, with σ = 0.63, l_μ = −40 nm and v_sat = 6e6 cm/s.
fn exact_die(polarity: &str) -> Scratch {
    synthetic(&format!("--model compact --nominal --noise 0 --dies 1 --polarity {polarity}"))
}

fn rms<'a>(rows: impl IntoIterator<Item = &'a Record>, error: impl Fn(&Record) -> f64) -> f64 {
    let squares: Vec<f64> = rows.into_iter().map(|row| error(row).powi(2)).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
