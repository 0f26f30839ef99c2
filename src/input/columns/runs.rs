//! Columns held as runs of equal values, since all but the swept voltage and the current repeat.

use std::ops::Range;

use super::hash::QuickMap;
use crate::extract::assemble::equal_runs;
use crate::input::terms::Cell;

#[derive(Clone, Copy, Debug)]
pub struct Run<T> {
    /// The row after the run's last.
    pub end: u32,
    pub value: T,
}

#[derive(Clone, Debug, Default)]
pub struct Runs<T>(Vec<Run<T>>);

impl<T: Copy + PartialEq> Runs<T> {
    pub fn as_slice(&self) -> &[Run<T>] {
        &self.0
    }

    pub fn rows(&self) -> u32 {
        self.0.last().map_or(0, |run| run.end)
    }

    #[inline]
    pub fn push(&mut self, value: T, count: u32) {
        let end = self.rows() + count;
        match self.0.last_mut() {
            Some(last) if last.value == value => last.end = end,
            _ if count > 0 => self.0.push(Run { end, value }),
            _ => {}
        }
    }

    pub fn at(&self, row: u32) -> Option<T> {
        Some(self.0.get(self.0.partition_point(|run| run.end <= row))?.value)
    }

    /// Appends the values of `rows` to `out`.
    pub fn expand<U: Copy>(&self, rows: Range<u32>, out: &mut Vec<U>, convert: impl Fn(T) -> U) {
        let first = self.0.partition_point(|run| run.end <= rows.start);
        let mut at = rows.start;
        for run in &self.0[first..] {
            let end = run.end.min(rows.end);
            out.resize(out.len() + (end - at) as usize, convert(run.value));
            at = end;
            if at == rows.end {
                break;
            }
        }
    }
}

/// A column of few distinct values.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    pub cells: Vec<Cell>,
    /// Indices into `cells`.
    pub runs: Runs<u32>,
    known: QuickMap<Cell, u32>,
}

impl Labels {
    pub fn constant(cell: Cell, rows: u32) -> Self {
        let mut labels = Self::default();
        labels.push(cell, rows);
        labels
    }

    pub fn at(&self, row: u32) -> Option<&Cell> {
        self.runs.at(row).map(|index| self.cell(index))
    }

    /// Whether it changes too often to be a label, as a measured quantity does.
    pub fn is_restless(&self) -> bool {
        is_restless(self.cells.len(), self.runs.rows() as usize)
    }

    pub fn cell(&self, index: u32) -> &Cell {
        &self.cells[index as usize]
    }

    pub fn intern(&mut self, cell: Cell) -> u32 {
        *self.known.entry(cell).or_insert_with_key(|cell| {
            self.cells.push(cell.clone());
            self.cells.len() as u32 - 1
        })
    }

    pub fn push(&mut self, cell: Cell, count: u32) {
        let index = self.intern(cell);
        self.runs.push(index, count);
    }

    /// Repeats each row, so that row `i` ends at `ends[i]`.
    pub fn stretch(&mut self, ends: &[u32]) {
        for run in &mut self.runs.0 {
            run.end = ends[run.end as usize - 1];
        }
    }
}

/// A label holds for a curve, of four points at least. Shuffled rows show that only once there are
/// many, so the first thousand values are let pass.
pub fn is_restless(values: usize, rows: usize) -> bool {
    values > 1024 && 4 * values > rows
}

/// A column of measured numbers, where NaN is a missing one.
#[derive(Clone, Debug)]
pub enum Series {
    /// The numbers' bits, so that NaN repeats too.
    Held(Runs<u64>),
    Swept(Vec<f64>),
}

impl Default for Series {
    fn default() -> Self {
        Self::Held(Runs::default())
    }
}

impl Series {
    pub fn held(value: f64, rows: u32) -> Self {
        let mut series = Self::default();
        series.push(value, rows);
        series
    }

    pub fn is_null(&self) -> bool {
        self.constant().is_some_and(f64::is_nan)
    }

    pub fn rows(&self) -> u32 {
        match self {
            Self::Held(runs) => runs.rows(),
            Self::Swept(values) => values.len() as u32,
        }
    }

    #[inline]
    pub fn push(&mut self, value: f64, count: u32) {
        match self {
            Self::Swept(values) => values.resize(values.len() + count as usize, value),
            Self::Held(runs) => {
                runs.push(value.to_bits(), count);
                if runs.0.len() > 4096 && 2 * runs.0.len() > runs.rows() as usize {
                    *self = Self::Swept(self.to_vec());
                }
            }
        }
    }

    pub fn extend(&mut self, more: &[f64]) {
        match self {
            Self::Swept(values) => values.extend_from_slice(more),
            Self::Held(_) => {
                for run in equal_runs(more) {
                    self.push(run[0], run.len() as u32);
                }
            }
        }
    }

    /// Appends the values of `rows` to `out`.
    #[inline]
    pub fn copy(&self, rows: Range<u32>, out: &mut Vec<f64>) {
        match self {
            Self::Held(runs) => runs.expand(rows, out, f64::from_bits),
            Self::Swept(values) => {
                out.extend_from_slice(&values[rows.start as usize..rows.end as usize]);
            }
        }
    }

    pub fn to_vec(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.rows() as usize);
        self.copy(0..self.rows(), &mut values);
        values
    }

    /// The value of every row, where it is known without a search that they are equal.
    pub fn constant(&self) -> Option<f64> {
        match self {
            Self::Held(Runs(runs)) if runs.len() == 1 => Some(f64::from_bits(runs[0].value)),
            _ => None,
        }
    }
}

/// One of a file's columns, decoded.
#[derive(Debug)]
pub enum Column {
    Labels(Labels),
    Series(Series),
    /// A list in each row: all their values, and each list's length.
    Lists(Series, Vec<u32>),
}

/// Visits each stretch of rows over which no column changes, with each column's cell number.
pub fn for_each_stretch<const N: usize>(
    columns: [&Labels; N],
    mut visit: impl FnMut([u32; N], Range<u32>),
) {
    let mut rest = columns.map(|column| column.runs.as_slice());
    let mut start = 0;
    loop {
        let (mut cells, mut end) = ([0; N], u32::MAX);
        for (runs, cell) in rest.iter().zip(&mut cells) {
            let Some(run) = runs.first() else { return };
            (*cell, end) = (run.value, end.min(run.end));
        }
        visit(cells, start..end);
        for runs in &mut rest {
            *runs = &runs[usize::from(runs[0].end == end)..];
        }
        start = end;
    }
}
