//! What a history holds of one lot, and what that was made from.
//!
//! A record is published with the lot's tables, and is no cache: it cannot be made again for a wafer
//! whose input is gone.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use serde::{Deserialize, Serialize};

use crate::device::WaferKey;
use crate::input::Notes;
use crate::run::RunError;
use crate::tables::{InputRecord, Split, StatusCounts, lot_dir};

pub const RECORD_FILE: &str = "record.json";

/// A lot's name.
pub type Lot = Option<Arc<str>>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LotRecord {
    pub lot: Lot,
    /// When the run began that last changed the lot's tables, in Unix microseconds.
    pub changed_at: u64,
    /// The pipeline's `wafer_map`, which changes the lot's report but no table.
    pub wafer_map: serde_json::Value,
    /// Sorted by key.
    pub wafers: Vec<WaferRecord>,
    /// The lot steps, by id.
    pub steps: BTreeMap<String, Written>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct WaferRecord {
    pub reading: Reading,
    pub inputs: Vec<InputRecord>,
    /// By id.
    pub steps: BTreeMap<String, Written>,
}

/// What reading a wafer's files gave.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reading {
    pub key: WaferKey,
    /// The fingerprint of its files and of how they are read. `None` if any was not read in full.
    pub source: Option<String>,
    /// The fingerprint of its curves.
    pub content: String,
    pub devices_without_temperature: usize,
    pub notes: Notes,
}

/// One step's results on one wafer or lot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Written {
    pub uses: String,
    /// Of all that decided them. Empty where the step could not be run, and its tables have no rows.
    pub fingerprint: String,
    /// The fingerprint of its tables' schemas.
    pub columns: String,
    /// Whether `select` matched anything.
    pub matched: bool,
    pub rows: StatusCounts,
    pub parts: Vec<Part>,
    /// Other files, in the lot's folder, with their sizes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub files: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failed_gates: Vec<String>,
}

/// One file of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub table: String,
    pub split: Split,
    pub rows: usize,
    pub bytes: u64,
}

impl Written {
    /// Each file, from the result folder, with its size.
    pub fn files(&self, key: &WaferKey) -> impl Iterator<Item = (String, u64)> {
        let parts = self.parts.iter().map(|part| (part.split.file(&part.table, key), part.bytes));
        let other = |(name, &bytes)| (format!("{}/{name}", lot_dir(key.lot.as_deref())), bytes);
        parts.chain(self.files.iter().map(other))
    }

    /// Whether its files are there, and of the size written.
    pub fn is_intact(&self, out: &Path, key: &WaferKey) -> bool {
        self.files(key).all(|(name, bytes)| size(&out.join(name)) == Some(bytes))
    }

    pub fn has_any_file(&self, out: &Path, key: &WaferKey) -> bool {
        self.files(key).any(|(name, _)| !is_absent(&out.join(name)))
    }
}

pub fn size(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|file| file.len())
}

/// A file that cannot be looked at, as on a failing mount, has not been deleted.
pub fn is_absent(path: &Path) -> bool {
    matches!(path.try_exists(), Ok(false))
}

impl LotRecord {
    /// Stands for the whole lot where a wafer's key is asked for.
    pub fn key(&self) -> WaferKey {
        WaferKey { lot: self.lot.clone(), wafer: None }
    }

    /// From the result folder.
    pub fn file(lot: &Lot) -> String {
        format!("{}/{RECORD_FILE}", lot_dir(lot.as_deref()))
    }

    /// An empty record for a lot that the history does not have.
    pub fn of(out: &Path, lot: &Lot) -> Result<Self, RunError> {
        let path = out.join(Self::file(lot));
        match Self::read(&path)? {
            None => Ok(Self { lot: lot.clone(), ..Self::default() }),
            Some(record) if record.lot == *lot => Ok(record),
            Some(_) => Err(RunError::Failed(format!(
                "{} is of another lot; this file system may not tell their names apart",
                path.display()
            ))),
        }
    }

    pub fn read(path: &Path) -> Result<Option<Self>, RunError> {
        let text = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            text => text.map_err(RunError::at("read", path))?,
        };
        let damaged = |why: String| {
            RunError::Failed(format!(
                "{} is damaged ({why}); restore it, or delete it if all of the lot's input is still there",
                path.display()
            ))
        };
        let record: Self =
            serde_json::from_slice(&text).map_err(|error| damaged(error.to_string()))?;
        let of_wafers = record.wafers.iter().flat_map(|wafer| wafer.steps.values());
        let stays_inside = of_wafers.chain(record.steps.values()).all(|step| {
            let mut names = step.parts.iter().map(|part| &part.table).chain(step.files.keys());
            names.all(|name| crate::tables::is_plain_name(name))
        });
        if stays_inside { Ok(Some(record)) } else { Err(damaged("it names no table".into())) }
    }

    pub fn wafer(&self, key: &WaferKey) -> Option<&WaferRecord> {
        self.wafers.iter().find(|wafer| wafer.reading.key == *key)
    }
}
