//! Tables as Hive-partitioned Parquet: where each part is, and how it is written and read.

use std::error::Error;
use std::fmt::Write;
use std::fs::File;
use std::path::Path;

use arrow_array::{RecordBatch, RecordBatchReader, new_null_array};
use arrow_schema::{ArrowError, SchemaRef};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde::{Deserialize, Serialize};

use super::TableError;
use super::write::parquet_writer;
use crate::device::WaferKey;

/// Has a folder for each lot, with all that is no partition of a table.
pub const LOTS_DIR: &str = "_lots";
/// The one file of a partition. It is always replaced, so no scan can meet two generations.
pub const PART_FILE: &str = "waferfit-part.parquet";
/// How Hive writes a null.
const NULL_NAME: &str = "__HIVE_DEFAULT_PARTITION__";
/// File systems allow 255 bytes in a name.
const LONGEST_NAME: usize = 200;

/// Into which files a table is split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Split {
    /// `<table>/lot=…/wafer=…/`
    Wafer,
    /// `<table>/lot=…/`
    Lot,
    /// `_lots/lot=…/<table>.parquet`: the columns differ from lot to lot, so it is no table to scan.
    LotFolder,
}

impl Split {
    /// The file with this wafer's rows, from the result folder.
    pub fn file(self, table: &str, key: &WaferKey) -> String {
        let [lot, wafer] = [&key.lot, &key.wafer].map(|name| name.as_deref());
        match self {
            Self::Wafer => {
                format!("{table}/lot={}/wafer={}/{PART_FILE}", escaped(lot), escaped(wafer))
            }
            Self::Lot => format!("{table}/lot={}/{PART_FILE}", escaped(lot)),
            Self::LotFolder => format!("{}/{table}.parquet", lot_dir(lot)),
        }
    }
}

/// A lot's own folder, from the result folder.
pub fn lot_dir(lot: Option<&str>) -> String {
    format!("{LOTS_DIR}/lot={}", escaped(lot))
}

/// Only ASCII is escaped, since Spark does not decode `%C3%A9` as UTF-8.
fn escaped(name: Option<&str>) -> String {
    let Some(name) = name else { return NULL_NAME.to_owned() };
    let reads_as_null = name == NULL_NAME || name.eq_ignore_ascii_case("null");
    let mut text = String::new();
    for (at, letter) in name.char_indices() {
        if text.len() > LONGEST_NAME {
            return format!("{text}~{}", &blake3::hash(name.as_bytes()).to_hex()[..16]);
        }
        // Windows drops a dot at the end.
        let is_inner_dot = letter == '.' && at + 1 < name.len();
        let is_plain = letter.is_ascii_alphanumeric() || matches!(letter, '-' | '_');
        if (is_plain || is_inner_dot || !letter.is_ascii()) && !(reads_as_null && at == 0) {
            text.push(letter);
        } else {
            let _ = write!(text, "%{:02X}", letter as u32);
        }
    }
    text
}

/// Returns the file's size.
pub fn write_part(
    path: &Path,
    schema: &SchemaRef,
    batches: impl IntoIterator<Item = Result<RecordBatch, TableError>>,
) -> Result<u64, TableError> {
    let write = || -> Result<u64, Box<dyn Error>> {
        let mut writer = parquet_writer(File::create(path)?, schema)?;
        for batch in batches {
            writer.write(&conform(&batch?, schema)?)?;
        }
        Ok(writer.into_inner()?.metadata()?.len())
    };
    write().map_err(|error| TableError::new(path, error))
}

fn open(path: &Path) -> Result<ParquetRecordBatchReaderBuilder<File>, TableError> {
    let file = File::open(path).map_err(|error| {
        TableError::new(path, format!("{error}; the next run brings the folder into order"))
    })?;
    ParquetRecordBatchReaderBuilder::try_new(file).map_err(|error| TableError::new(path, error))
}

pub fn part_schema(path: &Path) -> Result<SchemaRef, TableError> {
    Ok(open(path)?.schema().clone())
}

/// The whole file as one batch.
pub fn read_part(path: &Path) -> Result<RecordBatch, TableError> {
    let file = open(path)?;
    let read = || -> Result<RecordBatch, Box<dyn Error>> {
        let rows = usize::try_from(file.metadata().file_metadata().num_rows())?;
        let mut reader = file.with_batch_size(rows.max(1)).build()?;
        Ok(reader.next().transpose()?.unwrap_or_else(|| RecordBatch::new_empty(reader.schema())))
    };
    read().map_err(|error| TableError::new(path, error))
}

/// The batch with the columns of `schema`. Those that it lacks are null.
pub fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    if batch.schema_ref() == schema {
        return Ok(batch.clone());
    }
    let columns = schema.fields().iter().map(|field| match batch.column_by_name(field.name()) {
        Some(column) => column.clone(),
        None => new_null_array(field.data_type(), batch.num_rows()),
    });
    RecordBatch::try_new(schema.clone(), columns.collect())
}
