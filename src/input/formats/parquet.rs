//! Parquet files, read a row group or a column at a time.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{DataType, Schema};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder, RowSelection,
};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::statistics::Statistics;
use rayon::prelude::*;

use super::arrays::{self, MOST_ROWS};
use super::{Sink, guarded, pages};
use crate::input::Refusal;
use crate::input::context::Context;
use crate::input::field::Field;
use crate::input::table::{Binding, Cell, Column, Facts, Labels, Layout, Series, Table};

/// Points decoded at once into a column: few enough to stay in the processor's cache.
const BATCH_POINTS: usize = 8192;
/// Points in each table of a row group that is streamed.
const SLICE_POINTS: usize = 1 << 16;

pub struct ParquetFile {
    path: PathBuf,
    metadata: ArrowReaderMetadata,
    layout: Layout,
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("damaged or unfinished Parquet ({error}); write or copy the file again")
}

impl ParquetFile {
    pub fn open(path: &Path, context: &Context) -> Result<Self, Refusal> {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        let metadata = guarded(|| Self::metadata(&file, size))?;
        let fields = metadata.schema().fields();
        let names: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
        let layout = Layout::new(&names, &Facts::default(), context)?;
        Ok(Self { path: path.to_owned(), metadata, layout })
    }

    /// The footer, set to read text as dictionaries.
    fn metadata(file: &File, size: u64) -> Result<ArrowReaderMetadata, String> {
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let plain = ArrowReaderMetadata::load(file, options).map_err(damaged)?;
        for group in plain.metadata().row_groups() {
            let is_sound = |chunk: &ColumnChunkMetaData| {
                let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
                let fits = |bytes: i64| u64::try_from(bytes).is_ok_and(|bytes| bytes <= size);
                fits(start)
                    && fits(chunk.compressed_size())
                    && chunk.num_values() >= group.num_rows()
            };
            if !(0..=MOST_ROWS as i64).contains(&group.num_rows())
                || !group.columns().iter().all(is_sound)
            {
                return Err(damaged("its footer describes rows that it cannot hold"));
            }
        }
        let as_dictionary = |field: &Arc<arrow_schema::Field>| match field.data_type() {
            kind @ (DataType::Utf8 | DataType::Binary) => {
                let kind = DataType::Dictionary(DataType::Int32.into(), kind.clone().into());
                Arc::new(field.as_ref().clone().with_data_type(kind))
            }
            _ => field.clone(),
        };
        let schema =
            Schema::new(plain.schema().fields().iter().map(as_dictionary).collect::<Vec<_>>());
        let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
        Ok(ArrowReaderMetadata::try_new(plain.metadata().clone(), options).unwrap_or(plain))
    }

    pub fn groups(&self) -> usize {
        self.metadata.metadata().num_row_groups()
    }

    fn group(&self, group: usize) -> Result<&RowGroupMetaData, String> {
        let groups = self.metadata.metadata().row_groups();
        groups.get(group).ok_or_else(|| "it changed while it was being read".to_owned())
    }

