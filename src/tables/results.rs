//! Opens a result folder and its tables.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_ipc::reader::FileReader;
use arrow_schema::SchemaRef;

use super::{FORMAT_VERSION, MANIFEST_FILE, Manifest, TableRecord};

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
        let manifest: Manifest = serde_json::from_slice(&text)
            .map_err(|error| fail(format!("not a waferfit manifest: {error}")))?;
        if manifest.program != "waferfit" {
            return Err(fail("not a waferfit manifest".to_owned()));
        }
        if manifest.format_version > FORMAT_VERSION {
            return Err(fail(format!(
                "written in format {} by waferfit {}; upgrade to read it",
                manifest.format_version, manifest.program_version
            )));
        }
        let leaves_folder = |name: &String| name.starts_with('.') || name.contains(['/', '\\']);
        let files = manifest.files().map(|(name, _)| name);
        let mut names = files.chain(manifest.tables().map(|table| &table.name));
        if let Some(name) = names.find(|name| leaves_folder(name)) {
            return Err(fail(format!("`{name}` is not a table's name")));
        }
        drop(names);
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
}

impl StoredTable {
    pub fn new(dir: &Path, record: &TableRecord) -> Self {
        Self { path: dir.join(format!("{}.arrow", record.name)), record: record.clone() }
    }

    fn reader(&self) -> Result<FileReader<File>, TableError> {
        let file = File::open(&self.path).map_err(|error| TableError::new(&self.path, error))?;
        FileReader::try_new(file, None).map_err(|error| TableError::new(&self.path, error))
    }

    pub fn schema(&self) -> Result<SchemaRef, TableError> {
        Ok(self.reader()?.schema())
    }

    /// Reads one batch at a time, so that memory need not grow with the lot.
    pub fn batches(
        &self,
    ) -> Result<impl Iterator<Item = Result<RecordBatch, TableError>>, TableError> {
        let name_file = |error| TableError::new(&self.path, error);
        Ok(self.reader()?.map(move |batch| batch.map_err(name_file)))
    }

    /// The whole table as one batch.
    pub fn read(&self) -> Result<RecordBatch, TableError> {
        let batches = self.batches()?.collect::<Result<Vec<_>, _>>()?;
        arrow_select::concat::concat_batches(&self.schema()?, &batches)
            .map_err(|error| TableError::new(&self.path, error))
    }
}
