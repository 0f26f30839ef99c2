//! Rows of result tables, wherever those are.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{RecordBatch, UInt32Array};

use super::PlotError;
use crate::device::{Status, WaferKey};
use crate::tables::{Cell, Manifest, StoredTable};

#[derive(Clone, Copy)]
pub enum Tables<'a> {
    Folder(&'a Path),
    Memory(&'a HashMap<String, RecordBatch>),
}

impl<'a> Tables<'a> {
    pub fn dir(self) -> Option<&'a Path> {
        if let Self::Folder(dir) = self { Some(dir) } else { None }
    }

    /// A table that the run did not write has no batches.
    pub fn each_batch(
        self,
        manifest: &Manifest,
        name: &str,
        mut take: impl FnMut(&RecordBatch) -> Result<(), PlotError>,
    ) -> Result<(), PlotError> {
        match (self, manifest.tables().find(|table| table.name == name)) {
            (Self::Memory(batches), _) => batches.get(name).into_iter().try_for_each(take),
            (Self::Folder(dir), Some(record)) => {
                StoredTable::new(dir, record).batches()?.try_for_each(|batch| take(&batch?))
            }
            (Self::Folder(_), None) => Ok(()),
        }
    }
}

/// A copy of some rows, which lets the rest of their batch go.
pub fn copied(batch: &RecordBatch, rows: impl IntoIterator<Item = usize>) -> RecordBatch {
    let indices: UInt32Array = rows.into_iter().map(|row| row as u32).collect();
    arrow_select::take::take_record_batch(batch, &indices).unwrap_or_else(|_| batch.slice(0, 0))
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DieKey {
    pub wafer: WaferKey,
    pub position: [Option<i32>; 2],
}

impl DieKey {
    pub fn at(batch: &RecordBatch, row: usize) -> Self {
        let [lot, wafer, x, y] =
            ["lot", "wafer", "die_x", "die_y"].map(|name| Cell::named(batch, name, row));
        let [lot, wafer] = [lot, wafer].map(|name| name.text().map(Arc::from));
        Self {
            wafer: WaferKey { lot, wafer },
            position: [x, y].map(|at| Some(at.number()? as i32)),
        }
    }
}

/// One row of a step's main table, with its measured signs.
#[derive(Clone)]
pub struct Row {
    pub step: Arc<str>,
    batch: RecordBatch,
}

impl Row {
    pub fn new(step: &Arc<str>, batch: &RecordBatch, row: usize) -> Self {
        Self { step: step.clone(), batch: copied(batch, [row]) }
    }

    pub fn batch(&self) -> &RecordBatch {
        &self.batch
    }

    pub fn cell(&self, name: &str) -> Cell<'_> {
        Cell::named(&self.batch, name, 0)
    }

    pub fn die(&self) -> DieKey {
        DieKey::at(&self.batch, 0)
    }

    pub fn status(&self) -> Status {
        self.cell("status").text().and_then(Status::parse).unwrap_or(Status::Ok)
    }
}
