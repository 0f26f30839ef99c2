//! Columns held as runs of equal values, since all but the swept voltage and the current repeat.

use crate::extract::assemble::equal_runs;
use std::ops::Range;

use super::{Cell, QuickMap};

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
