//! A wafer's points as measured, in the columns of the measurement table.

use std::io;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray,
};
use arrow_schema::{ArrowError, Schema, SchemaRef};

use super::assemble::{Member, fill};
use super::field::{Field, measurement_columns};
use super::number::tidy_volts;
use super::{Catalog, InputError};
use crate::device::{Sweep, WaferKey};
use crate::extract::assemble::{Rows, Sweeps};
use crate::tables::Column;

pub fn measurement_schema() -> SchemaRef {
    Arc::new(Schema::new(measurement_columns().iter().map(Column::field).collect::<Vec<_>>()))
}

impl Catalog {
    /// Hands a wafer's points to `write`, device by device, and returns what could not be read and the notes.
    pub fn points(
        &self,
        wafer: usize,
        mut write: impl FnMut(RecordBatch) -> io::Result<()>,
    ) -> io::Result<(Vec<InputError>, Vec<String>)> {
        let (gathered, mut problems) = self.gather(wafer);
        let (schema, mut sweeps) = (measurement_schema(), Sweeps::default());
        for member in &gathered.members {
            fill(&mut sweeps, &gathered.chunks, &member.spans);
            for (sweep, rows) in sweeps.each() {
                let batch = batch(&schema, &self.wafers[wafer].key, member, sweep, rows);
                write(batch.map_err(io::Error::other)?)?;
            }
        }
        problems.extend(gathered.findings.problems);
        Ok((self.errors(problems), gathered.findings.notes.into_iter().collect()))
    }
}

fn batch(
    schema: &SchemaRef,
    wafer: &WaferKey,
    member: &Member,
    sweep: Sweep,
    rows: &Rows,
) -> Result<RecordBatch, ArrowError> {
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
            Field::Source => return None,
        })
    };
    RecordBatch::try_new(schema.clone(), Field::all().filter_map(column).collect())
}
