//! `vt_model` and `ids_model`.

mod bsim;
mod faults;
mod measured;
mod pooled;
mod processes;
mod recovery;

use crate::support::{Point, Record, Scratch, Table};

const SYNTH_PROCESS: &str = "{default: {tox_nm: 4, xj_nm: 100}}";
const POOLED: &str = "{pool: wafer, polish: true}";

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

/// The Id-Vg and Id-Vd points of a [`synthetic`] NMOS lot.
fn points_of(scratch: &Scratch) -> Vec<Point> {
    let point = |row: &Record| {
        Some(Point {
            die: (row.number("die_x") as i32, row.number("die_y") as i32),
            l_um: row.number("l_um"),
            sweep: if row.text("sweep") == "idvd" { "idvd" } else { "idvg" },
            vgs: row.number("vgs"),
            vds: row.number("vds"),
            vbs: row.number("vbs"),
            value: row.maybe("ids")?,
            ..Point::default()
        })
    };
    Table::read(scratch.path("lot/wafer-01.parquet")).rows.iter().filter_map(point).collect()
}

/// A wafer's rows of one step, beside each die's true values.
struct Dies(Vec<(Record, Record)>);

impl Dies {
    fn new(found: Table, truth: &Table) -> Self {
        let with_truth = |row: Record| {
            let own = truth.all(&["die_x", "die_y"].map(|name| (name, row.text(name))))[0].clone();
            (row, own)
        };
        Self(found.rows.into_iter().map(with_truth).collect())
    }

    /// The trusted values of a column, each with the true one.
    fn trusted(&self, column: &str, truth: &str) -> Vec<(f64, f64)> {
        let trusted = self.0.iter().filter(|(row, _)| row.trusts(column));
        trusted.map(|(row, own)| (row.number(column), own.number(truth))).collect()
    }

    fn share_trusted(&self, column: &str) -> f64 {
        mean(self.0.iter().map(|(row, _)| f64::from(row.trusts(column))))
    }

    /// Asserts that nine dies in ten trust a column, and that it follows the truth.
    #[track_caller]
    fn assert_follows(&self, column: &str, truth: &str, least: f64) {
        assert!(self.share_trusted(column) >= 0.9, "{column}: {:?}", self.0[0].0);
        let pairs = self.trusted(column, truth);
        let (x, y) = (mean(pairs.iter().map(|pair| pair.0)), mean(pairs.iter().map(|pair| pair.1)));
        let moment =
            |a: i32, b: i32| mean(pairs.iter().map(|p| (p.0 - x).powi(a) * (p.1 - y).powi(b)));
        let r = moment(1, 1) / (moment(2, 0) * moment(0, 2)).sqrt();
        assert!(r >= least, "{column} follows {truth} with r = {r}");
    }
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn rms<'a>(rows: impl IntoIterator<Item = &'a Record>, error: impl Fn(&Record) -> f64) -> f64 {
    mean(rows.into_iter().map(|row| error(row).powi(2))).sqrt()
}
