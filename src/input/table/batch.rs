//! Typed columns, from Arrow or Parquet, as tables.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};

use super::context::Context;
use super::layout::{Layout, Unfit};
use super::measurements::{Origin, Sink, Table};
use super::resemblance::SAMPLE_ROWS;
use super::{groups, sheet};
use crate::input::columns::arrays;
use crate::input::readers::text::Row;
use crate::input::readers::{ParquetFile, Sheet};
use crate::input::terms::{Notes, Refusal};

const SLICE_ROWS: usize = 1 << 16;

pub fn slices(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let starts = (0..batch.num_rows()).step_by(SLICE_ROWS);
    starts.map(|start| batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start)))
}

/// `None` for curves side by side, which are read as text is.
fn layout(names: &[&str], record: u32, context: &Context) -> Option<Result<Layout, Unfit>> {
    let is_plain = groups::split(names, |_| true, context.rules).is_none();
    is_plain
        .then(|| Layout::new(names, &context.path, Origin { record, ..Origin::default() }, context))
}

pub fn read(
    batch: &RecordBatch,
    record: u32,
    context: &Context,
    notes: &mut Notes,
    sink: Sink,
) -> Result<(), Refusal> {
    let names: Vec<&str> =
        batch.schema_ref().fields().iter().map(|field| field.name().as_str()).collect();
    let Some(layout) = layout(&names, record, context) else {
        let names = names.iter().map(|&name| name.to_owned()).collect();
        let text = Sheet {
            place: "row".to_owned(),
            ..Sheet::from_rows(names, as_text(batch, usize::MAX))
        };
        return if batch.num_rows() == 0 {
            Ok(())
        } else {
            sheet::read(&text, record, context, notes, sink)
        };
    };
    let layout = layout
        .map_err(|unfit| sheet::refusal(unfit, &names, &as_text(batch, SAMPLE_ROWS), context))?;
    for slice in slices(batch) {
        let columns = arrays::columns(&slice, &layout.bindings, |binding| binding.column)?;
        sink(layout.finish(columns, slice.num_rows() as u32)?)?;
    }
    Ok(())
}

fn as_text(batch: &RecordBatch, most_rows: usize) -> Vec<Row> {
    let options = FormatOptions::default();
    let columns: Vec<_> = batch
        .columns()
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).ok())
        .collect();
    let row = |at: usize| {
        let text =
            |column: &Option<ArrayFormatter>| column.as_ref()?.value(at).try_to_string().ok();
        Row::new(at + 1, columns.iter().map(|column| text(column).unwrap_or_default()))
    };
    (0..batch.num_rows().min(most_rows)).map(row).collect()
}

/// A Parquet measurement table, of which any rows can be read without the others.
pub struct Columnar {
    file: ParquetFile,
    layout: Layout,
}

impl Columnar {
    /// `None` if its columns are not a measurement table's. Reading it in order then says why.
    pub fn new(file: ParquetFile, context: &Context) -> Option<Self> {
        let layout = layout(&file.names(), 0, context)?.ok()?;
        Some(Self { file, layout })
    }

    pub fn groups(&self) -> usize {
        self.file.groups()
    }

    /// About how many points a row holds: more than 1 in the list layout.
    pub fn points_per_row(&self, group: usize) -> f64 {
        self.file.points_per_row(group, &self.layout.bindings)
    }

    /// Visits tables that hold only the lot and wafer of each row.
    pub fn scan_wafers(&self, group: usize, sink: Sink) -> Result<(), String> {
        self.scan_as(&self.layout.wafers_only(), group, sink)
    }

    /// Visits a row group in tables of bounded size.
    pub fn scan(&self, group: usize, sink: Sink) -> Result<(), String> {
        self.scan_as(&self.layout, group, sink)
    }

    fn scan_as(&self, layout: &Layout, group: usize, sink: Sink) -> Result<(), String> {
        self.file
            .scan(group, &layout.bindings, &mut |columns, rows| sink(layout.finish(columns, rows)?))
    }

    pub fn read(&self, group: usize, rows: Range<u32>) -> Result<Table, String> {
        let columns = self.file.read(group, rows.clone(), &self.layout.bindings)?;
        self.layout.finish(columns, rows.len() as u32)
    }
}