    fn chunk<'a>(
        &self,
        group: &'a RowGroupMetaData,
        binding: &Binding,
    ) -> Option<&'a ColumnChunkMetaData> {
        let schema = self.metadata.parquet_schema();
        let is_its = |&leaf: &usize| schema.get_column_root_idx(leaf) == binding.column;
        group.columns().get((0..schema.num_columns()).find(is_its)?)
    }

    /// About how many points a row holds: more than 1 in the list layout.
    pub fn points_per_row(&self, group: usize) -> f64 {
        let Ok(group) = self.group(group) else { return 1.0 };
        let chunks = self.layout.bindings.iter().filter_map(|binding| self.chunk(group, binding));
        let values = chunks.map(ColumnChunkMetaData::num_values).max().unwrap_or(0);
        (values as f64 / group.num_rows().max(1) as f64).max(1.0)
    }

    /// Visits tables that hold only the lot and wafer of each row, from statistics where they suffice.
    pub fn scan_wafers(&self, index: usize, sink: Sink) -> Result<(), String> {
        let (group, layout) = (self.group(index)?, self.layout.wafers_only());
        let rows = group.num_rows() as u32;
        let constant = |binding| self.constant(group, binding, rows);
        match layout.bindings.iter().map(constant).collect() {
            Some(columns) => sink(layout.finish(columns, rows)?),
            None => self.stream(index, &layout, SLICE_POINTS, sink),
        }
    }

    /// Visits a row group in tables of bounded size.
    pub fn scan(&self, group: usize, sink: Sink) -> Result<(), String> {
        self.stream(group, &self.layout, self.rows_for(group, SLICE_POINTS), sink)
    }

    fn rows_for(&self, group: usize, points: usize) -> usize {
        (points as f64 / self.points_per_row(group)).ceil() as usize
    }

    fn stream(
        &self,
        group: usize,
        layout: &Layout,
        batch: usize,
        sink: Sink,
    ) -> Result<(), String> {
        let mut columns: Vec<usize> = layout.bindings.iter().map(|bound| bound.column).collect();
        columns.sort_unstable();
        columns.dedup();
        let place = |bound: &Binding| columns.partition_point(|&column| column < bound.column);
        let rows = 0..self.group(group)?.num_rows() as u32;
        guarded(|| {
            for batch in self.reader(group, &columns, rows, batch)? {
                sink(arrays::table(&batch.map_err(damaged)?, layout, place)?)?;
            }
            Ok(())
        })
    }

    /// Reads some rows of a row group, a column to a thread.
    pub fn read(&self, index: usize, rows: Range<u32>) -> Result<Table, String> {
        let (group, count) = (self.group(index)?, rows.len() as u32);
        let decode = |binding: &Binding| -> Result<Column, String> {
            if let Some(column) = self.constant(group, binding, count) {
                return Ok(column);
            }
            if let Some(column) = self.runs(group, binding, rows.clone()) {
                return Ok(column);
            }
            let points = (f64::from(count) * self.points_per_row(index)) as usize;
            let mut column = binding.empty_column(points);
            let batch = self.rows_for(index, BATCH_POINTS);
            for batch in self.reader(index, &[binding.column], rows.clone(), batch)? {
                arrays::append(&mut column, batch.map_err(damaged)?.column(0), binding)?;
            }
            Ok(column)
        };
        let bindings = self.layout.bindings.par_iter().with_max_len(1);
        let columns: Vec<_> = bindings.map(|binding| guarded(|| decode(binding))).collect();
        self.layout.finish(columns.into_iter().collect::<Result<_, _>>()?, count)
    }

    fn reader(
        &self,
        group: usize,
        columns: &[usize],
        rows: Range<u32>,
        batch: usize,
    ) -> Result<ParquetRecordBatchReader, String> {
        // Each reader opens the file anew, since clones of a handle share their position.
        let file = File::open(&self.path).map_err(|error| format!("cannot be read: {error}"))?;
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied());
        let mut builder =
            ParquetRecordBatchReaderBuilder::new_with_metadata(file, self.metadata.clone())
                .with_row_groups(vec![group])
                .with_projection(mask)
                .with_batch_size(batch);
        let all = self.group(group)?.num_rows() as usize;
        if rows.len() != all {
            let range = std::iter::once(rows.start as usize..rows.end as usize);
            builder = builder.with_row_selection(RowSelection::from_consecutive_ranges(range, all));
        }
        builder.build().map_err(damaged)
    }

    /// The column from its dictionary pages, if it is one that repeats.
    fn runs(
        &self,
        group: &RowGroupMetaData,
        binding: &Binding,
        rows: Range<u32>,
    ) -> Option<Column> {
        let kind = self.metadata.schema().field(binding.column).data_type();
        let is_held = !matches!(binding.field(), Field::Vgs | Field::Ids) && !kind.is_nested();
        let chunk = self.chunk(group, binding).filter(|_| is_held)?;
        let file = Arc::new(File::open(&self.path).ok()?);
        let pages = SerializedPageReader::new(file, chunk, group.num_rows() as usize, None).ok()?;
        pages::read(pages, (kind, chunk.column_descr().max_def_level() > 0), rows, binding)
    }

    /// The column, where its statistics prove that it holds one value.
    fn constant(&self, group: &RowGroupMetaData, binding: &Binding, rows: u32) -> Option<Column> {
        let kind = self.metadata.schema().field(binding.column).data_type();
        let statistics = self.chunk(group, binding)?.statistics().filter(|_| !kind.is_nested())?;
        let nulls = statistics.null_count_opt()?;
        let cell = if nulls == group.num_rows() as u64 {
            Cell::Null
        } else if nulls == 0 && statistics.min_bytes_opt()? == statistics.max_bytes_opt()? {
            let number = |value: f64| Cell::number(binding.meaning.convert(value));
            match (statistics, kind) {
                (Statistics::Int32(values), DataType::Int32) => {
                    number(f64::from(*values.min_opt()?))
                }
                (Statistics::Int64(values), DataType::Int64) => number(*values.min_opt()? as f64),
                // Bounds leave NaN out, so for floats they prove nothing without a count of it.
                (Statistics::Double(values), _) if statistics.nan_count_opt() == Some(0) => {
                    number(*values.min_opt()?)
                }
                (Statistics::ByteArray(values), DataType::Dictionary(..)) => {
                    binding.meaning.cell(values.min_opt()?.as_utf8().ok()?)?
                }
                _ => return None,
            }
        } else {
            return None;
        };
        if binding.field().is_label() {
            let mut labels = Labels::default();
            labels.push(cell, rows);
            return Some(Column::Labels(labels));
        }
        let mut series = Series::default();
        series.push(cell.value().unwrap_or(binding.fill), rows);
        Some(Column::Series(series))
    }
}
