//! A wafer's points as measured, in the columns of the measurement table.

use std::io;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use arrow_schema::{ArrowError, DataType, Schema, SchemaRef, TimeUnit};

use super::members::{Gathered, Member};
use super::rows::DeviceRows;
use crate::device::{Sweep, WaferKey};
use crate::input::terms::number::tidy_volts;
use crate::input::terms::{Field, measurement_columns};
use crate::tables::Column;

pub fn measurement_schema() -> SchemaRef {
    let field = |column: &Column| match column.name == Field::TestedAt.name() {
        true => column.field().with_data_type(DataType::Timestamp(TimeUnit::Microsecond, None)),
        false => column.field(),
    };
    Arc::new(Schema::new(measurement_columns().iter().map(field).collect::<Vec<_>>()))
}

impl Gathered {
    /// Hands the wafer's points to `write`, device by device.
    pub fn points(
        &self,
        wafer: &WaferKey,
        mut write: impl FnMut(RecordBatch) -> io::Result<()>,
    ) -> io::Result<()> {
        let (schema, mut all) = (measurement_schema(), DeviceRows::default());
        for member in &self.members {
            all.fill(&self.chunks, &member.spans);
            for (sweep, _) in all.sweeps.each() {
                write(batch(&schema, wafer, member, sweep, &all).map_err(io::Error::other)?)?;
            }
        }
        Ok(())
    }
}

fn batch(
    schema: &SchemaRef,
    wafer: &WaferKey,
    member: &Member,
    sweep: Sweep,
    all: &DeviceRows,
) -> Result<RecordBatch, ArrowError> {
    let rows = all.sweeps.of(sweep);
    let (key, count) = (&member.key, rows.len());
    let text = |text: Option<&str>| -> ArrayRef { Arc::new(StringArray::from(vec![text; count])) };
    let whole = |value: Option<i32>| -> ArrayRef { Arc::new(Int32Array::from(vec![value; count])) };
    let float =
        |value: Option<f64>| -> ArrayRef { Arc::new(Float64Array::from(vec![value; count])) };
    // A missing bias stays NaN, since a null would read back as the default.
    let volts = |values: &[f64]| -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(values.iter().map(|&volts| tidy_volts(volts))))
    };
    let measured = || -> ArrayRef {
        Arc::new(
            rows.value
                .iter()
                .map(|value| (!value.is_nan()).then_some(*value))
                .collect::<Float64Array>(),
        )
    };
    let mut records = rows.record.clone();
    records.sort_unstable();
    records.dedup();
    let ordinal = |record: &u32| records.partition_point(|other| other < record) as i64;
    let column = |field: Field| -> Option<ArrayRef> {
        Some(match field {
            Field::Lot => text(wafer.lot.as_deref()),
            Field::Wafer => text(wafer.wafer.as_deref()),
            Field::DieX => whole(key.die_x),
            Field::DieY => whole(key.die_y),
            Field::Family => text(Some(&key.family)),
            Field::Device => text(Some(&key.device)),
            Field::Polarity => text(Some(key.polarity.name())),
            Field::Width => float(Some(key.w_um)),
            Field::Length => float(Some(key.l_um)),
            Field::Multiplier => float(Some(member.multiplier)),
            Field::Temperature => float(key.temp_k),
            Field::Sweep => text(Some(sweep.name())),
            Field::Record => {
                Arc::new(Int64Array::from_iter_values(rows.record.iter().map(ordinal)))
            }
            Field::Vgs => volts(&rows.vgs),
            Field::Vds => volts(&rows.vds),
            Field::Vbs => volts(&rows.vbs),
            Field::Ids if sweep != Sweep::Cgc => measured(),
            Field::Cgc if sweep == Sweep::Cgc => measured(),
            Field::Ids | Field::Cgc => float(None),
            Field::Flagged => Arc::new(BooleanArray::from(rows.flagged.clone())),
            Field::Ig => {
                let currents =
                    (0..count).map(|row| Some(rows.gate_current(row)).filter(|ig| !ig.is_nan()));
                Arc::new(currents.collect::<Float64Array>())
            }
            Field::TestedAt => {
                let micros = |&origin: &u32| Some((all.time(origin)? * 1e6).round() as i64);
                Arc::new(rows.origin.iter().map(micros).collect::<TimestampMicrosecondArray>())
            }
            Field::Variant | Field::Source => return None,
        })
    };
    RecordBatch::try_new(schema.clone(), Field::all().filter_map(column).collect())
}
