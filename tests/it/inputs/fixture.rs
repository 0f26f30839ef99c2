//! A transistor in closed form, and the results that reading it must give.

use std::fs::File;
use std::path::Path;

use arrow_array::{ArrayRef, RecordBatch};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;
use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::support::{Point, Record, Scratch, Table, assert_close, write_points};

pub const STEPS: &str = "steps: {vt: {uses: max_gm}}\n";
/// For exports, which give no size.
pub const SIZED: &str = "input: {defaults: {w_um: 10, l_um: 1}}\nsteps: {vt: {uses: max_gm}}\n";
pub const VT: f64 = 0.5;
pub const POINTS: usize = 71;

/// A linear-region current whose tangent, less Vds/2, meets zero at `vt` + 0.2·|Vbs|.
pub fn current(vgs: f64, vds: f64, vbs: f64, vt: f64) -> f64 {
    let slope = 0.03;
    let overdrive = slope * ((vgs - vt + 0.2 * vbs - vds / 2.0) / slope).exp().ln_1p();
    2e-3 * vds * overdrive / (1.0 + 0.03 * overdrive) + 1e-13
}

pub fn gate_volts() -> impl DoubleEndedIterator<Item = f64> + Clone {
    (0..POINTS as i32).map(|step| f64::from(25 * step - 250) / 1000.0)
}

/// An Id-Vg curve of the device `name`.
pub fn curve(name: &str, vt: f64) -> Vec<Point> {
    let point = |vgs| Point {
        device: Some(name.to_owned()),
        vgs,
        value: current(vgs, 0.05, 0.0, vt),
        ..Point::default()
    };
    gate_volts().map(point).collect()
}

/// Wafers of two dies, each with two n-channel sizes and a p-channel one, at two body biases.
pub fn lot(wafers: usize) -> Vec<Point> {
    let mut points = Vec::new();
    for (wafer, die) in (1..=wafers).flat_map(|wafer| [(wafer, -1), (wafer, 2)]) {
        for (family, l_um) in [("nmos", 0.35), ("nmos", 1.0), ("pmos", 1.0)] {
            for (vbs, vgs) in
                [0.0, -1.0].into_iter().flat_map(|vbs| gate_volts().map(move |vgs| (vbs, vgs)))
            {
                let vt = VT + 0.01 * wafer as f64 + 0.002 * f64::from(die);
                let (wafer, family) = (wafer.to_string(), family.to_owned());
                let value = current(vgs, 0.05, vbs, vt) / l_um;
                let point = Point {
                    wafer,
                    die: (die, 0),
                    family,
                    l_um,
                    vgs,
                    vbs,
                    value,
                    ..Point::default()
                };
                points.push(if point.family == "pmos" { point.mirrored() } else { point });
            }
        }
    }
    points
}

pub fn shuffled<T>(mut items: Vec<T>) -> Vec<T> {
    items.shuffle(&mut rand_pcg::Pcg64::seed_from_u64(7));
    items
}

/// A batch with each column changed or dropped.
pub fn remade(
    batch: &RecordBatch,
    change: impl Fn(&str, &ArrayRef) -> Option<ArrayRef>,
) -> RecordBatch {
    let schema = batch.schema();
    let columns = schema.fields().iter().zip(batch.columns());
    RecordBatch::try_from_iter_with_nullable(
        columns.filter_map(|(field, column)| {
            Some((field.name(), change(field.name(), column)?, true))
        }),
    )
    .unwrap()
}

pub fn without(points: &[Point], names: &[&str]) -> RecordBatch {
    remade(&Point::batch(points), |name, column| (!names.contains(&name)).then(|| column.clone()))
}

pub fn write_batch(
    path: impl AsRef<Path>,
    batch: &RecordBatch,
    properties: Option<WriterProperties>,
) {
    std::fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    let mut writer =
        ArrowWriter::try_new(File::create(path).unwrap(), batch.schema(), properties).unwrap();
    writer.write(batch).unwrap();
    writer.close().unwrap();
}

/// A run's tables, without the columns that name its files.
#[derive(Debug, PartialEq)]
pub struct Results {
    pub vt: Table,
    pub quality: Table,
}

impl Results {
    #[track_caller]
    pub fn of(scratch: &Scratch, pipeline: &str, input: &str) -> Self {
        scratch.run(pipeline, input);
        Self::last(scratch)
    }

    pub fn last(scratch: &Scratch) -> Self {
        let mut quality = scratch.table("quality");
        for row in &mut quality.rows {
            row.0.retain(|column, _| !["source", "discarded"].contains(&column.as_str()));
        }
        Self { vt: scratch.table("vt"), quality }
    }

    #[track_caller]
    pub fn of_batch(batch: &RecordBatch) -> Self {
        let scratch = Scratch::new();
        write_batch(scratch.path("in.parquet"), batch, None);
        Self::of(&scratch, STEPS, "in.parquet")
    }

    #[track_caller]
    pub fn of_points(points: &[Point]) -> Self {
        Self::of_batch(&Point::batch(points))
    }

    /// The rows of the device `name`, which has one curve.
    #[track_caller]
    pub fn device(&self, name: &str) -> (&Record, &Record) {
        (self.vt.one(&[("device", name)]), self.quality.one(&[("device", name)]))
    }

