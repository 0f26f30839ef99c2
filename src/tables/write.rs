//! Writes tables to files.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_ipc::writer::FileWriter;
use arrow_schema::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde::{Deserialize, Serialize};

use super::TableError;
use super::text::CsvWriter;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    #[default]
    Arrow,
    Parquet,
    Csv,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Arrow => "arrow",
            Self::Parquet => "parquet",
            Self::Csv => "csv",
        }
    }

    /// The files of one table. Arrow is always among them, since the other commands read it.
    pub fn files(self, table: &str) -> impl Iterator<Item = (Self, String)> {
        let formats = [Self::Arrow].into_iter().chain((self != Self::Arrow).then_some(self));
        formats.map(move |format| (format, format!("{table}.{}", format.extension())))
    }
}

pub(super) fn parquet_writer(
    file: File,
    schema: &SchemaRef,
) -> parquet::errors::Result<ArrowWriter<File>> {
    // A row group is held in memory until it is full.
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_row_count(Some(1 << 16));
    ArrowWriter::try_new(file, schema.clone(), Some(properties.build()))
}

enum Encoder {
    Arrow(Box<FileWriter<BufWriter<File>>>),
    Parquet(Box<ArrowWriter<File>>),
    Csv(CsvWriter),
}

impl Encoder {
    fn create(format: Format, path: &Path, schema: &SchemaRef) -> Result<Self, Box<dyn Error>> {
        let file = File::create(path)?;
        Ok(match format {
            Format::Arrow => Self::Arrow(
                FileWriter::try_new(BufWriter::with_capacity(1 << 18, file), schema)?.into(),
            ),
            Format::Csv => Self::Csv(CsvWriter::new(file, schema)?),
            Format::Parquet => Self::Parquet(parquet_writer(file, schema)?.into()),
        })
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<(), Box<dyn Error>> {
        match self {
            Self::Arrow(writer) => Ok(writer.write(batch)?),
            Self::Parquet(writer) => Ok(writer.write(batch)?),
            Self::Csv(writer) => writer.write(batch),
        }
    }

    /// Returns the file's size.
    fn finish(self) -> Result<u64, Box<dyn Error>> {
        let file = match self {
            Self::Arrow(writer) => writer.into_inner()?.into_inner()?,
            Self::Parquet(writer) => writer.into_inner()?,
            Self::Csv(writer) => writer.finish()?,
        };
        Ok(file.metadata()?.len())
    }
}

/// Writes one table, batch by batch, to each of its files.
pub struct TableWriter {
    encoders: Vec<(String, PathBuf, Encoder)>,
    pub rows: usize,
}

impl TableWriter {
    pub fn create(
        dir: &Path,
        table: &str,
        format: Format,
        schema: &SchemaRef,
    ) -> Result<Self, TableError> {
        let encoders = format.files(table).map(|(format, name)| {
            let path = dir.join(&name);
            let encoder = Encoder::create(format, &path, schema)
                .map_err(|error| TableError::new(&path, error))?;
            Ok((name, path, encoder))
        });
        Ok(Self { encoders: encoders.collect::<Result<_, _>>()?, rows: 0 })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<(), TableError> {
        self.rows += batch.num_rows();
        for (_, path, encoder) in self.encoders.iter_mut().filter(|_| batch.num_rows() > 0) {
            encoder.write(batch).map_err(|error| TableError::new(path, error))?;
        }
        Ok(())
    }

    /// The names of the files, with their sizes.
    pub fn finish(self) -> Result<BTreeMap<String, u64>, TableError> {
        let finish = |(name, path, encoder): (String, PathBuf, Encoder)| {
            Ok((name, encoder.finish().map_err(|error| TableError::new(&path, error))?))
        };
        self.encoders.into_iter().map(finish).collect()
    }
}

/// Writes a file that appears whole or not at all, creating its folder if need be.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> io::Result<()> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    // `File::create_new` gives the permissions of the user's umask, where `tempfile` gives 0600.
    let draft = tempfile::Builder::new()
        .prefix(".draft-")
        .make_in(folder, |path| File::create_new(path))?;
    let mut out = BufWriter::new(draft.as_file());
    write(&mut out)?;
    out.flush()?;
    drop(out);
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}
