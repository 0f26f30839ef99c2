//! A run's tables.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::{Error, ErrorKind};
use crate::pipeline::absolute;
use crate::steps::suggest;
use crate::tables::{self, Manifest, StoredTable, TableError};

/// The tables of one run. Those in a folder are read when they are asked for.
///
/// A table's name is its step's id, such as `vt`, or `<id>.<name>` for a further one, such as
/// `rsd.lines`. `Display` gives the command's summary of the run.
#[derive(Clone, Debug)]
pub struct Results {
    manifest: Manifest,
    place: Place,
}

#[derive(Clone, Debug)]
enum Place {
    Folder(PathBuf),
    Memory(HashMap<String, RecordBatch>),
}

impl Results {
    /// Opens the folder that a run wrote, in this version or an earlier one.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, Error> {
        let found = tables::Results::open(dir.as_ref()).map_err(Error::of_table)?;
        Ok(Self::in_folder(found.manifest, &found.dir))
    }

    pub(super) fn in_folder(manifest: Manifest, dir: &Path) -> Self {
        Self { manifest, place: Place::Folder(absolute(dir)) }
    }

    /// Reads every table, so that the folder can go.
    pub(super) fn in_memory(manifest: Manifest, dir: &Path) -> Result<Self, Error> {
        let read = |record: &tables::TableRecord| {
            Ok((record.name.clone(), StoredTable::new(dir, record).read()?))
        };
        let batches = manifest.tables().map(read).collect::<Result<_, _>>();
        Ok(Self { place: Place::Memory(batches.map_err(Error::of_table)?), manifest })
    }

    /// The folder; `None` for a run that was given none.
    pub fn dir(&self) -> Option<&Path> {
        match &self.place {
            Place::Folder(dir) => Some(dir),
            Place::Memory(_) => None,
        }
    }

    /// The tables' names, in the order run.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.manifest.tables().map(|table| table.name.as_str())
    }

    /// A whole table. It is an error if a different run has since replaced the folder's results.
    pub fn table(&self, name: &str) -> Result<RecordBatch, Error> {
        self.read(name, RecordBatch::clone, StoredTable::read)
    }

    /// A table's columns, without its rows. A field's `unit` is in its metadata.
    pub fn schema(&self, name: &str) -> Result<SchemaRef, Error> {
        self.read(name, RecordBatch::schema, StoredTable::schema)
    }

    fn read<T>(
        &self,
        name: &str,
        from_memory: fn(&RecordBatch) -> T,
        from_file: fn(&StoredTable) -> Result<T, TableError>,
    ) -> Result<T, Error> {
        let missing = || {
            let hint = suggest(name, self.names());
            Error::new(
                ErrorKind::NoSuchTable,
                format!("the results have no table `{name}`; {hint}"),
            )
        };
        let dir = match &self.place {
            Place::Memory(batches) => {
                return batches.get(name).map(from_memory).ok_or_else(missing);
            }
            Place::Folder(dir) => dir,
        };
        let record = self.manifest.tables().find(|table| table.name == name).ok_or_else(missing)?;
        let found = from_file(&StoredTable::new(dir, record));
        // Looked at after the table, so that a run which publishes in between is caught too.
        let present = tables::Results::open(dir).map_err(Error::of_table)?;
        if !present.manifest.has_same_tables(&self.manifest) {
            let problem = "a different run has replaced these results; open the folder again";
            return Err(Error::of_table(TableError::new(dir, problem)));
        }
        found.map_err(Error::of_table)
    }

    /// What the run assumed or passed over.
    pub fn notes(&self) -> &[String] {
        &self.manifest.notes
    }

    /// Each input file that could not be read, or not wholly, and why. The command's exit status is
    /// 3 if there is any.
    pub fn unreadable(&self) -> impl Iterator<Item = (&Path, &str)> {
        self.manifest.unreadable.iter().map(|file| (Path::new(&file.path), file.error.as_str()))
    }

    /// Why each gate that failed did so. The command's exit status is 4 if there is any.
    pub fn failed_gates(&self) -> &[String] {
        &self.manifest.failed_gates
    }

    /// The manifest, as the JSON of `manifest.json`.
    pub fn manifest_json(&self) -> String {
        serde_json::json!(self.manifest).to_string()
    }
}

impl std::fmt::Display for Results {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&crate::cli::summary(&self.manifest))
    }
}
