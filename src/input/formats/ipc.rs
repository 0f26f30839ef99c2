//! Arrow IPC files and streams.

use std::fs::File;
use std::path::Path;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::ArrowError;

use super::{Format, Sink, arrays, guarded};
use crate::input::Refusal;
use crate::input::context::Context;
use crate::input::table::{Facts, Layout, Table};

const SLICE_ROWS: usize = 1 << 16;

pub fn scan(path: &Path, format: Format, context: &Context, sink: Sink) -> Result<(), Refusal> {
    let damaged = |error: ArrowError| {
        format!("damaged or unfinished Arrow IPC ({error}); write or copy the file again")
    };
    let file = File::open(path)?;
    guarded(|| {
        let reader: Box<dyn RecordBatchReader> = match format {
            Format::ArrowFile => {
                Box::new(FileReader::try_new_buffered(file, None).map_err(damaged)?)
            }
            _ => Box::new(StreamReader::try_new_buffered(file, None).map_err(damaged)?),
        };
        let schema = reader.schema();
        let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        let layout = Layout::new(&names, &Facts::default(), context)?;
        for batch in reader {
            for slice in slices(&batch.map_err(damaged)?) {
                sink(arrays::table(&slice, &layout, |binding| binding.column)?)?;
            }
        }
        Ok(())
    })
}

pub fn slices(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let starts = (0..batch.num_rows()).step_by(SLICE_ROWS);
    starts.map(|start| batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start)))
}

pub fn batch_table(batch: &RecordBatch, context: &Context) -> Result<Table, Refusal> {
    let fields = batch.schema_ref().fields();
    let names: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
    let layout = Layout::new(&names, &Facts::default(), context)?;
    guarded(|| Ok(arrays::table(batch, &layout, |binding| binding.column)?))
}