    /// Asserts that the only rows are `ok`, with these thresholds.
    #[track_caller]
    pub fn assert_ok_at(&self, thresholds: &[f64]) {
        assert_eq!(self.vt.rows.len(), thresholds.len(), "{:?}", self.vt);
        for (row, &vt) in self.vt.rows.iter().zip(thresholds) {
            assert_eq!(row.grade(), ("ok", ""));
            assert_close(row.number("vt"), vt, 0.005);
        }
    }

    /// Asserts that the only curves are `ok`, at these body biases, with the closed form's threshold.
    #[track_caller]
    pub fn assert_thresholds(&self, body_biases: &[f64]) {
        assert_eq!(self.vt.rows.len(), body_biases.len(), "{:?}", self.vt);
        for vbs in body_biases {
            let row = self.vt.one(&[("vbs", &vbs.to_string()), ("vds", "0.05")]);
            assert_eq!(row.grade(), ("ok", ""));
            assert_close(row.number("vt"), VT - 0.2 * vbs, 0.005);
        }
    }
}

/// An export's lines: one for each point of the curves at these body biases.
pub fn lines(body_biases: &[f64], line: impl Fn(f64, f64, f64) -> String) -> String {
    let points = body_biases.iter().flat_map(|&vbs| gate_volts().map(move |vgs| (vgs, vbs)));
    points.map(|(vgs, vbs)| line(vgs, vbs, current(vgs, 0.05, vbs, VT)) + "\n").collect()
}

/// A line for each point of one curve, from its gate voltage and its current.
pub fn sweep(vt: f64, line: impl Fn(f64, f64) -> String) -> String {
    gate_volts().map(|vgs| line(vgs, current(vgs, 0.05, 0.0, vt)) + "\n").collect()
}

/// A CSV of one curve.
pub fn table(vt: f64) -> String {
    format!("vgs,vds,ids\n{}", sweep(vt, |vgs, ids| format!("{vgs},0.05,{ids:e}")))
}

/// [`SIZED`] with more keys under `input`.
pub fn sized_with(keys: &str) -> String {
    SIZED.replace("{defaults", &format!("{{{keys}, defaults"))
}

pub fn sized_with_defaults(keys: &str) -> String {
    SIZED.replace("{w_um", &format!("{{{keys}, w_um"))
}

pub fn zip(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in files {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut zip, content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn plain_csv() -> String {
    "vgs,vds,vbs,ids\n".to_owned()
        + &lines(&[0.0, -1.0], |vgs, vbs, ids| format!("{vgs},0.05,{vbs},{ids:.6e}"))
}

pub fn mdm() -> String {
    let block = |vbs: f64| {
        let rows = lines(&[vbs], |vgs, _, ids| format!("  {vgs}  1e-012  {ids:.6e}"));
        format!("BEGIN_DB\n ICCAP_VAR vb {vbs}\n\n #vg ig id\n{rows}END_DB\n\n")
    };
    format!(
        "! VERSION = 6.00\nBEGIN_HEADER\n ICCAP_INPUTS\n  vg V G GROUND SMU2 0.001 LIN 1 -0.25 1.5 {POINTS} 0.025\n  \
         vb V B GROUND SMU4 0.1 LIST 2 2 0 -1\n  vd V D GROUND SMU1 0.1 CON 0.05\n ICCAP_OUTPUTS\n  \
         id I D GROUND SMU1 B\n ICCAP_VALUES\n  TEMP \" 85.0000 \"\n  MAIN.W \"10.00u\"\n  MAIN.L \"130.0n\"\nEND_HEADER\n\n{}{}",
        block(0.0),
        block(-1.0)
    )
}

/// A tagged EasyEXPERT record whose channels are body, gate, drain and source.
pub fn tagged(vt: f64) -> String {
    let rows = lines(&[0.0, -1.0], |vgs, vbs, _| {
        format!("DataValue, {vgs}, {:.6E}", current(vgs, 0.05, vbs, vt))
    });
    format!(
        "SetupTitle, Transfer\nTestParameter, Channel.VName, V1, V2, V3, V4\nTestParameter, Channel.Mode, V, V, V, V\n\
         TestParameter, Channel.Func, VAR2, VAR1, CONST, CONST\nTestParameter, Measurement.Secondary.Start, 0\n\
         TestParameter, Measurement.Secondary.Step, -1\nTestParameter, Measurement.Bias.Source, 0, 0, 0.05, 0\n\
         Dimension1, {POINTS}, {POINTS}\nDimension2, 2, 2\nDataName, V2, I3\n{rows}"
    )
}

pub const CHANNELS: &str = "input: {columns: {vgs: V2, ids: I3}, defaults: {w_um: 10, l_um: 1}}\nsteps: {vt: {uses: max_gm}}\n";

/// A scratch folder that holds one file.
pub fn with_file(name: &str, content: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(name, content);
    scratch
}

/// A scratch folder that holds `in.parquet`.
pub fn with_points(points: &[Point]) -> Scratch {
    let scratch = Scratch::new();
    write_points(scratch.path("in.parquet"), points);
    scratch
}
