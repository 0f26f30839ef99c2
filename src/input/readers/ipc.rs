//! Arrow IPC files and streams.

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::ArrowError;

use super::guard::guarded;
use super::sheet::{Emit, Part, Reader};
use super::source::Source;
use crate::input::terms::{Refusal, Vocabulary};

const FILE_MARK: &[u8] = b"ARROW1";
const STREAM_MARK: &[u8] = &[0xff; 4];

pub const READER: Reader =
    Reader::Bytes(|start| start.starts_with(FILE_MARK) || start.starts_with(STREAM_MARK), read);

fn read(source: &Source, _: &Vocabulary, emit: Emit) -> Result<(), Refusal> {
    let damaged = |error: ArrowError| {
        format!("damaged or unfinished Arrow IPC ({error}); write or copy the file again")
    };
    let stream = source.open()?;
    guarded(|| {
        let mut reader: Box<dyn RecordBatchReader> = match source.start().starts_with(FILE_MARK) {
            true => Box::new(FileReader::try_new(stream, None).map_err(damaged)?),
            false => Box::new(StreamReader::try_new(stream, None).map_err(damaged)?),
        };
        // A file with no rows is still judged by its columns.
        let first = reader.next().unwrap_or_else(|| Ok(RecordBatch::new_empty(reader.schema())));
        [first]
            .into_iter()
            .chain(reader)
            .try_for_each(|batch| emit(Part::Batch(batch.map_err(damaged)?)))
    })
}
