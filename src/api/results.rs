//! A run's tables.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::{Error, ErrorKind};
use crate::pipeline::absolute;
use crate::plot::{Input, Plotter, Request, Tables};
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
    /// Where a plot finds the measurements.
    input: Input,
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
        Self { manifest, place: Place::Folder(absolute(dir)), input: Input::AsRecorded }
    }

    /// Reads every table, so that the folder can go.
    pub(super) fn in_memory(manifest: Manifest, dir: &Path) -> Result<Self, Error> {
        let read = |record: &tables::TableRecord| {
            Ok((record.name.clone(), StoredTable::new(dir, record).read()?))
        };
        let batches = manifest.tables().map(read).collect::<Result<_, _>>();
        let place = Place::Memory(batches.map_err(Error::of_table)?);
        Ok(Self { place, manifest, input: Input::AsRecorded })
    }

    /// Keeps the table that the run read, for plots.
    pub(super) fn made_from(self, batches: Option<Vec<RecordBatch>>) -> Self {
        Self { input: batches.map_or(Input::AsRecorded, Input::Batches), ..self }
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
        self.check_not_replaced(dir)?;
        found.map_err(Error::of_table)
    }

    fn check_not_replaced(&self, dir: &Path) -> Result<(), Error> {
        let present = tables::Results::open(dir).map_err(Error::of_table)?;
        if !present.manifest.has_same_tables(&self.manifest) {
            let problem = "a different run has replaced these results; open the folder again";
            return Err(Error::of_table(TableError::new(dir, problem)));
        }
        Ok(())
    }

    /// The picture that `waferfit plot` draws of a step's rows, as SVG. Each condition is a column
    /// and a value, such as `("l_um", "0.13")`.
    pub fn plot(&self, step: &str, conditions: &[(&str, &str)]) -> Result<String, Error> {
        let mut request = Request::new(step);
        conditions.iter().for_each(|(column, value)| request.allow(column, value));
        plot(self, request)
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

/// [`Results::plot`], with all the options of the command.
pub fn plot(results: &Results, mut request: Request) -> Result<String, Error> {
    if matches!(request.input, Input::AsRecorded) {
        request.input = results.input.clone();
    }
    let tables = match &results.place {
        Place::Folder(dir) => Tables::Folder(dir),
        Place::Memory(batches) => Tables::Memory(batches),
    };
    // Rayon's global pool would not survive a fork.
    let drawn = rayon::ThreadPoolBuilder::new()
        .build_scoped(
            |thread| thread.run(),
            |pool| pool.install(|| Plotter::new(&results.manifest, tables)?.plot(&request)),
        )
        .map_err(|error| Error::new(ErrorKind::Run, format!("cannot start threads: {error}")))?;
    results.dir().map_or(Ok(()), |dir| results.check_not_replaced(dir))?;
    Ok(drawn.map_err(Error::of_plot)?.svg)
}

impl std::fmt::Display for Results {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&crate::cli::summary(&self.manifest))
    }
}
