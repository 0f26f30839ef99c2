//! One device's rows, copied together so that they stay in the processor's cache.

use std::ops::Range;

use super::Chunk;
use crate::device::Sweep;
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

/// The rows of one kind of sweep, as measured.
#[derive(Clone, Default)]
pub struct Rows {
    pub vgs: Vec<f64>,
    pub vds: Vec<f64>,
    pub vbs: Vec<f64>,
    /// Ids or Cgc.
    pub value: Vec<f64>,
    pub flagged: Vec<bool>,
    pub record: Vec<u32>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.value.len()
    }

    pub fn clear(&mut self) {
        for column in [&mut self.vgs, &mut self.vds, &mut self.vbs, &mut self.value] {
            column.clear();
        }
        self.flagged.clear();
        self.record.clear();
    }

    /// Appends a span, taking `value` from the field given.
    pub fn append(&mut self, chunk: &Chunk, span: &Span, value: Field) {
        let rows = || span.rows.clone();
        chunk.series(Field::Vgs).copy(rows(), &mut self.vgs);
        chunk.series(Field::Vds).copy(rows(), &mut self.vds);
        chunk.series(Field::Vbs).copy(rows(), &mut self.vbs);
        chunk.series(value).copy(rows(), &mut self.value);
        let flags = chunk.series(Field::Flagged);
        if flags.constant() != Some(0.0) {
            let mut values = Vec::new();
            flags.copy(rows(), &mut values);
            self.flagged.extend(values.iter().map(|flag| flag.abs() > 0.0));
        }
        self.flagged.resize(self.len(), false);
        self.record.resize(self.len(), span.record);
    }

    pub fn push(&mut self, other: &Self, row: usize) {
        self.vgs.push(other.vgs[row]);
        self.vds.push(other.vds[row]);
        self.vbs.push(other.vbs[row]);
        self.value.push(other.value[row]);
        self.flagged.push(other.flagged[row]);
        self.record.push(other.record[row]);
    }
}

/// A device's rows by kind of sweep.
#[derive(Default)]
pub struct Sweeps {
    pub idvg: Rows,
    pub idvd: Rows,
    pub cgc: Rows,
    /// I-V rows that do not say what was swept.
    unsorted: Rows,
}

impl Sweeps {
    pub fn each(&self) -> [(Sweep, &Rows); 3] {
        [(Sweep::IdVg, &self.idvg), (Sweep::IdVd, &self.idvd), (Sweep::Cgc, &self.cgc)]
    }

    pub fn fill(&mut self, chunks: &[Chunk], spans: &[Span]) {
        for rows in [&mut self.idvg, &mut self.idvd, &mut self.cgc, &mut self.unsorted] {
            rows.clear();
        }
        for span in spans {
            let chunk = &chunks[span.chunk as usize];
            match span.sweep {
                Some(Sweep::IdVg) => self.idvg.append(chunk, span, Field::Ids),
                Some(Sweep::IdVd) => self.idvd.append(chunk, span, Field::Ids),
                Some(Sweep::Cgc) => self.cgc.append(chunk, span, Field::Cgc),
                None => self.append_unsorted(chunk, span),
            }
        }
        // Source and drain are tied in a C-V measurement, so a file need not record Vds.
        self.cgc.vds.iter_mut().filter(|vds| vds.is_nan()).for_each(|vds| *vds = 0.0);
        if self.unsorted.len() > 0 {
            super::sweeps::sort(&self.unsorted, &mut self.idvg, &mut self.idvd);
        }
    }

    fn append_unsorted(&mut self, chunk: &Chunk, span: &Span) {
        let is_null = |field| chunk.series(field).constant().is_some_and(f64::is_nan);
        if is_null(Field::Cgc) {
            return self.unsorted.append(chunk, span, Field::Ids);
        }
        let (mut currents, mut capacitances) = (Rows::default(), Rows::default());
        currents.append(chunk, span, Field::Ids);
        capacitances.append(chunk, span, Field::Cgc);
        for row in 0..currents.len() {
            let has_capacitance = !capacitances.value[row].is_nan() || is_null(Field::Ids);
            if has_capacitance {
                self.cgc.push(&capacitances, row);
            }
            if !has_capacitance || !currents.value[row].is_nan() {
                self.unsorted.push(&currents, row);
            }
        }
    }
}
