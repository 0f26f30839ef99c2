//! One device's rows, copied together so that they stay in the processor's cache.

use std::ops::Range;

use super::Chunk;
use crate::device::Sweep;
use crate::extract::assemble::{Rows, Sweeps};
use crate::input::field::Field;

/// Consecutive rows of one device in a chunk.
#[derive(Clone, Debug)]
pub struct Span {
    pub chunk: u32,
    pub rows: Range<u32>,
    pub sweep: Option<Sweep>,
    /// The measurement that the rows belong to: a later one has a higher number.
    pub record: u32,
}

/// Appends a span to `to`, taking its `value` from the field given.
pub fn append(to: &mut Rows, chunk: &Chunk, span: &Span, value: Field) {
    let rows = || span.rows.clone();
    chunk.series(Field::Vgs).copy(rows(), &mut to.vgs);
    chunk.series(Field::Vds).copy(rows(), &mut to.vds);
    chunk.series(Field::Vbs).copy(rows(), &mut to.vbs);
    chunk.series(value).copy(rows(), &mut to.value);
    let flags = chunk.series(Field::Flagged);
    if flags.constant() != Some(0.0) {
        let mut values = Vec::new();
        flags.copy(rows(), &mut values);
        to.flagged.extend(values.iter().map(|flag| flag.abs() > 0.0));
    }
    to.flagged.resize(to.len(), false);
    to.record.resize(to.len(), span.record);
}

/// Replaces the rows in `sweeps` with those of `spans`.
pub fn fill(sweeps: &mut Sweeps, chunks: &[Chunk], spans: &[Span]) {
    sweeps.clear();
    for span in spans {
        let chunk = &chunks[span.chunk as usize];
        match span.sweep {
            Some(Sweep::IdVg) => append(&mut sweeps.idvg, chunk, span, Field::Ids),
            Some(Sweep::IdVd) => append(&mut sweeps.idvd, chunk, span, Field::Ids),
            Some(Sweep::Cgc) => append(&mut sweeps.cgc, chunk, span, Field::Cgc),
            None => append_unsorted(sweeps, chunk, span),
        }
    }
    sweeps.settle();
}

fn append_unsorted(sweeps: &mut Sweeps, chunk: &Chunk, span: &Span) {
    let is_null = |field| chunk.series(field).constant().is_some_and(f64::is_nan);
    if is_null(Field::Cgc) {
        return append(&mut sweeps.unsorted, chunk, span, Field::Ids);
    }
    let (mut currents, mut capacitances) = (Rows::default(), Rows::default());
    append(&mut currents, chunk, span, Field::Ids);
    append(&mut capacitances, chunk, span, Field::Cgc);
    for row in 0..currents.len() {
        let has_capacitance = !capacitances.value[row].is_nan() || is_null(Field::Ids);
        if has_capacitance {
            sweeps.cgc.push(&capacitances, row);
        }
        if !has_capacitance || !currents.value[row].is_nan() {
            sweeps.unsorted.push(&currents, row);
        }
    }
}
