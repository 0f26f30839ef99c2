//! Rows of the measurement table, in the one form that every format is read into.

mod cell;
mod columns;
mod hash;
mod layout;
mod names;

use std::ops::Range;

pub use cell::{Cell, Facts};
pub use columns::{Column, Labels, Runs, Series};
pub use hash::QuickMap;
pub use layout::{Binding, Layout, channel, same_name};
pub use names::{Meaning, hints_at_body, mappable, recognise};

use super::field::{Field, LABELS, SERIES};
use crate::device::WaferKey;

/// Consecutive points of one file. Every column has `rows` rows.
#[derive(Debug, Default)]
pub struct Table {
    pub rows: u32,
    pub labels: [Labels; LABELS],
    pub series: [Series; SERIES],
    /// Which measurement of the file this is, where the file holds several.
    pub record: u32,
    /// What is wrong with rows that were left out.
    pub problems: Vec<String>,
}

impl Table {
    /// Visits each stretch of rows of one wafer.
    pub fn for_each_wafer(&self, mut visit: impl FnMut(usize, Range<u32>)) -> Vec<WaferKey> {
        let (lots, wafers) =
            (&self.labels[Field::Lot as usize], &self.labels[Field::Wafer as usize]);
        let mut keys = Vec::new();
        let mut known = QuickMap::default();
        for_each_stretch([lots, wafers], |cells, rows| {
            let index = *known.entry(cells).or_insert_with(|| {
                let (lot, wafer) = (lots.cell(cells[0]).name(), wafers.cell(cells[1]).name());
                let key = WaferKey { lot, wafer };
                keys.iter().position(|other| *other == key).unwrap_or_else(|| {
                    keys.push(key);
                    keys.len() - 1
                })
            });
            visit(index, rows);
        });
        keys
    }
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
