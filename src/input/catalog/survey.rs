//! Learns which wafers a file holds, and where.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use crate::device::WaferKey;
use crate::input::Refusal;
use crate::input::context::Context;
use crate::input::formats::{Format, ParquetFile};
use crate::input::table::Table;

/// With more wafers than this in a row group, one spill costs less than seeking to each.
const MOST_SELECTED: usize = 8;

/// Where some of a wafer's rows are in a file.
#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    /// The file holds no other wafer.
    Whole,
    /// Consecutive rows of a Parquet row group.
    Rows { group: usize, rows: Range<u32> },
    /// A batch in memory that holds no other wafer.
    Batch { group: usize },
    /// Among other wafers' rows, in this row group or, without one, in the file.
    Mixed { group: Option<usize> },
}

#[derive(Default)]
pub struct Surveyed {
    /// Each wafer's places, in the file's order, with their numbers of points.
    pub places: Vec<(WaferKey, Place, u64)>,
    /// The footer of a file of many wafers, which is too large to parse again for each.
    pub parquet: Option<Arc<ParquetFile>>,
    pub notes: Vec<String>,
}

/// For each wafer, the span from its first row to its last, and how many rows are its own.
#[derive(Default)]
struct Census {
    rows: u64,
    wafers: BTreeMap<WaferKey, (Range<u64>, u64)>,
}

impl Census {
    fn count(&mut self, table: &Table) -> Result<(), String> {
        let mut found: Vec<(Range<u64>, u64)> = Vec::new();
        let keys = table.for_each_wafer(|wafer, rows| {
            let rows = self.rows + u64::from(rows.start)..self.rows + u64::from(rows.end);
            if wafer == found.len() {
                found.push((rows.clone(), 0));
            }
            found[wafer].0.end = rows.end;
            found[wafer].1 += rows.end - rows.start;
        });
        for (key, (span, rows)) in keys.into_iter().zip(found) {
            let known = self.wafers.entry(key).or_insert((span.clone(), 0));
            known.0.end = span.end;
            known.1 += rows;
        }
        self.rows += u64::from(table.rows);
        Ok(())
    }
}

pub fn survey(path: &Path, format: Format, context: &Context) -> Result<Surveyed, Refusal> {
    let mut surveyed = Surveyed::default();
    if format == Format::Parquet {
        let file = ParquetFile::open(path, context)?;
        let groups: Vec<_> =
            (0..file.groups()).into_par_iter().map(|at| places(&file, at)).collect();
        for places in groups {
            surveyed.places.extend(places?);
        }
        if surveyed.places.windows(2).any(|pair| pair[0].0 != pair[1].0) {
            surveyed.parquet = Some(Arc::new(file));
        }
    } else {
        let mut census = Census::default();
        surveyed.notes = format.scan(path, context, &mut |table| census.count(&table))?;
        let place =
            if census.wafers.len() == 1 { Place::Whole } else { Place::Mixed { group: None } };
        let wafers = census.wafers.into_iter();
        surveyed.places = wafers.map(|(key, (_, rows))| (key, place.clone(), rows)).collect();
    }
    Ok(surveyed)
}

pub fn batch_places(table: &Table, group: usize) -> Result<Vec<(WaferKey, Place, u64)>, String> {
    let mut census = Census::default();
    census.count(table)?;
    let is_alone = census.wafers.len() == 1;
    let place = if is_alone { Place::Batch { group } } else { Place::Mixed { group: Some(group) } };
    Ok(census.wafers.into_iter().map(|(key, (_, rows))| (key, place.clone(), rows)).collect())
}

fn places(file: &ParquetFile, group: usize) -> Result<Vec<(WaferKey, Place, u64)>, String> {
    let mut census = Census::default();
    file.scan_wafers(group, &mut |table| census.count(&table))?;
    let points_per_row = file.points_per_row(group);
    let are_few = census.wafers.len() <= MOST_SELECTED;
    let place = |(key, (span, rows)): (WaferKey, (Range<u64>, u64))| {
        let place = match are_few && span.end - span.start == rows {
            true => Place::Rows { group, rows: span.start as u32..span.end as u32 },
            false => Place::Mixed { group: Some(group) },
        };
        (key, place, (rows as f64 * points_per_row) as u64)
    };
    Ok(census.wafers.into_iter().map(place).collect())
}
