//! A measurement table that is in memory. It counts as one file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::survey;
use super::{Catalog, Piece, Source, Spill, WaferEntry};
use crate::input::context::{Context, Rules};
use crate::input::formats::{Format, batch_table, slices};
use crate::input::table::Table;
use crate::input::{InputError, InputOptions, Refusal};

/// Stands for the table's path in messages.
pub const TABLE_IN_MEMORY: &str = "<table>";

impl Catalog {
    /// Finds the wafers in record batches. Nothing is written to disk, now or when they are loaded.
    pub fn of_batches(
        options: &InputOptions,
        batches: Vec<RecordBatch>,
    ) -> Result<Self, InputError> {
        let path = PathBuf::from(TABLE_IN_MEMORY);
        let error = |problem| InputError { path: path.clone(), problem };
        let rules = Rules::new(options)?;
        let mut catalog = Self {
            files: vec![path.clone()],
            stamps: vec![None],
            unreadable: Vec::new(),
            notes: rules.devices.note.iter().cloned().collect(),
            wafers: Vec::new(),
            rules,
            root: PathBuf::new(),
            sources: vec![Source { format: Format::ArrowStream, parquet: None }],
            spill: Some(Spill::in_memory()),
            batches: batches.iter().flat_map(slices).collect(),
        };
        let survey = |group| survey::batch_places(&catalog.batch(group)?, group);
        let places: Vec<_> = (0..catalog.batches.len()).into_par_iter().map(survey).collect();
        let mut wafers = BTreeMap::new();
        for places in places {
            for (key, place, points) in places.map_err(error)? {
                let wafer = wafers.entry(key).or_insert_with_key(|key| WaferEntry {
                    key: key.clone(),
                    files: vec![0],
                    points: 0,
                    pieces: Vec::new(),
                });
                wafer.points += points;
                wafer.pieces.push(Piece { file: 0, place, spilled: None });
            }
        }
        catalog.wafers = wafers.into_values().collect();
        if catalog.wafers.is_empty() {
            Err(error("it has no rows".to_owned()))
        } else {
            Ok(catalog)
        }
    }

    pub(super) fn batch(&self, group: usize) -> Result<Table, String> {
        let context = Context { rules: &self.rules, path: Default::default(), unmatched: false };
        batch_table(&self.batches[group], &context).map_err(Refusal::into_problem)
    }
}
