//! Measures a synthetic wafer into a Parquet measurement table.

use std::fs::File;
use std::io;
use std::iter::repeat_n;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray, TimestampMillisecondArray,
};
use arrow_buffer::NullBuffer;
use arrow_schema::ArrowError;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use rayon::prelude::*;

use super::plan::{self, Structure};
use super::population::{Die, Lot, family_name, normal, wafer_name};
use super::troubles::Probed;
use crate::device::{Bias, Sweep};

/// The noise floors, in amperes and farads.
const CURRENT_FLOOR: f64 = 10e-12;
const CAPACITANCE_FLOOR: f64 = 1e-18;
/// About how many points are held in memory at once, and how many make a row group.
const POINTS_IN_MEMORY: usize = 1 << 17;
const ROW_GROUP_POINTS: usize = 1 << 19;

/// Returns the number of points written.
pub fn write_wafer(lot: &Lot, wafer: u32, path: &Path) -> io::Result<u64> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_max_row_group_row_count(None)
        .set_column_dictionary_enabled("ids".into(), false)
        .set_column_dictionary_enabled("cgc".into(), false)
        .build();
    let schema = measure(lot, &[], &[]).map_err(io::Error::other)?.schema();
    let mut writer = ArrowWriter::try_new(File::create(path)?, schema, Some(properties))?;
    let per_site = plan::points(&lot.structures) * lot.polarities.len();
    for sites in lot.sites.chunks((POINTS_IN_MEMORY / per_site).max(2)) {
        let at_site = |&site: &(i32, i32)| {
            measure(lot, &lot.dies(wafer, site).collect::<Vec<_>>(), &lot.structures)
        };
        for batch in sites.par_iter().map(at_site).collect::<Vec<_>>() {
            writer.write(&batch.map_err(io::Error::other)?)?;
        }
        if writer.in_progress_rows() >= ROW_GROUP_POINTS {
            writer.flush()?;
        }
    }
    writer.close()?;
    Ok((per_site * lot.sites.len()) as u64)
}

/// One sweep, with its readings as the instrument signs them.
pub struct Measured<'a> {
    pub die: &'a Die,
    structure: &'a Structure,
    pub sweep: Sweep,
    pub biases: &'a [Bias],
    pub readings: Vec<f64>,
}

pub fn sweep_device<'a>(
    lot: &Lot,
    die: &'a Die,
    structure: &'a Structure,
) -> impl Iterator<Item = Measured<'a>> + use<'a> {
    let (device, mut random) = lot.device(die, structure);
    let noise = lot.recipe.noise;
    let mut probed =
        lot.recipe.troubles.any().then(|| Probed::new(lot, die, &structure.name, &device));
    structure.sweeps.iter().map(move |&(sweep, ref biases)| {
        let first = biases.first().copied().unwrap_or_default();
        let held = device.at(first.vds, first.vbs);
        let points = biases.iter().map(|bias| match sweep {
            Sweep::IdVd => (device.at(bias.vds, bias.vbs), bias.vds, bias.vgs),
            _ => (held, bias.vds, bias.vgs),
        });
        let mut readings: Vec<f64> = match (sweep, &mut probed) {
            (Sweep::Cgc, _) => points.map(|(held, _, vgs)| held.capacitance(vgs)).collect(),
            (_, Some(probed)) => probed.currents(sweep, points),
            (_, None) => points.map(|(held, _, vgs)| held.current(vgs)).collect(),
        };
        for reading in &mut readings {
            let (value, floor) = match sweep {
                Sweep::Cgc => (*reading, CAPACITANCE_FLOOR),
                _ => (die.polarity.mirror(*reading), CURRENT_FLOOR),
            };
            *reading = match noise > 0.0 {
                true => {
                    value + ((noise * value).powi(2) + floor * floor).sqrt() * normal(&mut random)
                }
                false => value,
            };
        }
        if let Some(probed) = &probed {
            probed.stick(sweep, &mut readings);
        }
        Measured { die, structure, sweep, biases, readings }
    })
}

fn measure(lot: &Lot, dies: &[Die], structures: &[Structure]) -> Result<RecordBatch, ArrowError> {
    let devices = dies.iter().flat_map(|die| structures.iter().map(move |one| (die, one)));
    let curves: Vec<Measured> =
        devices.flat_map(|(die, one)| sweep_device(lot, die, one)).collect();
    let wafer = dies.first().map(|die| wafer_name(die.wafer)).unwrap_or_default();

    let text = |values: Vec<&str>| -> ArrayRef { Arc::new(StringArray::from(values)) };
    let integer = |values: Vec<i32>| -> ArrayRef { Arc::new(Int32Array::from(values)) };
    let float = |values: Vec<f64>| -> ArrayRef { Arc::new(Float64Array::from(values)) };
    let voltage = |get: fn(&Bias) -> f64| {
        let mut volts = Vec::new();
        for curve in &curves {
            volts.extend(curve.biases.iter().map(|bias| curve.die.polarity.mirror(get(bias))));
        }
        float(volts)
    };
    let readings: Vec<f64> = curves.iter().flat_map(|curve| &curve.readings).copied().collect();
    let reading = |capacitance: bool| -> ArrayRef {
        let valid = each_point(&curves, |curve| (curve.sweep == Sweep::Cgc) == capacitance);
        Arc::new(Float64Array::new(readings.clone().into(), Some(NullBuffer::from(valid))))
    };
    let columns = [
        ("lot", text(each_point(&curves, |_| lot.recipe.lot.as_str()))),
        ("wafer", text(each_point(&curves, |_| wafer.as_str()))),
        ("die_x", integer(each_point(&curves, |curve| curve.die.site.0))),
        ("die_y", integer(each_point(&curves, |curve| curve.die.site.1))),
        ("family", text(each_point(&curves, |curve| family_name(curve.die.polarity)))),
        ("device", text(each_point(&curves, |curve| curve.structure.name.as_str()))),
        ("polarity", text(each_point(&curves, |curve| curve.die.polarity.name()))),
        ("w_um", float(each_point(&curves, |curve| curve.structure.w_um))),
        ("l_um", float(each_point(&curves, |curve| curve.structure.l_um))),
        ("temp_k", float(each_point(&curves, |_| lot.recipe.temp_k))),
        ("sweep", text(each_point(&curves, |curve| curve.sweep.name()))),
        ("vgs", voltage(|bias| bias.vgs)),
        ("vds", voltage(|bias| bias.vds)),
        ("vbs", voltage(|bias| bias.vbs)),
        ("ids", reading(false)),
        ("cgc", reading(true)),
    ];
    let tested_at = lot.tested_at().map(|seconds| -> (_, ArrayRef) {
        let times = each_point(&curves, |_| 1000 * seconds);
        ("tested_at", Arc::new(TimestampMillisecondArray::from(times)))
    });
    let columns = columns.into_iter().chain(tested_at);
    RecordBatch::try_from_iter_with_nullable(
        columns.map(|(name, values)| (name, values, matches!(name, "ids" | "cgc"))),
    )
}

/// Repeats each curve's value for each of its points.
fn each_point<'a, T: Clone>(curves: &[Measured<'a>], get: impl Fn(&Measured<'a>) -> T) -> Vec<T> {
    let mut values = Vec::new();
    for curve in curves {
        values.extend(repeat_n(get(curve), curve.biases.len()));
    }
    values
}
