//! Opens a result folder and its tables.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_ipc::reader::FileReader;
use arrow_schema::{Schema, SchemaRef};

use super::{
    MANIFEST_FILE, Manifest, PARTITIONED_FORMAT, Split, TableRecord, conform, part_schema,
    read_part,
};

#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct TableError {
    pub path: PathBuf,
    pub problem: String,
}

impl TableError {
    pub fn new(path: &Path, problem: impl ToString) -> Self {
        Self { path: path.to_owned(), problem: problem.to_string() }
    }
}

/// Whether a file of this name stays inside its folder.
pub fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('.') && !name.contains(['/', '\\'])
}

/// A published run.
#[derive(Clone, Debug)]
pub struct Results {
    pub dir: PathBuf,
    pub manifest: Manifest,
}

impl Results {
    pub fn open(dir: &Path) -> Result<Self, TableError> {
        let path = dir.join(MANIFEST_FILE);
        let fail = |problem: String| TableError::new(&path, problem);
        let text = fs::read(&path).map_err(|error| {
            fail(format!("{error}; give the folder that `waferfit run --out` wrote"))
        })?;
        let mut manifest: Manifest = serde_json::from_slice(&text)
            .map_err(|error| fail(format!("not a waferfit manifest: {error}")))?;
        if manifest.program != "waferfit" {
            return Err(fail("not a waferfit manifest".to_owned()));
        }
        if manifest.format_version > PARTITIONED_FORMAT {
            return Err(fail(format!(
                "written in format {} by waferfit {}; upgrade to read it",
                manifest.format_version, manifest.program_version
            )));
        }
        let files = manifest.files().map(|(name, _)| name);
        let mut names = files.chain(manifest.tables().map(|table| &table.name));
        if let Some(name) = names.find(|name| !is_plain_name(name)) {
            return Err(fail(format!("`{name}` is not a table's name")));
        }
        drop(names);
        manifest.locate_partitions();
        Ok(Self { dir: dir.to_owned(), manifest })
    }

    /// The table `<step id>` or `<step id>.<name>`, if the run wrote it.
    pub fn table(&self, name: &str) -> Option<StoredTable> {
        let record = self.manifest.tables().find(|table| table.name == name)?;
        Some(StoredTable::new(&self.dir, record))
    }
}

/// A table on disk, with one batch for each wafer that has rows.
#[derive(Clone, Debug)]
pub struct StoredTable {
    pub path: PathBuf,
    pub record: TableRecord,
    /// The Parquet files of a table that is split, in the order of its rows.
    parts: Arc<[PathBuf]>,
}

type Batches<'a> = Box<dyn Iterator<Item = Result<RecordBatch, TableError>> + Send + 'a>;

impl StoredTable {
    pub fn new(dir: &Path, record: &TableRecord) -> Self {
        Self::with_parts(dir, record, |file| dir.join(file))
    }

    /// `locate` says where each file of a table that is split is to be found.
    pub fn with_parts(dir: &Path, record: &TableRecord, locate: impl Fn(&str) -> PathBuf) -> Self {
        let Some(split) = record.split else {
            let path = dir.join(format!("{}.arrow", record.name));
            return Self { path, record: record.clone(), parts: Arc::default() };
        };
        let parts = record.wafers.chunk_by(|a, b| split != Split::Wafer && a.lot == b.lot);
        let parts = parts.map(|wafers| locate(&split.file(&record.name, &wafers[0])));
        Self { path: dir.join(&record.name), record: record.clone(), parts: parts.collect() }
    }

    fn reader(&self) -> Result<FileReader<File>, TableError> {
        let file = File::open(&self.path).map_err(|error| TableError::new(&self.path, error))?;
        FileReader::try_new(file, None).map_err(|error| TableError::new(&self.path, error))
    }

    pub fn schema(&self) -> Result<SchemaRef, TableError> {
        let Some(split) = self.record.split else { return Ok(self.reader()?.schema()) };
        let differing = if split == Split::LotFolder { self.parts.len() } else { 1 };
        let mut schemas = self.parts.iter().take(differing).map(|part| part_schema(part));
        let first =
            schemas.next().ok_or_else(|| TableError::new(&self.path, "it has no partitions"));
        schemas.try_fold(first??, |all, next| match next? {
            next if next == all => Ok(all),
            next => Schema::try_merge([(*all).clone(), (*next).clone()])
                .map(Arc::new)
                .map_err(|error| TableError::new(&self.path, error)),
        })
    }

    /// Reads one batch at a time, so that memory need not grow with the lot.
    pub fn batches(&self) -> Result<Batches<'_>, TableError> {
        let name_file = |error| TableError::new(&self.path, error);
        if self.record.split.is_none() {
            return Ok(Box::new(self.reader()?.map(move |batch| batch.map_err(name_file))));
        }
        let schema = self.schema()?;
        let read = move |part: &PathBuf| {
            conform(&read_part(part)?, &schema).map_err(|error| TableError::new(part, error))
        };
        let batches = self.parts.iter().map(read);
        Ok(Box::new(batches.filter(|batch| !batch.as_ref().is_ok_and(|it| it.num_rows() == 0))))
    }

    /// The whole table as one batch.
    pub fn read(&self) -> Result<RecordBatch, TableError> {
        let batches = self.batches()?.collect::<Result<Vec<_>, _>>()?;
        arrow_select::concat::concat_batches(&self.schema()?, &batches)
            .map_err(|error| TableError::new(&self.path, error))
    }
}
