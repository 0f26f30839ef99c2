//! Writes measurement tables from points that a test computes itself.

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;

/// One row of the measurement table.
#[derive(Clone, Debug)]
pub struct Point {
    pub wafer: String,
    pub die: (i32, i32),
    pub family: String,
    /// Without one, the device is named from its size.
    pub device: Option<String>,
    pub polarity: &'static str,
    pub w_um: f64,
    pub l_um: f64,
    pub multiplier: f64,
    pub temp_k: f64,
    pub sweep: &'static str,
    pub vgs: f64,
    pub vds: f64,
    pub vbs: f64,
    /// `cgc` for a `cgc` sweep, else `ids`.
    pub value: f64,
}

impl Default for Point {
    fn default() -> Self {
        Self {
            wafer: "01".to_owned(),
            die: (0, 0),
            family: "nmos".to_owned(),
            device: None,
            polarity: "n",
            w_um: 10.0,
            l_um: 1.0,
            multiplier: 1.0,
            temp_k: 300.0,
            sweep: "idvg",
            vgs: 0.0,
            vds: 0.05,
            vbs: 0.0,
            value: 0.0,
        }
    }
}

impl Point {
    /// The same point of a p-channel device.
    pub fn mirrored(self) -> Self {
        let sign = if self.sweep == "cgc" { 1.0 } else { -1.0 };
        Self {
            polarity: "p",
            vgs: -self.vgs,
            vds: -self.vds,
            vbs: -self.vbs,
            value: sign * self.value,
            ..self
        }
    }

    pub fn batch(points: &[Self]) -> RecordBatch {
        let text = |get: fn(&Self) -> Option<&str>| -> ArrayRef {
            Arc::new(points.iter().map(get).collect::<StringArray>())
        };
        let float = |get: fn(&Self) -> Option<f64>| -> ArrayRef {
            Arc::new(points.iter().map(get).collect::<Float64Array>())
        };
        let integer = |get: fn(&Self) -> i32| -> ArrayRef {
            Arc::new(Int32Array::from_iter_values(points.iter().map(get)))
        };
        RecordBatch::try_from_iter([
            ("lot", text(|_| Some("T"))),
            ("wafer", text(|p| Some(&p.wafer))),
            ("die_x", integer(|p| p.die.0)),
            ("die_y", integer(|p| p.die.1)),
            ("family", text(|p| Some(&p.family))),
            ("device", text(|p| p.device.as_deref())),
            ("polarity", text(|p| Some(p.polarity))),
            ("w_um", float(|p| Some(p.w_um))),
            ("l_um", float(|p| Some(p.l_um))),
            ("multiplier", float(|p| Some(p.multiplier))),
            ("temp_k", float(|p| Some(p.temp_k))),
            ("sweep", text(|p| Some(p.sweep))),
            ("vgs", float(|p| Some(p.vgs))),
            ("vds", float(|p| Some(p.vds))),
            ("vbs", float(|p| Some(p.vbs))),
            ("ids", float(|p| (p.sweep != "cgc").then_some(p.value))),
            ("cgc", float(|p| (p.sweep == "cgc").then_some(p.value))),
        ])
        .unwrap()
    }
}

pub fn write_points(path: impl AsRef<Path>, points: &[Point]) {
    let batch = Point::batch(points);
    fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    let mut writer =
        ArrowWriter::try_new(File::create(path).unwrap(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}
